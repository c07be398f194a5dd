"""HiGHS. Its lazy callback never fires, so missing rows are found between solves."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

from hubroute.core import Budget, InputError
from hubroute.core.arrays import Floats
from hubroute.models.solvers.job import Job, show_log, unknown_option
from hubroute.models.solvers.matrix import Matrix
from hubroute.models.solvers.resolving import Answer, Ending, solve_and_separate
from hubroute.models.solvers.sparse import Rows

#: From this size, the interior point and first-order methods mostly beat the simplex method by far.
LARGE_LP_NONZEROS = 40_000
# Without a clock, the first-order method ends after visiting so many nonzeros.
_FIRST_ORDER_WORK = 1e9

Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
    Status.kUnboundedOrInfeasible: "unbounded",
    Status.kTimeLimit: "stopped",
    Status.kInterrupt: "stopped",
    Status.kSolutionLimit: "stopped",
    Status.kIterationLimit: "stopped",
    Status.kObjectiveTarget: "stopped",
}


def set_option(highs: highspy.Highs, name: str, setting: Any) -> None:
    try:
        refused = highs.setOptionValue(name, setting) == highspy.HighsStatus.kError
    except TypeError:
        refused = True
    if refused:
        raise unknown_option("HiGHS", name, setting, dir(highspy.HighsOptions))


def new_highs(options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in {"output_flag": False, "threads": 1, **options}.items():
        set_option(highs, name, setting)
    return highs


def require_accepted(status: Any) -> None:
    """HiGHS reports a change that it did not make only by this status."""
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refused the model's numbers. Scale the costs or volumes down.")


def add_rows(highs: highspy.Highs, rows: Rows) -> None:
    entries = len(rows.values), rows.starts[:-1], rows.columns, rows.values
    require_accepted(highs.addRows(len(rows), rows.lower, rows.upper, *entries))


def run(highs: highspy.Highs) -> Any:
    """Solve, and return the model's status. A run that fails would leave the last one's standing.

    HiGHS keeps one pool of workers for each calling thread, and refuses to run with any other count. So
    ours is dissolved after each run, and one that the user's own solves have left is borrowed.
    """
    if highs.run() != highspy.HighsStatus.kError:
        highspy.Highs.resetGlobalScheduler(False)
        return highs.getModelStatus()
    _, threads = highs.getOptionValue("threads")
    set_option(highs, "threads", 0)
    failed = highs.run() == highspy.HighsStatus.kError
    set_option(highs, "threads", threads)
    if failed:
        highspy.Highs.resetGlobalScheduler(False)
    return Status.kSolveError if failed else highs.getModelStatus()


def _load(highs: highspy.Highs, matrix: Matrix) -> None:
    columns = np.arange(len(matrix.cost), dtype=np.int32)
    require_accepted(highs.addVars(len(columns), matrix.lower, matrix.upper))
    require_accepted(highs.changeColsCost(len(columns), columns, matrix.cost))
    require_accepted(highs.changeObjectiveOffset(matrix.offset))
    add_rows(highs, matrix.rows)


class Estimate(NamedTuple):
    """Nearly optimal and nearly feasible values of an LP. Only ``dual_bound`` makes a bound of them."""

    values: Floats
    duals: Floats
    finished: bool


def estimate_lp(
    matrix: Matrix, budget: Budget, stop: Callable[[], bool], *, capped: bool = False
) -> Estimate | None:
    """Solve a relaxation, a large one by primal-dual hybrid gradient steps, whose duals are soon good."""
    options: dict[str, Any] = {"presolve": "off", "time_limit": budget.remaining}
    if (nonzeros := len(matrix.rows.values)) > LARGE_LP_NONZEROS / 2:
        options |= {"solver": "hipdlp", "kkt_tolerance": 1e-4}
        options |= {"pdlp_iteration_limit": 200 + int(_FIRST_ORDER_WORK / nonzeros)} if capped else {}
    _load(highs := new_highs(options), matrix)
    for event in (highs.cbSimplexInterrupt, highs.cbPdlpInterrupt):
        event.subscribe(lambda event: event.interrupt(budget.expired or stop()))
    status, solution = run(highs), highs.getSolution()
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    if not (solution.dual_valid and np.isfinite(values).all()):
        return None
    return Estimate(np.clip(values, matrix.lower, matrix.upper), duals, status == Status.kOptimal)


class _Highs:
    def __init__(self, job: Job) -> None:
        self._job, matrix = job, job.matrix
        usual = {"mip_rel_gap": job.gap, "mip_abs_gap": 1e-9, "random_seed": job.seed % 2**31}
        self._highs = highs = new_highs({**usual, "log_to_console": False, **job.options})
        self._most_seconds = highs.getOptionValue("time_limit")[1]
        if job.log:
            set_option(highs, "output_flag", True)
            highs.cbLogging.subscribe(job.guarded(lambda event: show_log(event.message)))
        _load(highs, matrix)
        self._cold = True

    def add_rows(self, rows: Rows) -> None:
        add_rows(self._highs, rows)

    def _poll(self, event: Any) -> None:
        event.interrupt(self._job.should_stop())

    def _run(self, clock_start: float) -> Ending | None:
        highs, job, statuses = self._highs, self._job, []
        set_option(highs, "time_limit", clock_start + min(job.budget.remaining, self._most_seconds))
        job.watch(lambda: statuses.append(run(highs)))
        if statuses[0] not in _ENDINGS:
            job.failure = f"HiGHS ended with the status {highs.modelStatusToString(statuses[0])!r}"
        return _ENDINGS.get(statuses[0])

    def _point(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def solve_lp(self) -> Answer:
        highs, job = self._highs, self._job
        # Crossover leaves a basis, from which the simplex method takes further rows.
        large = self._cold and len(job.matrix.rows.values) > LARGE_LP_NONZEROS
        self._cold, method = False, job.options.get("solver")
        set_option(highs, "solver", method or ("ipm" if large else "choose"))
        for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            event.subscribe(self._poll)
        # An LP's time limit counts the earlier solves too.
        ending = self._run(highs.getRunTime()) or "stopped"
        highs.cbSimplexInterrupt.clear()
        highs.cbIpmInterrupt.clear()
        set_option(highs, "solver", method or "choose")
        solution = self._highs.getSolution()
        valid = ending == "optimal" and solution.dual_valid
        self._job.duals = (np.array(solution.row_dual), np.array(solution.col_dual)) if valid else None
        return Answer(ending, self._point() if ending == "optimal" else None)

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        highs, job = self._highs, self._job
        integers = np.flatnonzero(job.matrix.integer).astype(np.int32)
        require_accepted(
            highs.changeColsIntegrality(len(integers), integers, np.ones_like(integers, np.uint8))
        )
        if job.cutoff < math.inf:
            set_option(highs, "objective_bound", job.cutoff)
        require_accepted(highs.clearSolver())
        if job.best is not None:
            # A start that is not taken shows by the lack of an incumbent as good.
            highs.setSolution(len(job.best), np.arange(len(job.best), dtype=np.int32), job.best)
        highs.cbMipInterrupt.subscribe(self._poll)
        highs.cbMipInterrupt.subscribe(job.guarded(lambda e: job.bounded_so_far(e.data_out.mip_dual_bound)))
        highs.cbMipImprovingSolution.subscribe(
            job.guarded(lambda event: on_incumbent(np.array(event.data_out.mip_solution)))
        )
        ending, info = self._run(0.0), highs.getInfo()
        highs.cbMipInterrupt.clear()
        highs.cbMipImprovingSolution.clear()
        if ending not in ("optimal", "stopped"):
            return Answer(ending or "stopped")
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Answer(ending, self._point() if feasible else None, info.mip_dual_bound)


def solve(job: Job) -> None:
    solve_and_separate(_Highs(job), job)
