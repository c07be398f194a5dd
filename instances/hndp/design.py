"""Solutions in node and vehicle numbers, as models and heuristics handle them."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE, Instance, Leg, Path, Route, Solution

#: A route's number, the node at which freight boards it, and the node at which it alights.
Ride = tuple[int, int, int]


class Service(NamedTuple):
    """A route: the number of its vehicle type, and its cycle."""

    vehicle: int
    stops: tuple[int, ...]


class Shipment(NamedTuple):
    """A part of one flow, and its way from the origin to the destination."""

    volume: float
    rides: tuple[Ride, ...]

    @property
    def pair(self) -> tuple[int, int]:
        return self.rides[0][1], self.rides[-1][2]


class Routing(NamedTuple):
    """Paths for all flows, some of them without volume, and each route's load as it leaves each stop."""

    shipments: list[Shipment]
    loads: list[Floats]

    def in_use(self) -> list[Shipment]:
        return [shipment for shipment in self.shipments if shipment.volume > 0]

    def overflow(self, instance: Instance, services: Sequence[Service]) -> float:
        """Return the total load above capacity, or zero if the checker would pass every leg."""
        limits = [instance.vehicles[service.vehicle].capacity for service in services]
        legs = list(zip(self.loads, limits, strict=True))
        if all(loads.max() <= limit * (1 + VOLUME_TOLERANCE / 2) for loads, limit in legs):
            return 0.0
        return float(sum(np.maximum(loads - limit, 0.0).sum() for loads, limit in legs))


def without_rules(instance: Instance) -> Instance:
    return instance.replace(rules=(), costs=(), min_sites=None, max_sites=None, budget=None)


def arcs_of(stops: Sequence[int]) -> list[tuple[int, int]]:
    """Return a cycle's arcs, the one that leaves ``stops[0]`` first."""
    return list(pairwise((*stops, *stops[:1])))


def cycle_length(distance: Floats, stops: Sequence[int]) -> float:
    return float(sum(distance[arc] for arc in arcs_of(stops)))


def service_cost(instance: Instance, service: Service) -> float:
    vehicle = instance.vehicles[service.vehicle]
    return vehicle.fixed_cost + vehicle.cost_per_distance * cycle_length(instance.matrix, service.stops)


def from_lowest(stops: Sequence[int]) -> tuple[int, ...]:
    """Turn a cycle to start at its lowest node, so that equal cycles compare equal."""
    first = stops.index(min(stops))
    return (*stops[first:], *stops[:first])


def places_ridden(stops: Sequence[int], board: int, alight: int) -> list[int]:
    """Return the places in ``stops`` from which a ride's arcs leave."""
    first = stops.index(board)
    return [(first + step) % len(stops) for step in range((stops.index(alight) - first) % len(stops))]


def transfer_nodes(shipments: Iterable[Shipment]) -> set[int]:
    return {ride[1] for shipment in shipments for ride in shipment.rides[1:]}


def services_of(instance: Instance, routes: Iterable[Route]) -> list[Service]:
    return [
        Service(instance.vehicle_index[route.vehicle], tuple(instance.index[stop] for stop in route.stops))
        for route in routes
    ]


def shipments_of(instance: Instance, solution: Solution) -> list[Shipment]:
    """Return a feasible solution's paths, cut short wherever they pass their own ends again."""
    services, shipments = services_of(instance, solution.routes), []
    for path in solution.paths:
        origin, destination = instance.index[path.origin], instance.index[path.destination]
        rides: list[Ride] = []
        for leg in path.legs if path.volume > 0 else ():
            stops = services[leg.route].stops
            for place in places_ridden(stops, instance.index[leg.origin], instance.index[leg.destination]):
                if not rides or rides[-1][2] != destination:
                    rides = [] if stops[place] == origin else rides
                    ride_on(rides, (leg.route, stops[place], stops[(place + 1) % len(stops)]))
        if rides:
            shipments.append(Shipment(path.volume, tuple(rides)))
    return shipments


def ride_on(rides: list[Ride], ride: Ride) -> None:
    """Append a ride, as part of the last one if it is on the same route. A full circle is dropped."""
    if rides and rides[-1][0] == ride[0]:
        ride = (ride[0], rides.pop()[1], ride[2])
    if ride[1] != ride[2]:
        rides.append(ride)


def as_routes(instance: Instance, services: Iterable[Service]) -> tuple[Route, ...]:
    return tuple(
        Route(vehicle=instance.vehicles[vehicle].id, stops=tuple(instance.ids[stop] for stop in stops))
        for vehicle, stops in services
    )


def as_paths(instance: Instance, shipments: Iterable[Shipment]) -> tuple[Path, ...]:
    ids = instance.ids

    @cache
    def leg(ride: Ride) -> Leg:
        return Leg(route=ride[0], origin=ids[ride[1]], destination=ids[ride[2]])

    def path(volume: float, rides: tuple[Ride, ...]) -> Path:
        # Validating a million paths that we built ourselves would take most of a time limit.
        origin, destination, legs = ids[rides[0][1]], ids[rides[-1][2]], tuple(map(leg, rides))
        state["__dict__"] = {
            "origin": origin,
            "destination": destination,
            "volume": float(volume),
            "legs": legs,
        }
        (made := Path.__new__(Path)).__setstate__(state)
        return made

    state = Path(origin="-", destination="-", volume=0, legs=()).__getstate__()
    return tuple(starmap(path, shipments))


def as_solution(
    instance: Instance, services: Iterable[Service], shipments: Sequence[Shipment], hubs: Iterable[int] = ()
) -> Solution:
    """Name everything by its id. Forced hubs and those at which shipments change vehicle join ``hubs``."""
    opened = {*hubs, *np.flatnonzero(instance.must_open).tolist(), *transfer_nodes(shipments)}
    return Solution(
        hubs=tuple(instance.ids[hub] for hub in sorted(opened)),
        routes=as_routes(instance, services),
        paths=as_paths(instance, shipments),
    )
