"""What all neighbourhoods share: from the decisions that one frees to the bounds of its subproblem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.neighbourhoods.subproblems import Bounds, Compiled

#: ``choose(point, size, rng)`` returns the bounds of a subproblem that holds the point. ``size`` is roughly
#: the number of the point's decisions that it may take back.
Neighbourhood = Callable[[Floats, int, np.random.Generator], Bounds]

_ZERO = 1e-6
_PROVIDERS_FREED = 0.7


def highest(candidates: Ints, score: Any, count: int) -> Ints:
    if len(candidates) <= count:
        return candidates
    return candidates[np.argpartition(-score[candidates], count)[:count]]


def appeal_of(compiled: Compiled, family: Ints, values: Floats, reduced_costs: Floats) -> Floats:
    """Return how likely each column is to be in a good solution, by its LP value and its reduced cost."""
    used = np.clip(np.abs(values - compiled.unused), 0.0, 1.0)
    appeal = np.where(used > 1e-3, 0.3 + 0.7 * used, 0.0)
    for number in np.unique(family):
        own = np.flatnonzero(family == number)
        rank = np.argsort(np.argsort(np.abs(reduced_costs[own]), kind="stable"))
        appeal[own] += 0.3 / (1 + rank / max(5, int(np.count_nonzero(appeal[own])))) ** 2
    return appeal


class Fixing:
    def __init__(self, compiled: Compiled, appeal: Floats) -> None:
        self.compiled, self.appeal, matrix = compiled, appeal, compiled.matrix
        self.integer: Bools = matrix.integer & (matrix.lower < matrix.upper)
        #: By [row, column], and by [column, row]: 1 where the matrix has an entry.
        self.pattern = csr_array(compiled.by_column != 0, dtype=np.float64)
        self.transposed = csr_array(self.pattern.T)
        equations = matrix.rows.lower == matrix.rows.upper
        #: The columns in no equation only provide for others, as a depot or a number of trucks does.
        self._providing = self.integer & (self.transposed @ equations == 0)
        #: The commodity of each column, or −1.
        self.commodity = self._commodities(self.pattern[equations])
        self.commodity_count = int(self.commodity.max(initial=-1)) + 1

    def _commodities(self, equations: csr_array) -> Ints:
        """Group the continuous columns that equations join, such as the flows from one origin."""
        matrix, commodity = self.compiled.matrix, np.full(self.compiled.width, -1)
        continuous = np.flatnonzero(~matrix.integer & (matrix.lower < matrix.upper))
        entries, size = equations[:, continuous].tocoo(), len(continuous) + equations.shape[0]
        graph = csr_array((entries.data, (entries.col, entries.row + len(continuous))), (size, size))
        of_column, of_row = np.split(connected_components(graph, directed=False)[1], [len(continuous)])
        counts = np.bincount(of_column, minlength=size) > 2
        # Where an equation holds an integer column too, a flow must follow that, and cannot be fixed.
        counts[of_row[equations @ self.integer > 0]] = False
        if counts.sum() > 2:
            members = counts[of_column]
            commodity[continuous[members]] = np.unique(of_column[members], return_inverse=True)[1]
        return commodity

    def in_use(self, point: Floats) -> Bools:
        return np.abs(point - self.compiled.unused) > _ZERO

    def sharing_a_row(self, columns: Bools) -> Bools:
        return np.asarray(self.transposed @ (self.pattern @ columns) > 0)

    def other_commodities(self, chosen: Ints) -> Bools:
        return (self.commodity >= 0) & ~np.isin(self.commodity, chosen)

    def bounds(self, point: Floats, fixed: Bools, passes: int = 3) -> Bounds:
        """Fix these columns, and all that follows from them."""
        matrix = self.compiled.matrix
        lower, upper = np.where(fixed, point, matrix.lower), np.where(fixed, point, matrix.upper)
        lower, upper = self.compiled.propagator.tightened(lower, upper, passes) or (lower, upper)
        settled = upper - lower <= _ZERO
        lower, upper = np.where(settled, point, lower), np.where(settled, point, upper)
        return np.minimum(lower, point), np.maximum(upper, point)

    def freeing(self, point: Floats, free: Bools) -> Bounds:
        """Fix the other integer columns, and the commodities that use none of the free ones."""
        fixed = self.integer & ~free
        if self.commodity_count:
            used = self.in_use(point)
            fixed |= self.other_commodities(
                self.commodity[used & self.sharing_a_row(self.integer & free & used)]
            )
        return self.bounds(point, fixed)

    def recreating(
        self, point: Floats, ruined: Ints, score: Floats, options: int, rng: np.random.Generator
    ) -> Bounds:
        """Free the ``ruined`` columns, and the best ``options`` of the unused ones that then fit in."""
        used, free = self.in_use(point), np.zeros(len(point), dtype=bool)
        free[ruined] = True
        providers = self._providing & used
        if providers.sum() <= 2 * len(ruined) and rng.random() < _PROVIDERS_FREED:
            free |= providers
        lower, upper = self.bounds(point, self.integer & used & ~free, passes=1)
        free[highest(np.flatnonzero(self.integer & ~used & (upper > lower)), score, options)] = True
        return self.freeing(point, free)
