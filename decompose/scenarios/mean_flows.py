"""``hlp``'s cost is linear in the flows. So if all scenarios use one network, it is best for their mean.

That holds under multiple allocation, and under single allocation with fixed territories. A scenario's
capacities become side rules, once a solution has broken them.
"""

from functools import partial
from typing import Any

import numpy as np

from hubroute.core import Run
from hubroute.core.registry import find_problem, resolve
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.decompose.beginning import call, presolve
from hubroute.instances import Rule, Term
from hubroute.instances.scenarios import checker
from hubroute.instances.scenarios.average import average_scenario
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.instances.scenarios.variants import variant


def reduces_to_mean_flows(instance: Any) -> bool:
    if instance.problem != "hlp" or instance.risk != "expected":
        return False
    one_network = not instance.single or instance.territories == "fixed"
    return one_network and scenario_set(instance).changed_fields() <= {"flows"}


def _capacity_rule(scenario: Any, hub: int) -> Rule:
    ids, room = scenario.ids, float(scenario.capacities[hub])
    terms = [Term(assign=(node, ids[hub]), times=sent) for node, sent in zip(ids, scenario.sent, strict=True)]
    allowance = Term(open=ids[hub], times=-(room + 1e-9 * max(1.0, room)))
    return Rule(name=f"{scenario.name}: capacity of {ids[hub]}", terms=(*terms, allowance), at_most=0)


def _pass_on(run: Run, broken: set[tuple[int, int]], event: str, value: Any) -> None:
    """Give the run the bounds on the mean flows, and the solutions that every scenario's volumes fit."""
    if event == "bound":
        run.raise_bound(value)
    elif event == "solution":
        scenarios = scenario_set(run.instance)
        whole = ScenarioSolution(sites=value.hubs, scenarios=dict.fromkeys(scenarios.ids, value))
        if checker.check(run.instance, whole).feasible:
            run.offer(whole)
            return
        hub_of = [run.instance.index[value.allocation[node]] for node in run.instance.ids]
        loads = np.array([np.bincount(hub_of, one.sent, one.size) for one in scenarios])  # type: ignore[attr-defined]
        full = np.flatnonzero(loads.max(axis=0) > run.instance.capacities)
        broken.update((int(loads[:, hub].argmax()), int(hub)) for hub in full)


def solve_mean_flows(run: Run) -> None:
    scenarios, added = scenario_set(run.instance), set[tuple[int, int]]()
    mean = average_scenario(scenarios)
    assert mean is not None
    while not run.done:
        broken: set[tuple[int, int]] = set()
        own = Run(
            mean, run.budget.part(0.5 if np.isfinite(run.instance.capacities).any() else 1), **run.settings
        )
        own.findings.listeners.append(partial(_pass_on, run, broken))
        presolve(own, run.best and run.best.scenarios[scenarios.ids[0]])
        if not own.proven:
            call(resolve(find_problem("hlp").methods["auto"]), own, {})
        if own.findings.infeasible is not None or not (new := sorted(broken - added)):
            return
        added.update(new)
        mean = variant(mean, rules=(*mean.rules, *(_capacity_rule(scenarios[k], hub) for k, hub in new)))
