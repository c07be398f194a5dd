"""The random moves of the search. A move may leave nodes on no route; ``repair`` then finds them one."""

from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.hndp.network import (
    AVAILABLE,
    MAY_OPEN,
    Network,
    SearchData,
    drop_route,
    move_tail,
    place_of,
    put_in,
    reverse,
    start_at,
    take_out,
)
from hubroute.heuristics.sampling import Random, below, uniform


@kernel
def few(random: Random, most: int) -> int:
    """Draw from 1 to ``most``, each order of magnitude equally often."""
    return min(most, int((most + 1.0) ** uniform(random)))


@kernel
def _neighbour(data: SearchData, random: Random, node: int) -> int:
    return data.nearest[node, int(data.nearest.shape[1] * uniform(random) ** 3)]


@kernel
def _route_through(network: Network, random: Random, node: int) -> int:
    """Draw one of a node's routes, or any route if it is on none."""
    left = below(random, network.visits[node])
    for route in range(network.routes[0]):
        if place_of(network, route, node) >= 0:
            if left == 0:
                return route
            left -= 1
    return below(random, network.routes[0])


@kernel
def _junction(network: Network, random: Random, route: int) -> int:
    """Draw one of a route's stops that other routes share, or any stop if there is none."""
    best, highest = 0, -1.0
    for node in network.stops[route, : network.size[route]]:
        score = uniform(random) + (network.visits[node] > 1)
        if score > highest:
            best, highest = node, score
    return best


@kernel
def _spare_vehicle(data: SearchData, network: Network, random: Random, other_than: int) -> int:
    """Draw a type of which a vehicle is left, or return -1."""
    first = below(random, len(data.fleet))
    for step in range(len(data.fleet)):
        vehicle, used = (first + step) % len(data.fleet), 0
        for route in range(network.routes[0]):
            used += network.vehicle[route] == vehicle
        if vehicle != other_than and used < data.fleet[vehicle, AVAILABLE]:
            return vehicle
    return -1


@kernel
def _new_route(data: SearchData, network: Network, random: Random) -> int:
    """Add an empty route and return it, or -1."""
    route, vehicle = network.routes[0], _spare_vehicle(data, network, random, as_int(-1))
    if vehicle < 0 or route == len(network.size) - 2:
        return -1
    network.size[route], network.vehicle[route] = 0, vehicle
    network.routes[0] += 1
    return route


@kernel
def _ruin(data: SearchData, network: Network, random: Random, node: int) -> None:
    """Take a node and some of its neighbours off their routes, sparing the hubs."""
    spare_junctions = uniform(random) < 0.5
    for rank in range(as_int(-1), few(random, min(12, data.nearest.shape[1] + 1)) - 1):
        other = node if rank < 0 else data.nearest[node, rank]
        if not network.hub[other] and not (spare_junctions and network.visits[other] > 1):
            for route in range(network.routes[0]):
                take_out(network, route, other)


@kernel
def _reorder(network: Network, random: Random, route: int, node: int, other: int) -> None:
    """Make two stops of a route adjacent, by 2-opt or by moving a string."""
    size, spare = network.size[route], len(network.size) - 1
    start_at(network, route, place_of(network, route, node) + 1)
    place = place_of(network, route, other)
    if uniform(random) < 0.4:
        if uniform(random) < 0.5:
            reverse(network, route, as_int(0), place + 1)
        else:
            reverse(network, route, place, size - 1)
        if uniform(random) < 0.3:
            reverse(network, route, as_int(0), size)
        return
    network.size[spare], backwards = 0, uniform(random) < 0.5
    count = few(random, size - 1 - place)
    move_tail(network, route, count, spare, backwards)
    start_at(network, route, place + backwards)
    move_tail(network, spare, count, route, count < 0)


@kernel
def _cross(network: Network, random: Random, route: int, node: int, second: int, other: int) -> None:
    """Bring a string that begins with ``other`` in after ``node``, in exchange for the stops there."""
    given = few(random, network.size[route]) - 1 if uniform(random) < 0.6 else 0
    taken, backwards, spare = few(random, network.size[second]), uniform(random) < 0.5, len(network.size) - 1
    start_at(network, route, place_of(network, route, node) + given + 1)
    start_at(network, second, place_of(network, second, other) + (1 if backwards else taken))
    network.size[spare] = 0
    move_tail(network, route, given, spare, uniform(random) < 0.5)
    move_tail(network, second, taken, route, backwards)
    move_tail(network, spare, given, second, given < 0)


@kernel
def move_stops(data: SearchData, network: Network, random: Random) -> None:
    """Change which routes serve a few nearby nodes, or their order."""
    node, draw = below(random, len(network.hub)), uniform(random)
    other = _neighbour(data, random, node)
    route, second = _route_through(network, random, node), _route_through(network, random, other)
    if draw < 0.2:
        _ruin(data, network, random, node)
    elif draw < 0.23 or network.visits[node] == 0 or network.visits[other] == 0:
        put_in(data.distance, network, second, node)
    elif route == second:
        _reorder(network, random, route, node, other)
    elif draw < 0.6:
        _cross(network, random, route, node, second, other)
    else:
        take_out(network, route, node)
        if draw < 0.8:
            take_out(network, second, other)
            put_in(data.distance, network, route, other)
        put_in(data.distance, network, second, node)


