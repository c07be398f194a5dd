"""What is known of an instance with scenarios before any solving."""

from math import inf

import numpy as np

from hubroute.core.registry import find_problem
from hubroute.instances.scenarios.scenario_set import ScenarioSet, scenario_set
from hubroute.instances.scenarios.variants import variant
from hubroute.instances.schema.base import BaseInstance

# Presolve looks at scenarios with about this many matrix cells in all. The methods meet the others.
_MOST_CELLS = 5e6


def _examined(scenarios: ScenarioSet) -> range:
    return range(min(len(scenarios), max(1, int(_MOST_CELLS / (scenarios.base.size**2 + 5_000)))))


def _without_rules(scenario: BaseInstance) -> BaseInstance:
    """A rule may count a site that is open and idle, which an ordinary instance cannot have."""
    return variant(scenario, rules=(), min_sites=None)


def why_infeasible(instance: BaseInstance) -> str | None:
    scenarios, problem = scenario_set(instance), find_problem(instance.problem)
    for number in _examined(scenarios):
        scenario = _without_rules(scenarios[number])
        if scenario.served.any() and (reason := problem.why_infeasible(scenario)):
            return f"Scenario {scenarios.ids[number]!r} has no solution. {reason}"
    return None


def simple_bound(instance: BaseInstance) -> float:
    """Return the scenarios' own simple bounds, combined. It counts cost terms too."""
    scenarios, problem = scenario_set(instance), find_problem(instance.problem)
    bounds = np.full(len(scenarios), -inf)
    for number in _examined(scenarios):
        scenario = _without_rules(scenarios[number])
        bounds[number] = problem.simple_bound(scenario) if scenario.served.any() else 0.0
        bounds[number] += scenario.cost_terms.least if scenario.costs else 0.0
    return scenarios.combine(bounds)
