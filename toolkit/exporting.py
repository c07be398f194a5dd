"""Write an instance as self-contained JSON, or its model and a start for another solver."""

from __future__ import annotations

import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubroute.core import BaseSolution, Budget, InputError, InputNotice, Run
from hubroute.core.documents import atomic_path, require_writable, write_text
from hubroute.core.protection import INSTANCE, note_input, report_kind
from hubroute.core.registry import problem_of, resolve
from hubroute.decompose.beginning import call, presolve
from hubroute.instances import BaseInstance
from hubroute.request import Start
from hubroute.solving import solve

if TYPE_CHECKING:
    from hubroute.decompose.master import Master

_START_READERS = (None, "highs", "scip", "gurobi", "cplex", "cbc")
_NAMED = {"symbolic_solver_labels": True}
_PARTIAL_MASTER = "{} holds only the columns and cuts found so far. Its optimum is not the problem's."


def _start_solution(instance: BaseInstance, start: Start) -> BaseSolution:
    solution: BaseSolution | None = solve(instance, lambda *_: None, start=start, workers=1).solution
    if solution is None:
        raise InputError(f"--start {start}: it found no feasible solution. Give a result file.")
    return solution


def _set_start(model: Any, solution: BaseSolution) -> None:
    """Give every variable its value, the continuous ones too."""
    from hubroute.models import load_solution
    from hubroute.models.solvers.execution import prepare_start
    from hubroute.models.solvers.interface import new_job

    load_solution(model, solution)
    job = new_job(model, "highs", Budget())
    prepare_start(job, job.matrix.point())
    if job.start is None:
        raise InputError(f"The start does not fit this formulation: {job.start_refusal}.")
    job.matrix.store(job.start)


def _write_start(model: Any, symbols: Any, path: Path, solver: str | None) -> Path:
    from pyomo.core import Objective, Var, value

    from hubroute.models.solvers.start_files import start_file

    variables = {name: entry for name, entry in symbols.items() if getattr(entry, "ctype", None) is Var}
    # Pyomo writes a constant in the objective as a variable whose bounds are 1.
    values = {name: entry.lb if entry.value is None else entry.value for name, entry in variables.items()}
    objective = value(next(model.component_data_objects(Objective, active=True)))
    suffix, text = start_file(values, objective, solver)
    write_text(path.with_suffix(suffix), text)
    return path.with_suffix(suffix)


def root_master(instance: BaseInstance, *, time_limit: float = 60.0, start: Start | None = None) -> Master:
    """Return the master at the root of the problem's tree, with the columns and cuts found in the time.

    A short search comes first, unless a ``start`` is given. ``master.compiled.model`` is the Pyomo model.
    """
    problem = problem_of(instance)
    if problem.master is None:
        raise InputError(f"{instance.problem} has no master for this instance. Use the formulation tight.")
    if not time_limit > 0:
        raise InputError(f"time_limit: {time_limit} leaves no time. Give a number of seconds above 0.")
    run = Run(instance, Budget(time_limit))
    presolve(run, None if start is None else _start_solution(instance, start))
    if start is None and "search" in problem.methods and not run.proven:
        call(resolve(problem.methods["search"]), run.part(0.2, at_most=instance.size / 20), {})
    if run.findings.infeasible is not None:
        raise InputError(f"There is no master to solve. {run.findings.infeasible}")
    master: Master = resolve(problem.master)(instance, run)
    return master


def export(
    instance: BaseInstance,
    path: str | Path,
    *,
    formulation: str = "tight",
    start: Start | None = None,
    solver: str | None = None,
    time_limit: float = 60.0,
) -> Path | None:
    """Write ``.json`` with the full distance matrix, or a formulation as ``.lp`` or ``.mps``.

    Model files number the nodes from 0 in the instance's order, so no id can break their syntax. A
    ``start``, as ``solve`` takes it, is written beside the model in the form that ``solver`` reads, and its
    path is returned. The formulation ``"master"`` is the ``root_master`` within the ``time_limit``.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".lp", ".mps"):
        raise InputError(
            f"{path}: cannot export to {suffix or 'a name without a suffix'}. Use .json, .lp or .mps."
        )
    if start is not None and suffix == ".json":
        raise InputError(f"{path}: a start goes with a model. Export to .lp or .mps, or leave --start out.")
    if solver not in _START_READERS or (solver and start is None):
        readers = ", ".join(filter(None, _START_READERS))
        raise InputError(f"--solver {solver}: here it names who reads the file of a --start: {readers}.")
    if isinstance(start, str | Path):
        note_input(start)
    require_writable(path, INSTANCE if suffix == ".json" else report_kind(Path(path)), instance.source_files)
    if suffix == ".json":
        instance.save(path, full_matrix=True)
        return None

    import pyomo.environ  # noqa: F401  (registers the writers)
    from pyomo.opt import ProblemFormat

    from hubroute.decompose.master import explicit_model
    from hubroute.models import formulation as formulations

    form = ProblemFormat.cpxlp if suffix == ".lp" else ProblemFormat.mps
    # Pyomo logs to standard output, which may be where the model goes.
    with atomic_path(path) as temporary, redirect_stdout(sys.stderr):
        if formulation == "master":
            model = explicit_model(root_master(instance, time_limit=time_limit, start=start))
            model.write(str(temporary), format=form, io_options=_NAMED)
            warnings.warn(_PARTIAL_MASTER.format(path), InputNotice, stacklevel=2)
            return None
        solution = None if start is None else _start_solution(instance, start)
        model = formulations.build_whole(formulations.formulation(instance, formulation), instance)
        if solution is not None:
            _set_start(model, solution)
        _, key = model.write(str(temporary), format=form, io_options=_NAMED)
    if model.hooks.lazy:
        message = f"{path} is a relaxation: this formulation adds further rows only while it is solved."
        warnings.warn(message, InputNotice, stacklevel=2)
    if solution is None:
        return None
    return _write_start(model, model.solutions.symbol_map[key].bySymbol, Path(path), solver)
