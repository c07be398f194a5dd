"""Check and describe a solution: by its problem's own rules, then by side rules and cost terms."""

from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from hubroute.core.errors import InputError
from hubroute.core.network import Line, Network, Table
from hubroute.core.problem import Decisions, ProblemData, forced_sites_broken
from hubroute.core.records import BaseSolution
from hubroute.core.registry import PROBLEMS, find_problem, problem_of
from hubroute.core.scenario_solution import scenario_solution
from hubroute.core.validation import validate
from hubroute.core.verdict import Verdict


def as_solution(
    instance: ProblemData, solution: BaseSolution | Mapping[str, Any], source: str = "solution"
) -> BaseSolution:
    """Accept a solution object, or the same fields as a mapping."""
    expected = find_problem(instance.problem).solution
    if instance.has_scenarios:
        return scenario_solution(expected, solution, source)
    if isinstance(solution, expected):
        return solution
    if not isinstance(solution, Mapping):
        fields = ", ".join(expected.model_fields)
        raise InputError(f"{source}: {solution!r:.60} is no {instance.problem} solution; give its {fields}.")
    return validate(expected, solution, source)


def check(instance: ProblemData, solution: BaseSolution | Mapping[str, Any]) -> Verdict:
    """Recompute a solution's cost, and name every rule that it breaks."""
    problem, solution = problem_of(instance), as_solution(instance, solution)
    verdict = problem.check(instance, solution)
    if instance.has_scenarios:
        return verdict  # Each scenario has had its own rules and costs.
    if not isinstance(verdict, Verdict):
        raise InputError(f"The checker of {problem.name} returned {verdict!r:.60}; it must return a Verdict.")
    if problem.name not in PROBLEMS and verdict.objective is not None:
        # A user's checker need not know that sites can be forced.
        forced = forced_sites_broken(instance, problem.decisions(instance, solution).open)
        verdict = replace(verdict, violations=tuple(dict.fromkeys((*verdict.violations, *forced))))
    if not (instance.has_rules or instance.has_costs) or verdict.objective is None:
        return verdict
    decisions = problem.decisions(instance, solution)
    broken = instance.broken_rules(decisions) if instance.has_rules else ()
    objective, breakdown = verdict.objective, dict(verdict.breakdown)
    if instance.has_costs:
        breakdown = breakdown or {"network": objective}
        for name, cost in instance.cost_parts(decisions):
            part = f"{name} (added)" if name in verdict.breakdown else name
            objective, breakdown[part] = objective + cost, breakdown.get(part, 0.0) + cost
    return Verdict(objective, breakdown, (*verdict.violations, *broken))


def describe(instance: ProblemData, solution: BaseSolution | Mapping[str, Any]) -> Network:
    """Return the sites, lines and tables of a feasible solution."""
    solution = as_solution(instance, solution)
    if violations := check(instance, solution).violations:
        raise InputError(f"The solution does not fit the instance {instance.name!r}. {violations[0]}")
    return describe_checked(instance, solution)


def _plain_network(made: Decisions, site: str) -> Network:
    spokes = [(node, home) for node, home in made.assign.items() if node != home]
    lines = [Line("route", f"{a} → {b}", (a, b)) for a, b in made.drive]
    lines = lines or [Line("spoke", home, (home, node)) for node, home in spokes]
    served = Counter(made.assign.values())
    sites: Table = [{site: home, "nodes": served[home]} if served else {site: home} for home in made.open]
    allocation: Table = [{"node": node, site: home} for node, home in spokes]
    return Network(tuple(made.open), tuple(lines), {f"{site}s": sites, "allocation": allocation})


def describe_checked(instance: ProblemData, solution: BaseSolution, *, broken: bool = False) -> Network:
    """Describe a solution that the checker has priced, and that may be ``broken``."""
    problem, network = problem_of(instance), None
    # A problem's own description may count on its rules, such as that every node is served.
    with suppress(LookupError, ValueError) if broken else nullcontext():
        network = problem.describe(instance, solution) if problem.describe else None
    network = network or _plain_network(problem.decisions(instance, solution), problem.site)
    if not instance.has_rules or instance.has_scenarios:
        return network
    rules = instance.rule_table(problem.decisions(instance, solution))
    return replace(network, tables=network.tables | {"rules": rules})
