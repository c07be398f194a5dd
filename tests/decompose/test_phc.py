import pytest

import hubroute
from hubroute.decompose.phc.covering import bisect_on_cover

from support import SOLVERS, assert_proves, case, case_names
from support.phc import awkward_instance, optimum


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["auto", "matheuristic"])
@pytest.mark.parametrize("name", case_names("phc"))
def test_proves_each_case(name, method, solver):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, method, solver=solver), known.objective)


@pytest.mark.parametrize("seed", range(24))
def test_auto_agrees_with_enumeration_after_a_poor_search(seed):
    instance = awkward_instance(seed)
    assert_proves(hubroute.solve(instance, iterations=1, solver=SOLVERS[seed // 6 % 2]), optimum(instance))


@pytest.mark.parametrize("seed", range(120))
def test_covering_search_agrees_with_enumeration(seed):
    instance = awkward_instance(seed)
    assert_proves(hubroute.solve(instance, bisect_on_cover), optimum(instance))


@pytest.mark.parametrize("seed", range(4))
def test_covering_search_agrees_with_the_model(seed):
    instance = awkward_instance(seed, 11).replace(hubs=4)
    assert_proves(
        hubroute.solve(instance, bisect_on_cover), hubroute.solve(instance, "mip", time_limit=600).objective
    )


@pytest.mark.needs_data
@pytest.mark.parametrize(("name", "known"), [("AP.10.2", 40382.65), ("AP.20.2", 45954.15)])
def test_australia_post_optima(name, known):
    assert_proves(hubroute.solve(name), known)
