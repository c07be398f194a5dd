"""An instance and a network of routes and hubs as arrays, with the edits that all moves are made of."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service

_NEIGHBOURS = 40

# The columns of ``SearchData.fleet`` and ``.nodes``. Few arrays make calls between kernels cheap.
CAPACITY, FIXED_COST, RATE, REACH, AVAILABLE = range(5)
SENT, RECEIVED, HUB_COST, MAY_OPEN, MUST_OPEN, IN_RULES = range(6)


class SearchData(NamedTuple):
    """Volumes and capacities are in units of the largest vehicle. A missing road is too long to drive."""

    distance: Floats
    volume: Floats
    nearest: Ints
    fleet: Floats
    nodes: Floats


class Network(NamedTuple):
    """Route r < ``routes[0]`` is ``stops[r, :size[r]]``. ``visits`` counts the routes through each node."""

    routes: Ints
    stops: Ints
    size: Ints
    vehicle: Ints
    visits: Ints
    hub: Bools


def search_data(instance: Instance) -> SearchData:
    unit = instance.fleet.capacity.max()
    distance, volume = np.minimum(instance.matrix, 2 * instance.fleet.reach.max()), instance.volumes / unit
    round_trips = distance + distance.T
    np.fill_diagonal(round_trips, np.inf)
    nearest = np.argsort(round_trips, axis=1, kind="stable")[:, : min(_NEIGHBOURS, instance.size - 1)].copy()
    fleet = np.column_stack([instance.fleet.capacity / unit, *instance.fleet[1:]])
    rules, in_rules = instance.side_rules, np.zeros(instance.size)
    in_rules[[site for row in (*rules.rows, *rules.soft_rows) for site in row.open]] = 1
    # An open hub obliges to nothing, so one that pays and is in no rule is always open.
    always = rules.required | (rules.may_open & (instance.hub_prices < 0) & (in_rules == 0))
    nodes = volume.sum(axis=1), volume.sum(axis=0), instance.hub_prices, rules.may_open, always, in_rules
    return SearchData(distance, volume, nearest, fleet, np.column_stack(nodes))


def network_of(nodes: int, services: Sequence[Service], hubs: Iterable[int], slots: int = 0) -> Network:
    """Return a network with room for ``slots`` routes. Two more rows are scratch space for the moves."""
    rows = max(slots, len(services)) + 2
    size, vehicle, visits = (np.zeros(count, dtype=np.int64) for count in (rows, rows, nodes))
    stops, hub = np.zeros((rows, nodes), dtype=np.int64), np.zeros(nodes, dtype=bool)
    for route, service in enumerate(services):
        vehicle[route], size[route] = service.vehicle, len(service.stops)
        stops[route, : size[route]] = service.stops
        visits[list(service.stops)] += 1
    hub[list(hubs)] = True
    return Network(np.array([len(services)], dtype=np.int64), stops, size, vehicle, visits, hub)


def services_in(network: Network) -> list[Service]:
    return [
        Service(int(network.vehicle[route]), tuple(network.stops[route, : network.size[route]].tolist()))
        for route in range(network.routes[0])
    ]


@kernel
def copy_network(target: Network, source: Network) -> None:
    target.routes[0] = source.routes[0]
    for route in range(source.routes[0]):
        target.size[route], target.vehicle[route] = source.size[route], source.vehicle[route]
        for place in range(source.size[route]):
            target.stops[route, place] = source.stops[route, place]
    for node in range(len(source.hub)):
        target.visits[node], target.hub[node] = source.visits[node], source.hub[node]


@inline_kernel
def route_length(distance: Floats, network: Network, route: int) -> float:
    length, last = 0.0, network.stops[route, network.size[route] - 1]
    for place in range(network.size[route]):
        length += distance[last, network.stops[route, place]]
        last = network.stops[route, place]
    return length


@inline_kernel
def place_of(network: Network, route: int, node: int) -> int:
    """Return where a route stops at a node, or -1."""
    for place in range(network.size[route]):
        if network.stops[route, place] == node:
            return place
    return -1


@kernel
def take_out(network: Network, route: int, node: int) -> None:
    """Remove a node from a route, if it is on it."""
    kept = 0
    for place in range(network.size[route]):
        network.stops[route, kept] = network.stops[route, place]
        kept += network.stops[route, place] != node
    network.visits[node] -= network.size[route] - kept
    network.size[route] = kept


@inline_kernel
def cheapest_place(distance: Floats, network: Network, route: int, node: int) -> tuple[float, int]:
    """Return the least detour that takes a route past a node, and the place that the node then has."""
    least, best, last = np.inf, 0, network.stops[route, max(network.size[route] - 1, 0)]
    for place in range(network.size[route]):
        stop = network.stops[route, place]
        detour = distance[last, node] + distance[node, stop] - distance[last, stop]
        if detour < least:
            least, best = detour, place
        last = stop
    return least, best


@kernel
def put_in(distance: Floats, network: Network, route: int, node: int) -> None:
    """Add a node to a route at its cheapest place, unless it is on it."""
    if place_of(network, route, node) < 0:
        _, best = cheapest_place(distance, network, route, node)
        for place in range(network.size[route], best, -1):
            network.stops[route, place] = network.stops[route, place - 1]
        network.stops[route, best] = node
        network.size[route] += 1
        network.visits[node] += 1


@inline_kernel
def reverse(network: Network, route: int, first: int, end: int) -> None:
    stops = network.stops[route]
    for step in range((end - first) // 2):
        stops[first + step], stops[end - 1 - step] = stops[end - 1 - step], stops[first + step]


@kernel
def start_at(network: Network, route: int, place: int) -> None:
    """Turn a route so that ``place`` comes first. The cycle stays the same."""
    size = network.size[route]
    reverse(network, route, as_int(0), place % size)
    reverse(network, route, place % size, size)
    reverse(network, route, as_int(0), size)


@kernel
def move_tail(network: Network, source: int, count: int, target: int, backwards: bool) -> None:
    """Move the last ``count`` stops of one route to the end of another, less those that it has already."""
    network.size[source] -= count
    for step in range(count):
        node = network.stops[source, network.size[source] + (count - 1 - step if backwards else step)]
        if place_of(network, target, node) < 0:
            network.stops[target, network.size[target]] = node
            network.size[target] += 1
        else:
            network.visits[node] -= 1


@kernel
def drop_route(network: Network, route: int) -> None:
    """Remove a route. The last one takes its number."""
    for place in range(network.size[route]):
        network.visits[network.stops[route, place]] -= 1
    network.routes[0] -= 1
    last = network.routes[0]
    network.size[route], network.vehicle[route] = network.size[last], network.vehicle[last]
    for place in range(network.size[last]):
        network.stops[route, place] = network.stops[last, place]
