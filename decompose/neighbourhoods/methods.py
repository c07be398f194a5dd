"""The neighbourhood search for a bare model, and as the methods of a problem."""

import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from hubroute.core import Budget, InputError, Run
from hubroute.core.arrays import Floats
from hubroute.core.registry import problem_of, resolve
from hubroute.core.signals import cancel_on_interrupt
from hubroute.decompose.beginning import call
from hubroute.decompose.building import on_model
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import offer_solved, proving_gap, solve_whole_model
from hubroute.decompose.neighbourhoods.layout import layout_of
from hubroute.decompose.neighbourhoods.search import ModelSearch
from hubroute.instances import BaseInstance
from hubroute.models import Outcome, load_solution
from hubroute.models.formulation import formulation, hooked_blocks
from hubroute.models.solvers.execution import fitting_gap, prepare_start
from hubroute.models.solvers.highs import LARGE_LP_NONZEROS
from hubroute.models.solvers.interface import Separate, new_job, outcome_of, report_to
from hubroute.models.solvers.job import SOLVER_GAP, Job
from hubroute.models.solvers.matrix import StoppedError

Distances = Mapping[tuple[Hashable, Hashable], float] | Floats

# The solver may take this share of its time to get going, and is then judged by the last such stretch.
_SOLVER_TRIAL_SHARE = 0.4
_WORTHWHILE_SHARE_OF_GAP, _WIDE_GAP = 0.15, 0.05


def _places(model: ConcreteModel, distances: Distances | None) -> tuple[Floats | None, Mapping[Any, int]]:
    if distances is None:
        instance = next((hooks.instance for _, hooks in hooked_blocks(model)), None)
        return (None, {}) if instance is None else (instance.matrix, instance.index)
    if isinstance(distances, Mapping):
        positions = {node: at for at, node in enumerate(dict.fromkeys(n for pair in distances for n in pair))}
        matrix = np.where(np.eye(len(positions)), 0.0, np.inf)
        for (a, b), distance in distances.items():
            matrix[positions[a], positions[b]] = distance
    else:
        matrix, positions = np.array(distances, dtype=float), {}
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not (matrix >= 0).all():
        raise InputError("distances: give a square matrix, or a dictionary by pairs of nodes, from 0 up.")
    return matrix, positions


def _search_to_the_end(search: ModelSearch, budget: Budget, iterations: int | None, workers: int) -> int:
    """Whenever the search stalls, the solver gets a short turn, which ends an easy model."""
    job, made = search.job, 0
    if not search.begin() or iterations is not None:
        return search.improve(budget, steps=iterations)
    while not (job.finished or job.unbounded or job.should_stop()):
        watch = Budget()
        made += search.improve(budget, workers=workers, until_stalled=True)
        if search.lp_finished and not (job.finished or job.should_stop()):
            search.hand_to_solver(budget.part(at_most=max(0.2, watch.elapsed / 5)))
    return made


