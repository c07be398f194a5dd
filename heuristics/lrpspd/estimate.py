"""A quick estimate of what a set of depots costs, by which the search picks the sets that deserve routing."""

import math
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.lrpspd.reach import most_under_rules, reachable, round_trips, usable_capacity
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.instances import BaseInstance

_MOST_ZONES = 200
_PRICE_ROUNDS = 30


@kernel
def _transport(
    haul: Floats, outside: Floats, volume: Floats, capacity: Floats, chosen: Ints, work: Floats, limit: float
) -> float:
    """Bound the transport problem from zones to depots, and stop above ``limit``.

    Overfull depots get a price for each unit, by a subgradient method with momentum. A zone may instead
    take its ``outside`` option, the carrier, for which ``work`` has one more column.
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
            cheapest, depot = outside[zone], len(capacity)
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


class Zones(NamedTuple):
    """For each group of customers: its cost of haul from each depot, its cost by carrier, and its volume."""

    haul: Floats
    outside: Floats
    volume: Floats


class Estimator:
    """Estimates a set of depots by its fixed costs and by hauling full vehicles straight to the customers.

    The driving between customers is left out, since it is much the same for every set. Depots are counted
    from the first, and not as places.
    """

    def __init__(
        self,
        model: RoutingModel,
        sites: BaseInstance,
        data: SearchData,
        rich: Rich | None,
        rng: np.random.Generator,
    ) -> None:
        n, places, load = data.customers, data.places, model.main_load
        self._data, self._rich, self._rng, self._optional = data, rich, rng, model.optional
        self.trips, self.reach = round_trips(data), reachable(data, rich)
        amounts = max(
            model.deliveries[load], model.pickups[load], key=lambda each: each[model.customers].sum()
        )
        ruled = most_under_rules(sites, amounts)[model.depots] + 1e-9
        self.holds: list[float] = np.minimum(usable_capacity(data, rich), ruled).tolist()
        #: The most customers that each depot can serve.
        self.serves = np.floor(
            np.minimum(most_under_rules(sites, sites.served.astype(float))[model.depots], n)
        )
        self.costs: list[float] = places["cost"][n:].tolist()
        self._amounts = amounts[model.customers]
        #: What no carrier can take.
        self.volume = float(self._amounts[~model.optional].sum())
        # Even a customer with little to carry draws a route towards it.
        self._shares = np.maximum(self._amounts / data.capacity, 1 / n)
        self._extra_share = 0.0
        self._zones = self.zones(_MOST_ZONES)
        self._capacity = np.minimum(
            usable_capacity(data, rich, whole=False), self.serves / n * self._amounts.sum() + 1e-9
        )
        self._capacity = np.minimum(self._capacity, ruled)
        reach = self.reach | model.optional[:, None]
        self._reached = [] if reach.all() else [int.from_bytes(np.packbits(k)) for k in reach.T]
        self._stranded_cost = max(self.costs) + data.blocked / n

    def expect_routes(self, count: int, routed: Bools) -> None:
        """Where windows end a route before its vehicle is full, hauling costs more than the loads suggest."""
        if (
            self._rich is not None
            and self._rich.windows
            and (missing := count - self._shares[routed].sum()) > 0
        ):
            # A first solution has too many routes, which would make every carrier look cheap.
            self._extra_share = missing / routed.sum() / (2 if self._rich.carriers else 1)
            self._zones = self.zones(_MOST_ZONES)

    def _fleet_haul(self, rich: Rich) -> Floats:
        """Price each customer's share of a round trip from each depot, in the cheapest type that it allows.

        The share is that of the tightest load, or of the hours that the trip leaves of a shift.
        """
        data, n, trips = self._data, self._data.customers, self.trips
        between = data.out_of[np.arange(n), data.near[:, min(2, n - 1)]][:, None]
        between[between >= data.blocked] = 0.0
        sizes = np.maximum(data.places["delivery"], data.places["pickup"])[None, :n]
        sizes = np.r_[sizes, np.maximum(rich.loads.amounts["delivery"], rich.loads.amounts["pickup"])[:, :n]]
        customers, cheapest = rich.places[:n, None], np.full(trips.shape, np.inf)
        for vehicle, room in zip(rich.vehicles, rich.loads.capacity, strict=True):
            by_load = (sizes / np.r_[vehicle["capacity"], room][:, None]).max(axis=0)[:, None]
            own = customers["service"] + vehicle["time_factor"] * between
            hours = np.maximum(vehicle["max_duration"] - vehicle["time_factor"] * trips, own + 1e-300)
            share = np.maximum(np.maximum(by_load, own / hours), 1 / n) + self._extra_share
            slope = vehicle["rate"] + vehicle["wage"] * vehicle["time_factor"]
            cost = share * (data.vehicle_cost + vehicle["surcharge"] + slope * trips)
            cost += vehicle["rate"] * between + vehicle["wage"] * own
            unfit = (by_load > 1) | (customers["barred"] & vehicle["bit"] != 0) | (vehicle["available"] == 0)
            cheapest = np.minimum(cheapest, np.where(unfit, np.inf, cost))
        return cheapest

    def zones(self, most: int) -> Zones:
        """Group the customers, those with a carrier apart from the others."""
        data, rich, n = self._data, self._rich, self._data.customers
        centres = self._rng.permutation(n)[: min(most, _MOST_ZONES)]
        zone = np.arange(n) if len(centres) == n else data.out_of[:n, centres].argmin(axis=1)
        zone = np.unique(2 * zone + self._optional, return_inverse=True)[1]
        costs = np.where(self.reach, self.trips, 1.5 * self.trips.max()) * self._shares[:, None]
        outside = np.full(n, np.inf) if rich is None else rich.places["carrier"][:n]
        if rich is not None:
            costs = self._fleet_haul(rich)
            usable = self.reach & (costs < np.inf)
            costs = np.where(usable, costs, 1.5 * costs.max(where=usable, initial=0.0))
        if data.has_assignment:
            fees = np.where(data.assignment < data.blocked, data.assignment, 0.0)
            costs += np.where(self.reach, fees, fees.max(axis=1, keepdims=True))
        costs = np.where(
            self._optional[:, None] & ~self.reach, outside[:, None], np.minimum(costs, outside[:, None])
        )
        haul = np.zeros((zone.max() + 1, len(self.costs)))
        np.add.at(haul, zone, costs)
        return Zones(
            haul, np.bincount(zone, outside).astype(float), np.bincount(zone, self._amounts).astype(float)
        )

    def least_vehicles(self, depots: list[int]) -> int:
        """Count the vehicles needed, given that a depot's last one may be only partly filled."""
        capacity = self._data.capacity
        parts = [divmod(self.holds[k] * (1 + 1e-9), capacity) for k in depots]
        vehicles = min(int(sum(full for full, _ in parts)), math.ceil(self.volume / capacity))
        left = self.volume - vehicles * capacity
        for rest in sorted((rest for _, rest in parts), reverse=True):
            if left > 0:
                vehicles, left = vehicles + 1, left - rest
        return max(vehicles, int(not self._optional.all()))

    def fixed_cost(self, depots: list[int]) -> float:
        return sum(self.costs[k] for k in depots) + self._data.vehicle_cost * self.least_vehicles(depots)

    def estimate(self, depots: list[int], limit: float = math.inf) -> float:
        """Return the estimate, or any value above ``limit``. A customer out of reach costs a depot."""
        cost = self.fixed_cost(depots)
        if self._reached:
            reached = reduce(or_, (self._reached[k] for k in depots), 0)
            cost += self._stranded_cost * (self._data.customers - reached.bit_count())
        if cost <= limit:
            work, chosen = np.zeros((3, len(self.costs) + 1)), np.array(depots, dtype=np.int64)
            cost += _transport(*self._zones, self._capacity, chosen, work, limit - cost)
        return cost
