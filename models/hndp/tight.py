"""Our exact model: freight aggregated by origin, with cut-set rows.

Where a vehicle has few cycles to choose from, they are listed, which removes subtours, the time limit and
all symmetry between vehicles. Otherwise each vehicle finds its cycle as in the paper's model.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeIntegers, Objective, Set, Var, quicksum

from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.cycles import all_cycles
from hubroute.instances.hndp.design import (
    Service,
    arcs_of,
    cycle_length,
    from_lowest,
    service_cost,
    services_of,
)
from hubroute.models.formulation import Hooks, attach, require_memory
from hubroute.models.hndp import vehicles
from hubroute.models.hndp.cut_sets import LISTED_UP_TO_NODES, add_trips, load_trips, violated_cut_sets
from hubroute.models.hndp.flows import add_flows, load_flows, read_flows, volume_unit
from hubroute.models.hndp.network import FAMILIES, hub_cost, load_hubs, new_model
from hubroute.models.rows import row

_MOST_CYCLES = 1500


def nonzeros(instance: Instance) -> float:
    cycles = all_cycles(instance, _MOST_CYCLES)
    arcs = float(instance.fleet.available.sum()) * instance.size**2 if cycles is None else cycles.size.sum()
    return float(arcs * (20 + 22 * instance.volumes.any(axis=1).sum()))


def tight_model(
    instance: Instance, *, max_cycles: int = _MOST_CYCLES, ordered: bool = False
) -> ConcreteModel:
    """Build the model over all cycles if there are at most ``max_cycles``, and else over arcs.

    Over arcs, vehicles of one type may be ``ordered`` by length, which is wrong under a row on one of them.
    """
    cycles = all_cycles(instance, max_cycles)
    cuts = violated_cut_sets if instance.size > LISTED_UP_TO_NODES else None
    hooks = partial(Hooks, instance, cuts=cuts, solver="scip", options=vehicles.OPTIONS, families=FAMILIES)
    if cycles is None:
        require_memory(nonzeros(instance), instance)
        m = _vehicle_model(instance)
        if ordered:
            vehicles.order_vehicles(m, instance)
        priorities = vehicles.PRIORITIES | {"trips": 2}
        return attach(
            m, hooks(_load_vehicles, _read_vehicles, lazy=vehicles.subtour_cuts, priorities=priorities)
        )
    require_memory(float(cycles.size.sum()) * 22 * instance.size, instance)
    m = cycle_model(instance, [cycles.cycle(number) for number in range(len(cycles.size))])
    users = defaultdict(list)
    for (c, t), count in m.run.items():
        for arc in arcs_of(m.cycles[c]):
            users[t, *arc].append(count)
    _add_cut_sets(m, instance, users)
    return attach(m, hooks(_load_cycles, read_cycles, priorities={"hub": 2, "trips": 1}))


def _add_cut_sets(m: ConcreteModel, instance: Instance, users: dict[Any, list[Any]]) -> None:
    add_trips(m, instance)

    @m.Constraint(m.type_arcs)
    def count_trips(m: Any, t: int, k: int, h: int) -> Any:
        return m.trips[t, k, h] == quicksum(users[t, k, h])


def cycle_model(instance: Instance, cycles: Sequence[tuple[int, ...]]) -> ConcreteModel:
    """Choose ``run[c, t]``, the number of vehicles of type t on ``cycles[c]``, and the hubs and flows."""
    m, fleet = new_model(instance, "hndp"), instance.fleet
    m.cycles = list(cycles)
    able = [
        np.flatnonzero((cycle_length(instance.matrix, c) <= fleet.reach) & (fleet.available > 0)).tolist()
        for c in cycles
    ]
    m.services = Set(initialize=[(c, t) for c, types in enumerate(able) for t in types], dimen=2)
    m.run = Var(m.services, domain=NonNegativeIntegers, bounds=lambda _, c, t: (0, int(fleet.available[t])))
    routes = (service_cost(instance, Service(t, cycles[c])) * m.run[c, t] for c, t in m.services)
    m.cost = Objective(expr=hub_cost(m, instance) + quicksum(routes))

    @m.Constraint(m.types)
    def within_fleet(m: Any, t: int) -> Any:
        return row(
            quicksum(m.run[c, t] for c, types in enumerate(able) if t in types) <= int(fleet.available[t])
        )

    capacity = (fleet.capacity / volume_unit(instance)).tolist()

    def room(c: int, k: int, h: int, most: float) -> Any:
        return quicksum(min(most, capacity[t]) * m.run[c, t] for t in able[c])

    add_flows(m, instance, [arcs_of(cycle) for cycle in cycles], room)
    return m


def load_cycles(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    load_hubs(m, instance, solution)
    number_of, lanes = {from_lowest(cycle): c for c, cycle in enumerate(m.cycles)}, []
    for vehicle, stops in services_of(instance, solution.routes):
        lanes.append(number_of[from_lowest(stops)])
        m.run[lanes[-1], vehicle].value += 1
    load_flows(m, instance, solution, lanes)


def _load_cycles(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    load_cycles(m, instance, solution)
    load_trips(m, instance, solution)


def read_cycles(m: ConcreteModel, instance: Instance) -> Solution:
    lanes = defaultdict(list)
    for (c, t), count in m.run.items():
        for _ in range(round(count.value or 0)):
            lanes[c].append(Service(t, m.cycles[c]))
    return read_flows(m, instance, lanes)


def _vehicle_model(instance: Instance) -> ConcreteModel:
    m, kinds = new_model(instance, "hndp"), vehicles.vehicle_types(instance)
    capacity = (instance.fleet.capacity / volume_unit(instance)).tolist()

    def room(p: int, k: int, h: int, most: float) -> Any:
        return min(most, capacity[kinds[p]]) * m.drive[p, k, h]

    add_flows(m, instance, vehicles.add_vehicles(m, instance), room)
    users = defaultdict(list)
    for (p, k, h), drive in m.drive.items():
        users[kinds[p], k, h].append(drive)
    _add_cut_sets(m, instance, users)
    return m


def _load_vehicles(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    load_flows(m, instance, solution, vehicles.load_vehicles(m, instance, solution))
    load_trips(m, instance, solution)


def _read_vehicles(m: ConcreteModel, instance: Instance) -> Solution:
    return read_flows(m, instance, vehicles.read_vehicles(m, instance))
