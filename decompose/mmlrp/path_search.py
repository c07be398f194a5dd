"""Depth-first search for paths of negative reduced cost, with their true fleets.

A fleet's cost is a step function of the larger of two loads, under which no partial path dominates another
with other stops. So paths are enumerated, and cut off by completion bounds that price loads by the unit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.mmlrp.completion import Completion, Graph, buckets, fill_table
from hubroute.heuristics.mmlrp.data import ProblemData, Records, fleet_cost, record_of

_MOST_FOUND, _ENOUGH_FOUND = 30, 10
_SEEN = 1 << 15
_FIRST_STOPS_SHARING = 8

# ``linear`` is the reduced cost with loads priced by the unit, and ``due`` the rewards not yet collected.
_FRAME = record_of("city stops children taken", "length linear due outgoing incoming carrying")
_CHILD = record_of("city", "bound")
_VISIT = record_of("key", "length")
_FOUND = record_of("stops", "cost")


class Subsets(NamedTuple):
    """Rows that charge a path ``price`` if it stops at two or more of a subset of cities."""

    price: Floats
    #: The subsets of city i are ``subset[first[i] : first[i + 1]]``.
    first: Ints
    subset: Ints
    visits: Ints


class PathSearch(NamedTuple):
    frames: Records
    children: Records
    #: Each city's place on the current path, from 1, or 0.
    place: NDArray[np.uint8]
    #: Random words. A set of stops is known by their exclusive or.
    words: Ints
    #: The shortest way seen through some stops to a last one. An entry may be overwritten.
    seen: Records
    found: Records
    found_places: NDArray[np.uint8]
    #: Once this is set, every branch is dropped.
    stop: Bools


def new_path_search(size: int, stop: Bools) -> PathSearch:
    return PathSearch(
        np.zeros(size + 2, _FRAME),
        np.zeros((size + 2, size), _CHILD),
        np.zeros(size, dtype=np.uint8),
        np.random.default_rng(0).integers(1, 2**63 - 1, (2, size)),
        np.zeros(_SEEN, _VISIT),
        np.zeros(_MOST_FOUND, _FOUND),
        np.zeros((_MOST_FOUND, size), dtype=np.uint8),
        stop,
    )


@inline_kernel
def _list_children(graph: Graph, table: Floats, search: PathSearch, depth: int, spare: int) -> None:
    """List the next stops that could end below zero, the most promising first."""
    frame, children, count = search.frames[depth], search.children[depth], 0
    for city in graph.nearest[frame.city]:
        left = graph.limit - (frame.length + graph.distance[frame.city, city])
        if left < 0:
            break
        bound = frame.linear - frame.due - graph.gain[city] - table[city, buckets(graph, left) + spare]
        if bound < 0 and not search.place[city]:
            at = count
            while at and children[at - 1].bound > bound:
                children[at] = children[at - 1]
                at -= 1
            children[at].city, children[at].bound = city, bound
            count += 1
    frame.children, frame.taken = count, 0


@inline_kernel
def _is_repeat(graph: Graph, search: PathSearch, depth: int, city: int) -> bool:
    """Whether the same stops have led to this city by a way that was no longer."""
    frame = search.frames[depth]
    key, length = frame.stops ^ search.words[1, city], frame.length + graph.distance[frame.city, city]
    visit = search.seen[key & (_SEEN - 1)]
    if visit.key == key and visit.length <= length:
        return True
    visit.key, visit.length = key, length
    return False


@inline_kernel
def _enter(graph: Graph, subsets: Subsets, search: PathSearch, depth: int, city: int) -> None:
    old, new = search.frames[depth - 1], search.frames[depth]
    new.city, new.stops, search.place[city] = city, old.stops ^ search.words[0, city], depth
    new.length = old.length + graph.distance[old.city, city]
    new.linear, new.due = old.linear - graph.gain[city], old.due
    new.outgoing, new.incoming = old.outgoing + graph.outgoing[city], old.incoming + graph.incoming[city]
    new.carrying = old.carrying + graph.carrying[city]
    for entry in range(subsets.first[city], subsets.first[city + 1]):
        subset = subsets.subset[entry]
        subsets.visits[subset] += 1
        if subsets.visits[subset] == 2:
            new.linear += subsets.price[subset]
            new.due += min(0.0, subsets.price[subset])


@inline_kernel
def _leave(subsets: Subsets, search: PathSearch, depth: int) -> None:
    city = search.frames[depth].city
    search.place[city] = 0
    for entry in range(subsets.first[city], subsets.first[city + 1]):
        subsets.visits[subsets.subset[entry]] -= 1


@kernel
def _keep(search: PathSearch, stops: int, cost: float) -> int:
    """Keep the current path in place of the worst one found, if it is better. Return 1 if it is kept."""
    worst = 0
    for row in range(_MOST_FOUND):
        if search.found[row].stops == stops:
            return 0
        if search.found[row].cost > search.found[worst].cost:
            worst = row
    if cost >= search.found[worst].cost:
        return 0
    search.found[worst].stops, search.found[worst].cost = stops, cost
    for city in range(len(search.place)):
        search.found_places[worst, city] = search.place[city]
    return 1


@inline_kernel
def _start(graph: Graph, subsets: Subsets, search: PathSearch, base: float) -> None:
    for row in range(_SEEN):
        search.seen[row].key = 0
    for row in range(_MOST_FOUND):
        search.found[row].stops, search.found[row].cost = 0, 0.0
    root = search.frames[0]
    root.city, root.linear, root.due = len(graph.gain), base, 0.0
    for price in subsets.price:
        root.due -= min(0.0, price)


@kernel
def search_paths(
    data: ProblemData,
    graph: Graph,
    subsets: Subsets,
    completion: Completion,
    search: PathSearch,
    base: float,
    tolerance: float,
    steps: int,
) -> tuple[float, bool]:
    """Fill ``search.found``. Return a bound on every path's reduced cost, and whether ``steps`` sufficed.

    ``base`` is the reduced cost of a path without stops. A branch that cannot end below −``tolerance`` is
    dropped. Every dropped branch counts in the bound, for whatever reason it was dropped.
    """
    spare, depth = fill_table(graph, completion), as_int(0)
    _start(graph, subsets, search, base)
    _list_children(graph, completion.table, search, depth, spare)
    least, best, kept, finished, reserved = 0.0, 0.0, 0, True, 0
    while depth >= 0:
        frame = search.frames[depth]
        if not depth:
            reserved = steps - steps // max(1, min(frame.children - frame.taken, _FIRST_STOPS_SHARING))
        child = search.children[depth, min(frame.taken, len(search.place) - 1)]
        wanted = frame.taken < frame.children and child.bound < min(
            -tolerance, best * (kept >= _ENOUGH_FOUND)
        )
        if not wanted or steps <= reserved or search.stop[0]:
            least = min(least, child.bound) if frame.taken < frame.children else least
            finished &= not wanted
            if depth:
                _leave(subsets, search, depth)
            depth -= 1
            continue
        frame.taken += 1
        if _is_repeat(graph, search, depth, child.city):
            continue
        depth, steps = depth + 1, steps - 1
        _enter(graph, subsets, search, depth, child.city)
        path = search.frames[depth]
        if path.linear < 0:
            cost = path.linear - path.carrying + fleet_cost(data, max(path.outgoing, path.incoming))
            if cost < 0:
                best, kept = min(best, cost), kept + _keep(search, path.stops, cost)
        _list_children(graph, completion.table, search, depth, spare)
    return min(least, best), finished
