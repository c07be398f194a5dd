"""Anneal the flows' paths on given hubs.

A lane's cost is a staircase, on which moving one flow seldom changes anything. So the annealing starts on a
smoothed staircase and sharpens it as it cools (graduated optimisation), and its larger moves take a whole
truck off a lane, or put one on and fill it.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform
from hubroute.heuristics.uphlap.parcels.paths import Paths
from hubroute.instances.uphlap.lanes import OVERLOAD, Lanes

# A move looks at so many flows, or at as many more as it takes to hold a few times the load to be moved.
_SAMPLE, _SAMPLED_LOADS = 12, 2.5
# The paths over a lane that are read to fill it, and to find a few flows of which one is ejected.
_FILL_SCAN, _EJECT_SCAN, _EJECT_TRIES = 200, 60, 3
# The share of the moves that change trucks, and of those the shares that only add one and that move one.
_TRUCK_MOVES, _ADDING, _MOVING = 0.06, 0.2, 0.3
_EJECTING = 0.6


class Shape(NamedTuple):
    """A last truck's ``linear`` share is paid by its load, and the rest over the first ``ramp`` of it."""

    linear: float
    ramp: float
    #: For each unit above a hub's capacity.
    penalty: float
    #: A lane whose trucks up to this number are paid already, or −1.
    paid_lane: int
    paid_trucks: float


class Loading(NamedTuple):
    """The path of each flow, and the load of each resource: trucks on a lane, and volume at a hub."""

    paths: Paths
    price: Floats
    size: Floats
    volume: Floats
    capacity: Floats
    #: The first direct lane. Their costs are never smoothed.
    direct: int
    path: Ints
    load: Floats
    #: The paths that the current move has left, and their number.
    left: Ints
    moves: Ints
    #: Room for a move's paths, and the order in which it takes them.
    listed: Ints
    score: Floats


def new_loading(lanes: Lanes, paths: Paths, path: Ints) -> Loading:
    left, listed = np.zeros((2, 2 * len(path) + 64), dtype=np.int64)
    data = paths, lanes.price, lanes.size, lanes.graph.volume, lanes.capacity, lanes.graph.fixed.size
    load = np.zeros(paths.hubs + len(lanes.capacity))
    loading = Loading(*data, path, load, left, np.zeros(1, dtype=np.int64), listed, np.zeros(len(listed)))
    recount(loading)
    return loading


@inline_kernel
def _trucks(load: float) -> float:
    return float(np.ceil(load - OVERLOAD))


@inline_kernel
def _lane_cost(loading: Loading, shape: Shape, lane: int, load: float) -> float:
    """Return a lane's smoothed cost, in trucks."""
    trucks = _trucks(load)
    if lane >= loading.direct:
        return trucks
    steps = min(trucks, trucks - 1 + (load - trucks + 1) / shape.ramp)
    if lane == shape.paid_lane:
        steps = max(steps, shape.paid_trucks)
    return steps + shape.linear * (load - steps)


@inline_kernel
def _change(loading: Loading, shape: Shape, resource: int, flow: int, sign: float) -> float:
    load, hub = loading.load[resource], resource - loading.paths.hubs
    if hub >= 0:
        over = load - loading.capacity[hub]
        return float(shape.penalty * (max(0.0, over + sign * loading.volume[flow]) - max(0.0, over)))
    after = _lane_cost(loading, shape, resource, load + sign * loading.size[flow])
    return float(loading.price[resource] * (after - _lane_cost(loading, shape, resource, load)))


@inline_kernel
def _uses(paths: Paths, path: int, resource: int) -> bool:
    found = False
    for place in range(paths.resources.shape[1]):
        found |= paths.resources[path, place] == resource
    return found


@inline_kernel
def _price(loading: Loading, shape: Shape, flow: int, path: int, sign: float, limit: float) -> float:
    """Return what putting a flow on a path adds, or with ``sign`` −1 taking it off. Stop past ``limit``."""
    change = sign * loading.paths.cost[path]
    for place in range(loading.paths.resources.shape[1]):
        resource = loading.paths.resources[path, place]
        if resource < 0 or change >= limit:
            break
        change += _change(loading, shape, resource, flow, sign)
    return float(change)


@inline_kernel
def _put(loading: Loading, flow: int, path: int, sign: float) -> None:
    for place in range(loading.paths.resources.shape[1]):
        resource = loading.paths.resources[path, place]
        if resource < 0:
            break
        loading.load[resource] += (
            sign * (loading.size if resource < loading.paths.hubs else loading.volume)[flow]
        )


