"""Kernels for q-routes without 2-cycles (Christofides, Mingozzi and Toth, 1981), with loads on a grid.

Vertices are the customers of one subproblem, and its depot comes last. Each state keeps its cheapest path,
and the cheapest that arrives from another vertex.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel


class Paths(NamedTuple):
    """By the cells of load that a path from the depot takes at most, and its last vertex."""

    best: Floats
    second: Floats
    before: NDArray[np.int32]
    second_before: NDArray[np.int32]


def new_paths(cells: int, vertices: int) -> Paths:
    return Paths(*np.empty((2, cells + 1, vertices)), *np.empty((2, cells + 1, vertices), dtype=np.int32))


@kernel
def fill(into: Floats, steps: Ints, paths: Paths) -> None:
    """``into[j, i]`` is the cost of the arc from i to j, and each customer takes ``steps`` of at least 1."""
    depot = len(steps)
    for cell in range(len(paths.best)):
        for j in range(depot):
            best = second = np.inf
            before = second_before = depot
            earlier = cell - steps[j]
            if earlier >= 0:
                best, reached, arcs = into[j, depot], paths.best[earlier], into[j]
                for i in range(depot):
                    if reached[i] + arcs[i] < second:
                        cost = arcs[i] + (
                            paths.second[earlier, i] if paths.before[earlier, i] == j else reached[i]
                        )
                        if cost < best:
                            best, before, second, second_before = cost, i, best, before
                        elif cost < second:
                            second, second_before = cost, i
            paths.best[cell, j], paths.before[cell, j] = best, before
            paths.second[cell, j], paths.second_before[cell, j] = second, second_before


@inline_kernel
def _trace(paths: Paths, steps: Ints, cell: int, j: int, second: bool, line: Ints) -> int:
    """Write a path's customers from j back to the depot, and return their number."""
    count = 0
    while j < len(steps):
        line[count], count = j, count + 1
        i = paths.second_before[cell, j] if second else paths.before[cell, j]
        cell -= steps[j]
        second, j = i < len(steps) and paths.before[cell, i] == j, i
    return count


@kernel
def join(forward: Paths, backward: Paths, steps: Ints, first: int, costs: Floats, tours: Ints) -> None:
    """Find the cheapest route through each customer from ``first`` on, and its stops if it costs below 0."""
    cells, depot = len(forward.best) - 1, len(steps)
    for j in range(first, depot):
        least, split, seconds = np.inf, 0, 0
        for cell in range(steps[j], cells + 1):
            rest = cells - cell + steps[j]
            cost, which = forward.best[cell, j] + backward.best[rest, j], 0
            if cost < least and forward.before[cell, j] == backward.before[rest, j] != depot:
                cost, which = forward.second[cell, j] + backward.best[rest, j], 1
                if forward.best[cell, j] + backward.second[rest, j] < cost:
                    cost, which = forward.best[cell, j] + backward.second[rest, j], 2
            if cost < least:
                least, split, seconds = cost, cell, which
        costs[j - first], tour = least, tours[j - first]
        if least < 0:
            count = _trace(forward, steps, split, j, seconds == 1, tour[1:])
            for k in range(count // 2):
                tour[1 + k], tour[count - k] = tour[count - k], tour[1 + k]
            _trace(backward, steps, cells - split + steps[j], j, seconds == 2, tour[count:])


@kernel
def gather(paid: Floats, legs: Floats, prices: Floats, own: Floats, nodes: Ints, into: Floats) -> None:
    """Write the arcs' costs: what they are ``paid``, the ``prices`` of the resources that they use, by
    ``legs[resource, from, to]``, and half of each end's ``own`` cost."""
    for j in range(len(nodes)):
        for i in range(len(nodes)):
            cost = paid[nodes[j], nodes[i]] + (own[i] + own[j]) / 2
            for resource in range(len(prices)):
                cost += prices[resource] * legs[resource, nodes[j], nodes[i]]
            into[j, i] = cost
