"""Price, eliminate and enumerate routes for one set of reduced costs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.routes import labelling
from hubroute.decompose.routes.cuts import SubsetRow
from hubroute.decompose.routes.graphs import ALL_ARCS, cheapest_arcs, gather_costs
from hubroute.decompose.routes.labeller import Labeller
from hubroute.decompose.routes.labels import (
    BY_COST,
    BY_MEMORY,
    BY_STOPS,
    WORK,
    Graph,
    Memory,
    Plan,
    Words,
    paths,
)
from hubroute.decompose.routes.neighbours import Neighbours, depot_groups
from hubroute.decompose.routes.preprocessing import Preprocessor
from hubroute.decompose.routes.routes import Routes
from hubroute.decompose.routes.vehicles import Schedule, Vehicles, VehicleType

#: The level of pricing that gives a bound. Those below it, from 0, are heuristics.
EXACT = BY_MEMORY
_HEURISTIC_ARCS = 10
# From this many customers on, a table for a group of depots tells whom the tables of each may leave out.
_GROUPS_FROM_CUSTOMERS, _LEAST_GROUP = 400, 3
_MOST_PRICING_WORK = 2 * 10**9
#: A key that no label reaches.
_NEVER = 2.0


class PricedRoutes(NamedTuple):
    #: Routes of negative reduced cost.
    routes: Routes
    #: By depot, type and customer: bounds, at most 0, on the routes' reduced costs. Each route is covered
    #: by the entry of one of its customers. They are valid only at the ``EXACT`` level on all arcs.
    bounds: Floats

    @property
    def least(self) -> Floats:
        """By depot and type, the least reduced cost of any route, or 0 if that is less."""
        return np.asarray(self.bounds.min(axis=2))

    def total(self, most_routes: float = math.inf) -> float:
        """Return the least reduced cost that so many routes without a common customer can have together."""
        by_customer = np.sort(self.bounds.min(axis=(0, 1)))
        return float(by_customer[: int(min(most_routes, len(by_customer)))].sum())


def _packed(bits: Sequence[Bools], nodes: int) -> Words:
    padded = np.zeros((-(-len(bits) // 64) * 64, nodes), dtype=bool)
    padded[: len(bits)] = np.reshape(bits, (len(bits), nodes))
    return np.ascontiguousarray(np.packbits(padded.T, axis=1, bitorder="little")).view(np.uint64)


def _tails(graph: Graph, arcs: Ints) -> Ints:
    return np.searchsorted(graph.starts, arcs, side="right") - 1


class RoutePricer:
    """Finds the routes of least reduced cost by bidirectional labelling, for one thread.

    A route leaves a depot, visits customers and returns to the same depot. Its load never exceeds the
    vehicle's capacity. Pricing is over ng-routes, which include all such routes, and also some that come back
    to a far customer: count each visit in their columns. Costs may be negative, asymmetric and non-metric.
    Where labelling outgrows its memory, methods raise ``UnsolvedError``.

    Args:
        distances: By pair of nodes, the customers first and then the depots. ``inf`` means no road.
        delivery: By customer, or by load and customer.
        vehicles: The capacity of the only type, or a list of types.
        pickup: In the shape of ``delivery``.
        schedule: Needed if a type has a limit or a cost in time, or customers have windows.
        tolerance: A route is returned only if its reduced cost is below minus this.
        require_time: Called every few hundredths of a second. It may raise to end the work.
    """

    def __init__(
        self,
        distances: ArrayLike,
        delivery: ArrayLike,
        vehicles: float | Sequence[VehicleType],
        *,
        pickup: ArrayLike = 0.0,
        schedule: Schedule | None = None,
        tolerance: float = 1e-6,
        require_time: Callable[[], None] = lambda: None,
    ) -> None:
        types = list(vehicles) if isinstance(vehicles, Sequence) else [VehicleType(vehicles)]
        amounts = np.array(np.broadcast_arrays(np.atleast_2d(delivery), pickup), dtype=float)
        roads = np.array(distances, dtype=float, order="C")
        if roads.ndim != 2 or not amounts.shape[2] < roads.shape[0] == roads.shape[1]:
            raise ValueError(
                f"The distances must be square, over the {amounts.shape[2]} customers and the depots."
            )
        np.fill_diagonal(roads, np.inf)
        self.vehicles, self.tolerance = Vehicles(types, roads, amounts, schedule), tolerance
        self.customers, self.depots = amounts.shape[2], len(roads) - amounts.shape[2]
        #: The ng-neighbourhoods and the near arcs.
        self.neighbours = Neighbours(self.vehicles)
        self._labeller, self._halfway, self._no_roads = (
            Labeller(require_time),
            0.5,
            np.flatnonzero(np.isinf(roads)),
        )
        self._require_time = require_time
        self._groups = depot_groups(roads, self.customers)
        self._signatures = np.random.default_rng(0).integers(0, 2**64, len(roads), dtype=np.uint64)

    @property
    def work(self) -> int:
        """Label comparisons since the costs were set, of a few nanoseconds each."""
        return self._labeller.work

    def set_costs(
        self,
        arcs: ArrayLike,
        visits: ArrayLike = 0.0,
        dispatch: ArrayLike = 0.0,
        *,
        carried: ArrayLike = 0.0,
        subset_rows: tuple[Sequence[SubsetRow], ArrayLike] = ((), ()),
        arcs_left: Mapping[tuple[int, int], Bools] | None = None,
    ) -> None:
        """Take the reduced costs that a route adds up. Each is broadcast to its shape, and ``inf`` forbids.

        Args:
            arcs: By pair of nodes.
            visits: By customer and depot.
            dispatch: For the route itself, by depot and type.
            carried: For a visit, by customer and type.
            subset_rows: The rows and their duals, as from ``master.rows_of(SubsetRow, duals)``.
            arcs_left: For some depots and types, the only arcs to use, as from ``arcs_within``.
        """
        size, depots, types = self.customers, self.depots, len(self.vehicles.types)
        self._arcs, self._arcs_by_type = (
            np.array(arcs, dtype=float, order="C"),
            dict[int, Floats](),
        )
        self._arcs.reshape(self.vehicles.distances.shape).flat[self._no_roads] = np.inf
        self._visits, self._carried = (
            np.broadcast_to(visits, (size, depots)),
            np.broadcast_to(carried, (size, types)),
        )
        self._dispatch, self._arcs_left = np.broadcast_to(dispatch, (depots, types)), dict(arcs_left or {})
        self._useful: dict[tuple[int, int], Bools] = {}
        #: The pairs of a depot and a type that may send a route.
        self.subproblems = [(k, t) for k, t in np.argwhere(self._dispatch < math.inf).tolist()]
        duals, self._labeller.work = np.asarray(subset_rows[1], dtype=float), 0
        binding = [subset_rows[0][number] for number in np.flatnonzero(duals < 0).tolist()]
        self._penalties = (
            _packed([row.memory for row in binding], size + depots),
            _packed([row.members for row in binding], size + depots),
            -duals[duals < 0],
        )

    def _costs(self, depot: int, vehicle: int) -> tuple[Floats, Floats, Bools]:
        """Return a subproblem's costs by arc and by node, and the arcs left to it."""
        if vehicle not in self._arcs_by_type:
            extra = self.vehicles.surcharges(vehicle)
            self._arcs_by_type[vehicle] = self._arcs if extra is None else self._arcs + extra
        own = np.full(len(self._arcs), self._dispatch[depot, vehicle], dtype=float)
        own[: self.customers] = self._visits[:, depot] + self._carried[:, vehicle]
        return self._arcs_by_type[vehicle], own, self._arcs_left.get((depot, vehicle), ALL_ARCS)

    def _graphs(
        self, key: tuple[int, int], limit: float, near: Bools | None = None, *, quick: bool = False
    ) -> tuple[Graph, Graph]:
        """Return both directions for routes below ``limit``, on all arcs or the ``near`` ones.

        A ``quick`` graph has fewer tables, and unless it has the near arcs, only the cheapest.
        """
        arcs, own, left = self._costs(*key)
        subproblem, size = self.vehicles.subproblem(*key), self.customers
        usable = subproblem.reachable & (own[:size] < math.inf)
        usable &= self._useful.get(key, True) if limit <= 0 else True
        usable &= left[:size].any(axis=1) if len(left) else True
        node = np.append(np.flatnonzero(usable if near is None else usable & near[:, key[0]]), size + key[0])
        cost = np.empty((len(node), len(node)))
        gather_costs(arcs, own, left, node, cost)
        if quick and near is None and len(cost) > 2 * _HEURISTIC_ARCS:
            cost[~cheapest_arcs(cost, _HEURISTIC_ARCS)] = np.inf
        forward, backward = subproblem.directions
        symmetric = np.array_equal(cost, cost.T)
        if quick:
            subproblem = subproblem._replace(surrogate_weights=())
        if subproblem.surrogate_weights:
            symmetric &= forward.time is backward.time and forward.distance is backward.distance
        memory = Memory(self.neighbours.ng, *self._penalties)
        prepared = Preprocessor(subproblem, node, cost, symmetric, limit)
        return prepared.graphs(memory, self.neighbours.near, near_only=near is not None)

    def _screen(self, keys: list[tuple[int, int]]) -> None:
        """Find whom the routes of some depots and one type may visit, at the least costs of any of them."""
        size, subproblems = self.customers, [self.vehicles.subproblem(*key) for key in keys]
        if len(keys) < _LEAST_GROUP or not subproblems[0].cells:
            return
        self._require_time()
        arcs, depots = self._costs(*keys[0])[0], size + np.array(keys)[:, 0]
        own = np.min([self._costs(*key)[1] for key in keys], axis=0)
        reachable = np.any([subproblem.reachable for subproblem in subproblems], axis=0)
        node = np.append(np.flatnonzero(reachable & (own[:size] < math.inf)), depots[0])
        cost, stops = np.empty((len(node), len(node))), node[:-1]
        gather_costs(arcs, own, ALL_ARCS, node, cost)
        halves = own[stops] / 2 + self._dispatch[depots - size, keys[0][1], None] / 2
        cost[-1, :-1] = (arcs[np.ix_(depots, stops)] + halves).min(axis=0)
        cost[:-1, -1] = (arcs[np.ix_(stops, depots)].T + halves).min(axis=0)
        prepared = Preprocessor(subproblems[0], node, cost, np.array_equal(cost, cost.T), 0.0)
        useful = np.isin(np.arange(size), prepared.useful_customers(self.neighbours.near))
        self._useful |= dict.fromkeys(keys, useful)

    def _routes(self, key: tuple[int, int], graph: Graph, vertices: Ints) -> Routes:
        """Turn lines of vertices into routes. The depot may pad them anywhere."""
        depot = len(graph.node) - 1
        longest = (vertices < depot).sum(axis=1).max(initial=1)
        order = np.argsort(vertices == depot, axis=1, kind="stable")[:, :longest]
        tours = np.full((len(vertices), longest + 2), depot)
        tours[:, 1:-1] = np.take_along_axis(vertices, order, axis=1)
        return Routes.of(graph.node[tours], *key)

    def _cheapest(
        self, key: tuple[int, int], level: int, most: int, near: Bools | None, bounds: Floats
    ) -> Routes:
        labeller = self._labeller
        labeller.allow(_MOST_PRICING_WORK)
        graph, reverse = self._graphs(key, 0.0, near, quick=level == BY_COST)
        if len(graph.node) == 1:
            return Routes.stacked([])
        # Where both directions are alike, the backward labels serve as the forward ones too.
        alike = graph.cost is reverse.cost and self.vehicles.subproblem(*key).reversible
        half = 0.5 if alike else self._halfway
        # Both halves count the load of the customer where they meet, but only one counts the time to there.
        kept_to = _NEVER if graph.resources.key.peak + graph.resources.key.collected else 1 - half + 1e-8
        forward = backward = labeller.grow(1, reverse, Plan(level, 1 - half + 1e-8, kept_to, _NEVER, 0.0))
        if not alike:
            forward = labeller.grow(0, graph, Plan(level, half, half, _NEVER, 0.0))
        if level == EXACT and not alike:
            step = 0.01 if backward.tally[WORK] > forward.tally[WORK] else -0.01
            self._halfway = min(0.7, max(0.3, half + step))
        best, halves = labeller.join(graph, forward, backward, half, 0.0, any_will_do=False)
        arcs = np.flatnonzero(best < 0)
        i, j, costs = _tails(graph, arcs), graph.heads[arcs], best[arcs]
        np.minimum.at(bounds, graph.node[np.where(i == len(graph.node) - 1, j, i)], costs)
        # The same route often turns up at several arcs, and in both directions.
        distinct = np.unique(np.round(costs / self.tolerance, 2), return_index=True)[1][:most]
        kept = distinct[costs[distinct] < -self.tolerance]
        first, second = (
            paths(forward, i[kept], halves[arcs[kept], 0]),
            paths(backward, j[kept], halves[arcs[kept], 1]),
        )
        return self._routes(key, graph, np.hstack([first[:, ::-1], second]))

    def price(
        self,
        level: int = EXACT,
        most: int = 100,
        *,
        near: Bools | None = None,
        among: Sequence[tuple[int, int]] | None = None,
    ) -> PricedRoutes:
        """Return routes of negative reduced cost, and bounds on all routes.

        Args:
            level: 0 and 1 are quick heuristics, and ``EXACT`` is 2: three levels for ``generate_columns``.
            most: About how many routes to return. Many depots and types return up to ten times as many.
            near: A heuristic for large networks: drive only to near neighbours, and visit only where this
                is true, by customer and depot.
            among: The only ``subproblems`` to price.
        """
        bounds = np.zeros((self.depots, len(self.vehicles.types), self.customers))
        count = max(1, len(self.subproblems))
        each, keys = (
            most // max(min(3, count), count // 10) + 1,
            self.subproblems if among is None else among,
        )
        if level == EXACT and near is None and self.customers >= _GROUPS_FROM_CUSTOMERS:
            for group in {(self._groups[depot], vehicle) for depot, vehicle in keys}:
                self._screen([key for key in keys if (self._groups[key[0]], key[1]) == group])
        found = [self._cheapest(key, level, each, near, bounds[key]) for key in keys]
        return PricedRoutes(Routes.stacked(found), bounds)

    def vehicle_costs(self, routes: Routes) -> Floats:
        """Return what each route pays for its type's ``cost_per_distance`` and ``cost_per_time``."""
        costs, (route, tails, heads) = self.vehicles.waiting_costs(routes), routes.legs()
        types = routes.vehicle[route]
        for vehicle in range(len(self.vehicles.types)):
            if (extra := self.vehicles.surcharges(vehicle)) is not None:
                costs += np.bincount(route, extra[tails, heads] * (types == vehicle), len(routes))
        return costs

    def reduced_costs(self, routes: Routes) -> Floats:
        """Return each route's reduced cost: ``inf`` if the costs or the ng-neighbourhoods rule it out."""
        costs, memory = np.full(len(routes), np.inf), Memory(self.neighbours.ng, *self._penalties)
        depots, vehicles, data = routes.depot, routes.vehicle, np.ascontiguousarray(routes.data)
        for depot, vehicle in self.subproblems:
            if len(own := np.flatnonzero((depots == depot) & (vehicles == vehicle))):
                labelling.route_costs(*self._costs(depot, vehicle), memory, data, own, costs)
        return costs + self.vehicles.waiting_costs(routes)

    def arcs_within(self, key: tuple[int, int], gap: float, effort: float) -> Bools:
        """Return the arcs on a subproblem's routes below ``gap``, with its depot as the last node."""
        labeller, half, (graph, reverse) = self._labeller, self._halfway, self._graphs(key, gap)
        labeller.allow(effort)
        labeller.grow(1, reverse, Plan(BY_MEMORY, 1 - half + 1e-8, _NEVER, _NEVER, gap))
        forward = labeller.grow(0, graph, Plan(BY_MEMORY, _NEVER, _NEVER, half, gap))
        backward = labeller.grow(1, reverse, Plan(BY_MEMORY, _NEVER, _NEVER, -1.0, gap))
        arcs = np.flatnonzero(labeller.join(graph, forward, backward, _NEVER, gap, any_will_do=True)[0] < gap)
        tails, heads, node = _tails(graph, arcs), graph.heads[arcs], np.minimum(graph.node, self.customers)
        within = np.zeros((self.customers + 1,) * 2, dtype=bool)
        within[node[tails], node[heads]] = True
        starts = np.searchsorted(tails, np.arange(len(node) + 1))
        self._reduced = key, gap, graph._replace(starts=starts, heads=heads)
        return within

    def routes_within(self, costs: Floats, marks: Words, effort: float, most_labels: int) -> Routes:
        """Right after ``arcs_within``, list the elementary routes below its gap.

        Among routes with the same stops and the same arcs with nonzero random ``marks``, only the cheapest by
        the arcs' true ``costs`` is kept.
        """
        (key, gap, graph), extra = self._reduced, self.vehicles.surcharges(self._reduced[0][1])
        self._labeller.allow(effort)
        graph = graph._replace(signatures=self._signatures, length=costs if extra is None else costs + extra)
        graph = graph._replace(marks=marks) if marks.any() else graph
        labels = self._labeller.grow(0, graph, Plan(BY_STOPS, _NEVER, _NEVER, -1.0, gap), most_labels)
        last, slots = np.nonzero(np.arange(labels.sizes.max()) < labels.sizes[:-1, None])
        closing = labels.at["cost"][last, slots] + graph.cost[last, -1] < gap
        last, slots, depot = last[closing], slots[closing], graph.node[-1]
        if (resources := graph.resources).limited:
            used, limit = labels.usage[last, slots], resources.limits[depot]
            time, distance = (legs[graph.node[last], depot] for legs in (resources.time, resources.distance))
            closing = (used["earliest"] + time <= limit["closes"]) & (
                used["duration"] + time <= limit["duration"]
            )
            closing &= used["distance"] + distance <= limit["distance"]
            last, slots = last[closing], slots[closing]
        leg = graph.node[last], depot
        traces = labels.traces[last, slots]
        order = np.argsort(traces["length"] + graph.length[leg], kind="stable")
        cheapest = order[np.unique((traces["signature"] ^ marks[leg])[order], return_index=True)[1]]
        return self._routes(key, graph, paths(labels, last[cheapest], slots[cheapest])[:, ::-1])
