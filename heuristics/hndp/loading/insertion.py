"""Put a flow back on routes, a part at a time, each where a unit of it costs least."""

from typing import NamedTuple

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.hndp.loading.plan import (
    LENGTH,
    NODE,
    RIDES,
    ROUTE,
    SIZE,
    SLOTS,
    TINY,
    USED,
    VEHICLE,
    Changes,
    Flows,
    Plan,
    add_stop,
    load_part,
    load_ride,
    start_route,
    touch,
)
from hubroute.heuristics.hndp.network import AVAILABLE, CAPACITY, FIXED_COST, RATE, REACH, SearchData
from hubroute.heuristics.sampling import Random, below, uniform

# Of the routes that call at neither end of a ride, only so many are tried.
_MOST_STRANGERS = 100
# The chance to overlook a route that calls at the ride's start.
_BLINK = 0.02
# A full leg costs this much more than an empty one, so that room is left where other flows will need it.
_CONGESTION = 2.5


class Ride(NamedTuple):
    """A way to carry ``volume`` at ``cost`` a unit. ``route`` −1 − t is a new one of type t.

    An end that the route lacks is inserted after the stop ``board`` or ``alight``. On a new route, these are
    the stops on the way out and back where a direct road is too long.
    """

    cost: float
    volume: float
    route: int
    board: int
    alight: int


@inline_kernel
def _ride_on(
    data: SearchData,
    plan: Plan,
    route: int,
    start: int,
    i: int,
    j: int,
    volume: float,
    price: float,
    best: Ride,
) -> Ride:
    """Try the rides that board at or after the place ``start``, and return the best so far."""
    distance, stops, size, kind = (
        data.distance,
        plan.stops[route],
        plan.routes[route, SIZE],
        data.fleet[plan.routes[route, VEHICLE]],
    )
    board, place, spare = (
        stops[start],
        start + 1 if start + 1 < size else 0,
        kind[REACH] - plan.figures[route, LENGTH],
    )
    detour = distance[board, i] + distance[i, stops[place]] - distance[board, stops[place]]
    if detour > spare or detour * kind[RATE] >= best.cost * volume:
        return best
    at, last, ridden, calls = i, board, 0.0, plan.place[route, j] >= 0
    for _ in range(size):
        volume = min(volume, kind[CAPACITY] - plan.load[route, last])
        following, further = stops[place], 0.0
        toll = 1 + _CONGESTION * (plan.load[route, last] / kind[CAPACITY]) ** 2
        if volume < TINY or price * ridden + detour * kind[RATE] / volume >= best.cost:
            break
        if following == j or not calls:
            further = distance[at, j] + distance[j, following] - distance[at, following]
            cost = price * (ridden + toll * distance[at, j]) + (detour + further) * kind[RATE] / volume
            if cost < best.cost and detour + further <= spare:
                best = Ride(cost, volume, route, board, at)
            if calls:
                break
        ridden, at, last = ridden + toll * distance[at, following], following, following
        place = place + 1 if place + 1 < size else 0
    return best


@kernel
def _relay(data: SearchData, i: int, j: int, taken: int) -> tuple[float, int]:
    """Return the shortest way with at most one stop in between, not at ``taken``, and that stop or ``i``."""
    least, best = data.distance[i, j], i
    for node in range(len(data.distance)):
        if node != taken and node != j and data.distance[i, node] + data.distance[node, j] < least:
            least, best = data.distance[i, node] + data.distance[node, j], node
    return least, best


@kernel
def _best_ride(
    data: SearchData, plan: Plan, random: Random, i: int, j: int, volume: float, price: float, limit: float
) -> Ride:
    """Return the cheapest ride below ``limit``, in which a unit pays ``price`` for each unit of distance."""
    best, slots, length = (
        Ride(limit, 0.0, as_int(0), i, i),
        plan.counts[SLOTS],
        data.distance[i, j] + data.distance[j, i],
    )
    out, back = i, j
    if length > data.fleet[0, REACH]:
        there, out = _relay(data, i, j, i)
        home, back = _relay(data, j, i, out)
        length = there + home
    for vehicle in range(len(data.fleet)):
        kind = data.fleet[vehicle]
        part = min(volume, kind[CAPACITY])
        cost = price * min(data.distance[i, j], length) + (kind[FIXED_COST] + kind[RATE] * length) / part
        if cost < best.cost and length <= kind[REACH] and plan.counts[USED + vehicle] < kind[AVAILABLE]:
            best = Ride(cost, part, -1 - vehicle, out, back)
    for route in range(slots):
        if plan.place[route, i] >= 0 and uniform(random) > _BLINK:
            best = _ride_on(data, plan, route, plan.place[route, i], i, j, volume, price, best)
    first = below(random, slots)
    for route in range(slots):
        near = (route - first if route >= first else route - first + slots) < _MOST_STRANGERS
        if plan.place[route, i] < 0 and (near or plan.place[route, j] >= 0):
            # What a detour may cost at most rules out most places at a glance.
            size, stops = plan.routes[route, SIZE], plan.stops[route]
            most = (
                (best.cost - price * data.distance[i, j])
                * volume
                / (data.fleet[plan.routes[route, VEHICLE], RATE] + 1e-300)
            )
            for place in range(size if most > 0 else 0):
                before, after = stops[place], stops[place + 1 if place + 1 < size else 0]
                if data.distance[before, i] + data.distance[i, after] - data.distance[before, after] < most:
                    best = _ride_on(data, plan, route, place, i, j, volume, price, best)
    return best


