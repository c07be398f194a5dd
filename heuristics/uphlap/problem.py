"""For the shared search: a choice of hubs is estimated by a descent, and improved by kicks."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

from hubroute.core import Run
from hubroute.core.arrays import Bools
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSearch
from hubroute.heuristics.uphlap.choices import ChoiceTable, Plan
from hubroute.heuristics.uphlap.local_search import LocalSearch
from hubroute.heuristics.uphlap.starts import begin_from, plan_of, promising_choices, solution_of
from hubroute.heuristics.workers import Effort, Task
from hubroute.instances.uphlap import Instance, Solution
from hubroute.instances.uphlap.graph import Choice, graphs_of

_KICKS = 10
_FIRST_TRIES = 10
# The chances that a short visit starts from a rival's network or none, from none, and that hubs inherit arcs.
_BORROW, _AFRESH, _INHERIT = 0.45, 0.04, 0.65
_LONG_VISIT = 30


def _candidate(plan: Plan) -> Candidate:
    # Without the margin, rounding alone would have the same plan offered again and again.
    return Candidate(plan.cost * (1 + 1e-13), frozenset(plan.choice), plan)


class ChoiceProblem(SiteProblem):
    """A step is ten kicks, or one network built. A candidate's state is its ``Plan``."""

    def __init__(self, instance: Instance, run: Run, table: ChoiceTable, stop: Bools) -> None:
        self.graphs, self.table, self.space, self._run, self._stop = (
            graphs_of(instance),
            table,
            table.space,
            run,
            stop,
        )
        several = instance.fewest_new - len(instance.forced) > 1
        self.settings = Settings(
            first_round=24,
            growth=1.3,
            most_growth=10,
            estimate_steps=0.5,
            steps_per_second=2e5 / (1000 + len(instance.flows)),
            explore_share=0.15 if several else 0.02,
            race_share=0.5 if several else 0.63,
            move_share=0.3,
            first_race=6,
            largest_race=16,
            polish_from=0.9,
        )
        # Tasks read these, not the table, which others change meanwhile. So a seed repeats.
        self._plans, self._leader, self._rivals = dict(table.plans), table.leader, list[Plan]()

    def catch_up(self, search: SiteSearch) -> None:
        """Between tasks: take over what estimates, and any bounding beside the search, have found."""
        self._plans, self._leader = dict(self.table.plans), self.table.leader
        self._rivals = self.table.ranked()[: self.settings.largest_race]
        for plan in self.table.contenders()[: self.settings.largest_race]:
            search.record(_candidate(plan))

    def visit(
        self,
        choice: Choice,
        start: Plan | None,
        effort: Effort,
        *,
        inherit: bool = False,
        coarse: bool = False,
    ) -> Plan | None:
        """Build a network for any choice, complete or not, and kick it for the steps of ``effort``."""
        local = LocalSearch(self.graphs, choice, effort.random, self._stop)
        if not begin_from(local, self.graphs, start, inherit=inherit):
            self.table.strand(choice, local.stranded)
            return None
        for _ in effort.slices(1):
            local.improve(_KICKS, coarse)
            if (
                effort.report_due()
                and self.table.allows(choice)
                and (plan := local.plan()).cost < self._run.objective
            ):
                self._run.offer(solution_of(self.graphs, plan))
        return local.plan()

    def build(self, choice: Choice, start: Plan | None, effort: Effort, *, inherit: bool = False) -> float:
        """Post a network that only a descent has improved, and return its cost."""
        if plan := self.visit(choice, start, Effort(effort.run, 0, 0), inherit=inherit):
            self.table.post(plan)
        return plan.cost if plan else math.inf

    def improve_base(self, search: SiteSearch, steps: float, *, coarse: bool = False) -> None:
        """Work on the network without new hubs, which measures the saving and starts each candidate."""
        if () not in self.table.stranded:
            own, leader = self.table.plans.get(()), self.table.leader
            start = own if own and (coarse or search.rng.random() < 0.7) else leader
            task = Task(partial(self.visit, (), start, coarse=coarse), steps)
            for _, plan in search.pool.map([task] * search.pool.workers):
                if plan:
                    self.table.post(plan)

    def estimate(self, sites: Sites, limit: float, effort: Effort) -> float:
        if (choice := tuple(sorted(sites))) in self._plans:
            return self._plans[choice].cost
        return (
            math.inf if self.table.beaten(choice) else self.build(choice, self._leader, effort, inherit=True)
        )

    def improve(self, sites: Sites, start: Candidate | None, effort: Effort) -> Candidate | None:
        choice = tuple(sorted(sites))
        origin = start.state if start else self._plans.get(choice, self._leader)
        if self._rivals and effort.steps < _LONG_VISIT and (draw := effort.rng.random()) < _BORROW:
            origin = (
                None if draw < _AFRESH else self._rivals[int(len(self._rivals) * effort.rng.random() ** 3)]
            )
        plan = self.visit(choice, origin, effort, inherit=effort.rng.random() < _INHERIT)
        return plan and _candidate(plan)

    def observe(self, candidate: Candidate) -> None:
        self.table.post(candidate.state)

    def suggest(self, search: SiteSearch, count: int, steps: float) -> list[Sites]:
        self.catch_up(search)
        return [frozenset(plan.choice) for plan in self.table.contenders()[:count]]

    def promising(self, sites: Sites, search: SiteSearch) -> bool:
        return not self.table.beaten(tuple(sorted(sites)))

    def intensify(self, search: SiteSearch, steps: float) -> None:
        self.improve_base(search, steps / search.pool.workers)
        self.catch_up(search)

    def first_sets(self) -> Iterator[Choice]:
        for choice in islice(promising_choices(self.graphs, self.space, self._run.seed), _FIRST_TRIES):
            yield choice
            if self._run.done:
                return

    def solution(self, candidate: Candidate) -> Solution:
        return solution_of(self.graphs, candidate.state)

    def candidate(self, solution: Solution) -> Candidate:
        return _candidate(plan_of(self.graphs, solution))
