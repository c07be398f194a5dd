"""Location-routing as the shared search over sets of sites sees it: an estimate and an annealing kernel."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from hubroute.core import check
from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.annealing import Annealer, Annealing
from hubroute.heuristics.lrpspd.conversion import as_giant_tour, as_solution, routing_model
from hubroute.heuristics.lrpspd.data import CARRIER, depots_in
from hubroute.heuristics.lrpspd.estimate import Estimator
from hubroute.heuristics.lrpspd.individual import Individual, SeenRoutes
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.lrpspd.plain_data import search_data
from hubroute.heuristics.lrpspd.relocation import relocate
from hubroute.heuristics.lrpspd.rich_data import rich_data
from hubroute.heuristics.lrpspd.space import DepotSpace, sites_of
from hubroute.heuristics.sampling import Random
from hubroute.heuristics.sites import Candidate, Settings, SiteProblem, Sites, SiteSearch
from hubroute.heuristics.workers import Effort, Task
from hubroute.instances.lrpspd import Instance

#: Steps for each customer in the first heat of a race.
FIRST_HEAT_STEPS = 60

_REWORK_STEPS = 300
_SLICES, _LONGEST_SLICE = 25, 5_000
# Noting routes holds the GIL, so it must stay a small part of the work.
_STEPS_PER_NOTED_STOP = 3
# How far the estimates of two sets may mislead, as a share of the cost of driving.
_DOUBT, _RICH_DOUBT = 0.15, 0.25
# A vehicle is dear if it costs more than this many mean legs.
_DEAR_VEHICLE = 4.0


class LocationRouting(SiteProblem):
    space: DepotSpace

    def __init__(self, model: RoutingModel, seed: int, instance: Instance | None = None) -> None:
        """With the ``instance`` behind the model, its rules on sites hold and the run gets solutions."""
        self.model, self.instance, self.data = model, instance, search_data(model)
        self.rich, self.rng = rich_data(model, self.data), np.random.default_rng(seed)
        sites = instance or sites_of(model)
        self.has_rules = sites.has_rules
        self.estimator = Estimator(model, sites, self.data, self.rich, self.rng)
        self.space = DepotSpace(model, sites, self.estimator)
        self._number = {node: k for k, node in enumerate(model.depots.tolist())}
        self._first_set, self._estimates = self.space.cheapest_cover(), dict[Sites, float]()
        self.settings = Settings(
            first_round=FIRST_HEAT_STEPS * self.data.customers,
            estimate_steps=8 + 1.2 * len(self._first_set),
            steps_per_second=3e5 if self.rich is None else 2e5,
            reduction=3,
        )
        #: Steps for each customer of a region that is reworked. A few customers settle sooner.
        self.rework_steps = min(_REWORK_STEPS, 12 * self.data.customers)
        #: Takes the routes that the annealing passes through.
        self.on_routes: Callable[[SeenRoutes], None] | None = None

    def numbers(self, sites: Iterable[int]) -> list[int]:
        """Return the depots' numbers, counted from the first."""
        return sorted(self._number[site] for site in sites)

    def places(self, sites: Iterable[int]) -> Ints:
        return np.array(self.numbers(sites), dtype=np.int64) + self.data.customers

    def first_sets(self) -> list[Sites]:
        return [self._first_set, self.space.everything]

    def estimate(self, sites: Sites, limit: float = math.inf, effort: Effort | None = None) -> float:
        if (value := self._estimates.get(sites)) is None:
            value = self.estimator.estimate(self.numbers(sites), limit)
            if limit == math.inf:
                self._estimates[sites] = value
        return value

    def calibrate(self, individual: Individual) -> None:
        """Learn from a first solution how many routes there will be."""
        if self.rich is not None:
            self.estimator.expect_routes(individual.vehicles, individual.depot_of != CARRIER)
            self._estimates.clear()

    def temperatures(self, sites: Sites, estimate: float) -> tuple[float, float]:
        """A share of one depot's cost, but no more than sets differ by, even if all have a huge rent."""
        estimator = self.estimator
        varying = estimate - estimator.fixed_cost(self.numbers(sites)) + float(np.ptp(estimator.costs))
        hot = min(0.1 * estimate / len(sites), varying) or 1.0
        return hot, 0.05 * hot

    def driving_cost(self, individual: Individual) -> float:
        """Return the cost without the depots and the least fixed cost of each vehicle."""
        rents = self.data.places["cost"][self.places(individual.sites)].sum() if individual.vehicles else 0.0
        fixed = self.data.offset + rents + self.data.vehicle_cost * individual.vehicles
        return max(0.0, individual.cost - float(fixed))

    def least_vehicles(self, sites: Sites) -> int:
        return self.estimator.least_vehicles(self.numbers(sites))

    def spare_vehicles(self, individual: Individual) -> int:
        """Return how many vehicles it might do without. Of several types, more may well be cheaper."""
        spare = max(0, individual.vehicles - self.least_vehicles(individual.sites))
        if self.rich is None:
            return spare
        return 0 if self.mixed_fleet or not self.data.vehicle_cost else min(spare, 2)

    @property
    def mixed_fleet(self) -> bool:
        """Whether the number of routes says little: vehicles differ in size, or a carrier is one more way."""
        return bool(
            self.model.optional.any() or (self.model.fleet.capacity != self.model.fleet.capacity[0]).any()
        )

    def vehicles_are_dear(self, best: Individual) -> bool:
        """Whether the annealing would overload the others to save a vehicle, unless told their number."""
        return self.data.vehicle_cost * len(best.tour) > _DEAR_VEHICLE * self.driving_cost(best)

    def estimate_limit(self, search: SiteSearch) -> float:
        """Return the highest estimate with which a set might still beat the incumbent."""
        if not isinstance(best := search.incumbent, Individual) or not best.feasible:
            return math.inf
        doubt = (_DOUBT if self.rich is None else _RICH_DOUBT) * self.driving_cost(best)
        return self.estimate(best.sites) + doubt + self.data.vehicle_cost * self.spare_vehicles(best)

    def promising(self, sites: Sites, search: SiteSearch) -> bool:
        return self.estimate(sites) <= self.estimate_limit(search)

    def contenders(self, search: SiteSearch, share: float) -> list[Individual]:
        """Return each set's best solution if it could catch up: by a share of the driving, or by vehicles."""
        leaders = [each for each in search.leaders() if isinstance(each, Individual) and each.feasible]
        limit = leaders[0].cost + share * self.driving_cost(leaders[0]) if leaders else 0.0
        saving = self.data.vehicle_cost
        return [each for each in leaders if each.cost - saving * min(2, self.spare_vehicles(each)) <= limit]

    def afresh(self, sites: Sites, steps: float, rng: np.random.Generator) -> Annealing:
        """Anneal from nothing. Some runs start hotter, which suits customers in far-flung clusters."""
        return Annealing(sites, self.least_vehicles(sites), steps, heat=rng.uniform(1.0, 1.25))

    def relocated(self, start: Individual, sites: Sites) -> Annealing:
        """Fit a solution to other depots, and rework only the region concerned."""
        tour, centres = relocate(self.data, self.estimator.trips, start, self.places(sites))
        return Annealing(
            sites, self.least_vehicles(sites), self.rework_steps * len(centres), tour, 1.0, centres
        )

    def improve(self, sites: Sites, start: Any, effort: Effort) -> Individual | None:
        if start is not None and start.sites != sites:
            annealing = self.relocated(start, sites)
            effort.steps = min(effort.steps, math.ceil(annealing.steps))
            return self.anneal(annealing, effort)
        # A new start is the better trial of a set: it does not inherit the last one's sharing of customers.
        return self.anneal(self.afresh(sites, effort.steps, effort.rng), effort)

    def task(self, annealing: Annealing) -> Task[Individual | None]:
        return Task(partial(self.anneal, annealing), annealing.steps)

    def anneal(self, annealing: Annealing, effort: Effort) -> Individual | None:
        annealing, run = replace(annealing, steps=effort.steps), effort.run
        annealer = Annealer(self.data, self.rich, self.places(annealing.sites), annealing, effort.random)
        if not annealer.loaded:
            return None
        note_at = 0.3 * effort.steps
        for steps, _, progress in effort.slices(_LONGEST_SLICE, _SLICES):
            annealer.advance(steps, progress)
            if self.on_routes and effort.made > note_at:
                annealer.note_routes()
                note_at = effort.made + _STEPS_PER_NOTED_STOP * self.data.customers
            due = self.instance and effort.report_due() and annealer.chain["best"] < run.objective
            if due and (best := self._individual(*annealer.best())).feasible:
                run.offer(self.solution(best))
        found = self._individual(*annealer.best())
        if not found.feasible:
            # It races on behind the feasible ones, since a longer run may well pack a tight set.
            found = replace(found, cost=self.estimate(annealing.sites), sites=annealing.sites)
        return replace(found, seen=annealer.seen)

    def _individual(self, cost: float, tour: Ints) -> Individual:
        n, instance = self.data.customers, self.instance
        sites = self.space.required.union(self.model.depots[depots_in(tour, n) - n].tolist())
        # Kernels that track no rows know nothing of the rules on sites.
        unchecked = instance is not None and instance.has_rules and self.model.rules is None
        allowed = not unchecked or cast(Instance, instance).side_rules.allows_sites(sites)
        # A solution without routes is filed under some set, on which the search can go on.
        return Individual(
            cost, sites or self._first_set, feasible=cost < math.inf and allowed, tour=tour, customers=n
        )

    def observe(self, candidate: Any) -> None:
        if self.on_routes:
            self.on_routes(candidate.seen)
        candidate.seen.clear()

    def solution(self, candidate: Candidate) -> Any:
        assert isinstance(candidate, Individual)
        return as_solution(self.instance, candidate.tour) if self.instance else candidate

    def candidate(self, solution: Any) -> Individual:
        assert self.instance is not None
        verdict = check(self.instance, solution)
        cost = verdict.objective if verdict.feasible and verdict.objective is not None else math.inf
        return self._individual(cost, as_giant_tour(self.instance, solution))

    def completed(self, start: Ints, random: Random) -> Individual:
        """Return a giant tour with its cost, after inserting the customers that it lacks."""
        sites = self._individual(math.inf, start).sites
        annealer = Annealer(self.data, self.rich, self.places(sites), Annealing(sites, 0, 0, start), random)
        return self._individual(*annealer.best()) if annealer.loaded else self._individual(math.inf, start)


def location_routing(instance: Instance, seed: int) -> LocationRouting:
    return LocationRouting(routing_model(instance), seed, instance)
