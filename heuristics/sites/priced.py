"""The search over sets of sites for a problem that has only a function to price a set."""

import math
from collections.abc import Callable
from typing import Any

from hubroute.core import BaseSolution, Run, check
from hubroute.core.checking import as_solution
from hubroute.core.registry import find_problem
from hubroute.heuristics.sites.problem import Candidate, Settings
from hubroute.heuristics.sites.search import SiteProblem, open_search
from hubroute.heuristics.sites.space import Sites, SiteSpace
from hubroute.heuristics.workers import Effort
from hubroute.instances import BaseInstance

#: ``price(instance, sites)`` gets ids in the instance's order, and returns a solution on them, or None.
Price = Callable[[Any, tuple[str, ...]], Any]


class _PricedProblem(SiteProblem):
    """A set's estimate is the checked cost of its solution, which leaves a kernel nothing to improve."""

    def __init__(self, instance: BaseInstance, price: Price, count: int | None, run: Run) -> None:
        self._instance, self._price, self._run = instance, price, run
        self.space = SiteSpace(instance, count)
        self.settings = Settings(first_round=50 + 4 * len(self.space.free), steps_per_second=1e3)
        #: The checker's first objection to a solution.
        self.objection: str | None = None

    def _priced(self, sites: Sites) -> Candidate | None:
        instance = self._instance
        if (priced := self._price(instance, tuple(instance.ids[site] for site in sorted(sites)))) is None:
            return None
        verdict = check(instance, solution := as_solution(instance, priced))
        if verdict.violations or verdict.objective is None:
            self.objection = self.objection or verdict.violations[0]
            return None
        return Candidate(verdict.objective, sites, solution)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        if (candidate := self._priced(sites)) is None:
            return math.inf
        if candidate.cost < self._run.objective and self._run.iterations is None:
            self._run.offer(candidate.state)
        return candidate.cost

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        return self._priced(sites)

    def solution(self, candidate: Candidate) -> BaseSolution:
        solution: BaseSolution = candidate.state
        return solution

    def candidate(self, solution: Any) -> Candidate:
        instance = self._instance
        opened = find_problem(instance.problem).decisions(instance, solution).open
        return Candidate(self._run.objective, frozenset(instance.index[site] for site in opened), solution)

    def first_sets(self) -> list[list[int]]:
        # Where too few sites cannot serve everyone, only a large set gives the search a foothold.
        return [self.space.free] if self.space.most >= len(self.space.free) + len(self.space.required) else []


def search_by_price(instance: BaseInstance, run: Run, price: Price, count: int | None = None) -> None:
    """Search among sets of ``count`` sites, or of any number. It ends early once all sets are priced.

    An iteration proposes one set. A solution that the checker refuses counts as None, so ``price`` need not
    know about side rules. It is called from one thread, since plain Python gains nothing from more.
    """
    problem = _PricedProblem(instance, price, count, run)
    with open_search(problem, run.part(workers=1)) as search:
        pool, settings, growth = search.pool, problem.settings, 1.0
        search.begin()
        while pool.steps_left and not search.estimates.complete:
            search.explore(max(1.0, min(settings.first_round * growth, pool.steps_left)))
            for sites in search.estimates.ranking()[:1]:
                if sites not in search.best_on:
                    search.record(problem.improve(sites, None, Effort(run, 0, 0)))
            growth = min(growth * settings.growth, settings.most_growth)
    if run.best is None and problem.objection:
        run.notice(f"The checker refused every solution that pricing returned. {problem.objection}")
