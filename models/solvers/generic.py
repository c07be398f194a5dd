"""Any other MIP solver, through Pyomo's own interface. It reports nothing until it ends."""

import math
import sys
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo import environ as pyo
from pyomo.common.log import LoggingIntercept

from hubroute.core.arrays import Floats
from hubroute.core.errors import SolverError
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.resolving import Answer, Ending, solve_and_separate
from hubroute.models.solvers.sparse import Rows

_ENDINGS: dict[str, Ending] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
}
#: The options for the time limit and the gap, where Pyomo's interface has no setting of its own.
_OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("timelimit", "miprelstop"),
    "mosek": ("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap"),
}
# What most solvers call optimal unless they are told otherwise.
_USUAL_GAP = 1e-4


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) < 1e20 else -math.inf


class _Generic:
    def __init__(self, job: Job) -> None:
        self._job, matrix = job, job.matrix
        self._model = m = pyo.ConcreteModel()
        bounds = list(zip(matrix.lower.tolist(), matrix.upper.tolist(), strict=True))
        m.x = pyo.Var(range(len(bounds)), bounds=lambda _, j: bounds[j])
        m.cost = pyo.Objective(expr=pyo.quicksum(c * m.x[j] for j, c in enumerate(matrix.cost.tolist())))
        # Pyomo's writers refuse a row without variables.
        m.zero, m.rows = pyo.Var(bounds=(0, 0)), pyo.ConstraintList()
        self.add_rows(matrix.rows)

    def add_rows(self, rows: Rows) -> None:
        m = self._model
        lines, senses, limits = rows.one_sided(len(m.x))
        columns, values = lines.indices.tolist(), lines.data.tolist()
        for (a, b), sense, limit in zip(
            pairwise(lines.indptr.tolist()), senses, limits.tolist(), strict=True
        ):
            total = pyo.quicksum(values[k] * m.x[columns[k]] for k in range(a, b)) if a < b else m.zero
            m.rows.add(total == limit if sense == "=" else total <= limit if sense == "<" else total >= limit)

    def _configured(self) -> tuple[Any, dict[str, Any], float]:
        """Return the solver, the keywords for its ``solve``, and the gap that it may leave."""
        job = self._job
        solver, seconds = pyo.SolverFactory(job.solver), max(1, int(min(0.9 * job.budget.remaining, 1e6)))
        options, keywords, gap = {}, {"timelimit": seconds}, max(job.gap, _USUAL_GAP)
        if names := [name for name in ("rel_gap", "mip_gap") if name in getattr(solver, "config", ())]:
            solver.config[names[0]] = gap = job.gap
        elif known := [names for family, names in _OPTION_NAMES.items() if job.solver.startswith(family)]:
            options, keywords, gap = dict(zip(known[0], (seconds, job.gap), strict=True)), {}, job.gap
        if hasattr(solver, "set_instance") and not hasattr(solver, "config"):
            solver.set_instance(self._model)
        return solver, keywords | {"options": options | dict(job.options)}, gap

    def _solve(self, warm: bool) -> Answer:
        job, m, replies = self._job, self._model, []
        try:
            solver, keywords, gap = self._configured()
            if warm and getattr(solver, "warm_start_capable", lambda: False)():
                keywords["warmstart"] = True
            elif warm:
                job.start_refusal = f"Pyomo hands none to {job.solver}"
            with redirect_stdout(sys.stderr), nullcontext() if job.log else LoggingIntercept(module="pyomo"):
                job.watch(
                    lambda: replies.append(solver.solve(m, tee=job.log, load_solutions=False, **keywords))
                )
                ending = _ENDINGS.get(str(replies[0].solver.termination_condition), "stopped")
                if ending not in ("optimal", "stopped"):
                    return Answer(ending)
                bound = _number(replies[0].problem.lower_bound) + job.matrix.offset
                if not len(replies[0].solution):
                    return Answer("stopped", None, bound)
                replies[0].solver.status = pyo.SolverStatus.ok
                m.solutions.load_from(replies[0])
        except Exception as error:
            reason = " ".join(str(error).split()).rstrip(".")[:300]
            raise SolverError(f"{job.solver} failed: {reason}. Check its licence and options.") from None
        # A variable that occurs nowhere gets no value.
        point = np.clip([x.value or 0.0 for x in m.x.values()], job.matrix.lower, job.matrix.upper)
        value = job.matrix.objective(point)
        # Some interfaces pass the incumbent off as the bound.
        if bound >= value - 1e-9 * abs(value) or (ending == "optimal" and bound == -math.inf):
            bound = value - gap * abs(value - job.matrix.offset) if ending == "optimal" else -math.inf
        return Answer(ending, point, bound)

    def solve_lp(self) -> Answer:
        return self._solve(False)

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        job, x = self._job, self._model.x
        for j in np.flatnonzero(job.matrix.integer).tolist():
            x[j].domain = pyo.Integers
        for j, value in enumerate([] if job.best is None else job.best.tolist()):
            x[j].set_value(value, skip_validation=True)
        answer = self._solve(job.best is not None)
        if answer.point is None or job.matrix.roughly_admits(answer.point):
            return answer
        if answer.ending == "optimal":
            raise SolverError(f"{job.solver} returned a point that breaks the model. Choose a MIP solver.")
        return Answer("stopped")


def solve(job: Job) -> None:
    solve_and_separate(_Generic(job), job)
