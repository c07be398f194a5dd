"""Assemble the result of a run that has ended."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic_core import to_jsonable_python

from hubroute.core.checking import check, describe_checked
from hubroute.core.clock import Stopwatch
from hubroute.core.limits import OPTIMALITY_GAP
from hubroute.core.result import Result, Status
from hubroute.core.run import Run

_ALMOST = "The gap is under a millionth of the cost, but that is no proof beside such large fixed costs."


@contextmanager
def collector_paused() -> Iterator[None]:
    """A million rows of a table hold no garbage, yet searching them for it would triple the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@collector_paused()
def conclude(run: Run, watch: Stopwatch | None = None, preparation: float = 0.0, **record: Any) -> Result:
    """``record`` holds the fields that say how the run was set up, which took ``preparation`` seconds."""
    with run.findings.lock:
        instance, found, last = run.instance, run.findings, run.progress()
        best, history, notices = run.best, (*found.history, last), [found.infeasible, *found.notices]
        proven = run.bound >= run.objective - found.tolerance
    status: Status = "unknown" if found.infeasible is None else "infeasible"
    breakdown, tables = {}, dict(found.tables)
    if best is not None:
        status = "optimal" if proven else "feasible"
        breakdown = check(instance, best).breakdown
        tables = describe_checked(instance, best).tables | tables
        if not proven and last.gap is not None and last.gap < OPTIMALITY_GAP:
            notices.append(_ALMOST)
    history = tuple(point.model_copy(update={"seconds": preparation + point.seconds}) for point in history)
    result = Result(
        problem=instance.problem,
        instance=instance.name,
        fingerprint=instance.fingerprint(),
        reading=instance.reading,
        status=status,
        objective=last.objective,
        bound=None if status == "infeasible" else last.bound,
        gap=last.gap,
        solution=best,
        breakdown=breakdown,
        tables=tables,
        notices=tuple(filter(None, notices)),
        seed=run.seed,
        seconds=last.seconds,
        interrupted=run.budget.cancelled,
        stages=tuple(found.stages),
        history=history,
        statistics=found.statistics,
        **to_jsonable_python(record, fallback=lambda value: getattr(value, "tolist", value.__repr__)()),
    )
    counted, waited = (watch.counted, watch.waited) if watch else (last.seconds, last.seconds)
    compiling = math.floor(100 * max(0.0, waited - counted)) / 100
    return result.model_copy(update={"seconds": waited, "compile_seconds": compiling})
