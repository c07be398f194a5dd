"""Completion bounds for pricing: the most that a path can still collect after a city, within a length.

They come from labelling backward on ng-paths, with lengths rounded down.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.ng_memory import Neighbourhoods, bit, extended, neighbourhoods
from hubroute.heuristics.mmlrp.data import Records, record_of

_BUCKETS = 160
_MEMORY = 7
_MOST_LABELS = 150_000

# ``memory`` has a bit for each of the city's neighbours that the label may not visit again.
_LABEL = record_of("city memory next", "gain")


class Graph(NamedTuple):
    """The cities that a hub's paths may visit, numbered from 0. The hub comes after the last."""

    distance: Floats
    #: The other cities in the order of their distance from each node.
    nearest: Ints
    #: No path from the hub to a city is shorter.
    way: Floats
    gain: Floats
    outgoing: Floats
    incoming: Floats
    carrying: Floats
    limit: float


class Completion(NamedTuple):
    #: By city, then by buckets of length.
    table: Floats
    labels: Records
    first_label: Ints
    #: By city and memory, the best gain of a label that has been extended and remembers no more.
    best: Floats
    ng: Neighbourhoods


def new_completion(size: int) -> Completion:
    width = _BUCKETS + size + 2
    return Completion(
        np.zeros((size, width)),
        np.zeros(_MOST_LABELS, _LABEL),
        np.zeros(width, dtype=np.int64),
        np.zeros((size, 1 << _MEMORY)),
        neighbourhoods(np.full((size, _MEMORY), -1)),
    )


@inline_kernel
def buckets(graph: Graph, length: float) -> int:
    return int(length * _BUCKETS / graph.limit + 1e-9)


@kernel
def _prepare(graph: Graph, completion: Completion) -> int:
    """Let each city remember the nearest with a gain. Return how many have a road below one bucket."""
    count, short = len(graph.gain), 0
    for city in range(count):
        for other in range(count):
            completion.ng.places[city, other] = 0
        for memory in range(1 << _MEMORY):
            completion.best[city, memory] = 0.0
        known, shortest = 0, graph.limit
        for other in graph.nearest[city]:
            if other != city:
                shortest = min(shortest, graph.distance[city, other])
                if graph.gain[other] > 0 and known < _MEMORY:
                    completion.ng.members[city, known], completion.ng.places[city, other] = other, known + 1
                    known += 1
        short += shortest * _BUCKETS < graph.limit
    return short


@inline_kernel
def _dominates_from_now(completion: Completion, city: int, memory: int, gain: float) -> None:
    wider = memory
    while wider < 1 << _MEMORY:
        completion.best[city, wider] = max(completion.best[city, wider], gain)
        wider = (wider + 1) | memory


@inline_kernel
def _add_label(completion: Completion, number: int, city: int, memory: int, gain: float, bucket: int) -> None:
    label = completion.labels[number]
    label.city, label.memory, label.gain, label.next = city, memory, gain, completion.first_label[bucket]
    completion.first_label[bucket] = number


@kernel
def _extend(graph: Graph, completion: Completion, number: int, bucket: int, spare: int, made: int) -> int:
    """Put each city before a label. Return the number of labels made so far."""
    label = completion.labels[number]
    city = label.city
    for before in range(len(graph.gain)):
        road = graph.distance[before, city]
        if (
            before == city
            or graph.way[before] + road > graph.limit
            or label.memory & bit(completion.ng, city, before)
        ):
            continue
        later = bucket + max(1, buckets(graph, road))
        if later > buckets(graph, graph.limit - graph.way[before]) + spare:
            continue
        completion.table[before, later] = max(completion.table[before, later], label.gain)
        gain = label.gain + graph.gain[before]
        if gain <= completion.best[before, bit(completion.ng, before, city)]:
            continue
        memory = extended(completion.ng, label.memory, city, before)
        if gain > completion.best[before, memory]:
            _add_label(completion, made, before, memory, gain, later)
            made += 1
    return made


@kernel
def fill_table(graph: Graph, completion: Completion) -> int:
    """Work out the bounds, and return the number of buckets that a look-up must add.

    A road takes at least one bucket, and those spare ones make up for it.
    """
    count, spare, total = len(graph.gain), _prepare(graph, completion), 0.0
    width, made = _BUCKETS + spare + 1, as_int(0)
    for bucket in range(width):
        completion.first_label[bucket] = -1
    for city in range(count):
        for bucket in range(width):
            completion.table[city, bucket] = 0.0
        if graph.gain[city] > 0:
            _add_label(completion, made, city, 0, graph.gain[city], 0)
            made, total = made + 1, total + graph.gain[city]
    unknown_from = width
    for bucket in range(width):
        number = completion.first_label[bucket]
        while number >= 0 and bucket < unknown_from:
            label = completion.labels[number]
            if made + count > len(completion.labels):
                unknown_from = bucket
            elif label.gain > completion.best[label.city, label.memory]:
                _dominates_from_now(completion, label.city, label.memory, label.gain)
                made = _extend(graph, completion, number, bucket, spare, made)
            number = label.next
    for city in range(count):
        most = 0.0
        for bucket in range(width):
            most = total if bucket >= unknown_from else min(total, max(most, completion.table[city, bucket]))
            completion.table[city, bucket] = most
    return spare
