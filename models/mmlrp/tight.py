"""Our model of ``mmlrp``: a partition into paths, with the line-haul flows aggregated by origin."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.core import ModelTooLargeError
from hubroute.core.arrays import Bools
from hubroute.instances.mmlrp import Instance, Solution
from hubroute.instances.mmlrp.checker import traffic
from hubroute.instances.mmlrp.instance import solution_from
from hubroute.instances.mmlrp.reach import reach_of
from hubroute.models.formulation import Hooks, attach, chosen, require_memory
from hubroute.models.mmlrp.allocation import (
    BRANCH_EARLY,
    FAMILIES,
    HUBS_FIRST,
    allocation_model,
    in_region,
    options_within,
)
from hubroute.models.mmlrp.fleet import fleet_block, hire, load_margin, rewards_padding
from hubroute.models.mmlrp.paths import Path, list_paths, path_costs
from hubroute.models.rows import row

MOST_PATHS = 200_000
_NONZEROS_PER_PATH = 10
# SCIP branches on hubs first and so proves sooner, but its first LP takes minutes on a large model.
_SCIP_UP_TO_NONZEROS = 100_000


def nonzeros(instance: Instance) -> float:
    """Count the flows, and as many paths as there can be."""
    size, hubs = instance.size, int(instance.may_open.sum())
    paths = min(MOST_PATHS, hubs * 2 ** min(size - 1, 30))
    return 7.0 * size * hubs**2 + hubs * size**2 + _NONZEROS_PER_PATH * paths


def path_nonzeros(instance: Instance, allowed: Bools, paths: Sequence[Path]) -> float:
    spokes, hubs = int(allowed.sum()), int(allowed.diagonal().sum())
    return (
        7.0 * spokes * hubs + spokes * len(instance.flows) / instance.size + _NONZEROS_PER_PATH * len(paths)
    )


def tight_model(
    instance: Instance, *, upper_bound: float = math.inf, dominated: bool = True
) -> ConcreteModel:
    """Build the path model, without solutions that cost more than ``upper_bound``.

    ``use[p]`` chooses ``path[p]``, a hub and its stops. Without ``dominated``, a path that costs more than
    a direct route to each of its stops is left out: right for rows on ``decisions``, but not on ``use``.
    """
    require_memory(nonzeros(instance), instance)
    options = options_within(instance, upper_bound)
    paths = list_paths(instance, options, MOST_PATHS, dominated=dominated)
    if paths is None:
        raise ModelTooLargeError(
            f"The tight model of {instance.name} would list over {MOST_PATHS:,} paths. "
            "Use --method auto, which bounds the cost with a relaxation, or --method search."
        )
    return path_model(instance, options.allowed, paths)


def path_model(instance: Instance, allowed: Bools, paths: Sequence[Path]) -> ConcreteModel:
    """Build the model on some allocations (by hub, then city), and on paths that keep to them."""
    allowed = np.diag(allowed.diagonal())
    through = defaultdict(list)
    for p, (hub, *stops) in enumerate(paths):
        allowed[hub, stops] = True
        for i in stops:
            through[i, hub].append(p)
    m = allocation_model(instance, allowed)
    m.paths = Set(initialize=range(len(paths)))
    m.path = list(paths)
    m.use = Var(m.paths, domain=Binary)

    @m.Constraint(m.spokes)
    def on_one_path(m: Any, i: int, k: int) -> Any:
        return row(i == k or quicksum(m.use[p] for p in through[i, k]) == m.allocate[i, k])

    _add_linehauls(m, instance, allowed)
    m.cost = Objective(
        expr=m.hub_cost
        + quicksum(cost * m.use[p] for p, cost in enumerate(path_costs(instance, paths).tolist()))
        + instance.linehaul_factor * quicksum(m.linehaul_fleet[pair].cost for pair in m.linehauls)
    )
    solver = "scip" if path_nonzeros(instance, allowed, paths) <= _SCIP_UP_TO_NONZEROS else "highs"
    return attach(
        m,
        Hooks(
            instance,
            _load,
            _read,
            families=FAMILIES,
            priorities=HUBS_FIRST,
            solver=solver,
            options=BRANCH_EARLY,
        ),
    )


def _add_linehauls(m: ConcreteModel, instance: Instance, allowed: Bools) -> None:
    """``share[i, k, h]`` is the part of what city i sends that leaves hub k for hub h, or stays if k = h."""
    compatible, outgoing = reach_of(instance).compatible, instance.outgoing
    near = {k: [h for h in m.hubs if compatible[k, h]] for k in m.hubs}
    m.senders = Set(initialize=np.flatnonzero(outgoing).tolist())
    m.sources = Set(initialize=[(i, k) for i, k in m.spokes if outgoing[i]], dimen=2)
    m.linehauls = Set(initialize=[(k, h) for k, h in permutations(m.hubs, 2) if compatible[k, h]], dimen=2)
    m.share = Var([(i, k, h) for i, k in m.sources for h in near[k]], domain=NonNegativeReals)

    @m.Constraint(m.sources)
    def leaves_own_hub(m: Any, i: int, k: int) -> Any:
        return quicksum(m.share[i, k, h] for h in near[k]) == m.allocate[i, k]

    @m.Constraint(m.senders, m.hubs)
    def reaches_region(m: Any, i: int, h: int) -> Any:
        receivers = np.flatnonzero(allowed[h] & (instance.volumes[i] > 0)).tolist()
        wanted = in_region(m, h, receivers, instance.volumes[i] / outgoing[i])
        return row(quicksum(m.share[i, k, h] for k in near[h] if allowed[k, i]) == wanted)

    margin = load_margin(instance) if rewards_padding(instance) else None

    def fleet(block: Any, k: int, h: int) -> None:
        load = quicksum(outgoing[i] * m.share[i, k, h] for i in m.senders if allowed[k, i])
        most = float(instance.volumes[np.ix_(allowed[k], allowed[h])].sum())
        fleet_block(block, load, instance.vehicles, instance.fleet_rule, most=most, margin=margin)

    m.linehaul_fleet = Block(m.linehauls, rule=fleet)


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    """Load a solution. A route takes its shortest order, and a dominated one becomes direct routes."""
    index = instance.index
    listed = {(hub, frozenset(stops)): p for p, (hub, *stops) in enumerate(m.path)}
    hub_of = np.arange(instance.size)
    for route in solution.routes:
        hub, stops = index[route.hub], [index[stop] for stop in route.stops]
        hub_of[stops] = hub
        for part in [stops] if (hub, frozenset(stops)) in listed else [[stop] for stop in stops]:
            m.use[listed[hub, frozenset(part)]].value = 1
    for i, k in enumerate(hub_of.tolist()):
        m.allocate[i, k].value = 1
        to_regions = np.bincount(hub_of, instance.volumes[i])
        for h in np.flatnonzero(to_regions).tolist():
            m.share[i, k, h].value = float(to_regions[h] / instance.outgoing[i])
    for (origin, destination), (_, fleet) in traffic(instance, solution).linehauls.items():
        hire(m.linehaul_fleet[index[origin], index[destination]], instance.vehicles, fleet)


def _read(m: ConcreteModel, instance: Instance) -> Solution:
    return solution_from(instance, chosen(m.open), [m.path[p] for p in chosen(m.use)])
