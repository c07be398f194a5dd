"""One master LP: its model's rows, and the cuts, branching decisions and columns that came later."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel
from scipy.sparse import csr_array, hstack

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.master.columns import Columns
from hubroute.decompose.master.compiled import CompiledModel
from hubroute.decompose.master.program import BoxedProgram, filled
from hubroute.decompose.master.rows import Row, Rows
from hubroute.models.solvers.matrix import require_time

R = TypeVar("R", bound=Row)

#: The relative error of a sum of floating-point products, with a wide margin.
_ROUNDING = 1e-13


class Master:
    """The LP relaxation of a Pyomo model, which keeps its basis while rows and columns come and go.

    All costs, duals and bounds are in the model's own units. No bound is read from the solver: ``bound``
    computes it from the duals, so it holds whatever the solver's tolerances. Give each variable finite
    bounds, or else a cost that rises on its open side.

    Args:
        model: A linear model that minimises, compiled or not.
        budget: When it ends, ``solve`` raises ``StoppedError``.
        unit: The cost that HiGHS sees as 1, for its tolerances are absolute. Aim at an optimum of 1e4 units.
        duals: A guess at the duals of the model's rows.
        widths: How far the duals may lie from the guess until ``move_box``. Such a box keeps the LP feasible
            without columns, so a model with a ``column_family`` has one by default. ``inf`` means none.
        options: HiGHS's options.
    """

    def __init__(
        self,
        model: CompiledModel | ConcreteModel,
        budget: Budget | None = None,
        *,
        unit: float | None = None,
        duals: ArrayLike = 0.0,
        widths: ArrayLike | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.compiled = compiled = model if isinstance(model, CompiledModel) else CompiledModel(model)
        self.budget, self.unit = budget or Budget(), unit or compiled.typical_cost() / 64
        if widths is None:
            widths = 1e3 * self.unit if compiled.has_columns else math.inf
        #: The bounds of the ordinary variables, and the costs of all positions.
        self.lower, self.upper, self.costs = compiled.lower.copy(), compiled.upper.copy(), compiled.costs
        #: The added rows. Their duals follow those of the model's rows.
        self.rows: list[Row] = []
        self._stacked, self._count = Rows(compiled.matrix, []), len(compiled.variables)
        self.columns = Columns(csr_array((0, compiled.size)), np.zeros(0), np.zeros((0, 0), dtype=np.int64))
        self._keys: list[Any] = []
        #: By row, from the last solve; until then a row's dual is its guess.
        self.duals, self.slack = filled(duals, compiled.row_count), np.zeros(compiled.row_count)
        self._idle = np.zeros(compiled.row_count, dtype=np.int64)
        #: The values of the ordinary variables, and those of the generated columns.
        self.values, self.weights = np.zeros(self._count), np.zeros(0)
        #: Never a bound: columns may be missing, and the box may hold the duals back.
        self.objective = -math.inf
        self._width = float(np.max(widths, initial=0.0)) or 1e3 * self.unit
        self.program = program = self._new_program(options or {})
        none, widths = csr_array((compiled.row_count, 0)), filled(widths, compiled.row_count) / self.unit
        program.add_rows(compiled.row_lower, compiled.row_upper, none, self.duals / self.unit, widths)
        program.add_columns(self.costs[: self._count] / self.unit, compiled.ordinary, self.lower, self.upper)

    def _new_program(self, options: dict[str, Any]) -> BoxedProgram:
        return BoxedProgram(self._width < math.inf, options)

    def lines(self, rows: Sequence[Row]) -> csr_array:
        """Return the coefficients of some rows on the ordinary variables and then the generated columns."""
        stacked = Rows(csr_array((0, self.compiled.size)), rows)
        lines = stacked.matrix[:, : self._count]
        lines.sum_duplicates()
        if not len(self.weights):
            return lines
        return hstack([lines, stacked.coefficients(self.columns.totals, self.columns.data).T.tocsr()], "csr")

    def add_rows(
        self, rows: Sequence[Row], *, duals: ArrayLike = 0.0, widths: ArrayLike | None = None
    ) -> None:
        """Add cuts or branching decisions. ``duals`` and ``widths`` give their box, by default the widest."""
        if count := len(rows):
            lower, upper = np.array([(row.lower, row.upper) for row in rows], dtype=float).T
            duals, widths = filled(duals, count), filled(self._width if widths is None else widths, count)
            self.program.add_rows(lower, upper, self.lines(rows), duals / self.unit, widths / self.unit)
            self.duals, self.slack = np.append(self.duals, duals), np.append(self.slack, np.zeros(count))
            self._idle = np.append(self._idle, np.zeros(count, dtype=np.int64))
            self._set_rows([*self.rows, *rows])

    def _set_rows(self, rows: list[Row]) -> None:
        self.rows, self._stacked = rows, Rows(self.compiled.matrix, rows)

    def keep_rows(self, kept: Bools) -> None:
        """Keep some of the added ``rows``."""
        if not kept.all():
            self._set_rows(list(compress(self.rows, kept)))
            kept = np.append(np.ones(self.compiled.row_count, dtype=bool), kept)
            self.program.keep_rows(kept)
            self.duals, self.slack, self._idle = self.duals[kept], self.slack[kept], self._idle[kept]

    def load_rows(self, rows: Sequence[Row]) -> None:
        """Make these the added rows, for another node. Those at the start that are here already stay."""
        pairs = enumerate(zip(self.rows, rows, strict=False))
        same = next((k for k, (own, new) in pairs if own is not new), min(len(rows), len(self.rows)))
        self.keep_rows(np.arange(len(self.rows)) < same)
        self.add_rows(rows[same:])

    def drop_slack_cuts(self, tolerance: float = 1e-4, *, idle: int = 0) -> None:
        """After a solve, drop the cuts that do not bind, if they have had no dual in ``idle`` solves."""
        spent = ((self.slack > tolerance) & (self._idle >= idle))[self.compiled.row_count :]
        self.keep_rows(~(spent & np.array([row.cut for row in self.rows], dtype=bool)))

    def rows_of(self, kind: type[R], duals: Floats) -> tuple[list[R], Floats]:
        """Return the added rows of one class, and their part of the ``duals``."""
        rows, numbers = self._stacked.classes.get(kind, ([], np.zeros(0, dtype=np.int64)))
        return rows, duals[self.compiled.row_count + numbers]

    def coefficients(self, totals: csr_array, data: NDArray[Any]) -> csr_array:
        """Return the coefficients of any columns, by column and row."""
        return self._stacked.coefficients(totals, data)

    def add_columns(self, totals: csr_array, costs: ArrayLike = 0.0, data: ArrayLike | None = None) -> int:
        """Add the columns that are new, and return their number.

        Args:
            totals: By column and position, what each adds to the totals.
            costs: What each costs on top of its totals.
            data: A line of whole numbers for each, such as its stops, kept in ``columns.data``.
        """
        count = totals.shape[0]
        lines = np.zeros((count, 0), dtype=np.int64) if data is None else np.asarray(data)
        if not count:
            return 0
        columns, known = Columns(totals, totals @ self.costs + np.asarray(costs), lines), set(self._keys)
        new = {key: k for k, key in enumerate(columns.keys()) if key not in known}
        if new:
            columns = columns if len(new) == count else columns.only(np.array(list(new.values())))
            self.program.add_columns(
                columns.costs / self.unit, self.coefficients(columns.totals, columns.data)
            )
            self.columns, self.weights = (
                self.columns.plus(columns),
                np.append(self.weights, np.zeros(len(new))),
            )
            self._keys += new
        return len(new)

    def keep_columns(self, kept: Bools) -> None:
        """Keep some of the generated ``columns``."""
        if not kept.all():
            self.program.keep_columns(np.append(np.ones(self._count, dtype=bool), kept))
            self.columns, self.weights = self.columns.only(kept), self.weights[kept]
            self._keys = list(compress(self._keys, kept))

    def column_reduced_costs(self) -> Floats:
        """Return the reduced cost of each generated column under the last duals."""
        return self.columns.costs - self.coefficients(self.columns.totals, self.columns.data) @ self.duals

    def keep_cheapest(self, count: int) -> None:
        """After a solve, keep about ``count`` generated columns: those of least reduced cost."""
        if len(self.weights) > count:
            costs = self.column_reduced_costs()
            self.keep_columns(costs <= max(1e-6 * self.unit, np.partition(costs, count)[count]))

    def set_bounds(self, positions: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Give ordinary variables other bounds."""
        where = np.ravel(positions).astype(np.int64)
        lower, upper = (np.full(np.shape(positions), side, dtype=float).ravel() for side in (lower, upper))
        changed = (where >= 0) & ((self.lower[where] != lower) | (self.upper[where] != upper))
        where, lower, upper = where[changed], lower[changed], upper[changed]
        self.lower[where], self.upper[where] = lower, upper
        self.program.set_column_bounds(where, lower, upper)

    def set_costs(self, costs: Floats) -> None:
        """Give all positions other costs. The generated columns follow their totals."""
        change, self.costs = self.columns.totals @ (costs - self.costs), costs
        self.columns = self.columns._replace(costs=self.columns.costs + change)
        self._keys, whole = self.columns.keys(), np.append(costs[: self._count], self.columns.costs)
        self.program.set_costs(np.arange(len(whole)), whole / self.unit)

    def set_sides(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Give some of the model's rows other limits."""
        self.program.set_row_bounds(rows, lower, upper)

    @property
    def basis(self) -> Any:
        """A copy of the basis, which any master with the same rows and columns can be given."""
        return self.program.lp.basis

    @basis.setter
    def basis(self, basis: Any) -> None:
        self.program.lp.set_basis(basis)

    @property
    def box_binds(self) -> Bools:
        """The rows whose duals the box holds back. If there is none, the solution is the true LP's."""
        return self.program.box_binds

    def move_box(
        self, growth: float = 1.0, widths: ArrayLike | None = None, centre: Floats | None = None
    ) -> None:
        """Centre the box on the duals or on ``centre``, and widen it where it held them back."""
        grown = self.program.widths * np.where(self.box_binds, growth, 1.0)
        own = grown if widths is None else filled(widths, len(grown)) / self.unit
        self.program.move_box((self.duals if centre is None else centre) / self.unit, own)

    def require_time(self) -> None:
        """Raise ``StoppedError`` if the budget has ended. Long pricing calls this now and then."""
        require_time(self.budget)

    def solve(self) -> bool:
        """Solve from the last basis. Return False if the rows and the columns so far are proven infeasible.

        Raise ``StoppedError`` if the time is up, and ``UnsolvedError`` if HiGHS fails.
        """
        program = self.program
        if (found := program.solve(self.budget)) is None:
            # A Farkas certificate: duals that give a positive bound although nothing costs anything.
            ray = self.with_valid_signs(program.lp.dual_ray())
            if not (self.lower > self.upper).any() and not self._lagrangian(ray, np.zeros(self._count)) > 0:
                raise UnsolvedError
            return False
        self.objective = self.compiled.offset + self.unit * found.objective
        self.values, self.weights = found.values[: self._count], found.values[self._count :]
        self.slack = np.minimum(found.activities - program.lower, program.upper - found.activities)
        self.duals = self._within_open_costs(self.with_valid_signs(self.unit * found.duals))
        self._idle = np.where(self.duals == 0, self._idle + 1, 0)
        return True

    def point(self) -> Floats:
        """Return the LP's solution by position."""
        point = self.columns.totals.T @ self.weights if len(self.weights) else np.zeros(self.compiled.size)
        point[: self._count] = self.values
        return np.asarray(point)

    def with_valid_signs(self, duals: Floats) -> Floats:
        """Set to zero each dual that prices a side which its row does not have."""
        return np.where(np.isinf(np.where(duals > 0, self.program.lower, self.program.upper)), 0.0, duals)

    def reduced_costs(self, duals: Floats) -> Floats:
        """Return the costs by position, less the duals. For the totals, this is the pricing's objective."""
        return self._stacked.reduced(self.costs, duals)

    def dual_value(self, duals: Floats) -> float:
        """Return the rows' part of the Lagrangian bound, less its rounding error."""
        terms = duals * np.where(duals > 0, self.program.lower, np.where(duals < 0, self.program.upper, 0.0))
        return float(terms.sum() - _ROUNDING * (np.abs(terms).sum() + np.abs(duals).sum()))

    def bound(self, duals: Floats | None = None) -> float:
        """Return the Lagrangian bound of any duals with valid signs, by default those of the last solve.

        With a ``column_family``, add the least reduced cost that the columns of one solution can have
        together: for instance the most routes times the least reduced cost of a route, if that is negative.
        """
        own = self.costs[: self._count]
        return self.compiled.offset + self._lagrangian(self.duals if duals is None else duals, own)

    def _charges(self, duals: Floats) -> Floats:
        """Return what the duals take off the costs of the ordinary variables."""
        return self._stacked.linear_charges(duals)[: self._count]

    def _lagrangian(self, duals: Floats, costs: Floats) -> float:
        charges = self._charges(duals)
        reduced = costs - charges
        best = np.where(reduced > 0, self.lower, self.upper)
        noise = np.abs(reduced) <= 10 * _ROUNDING * np.maximum(np.abs(costs), np.abs(duals).max(initial=0.0))
        best[noise & np.isinf(best)] = 0.0
        return self.dual_value(duals) + float(reduced @ best - _ROUNDING * np.abs(charges * best).sum())

    def _within_open_costs(self, duals: Floats) -> Floats:
        """Shrink the duals that overpay a variable without an upper bound, or the bound would be −inf."""
        unlimited = np.flatnonzero((self.upper == math.inf) & (self.costs[: self._count] > 0))
        if len(unlimited):
            charges, costs = self._charges(duals)[unlimited], self.costs[unlimited]
            if (over := charges > costs * (1 + _ROUNDING)).any():
                named = np.zeros(self.compiled.size)
                named[unlimited[over]] = 1.0
                rows = np.append(abs(self.compiled.matrix) @ named, abs(self._stacked.matrix) @ named) > 0
                duals[rows] *= (costs[over] / charges[over]).min()
        return duals
