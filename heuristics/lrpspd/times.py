"""Time as a resource, for the search and for pricing: the segments of Vidal et al. (2013).

A segment of a route has a least duration, waiting included, a least time warp (the lateness that it takes
back to keep its windows), and the earliest and latest start that achieve both. It is feasible without warp.
"""

from hubroute.core.kernels import inline_kernel

#: Duration, warp, earliest start and latest start.
TimeSegment = tuple[float, float, float, float]


@inline_kernel
def time_of_stop(service: float, earliest: float, latest: float) -> TimeSegment:
    return service, 0.0, earliest, latest


@inline_kernel
def join_times(first: TimeSegment, travel: float, second: TimeSegment) -> TimeSegment:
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
def within_hours(route: TimeSegment, opens: float, closes: float) -> TimeSegment:
    """Return a whole route's segment if its vehicle leaves and returns within its own hours."""
    hours = time_of_stop(0.0, opens, closes)
    return join_times(join_times(hours, 0.0, route), 0.0, hours)
