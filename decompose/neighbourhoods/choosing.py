"""The neighbourhoods: which columns to free around a solution."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.neighbourhoods.layout import Layout
from hubroute.decompose.neighbourhoods.subproblems import Bounds, Compiled
from hubroute.models.solvers.sparse import Rows

Generator = np.random.Generator
#: ``choose(point, size, rng)`` returns the bounds of a subproblem that holds the point. ``size`` is roughly
#: the number of the point's decisions that it may take back.
Neighbourhood = Callable[[Floats, int, Generator], Bounds]

_ZERO = 1e-6
_WALK_STEPS = 6, 14


def _highest(candidates: Ints, score: Floats, count: int) -> Ints:
    return (
        candidates
        if len(candidates) <= count
        else candidates[np.argpartition(-score[candidates], count)[:count]]
    )


def appeal_of(compiled: Compiled, family: Ints, values: Floats, reduced_costs: Floats) -> Floats:
    """Return how likely each column is to be in a good solution, by its LP value and its reduced cost."""
    used = np.clip(np.abs(values - resting(compiled)), 0.0, 1.0)
    appeal = np.where(used > 1e-3, 0.3 + 0.7 * used, 0.0)
    for number in np.unique(family):
        own = np.flatnonzero(family == number)
        rank = np.argsort(np.argsort(np.abs(reduced_costs[own]), kind="stable"))
        appeal[own] += 0.3 / (1 + rank / max(5, np.count_nonzero(appeal[own]))) ** 2
    return appeal


def resting(compiled: Compiled) -> Floats:
    """Return each column's value when it is not in use: the one nearest to zero."""
    return np.clip(0.0, compiled.matrix.lower, compiled.matrix.upper)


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


