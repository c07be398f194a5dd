"""The last stage of a search: breed a population of solutions until the limit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from hubroute.heuristics.lrpspd.annealing import Annealing
from hubroute.heuristics.lrpspd.individual import Individual
from hubroute.heuristics.lrpspd.population import Population, exchange_routes, region, without_shortest_route
from hubroute.heuristics.lrpspd.race import Race
from hubroute.heuristics.workers import Task

#: Given the population, returns the work of recombining the routes seen so far, if that is due.
Recombination = Callable[[list[Individual]], Task[Individual | None] | None]

_FOUNDING_SHARE = 0.4
_FEWEST_MEMBERS, _MOST_MEMBERS = 6, 20
# At first, members differ in the successors of at least this share of the customers.
_SPACING = 0.15
_SMALLEST_REGION, _LARGEST_REGION = 25, 150
_CROSSOVER_CHANCE, _STRICT_CHANCE = 0.6, 0.3
_IMMIGRANT_CHANCE, _FEWER_VEHICLES_CHANCE, _RELOCATION_CHANCE = 0.05, 0.1, 0.08
# A good relocation may have failed by chance, so all become untried again now and then.
_FORGETTING_CHANCE = 0.01
_FEW_CUSTOMERS = 10
# With less than this share of the steps that a run from nothing needs, a given start is annealed instead.
_WARM_BELOW, _WARM_HEAT = 0.3, 0.7


class Evolution:
    def __init__(self, race: Race) -> None:
        self._race, self._problem, self._search, self._pool = race, race.problem, race.search, race.pool
        self._data, self._rng = race.problem.data, race.problem.rng
        self._population = Population(self._rng)
        self._reductions = 0

    def _contenders(self, share: float) -> list[Individual]:
        return self._problem.contenders(self._search, share)

    def _prepaid(self, individual: Individual) -> int:
        problem = self._problem
        if problem.mixed_fleet:
            return problem.least_vehicles(individual.sites)
        dear = problem.vehicles_are_dear(self._race.best)
        return individual.vehicles - (0 if dear else problem.spare_vehicles(individual))

    def _afresh(self, individual: Individual, steps: float, fewer: bool = False) -> Annealing:
        """Anneal from nothing on an individual's depots, and perhaps with one vehicle ``fewer``."""
        annealing = self._problem.afresh(individual.sites, steps, self._rng)
        if self._problem.rich is not None and self._problem.rich.timed:
            # Time, and not load, decides the number of routes, so a short run says little about it.
            return annealing
        if fewer and self._problem.spare_vehicles(individual):
            return replace(annealing, prepaid=individual.vehicles - 1, strict=True)
        return replace(annealing, prepaid=self._prepaid(individual))

    def _behind_by_a_vehicle(self, individual: Individual) -> bool:
        best = self._race.best
        return (
            self._problem.vehicles_are_dear(best)
            and individual.cost > best.cost + self._data.vehicle_cost / 2
        )

    def _founders(self, count: int, steps: float) -> Iterator[Annealing]:
        """Give the first runs to different sets, and the others to those that then lead."""
        first = self._contenders(0.03)[: count // 2]
        for individual in first:
            yield self._afresh(individual, steps, self._behind_by_a_vehicle(individual))
        for i in range(count - len(first)):
            leaders = self._contenders(0.01)[:3]
            individual = leaders[i % len(leaders)]
            yield self._afresh(individual, steps, self._behind_by_a_vehicle(individual) or i % 4 == 1)

    def _child(self) -> Annealing:
        """Rework a region of one member, usually after giving it another member's routes there."""
        data, rng = self._data, self._rng
        parent, donor = self._population.draw(), self._population.draw()
        size = int(
            min(data.customers, _SMALLEST_REGION * (_LARGEST_REGION / _SMALLEST_REGION) ** rng.random())
        )
        centre = int(rng.integers(data.customers))
        if donor is not parent and rng.random() < _CROSSOVER_CHANCE:
            start, centres = exchange_routes(data, parent, donor, region(data, donor, centre, size // 2 + 1))
        else:
            start, centres = parent.tour, region(data, parent, centre, size)
        heat, strict = rng.uniform(0.5, 1.0), rng.random() < _STRICT_CHANCE and not self._problem.mixed_fleet
        prepaid = parent.vehicles if strict else self._prepaid(parent)
        return Annealing(
            parent.sites, prepaid, self._problem.rework_steps * len(centres), start, heat, centres, strict
        )

    def _with_fewer_vehicles(self) -> Annealing | None:
        """Try a leader with one vehicle fewer. The more often that was tried, the rarer it is."""
        if self._rng.random() > 5 / (5 + self._reductions):
            return None
        if not (roomy := [each for each in self._contenders(0.0) if self._problem.spare_vehicles(each)]):
            return None
        leader, self._reductions = roomy[self._rng.integers(len(roomy), size=2).min()], self._reductions + 1
        annealing = self._problem.afresh(
            leader.sites, 2 * self._problem.rework_steps * self._data.customers, self._rng
        )
        return replace(
            annealing, prepaid=leader.vehicles - 1, strict=True, start=without_shortest_route(leader)
        )

    def _immigrant(self) -> Annealing:
        """Anneal from nothing, so that a set which was unlucky or misjudged gets another chance."""
        problem, search, rng = self._problem, self._search, self._rng
        steps, space = self._problem.rework_steps * self._data.customers, problem.space
        few = self._data.customers <= _FEW_CUSTOMERS
        if not few and self._population.members and rng.random() < 0.5:
            return self._afresh(self._population.draw(), steps)
        # Estimates know little of rules, of time and of a few customers.
        doubtful = (problem.rich is not None or few or problem.has_rules) and rng.random() < 0.5
        ranking = list(islice(search.estimates.ranking() if doubtful else self._race.promising(), 200))
        if not ranking or (not search.found and rng.random() < 0.5):
            roomiest = space.repair(space.everything, search.rng, flips=len(space.free) + 10)
            return problem.afresh(roomiest or space.everything, steps, rng)
        sites = ranking[int((len(ranking) + 1) ** rng.random()) - 1]
        return problem.afresh(space.neighbour(sites, search.rng) if rng.random() < 0.2 else sites, steps, rng)

    def _next(self) -> Annealing:
        # Runs over all customers grow dearer with size, while a child's region does not.
        draw, rarity = self._rng.random, min(1.0, 100 / self._data.customers)
        # On a few customers a child soon has nothing left to find.
        immigration = max(_IMMIGRANT_CHANCE * rarity**2, 1 - self._data.customers / (2 * _FEW_CUSTOMERS))
        if not self._population.members or draw() < immigration:
            return self._immigrant()
        if draw() < _RELOCATION_CHANCE and (annealing := self._race.relocation(self._population.draw())):
            return annealing
        if draw() < _FORGETTING_CHANCE:
            self._race.forget_relocations()
        if draw() < _FEWER_VEHICLES_CHANCE * rarity and (annealing := self._with_fewer_vehicles()):
            return annealing
        return self._child()

    def _offspring(self, recombination: Recombination | None) -> Iterator[Task[Individual | None]]:
        while True:
            due = recombination(self._population.members) if recombination else None
            yield due or self._problem.task(self._next())

    def _found_population(self) -> int:
        """Make long runs from nothing, as many as the budget affords, and return the population's size."""
        pool, ample = self._pool, 100 * self._data.customers**1.5
        allowance = _FOUNDING_SHARE * pool.steps_left
        count = int(min(max(allowance / ample, 1), _MOST_MEMBERS))
        count += -count % pool.workers
        steps = min(max(allowance / count, ample), 4 * ample, 0.9 * pool.steps_left / count)
        size = max(count, _FEWEST_MEMBERS)
        runs, start = self._founders(count, steps), self._race.start
        if start is self._race.best and start is not None and steps < _WARM_BELOW * ample:
            runs = iter([Annealing(start.sites, self._prepaid(start), steps, start.tour, _WARM_HEAT)] * count)
        founders = self._race.hold(runs) if self._search.found else []
        for individual in founders + self._contenders(0.03)[:size]:
            self._population.add(individual, size, _SPACING)
        return size

    def run(self, recombination: Recombination | None) -> None:
        """The population shrinks, and its members may draw closer, as the limit nears."""
        size, pool = self._found_population(), self._pool
        span = max(1 - pool.spent, 1e-9)
        for _, individual in pool.map(self._offspring(recombination)):
            self._search.record(individual)
            if individual is not None:
                left = max(0.0, 1 - pool.spent) / span
                self._population.add(individual, math.ceil(3 + (size - 3) * left), _SPACING * left)