def search_model(
    model: ConcreteModel,
    *,
    time_limit: float | Budget = 60.0,
    iterations: int | None = None,
    warm_start: bool = False,
    distances: Distances | None = None,
    seed: int = 0,
    workers: int = 1,
    lazy: Separate | None = None,
    on_solution: Callable[[ConcreteModel], object] | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Search any linear Pyomo model's neighbourhoods, and leave the best solution in its variables.

    The bound is at least the LP's. For a proof, go on with ``solve_model(model, warm_start=True)``.

    Args:
        iterations: Stop after so many subproblems. A seed then repeats exactly.
        warm_start: Start from the variables' values. Otherwise it finds a first solution itself.
        distances: Between the nodes that index the variables: a matrix by position, or a dictionary by pairs
            of indices. By default a formulation's own. Without them, only the rows say what is near.
        workers: The number of subproblems that are solved at once.
        lazy: As for ``solve_model``. The rows of each formulation in the model always hold.
        on_solution: Called with better solutions in the variables.
        stop: Polled; return True to end the search.
    """
    places = _places(model, distances)
    budget = time_limit.part() if isinstance(time_limit, Budget) else Budget(time_limit)
    with cancel_on_interrupt(budget):
        try:
            job = new_job(model, "highs", budget, stop=stop, lazy=lazy, seed=seed)
        except StoppedError:
            return Outcome("unknown", None, None, "highs", budget.elapsed)
        report_to(job, model, on_solution, None)
        job.gap = fitting_gap(job.matrix, SOLVER_GAP)
        if warm_start:
            prepare_start(job, job.matrix.point())
            job.start_accepted = True
        search = ModelSearch(job, layout_of(job.matrix, *places), repeatable=iterations is not None)
        _search_to_the_end(search, budget, iterations, workers)
        return outcome_of(job)


def _search_in_run(model: ConcreteModel, run: Run) -> ModelSearch:
    """The model holds an optimal solution of the whole problem, so its bounds are the run's."""
    solver = run.solver or model.hooks.solver
    settings: dict[str, Any] = {"seed": run.seed, "log": run.log, "options": run.options}
    job = new_job(model, solver, run.budget.part(), stop=lambda: run.done, **settings)
    job.gap = fitting_gap(job.matrix, SOLVER_GAP)
    if run.best is not None:
        # A problem without ``load_solution`` is searched from a first solution of the model's own.
        with suppress(InputError):
            load_solution(model, run.best)
            prepare_start(job, job.matrix.point())
    report_to(job, model, partial(offer_solved, run), run.raise_bound)
    layout = layout_of(job.matrix, *_places(model, None))
    return ModelSearch(job, layout, repeatable=run.iterations is not None)


def _conclude(search: ModelSearch, name: str, model: ConcreteModel, run: Run) -> None:
    job = search.job
    run.add_statistic("neighbourhoods", search.statistics())
    if job.finished and job.best is None:
        run.prove_infeasible(f"The {name} proves that no solution exists.")
    elif (job.finished or job.unbounded) and not run.done:
        # The solver is content and the run is not: a finer gap, or a rule that is broken by a hair.
        solve_whole_model(run, name, model)


def _search_only(name: str, model: ConcreteModel, run: Run) -> None:
    with suppress(StoppedError), run.stage("neighbourhood search") as stage:
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        search = _search_in_run(model, run)
        run.add_statistic("iterations", _search_to_the_end(search, run.budget, run.iterations, run.workers))
        _conclude(search, name, model, run)


def _fruitless(job: Job, budget: Budget) -> Callable[[], bool]:
    """Return a test of whether the solver, at its latest pace, would close little of the gap in its time."""
    stretch, gap = budget.part(_SOLVER_TRIAL_SHARE), job.objective - job.bound
    given_up = False

    def test() -> bool:
        nonlocal stretch, gap, given_up
        if stretch.expired and not given_up and math.isfinite(left := job.objective - job.bound):
            expected = (gap - left) * budget.remaining / max(stretch.seconds, 1e-9)
            given_up = expected < _WORTHWHILE_SHARE_OF_GAP * left
            stretch, gap = Budget(budget.seconds * _SOLVER_TRIAL_SHARE / 4), left
        return given_up

    return test


def _search_and_solve(name: str, model: ConcreteModel, run: Run) -> None:
    def improve(_: BaseInstance, part: Run) -> None:
        first = not turns
        turns.append(part)
        search.improve(part.budget, steps=run.iterations, workers=part.workers, until_stalled=first)

    def solve(_: BaseInstance, part: Run) -> None:
        job = search.job
        alone = run.workers == 1 and run.iterations is None
        if job.finished or (alone and not (search.lp_finished or search.stalled)):
            return
        with part.stage(name) as stage:
            job.gap = min(job.gap, proving_gap(run))
            stage.solver, stage.warm_start = job.solver, True
            # A solver cannot be stopped in its first LP, so a large model with a wide gap gets less.
            large = len(job.matrix.rows.values) > LARGE_LP_NONZEROS
            wide = job.objective - job.bound > _WIDE_GAP * abs(job.objective)
            budget = part.budget.part(_SOLVER_TRIAL_SHARE if alone and large and wide else 1.0)
            search.hand_to_solver(budget, _fruitless(job, part.budget) if alone else lambda: False)
        if job.failure:
            run.notice(f"{job.failure}, so a model was left unfinished.")

    turns: list[Run] = []
    with suppress(StoppedError):
        search = _search_in_run(model, run)
        with run.stage("LP and first solution"):
            begun = search.begin()
        if begun:
            search_then_bound(run.instance, run, improve, solve, first_seconds=math.inf)
        _conclude(search, name, model, run)


def _on_formulation(
    work: Callable[[str, ConcreteModel, Run], None], instance: BaseInstance, run: Run
) -> None:
    chosen, name = formulation(instance, run.formulation), f"{run.formulation} model"
    if not run.done:
        on_model(partial(work, name), chosen.presolved or chosen, name, run)


def matheuristic(instance: BaseInstance, run: Run) -> None:
    """Search the neighbourhoods of the run's formulation, from the ``greedy`` start if there is no other."""
    if run.best is None and (greedy := problem_of(instance).starts.get("greedy")):
        with run.stage("greedy"):
            call(resolve(greedy), run.part(0.2), {})
    _on_formulation(_search_only, instance, run)


def search_and_solve(instance: BaseInstance, run: Run) -> None:
    """Search the formulation's neighbourhoods, and warm-start its solver for the bound."""
    _on_formulation(_search_and_solve, instance, run)