class Neighbourhoods:
    def __init__(self, compiled: Compiled, layout: Layout, values: Floats, appeal: Floats) -> None:
        self._compiled, self._layout, self._values, self._appeal = compiled, layout, values, appeal
        matrix = compiled.matrix
        self._rest = resting(compiled)
        self._integer = matrix.integer & (matrix.lower < matrix.upper)
        self._pattern = csr_array(compiled.by_column != 0, dtype=np.float64)
        self._pattern_t = csr_array(self._pattern.T)
        self._leaving = _leaving(self._pattern, matrix.rows)
        self._families = [
            np.flatnonzero(self._integer & (layout.family == f))
            for f in np.unique(layout.family[self._integer])
        ]
        nodes, equations = layout.nodes, matrix.rows.lower == matrix.rows.upper
        #: Such columns open a site.
        self._at_one_node = (
            self._integer & (nodes[:, 0] >= 0) & ((nodes == nodes[:, :1]) | (nodes < 0)).all(axis=1)
        )
        #: The columns in no equation only provide for others, as a depot or a number of trucks does.
        self._providing = self._integer & (self._pattern_t @ equations == 0)
        self._find_commodities()

    def _find_commodities(self) -> None:
        """Group the continuous columns that equations join, such as the flows of one commodity."""
        matrix = self._compiled.matrix
        continuous = np.flatnonzero(~matrix.integer & (matrix.lower < matrix.upper))
        equations = self._pattern[matrix.rows.lower == matrix.rows.upper]
        part = equations[:, continuous].tocoo()
        size = len(continuous) + part.shape[0]
        graph = csr_array((part.data, (part.col, part.row + len(continuous))), (size, size))
        _, labels = connected_components(graph, directed=False)
        own = labels[: len(continuous)]
        large = np.bincount(own, minlength=size) > 2
        # Where an equation holds an integer column too, that decides the flow.
        large[labels[len(continuous) :][equations @ self._integer > 0]] = False
        self._commodity = np.full(self._compiled.width, -1)
        self._commodity[continuous[large[own]]] = np.unique(own[large[own]], return_inverse=True)[1]
        self._commodities = int(self._commodity.max(initial=-1)) + 1

    def available(self) -> dict[str, Neighbourhood]:
        found: dict[str, Neighbourhood] = {
            "related": self.related,
            "related, sparse": self.related_sparse,
            "kernel": self.kernel,
        }
        if self._layout.distances is not None:
            found |= {"nearby": self.nearby} | ({"sites": self.sites} if self._at_one_node.any() else {})
        if self._commodities > 2:
            found["commodities"] = self.commodities
        return found

    def _active(self, point: Floats) -> Bools:
        return np.abs(point - self._rest) > _ZERO

    def _bounds(self, point: Floats, fixed: Bools, passes: int = 3) -> Bounds:
        matrix = self._compiled.matrix
        lower, upper = np.where(fixed, point, matrix.lower), np.where(fixed, point, matrix.upper)
        lower, upper = self._compiled.propagator.tightened(lower, upper, passes) or (lower, upper)
        settled = upper - lower <= _ZERO
        return np.where(settled, point, np.minimum(lower, point)), np.where(
            settled, point, np.maximum(upper, point)
        )

    def _freeing(self, point: Floats, free: Bools) -> Bounds:
        """Fix the other integer columns, and the commodities that use none of the free ones."""
        fixed = self._integer & ~free
        if self._commodities > 2:
            active = self._active(point)
            sharing = active & (self._pattern_t @ (self._pattern @ (self._integer & free & active)) > 0)
            fixed |= (self._commodity >= 0) & ~np.isin(self._commodity, self._commodity[sharing])
        return self._bounds(point, fixed)

    def _seed(self, weight: Floats, rng: Generator) -> int:
        sizes = np.array([weight[family].sum() for family in self._families]) ** 0.3
        family = self._families[rng.choice(len(sizes), p=sizes / sizes.sum())]
        return int(rng.choice(family, p=weight[family] / weight[family].sum()))

    def _relatedness(self, active: Bools, rng: Generator, seed: int | None = None) -> Floats:
        """Return how often a random walk from one column, through rows to likely columns, meets each."""
        weight = (self._appeal + rng.choice([1, 5]) * active) * rng.uniform(0.3, 1.0, len(active))
        in_rows = self._pattern @ weight + 1e-12
        here = np.zeros(len(active))
        here[self._seed(weight, rng) if seed is None else seed] = 1.0
        visits = here.copy()
        for _ in range(rng.integers(*_WALK_STEPS)):
            here = weight * (self._pattern_t @ (self._leaving @ here / in_rows))
            visits += here
        return visits + 1e-12 * weight

    def _recreate(self, point: Floats, ruined: Ints, score: Floats, options: int, rng: Generator) -> Bounds:
        """Free the ``ruined`` columns, and the best ``options`` of the unused ones that then fit in."""
        active = self._active(point)
        if np.count_nonzero(providing := self._providing & active) <= 2 * len(ruined) and rng.random() < 0.7:
            ruined = np.r_[ruined, np.flatnonzero(providing)]
        kept = self._integer & active
        kept[ruined] = False
        lower, upper = self._bounds(point, kept, passes=1)
        free = np.zeros(len(point), dtype=bool)
        free[_highest(np.flatnonzero(self._integer & ~active & (upper > lower)), score, options)] = True
        free[ruined] = True
        return self._freeing(point, free)

    def related(self, point: Floats, size: int, rng: Generator, options: int = 12) -> Bounds:
        """Ruin and recreate on the constraint graph, which needs no names."""
        active = self._active(point)
        score = self._relatedness(active, rng)
        return self._recreate(
            point, _highest(np.flatnonzero(self._integer & active), score, size), score, options * size, rng
        )

    def related_sparse(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """The same over a wider area, with few options for each decision."""
        return self.related(point, size, rng, options=3)

    def around_slack(self, point: Floats, size: int, rng: Generator, first: int, options: int) -> Bounds:
        """Ruin and recreate around a broken row. The slacks are the columns from ``first`` on."""
        active, slack = self._active(point), np.abs(point * self._compiled.matrix.cost)[first:] + 1e-12
        score = self._relatedness(active, rng, first + int(rng.choice(len(slack), p=slack / slack.sum())))
        ruined = _highest(np.flatnonzero(self._integer & active), score, size)
        return self._recreate(point, ruined, score, options * size, rng)

    def kernel(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Free all decisions that the LP does not share, and some promising columns from anywhere."""
        active = self._active(point)
        free = self._integer & active & (np.abs(point - self._values) > 0.05)
        score = self._appeal * rng.random(len(point))
        free[_highest(np.flatnonzero(self._integer & ~active), score, 3 * size)] = True
        return self._freeing(point, free)

    def _touching(self, chosen: Bools) -> Bools:
        return np.asarray(np.r_[chosen, False][self._layout.nodes].any(axis=1))

    def _within(self, chosen: Bools) -> Bools:
        return np.asarray(np.r_[chosen, True][self._layout.nodes].all(axis=1))

    def _nodes_of(self, columns: Bools) -> Ints:
        """Count the columns at each node."""
        assert self._layout.distances is not None
        return np.bincount(
            self._layout.nodes[columns].ravel() + 1, minlength=len(self._layout.distances) + 1
        )[1:]

    def nearby(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Take back the decisions among the nodes near one, and between them and their partners."""
        distances = self._layout.distances
        assert distances is not None
        active, count = self._integer & self._active(point), len(distances)
        far = distances[rng.integers(count)] * rng.uniform(0.7, 1.3, count)
        # A site has many partners, so a decision is as far away as its least connected node.
        nodes, degree = self._layout.nodes, np.r_[self._nodes_of(active) + rng.random(count), np.inf]
        used = np.flatnonzero(active)
        score = np.zeros(len(point))
        score[used] = -np.r_[far, 0.0][nodes[used, degree[nodes[used]].argmin(axis=1)]]
        ruined = _highest(used, score, size)
        inside = far <= -score[ruined].min(initial=0.0)
        inside[nodes[ruined][nodes[ruined] >= 0]] = True
        inside |= degree[:-1] > 2 * np.median(degree[:-1])
        return self._recreate(
            point, ruined, self._within(inside) + self._appeal * rng.random(len(point)) / 2, 12 * size, rng
        )

    def sites(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Free all columns at a few neighbouring sites, open or not, so that one can replace another."""
        distances = self._layout.distances
        assert distances is not None
        nodes, active = self._layout.nodes, self._integer & self._active(point)
        single = self._at_one_node
        sites, opened = self._nodes_of(single) > 0, self._nodes_of(single & active) > 0
        if not opened.any():
            return self.nearby(point, size, rng)
        far = distances[rng.choice(np.flatnonzero(opened))] + 1e-9
        merit = np.zeros(len(far))
        np.maximum.at(merit, nodes[single, 0], self._appeal[single])
        order = np.flatnonzero(opened)[np.argsort(far[opened])]
        taken = max(1, int(np.searchsorted(np.cumsum(self._nodes_of(active)[order]), size)))
        chosen = np.zeros(len(far), dtype=bool)
        chosen[order[:taken]] = True
        ruined = active & self._touching(chosen)
        near = distances[order[:taken]].min(axis=0) + np.median(far) / 10
        chosen[
            _highest(
                np.flatnonzero(sites & ~opened), merit**0.5 * rng.random(len(far)) / near, 1 + size // 15
            )
        ] = True
        if rng.random() < 0.5:
            ruined |= active & single
        options = self._touching(chosen | opened) & self._within(
            chosen | opened | (self._nodes_of(ruined) > 0)
        )
        return self._freeing(point, ruined | (options & ~active))

    def commodities(self, point: Floats, size: int, rng: Generator) -> Bounds:
        """Reroute a few commodities that share a part of the network, anywhere."""
        active = self._active(point)
        seed = np.zeros(len(point))
        seed[first := self._seed((self._integer & active) + 1e-9, rng)] = 1.0
        flowing = active & (self._commodity >= 0)
        on_seed = self._pattern_t @ (self._pattern @ seed) > 0
        visits = np.where(flowing, self._relatedness(active, rng, first), 0.0)
        score = np.bincount(self._commodity[flowing], (visits + on_seed)[flowing], self._commodities)
        chosen = _highest(np.arange(self._commodities), score, max(1, size // 2))
        return self._bounds(point, (self._commodity >= 0) & ~np.isin(self._commodity, chosen))
