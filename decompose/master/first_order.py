"""A master's LP, solved approximately by a first-order method, where the simplex method is too slow.

Each solve goes on from the last for a fixed number of iterations, which also keeps the duals from swinging.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, hstack

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.master import pdhg
from hubroute.decompose.master.program import filled
from hubroute.decompose.master.sparse import stacked
from hubroute.models.solvers.matrix import StoppedError

_RESTARTS, _ITERATIONS = 3, 100
# What the step sizes expect: a dual moves this share of its last move, and an unused column moves this much.
_FOLLOW, _IDLE_COLUMN = 0.3, 0.05


class FirstOrderProgram:
    """Stands in for a ``BoxedProgram``. A row's width is how far its dual is expected to move, at least."""

    def __init__(self) -> None:
        #: By column and row.
        self.lines = csr_array((0, 0))
        self.costs, self.values, self._least, self._most = np.zeros((4, 0))
        self.lower, self.upper, self.duals, self.widths, self._scales = np.zeros((5, 0))

    def add_rows(self, lower: Floats, upper: Floats, lines: csr_array, duals: Floats, widths: Floats) -> None:
        self.lines = hstack([self.lines, lines.T], "csr")
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.widths, self._scales = np.append(self.widths, widths), np.append(self._scales, widths)
        self.duals = np.append(self.duals, duals)

    def add_columns(
        self, costs: Floats, lines: csr_array, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> None:
        self.lines, self.costs = stacked([self.lines, lines]), np.append(self.costs, costs)
        self._least, self._most = (
            np.append(self._least, filled(lower, len(costs))),
            np.append(self._most, filled(upper, len(costs))),
        )
        self.values = np.append(self.values, np.zeros(len(costs)))

    def keep_columns(self, kept: Bools) -> None:
        self.lines, self.costs, self.values = self.lines[kept], self.costs[kept], self.values[kept]
        self._least, self._most = self._least[kept], self._most[kept]

    def set_column_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self._least[columns], self._most[columns] = lower, upper

    def iterate(self, rows: Bools, budget: Budget, damping: float = 1.0) -> None:
        """Move the values, and the duals of some ``rows``. Any positive scales give steps that converge.

        A ``damping`` below 1 keeps the steps from growing with the duals' last moves.
        """
        lines, duals, scales = csr_array(self.lines[:, rows]), self.duals[rows], self._scales[rows]
        matrix = pdhg.Matrix(
            lines.indptr.astype(np.uint32), lines.indices.astype(np.uint32), lines.data.astype(float)
        )
        sizes, values = abs(lines), np.clip(self.values, self._least, self._most)
        for _ in range(_RESTARTS):
            if budget.expired:
                raise StoppedError
            ranges = np.where(self._least < self._most, _IDLE_COLUMN + np.minimum(values, 0.5), 1e-6)
            columns = pdhg.Side(
                self._least, self._most, ranges / (sizes @ scales + 1e-9), values, values.copy()
            )
            steps = scales / (ranges @ sizes + _IDLE_COLUMN)
            sides = pdhg.Side(self.lower[rows], self.upper[rows], steps, duals, duals.copy())
            pdhg.iterate(matrix, self.costs, columns, sides, np.zeros(len(duals)), _ITERATIONS)
            moved = damping * _FOLLOW * np.abs(duals - sides.anchor)
            scales = np.maximum(self.widths[rows], np.sqrt(scales * np.maximum(moved, scales / 2)))
        self.values, self.duals[rows], self._scales[rows] = values, duals, scales
