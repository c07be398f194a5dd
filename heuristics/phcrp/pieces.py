"""A changed route as four pieces of the old ones, measured in constant time before anything is moved."""

from hubroute.core.arrays import Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.routes import Routes, hub_of, refresh

#: A route, the places [start, end) on it, and whether to drive them backwards.
Piece = tuple[int, int, int, bool]
Pieces = tuple[Piece, Piece, Piece, Piece]


@inline_kernel
def exchanged(routes: Routes, old: Piece, new: Piece) -> Pieces:
    """Return the route of ``old`` with ``new`` in its place."""
    route, start, end, _ = old
    return (route, 0, start, False), new, (route, end, end, False), (route, end, routes.counts[route], False)


@inline_kernel
def transposed(routes: Routes, first: Piece, second: Piece) -> Pieces:
    """Return the route on which the adjacent pieces ``first`` and ``second`` have changed places."""
    route, start, end = first[0], first[1], second[2]
    return (route, 0, start, False), second, first, (route, end, routes.counts[route], False)


@inline_kernel
def measure(roads: Roads, routes: Routes, route: int, pieces: Pieces) -> tuple[float, float, float]:
    """Return the C, D and length that ``route`` would have. The pieces must hold at least one stop."""
    hub = at = hub_of(routes, route)
    length, leave = 0.0, 0.0
    for source, start, end, backwards in pieces:
        if start < end:
            first, last = routes.stops[source, start], routes.stops[source, end - 1]
            length += routes.along[last, int(backwards)] - routes.along[first, int(backwards)]
            arc = roads.out_of[at, last if backwards else first]
            leave = arc if at == hub else leave
            length += arc
            at = first if backwards else last
    come_back = roads.into[hub, at]
    return length + come_back - leave, length, length + come_back


@kernel
def spell_out(routes: Routes, pieces: Pieces, row: Ints) -> None:
    """Write the pieces' stops into ``row``, after their number."""
    count = 0
    for source, start, end, backwards in pieces:
        for step in range(end - start):
            count += 1
            row[count] = routes.stops[source, end - 1 - step if backwards else start + step]
    row[0] = count


@kernel
def trade(roads: Roads, routes: Routes, route: int, row: Ints) -> None:
    """Exchange a route's stops with those in ``row``. A second call undoes the first."""
    for place in range(max(row[0], routes.counts[route])):
        routes.stops[route, place], row[place + 1] = row[place + 1], routes.stops[route, place]
    routes.counts[route], row[0] = row[0], routes.counts[route]
    refresh(roads, routes, route)
