"""Between a solution and the variables that both flow models have."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.core.verdict import exceeds
from hubroute.instances.lrpspd import Instance, Route, Solution
from hubroute.models.decisions import Families
from hubroute.models.formulation import Separator, chosen
from hubroute.models.lrpspd.loads import Loads

# With more steps than this in a capacity, an overload of one step could hide in a solver's tolerances.
_MOST_STEPS = 2e4

FAMILIES = Families(
    open=lambda m, k: m.open[k] if k in m.depots else 0,
    assign=lambda m, i, k: m.assign[i, k] if k in m.depots else 0,
    drive=lambda m, i, j: m.drive[i, j] if (i, j) in m.arcs else 0,
)


def total(variable: Var, arcs: Iterable[tuple[int, ...]]) -> Any:
    return quicksum(variable[arc] for arc in arcs)


def load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    delivery, pickup = Loads.of(instance).amounts.tolist()
    for k in np.flatnonzero(instance.must_open).tolist():
        m.open[k].value = 1
    for customer in solution.by_carrier:
        m.by_carrier[instance.index[customer]].value = 1
    for route in solution.routes:
        tour = [instance.index[node] for node in route.tour]
        m.open[tour[0]].value = 1
        for leg, arc in enumerate(pairwise(tour), 1):
            m.drive[arc].value = 1
            m.to_deliver[arc].value = sum(delivery[i] for i in tour[leg:])
            m.picked_up[arc].value = sum(pickup[i] for i in tour[:leg])
        for i in tour[1:-1]:
            m.assign[i, tour[0]].value = 1
        for rank, i in enumerate(i for i in tour if i in m.light):
            m.rank[i].value = rank


def _tours(m: ConcreteModel) -> Iterator[tuple[int, list[int]]]:
    driven = chosen(m.drive)
    following = {i: j for i, j in driven if i in m.customers}
    for depot, stop in driven:
        stops = []
        while depot in m.depots and stop in following:
            stops.append(stop)
            stop = following.pop(stop)
        if stops:
            yield depot, stops


def routes_of(m: ConcreteModel, instance: Instance) -> Iterator[tuple[Route, int]]:
    """Yield the routes that the variables describe, each with the number of its type."""
    ids, types = instance.ids, {(i, j): t for i, j, t in chosen(m.drive_by)} if hasattr(m, "drive_by") else {}
    for k, stops in _tours(m):
        vehicle = types.get((k, stops[0]), 0)
        yield (
            Route(depot=ids[k], vehicle=instance.fleet[vehicle].id, stops=tuple(ids[i] for i in stops)),
            vehicle,
        )


def read(m: ConcreteModel, instance: Instance) -> Solution:
    routes = tuple(route for route, _ in routes_of(m, instance))
    return Solution(routes=routes, by_carrier=tuple(instance.ids[i] for i in chosen(m.by_carrier)))


def in_few_steps(numbers: Floats) -> bool:
    """Whether the finite numbers are multiples of a step that is well above a solver's tolerances."""
    scaled = (numbers[numbers < np.inf] * 10.0**digits for digits in range(-6, 4))
    return any(
        steps.max(initial=0.0) <= _MOST_STEPS and np.allclose(steps, np.round(steps), rtol=1e-12, atol=0)
        for steps in scaled
    )


def overload_guard(instance: Instance) -> Separator | None:
    """Return lazy rows against overloads that a solver would take for rounding, if the data allow any."""
    by_load = zip(
        instance.deliveries,
        instance.pickups,
        instance.depot_capacities,
        instance.vehicle_capacities.T,
        strict=True,
    )
    return None if all(in_few_steps(np.concatenate(numbers)) for numbers in by_load) else overloads


def overloads(m: ConcreteModel, instance: Instance) -> Iterator[Any]:
    deliveries, pickups, largest = (
        instance.deliveries,
        instance.pickups,
        instance.vehicle_capacities.max(axis=0),
    )
    for _, stops in _tours(m):
        changes = np.cumsum(pickups[:, stops] - deliveries[:, stops], axis=1)
        if any(map(exceeds, deliveries[:, stops].sum(axis=1) + changes.max(axis=1, initial=0.0), largest)):
            # The arc into the first stop keeps the row from being empty.
            yield total(m.drive, [*m.into[stops[0]], *pairwise(stops)]) <= len(stops) - 1
    assigned = chosen(m.assign)
    for k in m.depots:
        served = [i for i, depot in assigned if depot == k]
        heavier = np.maximum(deliveries[:, served].sum(axis=1), pickups[:, served].sum(axis=1))
        if any(map(exceeds, heavier, instance.depot_capacities[:, k])):
            yield quicksum(m.assign[i, k] for i in served) <= len(served) - 1
