"""The annealing as the authors' program runs it, or as the paper prints it. The steps are the paper's.

The program counts only accepted uphill moves towards a temperature's length. After each temperature it runs
four local searches on the best solution: insertions, swaps of stops, of edges, and of a hub with a stop.
"""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from hubroute.core import Run
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.core.records import Count, Positive
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.constructions import random_plan
from hubroute.heuristics.phcrp.paper.moves import Hubs, listed_move, make, random_move, undo
from hubroute.heuristics.phcrp.routes import (
    Plan,
    Routes,
    copy_of,
    drivable_roads,
    longest_trip,
    new_routes,
    plan_of,
    restore,
    save,
    solution_of,
)
from hubroute.heuristics.sampling import Random, new_random, tolerated_increase
from hubroute.heuristics.trajectories import drive
from hubroute.instances.phcrp import Instance, Solution
from hubroute.instances.rules.compiled import refuse_rules

#: The entries of ``State.values``. ``SEARCHED`` is the best cost when the local searches last began.
CURRENT, BEST, SEARCHED, TEMPERATURE = range(4)
#: The entries of ``State.counters``: the moves that count at this temperature, and the searches' left.
COUNTED, LOCAL_MOVES = range(2)


class State(NamedTuple):
    #: The current solution while the local searches run.
    current: Plan
    best: Plan
    values: Floats
    counters: Ints
    hubs: Hubs
    cooling: float
    per_temperature: int
    as_printed: bool


@inline_kernel
def _anneal_once(roads: Roads, routes: Routes, state: State, random: Random) -> bool:
    """Try one move, and return whether it was uphill and accepted."""
    move = random_move(routes, random)  # Step 4
    if not make(roads, routes, state.hubs, move):
        return False
    cost = longest_trip(roads, routes)
    increase = cost - state.values[CURRENT]  # Step 5
    if increase > tolerated_increase(random, state.values[TEMPERATURE]):  # Steps 6 and 7
        undo(roads, routes, state.hubs, move)
        return False
    state.values[CURRENT] = cost  # Step 8
    if cost < state.values[BEST]:  # Step 9
        state.values[BEST] = cost
        save(routes, state.best)
    return bool(increase > 1e-12 * cost)


@inline_kernel
def _search_once(roads: Roads, routes: Routes, state: State) -> None:
    """Try the local searches' next move on the best solution, and after the last go back to the current."""
    move = listed_move(routes, 4 * len(routes.where) ** 2 - state.counters[LOCAL_MOVES])
    state.counters[LOCAL_MOVES] -= 1
    if move[0] >= 0 and make(roads, routes, state.hubs, move):
        cost = longest_trip(roads, routes)
        if cost < state.values[BEST]:
            state.values[BEST] = cost
            save(routes, state.best)
        else:
            undo(roads, routes, state.hubs, move)
    if not state.counters[LOCAL_MOVES]:
        restore(roads, routes, state.current)


@kernel
def _anneal(roads: Roads, routes: Routes, state: State, random: Random, steps: int) -> None:
    values, counters = state.values, state.counters
    for _ in range(steps):
        if counters[LOCAL_MOVES]:
            _search_once(roads, routes, state)
            continue
        counters[COUNTED] += _anneal_once(roads, routes, state, random) or state.as_printed  # Step 10
        if counters[COUNTED] == state.per_temperature:  # Step 11
            counters[COUNTED] = 0
            values[TEMPERATURE] *= state.cooling
            # The searches would find nothing on a solution that they have left as it was.
            if not state.as_printed and values[BEST] < values[SEARCHED]:
                values[SEARCHED], counters[LOCAL_MOVES] = values[BEST], 4 * len(routes.where) ** 2
                save(routes, state.current)
                restore(roads, routes, state.best)


class _Annealing:
    def __init__(
        self, instance: Instance, start: Plan, schedule: tuple[float, float, int, bool], random: Random
    ) -> None:
        self._instance, self._random, self._roads = instance, random, drivable_roads(instance)
        self._routes = new_routes(instance, self._roads, start)
        cost = longest_trip(self._roads, self._routes)
        values, counters = np.array([cost, cost, math.inf, schedule[0]]), np.zeros(2, np.int64)
        hubs = Hubs(instance.may_open.copy(), instance.must_open.copy())
        self._state = State(start, copy_of(start), values, counters, hubs, *schedule[1:])

    def advance(self, steps: int, progress: float) -> None:
        _anneal(self._roads, self._routes, self._state, self._random, steps)

    @property
    def best_cost(self) -> float:
        cost = float(self._state.values[BEST])
        return cost if cost < self._roads.blocked else math.inf

    def best(self) -> Solution:
        return solution_of(self._instance, self._state.best)


def sa(
    instance: Instance,
    run: Run,
    *,
    temperature: Positive = 1e6,
    cooling: Annotated[float, Field(gt=0, lt=1)] = 0.99,
    moves_per_temperature: Count | None = None,
    variant: Literal["authors", "printed"] = "authors",
) -> None:
    """Anneal from the run's start, or a random one. By default each temperature gets one move per node."""
    refuse_rules(instance, "sa")
    start = (
        plan_of(instance, run.best) if run.best else random_plan(instance, np.random.default_rng(run.seed))
    )
    length = moves_per_temperature or instance.size
    schedule = float(temperature), float(cooling), length, variant == "printed"
    drive(
        run,
        lambda worker: _Annealing(instance, start, schedule, new_random(run.seed, worker)),
        longest_slice=1 + 10**7 // (instance.size + instance.hubs**2),
        workers=1,
    )
