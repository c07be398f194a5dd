"""Find the solver that a name stands for, and try the user's options on it before any work is done."""

import importlib
import shutil
from collections.abc import Callable, Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

from pyomo import core as pyo
from pyomo.common.log import LoggingIntercept

from hubroute.core import Budget, InputError
from hubroute.core.errors import SolverError, suggest
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.matrix import Matrix
from hubroute.models.solvers.unsound_options import misleads

BUILT_IN = ("highs", "scip")
_PACKAGES = {"gurobi": "gurobipy", "cplex": "cplex"}
_PROBE_OPTIMUM = 11
_PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
_INSTALLING = {
    "gurobi": "Run `pip install gurobipy`",
    "cplex": "Run `pip install cplex`",
    "cbc": "Put the program cbc on the PATH (Debian: coinor-cbc; conda-forge: coin-or-cbc)",
    "glpk": "Put the program glpsol on the PATH (Debian: glpk-utils; conda-forge: glpk)",
}


def _pyomo_has(name: str) -> bool:
    from pyomo.environ import SolverFactory

    # For a name that it does not know, Pyomo would run any program of that name.
    if name not in SolverFactory:
        known = [*BUILT_IN, *_PACKAGES, *_PROGRAMS]
        raise SolverError(f"{name!r:.60} is not a solver that Pyomo drives. {suggest(name, known)}")
    try:
        with LoggingIntercept(module="pyomo"):
            return bool(SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False


@cache
def _module(name: str) -> str:
    family = next((word for word in name.split("_") if word in _PACKAGES), name)
    if name in BUILT_IN or (name in _PROGRAMS and shutil.which(_PROGRAMS[name])):
        return name
    if family in _PACKAGES and find_spec(_PACKAGES[family]):
        return family
    if name not in _PROGRAMS and _pyomo_has(name):
        return "generic"
    cure = _INSTALLING.get(family, "Install it")
    raise SolverError(f"The solver {name!r} is not installed. {cure}, or use --solver highs or scip.")


def backend(name: str) -> Callable[[Job], None]:
    """Return the function that carries out a job with this solver."""
    solve: Callable[[Job], None] = importlib.import_module(f"hubroute.models.solvers.{_module(name)}").solve
    return solve


def require_sound_options(name: str, options: Mapping[str, Any]) -> None:
    for option, setting in options.items():
        if misleads(_module(name), option, setting):
            raise InputError(f"--option {option}: the solver's bounds would not hold with it. Leave it out.")


def _probe(name: str, options: Mapping[str, Any]) -> None:
    """Solve a tiny model, which shows up a missing licence, an unknown option, or a false proof."""
    require_sound_options(name, options)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.Binary)
    m.enough = pyo.Constraint(expr=6 * m.x[0] + 5 * m.x[1] + 4 * m.x[2] >= 9)
    m.cost = pyo.Objective(expr=7 * m.x[0] + 6 * m.x[1] + 5 * m.x[2])
    backend(name)(job := Job(Matrix(m), Budget(60), lambda: False, name, options=options))
    if job.bound > _PROBE_OPTIMUM + 1e-6:
        raise InputError(f"--option {', '.join(options)}: {name}'s bounds would not hold. Leave it out.")


def require_solver(name: str | None, options: Mapping[str, Any]) -> str | None:
    """Return the solver to use. Options without a solver choose the built-in one that they belong to."""
    if name is None and options:
        name = "scip" if any("/" in option for option in options) else "highs"
    if name is not None and (options or name not in BUILT_IN):
        _probe(name, options)
    return name
