"""For the shared search: a set of hubs is estimated by a construction, and routed by annealing."""

import threading
from collections.abc import Callable

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.mmlrp.annealing import (
    Workspace,
    anneal,
    construct,
    cost_scale,
    new_workspace,
    own_copy,
)
from hubroute.heuristics.mmlrp.data import ProblemData, data_of, length_cost
from hubroute.heuristics.mmlrp.insertion import way_from_hubs
from hubroute.heuristics.mmlrp.penalties import tally
from hubroute.heuristics.mmlrp.plan import (
    Plan,
    as_solution,
    copy_plan,
    hubs_of,
    load_plan,
    most_hubs,
    new_plan,
    plan_cost,
)
from hubroute.heuristics.mmlrp.starts import covering_hubs, hub_space
from hubroute.heuristics.schedule import temperature_at
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSearch
from hubroute.heuristics.workers import Effort
from hubroute.instances.mmlrp import Instance, Solution

# Temperatures for routes, as shares of the cost of a route, and for hubs, as shares of the variable cost.
_HOT, _COLD = 0.2, 0.02
_HOT_HUBS, _COLD_HUBS = 0.015, 0.001
# So many sets of hubs are routed anew in each round, with handicaps of up to so many routes.
_REROUTED, _HANDICAP = 6, 6.0


@kernel
def _estimate(data: ProblemData, plan: Plan, work: Workspace, hubs: Ints, limit: float) -> float:
    """Construct, unless the hubs, full vehicles, and cities late or out of reach already pass the limit."""
    cost, terms = 0.0, data.terms[0]
    for hub in hubs:
        cost += data.cities[hub].hub_cost - data.cities[hub].carrying
    for city in range(len(data.cities)):
        me, way = data.cities[city], way_from_hubs(data, hubs, len(hubs), city)
        cost += me.carrying + length_cost(data, min(way, terms.extended), me.outgoing + me.incoming)
        cost += terms.blocked * (way > terms.extended)
        if work.penalties.active:
            least = np.inf
            for hub in hubs:
                least = min(least, work.penalties.costs[city, hub])
            cost += least
    return cost if cost > limit else construct(data, plan, work, hubs, len(hubs), 0.0)


class HubProblem(SiteProblem):
    """A step is one ruin and recreate. A candidate's state is its ``Plan``."""

    def __init__(self, instance: Instance, start: Solution | None = None) -> None:
        self.instance, self.data = instance, data_of(instance)
        self.space = hub_space(instance, most_hubs(instance, start))
        self.settings = Settings(
            first_round=40 * instance.size,
            least_steps=instance.size / 4,
            estimate_steps=2 + instance.size / 30,
            noisy_estimates=True,
            steps_per_second=2e6 / (20 + instance.size),
            race_share=0.3,
            move_share=0.1,
            polish_from=0.75,
        )
        self._workspace, self._scale = new_workspace(instance, self.data), cost_scale(instance)
        self._ceiling, self._local = float(self.data.terms["ceiling"][0]), threading.local()
        #: So many steps take a few milliseconds.
        self.slice = 1 + 20_000 // instance.size
        #: Sees the current plan after each slice.
        self.on_slice: Callable[[Plan], object] = lambda _: None

    def _scratch(self, effort: Effort) -> tuple[Plan, Plan, Workspace]:
        local = self._local
        if not hasattr(local, "plans"):
            local.plans = [new_plan(self.instance.size, max(1, self.space.most)) for _ in range(2)]
            local.effort = None
        if local.effort is not effort:
            local.effort, local.work = effort, own_copy(self._workspace, effort.random)
        return local.plans[0], local.plans[1], local.work

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        plan, _, work = self._scratch(effort)
        return _estimate(self.data, plan, work, np.array(sorted(sites), dtype=np.int64), limit)

    def temperatures(self, sites: Sites, estimate: float) -> tuple[float, float]:
        rent = len(sites) * self.data.cities["hub_cost"][self.instance.may_open].min()
        variable = max(self._scale, min(estimate, self._ceiling) - rent)
        return _HOT_HUBS * variable, _COLD_HUBS * variable

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate:
        (current, trial, work), best = self._scratch(effort), new_plan(self.instance.size, len(sites))
        if start is not None and start.sites == sites:
            copy_plan(best, start.state)
            cost = start.cost
        else:
            handicap = _HANDICAP * self._scale * max(0.0, effort.rng.uniform(-0.5, 1)) * bool(effort.steps)
            hubs = np.array(sorted(sites), dtype=np.int64)
            cost = construct(self.data, best, work, hubs, len(hubs), handicap)
        copy_plan(current, best)
        for steps, *stretch in effort.slices(self.slice):
            hot, cold = (self._scale * temperature_at(_HOT, _COLD, progress) for progress in stretch)
            cost = anneal(self.data, current, trial, best, work, steps, hot, cold)
            self.on_slice(current)
            if cost < min(self._ceiling, effort.run.objective) and effort.report_due():
                effort.run.offer(as_solution(self.instance, best))
        return Candidate(cost, sites, best, cost < self._ceiling)

    def intensify(self, search: SiteSearch, steps: float) -> None:
        """Race new routings of the best hubs. Annealing seldom changes which hub has the largest region."""
        if leaders := search.leaders()[:_REROUTED]:
            count = min(self.settings.largest_race, round(4 * (3 * steps / self.settings.first_round) ** 0.6))
            drawn = (leaders[int(len(leaders) * search.rng.random() ** 2)] for _ in range(max(1, count)))
            search.race([(leader.sites, None) for leader in drawn], steps)

    def first_sets(self) -> list[tuple[int, ...]]:
        return [covering_hubs(self.instance)]

    def solution(self, candidate: Candidate) -> Solution:
        return as_solution(self.instance, candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        load_plan(
            self.instance, self.data, plan := new_plan(self.instance.size, len(solution.hubs)), solution
        )
        penalties = own_copy(self._workspace, self._workspace.random).penalties
        added = tally(penalties, plan) if penalties.active else 0.0
        return Candidate(plan_cost(self.data, plan) + added, frozenset(hubs_of(plan)), plan)
