"""A linear underestimate of the line-haul costs that is tight near a given fractional allocation.

If u[k] + v[m] ≤ cost[k, m] for all hubs k and m, a flow's line-haul costs at least u at its origin's hub
plus v at its destination's. The best such potentials are the duals of a transport problem between the two
ends' allocations: a Benders cut. Nodes with like allocations form a group and share them, which saves time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.hlp.transport import Transport, new_transport, solve_transport

# A transport problem has at most so many hubs a side, and none with less than this share.
_MOST_HUBS, _LEAST_SHARE = 12, 2e-3
_CELLS_BETWEEN_CHECKS = 5 * 10**7


class Groups(NamedTuple):
    #: Group g has the nodes from ``start[g]`` to ``start[g + 1]`` in ``members``.
    start: Ints
    members: Ints
    #: Its most used hubs, and its shares at those, of which the last may be 0.
    hubs: Ints
    shares: Floats
    #: By [group, hub]: how much a unit's potential may fall short at no harm; ``inf`` if the hub is barred.
    slack: Floats
    #: By [node, group].
    flow_to: Floats
    flow_from: Floats


class Potentials(NamedTuple):
    #: The line-haul costs by [from, to] and by [to, from].
    forward: Floats
    backward: Floats
    at_origin: Floats
    at_destination: Floats
    highest: Floats
    transport: Transport


@kernel
def _cluster(point: Floats, weight: Floats, centre: int, most: int, group: Ints, apart: Floats) -> None:
    """Start each new group at the node whose allocation, times its weight, differs most from its group's."""
    apart[:] = np.inf
    for number in range(most):
        for node in range(len(weight)):
            distance = 0.0
            for hub in range(point.shape[1]):
                distance += abs(point[node, hub] - point[centre, hub])
            if distance * weight[node] < apart[node]:
                apart[node], group[node] = distance * weight[node], number
        for node in range(len(weight)):
            centre = node if apart[node] > apart[centre] else centre
        if apart[centre] <= _LEAST_SHARE * weight[centre]:
            return


def _groups(point: Floats, slack: Floats, flows: Floats, weight: Floats, most: int) -> Groups:
    group = np.zeros(len(point), dtype=np.int64)
    _cluster(point, weight, int(weight.argmax()), most, group, np.empty(len(point)))
    members, start = np.argsort(group, kind="stable"), np.append(0, np.cumsum(np.bincount(group)))
    mean = np.add.reduceat((point * weight[:, None])[members], start[:-1])
    hubs = np.ascontiguousarray(np.argsort(-mean, axis=1, kind="stable")[:, :_MOST_HUBS])
    shares = np.take_along_axis(mean, hubs, axis=1)
    shares[shares < _LEAST_SHARE * shares[:, :1]] = 0.0
    shares /= shares.sum(axis=1, keepdims=True)
    flow_to, flow_from = (
        np.ascontiguousarray(np.add.reduceat(table[members], start[:-1]).T) for table in (flows.T, flows)
    )
    return Groups(
        start, members, hubs, shares, np.minimum.reduceat(slack[members], start[:-1]), flow_to, flow_from
    )


@inline_kernel
def _lower_to(limit: Floats, costs: Floats, potential: float) -> None:
    for hub in range(len(limit)):
        allowed = costs[hub] - potential
        limit[hub] = allowed if allowed < limit[hub] else limit[hub]


@kernel
def _highest_beside(limit: Floats, costs: Floats, potentials: Floats, slack: Floats) -> None:
    """Find the highest potentials at one end that fit ``potentials`` at the other end's unbarred hubs."""
    limit[:] = np.inf
    for hub in range(len(potentials)):
        if potentials[hub] > -np.inf and slack[hub] < np.inf:
            _lower_to(limit, costs[hub], potentials[hub])


