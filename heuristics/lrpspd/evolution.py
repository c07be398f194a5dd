"""The second part of a search: breed a population of designs until the limit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from hubroute.heuristics.lrpspd.breeding import Population, region, transplant, without_shortest_route
from hubroute.heuristics.lrpspd.crew import Task
from hubroute.heuristics.lrpspd.race import REWORK_STEPS, Race
from hubroute.heuristics.lrpspd.walker import Design, Order

#: Given the population, returns the work of recombining the routes seen so far, if that is due.
Recombination = Callable[[list[Design]], Task | None]

_FOUNDING_SHARE = 0.4
_FEWEST_MEMBERS, _MOST_MEMBERS = 6, 20
# At first, members differ in the successors of at least this share of the customers.
_SPACING = 0.15
_SMALLEST_REGION, _LARGEST_REGION = 25, 150
_TRANSPLANT_CHANCE, _STRICT_CHANCE = 0.6, 0.3
_STRANGER_CHANCE, _SQUEEZE_CHANCE, _RELOCATION_CHANCE = 0.05, 0.1, 0.08
# A good relocation may have failed by chance, so all become untried again now and then.
_FORGETTING_CHANCE = 0.01


class Evolution:
    def __init__(self, race: Race) -> None:
        self._race, self._roads, self._crew, self._rng = race, race.roads, race.crew, race.rng
        self._estimator, self._standings = race.estimator, race.standings
        self._population = Population(race.rng)
        self._squeezes = 0

    def _prepaid(self, design: Design) -> int:
        return design.vehicles - (
            0 if self._standings.vehicles_are_dear else self._standings.spare_vehicles(design)
        )

    def _afresh(self, design: Design, steps: float, fewer: bool = False) -> Order:
        """Order a walk from nothing on a design's depots, and perhaps with one vehicle ``fewer``."""
        order = self._race.order(self._standings.depots_of(design), steps)
        if fewer and self._standings.spare_vehicles(design):
            return replace(order, prepaid=design.vehicles - 1, strict=True)
        return replace(order, prepaid=self._prepaid(design))

    def _behind_by_a_vehicle(self, design: Design) -> bool:
        standings = self._standings
        return (
            standings.vehicles_are_dear and design.cost > standings.best.cost + self._roads.vehicle_cost / 2
        )

    def _founders(self, count: int, steps: float) -> Iterator[Order]:
        """Give the first walks to different sets, and the others to those that then lead."""
        first = self._standings.leaders(0.03)[: count // 2]
        for design in first:
            yield self._afresh(design, steps, self._behind_by_a_vehicle(design))
        for i in range(count - len(first)):
            leaders = self._standings.leaders(0.01)[:3]
            design = leaders[i % len(leaders)]
            yield self._afresh(design, steps, self._behind_by_a_vehicle(design) or i % 4 == 1)

    def _child(self) -> Order:
        """Rework a region of one member, usually after giving it another member's routes there."""
        roads, rng = self._roads, self._rng
        parent, donor = self._population.draw(), self._population.draw()
        size = int(
            min(roads.customers, _SMALLEST_REGION * (_LARGEST_REGION / _SMALLEST_REGION) ** rng.random())
        )
        centre = int(rng.integers(roads.customers))
        if donor is not parent and rng.random() < _TRANSPLANT_CHANCE:
            start, centres = transplant(roads, parent, donor, region(roads, donor, centre, size // 2 + 1))
        else:
            start, centres = parent.string, region(roads, parent, centre, size)
        depots, heat = self._standings.depots_of(parent), rng.uniform(0.5, 1.0)
        strict = rng.random() < _STRICT_CHANCE
        prepaid = parent.vehicles if strict else self._prepaid(parent)
        return Order(depots, prepaid, REWORK_STEPS * len(centres), start, heat, centres, strict)

    def _squeeze(self) -> Order | None:
        """Try a leading design with one vehicle fewer. The more often that was tried, the rarer it is."""
        standings = self._standings
        if self._rng.random() > 5 / (5 + self._squeezes):
            return None
        roomy = [design for design in standings.leaders(0.0) if standings.spare_vehicles(design)]
        if not roomy:
            return None
        design, self._squeezes = roomy[self._rng.integers(len(roomy), size=2).min()], self._squeezes + 1
        return replace(
            self._afresh(design, 2 * REWORK_STEPS * self._roads.customers, True),
            start=without_shortest_route(design),
        )

    def _stranger(self) -> Order:
        """Order a walk from nothing, so that a set which was unlucky or misjudged gets another chance."""
        estimator, rng, steps = self._estimator, self._rng, REWORK_STEPS * self._roads.customers
        if self._population.members and rng.random() < 0.5:
            return self._afresh(self._population.draw(), steps)
        ranking = list(islice(self._standings.promising(estimator.ranking()), 200))
        if not ranking or (not self._standings.found and rng.random() < 0.5):
            return self._race.order(estimator.everything, steps)
        depots = ranking[int((len(ranking) + 1) ** rng.random()) - 1]
        return self._race.order(estimator.neighbour(depots) if rng.random() < 0.2 else depots, steps)

    def _next_order(self) -> Order:
        # Walks over all customers grow dearer with size, while a child's region does not.
        draw, rarity = self._rng.random, min(1.0, 100 / self._roads.customers)
        if not self._population.members or draw() < _STRANGER_CHANCE * rarity**2:
            return self._stranger()
        if draw() < _RELOCATION_CHANCE and (order := self._race.relocation(self._population.draw())):
            return order
        if draw() < _FORGETTING_CHANCE:
            self._race.forget_relocations()
        if draw() < _SQUEEZE_CHANCE * rarity and (order := self._squeeze()):
            return order
        return self._child()

    def _offspring(self, recombination: Recombination | None) -> Iterator[Task]:
        while True:
            due = recombination(self._population.members) if recombination else None
            yield due or self._next_order()

    def _found_population(self) -> int:
        """Make long walks from nothing, as many as the budget affords, and return the population's size."""
        crew, ample = self._crew, 100 * self._roads.customers**1.5
        allowance = _FOUNDING_SHARE * crew.steps_left
        count = int(min(max(allowance / ample, 1), _MOST_MEMBERS))
        count += -count % crew.workers
        steps = min(max(allowance / count, ample), 4 * ample, 0.9 * crew.steps_left / count)
        size, founders = max(count, _FEWEST_MEMBERS), []
        if self._standings.found:
            for _, design in crew.work(self._founders(count, steps)):
                self._standings.note(design)
                founders.append(design)
        for design in founders + self._standings.leaders(0.03)[:size]:
            self._population.add(design, size, _SPACING)
        return size

    def run(self, recombination: Recombination | None) -> None:
        """The population shrinks, and its members may draw closer, as the limit nears."""
        size, crew = self._found_population(), self._crew
        span = max(1 - crew.spent, 1e-9)
        for _, design in crew.work(self._offspring(recombination)):
            self._standings.note(design)
            left = max(0.0, 1 - crew.spent) / span
            self._population.add(design, math.ceil(3 + (size - 3) * left), _SPACING * left)
