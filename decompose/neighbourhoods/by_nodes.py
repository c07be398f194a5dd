"""The neighbourhoods of a model whose variables are indexed by nodes with distances."""

import numpy as np
from numpy.random import Generator

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.neighbourhoods.fixing import Fixing, Neighbourhood, highest
from hubroute.decompose.neighbourhoods.subproblems import Bounds

_DECISIONS_PER_NEW_SITE = 15


class ByNodes:
    """``nodes`` has each column's nodes, padded with −1."""

    def __init__(self, fixing: Fixing, nodes: Ints, distances: Floats) -> None:
        self._fixing, self._nodes, self._distances = fixing, nodes, distances
        #: A column that names only one node opens it.
        self._opening = (
            fixing.integer & (nodes[:, 0] >= 0) & ((nodes == nodes[:, :1]) | (nodes < 0)).all(axis=1)
        )

    def neighbourhoods(self) -> dict[str, Neighbourhood]:
        found: dict[str, Neighbourhood] = {"nearby": self.nearby}
        return found | ({"sites": self.sites} if self._opening.any() else {})

    def _touching(self, chosen: Bools) -> Bools:
        return np.asarray(np.r_[chosen, False][self._nodes].any(axis=1))

    def _within(self, chosen: Bools) -> Bools:
        return np.asarray(np.r_[chosen, True][self._nodes].all(axis=1))

    def _degree(self, columns: Bools) -> Ints:
        """Count these columns at each node."""
        return np.bincount(self._nodes[columns].ravel() + 1, minlength=len(self._distances) + 1)[1:]

    def nearby(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Take back the decisions at the nodes near one, for others among those, their partners and sites."""
        fixing, nodes, count = self._fixing, self._nodes, len(self._distances)
        used = fixing.integer & fixing.in_use(point)
        far = self._distances[rng.integers(count)] * rng.uniform(0.7, 1.3, count)
        # A site has many partners, so a decision is as far away as its least connected node.
        degree, columns, nearness = (
            self._degree(used) + rng.random(count),
            np.flatnonzero(used),
            np.zeros(len(point)),
        )
        own = nodes[columns, np.r_[degree, np.inf][nodes[columns]].argmin(axis=1)]
        nearness[columns] = -np.r_[far, 0.0][own]
        ruined = highest(columns, nearness, size)
        inside = (far <= -nearness[ruined].min(initial=0.0)) | (degree > 2 * np.median(degree))
        inside[nodes[ruined][nodes[ruined] >= 0]] = True
        score = self._within(inside) + fixing.appeal * rng.random(len(point)) / 2
        return fixing.recreating(point, ruined, score, 12 * size, rng)

    def sites(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Free all columns at a few neighbouring sites, open or not, so that one can replace another."""
        fixing, distances, count = self._fixing, self._distances, len(self._distances)
        used = fixing.integer & fixing.in_use(point)
        opened = self._degree(self._opening & used) > 0
        if not opened.any():
            return self.nearby(point, size, rng)
        far = distances[rng.choice(np.flatnonzero(opened))] + 1e-9
        order = np.flatnonzero(opened)[np.argsort(far[opened])]
        leaving = order[: max(1, int(np.searchsorted(np.cumsum(self._degree(used)[order]), size)))]
        ruined = used & self._touching(np.isin(np.arange(count), leaving))
        merit = np.zeros(count)
        np.maximum.at(merit, self._nodes[self._opening, 0], fixing.appeal[self._opening])
        score = merit**0.5 * rng.random(count) / (distances[leaving].min(axis=0) + np.median(far) / 10)
        sites = opened.copy()
        sites[highest(np.flatnonzero((merit > 0) & ~opened), score, 1 + size // _DECISIONS_PER_NEW_SITE)] = (
            True
        )
        if rng.random() < 0.5:
            ruined |= used & self._opening
        options = self._touching(sites) & self._within(sites | (self._degree(ruined) > 0))
        return fixing.freeing(point, ruined | (options & ~used))
