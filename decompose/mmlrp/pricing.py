"""Routes as columns: the pool of those seen so far, and the pricing of new ones."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.mmlrp.completion import Graph, new_completion
from hubroute.decompose.mmlrp.path_search import Subsets, new_path_search, search_paths
from hubroute.heuristics.mmlrp.annealing import cost_scale
from hubroute.heuristics.mmlrp.data import data_of
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.reach import allowing, reach_of
from hubroute.instances.mmlrp.tariff import fleet_costs, tariff_of

#: A place on a path must fit in a byte.
MOST_CITIES = 250
QUICK_STEPS = 3_000
_MOST_POOLED = 4_000


class Routes(NamedTuple):
    """Paths from one hub: in each row of ``places`` every city's place, from 1, or 0 if it is no stop."""

    places: NDArray[np.uint8]
    costs: Floats

    def only(self, rows: Bools | NDArray[np.intp]) -> "Routes":
        return Routes(self.places[rows], self.costs[rows])

    def plus(self, other: "Routes") -> "Routes":
        return Routes(np.concatenate([self.places, other.places]), np.concatenate([self.costs, other.costs]))

    def unseen(self, seen: set[tuple[bytes, float]]) -> "Routes":
        """Return those whose stops and cost are not in ``seen``, and add them to it."""
        new = np.zeros(len(self.costs), dtype=bool)
        for row, (stops, cost) in enumerate(
            zip(np.packbits(self.places, axis=1), self.costs.tolist(), strict=True)
        ):
            new[row] = (key := (stops.tobytes(), cost)) not in seen
            seen.add(key)
        return self.only(new)


class Duals(NamedTuple):
    """What a hub's route earns: for each stop, for being a route, and for two stops in each subset."""

    stops: Floats
    route: float
    subsets: Bools
    for_subsets: Floats

    def reduced_costs(self, routes: Routes) -> Floats:
        visits = (routes.places > 0).astype(float)
        earned = visits @ self.stops + (visits @ self.subsets.T >= 2) @ self.for_subsets
        return np.asarray(routes.costs - self.route - earned)


