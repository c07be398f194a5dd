"""A valid bound from any duals, such as those of an LP that was left unfinished."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.models.solvers.matrix import Matrix
from hubroute.models.solvers.propagation import Propagator
from hubroute.models.solvers.sparse import Rows

_REPAIR_ROUNDS = 20


class DualBound(NamedTuple):
    value: float
    #: What it adds to the bound to move a column one unit away from its ``favoured`` value.
    reduced_costs: Floats
    favoured: Floats
    #: Both hold only for solutions that cost no more than this.
    ceiling: float

    def ranges(self, matrix: Matrix, objective: float) -> tuple[Floats, Floats]:
        """Return the columns' bounds, narrowed for solutions no dearer than ``objective``."""
        moved = matrix.integer & (self.reduced_costs != 0) & (self.value < objective <= self.ceiling)
        reach = np.full(len(moved), math.inf)
        reach[moved] = np.floor((objective - self.value) / np.abs(self.reduced_costs[moved]) + 1e-4)
        return np.maximum(matrix.lower, self.favoured - reach), np.minimum(
            matrix.upper, self.favoured + reach
        )


def _implied_bounds(matrix: Matrix, ceiling: float) -> tuple[Floats, Floats]:
    """Return bounds for all solutions that cost at most ``ceiling``, finite wherever the rows allow."""
    priced = np.flatnonzero(matrix.cost).astype(np.int32)
    limits = np.array([-math.inf]), np.array([ceiling - matrix.offset])
    cheap = Rows(np.array([0, len(priced)], dtype=np.int32), priced, matrix.cost[priced], *limits)
    bounds = Propagator(matrix.rows.joined(cheap), matrix.integer).tightened(matrix.lower, matrix.upper)
    return bounds or (matrix.lower, matrix.upper)


def dual_bound(matrix: Matrix, duals: Floats, values: Floats) -> DualBound:
    """Return the Lagrangian bound of ``duals``, which need not be optimal or even feasible.

    It needs finite bounds on the columns. Those that the rows do not imply may follow from a ceiling on
    the cost, well above that of the LP's ``values``. Any will do, since it also caps the bound.
    """
    ceiling = 1 + 3 * abs(matrix.objective(np.nan_to_num(values)))
    rows, (lower, upper) = matrix.rows, _implied_bounds(matrix, ceiling)
    columns = rows.as_sparse(len(lower)).T
    duals = np.where(
        np.isfinite(duals) & np.isfinite(np.where(duals > 0, rows.lower, rows.upper)), duals, 0.0
    )
    for _ in range(_REPAIR_ROUNDS):
        reduced = matrix.cost - columns @ duals
        favoured = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0.0))
        if not (unbounded := np.isinf(favoured)).any():
            sides = np.where(duals > 0, rows.lower, np.where(duals < 0, rows.upper, 0.0))
            terms = np.r_[duals * sides, reduced * favoured, matrix.offset]
            return DualBound(
                min(ceiling, float(terms.sum() - 1e-12 * np.abs(terms).sum())), reduced, favoured, ceiling
            )
        # Give up the rows whose duals would send a column to infinity.
        duals = np.where(abs(columns.T) @ unbounded > 0, 0.0, duals)
    return DualBound(-math.inf, matrix.cost, np.zeros(len(lower)), -math.inf)
