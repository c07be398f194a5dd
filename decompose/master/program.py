"""A master's LP in HiGHS, with its duals held in a box (Marsten, Hogan and Blankenship, 1975).

Each row has two artificial columns whose costs are the box's sides. They keep the LP feasible, and they keep
the duals from swinging, which is what makes column generation slow on long routes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import UnsolvedError
from hubroute.models.solvers.lp import LinearProgram, LinearSolution
from hubroute.models.solvers.matrix import StoppedError

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_WIDEST_BOX = 1e11
_ARTIFICIAL_CAP = 100.0


def filled(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)


class BoxedProgram:
    """Rows and columns count in the order of their arrival, without the artificial ones."""

    def __init__(self, boxed: bool, options: dict[str, Any]) -> None:
        self.lp, self.boxed, self._capped = LinearProgram(**options), boxed, False
        self._artificial, self._simplex = np.zeros(0, dtype=bool), _DUAL_SIMPLEX
        #: By row. The box is ``centre`` ± ``widths``.
        self.lower, self.upper, self.centre, self.widths = np.zeros((4, 0))
        #: The rows whose duals the box holds back. If there is none, the solution is the true LP's.
        self.box_binds: Bools = np.zeros(0, dtype=bool)

    def _columns(self) -> Ints:
        return np.flatnonzero(~self._artificial)

    def add_rows(
        self, lower: Floats, upper: Floats, lines: csr_array, centre: Floats, widths: Floats
    ) -> None:
        count = len(lower)
        entries = lines.data, self._columns()[lines.indices], lines.indptr
        added = self.lp.add_rows(lower, upper, csr_array(entries, shape=(count, len(self._artificial))))
        if self.boxed:
            signs = np.tile([1.0, -1.0], count), np.repeat(added, 2), np.arange(2 * count + 1)
            self.lp.add_columns(_sides(centre, widths), csr_array(signs, shape=(2 * count, added.stop)))
            self._artificial = np.append(self._artificial, np.ones(2 * count, dtype=bool))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.centre, self.widths = np.append(self.centre, centre), np.append(self.widths, widths)
        self.box_binds, self._simplex = np.append(self.box_binds, np.zeros(count, dtype=bool)), _DUAL_SIMPLEX

    def add_columns(
        self, costs: Floats, lines: csr_array, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> None:
        self.lp.add_columns(costs, lines, lower, upper)
        self._artificial = np.append(self._artificial, np.zeros(len(costs), dtype=bool))

    def _delete(self, columns: Ints) -> None:
        self.lp.delete_columns(columns)
        self._artificial = np.delete(self._artificial, columns)

    def keep_columns(self, kept: Bools) -> None:
        self._delete(self._columns()[~kept])

    def keep_rows(self, kept: Bools) -> None:
        if self.boxed:
            self._delete(np.flatnonzero(self._artificial)[np.repeat(~kept, 2)])
        self.lp.delete_rows(np.flatnonzero(~kept))
        self.lower, self.upper, self.box_binds = self.lower[kept], self.upper[kept], self.box_binds[kept]
        self.centre, self.widths = self.centre[kept], self.widths[kept]

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self.lp.set_costs(self._columns()[columns], costs)

    def set_column_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lp.set_column_bounds(self._columns()[columns], lower, upper)
        self._simplex = _DUAL_SIMPLEX

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[rows], self.upper[rows] = lower, upper
        self.lp.set_row_bounds(rows, lower, upper)
        self._simplex = _DUAL_SIMPLEX

    def _status(self, simplex: int, budget: Budget) -> str:
        self.lp.set_option("simplex_strategy", simplex)
        if (status := self.lp.solve(budget)) == "unknown" and budget.expired:
            raise StoppedError
        return status

    def _cap_artificials(self) -> None:
        """Let the duals leave the box. If a new column rules out all of it, the LP is unbounded."""
        rewarded = np.flatnonzero(self._artificial)[_sides(self.centre, self.widths) < 0]
        sides = np.abs(np.append(self.lower, self.upper))
        self.lp.set_column_bounds(rewarded, 0.0, _ARTIFICIAL_CAP * sides[sides < math.inf].max(initial=1.0))
        self._capped = True

    def solve(self, budget: Budget) -> LinearSolution | None:
        """Solve from the last basis. Return None if HiGHS finds an LP without a box infeasible."""
        status = self._status(self._simplex, budget)
        if status != "optimal" and self.boxed:
            self._cap_artificials()
        for simplex in (_DUAL_SIMPLEX, _PRIMAL_SIMPLEX):
            if status == "unknown" or (status == "infeasible" and self.boxed):
                status = self._status(simplex, budget)
        if status == "infeasible" and not self.boxed:
            return None
        if status != "optimal":
            raise UnsolvedError
        found, own = self.lp.solution(), ~self._artificial
        if not self.boxed:
            return found
        # New columns keep the basis feasible, and whatever does not switches back to the dual simplex.
        self._simplex = _PRIMAL_SIMPLEX
        self.box_binds = found.values[self._artificial].reshape(-1, 2).sum(axis=1) > 1e-7
        return found._replace(values=found.values[own])

    def move_box(self, centre: Floats, widths: Floats) -> None:
        if widths.max(initial=0.0) > _WIDEST_BOX:
            raise UnsolvedError
        self.centre, self.widths, artificial = centre, widths, np.flatnonzero(self._artificial)
        self.lp.set_costs(artificial, _sides(centre, widths))
        if self._capped:
            self.lp.set_column_bounds(artificial, 0.0, math.inf)
            self._capped = False

    def trial(self, row: int, lower: float, upper: float, iterations: int, budget: Budget) -> float:
        """Return the objective after some dual simplex iterations with other sides on one row."""
        self.lp.set_option("simplex_iteration_limit", iterations)
        self.lp.set_option("simplex_strategy", _DUAL_SIMPLEX)
        self.lp.set_row_bounds([row], lower, upper)
        objective = math.inf if self.lp.solve(budget) == "infeasible" else self.lp.objective
        self.set_row_bounds(np.array([row]), self.lower[row], self.upper[row])
        self.lp.set_option("simplex_iteration_limit", np.iinfo(np.int32).max)
        return objective


def _sides(centre: Floats, widths: Floats) -> Floats:
    return np.column_stack([widths + centre, widths - centre]).ravel()
