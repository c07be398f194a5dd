"""A quick bound from an LP over arcs and assignments, without load variables but with capacity cuts.

It sorts out the depots, removes most arcs, and leaves duals from which column generation starts well. It
ignores time and length, and charges all distance at the cheapest type's rate.
"""

from collections.abc import Iterator

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import Priced, Stabilisation
from hubroute.decompose.lrpspd.branching import depots_in_doubt, is_whole
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import opening_cuts
from hubroute.decompose.lrpspd.master import Master
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network
from hubroute.decompose.lrpspd.node import Node
from hubroute.decompose.lrpspd.rows import Row, linear, route_count, volume
from hubroute.decompose.lrpspd.walks import Walks
from hubroute.models.lrpspd.separation import split_edges

# The arc LP needs no stabilising, so its box is only a penalty for breaking a row.
_WIDTH = 2 * TYPICAL_COST
_NEAREST = 6


def arc_rows(network: Network) -> Iterator[Row]:
    """Yield what ties arcs to visits. With no constant in them, their duals can be dropped for routes."""
    nodes, depots = np.arange(network.size), np.arange(network.depots)
    for i in range(network.customers):
        yield linear(
            (network.edge(i, nodes), 0.5),
            (network.visit(i, depots), -1),
            lower=0,
            upper=0,
            role="model",
            arcs_only=True,
        )
    for i in range(0 if network.symmetric else network.size):
        yield linear(
            (network.edge(i, nodes), np.repeat([1, -1], network.size)),
            lower=0,
            upper=0,
            role="model",
            arcs_only=True,
        )
    for k in depots.tolist():
        dispatched = network.dispatch(k, np.arange(network.types))
        if network.types:
            counted = route_count(network, [k]), (dispatched, -1)
            yield linear(*counted, lower=0, upper=0, role="model", arcs_only=True)
        for kind in np.flatnonzero(network.loads.amounts.sum(axis=1)).tolist():
            holds = np.minimum(network.loads.sizes, network.loads.vehicle[kind])
            room = (dispatched, -holds) if network.types else route_count(network, [k], -holds[0])
            yield linear(volume(network, kind, k), room, upper=0, role="model", arcs_only=True)


def _path_cuts(network: Network, point: Floats) -> Iterator[Row]:
    flow, assigned, customers = network.flow(point), network.visits(point), network.customers
    for i, k in np.argwhere(flow[:customers, customers:] / 2 > assigned + 1e-3).tolist():
        yield linear(
            (network.edge(i, customers + k), 0.5), (network.visit(i, k), -1), upper=0, arcs_only=True
        )
    for i, j, depots in split_edges(flow[:customers, :customers], assigned):
        elsewhere = network.visit(i, np.delete(np.arange(network.depots), depots))
        yield linear(
            (network.edge(i, j), 1), (np.r_[elsewhere, network.visit(j, depots)], -1), upper=0, arcs_only=True
        )


def _columns(network: Network, node: Node) -> Bools:
    """Return the features that may be columns. With symmetric distances one arc stands for both ways."""
    columns = node.allowed.copy()
    network.opened(columns)[:] = network.carried(columns)[:] = False
    if network.symmetric:
        arcs = network.arcs(columns)
        arcs[:] = np.triu(arcs | arcs.T)
    return columns


def _as_walks(network: Network, features: Ints) -> Walks:
    is_arc, is_dispatch = features < network.first_visit, features >= network.first_dispatch
    customer, depot = np.divmod(features - network.first_visit, network.depots)
    home, vehicle = np.divmod(features - network.first_dispatch, max(1, network.types))
    nodes = np.where(
        is_arc, np.divmod(features, network.size), np.where(is_dispatch, network.customers + home, customer)
    )
    depot = np.where(is_arc, -1, np.where(is_dispatch, home, depot))
    return Walks(np.ascontiguousarray(nodes.T, dtype=np.int16), depot, np.where(is_dispatch, vehicle, -1))


