"""Build sparse matrices in one step. On a small master, SciPy's conversions take longer than the simplex."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hubroute.core.arrays import Floats, Ints


def line_numbers(matrix: csr_array) -> Ints:
    """Return the line of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def from_entries(parts: Sequence[tuple[Ints, Ints, Floats]], shape: tuple[int, int]) -> csr_array:
    """Take (lines, places, values) in any order. Repeats stay apart, and add up in any product."""
    lines, places, values = map(np.concatenate, zip(*parts, strict=True))
    order, starts = np.argsort(lines, kind="stable"), np.zeros(shape[0] + 1, dtype=np.int32)
    np.cumsum(np.bincount(lines, minlength=shape[0]), out=starts[1:])
    return csr_array((values[order].astype(float), places[order].astype(np.int32), starts), shape)


def stacked(matrices: Sequence[csr_array]) -> csr_array:
    """Put matrices of one width below each other."""
    starts = np.cumsum(np.concatenate([[0], *(np.diff(one.indptr) for one in matrices)]), dtype=np.int32)
    values, places = (
        np.concatenate([getattr(one, part) for one in matrices]) for part in ("data", "indices")
    )
    return csr_array((values, places, starts), (len(starts) - 1, matrices[0].shape[1]))
