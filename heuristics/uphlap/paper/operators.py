"""The genetic operators of de Best (2023). Each sets temporary arc costs and routes every flow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.uphlap.pulse import (
    Pulse,
    arcs_and_cost,
    cheapest_route,
    leg,
    leg_count,
    new_pulse,
    route_cost,
)
from hubroute.heuristics.uphlap.starts import carried_over, joined, slot_map
from hubroute.instances.uphlap.graph import Choice, Graph, Graphs

_GRAPH_CACHE_CELLS = 5_000_000


class Individual(NamedTuple):
    """A chromosome (the new hubs and the active arcs) with its routes and fitness (§4.2).

    All candidates share the last slot of the arc table, which is the thesis's shared gene indices.
    """

    fitness: float
    choice: Choice
    genes: bytes
    routes: NDArray[np.int16]

    @property
    def chromosome(self) -> tuple[Choice, bytes]:
        return self.choice, self.genes


@inline_kernel
def _free_cost(graph: Graph, charge: Floats, k: int, route: Ints) -> float:
    """Return the cost of a parent's route if all its arcs are paid for already, or else ``inf``."""
    if route[0] < 0:
        return np.inf
    for i in range(leg_count(route)):
        if charge[leg(graph, k, route, i)] != 0:
            return np.inf
    return route_cost(graph, k, route)


@kernel
def _route_in_turn(
    graph: Graph,
    charge: Floats,
    pulse: Pulse,
    order: Ints,
    exact: int,
    routes: Ints,
    others: Ints,
    stop: Bools,
) -> bool:
    """Route the flows, and make each arc free once it is used. Return False if one has no route.

    After the first ``exact`` flows, the Heuristic Route Algorithm (Algorithm 6) tries the parents' routes:
    those that ``routes`` holds on entry, and the ``others``.
    """
    for turn in range(len(order)):
        k, own, other = order[turn], np.inf, np.inf
        if turn >= exact:
            own, other = _free_cost(graph, charge, k, routes[k]), _free_cost(graph, charge, k, others[k])
        route = routes[k] if own <= other else others[k]
        if min(own, other) == np.inf:
            if stop[0] or cheapest_route(graph, charge, pulse, k) == np.inf:
                return False
            route = pulse.route
        for i in range(graph.touches):
            routes[k, i] = route[i]
        for i in range(leg_count(route)):
            charge[leg(graph, k, route, i)] = 0.0
    return True


class Operators:
    """Each returns None if its hubs cannot carry every flow, or if it was stopped."""

    def __init__(self, graphs: Graphs, seed: int, stop: Bools) -> None:
        self.graphs, self.stop, self._random = graphs, stop, new_random(seed)
        self.rng = np.random.default_rng(seed)
        instance = graphs.instance
        hubs = len(instance.existing) + instance.fewest_new
        self._shape = 2 * len(graphs.depots) + hubs, hubs
        self._graph = lru_cache(1 + _GRAPH_CACHE_CELLS // (1 + self._shape[0] * hubs))(self._new_graph)

    def _new_graph(self, choice: Choice) -> tuple[Graph, Pulse]:
        graph = self.graphs.graph(choice)
        return graph, new_pulse(graph, self._random)

    def active(self, individual: Individual, choice: Choice) -> Bools:
        """Return an individual's active arcs, less those at hubs that the ``choice`` does not open."""
        bits = np.unpackbits(np.frombuffer(individual.genes, np.uint8), count=self._shape[0] * self._shape[1])
        arcs = bits.astype(bool).reshape(self._shape)
        if choice == individual.choice:
            return arcs
        return carried_over(self.graphs, arcs, slot_map(self.graphs, individual.choice, choice), choice)

    def _routes(self, individual: Individual, choice: Choice) -> Ints:
        """Return an individual's routes. One that needs a hub outside the ``choice`` starts with −1."""
        if choice == individual.choice:
            return individual.routes.astype(np.int64)
        routes: Ints = np.append(slot_map(self.graphs, individual.choice, choice), -1)[individual.routes]
        for touch in range(1, routes.shape[1]):
            routes[(routes[:, touch] < 0) & (individual.routes[:, touch] >= 0), 0] = -1
        return routes

    def individual(self, choice: Choice, routes: Ints) -> Individual:
        arcs, fitness = arcs_and_cost(self._graph(choice)[0], routes)
        return Individual(fitness, choice, np.packbits(arcs).tobytes(), routes.astype(np.int16))

    def _decode(
        self, choice: Choice, charge: Floats, exact: float = 1.0, parents: tuple[Individual, ...] = ()
    ) -> Individual | None:
        graph, pulse = self._graph(choice)
        order, blank = (
            self.rng.permutation(len(graph.volume)),
            np.empty((len(graph.volume), graph.touches), np.int64),
        )
        routes, others = [self._routes(parent, choice) for parent in parents] or (blank, blank)
        routed = _route_in_turn(
            graph, charge, pulse, order, round(exact * len(order)), routes, others, self.stop
        )
        return self.individual(choice, routes) if routed else None

    def initialise(self) -> Individual | None:
        """Algorithm 4: random hubs, and a random discount on each arc."""
        instance = self.graphs.instance
        drawn = self.rng.permutation(instance.optional)[: instance.fewest_new - len(instance.forced)]
        choice = joined(instance.forced, *drawn.tolist())
        return self._decode(choice, self._graph(choice)[0].fixed * self.rng.random(self._shape))

    def cross(
        self, parent: Individual, partner: Individual, mutation: float, exact: float
    ) -> Individual | None:
        """One pass of Algorithm 5: the parent's hubs, and the arcs of either with one discount."""
        choice = parent.choice
        allowed = (
            self.active(parent, choice)
            | self.active(partner, choice)
            | (self.rng.random(self._shape) < mutation)
        )
        charge = np.where(allowed, self._graph(choice)[0].fixed * self.rng.random(), np.inf)
        return self._decode(choice, charge, exact, (parent, partner))

    def mutate(self, elite: Individual) -> Individual | None:
        """Algorithm 7: another new hub, and a discount on the elite individual's arcs."""
        instance, choice = self.graphs.instance, elite.choice
        if closed := [hub for hub in instance.optional if hub not in choice]:
            old = self.rng.choice([hub for hub in choice if hub not in instance.forced])
            choice = joined(tuple(hub for hub in choice if hub != old), int(self.rng.choice(closed)))
        discount = np.where(self.active(elite, choice), self.rng.uniform(0, 0.5), 1.0)
        return self._decode(choice, self._graph(choice)[0].fixed * discount)

    def improve(self, individual: Individual) -> Individual:
        """Algorithm 8: the best routes on the active arcs."""
        charge = np.where(self.active(individual, individual.choice), 0.0, np.inf)
        return self._decode(individual.choice, charge) or individual
