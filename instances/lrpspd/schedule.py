"""When a route leaves, arrives and waits, in plain Python: part of the checker."""

from itertools import pairwise
from math import inf
from typing import NamedTuple

from hubroute.core.verdict import exceeds
from hubroute.instances.lrpspd.instance import Instance, Route


class Visit(NamedTuple):
    """A vehicle arrives at ``node``, waits for its window, and serves it from ``start`` to ``departure``."""

    node: str
    arrival: float
    start: float
    departure: float

    @property
    def waiting(self) -> float:
        return self.start - self.arrival


def leg_lengths(instance: Instance, route: Route) -> list[float]:
    tour = [instance.index[node] for node in route.tour]
    return list(instance.distances(tour[:-1], tour[1:]).tolist())


def travel_times(instance: Instance, route: Route) -> list[float]:
    """Return the time that the route's vehicle takes for each leg."""
    factor = (instance.vehicle_of(route) or instance.fleet[0]).time_factor
    if instance.travel_time is None:
        return [factor * length / instance.speed for length in leg_lengths(instance, route)]
    at = instance.index
    return [factor * float(instance.travel_time[at[a], at[b]]) for a, b in pairwise(route.tour)]


def deadlines(instance: Instance, route: Route) -> list[float]:
    """Return the latest start at each stop, and last the latest return of the route's vehicle."""
    stated = [instance.nodes[instance.index[node]].latest for node in route.tour[1:]]
    stated.append((instance.vehicle_of(route) or instance.fleet[0]).latest)
    *stops, depot, vehicle = (inf if latest is None else latest for latest in stated)
    return [*stops, min(depot, vehicle)]


def _drive(instance: Instance, route: Route, times: list[float], departure: float) -> list[Visit]:
    visits = [Visit(route.depot, departure, departure, departure)]
    for destination, time in zip(route.tour[1:], times, strict=True):
        node = instance.nodes[instance.index[destination]]
        arrival = visits[-1].departure + time
        start = max(arrival, node.earliest or 0.0)
        visits.append(Visit(destination, arrival, start, start + node.service_time))
    return visits


def schedule(instance: Instance, route: Route) -> list[Visit]:
    """Return a visit for each node of the tour, at the earliest departure that makes the route shortest.

    A route that misses a window leaves as soon as its depot and its vehicle allow.
    """
    depot, vehicle = instance.nodes[instance.index[route.depot]], instance.vehicle_of(route)
    opening = max(depot.earliest or 0.0, (vehicle and vehicle.earliest) or 0.0)
    times = travel_times(instance, route)
    visits, waited, slack = _drive(instance, route, times, opening), 0.0, inf
    for visit, latest in zip(visits[1:], deadlines(instance, route), strict=True):
        waited += visit.waiting
        slack = min(slack, 0.0 if exceeds(visit.start, latest) else waited + latest - visit.start)
    delay = min(waited, slack)
    return _drive(instance, route, times, opening + delay) if delay > 0 else visits


def duration(visits: list[Visit]) -> float:
    return visits[-1].arrival - visits[0].departure
