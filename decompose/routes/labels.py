"""What the labelling kernels work on: the graph of one depot and vehicle type, and its labels.

A graph's *vertices* are the customers that are worth a visit, and last the depot. A label is a path from the
depot. Backward labels are the same thing on the reversed graph, where deliveries and pickups swap roles and
time runs backwards.

Each load of a path takes two numbers: what it has ``collected``, and its ``peak`` if it ended here. A
further stop's delivery rides along every earlier leg, and so adds to the peak. Both are shares of a vehicle.

Its time takes three, because the vehicle may leave late to wait less: when it can be halfway through its
last service at the ``earliest``, its least ``duration``, and its ``lead``, which is minus the latest start
that meets its windows. Less is better in each, and none falls along a path, whatever the travel times.

Its ``memory`` is that of an ng-route. Its bits count visits for subset rows with limited memory (Pecin et
al., 2017): entering a node that toggles a set bit costs that bit's penalty.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.ng_memory import Neighbourhoods

Words = NDArray[np.uint64]

#: When one label dominates another. The first two are heuristics; the last keeps every set of stops.
BY_COST, BY_LOAD, BY_MEMORY, BY_STOPS = range(4)
DONE, PAUSED, FULL = range(3)
#: Positions in ``Labels.tally``.
WAITING, KEPT, WORK = range(3)

_ORIGIN = [("before", "i4"), ("parent", "i4")]
#: ``floor`` is the least cost among this and the vertex's earlier labels, whose keys are no larger.
LABEL = np.dtype(
    [(name, "f8") for name in ("cost", "floor", "peak", "collected", "key")] + [("memory", "i8"), *_ORIGIN]
)
LOAD = np.dtype([("peak", "f8"), ("collected", "f8")])
USAGE = np.dtype([(name, "f8") for name in ("earliest", "duration", "lead", "distance")])
#: A node's window, and the most that a path may have used when it gets there.
LIMITS = np.dtype([(name, "f8") for name in ("opens", "closes", "duration", "distance")])
#: For a range of keys at a vertex: the cheapest queued candidate that remembers nothing else, and the least
#: cost of any such with a lower key.
FRONT, FRONT_CELLS = np.dtype([(name, "f8") for name in ("cost", "key", "before")]), 128
#: The same with two or three resources. For a cell of the first two: among the queued candidates in lower
#: cells that remember nothing else, the least cost, and that candidate's third resource.
PLANE, PLANE_CELLS = np.dtype([("cost", "f8"), ("third", "f8")]), 40
#: What only enumeration needs: the true cost, a signature of the stops, and the next label in its bucket.
TRACE = np.dtype([("length", "f8"), ("signature", "u8"), ("next", "i8")])
ENTRY = np.dtype([("key", "f8"), ("tie", "f8"), ("vertex", "i4"), ("compared", "i4"), *_ORIGIN])
#: A surrogate constraint adds up the load with ``weight``, and the key's other resource with 1 − ``weight``.
#: Its table has ``SURROGATE_CELLS`` for a whole route, and ``spare`` ones for steps that were rounded up.
SURROGATE, SURROGATE_CELLS = np.dtype([("weight", "f8"), ("spare", "i8")]), 256


class Key(NamedTuple):
    """The weights of the resources in a label's key. The keys of a route's two halves add up to at most 1."""

    peak: float = 0.0
    collected: float = 0.0
    time: float = 0.0
    duration: float = 0.0
    distance: float = 0.0


class Resources(NamedTuple):
    """What does not depend on the duals. Arrays are by node."""

    #: The load that fills a vehicle soonest, and by node and load the others.
    dropped: Floats
    taken: Floats
    more_dropped: Floats
    more_taken: Floats
    #: The share of a label's load that is its peak, where one number must stand for both.
    peak_share: float
    key: Key
    #: Whether the key is the only resource, and whether there are two or three that each take one number.
    plain: bool
    planar: bool
    #: Whether time or distance matters, and whether the duration does. If not, the rest is unused.
    limited: bool
    shifts: bool
    #: The cost of waiting for a unit of time.
    wage: float
    #: From the middle of one service to the middle of the next.
    time: Floats
    distance: Floats
    limits: NDArray[Any]


class Memory(NamedTuple):
    """By node, the bits that a path keeps and toggles there, and by bit its penalty."""

    ng: Neighbourhoods
    keep: Words
    toggle: Words
    penalty: Floats


class Graph(NamedTuple):
    #: By vertex: its node, the reduced costs to all vertices, and the arcs that labels are extended along.
    node: Ints
    cost: Floats
    starts: Ints
    heads: Ints
    resources: Resources
    memory: Memory
    #: Completion bounds, by the cells of load left and a vertex. Empty if unknown.
    rest: Floats
    #: The same for each surrogate constraint.
    surrogates: NDArray[Any]
    surrogate_rest: Floats
    #: By node. Enumeration tells routes apart by their stops and by the arcs that have ``marks``, if not
    #: empty. Among alike routes it keeps the one of least ``length``.
    signatures: Words
    marks: Words
    length: Floats


class Labels(NamedTuple):
    """Each vertex keeps its labels in the order of their keys, and builds a candidate in the next slot."""

    at: NDArray[Any]
    bits: Words
    loads: NDArray[Any]
    usage: NDArray[Any]
    front: NDArray[Any]
    plane: NDArray[Any]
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


def paths(labels: Labels, vertices: Ints, slots: Ints) -> Ints:
    """Follow labels back to the depot. Return a line of vertices for each, padded with the depot."""
    depot, steps = len(labels.sizes) - 1, [vertices]
    while (vertices != depot).any():
        found = labels.at[vertices, slots]
        vertices, slots = found["before"], found["parent"]
        steps.append(vertices)
    return np.array(steps, dtype=np.int64).T
