"""Our search for ``hndp``: a shrinking population of networks, each kicked and annealed in turn."""

import math
from dataclasses import dataclass

import numpy as np

from hubroute.heuristics.driver import drive
from hubroute.heuristics.hndp.annealing import STATE, Chain, anneal
from hubroute.heuristics.hndp.junctions import new_graph
from hubroute.heuristics.hndp.layout import Layout, Terrain, layout_of, services_in, terrain_of
from hubroute.heuristics.hndp.overflow import new_master
from hubroute.heuristics.hndp.reporting import Reporter, leaving_time_to_report
from hubroute.heuristics.hndp.router import Router, negligible_overflow, stretch_count
from hubroute.heuristics.hndp.starts import tree_network
from hubroute.heuristics.kernels import new_random
from hubroute.instances import Run
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service, as_solution, service_cost, services_of

_CACHE_SLOTS = 2**15
_PRICING_ROUNDS = 25
TUNE = dict(
    pop=16,
    steps=200,
    hot=(0.05, 0.6),
    cold=0.02,
    structural=0.3,
    kicks=3,
    slack=0.01,
    price=(0.3, 3),
    last=0.85,
)


@dataclass(frozen=True)
class _Member:
    """``cost`` is ``inf`` for a network that breaks a rule."""

    cost: float
    services: list[Service]
    hubs: list[int]


def _member(cost: float, layout: Layout) -> _Member:
    return _Member(cost, services_in(layout), np.flatnonzero(layout.hub).tolist())


class _Walker(Reporter):
    def __init__(self, instance: Instance, run: Run, terrain: Terrain, start: _Member, worker: int) -> None:
        super().__init__(instance, run, Router(instance, terrain))
        self._instance, self._terrain = instance, terrain
        self._rng = np.random.default_rng([run.seed, worker])
        self._slots = min(int(instance.fleet.available.sum()), 2 * len(start.services) + instance.size + 8)
        self._graph = new_graph(instance.size, 2 * stretch_count(instance.size, start.services) + 64)
        self._master = new_master(self._graph)
        self._chain = Chain(
            state=np.zeros(1, dtype=STATE),
            random=new_random(run.seed, worker),
            salts=self._rng.integers(0, 2**64, (4, instance.size + len(instance.vehicles)), dtype=np.uint64),
            keys=np.zeros(_CACHE_SLOTS, dtype=np.uint64),
            known=np.zeros((_CACHE_SLOTS, 3)),
            prices=np.zeros(len(self._graph.room)),
            spare=np.zeros((self._slots + 2, 2)),
        )
        self._state = self._chain.state[0]
        self._state["negligible"], self._state["rounds"] = negligible_overflow(terrain), _PRICING_ROUNDS
        self._population, self._best = [start] * TUNE["pop"], start
        self._turn, self._steps_left = 0, 0
        self._begin_round(start, kicks=0)

    @property
    def lowest_cost(self) -> float:
        return self._best.cost

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self._rng.random()

    def _begin_round(self, member: _Member, kicks: int) -> None:
        instance, state, fleet = self._instance, self._state, self._instance.fleet
        current, candidate, best = (
            layout_of(instance.size, member.services, member.hubs, self._slots) for _ in range(3)
        )
        self._layouts = current, candidate, best
        known = self._best.cost if self._best.cost < math.inf else _rough_cost(instance, member)
        per_route = max(known, 1e-9) / max(1, len(member.services))
        per_node = max(known, 1e-9) / instance.size
        self._steps_left = TUNE["steps"] * instance.size
        state["temperature"] = per_node * self._between(*TUNE["hot"])
        state["cooling"] = (TUNE["cold"] * per_node / state["temperature"]) ** (1 / self._steps_left)
        state["overflow_price"] = per_route * self._between(*TUNE["price"])
        state["excess_price"] = (per_route / instance.reach + fleet.cost_per_distance.max()) * self._between(
            *TUNE["price"]
        )
        state["step"], state["kicks"], state["best"], state["structural"] = (
            0,
            kicks,
            math.inf,
            TUNE["structural"],
        )

    def _end_round(self, progress: float) -> None:
        """Let the round's best replace its parent if it is about as good, and choose the next parent."""
        cost, population = float(self._state["best"]), self._population
        child = _member(cost, self._layouts[2 if cost < math.inf else 0])
        if cost <= population[self._turn].cost * (1 + TUNE["slack"] * (1 - progress) * self._rng.random()):
            population[self._turn] = child
        self._turn += 1
        if self._turn >= len(population):
            keep = round(TUNE["pop"] ** max(0.0, 1 - progress / TUNE["last"]))
            population[:] = sorted(population, key=lambda member: member.cost)[:keep]
            self._turn = 0
            if keep == 1 and population[0].cost > self._best.cost * (1 + TUNE["slack"] / 2):
                population[0] = self._best
        self._begin_round(population[self._turn], int(self._between(1, TUNE["kicks"] + 2)) - 1)

    def advance(self, steps: int, progress: float) -> None:
        while steps:
            now = min(steps, self._steps_left)
            anneal(self._terrain, self._layouts, self._graph, self._master, self._chain, now)
            steps, self._steps_left = steps - now, self._steps_left - now
            if self._state["best"] < self._best.cost * (1 - 1e-12):
                self._best = _member(float(self._state["best"]), self._layouts[2])
                self.found(self._best.cost, self._best.services, self._best.hubs)
            if not self._steps_left:
                self._end_round(progress)
        self.write_if_due()


def _rough_cost(instance: Instance, member: _Member) -> float:
    costs = [service_cost(instance, service) for service in member.services]
    return sum(cost for cost in costs if cost < math.inf) + instance.fleet.fixed_cost.max() + 1.0


def search(instance: Instance, run: Run) -> None:
    if not instance.throughput.any():
        run.offer(as_solution(instance, [], []))
        return
    terrain = terrain_of(instance)
    if run.best is None:
        start = _Member(math.inf, *tree_network(instance))
    else:
        hubs = [instance.index[hub] for hub in run.best.hubs]
        start = _Member(run.objective, services_of(instance, run.best.routes), hubs)
    walkers = [_Walker(instance, run, terrain, start, worker) for worker in range(run.workers)]
    longest_slice = 1 + 10**7 // (instance.size**2 + 2000)
    drive(leaving_time_to_report(instance, run), walkers.__getitem__, longest_slice=longest_slice)
    for walker in sorted(walkers, key=lambda walker: walker.lowest_cost):
        walker.finish()
