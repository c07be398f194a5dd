"""The random moves of the search. A move may leave nodes on no route; ``repair`` then finds them one."""

from hubroute.heuristics.hndp.layout import (
    AVAILABLE,
    MAY_OPEN,
    Layout,
    Terrain,
    drop_route,
    move_tail,
    place_of,
    put_in,
    reverse,
    start_at,
    take_out,
)
from hubroute.heuristics.kernels import Random, as_int, below, kernel, uniform


@kernel
def _few(random: Random, most: int) -> int:
    """Draw from 1 to ``most``, each order of magnitude equally often."""
    return min(most, int((most + 1.0) ** uniform(random)))


@kernel
def _neighbour(terrain: Terrain, random: Random, node: int) -> int:
    return terrain.nearest[node, int(terrain.nearest.shape[1] * uniform(random) ** 3)]


@kernel
def _route_through(layout: Layout, random: Random, node: int) -> int:
    """Draw one of a node's routes, or any route if it is on none."""
    left = below(random, layout.visits[node])
    for route in range(layout.routes[0]):
        if place_of(layout, route, node) >= 0:
            if left == 0:
                return route
            left -= 1
    return below(random, layout.routes[0])


@kernel
def _junction(layout: Layout, random: Random, route: int) -> int:
    """Draw one of a route's stops that other routes share, or any stop if there is none."""
    best, highest = 0, -1.0
    for node in layout.stops[route, : layout.size[route]]:
        score = uniform(random) + (layout.visits[node] > 1)
        if score > highest:
            best, highest = node, score
    return best


@kernel
def _spare_vehicle(terrain: Terrain, layout: Layout, random: Random, other_than: int) -> int:
    """Draw a type of which a vehicle is left, or return -1."""
    first = below(random, len(terrain.fleet))
    for step in range(len(terrain.fleet)):
        vehicle, used = (first + step) % len(terrain.fleet), 0
        for route in range(layout.routes[0]):
            used += layout.vehicle[route] == vehicle
        if vehicle != other_than and used < terrain.fleet[vehicle, AVAILABLE]:
            return vehicle
    return -1


@kernel
def _new_route(terrain: Terrain, layout: Layout, random: Random) -> int:
    """Add an empty route and return it, or -1."""
    route, vehicle = layout.routes[0], _spare_vehicle(terrain, layout, random, as_int(-1))
    if vehicle < 0 or route == len(layout.size) - 2:
        return -1
    layout.size[route], layout.vehicle[route] = 0, vehicle
    layout.routes[0] += 1
    return route


@kernel
def _ruin(terrain: Terrain, layout: Layout, random: Random, node: int) -> None:
    """Take a node and some of its neighbours off their routes, sparing the hubs."""
    spare_junctions = uniform(random) < 0.5
    for rank in range(as_int(-1), _few(random, min(12, terrain.nearest.shape[1] + 1)) - 1):
        other = node if rank < 0 else terrain.nearest[node, rank]
        if not layout.hub[other] and not (spare_junctions and layout.visits[other] > 1):
            for route in range(layout.routes[0]):
                take_out(layout, route, other)


@kernel
def _reorder(layout: Layout, random: Random, route: int, node: int, other: int) -> None:
    """Make two stops of a route adjacent, by 2-opt or by moving a string."""
    size, spare = layout.size[route], len(layout.size) - 1
    start_at(layout, route, place_of(layout, route, node) + 1)
    place = place_of(layout, route, other)
    if uniform(random) < 0.4:
        if uniform(random) < 0.5:
            reverse(layout, route, as_int(0), place + 1)
        else:
            reverse(layout, route, place, size - 1)
        if uniform(random) < 0.3:
            reverse(layout, route, as_int(0), size)
        return
    layout.size[spare], backwards = 0, uniform(random) < 0.5
    count = _few(random, size - 1 - place)
    move_tail(layout, route, count, spare, backwards)
    start_at(layout, route, place + backwards)
    move_tail(layout, spare, count, route, count < 0)


@kernel
def _cross(layout: Layout, random: Random, route: int, node: int, second: int, other: int) -> None:
    """Bring a string that begins with ``other`` in after ``node``, in exchange for the stops there."""
    given = _few(random, layout.size[route]) - 1 if uniform(random) < 0.6 else 0
    taken, backwards, spare = _few(random, layout.size[second]), uniform(random) < 0.5, len(layout.size) - 1
    start_at(layout, route, place_of(layout, route, node) + given + 1)
    start_at(layout, second, place_of(layout, second, other) + (1 if backwards else taken))
    layout.size[spare] = 0
    move_tail(layout, route, given, spare, uniform(random) < 0.5)
    move_tail(layout, second, taken, route, backwards)
    move_tail(layout, spare, given, second, given < 0)


@kernel
def move_stops(terrain: Terrain, layout: Layout, random: Random) -> None:
    """Change which routes serve a few nearby nodes, or their order."""
    node, draw = below(random, len(layout.hub)), uniform(random)
    other = _neighbour(terrain, random, node)
    route, second = _route_through(layout, random, node), _route_through(layout, random, other)
    if draw < 0.2:
        _ruin(terrain, layout, random, node)
    elif draw < 0.23 or layout.visits[node] == 0 or layout.visits[other] == 0:
        put_in(terrain.distance, layout, second, node)
    elif route == second:
        _reorder(layout, random, route, node, other)
    elif draw < 0.6:
        _cross(layout, random, route, node, second, other)
    else:
        take_out(layout, route, node)
        if draw < 0.8:
            take_out(layout, second, other)
            put_in(terrain.distance, layout, route, other)
        put_in(terrain.distance, layout, second, node)


