"""Relaxations for networks with too many paths to list. Both choose hubs in ``open``, and bound the cost.

Vehicles are hired by the unit, at the best rate of any type. Rows hold costs, never volumes, whose unit
is the user's and can be too large or small for a solver.
"""

from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.reach import allowing, reach_of
from hubroute.instances.mmlrp.tariff import unit_rate
from hubroute.models.decisions import Families, add_rules_and_costs
from hubroute.models.formulation import require_memory
from hubroute.models.mmlrp.allocation import (
    BRANCH_EARLY,
    FAMILIES,
    allocation_model,
    grow_clique,
    in_region,
    rival_hubs,
)
from hubroute.models.rows import row

#: These rows are dense, and HiGHS takes longer to presolve them than to reach a bound without.
SOLVER_OPTIONS = BRANCH_EARLY | {"highs": {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}}

_COST_LEVELS = (0.1, 0.3, 0.6, 1.0)


def _shared_volumes(instance: Instance) -> Floats:
    """Return each pair's volume in both directions, half for each of its ends."""
    return (instance.volumes + instance.volumes.T) / 2


def _allocation_costs(instance: Instance, hubs: list[int]) -> tuple[Floats, Floats]:
    """Return the cost of each city on time at each of ``hubs``, and its cost when it is late.

    A city on time pays half the line-haul to each partner beyond its hub's regular reach. Either that
    line-haul runs, or the partner is late and passes on as much of its penalty.
    """
    shared = _shared_volumes(instance)
    rate = min(instance.linehaul_factor * unit_rate(instance), instance.late_penalty)
    return rate * (~reach_of(instance).regular[hubs] @ shared), instance.lateness - rate * shared.sum(axis=0)


def covering_model(instance: Instance, candidates: Bools) -> ConcreteModel:
    """Choose hubs among ``candidates`` so that each city is within reach, and pays for its best open hub.

    It has two variables for each city and none for allocations, so it serves hundreds of cities.
    """
    reach, hubs = reach_of(instance), np.flatnonzero(candidates).tolist()
    require_memory(3.0 * instance.size * len(hubs) + 2 * len(hubs) ** 2, instance)
    on_time, late = _allocation_costs(instance, hubs)
    costs, carrying = np.where(reach.regular[hubs], np.minimum(on_time, late), late), carrying_costs(instance)
    m = ConcreteModel("mmlrp covering")
    m.nodes = Set(initialize=range(instance.size))
    m.open = Var(hubs, domain=Binary, bounds=lambda _, k: (int(reach.forced[k]), 1))
    m.service = Var(m.nodes, bounds=lambda _, i: (float(costs[:, i].min()), None))
    opened, rivals = list(m.open.values()), list(rival_hubs(instance, hubs))

    @m.Constraint(m.nodes)
    def within_reach(m: Any, i: int) -> Any:
        serving = reach.extended[hubs, i]
        return row(bool(i and serving.all()) or quicksum(opened[k] for k in np.flatnonzero(serving)) >= 1)

    @m.Constraint(range(len(rivals)))
    def within_linehaul_limit(m: Any, group: int) -> Any:
        return quicksum(m.open[k] for k in rivals[group]) <= 1

    @m.Constraint(m.nodes, _COST_LEVELS)
    def pays_unless_served(m: Any, i: int, share: float) -> Any:
        level = float(
            late[i] if share == 1 else np.quantile(costs[:, i], share * np.mean(costs[:, i] < late[i]))
        )
        savings = (level - costs[:, i]).tolist()
        return m.service[i] >= level - quicksum(s * y for s, y in zip(savings, opened, strict=True) if s > 0)

    m.cost = Objective(
        expr=float(carrying.sum())
        + quicksum(float(instance.hub_costs[k] - carrying[k]) * m.open[k] for k in hubs)
        + quicksum(m.service.values())
    )
    add_rules_and_costs(m, instance, Families(open=lambda m, k: m.open[k] if candidates[k] else 0))
    return m


