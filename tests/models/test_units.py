"""The solvers' tolerances are absolute, and a proof must not depend on the user's unit."""

import pytest

import hubroute

from support import SOLVERS, case
from support.phc import awkward_instance, optimum


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1e-8, 1e9])
@pytest.mark.parametrize("name", ["phc-1", "phc-5", "phcrp-4"])
def test_a_proof_holds_in_any_unit_of_distance(name, unit, solver):
    instance, known = case(name)
    result = hubroute.solve(
        instance.replace(distance=instance.matrix * unit), "mip", solver=solver, time_limit=600
    )
    assert (result.status, result.objective / unit) == ("optimal", pytest.approx(known.objective))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", [0, 3, 6, 9, 12])
def test_a_huge_number_for_no_road_changes_nothing(seed, solver):
    instance = awkward_instance(seed)
    typed = instance.replace(distance=instance.matrix.clip(max=1e9))
    result, best = hubroute.solve(typed, "mip", solver=solver), optimum(typed)
    assert result.bound <= best * (1 + 1e-6)
    assert best > 1e6 or (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_prohibitive_cost_does_not_drown_the_others(solver):
    instance, known = case("mmlrp-1")
    result = hubroute.solve(instance, "mip", solver=solver, overrides={"nodes.B.hub_cost": 1e12})
    assert (result.status, result.objective) == ("optimal", pytest.approx(known.objective))
