"""One round of annealing from a network: its temperatures and penalties, and the kernel's work space."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.heuristics.hndp.annealing import anneal, new_chain
from hubroute.heuristics.hndp.junctions import new_graph
from hubroute.heuristics.hndp.network import SearchData, network_of, services_in
from hubroute.heuristics.hndp.overflow import new_master
from hubroute.heuristics.hndp.router import negligible_overflow, stretch_count
from hubroute.heuristics.rules import rule_rows
from hubroute.heuristics.sampling import Random
from hubroute.heuristics.schedule import cooling_rate, temperature_at
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service, service_cost

_MOVES_PER_NODE = 200
# Temperatures as shares of the cost per node, and the first penalties as multiples of a plausible one.
_HOT, _COLD = (0.05, 0.6), 0.02
_PENALTY_FACTOR = (0.3, 3.0)


class Individual(NamedTuple):
    """``cost`` is ``inf`` for an infeasible network."""

    cost: float
    services: list[Service]
    hubs: list[int]


class Annealer:
    def __init__(
        self,
        instance: Instance,
        data: SearchData,
        start: Individual,
        random: Random,
        rng: np.random.Generator,
    ) -> None:
        self._instance, self._data, self._rng, self._rules = (
            instance,
            data,
            rng,
            rule_rows(instance, soft=True),
        )
        self._slots = min(int(instance.fleet.available.sum()), 2 * len(start.services) + instance.size + 8)
        self._graph = new_graph(instance.size, 2 * stretch_count(instance.size, start.services) + 64)
        self._master = new_master(self._graph)
        self._chain = new_chain(data, self._graph, self._slots, len(self._rules.lower), random, rng)
        self._state, self._steps = self._chain.state[0], _MOVES_PER_NODE * instance.size
        self._state["negligible"] = negligible_overflow(data)

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._rng.random())

    def _cost_scale(self, start: Individual, lowest: float) -> float:
        """Return a typical cost, without what every network pays for its hubs."""
        instance = self._instance
        costs = [service_cost(instance, service) for service in start.services]
        routes = sum(cost for cost in costs if cost < math.inf)
        if lowest == math.inf:
            return float(routes + instance.fleet.fixed_cost.max() + 1.0)
        whole = routes + np.abs(instance.hub_prices).max() if instance.has_costs else lowest
        return float(max(min(whole, 2 * routes) or whole, 1e-9))

    def begin(self, start: Individual, kicks: int, lowest: float) -> None:
        """Start a round whose first ``kicks`` moves ignore the cost. ``lowest`` is the best cost so far."""
        instance, state, scale = self._instance, self._state, self._cost_scale(start, lowest)
        current, candidate, best = (
            network_of(instance.size, start.services, start.hubs, self._slots) for _ in range(3)
        )
        self._networks, self.scale = (current, candidate, best), scale
        self._hot, self._cold = (scale / instance.size * share for share in (self._between(*_HOT), _COLD))
        per_route = scale / max(1, len(start.services))
        per_distance = per_route / instance.reach + instance.fleet.cost_per_distance.max()
        state["overflow_price"] = per_route * self._between(*_PENALTY_FACTOR)
        state["excess_price"] = per_distance * self._between(*_PENALTY_FACTOR)
        state["temperature"], state["cooling"] = self._hot, cooling_rate(self._hot, self._cold, self._steps)
        state["step"], state["kicks"], state["best"] = 0, kicks, math.inf

    def cool_to(self, progress: float) -> None:
        state = self._state
        state["temperature"] = min(state["temperature"], temperature_at(self._hot, self._cold, progress))

    def anneal(self, most: int) -> int:
        """Make up to so many moves, and return how many."""
        steps = min(most, self._steps - int(self._state["step"]))
        anneal(self._data, self._rules, self._networks, self._graph, self._master, self._chain, steps)
        return steps

    @property
    def is_cold(self) -> bool:
        return bool(self._state["step"] == self._steps)

    @property
    def best_cost(self) -> float:
        return float(self._state["best"])

    def outcome(self) -> Individual:
        """Return the round's best network, or its last one if none was feasible."""
        network = self._networks[2 if self.best_cost < math.inf else 0]
        return Individual(self.best_cost, services_in(network), np.flatnonzero(network.hub).tolist())