@kernel
def recount(loading: Loading) -> tuple[float, float]:
    """Add up the loads anew. Return the true cost of the paths and trucks, and the overload of the hubs."""
    loading.load[:], cost, overload = 0.0, 0.0, 0.0
    for flow, path in enumerate(loading.path):
        _put(loading, flow, path, 1.0)
        cost += loading.paths.cost[path]
    for lane in range(loading.paths.hubs):
        cost += loading.price[lane] * _trucks(loading.load[lane])
    for hub, capacity in enumerate(loading.capacity):
        overload += max(0.0, loading.load[loading.paths.hubs + hub] - capacity)
    return cost, overload


@kernel
def _move(loading: Loading, shape: Shape, path: int) -> float:
    """Put a flow on this path, in a way that ``_undo`` can take back. Return the change in cost."""
    flow = loading.paths.flow[path]
    old = loading.left[loading.moves[0]] = loading.path[flow]
    loading.moves[0] += 1
    change = _price(loading, shape, flow, old, -1.0, np.inf)
    _put(loading, flow, old, -1.0)
    change += _price(loading, shape, flow, path, 1.0, np.inf)
    _put(loading, flow, path, 1.0)
    loading.path[flow] = path
    return change


@kernel
def _undo(loading: Loading) -> None:
    for move in range(loading.moves[0] - 1, -1, -1):
        path = loading.left[move]
        flow = loading.paths.flow[path]
        _put(loading, flow, loading.path[flow], -1.0)
        _put(loading, flow, path, 1.0)
        loading.path[flow] = path


@kernel
def _best_of(loading: Loading, shape: Shape, first: int, last: int, avoided: int) -> tuple[int, float]:
    """Return the best other path in a range of one flow's, without the ``avoided`` lane, and its change."""
    flow = loading.paths.flow[first]
    old, best, least = loading.path[flow], -1, np.inf
    saving = _price(loading, shape, flow, old, -1.0, np.inf)
    _put(loading, flow, old, -1.0)
    for path in range(first, last):
        if path != old and loading.paths.cost[path] < least and not _uses(loading.paths, path, avoided):
            change = _price(loading, shape, flow, path, 1.0, least)
            if change < least:
                best, least = path, change
    _put(loading, flow, old, 1.0)
    return best, least + saving


@inline_kernel
def _best_other(loading: Loading, shape: Shape, flow: int, avoided: int) -> tuple[int, float]:
    return _best_of(loading, shape, loading.paths.start[flow], loading.paths.start[flow + 1], avoided)


@kernel
def _take_lowest(loading: Loading, count: int) -> int:
    """Remove the path of least score from the first ``count`` that are listed, and return it."""
    best = 0
    for at in range(count):
        best = at if loading.score[at] < loading.score[best] else best
    path = loading.listed[best]
    loading.listed[best], loading.score[best] = loading.listed[count - 1], loading.score[count - 1]
    return int(path)


@kernel
def _shed(loading: Loading, shape: Shape, guide: Shape, lane: int, limit: float, random: Random) -> float:
    """Take a lane's last truck off: reroute those of its flows that lose least for their size.

    Flows are chosen and routed at the costs of ``guide``. Return the change at those of ``shape``, or ``inf``
    once it cannot end below ``limit``.
    """
    paths, target = loading.paths, _trucks(loading.load[lane]) - 1
    first, entries = paths.first_over[lane], paths.first_over[lane + 1] - paths.first_over[lane]
    count, at, wanted = 0, below(random, entries), _SAMPLED_LOADS * (loading.load[lane] - target)
    for _ in range(entries):
        at = at + 1 if at + 1 < entries else 0
        path = paths.over[first + at]
        flow = paths.flow[path]
        if loading.path[flow] == path:
            useful = min(loading.size[flow], loading.load[lane] - target) + OVERLOAD
            loading.listed[count] = path
            loading.score[count] = _best_other(loading, guide, flow, lane)[1] / useful
            count, wanted = count + 1, wanted - useful
            if count >= _SAMPLE and wanted < 0:
                break
    change = 0.0
    while _trucks(loading.load[lane]) > target:
        if not count or change > limit + 1.5 * loading.price[lane]:
            return np.inf
        path = _best_other(loading, guide, paths.flow[_take_lowest(loading, count)], lane)[0]
        count -= 1
        if path >= 0:
            change += _move(loading, shape, path)
    return change


