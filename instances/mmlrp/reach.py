"""Which hubs can serve which cities, in which time, and which hubs can work together."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.mmlrp.instance import Instance

_CUBIC_UP_TO_NODES = 600
_MOST_DIJKSTRA_STEPS = 1e8


class Reach(NamedTuple):
    """``regular`` and ``extended`` are indexed by hub, then city. Where they are false, no path exists.

    Everything but ``ways`` and ``compatible`` also keeps to what the side rules forbid or require outright.
    """

    #: No path from one node to another is shorter than this.
    ways: Floats
    forced: Bools
    #: The nodes that may be a hub beside those that must.
    candidates: Bools
    compatible: Bools
    regular: Bools
    extended: Bools


def allowing(limit: float) -> float:
    """Return the longest length that the checker holds to be within ``limit``."""
    return limit + 1e-9 * max(1.0, limit)


def _ways(instance: Instance) -> Floats:
    """Return the shortest paths if that is quick, and else a lower bound on them."""
    rule, matrix = instance.distance, instance.matrix
    if isinstance(rule, str) or (isinstance(rule, dict) and rule["minkowski"] >= 1):
        return matrix
    if instance.size <= _CUBIC_UP_TO_NODES:
        return shortest_paths(matrix)
    roads = matrix <= allowing(instance.extended_limit)
    if instance.size * (roads.sum() + 10 * instance.size) <= _MOST_DIJKSTRA_STEPS:
        from scipy.sparse import csgraph, csr_array

        graph = csr_array((matrix[roads], np.nonzero(roads)), shape=matrix.shape)
        return np.asarray(csgraph.dijkstra(graph, limit=2 * allowing(instance.extended_limit)))
    others = ~np.eye(instance.size, dtype=bool)
    first, last = (matrix.min(axis=axis, where=others, initial=np.inf) for axis in (1, 0))
    return np.asarray(np.minimum(matrix, first[:, None] + last))


def _reach(instance: Instance) -> Reach:
    ways, rules = _ways(instance), instance.side_rules if instance.has_rules else None
    forced, may_open = (rules.required, rules.may_open) if rules else (instance.must_open, instance.may_open)
    compatible = instance.matrix <= allowing(instance.linehaul_limit)
    compatible = compatible & compatible.T
    candidates = may_open & compatible[forced].all(axis=0)
    allowed = candidates[:, None] & (~forced | np.eye(instance.size, dtype=bool))
    if rules:
        allowed &= rules.may_assign.T
    # A sum of legs can come out a rounding error below the shortest path.
    regular, extended = (
        allowed & (ways <= allowing(limit) * (1 + 1e-12))
        for limit in (instance.regular_limit, instance.extended_limit)
    )
    return Reach(ways, forced, candidates, compatible, regular, extended)


def reach_of(instance: Instance) -> Reach:
    """Compute the reach once, and keep it beside the instance's cached properties."""
    if "_reach" not in vars(instance):
        vars(instance)["_reach"] = _reach(instance)
    known: Reach = vars(instance)["_reach"]
    return known


def share_a_row(left: Bools, right: Bools) -> Bools:
    """Say, for each column of ``left`` and each of ``right``, whether some row is true in both."""
    return np.asarray(left.T.astype(np.float32) @ right.astype(np.float32) > 0)
