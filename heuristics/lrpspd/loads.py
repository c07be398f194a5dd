"""Load as a resource, for the search and for pricing: segments of a route that join in constant time."""

from hubroute.core.kernels import inline_kernel

#: What some consecutive stops deliver and pick up, and the most of these goods that is aboard at once.
LoadSegment = tuple[float, float, float]


@inline_kernel
def load_of_stop(delivery: float, pickup: float) -> LoadSegment:
    return delivery, pickup, max(delivery, pickup)


@inline_kernel
def join_loads(first: LoadSegment, second: LoadSegment) -> LoadSegment:
    """The second's deliveries ride through the first, and the first's pickups through the second."""
    return first[0] + second[0], first[1] + second[1], max(first[2] + second[0], first[1] + second[2])


@inline_kernel
def least_peak(route: LoadSegment, delivery: float, pickup: float) -> float:
    """Bound a route's peak with one more stop, wherever it goes. Without pickups this is exact."""
    return max(route[0] + delivery, route[1] + pickup, route[2] + min(delivery, pickup))