class Costs:
    """The parts of an instance's cost that bounds read. All threads share it, and its pool of routes."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.reach, self.tariff = instance, reach_of(instance), tariff_of(instance)
        self.data, self.carrying = data_of(instance), carrying_costs(instance)
        #: The unit of cost in the LPs.
        self.unit = cost_scale(instance) / 50
        #: Without a late penalty the regular limit decides nothing.
        self.on_time = self.reach.regular if instance.late_penalty else self.reach.extended
        #: By hub and city, the least that a stop adds to its route: ``inf`` out of reach, 0 at the hub.
        self.floor = np.where(self.reach.extended, self.carrying + ~self.on_time * instance.lateness, np.inf)
        np.fill_diagonal(self.floor, 0.0)
        self.none = Routes(np.zeros((0, instance.size), dtype=np.uint8), np.zeros(0))
        self._pool: dict[int, tuple[Routes, set[tuple[bytes, float]]]] = {}
        self._lock = threading.Lock()

    def rent(self, hubs: Ints) -> float:
        """Return what a set of hubs costs before any routes, with the penalties that it cannot avoid."""
        instance, chosen = self.instance, set(hubs.tolist())
        soft = instance.side_rules.soft_rows if instance.has_rules else ()
        reach = ((row, *row.reachable(chosen)) for row in soft)
        penalties = (
            row.penalty * max(0.0, least - row.upper, row.lower - most) for row, least, most in reach
        )
        return float((instance.hub_costs + instance.cost_terms.open)[hubs].sum()) + sum(penalties)

    def priced(self, hub: int, places: NDArray[np.uint8]) -> Routes:
        instance, visits = self.instance, places > 0
        order = np.argsort(np.where(visits, places, 255), axis=1, kind="stable")[:, : places.max(initial=1)]
        legs = self.data.distance[np.c_[np.full(len(order), hub), order[:, :-1]], order]
        lengths = (legs * np.take_along_axis(visits, order, axis=1)).cumsum(axis=1)[:, -1]
        loads = np.maximum(visits @ instance.outgoing, visits @ instance.incoming)
        late = (lengths > allowing(instance.regular_limit)) * (visits @ instance.lateness)
        routes = Routes(places, instance.route_cost + fleet_costs(self.tariff, loads) + late)
        return routes.only(lengths <= allowing(instance.extended_limit))

    def remember(self, hub: int, routes: Routes) -> None:
        with self._lock:
            pooled, seen = self._pool.get(hub) or (self.none, set())
            if len(pooled.costs) > _MOST_POOLED:
                pooled = pooled.only(np.arange(_MOST_POOLED // 3, len(pooled.costs))).unseen(seen := set())
            self._pool[hub] = pooled.plus(routes.unseen(seen)), seen

    def pooled(self, hub: int, allowed: Bools) -> Routes:
        routes = self._pool[hub][0] if hub in self._pool else self.none
        return routes.only(np.flatnonzero(~routes.places[:, ~allowed].any(axis=1)))


class Pricing(NamedTuple):
    routes: Routes
    #: No route has a lower reduced cost. It is at most 0.
    least: float
    finished: bool


class Pricer:
    """One thread's arrays for pricing."""

    def __init__(self, costs: Costs, stop: Bools) -> None:
        self.costs, size = costs, costs.instance.size
        self._completion, self._search = new_completion(size), new_path_search(size, stop)

    def _search_paths(
        self, hub: int, usable: Bools, gain: Floats, limit: float, duals: Duals, steps: int, tolerance: float
    ) -> Pricing:
        costs, instance = self.costs, self.costs.instance
        base = instance.route_cost - duals.route
        room = np.maximum(gain[usable], 0.0).sum() + np.maximum(duals.for_subsets, 0.0).sum() - base
        cities = np.flatnonzero(usable & (np.minimum(gain, 0.0) + room > 0))
        if not len(cities):
            return Pricing(costs.none, 0.0, True)
        distance = np.ascontiguousarray(costs.data.distance[np.r_[cities, hub]][:, cities])
        way = np.minimum(costs.reach.ways[hub, cities] * (1 - 1e-12), limit)
        amounts = gain[cities], instance.outgoing[cities], instance.incoming[cities], costs.carrying[cities]
        graph = Graph(distance, np.argsort(distance, axis=1), way, *amounts, limit)
        owner, subset = np.nonzero(duals.subsets[:, cities].T)
        first = np.searchsorted(owner, np.arange(len(cities) + 1))
        subsets = Subsets(-duals.for_subsets, first, subset.copy(), np.zeros(len(duals.subsets), np.int64))
        search = self._search
        least, finished = search_paths(
            costs.data, graph, subsets, self._completion, search, float(base), tolerance, steps
        )
        found = search.found_places[search.found["cost"] < -1e-7 * costs.unit]
        if not len(found):
            return Pricing(costs.none, least, finished)
        places = np.zeros((len(found), instance.size), dtype=np.uint8)
        places[:, cities] = found[:, : len(cities)]
        return Pricing(costs.priced(hub, places), least, finished)

    def _within_steps(
        self, hub: int, usable: Bools, gain: Floats, limit: float, duals: Duals, steps: int
    ) -> Pricing:
        """Search quickly, and if that settles nothing, with more ``steps`` and ever less tolerance."""
        tolerance = 1e-8 * self.costs.unit
        routes, least, finished = self._search_paths(hub, usable, gain, limit, duals, QUICK_STEPS, tolerance)
        if finished or len(routes.costs) or steps <= QUICK_STEPS:
            return Pricing(routes, least, finished)
        for share in (0.0, 0.6, 0.3):
            more = self._search_paths(hub, usable, gain, limit, duals, steps, max(tolerance, -share * least))
            least = max(least, more.least)
            if len(more.routes.costs) or more.finished != bool(share):
                break
        return Pricing(more.routes, least, more.finished and not share)

    def price(self, hub: int, allowed: Bools, duals: Duals, steps: int, *, late: bool = True) -> Pricing:
        """Price the hub's routes through ``allowed`` cities: those on time, and then the ``late`` ones."""
        costs, instance = self.costs, self.costs.instance
        regular, extended = allowing(instance.regular_limit), allowing(instance.extended_limit)
        gain, limit = duals.stops - costs.carrying, regular if instance.late_penalty else extended
        pricing = self._within_steps(hub, allowed & costs.on_time[hub], gain, limit, duals, steps)
        if late and limit < extended:
            more = self._within_steps(hub, allowed, gain - instance.lateness, extended, duals, steps)
            least = min(pricing.least, more.least)
            pricing = Pricing(pricing.routes.plus(more.routes), least, pricing.finished and more.finished)
        if len(pricing.routes.costs):
            costs.remember(hub, pricing.routes)
        return pricing
