"""The methods ``auto`` and ``search`` of an instance with scenarios."""

from collections.abc import Callable
from typing import Any

from hubroute.core import Run, check
from hubroute.core.records import Count
from hubroute.core.wording import number, percent
from hubroute.decompose.beginning import presolve
from hubroute.decompose.scenarios.appraisal import design_for_average, tried_on_all
from hubroute.decompose.scenarios.dual_decomposition import DualDecomposition
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts
from hubroute.decompose.scenarios.mean_flows import reduces_to_mean_flows, solve_mean_flows
from hubroute.decompose.scenarios.search import Pricer, Shortlist, choose_sites
from hubroute.decompose.scenarios.territories import Territories, search_territories
from hubroute.decompose.scenarios.workers import Workers
from hubroute.instances import BaseInstance
from hubroute.instances.scenarios import checker, reduction

Stage = Callable[[FirstStage, Run, Workers], None]

_SEARCH_SHARE, _AVERAGE_SHARE, _BOUND_SHARE = 0.3, 0.05, 0.9
# The search for sites wants time to solve each scenario this often. With less, it works on representatives.
_TRIALS, _FEWEST_REPRESENTATIVES, _A_MONTH = 12, 5, 31
_REPRESENTATIVES_SHARE = 0.6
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


def _on_all(first: FirstStage, run: Run, workers: Workers, few: Run) -> list[int]:
    """Price the network of the representatives on all scenarios. Return those in which it fails."""
    pricer, sites, fixed = Pricer(first, run, workers), few.best.sites, run.instance.territories == "fixed"
    homes = checker.decisions(few.instance, few.best).assign if fixed else {}
    steps = pricer.steps_for(0.5, len(first.scenarios)) if run.iterations is None else pricer.least
    answers = tried_on_all(
        pricer,
        sites,
        homes,
        min(steps, 500 * run.budget.remaining * workers.count / len(first.scenarios))
        if run.iterations is None
        else steps,
        few.best.scenarios,
    )
    if failing := [k for k, answer in enumerate(answers) if answer.solution is None]:
        return failing
    if len(answers) == len(first.scenarios):
        if fixed and not check(run.instance, pricer.whole(sites, answers)).feasible:
            # Some nodes are in none of the representatives.
            found = Territories(pricer, sites, answers)
            answers = found.answers if found.fix_in_turn(pricer.least) else []
        if answers:
            run.offer(pricer.whole(sites, answers))
    return []


def _through_representatives(stage: Stage, count: int, first: FirstStage, run: Run, workers: Workers) -> Run:
    """Work on a few scenarios. One in which their network fails joins them. Return the last run on them."""
    kept, scenarios = {first.heaviest}, first.scenarios
    while True:
        weights = reduction.representatives(scenarios, count + len(kept) - 1, kept)
        few = Run(scenarios.subset(weights), run.budget.part(_REPRESENTATIVES_SHARE), **run.settings)
        with run.stage(f"{len(weights)} representative scenarios"):
            presolve(few)
            if not few.done:
                stage(FirstStage(few.instance), few, workers)
        if few.findings.infeasible is not None:
            run.prove_infeasible(few.findings.infeasible)
        elif run.instance.risk == "worst":
            run.raise_bound(few.bound)
        if few.best is None:
            return few
        with run.stage("all scenarios"):
            failing = set(_on_all(first, run, workers, few)) - kept
        if not failing or run.done:
            return few
        kept |= set(sorted(failing, key=lambda k: -first.volumes[k])[:2])


def _search(first: FirstStage, run: Run, workers: Workers) -> None:
    pricer = Pricer(first, run, workers)
    affordable = max(_FEWEST_REPRESENTATIVES, int(pricer.steps_for(1.0, _TRIALS) / pricer.least))
    if run.iterations is None and len(first.scenarios) > max(2 * affordable, _A_MONTH):
        _through_representatives(_search_all, affordable, first, run, workers)
        if run.best is not None and not run.done:
            _search_all(first, run, workers, shortlist=())
    else:
        _search_all(first, run, workers)


def _first_seconds(first: FirstStage, workers: Workers) -> float:
    """About what the search needs to come close to the optimum."""
    size = first.template.size
    each = 0.05 + (3e-4 * size**2 if "drive" in first.template.rule_terms else 5e-5 * size**2)
    return len(first.scenarios) * each / workers.count


def _first_search(first: FirstStage, run: Run, workers: Workers, share: float) -> None:
    """Take more than the ``share`` if solving each scenario once needs it."""
    once = 1e-3 * len(first.scenarios) * Pricer(first, run, workers).least / workers.count
    if run.iterations is None:
        seconds = max(3 * once, min(share * run.budget.remaining, _first_seconds(first, workers)))
        _search(first, run.part(0.9, at_most=seconds), workers)
    else:
        _search(first, run.part(0.8), workers)


def _route_cuts(first: FirstStage, run: Run, workers: Workers) -> tuple[Cuts | None, Shortlist]:
    """Return the cuts if branching should go on from them, and the sets of sites that they favour."""
    from hubroute.decompose.scenarios.routing.benders import Benders

    with run.stage("Benders cuts"):
        converged = (benders := Benders(first, run, workers)).solve()
    # Branching must solve each scenario about to the end, and more than once.
    each = run.findings.budget.remaining * workers.count / len(first.scenarios)
    branching = converged and each > (first.template.served.sum() / _CUSTOMERS_IN_A_SECOND) ** 3
    return benders.scenario_cuts if branching else None, benders.leaders(
        _SHORTLISTED[run.instance.territories]
    )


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
        _first_search(first, run, workers, _SEARCH_SHARE / 6 if by_routes else _SEARCH_SHARE)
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


def _report_reduction(run: Run, few: Run) -> None:
    last, count = few.progress(), len(few.instance.scenarios)
    rows = [{"scenario": one.id, "probability": one.weight} for one in few.instance.scenarios]
    run.add_table("representatives", rows)
    run.add_statistic("representatives", {"count": count, "objective": last.objective, "bound": last.bound})
    if last.bound is not None and last.objective is not None:
        run.notice(
            f"For the {count} representatives alone, the cost is {number(last.objective)}, the bound "
            f"{number(last.bound)} and the gap {percent(last.gap)}. The result's own figures are for all "
            "scenarios."
        )


def _solve(stage: Stage, run: Run, representatives: int | None, average: bool, scheduler: Any) -> None:
    first = FirstStage(run.instance)
    main = run.part(1 - _AVERAGE_SHARE if average else 1.0)
    with Workers(run, scheduler) as workers:
        if representatives is not None and representatives < len(first.scenarios):
            _report_reduction(run, _through_representatives(stage, representatives, first, main, workers))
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