def first_walks(network: Network) -> Walks:
    """Return the arcs to each customer's neighbours, and what serves it from its nearest depots."""
    customers, wanted = network.customers, np.zeros(network.feature_count, dtype=bool)
    lengths = np.where(network.arcs(network.possible), network.arcs(network.cost), np.inf)[:customers]
    each, arcs = np.arange(customers)[:, None], network.arcs(wanted)
    near_depots = np.argsort(lengths[:, customers:], axis=1)[:, :_NEAREST]
    arcs[each, np.argsort(lengths[:, :customers], axis=1)[:, :_NEAREST]] = True
    arcs[each, customers + near_depots[:, :2]] = network.visits(wanted)[each, near_depots] = True
    arcs |= arcs.T
    network.dispatched(wanted)[:] = True
    return _as_walks(network, np.flatnonzero(wanted))


def _converge(context: Context, node: Node, master: Master, columns: Ints) -> tuple[float, Floats]:
    """Price columns in until none helps. Return the last duals' bound and reduced costs."""
    network, costs = context.network, np.zeros(0)
    # An edge may be driven out and back, and a depot may dispatch a vehicle for each customer.
    most = np.where(columns < network.first_dispatch, 2, network.customers)

    def price(duals: Floats, _: int) -> Priced:
        nonlocal costs
        context.require_time()
        costs = master.rows.reduced_costs(duals)
        bound = context.depot_bound(node, master.rows, duals, network.opened(costs))
        helpful = columns[costs[columns] < -1e-6]
        cheapest = _as_walks(network, helpful[np.argsort(costs[helpful])[: 2 * network.size]])
        return Priced(master.add_walks(cheapest), bound + most @ np.minimum(costs[columns], 0.0))

    return context.generate_columns(node, master, price, Stabilisation(growth=10)).bound, costs


def _eliminate(context: Context, node: Node, costs: Floats, gap: float) -> None:
    network, affordable = context.network, costs <= gap
    network.opened(affordable)[:] = network.carried(affordable)[:] = True
    if network.symmetric:
        arcs = network.arcs(affordable)
        arcs[:] = np.triu(arcs) | np.triu(arcs).T
    node.allowed = node.allowed & affordable
    context.fix_depots(node, network.opened(costs), gap)


def _tours(network: Network, point: Floats) -> Iterator[list[int]]:
    """Follow whole flows from the depots. If distances are symmetric, go the way with the lower peak."""
    left = np.round(network.flow(point) if network.symmetric else network.arcs(point))
    change = network.loads.amounts[1] - network.loads.amounts[0]
    for depot in range(network.customers, network.size):
        while left[depot].any():
            tour = [depot]
            while left[tour[-1]].any() and (len(tour) == 1 or tour[-1] < network.customers):
                tour.append(int(left[tour[-1]].argmax()))
                left[tour[-2], tour[-1]] -= 1
                left[tour[-1], tour[-2]] -= network.symmetric
            ways = (tour, tour[::-1]) if network.symmetric else (tour,)
            yield min(ways, key=lambda way: np.cumsum(change[way]).max())


def bound_by_arcs(context: Context, node: Node) -> Master:
    """Raise a node's bound until it closes, the cuts stall, or a depot is in doubt and they slow down."""
    network, master, bounds = context.network, context.new_master(node, _WIDTH), []
    may_be_column = _columns(network, node)
    master.add_walks(node.walks[node.walks.features(network) @ ~may_be_column == 0])
    while True:
        bound, costs = _converge(context, node, master, np.flatnonzero(may_be_column))
        if context.closes(node.bound):
            return master
        bounds.append(bound)
        point = master.point()
        master.keep_cheapest(12 * network.size)
        patience = (2, 0.06) if depots_in_doubt(network, point, context.gap(bound)) else (4, 0.03)
        cuts = []
        whole = is_whole(network, point)
        if whole and not network.types:
            tours = [Walks.routes(np.array([tour]), network.customers) for tour in _tours(network, point)]
            context.offer(Walks.stacked(tours))
        if whole or not (context.stalled(bounds, *patience) or context.overtaken(node)):
            cuts = [*opening_cuts(network, point), *context.cuts(point, 20 + network.customers // 2)]
            cuts += _path_cuts(network, point)
        if not cuts or (len(bounds) > 1 and bounds[-1] > bounds[-2] + 1e-6):
            master.drop_slack_cuts()
        if not cuts:
            _eliminate(context, node, costs, context.gap(bound))
            node.remember(master)
            return master
        master.impose(cuts, 0.0, _WIDTH)
