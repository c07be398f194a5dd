"""Compiled searches for sets of nodes whose cuts a fractional point violates."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE

_NOTHING = 1e-7


@kernel
def _reach(room: Floats, neighbours: Ints, supply: Floats, before: Ints, queue: Ints, sink: int) -> bool:
    """Search breadth first from the nodes with supply. ``before`` stays −1 at those out of reach."""
    end = 0
    for node in range(len(supply)):
        before[node] = -1
        if supply[node] > _NOTHING:
            before[node], queue[end], end = node, node, end + 1
    at = 0
    while at < end and before[sink] < 0:
        node, at = queue[at], at + 1
        for other in neighbours[node]:
            if other < 0:
                break
            if before[other] < 0 and room[node, other] > _NOTHING:
                before[other], queue[end], end = node, other, end + 1
    return before[sink] >= 0


@kernel
def starved_sets(links: Floats, supply: Floats, needs: Floats, work: Floats, lists: Ints, sets: Bools) -> int:
    """Find sets around a node into which less can flow than it needs, by maximum flows. Return how many.

    ``work`` has one more row than ``links``, and ``lists`` three.
    """
    size, found = len(supply), 0
    left, before, queue, covered = work[size], lists[size], lists[size + 1], lists[size + 2]
    for node in range(size):
        count, covered[node] = 0, 0
        for other in range(size):
            if links[node, other] > _NOTHING or links[other, node] > _NOTHING:
                lists[node, count], count = other, count + 1
        lists[node, count] = -1
    while True:
        sink, need = -1, 0.0
        for node in range(size):
            if not covered[node] and needs[node] > need:
                sink, need = node, needs[node]
        if sink < 0:
            return found
        covered[sink] = 1
        for node in range(size):
            left[node] = supply[node]
            for other in range(size):
                work[node, other] = links[node, other]
        while need > 0 and _reach(work, lists, left, before, queue, sink):
            amount, node = np.inf, sink
            while before[node] != node:
                amount, node = min(amount, work[before[node], node]), before[node]
            amount = min(amount, left[node])
            left[node], need, node = left[node] - amount, need - amount, sink
            while before[node] != node:
                work[before[node], node] -= amount
                work[node, before[node]] += amount
                node = before[node]
        if need > 0:
            # The nodes that can still reach the sink are the smallest such set.
            inside, end, at = sets[found], 1, 0
            queue[0], inside[sink], found = sink, True, found + 1
            while at < end:
                node, at = queue[at], at + 1
                for other in range(size):
                    if not inside[other] and work[other, node] > _NOTHING:
                        inside[other], covered[other], queue[end], end = True, 1, other, end + 1


class Freight(NamedTuple):
    """The flows, and the capacities that cut-sets are rounded by."""

    volumes: Floats
    sent: Floats
    received: Floats
    divisors: Floats
    #: Whether a node has flows with the root.
    needed: Bools
    root: int


class Growth(NamedTuple):
    """A point, and a set that is grown a node at a time."""

    links: Floats
    calls: Floats
    anchor: Floats
    capacity: Floats
    inside: Bools
    #: By layer: the entries into the set, its anchors, all anchors, and each node's links to the set.
    entries: Floats
    anchors: Floats
    all_anchors: Floats
    ties: Floats
    #: Each node's freight with the set, in both directions together.
    traffic: Floats
    #: The freight out of and into the set, and how many nodes that the root needs are in it and in all.
    totals: Floats


@kernel
def _empty(growth: Growth) -> None:
    growth.totals[0] = growth.totals[1] = growth.totals[2] = 0.0
    for node in range(len(growth.inside)):
        growth.inside[node], growth.traffic[node] = False, 0.0
        for layer in range(len(growth.entries)):
            growth.entries[layer] = growth.anchors[layer] = growth.ties[layer, node] = 0.0


@inline_kernel
def _flip(freight: Freight, growth: Growth, node: int) -> None:
    sign = -1.0 if growth.inside[node] else 1.0
    growth.inside[node] = sign > 0
    growth.totals[0] += sign * (freight.sent[node] - growth.traffic[node])
    growth.totals[1] += sign * (freight.received[node] - growth.traffic[node])
    growth.totals[2] += sign * freight.needed[node]
    for other in range(len(growth.inside)):
        growth.traffic[other] += sign * freight.volumes[node, other]
    for layer in range(len(growth.entries)):
        growth.entries[layer] += sign * (growth.calls[layer, node] - 2 * growth.ties[layer, node])
        growth.anchors[layer] += sign * growth.anchor[layer, node]
        for other in range(len(growth.inside)):
            growth.ties[layer, other] += sign * growth.links[layer, node, other]


@inline_kernel
def _shortfall(freight: Freight, growth: Growth, family: int) -> float:
    """Return by how much the set violates the cut-set row of a divisor or, last, the entry row."""
    if family == len(freight.divisors):
        flipped, total = growth.inside[freight.root], 0.0
        if growth.totals[2] == (growth.totals[3] if flipped else 0.0):
            return 0.0
        for layer in range(len(growth.entries)):
            outside = growth.anchors[layer] if flipped else growth.all_anchors[layer] - growth.anchors[layer]
            total += min(growth.entries[layer], outside)
        return 1.0 - total
    divisor = freight.divisors[family]
    wanted = max(growth.totals[0], growth.totals[1]) / (divisor * (1 + VOLUME_TOLERANCE))
    if wanted < 1e-9:
        return 0.0
    side, total, largest = math.ceil(wanted), 0.0, 1.0
    rest = wanted - (side - 1)
    for layer in range(len(growth.entries)):
        given = growth.capacity[layer] / divisor
        weight = min(math.floor(given) + min(given - math.floor(given), rest) / rest, side)
        total, largest = total + weight * growth.entries[layer], max(largest, weight)
    return (side - total) / largest


@kernel
def grow_sets(freight: Freight, growth: Growth, weights: Floats, shortfall: Floats, sets: Bools) -> None:
    """Grow a set from each node, by the neighbour that adds least to the weighted entries less the freight.

    ``weights`` has one for each layer, and last that of the freight. Keep each family's most violated set.
    """
    size, layers = len(growth.inside), len(growth.entries)
    for seed in range(size):
        _empty(growth)
        node = seed
        for _ in range(size - 1):
            _flip(freight, growth, node)
            for family in range(len(shortfall)):
                violation = _shortfall(freight, growth, family)
                if violation > shortfall[family, seed] + 1e-6:
                    shortfall[family, seed] = violation
                    for other in range(size):
                        sets[family, seed, other] = growth.inside[other]
            least, outward = np.inf, growth.totals[0] > growth.totals[1]
            for other in range(size):
                if not growth.inside[other]:
                    own = freight.sent[other] if outward else freight.received[other]
                    change, tied = weights[layers] * (growth.traffic[other] - own), 0.0
                    for layer in range(layers):
                        change += weights[layer] * (
                            growth.calls[layer, other] - 2 * growth.ties[layer, other]
                        )
                        tied += growth.ties[layer, other]
                    change += 1e3 * (tied < _NOTHING) - 1e-3 * tied
                    if change < least:
                        least, node = change, other


@kernel
def grow_pockets(
    links: Floats, lengths: Floats, stops: Floats, ties: Floats, gains: Floats, sets: Bools
) -> None:
    """Grow a set from each node, and keep the one in which the routes that stay inside waste most length.

    ``stops`` has a row of calls and one of anchors. ``ties`` is work space of the same shape.
    """
    size = len(gains)
    for seed in range(size):
        entries, inner, anchors, node = 0.0, 0.0, 0.0, seed if stops[0, seed] > _NOTHING else -1
        for other in range(size):
            ties[0, other] = ties[1, other] = 0.0
        while node >= 0:
            entries += stops[0, node] - 2 * ties[0, node]
            inner, anchors, ties[0, node] = inner + ties[1, node], anchors + stops[1, node], -np.inf
            gain = max(stops[0, seed], anchors) - entries - inner
            if gain > gains[seed]:
                gains[seed] = gain
                for other in range(size):
                    sets[seed, other] = ties[0, other] < 0
            last, node, most = node, -1, -np.inf
            for other in range(size):
                ties[0, other] += links[last, other]
                ties[1, other] += lengths[last, other]
                if ties[0, other] > _NOTHING and 2 * ties[0, other] - stops[0, other] > most:
                    node, most = other, 2 * ties[0, other] - stops[0, other]
            if inner > 1.0:
                break
