"""The least total overflow on a junction graph: column generation over shortest-path trees.

The master LP has a row for each stretch (loads + slack − overflow = room) and one for each source (its
trees' shares add up to 1). It is solved in microseconds, far less than a call to a solver library takes,
so it has a simplex of its own. Each round of pricing also bounds the overflow from below.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.hndp.junctions import ARCS, HEAD, SOURCES, STRETCHES, TAIL, VERTICES, Graph

#: What a basic variable is, unless it is a tree: then ``Master.owner`` holds the number of its source.
SLACK, OVERFLOW = -1, -2
# The entries of ``Master.result``: bounds on the least overflow, and the volume that has no way at all.
LOWER, UPPER, STRANDED = range(3)

TINY = 1e-11
_SMALLEST_PIVOT = 1e-9
# Of two equally cheap ways, the one with fewer stretches wins.
_TIE_BREAK = 1e-13


class Master(NamedTuple):
    """A basis, its inverse and its variables' ``values``. ``trees[i]`` is the arc into each vertex."""

    inverse: Floats
    values: Floats
    owner: Ints
    trees: Ints
    duals: Floats
    column: Floats
    direction: Floats
    tree: Ints
    labels: Floats
    result: Floats


def new_master(graph: Graph) -> Master:
    rows, vertices = len(graph.room) + len(graph.sources), len(graph.source_of)
    return Master(
        inverse=np.zeros((rows, rows)),
        values=np.zeros(rows),
        owner=np.zeros(rows, dtype=np.int64),
        trees=np.zeros((rows, vertices), dtype=np.int64),
        duals=np.zeros(rows),
        column=np.zeros(rows),
        direction=np.zeros(rows),
        tree=np.zeros(vertices, dtype=np.int64),
        labels=np.zeros(vertices),
        result=np.zeros(3),
    )


@kernel
def _grow_tree(graph: Graph, master: Master, source: int, prices: Floats) -> None:
    """Find the cheapest ways from a source (Bellman–Ford; arcs in route order need few passes)."""
    labels, tree, arcs, stretches = master.labels, master.tree, graph.arcs, graph.counts[STRETCHES]
    for vertex in range(graph.counts[VERTICES]):
        labels[vertex], tree[vertex] = np.inf, -1
    labels[graph.sources[source]], improved = 0.0, True
    while improved:
        improved = False
        for arc in range(graph.counts[ARCS]):
            label = labels[arcs[arc, TAIL]] + (prices[arc] + _TIE_BREAK if arc < stretches else 0.0)
            if label < labels[arcs[arc, HEAD]]:
                labels[arcs[arc, HEAD]], tree[arcs[arc, HEAD]], improved = label, arc, True


@kernel
def _load_tree(graph: Graph, master: Master, source: int) -> float:
    """Make the last tree the entering column. Return the volume that it cannot deliver."""
    stretches, column, stranded = graph.counts[STRETCHES], master.column, 0.0
    column[: stretches + graph.counts[SOURCES]] = 0.0
    column[stretches + source] = 1.0
    for vertex in range(graph.counts[VERTICES]):
        volume, arc = graph.demand[source, vertex], master.tree[vertex]
        if volume > 0 and master.labels[vertex] == np.inf:
            stranded += volume
        while volume > 0 and arc >= 0:
            if arc < stretches:
                column[arc] += volume
            arc = master.tree[graph.arcs[arc, TAIL]]
    return stranded


@kernel
def _first_basis(graph: Graph, master: Master, prices: Floats) -> None:
    """Send everything over the fewest stretches, and let a slack or an overflow make up each row."""
    stretches, inverse, values = graph.counts[STRETCHES], master.inverse, master.values
    rows = stretches + graph.counts[SOURCES]
    for row in range(rows):
        inverse[row, :rows] = 0.0
        inverse[row, row], values[row] = 1.0, graph.room[row] if row < stretches else 1.0
    prices[:stretches], master.result[STRANDED] = 0.0, 0.0
    for row in range(stretches, rows):
        _grow_tree(graph, master, row - stretches, prices)
        master.result[STRANDED] += _load_tree(graph, master, row - stretches)
        master.owner[row] = row - stretches
        for vertex in range(graph.counts[VERTICES]):
            master.trees[row, vertex] = master.tree[vertex]
        for arc in range(stretches):
            inverse[arc, row] = -master.column[arc]
            values[arc] -= master.column[arc]
    master.duals[:rows] = 0.0
    for arc in range(stretches):
        master.owner[arc] = SLACK if values[arc] >= 0 else OVERFLOW
        if values[arc] < 0:
            values[arc] = -values[arc]
            for row in range(rows):
                inverse[arc, row] = -inverse[arc, row]
                master.duals[row] += inverse[arc, row]


