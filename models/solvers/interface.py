"""Solve a Pyomo model with any MIP solver: limits, confirmed warm starts, progress and lazy rows."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from pyomo.core import ConcreteModel

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.result import Status, relative_gap
from hubroute.core.signals import cancel_on_interrupt
from hubroute.models.formulation import Hooks, hooked_blocks
from hubroute.models.solvers.choosing import backend, require_sound_options
from hubroute.models.solvers.execution import carry_out, fitting_gap, prepare_start
from hubroute.models.solvers.job import SOLVER_GAP, Job
from hubroute.models.solvers.matrix import TOLERANCE, Matrix, StoppedError
from hubroute.models.solvers.sparse import Rows
from hubroute.models.solvers.suffixes import fill_suffixes

Separate = Callable[[ConcreteModel], Iterable[Any]]


@dataclass(frozen=True)
class Outcome:
    """What a solver found for one model. If ``objective`` is set, the variables hold that solution.

    With a cutoff, ``infeasible`` means that nothing is better than the cutoff, which is then the ``bound``.
    """

    status: Status | Literal["unbounded"]
    objective: float | None
    bound: float | None
    solver: str
    seconds: float
    #: Whether the solver took the start; None if there was none or the time ran out first.
    warm_start: bool | None = None
    #: Why it did not.
    warm_start_refusal: str | None = None
    #: Why the solver gave up before its time, if it did.
    failure: str | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


def _by_full_name(blocks: list[tuple[Any, Hooks]], setting: str) -> dict[str, Any]:
    """Gather a setting that each formulation gives by its variables' own names."""
    return {
        component.name: value
        for block, hooks in blocks
        for name, value in getattr(hooks, setting).items()
        if (component := block.component(name)) is not None
    }


def _separator(
    model: ConcreteModel, matrix: Matrix, blocks: list[tuple[Any, Hooks]], kind: str, extra: Separate | None
) -> Any:
    separators: list[Callable[[], Iterable[Any] | None]] = [
        partial(own, block, hooks.instance) for block, hooks in blocks if (own := getattr(hooks, kind))
    ]
    separators += [partial(extra, model)] if extra else []
    if not separators:
        return None

    def violated_rows(point: Floats) -> Rows:
        matrix.store(point)
        relations = [relation for separate in separators for relation in separate() or ()]
        rows = matrix.rows_of(relations)
        # A row that holds within tolerance would be found again and again.
        violated = rows.violations(point) > 2 * TOLERANCE
        return rows if violated.all() else matrix.rows_of(relations[i] for i in np.flatnonzero(violated))

    return violated_rows


def _gap_closed(job: Job) -> bool:
    ceiling = min(job.objective, job.cutoff)
    allowed = (2 * job.gap + 1e-6) * max(1.0, abs(job.bound), abs(ceiling))
    return job.bound == ceiling or ceiling - job.bound <= allowed < math.inf


def outcome_of(job: Job) -> Outcome:
    """Sum up a job, and leave its best solution in the model's variables."""
    # "Optimal" needs the bound to show it, and not only the solver's word.
    job.finished &= _gap_closed(job)
    if job.unbounded:
        return Outcome("unbounded", None, None, job.solver, job.budget.elapsed)
    if job.best is None or job.objective > job.cutoff + TOLERANCE * abs(job.cutoff):
        status: Status = "infeasible" if job.finished else "unknown"
        objective = None
    else:
        status, objective = "optimal" if job.finished else "feasible", job.objective / job.matrix.sign
        job.matrix.store(job.best)
    bound = min(job.bound, job.objective) / job.matrix.sign if math.isfinite(job.bound) else None
    failure = None if job.finished else job.failure
    outcome = Outcome(status, objective, bound, job.solver, job.budget.elapsed, failure=failure)
    if job.start is None or job.start_refusal:
        refusal = job.start_refusal
    elif job.start_accepted or job.finished:
        return replace(outcome, warm_start=True)
    else:
        refusal = None if job.should_stop() else "the solver refused it"
    return replace(outcome, warm_start=False, warm_start_refusal=refusal) if refusal else outcome


