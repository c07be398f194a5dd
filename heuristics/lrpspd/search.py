"""Our search for ``lrpspd``: race sets of depots, then breed the routes of the best.

Nearly all the work is annealing walks (``walk.py``), each on a fixed set of depots.
"""

from collections.abc import Callable, Iterable

import numpy as np

from hubroute.heuristics.lrpspd.crew import crew_for
from hubroute.heuristics.lrpspd.depots import Estimator
from hubroute.heuristics.lrpspd.evolution import Evolution
from hubroute.heuristics.lrpspd.pool import Partition, Pool
from hubroute.heuristics.lrpspd.race import Race
from hubroute.heuristics.lrpspd.roads import as_string, node_positions, roads_of
from hubroute.heuristics.lrpspd.standings import Standings
from hubroute.heuristics.lrpspd.walker import Design
from hubroute.instances import Run
from hubroute.instances.lrpspd import Instance

_RACE_SHARE = 0.2
_CLIMB_SHARE = 0.15


def search(instance: Instance, run: Run) -> None:
    search_with(instance, run, None)


def search_with(instance: Instance, run: Run, partition: Partition | None) -> None:
    """Search, and now and then let ``partition`` recombine the routes seen so far."""
    roads, rng = roads_of(instance), np.random.default_rng(run.seed)
    estimator = Estimator(roads, rng)
    standings = Standings(roads, estimator)
    with crew_for(instance, roads, run) as crew:
        race = Race(roads, crew, estimator, standings)
        pool = Pool(instance, roads, run, crew, partition) if partition else None
        if run.best is None:
            standings.note(crew.construct(race.order(estimator.everything, 0)))
        else:
            standings.note(Design(run.objective, as_string(instance, run.best), roads.customers))
        race.estimate_sets()
        race.run(estimator.ranking(), _RACE_SHARE)
        race.climb(_CLIMB_SHARE)
        Evolution(roads, crew, estimator, standings, race, rng).run(pool and pool.recombination)
