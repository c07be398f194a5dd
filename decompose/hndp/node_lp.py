"""The LP at one node of the branch-and-cut. It has few rows, so only promising columns enter HiGHS."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hubroute.decompose.hndp.columns import Columns, Row, Traffic
from hubroute.instances import Budget
from hubroute.instances.distance import Floats, Ints
from hubroute.models.solvers.lp import LinearProgram

_COLUMNS_PER_ROUND = 40
# Costs are scaled so that the cutoff is 1,000. One artificial column, far dearer, satisfies every row.
_SCALED_CUTOFF = 1e3
_ARTIFICIAL_COST = 1e7


class NodeProgram:
    """After ``solve``, ``bound`` is a Lagrangian bound, so it holds whatever the accuracy of the LP."""

    def __init__(
        self, columns: Columns, allowed: int, traffic: Traffic, cutoff: float, most_routes: float
    ) -> None:
        self.columns, self._allowed, self._traffic = columns, allowed, traffic
        self._unit, self._most_routes = cutoff / _SCALED_CUTOFF, most_routes
        self.rows: list[Row] = []
        self._matrix, self._sides = np.zeros((0, len(columns.cost))), np.zeros(0)
        self._entered = np.zeros(0, dtype=np.int64)
        self._program = LinearProgram()
        self._program.add_columns(_ARTIFICIAL_COST, [((), ())])
        self.bound, self.reduced_costs, self.duals = 0.0, columns.cost, np.zeros(0)

    def add_rows(self, rows: Sequence[Row]) -> None:
        weights, sides = zip(
            *(row.on(self.columns, self._allowed, self._traffic) for row in rows), strict=True
        )
        self.rows += rows
        self._matrix, self._sides = np.vstack([self._matrix, *weights]), np.append(self._sides, sides)
        block = np.column_stack([np.ones(len(rows)), self._matrix[-len(rows) :, self._entered]])
        self._program.add_rows(sides, np.inf, csr_array(block))

    def enter(self, columns: Ints) -> None:
        self._entered = np.append(self._entered, columns)
        self._program.add_columns(
            self.columns.cost[columns] / self._unit, csr_array(self._matrix[:, columns].T)
        )

    def solve(self, budget: Budget, enough: float) -> bool:
        """Price until no column helps or the bound is ``enough``. Return False if HiGHS gave up."""
        while self._program.solve(budget) == "optimal":
            self.duals = np.maximum(self._program.duals, 0.0) * self._unit
            self.reduced_costs = self.columns.cost - self.duals @ self._matrix
            lowest = float(self.reduced_costs.min(initial=0.0))
            self.bound = float(self.duals @ self._sides) + self._most_routes * lowest
            helpful = self.reduced_costs < -1e-7 * self._unit
            helpful[self._entered] = False
            if self.bound >= enough or not helpful.any():
                return True
            found = np.flatnonzero(helpful)
            merit = self.reduced_costs[found] / (self.columns.cost[found] + self._unit)
            self.enter(found[np.argsort(merit, kind="stable")[:_COLUMNS_PER_ROUND]])
        return False

    def solution(self) -> tuple[Columns, Floats]:
        """Return the columns in use, and how often each runs."""
        counts = self._program.values[1:]
        return self.columns.part(self._entered[counts > 1e-7]), counts[counts > 1e-7]
