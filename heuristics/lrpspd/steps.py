"""The kernel of the search: simulated annealing over ruin-and-recreate steps, on one set of depots."""

from typing import Any

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, VEHICLE_SHIFT, Records, SearchData
from hubroute.heuristics.lrpspd.fleet import is_spare, within_limits
from hubroute.heuristics.lrpspd.moves import change_vehicle, dissolve, join, move_route, refit
from hubroute.heuristics.lrpspd.penalties import (
    ADAPT_EVERY,
    adapt_penalties,
    change_in_price,
    cost_if_feasible,
)
from hubroute.heuristics.lrpspd.plan import REMOVED, Plan
from hubroute.heuristics.lrpspd.recreate import list_route, recreate
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import (
    empty_slot,
    hand_over,
    rewrite,
    settle,
    take_out,
    write_giant_tour,
)
from hubroute.heuristics.lrpspd.ruin import recall, remove_strings
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform

#: ``pace`` is how fast the logarithm of a penalty moves in one step, and ``leg`` a mean leg's length. The
#: plan costs ``cost``, and the best feasible giant tour so far costs ``best`` and has ``length`` entries.
CHAIN = np.dtype(
    [
        (field, "f8")
        for field in ("temperature", "pace", "least_penalty", "most_penalty", "leg", "infeasible_for")
    ]
    + [
        (field, "f8")
        for field in ("vehicle_chance", "refit_chance", "upgrade_chance", "route_chance", "cost", "best")
    ]
    + [(field, "f8") for field in ("feasible_share", "patience", "removed", "bonus")]
    + [(field, "f8") for field in ("dissolve_chance", "expedition_chance")]
    + [("length", "i8"), ("steps", "i8"), ("loaded", "i8")]
)

_MOVE_CHANCE, _JOIN_CHANCE, _NEW_ROUTE_CHANCE = 0.05, 0.1, 0.02


@inline_kernel
def _spare_type(rich: Rich, depot: int, wanted: int) -> int:
    """Return the wanted type if it is spare, or else the largest that is, or −1 if no route may start."""
    found = -1
    for v in range(len(rich.vehicles)):
        if is_spare(rich.vehicles[v], depot):
            if v == wanted:
                return v
            if found < 0 or rich.vehicles[v].capacity > rich.vehicles[found].capacity:
                found = v
    return found


@inline_kernel
def _load(data: SearchData, plan: Plan, rich: Rich | None, tour: Ints) -> None:
    """Load the routes of a giant tour into an empty plan. The customers that it lacks count as removed."""
    state, size = plan.state[0], as_int(0)
    for end in range(len(tour) - 1, -1, -1):
        if tour[end] < data.customers:
            size += 1
            continue
        depot, vehicle = tour[end] & PLACE_BITS, tour[end] >> VEHICLE_SHIFT
        if rich is not None:
            vehicle = _spare_type(rich, depot, vehicle)
            if depot == CARRIER and size:
                hand_over(plan, rich, tour[end + 1])
        room = depot != CARRIER and plan.depots[depot].routes < data.places[depot].max_routes
        if 0 < size <= plan.legs.shape[1] - 2 and state.used < len(plan.routes) and room and vehicle >= 0:
            for i in range(size):
                plan.stops[i] = tour[end + 1 + i]
            r = empty_slot(plan)
            plan.routes[r].vehicle = vehicle
            rewrite(data, plan, rich, r, depot, as_int(0), size)
            list_route(plan, r)
        size = 0
    for customer in range(data.customers):
        if plan.route_of[customer] == REMOVED:
            take_out(plan, customer)


