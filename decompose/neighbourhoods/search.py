"""One model's search from start to end: its LP, a first solution, and the adaptive search."""

import copy
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.neighbourhoods.adaptive import AdaptiveSearch
from hubroute.decompose.neighbourhoods.by_nodes import ByNodes
from hubroute.decompose.neighbourhoods.by_rows import ByRows
from hubroute.decompose.neighbourhoods.diving import Dive, rounded_up
from hubroute.decompose.neighbourhoods.fixing import Fixing, appeal_of
from hubroute.decompose.neighbourhoods.layout import Layout
from hubroute.decompose.neighbourhoods.repair import repaired
from hubroute.decompose.neighbourhoods.subproblems import Compiled
from hubroute.models.solvers.dual_bound import DualBound, dual_bound
from hubroute.models.solvers.execution import carry_out
from hubroute.models.solvers.highs import LARGE_LP_NONZEROS, estimate_lp
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.matrix import StoppedError

# Shares of the time that is left.
_LP_SHARE, _DIVE_SHARE, _REPAIR_SHARE, _REPORT_SHARE = 0.1, 0.15, 0.7, 0.04
_LP_ROUNDS, _DIVES, _REPAIR_STEPS = 30, 8, 400
#: After so many subproblems without an improvement, the search has stalled.
STALL = 25


