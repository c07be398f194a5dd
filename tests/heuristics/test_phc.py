import math

import pytest

import hubroute

from support.phc import awkward_instance, optimum


@pytest.mark.parametrize("seed", range(24))
def test_search_finds_the_enumerated_optimum_above_its_bound(seed):
    instance = awkward_instance(seed)
    result, best = hubroute.solve(instance, "search", iterations=5000, workers=1), optimum(instance)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(best)
    assert best == math.inf or result.bound <= best + 1e-9
