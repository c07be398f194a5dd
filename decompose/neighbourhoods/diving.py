"""A first solution from an LP solution: by rounding up, or by diving on a core of the columns."""

from collections.abc import Callable

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.neighbourhoods.subproblems import Bounds, Compiled, Subproblem
from hubroute.models.solvers.highs import Status

_ZERO = 1e-3
_FRACTIONAL = 1e-5
# The core has so many integer columns for each that the LP uses, and at least the second number.
_CORE_FACTOR, _LEAST_CORE = 3, 1000
_BATCH_SHARE = 0.1
_RELEASED_SHARE = 0.15


def rounded_up(compiled: Compiled, values: Floats, budget: Budget, stop: Callable[[], bool]) -> Floats | None:
    """Open all that the LP uses. That is feasible wherever an integer column only provides capacity."""
    matrix = compiled.matrix
    up = np.clip(np.ceil(values - _ZERO), matrix.lower, matrix.upper)
    lower, upper = (np.where(matrix.integer, up, side) for side in (matrix.lower, matrix.upper))
    bounds = compiled.propagator.tightened(lower, upper)
    return bounds and Subproblem(compiled, bounds, {}).solve(budget, stop).point


class Dive:
    """Raises the lower bounds of fractional columns until the LP's solution is whole.

    A dead end keeps most of the raised bounds. They leave few columns open, so the next core can hold them
    all, and each further dead end releases more.
    """

    def __init__(self, compiled: Compiled, values: Floats, appeal: Floats, rng: np.random.Generator) -> None:
        self._compiled, self._appeal, self._rng = compiled, appeal, rng
        matrix = compiled.matrix
        used = np.count_nonzero(matrix.integer & (values > matrix.lower + _ZERO))
        self._core_size = int(used)
        #: Columns with their new lower bounds, oldest first.
        self._raised: list[tuple[int, float]] = []
        #: The last solution of an LP.
        self.values = values

    def _core(self) -> Bounds | None:
        matrix, propagator = self._compiled.matrix, self._compiled.propagator
        lower = matrix.lower.copy()
        for column, bound in self._raised:
            lower[column] = bound
        if (bounds := propagator.tightened(lower, matrix.upper)) is None:
            return None
        lower, upper = bounds
        free = np.flatnonzero(matrix.integer & (upper > lower) & np.isfinite(lower))
        outside = free[np.argsort(-self._appeal[free], kind="stable")[self._core_size :]]
        upper[outside] = lower[outside]
        return propagator.tightened(lower, upper)

    def _solve(self, core: Subproblem, budget: Budget) -> Floats | None:
        while core.run(budget, core.highs.getRunTime()) == Status.kOptimal:
            values = np.array(core.highs.getSolution().col_value)
            self.values = core.whole(values)
            if not (rows := self._compiled.separate(self.values)):
                return values
            core.add_rows(rows)
        return None

    def _descend(self, core: Subproblem, budget: Budget, stop: Callable[[], bool]) -> Floats | None:
        lower, upper, share = core.lower.copy(), core.upper.copy(), _BATCH_SHARE
        binary = upper - lower <= 1

        def solve_within(columns: np.ndarray, low: Floats, high: Floats) -> Floats | None:
            core.highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)
            return self._solve(core, budget)

        values = self._solve(core, budget)
        while values is not None and not stop():
            part = values - np.floor(values + _FRACTIONAL)
            if not len(fractional := np.flatnonzero(core.integer & (part > _FRACTIONAL))):
                point = core.whole(np.where(core.integer, np.round(values), values))
                return point if self._compiled.admits(point) else None
            score = part[fractional] + binary[fractional] + 0.05 * self._rng.random(len(fractional))
            batch = fractional[np.argsort(-score)[: max(1, int(share * len(fractional)))]]
            batch = batch[: max(1, np.count_nonzero(part[batch] > 0.5))]
            whole = np.flatnonzero(core.integer & binary & (values > lower + 1 - _FRACTIONAL))
            columns = np.r_[whole, batch]
            raised = np.ceil(values[columns] - _FRACTIONAL)
            if (found := solve_within(columns, raised, upper[columns])) is not None:
                values, lower[columns], share = found, raised, min(_BATCH_SHARE, 1.5 * share)
                self._raised += zip(core.columns[columns].tolist(), raised.tolist(), strict=True)
                continue
            if len(batch) > 1:
                share /= 4
            else:
                upper[batch] = np.floor(values[batch])
            values = solve_within(columns, lower[columns], upper[columns])
        return None

    def solution(self, budget: Budget, stop: Callable[[], bool], attempts: int) -> Floats | None:
        for attempt in range(attempts):
            if budget.expired or stop():
                break
            before = len(self._raised)
            if (bounds := self._core()) is not None:
                core = Subproblem(self._compiled, bounds, {})
                point = (
                    self._descend(core, budget, stop) if len(core.columns) else core.solve(budget, stop).point
                )
                if point is not None:
                    return point
            self._core_size = max(
                _LEAST_CORE, self._core_size * (_CORE_FACTOR if len(self._raised) == before else 1)
            )
            del self._raised[int(len(self._raised) * (1 - _RELEASED_SHARE) ** (1 + attempt // 2)) :]
        return None
