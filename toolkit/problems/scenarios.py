"""Any problem with scenarios is a problem too, whose solutions hold one of its own for each scenario."""

from dataclasses import replace

from hubroute.core import Problem
from hubroute.core.scenario_solution import ScenarioSolution
from hubroute.instances.scenarios import checker, description, presolve

METHODS = {
    "auto": "hubroute.decompose.scenarios.pipelines:auto",
    "search": "hubroute.decompose.scenarios.pipelines:search",
    "mip": "hubroute.decompose.exact:mip",
    "relaxation": "hubroute.decompose.relaxation:relaxation",
}


def with_scenarios(problem: Problem) -> Problem:
    return replace(
        problem,
        solution=ScenarioSolution,
        check=checker.check,
        decisions=checker.decisions,
        describe=description.describe,
        simple_bound=presolve.simple_bound,
        why_infeasible=presolve.why_infeasible,
        formulations="hubroute.models.scenarios:FORMULATIONS",
        methods=METHODS,
        starts={},
        model=None,
        price_sites=None,
    )