@inline_kernel
def _ruin(data: SearchData, plan: Plan, rich: Rich | None, chain: Any, centre: int, random: Random) -> None:
    kind, moved, retyped = uniform(random), True, False
    if plan.route_of[centre] < 0:
        moved = False
    elif rich is not None and kind > 1 - chain.vehicle_chance:
        change_vehicle(data, plan, rich, centre, random)
        retyped = True
    elif kind < _MOVE_CHANCE:
        move_route(data, plan, rich, centre, random)
    elif kind < _MOVE_CHANCE + _JOIN_CHANCE:
        neighbour = data.near[centre, below(random, min(10, data.near.shape[1]))]
        if neighbour != centre and plan.route_of[neighbour] >= 0:
            join(data, plan, rich, centre, as_int(neighbour), random)
    elif rich is not None and rich.carriers and kind < _MOVE_CHANCE + _JOIN_CHANCE + chain.dissolve_chance:
        dissolve(data, plan, rich, plan.route_of[centre])
    else:
        moved = False
    if rich is not None and len(rich.vehicles) > 1 and moved and not retyped:
        refit(data, plan, rich)
    if not moved or uniform(random) < (0.8 if retyped else 0.5):
        remove_strings(data, plan, rich, centre, chain.removed, random)
    if rich is not None and rich.mixed:
        plan.state[0].upgrades = not retyped and uniform(random) < chain.upgrade_chance
        if plan.state[0].upgrades and uniform(random) < chain.refit_chance:
            refit(data, plan, rich)


@inline_kernel
def _recall(data: SearchData, plan: Plan, rich: Rich, chain: Any, centre: int, random: Random) -> bool:
    """Take customers back from their carriers, and return whether they should get a new route.

    The first customer in an area rarely pays for the detour that later ones share, so some get a bonus.
    """
    state, draw = plan.state[0], uniform(random)
    expedition = draw < chain.expedition_chance
    recall(data, plan, rich, centre, 1 + int(uniform(random) * chain.removed * (1 + 2 * expedition)), random)
    state.favoured, state.bonus = state.removed * (draw < 0.25), uniform(random) * chain.bonus
    if draw > 0.75:
        state.favoured, state.bonus = 1 + below(random, as_int(3)), 5 * chain.bonus
    return expedition


@inline_kernel
def _step(data: SearchData, plan: Plan, rich: Rich | None, chain: Any, centre: int, random: Random) -> bool:
    """Change the plan around a customer, and return whether to keep the change."""
    state = plan.state[0]
    _ruin(data, plan, rich, chain, centre, random)
    new_routes = 0
    if rich is not None and rich.carriers:
        new_routes += _recall(data, plan, rich, chain, centre, random)
    allowance = tolerated_increase(random, chain.temperature) - change_in_price(data, plan, rich)
    draw = uniform(random)
    new_routes += (state.kept_used - state.used if draw < 0.5 else 0) + (draw < _NEW_ROUTE_CHANCE)
    if rich is not None and rich.mixed and not state.upgrades and uniform(random) < chain.route_chance:
        new_routes += 1
    left = recreate(data, plan, rich, allowance, new_routes, random)
    if rich is not None and rich.mixed and left > -np.inf:
        left += refit(data, plan, rich)
    return left > 0 and within_limits(data, plan, rich)


@kernel
def advance(
    data: SearchData,
    plan: Plan,
    rich: Rich | None,
    chains: Records,
    centres: Ints,
    best: Ints,
    steps: int,
    random: Random,
) -> bool:
    """Take steps around customers drawn from ``centres``, and write each new best plan into ``best``.

    A new plan first takes the start that is in ``best``. Return False if its customers find no room.
    """
    chain, changed = chains[0], True
    if not chain.loaded:
        chain.loaded = True
        _load(data, plan, rich, best[: chain.length])
        changed, chain.length = recreate(data, plan, rich, np.inf, as_int(0), random) > 0, 0
        if not changed:
            return False
    for step in range(steps + 1):
        settle(data, plan, rich, changed)
        if changed:
            chain.cost = cost_if_feasible(data, plan, rich)
            if chain.cost < chain.best:
                chain.best, chain.length = chain.cost, write_giant_tour(plan, best)
        if step < steps:
            chain.steps += 1
            if chain.steps % ADAPT_EVERY == 0:
                adapt_penalties(data, plan, rich, chain)
            changed = _step(data, plan, rich, chain, centres[below(random, len(centres))], random)
    return True
