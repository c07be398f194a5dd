"""Try some sets of hubs briefly, and then anneal the plan of the best one."""

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from hubroute.core import Run
from hubroute.heuristics.hndp.loading.annealing import STATE, Chain, anneal, place
from hubroute.heuristics.hndp.loading.plan import (
    SIZE,
    load_solution,
    new_changes,
    new_flows,
    new_plan,
    solution_of,
    touch,
)
from hubroute.heuristics.hndp.network import (
    AVAILABLE,
    CAPACITY,
    FIXED_COST,
    MUST_OPEN,
    RATE,
    REACH,
    SearchData,
    search_data,
)
from hubroute.heuristics.hndp.reporting import Reporter, leaving_time_to_report
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.schedule import temperature_at
from hubroute.heuristics.sites import SiteSpace
from hubroute.heuristics.trajectories import drive
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.bounds import shortest_ways

Hubs = frozenset[int]

# Temperatures as shares of the cost of a stop.
_HOT, _COLD = 0.35, 0.02
# What freight pays for distance in insertion and in acceptance, as shares of its cost in a full vehicle.
_PRICE, _GUIDE = 0.3, 0.35
# The shares of the budget for each trial of a set of hubs, and for all of them.
_TRIAL, _TRIALS = 0.025, 0.3
# By this share of the budget, all flows must have been placed once.
_GIVE_UP = 0.5
_FLOWS_PER_SLICE, _MOST_CELLS = 2000, 5_000_000


def _unit_cost(data: SearchData) -> float:
    """Return what a unit of freight costs for a unit of distance, in the cheapest vehicle when it is full."""
    fleet = data.fleet[data.fleet[:, AVAILABLE] > 0]
    longest = np.minimum(fleet[:, REACH], 4 * data.distance[data.volume > 0].mean() or 1.0)
    return float(((fleet[:, RATE] + fleet[:, FIXED_COST] / longest) / fleet[:, CAPACITY]).min())


class Loader:
    """One chain of annealing with given hubs. It starts from a solution or from cheapest insertion."""

    def __init__(
        self,
        instance: Instance,
        run: Run,
        data: SearchData,
        hubs: Hubs,
        stream: int,
        start: Solution | None = None,
    ) -> None:
        self._instance, self._data, self.hubs, self._hub_cost = (
            instance,
            data,
            hubs,
            instance.cost_of_hubs(hubs),
        )
        self._flows = flows = new_flows(instance, data, hubs)
        slots = min(
            instance.fleet.available.sum(), len(flows.volume) + flows.first[-1], _MOST_CELLS // instance.size
        )
        slots = max(slots, len(start.routes) if start else 1)
        trial, current, best = (new_plan(data, flows, int(slots)) for _ in range(3))
        self._chain = chain = Chain(
            np.zeros(1, dtype=STATE),
            new_random(run.seed, stream),
            *(trial, current, best),
            *(new_changes(trial), new_changes(trial)),
            np.zeros(len(flows.volume)),
        )
        self._state = state = chain.state[0]
        state["unplaced"], state["best"] = len(flows.volume), math.inf
        state["price"], state["guide"] = _PRICE * _unit_cost(data), _GUIDE * _unit_cost(data)
        order = np.argsort(-flows.volume * data.distance[tuple(flows.ends.T)], kind="stable")
        if start:
            load_solution(instance, data, flows, chain.trial, start)
            for route in range(len(start.routes)):
                touch(chain.changes.routes, chain.changes.route_flags, route)
        for part in (
            [order] if start else np.split(order, range(_FLOWS_PER_SLICE, len(order), _FLOWS_PER_SLICE))
        ):
            place(data, flows, chain, part)
            if run.budget.expired:
                break
        self._stop_cost = float(state["cost"]) / max(1, chain.current.routes[:, SIZE].sum())

    def anneal(self, steps: int, progress: float) -> None:
        self._state["temperature"] = self._stop_cost * temperature_at(_HOT, _COLD, progress)
        anneal(self._data, self._flows, self._chain, steps)

    @property
    def route_cost(self) -> float:
        return float(min(self._state["best"], self._state["cost"]))

    @property
    def cost(self) -> float:
        """That of the best plan with all flows placed, or ``inf``."""
        return float(self._state["best"]) + self._hub_cost

    @property
    def rank(self) -> tuple[float, float]:
        return float(self._state["unplaced"]), self.route_cost + self._hub_cost

    def solution(self) -> Solution | None:
        return solution_of(self._instance, self._flows, self._chain.best) if self.cost < math.inf else None


