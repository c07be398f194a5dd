"""The ``matheuristic``: a location model proposes depots, routing fills them, and a model picks routes."""

import numpy as np
from pyomo.core import ConcreteModel

from hubroute.core import Run, check
from hubroute.core.records import Count
from hubroute.decompose.exact import solve_stage
from hubroute.decompose.lrpspd.recombination import NODE_LIMITS
from hubroute.heuristics.lrpspd.race import Race
from hubroute.heuristics.lrpspd.route_pool import RoutePool, Tours
from hubroute.heuristics.lrpspd.search import has_depots, offer_carriers, open_race
from hubroute.heuristics.sites import Sites
from hubroute.instances.lrpspd import Instance
from hubroute.models import load_solution, read_solution
from hubroute.models.formulation import chosen
from hubroute.models.lrpspd.location import exclude, location_model
from hubroute.models.lrpspd.partitioning import partitioning_model, shortlist

# The shares of the whole time at which the stages end at the latest.
_LOCATION_ENDS, _ROUTING_ENDS = 0.25, 0.8
_RACE_SHARE = 0.2
_MOST_SHARE_VARIABLES = 5_000
_PROPOSAL_GAP = 1e-3
_STEPS_PER_CUSTOMER = 1_000


def _propose(instance: Instance, run: Run, race: Race, count: int) -> list[Sites]:
    """Solve the location model again and again, each time without the sets that it has proposed."""
    estimator, routed = race.problem.estimator, instance.must_route[instance.customers]
    zones = estimator.zones(max(10, _MOST_SHARE_VARIABLES // len(instance.depots)))
    model = location_model(instance, *zones, holds=np.array(estimator.holds), reach=estimator.reach[routed])
    if estimator.serves.min() < routed.sum():
        served = zip(estimator.serves.tolist(), model.open.values(), strict=True)
        model.within_reach.add(sum(most * opened for most, opened in served) >= int(routed.sum()))
    proposals: list[Sites] = []
    while len(proposals) < count and not run.done:
        # A solver's first solutions are poor, so the first set gets most of the time.
        if solve_stage(run.part(0.7), "location model", model, gap=_PROPOSAL_GAP).objective is None:
            break
        exclude(model, opened := chosen(model.open))
        proposals += [sites] if (sites := race.space.required.union(opened)) else []
    return list(dict.fromkeys(proposals))


def _route(race: Race, proposals: list[Sites], walks: int) -> None:
    """Race the proposals, and then make longer annealing runs on those that lead."""
    problem, search = race.problem, race.search
    if not proposals:
        race.estimate_sets()
    race.run(proposals or search.estimates.ranking(), _RACE_SHARE)
    leaders = [leader.sites for leader in problem.contenders(search, 0.02)][:3]
    leaders = leaders or [*proposals, race.space.everything]
    steps = min(_STEPS_PER_CUSTOMER * problem.data.customers, race.pool.steps_left / walks)
    search.improve(((leaders[i % len(leaders)], None) for i in range(walks)), steps)


def _partition(instance: Instance, run: Run, found: Tours, columns: int) -> None:
    kept = shortlist(
        instance,
        found.tours,
        found.favoured,
        run.best,
        columns,
        run.budget,
        same_fleets=False,
        costs=found.costs,
    )
    if run.done:
        return
    model = partitioning_model(instance, kept, found.costs)
    load_solution(model, run.best)

    def offer(solved: ConcreteModel) -> None:
        # A solver's tolerance may let a depot hold a little more than the checker's does.
        if check(instance, solution := read_solution(solved)).feasible:
            run.offer(solution)

    options = NODE_LIMITS.get(run.solver or "scip") if run.iterations else None
    solve_stage(run, "set partitioning", model, warm_start=True, on_solution=offer, options=options)


def matheuristic(
    instance: Instance, run: Run, *, proposals: Count = 8, walks: Count = 12, columns: Count = 1000
) -> None:
    """Route ``proposals`` sets of depots, ``walks`` more times the best, and recombine ``columns`` routes."""
    if not has_depots(instance):
        offer_carriers(instance, run)
        return
    with open_race(instance, run.part(_ROUTING_ENDS)) as race:
        pool = RoutePool(race.problem)
        race.search.begin()
        if race.search.incumbent is not None:
            race.problem.calibrate(race.best)
        proposed = _propose(instance, run.part(_LOCATION_ENDS), race, proposals)
        with run.stage("routing"):
            _route(race, proposed, walks)
    offer_carriers(instance, run)
    if race.search.found and run.best.routes and not run.done:
        leaders = [race.problem.candidate(run.best), *race.problem.contenders(race.search, 0.02)]
        _partition(instance, run, pool.tours(leaders), columns)
