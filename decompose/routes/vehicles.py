"""What limits a route, and the resources that this gives each depot and vehicle type."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.routes.completion import NO_TABLE
from hubroute.decompose.routes.labels import LIMITS, Key, Resources
from hubroute.decompose.routes.routes import Routes

# Completion bounds pay with many customers, on a grid that loses little of the loads.
# Where a route's time or distance is limited too, they pay from half as many.
_TABLE_FROM_CUSTOMERS = 90
_CELLS, _MOST_CELLS, _MOST_ROUNDING = (160, 400), 2500, 0.08
# Time or distance joins the load in the key if it allows fewer than so many times its stops, and replaces it.
_JOINS_LOAD, _REPLACES_LOAD = 2.5, 0.67


class VehicleType(NamedTuple):
    """Limits hold exactly as given, so add your checker's tolerance. Costs come on top of the arcs'."""

    #: A number, or one for each load.
    capacity: ArrayLike
    cost_per_distance: float = 0.0
    #: For the route's duration, with service and waiting. The vehicle leaves when that makes it shortest.
    cost_per_time: float = 0.0
    max_distance: float = math.inf
    max_duration: float = math.inf
    max_stops: float = math.inf
    #: Multiplies its travel times.
    time_factor: float = 1.0
    #: Its own hours. Those of its depot hold as well.
    earliest: float = 0.0
    latest: float = math.inf


class Schedule(NamedTuple):
    """Travel times by pair of nodes. By node, the service time and the window in which the service starts."""

    travel: Floats
    service: Floats
    earliest: Floats
    latest: Floats


class Subproblem(NamedTuple):
    """What does not depend on the duals in the pricing of one depot and type. Arrays are by node."""

    #: Forward and backward.
    directions: tuple[Resources, Resources]
    #: Whether both are the same.
    reversible: bool
    #: The customers that loads, time and distance do not rule out.
    reachable: Bools
    #: The share of the vehicle that each takes, and the same in ``cells``. With no cells there is no table.
    loads: Floats
    cells: int
    steps: Ints
    surrogate_weights: tuple[float, ...]


def _less(limit: float, needed: Floats) -> Floats:
    return limit - needed if limit < math.inf else np.full(len(needed), limit)


def _grid(capacity: float, loads: Floats, customers: int, least: int) -> tuple[int, Ints]:
    """Return the cells of a vehicle, and each node's. Whole amounts fit a grid of their own unit."""
    for cells in sorted((int(min(capacity, _MOST_CELLS)), *_CELLS)) if customers >= least else ():
        # This nudge is less in all than the one with which a label looks up its room.
        steps = np.floor(loads * cells * (1 + 1e-8)).astype(np.int64)
        if steps[:customers].min() > 0 and steps.sum() > (1 - _MOST_ROUNDING) * cells * loads.sum():
            return cells, steps
    return 0, np.zeros(0, dtype=np.int64)


