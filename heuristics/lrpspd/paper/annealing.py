"""The simulated annealing of Yu and Lin (2016, section 3).

A solution is a *code*: all depots, all customers and some dummy zeros in one row that begins with a depot.
A depot serves the customers up to the next depot. A route ends at a zero or when the vehicle is full.
"""

import math
from collections import defaultdict
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from hubroute.core import InputError, Run
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import copy_into, inline_kernel, kernel
from hubroute.core.records import Count, Positive
from hubroute.heuristics.lrpspd.conversion import as_giant_tour, as_solution, routing_model
from hubroute.heuristics.lrpspd.data import SearchData, routes_in
from hubroute.heuristics.lrpspd.paper.construction import depot_tours, split
from hubroute.heuristics.lrpspd.plain_data import search_data
from hubroute.heuristics.sampling import Random, below, new_random, tolerated_increase
from hubroute.heuristics.trajectories import drive
from hubroute.instances.lrpspd import Instance, Solution
from hubroute.instances.lrpspd.bounds import least_vehicles
from hubroute.instances.rules.compiled import refuse_rules

ZERO = -1
INSERTION, SWAP, REVERSE = range(3)
CURRENT, BEST = range(2)
_MOVES = {"all": [INSERTION, SWAP, REVERSE], "insertion": [INSERTION], "swap": [SWAP], "reverse": [REVERSE]}


class Chain(NamedTuple):
    code: Ints
    best: Ints
    costs: Floats
    moves: Ints
    #: What an overfull depot costs, and as much again for each mean customer too many.
    penalty: float


class Schedule(NamedTuple):
    """The paper's T₀ · K, α, the number of temperatures, I_iter and N_ni."""

    hottest: float
    cooling: float
    levels: int
    steps_per_level: int
    patience: int


@inline_kernel
def price(data: SearchData, code: Ints, penalty: float) -> tuple[float, bool]:
    """Return a code's cost with penalties, and whether it is feasible."""
    cost, feasible, at = 0.0, True, 0
    while at < len(code):
        here = depot = code[at]
        peak = aboard = deliveries = pickups = 0.0
        at, in_use = at + 1, data.places[depot].forced > 0
        while at < len(code) and code[at] < data.customers:
            stop, at = code[at], at + 1
            if stop == ZERO:
                peak = np.inf
                continue
            delivery, pickup = data.places[stop].delivery, data.places[stop].pickup
            peak, aboard = max(peak + delivery, aboard + pickup), aboard + pickup
            if here == depot or peak > data.capacity:
                cost += data.out_of[here, depot] + data.vehicle_cost
                here, peak, aboard, in_use = depot, max(delivery, pickup), pickup, True
            cost += data.out_of[here, stop]
            here, deliveries, pickups = stop, deliveries + delivery, pickups + pickup
        cost += data.out_of[here, depot] + data.places[depot].cost * in_use
        excess = max(deliveries, pickups) - data.places[depot].capacity
        if excess > 0:
            cost, feasible = cost + penalty * (1 + excess / data.mean_amount), False
    return cost, feasible and cost < data.blocked


