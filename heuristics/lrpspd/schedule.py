"""The times of a plan's routes, kept so that an insertion is timed in constant time.

With windows, ``rich.segments[route.row]`` holds for each clock the prefixes of the route, and its suffixes
counted from the end. Without them, a route's sums of travel and service time say all.
"""

from typing import Any

from hubroute.core.kernels import inline_kernel
from hubroute.heuristics.lrpspd.data import Records, as_index
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.times import TimeSegment, join_times, time_of_stop, within_hours


@inline_kernel
def _stop(rich: Rich, place: int) -> TimeSegment:
    record = rich.places[place]
    return time_of_stop(record.service, record.earliest, record.latest)


@inline_kernel
def _stored(record: Any) -> TimeSegment:
    return record.duration, record.warp, record.earliest, record.latest


@inline_kernel
def _store(record: Any, segment: TimeSegment) -> None:
    record.duration, record.warp, record.earliest, record.latest = segment


@inline_kernel
def _travel(rich: Rich, legs: Records, leg: int) -> float:
    this, following = legs[as_index(leg)], legs[as_index(leg + 1)]
    return float(rich.time_out_of[this.start, following.start] if rich.own_times else this.length)


@inline_kernel
def _driven_by(rich: Rich, vehicle: Any, route: TimeSegment) -> tuple[float, float]:
    if rich.own_hours:
        route = within_hours(route, vehicle.opens, vehicle.closes)
    return route[0], route[1]


@inline_kernel
def update_times(rich: Rich, route: Any, legs: Records, first: int, last: int) -> None:
    """Bring a route's times up to date. Only its stops from ``first`` to ``last`` are new."""
    size = route.size
    if not rich.windows:
        travel = service = 0.0
        for i in range(size + 1):
            travel += _travel(rich, legs, i)
            service += rich.places[legs[i].start].service
        route.travel, route.service = travel, service
        return
    for clock in range(rich.clocks):
        prefixes, suffixes = rich.segments[route.row, 2 * clock], rich.segments[route.row, 2 * clock + 1]
        _store(prefixes[0], _stop(rich, route.depot))
        _store(suffixes[0], _stop(rich, route.depot))
        factor, segment = rich.vehicles[clock].clock_factor, _stored(prefixes[first - 1])
        for i in range(first, size + 2):
            segment = join_times(
                segment, factor * _travel(rich, legs, i - 1), _stop(rich, legs[as_index(i)].start)
            )
            _store(prefixes[as_index(i)], segment)
        segment = _stored(suffixes[size - last])
        for i in range(last, 0, -1):
            segment = join_times(
                _stop(rich, legs[as_index(i)].start), factor * _travel(rich, legs, i), segment
            )
            _store(suffixes[as_index(size + 1 - i)], segment)


@inline_kernel
def route_times(rich: Rich, route: Any, vehicle: Any) -> tuple[float, float]:
    """Return a route's duration and time warp with any type of vehicle."""
    if not rich.windows:
        return vehicle.time_factor * route.travel + route.service, 0.0
    return _driven_by(rich, vehicle, _stored(rich.segments[route.row, 2 * vehicle.clock, route.size + 1]))


@inline_kernel
def times_with(
    rich: Rich, route: Any, legs: Records, vehicle: Any, customer: int, leg: int, detour: float
) -> tuple[float, float]:
    """Return the same with a customer on one of its legs."""
    a, b, factor = legs[leg].start, legs[leg + 1].start, vehicle.time_factor
    if rich.windows:
        segments = rich.segments[as_index(route.row)]
        before = _stored(segments[as_index(2 * vehicle.clock), as_index(leg)])
        after = _stored(segments[as_index(2 * vehicle.clock + 1), as_index(route.size - leg)])
        head = join_times(before, factor * rich.time_into[customer, a], _stop(rich, customer))
        return _driven_by(rich, vehicle, join_times(head, factor * rich.time_out_of[customer, b], after))
    if rich.own_times:
        detour = rich.time_into[customer, a] + rich.time_out_of[customer, b] - rich.time_out_of[a, b]
    return factor * (route.travel + detour) + route.service + rich.places[customer].service, 0.0


@inline_kernel
def times_alone(rich: Rich, vehicle: Any, customer: int, depot: int) -> tuple[float, float]:
    """Return the same for a route with one stop."""
    home, factor = _stop(rich, depot), vehicle.time_factor
    trip = join_times(home, factor * rich.time_into[customer, depot], _stop(rich, customer))
    return _driven_by(rich, vehicle, join_times(trip, factor * rich.time_out_of[customer, depot], home))
