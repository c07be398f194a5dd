"""The two-stage method of Bahrami (2025): a bee colony, then annealing and local search from its N best.

The paper gives no parameter values, so the defaults are ours.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np
from pydantic import Field

from hubroute.core import InputError, Run
from hubroute.core.kernels import kernel
from hubroute.core.records import Count, Positive
from hubroute.heuristics.mmlrp.annealing import cost_scale
from hubroute.heuristics.mmlrp.data import ProblemData, data_of
from hubroute.heuristics.mmlrp.paper.colony import KINDS, Colony, Sources, forage, new_sources
from hubroute.heuristics.mmlrp.paper.routing import local_searches, reallocate, reroute, route_regions
from hubroute.heuristics.mmlrp.paper.trajectory import PlanTrajectory, Work, follow
from hubroute.heuristics.mmlrp.plan import Plan, copy_plan, load_plan, most_hubs, plan_cost
from hubroute.heuristics.sampling import Random, below, new_random, tolerated_increase, uniform
from hubroute.instances.mmlrp import Instance, Solution
from hubroute.instances.rules.compiled import refuse_rules

Few = Annotated[int, Field(ge=1, le=1000)]

_ALLOCATION_SHARE = 0.3
_FINAL_TEMPERATURE_SHARE = 0.01
# A sweep ends when so many numbers of hubs in a row bring nothing better.
_PATIENCE = 2


@dataclass(frozen=True)
class _Settings:
    hub_count: int | None
    bees: int
    cycles: int
    stall: int
    forward_share: float
    hub_moves: int
    node_moves: int
    route_moves: int
    n_best: int
    annealing: bool
    temperature: float
    cooling: float
    moves_per_node: int
    sweeps: int | None


@kernel
def _anneal(
    data: ProblemData,
    current: Plan,
    trial: Plan,
    best: Plan,
    moves: tuple[int, int],
    steps: int,
    temperature: float,
    random: Random,
) -> float:
    """Try neighbours of up to ``moves`` reallocated or rerouted stops. Keep ``best``, and return its cost."""
    cost, least = plan_cost(data, current), plan_cost(data, best)
    for _ in range(steps):
        copy_plan(trial, current)
        if uniform(random) < _ALLOCATION_SHARE:
            for _ in range(1 + below(random, moves[0])):
                reallocate(data, trial, random)
        else:
            for _ in range(1 + below(random, moves[1])):
                reroute(data, trial, random)
        # A route beyond the extended limit is priced so that it never passes.
        new = plan_cost(data, trial)
        if new <= cost + tolerated_increase(random, temperature):
            cost = new
            copy_plan(current, trial)
            if cost < least:
                least = cost
                copy_plan(best, current)
    return least


class _TwoStages(PlanTrajectory):
    def __init__(
        self, instance: Instance, settings: _Settings, random: Random, start: Solution | None
    ) -> None:
        slots = max(most_hubs(instance, start), settings.hub_count or 0)
        super().__init__(instance, data_of(instance), slots)
        self.settings, self.random, self.start = settings, random, start
        self.current, self.trial, self.record = self.new_plan(), self.new_plan(), self.new_plan()
        self.scratch = np.zeros(instance.size, dtype=np.int64)
        self.first_stage_cost = self.run_cost = math.inf

    def work(self) -> Work:
        if self.start is not None and self.settings.annealing:
            load_plan(self.instance, self.data, self.record, self.start)
            yield from self._second_stage()
        for _ in range(self.settings.sweeps) if self.settings.sweeps else count():
            yield from self._sweep()

    def _sweep(self) -> Work:
        """Run both stages with the fewest hubs, then with one more each time, while that helps."""
        fixed, least, failures = self.settings.hub_count, math.inf, 0
        fewest, most = max(1, int(self.instance.must_open.sum())), int(self.data.cities["candidate"].sum())
        for hubs in [fixed] if fixed else range(fewest, min(most, self.slots) + 1):
            yield from self._run(hubs)
            covers = self.run_cost < self.data.terms["ceiling"][0]
            failures = 0 if self.run_cost < least or not (covers or self.feasible) else failures + 1
            least = min(least, self.run_cost)
            if failures == _PATIENCE or self.run_cost == math.inf:
                return

    def _run(self, hubs: int) -> Work:
        given, size = self.settings, self.instance.size
        colony = Colony(
            new_sources(given.bees, size),
            new_sources(given.n_best, size),
            np.zeros(given.bees, dtype=np.bool_),
            np.flatnonzero(self.data.cities["candidate"]),
            np.zeros(size, dtype=np.int64),
            np.zeros(size, dtype=np.int64),
            hubs,
            given.hub_moves,
            given.node_moves,
            given.forward_share,
        )
        self.run_cost = math.inf
        yield from self._first_stage(colony)
        for row in np.argsort(colony.elite.costs, kind="stable").tolist():
            if given.annealing and colony.elite.costs[row] < math.inf:
                self._route(colony.elite, row)
                yield from self._second_stage()

    def _route(self, sources: Sources, row: int) -> None:
        forward = bool(sources.forward[row])
        self._note(route_regions(self.data, self.record, sources.allocations[row], self.scratch, forward))

    def _note(self, cost: float) -> None:
        self.run_cost = min(self.run_cost, cost)
        self.keep(self.record, cost)

    def _first_stage(self, colony: Colony) -> Work:
        turns, chunk, idle = KINDS * self.settings.bees, 1 + self.chunk // self.instance.size, 0
        for _ in range(self.settings.cycles):
            idle += 1
            for first in range(0, turns, chunk):
                forage(self.data, self.trial, colony, first, min(turns, first + chunk), self.random)
                if (least := colony.elite.costs.min()) < self.run_cost:
                    self._route(colony.elite, int(colony.elite.costs.argmin()))
                    self.first_stage_cost, idle = min(self.first_stage_cost, float(least)), 0
                yield min(chunk, turns - first)
            if idle >= self.settings.stall:
                return

    def _second_stage(self) -> Work:
        """Anneal from ``record``, which keeps the best, and finish with the local searches."""
        given, size = self.settings, self.instance.size
        plans, moves = (self.current, self.trial, self.record), (given.node_moves, given.route_moves)
        copy_plan(self.current, self.record)
        temperature, least, idle = given.temperature, math.inf, 0
        while temperature > _FINAL_TEMPERATURE_SHARE * given.temperature and idle < given.stall:
            idle += 1
            for left in range(given.moves_per_node * size, 0, -5 * self.chunk):
                steps = min(left, 5 * self.chunk)
                if (cost := _anneal(self.data, *plans, moves, steps, temperature, self.random)) < least:
                    least, idle = cost, 0
                    self._note(cost)
                yield steps
            temperature *= given.cooling
        improved = True
        while improved:
            improved = False
            for first in range(0, size, self.chunk):
                end = min(size, first + self.chunk)
                improved |= local_searches(self.data, self.record, self.trial, first, end)
                self._note(plan_cost(self.data, self.record))
                yield end - first


def abc_sa(
    instance: Instance,
    run: Run,
    *,
    hub_count: Count | None = None,
    bees: Few = 20,
    cycles: Count = 200,
    stall: Count = 50,
    forward_share: Annotated[float, Field(ge=0, le=1)] = 0.5,
    hub_moves: Few = 1,
    node_moves: Few = 2,
    route_moves: Few = 2,
    n_best: Few = 5,
    annealing: bool = True,
    temperature: Positive | None = None,
    cooling: Annotated[float, Field(gt=0, lt=1)] = 0.95,
    moves_per_node: Count = 40,
    sweeps: Count | None = None,
) -> None:
    """Run the method for each number of hubs in turn, and repeat that sweep until the limit or ``sweeps``."""
    refuse_rules(instance, "abc-sa")
    forced, allowed = int(instance.must_open.sum()), int(instance.may_open.sum())
    if hub_count and not forced <= hub_count <= allowed:
        raise InputError(f"hub_count is {hub_count}; give a number from {max(1, forced)} to {allowed}.")
    settings = _Settings(
        hub_count, bees, cycles, stall, forward_share, hub_moves, node_moves, route_moves, n_best, annealing,
        temperature or cost_scale(instance) / 4, cooling, moves_per_node, sweeps,
    )  # fmt: skip
    trajectory = _TwoStages(instance, settings, new_random(run.seed), run.best)
    follow(run, trajectory)
    if trajectory.first_stage_cost < trajectory.data.terms["ceiling"][0]:
        run.add_statistic("first_stage_objective", trajectory.first_stage_cost)