@kernel
def _take(data: SearchData, plan: Plan, changes: Changes, ride: Ride, i: int, j: int) -> int:
    """Give a ride's route the stops that it lacks. Return the route, or −1."""
    route = ride.route if ride.route >= 0 else start_route(plan, -1 - ride.route, i)
    if route >= 0:
        touch(changes.routes, changes.route_flags, route)
        if ride.route < 0:
            last = i
            for node in (ride.board, j, ride.alight):
                if plan.place[route, node] < 0:
                    add_stop(data, plan, route, last, node)
                    last = node
        if plan.place[route, i] < 0:
            add_stop(data, plan, route, ride.board, i)
        if plan.place[route, j] < 0:
            add_stop(data, plan, route, ride.alight, j)
    return route


@kernel
def _best_hubs(
    data: SearchData,
    plan: Plan,
    flows: Flows,
    random: Random,
    i: int,
    j: int,
    volume: float,
    price: float,
    limit: float,
) -> tuple[int, int]:
    """Return the first and last hub of the cheapest way below ``limit``, or −1.

    A way passes one hub, or the two that are cheapest to reach from its ends.
    """
    first, last, near_i, near_j, least_out, least_in = -1, -1, -1, -1, np.inf, np.inf
    for hub in flows.hubs:
        before, onward = price * data.distance[i, hub], price * data.distance[hub, j]
        if hub != i and hub != j and before + onward < limit:
            out = _best_ride(data, plan, random, i, hub, volume, price, limit - onward)
            into = _best_ride(data, plan, random, hub, j, volume, price, limit - before)
            if out.volume > 0 and out.cost < least_out:
                least_out, near_i = out.cost, hub
            if into.volume > 0 and into.cost < least_in:
                least_in, near_j = into.cost, hub
            if min(out.volume, into.volume) > 0 and out.cost + into.cost < limit:
                first, last, limit = hub, hub, out.cost + into.cost
    limit -= least_out + least_in
    between = near_i != near_j and limit > price * data.distance[near_i, near_j]
    if between and _best_ride(data, plan, random, near_i, near_j, volume, price, limit).volume > 0:
        return near_i, near_j
    return first, last


@kernel
def insert(
    data: SearchData, plan: Plan, flows: Flows, changes: Changes, random: Random, flow: int, price: float
) -> None:
    """Place as much as can be of what is left of a flow."""
    i, j = flows.ends[flow, 0], flows.ends[flow, 1]
    while plan.left[flow] > 0 and flows.first[flow] + plan.placed[flow] < flows.first[flow + 1]:
        part, volume = flows.first[flow] + plan.placed[flow], plan.left[flow]
        line, ride = plan.parts[part], _best_ride(data, plan, random, i, j, max(volume, TINY), price, np.inf)
        first, last = _best_hubs(data, plan, flows, random, i, j, max(volume, TINY), price, ride.cost)
        rides = 1 if first < 0 else 2 + (first != last)
        line[RIDES], line[NODE], line[NODE + 1], line[NODE + 2], line[NODE + rides] = 0, i, first, last, j
        for k in range(rides):
            board, alight = line[NODE + k], line[NODE + k + 1]
            if rides > 1:
                ride = _best_ride(data, plan, random, board, alight, max(volume, TINY), price, np.inf)
            line[ROUTE + k] = _take(data, plan, changes, ride, board, alight) if ride.volume > 0 else -1
            if line[ROUTE + k] < 0:
                load_part(plan, changes, part, -volume, as_int(-1))
                return
            # A sliver goes along, within the checker's tolerance.
            if ride.volume < volume - TINY:
                load_part(plan, changes, part, ride.volume - volume, as_int(0))
                volume = ride.volume
            load_ride(plan, line[ROUTE + k], board, alight, volume, as_int(1))
            line[RIDES] += 1
        plan.volume[part] = volume
        plan.left[flow] -= volume
        plan.placed[flow] += 1
