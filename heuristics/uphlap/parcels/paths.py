"""Each flow's few cheapest paths if trucks were paid by the unit. The annealing chooses among these."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.instances.uphlap.lanes import DIRECT, OVERLOAD, Lanes

_MOST_PRICE_STEPS = 12


class Rates(NamedTuple):
    """What a unit pays by spoke, by product and route, and by flow if it goes direct."""

    spoke: Floats
    route: Floats
    direct: Floats


class Ranking(NamedTuple):
    """By flow: how many paths it has, and their routes and rates, the cheapest first."""

    listed: Ints
    route: Ints
    rate: Floats


class Paths(NamedTuple):
    """Flow k has the paths from ``start[k]`` to ``start[k + 1]``.

    Lanes and hubs are both *resources*: the hub in slot h is resource ``hubs`` + h.
    """

    start: Ints
    #: By path: its flow and route, what it costs apart from trucks, and its resources, which −1 ends.
    flow: Ints
    route: Ints
    cost: Floats
    resources: Ints
    hubs: int
    #: The paths over lane a are ``over[first_over[a] : first_over[a + 1]]``.
    first_over: Ints
    over: Ints


def linear_rates(lanes: Lanes) -> Rates:
    """Share a lane's trucks among the most volume that it is likely to get."""
    graph, size, direct = lanes.graph, lanes.size, lanes.direct
    hubs, per_unit = len(lanes.capacity), size.sum() / (graph.volume.sum() or 1.0)
    load = np.full(len(graph.fixed), size.sum() / max(1, hubs) ** 2)
    load[: graph.trunks] = sum(np.bincount(rows, size, graph.trunks) for rows in (graph.leave, graph.arrive))
    rate = graph.fixed * per_unit / load.clip(OVERLOAD, 1.0)[:, None]
    trunks = rate.ravel()[lanes.routes.trunks].sum(axis=1, where=lanes.routes.trunks >= 0)
    straight = direct.cost
    if len(direct.price):
        load = np.maximum(np.bincount(direct.lane, size), OVERLOAD)
        straight = straight + (direct.price * np.ceil(load - OVERLOAD / 2) * per_unit / load)[direct.lane]
    return Rates(rate + graph.unit, lanes.routes.unit + trunks, straight)


@inline_kernel
def has_path(lanes: Lanes, flow: int, route: int) -> bool:
    """Whether a route carries a flow in time, and its hubs could hold it."""
    graph, routes = lanes.graph, lanes.routes
    time = graph.time[graph.leave[flow], routes.first[route]] + routes.time[graph.product[flow], route]
    time += graph.time[graph.arrive[flow], routes.last[route]]
    return bool(time <= graph.allowed[flow] and graph.volume[flow] <= routes.room[route])


@kernel
def _rank(lanes: Lanes, rates: Rates, ranking: Ranking) -> None:
    graph, routes, most = lanes.graph, lanes.routes, ranking.route.shape[1]
    for flow in range(len(graph.volume)):
        out, back = rates.spoke[graph.leave[flow]], rates.spoke[graph.arrive[flow]]
        between, kept, kept_rate = rates.route[graph.product[flow]], ranking.route[flow], ranking.rate[flow]
        kept[0], kept_rate[0] = DIRECT, rates.direct[flow]
        count = int(kept_rate[0] < np.inf)
        worst = kept_rate[0] if most == 1 else np.inf
        for route in range(len(between)):
            rate = out[routes.first[route]] + between[route] + back[routes.last[route]]
            if rate < worst and has_path(lanes, flow, route):
                count = min(count + 1, most)
                at = count - 1
                while at and kept_rate[at - 1] > rate:
                    kept[at], kept_rate[at] = kept[at - 1], kept_rate[at - 1]
                    at -= 1
                kept[at], kept_rate[at] = route, rate
                worst = kept_rate[most - 1] if count == most else np.inf
        ranking.listed[flow] = count


def rank_routes(lanes: Lanes, rates: Rates, tolls: Floats, most: int) -> Ranking:
    """Rank each flow's routes, with a toll for each unit at each hub."""
    shape, slots = (len(lanes.size), most), lanes.routes.slots
    ranking = Ranking(np.empty(shape[0], np.int64), np.full(shape, DIRECT), np.full(shape, np.inf))
    _rank(lanes, rates._replace(route=rates.route + tolls[slots].sum(axis=1, where=slots >= 0)), ranking)
    return ranking


def hub_tolls(lanes: Lanes, rates: Rates, stranded: float, limit: float = np.inf) -> tuple[float, Floats]:
    """Price the hubs' capacities by subgradient steps, until the cost passes ``limit``.

    Return the Lagrangian cost of all flows at the linear rates, and the tolls. Flows without a path cost
    more than ``stranded`` each.
    """
    volume, slots = lanes.graph.volume, lanes.routes.slots
    capacity = np.minimum(lanes.capacity, volume.sum())
    tolls = steps = before = np.zeros(len(capacity))
    best = -np.inf, tolls
    for number in range(_MOST_PRICE_STEPS):
        ranking = rank_routes(lanes, rates, tolls, 1)
        if missing := np.count_nonzero(ranking.listed == 0):
            return stranded * (1 + missing), tolls
        cost = float(volume @ ranking.rate[:, 0] - tolls @ capacity)
        best = (cost, tolls) if cost > best[0] else best
        on_route = np.bincount(ranking.route[:, 0] + 1, volume, len(slots) + 1)[1:]
        excess = (
            np.bincount(slots.ravel() + 1, np.repeat(on_route, slots.shape[1]), len(tolls) + 1)[1:] - capacity
        )
        sign = np.where((excess > 0) | (tolls > 0), np.sign(excess), 0.0)
        if cost > limit or not sign.any():
            break
        # Each hub's step grows while its direction holds, and halves when it turns.
        first = np.full(len(tolls), 0.04 * (cost / volume.sum() or 1.0))
        steps, before = (
            steps * np.where(sign * before < 0, 0.4, 1 + 0.5 * (sign * before)) if number else first,
            sign,
        )
        tolls = np.maximum(0.0, tolls + sign * steps)
    return best


def list_paths(lanes: Lanes, flow: Ints, route: Ints) -> Paths:
    """Return the paths of these flows, which are sorted, on these routes."""
    graph, routes, direct = lanes.graph, lanes.routes, lanes.direct
    hubs, via = len(lanes.capacity), np.flatnonzero(route != DIRECT)
    own, their = flow[via], route[via]
    out, back = graph.leave[own] * hubs + routes.first[their], graph.arrive[own] * hubs + routes.last[their]
    unit, cells = direct.cost[flow], graph.unit.ravel()
    unit[via] = cells[out] + routes.unit[graph.product[own], their] + cells[back]
    limited = np.append(lanes.capacity < graph.volume.sum(), False)[routes.slots]
    between = np.column_stack([routes.trunks, np.where(limited, len(lanes.price) + routes.slots, -1)])
    resources = np.full((len(flow), between.shape[1] + 2), -1)
    resources[:, 0] = len(cells) + direct.lane[flow]
    resources[via, 0], resources[via, 1], resources[via, 2:] = out, back, -np.sort(-between, axis=1)[their]
    path, place = np.nonzero((resources >= 0) & (resources < len(lanes.price)))
    over = csr_array((path, (resources[path, place], path)), shape=(len(lanes.price), len(flow)))
    start = np.searchsorted(flow, np.arange(len(lanes.size) + 1))
    by_lane = over.indptr.astype(np.int64), over.indices.astype(np.int64)
    return Paths(start, flow, route, unit * graph.volume[flow], resources, len(lanes.price), *by_lane)
