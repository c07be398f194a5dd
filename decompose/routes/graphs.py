"""Cut the graph of one subproblem out of the arrays over all nodes."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel

ALL_ARCS = np.zeros((0, 0), dtype=bool)


class Arcs(NamedTuple):
    """The arcs out of vertex i are those from ``starts[i]`` to before ``starts[i + 1]``."""

    starts: Ints
    heads: Ints


@kernel
def gather_costs(arcs: Floats, own: Floats, left: Bools, node: Ints, cost: Floats) -> None:
    """Write the costs between some nodes. Each node's ``own`` goes half to the arcs in and half to those out.

    ``left`` are the arcs that may be used, with any depot as the last node, or else ``ALL_ARCS``.
    """
    for i in range(len(node)):
        line, half = arcs[node[i]], own[node[i]] / 2
        for j in range(len(node)):
            cost[i, j] = line[node[j]] + (half + own[node[j]] / 2)
        for j in range(len(node) if len(left) else 0):
            if not left[min(node[i], len(left) - 1), min(node[j], len(left) - 1)]:
                cost[i, j] = np.inf
        cost[i, i] = np.inf


@kernel
def _list_arcs(cost: Floats, node: Ints, wanted: Bools, arcs: Arcs) -> None:
    count = 0
    for i in range(len(node)):
        for j in range(len(node)):
            if (len(wanted) == 0 or wanted[node[i], node[j]]) and cost[i, j] < np.inf:
                arcs.heads[count] = j
                count += 1
        arcs.starts[i + 1] = count


def arcs_of(cost: Floats, node: Ints, wanted: Bools = ALL_ARCS) -> Arcs:
    """Return the arcs that have a cost, among the ``wanted`` pairs of nodes."""
    arcs = Arcs(np.zeros(len(node) + 1, dtype=np.int64), np.empty(cost.size, dtype=np.int64))
    _list_arcs(cost, node, wanted, arcs)
    return arcs._replace(heads=arcs.heads[: arcs.starts[-1]])


def cheapest_arcs(cost: Floats, count: int) -> Bools:
    """Return the last vertex's arcs, and the cheapest few into and out of each other one."""
    count = min(count, len(cost) - 1)
    out_limit, in_limit = (np.partition(side, count, axis=1)[:, count] for side in (cost, cost.T))
    out_limit[-1] = in_limit[-1] = np.inf
    return cost <= np.maximum(out_limit[:, None], in_limit)
