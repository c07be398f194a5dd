"""The hubs and allocations that our models share, less those that a known solution rules out."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Binary, ConcreteModel, Set, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.reach import reach_of, share_a_row
from hubroute.models.decisions import Families
from hubroute.models.rows import row

HUBS_FIRST = {"open": 2, "joins": 1}
#: Many rounds of cuts do little against a fleet's rounding, and cost SCIP ten times what branching does.
BRANCH_EARLY: dict[str, dict[str, Any]] = {
    "scip": {
        "separating/maxroundsroot": 3,
        "separating/maxrounds": 1,
        "presolving/maxrestarts": 0,
        "propagating/probing/maxprerounds": 0,
    },
    "highs": {"mip_pscost_minreliable": 0, "mip_allow_cut_separation_at_nodes": False},
}


class Options(NamedTuple):
    """What is left to choose. Matrices are indexed by hub, then city."""

    allowed: Bools
    #: A network with hub k costs too much if ``surcharge[k]``, summed over late cities, exceeds ``room[k]``.
    surcharge: Floats
    room: Floats


def options_within(instance: Instance, upper_bound: float = math.inf) -> Options:
    """Bound each network that holds hub k: every city is a hub beside k, or a stop of such a hub."""
    reach, itself = reach_of(instance), np.eye(instance.size, dtype=bool)
    on_time, served = (
        share_a_row(reach.compatible, some & ~itself) for some in (reach.regular, reach.extended)
    )
    carrying = carrying_costs(instance)
    as_stop = np.where(served & ~itself, carrying + np.where(on_time, 0.0, instance.lateness), np.inf)
    least = np.minimum(as_stop, np.where(reach.compatible & reach.candidates, instance.hub_costs, np.inf))
    possible = np.isfinite(least).all(axis=1)
    least[~possible] = 0.0
    room = np.where(possible, upper_bound * (1 + 1e-6) + 1e-6 - least.sum(axis=1), -np.inf)
    surcharge = carrying + instance.lateness - least
    affordable = reach.regular | (surcharge <= room[:, None])
    return Options(reach.extended & affordable & (room >= 0)[:, None], surcharge, room)


def grow_clique(conflict: Bools, members: list[int]) -> list[int]:
    """Add nodes, in their order, that conflict with all the members so far."""
    joining = conflict[members].all(axis=0)
    while joining.any():
        members.append(int(joining.argmax()))
        joining &= conflict[members[-1]]
    return members


def rival_hubs(instance: Instance, hubs: list[int]) -> Iterator[list[int]]:
    """Yield groups of hubs of which at most one can be open. Each two that are too far apart are in one."""
    conflict = ~reach_of(instance).compatible[np.ix_(hubs, hubs)]
    uncovered = conflict.copy()
    for first in range(len(hubs)):
        while uncovered[first].any():
            group = grow_clique(conflict, [first, int(uncovered[first].argmax())])
            uncovered[np.ix_(group, group)] = False
            yield [hubs[k] for k in group]


def allocation_model(instance: Instance, allowed: Bools) -> ConcreteModel:
    """Start a model in which ``open[k]`` makes k a hub, and ``allocate[i, k]`` puts city i in its region."""
    m, compatible = ConcreteModel("mmlrp"), reach_of(instance).compatible
    m.nodes = Set(initialize=range(instance.size))
    m.hubs = Set(initialize=np.flatnonzero(allowed.diagonal()).tolist())
    m.spokes = Set(initialize=[(i, k) for i in m.nodes for k in m.hubs if allowed[k, i]], dimen=2)
    m.open = Var(m.hubs, domain=Binary)
    m.joins = Var([(i, k) for i, k in m.spokes if i != k], domain=Binary)
    # Two variables under one name, so that solvers can be told to branch on hubs first.
    m.allocate = {(i, k): m.open[k] if i == k else m.joins[i, k] for i, k in m.spokes}
    hubs_of = [[k for k in m.hubs if allowed[k, i]] for i in m.nodes]

    @m.Constraint(m.nodes)
    def one_hub(m: Any, i: int) -> Any:
        return row(quicksum(m.allocate[i, k] for k in hubs_of[i]) == 1)

    @m.Constraint(m.spokes)
    def only_to_hubs(m: Any, i: int, k: int) -> Any:
        return row(i == k or m.allocate[i, k] <= m.open[k])

    @m.Constraint(m.nodes, m.hubs)
    def within_linehaul_limit(m: Any, i: int, h: int) -> Any:
        too_far = [m.allocate[i, k] for k in hubs_of[i] if not compatible[k, h]]
        return row(not too_far or m.open[h] + quicksum(too_far) <= 1)

    @m.Expression()
    def hub_cost(m: Any) -> Any:
        return quicksum(instance.hub_costs[k] * m.open[k] for k in m.hubs)

    return m


def _assigned(m: ConcreteModel, city: int, hub: int) -> Any:
    return m.allocate[city, hub] if (city, hub) in m.allocate else 0  # noqa: SIM401 (a Var has no get)


#: For every model with ``allocate``.
FAMILIES = Families(open=lambda m, hub: _assigned(m, hub, hub), assign=_assigned)


def in_region(m: ConcreteModel, hub: int, cities: list[int], weights: Floats) -> Any:
    """Return the sum of ``weights`` over those of the ``cities`` that are allocated to ``hub``."""
    return quicksum(w * m.allocate[i, hub] for i, w in zip(cities, weights[cities].tolist(), strict=True))