@kernel
def apply_move(code: Ints, move: int, i: int, j: int) -> None:
    """Apply a move to positions i and j. The same move on j and i undoes it."""
    if move == SWAP:
        code[i], code[j] = code[j], code[i]
    elif move == INSERTION:
        step = 1 if i < j else -1
        for k in range(i, j, step):
            code[k], code[k + step] = code[k + step], code[k]
    else:
        for k in range((abs(i - j) + 1) // 2):
            left, right = min(i, j) + k, max(i, j) - k
            code[left], code[right] = code[right], code[left]


@kernel
def _anneal(data: SearchData, chain: Chain, temperature: float, steps: int, random: Random) -> None:
    code, costs = chain.code, chain.costs
    for _ in range(steps):
        move = chain.moves[below(random, len(chain.moves))]
        i, j = below(random, len(code)), below(random, len(code))
        # Before anything is priced, a move in place prices the start.
        j = i if costs[CURRENT] == np.inf else j
        apply_move(code, move, i, j)
        if code[0] >= data.customers:
            cost, feasible = price(data, code, chain.penalty)
            if cost <= costs[CURRENT] or cost < costs[CURRENT] + tolerated_increase(random, temperature):
                costs[CURRENT] = cost
                if feasible and cost < costs[BEST] * (1 - 1e-12):
                    costs[BEST] = cost
                    copy_into(chain.best, code)
                continue
        apply_move(code, move, j, i)


def encode(data: SearchData, routes: list[list[int]], zeros: int) -> Ints:
    """Join each depot's routes by zeros, then append the closed depots and the rest of the ``zeros``."""
    served: dict[int, list[int]] = defaultdict(list)
    for depot, *stops in routes:
        served[depot] += [ZERO, *stops] if served[depot] else stops
    code = [place for depot, stops in served.items() for place in (depot, *stops)]
    closed = [depot for depot in range(data.customers, len(data.places)) if depot not in served]
    return np.array(code + closed + [ZERO] * (zeros - code.count(ZERO)), dtype=np.int64)


def decode(data: SearchData, code: Ints) -> Ints:
    """Return the giant tour of the routes that a code stands for."""
    tour: list[int] = []
    for depot, *places in routes_in(code, data.customers):
        for piece in np.split(places, np.flatnonzero(np.array(places) == ZERO)):
            tour += split(data, depot, piece[piece != ZERO].tolist())
    return np.array(tour)


class _Trajectory:
    def __init__(
        self, instance: Instance, data: SearchData, chain: Chain, schedule: Schedule, seed: int
    ) -> None:
        self._instance, self._roads, self._chain, self._schedule = instance, data, chain, schedule
        self._random = new_random(seed)
        self._level = self._made = self._fruitless = 0
        _anneal(data, chain, 0.0, 1, self._random)

    def advance(self, steps: int, progress: float) -> bool:
        """Cool after the paper's number of steps, or sooner if the limit would otherwise come first.

        Patience is counted in steps, so temperatures that the limit has cut short use up less of it.
        """
        schedule = self._schedule
        if (due := min(int(progress * schedule.levels), schedule.levels - 1)) > self._level:
            self._level, self._made = due, 0
        while steps:
            count, before = min(steps, schedule.steps_per_level - self._made), self.best_cost
            temperature = schedule.hottest * schedule.cooling**self._level
            _anneal(self._roads, self._chain, temperature, count, self._random)
            self._fruitless = 0 if self.best_cost < before or before == math.inf else self._fruitless + count
            steps, self._made = steps - count, self._made + count
            if self._made == schedule.steps_per_level:
                self._level, self._made = self._level + 1, 0
            if (
                self._level >= schedule.levels
                or self._fruitless >= schedule.patience * schedule.steps_per_level
            ):
                return True
        return False

    @property
    def best_cost(self) -> float:
        return float(self._chain.costs[BEST])

    def best(self) -> Solution:
        return as_solution(self._instance, decode(self._roads, self._chain.best))


def sa(
    instance: Instance,
    run: Run,
    *,
    moves: Literal["all", "insertion", "swap", "reverse"] = "all",
    initial_temperature: Positive = 30.0,
    final_temperature: Positive = 0.1,
    cooling: Annotated[float, Field(gt=0, lt=1)] = 0.99,
    boltzmann: Positive = 1 / 7,
    steps_per_element: Count = 5000,
    patience: Count = 100,
) -> None:
    """Anneal from the greedy start, or from the run's best solution. The defaults are the paper's."""
    refuse_rules(instance, "sa")
    if instance.fleet_fields:
        raise InputError(
            f"The method 'sa' is the paper's, which knows nothing of {', '.join(instance.fleet_fields)}. "
            "Use --method search."
        )
    if final_temperature >= initial_temperature:
        raise InputError(
            f"final_temperature is {final_temperature:g}; set it below initial_temperature, "
            f"which is {initial_temperature:g}."
        )
    data = search_data(routing_model(instance), with_depots=True)
    if run.best is None:
        routes = depot_tours(data, run.part(0.3))
    else:
        routes = routes_in(as_giant_tour(instance, run.best), data.customers)
    code = encode(data, routes, least_vehicles(instance))
    # The paper leaves the penalty open. This one outweighs another depot with a route of its own.
    longest = data.out_of.max(where=data.out_of < data.blocked, initial=0.0)
    penalty = float(data.places["cost"].max() + data.vehicle_cost + 2 * longest) or 1.0
    chain = Chain(code, code.copy(), np.full(2, np.inf), np.array(_MOVES[moves]), penalty)
    levels = math.ceil(math.log(final_temperature / initial_temperature, cooling))
    schedule = Schedule(
        boltzmann * initial_temperature, cooling, levels, steps_per_element * len(code), patience
    )
    trajectory = _Trajectory(instance, data, chain, schedule, run.seed)
    drive(run, lambda _: trajectory, longest_slice=1 + 10**7 // len(code), workers=1)
