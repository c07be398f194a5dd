"""One scenario as a subproblem: an ordinary instance, for one of its problem's own methods."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from hubroute.core import Budget, Run, check
from hubroute.core.registry import find_problem, resolve
from hubroute.decompose.beginning import call, presolve
from hubroute.instances import BaseInstance


@dataclass(frozen=True)
class Answer:
    """The best solution that a method found, and its bound: ``inf`` if it proved that there is none."""

    solution: Any = None
    objective: float = math.inf
    bound: float = -math.inf
    proven: bool = False
    #: Why there is no solution, if that is proven.
    reason: str = ""
    notices: tuple[str, ...] = ()
    #: What a subproblem of another kind returns, such as a cut.
    memory: Any = None


class Task(Protocol):
    """Work on one scenario that can be sent to another process."""

    @property
    def instance(self) -> BaseInstance: ...

    def __call__(self, budget: Budget) -> Answer: ...


@dataclass(frozen=True)
class Subproblem:
    """``settings`` are keywords of ``Run``. A ``start`` that does not fit the instance is left out."""

    instance: BaseInstance
    method: str
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
    start: Any = None

    def __call__(self, budget: Budget) -> Answer:
        instance = self.instance
        if not instance.served.any():
            # Without customers there is nothing to drive, but forced sites and rules still count.
            run = Run(instance)
            if not check(instance, {"routes": ()}).violations:
                run.offer({"routes": ()})
            return Answer(run.best, run.objective, run.objective, True, "It breaks a side rule.")
        run = Run(instance, budget.part(at_most=self.seconds), **self.settings)
        fits = self.start is not None and check(instance, self.start).feasible
        presolve(run, self.start if fits else None, bound=self.method != "search")
        if not run.proven:
            methods = find_problem(instance.problem).methods
            call(resolve(methods.get(self.method, methods["auto"])), run, {})
        if (reason := run.findings.infeasible) is not None:
            return Answer(bound=math.inf, proven=True, reason=reason)
        proven = run.bound >= run.objective - run.findings.tolerance
        return Answer(run.best, run.objective, run.progress().bound or run.bound, proven, "", _warnings(run))


def _warnings(run: Run) -> tuple[str, ...]:
    return tuple(notice for notice in run.findings.notices if "warm start" not in notice)


def subproblem(
    run: Run, instance: BaseInstance, method: str, seconds: float, start: Any = None, **settings: Any
) -> Subproblem:
    """Return a subproblem for one worker, with the run's solver and options."""
    own = run.settings | {"workers": 1, "gap": None, "log": False} | settings
    return Subproblem(instance, method, seconds, own, start)
