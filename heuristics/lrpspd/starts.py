"""The construction ``greedy``: the paper's, or for an instance beyond the paper, cheapest insertion."""

from itertools import chain, islice
from typing import cast

from hubroute.core import Run
from hubroute.heuristics.lrpspd.large import search as large
from hubroute.heuristics.lrpspd.paper.construction import construct
from hubroute.heuristics.lrpspd.search import has_depots, offer_carriers, open_race
from hubroute.instances.lrpspd import Instance, Solution

_REPAIR_STEPS, _MOST_REPAIRS = 100, 12


def _by_insertion(instance: Instance, run: Run) -> Solution | None:
    """Insert each customer where it costs least. If that breaks a rule, repair it by a short annealing."""
    steps = _REPAIR_STEPS * (10 + len(instance.customers))
    own = Run(instance, run.budget, seed=run.seed, iterations=2 * _MOST_REPAIRS * steps)
    with open_race(instance, own) as race:
        race.search.begin()
        if not race.search.found:
            race.estimate_sets()
            roomiest = race.space.repair(race.space.everything, race.search.rng)
            sets = islice(
                chain([roomiest] if roomiest else [], race.search.estimates.ranking()), _MOST_REPAIRS
            )
            race.search.improve(((sites, None) for sites in sets if not race.search.found), steps)
    solution: Solution | None = own.best
    return solution


def greedy(instance: Instance, run: Run) -> Solution | None:
    """Return a first solution, or None if the construction fails, which proves nothing."""
    if not has_depots(instance):
        offer_carriers(instance, own := Run(instance))
        return cast(Solution | None, own.best)
    if large.is_large(instance):
        return large.construct(instance, run)
    return (
        _by_insertion(instance, run)
        if instance.fleet_fields or instance.has_rules or instance.has_costs
        else construct(instance, run)
    )
