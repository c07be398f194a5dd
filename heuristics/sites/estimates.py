"""Find sets of sites with low estimates: all sets if they are few, and otherwise by annealing."""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import partial
from random import Random

from hubroute.heuristics.schedule import temperature_at
from hubroute.heuristics.sites.problem import SiteEvaluator
from hubroute.heuristics.sites.space import Sites
from hubroute.heuristics.workers import Effort, Task, WorkerPool

_MOST_KNOWN = 40_000
_MOST_LISTED = 5_000
# Temperatures, as shares of the lower quartile of the differences between so many first neighbours.
_HOT, _COLD, _SAMPLE = 0.7, 0.02, 16
_PROPOSALS_BETWEEN_CHECKS = 8

Estimated = dict[Sites, float]


def _lowest(estimated: Estimated, count: int) -> Estimated:
    return dict(heapq.nsmallest(count, estimated.items(), key=lambda item: item[1]))


class Estimates:
    def __init__(self, problem: SiteEvaluator, pool: WorkerPool) -> None:
        self._problem, self._pool, self._each = problem, pool, problem.settings.estimate_steps
        #: Tasks only read this. What they find is added once all have ended, so that a seed repeats.
        self.known: Estimated = {}
        #: Whether every allowed set has had its estimate.
        self.complete = False

    def _estimate(self, sites: Sites, limit: float, found: Estimated, effort: Effort) -> float:
        earlier = found.get(sites, self.known.get(sites))
        if earlier is not None and not self._problem.settings.noisy_estimates:
            return earlier
        value = self._problem.estimate(sites, limit, effort)
        if value <= limit and (earlier is None or value < earlier):
            found[sites] = value
        return value

    def _proposals(self, effort: Effort) -> Iterator[float]:
        """Yield the progress once for each estimate that the effort pays for, and at least once."""
        count, progress = max(1, round(effort.steps / self._each)), 0.0
        between_checks = _PROPOSALS_BETWEEN_CHECKS if self._each < 1 else 1
        for number in range(1, count + 1):
            yield progress
            effort.made = math.ceil(number * self._each)
            if number % between_checks == 0:
                if effort.run.done:
                    return
                progress = max(number / count, effort.progress if effort.steps > 20 else 0.0)

    def _estimate_all(self, sets: list[Sites], effort: Effort) -> Estimated:
        found: Estimated = {}
        for _, sites in zip(self._proposals(effort), sets, strict=False):
            found[sites] = self._estimate(sites, math.inf, found, effort)
        return found

    def _anneal(self, current: Sites, effort: Effort) -> Estimated:
        space, rng, found = self._problem.space, Random(int(effort.rng.integers(2**63))), Estimated()
        proposals, differences = self._proposals(effort), list[float]()
        next(proposals)
        cost = self._estimate(current, math.inf, found, effort)
        schedule = self._problem.temperatures(current, cost) if cost < math.inf else None
        for progress in proposals:
            other = space.neighbour(current, rng)
            if schedule is None:
                value, limit = self._estimate(other, math.inf, found, effort), cost
                if 0 < abs(value - cost) < math.inf:
                    differences.append(abs(value - cost))
                if len(differences) == _SAMPLE:
                    scale = sorted(differences)[_SAMPLE // 4]
                    schedule = _HOT * scale, _COLD * scale
            else:
                temperature = temperature_at(*schedule, progress)
                limit = cost - temperature * math.log(1 - rng.random())
                # A near miss is still worth knowing.
                value = self._estimate(other, limit + temperature, found, effort)
            if value <= limit:
                current, cost = other, value
            if len(found) > _MOST_KNOWN:
                found = _lowest(found, _MOST_KNOWN // 2)
        return found

    def _gather(self, tasks: Iterable[Task[Estimated]]) -> Estimated:
        found: Estimated = {}
        for _, more in list(self._pool.map(tasks)):
            for sites, value in more.items():
                found[sites] = min(value, found.get(sites, math.inf))
                self.known[sites] = min(value, self.known.get(sites, math.inf))
        if len(self.known) > _MOST_KNOWN:
            self.known = _lowest(self.known, _MOST_KNOWN // 2)
        return found

    def of(self, sets: Iterable[Sites]) -> Estimated:
        """Return the estimates of these sets, as far as the limit allows."""
        listed, workers = list(dict.fromkeys(sets)), self._pool.workers
        parts = [part for worker in range(workers) if (part := listed[worker::workers])]
        return self._gather(Task(partial(self._estimate_all, part), len(part) * self._each) for part in parts)

    def explore(self, origins: list[Sites], steps: float) -> None:
        """Spend about ``steps`` on estimates, in one annealing from each of the ``origins``."""
        space = self._problem.space
        if self.complete and not self._problem.settings.noisy_estimates:
            return
        if space.size <= min(_MOST_LISTED, 2 * steps / self._each):
            sets = list(space.all_sets())
            self.complete = len(self.of(sets)) == len(sets)
        else:
            self._gather(Task(partial(self._anneal, origin), steps / len(origins)) for origin in origins)

    def forget(self) -> None:
        """Start afresh, after the space or the problem's estimate has changed."""
        self.known, self.complete = {}, False

    def ranking(self) -> list[Sites]:
        """Return the sets with a finite estimate, lowest first."""
        return sorted((s for s, value in self.known.items() if value < math.inf), key=self.known.__getitem__)
