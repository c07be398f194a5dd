"""Every route worth driving on a small instance, by hub and set of stops. Sets are bit masks."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel

COLLECT, DELIVER = range(2)


class Paths(NamedTuple):
    """``shortest[set, first, last]`` (Held and Karp, 1962), and scratch space for ``order_stops``."""

    distance: Floats
    shortest: Floats
    trail: Ints
    sums: Floats
    order: Ints


class Options(NamedTuple):
    """One hub's routes. Those through a set are rows ``starts[set]`` up to ``starts[set + 1]``.

    No row has both a longer C and a longer D than another of its set. ``ends`` are its first and last stop.
    """

    starts: Ints
    legs: Floats
    ends: Ints


def new_paths(distance: Floats) -> Paths:
    size = len(distance)
    shortest = np.full((1 << size, size, size), np.inf)
    paths = Paths(
        distance.copy(),
        shortest,
        np.zeros(size + 1, np.int64),
        np.zeros((size + 1, 2)),
        np.zeros(size, np.int64),
    )
    _fill_shortest(paths)
    return paths


@kernel
def _fill_shortest(paths: Paths) -> None:
    size = len(paths.distance)
    for stops in range(1, len(paths.shortest)):
        for first in range(size):
            rest = stops ^ (1 << first)
            if rest == 0:
                paths.shortest[stops, first, first] = 0.0
            for second in range(size if rest < stops else 0):
                if rest >> second & 1:
                    for last in range(size):
                        through = paths.distance[first, second] + paths.shortest[rest, second, last]
                        paths.shortest[stops, first, last] = min(paths.shortest[stops, first, last], through)


@kernel
def order_stops(paths: Paths, stops: int, first: int, last: int, room: float) -> float:
    """Find the shortest path whose length, less its shortest arc, is below ``room``. It goes to ``order``.

    That is the limit on a trip within the route. The shortest path may break it where a longer one does not.
    """
    best, depth, left = np.inf, 1, stops ^ (1 << first)
    paths.trail[0], paths.trail[1] = first, -1
    paths.sums[0, 0], paths.sums[0, 1] = 0.0, np.inf
    if left == 0:
        paths.order[0] = first
        return 0.0
    while depth:
        paths.trail[depth] += 1
        here, stop = paths.trail[depth - 1], paths.trail[depth]
        if stop == len(paths.distance):
            depth, left = depth - 1, left | 1 << here
        elif left >> stop & 1:
            length = paths.sums[depth - 1, 0] + paths.distance[here, stop]
            least_arc = min(paths.sums[depth - 1, 1], paths.distance[here, stop])
            whole = length + paths.shortest[left, stop, last]
            if whole < best and whole - least_arc < room:
                if stop == last:
                    best = whole
                    for place in range(depth + 1):
                        paths.order[place] = paths.trail[place]
                else:
                    paths.sums[depth, 0], paths.sums[depth, 1] = length, least_arc
                    depth, left = depth + 1, left ^ (1 << stop)
                    paths.trail[depth] = -1
    return best


@kernel
def _dominated(options: Options, start: int, end: int, collect: float, deliver: float) -> bool:
    for option in range(start, end):
        if options.legs[option, COLLECT] <= collect and options.legs[option, DELIVER] <= deliver:
            return True
    return False


@kernel
def _add(options: Options, start: int, end: int, legs: tuple[float, float], ends: tuple[int, int]) -> int:
    kept = start
    for option in range(start, end):
        if options.legs[option, COLLECT] < legs[COLLECT] or options.legs[option, DELIVER] < legs[DELIVER]:
            for side in range(2):
                options.legs[kept, side], options.ends[kept, side] = (
                    options.legs[option, side],
                    options.ends[option, side],
                )
            kept += 1
    for side in range(2):
        options.legs[kept, side], options.ends[kept, side] = legs[side], ends[side]
    return kept + 1


@kernel
def list_options(paths: Paths, hub: int, barred: int, limit: float, options: Options) -> bool:
    """List a hub's routes past no ``barred`` node, with all trips below ``limit``. False: they do not fit."""
    size, end = len(paths.distance), 0
    for stops in range(len(paths.shortest)):
        start = options.starts[stops] = end
        if end + size * size > len(options.legs):
            return False
        for pair in range(0 if stops & barred else size * size):
            first, last = pair // size, pair % size
            leave, come_back, length = (
                paths.distance[hub, first],
                paths.distance[last, hub],
                paths.shortest[stops, first, last],
            )
            if not length + max(leave, come_back) < limit or _dominated(
                options, start, end, length + come_back, leave + length
            ):
                continue
            if leave + length + come_back >= limit:
                length = order_stops(paths, stops, first, last, limit - leave - come_back)
            if length + max(leave, come_back) < limit and not _dominated(
                options, start, end, length + come_back, leave + length
            ):
                end = _add(options, start, end, (length + come_back, leave + length), (first, last))
    options.starts[len(paths.shortest)] = end
    return True
