"""Split a node: on depots first, then on the number of vehicles, then on whatever trial LPs favour."""

import math
from dataclasses import replace

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.master import Master
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, without_depots
from hubroute.decompose.lrpspd.rows import LinearRow, linear, route_count

_WHOLE = 1e-5
_TRIED_VISITS, _TRIED_EDGES, _TRIED_COUNTS = 4, 8, 8
# Fractional depots can wait while all the rent that the LP dodges is less than this share of the gap.
_SMALL_RENT = 0.1


def _doubt(values: Floats) -> Floats:
    """Return each value's distance from a whole number."""
    return np.abs(values - np.round(values))


def _value(row: LinearRow, point: Floats) -> float:
    return float(row.values @ point[row.features])


def _fleet(network: Network) -> LinearRow:
    return linear(route_count(network, range(network.depots)), role="branch")


def depots_in_doubt(network: Network, point: Floats, gap: float, least: float = _WHOLE) -> bool:
    """Whether depots are fractional by more than ``least``, and rents or side rules make that matter."""
    opened = network.opened(point)
    split = _doubt(opened) > least
    dodged = (network.opened(network.cost) * (1 - opened))[split].sum()
    return bool((split & network.named_depots).any() or dodged > _SMALL_RENT * gap)


def is_split(network: Network, point: Floats, gap: float) -> bool:
    """Whether a depot, vehicle or rule is plainly fractional. Branching on it gains more than cuts would."""
    ruled = bool((_doubt(point[network.decisive]) > 0.1).any())
    return ruled or depots_in_doubt(network, point, gap, 0.1) or _splits_a_vehicle(network, point)


def _splits_a_vehicle(network: Network, point: Floats) -> bool:
    return bool(_doubt(np.array(_value(_fleet(network), point))) > 0.1)


def shares_vehicles(network: Network, point: Floats) -> bool:
    """Whether two depots share a vehicle. Cuts on customers seldom mend that."""
    return bool(_doubt(network.flow(point)[network.customers :].sum(axis=1) / 2).max() > 0.15)


def is_whole(network: Network, point: Floats) -> bool:
    return bool(_doubt(network.flow(point)).max() <= _WHOLE)


def _most_doubtful(values: Floats, weights: Floats, count: int) -> Ints:
    doubt = _doubt(values)
    where = np.argwhere(doubt > _WHOLE)
    return where[np.argsort(-(doubt * weights)[doubt > _WHOLE], kind="stable")[:count]]


def _counts(network: Network, point: Floats) -> list[LinearRow]:
    """Return fractional numbers of routes: in all, of a type, from a depot, and of a type from a depot."""
    depots = np.arange(network.depots)
    terms = [(network.dispatch(depots, vehicle), 1.0) for vehicle in range(network.types)]
    if network.depots > 1:
        terms += [route_count(network, [k]) for k in depots.tolist()]
        pairs = _most_doubtful(network.dispatched(point), np.ones(1), _TRIED_VISITS)
        terms += [(network.dispatch(k, vehicle), 1.0) for k, vehicle in pairs]
    rows = [_fleet(network), *(linear(term, role="branch") for term in terms)]
    doubt = _doubt(np.array([_value(row, point) for row in rows]))
    return [rows[number] for number in np.sort(np.argsort(-doubt)[:_TRIED_COUNTS]) if doubt[number] > 0.02]


def _choices(network: Network, shares: Floats) -> Ints:
    """Return customers with a main depot or type. Their shares elsewhere give much the same branch."""
    heavy = 0.1 + network.loads.amounts.max(axis=0)[: network.customers, None]
    main = np.where(shares == shares.max(axis=1, initial=0.0)[:, None], shares, 0)
    return _most_doubtful(main, heavy, _TRIED_VISITS)


