"""The restricted master LP, with its duals held in a box (Marsten, Hogan and Blankenship, 1975).

Each row has two artificial columns whose costs are the box's sides. They keep the LP feasible, and they keep
the duals from swinging, which is what makes column generation slow on long routes.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import UnsolvedError
from hubroute.models.solvers.lp import LinearProgram
from hubroute.models.solvers.matrix import StoppedError

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_WIDEST_BOX = 1e11
_ARTIFICIAL_CAP = 100.0


def _filled(values: ArrayLike, count: int) -> Floats:
    return np.array(np.broadcast_to(values, count), dtype=float)


class RestrictedMaster:
    """A minimisation LP. Rows and columns count in the order of their arrival, without the artificial ones.

    The solver's tolerances are absolute, so scale the costs to about 1e4 in all. Scalars stand for arrays.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget, self._capped = budget, False
        self._lp, self._artificial, self._simplex = LinearProgram(), np.zeros(0, dtype=bool), _DUAL_SIMPLEX
        #: By row. The box is ``centre`` ± ``widths``, and a row's dual is the centre until it is solved.
        self.lower, self.upper, self.duals, self.centre, self.widths, self.slack = np.zeros((6, 0))
        #: The rows whose duals the box holds back. If there is none, the solution is the true LP's.
        self.box_binds: Bools = np.zeros(0, dtype=bool)
        #: By column.
        self.values, self.reduced_costs = np.zeros((2, 0))
        #: Never a bound: columns are missing, and the box may hold the duals back.
        self.objective = -math.inf

    def _columns(self) -> Ints:
        return np.flatnonzero(~self._artificial)

    def add_rows(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        lines: csr_array,
        *,
        widths: ArrayLike,
        duals: ArrayLike = 0.0,
    ) -> None:
        """Add a row for each line, over the columns so far. Its dual lies within ``widths`` of ``duals``."""
        count = lines.shape[0]
        lower, upper, widths, duals = (_filled(part, count) for part in (lower, upper, widths, duals))
        entries = lines.data, self._columns()[lines.indices], lines.indptr
        added = self._lp.add_rows(lower, upper, csr_array(entries, shape=(count, len(self._artificial))))
        signs = np.tile([1.0, -1.0], count), np.repeat(added, 2), np.arange(2 * count + 1)
        self._lp.add_columns(
            np.c_[widths + duals, widths - duals].ravel(), csr_array(signs, shape=(2 * count, added.stop))
        )
        self._artificial = np.r_[self._artificial, np.ones(2 * count, dtype=bool)]
        self.lower, self.upper = np.r_[self.lower, lower], np.r_[self.upper, upper]
        self.duals, self.widths = np.r_[self.duals, duals], np.r_[self.widths, widths]
        self.centre, self.slack = np.r_[self.centre, duals], np.r_[self.slack, np.zeros(count)]
        self.box_binds, self._simplex = np.r_[self.box_binds, np.zeros(count, dtype=bool)], _DUAL_SIMPLEX

    def add_columns(
        self, costs: ArrayLike, lines: csr_array, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> None:
        """Add a column for each line, over the rows so far."""
        new = np.zeros(len(self._lp.add_columns(costs, lines, lower, upper)))
        self._artificial = np.r_[self._artificial, new.astype(bool)]
        self.values, self.reduced_costs = np.r_[self.values, new], np.r_[self.reduced_costs, new]

    def _delete(self, columns: Ints) -> None:
        self._lp.delete_columns(columns)
        self._artificial = np.delete(self._artificial, columns)

    def keep_columns(self, kept: Bools) -> None:
        self._delete(self._columns()[~kept])
        self.values, self.reduced_costs = self.values[kept], self.reduced_costs[kept]

    def keep_rows(self, kept: Bools) -> None:
        self._delete(np.flatnonzero(self._artificial)[np.repeat(~kept, 2)])
        self._lp.delete_rows(np.flatnonzero(~kept))
        self.lower, self.upper, self.duals = self.lower[kept], self.upper[kept], self.duals[kept]
        self.widths, self.slack, self.box_binds = self.widths[kept], self.slack[kept], self.box_binds[kept]
        self.centre = self.centre[kept]

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self._lp.set_column_bounds(self._columns()[np.asarray(columns)], lower, upper)
        self._simplex = _DUAL_SIMPLEX

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[np.asarray(rows)], self.upper[np.asarray(rows)] = lower, upper
        self._lp.set_row_bounds(rows, lower, upper)
        self._simplex = _DUAL_SIMPLEX

    def _solved(self, simplex: int) -> bool:
        self._lp.set_option("simplex_strategy", simplex)
        if self._lp.solve(self.budget) == "optimal":
            return True
        if self.budget.expired:
            raise StoppedError
        return False

    def _sides(self) -> Floats:
        return np.c_[self.widths + self.centre, self.widths - self.centre].ravel()

    def _cap_artificials(self) -> None:
        """Let the duals leave the box. If a new column rules out all of it, the LP is unbounded."""
        rewarded = np.flatnonzero(self._artificial)[self._sides() < 0]
        sides = np.abs(np.r_[self.lower, self.upper])
        self._lp.set_column_bounds(rewarded, 0.0, _ARTIFICIAL_CAP * sides[sides < math.inf].max(initial=1.0))
        self._capped = True

    def solve(self) -> None:
        """Solve from the last basis. Raise ``StoppedError`` if the time is up."""
        if not self._solved(self._simplex):
            self._cap_artificials()
            if not self._solved(_DUAL_SIMPLEX) and not self._solved(_PRIMAL_SIMPLEX):
                raise UnsolvedError
        values, activity = self._lp.values, self._lp.activities
        self.objective, self._simplex = self._lp.objective, _PRIMAL_SIMPLEX
        self.values, self.reduced_costs = values[~self._artificial], self._lp.reduced_costs[~self._artificial]
        self.box_binds = values[self._artificial].reshape(-1, 2).sum(axis=1) > 1e-7
        self.slack = np.minimum(activity - self.lower, self.upper - activity)
        self.duals = self.with_valid_signs(self._lp.duals)

    def with_valid_signs(self, duals: Floats) -> Floats:
        """Set to zero each dual that prices a side which its row does not have."""
        return np.where(np.isinf(np.where(duals > 0, self.lower, self.upper)), 0.0, duals)

    def dual_value(self, duals: Floats) -> float:
        """Return the rows' part of the Lagrangian bound, for any duals with valid signs."""
        return float(duals @ np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0)))

    def move_box(
        self, growth: float = 1.0, widths: ArrayLike | None = None, centre: Floats | None = None
    ) -> None:
        """Centre the box on the duals or on ``centre``, and widen it where it held them back."""
        grown = self.widths * np.where(self.box_binds, growth, 1.0)
        self.widths = grown if widths is None else _filled(widths, len(grown))
        if self.widths.max(initial=0.0) > _WIDEST_BOX:
            raise UnsolvedError
        self.centre, artificial = self.duals if centre is None else centre, np.flatnonzero(self._artificial)
        self._lp.set_costs(artificial, self._sides())
        if self._capped:
            self._lp.set_column_bounds(artificial, 0.0, math.inf)
            self._capped = False

    def trial_gain(self, row: int, lower: float, upper: float, iterations: int) -> float:
        """Estimate what the LP gains if a row had other sides, for strong branching. It is not a bound."""
        self._lp.set_option("simplex_strategy", _DUAL_SIMPLEX)
        self._lp.set_option("simplex_iteration_limit", iterations)
        self._lp.set_row_bounds([row], lower, upper)
        self._lp.solve(self.budget)
        gain = self._lp.objective - self.objective
        self.set_row_bounds([row], self.lower[row], self.upper[row])
        self._lp.set_option("simplex_iteration_limit", np.iinfo(np.int32).max)
        return gain
