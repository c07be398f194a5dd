"""Bound propagation: what the rows imply for each column, given the bounds of the others."""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from hubroute.core.arrays import Bools, Floats
from hubroute.models.solvers.sparse import Rows

_TOLERANCE = 1e-6


class Propagator:
    """Holds each side of each row as Σ |a| · y ≤ limit, where a y is a column or its negative."""

    def __init__(self, rows: Rows, integer: Bools) -> None:
        matrix = rows.as_sparse(len(integer))
        above, below = np.isfinite(rows.upper), np.isfinite(rows.lower)
        sides = vstack([matrix[above], -matrix[below]], format="csr")
        self._sizes = csr_array(hstack([sides.maximum(0), (-sides).maximum(0)], format="csr"))
        self._sizes.eliminate_zeros()
        self._by_column = self._sizes.tocsc()
        self._limits = np.r_[rows.upper[above], -rows.lower[below]]
        self._integer = np.tile(integer, 2)

    def tightened(self, lower: Floats, upper: Floats, passes: int = 4) -> tuple[Floats, Floats] | None:
        """Return tighter bounds that every solution within these meets, or None if there is no solution."""
        width, least = len(lower), np.r_[lower, -upper]
        for _ in range(passes):
            most, infinite = -np.roll(least, width), np.isinf(least)
            finite = np.where(infinite, 0.0, least)
            slack = self._limits - self._sizes @ finite
            unlimited = self._sizes @ infinite if infinite.any() else np.zeros(len(slack))
            if ((slack < -10 * _TOLERANCE * (1 + np.abs(self._limits))) & (unlimited == 0)).any():
                return None
            free = np.flatnonzero(most > least)
            entries = self._by_column[:, free]
            column, row = np.repeat(free, np.diff(entries.indptr)), entries.indices
            room = np.maximum(slack[row], np.where(infinite[column], -np.inf, 0.0)) / entries.data
            # A row limits a term only if all of its other terms are limited.
            room[unlimited[row] > infinite[column] * entries.data] = np.inf
            implied = most.copy()
            np.minimum.at(implied, column, finite[column] + room)
            implied[self._integer] = np.floor(implied[self._integer] + _TOLERANCE)
            if not (implied < most - _TOLERANCE).any():
                break
            least = -np.roll(implied, width)
        lower, upper = least[:width], -least[width:]
        if (lower > upper + 10 * _TOLERANCE * (1 + np.abs(lower))).any():
            return None
        return np.minimum(lower, upper), np.maximum(lower, upper)
