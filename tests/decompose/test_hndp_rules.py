"""Side rules, cost terms and soft rules in every method of ``hndp``, against enumeration."""

import math

import pytest

import hubroute

from support import SOLVERS, assert_proves, case, seeds
from support.hndp import priced_instance, ruled_instance

_FIRST_BUT_NOT_SECOND = {"name": "x", "terms": [{"open": "1"}, {"open": "2", "times": -1}], "at_least": 1}


@pytest.mark.parametrize("build", [ruled_instance, priced_instance])
@pytest.mark.parametrize("seed", seeds(8))
def test_auto_proves_the_optimum_from_a_poor_start(seed, build):
    instance, best = build(seed)
    assert_proves(hubroute.solve(instance, iterations=1, workers=1, time_limit=600), best)


@pytest.mark.parametrize("build", [ruled_instance, priced_instance])
@pytest.mark.parametrize("seed", seeds(8))
def test_search_finds_the_optimum(seed, build):
    instance, best = build(seed)
    result = hubroute.solve(instance, "search", iterations=40_000, workers=1)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(best)


@pytest.mark.parametrize("build", [ruled_instance, priced_instance])
@pytest.mark.parametrize("seed", seeds(4))
def test_mip_proves_the_optimum(seed, build):
    (instance, best), formulation = build(seed), ["tight", "paper"][seed % 2]
    assert_proves(
        hubroute.solve(instance, "mip", formulation=formulation, solver=SOLVERS[seed // 2 % 2]), best
    )


@pytest.mark.parametrize("how", [{"method": "matheuristic"}, {"start": "greedy"}, {"start": "p-median"}])
@pytest.mark.parametrize("limits", [{"min_sites": 4}, {"rules": [_FIRST_BUT_NOT_SECOND]}])
def test_constructions_meet_the_rules(how, limits):
    instance = hubroute.load("8R-0.80").replace(**limits)
    result = hubroute.solve(instance, **{"method": "search"} | how, iterations=1, workers=1, time_limit=600)
    assert hubroute.check(instance, result.solution).feasible
    assert not result.notices


@pytest.mark.parametrize("method", ["tdalns", "bualns"])
def test_the_papers_alns_refuses_rules(method):
    with pytest.raises(hubroute.InputError, match="--method search"):
        hubroute.solve(case("hndp-1")[0].replace(min_sites=1), method)