class ModelSearch:
    """Reports its solutions and bounds to a ``job``, and starts from the job's best solution if it has one.

    If it is ``repeatable``, nothing depends on the clock until the job's time is up.
    """

    def __init__(self, job: Job, layout: Layout, *, repeatable: bool = False) -> None:
        self.job, self._layout, self._repeatable = job, layout, repeatable
        self._compiled, self._streams = Compiled(job.matrix, job.lazy), count()
        self._values = self._compiled.unused
        self._lp_bound: DualBound | None = None
        self._search: AdaptiveSearch | None = None
        self._quiet = Budget(0.0)
        #: Whether the LP was solved within its share of the time.
        self.lp_finished = False

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.job.seed, next(self._streams)])

    def _share(self, share: float) -> Budget:
        return self.job.budget.part(1.0 if self._repeatable else share)

    def _stop(self) -> bool:
        return self.job.finished or self.job.should_stop()

    def _with_lazy_rows(self) -> Any:
        matrix = copy.copy(self.job.matrix)
        matrix.rows = matrix.rows.joined(self._compiled.lazy_rows)
        return matrix

    def _relax(self) -> Floats:
        """Solve the LP roughly, for a bound and for the appeal of each column."""
        job, budget = self.job, self._share(_LP_SHARE)
        for _ in range(_LP_ROUNDS):
            matrix = self._with_lazy_rows()
            if (estimate := estimate_lp(matrix, budget, self._stop, capped=self._repeatable)) is None:
                break
            bound = dual_bound(matrix, estimate.duals, estimate.values)
            if self._lp_bound is None or bound.value >= self._lp_bound.value or estimate.finished:
                self._values, self._lp_bound, self.lp_finished = estimate.values, bound, estimate.finished
            job.bounded(bound.value)
            if budget.expired or not self._compiled.separate(estimate.values):
                break
        reduced_costs = self._lp_bound.reduced_costs if self._lp_bound else job.matrix.cost
        return appeal_of(self._compiled, self._layout.family, self._values, reduced_costs)

    def _first_solutions(self, appeal: Floats) -> Iterator[Floats | None]:
        """Try one way after another, the quickest first."""
        job, compiled, matrix = self.job, self._compiled, self.job.matrix

        def stop() -> bool:
            return self._stop() or job.best is not None

        def by_solver(share: float) -> Floats | None:
            self.hand_to_solver(self._share(share), stop)
            return job.best

        def by_repair(values: Floats) -> Floats | None:
            whole = np.clip(
                np.where(matrix.integer, np.floor(values + 1e-3), values), matrix.lower, matrix.upper
            )
            budget, steps = self._share(_REPAIR_SHARE), _REPAIR_STEPS if self._repeatable else None
            return repaired(compiled, self._layout.family, whole, appeal, budget, stop, self._rng(), steps)

        small = len(matrix.rows.values) < LARGE_LP_NONZEROS / 4
        if small and not self.lp_finished:
            yield by_solver(_DIVE_SHARE)  # The model is probably infeasible or unbounded.
        yield rounded_up(compiled, self._values, self._share(_DIVE_SHARE), stop)
        dive = Dive(compiled, self._values, appeal, self._rng())
        yield dive.solution(self._share(_DIVE_SHARE), stop, _DIVES)
        if small:
            yield by_solver(_DIVE_SHARE)
        yield by_repair(dive.values)
        yield by_solver(0.5)
        yield by_repair(compiled.unused)
        yield by_solver(1.0)

    def begin(self) -> bool:
        """Solve the LP and find a first solution, however long that takes. Return whether there is one."""
        job, matrix = self.job, self.job.matrix
        if not (matrix.integer & (matrix.lower < matrix.upper)).any() or (matrix.lower > matrix.upper).any():
            self.hand_to_solver(job.budget)
            return False
        appeal = self._relax()
        for point in self._first_solutions(appeal) if job.best is None else ():
            if point is not None:
                job.found(point)
            if job.best is not None or job.unbounded or self._stop():
                break
        if job.best is not None:
            fixing, (family, nodes, distances) = Fixing(self._compiled, appeal), self._layout
            kinds = ByRows(fixing, family, self._values).neighbourhoods()
            kinds |= {} if distances is None else ByNodes(fixing, nodes, distances).neighbourhoods()
            self._search = AdaptiveSearch(self._compiled, kinds, job.best, repeatable=self._repeatable)
        return self._search is not None

    def _report(self, search: AdaptiveSearch) -> None:
        """Hand on the incumbent. Reading a large model's solution is slow, so a pause follows."""
        with self._compiled.lock:
            watch = Budget()
            if search.objective < self.job.objective:
                self.job.found(search.point)
                self._quiet = Budget(0.0 if self._repeatable else watch.elapsed / _REPORT_SHARE)
            self.job.finished |= self.job.objective - self.job.bound <= self.job.gap * abs(self.job.objective)

    @property
    def stalled(self) -> bool:
        """Whether many subproblems have failed, or a few that took as long as all before them."""
        if (search := self._search) is None:
            return False
        idle = search.idle_work > search.work / 2 and search.failures >= 2 * len(search.arms)
        return idle or search.failures >= STALL

    def improve(
        self, budget: Budget, *, steps: int | None = None, workers: int = 1, until_stalled: bool = False
    ) -> int:
        """Solve subproblems until the budget ends, or ``steps`` of them. Return how many were solved."""
        job, search, made = self.job, self._search, count(1)
        if search is None:
            return 0
        if until_stalled:
            search.failures, search.idle_work = 0, 0.0

        def work(rng: np.random.Generator) -> int:
            own = 0
            while not (self._stop() or budget.expired or (until_stalled and self.stalled)):
                if next(made) > (steps or math.inf):
                    break
                if job.best is not None and job.objective < search.objective:
                    search.take(job.best)
                search.step(budget, self._stop, rng)
                own += 1
                if self._quiet.expired:
                    self._report(search)
            return own

        with ThreadPoolExecutor(workers) as pool:
            others = [pool.submit(work, self._rng()) for _ in range(0 if self._repeatable else workers - 1)]
            try:
                return work(self._rng()) + sum(other.result() for other in others)
            except BaseException:
                job.budget.cancel()
                raise
            finally:
                self._report(search)

    def hand_to_solver(self, budget: Budget, stop: Callable[[], bool] = lambda: False) -> Job:
        """Give the job's solver the whole model and the incumbent, less what the reduced costs rule out."""
        job, matrix = self.job, self._with_lazy_rows()
        if (best := job.best) is not None and self._lp_bound is not None:
            lower, upper = self._lp_bound.ranges(matrix, matrix.objective(best))
            matrix.lower, matrix.upper = np.minimum(lower, best), np.maximum(upper, best)

        def locked(function: Any) -> Any:
            def call(point: Floats) -> Any:
                with self._compiled.lock:
                    return function(point)

            return function and call

        own = replace(job, matrix=matrix, budget=budget, stop=lambda: job.stop() or stop(), start=best)
        own.lazy, own.cuts, own.on_solution, own.on_bound = (
            locked(job.lazy),
            locked(job.cuts),
            locked(job.found),
            job.bounded,
        )
        try:
            carry_out(own)
        except StoppedError:
            return own
        job.bounded(own.bound)
        job.finished, job.unbounded, job.failure = job.finished or own.finished, own.unbounded, own.failure
        return own

    def statistics(self) -> dict[str, Any]:
        """Return each neighbourhood's record."""
        arms = self._search.arms if self._search else {}
        return {
            name: {"subproblems": arm.calls, "improvements": arm.improvements, "size": round(arm.size)}
            for name, arm in arms.items()
        }
