"""The rows for windows, shifts and distance limits in the tight model.

Like the loads, each is a flow on the arcs, which needs no big M and no triangle inequality. On an arc that is
driven from i, ``start`` is when i's service starts, ``elapsed`` is how long before that the route left its
depot, and ``covered`` is how far it had come. They are shares of the longest time or length that can occur.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.core.verdict import exceeds
from hubroute.instances.lrpspd import Instance, Route
from hubroute.instances.lrpspd.checker import leg_loads
from hubroute.instances.lrpspd.schedule import duration, schedule
from hubroute.models.formulation import Separator
from hubroute.models.lrpspd.fleet import Fleet, leg_times
from hubroute.models.lrpspd.loads import forgiving
from hubroute.models.lrpspd.solutions import in_few_steps, overload_guard, overloads, routes_of, total
from hubroute.models.lrpspd.vehicle_types import allowance, driven_by
from hubroute.models.rows import row


def _longest_route(m: ConcreteModel, legs: Floats) -> float:
    return sum(max((float(legs[arc]) for arc in m.out_of[i]), default=0.0) for i in m.nodes)


def _added(m: ConcreteModel, legs: Floats, j: int) -> Any:
    return quicksum(float(legs[arc]) * m.drive[arc] for arc in m.into[j])


def _gain(variable: Var, m: ConcreteModel, j: int) -> Any:
    return total(variable, m.out_of[j]) - total(variable, m.into[j])


def _from_the_depot(m: ConcreteModel) -> Var:
    return Var(m.arcs, domain=NonNegativeReals, bounds=lambda _, i, j: (0, 0 if i in m.depots else None))


def _add_windows(m: ConcreteModel, instance: Instance, times: Floats) -> None:
    earliest, latest = (
        np.clip((moment - m.time_origin) / m.time_unit, -1, 1)
        for moment in (instance.earliest, forgiving(instance.latest))
    )
    m.start = Var(m.arcs, domain=NonNegativeReals)

    @m.Constraint(m.arcs)
    def not_too_early(m: Any, i: int, j: int) -> Any:
        return m.start[i, j] >= float(earliest[i]) * m.drive[i, j]

    @m.Constraint(m.arcs)
    def not_too_late(m: Any, i: int, j: int) -> Any:
        return m.start[i, j] <= float(min(latest[i], latest[j] - times[i, j])) * m.drive[i, j]

    @m.Constraint(m.customers)
    def time_passes(m: Any, j: int) -> Any:
        return row(_gain(m.start, m, j) >= _added(m, times, j))


def _add_shifts(m: ConcreteModel, times: Floats, limits: Floats) -> None:
    m.elapsed = _from_the_depot(m)

    @m.Constraint(m.customers)
    def shift_goes_on(m: Any, j: int) -> Any:
        passed = _gain(m.start, m, j) if hasattr(m, "start") else _added(m, times, j)
        return row(_gain(m.elapsed, m, j) == passed)

    @m.Constraint(m.arcs)
    def max_duration(m: Any, i: int, j: int) -> Any:
        return m.elapsed[i, j] <= allowance(m, i, j, limits - times[i, j])


def _add_distances(m: ConcreteModel, lengths: Floats, limits: Floats) -> None:
    m.covered = _from_the_depot(m)

    @m.Constraint(m.customers)
    def distance_adds_up(m: Any, j: int) -> Any:
        return row(_gain(m.covered, m, j) == _added(m, lengths, j))

    @m.Constraint(m.arcs)
    def max_distance(m: Any, i: int, j: int) -> Any:
        return m.covered[i, j] <= allowance(m, i, j, limits - lengths[i, j])


def add_schedules(m: ConcreteModel, instance: Instance) -> None:
    fleet, windows = Fleet.of(instance), bool((instance.latest < math.inf).any())
    if instance.timed:
        # No route gains by leaving after the last window has opened.
        times, origin = leg_times(instance), float(instance.earliest[instance.sites].min())
        horizon = (float(instance.earliest.max()) - origin) * windows + _longest_route(m, times)
        most = instance.latest[instance.sites].max() - origin if windows else fleet.max_duration.max()
        m.time_origin, m.time_unit = origin, 1.01 * (min(horizon, float(most)) or 1.0)
        if windows:
            _add_windows(m, instance, times / m.time_unit)
        if fleet.max_duration.min() < math.inf:
            _add_shifts(m, times / m.time_unit, np.minimum(1, forgiving(fleet.max_duration) / m.time_unit))
    if fleet.max_distance.min() < math.inf:
        unit = m.length_unit = 1.01 * (
            min(_longest_route(m, instance.matrix), fleet.max_distance.max()) or 1.0
        )
        _add_distances(m, instance.matrix / unit, np.minimum(1, forgiving(fleet.max_distance) / unit))


def load_schedule(m: ConcreteModel, instance: Instance, route: Route) -> None:
    arcs, covered = pairwise(instance.index[node] for node in route.tour), 0.0
    visits = schedule(instance, route) if instance.timed else []
    for leg, arc in enumerate(arcs):
        if hasattr(m, "start"):
            m.start[arc].value = (visits[leg].start - m.time_origin) / m.time_unit
        if hasattr(m, "elapsed"):
            m.elapsed[arc].value = (visits[leg].start - visits[0].start) / m.time_unit
        if hasattr(m, "covered"):
            m.covered[arc].value, covered = covered / m.length_unit, covered + float(instance.matrix[arc])


def _over_a_limit(instance: Instance, route: Route, vehicle: int) -> bool:
    fleet, tour = Fleet.of(instance), [instance.index[node] for node in route.tour]
    used = [max(leg_loads(instance, route)), instance.matrix[tour[:-1], tour[1:]].sum()]
    limits = [instance.fleet[vehicle].capacity, fleet.max_distance[vehicle]]
    if instance.timed:
        visits = schedule(instance, route)
        used += [duration(visits), *(visit.start for visit in visits)]
        limits += [fleet.max_duration[vehicle], *instance.latest[tour]]
    return any(map(exceeds, used, limits))


def _overruns(m: ConcreteModel, instance: Instance) -> Iterator[Any]:
    """Yield rows against routes that pass a limit of their type by less than the solver's tolerance."""
    yield from overloads(m, instance)
    for route, vehicle in routes_of(m, instance):
        arcs = list(pairwise(instance.index[node] for node in route.tour))
        if arcs[-1] in m.arcs and _over_a_limit(instance, route, vehicle):
            yield quicksum(driven_by(m, *arc, vehicle) for arc in arcs) <= len(arcs) - 1


def limit_guard(m: ConcreteModel, instance: Instance) -> Separator | None:
    """Return lazy rows against overruns that a solver would take for rounding, if the data allow any."""
    fleet, tails, heads = Fleet.of(instance), [i for i, _ in m.arcs], [j for _, j in m.arcs]
    coarse = overload_guard(instance) is None
    if instance.timed:
        moments = np.r_[instance.earliest, instance.latest, fleet.max_duration]
        coarse &= in_few_steps(np.r_[leg_times(instance)[tails, heads], moments, round(m.time_unit)])
    if hasattr(m, "covered"):
        coarse &= in_few_steps(np.r_[instance.matrix[tails, heads], fleet.max_distance, round(m.length_unit)])
    return None if coarse else _overruns
