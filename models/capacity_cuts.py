"""Separate rounded capacity cuts. Customers are numbered from 0, and ``flow[i, j]`` counts both ways.

``shares`` are by load and customer: the part of the largest vehicle that it fills.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hubroute.core.arrays import Bools, Floats, Ints

_LEAST_VIOLATION = 0.01
_POLISH_STEPS, _ROUNDING_SLACK = 4, 1e-7
# Growing a set from each seed takes seeds × customers² steps.
_MOST_GROWTH_STEPS = 2e7


def vehicles_needed(sets: Bools, shares: Floats) -> Floats:
    """Return the least number of routes that serve each set of customers."""
    return _vehicles(shares @ sets.T)


def _vehicles(volumes: Floats) -> Floats:
    return np.maximum(1.0, np.ceil(volumes.max(axis=0) - _ROUNDING_SLACK))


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