class HubChoice:
    """Proposes sets of hubs by an estimate.

    Transfers can save only a part of what routes cost beyond full loads on shortest paths, and the more, the
    nearer the hubs are to all nodes.
    """

    def __init__(self, instance: Instance, data: SearchData, seed: int) -> None:
        self._instance, self._rng, self._tried = instance, Random(seed), set[Hubs]()
        ways = np.minimum(shortest_ways(instance), instance.reach)
        self._haulage = _unit_cost(data) * float((data.volume * ways).sum())
        self._trips = ((ways + ways.T) * ~np.eye(instance.size, dtype=bool))[:, instance.throughput > 0]
        self._always = frozenset(np.flatnonzero(data.nodes[:, MUST_OPEN]).tolist())
        self._space = SiteSpace(instance, fewest=0) if instance.has_rules else None

    def _allowed(self, hubs: Hubs) -> Hubs | None:
        if self._space is None or self._instance.side_rules.allows_sites(hubs):
            return hubs
        repaired = self._space.repair(hubs, self._rng)
        return None if repaired is None else frozenset(repaired)

    def first(self) -> Hubs | None:
        """Return the hubs that must be open, and a few more if the rules ask for them."""
        hubs = self._allowed(self._always)
        if hubs is None and self._space and (drawn := self._space.random_set(self._rng)) is not None:
            return frozenset(drawn)
        return hubs

    def _waste(self, hubs: Hubs) -> float:
        """Estimate the share of the excess over haulage that these hubs leave."""
        central = self._trips.sum(axis=1).min() or 1.0
        return 0.4 + 0.3 * min(2.0, self._trips[list(hubs)].min(axis=0).sum() / central) if hubs else 1.0

    def after(self, best: Loader) -> Hubs | None:
        """Return the most promising set that is new and one hub from the best, or None if none could pay."""
        self._tried.add(best.hubs)
        instance, stranded = self._instance, best.rank[0] > 0
        excess = max(0.0, best.route_cost - self._haulage) / self._waste(best.hubs)

        def estimate(hubs: Hubs) -> float:
            return instance.cost_of_hubs(hubs) * (not stranded) + (excess or stranded) * self._waste(hubs)

        flips = (
            best.hubs ^ {k}
            for k in np.flatnonzero(instance.side_rules.may_open).tolist()
            if k not in self._always
        )
        for hubs in sorted(flips, key=estimate):
            if estimate(hubs) > estimate(best.hubs) + 0.05 * excess:
                break
            if (allowed := self._allowed(hubs)) is not None and allowed not in self._tried:
                self._tried.add(allowed)
                return allowed
        return None


def _first_loaders(
    instance: Instance, run: Run, data: SearchData, choice: HubChoice, stream: int
) -> Iterator[Loader]:
    """Yield a plan with as few hubs as can be, and while flows are stranded, plans with more."""
    hubs, best = choice.first(), None
    while hubs is not None and not (best and run.budget.expired):
        yield (loader := Loader(instance, run, data, hubs, stream))
        best = loader if best is None or loader.rank[0] <= best.rank[0] else best
        hubs = choice.after(best) if best.cost == math.inf and len(best.hubs) < 8 and loader is best else None


class _Worker(Reporter):
    def __init__(self, instance: Instance, run: Run, data: SearchData, worker: int) -> None:
        super().__init__(instance, run)
        self._instance, self._data, self._worker = instance, data, worker
        self._choice, self._waiting = HubChoice(instance, data, run.seed + worker), list[Loader]()
        if run.best is not None:
            hubs = frozenset(instance.index[hub] for hub in run.best.hubs)
            self._waiting.append(Loader(instance, run, data, hubs, worker, run.best))
        if not any(own.hubs == self._choice.first() and own.cost < math.inf for own in self._waiting):
            self._waiting += sorted(
                _first_loaders(instance, run, data, self._choice, worker), key=lambda own: own.rank
            )[:1]
        #: The plan at work, the best one tried, and the part of the budget in which the former cools.
        self._loader = self._best = self._waiting.pop(0) if self._waiting else None
        self._span, self.lowest = (0.0, _TRIAL), math.inf

    def advance(self, steps: int, progress: float) -> bool:
        if self._loader is None or self._best is None or (progress > _GIVE_UP and self.lowest == math.inf):
            return True
        if progress > self._span[1]:
            self._best = min(self._best, self._loader, key=lambda own: own.rank)
            self._loader, self._span = self._next_trial(self._best, progress), (progress, progress + _TRIAL)
            if self._loader is self._best:
                self._span = progress, 1.0
        self._loader.anneal(steps, (progress - self._span[0]) / max(self._span[1] - self._span[0], 1e-9))
        if self._loader.cost < self.lowest:
            self.lowest = self._loader.cost
            self.found(self.lowest, self._loader.solution)
        self.write_if_due()
        return False

    def _next_trial(self, best: Loader, progress: float) -> Loader:
        if self._waiting:
            return self._waiting.pop()
        hubs = self._choice.after(best) if progress < _TRIALS else None
        return best if hubs is None else Loader(self._instance, self._run, self._data, hubs, self._worker)


def construct(instance: Instance, run: Run) -> Solution | None:
    """Insert all flows, those with most haulage first."""
    data, run = search_data(instance), leaving_time_to_report(instance, run)
    loaders = list(_first_loaders(instance, run, data, HubChoice(instance, data, run.seed), 0))
    return loaders[-1].solution() if loaders else None


def search_loads(instance: Instance, run: Run) -> None:
    data, part = search_data(instance), leaving_time_to_report(instance, run)
    workers = [_Worker(instance, part, data, worker) for worker in range(run.workers)]
    drive(part, workers.__getitem__, longest_slice=1 + 10**7 // (instance.size**2 + 5000))
    for worker in sorted(workers, key=lambda own: own.lowest):
        worker.finish()
