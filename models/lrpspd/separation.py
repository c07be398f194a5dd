"""Find the sets behind violated rows. Customers are numbered from 0, and ``flow[i, j]`` counts both ways."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.models.lrpspd.loads import rounded_up

_LEAST_VIOLATION = 0.01
_POLISH_STEPS = 4
# Growing a set from each seed takes seeds × customers² steps.
_MOST_GROWTH_STEPS = 2e7


def vehicles_needed(sets: Bools, shares: Floats) -> Floats:
    """Return the least number of routes that serve each set of customers."""
    return _vehicles(shares @ sets.T)


def _vehicles(volumes: Floats) -> Floats:
    return np.maximum(1.0, rounded_up(np.maximum(volumes[0], volumes[1])))


def _violations(sets: Bools, flow: Floats, shares: Floats) -> Floats:
    inside = ((sets @ flow) * sets).sum(axis=1) / 2
    return inside - sets.sum(axis=1) + vehicles_needed(sets, shares)


def _grown(flow: Floats, shares: Floats, seeds: Ints, random: np.random.Generator) -> Bools:
    """Grow a set from each seed by its best-connected neighbour. Return the two most promising stages."""
    size, each = len(flow), np.arange(len(seeds))
    # Ties are common. Breaking them at random finds other sets in the next round.
    noise = 0.02 * random.random((len(seeds), size)) * (1 + 10 * (random.random((len(seeds), 1)) < 0.3))
    pull, added = noise.copy(), seeds
    order, gains = np.empty((2, size, len(seeds)))
    for step in range(size):
        order[step], gains[step] = added, pull[each, added] - noise[each, added]
        pull += flow[added]
        pull[each, added] = -np.inf
        added = pull.argmax(axis=1)
    joined = order.astype(np.int64)
    violation = np.cumsum(gains - 1, axis=0) + _vehicles(np.cumsum(shares[:, joined], axis=1))
    violation[0] = -np.inf
    stage = np.argsort(joined, axis=0).T
    first = np.argmax(violation > _LEAST_VIOLATION, axis=0)
    return np.vstack([stage <= first[:, None], stage <= violation.argmax(axis=0)[:, None]])


def _polished(sets: Bools, flow: Floats, shares: Floats) -> Bools:
    """Move single customers in or out of each set while that raises its violation."""
    sets, each = sets.copy(), np.arange(len(sets))
    for _ in range(_POLISH_STEPS):
        sign, volumes = np.where(sets, -1.0, 1.0), shares @ sets.T
        after = _vehicles(volumes[:, :, None] + sign * shares[:, None, :])
        gain = sign * (sets @ flow - 1) + after - _vehicles(volumes)[:, None]
        gain[sets & (sets.sum(axis=1) <= 2)[:, None]] = 0
        moved = gain.argmax(axis=1)
        sets[each, moved] ^= gain[each, moved] > 1e-6
    return sets


def _components(flow: Floats) -> Bools:
    sets = []
    for threshold in (1e-6, 0.5):
        count, labels = connected_components(csr_array(flow > threshold), directed=False)
        sets.append(labels == np.arange(count)[:, None])
    return np.vstack([*sets, ~sets[0]])


def _pairs(flow: Floats) -> Bools:
    ends = np.argwhere(np.triu(flow) > 1 + _LEAST_VIOLATION)
    return (ends[:, :, None] == np.arange(len(flow))).any(axis=1)


def capacity_sets(
    flow: Floats, shares: Floats, random: np.random.Generator, most: int, known: Bools | None = None
) -> Bools:
    """Return sets S with more than |S| − ``vehicles_needed`` of flow inside. Subtours are among them.

    The ``known`` sets, which were violated before, are tried too.
    """
    size = len(flow)
    seeds = np.resize(random.permutation(size), min(max(size, 60), 10 + int(_MOST_GROWTH_STEPS / size**2)))
    sets = np.vstack([_components(flow), _grown(flow, shares, seeds, random)])
    sets = np.vstack([_pairs(flow), _polished(sets[sets.sum(axis=1) > 1], flow, shares)])
    sets = sets if known is None else np.vstack([sets, known])
    violation = _violations(sets, flow, shares)
    ranked = np.argsort(-violation / np.sqrt(sets.sum(axis=1)), kind="stable")
    return _distinct(sets[ranked[violation[ranked] > _LEAST_VIOLATION]], most)


def _distinct(sets: Bools, most: int) -> Bools:
    """Keep sets in order, but not one that nearly repeats an earlier one."""
    sizes, weights = sets.sum(axis=1), sets.astype(np.float32)
    shared = weights @ weights.T
    alike = shared > 0.85 * (sizes[:, None] + sizes - shared)
    kept, dropped = [], np.zeros(len(sets), dtype=bool)
    for number in range(len(sets)):
        if not dropped[number]:
            kept.append(number)
            dropped |= alike[number]
    return sets[kept[:most]]


def split_edges(flow: Floats, assigned: Floats) -> Iterator[tuple[int, int, Ints]]:
    """Yield (i, j, K) where flow[i, j] + the share of i at the depots K − that of j exceeds 1.

    These path cuts say that neighbours on a route have the same depot, so a route ends where it began.
    """
    first, second = np.nonzero(np.triu(flow) > _LEAST_VIOLATION)
    excess = assigned[first] - assigned[second]
    violation = flow[first, second] + np.maximum(excess, 0).sum(axis=1) - 1
    for edge in np.flatnonzero(violation > _LEAST_VIOLATION):
        yield int(first[edge]), int(second[edge]), np.flatnonzero(excess[edge] > 1e-9)


def violated_triples(visits: Floats, weights: Floats, most: int) -> Ints:
    """Return triples of customers of which more than one route, by weight, visits two or more.

    These are the subset rows of Jepsen et al. (2008). ``visits[r, i]`` is 1 if route r visits customer i.
    """
    together = (visits.T * weights) @ visits
    found: dict[tuple[int, ...], float] = {}
    for i, shared in enumerate(together):
        near = np.flatnonzero((shared > 1e-6) & (shared < 1 - 1e-6))
        with_i = visits[:, near]
        all_three = (with_i.T * (weights * visits[:, i])) @ with_i
        total = shared[near, None] + shared[near] + together[np.ix_(near, near)] - 2 * all_three
        total = np.triu(total, 1).ravel()
        for best in np.argsort(-total)[:12]:
            if total[best] > 1 + 5 * _LEAST_VIOLATION:
                found[tuple(sorted((i, *near[list(divmod(best, len(near)))].tolist())))] = total[best]
    # Cuts spread over many customers move the bound more than the same number in one spot.
    uses = np.zeros(len(together), dtype=int)
    kept: list[tuple[int, ...]] = []
    for triple in sorted(found, key=lambda triple: -found[triple]):
        if len(kept) < most and uses[list(triple)].max() < 2 + 3 * most // len(together):
            uses[list(triple)] += 1
            kept.append(triple)
    return np.array(kept, dtype=np.int64).reshape(-1, 3)
