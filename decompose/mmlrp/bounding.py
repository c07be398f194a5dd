"""Bounds for ``mmlrp``: the path model where its paths can be listed, and relaxations where not."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from pyomo.core import ConcreteModel

from hubroute.decompose import exact
from hubroute.decompose.isolation import isolated
from hubroute.heuristics.mmlrp.fixed_hubs import route_hubs
from hubroute.heuristics.mmlrp.starts import greedy
from hubroute.instances import Run
from hubroute.instances.distance import Bools
from hubroute.instances.mmlrp import Instance
from hubroute.models.formulation import Formulation, chosen, require_memory
from hubroute.models.mmlrp import tight
from hubroute.models.mmlrp.allocation import options_within
from hubroute.models.mmlrp.paths import Path, list_paths
from hubroute.models.mmlrp.relaxed import covering_model, region_model, region_nonzeros

#: Beyond these sizes a model would give nothing in the time that people wait.
COVERING_UP_TO_NODES = 1_000
_REGIONS_UP_TO_NONZEROS = 1_500_000
_PATHS_UP_TO_NONZEROS = 1_500_000
_MOST_PATHS = 60_000
# Below this the path model is soon ahead of the relaxations, so they are skipped.
_SMALL_PATH_MODEL = 100_000
_COVERING_SHARE, _ROUTING_SHARE = 0.25, 0.1


def _solve_relaxation(run: Run, name: str, build: Callable[[], ConcreteModel]) -> list[int]:
    """Solve a relaxation of all networks that cost no more than the run's best. Return its hubs, if any."""
    if run.done:
        return []
    cutoff = run.objective if run.best is not None else None
    with run.stage(f"build {name}"):
        model = build()
    outcome = exact.solve_stage(run, name, model, cutoff=cutoff, on_bound=run.raise_bound)
    if outcome.status == "infeasible" and cutoff is None:
        run.prove_infeasible(f"The {name} proves that no hubs within the line-haul limit reach every city.")
    return chosen(model.open) if outcome.objective is not None else []


def _relax(instance: Instance, run: Run) -> None:
    """Bound by the covering model and then the region model, and route the hubs that each chooses."""
    allowed = options_within(instance, run.objective).allowed
    models = {"covering model": partial(covering_model, instance, allowed.diagonal())}
    if region_nonzeros(instance, allowed) <= _REGIONS_UP_TO_NONZEROS:
        models["region model"] = partial(region_model, instance, allowed)
    for number, (name, build) in enumerate(models.items(), 1):
        turn = run.part(1.0 if number == len(models) else _COVERING_SHARE)
        hubs = _solve_relaxation(turn.part(1 - _ROUTING_SHARE), name, build)
        if hubs and (run.best is None or set(hubs) != {instance.index[hub] for hub in run.best.hubs}):
            with run.stage("routes"):
                route_hubs(instance, turn, hubs)


def _paths_nonzeros(allowed: Bools, paths: Sequence[Path], instance: Instance) -> float:
    return tight.path_nonzeros(instance, allowed, paths)


def _path_formulation(instance: Instance, run: Run, most: int) -> Formulation | None:
    with run.stage("list paths"):
        options = options_within(instance, run.objective)
        paths = list_paths(instance, options, most, stop=lambda: run.done)
    if paths is None:
        return None
    build = partial(tight.path_model, allowed=options.allowed, paths=paths)
    return Formulation(build, partial(_paths_nonzeros, options.allowed, paths))


def bound(instance: Instance, run: Run) -> None:
    """Use the strongest models that help at this size."""
    if instance.size > COVERING_UP_TO_NODES:
        return
    paths = _path_formulation(instance, run.part(0.2), _MOST_PATHS)
    size = paths.nonzeros(instance) if paths else math.inf
    if size > _SMALL_PATH_MODEL and not run.done:
        isolated(_relax, instance, run.part(0.5 if size <= _PATHS_UP_TO_NONZEROS else 1.0))
    if paths and size <= _PATHS_UP_TO_NONZEROS:
        exact.solve_formulation(instance, run, paths, "tight model")


def mip(instance: Instance, run: Run) -> None:
    """Solve the run's formulation. With too many paths for the tight one, solve its relaxations."""
    if run.formulation == "paper":
        exact.mip(instance, run)
        return
    if instance.size > COVERING_UP_TO_NODES:
        require_memory(tight.nonzeros(instance), instance)
    if paths := _path_formulation(instance, run.part(0.3), tight.MOST_PATHS):
        exact.solve_formulation(instance, run, paths, "tight model")
        return
    run.notice("The paths could not all be listed, so the bound is that of a relaxation.")
    if not run.done:
        isolated(_relax, instance, run)
    if run.best is None and not run.proven and (start := greedy(instance, run)):
        run.offer(start)
