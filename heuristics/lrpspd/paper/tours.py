"""A short round trip through some places, by the variable-depth search of Lin and Kernighan (1973)."""

from collections.abc import Callable

import numpy as np

from hubroute.core.arrays import Floats, Ints

_DEEPEST = 30


def _nearest_neighbour_tour(distance: Floats) -> Ints:
    tour, unvisited = [0], np.ones(len(distance), dtype=bool)
    for _ in range(len(distance) - 1):
        unvisited[tour[-1]] = False
        tour.append(int(np.where(unvisited, distance[tour[-1]], np.inf).argmin()))
    return np.array(tour)


def _shorter_tour(distance: Floats, path: Ints) -> Ints | None:
    """Open the tour after its last place, and chain exchanges at that end while their gain is positive."""
    gain = distance[path[-1], path[0]]
    best, best_gain, joined = None, 1e-9 * gain, np.zeros(len(path), dtype=bool)
    for _ in range(_DEEPEST):
        added, dropped = distance[path[-1], path[:-2]], distance[path[:-2], path[1:-1]]
        change = np.where((added < gain) & ~joined[path[:-2]], dropped - added, -np.inf)
        if change[at := int(change.argmax())] == -np.inf:
            break
        joined[path[at]], gain = True, gain + change[at]
        path = np.concatenate([path[: at + 1], path[:at:-1]])
        if (closed := gain - distance[path[-1], path[0]]) > best_gain:
            best, best_gain = path, closed
    return best


def short_tour(distance: Floats, stop: Callable[[], bool]) -> Ints:
    """Return an order of all places that begins with place 0. The search sees both directions' mean."""
    mean = (distance + distance.T) / 2
    tour = _nearest_neighbour_tour(mean)
    pending = list(range(len(tour))) if len(tour) > 3 else []
    while pending and not stop():
        path = np.roll(tour, -int(np.argmax(tour == pending.pop())))
        for way in (path, np.roll(path[::-1], 1)):
            if (shorter := _shorter_tour(mean, way)) is not None:
                following = np.roll(shorter, -1)
                apart = np.abs(np.argsort(tour)[shorter] - np.argsort(tour)[following])
                new = (apart != 1) & (apart != len(tour) - 1)
                pending += [*shorter[new].tolist(), *following[new].tolist()]
                tour = shorter
                break
    tour = np.roll(tour, -int(tour.argmin()))
    return min(tour, np.roll(tour[::-1], 1), key=lambda way: distance[way, np.roll(way, -1)].sum())
