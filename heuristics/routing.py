"""The routing search on plain arrays, for problems of your own that have routes in them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core import Budget, InputError
from hubroute.core.arrays import Floats, Ints
from hubroute.heuristics.lrpspd.data import routes_in
from hubroute.heuristics.lrpspd.model import RoutingModel, table_of
from hubroute.heuristics.lrpspd.problem import LocationRouting
from hubroute.heuristics.lrpspd.route_pool import RoutePool
from hubroute.heuristics.lrpspd.search import search_model
from hubroute.instances.lrpspd.fleet import Fleet

__all__ = ["FoundRoute", "Routes", "search_routes"]

_STEPS_PER_CUSTOMER = 200


class FoundRoute(NamedTuple):
    """A round trip from ``depot``. Both fields hold rows of the distance matrix."""

    depot: int
    stops: tuple[int, ...]


@dataclass(frozen=True)
class Routes:
    """The best ``routes`` that a search found. Without a feasible solution the ``cost`` is ``inf``."""

    routes: tuple[FoundRoute, ...]
    cost: float
    _pool: RoutePool | None = field(default=None, repr=False, compare=False)

    @property
    def depots(self) -> tuple[int, ...]:
        """The depots that have routes."""
        return tuple(sorted({route.depot for route in self.routes}))

    @cached_property
    def pool(self) -> dict[FoundRoute, float]:
        """With ``pool=True``: feasible routes that the search passed through, each with its cost."""
        tours = self._pool.priced_tours() if self._pool else {}
        return {FoundRoute(tour[1], tour[2:]): cost for tour, cost in tours.items()}


def _by_node(name: str, values: ArrayLike, size: int, least: float = 0.0, most: float = 1e15) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape not in ((), (size,)):
        raise InputError(
            f"{name} has the shape {array.shape}; give one number, or one for each of {size} nodes."
        )
    if (wrong := array[~((array >= least) & (array <= most))]).size:
        raise InputError(f"{name} holds {wrong[0]:g}; give numbers from {least:g} to {most:g}.")
    return np.broadcast_to(array, size)


def _nodes(name: str, given: Iterable[int], size: int) -> Ints:
    nodes = np.array(list(given))
    if nodes.size and (nodes.dtype.kind not in "iu" or nodes.min() < 0 or nodes.max() >= size):
        raise InputError(f"{name} must list rows of the distance matrix, from 0 to {size - 1}.")
    return np.unique(nodes).astype(np.int64)


def _one_type(capacity: float, fixed_cost: float, depots: int, size: int) -> Fleet:
    one, unlimited = np.ones(1), np.full(1, np.inf)
    return Fleet(
        fixed_cost=_by_node("vehicle_cost", fixed_cost, 1),
        rate=one,
        wage=0 * one,
        available=unlimited,
        max_distance=unlimited,
        max_duration=unlimited,
        max_stops=unlimited,
        time_factor=one,
        capacity=_by_node("capacity", capacity, 1, most=np.inf)[None],
        based=np.ones((1, depots), dtype=bool),
        opens=np.zeros((1, depots)),
        closes=np.full((1, depots), np.inf),
        allowed=np.ones((1, size), dtype=bool),
    )


def _start_tour(model: RoutingModel, start: Iterable[tuple[int, Sequence[int]]]) -> Ints:
    """Leave out the routes of other depots, and the stops that are no customers or come twice."""
    n = len(model.customers)
    customers, depots = (
        {node: first + k for k, node in enumerate(each.tolist())}
        for first, each in ((0, model.customers), (n, model.depots))
    )
    tour: list[int] = []
    for depot, stops in start:
        if depot in depots and (own := [customers.pop(stop) for stop in stops if stop in customers]):
            tour += [depots[depot], *own]
    return np.array(tour, dtype=np.int64)


def search_routes(
    distance: ArrayLike,
    depots: Iterable[int],
    demand: ArrayLike,
    capacity: float,
    *,
    customers: Iterable[int] | None = None,
    pickup: ArrayLike = 0.0,
    vehicle_cost: float = 0.0,
    depot_cost: ArrayLike = 0.0,
    depot_capacity: ArrayLike = math.inf,
    max_routes: ArrayLike = math.inf,
    unit_cost: ArrayLike = 0.0,
    assignment_cost: ArrayLike | None = None,
    start: Iterable[tuple[int, Sequence[int]]] = (),
    iterations: int | None = None,
    time_limit: float | Budget | None = None,
    seed: int = 0,
    pool: bool = False,
) -> Routes:
    """Choose among ``depots``, and find routes from them that visit each of the ``customers`` once.

    Nodes are the rows of ``distance``, which may be asymmetric and holds ``inf`` where there is no road. By
    default every node but the ``depots`` is a customer. The other arrays have an entry for each node, or are
    one number for all. A vehicle holds ``capacity``, and a depot ``depot_capacity``, of ``demand`` and of
    ``pickup``.

    The cost is the distance, ``vehicle_cost`` for each route, ``depot_cost`` for each depot with routes, a
    depot's ``unit_cost`` for each unit that it delivers, and ``assignment_cost[customer, depot]``, in which
    ``inf`` forbids the pair. The last three may be negative. Without depot costs, all steps go to routing.

    ``start`` holds pairs of a depot and its stops. It may lack customers, or have other depots. The search
    takes ``iterations`` steps, by default 200 for each customer, or else all of the ``time_limit``, which is
    in seconds or a run's ``budget``. A ``seed`` repeats unless time runs out first.
    """
    matrix = np.asarray(distance, dtype=np.float64)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not (matrix >= 0).all():
        raise InputError("distance must be a square matrix of numbers from 0 to inf.")
    size, homes = len(matrix), _nodes("depots", depots, len(matrix))
    stops = (
        np.setdiff1d(np.arange(size), homes) if customers is None else _nodes("customers", customers, size)
    )
    if len(both := np.intersect1d(stops, homes)):
        raise InputError(f"Node {both[0]} is both a depot and a customer; give each a row of its own.")
    if assignment_cost is not None and (
        np.shape(assignment_cost) != matrix.shape or not (np.asarray(assignment_cost) > -np.inf).all()
    ):
        raise InputError(f"assignment_cost must be a matrix of numbers with the shape {matrix.shape}.")
    if not (len(stops) and len(homes)):
        return Routes((), math.inf if len(stops) else 0.0)
    delivery, per_unit = _by_node("demand", demand, size), _by_node("unit_cost", unit_cost, size, -1e15)

    def assignment(rows: Ints, columns: Ints) -> Any:
        own = 0.0 if assignment_cost is None else np.asarray(assignment_cost)[np.ix_(rows, columns)]
        return np.outer(delivery[rows], per_unit[columns]) + own

    model = RoutingModel(
        customers=stops,
        depots=homes,
        distances=table_of(matrix),
        deliveries=delivery[None],
        pickups=_by_node("pickup", pickup, size)[None],
        depot_capacities=_by_node("depot_capacity", depot_capacity, size, most=np.inf)[None],
        depot_cost=_by_node("depot_cost", depot_cost, size, -1e15),
        forced=np.zeros(size, dtype=bool),
        max_routes=np.minimum(_by_node("max_routes", max_routes, size, most=np.inf), size).astype(np.int64),
        fleet=_one_type(capacity, vehicle_cost, len(homes), size),
        carrier_cost=np.full(size, np.inf),
        assignment=assignment,
    )
    if iterations is None and time_limit is None:
        iterations = _STEPS_PER_CUSTOMER * (10 + len(stops))
    budget = (
        time_limit
        if isinstance(time_limit, Budget)
        else Budget(math.inf if time_limit is None else time_limit)
    )
    problem = LocationRouting(model, seed)
    seen = RoutePool(problem) if pool else None
    best = search_model(problem, budget, iterations, seed, _start_tour(model, start))
    if best is None or not best.feasible:
        return Routes((), math.inf, seen)
    routes = (model.nodes[route].tolist() for route in routes_in(best.tour, len(stops)))
    return Routes(tuple(FoundRoute(depot, tuple(visited)) for depot, *visited in routes), best.cost, seen)