def _scarce_resource(resources: Resources, nodes: Ints, stops: float) -> tuple[Key, float]:
    """Return the key of time, duration or distance, and its weight beside the load's. A depot is last."""

    def legs_within(limit: float, legs: Floats) -> float:
        near = np.sort(legs[np.ix_(nodes[: -1 : len(nodes) // 200 + 1], nodes)], axis=1)[:, :5]
        usual = near[near < math.inf].sum() / max(1, near.size)
        return limit / usual if usual > 0 and limit > 0 else math.inf

    limits, depot = resources.limits[nodes], resources.limits[nodes[-1]]
    horizon = float(depot["closes"] - depot["opens"])
    windows = (limits["closes"] - limits["opens"]).mean() if horizon < math.inf else math.inf
    # Narrow windows fix the order of the stops, so that time splits a route well even if it is ample.
    narrow = windows < 0.4 * horizon
    choices = {
        "time": (horizon, 0.25 if narrow else 1.0, resources.time),
        "duration": (float(depot["duration"]), 1.0, resources.time),
        "distance": (float(depot["distance"]), 1.0, resources.distance),
    }
    fits = {name: weight * legs_within(limit, legs) for name, (limit, weight, legs) in choices.items()}
    name = min(fits, key=fits.__getitem__)
    if narrow and name == "time":
        weight = float(fits[name] < 1.5 * stops)
    else:
        weight = 1.0 if fits[name] < _REPLACES_LOAD * stops else 0.5 * (fits[name] < _JOINS_LOAD * stops)
    return Key(**{name: weight / choices[name][0]} if weight else {}), weight


def _with_key(subproblem: Subproblem, nodes: Ints) -> Subproblem:
    """Let time or distance into the key, and into the completion bounds, if routes run out of it."""
    customers = len(subproblem.reachable)
    stops = 1 / max(subproblem.loads[:customers].mean(), 1e-9)
    key, weight = _scarce_resource(subproblem.directions[0], nodes, stops)
    forward, backward = (
        each._replace(
            key=key._replace(peak=(1 - weight) * each.key.peak, collected=(1 - weight) * each.key.collected)
        )
        for each in subproblem.directions
    )
    weights = (
        tuple({1 - weight, 0.0})
        if weight and not key.time and customers >= _TABLE_FROM_CUSTOMERS // 2
        else ()
    )
    return subproblem._replace(directions=(forward, backward), surrogate_weights=weights)


class Vehicles:
    """The types of vehicle on one road network. ``amounts`` are by delivery or pickup, load and customer."""

    def __init__(
        self, types: list[VehicleType], distances: Floats, amounts: Floats, schedule: Schedule | None
    ) -> None:
        self.types, self.distances, self.amounts, self.schedule = types, distances, amounts, schedule
        self.customers, self._nothing = amounts.shape[2], np.zeros(distances.shape)
        self.subproblem, self._legs = cache(self._subproblem), cache(self._both_ways)
        self.surcharges, self._by_load = cache(self._surcharges), cache(self._load_resources)

    def shares(self, vehicle: int) -> Floats:
        """Return the amounts as shares of one vehicle. A limit on its stops is one more load."""
        kind, stops = self.types[vehicle], np.zeros((2, 1, self.customers))
        stops[0] = 1 / kind.max_stops
        return np.concatenate([self.amounts / np.reshape(kind.capacity, (-1, 1)), stops], axis=1)

    def _surcharges(self, vehicle: int) -> Floats | None:
        """Return what a type pays on each arc for its distance, and for its time but for waiting."""
        kind, roads = self.types[vehicle], self.distances < math.inf
        if not kind.cost_per_distance and not kind.cost_per_time:
            return None
        costs = kind.cost_per_distance * np.where(roads, self.distances, 0.0)
        if kind.cost_per_time:
            times = self._legs(kind.time_factor)[0]
            costs += kind.cost_per_time * np.where(times < math.inf, times, 0.0)
        return costs

    def _both_ways(self, time_factor: float | None) -> tuple[Floats, Floats]:
        """Return the times at this factor, or else the distances, and their transpose.

        Both are the same array if no road differs from its reverse. One-way roads then get one.
        """
        legs = self.distances
        if time_factor is not None:
            assert self.schedule is not None, "Limits and costs in time need a schedule."
            half = self.schedule.service / 2
            legs = np.where(
                legs < math.inf, time_factor * self.schedule.travel + (half[:, None] + half), np.inf
            )
        either = np.minimum(legs, legs.T)
        return (either, either) if ((legs == either) | np.isinf(legs)).all() else (legs, legs.T.copy())

    def _way_back(self, legs: Floats, depot: int) -> Floats:
        """Return the shortest way from each customer to a depot, a little shorter for rounding errors."""
        size, ways = self.customers, np.zeros(len(legs))
        if legs is not self._nothing:
            ways[:size], changed = legs[:size, depot], np.arange(size)
            while len(changed):
                through = (legs[:size, changed] + ways[changed]).min(axis=1)
                changed = np.flatnonzero(through < ways[:size] * (1 - 1e-13))
                ways[changed] = through[changed]
        return ways * (1 - 1e-10)

    def _load_resources(self, vehicle: int) -> Subproblem:
        size, shares = self.customers, self.shares(vehicle)
        fits = shares.max(axis=(0, 1)) <= 1 + 1e-12
        # On this grid sums are exact, so equal loads compare equal. Rounding down loses no route.
        shares = np.floor(np.where(fits, shares, 0.0) * 2.0**46) / 2.0**46
        # A load that is only delivered or only picked up peaks at its sum, in whichever order or direction.
        one_way = shares.max(axis=2).min(axis=0) == 0
        shares[:, one_way] = shares[:, one_way].sum(axis=0)
        main = int(shares.sum(axis=2).max(axis=0).argmax())
        binds = (shares > shares[:, [main]]).any(axis=(0, 2)) & (shares.max(axis=0).sum(axis=1) > 1)
        shares = np.pad(shares, ((0, 0), (0, 0), (0, len(self.distances) - size)))
        first, more = shares[:, main].copy(), shares[:, binds].swapaxes(1, 2).copy()
        share = float(first[0].sum() / first.sum()) if first.any() else 0.5
        reversible = bool(one_way[main] and one_way[binds].all())
        plain, planar = reversible and not binds.any(), reversible and self._is_planar(int(binds.sum()))
        rest = plain, planar, False, False, 0.0, NO_TABLE, NO_TABLE, np.zeros(0, dtype=LIMITS)
        forward, backward = (
            Resources(first[a], first[b], more[a], more[b], peak, Key(peak, 1 - peak), *rest)
            for a, b, peak in ((0, 1, share), (1, 0, 1 - share))
        )
        loads, capacity = share * first[0] + (1 - share) * first[1], self.types[vehicle].capacity
        whole = np.r_[np.broadcast_to(capacity, self.amounts.shape[1]), self.types[vehicle].max_stops][main]
        loads[:size][~fits] = 1.0
        limited = min(self.types[vehicle].max_duration, self.types[vehicle].max_distance) < math.inf
        grid = _grid(whole, loads, size, _TABLE_FROM_CUSTOMERS // (1 + limited))
        return Subproblem((forward, backward), reversible, fits, loads, *grid, ())

    def _is_planar(self, further_resources: int) -> bool:
        return further_resources in (1, 2) and self.customers >= _TABLE_FROM_CUSTOMERS // 2

    def _hours(self, depot: int, kind: VehicleType) -> tuple[Floats | None, float]:
        """Return by node from and until when a vehicle may be halfway through its service, and its shift.

        Where no customer has a window, the hours only limit the shift, and there is None in their place.
        """
        if self.schedule is None:
            return None, min(kind.max_duration, kind.latest - kind.earliest)
        (_, service, earliest, latest), size = self.schedule, self.customers
        opens, closes = max(earliest[depot], kind.earliest), min(latest[depot], kind.latest)
        unbounded = min(kind.max_duration, closes) == math.inf
        if latest[:size].min() == math.inf and (unbounded or earliest[:size].max() <= opens):
            return None, min(kind.max_duration, closes - opens)
        windows = np.array([earliest, latest]) + service / 2
        windows[:, depot] = opens, closes
        return windows, kind.max_duration if kind.max_duration < closes - opens else math.inf

    def _subproblem(self, depot: int, vehicle: int) -> Subproblem:
        size, kind, found = self.customers, self.types[vehicle], self._by_load(vehicle)
        depot += size
        windows, shift = self._hours(depot, kind)
        clocked, ranged = windows is not None or shift < math.inf, kind.max_distance < math.inf
        if not clocked and not ranged:
            return found
        times = self._legs(kind.time_factor) if clocked else (self._nothing,) * 2
        lengths = self._legs(None) if ranged else (self._nothing,) * 2
        simple = windows is None and found.reversible
        if windows is None:
            windows = np.repeat([[-math.inf], [math.inf]], len(self.distances), axis=1)
        wage = float(kind.cost_per_time * (windows[1, :size].min() < windows[0, :size].max()))
        further = found.directions[0].more_taken.shape[1] + int(clocked) + int(ranged)
        changes: dict[str, Any] = {
            "plain": False,
            "planar": simple and self._is_planar(further),
            "limited": True,
        }
        changes |= {"shifts": bool(wage or shift < math.inf), "wage": wage}
        back, out, far, away = (self._way_back(legs, depot) for legs in (*times, *lengths))
        directions = []
        for side, (within, time, distance) in enumerate(((windows, back, far), (-windows[::-1], out, away))):
            # A path must leave enough of each resource for the shortest way back, which need not be direct.
            limits = np.zeros(len(time), dtype=LIMITS)
            limits["opens"] = within[0]
            limits["closes"] = np.minimum(within[1], _less(within[1, depot], time))
            limits["duration"], limits["distance"] = _less(shift, time), _less(kind.max_distance, distance)
            changes |= {"time": times[side], "distance": lengths[side], "limits": limits}
            directions.append(found.directions[side]._replace(**changes))
        limits, reachable = directions[0].limits, out + back + away + far < math.inf
        arrival = np.maximum(windows[0, depot] + np.where(reachable, out, 0.0), windows[0])
        reachable &= (
            (arrival <= limits["closes"]) & (out <= limits["duration"]) & (away <= limits["distance"])
        )
        reachable = reachable[:size] & found.reachable
        found = found._replace(
            directions=(directions[0], directions[1]),
            reversible=simple and times[0] is times[1] and lengths[0] is lengths[1],
            reachable=reachable,
        )
        return _with_key(found, np.append(np.flatnonzero(reachable), depot))

    def waiting_costs(self, routes: Routes) -> Floats:
        """Return the wages that each route pays for waiting."""
        costs = np.zeros(len(routes))
        if any(kind.cost_per_time for kind in self.types):
            depots, vehicles = routes.depot, routes.vehicle
            for depot, vehicle in set(
                zip(depots[vehicles >= 0].tolist(), vehicles[vehicles >= 0].tolist(), strict=True)
            ):
                if (resources := self.subproblem(depot, vehicle).directions[0]).wage:
                    own = (depots == depot) & (vehicles == vehicle)
                    nodes = routes[own].nodes
                    tails, heads = nodes[:, :-1], nodes[:, 1:]
                    driven = np.where(tails == heads, 0.0, resources.time[tails, heads]).cumsum(axis=1)
                    # A vehicle waits as long as some window opens after an earlier one has closed.
                    opens, closes = (resources.limits[end][heads] - driven for end in ("opens", "closes"))
                    costs[own] = resources.wage * (opens - np.minimum.accumulate(closes, axis=1)).max(
                        axis=1, initial=0
                    )
        return costs
