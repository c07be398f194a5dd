"""Routes for fixed hubs: a greedy construction, then ruin and recreate under annealing.

The ruin removes strings of nearby stops, after Christiaens and Vanden Berghe (2020).
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.mmlrp.data import ProblemData
from hubroute.heuristics.mmlrp.insertion import Criteria, insert, sort_by
from hubroute.heuristics.mmlrp.penalties import Penalties, count_placed, penalties_of, price_slots, tally
from hubroute.heuristics.mmlrp.plan import HUBS, NONE, ROUTES, Plan, copy_plan, leave, open_hubs, plan_cost
from hubroute.heuristics.sampling import Random, below, new_random, tolerated_increase, uniform
from hubroute.heuristics.schedule import cooling_rate
from hubroute.instances.mmlrp import Instance

_NEIGHBOURS = 60
_MOST_REMOVED = 12
_LONGEST_STRING = 8
_BLINK, _WILD_BLINK, _WILD_SHARE = 0.02, 0.4, 0.05
# A city sometimes overlooks the rows of side rules, so that others can follow it to another hub.
_RULES_BLINK, _NAMED_SHARE = 0.15, 0.15
# The usual length of a route counts as this share of a route's cost, or as so many times the temperature.
_LENGTH_SHARE, _LENGTH_DEGREES = 0.3, 5.0


class Workspace(NamedTuple):
    """One worker's arrays: each city's nearest others, the cities waiting for a place, and their order."""

    neighbours: Ints
    waiting: Ints
    keys: Floats
    random: Random
    #: The price of a unit of length in a construction, and in annealing for each degree of temperature.
    per_length: float
    per_length_degree: float
    penalties: Penalties


def _nearest_neighbours(data: ProblemData) -> Ints:
    count = min(_NEIGHBOURS, len(data.cities))
    rows = []
    for out_of, into in zip(data.distance, data.inward, strict=True):
        apart = np.minimum(out_of, into)
        nearest = np.argpartition(apart, count - 1)[:count]
        rows.append(nearest[np.argsort(apart[nearest], kind="stable")])
    return np.array(rows, dtype=np.int64)


def cost_scale(instance: Instance) -> float:
    """Return about what one more route costs, which is the scale of the differences between routings."""
    scale = instance.route_cost + max(vehicle.cost for vehicle in instance.vehicles) / 2
    return scale or float(instance.lateness.mean() or instance.hub_costs.mean()) or 1.0


def new_workspace(instance: Instance, data: ProblemData, seed: int = 0) -> Workspace:
    limit = instance.regular_limit or instance.extended_limit
    usual = min(limit, 2 * float(data.distance[0].max())) or 1.0
    prices = _LENGTH_SHARE * cost_scale(instance) / usual, _LENGTH_DEGREES / usual
    arrays = _nearest_neighbours(data), np.zeros(instance.size, np.int64), np.zeros(instance.size)
    return Workspace(
        *arrays, new_random(seed), *prices, penalties_of(instance, float(data.terms["blocked"][0]))
    )


def own_copy(work: Workspace, random: Random) -> Workspace:
    penalties = work.penalties._replace(activity=work.penalties.activity.copy())
    return work._replace(
        waiting=work.waiting.copy(), keys=work.keys.copy(), random=random, penalties=penalties
    )


@kernel
def _remoteness(data: ProblemData, plan: Plan, city: int) -> tuple[float, bool]:
    """Return the way from the nearest hub, and whether some hub can serve the city directly."""
    way, direct = np.inf, np.inf
    for slot in range(plan.counts[HUBS]):
        way = min(way, data.ways[plan.slots[slot].hub, city])
        direct = min(direct, data.inward[city, plan.slots[slot].hub])
    return min(way, 1e15), direct <= data.terms[0].extended


@kernel
def _recreate(
    data: ProblemData, plan: Plan, work: Workspace, count: int, far_first: float, criteria: Criteria
) -> None:
    """Insert the waiting cities in an order between random (0) and the remotest first (1).

    Those without a direct road from a hub come last and nearest first, as they need stops to follow.
    """
    limit = data.terms[0].extended
    for place in range(count):
        way, direct = _remoteness(data, plan, work.waiting[place])
        chance = (1 - far_first) * limit * uniform(work.random)
        work.keys[place] = chance - far_first * way if direct else limit + way + 0.1 * chance
    sort_by(work.waiting, work.keys, count)
    if work.penalties.active:
        tally(work.penalties, plan)
    for city in work.waiting[:count]:
        if work.penalties.active:
            price_slots(work.penalties, plan, city, uniform(work.random) > _RULES_BLINK)
        insert(data, plan, city, criteria, work.random)
        if work.penalties.active:
            count_placed(work.penalties, plan, city)


@inline_kernel
def _penalised_cost(data: ProblemData, plan: Plan, work: Workspace) -> float:
    return plan_cost(data, plan) + (tally(work.penalties, plan) if work.penalties.active else 0.0)


@kernel
def construct(
    data: ProblemData, plan: Plan, work: Workspace, hubs: Ints, count: int, handicap: float
) -> float:
    """Route all cities from the first ``count`` of ``hubs``, and return the cost.

    The largest region draws ever more cities, as it spares them line-hauls. Random handicaps of up to
    ``handicap`` let another hub take that role.
    """
    open_hubs(data, plan, hubs, count)
    for slot in range(count):
        plan.slots[slot].handicap = handicap * uniform(work.random)
    waiting = as_int(0)
    for city in range(len(plan.stops)):
        if plan.stops[city].slot == NONE:
            work.waiting[waiting] = city
            waiting += 1
    _recreate(data, plan, work, waiting, 0.97, Criteria(work.per_length, uniform(work.random) < 0.2, _BLINK))
    for slot in range(count):
        plan.slots[slot].handicap = 0.0
    return _penalised_cost(data, plan, work)


@kernel
def _remove_named(data: ProblemData, plan: Plan, work: Workspace, count: int) -> int:
    """Also remove some cities that rows name. However far apart they are, they may have to move together."""
    start, chance = work.penalties.rows.assign.start, uniform(work.random) ** 2
    for city in range(len(plan.stops)):
        named = start[city + 1] > start[city] and plan.stops[city].route != NONE
        if named and uniform(work.random) < chance:
            leave(data, plan, city)
            work.waiting[count] = city
            count += 1
    return count


@kernel
def _ruin(data: ProblemData, plan: Plan, work: Workspace) -> int:
    random, count = work.random, 0
    wanted = 1 + below(random, _MOST_REMOVED)
    longest = 1 + below(random, _LONGEST_STRING)
    for city in work.neighbours[below(random, len(plan.stops))]:
        if count >= wanted:
            break
        if plan.stops[city].route == NONE or uniform(random) < 0.3:
            continue
        length = 1 + below(random, longest)
        for _ in range(below(random, length)):
            if plan.stops[city].before != NONE:
                city = plan.stops[city].before
        while length and city != NONE:
            work.waiting[count], following = city, plan.stops[city].after
            leave(data, plan, city)
            city, count, length = following, count + 1, length - 1
    if work.penalties.active and uniform(random) < _NAMED_SHARE:
        return _remove_named(data, plan, work, count)
    return count


@kernel
def _total_length(plan: Plan) -> float:
    length = 0.0
    for number in range(plan.counts[ROUTES]):
        length += plan.routes[number].length
    return length


@kernel
def anneal(
    data: ProblemData,
    current: Plan,
    trial: Plan,
    best: Plan,
    work: Workspace,
    steps: int,
    hot: float,
    cold: float,
) -> float:
    """Improve ``current`` while cooling from ``hot`` to ``cold``. Keep ``best``, and return its cost."""
    least, cost, length = (
        _penalised_cost(data, best, work),
        _penalised_cost(data, current, work),
        _total_length(current),
    )
    copy_plan(trial, current)
    temperature, cooling, random = hot, cooling_rate(hot, cold, steps), work.random
    for _ in range(steps):
        blink = _WILD_BLINK if uniform(random) < _WILD_SHARE else _BLINK
        criteria = Criteria(work.per_length_degree * temperature, uniform(random) < 0.7, blink)
        far_first = uniform(random) if uniform(random) < 0.7 else 0.0
        _recreate(data, trial, work, _ruin(data, trial, work), far_first, criteria)
        new_cost, new_length = _penalised_cost(data, trial, work), _total_length(trial)
        if new_cost < least:
            least = new_cost
            copy_plan(best, trial)
        if new_cost + criteria.per_length * (new_length - length) <= cost + tolerated_increase(
            random, temperature
        ):
            cost, length = new_cost, new_length
            copy_plan(current, trial)
        else:
            copy_plan(trial, current)
        temperature *= cooling
    return least
