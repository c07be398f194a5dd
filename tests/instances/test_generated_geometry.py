import numpy as np
import pytest

import hubroute


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_any_generator_takes_towns_and_asymmetry(problem):
    plain, towns, one_sided = (
        hubroute.generate(problem, 30, 1, **options) for options in ({}, {"towns": 3}, {"asymmetry": 0.3})
    )
    to_neighbour = [np.sort(each.matrix)[:, 1].mean() for each in (plain, towns)]
    assert to_neighbour[1] < 0.5 * to_neighbour[0]
    assert not one_sided.symmetric
    assert ((one_sided.matrix <= plain.matrix) & (one_sided.matrix >= 0.7 * plain.matrix)).all()
    assert len({plain.name, towns.name, one_sided.name}) == 3
