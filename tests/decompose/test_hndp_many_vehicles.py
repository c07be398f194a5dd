"""The search and the bound for many vehicles, also forced onto instances that can be enumerated."""

import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.hndp.flow_bound import bound_by_flows
from hubroute.heuristics.hndp.loading.search import search_loads

from support import CASES, seeds
from support.hndp import awkward_instance, busy_instance, optimum, priced_instance, ruled_instance

STUDY = CASES / "studies" / "many-trucks-12-1.json"


def _plain(seed):
    return awkward_instance(seed), optimum(seed)


@pytest.mark.parametrize("build", [_plain, ruled_instance, priced_instance])
@pytest.mark.parametrize("seed", seeds(6))
def test_bound_and_search_enclose_the_enumerated_optimum(seed, build):
    instance, best = build(seed)
    bounding, searching = Run(instance, Budget()), Run(instance, Budget(), iterations=1000)
    if instance.volumes.any():
        bound_by_flows(instance, bounding)
        search_loads(instance, searching)
    assert bounding.bound <= best + 1e-6 <= searching.objective + 2e-6
    assert not searching.findings.notices


@pytest.mark.parametrize("seed", seeds(6))
def test_search_finds_a_checked_network_above_the_bound(seed):
    instance = busy_instance(seed)
    result, run = hubroute.solve(instance, "search", iterations=2000, workers=1), Run(instance, Budget())
    bound_by_flows(instance, run)
    assert not result.notices
    assert result.status == "infeasible" or run.bound <= result.objective + 1e-6


def test_auto_closes_in_on_a_study_and_beats_the_construction():
    result = hubroute.solve(STUDY, iterations=20_000, workers=1, time_limit=600)
    start = hubroute.solve(STUDY, "search", start="greedy", iterations=1, workers=1)
    assert result.objective < start.objective
    assert result.gap < 0.08
    again = hubroute.solve(STUDY, "search", start=result, iterations=1, workers=1)
    assert again.objective <= result.objective


def test_hubs_are_opened_where_they_pay():
    instance = hubroute.generate("hndp", 16, 1)
    instance = instance.replace(
        nodes=[node.model_copy(update={"hub_cost": 100}) for node in instance.nodes],
        vehicles=[{"id": "van", "capacity": 60, "cost_per_distance": 100, "available": 500}],
    )
    result = hubroute.solve(instance, "search", iterations=10_000, workers=1)
    assert any(len(path.legs) > 1 for path in result.solution.paths)
    assert result.gap < 0.35
