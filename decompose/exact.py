"""Solve a model as one stage of a run, warm-started from the run's best solution."""

import math
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel

from hubroute.core import InputError, Run, check
from hubroute.core.limits import OPTIMALITY_GAP
from hubroute.decompose.building import on_model
from hubroute.instances import BaseInstance
from hubroute.models import Outcome, load_solution, read_solution, solve_model
from hubroute.models.decisions import near_misses
from hubroute.models.formulation import Formulation, formulation
from hubroute.models.rows import row
from hubroute.models.solvers.job import SOLVER_GAP


def proving_gap(run: Run) -> float:
    """Return a gap at which a solver's "optimal" is the run's too."""
    if run.best is None:
        return min(SOLVER_GAP, math.inf if run.gap is None else run.gap)
    return min(SOLVER_GAP, 0.2 * run.tolerance / max(abs(run.objective), 1e-9))


def solve_in_run(run: Run, model: ConcreteModel, solver: str | None = None, **settings: Any) -> Outcome:
    """Call ``solve_model`` as the run's settings ask, with ``solver`` unless the user has named one."""
    settings = {
        "time_limit": run.budget,
        "seed": run.seed,
        "gap": proving_gap(run),
        "log": run.log,
        "stop": lambda: run.proven or run.content,
        **settings,
        "options": {**(settings.get("options") or {}), **run.options},
    }
    outcome = solve_model(model, run.solver or solver, **settings)
    if running := [stage for stage in run.findings.stages if not stage.seconds]:
        running[-1].solver = outcome.solver
    if outcome.failure:
        run.notice(f"{outcome.failure}, so a model was left unfinished.")
    return outcome


def solve_stage(run: Run, name: str, model: ConcreteModel, **settings: Any) -> Outcome:
    """Call ``solve_model`` with the run's solver, seed and budget, and record the stage and its start.

    The model may be restricted or partial: nothing is reported as a solution or bound of the run.
    """
    with run.stage(name) as stage:
        outcome = solve_in_run(run, model, **settings)
        stage.solver, stage.warm_start = outcome.solver, outcome.warm_start
    if outcome.warm_start is False:
        run.notice(f"The warm start of stage {name!r} was not used: {outcome.warm_start_refusal}.")
    return outcome


def _load_start(run: Run, name: str, model: ConcreteModel) -> bool:
    if run.best is None:
        return False
    try:
        load_solution(model, run.best)
    except InputError as refusal:
        run.notice(f"The warm start of stage {name!r} was not used. {refusal}")
        return False
    return True


def offer_solved(run: Run, model: ConcreteModel) -> list[Any]:
    """Offer the solution in a model's variables, or return rows against the rules that it just misses."""
    instance, families, solution = model.hooks.instance, model.hooks.families, read_solution(model)
    doubtful = families and instance.has_rules and not check(instance, solution).feasible
    if not (rows := list(near_misses(model, instance, families) if doubtful else ())):
        run.offer(solution)
    return rows


def solve_whole_model(run: Run, name: str, model: ConcreteModel) -> Outcome:
    """Solve a model that holds an optimal solution of the whole problem, so that its bounds are the run's."""
    missing: list[Any] = []

    def offer(solved: ConcreteModel) -> None:
        missing.extend(offer_solved(run, solved))

    while True:
        gap = 0.999 * run.gap if run.gap is not None and run.gap > OPTIMALITY_GAP else proving_gap(run)
        warm = _load_start(run, name, model)
        outcome = solve_stage(
            run, name, model, warm_start=warm, gap=gap, on_solution=offer, on_bound=run.raise_bound
        )
        # Only a solution may have shown that huge fixed costs leave little to decide.
        too_coarse = 2 * proving_gap(run) < gap <= SOLVER_GAP
        if outcome.status != "optimal" or run.done or not (missing or too_coarse):
            break
        while missing:
            model.side_rules.add(row(missing.pop()))
    if outcome.status == "infeasible":
        run.prove_infeasible(f"The {name} proves that no solution exists.")
    if outcome.status == "unbounded":
        raise InputError(f"The {name} is unbounded. A constraint or a variable's bound is missing.")
    return outcome


def _solve_built(name: str, model: ConcreteModel, run: Run) -> None:
    solve_whole_model(run, name, model)


def solve_formulation(instance: BaseInstance, run: Run, chosen: Formulation, name: str) -> None:
    """Build and solve an exact formulation."""
    if not run.done:
        on_model(partial(_solve_built, name), chosen, name, run)


def mip(instance: BaseInstance, run: Run) -> None:
    """The ``mip`` method of every problem: the run's formulation, cold unless it was given a start."""
    chosen = formulation(instance, run.formulation)
    solve_formulation(instance, run, chosen.presolved or chosen, f"{run.formulation} model")
