"""The stages that find the depots worth the effort: estimate sets, race the best, and move to neighbours."""

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import cast

import numpy as np

from hubroute.heuristics.lrpspd.annealing import Annealing
from hubroute.heuristics.lrpspd.data import depots_in
from hubroute.heuristics.lrpspd.individual import Individual
from hubroute.heuristics.lrpspd.problem import FIRST_HEAT_STEPS, LocationRouting
from hubroute.heuristics.lrpspd.relocation import recentre
from hubroute.heuristics.sites import Sites, SiteSearch

_HEATS, _MOST_RACERS = 3, 120
_FAVOURITES, _UNPACKED = 3, 2
_ESTIMATING_SHARE, _ESTIMATING_RUNS = 0.06, 3
_ESTIMATES_PER_PAIR = 30
_FAILURES_TO_DOUBT = 4
_MOST_CHANGES = 3


class Race:
    def __init__(self, problem: LocationRouting, search: SiteSearch) -> None:
        self.problem, self.search, self.pool, self.space = problem, search, search.pool, problem.space
        self._tried: set[tuple[Sites, Sites]] = set()
        #: The solution that the search was given, if any.
        self.start: Individual | None = None

    @property
    def best(self) -> Individual:
        return cast(Individual, self.search.incumbent)

    def hold(self, annealings: Iterator[Annealing]) -> list[Individual]:
        """Carry out some annealing runs, and record and return what they find."""
        found = []
        for _, individual in self.pool.map(map(self.problem.task, annealings)):
            self.search.record(individual)
            found += [individual] if individual else []
        return found

    def estimate_sets(self, effort: float = 1.0) -> None:
        search, pool = self.search, self.pool
        ample = _ESTIMATES_PER_PAIR * (1 + len(self.space.free)) ** 2 * search.settings.estimate_steps
        steps = effort * min(ample, _ESTIMATING_SHARE * pool.steps_left)
        runs = (
            _ESTIMATING_RUNS
            if effort == 1 and self.space.size * search.settings.estimate_steps > steps
            else 1
        )
        for _ in range(runs):
            known = search.estimates.known
            first = min(known, key=known.__getitem__) if known else self.space.cheapest_cover()
            if (origin := self.space.repair(first, search.rng)) is not None:
                search.estimates.explore([origin] * pool.workers, steps / runs)

    def promising(self, ranking: list[Sites] | None = None) -> Iterator[Sites]:
        """Yield sets, by default in the order of their estimates, until one is not promising."""
        ranking = self.search.estimates.ranking() if ranking is None else ranking
        return takewhile(lambda sites: self.problem.promising(sites, self.search), ranking)

    def begin(self) -> None:
        """Get a fair solution at once, since estimating many sets takes a while."""
        search, customers = self.search, self.problem.data.customers
        self.start = cast(Individual | None, search.incumbent)
        if self.start is None:
            search.begin()
            self.start = self.best if search.pool.run.best is not None else None
        if search.incumbent is not None:
            self.problem.calibrate(self.best)
        self.estimate_sets(0.03)
        steps = min(FIRST_HEAT_STEPS / 10 * customers, 0.02 * self.pool.steps_left)
        search.improve(((sites, None) for sites in search.estimates.ranking()[:1]), steps)

    def _packable(self, ranking: list[Sites], steps: float, end: float) -> list[Sites]:
        """Customers cannot always be packed into depots that hold their sum. Then rank roomier sets."""
        search, needed, known = self.search, 0.0, self.search.estimates.known
        while self.pool.spent < end and (first := list(islice(self.promising(ranking), _FAILURES_TO_DOUBT))):
            if any(found.feasible for sites in first for found in search.improve([(sites, None)], steps)):
                break
            # The demand grows fast, or sets that are barely roomier would use up the race.
            enough = self.space.slack(self.best.sites) if needed and search.found else 0.0
            needed = (
                max(*map(self.space.slack, first), 2 * needed, (needed + enough) / 2)
                + 1e-6 * self.problem.estimator.volume
            )
            self.space.require_slack(needed + 1e-6 * self.problem.data.mean_amount)
            search.estimates.forget()
            self.estimate_sets()
            ranking, known = search.estimates.ranking(), known | search.estimates.known
        self.space.require_slack(0.0)
        search.estimates.known = known
        return ranking

    def run(self, ranking: list[Sites], share: float) -> None:
        """Race the best sets. Short runs are a noisy verdict, so some get a longer one whatever it was."""
        problem, search, pool = self.problem, self.search, self.pool
        if not self.space.free:
            return
        allowance, end = share * pool.steps_left, pool.spent + share
        steps = max(1.0, min(FIRST_HEAT_STEPS * problem.data.customers, allowance / (4 * pool.workers)))
        count = int(min(max(allowance / (_HEATS * steps), 2), _MOST_RACERS))
        racers = list(islice(self.promising(self._packable(ranking, steps, end)), count))
        search.race([(sites, None) for sites in racers], min(0.8 * allowance, _HEATS * len(racers) * steps))
        # The cheapest sets are often the tightest, and may need more steps to be packed at all.
        unpacked = self.promising([leader.sites for leader in search.leaders() if not leader.feasible])
        again = dict.fromkeys([*islice(unpacked, _UNPACKED), *islice(self.promising(ranking), _FAVOURITES)])
        steps = max(3 * steps, min(9 * steps, 0.2 * allowance / max(1, len(again))))
        search.improve(((sites, None) for sites in again if pool.spent < end), steps)

    def recentred(self, individual: Individual) -> Annealing | None:
        problem, depots, n = self.problem, self.problem.model.depots, individual.customers
        movable = np.isin(depots, self.space.free)
        if moved := recentre(problem.data, problem.rich, individual, movable, problem.estimator.reach):
            tour, centres = moved
            sites = self.space.required.union(depots[depots_in(tour, n) - n].tolist())
            if (individual.sites, sites) not in self._tried and self.space.allows(sites):
                self._tried.add((individual.sites, sites))
                steps = problem.rework_steps / 3 * len(centres)
                return Annealing(sites, problem.least_vehicles(sites), steps, tour, 0.6, centres)
        return None

    def relocation(self, individual: Individual) -> Annealing | None:
        """Return a run on the most promising untried set near an individual's, if there is one."""
        search, own = self.search, individual.sites
        if not self.space.free:
            return None
        if recentred := self.recentred(individual):
            return recentred
        near = {self.space.neighbour(own, search.rng) for _ in range(30)} - search.estimates.known.keys()
        search.estimates.known |= {sites: self.problem.estimate(sites) for sites in near}
        limit, known = self.problem.estimate_limit(search), search.estimates.known
        untried = (
            sites
            for sites, estimate in known.items()
            if estimate <= limit and 0 < len(sites ^ own) <= _MOST_CHANGES and (own, sites) not in self._tried
        )
        if (sites := min(untried, key=known.__getitem__, default=None)) is None:
            return None
        self._tried.add((own, sites))
        return self.problem.relocated(individual, sites)

    def forget_relocations(self) -> None:
        self._tried.clear()

    def climb(self, share: float) -> None:
        """Change the incumbent's depots a few at a time, and rework only the region concerned."""
        end = self.pool.spent + share

        def runs() -> Iterator[Annealing]:
            for _ in range(_MOST_RACERS):
                if self.pool.spent >= end or not (annealing := self.relocation(self.best)):
                    return
                yield annealing

        if self.search.found:
            self.hold(runs())
