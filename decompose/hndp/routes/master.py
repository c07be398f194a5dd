"""The LP at one node of the tree. Pricing looks at every listed column, and few of them enter the LP."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.column_generation import Priced, generate_columns
from hubroute.decompose.hndp.routes.columns import Columns, Row, Traffic
from hubroute.decompose.restricted_master import RestrictedMaster

_COLUMNS_PER_ROUND = 40
_MOST_CELLS = 50_000_000
# Costs are scaled so that ``enough`` is 1,000. The LP has few rows, so its duals need no narrow box.
_SCALED_ENOUGH = 1e3
_WIDTH = 1e7


class Master:
    """Bounds the cost of the routes. A bound that is ``enough`` prunes the node."""

    def __init__(
        self,
        columns: Columns,
        allowed: int,
        traffic: Traffic,
        enough: float,
        most_routes: float,
        budget: Budget,
    ) -> None:
        self.columns, self._allowed, self._traffic = columns, allowed, traffic
        self._unit, self._most_routes = enough / _SCALED_ENOUGH, most_routes
        self._costs, self._lp = columns.cost / self._unit, RestrictedMaster(budget)
        self.rows: list[Row] = []
        self._weights: list[Floats] = []
        self._entered = np.zeros(0, dtype=np.int64)
        self.bound, self.duals, self._reduced = 0.0, np.zeros(0), self._costs

    @property
    def full(self) -> bool:
        return len(self.rows) * len(self._costs) > _MOST_CELLS

    @property
    def reduced_costs(self) -> Floats:
        return self._reduced * self._unit

    def _block(self, first_row: int, columns: Ints) -> Floats:
        rows = self._weights[first_row:]
        return np.array([weights[columns] for weights in rows]).reshape(len(rows), len(columns))

    def add_rows(self, rows: Sequence[Row]) -> None:
        """Add rows until the time is up."""
        first, sides = len(self.rows), []
        for row in takewhile(lambda _: not self._lp.budget.expired, rows):
            weights, side = row.on(self.columns, self._allowed, self._traffic)
            self.rows.append(row)
            self._weights.append(weights)
            sides.append(side)
        self._lp.add_rows(sides, np.inf, csr_array(self._block(first, self._entered)), widths=_WIDTH)

    def enter(self, columns: Ints) -> None:
        self._entered = np.append(self._entered, columns)
        self._lp.add_columns(self._costs[columns], csr_array(self._block(0, columns).T))

    def _price(self, duals: Floats, _: int) -> Priced:
        self._reduced = reduced = self._costs.copy()
        for row in np.flatnonzero(duals):
            reduced -= duals[row] * self._weights[row]
        bound = self._lp.dual_value(duals) + self._most_routes * float(reduced.min(initial=0.0))
        helpful = reduced < -1e-7
        helpful[self._entered] = False
        if len(found := np.flatnonzero(helpful)):
            merit = reduced[found] / (self._costs[found] + 1)
            self.enter(found[np.argsort(merit, kind="stable")[:_COLUMNS_PER_ROUND]])
        return Priced(min(len(found), _COLUMNS_PER_ROUND), bound)

    def solve(self) -> bool:
        """Price until no column helps. Return False if the bound is enough before that."""
        outcome = generate_columns(self._lp, self._price, enough=lambda bound: bound >= _SCALED_ENOUGH)
        self.bound, self.duals = outcome.bound * self._unit, outcome.duals
        return outcome.bound < _SCALED_ENOUGH

    def solution(self) -> tuple[Columns, Floats]:
        """Return the columns in use, and how often each runs."""
        counts = self._lp.values
        return self.columns.part(self._entered[counts > 1e-7]), counts[counts > 1e-7]
