"""Carry out a job with any solver: prepare its start, and settle what the solver leaves in doubt."""

import copy
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np

from hubroute.core import InputError
from hubroute.core.arrays import Floats
from hubroute.models.solvers import highs
from hubroute.models.solvers.choosing import backend
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.matrix import TOLERANCE, Matrix

_LATE_SHARE = 0.75


def _side_job(job: Job, matrix: Matrix, share: float) -> Job:
    return Job(matrix, job.budget.part(share), job.stop, job.solver, lazy=job.lazy)


def _settle_unbounded(job: Job) -> None:
    """Solvers also say unbounded of a model that has no solution, so look for one."""
    job.unbounded = False
    if job.matrix.limited:
        job.exhausted()
        return
    if job.best is None:
        costless = copy.copy(job.matrix)
        costless.cost = np.zeros_like(costless.cost)
        carry_out(search := _side_job(job, costless, 1.0))
        if search.best is None:
            if search.finished:
                job.exhausted()
            return
    if job.lazy:
        raise InputError("Without its lazy rows the model is unbounded. Give its variables bounds.")
    job.unbounded = True


@contextmanager
def _bound_in_reserve(job: Job) -> Iterator[None]:
    """If a solver is still in its first LP late in its time, get a first-order bound beside it."""
    matrix, ended = job.matrix, threading.Event()

    def estimate() -> None:
        while job.budget.elapsed < _LATE_SHARE * job.budget.seconds and not ended.wait(0.05):
            pass
        priced = matrix.cost != 0
        trivial = matrix.cost[priced] @ np.where(matrix.cost > 0, matrix.lower, matrix.upper)[priced]
        if (
            job.finished
            or job.unbounded
            or job.should_stop()
            or job.bound > matrix.offset + trivial + TOLERANCE
        ):
            return
        from hubroute.models.solvers.dual_bound import dual_bound

        budget = job.budget.part(0.8)
        if found := highs.estimate_lp(matrix, budget, lambda: job.finished or job.should_stop(), capped=True):
            job.bounded(dual_bound(matrix, found.duals, found.values).value)

    with ThreadPoolExecutor(1) as pool:
        estimating = pool.submit(estimate)
        try:
            yield
        except BaseException as error:
            job.error = error
            raise
        finally:
            ended.set()
    estimating.result()


def carry_out(job: Job) -> None:
    matrix = job.matrix
    if (matrix.lower > matrix.upper).any() or (matrix.rows.lower > matrix.rows.upper).any():
        job.exhausted()
    elif len(matrix.variables):
        large = len(matrix.rows.values) > highs.LARGE_LP_NONZEROS
        with _bound_in_reserve(job) if large else nullcontext():
            backend(job.solver)(job)
        if job.unbounded:
            _settle_unbounded(job)
    else:
        if matrix.first_violation(np.zeros(0)) is None:
            job.found(np.zeros(0))
        job.finished = job.start_accepted = True
        job.bounded(job.objective)


def prepare_start(job: Job, point: Floats) -> None:
    """Set the job's start, completing it around its integer values if need be, or say what it breaks."""
    matrix = job.matrix
    broken = matrix.first_violation(point)
    if broken is None and job.lazy and len(job.lazy(point)):
        broken = "a lazy row"
    known = matrix.integer & ~np.isnan(point)
    outside = (point < matrix.lower - TOLERANCE) | (point > matrix.upper + TOLERANCE)
    if broken is None:
        job.start = point
    elif known.any() and not outside[known].any():
        pinned = copy.copy(matrix)
        pinned.lower, pinned.upper = (
            np.where(known, np.round(point), side) for side in (matrix.lower, matrix.upper)
        )
        carry_out(completion := _side_job(job, pinned, 0.5))
        job.start = completion.best
    if job.start is None:
        job.start_refusal = f"it breaks {broken}"
    else:
        job.found(job.start)


def fitting_gap(matrix: Matrix, gap: float) -> float:
    """Narrow a relative gap where a few costs dwarf the ordinary ones, so that it cannot swallow those."""
    costs = np.abs(matrix.cost[matrix.cost != 0])
    if not len(costs):
        return gap
    ordinary, largest = float(np.quantile(costs, 0.25)), abs(matrix.offset) + float(costs.max())
    return gap * min(1.0, 500 * ordinary / largest) if math.isfinite(largest) else gap
