"""The columns that pricing has generated."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.master.sparse import line_numbers, stacked


@cache
def _hash_weights() -> Floats:
    return np.random.default_rng(0).random(65_521)


class Columns(NamedTuple):
    #: By column and position: what it adds to the totals.
    totals: csr_array
    #: The whole cost of each, that of its totals included.
    costs: Floats
    #: A line for each, by which its owner knows it. Short lines are filled up with their last entry.
    data: NDArray[Any]

    def only(self, kept: Bools | Ints) -> Columns:
        return Columns(self.totals[kept], self.costs[kept], self.data[kept])

    def plus(self, other: Columns) -> Columns:
        if not len(self.costs):
            return other
        width = max(self.data.shape[1], other.data.shape[1])
        lines = [
            data if data.shape[1] == width else data[:, np.minimum(np.arange(width), data.shape[1] - 1)]
            for data in (self.data, other.data)
        ]
        totals = stacked([self.totals, other.totals])
        return Columns(totals, np.concatenate([self.costs, other.costs]), np.concatenate(lines))

    def keys(self) -> list[tuple[float, float, int]]:
        """Return hashes that tell columns apart. A collision would lose a column, and harm no bound."""
        weights, totals, count = _hash_weights(), self.totals, len(self.costs)
        sums = np.bincount(line_numbers(totals), totals.data * weights[totals.indices % len(weights)], count)
        # The differences along a line are zero where it was filled up.
        steps = self.data.astype(np.int64)
        steps[:, 1:] -= self.data[:, :-1]
        lines = steps @ weights.view(np.int64)[: steps.shape[1]]
        return list(zip(sums.round(9).tolist(), self.costs.tolist(), lines.tolist(), strict=True))
