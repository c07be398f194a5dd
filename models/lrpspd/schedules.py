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
from hubroute.instances.lrpspd import Instance, Route
from hubroute.instances.lrpspd.checker import route_faults
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.instances.lrpspd.schedule import duration, schedule
from hubroute.models.formulation import Separator
from hubroute.models.lrpspd.loads import forgiving
from hubroute.models.lrpspd.solutions import in_few_steps, overload_guard, overloads, routes_of, total
from hubroute.models.lrpspd.vehicle_types import allowance, driven_by
from hubroute.models.rows import row


def _longest_route(m: ConcreteModel, legs: Floats) -> float:
    return sum(max((float(legs[arc].max()) for arc in m.out_of[i]), default=0.0) for i in m.nodes)


def _leg_times(instance: Instance) -> Floats:
    """Return by origin, destination and type the time from the start of one service to the next arrival."""
    return instance.service_time[:, None, None] + instance.times[:, :, None] * Fleet.of(instance).time_factor


def _added(m: ConcreteModel, legs: Floats, j: int) -> Any:
    """Return the time or length of the leg into j. ``legs`` may differ by type."""
    if np.ptp(legs[tuple(np.array(m.into[j], dtype=int).reshape(-1, 2).T)], axis=1).any():
        return quicksum(allowance(m, i, j, legs[i, j]) for i, _ in m.into[j])
    return quicksum(float(legs[arc][0]) * m.drive[arc] for arc in m.into[j])


def _gain(variable: Var, m: ConcreteModel, j: int) -> Any:
    return total(variable, m.out_of[j]) - total(variable, m.into[j])


def _from_the_depot(m: ConcreteModel) -> Var:
    return Var(m.arcs, domain=NonNegativeReals, bounds=lambda _, i, j: (0, 0 if i in m.depots else None))


def _add_windows(m: ConcreteModel, instance: Instance, times: Floats) -> None:
    # By node and type. A depot's hours are those that it has in common with the type.
    fleet = Fleet.of(instance)
    opens, closes = (
        np.repeat(each[:, None], len(instance.fleet), axis=1) for each in (instance.earliest, instance.latest)
    )
    opens[instance.depots], closes[instance.depots] = fleet.opens.T, fleet.closes.T
    earliest, latest = (
        np.clip((each - m.time_origin) / m.time_unit, -1, 1) for each in (opens, forgiving(closes))
    )
    m.start = Var(m.arcs, domain=NonNegativeReals)

    @m.Constraint(m.arcs)
    def not_too_early(m: Any, i: int, j: int) -> Any:
        return m.start[i, j] >= allowance(m, i, j, earliest[i])

    @m.Constraint(m.arcs)
    def not_too_late(m: Any, i: int, j: int) -> Any:
        return m.start[i, j] <= allowance(m, i, j, np.minimum(latest[i], latest[j] - times[i, j]))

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


def _add_wages(m: ConcreteModel, times: Floats, wages: Floats) -> None:
    """Add ``paid[i, k, t]``: the duration of a route of type t that returns from i to its depot k."""
    returns, types = [(i, k) for i, k in m.arcs if k in m.depots], range(len(wages))
    m.paid = Var(returns, types, domain=NonNegativeReals)
    m.cost.expr += quicksum(float(wages[t]) * m.paid[i, k, t] for i, k, t in m.paid)

    @m.Constraint(returns)
    def whole_route_paid(m: Any, i: int, k: int) -> Any:
        return quicksum(m.paid[i, k, t] for t in types) == m.elapsed[i, k] + allowance(m, i, k, times[i, k])

    @m.Constraint(returns, types)
    def paid_by_its_type(m: Any, i: int, k: int, t: int) -> Any:
        return m.paid[i, k, t] <= driven_by(m, i, k, t)


def _add_distances(m: ConcreteModel, lengths: Floats, limits: Floats) -> None:
    m.covered = _from_the_depot(m)

    @m.Constraint(m.customers)
    def distance_adds_up(m: Any, j: int) -> Any:
        return row(_gain(m.covered, m, j) == _added(m, lengths[:, :, None], j))

    @m.Constraint(m.arcs)
    def max_distance(m: Any, i: int, j: int) -> Any:
        return m.covered[i, j] <= allowance(m, i, j, limits - lengths[i, j])


def add_schedules(m: ConcreteModel, instance: Instance) -> None:
    fleet, windows = Fleet.of(instance), "latest" in instance.fleet_fields
    if instance.timed:
        # No route gains by leaving after the last window has opened.
        times, origin = _leg_times(instance), float(instance.earliest[instance.sites].min())
        horizon = (
            float(fleet.opens.max(initial=instance.earliest.max())) - origin
        ) * windows + _longest_route(m, times)
        most = instance.latest[instance.sites].max() - origin if windows else fleet.max_duration.max()
        m.time_origin, m.time_unit = origin, 1.01 * (min(horizon, float(most)) or 1.0)
        if windows:
            _add_windows(m, instance, times / m.time_unit)
        if fleet.max_duration.min() < math.inf or fleet.wage.any():
            _add_shifts(m, times / m.time_unit, np.minimum(1, forgiving(fleet.max_duration) / m.time_unit))
        if fleet.wage.any():
            _add_wages(m, times / m.time_unit, fleet.wage * m.time_unit)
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
        if hasattr(m, "paid") and arc[1] in m.depots:
            m.paid[*arc, instance.fleet.index(instance.vehicle_of(route))].value = (
                duration(visits) / m.time_unit
            )
        if hasattr(m, "covered"):
            m.covered[arc].value, covered = covered / m.length_unit, covered + float(instance.matrix[arc])


def _overruns(m: ConcreteModel, instance: Instance) -> Iterator[Any]:
    """Yield rows against routes that pass a limit of their type by less than the solver's tolerance."""
    yield from overloads(m, instance)
    for route, vehicle in routes_of(m, instance):
        arcs = list(pairwise(instance.index[node] for node in route.tour))
        # A solver also asks about points that break other rows, with arcs that this type does not have.
        exists = all(
            (*arc, vehicle) in m.typed_arcs if hasattr(m, "drive_by") else arc in m.arcs for arc in arcs
        )
        if exists and any(route_faults(instance, route, instance.fleet[vehicle], "")):
            yield quicksum(driven_by(m, *arc, vehicle) for arc in arcs) <= len(arcs) - 1


def limit_guard(m: ConcreteModel, instance: Instance) -> Separator | None:
    """Return lazy rows against overruns that a solver would take for rounding, if the data allow any."""
    fleet, tails, heads = Fleet.of(instance), [i for i, _ in m.arcs], [j for _, j in m.arcs]
    coarse = overload_guard(instance) is None
    if instance.timed:
        moments = np.r_[
            instance.earliest, instance.latest, fleet.max_duration, fleet.opens.ravel(), fleet.closes.ravel()
        ]
        coarse &= in_few_steps(np.r_[_leg_times(instance)[tails, heads].ravel(), moments, round(m.time_unit)])
    if hasattr(m, "covered"):
        coarse &= in_few_steps(np.r_[instance.matrix[tails, heads], fleet.max_distance, round(m.length_unit)])
    return None if coarse else _overruns
