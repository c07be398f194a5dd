"""The search over sets of sites: propose and estimate many, race the best, and move to neighbours.

A race is successive halving: every set gets a few steps of the problem's kernel, and the better part goes on
with more. Rounds grow, so a short limit gets a whole round and a long one a thorough comparison.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, cycle, islice
from random import Random

from hubroute.core import Run, clock
from hubroute.heuristics.sites.estimates import Estimates
from hubroute.heuristics.sites.problem import Candidate, SiteEvaluator
from hubroute.heuristics.sites.space import Sites
from hubroute.heuristics.trajectories import CHECKING_SHARE
from hubroute.heuristics.workers import Task, WorkerPool

#: A set to work on, and the solution to start from, if any.
Entry = tuple[Sites, Candidate | None]

_MOST_KEPT = 200
_NEIGHBOURS_PER_ENTRY = 8
_ESTIMATING_SHARE_OF_MOVE = 0.25


class SiteProblem(SiteEvaluator):
    """A location problem as ``search_sites`` sees it. Set ``space`` and ``settings``, and write ``estimate``,
    ``improve``, ``solution`` and ``candidate``. The methods here are optional, and steer the search.
    """

    def suggest(self, search: SiteSearch, count: int, steps: float) -> Iterable[Sites]:
        """Return sets that should join a race of ``count`` whatever their estimates, for about ``steps``."""
        return ()

    def promising(self, sites: Sites, search: SiteSearch) -> bool:
        """Return False for a set that cannot beat the incumbent, by a bound or by its estimate."""
        return True

    def intensify(self, search: SiteSearch, steps: float) -> None:
        """End a round with the problem's own work, such as recombination."""


