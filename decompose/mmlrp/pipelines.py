"""The methods of ``mmlrp`` that use both a heuristic and a model."""

from contextlib import suppress
from functools import partial

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, quicksum

from hubroute.core import InputError, Run
from hubroute.core.arrays import Bools
from hubroute.core.records import Count
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.exact import solve_stage
from hubroute.decompose.isolation import isolated
from hubroute.decompose.mmlrp.bounding import bound, solve_relaxation
from hubroute.heuristics.mmlrp.fixed_hubs import route_hubs
from hubroute.heuristics.mmlrp.search import search
from hubroute.heuristics.mmlrp.starts import covering_hubs, greedy, hub_space
from hubroute.instances.mmlrp import Instance
from hubroute.instances.mmlrp.reach import reach_of
from hubroute.models import load_solution, read_solution
from hubroute.models.formulation import fits_memory
from hubroute.models.mmlrp.allocation import Options, options_within
from hubroute.models.mmlrp.paths import Path, list_paths, path_costs
from hubroute.models.mmlrp.relaxed import covering_model, region_model
from hubroute.models.mmlrp.tight import path_model, path_nonzeros

_REGIONS_UP_TO_NODES = 35
_MOST_CANDIDATES = 120
_MOST_PATHS = 10_000
_ISOLATE_ABOVE_NODES = 20


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(
        instance, run, search, bound, first_seconds=1e-5 * instance.size**3 + 0.1, parallel_bound=True
    )


def _hub_model(instance: Instance, run: Run) -> tuple[ConcreteModel, bool]:
    """Return a model that chooses hubs, and whether it is a relaxation of the whole problem."""
    if instance.size <= _REGIONS_UP_TO_NODES:
        return region_model(
            instance, options_within(instance, run.objective - instance.cost_terms.least).allowed
        ), True
    candidates = reach_of(instance).candidates
    sample = np.zeros(instance.size, dtype=bool)
    sample[np.flatnonzero(candidates)[:: 1 + (candidates.sum() - 1) // _MOST_CANDIDATES]] = True
    sample[list(covering_hubs(instance))] = True
    if run.best is not None:
        sample[[instance.index[hub] for hub in run.best.hubs]] = True
    return covering_model(instance, sample), bool((sample == candidates).all())


def _paths_from(instance: Instance, run: Run, hubs: list[int], allowed: Bools) -> list[Path]:
    """List all paths from the hubs, or else take those that annealing comes across."""
    options = Options(allowed, np.zeros(allowed.shape, dtype=np.int8), np.zeros(instance.size))
    paths = list_paths(instance, options, _MOST_PATHS, stop=lambda: run.done)
    if paths is None:
        paths = route_hubs(instance, run, hubs)
    return [path for path, cost in zip(paths, path_costs(instance, paths), strict=True) if cost < np.inf]


def _route_and_hire(instance: Instance, run: Run, hubs: list[int]) -> None:
    allowed = np.zeros((instance.size, instance.size), dtype=bool)
    allowed[hubs] = reach_of(instance).extended[hubs]
    allowed[np.ix_(hubs, hubs)] = np.eye(len(hubs), dtype=bool)
    if not hub_space(instance).allows(frozenset(hubs)):
        return
    with run.stage("paths"):
        paths = _paths_from(instance, run.part(0.5), hubs, allowed)
    if run.done or not fits_memory(path_nonzeros(instance, allowed, paths)):
        return
    model, warm = path_model(instance, allowed, paths), False
    if run.best is not None and {instance.index[hub] for hub in run.best.hubs} == set(hubs):
        # A best solution from elsewhere may have the same hubs but not these paths; it stays the cutoff.
        with suppress(InputError):
            load_solution(model, run.best)
            warm = True
    cutoff = None if warm or run.best is None else run.objective
    offer = {"on_solution": lambda solved: run.offer(read_solution(solved))}
    solve_stage(run, "fleets", model, warm_start=warm, cutoff=cutoff, **offer)


def _three_stages(hub_sets: int, instance: Instance, run: Run) -> None:
    with run.stage("build hub model"):
        model, whole = _hub_model(instance, run)
    model.tried = ConstraintList()
    for number in range(hub_sets):
        turn = run.part(max(0.5, 1 / (hub_sets - number)))
        hubs = solve_relaxation(turn.part(0.5), "hub model", model, whole=whole and not number)
        if run.done or (number and not hubs):
            return
        hubs = hubs or list(covering_hubs(instance))
        _route_and_hire(instance, turn, hubs)
        model.tried.add(quicksum(1 - y if k in hubs else y for k, y in model.open.items()) >= 1)


def matheuristic(instance: Instance, run: Run, *, hub_sets: Count = 10) -> None:
    """Choose hubs by a relaxation, list their paths, then choose paths and fleets by the tight model.

    That is repeated for the relaxation's next best hubs, up to ``hub_sets`` times.
    """
    with run.stage("greedy"):
        if start := greedy(instance, run):
            run.offer(start)
    work = partial(_three_stages, hub_sets)
    if instance.size <= _ISOLATE_ABOVE_NODES:
        work(instance, run)
    elif not run.done:
        isolated(work, instance, run)
