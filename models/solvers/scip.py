"""SCIP, with lazy rows and cuts separated inside its tree."""

import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term

from hubroute.core.arrays import Floats
from hubroute.models.solvers.job import Job, show_log, unknown_option
from hubroute.models.solvers.matrix import StoppedError
from hubroute.models.solvers.sparse import Rows

# SCIP cannot see the rows that are still to come, so nothing may reason from their absence.
_LAZY_OPTIONS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _each(rows: Rows) -> Iterator[tuple[Any, float | None, float | None]]:
    starts, columns, values = rows.starts.tolist(), rows.columns.tolist(), rows.values.tolist()
    for i, (low, high) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
        span = slice(starts[i], starts[i + 1])
        if math.isfinite(low) or math.isfinite(high):
            yield zip(columns[span], values[span], strict=True), _finite(low), _finite(high)


class _Loaded:
    """A job's matrix inside SCIP."""

    def __init__(self, job: Job) -> None:
        self.job, matrix = job, job.matrix
        self.scip, self.returned = pyscipopt.Model(), False
        self.scip.hideOutput()
        columns = (part.tolist() for part in (matrix.lower, matrix.upper, matrix.cost, matrix.integer))
        self.variables = [
            self.scip.addVar(
                vtype="C" if not integer else "B" if low >= 0 and high <= 1 else "I",
                lb=_finite(low),
                ub=_finite(high),
                obj=cost,
            )
            for low, high, cost, integer in zip(*columns, strict=True)
        ]
        self._terms = [Term(variable) for variable in self.variables]
        self.scip.addObjoffset(matrix.offset)
        for column, priority in job.priorities.items():
            self.scip.chgVarBranchPriority(self.variables[column], priority)
        self.add_constraints(matrix.rows, job.should_stop)

    def add_constraints(self, rows: Rows, stop: Callable[[], bool] = lambda: False) -> None:
        for number, (entries, low, high) in enumerate(_each(rows)):
            if number % 1024 == 1023 and stop():
                raise StoppedError
            self.scip.addCons(ExprCons(Expr({self._terms[j]: value for j, value in entries}), low, high))

    def add_cuts(self, rows: Rows) -> Any:
        result = SCIP_RESULT.DIDNOTFIND
        for entries, low, high in _each(rows):
            cut = self.scip.createEmptyRowUnspec(lhs=low, rhs=high, local=False, removable=True)
            self.scip.cacheRowExtensions(cut)
            for j, value in entries:
                self.scip.addVarToRow(cut, self.scip.getTransformedVar(self.variables[j]), value)
            self.scip.flushRowExtensions(cut)
            if result != SCIP_RESULT.CUTOFF and self.scip.isCutEfficacious(cut):
                result = SCIP_RESULT.CUTOFF if self.scip.addCut(cut) else SCIP_RESULT.SEPARATED
                self.scip.addPoolCut(cut)
            self.scip.releaseRow(cut)
        return result

    def point(self, solution: Any) -> Floats:
        """Return a solution's values, or for None those of the current relaxation."""
        return np.array([self.scip.getSolVal(solution, variable) for variable in self.variables])


class _MissingRows(pyscipopt.Conshdlr):
    """Enforces the lazy rows at integer points, and separates them and the cuts at fractional ones."""

    def __init__(self, loaded: _Loaded) -> None:
        self.loaded, self.job = loaded, loaded.job

    def _judge(self, solution: Any, add: bool) -> Any:
        if not self.job.lazy or not len(rows := self.job.lazy(self.loaded.point(solution))):
            return SCIP_RESULT.FEASIBLE
        if not add:
            return SCIP_RESULT.INFEASIBLE
        self.loaded.add_constraints(rows)
        return SCIP_RESULT.CONSADDED

    def _separate(self) -> Any:
        point = self.loaded.point(None)
        for separate in filter(None, (self.job.lazy, self.job.cuts)):
            if (result := self.loaded.add_cuts(separate(point))) != SCIP_RESULT.DIDNOTFIND:
                return result
        return SCIP_RESULT.DIDNOTFIND

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return {"result": self.job.guarded(self._judge, SCIP_RESULT.INFEASIBLE)(solution, False)}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.job.guarded(self._judge, SCIP_RESULT.CUTOFF)(None, True)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        # A pseudo solution ignores the rows, so adding them would loop. Have the LP solved.
        result = self.job.guarded(self._judge, SCIP_RESULT.CUTOFF)(None, False)
        return {"result": SCIP_RESULT.SOLVELP if result == SCIP_RESULT.INFEASIBLE else result}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.job.guarded(self._separate, SCIP_RESULT.DIDNOTRUN)()}

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        # A lazy row may hold any variable with either sign.
        if self.job.lazy:
            for variable in self.loaded.variables:
                self.model.addVarLocksType(self.model.getTransformedVar(variable), kind, up + down, up + down)


