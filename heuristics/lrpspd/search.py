"""Our search for ``lrpspd``: race sets of depots, then breed the routes of the best.

Nearly all the work is simulated annealing over ruin-and-recreate steps, each run on a fixed set of depots.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

from hubroute.core import Budget, Run, check
from hubroute.core.arrays import Ints
from hubroute.core.limits import MAX_NODES
from hubroute.heuristics.lrpspd.evolution import Evolution, Recombination
from hubroute.heuristics.lrpspd.individual import Individual
from hubroute.heuristics.lrpspd.large.search import is_large, search_regions
from hubroute.heuristics.lrpspd.problem import LocationRouting, location_routing
from hubroute.heuristics.lrpspd.race import Race
from hubroute.heuristics.lrpspd.route_pool import Partition, RoutePool
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.sites import open_search
from hubroute.instances.lrpspd import Instance, Solution
from hubroute.instances.lrpspd.instance import MOST_NODES_FOR_MATRIX

_RACE_SHARE = 0.2
_CLIMB_SHARE = 0.15
# A large instance races its sets first, for this share of the time, given so few depots and that much time.
_LARGE_RACE_SHARE, _FEW_DEPOTS, _SECONDS_PER_CUSTOMER = 0.4, 40, 0.008
# About four seconds. A shorter search would spend too much of them on loading a solver.
_RECOMBINE_FROM_STEPS = 1_200_000


def has_depots(instance: Instance) -> bool:
    """Whether the rules leave any depot to start from."""
    if instance.has_rules:
        return not instance.side_rules.contradictory and bool(instance.side_rules.may_open.any())
    return len(instance.depots) > 0


@contextmanager
def open_race(instance: Instance, run: Run) -> Iterator[Race]:
    """Start the workers, and in the end offer the run the best solution."""
    problem = location_routing(instance, run.seed)
    with open_search(problem, run) as sites:
        yield Race(problem, sites)


def offer_carriers(instance: Instance, run: Run) -> None:
    """Offer the solution without any route, if there is one. The annealing always has some depot."""
    if not instance.must_route.any():
        solution = Solution(routes=(), by_carrier=tuple(instance.ids[i] for i in instance.customers))
        if check(instance, solution).feasible:
            run.offer(solution)


def _locate(race: Race, race_share: float, climb_share: float) -> None:
    race.begin()
    race.estimate_sets()
    race.run(race.search.estimates.ranking(), race_share)
    race.climb(climb_share)


def _worth_a_race(instance: Instance, run: Run) -> bool:
    """Among few depots each one matters, and real routes judge a set better than the costs of haul do."""
    seconds = _SECONDS_PER_CUSTOMER * len(instance.customers)
    few = instance.size <= MOST_NODES_FOR_MATRIX and 1 < len(instance.depots) <= _FEW_DEPOTS
    return few and run.iterations is None and run.budget.remaining > seconds


def run_stages(race: Race, recombination: Recombination | None = None) -> None:
    _locate(race, _RACE_SHARE, _CLIMB_SHARE)
    Evolution(race).run(recombination)


class _UncheckedRun(Run):
    """A run without an instance. It takes no solutions, so the search keeps its own best."""

    def offer(self, solution: Any) -> bool:
        return False


def search_model(
    problem: LocationRouting, budget: Budget, iterations: int | None, seed: int, start: Ints
) -> Individual | None:
    """Search a problem that has no instance, from a giant tour that may lack customers."""
    with open_search(
        problem, _UncheckedRun(cast(Any, None), budget, seed=seed, iterations=iterations)
    ) as sites:
        if len(start) and (completed := problem.completed(start, new_random(seed))).feasible:
            sites.record(completed)
        run_stages(Race(problem, sites))
    return cast(Individual | None, sites.incumbent)


def search(instance: Instance, run: Run, partition: Partition | None = None) -> None:
    """Search, and now and then let ``partition`` recombine the routes seen so far."""
    if has_depots(instance) and is_large(instance):
        warm = run.best is not None
        if not warm and _worth_a_race(instance, run):
            with open_race(instance, run.part(_LARGE_RACE_SHARE)) as race:
                _locate(race, 0.6, 0.3)
        search_regions(instance, run, warm=warm)
    # Where the regions found no room for everyone, a search of the whole may.
    if has_depots(instance) and (not is_large(instance) or (run.best is None and instance.size <= MAX_NODES)):
        with open_race(instance, run) as race:
            recombination = None
            if partition and race.pool.steps_left > _RECOMBINE_FROM_STEPS:
                recombination = partial(RoutePool(race.problem).recombination, race.pool, partition)
            run_stages(race, recombination)
    offer_carriers(instance, run)
