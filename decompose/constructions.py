"""Keep ``auto`` and ``search`` from ending worse than the problem's own constructions.

They run apart from the method, so that its search does not take one for a user's start, and only once it has
had some time, so that a quick proof pays nothing for them.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from hubroute.core import InputError, Run
from hubroute.core.errors import SolverError
from hubroute.core.registry import problem_of, resolve
from hubroute.decompose.beginning import call

_HEAD_START_SHARE = 0.25
# Of the time left, for each construction but the first. Some of them solve a MIP.
_FURTHER_SHARE = 0.1


def _construct(run: Run) -> None:
    problem = problem_of(run.instance)
    starts = [start for name, start in problem.starts.items() if name not in problem.methods]
    for number, start in enumerate(starts):
        if run.done:
            return
        budget = run.budget.part(_FURTHER_SHARE if number else 1.0)
        apart = Run(run.instance, budget, seed=run.seed, solver=run.solver, options=run.options)
        # One that refuses the instance, or fails on it, sets no standard.
        with suppress(InputError, SolverError):
            call(resolve(start), apart, {})
        if apart.objective < run.objective:
            run.offer(apart.best)


@contextmanager
def constructions_beside(run: Run) -> Iterator[None]:
    """Offer the run each construction during the block, or after it if the block ends early and unproven."""
    ended, own = threading.Event(), run.part()

    def in_time() -> None:
        # Under an iteration limit nothing may depend on the clock.
        while run.iterations is not None or own.budget.elapsed < _HEAD_START_SHARE * own.budget.seconds:
            if ended.wait(0.05):
                break
        _construct(own)

    pool = ThreadPoolExecutor(1)
    constructing = pool.submit(in_time)
    try:
        yield
        if run.proven:
            own.budget.cancel()
    except BaseException:
        own.budget.cancel()
        raise
    finally:
        ended.set()
        pool.shutdown(wait=False)
    constructing.result()