def _configure(loaded: _Loaded) -> None:
    scip, job = loaded.scip, loaded.job
    options = {
        "limits/gap": job.gap,
        "misc/catchctrlc": False,
        "randomization/randomseedshift": job.seed % 2**30,
        **job.options,
        **(_LAZY_OPTIONS if job.lazy else {}),
    }
    for name, setting in options.items():
        try:
            scip.setParam(name, setting)
        except (LookupError, ValueError, TypeError):
            raise unknown_option("SCIP", name, setting, scip.getParams()) from None
    if job.cutoff < math.inf:
        scip.setObjlimit(job.cutoff)
    if job.lazy or job.cuts:
        # Priorities below the linear handler's: only points that satisfy the model's own rows get here.
        last = -5_000_000
        scip.includeConshdlr(
            _MissingRows(loaded), "missing", "", 1000, last, last, sepafreq=1, needscons=False
        )


def _report(loaded: _Loaded, event: Any) -> None:
    scip = loaded.scip
    if loaded.returned:
        return
    if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
        loaded.job.found(loaded.point(scip.getBestSol()))
    # Whenever SCIP frees its tree, the dual bound "improves" with each node that goes. So it is read only
    # at the root or when a node comes into focus, and never once the solve has returned.
    elif event.getType() == SCIP_EVENTTYPE.NODEFOCUSED or scip.getNNodes() <= 1:
        bound = scip.getDualbound()
        loaded.job.bounded_so_far(bound if abs(bound) < scip.infinity() else -math.inf)


def _offer_start(loaded: _Loaded, point: Floats) -> bool:
    start = loaded.scip.createOrigSol()
    for variable, value in zip(loaded.variables, point.tolist(), strict=True):
        loaded.scip.setSolVal(start, variable, value)
    # addSol reports success for any point.
    return bool(loaded.scip.checkSol(start, printreason=False, original=True) and loaded.scip.addSol(start))


@contextmanager
def _logging(scip: Any) -> Iterator[None]:
    """Relay SCIP's log through a file: its own way to Python can hang the solve."""
    ended = threading.Event()

    def relay(log: Any) -> None:
        while not ended.wait(0.1):
            show_log(log.read())
        show_log(log.read())

    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+", errors="replace") as log:
        scip.setLogfile(log.name)
        (thread := threading.Thread(target=relay, args=(log,), daemon=True)).start()
        try:
            yield
            scip.setLogfile(None)
        finally:
            ended.set()
            thread.join()


def solve(job: Job) -> None:
    loaded = _Loaded(job)
    scip = loaded.scip
    _configure(loaded)
    events = [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED, SCIP_EVENTTYPE.NODEFOCUSED]
    scip.attachEventHandlerCallback(job.guarded(lambda _, event: _report(loaded, event)), events)
    job.start_accepted = job.start is not None and _offer_start(loaded, job.start)
    scip.setParam("limits/time", min(job.budget.remaining, scip.getParam("limits/time")))
    try:
        with _logging(scip) if job.log else nullcontext():
            job.watch(scip.optimizeNogil, scip.interruptSolve)
    finally:
        loaded.returned = True
    status = scip.getStatus()
    job.unbounded = status in ("unbounded", "inforunbd")
    if scip.getNSols() and not job.unbounded:
        job.found(loaded.point(scip.getBestSol()))
    if status == "infeasible":
        job.exhausted()
    elif not job.unbounded and scip.getStage() >= pyscipopt.SCIP_STAGE.TRANSFORMED:
        # A start can close the gap in presolve, where the bound raises no event.
        if abs(bound := scip.getDualbound()) < scip.infinity():
            job.bounded(bound)
        job.finished = status in ("optimal", "gaplimit")
    # The plugins hold the model in a reference cycle; release its memory now.
    scip.freeProb()
