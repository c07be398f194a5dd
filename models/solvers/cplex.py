"""CPLEX through its Python package, which reports each incumbent and bound as it comes."""

import math
import re
import sys
from collections.abc import Callable
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import cplex
import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import SolverError
from hubroute.models.solvers.job import Job, unknown_option
from hubroute.models.solvers.resolving import Answer, Ending, solve_and_separate
from hubroute.models.solvers.sparse import Rows

# The codes of an LP, then those of a MIP.
_ENDINGS: dict[int, Ending] = {1: "optimal", 2: "unbounded", 3: "infeasible", 4: "unbounded"}
_ENDINGS |= {101: "optimal", 102: "optimal", 103: "infeasible", 118: "unbounded", 119: "unbounded"}
_NUMERICAL_TROUBLE = (5, 6, 109, 110, 115)
_SENSES = {"<": "L", "=": "E", ">": "G"}


def _bound(value: float) -> float:
    return value if abs(value) < cplex.infinity else -math.inf


class _Cplex:
    def __init__(self, job: Job, problem: cplex.Cplex) -> None:
        self._job, self._problem, matrix = job, problem, job.matrix
        for stream in ("log", "results", "warning", "error"):
            getattr(problem, f"set_{stream}_stream")(sys.stderr if job.log else None)
        known = {repr(one).removeprefix("parameters."): one for one, _ in problem.parameters.get_all()}
        usual = {"threads": 1, "randomseed": job.seed % 2_000_000_000}
        gaps = {"mip.tolerances.mipgap": job.gap, "mip.tolerances.absmipgap": 1e-9}
        for name, setting in {**usual, **gaps, **job.options}.items():
            try:
                known[re.sub("[_ ]", ".", name.lower())].set(setting)
            except (cplex.exceptions.CplexError, KeyError, TypeError, ValueError):
                raise unknown_option("CPLEX", name, setting, known) from None
        self._most_seconds = problem.parameters.timelimit.get()
        lower, upper = (
            np.clip(side, -cplex.infinity, cplex.infinity) for side in (matrix.lower, matrix.upper)
        )
        problem.variables.add(obj=matrix.cost.tolist(), lb=lower.tolist(), ub=upper.tolist())
        problem.objective.set_offset(matrix.offset)
        self.add_rows(matrix.rows)

    def add_rows(self, rows: Rows) -> None:
        lines, senses, limits = rows.one_sided(len(self._job.matrix.cost))
        columns, values = lines.indices.tolist(), lines.data.tolist()
        self._problem.linear_constraints.add(
            lin_expr=[[columns[a:b], values[a:b]] for a, b in pairwise(lines.indptr.tolist())],
            senses=[_SENSES[sense] for sense in senses],
            rhs=limits.tolist(),
        )

    def _run(self) -> Ending:
        problem, job = self._problem, self._job
        problem.parameters.timelimit.set(min(job.budget.remaining, self._most_seconds))
        with cplex.Aborter() as aborter:
            problem.use_aborter(aborter)
            job.watch(problem.solve, aborter.abort)
            problem.remove_aborter()
        if problem.solution.get_status() in _NUMERICAL_TROUBLE:
            job.failure = f"CPLEX ended with {problem.solution.get_status_string()!r}"
        return _ENDINGS.get(problem.solution.get_status(), "stopped")

    def solve_lp(self) -> Answer:
        ending = self._run()
        return Answer(ending, np.array(self._problem.solution.get_values()) if ending == "optimal" else None)

    def _follow(self, on_incumbent: Callable[[Floats], object]) -> None:
        seen = cplex.infinity

        def report(context: Any) -> None:
            nonlocal seen
            if (objective := context.get_double_info(context.info.best_solution)) < seen:
                seen = objective
                on_incumbent(np.array(context.get_incumbent()))
            self._job.bounded_so_far(_bound(context.get_double_info(context.info.best_bound)))

        callback = SimpleNamespace(invoke=self._job.guarded(report))
        self._problem.set_callback(callback, cplex.callbacks.Context.id.global_progress)

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        problem, job = self._problem, self._job
        problem.variables.set_types([(j, "I") for j in np.flatnonzero(job.matrix.integer).tolist()])
        if ranked := [(j, rank, 0) for j, rank in job.priorities.items() if job.matrix.integer[j]]:
            problem.order.set(ranked)
        if job.cutoff < math.inf:
            problem.parameters.mip.tolerances.uppercutoff.set(job.cutoff)
        if job.best is not None:
            start = [list(range(len(job.best))), job.best.tolist()]
            problem.MIP_starts.add(start, problem.MIP_starts.effort_level.auto)
        self._follow(on_incumbent)
        if (ending := self._run()) not in ("optimal", "stopped") or job.failure:
            return Answer(ending)
        solution = problem.solution
        point = np.array(solution.get_values()) if solution.is_primal_feasible() else None
        return Answer(ending, point, _bound(solution.MIP.get_best_objective()))


def solve(job: Job) -> None:
    try:
        with cplex.Cplex() as problem:
            solve_and_separate(_Cplex(job, problem), job)
    except cplex.exceptions.CplexError as error:
        reason = " ".join(str(error).split()).rstrip(".")
        raise SolverError(f"{reason}. Check CPLEX's licence, or use --solver highs or scip.") from None
