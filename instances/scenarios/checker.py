"""Check each scenario's solution with exactly the shared sites open, and then the territories."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from math import fsum
from typing import Any

from hubroute.core import checking
from hubroute.core.errors import suggest
from hubroute.core.problem import Decisions, forced_sites_broken
from hubroute.core.registry import find_problem
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.core.verdict import Verdict, unpriced
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import variant
from hubroute.instances.schema.base import BaseInstance


def paying_for(scenario: BaseInstance, sites: Collection[str]) -> BaseInstance:
    """Return a scenario in which ``sites`` are open, and cost their rent, even if they serve nobody."""
    existing = (site for site in scenario.open if not scenario.rule_sites[scenario.index[site]])
    return variant(scenario, open=(*existing, *sites))


def decisions_in(scenario: BaseInstance, solution: Any) -> Decisions:
    return find_problem(scenario.problem).decisions(scenario, solution)


def check_scenario(scenario: BaseInstance, sites: Collection[str], solution: Any) -> Verdict:
    """Judge one scenario's solution, with exactly ``sites`` open."""
    paying = paying_for(scenario, sites)
    verdict = checking.check(paying, solution)
    broken = [*verdict.violations, *forced_sites_broken(scenario, (*paying.open, *sites))]
    if verdict.objective is not None:
        others = (site for site in decisions_in(paying, solution).open if site not in sites)
        broken += [f"It uses {site!r}, which is not among the sites." for site in others]
    return replace(verdict, violations=tuple(dict.fromkeys(broken)))


def _misfits(instance: BaseInstance, solution: ScenarioSolution) -> list[str]:
    scenarios = scenario_set(instance)
    known = set(scenarios.ids)
    return [
        *(f"Site {site!r} is listed {n} times." for site, n in Counter(solution.sites).items() if n > 1),
        *(
            f"{site!r} is no candidate site. {suggest(site, scenarios.sites)}"
            for site in solution.sites
            if site not in scenarios.sites
        ),
        *(f"There is no scenario {name!r}." for name in solution.scenarios if name not in known),
    ]


def verdicts(instance: BaseInstance, solution: ScenarioSolution) -> Iterator[Verdict]:
    """Judge each scenario in turn."""
    scenarios = scenario_set(instance)
    for number, name in enumerate(scenarios.ids):
        if name in solution.scenarios:
            yield check_scenario(scenarios[number], solution.sites, solution.scenarios[name])
        else:
            yield unpriced(["It has no solution on these sites."])


def homes(scenario: BaseInstance, solution: Any) -> list[tuple[str, str]]:
    """Return each node that a site serves, with that site. The parts of an order count as that order."""
    orders, at = scenario.order_ids, scenario.index
    return [(orders[at[node]], site) for node, site in decisions_in(scenario, solution).assign.items()]


def _all_homes(instance: BaseInstance, solution: ScenarioSolution) -> Iterator[tuple[str, str, str]]:
    scenarios = scenario_set(instance)
    for number, name in enumerate(scenarios.ids):
        if name in solution.scenarios:
            yield from ((name, *home) for home in homes(scenarios[number], solution.scenarios[name]))


def _territory_faults(instance: BaseInstance, solution: ScenarioSolution) -> Iterable[str]:
    first: dict[str, tuple[str, str]] = {}
    faults: dict[str, str] = {}
    for name, node, site in _all_homes(instance, solution):
        home, where = first.setdefault(node, (site, name))
        if site != home and node not in faults:
            faults[node] = (
                f"Territories are fixed, but {node!r} is served from {home!r} in scenario {where!r} "
                f"and from {site!r} in {name!r}."
            )
    return faults.values()


def check(instance: BaseInstance, solution: ScenarioSolution) -> Verdict:
    if misfits := _misfits(instance, solution):
        return unpriced(misfits)
    scenarios, each = scenario_set(instance), list(verdicts(instance, solution))
    broken = [
        f"Scenario {name!r}: {violation}"
        for name, verdict in zip(scenarios.ids, each, strict=True)
        for violation in verdict.violations
    ]
    costs = [verdict.objective for verdict in each if verdict.objective is not None]
    if len(costs) < len(each):
        return unpriced(broken)
    if instance.territories == "fixed":
        broken += _territory_faults(instance, solution)
    if instance.risk == "worst":
        return replace(each[costs.index(max(costs))], violations=tuple(broken))
    weighted = list(zip(scenarios.probabilities.tolist(), each, strict=True))
    parts = dict.fromkeys(part for verdict in each for part in verdict.breakdown)
    breakdown = {
        part: fsum(p * verdict.breakdown.get(part, 0.0) for p, verdict in weighted) for part in parts
    }
    return Verdict(fsum(p * (verdict.objective or 0.0) for p, verdict in weighted), breakdown, tuple(broken))


def decisions(instance: BaseInstance, solution: ScenarioSolution) -> Decisions:
    """Return the sites, and for each node the site that serves it most often."""
    served: dict[str, Counter[str]] = defaultdict(Counter)
    for _, node, site in _all_homes(instance, solution):
        served[node][site] += 1
    return Decisions(solution.sites, {node: sites.most_common(1)[0][0] for node, sites in served.items()})
