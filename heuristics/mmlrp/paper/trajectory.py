"""A heuristic written as a Python generator around its kernels, in the form that ``drive`` runs."""

import math
from collections.abc import Iterator

from hubroute.core import Run
from hubroute.heuristics.mmlrp.data import ProblemData
from hubroute.heuristics.mmlrp.plan import Plan, as_solution, copy_plan, name_stranded, new_plan
from hubroute.heuristics.trajectories import drive
from hubroute.instances.mmlrp import Instance, Solution

#: Yields the number of iterations made since it last did.
Work = Iterator[int]

# The checker reads every flow. Reporting no more often than this keeps it to a few percent of the time.
_FLOWS_PER_ITERATION_BETWEEN_REPORTS = 10


class PlanTrajectory:
    """Subclasses write ``work``, and hand each promising plan to ``keep``."""

    def __init__(self, instance: Instance, data: ProblemData, slots: int) -> None:
        self.instance, self.data, self.slots = instance, data, slots
        #: So many iterations take a few milliseconds.
        self.chunk = 1 + 20_000 // instance.size
        self.least, self.leader = math.inf, self.new_plan()
        self.best_cost = math.inf
        self._work, self._credit, self._quiet = self.work(), 0, 0

    def work(self) -> Work:
        raise NotImplementedError

    def new_plan(self) -> Plan:
        return new_plan(self.instance.size, self.slots)

    def keep(self, plan: Plan, cost: float) -> None:
        if cost < self.least:
            self.least = cost
            copy_plan(self.leader, plan)

    @property
    def feasible(self) -> bool:
        return bool(self.least < self.data.terms["ceiling"][0])

    def advance(self, steps: int, progress: float) -> bool:
        self._credit, self._quiet = self._credit + steps, self._quiet - steps
        while self._credit > 0:
            if (made := next(self._work, None)) is None:
                return True
            self._credit -= max(1, made)
        if self._quiet <= 0 and self.feasible and self.least < self.best_cost:
            self.best_cost = self.least
            self._quiet = len(self.instance.flows) // _FLOWS_PER_ITERATION_BETWEEN_REPORTS
        return False

    def best(self) -> Solution:
        return as_solution(self.instance, self.leader)


def follow(run: Run, trajectory: PlanTrajectory) -> None:
    """Run it on one worker, and report what it found after its last report."""
    drive(run, lambda _: trajectory, longest_slice=1 + 200_000 // run.instance.size, workers=1)
    if trajectory.feasible and trajectory.least < run.objective and not run.proven:
        run.offer(trajectory.best())
    if run.best is None:
        name_stranded(trajectory.instance, run, trajectory.leader)
