"""The inner loop of our search: annealing on the smooth objective, with moves between near neighbours."""

import math
from typing import NamedTuple

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.moves import Move, propose
from hubroute.heuristics.phcrp.penalties import EXCESS, WEIGHT, Penalties, ranked_cost, rule_excess
from hubroute.heuristics.phcrp.pieces import measure, spell_out, trade
from hubroute.heuristics.phcrp.routes import (
    COLLECT,
    DELIVER,
    LENGTH,
    PLACE,
    ROUTE,
    WITHIN,
    Plan,
    Routes,
    longest_trip,
    restore,
    save,
    swap_hub,
)
from hubroute.heuristics.phcrp.smoothing import (
    SOFTNESS,
    TOTAL,
    Soft,
    rescale,
    reweigh,
    settle,
    total_weight,
    weight_with,
)
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform
from hubroute.heuristics.schedule import temperature_at

# The weight of the mean C + D beside the smooth objective. It keeps routes with slack short.
_TIDINESS = 0.1
_BLOCK = 128
# How much the weight of a broken side rule grows in an episode.
_PENALTY_GROWTH = 30.0


class Chain(NamedTuple):
    """One worker's scratch space, and the best plan of its current episode with its cost."""

    neighbours: Ints
    may_open: Bools
    must_open: Bools
    rows: Ints
    spare: Plan
    best: Plan
    best_cost: Floats
    penalties: Penalties


class Schedule(NamedTuple):
    """Geometric cooling over ``length`` steps. Hubs stay put for the first ``hubs_from`` of them."""

    length: int
    hot: float
    cold: float
    softness_per_degree: float
    hubs_from: int
    first_weight: float


@inline_kernel
def _changes(routes: Routes, soft: Soft, route: int, new: tuple[float, float, float]) -> tuple[float, float]:
    """Return a route's effect on the smooth objective, to first order, and on the tidiness term."""
    collect, deliver = new[0] - routes.measures[route, COLLECT], new[1] - routes.measures[route, DELIVER]
    linear = soft.slopes[route, COLLECT] * collect + soft.slopes[route, DELIVER] * deliver
    linear += soft.slopes[route, WITHIN] * min(collect, deliver, new[2] - routes.measures[route, LENGTH])
    return linear, _TIDINESS * (collect + deliver) / len(routes.counts)


@inline_kernel
def _most_weight(soft: Soft, tolerated: float) -> float:
    return soft.scale[TOTAL] * math.exp(min(tolerated / soft.scale[SOFTNESS], 200.0))


@inline_kernel
def _exchange(roads: Roads, routes: Routes, soft: Soft, rows: Ints, first: int, second: int) -> float:
    """Trade the routes' stops for those in ``rows``, and return the total weight. A second call undoes it."""
    for side in range(1 + (second != first)):
        trade(roads, routes, second if side else first, rows[side])
        reweigh(routes, soft, second if side else first)
    return total_weight(soft, routes.vehicles)


@kernel
def _carry_out(roads: Roads, routes: Routes, soft: Soft, chain: Chain, move: Move, tolerated: float) -> bool:
    """Make a move, and undo it if the trips within its routes or the rules, known only now, cost too much."""
    first, first_pieces, second, second_pieces = move
    rows, penalty = chain.rows, chain.penalties.state
    spell_out(routes, first_pieces, rows[0])
    if second != first:
        spell_out(routes, second_pieces, rows[1])
    total = _exchange(roads, routes, soft, rows, first, second)
    excess = rule_excess(routes, chain.penalties)
    if total <= _most_weight(soft, tolerated - penalty[WEIGHT] * excess):
        settle(soft, routes.vehicles)
        penalty[EXCESS] = excess
        return True
    _exchange(roads, routes, soft, rows, first, second)
    return False


@inline_kernel
def _try(roads: Roads, routes: Routes, soft: Soft, chain: Chain, move: Move, tolerated: float) -> bool:
    """Make a move unless it costs more than is ``tolerated``, on the hope that it breaks no side rule."""
    first, first_pieces, second, second_pieces = move
    one = other = measure(roads, routes, first, first_pieces)
    linear, untidy = _changes(routes, soft, first, one)
    if second != first:
        other = measure(roads, routes, second, second_pieces)
        more = _changes(routes, soft, second, other)
        linear, untidy = linear + more[0], untidy + more[1]
    if linear + untidy > tolerated:
        return False
    most_weight = _most_weight(soft, tolerated - untidy)
    if second != first and not weight_with(soft, routes.vehicles, first, one, second, other) <= most_weight:
        return False
    return _carry_out(roads, routes, soft, chain, move, tolerated - untidy)


