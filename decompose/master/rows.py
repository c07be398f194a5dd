"""Rows that join a master after its model was compiled: cuts and branching decisions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, hstack

from hubroute.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Row:
    """Subclass this for cuts whose coefficients are read off the generated columns, such as subset rows."""

    lower: float = -math.inf
    upper: float = math.inf
    #: A cut may be dropped when it is slack. A branching decision may not.
    cut: bool = True

    @staticmethod
    def coefficients(rows: Sequence[Any], data: NDArray[Any]) -> NDArray[Any]:
        """Return the coefficients of columns, given by their ``data``, by column and row of this class."""
        raise NotImplementedError

    @staticmethod
    def charge(rows: Sequence[Any], duals: Floats, costs: Floats) -> None:
        """Subtract these rows' duals from the totals' ``costs``. By default that is left to the pricing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRow(Row):
    """A row over ordinary variables and totals. It changes only the costs that pricing sees.

    A subclass with ``coefficients`` has those on the generated columns, and names only ordinary variables.
    """

    positions: Ints
    values: Floats

    def activity(self, point: Floats) -> float:
        return float(self.values @ point[self.positions])


def linear_row(
    *terms: tuple[ArrayLike, ArrayLike], lower: float = -math.inf, upper: float = math.inf, cut: bool = True
) -> LinearRow:
    """Make a row of terms, each some positions and their coefficients in any shape that broadcasts."""
    positions = np.concatenate([np.asarray(where, dtype=np.int64).ravel() for where, _ in terms])
    values = np.concatenate([np.full(np.shape(where), times, dtype=float).ravel() for where, times in terms])
    kept = (positions >= 0) & (values != 0)
    return LinearRow(positions=positions[kept], values=values[kept], lower=lower, upper=upper, cut=cut)


class Rows:
    """Some rows, with each class stacked for arithmetic."""

    def __init__(self, rows: Sequence[Row], size: int) -> None:
        self._size, self._all = size, rows
        numbers: dict[type[Row], list[int]] = {LinearRow: []}
        for number, row in enumerate(rows):
            if linear := isinstance(row, LinearRow):
                numbers[LinearRow].append(number)
            if not linear or type(row).coefficients is not Row.coefficients:
                numbers.setdefault(type(row), []).append(number)
        #: For each class, its rows and their numbers.
        self.classes: dict[type[Row], tuple[list[Any], Ints]] = {
            kind: ([rows[r] for r in own], np.array(own, dtype=np.int64)) for kind, own in numbers.items()
        }
        self._others = [(kind, *self.classes[kind]) for kind in numbers if kind is not LinearRow]

    @cached_property
    def matrix(self) -> csr_array:
        """By row and position. The rows that are not linear are empty."""
        rows, numbers = self.classes[LinearRow]
        lengths = np.zeros(len(self._all) + 1, dtype=np.int64)
        lengths[numbers + 1] = [len(row.values) for row in rows]
        values = np.concatenate([np.zeros(0), *(row.values for row in rows)])
        positions = np.concatenate([lengths[:0], *(row.positions for row in rows)])
        return csr_array((values, positions, np.cumsum(lengths)), shape=(len(self._all), self._size))

    @cached_property
    def _transposed(self) -> csr_array:
        return self.matrix.T.tocsr()

    def coefficients(self, totals: csr_array, data: NDArray[Any]) -> csr_array:
        """Return the coefficients of generated columns, by column and row."""
        linear = totals @ self._transposed
        if not self._others or not len(data):
            return linear
        counted = np.hstack([kind.coefficients(rows, data) for kind, rows, _ in self._others])
        both = hstack([linear, csr_array(counted.astype(float))], format="csr")
        numbers = np.concatenate([np.arange(len(self._all)), *(numbers for *_, numbers in self._others)])
        return csr_array((both.data, numbers[both.indices], both.indptr), shape=linear.shape)

    def charge(self, duals: Floats, costs: Floats) -> None:
        if self.matrix.nnz:
            costs -= self.matrix.T @ duals
        for kind, rows, numbers in self._others:
            kind.charge(rows, duals[numbers], costs)
