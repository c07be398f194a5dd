"""Separate path cuts. Customers are numbered from 0, and ``flow[i, j]`` counts both ways."""

from collections.abc import Iterator

import numpy as np

from hubroute.core.arrays import Floats, Ints

_LEAST_VIOLATION = 0.01


def split_edges(flow: Floats, assigned: Floats) -> Iterator[tuple[int, int, Ints]]:
    """Yield (i, j, K) where flow[i, j] + the share of i at the depots K − that of j exceeds 1.

    These path cuts say that neighbours on a route have the same depot, so a route ends where it began.
    """
    first, second = np.nonzero(np.triu(flow) > _LEAST_VIOLATION)
    excess = assigned[first] - assigned[second]
    violation = flow[first, second] + np.maximum(excess, 0).sum(axis=1) - 1
    for edge in np.flatnonzero(violation > _LEAST_VIOLATION):
        yield int(first[edge]), int(second[edge]), np.flatnonzero(excess[edge] > 1e-9)
