"""Our search for ``lrpspd``: race sets of depots, then breed the routes of the best.

Every piece of work is one annealing walk (see ``walk.py``) on a fixed set of depots.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from hubroute.heuristics.lrpspd.breeding import Population, region, relocate, transplant
from hubroute.heuristics.lrpspd.crew import Crew, Task, crew_for
from hubroute.heuristics.lrpspd.depots import Depots, Estimator
from hubroute.heuristics.lrpspd.roads import Roads, as_string, roads_of
from hubroute.heuristics.lrpspd.walker import Design, Order, T
from hubroute.instances import Run
from hubroute.instances.lrpspd import Instance

T.update(
    race=0.2,
    reloc=0.15,
    found=0.4,
    size=20,
    spacing=0.15,
    child=300,
    cross=0.6,
    lo=0.5,
    hi=1.0,
    small=25,
    big=150,
    log=0,
)

_FIRST_HEAT_STEPS = 60
_HEATS = 3
_MOST_RACERS = 120
_DOUBT = 0.15


class Search:
    def __init__(self, roads: Roads, crew: Crew, estimator: Estimator, rng: np.random.Generator) -> None:
        self.roads, self.crew, self.estimator, self.rng = roads, crew, estimator, rng
        self.best = Design(math.inf, np.zeros(0, dtype=np.int64), roads.customers)
        #: The best design on each set of depots that has been tried, and the steps spent on it.
        self.designs: dict[Depots, Design] = {}
        self.effort: Counter[Depots] = Counter()
        self.population = Population(rng)

    def note(self, design: Design) -> None:
        if design.cost < self.best.cost:
            self.best = design
        if design.cost < self.designs.get(design.depots, design).cost or design.depots not in self.designs:
            self.designs[design.depots] = design

    def carry_out(self, tasks: Iterable[Task]) -> Iterator[Design]:
        for task, design in self.crew.work(tasks):
            if design.cost < math.inf:
                if T["log"] and design.cost < self.best.cost - 1e-6:
                    print(
                        f"  {self.crew.progress:.2f} {design.cost:.1f} v{design.vehicles}",
                        sorted(design.depots),
                        getattr(task, "steps", "SP"),
                        round(getattr(task, "heat", 0), 2),
                    )
                self.note(design)
            yield design

    def order(self, depots: Depots, steps: float, **details: object) -> Order:
        self.effort[depots] += int(steps)
        return Order(depots, self.estimator.least_vehicles(depots), int(steps), **details)

    def _margin(self, share: float) -> float:
        """Return a share of the best design's distance, plus the vehicles that it might do without."""
        return share * self.best.distance(self.roads) + self.roads.vehicle_cost * (
            self.best.vehicles - self.estimator.least_vehicles(self.best.depots)
        )

    def promising(self, candidates: Iterable[Depots]) -> Iterator[Depots]:
        """Pass on sets, which come in order of their estimates, while they might beat the best design."""
        judged, limit = None, math.inf
        for depots in candidates:
            if self.best.cost < math.inf and self.best is not judged:
                judged = self.best
                limit = self.estimator.estimate(self.best.depots | self.estimator.forced) + self._margin(
                    _DOUBT
                )
            if self.estimator.estimate(depots) > limit:
                return
            yield depots

    def leaders(self, share: float) -> list[Design]:
        """Return the best designs of the sets that are within a margin of the best of all."""
        if not self.designs:
            return []
        limit = self.best.cost + self._margin(share) + self.roads.vehicle_cost
        return sorted((d for d in self.designs.values() if d.cost <= limit), key=lambda d: d.cost)

    def again(self, design: Design, steps: float) -> Order:
        return self.order(design.depots | self.estimator.forced, steps, start=design.string)

    def race(self, candidates: list[Depots], share: float) -> None:
        """Successive halving: each heat gives a third of the sets three times the steps."""
        steps, end = _FIRST_HEAT_STEPS * self.roads.customers, self.crew.progress + share
        steps = min(steps, max(1, share * self.crew.steps_left / (4 * self.crew.workers)))
        count = int(min(max(share * self.crew.steps_left / (_HEATS * steps), 2), _MOST_RACERS))
        list(
            self.carry_out(self.order(depots, steps) for depots in islice(self.promising(candidates), count))
        )
        for heat in range(1, _HEATS):
            racers = self.leaders(0.1 / heat)[: max(count // 3**heat, self.crew.workers)]
            if self.crew.progress < end:
                list(self.carry_out(self.again(design, steps * 3**heat) for design in racers))

    def relocation(self, design: Design) -> Order | None:
        """Order a walk on the most promising untried set near a design's, if there is one."""
        estimator, own = self.estimator, design.depots | self.estimator.forced
        limit = estimator.estimate(own) + self._margin(_DOUBT)
        for _ in range(30):
            estimator.estimate(estimator.neighbour(own), limit)
        enough = T["child"] * self.roads.customers
        near = (
            s for s in estimator.ranking() if len(s ^ own) <= 3 and s != own and (own, s) not in self.moves
        )
        depots = next(self.promising(near), None)
        if depots is None:
            return None
        self.moves.add((own, depots))
        start, centres = relocate(self.roads, estimator.trips, design, depots)
        return self.order(depots, T["child"] * len(centres), start=start, centres=centres)

    def _relocations(self, end: float) -> Iterator[Order]:
        for _ in range(_MOST_RACERS):
            if self.crew.progress >= end or not (order := self.relocation(self.best)):
                return
            yield order

    def _founders(self, size: int, steps: float) -> Iterator[Order]:
        leaders = self.leaders(0.03)
        for i in range(size):
            # The first half goes to different sets, and the rest to those that then lead.
            if i >= size // 2:
                leaders = self.leaders(0.01)[:3]
            yield self.order(leaders[i % len(leaders)].depots | self.estimator.forced, steps)

    def _child(self) -> Order:
        roads, rng, n = self.roads, self.rng, self.roads.customers
        parent, donor = self.population.draw(), self.population.draw()
        size = int(min(n, T["small"] * (T["big"] / T["small"]) ** rng.random()))
        centre = int(rng.integers(n))
        if donor is not parent and rng.random() < T["cross"]:
            start, centres = transplant(roads, parent, donor, region(roads, donor, centre, size // 2 + 1))
        else:
            start, centres = parent.string, region(roads, parent, centre, size)
        depots = parent.depots | self.estimator.forced
        prepaid = max(self.estimator.least_vehicles(depots), parent.vehicles - (rng.random() < 0.3))
        return Order(
            depots, prepaid, T["child"] * len(centres), start, rng.uniform(T["lo"], T["hi"]), centres
        )

    def _stranger(self) -> Order:
        """Order a walk from nothing, so that a set which was unlucky or misjudged gets another chance."""
        ranking = list(islice(self.promising(self.estimator.ranking()), _MOST_RACERS)) or [
            self.estimator.everything
        ]
        depots = ranking[int(len(ranking) ** self.rng.random() * 1.2) % len(ranking) - 1]
        if self.rng.random() < 0.2:
            depots = self.estimator.neighbour(depots)
        if not self.designs and self.rng.random() < 0.5:
            depots = self.estimator.everything
        return self.order(depots, T["child"] * self.roads.customers)

    def _offspring(self) -> Iterator[Task]:
        while True:
            draw = self.rng.random()
            if not self.population.members or draw < 0.05 * min(1, 100 / self.roads.customers) ** 2:
                yield self._stranger()
            elif draw > 0.92 and (order := self.relocation(self.population.draw())):
                yield order
            else:
                yield self._child()

    def evolve(self) -> None:
        crew, n = self.crew, self.roads.customers
        ample = 100 * n**1.5
        size = int(min(max(T["found"] * crew.steps_left / ample, 1), T["size"]))
        size += -size % crew.workers
        steps = min(max(T["found"] * crew.steps_left / size, ample), 4 * ample, 0.9 * crew.steps_left / size)
        founders = list(self.carry_out(self._founders(size, steps))) if self.designs and steps >= 1 else []
        size = max(size, 6)
        for design in [*self.leaders(0.03)[:size], *founders]:
            self.population.add(design, size, T["spacing"])
        begun = crew.progress
        if T["log"]:
            print("founded", begun, size, steps, [round(m.cost) for m in self.population.members])
        if not crew.steps_left:
            return
        for design in self.carry_out(self._offspring()):
            left = max(0.0, 1 - crew.progress) / max(1 - begun, 1e-9)
            self.population.add(design, round(3 + (size - 3) * left), T["spacing"] * left)
        if T["log"]:
            print("end", [round(m.cost) for m in self.population.members])


def search(instance: Instance, run: Run) -> None:
    roads, rng = roads_of(instance), np.random.default_rng(run.seed)
    estimator = Estimator(roads, rng)
    with crew_for(instance, roads, run) as crew:
        state = Search(roads, crew, estimator, rng)
        state.moves = set()
        if run.best is not None:
            state.note(Design(run.objective, as_string(instance, run.best), roads.customers))
        else:
            list(state.carry_out([state.order(estimator.everything, 0)]))
        tries, begun = min(300 * len(estimator.everything), crew.steps_left / 200), crew.progress
        estimator.explore(
            lambda step: max(step / max(tries, 1), (crew.progress - begun) / 0.08, crew.progress)
        )
        state.race(estimator.ranking(), T["race"])
        if state.designs:
            list(state.carry_out(state._relocations(crew.progress + T["reloc"])))
        state.evolve()
