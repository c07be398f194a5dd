"""The shortest ways between depots and customers, for bounds and for proofs of infeasibility."""

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.fields.distance import shortest_from
from hubroute.instances.lrpspd.instance import Instance


def forgiving(limit: Floats | float) -> Floats:
    """Widen a limit by more than the checker does, so that nothing that it accepts is ruled out."""
    return np.asarray(limit + 1e-8 * np.maximum(1.0, limit))


def _through_customers(
    instance: Instance, matrix: Floats, depots: Ints, head_start: Floats
) -> tuple[Floats, Floats]:
    customers = instance.customers
    between = matrix[np.ix_(customers, customers)]
    outward = shortest_from(between, (head_start[:, None] + matrix[np.ix_(depots, customers)]).min(axis=0))
    return outward, shortest_from(between.T, matrix[np.ix_(customers, depots)].min(axis=1))


def _direct(instance: Instance, depots: Ints, head_start: Floats, pace: float) -> tuple[Floats, Floats]:
    outward, back = np.full((2, len(instance.customers)), np.inf)
    for depot, start in zip(depots, head_start, strict=True):
        way = pace * instance.distances(depot, instance.customers)
        outward, back = np.minimum(outward, start + way), np.minimum(back, way)
    return outward, back


def shortest_ways(instance: Instance, depots: Ints) -> tuple[Floats, Floats]:
    """Return the shortest way from any of ``depots`` to each customer, and back, by way of customers only."""
    if instance.metric:
        return _direct(instance, depots, np.zeros(len(depots)), 1.0)
    return _through_customers(instance, instance.matrix, depots, np.zeros(len(depots)))


def quickest_ways(instance: Instance, depots: Ints, leaving: Floats, factor: float) -> tuple[Floats, Floats]:
    """Return the earliest arrival at each customer, and the least time from the start of its service home.

    Vehicles leave the ``depots`` at the times ``leaving``, and ``factor`` multiplies their travel times.
    """
    if instance.metric and instance.travel_time is None:
        arrival, back = _direct(instance, depots, leaving, factor / instance.speed)
        return arrival, back + instance.service_time[instance.customers]
    return _through_customers(
        instance, factor * instance.times + instance.service_time[:, None], depots, leaving
    )
