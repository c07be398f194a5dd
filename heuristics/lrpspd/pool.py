"""The routes that walks pass through, kept so that a model can recombine them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hubroute.heuristics.lrpspd.crew import Crew, Task
from hubroute.heuristics.lrpspd.roads import Roads, as_solution, as_string, node_positions, routes_in
from hubroute.heuristics.lrpspd.walker import Design, T
from hubroute.instances import Run, check
from hubroute.instances.lrpspd import Instance, Solution

#: ``partition(instance, run, tours, start)`` returns the best solution that it can make of the tours. Each
#: is a depot and its stops as positions of nodes, and the start's are among them.
Partition = Callable[[Instance, Run, list[tuple[int, ...]], Solution], Solution]

_MOST_STOPS = 400_000
_DUE_AT = (0.55, 0.7, 0.85, 0.95)
_SHARE = 0.06


class Pool:
    def __init__(self, instance: Instance, roads: Roads, run: Run, crew: Crew, partition: Partition) -> None:
        self._instance, self._roads, self._run, self._crew = instance, roads, run, crew
        self._partition, self._due = partition, list(_DUE_AT)
        #: By depot and set of customers, the shortest route and its length. The newest come last.
        self._routes: dict[tuple[int, ...], tuple[float, list[int]]] = {}
        crew.on_sighting = self._add

    def _add(self, design: Design) -> None:
        routes = self._routes
        for route, length in design.sightings:
            key = tuple(sorted(route))
            routes[key] = min(routes.pop(key, (np.inf, route)), (length, route))

    def _recombine(self, routes: list[list[int]], best: Design, run: Run) -> Design:
        instance, nodes = self._instance, node_positions(self._instance).tolist()
        tours = list(dict.fromkeys(tuple([nodes[place] for place in route]) for route in routes))
        solution = self._partition(instance, run, tours, as_solution(instance, best.string))
        verdict = check(instance, solution)
        if not verdict.feasible or verdict.objective is None:
            return best
        return Design(verdict.objective, as_string(instance, solution), best.customers)

    def recombination(self, best: Design) -> Task | None:
        if not self._due or self._crew.spent < self._due[0]:
            return None
        self._due = [share for share in self._due if share > self._crew.spent]
        most = _MOST_STOPS * best.vehicles // len(best.string)
        self._routes = dict(list(self._routes.items())[-most:])
        routes = [route for _, route in self._routes.values() if route[0] in best.depots]
        run = self._run if self._run.iterations else self._run.part(at_most=_SHARE * self._run.budget.seconds)
        return partial(self._recombine, routes_in(best.string, best.customers) + routes, best, run)
