"""Constructions for ``mmlrp``."""

from random import Random

import numpy as np

from hubroute.core import Run
from hubroute.heuristics.mmlrp.annealing import construct, new_workspace
from hubroute.heuristics.mmlrp.data import data_of
from hubroute.heuristics.mmlrp.plan import as_solution, most_hubs, new_plan
from hubroute.heuristics.sites import SiteSpace
from hubroute.instances.mmlrp import Instance, Solution
from hubroute.instances.mmlrp.reach import reach_of

_MOST_TRIED = 300
_TRIES_UNDER_RULES = 200


def covering_hubs(instance: Instance) -> tuple[int, ...]:
    """Add to the forced hubs, one at a time, the hub that reaches most cities and saves most penalties."""
    reach, hubs = reach_of(instance), np.flatnonzero(reach_of(instance).forced).tolist()
    out_of_reach = 1.0 + instance.lateness.sum() + instance.hub_costs.max()
    allowed = reach.candidates & ~reach.forced
    while len(tried := np.flatnonzero(allowed)) and len(hubs) < most_hubs(instance):
        tried = tried[:: 1 + len(tried) // _MOST_TRIED]
        late, lost = (np.flatnonzero(~served[hubs].any(axis=0)) for served in (reach.regular, reach.extended))
        gains = reach.regular[np.ix_(tried, late)] @ instance.lateness[late] - instance.hub_costs[tried]
        gains += out_of_reach * reach.extended[np.ix_(tried, lost)].sum(axis=1)
        if hubs and gains.max() <= 0:
            break
        hubs.append(new := int(tried[np.argmax(gains)]))
        allowed &= reach.compatible[new]
        allowed[new] = False
    return tuple(sorted(hubs))


def hub_space(instance: Instance, most: int | None = None) -> SiteSpace:
    reach = reach_of(instance)
    return SiteSpace(instance, most=most, candidates=reach.candidates, compatible=reach.compatible)


def greedy(instance: Instance, run: Run) -> Solution | None:
    """Open hubs that cover the cities, and insert the remotest city first.

    Where side rules forbid the outcome, try allowed sets of hubs nearby.
    """
    data, space, rng = data_of(instance), hub_space(instance, most_hubs(instance)), Random(run.seed)
    work, sites = new_workspace(instance, data, run.seed), space.repair(covering_hubs(instance), rng)
    least, other = np.inf, sites
    for _ in range(_TRIES_UNDER_RULES if instance.has_rules else 1):
        if other is None:
            break
        plan, hubs = new_plan(instance.size, len(other)), np.array(sorted(other), dtype=np.int64)
        if (cost := construct(data, plan, work, hubs, len(hubs), 0.0)) < data.terms["ceiling"][0]:
            return as_solution(instance, plan)
        if cost < least or sites is None:
            least, sites = cost, other
        other = None if run.done else space.neighbour(sites, rng)
    return None
