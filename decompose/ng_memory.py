"""The memory of ng-routes (Baldacci, Mingozzi and Roberti, 2011), for any labelling kernel.

Each node has a neighbourhood. A path remembers a visit for as long as it stays among nodes whose
neighbourhoods hold the visited one, and may not return to what it remembers. So it repeats only far stops.

A label's memory is a mask over the neighbourhood of its last node: bit b stands for ``members[node, b]``.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from hubroute.core.arrays import Ints
from hubroute.core.kernels import inline_kernel

MOST_NEIGHBOURS = 62


class Neighbourhoods(NamedTuple):
    #: By node, its neighbours. They do not include itself.
    members: Ints
    #: By [i, j], 1 + the place of j among the neighbours of i, or 0.
    places: NDArray[np.uint8]


def neighbourhoods(members: Ints) -> Neighbourhoods:
    """Take a line of at most ``MOST_NEIGHBOURS`` for each node. −1 is an empty place."""
    places, (nodes, filled) = np.zeros((len(members),) * 2, dtype=np.uint8), np.nonzero(members >= 0)
    places[nodes, members[nodes, filled]] = filled + 1
    return Neighbourhoods(np.ascontiguousarray(members, dtype=np.int64), places)


@inline_kernel
def bit(ng: Neighbourhoods, i: int, j: int) -> int:
    """Return the bit that stands for j in a memory at i, or 0. A path that has it may not go on to j."""
    return int((1 << np.int64(ng.places[i, j])) >> 1)


@inline_kernel
def extended(ng: Neighbourhoods, memory: int, i: int, j: int) -> int:
    """Return what a path with this memory at i remembers at j."""
    kept = bit(ng, j, i)
    while memory:
        kept |= bit(ng, j, ng.members[i, trailing_zeros(memory)])
        memory &= memory - 1
    return kept
