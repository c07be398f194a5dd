"""What a run is given from runs on related instances: their networks, and a bound that carries over."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubroute.core import InputError, Run, check
from hubroute.core.checking import as_solution
from hubroute.core.registry import problem_of, resolve
from hubroute.decompose.beginning import call, presolve
from hubroute.instances import BaseInstance

_REPAIR_SHARE, _REPAIR_SECONDS_PER_NODE = 0.05, 0.0002


def _near(instance: BaseInstance, sites: set[str]) -> Iterator[BaseInstance]:
    """Yield the instance on only some of ``sites``, and then on these and more."""
    candidates = [instance.ids[i] for i in np.flatnonzero(instance.rule_sites & instance.may_open)]
    others = [site for site in candidates if site not in sites and site not in instance.open]
    kept = [site for site in candidates if site in sites and site not in instance.open]
    yield instance.replace(closed=(*instance.closed, *others))
    yield instance.replace(open=(*instance.open, *kept))


@dataclass(frozen=True)
class HeadStart:
    #: Nearest first. They need not be feasible here.
    solutions: tuple[dict[str, Any], ...] = ()
    #: Valid for this run's instance. ``inf`` says that it has no solution.
    bound: float = -math.inf

    def give(self, run: Run) -> None:
        for solution in self.solutions:
            try:
                if check(run.instance, solution).feasible:
                    run.offer(solution)
            except InputError:  # The solutions of a changed instance may have other fields.
                continue
        if self.bound == math.inf:
            run.prove_infeasible("A point with looser limits has no solution, so this one has none.")
        run.raise_bound(self.bound)

    def repair(self, run: Run) -> None:
        """If no network fits as it is, search briefly among the sites of the nearest one."""
        instance = run.instance
        problem = problem_of(instance)
        if run.best is not None or not self.solutions or "search" not in problem.methods or run.iterations:
            return
        sites = set(problem.decisions(instance, as_solution(instance, self.solutions[0])).open)
        for near in _near(instance, sites):
            budget = run.budget.part(_REPAIR_SHARE, at_most=_REPAIR_SECONDS_PER_NODE * instance.size)
            presolve(short := Run(near, budget, **run.settings))
            if not short.proven:
                call(resolve(problem.methods["search"]), short, {})
            # A site that was only forced open may count for a rule there, and not here.
            if short.best is not None and check(instance, short.best).feasible:
                run.offer(short.best)
                return
