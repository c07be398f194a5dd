"""One solve in progress: what a method reads its settings from and reports its findings to."""

from __future__ import annotations

import copy
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from hubroute.core.budget import Budget
from hubroute.core.checking import as_solution, check
from hubroute.core.errors import FaultWarning
from hubroute.core.limits import OPTIMALITY_GAP
from hubroute.core.network import Table
from hubroute.core.problem import ProblemData
from hubroute.core.records import BaseSolution
from hubroute.core.result import Progress, Stage
from hubroute.core.tolerance import proof_tolerance

Event = Literal["solution", "bound", "infeasible", "notice", "fault", "stage", "table", "statistic"]


@dataclass
class Findings:
    """Everything learnt so far. All views of one run share it."""

    budget: Budget
    solution: BaseSolution | None = None
    objective: float = math.inf
    bound: float = -math.inf
    #: A cost that every solution has, known before any search.
    unavoidable: float = -math.inf
    #: How far below ``objective`` a bound may stay and still prove it.
    tolerance: float = 0.0
    infeasible: str | None = None
    history: list[Progress] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    statistics: dict[str, Any] = field(default_factory=dict)
    listeners: list[Callable[[Event, Any], object]] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)
    #: Set once a bound has contradicted a checked solution. No later bound is believed.
    distrusted: bool = False

    def tell(self, event: Event, value: Any) -> None:
        for listener in tuple(self.listeners):
            listener(event, value)


