"""Split the cost of every route among its stops, so that location alone bounds location-routing.

Let r be the distance from the depot and θ lie in [0, 1]. Of each edge's length, set aside θ times its
change in r. These parts add up to at least 2θ times the largest r on the route, and so to at least
2θ Σ r_i w_i, where the shares w_i of a route's stops add up to at most 1. Each stop also pays half of what is
left of its two cheapest edges. Nothing here needs a matrix if the distances come from coordinates.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.instances.fields.distance import shortest_from
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.bounds import least_vehicles
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.loads import forgiving
from hubroute.models.lrpspd.master import Kinds

_THETAS = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)
_NEIGHBOURS = 24

#: A way to split costs: θ, and how much of a stop's share comes from its time and not from its load.
Split = tuple[float, float]


@kernel
def _two_cheapest(near: Ints, lengths: Floats, radius: Floats, theta: float, costs: Floats) -> None:
    """Take in ``costs`` what any edge but the ``near`` ones keeps at least, and leave two halves of edges."""
    for i in range(len(near)):
        first = second = costs[i]
        for place in range(near.shape[1]):
            half = (lengths[i, place] - theta * abs(radius[i] - radius[near[i, place]])) / 2
            first, second = min(first, half), min(second, max(first, half))
        costs[i] = first + second


def _edge_lengths(instance: Instance, tails: Ints, heads: Ints) -> Floats:
    there = instance.distances(tails, heads)
    return there if instance.metric else np.minimum(there, instance.distances(heads, tails))


def _least_rate(values: Floats, lengths: Floats) -> float:
    """Return a rate such that no leg's value, which is not negative, is below the rate times its length."""
    legs = (lengths > 0) & (lengths < math.inf)
    return float((values[legs] / lengths[legs]).min(initial=1e9))


class ServingCosts:
    """Every solution costs at least ``constant``, its rents and carriers, and these costs of its stops."""

    def __init__(self, instance: Instance, kinds: Kinds) -> None:
        self._instance, self._fleet = instance, Fleet.of(instance)
        customers, fleet = instance.customers, self._fleet
        if instance.metric:
            self._near = np.ascontiguousarray(instance.nearest_customers(_NEIGHBOURS + 1))
            self._lengths = instance.distances(customers[:, None], customers[self._near])
        else:
            self._between = _edge_lengths(instance, customers[:, None], customers)
            count = min(_NEIGHBOURS + 1, len(customers))
            self._near = np.ascontiguousarray(np.argpartition(self._between, count - 1, axis=1)[:, :count])
            self._lengths = np.take_along_axis(self._between, self._near, axis=1)
        self._farthest = self._lengths.max(axis=1)
        self._lengths[self._near == np.arange(len(customers))[:, None]] = math.inf

        stated = instance.travel_time is not None
        #: By type, the least time and the least cost of a unit of distance.
        self._pace = fleet.time_factor * (
            _least_rate(instance.times, instance.matrix) if stated else 1 / instance.speed
        )
        self._rates = fleet.rate + fleet.wage * self._pace
        self.constant = instance.cost_terms.least_of("drive") if instance.costs else 0.0
        if instance.costs and "drive" in instance.cost_terms.kinds and instance.cost_terms.drive.min() >= 0:
            between = np.ix_(customers, np.r_[customers, instance.depots])
            tolls, lengths = instance.cost_terms.drive, instance.matrix
            self._rates += min(
                _least_rate(tolls[between], lengths[between]),
                _least_rate(tolls.T[between], lengths.T[between]),
            )

        shares = kinds.amounts[:, None] / np.maximum(kinds.vehicles[:, :, None], 1e-9)
        self._serves = fleet.allowed[:, customers] & (shares <= 1 + 1e-6).all(axis=0)
        shares = np.r_[shares, np.ones((1, *shares.shape[1:])) / fleet.max_stops[:, None]] * self._serves
        #: By type and customer, its share of whatever fills that type soonest.
        self._shares = shares[shares.sum(axis=2).argmax(axis=0), np.arange(len(fleet.rate))]
        # Whole vehicles of the cheapest type may cost more than everybody's share of a vehicle.
        whole = fleet.fixed_cost.min() * least_vehicles(instance)
        by_share = np.where(self._serves, fleet.fixed_cost[:, None] * self._shares, math.inf).min(axis=0)
        self._whole = whole if whole >= by_share.sum() else 0.0
        self._timed = bool(instance.service_time.any() and self._hours().min() < math.inf)

    def _hours(self) -> Floats:
        fleet = self._fleet
        return np.asarray(
            forgiving(np.minimum(fleet.max_duration[:, None], forgiving(fleet.closes) - fleet.opens))
        )

    @property
    def splits(self) -> list[Split]:
        return list(product(_THETAS, (0.0, 0.5, 1.0) if self._timed else (0.0,)))

    def fixed_part(self, split: Split) -> float:
        return self.constant + (0.0 if split[1] else self._whole)

    def of_depot(self, depot: int, splits: list[Split]) -> Iterator[Floats]:
        """Yield for each split the customers' costs at one entry of the instance's depots."""
        instance, fleet, customers = self._instance, self._fleet, self._instance.customers
        direct = _edge_lengths(instance, instance.depots[[depot]], customers)
        radius = direct if instance.metric else shortest_from(self._between, direct)
        serves = self._serves & (radius < math.inf) & fleet.based[:, [depot]]
        radius, service = np.where(radius < math.inf, radius, 0.0), instance.service_time[customers]
        # What is left of a shift after the way out and back limits the services of a route that gets so far.
        spare = self._hours()[:, [depot]] - 2 * self._pace[:, None] * radius * (1 - 1e-9)
        serves &= (service <= spare) & (2 * radius * (1 - 1e-9) <= forgiving(fleet.max_distance)[:, None])
        by_time = service / np.where(serves & (spare > 0), spare, math.inf)
        own = instance.supply_costs[:, depot] @ instance.deliveries[:, customers]
        if instance.costs:
            own = own + instance.cost_terms.assign[customers, instance.depots[depot]]
        if instance.has_rules:
            serves &= instance.side_rules.may_assign[customers, instance.depots[depot]]
        for theta, timed in splits:
            # An edge changes r by at most its length, so one beyond the neighbours keeps at least this much.
            edges = np.minimum(
                (1 - theta) * self._farthest / 2 if theta < 1 else 0.0, direct - theta * radius
            )
            _two_cheapest(self._near, self._lengths, radius, theta, edges)
            shares = (1 - timed) * self._shares + timed * by_time
            fixed = fleet.fixed_cost - (fleet.fixed_cost.min() if self._whole and not timed else 0.0)
            lengths = 2 * theta * radius * shares + np.where(edges < math.inf, edges, 0.0)
            costs = fixed[:, None] * shares + self._rates[:, None] * lengths + fleet.wage[:, None] * service
            yield np.where(serves, costs, math.inf).min(axis=0) + own
