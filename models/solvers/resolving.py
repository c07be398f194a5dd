"""Lazy rows and cuts for a solver that takes none while it runs: solve, separate, and solve again."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from hubroute.core.arrays import Floats
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.sparse import Rows

_ROOT_SHARE = 0.4
_STALLED_ROUNDS = 8

#: ``unbounded`` also stands for "unbounded or infeasible", and ``infeasible`` for "nothing below the cutoff".
Ending = Literal["optimal", "infeasible", "unbounded", "stopped"]


class Answer(NamedTuple):
    ending: Ending
    #: The best point that satisfies the rows so far.
    point: Floats | None = None
    #: Of a MIP.
    bound: float = -math.inf


class Session(Protocol):
    """A job's matrix in one solver. No LP is asked for after the first MIP."""

    def add_rows(self, rows: Rows) -> None: ...

    def solve_lp(self) -> Answer: ...

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        """Start from ``job.best``, if there is one."""


def _settle(job: Job, answer: Answer) -> None:
    if answer.ending == "infeasible":
        job.exhausted()
    elif answer.ending == "unbounded":
        job.unbounded = True


def _cut_relaxation(session: Session, job: Job) -> None:
    """Solve the LP and add violated rows: until none is left for a pure LP, else while the bound moves."""
    pure, allowed, bounds = not job.matrix.integer.any(), job.budget.part(_ROOT_SHARE), []
    while not job.should_stop():
        answer = session.solve_lp()
        if answer.ending != "optimal" or (point := answer.point) is None:
            _settle(job, answer)
            return
        bounds.append(job.matrix.objective(point))
        job.bounded(bounds[-1])
        found = [rows for separate in (job.lazy, job.cuts) if separate and len(rows := separate(point))]
        for rows in found:
            session.add_rows(rows)
        if pure and not found:
            job.found(point)
            job.finished = job.start_accepted = True
        gain = bounds[-1] - bounds[-_STALLED_ROUNDS] if len(bounds) > _STALLED_ROUNDS else math.inf
        if not found or (not pure and (gain < 1e-5 * abs(bounds[-1]) or allowed.expired)):
            return


def _branch(session: Session, job: Job) -> None:
    start_cost = math.inf if job.start is None else job.matrix.objective(job.start)
    missing: list[Rows] = []

    def consider(point: Floats) -> bool:
        if job.matrix.objective(point) <= start_cost + 1e-6 * max(1.0, abs(start_cost)):
            job.start_accepted = True
        if job.lazy and len(rows := job.lazy(point)):
            missing.append(rows)
            return False
        job.found(point)
        return True

    while not (job.finished or job.unbounded or job.should_stop()):
        answer = session.solve_mip(consider)
        _settle(job, answer)
        complete = answer.point is not None and consider(answer.point)
        job.bounded(answer.bound)
        if answer.ending != "optimal" or not (complete or missing):
            return
        job.finished = complete or job.bound >= min(job.objective, job.cutoff) - job.gap * abs(job.bound)
        while missing:
            session.add_rows(missing.pop())


def solve_and_separate(session: Session, job: Job) -> None:
    if job.lazy or job.cuts or not job.matrix.integer.any():
        _cut_relaxation(session, job)
    if job.matrix.integer.any():
        _branch(session, job)
