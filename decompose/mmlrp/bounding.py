"""Bounds for ``mmlrp``: the path model for few cities, then branch-and-price, then relaxations."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel

from hubroute.core import Run
from hubroute.core.arrays import Bools
from hubroute.decompose import exact
from hubroute.decompose.isolation import isolated
from hubroute.decompose.mmlrp.branch_and_price import branch_and_price
from hubroute.decompose.mmlrp.pricing import MOST_CITIES
from hubroute.heuristics.mmlrp.fixed_hubs import route_hubs
from hubroute.heuristics.mmlrp.starts import greedy
from hubroute.instances.mmlrp import Instance
from hubroute.models.formulation import Formulation, chosen, require_memory
from hubroute.models.mmlrp import tight
from hubroute.models.mmlrp.allocation import options_within
from hubroute.models.mmlrp.paths import Path, list_paths
from hubroute.models.mmlrp.relaxed import SOLVER_OPTIONS, covering_model, region_model, region_nonzeros

# Beyond these sizes a model would give nothing in the time that people wait.
_COVERING_UP_TO_NODES = 1_000
_REGIONS_UP_TO_NONZEROS = 1_500_000
# Up to these sizes the path model is quick, and spares a first run the compilation of pricing.
_FEW_PATHS, _SMALL_PATH_MODEL = 10_000, 100_000
_RULED_ABOVE_NODES, _RULED_SECONDS = 10, 1.0
_COVERING_SHARE, _ROUTING_SHARE = 0.25, 0.1


def solve_relaxation(run: Run, name: str, model: ConcreteModel, *, whole: bool, **settings: Any) -> list[int]:
    """Return a relaxation's hubs, if it finds some that could beat the run's best.

    If it relaxes the ``whole`` problem, its bounds and its infeasibility are the run's.
    """
    if run.done:
        return []
    cutoff = run.objective if run.best is not None else None
    settings |= {"options": SOLVER_OPTIONS.get(run.solver or "highs", {}), "cutoff": cutoff}
    outcome = exact.solve_stage(run, name, model, on_bound=run.raise_bound if whole else None, **settings)
    if outcome.status == "infeasible" and whole and cutoff is None:
        ruled = " and meet the side rules" if run.instance.has_rules else ""
        run.prove_infeasible(
            f"The {name} proves that no hubs within the line-haul limit reach every city{ruled}."
        )
    return chosen(model.open) if outcome.objective is not None else []


def _bound_and_route(instance: Instance, run: Run, name: str, model: ConcreteModel) -> None:
    hubs = solve_relaxation(run.part(1 - _ROUTING_SHARE), name, model, whole=True)
    if hubs and (run.best is None or set(hubs) != {instance.index[hub] for hub in run.best.hubs}):
        with run.stage("routes"):
            route_hubs(instance, run, hubs)


def _relax(instance: Instance, run: Run) -> None:
    """Bound by the covering model and then the region model, and route the hubs that each chooses."""
    allowed = options_within(instance, run.objective - instance.cost_terms.least).allowed
    with run.stage("build covering model"):
        model = covering_model(instance, allowed.diagonal())
    # On a large network nearly all of this bound comes from the LP, which is quick on its own.
    solve_relaxation(run, "covering LP", model, whole=True, relax=True)
    _bound_and_route(instance, run.part(_COVERING_SHARE), "covering model", model)
    if region_nonzeros(instance, allowed) <= _REGIONS_UP_TO_NONZEROS and not run.done:
        with run.stage("build region model"):
            model = region_model(instance, allowed)
        _bound_and_route(instance, run, "region model", model)


def _paths_nonzeros(allowed: Bools, paths: Sequence[Path], instance: Instance) -> float:
    return tight.path_nonzeros(instance, allowed, paths)


def _path_formulation(instance: Instance, run: Run, most: int) -> Formulation | None:
    options = options_within(instance, run.objective - instance.cost_terms.least)
    if options.allowed.sum() > most + instance.size:
        return None
    with run.stage("list paths"):
        paths = list_paths(instance, options, most, stop=lambda: run.done)
    if paths is None:
        return None
    build = partial(tight.path_model, allowed=options.allowed, paths=paths)
    return Formulation(build, partial(_paths_nonzeros, options.allowed, paths))


def bound(instance: Instance, run: Run) -> None:
    """Use the strongest method that helps at this size."""
    if instance.size > MOST_CITIES:
        if instance.size <= _COVERING_UP_TO_NODES:
            isolated(_relax, instance, run.part(workers=1))
        return
    paths = _path_formulation(instance, run.part(0.1), _FEW_PATHS)
    if paths is not None and paths.nonzeros(instance) <= _SMALL_PATH_MODEL:
        # Rules raise the optimum, which then rules out fewer paths. The tree does not depend on that.
        if instance.has_rules and instance.size > _RULED_ABOVE_NODES and run.iterations is None:
            branch_and_price(instance, run.part(0.3, at_most=_RULED_SECONDS, workers=1))
        exact.solve_formulation(instance, run.part(workers=1), paths, "tight model")
    if not run.done:
        branch_and_price(instance, run)


def mip(instance: Instance, run: Run) -> None:
    """Solve the run's formulation. With too many paths for the tight one, solve its relaxations."""
    if run.formulation == "paper":
        exact.mip(instance, run)
        return
    if instance.size > _COVERING_UP_TO_NODES:
        require_memory(tight.nonzeros(instance), instance)
    if paths := _path_formulation(instance, run.part(0.3), tight.MOST_PATHS):
        exact.solve_formulation(instance, run, paths, "tight model")
        return
    run.notice("The paths could not all be listed, so the bound is that of a relaxation.")
    if not run.done:
        isolated(_relax, instance, run)
    if run.best is None and not run.proven and (start := greedy(instance, run)):
        run.offer(start)
