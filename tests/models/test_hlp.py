import pytest
from pyomo.core import Constraint

import hubroute
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.hlp import paper_model, tight, tight_model

from support import SOLVERS, assert_model_proves, assert_proves, case, seeds
from support.hlp import awkward_instance, optimum, with_rules


@pytest.mark.parametrize("build", [paper_model, tight_model])
@pytest.mark.parametrize("seed", seeds(15))
def test_model_agrees_with_enumeration(seed, build, monkeypatch):
    # As on large instances, every other tight model has a single region.
    monkeypatch.setattr(tight, "_MOST_HAULS", [1, 10**6][seed // 2 % 2])
    instance = awkward_instance(seed, 5)
    instance = with_rules(instance, seed) if seed % 2 else instance
    assert_model_proves(build(instance), instance, SOLVERS[seed % 5 == 4], optimum(instance))


@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize("name", ["hlp-1", "hlp-3", "hlp-6"])
def test_mip_proves_a_case(name, formulation):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, "mip", formulation=formulation), known.objective)


@pytest.mark.parametrize("build", [paper_model, tight_model])
@pytest.mark.parametrize("name", ["hlp-4", "hlp-7"])
def test_model_takes_a_start(name, build):
    instance, known = case(name)
    model = build(instance)
    load_solution(model, known.solution)
    assert read_solution(model) == known.solution
    outcome = solve_model(model, warm_start=True)
    assert outcome.warm_start
    assert outcome.bound == pytest.approx(known.objective)


@pytest.mark.parametrize("allocation", ["single", "multiple"])
def test_the_flow_model_takes_no_short_cut_through_a_third_hub(allocation):
    instance = hubroute.load(
        {
            "problem": "hlp",
            "nodes": ["A", "B", "C"],
            "distance": [[0, 1, 10], [1, 0, 1], [10, 1, 0]],
            "flows": [{"from": "A", "to": "C", "volume": 1}],
            "hubs": 3,
            "collection": 20,
            "distribution": 20,
            "allocation": allocation,
        }
    )
    assert solve_model(paper_model(instance)).objective == pytest.approx(10)


def _three_hubs(**fields):
    flows = [{"from": "A", "to": "C", "volume": 1}]
    distance = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    return hubroute.load(
        {"problem": "hlp", "nodes": list("ABC"), "distance": distance, "flows": flows, "hubs": 3} | fields
    )


def test_an_added_row_can_make_a_dominated_path_the_best():
    model = tight_model(_three_hubs(allocation="multiple"))
    model.two_sorts = Constraint(expr=sum(model.path[0, 2, k, k] for k in range(3)) == 0)
    assert solve_model(model).objective == pytest.approx(2)


def test_a_closed_link_is_not_bypassed_through_a_third_hub():
    model = paper_model(_three_hubs())
    model.closed_link = Constraint(expr=model.transfer[0, 0, 2] == 0)
    assert solve_model(model).status == "infeasible"