def _candidates(network: Network, point: Floats) -> list[LinearRow]:
    single = [network.visit(i, k) for i, k in _choices(network, network.visits(point))]
    single += [network.carry(i, vehicle) for i, vehicle in _choices(network, network.carried(point))]
    # Only side rules tell an arc from its reverse. Enumeration relies on that.
    named = _most_doubtful(network.arcs(point) * network.named_arcs, np.ones(1), _TRIED_VISITS)
    single += [i * network.size + j for i, j in named]
    decisive = network.decisive[network.decisive >= network.first_visit]
    single += list(decisive[_most_doubtful(point[decisive], np.ones(1), _TRIED_VISITS)])
    rows = _counts(network, point) + [linear((feature, 1), role="branch") for feature in single]
    flow, lengths = np.triu(network.flow(point)), network.arcs(network.cost)
    typical = float(np.median(lengths[flow > _WHOLE])) + 1e-9
    edges = _most_doubtful(flow, np.sqrt(np.minimum(lengths, 4 * typical) + typical), _TRIED_EDGES)
    return rows + [linear((network.edge(i, j), 1), role="branch") for i, j in edges]


def _on_row(network: Network, node: Node, row: LinearRow, value: float) -> list[Node]:
    down, up = replace(row, upper=math.floor(value)), replace(row, lower=math.ceil(value))
    if value > 1:
        return [node.with_row(down), node.with_row(up)]
    without, only = node.allowed.copy(), node.allowed.copy()
    without[row.features] = False
    if not network.first_visit <= row.features[0] < network.first_dispatch:
        return [replace(node, allowed=without), node.with_row(up)]
    view = network.visits if row.features[0] < network.first_carried else network.carried
    named = view(np.arange(network.feature_count)) == row.features[0]
    view(only)[named.any(axis=1)] &= named.any(axis=0)
    return [replace(node, allowed=without), replace(node, allowed=only)]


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
        return _on_row(network, node, linear((network.first_depot + depots, 1), role="branch"), total)
    return _on_depot(
        network, node, depots == np.argmax(np.where(_doubt(opened) > least, opened * (1.3 - opened), 0))
    )


def branch_on_vehicles(network: Network, node: Node, point: Floats) -> list[Node]:
    """Split on a plainly fractional number of vehicles, in all or of a large type, if there is one."""
    depots = np.arange(network.depots)
    rows = [
        _fleet(network),
        *(linear((network.dispatch(depots, t), 1), role="branch") for t in range(network.types)),
    ]
    values = np.array([_value(row, point) for row in rows])
    # One route more or less of a type matters most where the type has few.
    weights = np.r_[1.0, network.loads.sizes[: network.types]] / np.sqrt(1 + values)
    best = int(np.argmax(np.where(_doubt(values) > 0.15, _doubt(values) * weights, 0)))
    return _on_row(network, node, rows[best], values[best]) if _doubt(values)[best] > 0.15 else []


def branch(context: Context, node: Node, master: Master) -> list[Node]:
    """Return nodes that share out the node's solutions, or none if nothing is left to decide."""
    network, point, gap = context.network, master.point(), context.gap(node.bound)
    opened = network.opened(point)
    if depots_in_doubt(network, point, gap):
        return branch_on_depots(network, node, opened)
    rows = [_fleet(network)] if _splits_a_vehicle(network, point) else _candidates(network, point)
    if not rows:
        # Beside a huge rent, even the LP's tolerance on a depot can keep the node open.
        undecided = np.where(network.opened(node.allowed) & ~node.must_open, opened, 0.0)
        if node.relaxation == "arcs" or not undecided.max() > 0:
            return []
        return _on_depot(network, node, np.arange(network.depots) == undecided.argmax())
    values, best = [_value(row, point) for row in rows], 0
    if len(rows) > 1:
        gains = np.clip(master.trial_gains(rows, values, 4 * gap), 1e-4 * gap, gap)
        best = int(gains.prod(axis=1).argmax())
    return _on_row(network, node, rows[best], values[best])
