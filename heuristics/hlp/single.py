"""Single allocation, as a problem of the search over sets of sites."""

from collections.abc import Iterable

import numpy as np

from hubroute.core import check
from hubroute.core.arrays import Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.hlp.annealing import BEST, Chain, anneal, new_chain
from hubroute.heuristics.hlp.local_search import Penalty
from hubroute.heuristics.hlp.network import ProblemData, problem_data
from hubroute.heuristics.hlp.starts import greedy_hubs
from hubroute.heuristics.sampling import Random
from hubroute.heuristics.schedule import cooling_rate, temperature_at
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSpace
from hubroute.heuristics.workers import Effort
from hubroute.instances.hlp import Instance, Solution
from hubroute.instances.hlp.costs import allocated, usual_leg_cost

# Temperatures, as shares of the transport cost that falls to one hub.
_HOT, _COLD = 0.02, 0.0005


@kernel
def _allocate_to_nearest(data: ProblemData, hubs: Ints, hub_of: Ints) -> float:
    """Give each node the hub with the cheapest spokes, and return the cost whatever the capacities."""
    cost = 0.0
    hub_of[:] = hubs[0]
    for hub in hubs:
        for node in range(len(hub_of)):
            if data.access[hub, node] < data.access[hub_of[node], node]:
                hub_of[node] = hub
    for hub in hubs:
        hub_of[hub] = hub
    for node in range(len(hub_of)):
        cost += data.access[hub_of[node], node]
        for other in range(len(hub_of)):
            cost += data.flows_from[node, other] * data.line[hub_of[node], hub_of[other]]
    return cost


class SingleAllocation(SiteProblem):
    """A candidate's state is the hub of each node."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._data = instance, problem_data(instance)
        data, size, self._usual_leg_cost = self._data, instance.size, usual_leg_cost(instance)
        may_open = np.isin(np.arange(size), data.candidates)
        self.space = SiteSpace(instance, fewest=data.least, most=data.most, candidates=may_open)
        if np.isfinite(data.limits).any():
            self.space.require_capacity(data.limits, float(data.sent.sum()))
        self.settings = Settings(
            first_round=100 + 2 * size,
            least_steps=10,
            estimate_steps=0.7,
            steps_per_second=4e8 / (size + 50) ** 2,
            explore_share=0.1,
            race_share=0.75,
            move_share=0.15,
            first_race=2,
            largest_race=12,
        )

    def _nearest(self, sites: Iterable[int]) -> tuple[Ints, float]:
        hub_of = np.empty(self._instance.size, dtype=np.int64)
        return hub_of, _allocate_to_nearest(self._data, np.array(sorted(sites), dtype=np.int64), hub_of)

    def _scale(self, hub_of: Ints) -> Penalty:
        """Measure a network without its hub costs and absurd roads, which may dwarf what the moves decide."""
        data, nodes = self._data, np.arange(len(hub_of))
        spokes, volume = data.access[hub_of, nodes], float(data.sent.sum()) or 1.0
        hauls = data.line[hub_of, np.roll(hub_of, len(hub_of) // 2)]
        usual, handled = self._usual_leg_cost, self._instance.sent + self._instance.received
        transport = spokes.sum(where=(hub_of != nodes) & (spokes <= 1.01 * usual * handled))
        transport = float(transport + volume * np.where(hauls <= usual, hauls, 0.0).mean()) or data.barred
        return Penalty(transport / volume, volume / len(hub_of), 1e-11 * transport)

    def _best_of(self, chain: Chain) -> Candidate:
        cost = float(chain.costs[BEST])
        return Candidate(
            cost + self._data.offset, frozenset(chain.best.tolist()), chain.best, cost < self._data.barred
        )

    def first_sets(self) -> Iterable[Iterable[int]]:
        return [greedy_hubs(self._instance).tolist()]

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        penalties = self._instance.side_rules.penalties(sites) if self._instance.has_rules else 0.0
        return self._nearest(sites)[1] + self._data.offset + penalties

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate:
        hub_of = start.state.copy() if start is not None and start.sites == sites else self._nearest(sites)[0]
        data, chain, scale = self._data, new_chain(self._data), self._scale(hub_of)
        share = scale.overload * scale.node_volume * len(hub_of) / len(sites)
        anneal(data, chain, hub_of, effort.random, 0, 0.0, 1.0, scale)
        for steps, begin, end in effort.slices(1 + 10**8 // (len(hub_of) * (len(hub_of) + len(sites) ** 2))):
            hot, cold = (share * temperature_at(_HOT, _COLD, progress) for progress in (begin, end))
            anneal(data, chain, hub_of, effort.random, steps, hot, cooling_rate(hot, cold, steps), scale)
            if effort.report_due() and chain.costs[BEST] < min(
                effort.run.objective - data.offset, data.barred
            ):
                effort.run.offer(allocated(self._instance, chain.best))
        return self._best_of(chain)

    def repair(self, hub_of: Ints, steps: int, random: Random) -> Candidate:
        """Descend from an allocation that may break capacities and rules, and make a few steps more."""
        chain = new_chain(self._data)
        for count in (0, steps):
            anneal(self._data, chain, hub_of, random, count, 0.0, 1.0, self._scale(hub_of))
        return self._best_of(chain)

    def solution(self, candidate: Candidate) -> Solution:
        return allocated(self._instance, candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        index, allocation = self._instance.index, solution.allocation or {}
        hub_of = np.array([index[allocation[node]] for node in self._instance.ids], dtype=np.int64)
        return Candidate(check(self._instance, solution).objective or 0.0, frozenset(hub_of.tolist()), hub_of)