class SiteSearch:
    """``solve`` is the main loop. A problem with stages of its own may call the parts in another order."""

    def __init__(self, problem: SiteProblem, pool: WorkerPool) -> None:
        self.problem, self.space, self.settings = problem, problem.space, problem.settings
        self.pool, self.rng, self.estimates = pool, Random(pool.run.seed), Estimates(problem, pool)
        #: The best candidate, which is feasible if any is, and the best on each of the better sets.
        self.incumbent: Candidate | None = None
        self.best_on: dict[Sites, Candidate] = {}
        self._raced: Counter[Sites] = Counter()
        self._tried_moves: set[tuple[Sites, Sites]] = set()
        self._offered: Candidate | None = None
        self._next_offer = -math.inf

    def solve(self) -> None:
        settings, pool, growth = self.settings, self.pool, 1.0
        own_share = 1 - settings.explore_share - settings.race_share - settings.move_share
        if self.incumbent is None:
            self.begin()
        while pool.steps_left and not (self.found and pool.spent >= settings.polish_from):
            steps = max(1.0, min(settings.first_round * growth * pool.workers, 0.7 * pool.steps_left))
            count = min(settings.largest_race, round(settings.first_race * growth**0.6))
            made, sets = pool.steps_made, self.propose(count, settings.explore_share * steps)
            if self.incumbent is None and self.estimates.complete and not self.estimates.ranking():
                return
            self.race([(sites, self.best_on.get(sites)) for sites in sets], settings.race_share * steps)
            self.move(count, settings.move_share * steps)
            self.problem.intensify(self, own_share * steps)
            if pool.steps_made == made:
                break  # No set is promising any more.
            growth = min(growth * settings.growth, settings.most_growth)
        self.polish()

    @property
    def found(self) -> bool:
        return self.incumbent is not None and self.incumbent.feasible

    def leaders(self) -> list[Candidate]:
        """Return the best candidate of each set, best first."""
        return sorted(self.best_on.values(), key=lambda candidate: candidate.rank)

    def record(self, candidate: Candidate | None) -> None:
        """Keep a candidate if it is the best on its sites, and offer the run the best of all."""
        if candidate is not None and candidate.cost < math.inf:
            self.problem.observe(candidate)
            if (rival := self.best_on.get(candidate.sites)) is None or candidate.rank < rival.rank:
                self.best_on[candidate.sites] = candidate
            if self.incumbent is None or candidate.rank < self.incumbent.rank:
                self.incumbent = candidate
            if len(self.best_on) > _MOST_KEPT:
                self.best_on = {leader.sites: leader for leader in self.leaders()[: _MOST_KEPT // 2]}
        if clock.now() >= self._next_offer:
            self.offer()

    def offer(self) -> None:
        best, run, started = self.incumbent, self.pool.run, clock.now()
        if best is not None and best is not self._offered and best.feasible and best.cost < run.objective:
            self._offered = best
            run.offer(self.problem.solution(best))
            if run.iterations is None:
                self._next_offer = started + (clock.now() - started) / CHECKING_SHARE

    def begin(self) -> None:
        """Take the run's start, or else construct a first solution, even if no time is left."""
        if (start := self.pool.run.best) is not None:
            self._offered = self.problem.candidate(start)
            self.record(self._offered)
            return
        repaired = (self.space.repair(list(sites), self.rng) for sites in self.problem.first_sets())
        for sites in chain(repaired, map(self.space.random_set, [self.rng])):
            if sites is not None:
                self.record(self.pool.do(Task(partial(self.problem.improve, sites, None))))
            if self.found:
                return

    def _promising(self, sets: Iterable[Sites]) -> Iterator[Sites]:
        return (sites for sites in sets if self.space.allows(sites) and self.problem.promising(sites, self))

    def explore(self, steps: float) -> None:
        """Estimate sets, starting mostly from the leaders' and sometimes from random ones."""
        leaders, origins = self.leaders(), []
        for worker in range(self.pool.workers):
            if leaders and self.rng.random() < 0.75:
                origins.append(self.rng.choice(leaders[: 1 + 2 * worker]).sites)
            elif (sites := self.space.random_set(self.rng)) is not None:
                origins.append(sites)
        if not origins:
            # Failing to find an allowed set is work too, or an iteration limit would never be reached.
            self.pool.do(Task(lambda effort: list(effort.slices(effort.steps)), steps))
        self.estimates.explore(origins, steps)

    def propose(self, count: int, steps: float) -> list[Sites]:
        """Return the best sets so far, the problem's suggestions, and ``count`` others with low estimates.

        Half of those are the lowest, as one short trial is a noisy verdict, and half have raced least.
        """
        suggested = list(self._promising(self.problem.suggest(self, count, steps)))
        self.explore(steps)
        elite = min(self.settings.elite, max(1, count // 2))
        sets = list(islice(self._promising(leader.sites for leader in self.leaders()), elite))
        ranking = self._promising(sites for sites in self.estimates.ranking() if sites not in sets)
        lowest, others = list(islice(ranking, count // 2)), list(islice(ranking, 4 * count))
        fresh = sorted(others, key=self._raced.__getitem__)[: count - len(lowest)]
        # A short race takes only the first few, so the kinds alternate.
        kinds = sets, lowest, suggested, fresh
        places = sorted(((place, sites) for kind in kinds for place, sites in enumerate(kind)), key=_first)
        return list(dict.fromkeys(sites for _, sites in places))

    def improve(self, entries: Iterable[Entry], steps: float) -> list[Candidate]:
        """Give each entry ``steps`` of the kernel, and return the outcomes, best first."""
        tasks = (Task(partial(self.problem.improve, *entry), max(1.0, steps), entry) for entry in entries)
        outcomes = []
        for task, outcome in self.pool.map(tasks):
            sites, start = task.label
            self.record(outcome)
            self._raced[sites] += 1
            if start and start.sites == sites and (outcome is None or start.rank < outcome.rank):
                outcome = start
            if outcome is not None and outcome.cost < math.inf:
                outcomes.append(outcome)
        return sorted(outcomes, key=lambda candidate: candidate.rank)

    def _rungs(self, entries: int) -> int:
        return 1 + int(math.log(entries + 0.5, self.settings.reduction))

    def race(self, entries: Sequence[Entry], steps: float) -> None:
        """Compare by successive halving. Each rung takes an equal part of the ``steps``."""
        count, reduction = len(entries), self.settings.reduction
        while count > 2 and count * self._rungs(count) * self.settings.least_steps > steps:
            count -= 1
        if not count or steps <= 0:
            return
        entries, per_rung = entries[:count], steps / self._rungs(count)
        while entries:
            # Spare workers try the leaders again.
            racing = list(islice(cycle(entries), max(len(entries), self.pool.workers)))
            promising = (entry for entry in racing if self.problem.promising(entry[0], self))
            outcomes = self.improve(promising, per_rung / len(racing))
            entries = [(outcome.sites, outcome) for outcome in outcomes[: len(entries) // reduction]]

    def move(self, count: int, steps: float) -> None:
        """Race the neighbours of a leader that have the lowest estimates, each from its solution."""
        if steps <= 0 or not (leaders := self.leaders()):
            return
        leader = leaders[0] if self.rng.random() < 0.7 else self.rng.choice(leaders[:4])
        affordable = _ESTIMATING_SHARE_OF_MOVE * steps / self.settings.estimate_steps
        draws = max(1, int(min(_NEIGHBOURS_PER_ENTRY * count, affordable)))
        near = dict.fromkeys(self.space.neighbour(leader.sites, self.rng) for _ in range(draws))
        estimated = self.estimates.of(sites for sites in near if sites != leader.sites)
        ranking = sorted(
            self._promising(sites for sites, value in estimated.items() if value < math.inf),
            key=lambda sites: ((leader.sites, sites) in self._tried_moves, estimated[sites]),
        )[:count]
        self._tried_moves.update((leader.sites, sites) for sites in ranking)
        self.race([(sites, leader) for sites in ranking], steps)

    def restart(self) -> None:
        """Forget all but the incumbent, and leave that out of the races until it is recorded again."""
        self.best_on = {}
        self._tried_moves.clear()

    def polish(self) -> None:
        """Spend what is left on the incumbent."""
        while self.incumbent and (steps := self.pool.steps_left):
            entries = [(self.incumbent.sites, self.incumbent)] * self.pool.workers
            made = self.pool.steps_made
            self.improve(entries, steps / self.pool.workers)
            if self.pool.steps_made - made <= self.pool.workers < steps:
                return  # The kernel has no use for more steps.


def _first(pair: tuple[int, Sites]) -> int:
    return pair[0]


@contextmanager
def open_search(problem: SiteProblem, run: Run) -> Iterator[SiteSearch]:
    """Start the workers, and in the end offer the run the best solution."""
    with WorkerPool(run, problem.settings.steps_per_second) as pool:
        search = SiteSearch(problem, pool)
        try:
            yield search
        finally:
            search.offer()


def search_sites(problem: SiteProblem, run: Run) -> SiteSearch:
    """Search until the run is done, and return the search for what it has learnt."""
    with open_search(problem, run) as search:
        search.solve()
    return search