def new_job(
    model: ConcreteModel,
    solver: str,
    budget: Budget,
    *,
    stop: Callable[[], bool] = lambda: False,
    relax: bool = False,
    lazy: Separate | None = None,
    cuts: Separate | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Job:
    """Translate a model with all that its hooks say. Raises ``StoppedError`` if the time runs out."""
    blocks, matrix = hooked_blocks(model), Matrix(model, lambda: budget.expired or stop())
    matrix.rescale(_by_full_name(blocks, "units"))
    preferred = {key: value for _, hooks in blocks for key, value in hooks.options.get(solver, {}).items()}
    if relax:
        matrix.integer[:] = False
    matrix.lower[matrix.integer] = np.ceil(matrix.lower[matrix.integer] - TOLERANCE) + 0.0
    matrix.upper[matrix.integer] = np.floor(matrix.upper[matrix.integer] + TOLERANCE)
    return Job(
        matrix,
        budget,
        stop,
        solver,
        options={**preferred, **(options or {})},
        priorities=matrix.by_column(_by_full_name(blocks, "priorities")),
        lazy=_separator(model, matrix, blocks, "lazy", lazy),
        cuts=_separator(model, matrix, blocks, "cuts", cuts),
        **settings,
    )


def report_to(
    job: Job,
    model: ConcreteModel,
    on_solution: Callable[[ConcreteModel], object] | None,
    on_bound: Callable[[float], object] | None,
) -> None:
    """Have a job announce its findings in the model's own variables and units."""

    def announce(point: Floats) -> None:
        job.matrix.store(point)
        if on_solution:
            on_solution(model)

    job.on_solution = announce if on_solution else None
    job.on_bound = (lambda bound: on_bound(bound / job.matrix.sign)) if on_bound else None


def solve_model(
    model: ConcreteModel,
    solver: str | None = None,
    *,
    time_limit: float | Budget = 60.0,
    warm_start: bool = False,
    cutoff: float | None = None,
    gap: float = SOLVER_GAP,
    relax: bool = False,
    seed: int = 0,
    lazy: Separate | None = None,
    cuts: Separate | None = None,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
    on_solution: Callable[[ConcreteModel], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Solve any linear Pyomo model, and leave the best solution in its variables. Ctrl-C ends it early.

    Logical constraints, disjunctions, SOS constraints and stepped domains are restated on a copy. A
    ``dual`` or ``rc`` Suffix is filled; for a MIP, from its LP with the integer variables fixed.

    Args:
        solver: ``"highs"``, ``"scip"``, ``"gurobi"``, ``"cplex"``, ``"cbc"``, ``"glpk"``, or Pyomo's name for
            another. By default the one of the first two that measured best on this model.
        warm_start: Start from the variables' values. The outcome says whether that worked.
        cutoff: Look only for solutions at least this good.
        gap: Stop at this relative gap, and call it optimal. The default narrows where a few costs dwarf
            the rest.
        relax: Solve the LP relaxation, with all separated rows.
        lazy: Yields rows that the variables' values violate. No solution that violates one is accepted.
            It is also called at fractional points. Those of each formulation in the model always hold.
        cuts: The same for rows that only tighten the relaxation.
        options: The solver's own options, by its names for them.
        log: Show the solver's log on standard error.
        on_solution: Called with each new incumbent in the variables, from the solver's thread.
        on_bound: Called with each better bound.
        stop: Polled; return True to end the solve.
    """
    solver = solver or next((hooks.solver for _, hooks in hooked_blocks(model)), "highs")
    backend(solver)
    require_sound_options(solver, options or {})
    budget = time_limit.part() if isinstance(time_limit, Budget) else Budget(time_limit)
    with cancel_on_interrupt(budget):
        try:
            job = new_job(
                model,
                solver,
                budget,
                stop=stop,
                relax=relax,
                lazy=lazy,
                cuts=cuts,
                options=options,
                seed=seed,
                log=log,
            )
        except StoppedError:
            return Outcome("unknown", None, None, solver, budget.elapsed)
        matrix = job.matrix
        job.gap = gap if gap > SOLVER_GAP else min(gap, fitting_gap(matrix, SOLVER_GAP))
        job.cutoff = math.inf if cutoff is None else matrix.sign * cutoff
        report_to(job, model, on_solution, on_bound)
        with suppress(StoppedError):
            if warm_start:
                prepare_start(job, matrix.point())
            carry_out(job)
        fill_suffixes(model, job)
        return outcome_of(job)
