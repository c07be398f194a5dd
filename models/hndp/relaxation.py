"""A bound for instances past the exact methods: count vehicles on arcs, and ignore their routes."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeIntegers, Objective, Var, quicksum

from hubroute.core import InputError
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.bounds import components, shortest_ways
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE
from hubroute.models.columns import column_family
from hubroute.models.formulation import Hooks, add_decisions, attach, require_memory
from hubroute.models.hndp.cut_sets import add_trips, load_trips, violated_cut_sets
from hubroute.models.hndp.network import FAMILIES, hub_cost, load_hubs, new_model
from hubroute.models.rows import row


def nonzeros(instance: Instance) -> float:
    return 15.0 * len(instance.vehicles) * instance.size**2


def _trip_model(instance: Instance) -> ConcreteModel:
    require_memory(nonzeros(instance), instance)
    m, fleet, distance = new_model(instance, "hndp relaxation"), instance.vehicles, instance.matrix.tolist()
    add_trips(m, instance)
    m.routes = Var(m.types, domain=NonNegativeIntegers, bounds=lambda _, t: (0, fleet[t].available))
    leaving, entering, driven = defaultdict(list), defaultdict(list), defaultdict(list)
    for (t, k, h), trips in m.trips.items():
        leaving[t, k].append(trips)
        entering[t, h].append(trips)
        driven[t].append(distance[k][h] * trips)
    length = [quicksum(driven[t]) for t in m.types]
    routes = (fleet[t].fixed_cost * m.routes[t] + fleet[t].cost_per_distance * length[t] for t in m.types)
    m.cost = Objective(expr=hub_cost(m, instance) + quicksum(routes))
    wanted = instance.volumes > 0

    @m.Constraint(m.types, m.nodes)
    def vehicle_balance(m: Any, t: int, k: int) -> Any:
        return row(quicksum(leaving[t, k]) == quicksum(entering[t, k]))

    @m.Constraint(m.types, m.nodes)
    def one_call_a_route(m: Any, t: int, k: int) -> Any:
        return quicksum(leaving[t, k]) <= m.routes[t]

    @m.Constraint(m.types)
    def route_time(m: Any, t: int) -> Any:
        longest = float(instance.matrix[np.isfinite(instance.matrix)].max()) * instance.size
        return row(length[t] <= min(float(instance.fleet.reach[t]), longest) * m.routes[t])

    @m.Constraint()
    def haulage(m: Any) -> Any:
        """Each unit of freight needs room along at least its shortest path."""
        unit = float(instance.fleet.capacity.max())
        needed = float(instance.volumes[wanted] @ shortest_ways(instance)[wanted]) / (1 + VOLUME_TOLERANCE)
        return row(
            needed < np.inf
            and quicksum(float(instance.fleet.capacity[t]) / unit * length[t] for t in m.types)
            >= needed / unit
        )

    @m.Constraint()
    def routes_meet(m: Any) -> Any:
        """If the flows tie all their nodes together, each useful route but one calls where another does."""
        if len(groups := components(wanted | wanted.T)) != 1:
            return row(True)
        return quicksum(m.trips.values()) >= int(groups[0].sum()) + quicksum(m.routes.values()) - 1

    return m


def flow_master(instance: Instance) -> ConcreteModel:
    """Add to ``relaxed_model`` a multicommodity flow over generated paths, in units of the largest vehicle.

    A path adds to the volume ``carried`` of its flow, and to the ``load`` on each of its arcs.
    """
    m, unit = _trip_model(instance), float(instance.fleet.capacity.max()) * (1 + VOLUME_TOLERANCE)
    volumes = (instance.volumes[instance.volumes > 0] / unit).tolist()
    capacity = (instance.fleet.capacity / instance.fleet.capacity.max()).tolist()
    m.paths = column_family(carried=np.zeros(len(volumes)), load=np.zeros((instance.size, instance.size)))

    @m.Constraint(range(len(volumes)))
    def delivered(m: Any, flow: int) -> Any:
        return m.paths.carried[flow] >= volumes[flow]

    @m.Constraint(sorted({(k, h) for _, k, h in m.trips}))
    def within_capacity(m: Any, k: int, h: int) -> Any:
        room = quicksum(capacity[t] * m.trips[t, k, h] for t in m.types if (t, k, h) in m.trips)
        return m.paths.load[k, h] - room <= 0

    return add_decisions(m, instance, FAMILIES)


def relaxed_model(instance: Instance) -> ConcreteModel:
    """Build a relaxation over ``trips[t, k, m]``, ``routes[t]`` and ``hub[k]``. Its bounds are the problem's.

    Its solutions are not networks, so none can be read from it.
    """
    return attach(
        _trip_model(instance),
        Hooks(
            instance,
            _load,
            _read,
            lazy=violated_cut_sets,
            priorities={"routes": 1},
            solver="scip",
            families=FAMILIES,
        ),
    )


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    load_hubs(m, instance, solution)
    load_trips(m, instance, solution)
    for route in solution.routes:
        m.routes[instance.vehicle_index[route.vehicle]].value += 1


def _read(m: ConcreteModel, instance: Instance) -> Solution:
    raise InputError("The relaxed model gives only a bound. Use tight_model or paper_model for a solution.")
