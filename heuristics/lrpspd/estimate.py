"""A quick estimate of what a set of depots costs, by which the search picks the sets that deserve routing."""

import math
from functools import reduce
from operator import or_

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.reach import most_under_rules, reachable, round_trips, usable_capacity
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.instances.lrpspd import Instance

_MOST_ZONES = 200
_PRICE_ROUNDS = 30


@kernel
def _transport(
    haul: Floats, volume: Floats, capacity: Floats, chosen: Ints, work: Floats, limit: float
) -> float:
    """Bound the transport problem from zones to depots, and stop above ``limit``.

    Overfull depots get a price for each unit, by a subgradient method with momentum.
    """
    price, drift, excess = work[0], work[1], work[2]
    best = stride = mean_capacity = 0.0
    for k in chosen:
        price[k] = drift[k] = 0.0
        mean_capacity += capacity[k] / len(chosen)
    for round_number in range(_PRICE_ROUNDS):
        value = 0.0
        for k in chosen:
            excess[k] = -capacity[k]
            value -= price[k] * capacity[k]
        for zone in range(len(volume)):
            cheapest, depot = np.inf, 0
            for k in chosen:
                cost = haul[zone, k] + price[k] * volume[zone]
                if cost < cheapest:
                    cheapest, depot = cost, k
            value += cheapest
            excess[depot] += volume[zone]
        best, settled = max(best, value), True
        stride = 0.95 * stride if round_number else 0.3 * value / volume.sum()
        for k in chosen:
            drift[k] = 0.7 * drift[k] + excess[k] / math.sqrt(
                (capacity[k] + 0.02 * mean_capacity) * mean_capacity
            )
            if price[k] == 0 and drift[k] <= 0:
                drift[k] = 0.0
            else:
                price[k], settled = max(0.0, price[k] + stride * drift[k]), False
        if settled or best > limit:
            break
    return best


class Estimator:
    """Estimates a set of depots by its fixed costs and by hauling full vehicles straight to the customers.

    The driving between customers is left out, since it is much the same for every set. Depots are counted
    from the first, and not as places.
    """

    def __init__(
        self, instance: Instance, data: SearchData, rich: Rich | None, rng: np.random.Generator
    ) -> None:
        n, places = data.customers, data.places
        self._data, self._rich, self._rng = data, rich, rng
        self.trips, self.reach = round_trips(data), reachable(data, rich)
        ruled = most_under_rules(instance, max(instance.delivery, instance.pickup, key=np.sum)) + 1e-9
        self.holds: list[float] = np.minimum(usable_capacity(data, rich), ruled).tolist()
        #: The most customers that each depot can serve.
        self.serves = np.floor(np.minimum(most_under_rules(instance, instance.served.astype(np.float64)), n))
        self.costs: list[float] = places["cost"][n:].tolist()
        self._amounts = max(places["delivery"][:n], places["pickup"][:n], key=np.sum)
        self.volume = float(self._amounts.sum())
        # Even a customer with little to carry draws a route towards it.
        self._shares = np.maximum(self._amounts / data.capacity, 1 / n)
        self._haul, self._zone_volume = self.zones(_MOST_ZONES)
        self._capacity = np.minimum(
            usable_capacity(data, rich, whole=False), self.serves / n * self.volume + 1e-9
        )
        self._capacity = np.minimum(self._capacity, ruled)
        self._reached = [] if self.reach.all() else [int.from_bytes(np.packbits(k)) for k in self.reach.T]
        self._stranded_cost = max(self.costs) + data.blocked / n

    def expect_routes(self, count: int) -> None:
        """Where time ends a route before its vehicle is full, hauling costs more than the loads suggest."""
        if (missing := count - self._shares.sum()) > 0:
            self._shares = self._shares + missing / len(self._shares)
            self._haul, self._zone_volume = self.zones(_MOST_ZONES)

    def zones(self, most: int) -> tuple[Floats, Floats]:
        """Group the customers, and return each group's cost of haul from each depot, and its volume."""
        data, rich, n = self._data, self._rich, self._data.customers
        centres = self._rng.permutation(n)[: min(most, _MOST_ZONES)]
        zone = np.arange(n) if len(centres) == n else data.out_of[:n, centres].argmin(axis=1)
        costs = np.where(self.reach, self.trips, 1.5 * self.trips.max()) * self._shares[:, None]
        if rich is not None:
            costs *= rich.vehicles["rate"][rich.vehicles["capacity"].argmax()]
            handling = np.where(rich.assignment < data.blocked, rich.assignment, 0.0)
            costs += np.where(self.reach, handling, handling.max(axis=1, keepdims=True))
        haul = np.zeros((len(centres), len(self.costs)))
        np.add.at(haul, zone, costs)
        return haul, np.bincount(zone, self._amounts, len(centres)).astype(float)

    def least_vehicles(self, depots: list[int]) -> int:
        """Count the vehicles needed, given that a depot's last one may be only partly filled."""
        capacity = self._data.capacity
        parts = [divmod(self.holds[k] * (1 + 1e-9), capacity) for k in depots]
        vehicles = min(int(sum(full for full, _ in parts)), math.ceil(self.volume / capacity))
        left = self.volume - vehicles * capacity
        for rest in sorted((rest for _, rest in parts), reverse=True):
            if left > 0:
                vehicles, left = vehicles + 1, left - rest
        return max(1, vehicles)

    def fixed_cost(self, depots: list[int]) -> float:
        return sum(self.costs[k] for k in depots) + self._data.vehicle_cost * self.least_vehicles(depots)

    def estimate(self, depots: list[int], limit: float = math.inf) -> float:
        """Return the estimate, or any value above ``limit``. A customer out of reach costs a depot."""
        cost = self.fixed_cost(depots)
        if self._reached:
            reached = reduce(or_, (self._reached[k] for k in depots), 0)
            cost += self._stranded_cost * (self._data.customers - reached.bit_count())
        if cost <= limit:
            work, chosen = np.empty((3, len(self.costs))), np.array(depots, dtype=np.int64)
            cost += _transport(self._haul, self._zone_volume, self._capacity, chosen, work, limit - cost)
        return cost