class Run:
    """A method is a function ``method(instance, run, *, parameter=default, ...)``.

    It starts from ``run.best`` if there is one, calls ``offer`` with each solution and ``raise_bound``
    with each bound, and returns when ``done``. Every call is safe from any thread.
    """

    def __init__(
        self,
        instance: ProblemData,
        budget: Budget | None = None,
        *,
        seed: int = 0,
        iterations: int | None = None,
        workers: int = 1,
        solver: str | None = None,
        formulation: str = "tight",
        gap: float | None = None,
        options: Mapping[str, Any] | None = None,
        log: bool = False,
    ) -> None:
        self.instance: Any = instance
        self.budget = budget or Budget(60.0)
        self.seed = seed
        self.iterations = iterations
        self.workers = workers
        #: None leaves the choice to each model.
        self.solver = solver
        self.formulation = formulation
        #: The relative gap at which the user is content, if not only with a proof.
        self.gap = gap
        #: The solver's own options, and whether it shows its log.
        self.options = dict(options or {})
        self.log = log
        self.findings = Findings(self.budget)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that give another run the same settings."""
        names = ("seed", "iterations", "workers", "solver", "formulation", "gap", "options", "log")
        return {name: getattr(self, name) for name in names}

    @property
    def best(self) -> Any:
        """The best checked solution so far, or None."""
        return self.findings.solution

    @property
    def objective(self) -> float:
        """The cost of ``best``, or ``inf``."""
        return self.findings.objective

    @property
    def bound(self) -> float:
        """The best lower bound so far, or ``-inf``."""
        return self.findings.bound

    @property
    def cutoff(self) -> float:
        """The bound that proves ``best`` optimal. A branch whose bound reaches it can be pruned."""
        return self.objective - self.tolerance

    @property
    def tolerance(self) -> float:
        """How far ``cutoff`` lies below ``objective``: a millionth of it, or less beside huge fixed costs."""
        if self.gap is None or self.best is None:
            return self.findings.tolerance
        return min(self.findings.tolerance, max(self.gap, 1e-9) * max(abs(self.objective), 1e-9))

    @property
    def proven(self) -> bool:
        """Whether ``best`` is proven optimal, or the instance infeasible."""
        return self.findings.infeasible is not None or self.bound >= self.cutoff

    @property
    def done(self) -> bool:
        """Whether to stop: the time is up, the user pressed Ctrl-C, or nothing is left to prove."""
        return self.budget.expired or self.proven or self.content

    @property
    def content(self) -> bool:
        """Whether the gap is as small as the user asked for."""
        if self.gap is None or self.gap <= OPTIMALITY_GAP or self.best is None:
            return False
        return self.objective - self.bound <= self.gap * abs(self.objective)

    def part(self, share: float = 1.0, *, at_most: float = math.inf, workers: int | None = None) -> Run:
        """Return a view of this run for one stage: the same findings, with less time or fewer workers."""
        view = copy.copy(self)
        view.budget = self.budget.part(share, at_most=at_most)
        view.workers = workers or self.workers
        return view

    def offer(self, solution: BaseSolution | Mapping[str, Any]) -> bool:
        """Check a solution, and keep it if it is the best so far. Return whether it was kept."""
        solution = as_solution(self.instance, solution)
        verdict, found = check(self.instance, solution), self.findings
        if verdict.violations or verdict.objective is None:
            self.fault(f"The checker refused a solution. {verdict.violations[0]}")
            return False
        with found.lock:
            if verdict.objective >= found.objective:
                return False
            tolerance = proof_tolerance(verdict.objective, verdict.breakdown.values(), found.unavoidable)
            found.solution, found.objective, found.tolerance = solution, verdict.objective, tolerance
            self._record("solution", solution)
        return True

    def raise_bound(self, bound: float) -> None:
        """Report a lower bound that is valid for the whole problem as given."""
        found = self.findings
        with found.lock:
            if found.bound < bound < math.inf and not found.distrusted:
                found.bound = float(bound)
                self._record("bound", found.bound)

    def prove_infeasible(self, reason: str) -> None:
        """Report a proof that the whole problem has no solution."""
        with self.findings.lock:
            self.findings.infeasible = reason
            self._record("infeasible", reason)

    def notice(self, message: str) -> None:
        """Tell the user something that the numbers do not show. A repeat is dropped."""
        with self.findings.lock:
            if message not in self.findings.notices:
                self.findings.notices.append(message)
                self.findings.tell("notice", message)

    def add_table(self, name: str, rows: Table) -> None:
        """Put a table in the result, beside those that describe the solution."""
        self.findings.tables[name] = rows
        self.findings.tell("table", (name, rows))

    def add_statistic(self, name: str, value: Any) -> None:
        """Put a JSON value about the method's work in the result."""
        self.findings.statistics[name] = value
        self.findings.tell("statistic", (name, value))

    @contextmanager
    def stage(self, name: str) -> Iterator[Stage]:
        """Time a stage. The block may set the stage's ``solver`` and ``warm_start``."""
        stage, started = Stage(name=name), self.findings.budget.elapsed
        self.findings.stages.append(stage)
        self.findings.tell("stage", stage)
        try:
            yield stage
        finally:
            stage.seconds = self.findings.budget.elapsed - started
            self.findings.tell("stage", stage)

    def progress(self) -> Progress:
        """Return the state of the run at this moment."""
        objective = self.objective if self.best is not None else None
        bound = min(self.bound, self.objective) if self.bound > -math.inf else None
        if (
            bound is not None
            and OPTIMALITY_GAP * abs(self.objective) < self.objective - bound <= self.findings.tolerance
        ):
            bound = objective  # Beside a total of about zero, a rounding error would show as a gap.
        return Progress(seconds=self.findings.budget.elapsed, objective=objective, bound=bound)

    def _record(self, event: Event, value: Any) -> None:
        self._distrust_contradiction()
        history, point = self.findings.history, self.progress()
        # Bounds move thousands of times; one point for each 1% of the time draws the same curve.
        if event == "bound" and len(history) > 2:
            earlier, last = history[-2:]
            if earlier.objective == last.objective and point.seconds < 1.01 * earlier.seconds + 0.01:
                history.pop()
        history.append(point)
        self.findings.tell(event, value)

    def _distrust_contradiction(self) -> None:
        found = self.findings
        claimed = math.inf if found.infeasible is not None else found.bound
        if (
            claimed
            > found.objective + 10 * max(OPTIMALITY_GAP * abs(found.objective), found.tolerance) + 1e-9
        ):
            found.bound, found.infeasible, found.distrusted = -math.inf, None, True
            found.history[:] = [point.model_copy(update={"bound": None}) for point in found.history]
            self.fault(
                f"A bound of {claimed} lay above a solution of {found.objective}; no bound is reported."
            )

    def fault(self, message: str) -> None:
        """Report a mistake of the method's, in the result and as a ``FaultWarning``."""
        self.notice(message)
        self.findings.tell("fault", message)
        warnings.warn(message, FaultWarning, stacklevel=3)
