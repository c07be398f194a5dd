"""The methods of ``hndp`` that use both a heuristic and a model."""

from typing import Annotated

from pydantic import Field

from hubroute.core import Run
from hubroute.core.records import Amount, Count, Positive
from hubroute.decompose.chain import Method, search_then_bound
from hubroute.decompose.hndp.capacity import check_capacity
from hubroute.decompose.hndp.flow_bound import bound_by_flows, solve_flow_master
from hubroute.decompose.hndp.initial import Clusters, run_chain
from hubroute.decompose.hndp.layers import tree as layers
from hubroute.decompose.hndp.routes import tree as routes
from hubroute.decompose.hndp.routes.listing import list_routes
from hubroute.decompose.hndp.subproblems import activate_hubs
from hubroute.decompose.isolation import isolated
from hubroute.decompose.master import Master
from hubroute.heuristics.hndp.paper.alns import Settings, Subproblems, alns
from hubroute.heuristics.hndp.reporting import leaving_time_to_report
from hubroute.heuristics.hndp.search import search
from hubroute.heuristics.hndp.starts import greedy
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.instance import MANY_LOADS, SOME_LOADS
from hubroute.instances.rules.compiled import refuse_rules

Share = Annotated[float, Field(gt=0, le=1)]
Scores = tuple[Amount, Amount, Amount]

_QUICK_SETS, _SECONDS_PER_SET = 100_000, 5e-5
_FLOW_SHARE, _FEW_SETS = 0.25, 300
_LAYERS_UP_TO_NODES = 120
# Building a larger model could overrun the time limit, so it happens in a process that can be stopped.
_ISOLATE_ABOVE_LINKS = 6000
_START_SHARE = 0.3
_FALLBACK_MOVES_PER_NODE = 200


def _bound(instance: Instance, run: Run) -> None:
    if instance.full_loads >= SOME_LOADS:
        _stoppable(bound_by_flows, instance, run.part(_FLOW_SHARE))
    if instance.full_loads < MANY_LOADS:
        _branch(instance, run)
    elif not run.done and (listing := list_routes(instance, run.budget)) and listing.sets <= _FEW_SETS:
        routes.branch_on_routes(instance, run.part(0.7), listing)


def _stoppable(bound: Method, instance: Instance, run: Run) -> None:
    if len(instance.vehicles) * instance.size**2 <= _ISOLATE_ABOVE_LINKS:
        bound(instance, run)
    else:
        isolated(bound, instance, run)


def _branch(instance: Instance, run: Run) -> None:
    listing = list_routes(instance, run.budget)
    if listing and listing.sets > _QUICK_SETS:
        # The root LP over a long list takes a while, and gives no bound until it is solved.
        in_time = run.budget.remaining > _SECONDS_PER_SET * listing.sets
        _stoppable(layers.branch_on_layers, instance, run.part(0.05 if in_time else 1.0))
    if not listing:
        _stoppable(layers.branch_on_layers, instance, run)
    elif not run.done:
        routes.branch_on_routes(instance, run, listing)


def auto(instance: Instance, run: Run) -> None:
    """Search, then bound: by flows where vehicles are many, else by a tree over routes or over layers."""
    if instance.size > _LAYERS_UP_TO_NODES:
        search(instance, run)
    else:
        # The flow LP needs no incumbent, and leaves most of the time to one long search after it.
        first_seconds = 1e-3 * instance.size ** (2.5 if instance.full_loads < MANY_LOADS else 2)
        search_then_bound(instance, run, search, _bound, first_seconds=first_seconds, parallel_bound=True)


def master(instance: Instance, run: Run) -> Master:
    """Return the root LP of the tree that ``auto`` would use, or for many vehicles the flow LP."""
    if instance.full_loads >= MANY_LOADS:
        return solve_flow_master(instance, run)
    if listing := list_routes(instance, run.budget):
        return routes.root_master(instance, run, listing)
    return layers.root_master(instance, run)


def _fall_back(instance: Instance, run: Run) -> None:
    """The paper's construction assumes a fleet as large as it needs, so it can fail where others do not."""
    if run.best is not None:
        return
    run.notice("The paper's construction found no solution within the fleet and time, so ours was used.")
    with run.stage("start greedy"):
        if start := greedy(instance, run):
            run.offer(start)
    for attempt in range(8):
        if run.best is None:
            brief = run.part()
            brief.iterations = _FALLBACK_MOVES_PER_NODE * instance.size * 3**attempt
            with run.stage("search"):
                search(instance, brief)


def matheuristic(instance: Instance, run: Run, *, clusters: Clusters = None) -> None:
    """Run p-median, tours, RFP, CVP and HAP for one number of ``clusters``, or for each plausible one."""
    run = leaving_time_to_report(instance, run)
    # The fallback needs time to write a solution of its own.
    run_chain(instance, leaving_time_to_report(instance, run.part(0.9)), clusters, whole=True)
    _fall_back(instance, run)


def _alns(instance: Instance, run: Run, clusters: int | None, exact_cvp: bool, settings: Settings) -> None:
    name = "tdalns" if settings.hub_period else "bualns"
    refuse_rules(instance, name)
    run = leaving_time_to_report(instance, run)
    if run.best is None:
        run_chain(instance, run.part(_START_SHARE), clusters, whole=False)
        _fall_back(instance, run)
    if run.best is None or run.done:
        return
    subproblems = Subproblems(
        verify=lambda services, hubs: check_capacity(instance, services, hubs, exact_cvp, run.budget),
        activate=lambda services, routing: activate_hubs(instance, run, services, routing)[0],
        exact=exact_cvp,
    )
    with run.stage(name) as stage:
        stage.warm_start = True
        alns(instance, run, settings, subproblems)


def tdalns(
    instance: Instance,
    run: Run,
    *,
    clusters: Clusters = None,
    exact_cvp: bool = False,
    max_iterations: Count = 25_000,
    hub_period: Count = 50,
    growth_period: Count = 50,
    largest_share: Share = 0.6,
    scores: Scores = (0, 10, 5),
    segment: Count = 50,
    reaction: Share = 0.1,
    determinism: Positive = 4,
    first_temperature: Positive = 1,
    last_temperature: Positive = 0.01,
) -> None:
    """Algorithm 1: choose hubs, then routes. ``Settings`` gives the paper's symbol for each parameter."""
    weights, temperatures = (scores, segment, reaction), (first_temperature, last_temperature)
    settings = Settings(
        max_iterations, hub_period, growth_period, largest_share, determinism, *weights, *temperatures
    )
    _alns(instance, run, clusters, exact_cvp, settings)


def bualns(
    instance: Instance,
    run: Run,
    *,
    clusters: Clusters = None,
    exact_cvp: bool = False,
    max_iterations: Count = 25_000,
    growth_period: Count = 5,
    largest_share: Share = 0.7,
    scores: Scores = (10, 5, 0),
    segment: Count = 50,
    reaction: Share = 0.1,
    determinism: Positive = 4,
    first_temperature: Positive = 1,
    last_temperature: Positive = 0.01,
) -> None:
    """Algorithm 2: choose routes, then the cheapest hubs for them."""
    weights, temperatures = (scores, segment, reaction), (first_temperature, last_temperature)
    settings = Settings(
        max_iterations, None, growth_period, largest_share, determinism, *weights, *temperatures
    )
    _alns(instance, run, clusters, exact_cvp, settings)
