"""Time windows in constant time, by the concatenation of segments of Vidal et al. (2013).

A segment of a route has a least ``duration``, a least time ``warp`` (the lateness that it takes back to keep
its windows), and the ``earliest`` and ``latest`` start that achieve both.

Each slot has four rows of ``rich.segments``: the prefixes of its route, the suffixes counted from its end,
and both once more. A changed route writes to the pair that the kept one does not use, so undoing is free.
"""

from typing import Any

from hubroute.core.kernels import inline_kernel
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich

Segment = tuple[float, float, float, float]


@inline_kernel
def single(rich: Rich, place: int) -> Segment:
    record = rich.places[place]
    return record.service, 0.0, record.earliest, record.latest


@inline_kernel
def stored(record: Any) -> Segment:
    return record.duration, record.warp, record.earliest, record.latest


@inline_kernel
def _store(record: Any, segment: Segment) -> None:
    record.duration, record.warp, record.earliest, record.latest = segment


@inline_kernel
def concatenate(first: Segment, travel: float, second: Segment) -> Segment:
    duration, warp, earliest, latest = first
    reached = duration - warp + travel
    waiting, late = max(second[2] - reached - latest, 0.0), max(earliest + reached - second[3], 0.0)
    return (
        duration + travel + waiting + second[0],
        warp + late + second[1],
        max(second[2] - reached, earliest) - waiting,
        min(second[3] - reached, latest) + late,
    )


@inline_kernel
def update_times(plan: Plan, rich: Rich, r: int, inserted: int) -> None:
    """Bring a route's duration and warp up to date. Only position ``inserted`` is new, or all if it is 0."""
    route, legs = plan.routes[r], plan.legs[r]
    size = route.size
    if not rich.windows:
        duration = 0.0
        for i in range(size + 1):
            here = legs[i].start
            travel = rich.time_out_of[here, legs[i + 1].start] if rich.own_times else legs[i].length
            duration += rich.places[here].service + travel
        route.duration = duration
        return
    first, last = inserted, inserted
    if not inserted or route.buffer == plan.kept_routes[r].buffer:
        route.buffer, first, last = 2 - plan.kept_routes[r].buffer, 1, size
    prefixes, suffixes = rich.segments[4 * r + route.buffer], rich.segments[4 * r + route.buffer + 1]
    _store(prefixes[0], single(rich, route.depot))
    _store(suffixes[0], single(rich, route.depot))
    segment = stored(prefixes[first - 1])
    for i in range(first, size + 2):
        here = legs[i].start
        travel = rich.time_out_of[legs[i - 1].start, here] if rich.own_times else legs[i - 1].length
        segment = concatenate(segment, travel, single(rich, here))
        _store(prefixes[i], segment)
    route.duration, route.warp = segment[0], segment[1]
    segment = stored(suffixes[size - last])
    for i in range(last, 0, -1):
        here = legs[i].start
        travel = rich.time_out_of[here, legs[i + 1].start] if rich.own_times else legs[i].length
        segment = concatenate(single(rich, here), travel, segment)
        _store(suffixes[size + 1 - i], segment)
