"""The seven moves. The paper's names for them swap "inter" and "intra"; these follow its Table 2."""

from typing import NamedTuple

from hubroute.core.arrays import Bools
from hubroute.core.kernels import kernel
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.routes import PLACE, ROUTE, Routes, refresh, swap_hub
from hubroute.heuristics.sampling import Random, below

#: The four kinds of move. All but the last work within one route or between two, which makes seven.
INSERT, SWAP, SWAP_EDGES, SWAP_HUB = range(4)

#: Its kind, and a route and a place on it, twice. To swap a hub, the second route is one of that hub's.
Move = tuple[int, int, int, int, int]


class Hubs(NamedTuple):
    may_open: Bools
    must_open: Bools


@kernel
def insert(routes: Routes, source: int, place: int, target: int, gap: int) -> None:
    """Move a stop to a ``gap`` of the target route, counted after the stop has left its own."""
    stop = routes.stops[source, place]
    routes.counts[source] -= 1
    for later in range(place, routes.counts[source]):
        routes.stops[source, later] = routes.stops[source, later + 1]
    for later in range(routes.counts[target], gap, -1):
        routes.stops[target, later] = routes.stops[target, later - 1]
    routes.stops[target, gap] = stop
    routes.counts[target] += 1


@kernel
def swap(routes: Routes, first: int, place: int, second: int, other: int, width: int) -> None:
    """Exchange ``width`` consecutive stops of one route with as many of another, or of the same."""
    for step in range(width):
        stop = routes.stops[first, place + step]
        routes.stops[first, place + step] = routes.stops[second, other + step]
        routes.stops[second, other + step] = stop


@kernel
def make(roads: Roads, routes: Routes, hubs: Hubs, move: Move) -> bool:
    """Make a move, or return False if it is not possible. An insertion may come after the last stop."""
    kind, first, place, second, other = move
    if kind == SWAP_HUB:
        slot, stop = second // routes.vehicles, routes.stops[first, place]
        if hubs.must_open[routes.hubs[slot]] or not hubs.may_open[stop]:
            return False
        swap_hub(roads, routes, slot, stop)
        return True
    width = 2 if kind == SWAP_EDGES else 1
    if first == second and abs(place - other) < width:
        return False
    if kind == INSERT:
        if routes.counts[first] == 1:
            return False
        insert(routes, first, place, second, other)
    elif place + width <= routes.counts[first] and other + width <= routes.counts[second]:
        swap(routes, first, place, second, other, width)
    else:
        return False
    refresh(roads, routes, first)
    refresh(roads, routes, second)
    return True


@kernel
def undo(roads: Roads, routes: Routes, hubs: Hubs, move: Move) -> None:
    kind, first, place, second, other = move
    make(roads, routes, hubs, (kind, second, other, first, place) if kind == INSERT else move)


@kernel
def random_move(routes: Routes, random: Random) -> Move:
    """Draw one of the seven moves, with its routes and places."""
    draw, count = below(random, 7), len(routes.counts)
    kind, first = draw // 2, below(random, count)
    second = (first + 1 + below(random, count - 1)) % count if draw % 2 else first
    narrower = kind == SWAP_EDGES
    places = routes.counts[second] - narrower + (kind == INSERT and second != first)
    return kind, first, below(random, routes.counts[first] - narrower), second, below(random, places)


@kernel
def listed_move(routes: Routes, number: int) -> Move:
    """Return one of the local searches' 4 n² moves, by kind and two nodes, or one of kind −1."""
    size = len(routes.where)
    kind, one, two = number // size**2, number // size % size, number % size
    first, place, second, other = (
        routes.where[one, ROUTE],
        routes.where[one, PLACE],
        routes.where[two, ROUTE],
        routes.where[two, PLACE],
    )
    if first < 0 or (second < 0) != (kind == SWAP_HUB) or (INSERT < kind < SWAP_HUB and one > two):
        kind = -1
    return kind, first, place, second if second >= 0 else other * routes.vehicles, other
