import math
from itertools import pairwise, permutations

import pytest
from pyomo.core import Constraint

import hubroute
from hubroute.core import Budget
from hubroute.decompose.phcrp.aggregated import LengthBound
from hubroute.instances.phcrp.bounds import length_share
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.phcrp import mtsp_model, tight_model, tsp_model
from hubroute.models.phcrp.aggregated import aggregated_model

from support import SOLVERS, assert_model_proves, assert_proves, case, case_names, seeds
from support.phc import scaled
from support.phcrp import awkward_instance, optimum, solved_instance


@pytest.mark.parametrize(("name", "solver"), list(zip(case_names("phcrp")[:2], SOLVERS, strict=True)))
def test_mip_proves_a_case(name, solver):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, "mip", solver=solver, time_limit=600), known.objective)


@pytest.mark.parametrize("seed", seeds(8))
def test_whole_model_agrees_with_enumeration(seed):
    instance, best = solved_instance(seed, ruled=True) if seed % 2 else solved_instance(seed)
    assert_model_proves(tight_model(instance), instance, SOLVERS[seed // 5 % 2], best)


@pytest.mark.parametrize(("factor", "solver"), [(1e-8, "highs"), (1e9, "scip")])
@pytest.mark.parametrize("build", [tight_model, mtsp_model])
def test_variables_are_in_the_users_unit_however_extreme(build, factor, solver):
    instance = awkward_instance(1, 5).replace(closed=[])
    instance = instance.replace(hubs=1, vehicles_per_hub=2) if build is mtsp_model else instance
    model, best = build(scaled(instance, factor)), optimum(instance)
    assert solve_model(model, solver).objective / factor == pytest.approx(best)
    assert model.longest.value / factor == pytest.approx(best)
    model.promise = Constraint(expr=model.longest <= 0.99 * best * factor)
    assert solve_model(model, solver).status == "infeasible"


@pytest.mark.parametrize("name", case_names("phcrp")[::2])
def test_pruned_model_takes_the_solution_that_pruned_it(name):
    instance, known = case(name)
    cost = hubroute.check(instance, known.solution).objective
    model = tight_model(instance.replace(open=known.solution.hubs), upper_bound=cost)
    load_solution(model, known.solution)
    assert set(read_solution(model).routes) == set(known.solution.routes)
    outcome = solve_model(model, warm_start=True)
    assert (outcome.warm_start, outcome.bound) == (True, pytest.approx(cost))


@pytest.mark.parametrize("seed", range(0, 9, 2))
def test_mtsp_agrees_with_enumeration(seed):
    instance = awkward_instance(seed, 5).replace(hubs=1, vehicles_per_hub=1 + seed // 3, open=["n1"])
    assert_model_proves(mtsp_model(instance), instance, SOLVERS[seed // 2 % 2], optimum(instance))


@pytest.mark.parametrize("seed", range(6))
def test_tsp_finds_the_shortest_tour(seed):
    instance = awkward_instance(seed, 7).replace(hubs=1, vehicles_per_hub=1, open=["n0"])
    tours = ((0, *order, 0) for order in permutations(range(1, 7)))
    model = tsp_model(instance)
    shortest = min(sum(instance.matrix[arc] for arc in pairwise(tour)) for tour in tours)
    assert solve_model(model, SOLVERS[seed % 2]).objective == pytest.approx(shortest)
    assert hubroute.describe(instance, read_solution(model)).tables["routes"][0]["length"] == shortest


def test_routing_models_need_their_hub():
    with pytest.raises(hubroute.InputError, match="one given hub"):
        mtsp_model(case("phcrp-1")[0])


@pytest.mark.parametrize("name", case_names("phcrp"))
def test_kept_relaxation_lies_between_its_model_and_the_optimum(name):
    instance, known = case(name)
    regions = [list(range(instance.size))]
    model = aggregated_model(instance, regions)
    model.hubs_in[0].fix(instance.hubs)
    relaxation, counts = LengthBound(instance, regions), {0: instance.hubs}
    uncut = relaxation.least_length(counts, 0.0, Budget(60))
    assert uncut == pytest.approx(solve_model(model).objective)
    cut = relaxation.least_length(counts, math.inf, Budget(60), thorough=True)
    assert uncut - 1e-6 <= cut <= known.objective / length_share(instance)
