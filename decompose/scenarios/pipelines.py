"""The methods ``auto`` and ``search`` of an instance with scenarios."""

import math
from typing import Any

from hubroute.core import Run
from hubroute.core.records import Count
from hubroute.decompose.scenarios.appraisal import design_for_average
from hubroute.decompose.scenarios.dual_decomposition import DualDecomposition
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts
from hubroute.decompose.scenarios.mean_flows import reduces_to_mean_flows, solve_mean_flows
from hubroute.decompose.scenarios.representatives import Stage, report_reduction, through_representatives
from hubroute.decompose.scenarios.search import Pricer, Shortlist, choose_sites, first_candidate
from hubroute.decompose.scenarios.territory_search import first_territories, search_territories
from hubroute.decompose.scenarios.workers import Workers
from hubroute.instances import BaseInstance

_FIRST_SHARE, _SEARCH_SHARE, _AVERAGE_SHARE, _BOUND_SHARE = 0.25, 0.3, 0.05, 0.9
# The search for sites wants time to solve each scenario this often. With less, it works on representatives.
_TRIALS, _FEWEST_REPRESENTATIVES, _A_MONTH = 12, 5, 31
# Benders cuts pay from so many customers on, and up to this many nodes squared times depots.
_FEW_CUSTOMERS, _MOST_CELLS = 8, 1e8
_CUSTOMERS_IN_A_SECOND = 25
_CUTS_SHARE, _SHORTLISTED = 0.72, {"free": 5, "fixed": 3}


def _search_all(first: FirstStage, run: Run, workers: Workers, shortlist: Shortlist = None) -> None:
    with run.stage("search") as stage:
        stage.warm_start = True if run.best is not None else None
        if run.instance.territories == "fixed":
            search_territories(first, run, workers, shortlist)
        else:
            choose_sites(Pricer(first, run, workers), shortlist)


def _first_network(first: FirstStage, run: Run, workers: Workers) -> None:
    """Get a solution before the time is shared out, for a stage that ends halfway leaves none."""
    if run.best is None and not run.done:
        with run.stage("first network"):
            if run.instance.territories == "fixed":
                first_territories(Pricer(first, run, workers).within(_FIRST_SHARE, 4))
            else:
                first_candidate(Pricer(first, run, workers).within(_FIRST_SHARE, 1))


def _search(
    first: FirstStage, run: Run, workers: Workers, share: float = 1.0, most: float = math.inf
) -> None:
    """Take this share of the time, and at ``most`` so many seconds, once there is a first solution."""
    _first_network(first, run, workers)
    part = run.part(share, at_most=most)
    pricer, count = Pricer(first, part, workers), len(first.scenarios)
    affordable = max(_FEWEST_REPRESENTATIVES, int(pricer.steps_for(1.0, _TRIALS) / pricer.least))
    if run.done:
        return
    if run.iterations is None and count > max(2 * affordable, _A_MONTH):
        once = 1e-3 * count * pricer.least / workers.count
        through_representatives(
            _search_all, affordable, first, run.part(at_most=part.budget.seconds + 4 * once), workers
        )
        if not part.done:
            _search_all(first, part, workers, shortlist=())
    else:
        _search_all(first, part, workers)


def _first_seconds(first: FirstStage, workers: Workers) -> float:
    """About what the search needs to come close to the optimum."""
    size = first.template.size
    each = 0.05 + 3e-4 * size**2 if first.routing else 0.015 + 6e-6 * size**2
    return len(first.scenarios) * each / workers.count


def _route_cuts(first: FirstStage, run: Run, workers: Workers) -> tuple[Cuts | None, Shortlist]:
    """Return the cuts if branching should go on from them, and the sets of sites that they favour."""
    from hubroute.decompose.scenarios.routing.benders import Benders

    with run.stage("Benders cuts"):
        converged = (benders := Benders(first, run, workers)).solve()
    # Branching must solve each scenario about to the end, and more than once.
    each = run.findings.budget.remaining * workers.count / len(first.scenarios)
    branching = converged and each > (first.template.served.sum() / _CUSTOMERS_IN_A_SECOND) ** 3
    shortlist = benders.leaders(_SHORTLISTED[run.instance.territories])
    return benders.scenario_cuts if branching else None, shortlist


def _search_and_bound(first: FirstStage, run: Run, workers: Workers) -> None:
    if reduces_to_mean_flows(run.instance):
        with run.stage("mean flows"):
            solve_mean_flows(run)
    template = first.template
    cuts: Cuts | None = Cuts.none(len(first.sites))
    shortlist: Shortlist = ()
    by_routes = (
        template.problem == "lrpspd"
        and template.served.sum() > _FEW_CUSTOMERS
        and template.size**2 * len(first.sites) < _MOST_CELLS
    )
    if not run.done:
        share = 0.8 if run.iterations else _SEARCH_SHARE / 12 if by_routes else _SEARCH_SHARE
        _search(first, run, workers, share, math.inf if run.iterations else _first_seconds(first, workers))
    if by_routes and run.best is not None and not run.done:
        cuts, shortlist = _route_cuts(first, run.part(_CUTS_SHARE), workers)
        if cuts is not None and not run.done and run.iterations is None:
            _search_all(
                first, run.part(_SEARCH_SHARE, at_most=_first_seconds(first, workers)), workers, shortlist
            )
            shortlist = ()
    if cuts is not None and not run.done:
        with run.stage("dual decomposition"):
            DualDecomposition(first, run.part(_BOUND_SHARE), workers, cuts).solve()
    if not run.done and run.iterations is None:
        _search_all(first, run.part(), workers, shortlist)


def _solve(stage: Stage, run: Run, representatives: int | None, average: bool, scheduler: Any) -> None:
    first = FirstStage(run.instance)
    main = run.part(1 - _AVERAGE_SHARE if average else 1.0)
    with Workers(run, scheduler) as workers:
        if representatives is not None and representatives < len(first.scenarios):
            report_reduction(run, through_representatives(stage, representatives, first, main, workers))
            if main.best is not None and not main.done and run.iterations is None:
                _search_all(first, main.part(), workers, shortlist=())
        else:
            stage(first, main, workers)
        if average and run.best is not None and len(first.scenarios) > 1 and not run.budget.expired:
            with run.stage("average scenario"):
                share = min(1.0, _AVERAGE_SHARE * run.budget.seconds / max(run.budget.remaining, 1e-9))
                if design := design_for_average(Pricer(first, run, workers), 0.8 * share):
                    design.report(run, first.scenarios.ids)
        run.add_statistic("subproblems", dict(workers.solved))


def auto(
    instance: BaseInstance,
    run: Run,
    *,
    representatives: Count | None = None,
    average: bool = True,
    scheduler: Any = None,
) -> None:
    """Search, and then bound.

    Args:
        representatives: Choose the network on so many weighted scenarios, and only price it on the others.
        average: Compare with the design for the average scenario.
        scheduler: The address of a Dask scheduler, or a client, whose workers solve scenarios.
    """
    _solve(_search_and_bound, run, representatives, average, scheduler)


def search(
    instance: BaseInstance,
    run: Run,
    *,
    representatives: Count | None = None,
    average: bool = True,
    scheduler: Any = None,
) -> None:
    """The search alone, with the parameters of ``auto``."""
    _solve(_search, run, representatives, average, scheduler)
