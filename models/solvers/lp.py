"""An LP in HiGHS that is changed and re-solved thousands of times. ``Master`` fills one from Pyomo."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from highspy import HighsStatus
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.models.solvers.highs import Status, add_rows, new_highs, run, set_option
from hubroute.models.solvers.sparse import Rows

#: One row or column: the indices of its entries, and their values.
Entries = tuple[ArrayLike, ArrayLike]
#: Several of them. Many go in far faster as the lines of a sparse matrix.
Vectors: TypeAlias = Sequence[Entries] | csr_array


class LinearSolution(NamedTuple):
    objective: float
    values: Floats
    activities: Floats
    #: One for each row, such that the reduced costs are c − Aᵀy.
    duals: Floats


def _floats(values: ArrayLike, count: int) -> Floats:
    return np.ascontiguousarray(np.broadcast_to(np.asarray(values, dtype=float), count))


def _indices(values: ArrayLike) -> NDArray[np.int32]:
    return np.asarray(values, dtype=np.int32)


def _compressed(vectors: Vectors) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    if isinstance(vectors, csr_array):
        return _indices(vectors.indptr), _indices(vectors.indices), _floats(vectors.data, vectors.nnz)
    indices = [_indices(where) for where, _ in vectors]
    values = [_floats(vector[1], len(where)) for vector, where in zip(vectors, indices, strict=True)]
    starts = _indices(np.cumsum([0, *map(len, indices)]))
    return starts, np.concatenate([_indices([]), *indices]), np.concatenate([np.zeros(0), *values])


def _require_done(status: Any) -> None:
    if status == HighsStatus.kError:
        raise ValueError("HiGHS refused a change to the LP: an entry is repeated, infinite or out of range")


class LinearProgram:
    """A minimisation LP in HiGHS that keeps its basis between solves. Scalars stand for whole arrays."""

    def __init__(self, **options: Any) -> None:
        self._highs = new_highs({"presolve": "off", **options})

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, rows: Vectors) -> range:
        """Append rows, and return their indices."""
        first, entries = self.row_count, _compressed(rows)
        count = len(entries[0]) - 1
        add_rows(self._highs, Rows(*entries, _floats(lower, count), _floats(upper, count)))
        return range(first, self.row_count)

    def add_columns(
        self, cost: ArrayLike, columns: Vectors, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> range:
        """Append columns, and return their indices. A column names each row at most once."""
        starts, rows, values = _compressed(columns)
        first, count = self.column_count, len(starts) - 1
        numbers = (_floats(part, count) for part in (cost, lower, upper))
        _require_done(self._highs.addCols(count, *numbers, len(values), starts[:-1], rows, values))
        return range(first, self.column_count)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Delete rows; later ones move up."""
        where = np.unique(_indices(rows))
        _require_done(self._highs.deleteRows(len(where), where))

    def delete_columns(self, columns: ArrayLike) -> None:
        """Delete columns; later ones move up."""
        where = np.unique(_indices(columns))
        _require_done(self._highs.deleteCols(len(where), where))

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        where = _indices(columns)
        _require_done(self._highs.changeColsCost(len(where), where, _floats(cost, len(where))))

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        where = _indices(columns)
        sides = _floats(lower, len(where)), _floats(upper, len(where))
        _require_done(self._highs.changeColsBounds(len(where), where, *sides))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        where = _indices(rows)
        sides = _floats(lower, len(where)), _floats(upper, len(where))
        _require_done(self._highs.changeRowsBounds(len(where), where, *sides))

    def set_option(self, name: str, setting: Any) -> None:
        set_option(self._highs, name, setting)

    def solve(self, budget: Budget | None = None) -> Literal["optimal", "infeasible", "unknown"]:
        """Solve from the last basis. The properties below mean something only after ``optimal``."""
        # HiGHS's time limit counts the earlier solves too.
        self.set_option("time_limit", self._highs.getRunTime() + budget.remaining if budget else math.inf)
        status = run(self._highs)
        return (
            "optimal"
            if status == Status.kOptimal
            else "infeasible"
            if status == Status.kInfeasible
            else "unknown"
        )

    @property
    def basis(self) -> Any:
        """A copy of the basis, for ``set_basis`` on any LP with the same rows and columns."""
        return self._highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def solution(self) -> LinearSolution:
        found = self._highs.getSolution()
        return LinearSolution(
            self.objective, *map(np.array, (found.col_value, found.row_value, found.row_dual))
        )

    def dual_ray(self) -> Floats:
        """After ``infeasible``, return the duals that HiGHS takes for a proof of it, the largest 1."""
        ray = np.array(self._highs.getDualRay()[2])
        return ray / (np.abs(ray).max(initial=0.0) or 1.0)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())