def region_nonzeros(instance: Instance, allowed: Bools) -> float:
    return float(allowed.sum()) * (30 + instance.size)


def region_model(instance: Instance, allowed: Bools) -> ConcreteModel:
    """Choose hubs and their regions, among the ``allowed`` allocations (by hub, then city)."""
    require_memory(region_nonzeros(instance, allowed), instance)
    regular = reach_of(instance).regular
    m = allocation_model(instance, allowed)
    late = [(i, k) for i, k in m.spokes if not regular[k, i]]
    _add_routes(m, instance, allowed & ~np.eye(instance.size, dtype=bool))
    _add_linehauls(m, instance, allowed)
    m.cost = Objective(
        expr=m.hub_cost
        + quicksum(m.route_costs.values())
        + quicksum(m.route_vehicles.values())
        + instance.linehaul_factor * quicksum(m.hauled.values())
        + quicksum(float(instance.lateness[i]) * m.allocate[i, k] for i, k in late)
    )
    add_rules_and_costs(m, instance, FAMILIES)
    return m


def _loners(instance: Instance, hub: int, cities: Bools, limit: float) -> set[tuple[int, ...]]:
    """Return groups of ``cities`` of which no two fit on one path from the hub within ``limit``."""
    ways, members = reach_of(instance).ways, np.flatnonzero(cities)
    members = members[np.argsort(-ways[hub, members], kind="stable")]
    too_long = ways[hub, members, None] + ways[np.ix_(members, members)] > allowing(limit) * (1 + 1e-12)
    conflict = too_long & too_long.T & ~np.eye(len(members), dtype=bool)
    return {tuple(sorted(members[grow_clique(conflict, [i])].tolist())) for i in range(len(members))}


def _add_routes(m: ConcreteModel, instance: Instance, stops: Bools) -> None:
    """Add the cost of each hub's route vehicles, and of its routes to cities on time (0) and late (1).

    Loners need a route each. One that could be on time may share a route by being late, at its penalty.
    """
    regular = reach_of(instance).regular
    m.route_vehicles = Var(m.hubs, domain=NonNegativeReals)
    m.route_costs = Var(m.hubs, [0, 1], domain=NonNegativeReals)
    prices = np.minimum(instance.lateness, instance.route_cost), np.full(instance.size, instance.route_cost)
    kinds = (stops & regular, instance.regular_limit), (stops & ~regular, instance.extended_limit)
    groups = [
        (k, late, list(group))
        for k in m.hubs
        for late, (cities, limit) in enumerate(kinds)
        for group in sorted(_loners(instance, k, cities[k], limit))
    ]

    @m.Constraint(m.hubs, ["outgoing", "incoming"])
    def larger_load(m: Any, k: int, side: str) -> Any:
        costs = unit_rate(instance) * getattr(instance, side)
        return m.route_vehicles[k] >= in_region(m, k, np.flatnonzero(stops[k]).tolist(), costs)

    @m.Constraint(range(len(groups)))
    def route_for_each_loner(m: Any, number: int) -> Any:
        k, late, group = groups[number]
        return m.route_costs[k, late] >= in_region(m, k, group, prices[late])


def _add_linehauls(m: ConcreteModel, instance: Instance, allowed: Bools) -> None:
    """``hauled[i, k]`` is the cost of city i's half of its volume with other regions, if its hub is k."""
    shared, regular = unit_rate(instance) * _shared_volumes(instance), reach_of(instance).regular
    m.hauled = Var(m.spokes, domain=NonNegativeReals)

    @m.Constraint(m.spokes, ["all", "late"])
    def with_other_regions(m: Any, i: int, k: int, partners: str) -> Any:
        counted = (shared[i] > 0) & (partners == "all" or ~regular[k])
        inside = in_region(m, k, np.flatnonzero(counted & allowed[k]).tolist(), shared[i])
        return m.hauled[i, k] >= float(shared[i, counted].sum()) * m.allocate[i, k] - inside
