"""The ``relaxation`` method of every problem: a formulation's LP bound before and after its cuts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyomo.core import ConcreteModel

from hubroute.core import Budget, InputError, Run
from hubroute.core.arrays import Floats
from hubroute.decompose.building import on_model
from hubroute.instances import BaseInstance
from hubroute.models.formulation import formulation
from hubroute.models.solvers.execution import carry_out
from hubroute.models.solvers.interface import new_job
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.matrix import StoppedError
from hubroute.models.solvers.sparse import Rows


class _Figures:
    """Reports each figure as soon as it is known, since a large model's process may be ended."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.known: dict[str, Any] = {}

    def report(self, **figures: Any) -> None:
        self.known |= figures
        for name, value in figures.items():
            self._run.add_statistic(name, value)
        self._run.add_table(
            "relaxation", [{"figure": k.replace("_", " "), "value": v} for k, v in self.known.items()]
        )


def _all_rows(job: Job, figures: _Figures) -> Callable[[Floats], Rows] | None:
    """Count lazy rows and cuts alike, and enforce both: a solver may skip a mere cut."""
    separators = [separate for separate in (job.lazy, job.cuts) if separate]

    def violated(point: Floats) -> Rows:
        rows, *more = (separate(point) for separate in separators)
        rows = rows.joined(more[0]) if more else rows
        figures.report(cuts=figures.known["cuts"] + len(rows))
        return rows

    return violated if separators else None


def _solve(run: Run, model: ConcreteModel, figures: _Figures) -> Job:
    # HiGHS keeps its basis from one round of cuts to the next, whichever solver suits the MIP.
    job = new_job(model, run.solver or "highs", run.budget, options=run.options, log=run.log, seed=run.seed)
    matrix, watch = job.matrix, Budget()
    figures.report(
        variables=int((matrix.lower < matrix.upper).sum()),
        integer_variables=int(matrix.integer.sum()),
        constraints=len(matrix.rows),
        nonzeros=len(matrix.rows.values),
        cuts=0,
    )
    matrix.integer[:] = False

    def bounded(bound: float) -> None:
        if "lp_bound" not in figures.known:
            figures.report(lp_bound=bound / matrix.sign, lp_seconds=watch.elapsed)
        figures.report(root_bound=bound / matrix.sign, root_seconds=watch.elapsed)
        run.raise_bound(bound / matrix.sign)

    job.lazy, job.cuts = _all_rows(job, figures), None
    if job.solver == "scip":
        # SCIP separates while it solves, so its first bound need not be the plain LP's.
        carry_out(plain := replace(job, lazy=None))
        if plain.finished and plain.best is not None:
            bounded(plain.objective)
        if not job.lazy or not plain.finished:
            return plain
    job.on_bound = bounded
    carry_out(job)
    if job.finished and job.best is not None:
        bounded(job.bound)
    return job


def _relax(model: ConcreteModel, run: Run) -> None:
    figures, name = _Figures(run), f"{run.formulation} model"
    figures.report(build_seconds=run.findings.stages[-1].seconds)
    with run.stage(f"relaxation of the {name}") as stage, suppress(StoppedError):
        job = _solve(run, model, figures)
        stage.solver = job.solver
        if job.unbounded:
            raise InputError(f"The {name} is unbounded. A constraint or a variable's bound is missing.")
        if job.finished and job.best is None:
            run.prove_infeasible(f"Even the relaxation of the {name} has no solution.")
        elif not job.finished:
            run.notice(
                f"{job.failure or 'The time ran out'} before the relaxation was solved with all its cuts."
            )


def relaxation(instance: BaseInstance, run: Run) -> None:
    """A start does not prune the model, so that the figures are the formulation's own."""
    chosen = formulation(instance, run.formulation)
    on_model(_relax, replace(chosen.presolved or chosen, prunes=False), f"{run.formulation} model", run)