@kernel
def _enter(master: Master, rows: int, vertices: int, owner: int) -> bool:
    """Pivot the column in if that lowers the overflow, and return whether it does."""
    inverse, direction, values, column = master.inverse, master.direction, master.values, master.column
    reduced_cost = 1.0 if owner == OVERFLOW else 0.0
    for row in range(rows):
        reduced_cost -= master.duals[row] * column[row]
    if reduced_cost > -TINY:
        return False
    direction[:rows] = 0.0
    for entry in range(rows):
        if column[entry] != 0:
            for row in range(rows):
                direction[row] += inverse[row, entry] * column[entry]
    leaving, step = -1, np.inf
    for row in range(rows):
        # The allowance makes the largest pivot win a tie.
        ratio = (values[row] + 1e-14) / direction[row]
        if direction[row] > _SMALLEST_PIVOT and ratio < step:
            leaving, step = row, ratio
    if leaving < 0:
        return False
    pivot_row, step = inverse[leaving], values[leaving] / direction[leaving]
    for entry in range(rows):
        pivot_row[entry] /= direction[leaving]
        master.duals[entry] += reduced_cost * pivot_row[entry]
    for row in range(rows):
        factor = direction[row]
        if row != leaving and factor != 0:
            values[row], target = max(0.0, values[row] - step * factor), inverse[row]
            for entry in range(rows):
                target[entry] -= factor * pivot_row[entry]
    values[leaving], master.owner[leaving] = step, owner
    for vertex in range(vertices):
        master.trees[leaving, vertex] = master.tree[vertex]
    return True


@kernel
def _settle_prices(master: Master, stretches: int, rows: int, prices: Floats) -> float:
    """Pivot in slacks and overflows until each stretch's price is from 0 to 1. Return the overflow."""
    for _ in range(4 * rows):
        worst, most = -1, TINY
        for arc in range(stretches):
            outside = max(master.duals[arc], -1.0 - master.duals[arc])
            if outside > most:
                worst, most = arc, outside
        if worst < 0:
            break
        master.column[:rows] = 0.0
        master.column[worst] = 1.0 if master.duals[worst] > 0 else -1.0
        _enter(master, rows, as_int(0), SLACK if master.duals[worst] > 0 else OVERFLOW)
    for arc in range(stretches):
        prices[arc] = min(1.0, max(0.0, -master.duals[arc]))
    overflow = 0.0
    for row in range(rows):
        overflow += master.values[row] if master.owner[row] == OVERFLOW else 0.0
    return overflow


@kernel
def least_overflow(graph: Graph, master: Master, prices: Floats, allowed: float, rounds: int) -> None:
    """Fill ``master.result``. Stop early once the overflow is sure to exceed ``allowed``.

    The lower bound holds for any prices from 0 to 1, so rounding errors in the basis cannot spoil it.
    """
    stretches, sources, result = graph.counts[STRETCHES], graph.counts[SOURCES], master.result
    _first_basis(graph, master, prices)
    result[LOWER] = 0.0
    for done in range(rounds + 1):
        result[UPPER] = _settle_prices(master, stretches, stretches + sources, prices)
        if result[UPPER] <= result[LOWER] + TINY or result[LOWER] > allowed or result[STRANDED] > 0:
            return
        bound, entered = 0.0, False
        for arc in range(stretches):
            bound -= prices[arc] * graph.room[arc]
        for source in range(sources if done < rounds else 0):
            _grow_tree(graph, master, source, prices)
            _load_tree(graph, master, source)
            for arc in range(stretches):
                bound += prices[arc] * master.column[arc]
            entered |= _enter(master, stretches + sources, graph.counts[VERTICES], source)
        if done < rounds:
            result[LOWER] = max(result[LOWER], bound)
        if not entered:
            return
