"""Split a node: on depots first, then on the number of vehicles, then on whatever trial LPs favour."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, without_depots
from hubroute.decompose.master import LinearRow, Master, linear_row, split
from hubroute.decompose.master.branching import best_gains, trial_gains

_WHOLE = 1e-5
_TRIED_VISITS, _TRIED_EDGES, _TRIED_COUNTS, _TRIAL_ITERATIONS = 4, 8, 8, 150
# Fractional depots can wait while all the rent that the LP dodges is less than this share of the gap.
_SMALL_RENT = 0.1


def _doubt(values: Floats) -> Floats:
    """Return each value's distance from a whole number."""
    return np.abs(values - np.round(values))


def _sum_of(positions: ArrayLike) -> LinearRow:
    return linear_row((positions, 1), cut=False)


def depots_in_doubt(network: Network, point: Floats, gap: float, least: float = _WHOLE) -> bool:
    """Whether depots are fractional by more than ``least``, and rents or side rules make that matter."""
    opened, rents = network.opened(point), network.opened(network.cost)
    fractional = _doubt(opened) > least
    dodged = np.maximum(rents * (1 - opened), -rents * opened)[fractional].sum()
    return bool((fractional & network.named_depots).any() or dodged > _SMALL_RENT * gap)


def is_split(network: Network, point: Floats, gap: float) -> bool:
    """Whether a depot, vehicle or rule is plainly fractional. Branching on it gains more than cuts would."""
    ruled = bool((_doubt(point[network.decisive]) > 0.1).any())
    return ruled or depots_in_doubt(network, point, gap, 0.1) or _splits_a_vehicle(network, point)


def _splits_a_vehicle(network: Network, point: Floats) -> bool:
    return bool(_doubt(network.dispatched(point).sum()) > 0.1)


def shares_vehicles(network: Network, point: Floats) -> bool:
    """Whether two depots share a vehicle. Cuts on customers seldom mend that."""
    return bool(_doubt(network.dispatched(point).sum(axis=1)).max() > 0.15)


def is_whole(network: Network, point: Floats) -> bool:
    return bool(max(_doubt(network.flow(point)).max(), _doubt(point[network.by_carrier]).max()) <= _WHOLE)


def _most_doubtful(values: Floats, weights: Floats, count: int) -> Ints:
    doubt = _doubt(values)
    where = np.argwhere(doubt > _WHOLE)
    return where[np.argsort(-(doubt * weights)[doubt > _WHOLE], kind="stable")[:count]]


def _counts(network: Network, point: Floats) -> list[LinearRow]:
    """Return fractional numbers of routes: in all, of a type, from a depot, and of a type from a depot."""
    dispatch = network.dispatch
    sums = [dispatch, *(dispatch.T if network.types > 1 else ()), *(dispatch if network.depots > 1 else ())]
    if network.types > 1 and network.depots > 1:
        sums += [dispatch[k, t] for k, t in _most_doubtful(point[dispatch], np.ones(1), _TRIED_VISITS)]
    doubt = _doubt(np.array([point[positions].sum() for positions in sums]))
    return [
        _sum_of(sums[number])
        for number in np.sort(np.argsort(-doubt)[:_TRIED_COUNTS])
        if doubt[number] > 0.02
    ]


def _choices(network: Network, point: Floats, positions: Ints) -> Ints:
    """Return the positions of customers' main depots or types. Their shares elsewhere give a like branch."""
    heavy, shares = 0.1 + network.kinds.amounts.max(axis=0)[:, None], point[positions]
    main = np.where(shares == shares.max(axis=1)[:, None], shares, 0)
    return positions[tuple(_most_doubtful(main, heavy, _TRIED_VISITS).T)]


