"""One scenario's routes: what they cost, what they count in the rows of its LP, and their pricing.

Side rules are kept only where they forbid an assignment or a leg, which is a relaxation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.routes import RoutePricer, Routes, Schedule, VehicleType
from hubroute.instances.lrpspd import Instance, Solution
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.instances.lrpspd.reach import forgiving

#: The room of a depot whose load is not limited.
NO_LIMIT = 1e15


def _vehicle_types(fleet: Fleet, instance: Instance) -> list[VehicleType]:
    return [
        VehicleType(
            np.minimum(forgiving(fleet.capacity[t]), NO_LIMIT),
            fleet.rate[t],
            fleet.wage[t],
            float(forgiving(fleet.max_distance[t])),
            float(forgiving(fleet.max_duration[t])),
            fleet.max_stops[t],
            fleet.time_factor[t],
            vehicle.earliest or 0.0,
            np.inf if vehicle.latest is None else float(forgiving(vehicle.latest)),
        )
        for t, vehicle in enumerate(instance.fleet)
    ]


class Network:
    """Nodes are the customers and then the depots that may open.

    The rows are: each customer is visited once; each *link*, by customer and depot, is used at most as far as
    its depot is open; and the *limits* on a depot's loads and routes, and on each type's routes.
    """

    def __init__(self, instance: Instance, require_time: Callable[[], None] = lambda: None) -> None:
        self.instance, self.require_time, fleet = instance, require_time, Fleet.of(instance)
        customers, depots = instance.customers, instance.depots
        self.customers, self.depots, types = len(customers), len(depots), len(instance.fleet)
        self._nodes = nodes = np.r_[customers, depots]
        pairs, links = np.ix_(nodes, nodes), np.ix_(customers, depots)
        rules = instance.side_rules if instance.has_rules else None
        roads, schedule = np.array(instance.matrix[pairs]), None
        if instance.timed:
            roads[np.isinf(times := instance.times[pairs])] = np.inf
            hours = instance.service_time[nodes], instance.earliest[nodes], forgiving(instance.latest[nodes])
            schedule = Schedule(np.where(np.isinf(times), 0.0, times), *hours)
        if rules:
            roads[~rules.may_drive[pairs]] = np.inf
        amounts = instance.deliveries[:, customers], instance.pickups[:, customers]
        kinds = _vehicle_types(fleet, instance)
        self.pricer = RoutePricer(
            roads, amounts[0], kinds, pickup=amounts[1], schedule=schedule, require_time=require_time
        )
        #: What a route pays, beyond its type's costs for distance and time. ``inf`` forbids.
        self.arcs: Floats = instance.cost_terms.drive[pairs] if instance.costs else np.zeros(roads.shape)
        self.visits: Floats = amounts[0].T @ instance.supply_costs
        self.visits += instance.cost_terms.assign[links] if instance.costs else 0.0
        self.visits[~rules.may_assign[links] if rules else False] = np.inf
        self.dispatch: Floats = np.where(fleet.based, fleet.fixed_cost[:, None], np.inf).T
        self.carried: Floats = np.where(fleet.allowed[:, customers], 0.0, np.inf).T
        self.carrier: Floats = instance.carrier_cost[customers]
        #: By limit of a depot and customer, and by that limit and depot.
        self.amounts: Floats = np.concatenate(amounts)
        room = np.tile(forgiving(instance.depot_capacities[:, depots]), (2, 1))
        binding = (room < self.amounts.sum(axis=1, keepdims=True)).any(axis=1)
        self.amounts, self.room = self.amounts[binding], np.minimum(room[binding], NO_LIMIT)
        self.most_routes: Floats = instance.max_routes[depots].astype(float)
        self.available: Floats = np.minimum(fleet.available, self.customers)
        sizes = self.customers, self.customers * self.depots, self.room.size, self.depots, types
        #: Where the rows of customers, links, loads, depots' routes and types start, and where they end.
        self.starts: Ints = np.cumsum([0, *sizes])

    def limit(self, amounts: Floats, room: Floats) -> None:
        """Add a load that only the depots limit, as the last one."""
        self.amounts, self.room = np.r_[self.amounts, [amounts]], np.r_[self.room, [room]]
        self.starts[3:] += self.depots

    def reach_of(self, depot: int, kind: int) -> Bools:
        """Return the customers that a route of this depot and type might visit."""
        allowed = self.visits[:, depot] + self.carried[:, kind] + self.dispatch[depot, kind] < np.inf
        return allowed & self.pricer.vehicles.subproblem(depot, kind).reachable if allowed.any() else allowed

    def reach(self) -> Bools:
        """Return by customer and depot whether a route might join them."""
        kinds = range(self.dispatch.shape[1])
        return np.transpose(
            [np.any([self.reach_of(k, t) for t in kinds], axis=0) for k in range(self.depots)]
        )

    def split(self, by_row: NDArray[Any]) -> list[NDArray[Any]]:
        """Return views of the customers' part, and those of the links, loads, depots' routes and types."""
        once, links, loads, routes, types = np.split(by_row[: self.starts[-1]], self.starts[1:-1])
        return [once, links.reshape(self.visits.shape), loads.reshape(self.room.shape), routes, types]

    def opening_lines(self) -> Floats:
        """Return by depot and row the coefficient of its being open."""
        lines = np.zeros((self.depots, self.starts[-1]))
        for depot, line in enumerate(lines):
            _, links, loads, routes, _ = self.split(line)
            links[:, depot], loads[:, depot], routes[depot] = (
                -1,
                -self.room[:, depot],
                -self.most_routes[depot],
            )
        return lines

    def stops(self, routes: Routes) -> tuple[Ints, Ints]:
        """Return the route and the customer of every visit."""
        route, _, heads = routes.legs()
        return route[heads < self.customers], heads[heads < self.customers]

    def lines(self, routes: Routes) -> csr_array:
        """Return the routes' coefficients by row."""
        (route, stop), each, starts = self.stops(routes), np.arange(len(routes)), self.starts
        entries = [
            (route, stop, np.ones(len(stop))),
            (route, starts[1] + stop * self.depots + routes.depot[route], np.ones(len(stop))),
            *(
                (
                    each,
                    starts[2] + load * self.depots + routes.depot,
                    np.bincount(route, own[stop], len(each)),
                )
                for load, own in enumerate(self.amounts)
            ),
            (each, starts[3] + routes.depot, np.ones(len(each))),
            (each, starts[4] + routes.vehicle, np.ones(len(each))),
        ]
        line, row, value = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((value, (line, row)), shape=(len(routes), starts[-1]))

    def costs(self, routes: Routes, *, waiting: bool = True) -> Floats:
        (route, stop), (leg, tails, heads) = self.stops(routes), routes.legs()
        depot, kind, count = routes.depot, routes.vehicle, len(routes)
        visits = self.visits[stop, depot[route]] + self.carried[stop, kind[route]]
        paid = np.bincount(route, visits, count) + np.bincount(leg, self.arcs[tails, heads], count)
        paid = paid - (0.0 if waiting else self.pricer.vehicles.waiting_costs(routes))
        return np.asarray(self.pricer.vehicle_costs(routes) + paid + self.dispatch[depot, kind])

    def serving_costs(self, start: Routes) -> tuple[Floats, float]:
        """Guess what serving each customer from each depot costs, so that a solution's routes cost what they
        do. Return also the mean for one of its stops."""
        size, instance, roads = self.customers, self.instance, self.pricer.vehicles.distances
        longest = roads.max(where=roads < np.inf, initial=0.0)
        trips = np.minimum(roads[:size, size:] + roads[size:, :size].T, 2 * longest)
        load = (instance.delivery + instance.pickup)[instance.customers]
        shares = (trips + (trips.min(axis=1).mean() or 1.0)) * (load + (load.mean() or 1.0))[:, None]
        (route, stop), total = self.stops(start), float(np.abs(self.costs(start)).sum())
        if not total:
            total = float(np.minimum(self.carrier, longest + 1).mean())
            return shares * total / shares.mean(), total or 1.0
        return shares * total / shares[stop, start.depot[route]].sum(), total / len(stop)

    def routes_of(self, solution: Solution) -> Routes:
        instance, place = self.instance, {self.instance.ids[node]: k for k, node in enumerate(self._nodes)}
        return Routes.stacked(
            [
                Routes.of([[place[node] for node in route.tour]], place[route.depot] - self.customers, kind)
                for route in solution.routes
                for kind in [instance.fleet.index(instance.vehicle_of(route))]
            ]
        )
