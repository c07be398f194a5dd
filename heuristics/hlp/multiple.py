"""Multiple allocation, as a problem of the search over sets of sites. The hubs alone fix the cost."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.hlp.starts import greedy_hubs
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSpace
from hubroute.heuristics.workers import Effort
from hubroute.instances.hlp import Instance, Solution
from hubroute.instances.hlp.costs import cost_ceiling, leg_costs, opened, opening_costs

_NEAREST = 8


class Legs(NamedTuple):
    """A unit's cost on each leg, by [from, to], and the volumes."""

    collect: Floats
    transfer: Floats
    deliver: Floats
    volumes: Floats


def legs_of(instance: Instance) -> Legs:
    factors = (instance.collection, instance.alpha, instance.distribution)
    collect, transfer, deliver = (leg_costs(instance, factor) for factor in factors)
    return Legs(collect, transfer, deliver, instance.volumes)


@kernel
def _route_flows(legs: Legs, hubs: Ints, cheapest: Floats) -> tuple[float, int]:
    """Return the cost of the flows that have a way, and the number of those that have none."""
    cost, stranded = 0.0, 0
    for origin in range(len(cheapest)):
        cheapest[:] = np.inf
        for last in hubs:
            to_last = np.inf
            for first in hubs:
                to_last = min(to_last, legs.collect[origin, first] + legs.transfer[first, last])
            for end in range(len(cheapest)):
                through = to_last + legs.deliver[last, end]
                cheapest[end] = through if through < cheapest[end] else cheapest[end]
        for end in range(len(cheapest)):
            if cheapest[end] < np.inf:
                cost += legs.volumes[origin, end] * cheapest[end]
            else:
                stranded += legs.volumes[origin, end] > 0
    return cost, stranded


class MultipleAllocation(SiteProblem):
    """The estimate is the exact cost, so nearly all the work is the search's own annealing on estimates."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._legs, self._ceiling = instance, legs_of(instance), cost_ceiling(instance)
        self._opening = opening_costs(instance)
        self.space = SiteSpace(instance, instance.hubs)
        self.settings = Settings(
            first_round=200 + 4 * instance.size,
            steps_per_second=4e8 / (instance.size + 100) ** 2,
            explore_share=0.8,
            race_share=0.02,
            move_share=0.18,
            polish_from=1.0,
        )

    def price(self, sites: Sites) -> Candidate:
        """Each flow that has no way costs as much as any whole network."""
        hubs = np.array(sorted(sites), dtype=np.int64)
        cost, stranded = _route_flows(self._legs, hubs, np.empty(self._instance.size))
        cost += float(self._opening[hubs].sum()) + stranded * self._ceiling
        if self._instance.has_rules:
            cost += self._instance.side_rules.penalties(sites)
        return Candidate(cost, sites, hubs, not stranded)

    def descend(self, start: Candidate, done: Callable[[], bool]) -> Candidate:
        """Move hubs to nearby candidates, one at a time, while that pays."""
        matrix, free, best = self._instance.matrix, np.array(self.space.free, dtype=np.int64), start
        waiting = sorted(best.sites - self.space.required)
        while waiting and not done():
            hub, before = waiting.pop(0), best
            for other in free[np.argsort(matrix[hub, free], kind="stable")[:_NEAREST]].tolist():
                if other not in before.sites and self.space.allows(sites := before.sites ^ {hub, other}):
                    best = min(best, self.price(sites), key=lambda candidate: candidate.rank)
            waiting += best.sites - before.sites
        return best

    def first_sets(self) -> Iterable[Iterable[int]]:
        return [greedy_hubs(self._instance).tolist()]

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        return self.price(sites).cost

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate:
        return start if start is not None and start.sites == sites else self.price(sites)

    def solution(self, candidate: Candidate) -> Solution:
        return opened(self._instance, candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        return self.price(frozenset(self._instance.index[hub] for hub in solution.hubs))