@kernel
def _move_hub(data: SearchData, network: Network, random: Random, old: int) -> None:
    """Let a neighbour take a junction's part on all of its routes."""
    new, keep_own = _neighbour(data, random, old), uniform(random) < 0.5
    for route in range(network.routes[0]):
        if place_of(network, route, old) >= 0:
            take_out(network, route, old)
            put_in(data.distance, network, route, new)
        elif not keep_own and not network.hub[new]:
            take_out(network, route, new)
    network.hub[new] |= network.hub[old]


@kernel
def _relink(data: SearchData, network: Network, random: Random, route: int, old: int) -> None:
    """Drop a route's call at a junction, add one at a junction or a neighbour, or do both."""
    draw, near = uniform(random), network.stops[route, below(random, network.size[route])]
    new = _neighbour(data, random, old if uniform(random) < 0.5 else near)
    if uniform(random) < 0.5:
        new = _junction(network, random, _route_through(network, random, new))
    if draw < 0.7:
        take_out(network, route, old)
    if draw > 0.25:
        put_in(data.distance, network, route, new)
        network.hub[new] |= uniform(random) < 0.7


@kernel
def _change_vehicle(data: SearchData, network: Network, random: Random, route: int) -> None:
    vehicle = _spare_vehicle(data, network, random, network.vehicle[route])
    if vehicle < 0 or uniform(random) < 0.3:
        second = below(random, network.routes[0])
        vehicle, network.vehicle[second] = network.vehicle[second], network.vehicle[route]
    network.vehicle[route] = vehicle


@kernel
def _split(data: SearchData, network: Network, random: Random, route: int, junction: int) -> None:
    """Give a string of stops a route of its own, which meets the old one at a hub."""
    second = _new_route(data, network, random)
    if second < 0:
        return
    size = network.size[route]
    start_at(network, route, below(random, size))
    move_tail(network, route, below(random, size), second, uniform(random) < 0.5)
    if uniform(random) < 0.4:
        junction = network.stops[route, 0]
    put_in(data.distance, network, route, junction)
    put_in(data.distance, network, second, junction)
    network.hub[junction] |= uniform(random) < 0.85
    if uniform(random) < 0.4:
        _change_vehicle(data, network, random, route)


@kernel
def _add_route(data: SearchData, network: Network, random: Random, junction: int) -> None:
    """Start a route at a junction: to other junctions, or to a few nodes that leave their old routes."""
    route = _new_route(data, network, random)
    if route < 0:
        return
    node, between_junctions = _neighbour(data, random, junction), uniform(random) < 0.5 and route > 0
    put_in(data.distance, network, route, junction)
    network.hub[junction] |= uniform(random) < 0.7
    for _ in range(few(random, 6 - 3 * between_junctions)):
        if between_junctions:
            node = _junction(network, random, below(random, route))
        elif not network.hub[node] and uniform(random) < 0.9:
            for other in range(route):
                take_out(network, other, node)
        put_in(data.distance, network, route, node)
        node = _neighbour(data, random, node)


@kernel
def _double(data: SearchData, network: Network, random: Random, route: int) -> None:
    """Send a second vehicle past most of a route's stops, either way round. They need no hub between them."""
    second = _new_route(data, network, random)
    if second < 0:
        return
    share, size = 0.5 + uniform(random), 0
    for node in network.stops[route, : network.size[route]]:
        if uniform(random) < share:
            network.stops[second, size] = node
            network.visits[node] += 1
            size += 1
    network.size[second] = size
    if uniform(random) < 0.6:
        reverse(network, second, as_int(0), network.size[second])
    if uniform(random) < 0.6:
        _change_vehicle(data, network, random, route)


@kernel
def _merge(data: SearchData, network: Network, random: Random, route: int, junction: int) -> None:
    """Remove a route. One that it meets takes over all of its stops, or its junctions."""
    second, everything = _route_through(network, random, junction), uniform(random) < 0.6
    for node in network.stops[route, : network.size[route]]:
        if everything or network.hub[node]:
            put_in(data.distance, network, second, node)
    if uniform(random) < 0.4:
        _change_vehicle(data, network, random, second)
    drop_route(network, route)


@kernel
def move_structure(data: SearchData, network: Network, random: Random) -> None:
    """Change the hubs, the vehicles, or how routes meet."""
    route, draw = below(random, network.routes[0]), uniform(random)
    junction = _junction(network, random, route) if network.routes[0] else below(random, len(network.hub))
    if draw > 0.92 or network.routes[0] == 0:
        _add_route(data, network, random, junction)
    elif draw < 0.2:
        _move_hub(data, network, random, junction)
    elif draw < 0.52:
        _relink(data, network, random, route, junction)
    elif draw < 0.55:
        _double(data, network, random, route)
    elif draw < 0.6:
        network.hub[junction] = not network.hub[junction] and data.nodes[junction, MAY_OPEN] > 0
    elif draw < 0.65:
        reverse(network, route, as_int(0), network.size[route])
    elif draw < 0.73:
        _change_vehicle(data, network, random, route)
    elif draw < 0.82:
        _split(data, network, random, route, junction)
    else:
        _merge(data, network, random, route, junction)
