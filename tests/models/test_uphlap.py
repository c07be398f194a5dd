import pytest
from pyomo.core import Constraint

import hubroute
from hubroute.core import ModelTooLargeError
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.uphlap import paper_model, tight_model

from support import SOLVERS, assert_model_proves, assert_proves, case, case_names, seeds
from support.uphlap import awkward_instance, optimum


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize("name", case_names("uphlap"))
def test_mip_proves_each_case(name, formulation, solver):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, "mip", formulation=formulation, solver=solver), known.objective)


@pytest.mark.parametrize("seed", seeds(20))
def test_model_agrees_with_enumeration(seed):
    instance = awkward_instance(seed)
    model = (paper_model if seed % 5 == 4 else tight_model)(instance)
    assert_model_proves(model, instance, SOLVERS[seed // 4 % 2], optimum(instance))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("build", [paper_model, tight_model])
def test_a_solution_is_taken_as_a_start(build, solver):
    instance, known = case("uphlap-3")
    model = build(instance)
    load_solution(model, known.solution)
    assert read_solution(model) == known.solution
    assert solve_model(model, solver, warm_start=True).warm_start


def test_strong_linking_gives_the_better_relaxation():
    instance = hubroute.generate("uphlap", 14, 1)
    weak, strong = (solve_model(build(instance), relax=True).bound for build in (paper_model, tight_model))
    assert weak < 0.99 * strong


def test_a_model_with_too_many_paths_is_refused():
    with pytest.raises(ModelTooLargeError, match="--method auto"):
        tight_model(hubroute.generate("uphlap", 181, max_hub_touches=6))


@pytest.mark.parametrize("build", [paper_model, tight_model])
def test_an_added_row_does_not_split_a_flow(build):
    nodes = [{"id": "A"}, {"id": "B"}, {"id": "near", "role": "hub"}, {"id": "far", "role": "hub"}]
    instance = hubroute.load(
        {"problem": "uphlap", "nodes": nodes, "flows": [{"from": "A", "to": "B", "volume": 10}]}
        | {"distance": [[0, 9, 1, 4], [9, 0, 1, 4], [1, 1, 0, 9], [4, 4, 9, 0]], "new_hubs": 0}
        | {"truck": {"capacity": 1, "cost_per_distance": 1, "fixed_share": 0}, "max_hub_touches": 1}
    )
    model = build(instance)
    model.half = Constraint(expr=model.route[0, 0] <= 0.5)
    assert solve_model(model).objective == pytest.approx(80)
