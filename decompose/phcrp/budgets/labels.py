"""The data of the labelling: its graph, its pricing problem, and the queue of labels with their dominance."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel
from hubroute.decompose.ng_memory import Neighbourhoods, neighbourhoods

FORWARD, BACKWARD = range(2)
#: The columns of ``Labels.links``. ``NEXT`` is the next label in the same bucket of the queue.
NODE, MEMORY, PARENT, STOPS, NEXT = range(5)
#: The last axis of ``Labels.values`` and ``Labels.settled``.
LENGTH, PRIZE = range(2)
#: A completion table has a column for each of these steps of the budget, and one more.
STEPS = 128
#: The level of ``Labels.completions`` that no sweep writes, and that prunes nothing.
UNBOUNDED = 3
MOST_LABELS, _BUCKETS = 2_000_000, 1024


class Graph(NamedTuple):
    """``length`` and ``successors``, nearest first, are by direction."""

    length: Floats
    successors: Ints
    ng: Neighbourhoods
    #: By [i, j]: j is out of the reach of i's memory, so that labels leave their memory behind.
    forgets: Bools
    #: Nodes that lie close together share a group.
    group: Ints


class Pricing(NamedTuple):
    """A route from hub k is wanted if M + ``handicap[k]`` ≤ ``budget`` and its prize is positive.

    That is ``at_hub[k]``, ``at_stop[k, i]`` for each stop, and ``on_arc[direction, i, j]`` for each arc.
    """

    at_hub: Floats
    at_stop: Floats
    on_arc: Floats
    handicap: Floats
    budget: float
    #: A heuristic tries only so many arcs out of a node, and drops labels that gain less than ``coarseness``.
    arcs: int
    coarseness: float
    #: The sweeps of all hubs together, which only give bounds, remember so many nodes fewer.
    rough: int


class Labels(NamedTuple):
    """Work arrays. ``settled[i, memory]`` is the best label so far at i that remembers no more than that."""

    values: Floats
    links: Ints
    heads: Ints
    members: Ints
    settled: Floats
    at_stop: Floats
    #: ``completions[level, i, step]`` bounds the prize after stop i, with so many steps of the budget left.
    completions: Floats


class Found(NamedTuple):
    """Row i holds the best route that starts at stop i, and row n + k the best of hub k: hub, stops, −1."""

    prizes: Floats
    tours: Ints


def new_graph(distance: Floats, remembered: Ints, group: Ints) -> Graph:
    size = len(distance)
    length = np.array([distance, distance.T])
    length[:, np.arange(size), np.arange(size)] = np.inf
    ng = neighbourhoods(remembered)
    near = (ng.places > 0) | np.eye(size, dtype=bool)
    successors = np.argsort(length, axis=2, kind="stable")
    return Graph(length, successors, ng, ~(near @ near.T), group)


def new_labels(graph: Graph) -> Labels:
    size, memory = graph.ng.members.shape
    return Labels(
        np.empty((MOST_LABELS, 2)),
        np.empty((MOST_LABELS, 5), np.int32),
        np.empty(_BUCKETS + 1, np.int64),
        np.empty(size + 1, np.int64),
        np.empty((size, 1 << memory, 2)),
        np.empty(size),
        np.full((4, size, STEPS + 1), np.inf),
    )


@inline_kernel
def can_complete(table: Floats, pricing: Pricing, node: int, length: float, prize: float) -> bool:
    left = pricing.budget - length
    return left >= 0 and prize + table[node, int(left * (STEPS / pricing.budget))] > 0


@inline_kernel
def dominated(labels: Labels, pricing: Pricing, node: int, memory: int, value: tuple[float, float]) -> bool:
    if pricing.coarseness > 0:
        return bool(value[PRIZE] <= labels.settled[node, 0, PRIZE] + pricing.coarseness)
    best = labels.settled[node, memory, LENGTH], labels.settled[node, memory, PRIZE]
    return bool(value[PRIZE] <= best[PRIZE] and value[LENGTH] >= best[LENGTH])


@inline_kernel
def settle(
    labels: Labels, pricing: Pricing, node: int, memory: int, recalled: int, value: tuple[float, float]
) -> None:
    wider = memory = 0 if pricing.coarseness > 0 else memory
    while wider <= (0 if pricing.coarseness > 0 else recalled):
        if wider == memory or value[PRIZE] > labels.settled[node, wider, PRIZE]:
            labels.settled[node, wider, LENGTH], labels.settled[node, wider, PRIZE] = value
        wider = (wider + 1) | memory


@inline_kernel
def push(
    labels: Labels, pricing: Pricing, label: int, links: tuple[int, int, int, int], value: tuple[float, float]
) -> None:
    bucket = int(value[LENGTH] * (_BUCKETS / pricing.budget))
    labels.values[label, LENGTH], labels.values[label, PRIZE] = value
    labels.links[label, NODE], labels.links[label, MEMORY] = links[NODE], links[MEMORY]
    labels.links[label, PARENT], labels.links[label, STOPS] = links[PARENT], links[STOPS]
    labels.links[label, NEXT], labels.heads[bucket] = labels.heads[bucket], label
