"""The search under fixed territories: choose sets of sites, fix their territories, and improve the best."""

import math
from collections.abc import Sequence

from hubroute.core import Run
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.search import Pricer, Shortlist, choose_sites, first_candidate
from hubroute.decompose.scenarios.subproblems import Answer
from hubroute.decompose.scenarios.territories import Territories
from hubroute.decompose.scenarios.workers import Workers
from hubroute.instances.scenarios.variants import on_sites

# Shares of the time left: for choosing sites, and for fixing the territories of the best sets.
_SITES_SHARE, _FIXING_SHARE, _SHORTLIST_SHARE = 0.4, 0.5, 0.4
_FINALISTS, _SOLVES_TO_FIX = 3, 4
# The rounds of improvement, and in each the borders to redraw and the moves that may fail in a row.
_ROUNDS, _BORDERS, _PATIENCE = 3, 12, 30


def _fixed(
    pricer: Pricer, sites: Sequence[str], answers: Sequence[Answer], steps: float
) -> Territories | None:
    """Return territories on the sites of a solution with free ones, and offer the run their solution."""
    for fix in (Territories.fix_progressively, Territories.fix_in_turn):
        if not pricer.run.done and fix(found := Territories(pricer, sites, answers), steps):
            found.adopt()
            pricer.run.offer(pricer.whole(sites, found.answers))
            return found
    return None


def _improve(pricer: Pricer, found: Territories) -> None:
    """Move nodes and search the scenarios in turn, with steps that grow."""
    run, count = pricer.run, len(pricer.scenarios)
    for rounds_left in range(_ROUNDS, 0, -1):
        if run.done:
            return
        seconds = run.budget.remaining / rounds_left
        borders = run.budget.part(0.7 / rounds_left)
        for _ in range(_BORDERS if run.iterations else 100 * _BORDERS) if len(found.sites) > 1 else ():
            if borders.expired:
                break
            found.redraw_border(pricer.least)
        found.move_nodes(seconds / 15, _PATIENCE)
        found.solve(pricer.steps_for(0.2 / rounds_left if rounds_left > 1 else 0.9, count))
        run.offer(pricer.whole(found.sites, found.answers))
        if all(answer.proven for answer in found.answers) and not found.move_nodes(seconds, _PATIENCE):
            return
    run.offer(pricer.whole(found.sites, found.answers))


def _on_sites(pricer: Pricer, sites: Sequence[str], steps: float) -> Territories | None:
    answers = pricer.solve(
        pricer.task(on_sites(scenario, sites), pricer.least) for scenario in pricer.scenarios
    )
    whole = len(answers) == len(pricer.scenarios) and pricer.cost(answers) < math.inf
    return _fixed(pricer, sites, answers, steps) if whole else None


def _relaxed(pricer: Pricer, share: float) -> Pricer:
    """Return a pricer with a run of its own, on free territories."""
    run, scenarios = pricer.run, pricer.scenarios
    relaxed = scenarios.subset(dict(enumerate(scenarios.probabilities.tolist())), territories="free")
    free = Run(relaxed, run.budget.part(share), **run.settings)
    if run.best is not None:
        free.offer(run.best)
    return Pricer(pricer.first, free, pricer.workers, pricer.least)


def first_territories(pricer: Pricer) -> None:
    """Offer the run a first solution, as soon as can be."""
    if early := first_candidate(_relaxed(pricer, 1.0)):
        _fixed(pricer, pricer.first.ids(early.sites), early.state, pricer.least)


def _from_free_territories(pricer: Pricer) -> list[Territories | None]:
    """Choose sites as if territories were free, and fix those of the best few."""
    first, run, scenarios, found = pricer.first, pricer.run, pricer.scenarios, []
    leaders = choose_sites(_relaxed(pricer, _SITES_SHARE))
    steps = pricer.steps_for(_FIXING_SHARE, _FINALISTS * _SOLVES_TO_FIX * len(scenarios))
    for place, leader in enumerate(leaders):
        if run.best is not None and (place >= _FINALISTS or leader.cost >= run.objective):
            break
        found.append(_fixed(pricer, first.ids(leader.sites), leader.state, steps))
    # Capacities that suit free territories may not suit fixed ones.
    if run.best is None and (roomy := first.space.repair(first.space.free, pricer.rng)) is not None:
        found.append(_on_sites(pricer, first.ids(roomy), steps))
    return found


def search_territories(first: FirstStage, run: Run, workers: Workers, shortlist: Shortlist = None) -> None:
    """Find territories on the sets of a ``shortlist``, or on any, and improve the best."""
    pricer, found = Pricer(first, run, workers), list[Territories | None]()
    if run.best is not None:
        found.append(start := Territories(pricer, run.best.sites, pricer.parts(run.best)))
        start.adopt()
    if shortlist is None or not found:
        found += _from_free_territories(pricer)
    elif shortlist:
        fixing = run.budget.part(_SHORTLIST_SHARE)
        steps = pricer.steps_for(_SHORTLIST_SHARE, len(shortlist) * _SOLVES_TO_FIX * len(first.scenarios))
        found += (_on_sites(pricer, sites, steps) for sites in shortlist if not fixing.expired)
    if best := min(filter(None, found), key=lambda one: one.cost, default=None):
        _improve(pricer, best)
