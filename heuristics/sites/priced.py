"""The search over sets of sites for a problem that has only a function to price a set."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from hubroute.core import BaseSolution, Run, check
from hubroute.core.checking import as_solution
from hubroute.core.registry import find_problem
from hubroute.heuristics.sites.problem import Candidate, Settings
from hubroute.heuristics.sites.search import SiteProblem, SiteSearch, open_search
from hubroute.heuristics.sites.space import Sites, SiteSpace
from hubroute.heuristics.workers import Effort
from hubroute.instances import BaseInstance

#: ``price(instance, sites)`` gets ids in the instance's order, and returns a solution on them, or None.
#: It may name any of the keywords ``effort``, ``seed``, ``start`` and ``time_limit``.
Price = Callable[..., Any]

# A call cannot be interrupted, so none gets much more effort than one that has been timed.
_EFFORT_GROWTH = 4


class _PricedProblem(SiteProblem):
    """A set's estimate is the checked cost of its solution at the least effort."""

    def __init__(self, instance: BaseInstance, price: Price, count: int | None, run: Run) -> None:
        self._instance, self._price, self._run = instance, price, run
        self._keywords = inspect.signature(price).parameters.keys()
        #: Whether another call on the same sites can find something better.
        self.improves = not self._keywords.isdisjoint({"effort", "seed", "start"})
        self.space = SiteSpace(instance, count)
        self.settings = Settings(
            first_round=50 + 4 * len(self.space.free),
            steps_per_second=1e3,
            least_steps=2 if "effort" in self._keywords else 1,
        )
        self._most_effort = 1
        #: The checker's first objection to a solution.
        self.objection: str | None = None

    def _priced(self, sites: Sites, start: Candidate | None, steps: int, effort: Effort) -> Candidate | None:
        instance = self._instance
        offered = {"effort": steps, "start": start and start.state, "time_limit": self._run.budget.remaining}
        given = {name: value for name, value in offered.items() if name in self._keywords}
        if "seed" in self._keywords:
            given["seed"] = int(effort.rng.integers(2**31))
        priced = self._price(instance, tuple(instance.ids[site] for site in sorted(sites)), **given)
        if priced is None:
            return None
        verdict = check(instance, solution := as_solution(instance, priced))
        if verdict.violations or verdict.objective is None:
            self.objection = self.objection or verdict.violations[0]
            return None
        return Candidate(verdict.objective, sites, solution)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        if (candidate := self._priced(sites, None, 1, effort)) is None:
            return math.inf
        if candidate.cost < self._run.objective and self._run.iterations is None:
            self._run.offer(candidate.state)
        return candidate.cost

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        best = None
        while True:
            most = _EFFORT_GROWTH * self._most_effort if "effort" in self._keywords else 1
            steps = max(1, min(effort.left, most))
            found = self._priced(sites, best or start, steps, effort)
            effort.made, self._most_effort = effort.made + steps, max(self._most_effort, steps)
            if found is not None and (best is None or found.cost < best.cost):
                best = found
            if not (self.improves and effort.left):
                return best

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


def _explore_only(search: SiteSearch, run: Run) -> None:
    """With one fixed price for each set there is nothing to race, and the search ends once all are priced."""
    pool, settings, growth = search.pool, search.settings, 1.0
    search.begin()
    while pool.steps_left and not search.estimates.complete:
        search.explore(max(1.0, min(settings.first_round * growth, pool.steps_left)))
        for sites in search.estimates.ranking()[:1]:
            if sites not in search.best_on:
                search.record(search.problem.improve(sites, None, Effort(run, 0, 0)))
        growth = min(growth * settings.growth, settings.most_growth)


def search_by_price(instance: BaseInstance, run: Run, price: Price, count: int | None = None) -> None:
    """Search among sets of ``count`` sites, or of any number.

    An iteration is one unit of effort. A solution that the checker refuses counts as None, so ``price`` need
    not know about side rules. It is called from one thread, so it need not be thread-safe.
    """
    problem = _PricedProblem(instance, price, count, run)
    with open_search(problem, run.part(workers=1)) as search:
        if problem.improves:
            search.solve()
        else:
            _explore_only(search, run)
    if run.best is None and problem.objection:
        run.notice(f"The checker refused every solution that pricing returned. {problem.objection}")
