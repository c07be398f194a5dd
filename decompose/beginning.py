"""What every run learns before its method starts, and how the method is called."""

from collections.abc import Callable, Mapping
from typing import Any

from hubroute.core import BaseSolution, Result, Run
from hubroute.core.registry import problem_of


def presolve(run: Run, start: BaseSolution | None = None, *, bound: bool = True) -> None:
    """Offer a ``start``, and report what needs no solver: that no solution exists, or else a ``bound``."""
    instance = run.instance
    problem, single = problem_of(instance), not instance.has_scenarios
    reason = problem.why_infeasible(instance)
    if not reason and single and instance.has_rules and instance.side_rules.contradictory:
        reason = "The side rules cannot all be met."
    if bound and not reason:
        run.findings.unavoidable = problem.simple_bound(instance)
        if single and instance.costs:
            run.findings.unavoidable += instance.cost_terms.least
    if start is not None:
        run.offer(start)
    if reason:
        run.prove_infeasible(reason)
    else:
        run.raise_bound(run.findings.unavoidable)


def call(function: Callable[..., Any], run: Run, parameters: Mapping[str, Any]) -> None:
    """Call a method, and offer the solution that it returns, if any."""
    returned = function(run.instance, run, **parameters)
    if isinstance(returned, Result):
        returned = returned.solution
    if returned is not None:
        run.offer(returned)
