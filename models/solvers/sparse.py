"""Linear rows as sparse arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats


@dataclass(frozen=True)
class Rows:
    """``lower ≤ A x ≤ upper``, with A in compressed sparse row form."""

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def from_sparse(cls, matrix: Any, lower: Floats, upper: Floats) -> Rows:
        """Take the lines of a SciPy matrix in CSR form."""
        return cls(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, lower, upper)

    def as_sparse(self, width: int) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.values, self.columns, self.starts), (len(self), width), copy=True)

    def only(self, chosen: NDArray[np.bool_], width: int) -> Rows:
        return Rows.from_sparse(self.as_sparse(width)[chosen], self.lower[chosen], self.upper[chosen])

    def _largest(self, entries: Floats) -> Floats:
        largest = np.zeros(len(self))
        np.maximum.at(largest, np.repeat(np.arange(len(self)), np.diff(self.starts)), np.abs(entries))
        return largest

    def row_factors(self, units: Floats) -> Floats:
        """Return powers of two that bring the rows that would drown in a tolerance near to 1."""
        values = self.values * units[self.columns]
        size = self._largest(values)
        size[(size == 0) | (size > 1e-3)] = 1.0
        if (changed := (units != 1)[self.columns]).any():
            of_changed = self._largest(values * changed)
            size = np.where(of_changed > 0, of_changed, size)
        return np.asarray(2.0 ** -np.round(np.log2(size)))

    def rescaled(self, units: Floats, factor: Floats | None = None) -> Rows:
        """Count each column in its unit, and multiply each row by its factor."""
        factor = self.row_factors(units) if factor is None else factor
        values = self.values * units[self.columns] * np.repeat(factor, np.diff(self.starts))
        return replace(self, values=values, lower=factor * self.lower, upper=factor * self.upper)

    def joined(self, other: Rows) -> Rows:
        parts = ("columns", "values", "lower", "upper")
        starts = np.concatenate([self.starts[:-1], other.starts + len(self.values)])
        return Rows(starts, *(np.concatenate([getattr(self, part), getattr(other, part)]) for part in parts))

    def one_sided(self, width: int) -> tuple[Any, NDArray[np.str_], Floats]:
        """Return a sparse matrix, and each line's ``<``, ``=`` or ``>`` and limit. A range takes two."""
        from scipy.sparse import csr_matrix

        equal = self.lower == self.upper
        kinds = (equal, ~equal & (self.upper < math.inf), ~equal & (self.lower > -math.inf))
        rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        senses = np.repeat(["=", "<", ">"], [kind.sum() for kind in kinds])
        lines = csr_matrix((self.values, self.columns, self.starts), (len(self), width))[rows]
        return lines, senses, np.where(senses == "<", self.upper[rows], self.lower[rows])

    def violations(self, point: Floats) -> Floats:
        """Return by how much ``point`` breaks each row, relative to the row's largest term."""
        owners = np.repeat(np.arange(len(self)), np.diff(self.starts))
        terms = self.values * point[self.columns]
        activity, scale = np.bincount(owners, terms, len(self)), np.maximum(1.0, self._largest(terms))
        return np.maximum(self.lower - activity, activity - self.upper) / scale
