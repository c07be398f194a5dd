"""Rows that join a master after its model was compiled: cuts and branching decisions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.master.sparse import from_entries, line_numbers, stacked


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
    """A model's rows and then some added ``rows``, with each class of those stacked for arithmetic."""

    def __init__(self, stated: csr_array, rows: Sequence[Row]) -> None:
        self._stated, self._size, self._all = stated, stated.shape[1], rows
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
        """By added row and position. The rows that are not linear are empty."""
        rows, numbers = self.classes[LinearRow]
        lengths = np.zeros(len(self._all) + 1, dtype=np.int64)
        lengths[numbers + 1] = [len(row.values) for row in rows]
        values = np.concatenate([np.zeros(0), *(row.values for row in rows)])
        positions = np.concatenate([lengths[:0], *(row.positions for row in rows)])
        return csr_array((values, positions, np.cumsum(lengths)), shape=(len(self._all), self._size))

    @cached_property
    def _by_position(self) -> tuple[Any, Any]:
        return self._stated.T, self.matrix.T

    @cached_property
    def _all_by_position(self) -> csr_array:
        return stacked([self._stated, self.matrix]).T.tocsr()

    def coefficients(self, totals: csr_array, data: NDArray[Any]) -> csr_array:
        """Return the coefficients of generated columns, by column and row."""
        linear = totals @ self._all_by_position
        if not self._others or not len(data):
            return linear
        parts = [(line_numbers(linear), linear.indices, linear.data)]
        for kind, rows, numbers in self._others:
            columns, own = np.nonzero(counted := kind.coefficients(rows, data))
            parts.append((columns, self._stated.shape[0] + numbers[own], counted[columns, own]))
        return from_entries(parts, linear.shape)

    def linear_charges(self, duals: Floats) -> Floats:
        """Return by position what the duals of the linear rows take off its cost."""
        (stated, added), first = self._by_position, self._stated.shape[0]
        charges = stated @ duals[:first]
        if added.nnz:
            charges += added @ duals[first:]
        return np.asarray(charges)

    def reduced(self, costs: Floats, duals: Floats) -> Floats:
        costs = costs - self.linear_charges(duals)
        for kind, rows, numbers in self._others:
            kind.charge(rows, duals[self._stated.shape[0] + numbers], costs)
        return costs
