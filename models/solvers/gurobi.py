"""Gurobi through ``gurobipy``, which reports each incumbent and bound as it comes."""

import math
from collections.abc import Callable
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from hubroute.core.arrays import Floats
from hubroute.core.errors import SolverError
from hubroute.models.solvers.job import Job, show_log, unknown_option
from hubroute.models.solvers.resolving import Answer, Ending, solve_and_separate
from hubroute.models.solvers.sparse import Rows

_ENDINGS: dict[int, Ending] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.CUTOFF: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.INF_OR_UNBD: "unbounded",
}


class _Gurobi:
    def __init__(self, job: Job, model: gurobipy.Model) -> None:
        self._job, self._model, matrix = job, model, job.matrix
        known = [name for name in dir(GRB.Param) if not name.startswith("_")]
        usual = {"Threads": 1, "MIPGap": job.gap, "Seed": job.seed % 2_000_000_000}
        for name, setting in {**usual, **job.options}.items():
            try:
                if name.replace("_", "").casefold() not in map(str.casefold, known):
                    raise KeyError(name)
                model.setParam(name.replace("_", ""), setting)
            except (gurobipy.GurobiError, KeyError, TypeError, ValueError):
                raise unknown_option("Gurobi", name, setting, known) from None
        self._most_seconds = model.Params.TimeLimit
        self._x = model.addMVar(len(matrix.cost), lb=matrix.lower, ub=matrix.upper, obj=matrix.cost)
        model.ObjCon = matrix.offset
        self.add_rows(matrix.rows)

    def add_rows(self, rows: Rows) -> None:
        lines, senses, limits = rows.one_sided(len(self._job.matrix.cost))
        if len(limits):
            self._model.addMConstr(lines, self._x, senses, limits)

    def _run(self, on_incumbent: Callable[[Floats], object]) -> Ending:
        model, job = self._model, self._job

        def report(_: Any, where: int) -> None:
            if where == GRB.Callback.MESSAGE and job.log:
                show_log(model.cbGet(GRB.Callback.MSG_STRING))
            elif where == GRB.Callback.MIP:
                bound = model.cbGet(GRB.Callback.MIP_OBJBND)
                job.bounded_so_far(bound if abs(bound) < GRB.INFINITY else -math.inf)
            elif where == GRB.Callback.MIPSOL:
                on_incumbent(np.array(model.cbGetSolution(self._x)))

        model.Params.TimeLimit = min(job.budget.remaining, self._most_seconds)
        job.watch(lambda: model.optimize(job.guarded(report)), model.terminate)
        if model.Status in (GRB.NUMERIC, GRB.SUBOPTIMAL):
            job.failure = "Gurobi ran into numerical trouble"
        return _ENDINGS.get(model.Status, "stopped")

    def solve_lp(self) -> Answer:
        ending = self._run(lambda _: None)
        return Answer(ending, np.array(self._x.X) if ending == "optimal" else None)

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        model, job = self._model, self._job
        self._x.VType = np.where(job.matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
        if job.priorities:
            self._x.BranchPriority = np.array([job.priorities.get(j, 0) for j in range(self._x.size)])
        if job.cutoff < math.inf:
            model.Params.Cutoff = job.cutoff
        if job.best is not None:
            self._x.Start = job.best
        if (ending := self._run(on_incumbent)) not in ("optimal", "stopped") or job.failure:
            return Answer(ending)
        bound = getattr(model, "ObjBound", -math.inf)
        point = np.array(self._x.X) if model.SolCount else None
        return Answer(ending, point, bound if abs(bound) < GRB.INFINITY else -math.inf)


def solve(job: Job) -> None:
    quiet = {"OutputFlag": 0, "LogToConsole": 0}
    try:
        with gurobipy.Env(params=quiet) as environment, gurobipy.Model(env=environment) as model:
            model.Params.OutputFlag = int(job.log)
            solve_and_separate(_Gurobi(job, model), job)
    except gurobipy.GurobiError as error:
        too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        said = " ".join(str(error).split()).rstrip(".") or f"error {error.errno}"
        reason = "the model exceeds the size limits of this installation" if too_large else said
        raise SolverError(f"Gurobi: {reason}. Check its licence, or use --solver highs or scip.") from None
