"""Prepare the graphs of one subproblem: attach completion bounds, and drop useless customers."""

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.routes.completion import NO_TABLE, Grid, count_steps, least_costs, mark_useful
from hubroute.decompose.routes.graphs import ALL_ARCS, Arcs, arcs_of
from hubroute.decompose.routes.labels import SURROGATE, SURROGATE_CELLS, Graph, Memory
from hubroute.decompose.routes.vehicles import Subproblem

# Beyond this, the cells that were rounded up would make a surrogate table too weak to pay.
_MOST_SPARE_CELLS = 24
_NO_WORDS = np.zeros((0, 0), dtype=np.uint64)


class Preprocessor:
    """Holds both directions of a graph for the routes below ``limit``. Lists have an entry for each.

    With ``near_only``, routes keep to the ``near`` arcs. Otherwise these only have no 2-cycles in the tables.
    """

    def __init__(
        self, subproblem: Subproblem, node: Ints, cost: Floats, symmetric: bool, limit: float
    ) -> None:
        self._subproblem, self._node, self._symmetric, self._limit = subproblem, node, symmetric, limit
        self._costs = [cost] if symmetric else [cost, np.ascontiguousarray(cost.T)]
        #: Each has the tables of the paths from the depot, forward and backward.
        self._tables: list[list[Floats]] = []

    def _arcs(self, wanted: Bools) -> list[Arcs]:
        return [arcs_of(cost, self._node, wanted) for cost in self._costs]

    def _add_tables(self, grids: list[Grid]) -> None:
        to_end = least_costs(self._costs[-1], grids[-1], self._limit, None if self._symmetric else NO_TABLE)
        from_start = to_end if self._symmetric else least_costs(self._costs[0], grids[0], self._limit, to_end)
        useful = np.arange(len(self._node)) == len(self._node) - 1
        mark_useful(from_start, to_end, grids[0].shared, self._limit, useful)
        self._tables.append([to_end] if self._symmetric else [from_start, to_end])
        if useful.mean() < 0.9:
            kept = np.flatnonzero(useful)
            self._node, self._costs = self._node[kept], [c[kept].take(kept, axis=1) for c in self._costs]
            self._tables = [[table.take(kept, axis=1) for table in both] for both in self._tables]

    def _add_load_tables(self, near: Bools, far: bool) -> None:
        steps = self._subproblem.steps[self._node]
        self._add_tables(
            [Grid(self._subproblem.cells, a, steps[a.heads], steps, far) for a in self._arcs(near)]
        )

    def _add_surrogate_tables(self, weight: float, wanted: Bools) -> int | None:
        """Return their spare cells, or None if they would be too weak."""
        subproblem, grids, spare = self._subproblem, [], 0
        at_head = SURROGATE_CELLS * weight * subproblem.loads[self._node]
        for arcs, resources in zip(self._arcs(wanted), subproblem.directions, strict=False):
            key, steps = resources.key, np.empty_like(arcs.heads)
            rate = (key.time + key.duration + key.distance) / (1 - key.peak - key.collected)
            legs, rate = (
                resources.distance if key.distance else resources.time,
                SURROGATE_CELLS * (1 - weight) * rate,
            )
            spare = max(spare, count_steps(arcs, self._node, legs, rate, at_head, steps))
            grids.append(Grid(0, arcs, steps, np.ceil(at_head).astype(np.int64), False))
        if spare > _MOST_SPARE_CELLS:
            return None
        # Each half of a route may use the spare cells.
        self._add_tables([grid._replace(cells=SURROGATE_CELLS + 2 * spare) for grid in grids])
        return spare

    def useful_customers(self, near: Bools) -> Ints:
        """Return customers among which all routes stay, by the table of loads alone."""
        self._add_load_tables(near, True)
        return self._node[:-1]

    def graphs(self, memory: Memory, near: Bools, *, near_only: bool) -> tuple[Graph, Graph]:
        """Return the forward and the backward graph. ``near`` arcs must come in both directions."""
        subproblem, wanted, surrogates = self._subproblem, near if near_only else ALL_ARCS, []
        if subproblem.cells:
            self._add_load_tables(near, not near_only)
        for weight in subproblem.surrogate_weights:
            if (spare := self._add_surrogate_tables(weight, wanted)) is not None:
                surrogates.append((weight, spare))
        arcs, graphs = self._arcs(wanted), []
        for side, resources in zip((0, -1), subproblem.directions, strict=True):
            tables = [both[-1 - side] for both in self._tables]
            rest = tables.pop(0) if subproblem.cells else NO_TABLE
            stacked = np.empty((len(tables), SURROGATE_CELLS + 2 * _MOST_SPARE_CELLS + 1, len(self._node)))
            for target, table in zip(stacked, tables, strict=True):
                target[: len(table)] = table
            graph = self._node, self._costs[side], *arcs[side], resources, memory
            bounds = rest, np.array(surrogates, dtype=SURROGATE), stacked
            graphs.append(Graph._make((*graph, *bounds, _NO_WORDS.ravel(), _NO_WORDS, NO_TABLE)))
        return graphs[0], graphs[1]
