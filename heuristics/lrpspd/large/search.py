"""Construct a large solution, and anneal it one region at a time under one falling temperature.

The regions are those of POPMUSIC (Taillard and Voß, 2002). Each has a small matrix of its own, so a step
takes as long at 20,000 customers as at 200.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from hubroute.core import ModelTooLargeError, Run, check, clock
from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.annealing import Annealer, Annealing
from hubroute.heuristics.lrpspd.conversion import as_giant_tour, as_solution, routing_model
from hubroute.heuristics.lrpspd.data import CARRIER
from hubroute.heuristics.lrpspd.large import allocation
from hubroute.heuristics.lrpspd.large.regions import Network, Region
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.lrpspd.plain_data import search_data
from hubroute.heuristics.lrpspd.rich_data import rich_data
from hubroute.heuristics.sites import SiteSpace
from hubroute.heuristics.workers import Effort, Task, WorkerPool
from hubroute.instances.lrpspd import Instance, Solution

_LARGE_FROM, _MOST_PAIRS = 1_500, 40_000_000
_REGION, _ROUTES_IN_REGION, _LARGEST_REGION = 200, 6, 1_200
_OTHER_DEPOTS = 4
# Steps for each customer: to construct, and at least and at most in one visit to a region.
_FIRST_STEPS, _FEWEST_STEPS, _MOST_STEPS = 10, 40, 400
_VISITS, _MOST_FAILURES = 30, 40
# Where on the annealing schedule a constructed solution begins, and a given one; and from where on a region
# keeps its best plan and not its last.
_COLD_START, _WARM_START, _KEEP_BEST_FROM = 0.35, 0.6, 0.95
_CHECKING_SHARE, _UNHURRIED_SHARE = 0.03, 0.4

# ``solve`` runs the construction beside the search, which would otherwise do the same work twice.
_constructing, _constructed = threading.Lock(), WeakKeyDictionary[Instance, tuple[int, Solution]]()


def is_large(instance: Instance) -> bool:
    """Regions cannot keep to a row on assignments or legs, or price a soft one."""
    if len(instance.customers) < _LARGE_FROM:
        return False
    rules = instance.side_rules if instance.has_rules else None
    return not rules or (not rules.soft_rows and all(row.on_sites_only for row in rules.rows))


def _anneal(region: Region, begin: float, end: float, effort: Effort) -> Ints | None:
    """Anneal over a stretch of the schedule, and return the best feasible plan of its last quarter."""
    model, data = region.model, search_data(region.model)
    routed = data.places[: data.customers][~model.optional]
    prepaid = math.ceil(max(routed["delivery"].sum(), routed["pickup"].sum()) / data.capacity)
    annealing = Annealing(frozenset(), prepaid, effort.steps, region.start)
    depots = np.arange(data.customers, len(data.places))
    annealer = Annealer(data, rich_data(model, data), depots, annealing, effort.random)
    forgets = end < _KEEP_BEST_FROM
    for steps, reached, progress in effort.slices(20_000, 8) if annealer.loaded else ():
        if forgets and reached >= 0.75:
            annealer.chain["best"], forgets = math.inf, False
        annealer.advance(steps, begin + progress * (end - begin))
    cost, tour = annealer.best()
    return tour if cost < math.inf else None


def _model(instance: Instance) -> RoutingModel:
    if (pairs := len(instance.customers) * len(instance.depots)) > _MOST_PAIRS:
        raise ModelTooLargeError(
            f"{instance.name} has {pairs:,} customer-depot pairs; the search takes {_MOST_PAIRS:,}. "
            "List fewer candidate depots."
        )
    return replace(routing_model(instance), rules=None)


def _serve(network: Network, region: Region, steps: float, run: Run) -> bool:
    effort = Effort(run, math.ceil(steps * len(region.model.customers)), int(region.model.customers[0]))
    tour = _anneal(region, 0.5, 1.0, effort)
    return tour is not None and network.exchange(region, tour)


def _construct(instance: Instance, run: Run) -> Solution | None:
    """Route each depot's customers. Those that are left over join the routes and depots around them."""
    model, rng, space = _model(instance), np.random.default_rng(run.seed), SiteSpace(instance)
    homes = allocation.allocate(model, space, run.seed, run.budget.part(0.6))
    by_carrier = np.flatnonzero(homes == allocation.CARRIER)
    network = Network(model, np.c_[np.full(len(by_carrier), CARRIER), by_carrier].ravel())
    for depot in np.unique(homes[homes >= 0]).tolist():
        own = model.customers[homes == depot]
        while len(own) and not run.done:
            part = network.nearest(int(network.nearest(depot, own, len(own))[-1]), own, 2 * _REGION)
            _serve(network, network.region([], part, [depot]), _FIRST_STEPS, run)
            own = np.setdiff1d(own, part)
    failures, allowed = 0, np.array(sorted(space.required.union(space.free)))
    while len(unserved := network.unserved) and failures < _MOST_FAILURES and not run.done:
        centre = int(rng.choice(unserved))
        # Depots that are not open yet come in only after a failure.
        opened = np.array(network.sites if network.sites and failures < 2 else allowed)
        depots = network.nearest(centre, opened, _OTHER_DEPOTS * (1 + failures // 2))
        guests = network.nearest(centre, unserved, max(1, _REGION >> failures))
        region = network.region(network.trips_near(centre, _REGION // 2), guests, depots)
        failures = 0 if _serve(network, region, _FEWEST_STEPS * (1 + failures), run) else failures + 1
    if len(network.unserved):
        return None
    return solution if check(instance, solution := as_solution(instance, network.tour())).feasible else None


def construct(instance: Instance, run: Run) -> Solution | None:
    with _constructing:
        seed, solution = _constructed.get(instance, (None, None))
        if seed != run.seed:
            budget, solution = run.budget.part(), _construct(instance, run)
            # One that was short of time may be poor, and is not kept.
            if solution and budget.elapsed < _UNHURRIED_SHARE * budget.seconds:
                _constructed[instance] = run.seed, solution
        return solution


class _Regions:
    """Draws the regions, each around the customer that has waited longest."""

    def __init__(self, network: Network, pool: WorkerPool, begin: float) -> None:
        self._network, self._pool, self._begin, model = network, pool, begin, network.model
        self._rng, n = np.random.default_rng(pool.run.seed), len(model.customers)
        self._visits = np.where(np.isin(np.arange(len(model.forced)), model.customers), 0.0, np.inf)
        self._size = min(max(_REGION, _ROUTES_IN_REGION * n // max(1, network.routes.sum())), _LARGEST_REGION)
        legs = [
            model.distances(c[None], network.nearest(c, model.customers, 4))[0, -1]
            for c in model.customers[:: 1 + n // 50]
        ]
        # A depot that costs less than a leg may as well count as open.
        self._cheap = model.depot_cost <= model.fleet.rate.min() * np.median(legs)
        self._steps = min(max(pool.steps_left / n / _VISITS, _FEWEST_STEPS), _MOST_STEPS)
        self.busy: set[int] = set()

    def __iter__(self) -> Iterator[Task[Ints | None]]:
        network, depots = self._network, self._network.model.depots
        while True:
            centre = int((self._visits + self._rng.random(len(self._visits))).argmin())
            self._visits[centre] += 1
            usable = depots[(self._cheap | (network.routes > 0) | network.model.forced)[depots]]
            if not (trips := network.trips_near(centre, self._size, self.busy)):
                yield Task(lambda _: None, 1)
                continue
            others = network.nearest(centre, usable if len(usable) else depots, _OTHER_DEPOTS)
            region = network.region(trips, [], others)
            self.busy.update(trips)
            self._visits[region.model.customers] += 1
            progress = self._begin + (1 - self._begin) * self._pool.spent
            yield Task(
                partial(_anneal, region, progress, progress),
                self._steps * len(region.model.customers),
                region,
            )


def search_regions(instance: Instance, run: Run, *, warm: bool) -> None:
    """Go on from the run's best solution, if any. A ``warm`` one is good already, and gets less heat."""
    begin = _WARM_START if warm else _COLD_START
    if run.best is None and (first := construct(instance, run)):
        run.offer(first)
    if run.best is None:
        return
    network = Network(_model(instance), as_giant_tour(instance, run.best))
    allows = instance.side_rules.allows_sites if instance.has_rules else None

    def offer() -> float:
        started = clock.now()
        run.offer(as_solution(instance, network.tour()))
        return clock.now() - started

    checking = offer()
    due = clock.now() + checking / _CHECKING_SHARE
    with WorkerPool(run.part(at_most=run.budget.remaining - checking), 2e5) as pool:
        for task, tour in pool.map(regions := _Regions(network, pool, begin)):
            regions.busy.difference_update(task.label.trips if task.label else ())
            if tour is not None:
                network.exchange(task.label, tour, allows)
            if run.iterations is None and clock.now() > due:
                due = offer() / _CHECKING_SHARE + clock.now()
    offer()
