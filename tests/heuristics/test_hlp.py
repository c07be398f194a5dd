import math

import numpy as np
import pytest

import hubroute
from hubroute.heuristics.hlp.single import SingleAllocation
from hubroute.heuristics.sampling import new_random

from support import case, case_names, seeds
from support.hlp import awkward_instance, optimum, with_rules


def searched(instance, iterations=600, **settings):
    return hubroute.solve(instance, "search", iterations=iterations, **{"workers": 1} | settings)


@pytest.mark.parametrize("name", case_names("hlp"))
def test_search_finds_each_case(name):
    instance, known = case(name)
    assert searched(instance).objective == pytest.approx(known.objective)


@pytest.mark.parametrize("seed", seeds(18))
def test_search_finds_the_optimum_of_awkward_instances_and_under_rules(seed):
    instance = with_rules(awkward_instance(seed), seed) if seed % 2 else awkward_instance(seed)
    found = searched(instance, 2000).objective
    assert (math.inf if found is None else found) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(4))
def test_the_kernel_prices_a_network_as_the_checker_does(seed):
    instance = hubroute.generate("hlp", 30, seed, hub_costs=True, capacities=True)
    instance = instance.replace(
        distance=instance.matrix * np.random.default_rng(seed).uniform(0.5, 2, (30, 30))
    )
    problem = SingleAllocation(instance)
    found = problem.repair(np.arange(30) % 6, 200, new_random(seed))
    verdict = hubroute.check(instance, problem.solution(found))
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(found.cost, rel=1e-10))
    assert problem.candidate(problem.solution(found)).cost == pytest.approx(found.cost, rel=1e-10)


@pytest.mark.parametrize("allocation", ["single", "multiple"])
def test_a_seed_repeats_on_two_workers_and_beats_the_greedy_start(allocation):
    instance = hubroute.generate("hlp", 40, 1, hubs=6, allocation=allocation)
    first, again = (searched(instance, workers=2, seed=5) for _ in range(2))
    assert first.solution == again.solution
    assert first.objective < hubroute.solve(instance, lambda *_: None, start="greedy").objective
