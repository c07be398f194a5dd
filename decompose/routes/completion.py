"""Bounds on what is left of a route, from q-paths without 2-cycles (Christofides, Mingozzi and Toth, 1981).

One resource is rounded down to a grid of cells, and the others and all penalties are ignored. That resource
is the load, the time or distance, or a weighted sum of both. With many customers nearly every extension of a
label is hopeless, and one look-up in such a table shows it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.routes.graphs import Arcs

#: The cheapest path to a vertex, the vertex ``before`` it on that path, and the cheapest from any other.
_STATE = np.dtype([("best", "f8"), ("second", "f8"), ("before", "i8")])
NO_TABLE = np.zeros((0, 0))


class Grid(NamedTuple):
    """The cells of a route, and the arcs on which 2-cycles are ruled out, with the cells that each takes."""

    cells: int
    arcs: Arcs
    steps: Ints
    #: By vertex, the cells that two paths which meet there both count.
    shared: Ints
    #: Whether the other arcs may be used too. Each then takes the ``shared`` cells of its head.
    far: bool


class _Work(NamedTuple):
    states: NDArray[Any]
    #: The costs of the other arcs, and the cheapest path so far that ends with one of them.
    far: Floats
    reached: Floats


@inline_kernel
def _offer(states: NDArray[Any], cell: int, j: int, cost: float, before: int) -> None:
    state = states[cell, j]
    if cost < state.best:
        if before != state.before:
            state.second = state.best
        state.best, state.before = cost, before
    elif before != state.before:
        state.second = min(state.second, cost)


@inline_kernel
def _relax_all(reached: Floats, start: float, costs: Floats) -> None:
    """The compiler turns this loop into vector instructions."""
    for j in range(len(reached)):
        cost = start + costs[j]
        reached[j] = cost if cost < reached[j] else reached[j]


@kernel
def _fill(cost: Floats, grid: Grid, work: _Work, table: Floats, opposite: Floats, limit: float) -> None:
    """A path that the ``opposite`` table cannot complete below ``limit`` is not extended."""
    (states, far, reached), (starts, heads) = work, grid.arcs
    cells, depot = grid.cells, len(cost) - 1
    for i in range(len(far)):
        for arc in range(starts[i], starts[i + 1]):
            far[i, heads[arc]] = np.inf
    for cell in range(cells + 1):
        for j in range(depot):
            states[cell, j].best = states[cell, j].second = np.inf
            states[cell, j].before = depot
    for arc in range(starts[depot], starts[depot + 1]):
        if grid.steps[arc] <= cells:
            states[grid.steps[arc], heads[arc]].best = cost[depot, heads[arc]]
    for cell in range(1, cells + 1):
        for i in range(depot):
            old, state = states[cell - 1, i], states[cell, i]
            _offer(states, cell, i, old.best, old.before)
            state.second = min(state.second, old.second)
            best, second, before = state.best, state.second, state.before
            table[cell, i] = best
            if best == old.best and second == old.second and before == old.before:
                continue
            if best + opposite[min(cells, cells - cell + grid.shared[i]), i] >= limit:
                continue
            for arc in range(starts[i], starts[i + 1]):
                j = heads[arc]
                later, extended = cell + grid.steps[arc], cost[i, j] + (second if j == before else best)
                if later <= cells and j != depot and extended < states[later, j].second:
                    _offer(states, later, j, extended, i)
            if grid.far and best < old.best:
                _relax_all(reached, best, far[i])
        for j in range(depot if grid.far else 0):
            if cell + grid.shared[j] <= cells:
                _offer(states, cell + grid.shared[j], j, reached[j], depot)


def least_costs(cost: Floats, grid: Grid, limit: float, opposite: Floats | None) -> Floats:
    """Return by cells and vertex a bound on the paths from the depot that start a route below ``limit``.

    ``opposite`` is the reversed graph's table, ``NO_TABLE`` if that is unknown, or None if it is the same.
    """
    table = np.full((grid.cells + 1, len(cost)), -np.inf)
    far = cost.copy() if grid.far else NO_TABLE
    work = _Work(np.empty(table.shape, dtype=_STATE), far, np.full(len(cost), np.inf))
    _fill(
        cost,
        grid,
        work,
        table,
        table if opposite is None else opposite if len(opposite) else table.copy(),
        limit,
    )
    table[0], table[:, -1] = np.inf, 0.0
    return table


@kernel
def mark_useful(from_start: Floats, to_end: Floats, shared: Ints, limit: float, useful: Bools) -> None:
    """Mark the customers through which the two tables allow a route below ``limit``."""
    cells = len(to_end) - 1
    for cell in range(1, cells + 1):
        for i in range(len(shared) - 1):
            useful[i] |= from_start[cell, i] + to_end[min(cells, cells - cell + shared[i]), i] < limit


@kernel
def count_steps(arcs: Arcs, node: Ints, legs: Floats, rate: float, at_head: Floats, steps: Ints) -> int:
    """Give each arc the cells of ``rate`` × its leg plus those at its head, rounded down but at least one.

    Return how many cells a route may gain by that: one for each vertex with an arc that was rounded up.
    """
    spare = 0
    for i in range(len(node)):
        raised = False
        for arc in range(arcs.starts[i], arcs.starts[i + 1]):
            j = arcs.heads[arc]
            cells = min(rate * legs[node[i], node[j]] + at_head[j], 1e6)
            raised |= (cells < 1) & (j < len(node) - 1)
            steps[arc] = max(1, int(cells))
        spare += raised
    return spare
