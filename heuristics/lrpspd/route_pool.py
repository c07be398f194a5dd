"""The routes that the annealing passes through, kept so that a model can recombine them."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, VEHICLE_SHIFT, routes_in
from hubroute.heuristics.lrpspd.individual import Individual, SeenRoutes
from hubroute.heuristics.lrpspd.problem import LocationRouting
from hubroute.heuristics.workers import Effort, Task, WorkerPool
from hubroute.instances.lrpspd import Solution

#: The number of a vehicle type, and then a depot and its stops as positions of nodes.
Tour = tuple[int, ...]


class Tours(NamedTuple):
    """The first ``favoured`` tours come from good solutions. The search knows the ``costs`` of most."""

    tours: list[Tour]
    favoured: int
    costs: dict[Tour, float]


#: ``partition(run, tours, start)`` returns the best solution that it can make of the tours.
Partition = Callable[[Run, Tours, Solution], Solution]

_MOST_STOPS = 300_000
_MOST_TYPES = 3
# Shares of the limit: the most that one model may take, and the pause after it under a limit on iterations.
_SHARE, _INTERVAL = 0.04, 0.04


class RoutePool:
    def __init__(self, problem: LocationRouting) -> None:
        self._problem, self._nodes = problem, problem.model.nodes.tolist()
        #: By depot and set of customers, the cheapest route and its cost by type. The newest come last.
        self._routes: dict[tuple[int, ...], tuple[tuple[int, ...], list[float]]] = {}
        # Under a rule on legs, the cheapest order of some stops need not be the best.
        self._any_order = problem.rich is not None and problem.rich.rules.names_legs
        self._due = 0.0
        problem.on_routes = self._add

    def _as_nodes(self, route: Sequence[int]) -> tuple[int, ...]:
        return tuple([self._nodes[place & PLACE_BITS] for place in route])

    def _add(self, seen: SeenRoutes) -> None:
        for route, costs in seen.items():
            key = route if self._any_order else tuple(sorted(route))
            known = self._routes.pop(key, None)
            self._routes[key] = known if known and min(known[1]) <= min(costs) else (route, costs)

    def priced_tours(self, depots: Collection[int] | None = None) -> dict[Tour, float]:
        """Give each route the cheapest type that can drive it, and dearer ones while those may run out."""
        data, rich = self._problem.data, self._problem.rich
        entries = [
            each for each in self._routes.values() if depots is None or self._nodes[each[0][0]] in depots
        ]
        if not entries:
            return {}
        costs, fixed = (
            np.array([costs for _, costs in entries]),
            data.places["cost"][: data.customers].tolist(),
        )
        if any(fixed):
            costs += np.array([[sum(fixed[stop] for stop in route[1:])] for route, _ in entries])
        fits = costs < np.inf
        if rich is not None:
            unlimited = rich.vehicles["available"] >= data.customers
            fits &= costs <= costs.min(axis=1, where=unlimited, initial=np.inf, keepdims=True)
            fits &= costs.argsort(axis=1, kind="stable").argsort(axis=1) < _MOST_TYPES
        tours = ((v, *self._as_nodes(entries[r][0])) for r, v in np.argwhere(fits).tolist())
        return dict(zip(tours, costs[fits].tolist(), strict=True))

    def tours(self, individuals: list[Individual]) -> Tours:
        """Return the individuals' own tours, and after them the others at their depots."""
        best = individuals[0]
        surplus = len(self._routes) - _MOST_STOPS * max(1, best.vehicles) // len(best.tour)
        for key in list(islice(self._routes, max(surplus, 0))):
            del self._routes[key]
        routes = (route for each in individuals for route in routes_in(each.tour, each.customers))
        own = dict.fromkeys((r[0] >> VEHICLE_SHIFT, *self._as_nodes(r)) for r in routes if r[0] != CARRIER)
        costs = self.priced_tours({tour[1] for tour in own})
        return Tours(list(own | costs), len(own), costs)

    def _recombine(
        self, workers: WorkerPool, partition: Partition, tours: Tours, best: Individual, effort: Effort
    ) -> Individual | None:
        run, begun = effort.run, workers.spent
        if run.iterations is None:
            run = run.part(at_most=_SHARE * run.budget.seconds)
        solution = partition(run, tours, self._problem.solution(best))
        if run.iterations is None:
            # Models get at most a quarter of the workers' time.
            self._due = workers.spent + max(
                _INTERVAL / 2, 3 * min(workers.spent - begun, _SHARE) / workers.workers
            )
        return self._problem.candidate(solution)

    def recombination(
        self, workers: WorkerPool, partition: Partition, members: list[Individual]
    ) -> Task[Individual | None] | None:
        """Return the work of recombining routes for the best member, if that is due."""
        if not members or not members[0].vehicles or workers.spent < self._due:
            return None
        self._due = workers.spent + _INTERVAL if workers.run.iterations else math.inf
        alike = [member for member in members if member.sites <= members[0].sites]
        return Task(partial(self._recombine, workers, partition, self.tours(alike), members[0]))
