"""The neighbourhoods that need no names: they follow the constraint graph, and the LP."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.neighbourhoods.fixing import Fixing, Neighbourhood, highest
from hubroute.decompose.neighbourhoods.subproblems import Bounds
from hubroute.models.solvers.sparse import Rows

_WALK_STEPS = 6, 14


def _leaving(pattern: csr_array, rows: Rows) -> csr_array:
    """Return the chance that a walk leaves a column by each of its rows.

    Each kind of row, by its sense and length, gets the same, or hundreds of linking rows would drown the
    one equation.
    """
    entries = pattern.tocoo()
    length = np.log2(np.maximum(1, np.diff(pattern.indptr))).astype(np.int64)
    keys = 128 * entries.col.astype(np.int64) + (2 * length + (rows.lower == rows.upper))[entries.row]
    _, kind, count = np.unique(keys, return_inverse=True, return_counts=True)
    chance = 1 / count[kind]
    chance /= np.bincount(entries.col, chance)[entries.col]
    return csr_array((chance, (entries.row, entries.col)), pattern.shape)


class ByRows:
    def __init__(self, fixing: Fixing, family: Ints, lp_values: Floats) -> None:
        self._fixing, self._lp_values, integer = fixing, lp_values, fixing.integer
        self._leaving = _leaving(fixing.pattern, fixing.compiled.matrix.rows)
        self._families = [np.flatnonzero(integer & (family == one)) for one in np.unique(family[integer])]

    def neighbourhoods(self) -> dict[str, Neighbourhood]:
        found: dict[str, Neighbourhood] = {"related": self.related, "wide": self.wide, "kernel": self.kernel}
        return found | ({"commodities": self.commodities} if self._fixing.commodity_count else {})

    def _draw(self, weight: Floats, rng: Generator) -> int:
        """Draw an integer column. A small variable, such as the one for depots, gets more than its share."""
        sizes = np.array([weight[family].sum() for family in self._families]) ** 0.3
        family = self._families[rng.choice(len(sizes), p=sizes / sizes.sum())]
        return int(rng.choice(family, p=weight[family] / weight[family].sum()))

    def _relatedness(self, used: Bools, rng: Generator, origin: int | None = None) -> Floats:
        """Return how often a random walk from one column, through rows to likely columns, meets each."""
        fixing, here = self._fixing, np.zeros(len(used))
        weight = (fixing.appeal + rng.choice([1, 5]) * used) * rng.uniform(0.3, 1.0, len(used))
        in_rows = fixing.pattern @ weight + 1e-12
        here[self._draw(weight, rng) if origin is None else origin] = 1.0
        visits = here + 1e-12 * weight
        for _ in range(rng.integers(*_WALK_STEPS)):
            here = weight * (fixing.transposed @ (self._leaving @ here / in_rows))
            visits += here
        return np.asarray(visits)

    def related(
        self, point: Floats, size: int, rng: Generator, options: int = 12, origin: int | None = None
    ) -> Bounds:
        """Ruin and recreate around one column, with so many ``options`` for each decision."""
        fixing, used = self._fixing, self._fixing.in_use(point)
        score = self._relatedness(used, rng, origin)
        ruined = highest(np.flatnonzero(fixing.integer & used), score, size)
        return fixing.recreating(point, ruined, score, options * size, rng)

    def wide(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """The same with few options, which lets it grow wider."""
        return self.related(point, size, rng, options=3)

    def kernel(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Free the decisions that the LP does not share, and a bucket of promising columns from anywhere."""
        fixing, used, free = self._fixing, self._fixing.in_use(point), np.zeros(len(point), dtype=bool)
        differing = np.flatnonzero(fixing.integer & used & (np.abs(point - self._lp_values) > 0.05))
        free[
            differing
            if len(differing) <= 6 * size
            else highest(differing, self._relatedness(used, rng), 6 * size)
        ] = True
        score = fixing.appeal * rng.random(len(point))
        free[highest(np.flatnonzero(fixing.integer & ~used), score, 3 * size)] = True
        return fixing.freeing(point, free)

    def commodities(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Reroute a few commodities that share a part of the network, anywhere."""
        fixing, used = self._fixing, self._fixing.in_use(point)
        origin = self._draw(np.where(used, 1.0, 1e-9), rng)
        visits = self._relatedness(used, rng, origin) + fixing.sharing_a_row(np.arange(len(point)) == origin)
        flowing = used & (fixing.commodity >= 0)
        score = np.bincount(fixing.commodity[flowing], visits[flowing], fixing.commodity_count)
        chosen = highest(np.arange(fixing.commodity_count), score, max(1, size // 2))
        return fixing.bounds(point, fixing.other_commodities(chosen))
