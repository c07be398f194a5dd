"""A solution of a large problem, from which regions are cut out as small problems of their own."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, VEHICLE_SHIFT, routes_in
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.lrpspd.plain_data import forgiving

#: In place of a customer's route.
UNSERVED = -1


class Trip(NamedTuple):
    """A route by nodes. A customer that goes by carrier is one too, from the depot −1."""

    vehicle: int
    depot: int
    stops: list[int]


@dataclass(frozen=True, eq=False)
class Region:
    """Some ``trips`` and unserved customers, with the capacities that the other trips leave them."""

    model: RoutingModel
    trips: list[int]
    start: Ints


def _trips_in(model: RoutingModel, tour: Ints) -> list[Trip]:
    nodes = model.nodes.tolist()
    return [
        Trip(
            head >> VEHICLE_SHIFT,
            -1 if head == CARRIER else nodes[head & PLACE_BITS],
            [nodes[c] for c in stops],
        )
        for head, *stops in routes_in(tour, len(model.customers))
    ]


def _giant_tour(model: RoutingModel, trips: Iterable[Trip]) -> Ints:
    place, entries = {node: place for place, node in enumerate(model.nodes.tolist())}, []
    for vehicle, depot, stops in trips:
        entries += [CARRIER if depot < 0 else place[depot] | vehicle << VEHICLE_SHIFT, *map(place.get, stops)]
    return np.array(entries, dtype=np.int64)


class Network:
    def __init__(self, model: RoutingModel, tour: Ints) -> None:
        self.model, self._numbers, size = model, count(), len(model.forced)
        self.trips: dict[int, Trip] = {}
        #: By node: a customer's trip, and a depot's number of routes.
        self.trip_of, self.routes = np.full(size, UNSERVED), np.zeros(size, dtype=np.int64)
        self._amounts = np.array([model.deliveries, model.pickups])
        self._held, self._used = np.zeros_like(self._amounts), np.zeros(len(model.fleet.rate))
        self._add(_trips_in(model, tour))

    def _count(self, trips: Iterable[Trip], sign: int) -> None:
        for vehicle, depot, stops in trips:
            if depot >= 0:
                self._held[:, :, depot] += sign * self._amounts[:, :, stops].sum(axis=2)
                self.routes[depot] += sign
                self._used[vehicle] += sign

    def _add(self, trips: list[Trip]) -> None:
        self._count(trips, 1)
        for trip, number in zip(trips, self._numbers, strict=False):
            self.trips[number], self.trip_of[trip.stops] = trip, number

    @property
    def unserved(self) -> Ints:
        return np.asarray(self.model.customers[self.trip_of[self.model.customers] == UNSERVED])

    @property
    def sites(self) -> list[int]:
        return list(np.flatnonzero((self.routes > 0) | self.model.forced).tolist())

    def tour(self) -> Ints:
        return _giant_tour(self.model, self.trips.values())

    def nearest(self, centre: int, among: Ints, most: int) -> Ints:
        apart = self.model.distances(np.array([centre]), among)[0]
        nearest = np.argpartition(apart, most)[:most] if len(among) > most else np.arange(len(among))
        return np.asarray(among[nearest[np.argsort(apart[nearest], kind="stable")]])

    def trips_near(self, centre: int, stops: int, busy: Collection[int] = ()) -> list[int]:
        """Return the trips that pass nearest to a node, with about so many ``stops`` together."""
        chosen = []
        for number in dict.fromkeys(
            self.trip_of[self.nearest(centre, self.model.customers, 2 * stops)].tolist()
        ):
            if number != UNSERVED and number not in busy and stops > 0:
                chosen.append(number)
                stops -= len(self.trips[number].stops)
        return chosen

    def region(self, numbers: list[int], unserved: Iterable[int], depots: Iterable[int]) -> Region:
        """Cut out some trips and ``unserved`` customers. They may use their own depots, and ``depots``."""
        model, trips = self.model, [self.trips[number] for number in numbers]
        customers = np.unique([*unserved, *(stop for trip in trips for stop in trip.stops)])
        homes = np.unique([*depots, *(trip.depot for trip in trips if trip.depot >= 0)])
        heavier = self._held.argmax(axis=0)[None]
        self._count(trips, -1)
        part = replace(
            model.restricted(customers, homes),
            # One capacity stands for deliveries and pickups. ``exchange`` checks the kind that is left out.
            depot_capacities=model.depot_capacities - np.take_along_axis(self._held, heavier, 0)[0],
            depot_cost=model.depot_cost * (self.routes == 0),
            max_routes=model.max_routes - self.routes,
        )
        part = replace(part, fleet=part.fleet._replace(available=model.fleet.available - self._used))
        self._count(trips, 1)
        return Region(part, numbers, _giant_tour(part, trips))

    def exchange(self, region: Region, tour: Ints, allows: Callable[[list[int]], bool] | None = None) -> bool:
        """Put new routes in place of a region's, unless other regions have since taken what they need."""
        model, depots, sites = self.model, region.model.depots, self.sites
        old, new = [self.trips[number] for number in region.trips], _trips_in(region.model, tour)
        self._count(old, -1)
        self._count(new, 1)
        fits = bool(
            (self._held[:, :, depots] <= forgiving(model.depot_capacities[:, depots])).all()
            and (self.routes[depots] <= model.max_routes[depots]).all()
            and (self._used <= model.fleet.available).all()
            and (allows is None or self.sites == sites or allows(self.sites))
        )
        self._count(new, -1)
        for number in region.trips if fits else ():
            del self.trips[number]
        if fits:
            self._add(new)
        else:
            self._count(old, 1)
        return fits