@kernel
def move_hub(roads: Roads, routes: Routes, chain: Chain, slot: int, stop: int, rotating: bool) -> bool:
    """Make ``stop`` a hub if allowed. ``rotating`` keeps the cycle that it shares with the old hub."""
    route, place = routes.where[stop, ROUTE], routes.where[stop, PLACE]
    if route < 0 or not chain.may_open[stop] or chain.must_open[routes.hubs[slot]]:
        return False
    swap_hub(roads, routes, slot, stop)
    if rotating and route // routes.vehicles == slot:
        after, old_hub = (route, place + 1, routes.counts[route], False), (route, place, place + 1, False)
        spell_out(routes, (after, old_hub, (route, 0, place, False), (route, 0, 0, False)), chain.rows[0])
        trade(roads, routes, route, chain.rows[0])
    return True


@kernel
def _full_cost(roads: Roads, routes: Routes, soft: Soft, penalties: Penalties, softness: float) -> float:
    penalties.state[EXCESS] = rule_excess(routes, penalties)
    cost = rescale(roads, routes, soft, longest_trip(roads, routes), softness)
    cost += penalties.state[WEIGHT] * penalties.state[EXCESS]
    for route in range(len(routes.counts)):
        cost += (
            _TIDINESS
            * (routes.measures[route, COLLECT] + routes.measures[route, DELIVER])
            / len(routes.counts)
        )
    return cost


@kernel
def _try_hub(
    roads: Roads, routes: Routes, soft: Soft, chain: Chain, random: Random, limit: float, softness: float
) -> None:
    slot = below(random, len(routes.hubs))
    route = slot * routes.vehicles + below(random, routes.vehicles)
    stop = routes.stops[route, below(random, routes.counts[route])]
    if uniform(random) < 0.7:
        stop = chain.neighbours[routes.hubs[slot], below(random, chain.neighbours.shape[1])]
    save(routes, chain.spare)
    moved = move_hub(roads, routes, chain, slot, stop, uniform(random) < 0.6)
    if moved and _full_cost(roads, routes, soft, chain.penalties, softness) > limit:
        restore(roads, routes, chain.spare)
        _full_cost(roads, routes, soft, chain.penalties, softness)


@inline_kernel
def _keep_if_best(roads: Roads, routes: Routes, chain: Chain) -> None:
    cost = ranked_cost(roads, longest_trip(roads, routes), chain.penalties.state[EXCESS])
    if cost < chain.best_cost[0]:
        chain.best_cost[0] = cost
        save(routes, chain.best)


@kernel
def anneal(
    roads: Roads,
    routes: Routes,
    soft: Soft,
    chain: Chain,
    random: Random,
    schedule: Schedule,
    first: int,
    last: int,
) -> None:
    """Make the steps from ``first`` up to ``last`` of an episode."""
    temperature, block, penalty = 0.0, max(_BLOCK, len(chain.neighbours)), chain.penalties.state
    penalty[EXCESS] = rule_excess(routes, chain.penalties)
    _keep_if_best(roads, routes, chain)
    for step in range(first, last):
        if step == first or step % block == 0 or not 1e-9 < soft.scale[TOTAL] < 1e9:
            temperature = temperature_at(schedule.hot, schedule.cold, step / schedule.length)
            penalty[WEIGHT] = schedule.first_weight * _PENALTY_GROWTH ** (step / schedule.length)
            softness = schedule.softness_per_degree * temperature
            limit = _full_cost(roads, routes, soft, chain.penalties, softness) + tolerated_increase(
                random, temperature
            )
            if step >= schedule.hubs_from:
                _try_hub(roads, routes, soft, chain, random, limit, softness)
                _keep_if_best(roads, routes, chain)
        move = propose(routes, chain.neighbours, random)
        if move[0] >= 0:
            tolerated = tolerated_increase(random, temperature) + penalty[WEIGHT] * penalty[EXCESS]
            if _try(roads, routes, soft, chain, move, tolerated):
                _keep_if_best(roads, routes, chain)
