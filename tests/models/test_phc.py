import pytest

import hubroute
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.phc import paper_model, tight_model

from support import SOLVERS, assert_model_proves, assert_proves, case, case_names
from support.phc import awkward_instance, optimum


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize("name", case_names("phc"))
def test_mip_proves_each_case(name, formulation, solver):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, "mip", formulation=formulation, solver=solver), known.objective)


@pytest.mark.parametrize("build", [paper_model, tight_model])
@pytest.mark.parametrize("seed", range(24))
def test_model_agrees_with_enumeration(seed, build):
    instance = awkward_instance(seed)
    assert_model_proves(build(instance), instance, SOLVERS[seed // 6 % 2], optimum(instance))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", case_names("phc"))
def test_pruned_model_takes_the_solution_that_pruned_it(name, solver):
    instance, known = case(name)
    model = tight_model(instance, upper_bound=hubroute.check(instance, known.solution).objective)
    load_solution(model, known.solution)
    assert read_solution(model) == known.solution
    outcome = solve_model(model, solver, warm_start=True)
    assert outcome.warm_start
    assert outcome.bound == pytest.approx(known.objective)


def test_min_spokes_gives_every_hub_enough_nodes():
    model = paper_model(case("phc-1")[0].replace(hubs=2), min_spokes=2)
    solve_model(model)
    served = list(read_solution(model).allocation.values())
    assert sorted(map(served.count, set(served))) == [3, 4]
