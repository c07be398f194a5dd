"""Try one network, such as today's, on every scenario."""

from contextlib import suppress
from typing import Any

from hubroute.core import BaseSolution, Budget, InputError
from hubroute.core.reading import notices_muted, notify
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.decompose.scenarios.subproblems import Subproblem
from hubroute.instances import BaseInstance
from hubroute.instances.rules.subsets import with_only
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import on_sites, variant
from hubroute.networks.completion import completed
from hubroute.networks.outline import Outline

_STEPS_PER_NODE = 1000


def outline_of(instance: BaseInstance, solution: BaseSolution, source: str) -> Outline:
    """Keep a single solution's sites, and under fixed territories also its nodes' sites."""
    base = scenario_set(instance).base
    try:
        made = checker.decisions_in(base, solution)
    except KeyError as unknown:
        raise InputError(f"{source}: the instance has no node {unknown}.") from None
    homes = made.assign.items() if instance.territories == "fixed" else ()
    # The parts of a split order are named ORDER/NUMBER.
    orders = {node if node in base.index else node.rpartition("/")[0]: site for node, site in homes}
    return Outline(source, list(made.open), {node: site for node, site in orders.items() if node != site})


def _uncapacitated(scenario: BaseInstance) -> BaseInstance:
    nodes = (n.model_copy(update={"capacity": None}) if hasattr(n, "capacity") else n for n in scenario.nodes)
    return variant(scenario, nodes=tuple(nodes))


def _on_sites_alone(scenario: BaseInstance, sites: list[str], budget: Budget) -> Any:
    """The side rules wait for the checker."""
    new = [site for site in sites if scenario.rule_sites[scenario.index[site]]]
    counts = {field: len(new) for field in ("hubs", "new_hubs") if field in type(scenario).model_fields}
    free = variant(
        with_only(scenario, ()), open=(), closed=tuple(k for k in scenario.closed if k not in sites), **counts
    )
    steps = {"iterations": _STEPS_PER_NODE * scenario.size}
    return Subproblem(on_sites(free, new), "search", 0.5 + scenario.size / 100, steps)(budget).solution


def _in_scenario(scenario: BaseInstance, outline: Outline, budget: Budget) -> Any:
    """Where the capacities leave no solution, find one without them, whose overloads the checker names."""
    homes = outline.homes if "assign" in scenario.rule_terms else {}
    pairs = zip(scenario.ids, scenario.order_ids, strict=True)
    allocation = {node: homes[order] for node, order in pairs if order in homes}
    if not scenario.served.any():
        return {"routes": ()}
    for relaxed in (scenario, _uncapacitated(scenario)):
        own = Outline(outline.source, outline.open, allocation, budget=Budget(budget.seconds))
        with suppress(InputError), notices_muted():
            found = completed(relaxed, own) if allocation else _on_sites_alone(relaxed, own.open, own.budget)
            if found is not None:
                return found
    return None


def on_every_scenario(instance: BaseInstance, outline: Outline) -> ScenarioSolution:
    """Keep the outline's sites and its nodes' sites, and search for the rest in each scenario."""
    scenarios, parts = scenario_set(instance), {}
    base = scenarios.base
    for site in outline.open:
        if site not in base.index or not base.sites[base.index[site]]:
            raise InputError(
                f"{outline.source}: {site!r} is no candidate site, so it has no cost. Make it one."
            )
    for number, name in enumerate(scenarios.ids):
        budget = Budget(max(0.05, outline.budget.remaining / (len(scenarios) - number)))
        if (solution := _in_scenario(scenarios[number], outline, budget)) is not None:
            parts[name] = solution
    kept = "sites, and each node's site" if outline.homes else "sites"
    notify(f"{outline.source} is tried on every scenario. It keeps its {kept}; the rest is the best found.")
    return ScenarioSolution(
        sites=tuple(site for site in outline.open if site in scenarios.sites), scenarios=parts
    )
