"""``phcrp`` as a problem for the search over sets of sites. Each piece of work is an episode of annealing.

A hub cannot move on its own once its routes fit it. So an episode moves the hubs by force, reheats, and lets
the routes settle around them before the hubs may move again.
"""

import math

import numpy as np

from hubroute.core import check
from hubroute.core.arrays import Ints
from hubroute.heuristics.phc.allocation import Roads, central_hubs
from hubroute.heuristics.phcrp.annealing import Chain, Schedule, anneal, move_hub
from hubroute.heuristics.phcrp.constructions import greedy_plan
from hubroute.heuristics.phcrp.penalties import new_penalties
from hubroute.heuristics.phcrp.routes import (
    Plan,
    Routes,
    copy_of,
    drivable_roads,
    new_routes,
    plan_of,
    solution_of,
)
from hubroute.heuristics.phcrp.smoothing import new_soft
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSpace
from hubroute.heuristics.workers import Effort
from hubroute.instances.phcrp import Instance, Solution

_NEIGHBOURS = 14
#: Temperatures, as multiples of what a typical arc adds to the smooth objective.
_HOT, _WARM, _COLD = 1.5, 0.25, 0.03


def _nearest(roads: Roads) -> tuple[Ints, float]:
    """Return each node's nearest others, and the typical length of an arc to one of the first few."""
    size = len(roads.out_of)
    count = min(_NEIGHBOURS, size - 1)
    nearest, lengths = np.empty((size, count), np.int64), np.empty((size, count))
    for node in range(size):
        either_way = np.minimum(roads.out_of[node], roads.into[node])
        either_way[node] = np.inf
        close = np.argpartition(either_way, count - 1)[:count]
        nearest[node] = close[np.argsort(either_way[close], kind="stable")]
        lengths[node] = either_way[nearest[node]]
    real = (lengths > 0) & (lengths < roads.blocked)
    first_few = lengths[real & (np.cumsum(real, axis=1) <= 3)]
    return nearest, float(first_few.mean()) if len(first_few) else roads.blocked / size**2


def _with_named_arcs(instance: Instance, nearest: Ints) -> Ints:
    """Make neighbours of the two ends of each arc that a side rule counts, however far apart they are."""
    free = np.full(instance.size, nearest.shape[1] - 1)
    for row in instance.side_rules.rows if instance.has_rules else ():
        for node, other in (*row.drive, *(arc[::-1] for arc in row.drive)):
            if other not in nearest[node] and free[node] > _NEIGHBOURS // 2:
                nearest[node, free[node]] = other
                free[node] -= 1
    return nearest


class HubRouting(SiteProblem):
    """A candidate's state is a ``Plan``. A step is one move."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._roads = instance, drivable_roads(instance)
        self.space, self._penalties = SiteSpace(instance, instance.hubs), new_penalties(instance)
        self.settings = Settings(first_round=1400 * instance.size**2, growth=1.1, steps_per_second=5e6)
        nearest, arc = _nearest(self._roads)
        self._neighbours, self._degree = _with_named_arcs(instance, nearest), 2 * arc / instance.route_count
        self._free = np.isin(np.arange(instance.size), self.space.free)
        self._required = np.isin(np.arange(instance.size), list(self.space.required))
        work = 100 + instance.size * (10 if self._penalties.needed else 1) + instance.hubs**2
        self._longest_slice = 1 + 5 * 10**7 // work

    def _new_chain(self, plan: Plan) -> Chain:
        rows = np.zeros((2, self._instance.size + 2), np.int64)
        penalties = self._penalties._replace(activity=self._penalties.activity.copy(), state=np.zeros(2))
        plans, cost = (copy_of(plan), copy_of(plan)), np.array([math.inf])
        return Chain(self._neighbours, self._free, self._required, rows, *plans, cost, penalties)

    def _force_hubs(self, routes: Routes, chain: Chain, sites: Sites, rng: np.random.Generator) -> None:
        """Let each new hub take over the routes of the nearest one that has to go."""
        for new in sorted(sites.difference(routes.hubs.tolist())):
            slots = [slot for slot, hub in enumerate(routes.hubs.tolist()) if hub not in sites]
            slot = slots[int(np.argmin(self._roads.out_of[routes.hubs[slots], new]))]
            move_hub(self._roads, routes, chain, slot, new, bool(rng.random() < 0.5))

    def _schedule(self, effort: Effort, hubs_from: float) -> Schedule:
        heat, softness, weight = effort.rng.random(3).tolist()
        return Schedule(
            length=max(1, effort.steps),
            hot=self._degree * _WARM * (_HOT / _WARM) ** heat,
            cold=self._degree * _COLD,
            softness_per_degree=self._instance.route_count * 3 ** (2 * softness - 1),
            hubs_from=int(hubs_from * effort.steps),
            first_weight=self._degree * self._instance.size**weight,
        )

    def _best_of(self, chain: Chain) -> Candidate:
        cost, plan = float(chain.best_cost[0]), copy_of(chain.best)
        return Candidate(cost, frozenset(plan.hubs.tolist()), plan, cost < self._roads.blocked)

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate:
        instance, roads = self._instance, self._roads
        plan = start.state if start else greedy_plan(instance, roads, np.array(sorted(sites), dtype=np.int64))
        routes, chain = new_routes(instance, roads, plan), self._new_chain(plan)
        self._force_hubs(routes, chain, sites, effort.rng)
        schedule = self._schedule(effort, 0.5 if start and start.sites != sites else 0.0)
        state = roads, routes, new_soft(instance.hubs, instance.route_count), chain, effort.random, schedule
        anneal(*state, 0, 0)
        for steps, *_ in effort.slices(self._longest_slice):
            anneal(*state, effort.made - steps, effort.made)
            if effort.report_due() and chain.best_cost[0] < min(roads.blocked, effort.run.objective):
                effort.run.offer(solution_of(instance, chain.best))
        return self._best_of(chain)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        """Nothing short of an episode tells sets of hubs apart."""
        return 0.0

    def first_sets(self) -> list[list[int]]:
        return [central_hubs(self._instance).tolist()]

    def solution(self, candidate: Candidate) -> Solution:
        return solution_of(self._instance, candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        verdict, plan = check(self._instance, solution), plan_of(self._instance, solution)
        cost = verdict.objective if verdict.feasible and verdict.objective is not None else math.inf
        return Candidate(cost, frozenset(plan.hubs.tolist()), plan, verdict.feasible)
