"""Bounds on what is left of a route, from q-paths without 2-cycles (Christofides, Mingozzi and Toth, 1981).

Loads are rounded down to a grid of cells, and all other resources and all penalties are ignored. With many
customers nearly every extension of a label is hopeless, and one look-up in this table shows it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.lrpspd.labels import Graph

#: The cheapest path to a vertex, the vertex ``before`` it on that path, and the cheapest from any other.
_STATE = np.dtype([("best", "f8"), ("second", "f8"), ("before", "i8")])
NO_TABLE = np.zeros((0, 0))


class Grid(NamedTuple):
    """The cells of a vehicle, those that each vertex takes, and the near arcs. Only they get no 2-cycles."""

    cells: int
    steps: Ints
    #: The customers that a route may visit.
    customers: Ints
    starts: Ints
    heads: Ints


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
def _fill(graph: Graph, grid: Grid, work: _Work, table: Floats, opposite: Floats, limit: float) -> None:
    """A path that the ``opposite`` table cannot complete below ``limit`` is not extended."""
    states, far, reached = work
    steps, cells, depot = grid.steps, grid.cells, len(grid.steps) - 1
    for i in range(len(far)):
        for arc in range(grid.starts[i], grid.starts[i + 1]):
            far[i, grid.heads[arc]] = np.inf
    for cell in range(cells + 1):
        for j in grid.customers:
            states[cell, j].best = states[cell, j].second = np.inf
            states[cell, j].before, table[cell, j] = depot, -np.inf
    for j in grid.customers:
        if steps[j] <= cells:
            states[steps[j], j].best = graph.cost[depot, j]
    for cell in range(1, cells + 1):
        for i in grid.customers:
            old, state = states[cell - 1, i], states[cell, i]
            _offer(states, cell, i, old.best, old.before)
            state.second = min(state.second, old.second)
            best, second, before = state.best, state.second, state.before
            table[cell, i] = best
            if best == old.best and second == old.second and before == old.before:
                continue
            if best + opposite[cells - cell + steps[i], i] >= limit:
                continue
            for arc in range(grid.starts[i], grid.starts[i + 1]):
                j = grid.heads[arc]
                later, cost = cell + steps[j], graph.cost[i, j] + (second if j == before else best)
                if later <= cells and j != depot and cost < states[later, j].second:
                    _offer(states, later, j, cost, i)
            if len(far) and best < old.best:
                _relax_all(reached, best, far[i])
        for j in grid.customers:
            if len(far) and cell + steps[j] <= cells:
                _offer(states, cell + steps[j], j, reached[j], depot)


def least_costs(graph: Graph, grid: Grid, limit: float, opposite: Floats | None, *, near: bool) -> Floats:
    """Return by cells and vertex a bound on the paths from the depot that start a route below ``limit``.

    ``opposite`` is the reversed graph's table, ``NO_TABLE`` if that is unknown, or None if it is the same.
    Paths that keep to the ``near`` arcs are much quicker to bound.
    """
    table = np.full((grid.cells + 1, len(grid.steps)), np.inf)
    far = NO_TABLE if near else graph.cost.copy()
    work = _Work(np.empty(table.shape, dtype=_STATE), far, np.full(len(grid.steps), np.inf))
    opposite = table if opposite is None else opposite if len(opposite) else -table
    _fill(graph, grid, work, table, opposite, limit)
    table[0], table[:, -1] = np.inf, 0.0
    return table
