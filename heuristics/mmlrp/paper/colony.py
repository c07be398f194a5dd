"""The first stage of ``abc-sa``: a bee colony chooses a fixed number of hubs, and their regions."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, copy_into, kernel
from hubroute.heuristics.mmlrp.data import ProblemData
from hubroute.heuristics.mmlrp.paper.routing import route_regions
from hubroute.heuristics.mmlrp.plan import Plan
from hubroute.heuristics.sampling import Random, below, uniform

#: A cycle is one turn for each employed bee, then each onlooker, then each possible scout.
EMPLOYED, ONLOOKER, SCOUT, KINDS = 0, 1, 2, 3

_DRAWS = 30


class Sources(NamedTuple):
    """Solutions, one in each row: the hub of each city, how it is routed, and the cost."""

    allocations: Ints
    forward: Bools
    costs: Floats


class Colony(NamedTuple):
    food: Sources
    #: The best solutions so far, which differ in cost. They go on to the second stage.
    elite: Sources
    #: Whether an onlooker chose each source in this cycle.
    visited: Bools
    candidates: Ints
    hubs: Ints
    allocation: Ints
    hub_count: int
    hub_moves: int
    node_moves: int
    forward_share: float


def new_sources(count: int, size: int) -> Sources:
    return Sources(np.zeros((count, size), np.int64), np.zeros(count, np.bool_), np.full(count, np.inf))


@kernel
def _draw_hub(data: ProblemData, colony: Colony, place: int, known: int, random: Random) -> bool:
    """Put in ``place`` a new hub that is within the line-haul limit of the ``known`` first ones."""
    for _ in range(_DRAWS):
        new, fits = colony.candidates[below(random, len(colony.candidates))], True
        for other in range(known):
            fits &= new != colony.hubs[other] and (other == place or data.compatible[new, colony.hubs[other]])
        if fits:
            colony.hubs[place] = new
            return True
    return False


@kernel
def _allocate_nearest(data: ProblemData, colony: Colony) -> None:
    hubs = colony.hubs[: colony.hub_count]
    for city in range(len(colony.allocation)):
        nearest = hubs[0]
        for hub in hubs:
            if data.ways[hub, city] < data.ways[nearest, city]:
                nearest = hub
        colony.allocation[city] = nearest
    for hub in hubs:
        colony.allocation[hub] = hub


@kernel
def _random_hubs(data: ProblemData, colony: Colony, random: Random) -> bool:
    forced = as_int(0)
    for city in colony.candidates:
        if data.cities[city].forced:
            colony.hubs[forced] = city
            forced += 1
    for _ in range(_DRAWS):
        place = forced
        while place < colony.hub_count and _draw_hub(data, colony, place, place, random):
            place += 1
        if place == colony.hub_count:
            _allocate_nearest(data, colony)
            return True
    return False


@kernel
def _take_up(colony: Colony, source: int) -> None:
    copy_into(colony.allocation, colony.food.allocations[source])
    count = 0
    for city in range(len(colony.allocation)):
        if colony.allocation[city] == city:
            colony.hubs[count] = city
            count += 1


@kernel
def _hub_neighbour(data: ProblemData, colony: Colony, random: Random) -> None:
    for _ in range(colony.hub_moves):
        place = below(random, colony.hub_count)
        if not data.cities[colony.hubs[place]].forced:
            _draw_hub(data, colony, place, colony.hub_count, random)
    _allocate_nearest(data, colony)


@kernel
def _allocation_neighbour(data: ProblemData, colony: Colony, random: Random) -> None:
    for _ in range(1 + below(random, colony.node_moves)):
        city, hub = below(random, len(colony.allocation)), colony.hubs[below(random, colony.hub_count)]
        if colony.allocation[city] != city and data.ways[hub, city] <= data.terms[0].extended:
            colony.allocation[city] = hub


@kernel
def _roulette(costs: Floats, random: Random) -> int:
    """Draw a source with a chance in proportion to its fitness (51), the inverse of its cost."""
    total = 0.0
    for cost in costs:
        total += 1 / (cost + 1e-12)
    mark = total * uniform(random)
    for source in range(len(costs)):
        mark -= 1 / (costs[source] + 1e-12)
        if mark < 0:
            return source
    return 0


@kernel
def _store(sources: Sources, row: int, allocation: Ints, forward: bool, cost: float) -> None:
    copy_into(sources.allocations[row], allocation)
    sources.forward[row], sources.costs[row] = forward, cost


@kernel
def _evaluate(
    data: ProblemData, plan: Plan, colony: Colony, source: int, limit: float, random: Random
) -> None:
    """Route the allocation in hand. It replaces the source if it costs less than ``limit``."""
    forward = uniform(random) < colony.forward_share
    cost = route_regions(data, plan, colony.allocation, colony.hubs, forward)
    if cost < limit:
        _store(colony.food, source, colony.allocation, forward, cost)
    worst = as_int(0)
    for row in range(len(colony.elite.costs)):
        if colony.elite.costs[row] == cost:
            return
        if colony.elite.costs[row] > colony.elite.costs[worst]:
            worst = row
    if cost < colony.elite.costs[worst]:
        _store(colony.elite, worst, colony.allocation, forward, cost)


@kernel
def forage(data: ProblemData, plan: Plan, colony: Colony, first: int, end: int, random: Random) -> None:
    """Let the bees take the turns from ``first`` to ``end`` of a cycle."""
    costs = colony.food.costs
    for turn in range(first, end):
        kind, source = divmod(turn, len(costs))
        if kind == ONLOOKER:
            source = _roulette(costs, random)
        if kind == SCOUT and colony.visited[source]:
            continue
        colony.visited[source] = kind == ONLOOKER
        if costs[source] == np.inf or (kind == SCOUT and uniform(random) < 0.5):
            if not _random_hubs(data, colony, random):
                continue
        else:
            _take_up(colony, source)
            if kind == ONLOOKER and colony.hub_count > 1:
                _allocation_neighbour(data, colony, random)
            else:
                _hub_neighbour(data, colony, random)
        _evaluate(data, plan, colony, source, np.inf if kind == SCOUT else costs[source], random)
