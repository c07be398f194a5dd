"""Draw a move that brings a stop beside a near neighbour, or to an end of a route."""

from hubroute.core.arrays import Ints
from hubroute.core.kernels import inline_kernel
from hubroute.heuristics.phcrp.pieces import Pieces, exchanged, transposed
from hubroute.heuristics.phcrp.routes import PLACE, ROUTE, Routes
from hubroute.heuristics.sampling import Random, below, uniform

#: Two routes with their new pieces. Both are the same if one route changes; −1 stands for no move.
Move = tuple[int, Pieces, int, Pieces]


@inline_kernel
def _span(random: Random, room: int) -> int:
    """Draw a piece's length: usually short, and sometimes up to all the ``room``."""
    draw = uniform(random)
    if draw < 0.7:
        return min(room, 1 + int(draw * draw * 6))
    return room if draw < 0.85 else min(room, 1 + below(random, room))


@inline_kernel
def _between_routes(
    routes: Routes, random: Random, stop: int, target: int, gap: int, rightwards: bool
) -> Move:
    """Bring ``stop``, with some stops beside it, to one side of a ``gap`` in another route."""
    source, place = routes.where[stop, ROUTE], routes.where[stop, PLACE]
    draw = below(random, 16)
    leading, swapping, flipping = draw & 1 > 0, draw & 2 > 0, draw & 4 > 0
    room, space = (
        routes.counts[source] - place if leading else place + 1,
        routes.counts[target] - gap if rightwards else gap,
    )
    sent = _span(random, room)
    taken = (space if sent == room and draw & 8 else _span(random, space)) if swapping else 0
    start, into = place if leading else place + 1 - sent, gap if rightwards else gap - taken
    out, back = (source, start, start + sent, leading != rightwards), (target, into, into + taken, flipping)
    emptied = sent == routes.counts[source] and taken == 0
    return -1 if emptied else source, exchanged(routes, out, back), target, exchanged(routes, back, out)


@inline_kernel
def _within_route(routes: Routes, random: Random, stop: int, gap: int) -> Move:
    """Bring ``stop`` to a ``gap`` in its own route, by turning what lies between or by jumping it."""
    route, place = routes.where[stop, ROUTE], routes.where[stop, PLACE]
    draw = below(random, 8)
    flipping, turning = draw & 1 > 0, draw < 2
    if gap <= place:
        start = gap if turning else place + 1 - _span(random, place + 1 - gap) if flipping else place
        end = place + 1 if turning or flipping else place + _span(random, routes.counts[route] - place)
        pieces = transposed(routes, (route, gap, start, draw > 5), (route, start, end, turning or flipping))
        idle = gap == start and (end - start == 1 or not (turning or flipping))
    else:
        start = place if turning or flipping else place + 1 - _span(random, place + 1)
        end = gap if turning else place + _span(random, gap - place) if flipping else place + 1
        pieces = transposed(routes, (route, start, end, turning or flipping), (route, end, gap, draw > 5))
        idle = gap == end and (end - start == 1 or not (turning or flipping))
    return -1 if idle else route, pieces, route, pieces


@inline_kernel
def propose(routes: Routes, neighbours: Ints, random: Random) -> Move:
    stop = below(random, len(neighbours))
    if routes.where[stop, ROUTE] < 0:
        route = routes.where[stop, PLACE] * routes.vehicles + below(random, routes.vehicles)
        stop = routes.stops[route, below(random, routes.counts[route])]
    draw, after = uniform(random), uniform(random) < 0.5
    if draw < 0.88:
        near = neighbours[stop, int(draw * draw * neighbours.shape[1] / 0.88**2)]
        target, gap = routes.where[near, ROUTE], routes.where[near, PLACE] + after
        if target < 0:
            target = routes.where[near, PLACE] * routes.vehicles + below(random, routes.vehicles)
            gap = 0 if after else routes.counts[target]
    else:
        # The arcs at a hub count half, so a far stop may still do well at either end of a route.
        target = routes.where[stop, ROUTE] if draw < 0.91 else below(random, len(routes.counts))
        gap = 0 if after else routes.counts[target]
    if target == routes.where[stop, ROUTE]:
        return _within_route(routes, random, stop, gap)
    return _between_routes(routes, random, stop, target, gap, after)
