"""What the labelling kernels work on: the graph of one depot and vehicle type, and its labels.

Customers are vertices 0 to n − 1 and the depot is vertex n. A label is a path from the depot. Backward
labels are the same thing on the reversed graph, where deliveries and pickups swap roles and time runs
backwards.

A path's load takes two numbers: what it has ``collected``, and its ``peak`` load if it ended here. A
further stop's delivery rides along every earlier leg, and so adds to the peak.

Its time takes three, because the vehicle may leave late to wait less: when its last service can start at the
``earliest``, its least ``duration``, and its ``lead``, which is minus the latest departure that meets its
windows. Less is better in each, and none falls along a path, whatever the travel times.

A label's bits are what it remembers. Entering a vertex that toggles a set bit costs that bit's penalty.
A bit with an infinite penalty is a customer in the memory of an ng-route (Baldacci, Mingozzi and Roberti,
2011); the others count visits for subset rows with limited memory (Pecin et al., 2017).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints

Words = NDArray[np.uint64]

#: When one label makes another needless. The first two are heuristics; the last keeps every set of stops.
BY_COST, BY_LOAD, BY_MEMORY, BY_STOPS = range(4)
DONE, PAUSED, FULL = range(3)
#: Positions in ``Labels.tally``.
WAITING, KEPT, WORK = range(3)

_ORIGIN = [("before", "i4"), ("parent", "i4")]
#: ``floor`` is the least cost among this and the vertex's earlier labels, whose keys are no larger.
_LABEL = np.dtype([(name, "f8") for name in ("cost", "floor", "peak", "collected", "key")] + _ORIGIN)
_USAGE = np.dtype([(name, "f8") for name in ("earliest", "duration", "lead", "distance")])
#: A vertex's window, and the most that a path may have used when it gets there.
LIMITS = np.dtype([(name, "f8") for name in ("opens", "closes", "duration", "distance")])
#: For a range of keys at a vertex: the cheapest queued candidate that remembers nothing else, and the least
#: cost of any such with a lower key.
_FRONT, _FRONT_CELLS = np.dtype([(name, "f8") for name in ("cost", "key", "before")]), 128
#: What only enumeration needs: the true length, a signature of the stops, and the next label in its bucket.
_TRACE = np.dtype([("length", "f8"), ("signature", "u8"), ("next", "i8")])
_ENTRY = np.dtype([("key", "f8"), ("tie", "f8"), ("vertex", "i4"), ("compared", "i4"), *_ORIGIN])


class Key(NamedTuple):
    """The weights of the resources in a label's key. The keys of a route's two halves add up to at most 1."""

    peak: float = 0.0
    collected: float = 0.0
    time: float = 0.0
    duration: float = 0.0
    distance: float = 0.0


class Graph(NamedTuple):
    cost: Floats
    length: Floats
    starts: Ints
    heads: Ints
    dropped: Floats
    taken: Floats
    key: Key
    #: Whether the key is the only resource.
    plain: bool
    #: Whether time or distance is limited, and whether the duration is. If not, the next three are unused.
    limited: bool
    shifts: bool
    #: From the start of one service to the arrival at the next.
    time: Floats
    distance: Floats
    limits: NDArray[Any]
    #: By the cells of room left and a vertex, the least cost from there to the end. Empty if unknown.
    rest: Floats
    #: The share of a label's load that is its peak, when it comes to count cells.
    peak_share: float
    keep: Words
    toggle: Words
    penalty: Floats
    #: Enumeration tells routes apart by their stops, and by the arcs that have ``marks``, if not empty.
    signatures: Words
    marks: Words


class Labels(NamedTuple):
    """Each vertex keeps its labels in the order of their keys, and builds a candidate in the next slot."""

    at: NDArray[Any]
    bits: Words
    usage: NDArray[Any]
    front: NDArray[Any]
    traces: NDArray[Any]
    buckets: Ints
    sizes: Ints
    heap: NDArray[Any]
    tally: Ints


class Plan(NamedTuple):
    dominance: int
    #: Keys above which labels are not extended, not kept, and kept only if the guide completes them.
    extend_to: float
    keep_to: float
    guide_from: float
    #: The reduced cost that a completed route must stay below.
    limit: float


def new_labels(vertices: int, slots: int, words: int) -> Labels:
    return Labels(
        at=np.zeros((vertices, slots), dtype=_LABEL),
        bits=np.zeros((vertices, slots, words), dtype=np.uint64),
        usage=np.zeros((vertices, slots), dtype=_USAGE),
        front=np.zeros((vertices, _FRONT_CELLS + 1), dtype=_FRONT),
        traces=np.zeros((vertices, slots), dtype=_TRACE),
        buckets=np.zeros((vertices, slots // 2), dtype=np.int64),
        sizes=np.zeros(vertices, dtype=np.int64),
        heap=np.zeros(vertices * slots, dtype=_ENTRY),
        tally=np.zeros(3, dtype=np.int64),
    )


def paths(labels: Labels, vertices: Ints, slots: Ints) -> Ints:
    """Follow labels back to the depot. Return a line of vertices for each, padded with the depot."""
    depot, steps = len(labels.sizes) - 1, [vertices]
    while (vertices != depot).any():
        found = labels.at[vertices, slots]
        vertices, slots = np.where(vertices == depot, depot, found["before"]), found["parent"]
        steps.append(vertices)
    return np.array(steps, dtype=np.int64).T