@kernel
def _transport_duals(groups: Groups, work: Potentials, origin: int, destination: int) -> None:
    """Find the potentials of the hubs in use. The others get ``-inf``."""
    transport, rows, columns = work.transport, as_int(0), as_int(0)
    for k in range(groups.hubs.shape[1]):
        transport.supply[k], transport.demand[k] = groups.shares[origin, k], groups.shares[destination, k]
        rows, columns = rows + (transport.supply[k] > 0), columns + (transport.demand[k] > 0)
    for k in range(rows):
        for m in range(columns):
            transport.costs[k, m] = work.forward[groups.hubs[origin, k], groups.hubs[destination, m]]
    marginal = solve_transport(transport, rows, columns, 1.0)
    work.at_origin[:], work.at_destination[:] = -np.inf, -np.inf
    for k in range(rows):
        work.at_origin[groups.hubs[origin, k]] = -transport.row_price[k]
    for m in range(columns):
        work.at_destination[groups.hubs[destination, m]] = marginal - transport.column_price[m]


@kernel
def _extend(work: Potentials, origin_slack: Floats, destination_slack: Floats) -> None:
    """Give the unused hubs potentials. The two ends share what they must give up, and slack goes first.

    The last step alone makes the potentials valid, whatever came before.
    """
    u, v, highest = work.at_origin, work.at_destination, work.highest
    _highest_beside(highest, work.backward, v, destination_slack)
    _highest_beside(v, work.forward, u, origin_slack)
    for hub in range(len(v)):
        v[hub] -= destination_slack[hub]
    _highest_beside(u, work.backward, v, destination_slack)
    for hub in range(len(u)):
        u[hub] = min(highest[hub], 0.5 * (highest[hub] - origin_slack[hub] + u[hub]))
    _highest_beside(v, work.forward, u, origin_slack)
    _highest_beside(u, work.backward, v, destination_slack)


@kernel
def _charge(cut: Floats, groups: Groups, group: int, volumes: Floats, other: int, potentials: Floats) -> None:
    for node in groups.members[groups.start[group] : groups.start[group + 1]]:
        volume = volumes[node, other]
        for hub in range(len(potentials)):
            cut[node, hub] += volume * potentials[hub]


@kernel
def _add_flows(cut: Floats, groups: Groups, work: Potentials, origins: Ints, destinations: Ints) -> None:
    for pair in range(len(origins)):
        origin, destination = origins[pair], destinations[pair]
        _transport_duals(groups, work, origin, destination)
        _extend(work, groups.slack[origin], groups.slack[destination])
        _charge(cut, groups, origin, groups.flow_to, destination, work.at_origin)
        _charge(cut, groups, destination, groups.flow_from, origin, work.at_destination)


def linearise(
    point: Floats,
    slack: Floats,
    flows: Floats,
    line: Floats,
    most_groups: int,
    stop: Callable[[], bool] = bool,
) -> Floats:
    """Return costs by [node, hub] whose sum over no network is above its line-haul costs.

    ``point`` is the fractional allocation. ``slack`` says by how much each allocation is too dear to
    matter, and is ``inf`` for barred ones. Only that last fact bears on validity. After a ``stop``
    the remaining flows count as free.
    """
    symmetric = bool(np.array_equal(line, line.T))
    weight = flows.sum(axis=0) + flows.sum(axis=1)
    weight += 1e-3 * weight.mean() or 1.0
    slack = np.where(point > _LEAST_SHARE, 0.0, slack / weight[:, None])
    groups = _groups(point, slack, flows + flows.T if symmetric else flows, weight, most_groups)
    at_origin, at_destination, highest = np.empty((3, len(line)))
    work = Potentials(
        line, np.ascontiguousarray(line.T), at_origin, at_destination, highest, new_transport(_MOST_HUBS)
    )
    cut = np.zeros(point.shape)
    # Within a group, 0 is the best that potentials can do.
    pairs = np.tri(len(groups.hubs), k=-1, dtype=bool)
    origins, destinations = (
        np.ascontiguousarray(ends) for ends in np.nonzero(pairs if symmetric else pairs | pairs.T)
    )
    at_once = 1 + _CELLS_BETWEEN_CHECKS // line.size
    for first in range(0, len(origins), at_once):
        if not stop():
            _add_flows(
                cut, groups, work, origins[first : first + at_once], destinations[first : first + at_once]
            )
    return cut
