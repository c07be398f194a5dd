"""The ``auto`` method of every problem: search first, then bound while the search goes on."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from hubroute.core import ModelTooLargeError, Run
from hubroute.core.errors import SolverError
from hubroute.instances import BaseInstance

__all__ = ["search_then_bound", "spare_workers"]

Method = Callable[[Any, Run], object]

_FIRST_SHARE = 0.3
_BRIEF_SHARE, _SMALL_GAIN, _BRIEF_ROUND = 0.2, 0.03, 1000
# With one worker, the bound cannot run beside the search, so it leaves the search this share at the end.
_LAST_SEARCH_SHARE = 0.15
# The search has stalled when a round, of this share of the time, closes less than this share of the gap.
_ROUND_SHARE, _LONGEST_ROUND_SECONDS, _STALL = 0.15, 60.0, 0.05


def _search(instance: BaseInstance, run: Run, search: Method, round_number: int) -> None:
    if round_number and run.done:
        return
    run.seed += 1_000_003 * round_number
    with run.stage("search") as stage:
        stage.warm_start = True if run.best is not None else None
        search(instance, run)


def _first_search(instance: BaseInstance, run: Run, search: Method, seconds: float) -> None:
    """Where time is ample for a proof, a start that a brief search hardly betters is good enough to prune."""
    if run.best is not None and seconds < _FIRST_SHARE * run.budget.remaining:
        before = run.objective
        _search(instance, run.part(at_most=_BRIEF_SHARE * seconds), search, _BRIEF_ROUND)
        if before - run.objective <= _SMALL_GAIN * abs(before):
            return
    _search(instance, run.part(_FIRST_SHARE, at_most=seconds), search, 0)


def _bound(instance: BaseInstance, run: Run, bound: Method) -> None:
    try:
        if not run.done:
            bound(instance, run)
    except ModelTooLargeError:
        run.notice("The bounding model does not fit in memory, so the bound is a weaker one.")
    except SolverError as error:
        run.notice(f"{error} The bound is a weaker one.")


@contextmanager
def _threads(run: Run, count: int) -> Iterator[ThreadPoolExecutor]:
    """After an error or a second Ctrl-C, end the run and do not wait for a thread, which may be compiling."""
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except BaseException:
        run.budget.cancel()
        pool.shutdown(wait=False)
        raise
    pool.shutdown()


def _rounds_until_stalled(run: Run) -> Iterator[Run]:
    """Yield the rounds of the search. It needs no signal, so a bound in another process can follow them."""
    seconds = min(_ROUND_SHARE * run.budget.seconds, _LONGEST_ROUND_SECONDS)
    while not run.done:
        before = run.objective
        yield run.part(at_most=seconds)
        if run.best is not None and before - run.objective <= _STALL * (run.objective - max(run.bound, 0.0)):
            return


def _search_until_stalled(instance: BaseInstance, run: Run, search: Method) -> None:
    for number, part in enumerate(_rounds_until_stalled(run), 3):
        _search(instance, part, search, number)


@contextmanager
def spare_workers(run: Run, task: Callable[[], object], *, searching: bool = True) -> Iterator[None]:
    """During the block, call ``task`` once on each worker but the caller's, when the search has stalled.

    A task, such as ``tree.explore(new_process())``, must end when the block's own work does. If nothing is
    ``searching``, the tasks start at once.
    """
    ended = threading.Event()

    def help_out() -> None:
        for part in _rounds_until_stalled(run) if searching else ():
            if ended.wait(part.budget.remaining):
                return
        if not ended.is_set() and not run.done:
            task()

    with _threads(run, run.workers) as pool:
        helpers = [pool.submit(help_out) for _ in range(run.workers - 1)]
        try:
            yield
        finally:
            ended.set()
    for helper in helpers:
        helper.result()


def search_then_bound(
    instance: BaseInstance,
    run: Run,
    search: Method,
    bound: Method,
    *,
    first_seconds: float,
    parallel_bound: bool = False,
) -> None:
    """Search on all workers for ``first_seconds`` (at most 30% of the time), then bound on one of them.

    The other workers keep searching, and time that the bound leaves over goes back to the search. A
    ``parallel_bound`` uses ``spare_workers``: it sees all workers, and the search leaves them to it once it
    has stalled. Under an iteration limit the search runs once and the bound after it, so that a seed repeats.
    """
    if run.iterations is not None:
        _search(instance, run.part(0.8), search, 0)
        _bound(instance, run.part(workers=1), bound)
        return
    _first_search(instance, run, search, first_seconds)
    if run.workers == 1:
        _bound(instance, run.part(1 - _LAST_SEARCH_SHARE), bound)
        _search(instance, run.part(), search, 1)
        return
    beside = run.part(workers=run.workers - 1)
    with _threads(beside, 1) as pool:
        if parallel_bound:
            searching = pool.submit(_search_until_stalled, instance, beside, search)
        else:
            searching = pool.submit(_search, instance, beside, search, 1)
        _bound(instance, run.part(workers=run.workers if parallel_bound else 1), bound)
        _search(instance, run.part(workers=run.workers if searching.done() else 1), search, 2)
        searching.result()
