"""The flow model with fewer arcs, lifted load bounds, rounding rows and separated cuts."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeIntegers, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance, Solution
from hubroute.models.capacity_cuts import capacity_sets, vehicles_needed
from hubroute.models.formulation import Hooks, attach, require_memory
from hubroute.models.lrpspd.arcs import usable_arcs
from hubroute.models.lrpspd.flow import flow_model, volume
from hubroute.models.lrpspd.further_loads import add_further_loads, load_further_loads
from hubroute.models.lrpspd.loads import Loads
from hubroute.models.lrpspd.schedules import add_schedules, limit_guard, load_schedule
from hubroute.models.lrpspd.separation import split_edges
from hubroute.models.lrpspd.solutions import FAMILIES, load, read, total
from hubroute.models.lrpspd.vehicle_types import add_fleet_limits, add_types
from hubroute.models.rows import row

_MOST_CUTS = 30
_SCIP_OPTIONS = {"separating/aggregation/freq": -1, "propagating/probing/maxprerounds": 0}


def tight_nonzeros(instance: Instance) -> float:
    customers = len(instance.customers)
    types = len(instance.fleet)
    limits = len(
        {"latest", "max_duration", "max_distance", "cost_per_time", "max_stops"} & set(instance.fleet_fields)
    )
    limits += len(instance.loads) - 1
    per_arc = 55.0 + (types > 1) * (9 + 8 * types) + limits * (16 + types)
    return per_arc * customers * (customers + 3 * len(instance.depots))


def tight_model(instance: Instance, *, upper_bound: float = math.inf) -> ConcreteModel:
    """Build our strengthening of ``paper_model``, without the arcs that alone cost more than ``upper_bound``.

    It adds ``routes[k]`` for each depot, and their sum ``fleet``. A mixed fleet adds ``drive_by[i, j, t]``,
    and limits add the flows in ``schedules`` and ``further_loads``. It is exact as it stands;
    ``solve_model`` also separates capacity, subtour and path cuts.
    """
    require_memory(tight_nonzeros(instance), instance)
    loads = Loads.of(instance)
    # The load was higher before a net delivery, and will be higher after a net pickup.
    net_delivery = loads.amounts[0] - loads.amounts[1]
    room = 1 - np.maximum(0.0, np.maximum(net_delivery[:, None], -net_delivery))
    m = flow_model(instance, loads, usable_arcs(instance, loads, upper_bound), room)
    _add_same_depot(m)
    _add_rounding(m, instance, loads)
    if len(instance.fleet) > 1:
        add_types(m, instance, loads, room)
    add_fleet_limits(m, instance)
    add_further_loads(m, instance)
    add_schedules(m, instance)
    hooks = Hooks(
        instance,
        _load,
        read,
        lazy=limit_guard(m, instance),
        cuts=_Cuts(np.minimum(loads.shares[:, instance.customers], 1.0)),
        priorities={"open": 3, "fleet": 2, "routes": 1},
        solver="scip",
        options={"scip": _SCIP_OPTIONS},
        families=FAMILIES,
    )
    return attach(m, hooks)


def _either_way(m: ConcreteModel, i: int, j: int) -> Any:
    return total(m.drive, [arc for arc in ((i, j), (j, i)) if arc in m.arcs])


def _add_same_depot(m: ConcreteModel) -> None:
    """Replace (20) by one row for each arc: neighbours on a route have the same depot number."""
    m.depot_number = Var(m.customers, bounds=(0, max(0, len(m.depots) - 1)))

    @m.Constraint(m.customers)
    def numbered(m: Any, i: int) -> Any:
        return m.depot_number[i] == quicksum(number * m.assign[i, k] for number, k in enumerate(m.depots))

    @m.Constraint(sorted({*m.links, *((j, i) for i, j in m.links)}))
    def same_depot(m: Any, i: int, j: int) -> Any:
        return m.depot_number[i] - m.depot_number[j] <= max(1, len(m.depots) - 1) * (1 - _either_way(m, i, j))

    @m.Constraint(m.customers, m.depots)
    def only_open_depots(m: Any, i: int, k: int) -> Any:
        return m.assign[i, k] <= m.open[k]


def _add_rounding(m: ConcreteModel, instance: Instance, loads: Loads) -> None:
    m.routes = Var(m.depots, domain=NonNegativeIntegers, bounds=(0, len(m.customers)))
    m.fleet = Var(domain=NonNegativeIntegers, bounds=(0, len(m.customers)))
    covers = list(loads.depot_covers())

    @m.Constraint(m.depots)
    def routes_counted(m: Any, k: int) -> Any:
        return m.routes[k] == total(m.drive, m.out_of[k])

    @m.Constraint()
    def fleet_counted(m: Any) -> Any:
        return m.fleet == quicksum(m.routes.values())

    @m.Constraint()
    def enough_vehicles(m: Any) -> Any:
        return m.fleet >= loads.least_vehicles

    @m.Constraint(range(len(covers)))
    def enough_depots(m: Any, number: int) -> Any:
        weights, least = covers[number]
        return row(quicksum(float(weights[k]) * m.open[k] for k in m.depots) >= least)

    @m.Constraint(range(2), m.depots)
    def last_vehicle(m: Any, kind: int, k: int) -> Any:
        if (rounding := loads.last_vehicle(kind, k)) is None:
            return row(True)
        return volume(m, loads.amounts[kind], k) <= rounding[0] * m.routes[k] + rounding[1] * m.open[k]


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    load(m, instance, solution)
    load_further_loads(m, instance, solution.routes)
    m.fleet.value = len(solution.routes)
    for route in solution.routes:
        depot = instance.index[route.depot]
        m.routes[depot].value += 1
        load_schedule(m, instance, route)
        if len(instance.fleet) > 1:
            vehicle = instance.fleet.index(instance.vehicle_of(route))
            for i, j in pairwise(instance.index[node] for node in route.tour):
                m.drive_by[i, j, vehicle].value = 1
        for stop in route.stops:
            m.depot_number[instance.index[stop]].value = m.depots.ord(depot) - 1


class _Cuts:
    def __init__(self, shares: Floats) -> None:
        self._shares, self._random = shares, np.random.default_rng(0)

    def __call__(self, m: ConcreteModel, instance: Instance) -> Iterator[Any]:
        customers, driven = instance.customers, np.zeros_like(instance.matrix)
        for arc, variable in m.drive.items():
            driven[arc] = variable.value
        flow = (driven + driven.T)[np.ix_(customers, customers)]
        sets = capacity_sets(flow, self._shares, self._random, _MOST_CUTS)
        for inside, needed in zip(sets, vehicles_needed(sets, self._shares).tolist(), strict=True):
            yield from _capacity_cut(m, set(customers[inside].tolist()), needed)
        assigned = np.array([variable.value for variable in m.assign.values()]).reshape(len(customers), -1)
        for first, second, depots in split_edges(flow, assigned):
            i, j = customers[[first, second]].tolist()
            apart = quicksum(m.assign[i, k] - m.assign[j, k] for k in instance.depots[depots].tolist())
            yield _either_way(m, i, j) + apart <= 1


def _capacity_cut(m: ConcreteModel, inside: set[int], needed: float) -> Iterator[Any]:
    """Yield the sparser of the cut's two forms. Each customer with a carrier saves at most one vehicle."""
    arcs = [arc for i in sorted(inside) for arc in m.out_of[i]]
    staying, leaving = ([arc for arc in arcs if (arc[1] in inside) == stays] for stays in (True, False))
    if staying and (len(staying) < len(leaving) or not leaving):
        yield total(m.drive, staying) <= len(inside) - needed
    elif leaving:
        yield (
            total(m.drive, leaving) + quicksum(m.by_carrier[i] for i in sorted(inside) if i in m.by_carrier)
            >= needed
        )
