"""A quick bound from an LP over arcs and assignments, without load variables but with capacity cuts.

It sorts out the depots, removes most arcs, and leaves duals from which column generation starts well. It
ignores time and length, and charges all distance at the cheapest type's rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import Priced, Stabilisation
from hubroute.decompose.lrpspd.branching import depots_in_doubt, is_whole
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import violated_links
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network
from hubroute.decompose.lrpspd.node import Node
from hubroute.decompose.master import LinearRow, Master, Row, linear_row
from hubroute.decompose.routes import Routes
from hubroute.models.lrpspd.separation import split_edges

_NEAREST = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class PathCut(LinearRow):
    """Neighbours on a route have the same depot. Each route obeys this, so only an LP over arcs needs it."""


def _path_cuts(network: Network, point: Floats) -> Iterator[Row]:
    def cut(*terms: Any) -> PathCut:
        row = linear_row(*terms)
        return PathCut(positions=row.positions, values=row.values, upper=0)

    flow, assigned, customers = network.flow(point), network.visits(point), network.customers
    for i, k in np.argwhere(flow[:customers, customers:] / 2 > assigned + 1e-3).tolist():
        yield cut((network.edge(i, customers + k), 0.5), (network.assign[i, k], -1))
    for i, j, depots in split_edges(flow[:customers, :customers], assigned):
        elsewhere = np.delete(network.assign[i], depots)
        yield cut((network.edge(i, j), 1), (elsewhere, -1), (network.assign[j, depots], -1))


def _may_be_column(network: Network, allowed: Bools) -> Bools:
    """Return the positions that may have a column. With symmetric costs one arc stands for both ways."""
    columns, arcs = np.zeros_like(allowed), network.arcs(allowed)
    network.arcs(columns)[:] = np.triu(arcs | arcs.T) if network.symmetric else arcs
    network.visits(columns)[:], network.dispatched(columns)[:] = (
        network.visits(allowed),
        network.dispatched(allowed),
    )
    return columns


def _as_columns(network: Network, positions: Ints) -> Routes:
    is_arc, is_dispatch = positions < network.assign[0, 0], positions >= network.dispatch[0, 0]
    customer, depot = np.divmod(positions - network.assign[0, 0], network.depots)
    home, vehicle = np.divmod(positions - network.dispatch[0, 0], network.types)
    ends = np.divmod(positions - network.first_arc, network.size)
    nodes = np.where(is_arc, ends, np.where(is_dispatch, network.customers + home, customer))
    depot = np.where(is_arc, -1, np.where(is_dispatch, home, depot))
    return Routes.of(nodes.T, depot, np.where(is_dispatch, vehicle, -1))


def first_columns(network: Network) -> Routes:
    """Return the arcs to each customer's neighbours, and what serves it from its nearest depots."""
    customers, wanted = network.customers, np.zeros_like(network.possible)
    lengths = np.where(network.arcs(network.possible), network.arcs(network.cost), np.inf)[:customers]
    each, arcs = np.arange(customers)[:, None], network.arcs(wanted)
    near_depots = np.argsort(lengths[:, customers:], axis=1)[:, :_NEAREST]
    arcs[each, np.argsort(lengths[:, :customers], axis=1)[:, :_NEAREST]] = True
    arcs[each, customers + near_depots[:, :2]] = network.visits(wanted)[each, near_depots] = True
    arcs |= arcs.T
    network.dispatched(wanted)[:] = True
    return _as_columns(network, np.flatnonzero(wanted & _may_be_column(network, network.possible)))


def _converge(context: Context, node: Node, master: Master, columns: Ints) -> tuple[float, Floats]:
    """Price columns in until none helps. Return the last duals' bound and reduced costs."""
    network, costs = context.network, np.zeros(0)
    # An edge may be driven out and back, and a depot may dispatch a vehicle for each customer.
    most = np.where(columns < network.dispatch[0, 0], 2, network.customers)

    def price(duals: Floats, _: int) -> Priced:
        nonlocal costs
        context.require_time()
        costs = network.folded(master.reduced_costs(duals))
        bound = master.bound(duals) + most @ np.minimum(costs[columns], 0.0)
        if not len(helpful := columns[costs[columns] < -1e-6 * network.unit]):
            return Priced(0, bound)
        cheapest = _as_columns(network, helpful[np.argsort(costs[helpful])[: 2 * network.size]])
        return Priced(master.add_columns(network.totals(cheapest), data=cheapest.data), bound)

    return context.generate_columns(node, master, price, Stabilisation(growth=10)).bound, costs


def _eliminate(context: Context, node: Node, columns: Bools, costs: Floats, gap: float) -> None:
    network, dear = context.network, columns & (costs > gap)
    if network.symmetric:
        network.arcs(dear)[:] |= network.arcs(dear).T
    node.allowed = node.allowed & ~dear
    context.fix_depots(node, network.opened(costs), gap)


def _tours(network: Network, point: Floats) -> Iterator[Routes]:
    """Follow whole flows from the depots. If costs are symmetric, go the way with the lower peak."""
    left, instance = (
        np.round(network.flow(point) if network.symmetric else network.arcs(point)),
        network.instance,
    )
    change = (instance.pickup - instance.delivery)[network.positions]
    for depot in range(network.customers, network.size):
        while left[depot].any():
            tour = [depot]
            while left[tour[-1]].any() and (len(tour) == 1 or tour[-1] < network.customers):
                tour.append(int(left[tour[-1]].argmax()))
                left[tour[-2], tour[-1]] -= 1
                left[tour[-1], tour[-2]] -= network.symmetric
            ways = (tour, tour[::-1]) if network.symmetric else (tour,)
            yield Routes.of(
                [min(ways, key=lambda way: np.cumsum(change[way]).max())], depot - network.customers
            )


def bound_by_arcs(context: Context, node: Node) -> Master:
    """Raise a node's bound until it closes, the cuts stall, or a depot is in doubt and they slow down."""
    network, bounds = context.network, []
    # This LP needs no stabilising, so its box is only a penalty for breaking a row.
    widths = np.full(len(node.duals), width := 2 * TYPICAL_COST * network.unit)
    widths[: len(network.row_scales)] /= network.row_scales
    master, columns = context.new_master(Master, node, widths), _may_be_column(network, node.allowed)
    totals, barred = network.totals(node.columns), _may_be_column(network, network.possible) & ~columns
    kept = totals @ barred == 0
    master.add_columns(totals[kept], data=node.columns.data[kept])
    while True:
        bound, costs = _converge(context, node, master, np.flatnonzero(columns))
        if context.closes(node.bound):
            return master
        bounds.append(bound)
        point = master.point()
        master.keep_cheapest(12 * network.size)
        patience = (2, 0.06) if depots_in_doubt(network, point, context.gap(bound)) else (4, 0.03)
        cuts = []
        whole = is_whole(network, point)
        if whole and network.types == 1:
            context.offer(Routes.stacked(list(_tours(network, point))))
        if whole or not (context.stalled(bounds, *patience) or context.overtaken(node)):
            cuts = [*violated_links(network, point), *context.separator(point, 20 + network.customers // 2)]
            cuts += _path_cuts(network, point)
        if not cuts or (len(bounds) > 1 and bounds[-1] > bounds[-2] + 1e-6 * network.unit):
            master.drop_slack_cuts(1e-3)
        if not cuts:
            _eliminate(context, node, columns, costs, context.gap(bound))
            node.remember(master)
            return master
        master.add_rows(cuts, widths=width)
