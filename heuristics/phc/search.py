"""Our search for ``phc``: the search over sets of sites, with a kernel that moves the hubs itself."""

import math
from collections.abc import Iterable

import numpy as np

from hubroute.core import Run, check
from hubroute.heuristics.phc.allocation import as_solution, central_hubs, new_star, spokes_of
from hubroute.heuristics.phc.annealing import BEST, COLD, HOT, Chain, anneal
from hubroute.heuristics.phc.penalties import new_penalties
from hubroute.heuristics.rules import rule_rows
from hubroute.heuristics.sampling import Random
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSpace, search_sites
from hubroute.heuristics.workers import Effort
from hubroute.instances.phc import Instance, Solution

_STEPS_PER_SWAP = 40


class HubCenter(SiteProblem):
    """A candidate's state is its hubs by slot, and each node's slot. A step prices one set of hubs."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._roads, self.space = (
            instance,
            spokes_of(instance),
            SiteSpace(instance, instance.hubs),
        )
        self._penalties = new_penalties(rule_rows(instance))
        self._candidates = np.array(self.space.free, dtype=np.int64)
        self._forced = np.isin(np.arange(instance.size), list(self.space.required))
        self._cycle = _STEPS_PER_SWAP * instance.hubs * min(instance.size, 100)
        work = instance.hubs * (instance.size + instance.hubs**2 + 10 * len(self._penalties.named))
        self._longest_slice = 1 + 10**7 // work
        self.settings = Settings(
            first_round=2 * self._cycle,
            most_growth=40,
            least_steps=self._cycle / 8,
            estimate_steps=1 + 3e4 / work,
            noisy_estimates=True,
            steps_per_second=min(1e6, 5e8 / work),
            explore_share=0.04,
            race_share=0.56,
            move_share=0.4,
        )

    def _anneal(self, sites: Sites, random: Random, slices: Iterable[int], cycle: int) -> Candidate:
        star = new_star(self._instance.size, np.array(sorted(sites), dtype=np.int64))
        best = star.hubs.copy(), star.slot.copy()
        chain = Chain(star, self._candidates, self._forced, *best, np.full(2, math.inf))
        penalties, made = self._penalties._replace(activity=self._penalties.activity.copy()), 0
        for steps in slices:
            anneal(self._roads, chain, penalties, random, made, steps, cycle)
            made += steps
        cost = float(chain.costs[BEST])
        return Candidate(cost, frozenset(chain.best_hubs.tolist()), best, cost < self._roads.blocked)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        return self._anneal(sites, effort.random, [1], 1).cost

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate:
        slices = (steps for steps, *_ in effort.slices(self._longest_slice)) if effort.left else [1]
        return self._anneal(sites, effort.random, slices, min(self._cycle, effort.steps + 1))

    def temperatures(self, sites: Sites, estimate: float) -> tuple[float, float]:
        return HOT * estimate, COLD * estimate

    def first_sets(self) -> list[list[int]]:
        return [central_hubs(self._instance).tolist()]

    def solution(self, candidate: Candidate) -> Solution:
        return as_solution(self._instance, *candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        instance = self._instance
        served_by = [instance.index[solution.allocation[node]] for node in instance.ids]
        hubs, slots = np.unique(served_by, return_inverse=True)
        return Candidate(check(instance, solution).objective or 0.0, frozenset(hubs.tolist()), (hubs, slots))


def search(instance: Instance, run: Run) -> None:
    search_sites(HubCenter(instance), run)