@kernel
def _move_hub(terrain: Terrain, layout: Layout, random: Random, old: int) -> None:
    """Let a neighbour take a junction's part on all of its routes."""
    new, keep_own = _neighbour(terrain, random, old), uniform(random) < 0.5
    for route in range(layout.routes[0]):
        if place_of(layout, route, old) >= 0:
            take_out(layout, route, old)
            put_in(terrain.distance, layout, route, new)
        elif not keep_own and not layout.hub[new]:
            take_out(layout, route, new)
    layout.hub[new] |= layout.hub[old]


@kernel
def _relink(terrain: Terrain, layout: Layout, random: Random, route: int, old: int) -> None:
    """Drop a route's call at a junction, add one at a junction or a neighbour, or do both."""
    draw, near = uniform(random), layout.stops[route, below(random, layout.size[route])]
    new = _neighbour(terrain, random, old if uniform(random) < 0.5 else near)
    if uniform(random) < 0.5:
        new = _junction(layout, random, _route_through(layout, random, new))
    if draw < 0.7:
        take_out(layout, route, old)
    if draw > 0.25:
        put_in(terrain.distance, layout, route, new)
        layout.hub[new] |= uniform(random) < 0.7


@kernel
def _change_vehicle(terrain: Terrain, layout: Layout, random: Random, route: int) -> None:
    vehicle = _spare_vehicle(terrain, layout, random, layout.vehicle[route])
    if vehicle < 0 or uniform(random) < 0.3:
        second = below(random, layout.routes[0])
        vehicle, layout.vehicle[second] = layout.vehicle[second], layout.vehicle[route]
    layout.vehicle[route] = vehicle


@kernel
def _split(terrain: Terrain, layout: Layout, random: Random, route: int, junction: int) -> None:
    """Give a string of stops a route of its own, which meets the old one at a hub."""
    second = _new_route(terrain, layout, random)
    if second < 0:
        return
    size = layout.size[route]
    start_at(layout, route, below(random, size))
    move_tail(layout, route, below(random, size), second, uniform(random) < 0.5)
    if uniform(random) < 0.4:
        junction = layout.stops[route, 0]
    put_in(terrain.distance, layout, route, junction)
    put_in(terrain.distance, layout, second, junction)
    layout.hub[junction] |= uniform(random) < 0.85
    if uniform(random) < 0.4:
        _change_vehicle(terrain, layout, random, route)


@kernel
def _add_route(terrain: Terrain, layout: Layout, random: Random, junction: int) -> None:
    """Start a route at a junction: to other junctions, or to a few nodes that leave their old routes."""
    route = _new_route(terrain, layout, random)
    if route < 0:
        return
    node, between_junctions = _neighbour(terrain, random, junction), uniform(random) < 0.5 and route > 0
    put_in(terrain.distance, layout, route, junction)
    layout.hub[junction] |= uniform(random) < 0.7
    for _ in range(_few(random, 6 - 3 * between_junctions)):
        if between_junctions:
            node = _junction(layout, random, below(random, route))
        elif not layout.hub[node] and uniform(random) < 0.9:
            for other in range(route):
                take_out(layout, other, node)
        put_in(terrain.distance, layout, route, node)
        node = _neighbour(terrain, random, node)


@kernel
def _double(terrain: Terrain, layout: Layout, random: Random, route: int) -> None:
    """Send a second vehicle past most of a route's stops, either way round. They need no hub between them."""
    second = _new_route(terrain, layout, random)
    if second < 0:
        return
    share, size = 0.5 + uniform(random), 0
    for node in layout.stops[route, : layout.size[route]]:
        if uniform(random) < share:
            layout.stops[second, size] = node
            layout.visits[node] += 1
            size += 1
    layout.size[second] = size
    if uniform(random) < 0.6:
        reverse(layout, second, as_int(0), layout.size[second])
    if uniform(random) < 0.6:
        _change_vehicle(terrain, layout, random, route)


@kernel
def _merge(terrain: Terrain, layout: Layout, random: Random, route: int, junction: int) -> None:
    """Remove a route. One that it meets takes over all of its stops, or its junctions."""
    second, everything = _route_through(layout, random, junction), uniform(random) < 0.6
    for node in layout.stops[route, : layout.size[route]]:
        if everything or layout.hub[node]:
            put_in(terrain.distance, layout, second, node)
    if uniform(random) < 0.4:
        _change_vehicle(terrain, layout, random, second)
    drop_route(layout, route)


@kernel
def move_structure(terrain: Terrain, layout: Layout, random: Random) -> None:
    """Change the hubs, the vehicles, or how routes meet."""
    route, draw = below(random, layout.routes[0]), uniform(random)
    junction = _junction(layout, random, route) if layout.routes[0] else below(random, len(layout.hub))
    if draw > 0.92 or layout.routes[0] == 0:
        _add_route(terrain, layout, random, junction)
    elif draw < 0.2:
        _move_hub(terrain, layout, random, junction)
    elif draw < 0.52:
        _relink(terrain, layout, random, route, junction)
    elif draw < 0.55:
        _double(terrain, layout, random, route)
    elif draw < 0.6:
        layout.hub[junction] = not layout.hub[junction] and terrain.nodes[junction, MAY_OPEN] > 0
    elif draw < 0.65:
        reverse(layout, route, as_int(0), layout.size[route])
    elif draw < 0.73:
        _change_vehicle(terrain, layout, random, route)
    elif draw < 0.82:
        _split(terrain, layout, random, route, junction)
    else:
        _merge(terrain, layout, random, route, junction)
