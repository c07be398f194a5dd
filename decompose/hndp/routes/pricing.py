"""Pricing by a scan of the list: for each service, the best anchor, hubs and shares of its stops' freight.

Freight that boards between two calls at hubs is on the leg into the second, unless it goes directly to a
later stop, and likewise for freight that alights. So a route with t hubs handles at most 2 t loads of its
other stops' own freight, plus twice the larger flow of each pair of them. Without a hub it handles only the
flows between its stops. Given the hubs, the best shares solve a continuous knapsack problem.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.hndp.routes.coefficients import (
    FIRST,
    KIND,
    MOST_HUBS,
    SECOND,
    SERVICE,
    Table,
    coefficient,
    count_of,
    exits_from,
    rounded_share,
    taken_out,
)
from hubroute.decompose.hndp.routes.services import Services, lowest
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE

# The rows of ``Freight.work``, by place among a route's stops. Net prizes take one for each count of hubs.
_DIRECT, _SHARE, _NET = range(3)


class Freight(NamedTuple):
    #: What each node sends and receives together, and the share of it that a vehicle of each type can handle.
    handled: Floats
    most_share: Floats
    #: For each pair, the larger flow, and both flows as a share of what the first node handles.
    larger: Floats
    mutual: Floats
    #: Work space: a route's stops, the places of its hubs, each anchor's gain, and numbers by place and type.
    stops: Ints
    chosen: Ints
    gains: Floats
    work: Floats
    #: For each cut-set that a route crosses: its row and exits, and the most freight that it takes out.
    crossed: Ints
    at_best: Floats


def new_freight(instance: Instance, rows: int) -> Freight:
    volumes, size, capacity = instance.volumes, instance.size, instance.fleet.capacity[:, None]
    sent, received = volumes.sum(axis=1), volumes.sum(axis=0)
    handled = np.maximum(sent + received, 1e-300)
    shares = (np.minimum(sent, capacity) + np.minimum(received, capacity)) * (1 + VOLUME_TOLERANCE) / handled
    return Freight(
        handled=handled,
        most_share=np.minimum(shares, 1.0),
        larger=np.maximum(volumes, volumes.T),
        mutual=(volumes + volumes.T) / handled[:, None],
        stops=np.zeros(size, dtype=np.int64),
        chosen=np.zeros(MOST_HUBS + 1, dtype=np.int64),
        gains=np.zeros(size),
        work=np.zeros((_NET + MOST_HUBS + 1, size)),
        crossed=np.zeros((rows, 2), dtype=np.int64),
        at_best=np.zeros(rows),
    )


class Prices(NamedTuple):
    """The rows are sorted: Steiner rows, then cut-sets, then all others."""

    duals: Floats
    ends: Ints
    #: What a route and a call cost, by type of vehicle.
    route: Floats
    call: Floats
    #: What handling all of a node's freight earns, and by hub and node its cost on a route with that hub.
    prize: Floats
    link: Floats
    root: int
    #: The nodes that may be hubs.
    hubs: int


@inline_kernel
def _list_stops(freight: Freight, nodes: int) -> int:
    size = 0
    while nodes:
        freight.stops[size], freight.gains[lowest(nodes)] = lowest(nodes), 0.0
        size, nodes = size + 1, nodes & (nodes - 1)
    return size


@inline_kernel
def _anchor_gains(table: Table, prices: Prices, gains: Floats, nodes: int) -> float:
    """Return what any anchor could earn in the Steiner rows, and take from ``gains`` what each one misses."""
    anchors, most = nodes & prices.root or nodes & prices.hubs, 0.0
    for row in range(prices.ends[0]):
        earning = anchors & table.lines[row, SECOND]
        if earning and nodes & table.lines[row, FIRST]:
            most, missing = most + prices.duals[row], anchors ^ earning
            while missing:
                gains[lowest(missing)] -= prices.duals[row]
                missing &= missing - 1
    return most


@kernel
def _fill_shares(freight: Freight, size: int, vehicle: int, capacity: float, hubs: int, count: int) -> float:
    """Solve the knapsack problem on the net prizes for ``count`` hubs. Return the prizes that do not fit."""
    stops, shares, net = freight.stops, freight.work[_SHARE], freight.work[_NET + count]
    excess = -2 * count * capacity * (1 + VOLUME_TOLERANCE)
    for place in range(size):
        shares[place] = freight.most_share[vehicle, stops[place]] if net[place] > 0 else 0.0
        excess += shares[place] * freight.handled[stops[place]]
    if count == MOST_HUBS or excess <= 0:
        return 0.0
    for place in range(size):
        for other in range(0 if hubs >> stops[place] & 1 else place):
            excess -= 0.0 if hubs >> stops[other] & 1 else 2 * freight.larger[stops[place], stops[other]]
    lost = 0.0
    while excess > 0:
        worst, least = -1, np.inf
        for place in range(size):
            if shares[place] > 0 and net[place] < least * freight.handled[stops[place]]:
                worst, least = place, net[place] / freight.handled[stops[place]]
        if worst < 0:
            break
        share = min(shares[worst], excess / freight.handled[stops[worst]])
        excess = 0.0 if share < shares[worst] else excess - share * freight.handled[stops[worst]]
        shares[worst], lost = shares[worst] - share, lost + share * net[worst]
    return lost


@inline_kernel
def _hubless_shares(freight: Freight, prices: Prices, size: int, vehicle: int) -> float:
    """Fill the shares of a route without a hub, and return what they earn."""
    stops, earned = freight.stops, 0.0
    for place in range(size):
        share = 0.0
        for other in range(size):
            share += freight.mutual[stops[place], stops[other]]
        freight.work[_SHARE, place] = min(share, freight.most_share[vehicle, stops[place]])
        earned += freight.work[_SHARE, place] * prices.prize[stops[place]]
    return earned


@inline_kernel
def _add_hub(freight: Freight, prices: Prices, size: int, vehicle: int, place: int, count: int) -> float:
    """Set the net prizes once a stop is the hub number ``count``. Return their sum, whatever the load."""
    stops, work, total = freight.stops, freight.work, 0.0
    for other in range(size):
        net = work[_NET + count - 1, other] - prices.link[stops[place], stops[other]]
        work[_NET + count, other] = net = max(net, 0.0) if other != place else 0.0
        total += net * freight.most_share[vehicle, stops[other]]
    return total


@inline_kernel
def _cross_cut_sets(
    services: Services, table: Table, freight: Freight, prices: Prices, cycle: int, vehicle: int
) -> tuple[int, float]:
    """List the cut-sets that a service crosses. Return how many, and what they pay if all stops are hubs."""
    count, total, nodes = 0, 0.0, services.nodes[cycle]
    for row in range(prices.ends[0], prices.ends[1]):
        inside = table.lines[row, FIRST]
        exits = exits_from(services, cycle, inside)
        if exits:
            amount = taken_out(
                services,
                nodes,
                services.capacity[vehicle],
                exits,
                inside,
                table.lines[row, SECOND] & prices.hubs,
            )
            freight.crossed[count, 0], freight.crossed[count, 1], freight.at_best[count] = row, exits, amount
            total += prices.duals[row] * rounded_share(amount, table.demand[row], table.divisor[row])
            count += 1
    return count, total


@kernel
def _cut_set_loss(
    services: Services,
    table: Table,
    freight: Freight,
    prices: Prices,
    nodes: int,
    capacity: float,
    crossed: int,
    hubs: int,
) -> float:
    """Return how much less the cut-sets that were listed pay if a route has only these ``hubs``."""
    lost = 0.0
    for k in range(crossed):
        row, exits = freight.crossed[k, 0], freight.crossed[k, 1]
        amount = taken_out(
            services, nodes, capacity, exits, table.lines[row, FIRST], table.lines[row, SECOND] & hubs
        )
        if amount < freight.at_best[k]:
            demand, divisor = table.demand[row], table.divisor[row]
            share = rounded_share(freight.at_best[k], demand, divisor) - rounded_share(
                amount, demand, divisor
            )
            lost += prices.duals[row] * share
    return lost


@kernel
def _best_hubs(
    services: Services,
    table: Table,
    freight: Freight,
    prices: Prices,
    cycle: int,
    vehicle: int,
    anchored: float,
    needed: float,
) -> tuple[float, int, int]:
    """Return the most that a service earns, and its hubs and anchor. Below ``needed``, only a bound.

    The sets of hubs are searched depth first, from the anchor. A further hub only adds room.
    """
    nodes, capacity, stops, chosen = (
        services.nodes[cycle],
        services.capacity[vehicle],
        freight.stops,
        freight.chosen,
    )
    size, through_root, total = count_of(nodes), nodes & prices.root, 0.0
    crossed, paid = _cross_cut_sets(services, table, freight, prices, cycle, vehicle)
    for place in range(size):
        freight.work[_NET, place] = prices.prize[stops[place]]
        total += prices.prize[stops[place]]
    if total + anchored + paid <= needed:
        return total + anchored + paid, 0, through_root
    best = _hubless_shares(freight, prices, size, vehicle) + (anchored if through_root else 0.0) + paid
    if best > needed:
        best -= _cut_set_loss(services, table, freight, prices, nodes, capacity, crossed, as_int(0))
    best_hubs, best_anchor, hubs, count, chosen[1] = 0, through_root, 0, 1, -1
    while count:
        chosen[count] += 1
        if chosen[count] == size:
            count -= 1
            hubs &= ~(1 << stops[chosen[count]])
            continue
        hub = 1 << stops[chosen[count]]
        if not hub & prices.hubs & ~hubs:
            continue
        value, lost = anchored + paid + freight.gains[stops[chosen[1]]], 0.0
        value += _add_hub(freight, prices, size, vehicle, chosen[count], count)
        if value <= best:
            continue
        if value > needed and count < MOST_HUBS:
            lost = _fill_shares(freight, size, vehicle, capacity, hubs | hub, count)
            if value - lost > max(best, needed):
                lost += _cut_set_loss(services, table, freight, prices, nodes, capacity, crossed, hubs | hub)
        if value - lost > best:
            best, best_hubs, best_anchor = value - lost, hubs | hub, through_root or 1 << stops[chosen[1]]
        if lost > 0:
            hubs, chosen[count + 1] = hubs | hub, chosen[count] if count > 1 else -1
            count += 1
    return best, best_hubs, best_anchor


@kernel
def fill_shares(services: Services, freight: Freight, prices: Prices, columns: Ints, shares: Floats) -> None:
    """Find the best shares, by column and node, for columns that are a service, an anchor and hubs."""
    for column in range(len(columns)):
        (cycle, vehicle), hubs = divmod(columns[column, 0], len(services.capacity)), columns[column, 2]
        size, count = _list_stops(freight, services.nodes[cycle]), as_int(0)
        for place in range(size):
            freight.work[_NET, place] = prices.prize[freight.stops[place]]
        for place in range(size):
            if hubs >> freight.stops[place] & 1:
                count += 1
                _add_hub(freight, prices, size, vehicle, place, count)
        if count:
            _fill_shares(freight, size, vehicle, services.capacity[vehicle], hubs, count)
        else:
            _hubless_shares(freight, prices, size, vehicle)
        for place in range(size):
            shares[column, freight.stops[place]] = freight.work[_SHARE, place]


@kernel
def price(
    services: Services,
    table: Table,
    freight: Freight,
    prices: Prices,
    limit: float,
    columns: Ints,
    reduced: Floats,
) -> None:
    """Give each service its best anchor and hubs. A reduced cost from ``limit`` up is only a bound."""
    nodes, size, anchored = 0, as_int(0), 0.0
    for k in range(len(columns)):
        cycle, vehicle = divmod(columns[k, 0], len(services.capacity))
        if services.nodes[cycle] != nodes:
            nodes = services.nodes[cycle]
            size, anchored = _list_stops(freight, nodes), _anchor_gains(table, prices, freight.gains, nodes)
        cost = prices.route[vehicle] + services.cost_per_distance[vehicle] * services.length[cycle]
        for place in range(size):
            cost += prices.call[vehicle, freight.stops[place]]
        for row in range(prices.ends[1], len(prices.duals)):
            if prices.duals[row] > 0 or table.lines[row, KIND] != SERVICE or services.stops[cycle, 0] >= 0:
                cost -= prices.duals[row] * coefficient(
                    services, table, row, cycle, vehicle, nodes, as_int(-1)
                )
        best = _best_hubs(services, table, freight, prices, cycle, vehicle, anchored, cost - limit)
        reduced[k], columns[k, 2], columns[k, 1] = cost - best[0], best[1], best[2]