@kernel
def _fill(loading: Loading, shape: Shape, guide: Shape, lane: int, random: Random) -> float:
    """Move to the guide's paid lane the flows that gain most for their size, until its trucks are full."""
    paths, count, wanted = loading.paths, 0, _SAMPLED_LOADS
    first, entries = paths.first_over[lane], paths.first_over[lane + 1] - paths.first_over[lane]
    at = below(random, entries)
    for _ in range(min(entries, _FILL_SCAN)):
        at = at + 1 if at + 1 < entries else 0
        path = paths.over[first + at]
        flow = paths.flow[path]
        if not _uses(paths, loading.path[flow], lane):
            change = _best_of(loading, guide, path, path + 1, as_int(-2))[1]
            if change < 0:
                loading.listed[count], loading.score[count] = path, change / (loading.size[flow] + OVERLOAD)
                count, wanted = count + 1, wanted - loading.size[flow]
                if wanted < 0 or count == len(loading.path):
                    break
    change = 0.0
    for left in range(count, 0, -1):
        path = _take_lowest(loading, left)
        if _best_of(loading, guide, path, path + 1, as_int(-2))[1] < 0:
            change += _move(loading, shape, path)
    return change


@inline_kernel
def _draw_path(paths: Paths, flow: int, random: Random) -> int:
    """Draw a path of a flow, more often a cheap one."""
    return int(paths.start[flow] + int((paths.start[flow + 1] - paths.start[flow]) * uniform(random) ** 2))


@inline_kernel
def _draw_lane(paths: Paths, path: int, random: Random) -> int:
    while True:
        lane = paths.resources[path, below(random, paths.resources.shape[1])]
        if 0 <= lane < paths.hubs:
            return int(lane)


@kernel
def _shift(loading: Loading, shape: Shape, limit: float, random: Random) -> float:
    """Move a flow. If that takes another truck on a lane, perhaps move another flow off that lane."""
    paths, flow = loading.paths, below(random, len(loading.path))
    path = _draw_path(paths, flow, random)
    if path == loading.path[flow]:
        return 0.0
    change = _move(loading, shape, path)
    if change >= limit and uniform(random) < _EJECTING:
        for place in range(paths.resources.shape[1]):
            lane = paths.resources[path, place]
            if not 0 <= lane < loading.direct or change < limit:
                continue
            load = loading.load[lane]
            if _trucks(load) > max(1.0, _trucks(load - loading.size[flow])):
                change += _eject(loading, shape, lane, flow, random)
    return change


@kernel
def _eject(loading: Loading, shape: Shape, lane: int, held: int, random: Random) -> float:
    """Reroute one flow other than ``held`` whose leaving saves a lane's last truck."""
    paths, excess = loading.paths, loading.load[lane] - _trucks(loading.load[lane]) + 1
    first, entries = paths.first_over[lane], paths.first_over[lane + 1] - paths.first_over[lane]
    at, best, least, tries = below(random, entries), -1, 0.0, 0
    for _ in range(min(entries, _EJECT_SCAN)):
        at = at + 1 if at + 1 < entries else 0
        path = paths.over[first + at]
        flow = paths.flow[path]
        if loading.path[flow] == path and flow != held and loading.size[flow] >= excess - OVERLOAD:
            other, change = _best_other(loading, shape, flow, lane)
            if change < least:
                best, least = other, change
            if (tries := tries + 1) == _EJECT_TRIES:
                break
    return _move(loading, shape, best) if best >= 0 else 0.0


@kernel
def _change_trucks(loading: Loading, shape: Shape, limit: float, random: Random) -> float:
    """Take a truck off a lane of some flow, put one on a lane of another of its paths, or both."""
    paths, flow, kind = loading.paths, below(random, len(loading.path)), uniform(random)
    lane, other = (
        _draw_lane(paths, loading.path[flow], random),
        _draw_lane(paths, _draw_path(paths, flow, random), random),
    )
    adding, linear = (
        kind < _ADDING + _MOVING and other != lane,
        shape.linear + (1 - shape.linear) * uniform(random),
    )
    paid = _trucks(loading.load[other]) + 1
    guide = Shape(linear, shape.ramp, shape.penalty, other if adding else -1, paid)
    change = 0.0
    if kind >= _ADDING:
        last = loading.load[lane] - _trucks(loading.load[lane]) + 1
        if loading.load[lane] <= OVERLOAD or (not adding and uniform(random) < last):
            return 0.0
        change = _shed(loading, shape, guide, lane, limit + adding * loading.price[other], random)
    if adding and change < np.inf:
        change += _fill(loading, shape, guide, other, random)
    return change


@kernel
def anneal(loading: Loading, shape: Shape, temperature: float, steps: int, random: Random) -> None:
    for _ in range(steps if len(loading.path) else 0):
        limit, loading.moves[0] = tolerated_increase(random, temperature), 0
        if uniform(random) < _TRUCK_MOVES:
            change = _change_trucks(loading, shape, limit, random)
        else:
            change = _shift(loading, shape, limit, random)
        if change >= limit:
            _undo(loading)
