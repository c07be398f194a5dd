import math

import pytest

import hubroute
from hubroute.decompose.phcrp.enumeration import enumerate_networks
from hubroute.decompose.phcrp.forest import price_forest
from hubroute.decompose.phcrp.hub_tree import Regions, branch_on_hubs

from support import SOLVERS, assert_proves, case, case_names
from support.phcrp import awkward_instance, optimum


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", case_names("phcrp"))
def test_auto_proves_each_case(name, solver):
    instance, known = case(name)
    result = hubroute.solve(instance, solver=solver, time_limit=600)
    assert_proves(result, known.objective)
    assert all(stage.warm_start for stage in result.stages if stage.solver)


@pytest.mark.parametrize("seed", range(63))
def test_enumeration_agrees_with_brute_force(seed):
    instance = awkward_instance(seed, 6 + seed % 2)
    assert_proves(hubroute.solve(instance, enumerate_networks), optimum(instance))


@pytest.mark.parametrize("seed", range(14))
def test_hub_tree_agrees_with_enumeration_and_never_overshoots(seed):
    instance = awkward_instance(seed, 7)
    result, best = hubroute.solve(instance, branch_on_hubs, time_limit=600), optimum(instance)
    assert_proves(result, best)
    assert all(point.bound <= best + 1e-6 for point in result.history if point.bound)


@pytest.mark.parametrize("seed", range(21))
def test_forest_bound_is_valid(seed):
    instance = awkward_instance(seed, 7)
    best = optimum(instance)
    assert best == math.inf or hubroute.solve(instance, price_forest).bound <= best + 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("name", "routing"), [("phcrp-3", "TSP"), ("phcrp-6", "mTSP")])
def test_matheuristic_chains_warm_started_models(name, routing, solver):
    instance, known = case(name)
    result = hubroute.solve(instance, "matheuristic", solver=solver)
    assert [stage.name for stage in result.stages] == ["p-hub center", *[routing] * instance.hubs]
    assert all(stage.warm_start and stage.solver == solver for stage in result.stages)
    assert result.bound <= known.objective <= result.objective + 1e-6


@pytest.mark.needs_data
@pytest.mark.parametrize(
    ("name", "alpha", "known"),
    [("TR.10.2.1", 1, 3597), ("TR.10.2.2", 1, 2331), ("TR.10.3.1", 1, 2651), ("TR.10.2.1", 0.4, 3396.2)],
)
def test_turkish_optima(name, alpha, known):
    assert_proves(hubroute.solve(name, overrides={"alpha": alpha}), known)


def test_a_hubs_only_route_is_not_paired_with_itself():
    """Two hubs far apart and a third beside both: only a true pairing of all three routes is a bound."""
    distance = [[0, 90, 1], [90, 0, 1], [1, 1, 0]]
    instance = hubroute.load(
        {"problem": "phcrp", "nodes": [{"id": i} for i in "ABC"], "distance": distance, "hubs": 3}
    )
    regions = Regions(instance)
    slots = [region for region, nodes in enumerate(regions.members) if len(nodes) == 1]
    assert regions.mean_linehaul(slots) == pytest.approx(92 / 3)