def _candidates(network: Network, point: Floats) -> list[LinearRow]:
    choices = network.assign, network.carry, network.by_carrier[:, None]
    single = [position for positions in choices for position in _choices(network, point, positions)]
    # Only side rules tell an arc from its reverse. Enumeration relies on that.
    named = _most_doubtful(network.arcs(point) * network.named_arcs, np.ones(1), _TRIED_VISITS)
    single += [network.arc(i, j) for i, j in named]
    decisive = network.decisive[network.decisive >= network.assign[0, 0]]
    single += list(decisive[_most_doubtful(point[decisive], np.ones(1), _TRIED_VISITS)])
    flow, lengths = np.triu(network.flow(point)), np.abs(network.arcs(network.cost))
    lengths[:, network.customers :] += network.fleet.fixed_cost.min() / 2
    typical = float(np.median(lengths[flow > _WHOLE])) if flow.max() > _WHOLE else 0.0
    weights = np.sqrt(np.minimum(lengths, 4 * typical) + typical + 1e-9 * network.unit)
    edges = [network.edge(i, j) for i, j in _most_doubtful(flow, weights, _TRIED_EDGES)]
    return _counts(network, point) + [_sum_of(positions) for positions in (*single, *edges)]


def _on_row(network: Network, node: Node, row: LinearRow, value: float) -> list[Node]:
    down, up = split(row, value)
    if value > 1:
        return [node.with_row(down), node.with_row(up)]
    without, only = node.allowed.copy(), node.allowed.copy()
    without[row.positions] = False
    for choices in (network.assign, network.carry):
        if choices[0, 0] <= row.positions[0] <= choices[-1, -1]:
            customer = (row.positions[0] - choices[0, 0]) // choices.shape[1]
            others = np.append(choices[customer], network.by_carrier[customer])
            only[others[(others >= 0) & (others != row.positions[0])]] = False
            return [replace(node, allowed=without), replace(node, allowed=only)]
    return [replace(node, allowed=without), node.with_row(up)]


def _on_depot(network: Network, node: Node, chosen: Bools) -> list[Node]:
    # The LP may still split a depot that its own reduced costs have just decided.
    children = []
    if not node.must_open[chosen].any():
        children.append(replace(node, allowed=without_depots(network, node.allowed, chosen)))
    if network.opened(node.allowed)[chosen].any():
        children.append(replace(node, must_open=node.must_open | chosen))
    return children


def branch_on_depots(network: Network, node: Node, opened: Floats, least: float = _WHOLE) -> list[Node]:
    """Split on the number of open depots, or on one whose value is fractional by more than ``least``."""
    depots, total = np.arange(network.depots), float(opened.sum())
    if _doubt(opened.sum()) > max(0.05, 3 * least) and total > 1:
        return _on_row(network, node, _sum_of(network.open), total)
    return _on_depot(
        network, node, depots == np.argmax(np.where(_doubt(opened) > least, opened * (1.3 - opened), 0))
    )


def branch_on_vehicles(network: Network, node: Node, point: Floats) -> list[Node]:
    """Split on a plainly fractional number of vehicles, in all or of a large type, if there is one."""
    rows = [_sum_of(positions) for positions in (network.dispatch, *network.dispatch.T)]
    values = np.array([row.activity(point) for row in rows])
    # One route more or less of a type matters most where the type has few.
    weights = np.r_[1.0, network.kinds.vehicles.min(axis=0)] / np.sqrt(1 + values)
    best = int(np.argmax(np.where(_doubt(values) > 0.15, _doubt(values) * weights, 0)))
    return _on_row(network, node, rows[best], values[best]) if _doubt(values)[best] > 0.15 else []


def branch(context: Context, node: Node, master: Master) -> list[Node]:
    """Return nodes that share out the node's solutions, or none if nothing is left to decide."""
    network, point, gap = context.network, master.point(), context.gap(node.bound)
    opened = network.opened(point)
    if depots_in_doubt(network, point, gap):
        return branch_on_depots(network, node, opened)
    rows = [_sum_of(network.dispatch)] if _splits_a_vehicle(network, point) else _candidates(network, point)
    if not rows:
        # Beside a huge rent, even the LP's tolerance on a depot can keep the node open.
        undecided = np.where(network.opened(node.allowed) & ~node.must_open, opened, 0.0)
        if node.relaxation == "arcs" or not undecided.max() > 0:
            return []
        return _on_depot(network, node, np.arange(network.depots) == undecided.argmax())
    values, best = [row.activity(point) for row in rows], 0
    if len(rows) > 1:
        best = best_gains(trial_gains(master, list(map(split, rows, values)), gap, _TRIAL_ITERATIONS))
    return _on_row(network, node, rows[best], values[best])
