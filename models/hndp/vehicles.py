"""The routing half of the model of Real et al. (2021): one cycle for each vehicle, and its subtour cuts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pyomo.core import Binary, ConcreteModel, Objective, Set, Var, quicksum

from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Service, arcs_of, cycle_length, services_of
from hubroute.models.formulation import chosen
from hubroute.models.graphs import Arc, follow, weakly_tied_sets
from hubroute.models.hndp.network import drivable_arcs, hub_cost, load_hubs
from hubroute.models.rows import row

#: The paper's order of branching.
PRIORITIES = {"hub": 4, "use": 3, "visit": 2, "drive": 1}
#: The relaxation is weak and the solvers' own cuts barely move it, so many quick nodes serve best.
OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {
        "mip_pscost_minreliable": 0,
        "mip_allow_restart": False,
        "mip_allow_cut_separation_at_nodes": False,
        **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")},
    },
    "scip": {
        "branching/pscost/priority": 20_000,
        **{
            f"separating/{name}/freq": -1
            for name in (
                "aggregation",
                "clique",
                "flower",
                "gomory",
                "impliedbounds",
                "mcf",
                "mixing",
                "rlt",
                "zerohalf",
            )
        },
    },
}
_DEPOT = -1


def vehicle_types(instance: Instance) -> list[int]:
    """Return φ(p), the type of each vehicle."""
    return [kind for kind, vehicle in enumerate(instance.vehicles) for _ in range(vehicle.available)]


def add_vehicles(m: ConcreteModel, instance: Instance) -> list[list[Arc]]:
    """Add (1), (7)–(12) and (14), and return each vehicle's arcs.

    ``use[p]`` is q^p, ``visit[p, k]`` is z_k^p and ``drive[p, k, m]`` is x_km^p. The arcs from and to the
    fictitious depot, x_0k^p and x_k0^p, are ``begin[p, k]`` and ``end[p, k]``.
    """
    kinds, by_type, distance = vehicle_types(instance), drivable_arcs(instance), instance.matrix.tolist()
    arcs, fleet = [by_type[kind] for kind in kinds], [instance.vehicles[kind] for kind in kinds]
    m.vehicles = Set(initialize=range(len(kinds)))
    m.legs = Set(initialize=[(p, *arc) for p in m.vehicles for arc in arcs[p]], dimen=3)
    m.use = Var(m.vehicles, domain=Binary)
    m.visit, m.begin, m.end = (Var(m.vehicles, m.nodes, domain=Binary) for _ in range(3))
    m.drive = Var(m.legs, domain=Binary)
    leaving, entering = defaultdict(list), defaultdict(list)
    for p, k, h in m.legs:
        leaving[p, k].append(m.drive[p, k, h])
        entering[p, h].append(m.drive[p, k, h])

    def length(p: int) -> Any:
        return quicksum(distance[k][h] * m.drive[p, k, h] for k, h in arcs[p])

    routes = (fleet[p].fixed_cost * m.use[p] + fleet[p].cost_per_distance * length(p) for p in m.vehicles)
    m.cost = Objective(expr=hub_cost(m, instance) + quicksum(routes))  # (1)

    @m.Constraint(m.vehicles, m.nodes)
    def vehicle_balance(m: Any, p: int, k: int) -> Any:  # (7)
        return quicksum(leaving[p, k]) + m.end[p, k] == quicksum(entering[p, k]) + m.begin[p, k]

    @m.Constraint(m.vehicles)
    def leaves_depot(m: Any, p: int) -> Any:  # (8)
        return quicksum(m.begin[p, k] for k in m.nodes) == m.use[p]

    @m.Constraint(m.vehicles)
    def returns_to_depot(m: Any, p: int) -> Any:  # (9)
        return quicksum(m.end[p, k] for k in m.nodes) == m.use[p]

    @m.Constraint(m.vehicles)
    def route_time(m: Any, p: int) -> Any:  # (10)
        return length(p) / fleet[p].speed <= instance.max_route_time * m.use[p]

    @m.Constraint(m.vehicles, m.nodes)
    def leaves_visited(m: Any, p: int, k: int) -> Any:  # (11)
        return quicksum(leaving[p, k]) == m.visit[p, k]

    @m.Constraint(m.vehicles, m.nodes)
    def enters_visited(m: Any, p: int, k: int) -> Any:  # (12)
        return quicksum(entering[p, k]) == m.visit[p, k]

    @m.Constraint(m.legs)
    def only_if_used(m: Any, p: int, k: int, h: int) -> Any:  # (14)
        return m.drive[p, k, h] <= m.use[p]

    return arcs


def order_vehicles(m: ConcreteModel, instance: Instance) -> None:
    """Add (21) and (22), which break the symmetry between vehicles. A row on one vehicle needs them off."""
    kinds, arcs, distance = vehicle_types(instance), drivable_arcs(instance), instance.matrix.tolist()

    def length(p: int) -> Any:
        return quicksum(distance[k][h] * m.drive[p, k, h] for k, h in arcs[kinds[p]])

    m.later_vehicles = Set(initialize=[p for p in m.vehicles if p and kinds[p] == kinds[p - 1]])

    @m.Constraint(m.later_vehicles)
    def longest_first(m: Any, p: int) -> Any:  # (21)
        return row(length(p) <= length(p - 1))

    @m.Constraint(m.later_vehicles)
    def used_first(m: Any, p: int) -> Any:  # (22)
        return m.use[p] <= m.use[p - 1]


def subtour_cuts(m: ConcreteModel, instance: Instance) -> Iterator[Any]:
    """Yield violated rows (13), with 2 z on the right, from minimum cuts between the depot and each node."""
    arcs_of_vehicle: dict[int, dict[Arc, Any]] = defaultdict(dict)
    for (p, k, h), drive in m.drive.items():
        arcs_of_vehicle[p][k, h] = drive
    for p, arcs in arcs_of_vehicle.items():
        arcs |= {(_DEPOT, k): m.begin[p, k] for k in m.nodes} | {(k, _DEPOT): m.end[p, k] for k in m.nodes}
        support = {arc: x.value for arc, x in arcs.items() if x.value > 1e-6}
        visits = {k: m.visit[p, k].value for k in m.nodes}
        # By (7) as much leaves a set as enters it, so one direction is half of the row.
        for inside in weakly_tied_sets(support, _DEPOT, visits):
            crossing = (x for (a, b), x in arcs.items() if (a in inside) != (b in inside))
            yield quicksum(crossing) >= 2 * m.visit[p, max(inside, key=visits.__getitem__)]


def load_vehicles(m: ConcreteModel, instance: Instance, solution: Solution) -> list[int]:
    """Set the hubs and routes in the order of (21) and (22), and return each route's vehicle."""
    load_hubs(m, instance, solution)
    services, kinds = services_of(instance, solution.routes), vehicle_types(instance)
    vehicle_of, taken = [0] * len(services), [0] * len(instance.vehicles)
    for route in sorted(
        range(len(services)), key=lambda r: -cycle_length(instance.matrix, services[r].stops)
    ):
        kind, stops = services[route]
        vehicle_of[route] = p = kinds.index(kind) + taken[kind]
        taken[kind] += 1
        m.use[p].value = m.begin[p, stops[0]].value = m.end[p, stops[0]].value = 1
        for k, h in arcs_of(stops):
            m.visit[p, k].value = m.drive[p, k, h].value = 1
    return vehicle_of


def read_vehicles(m: ConcreteModel, instance: Instance) -> dict[int, list[Service]]:
    """Return the route of each vehicle that drives. Of several subtours, only one is read."""
    successors: dict[int, dict[int, int]] = defaultdict(dict)
    for p, k, h in chosen(m.drive):
        successors[p][k] = h
    kinds = vehicle_types(instance)
    return {p: [Service(kinds[p], tuple(follow(own, min(own), min(own))))] for p, own in successors.items()}
