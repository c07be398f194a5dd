"""The first half of a step: remove strings of nearby customers."""

from hubroute.core.kernels import as_int, inline_kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.plan import BY_CARRIER, Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import position_of, take_out, write_route
from hubroute.heuristics.sampling import Random, below, uniform

_LONGEST_STRING = 10.0
_SPLIT_CHANCE = 0.5
_SPLIT_GROWS = 0.8
_JUMP_CHANCE = 0.03
_RECALL_CHANCE = 0.8


@inline_kernel
def _remove_string(
    data: SearchData, plan: Plan, rich: Rich | None, customer: int, longest: float, random: Random
) -> None:
    """Remove consecutive stops around a customer, sometimes sparing a run of them in the middle."""
    r = plan.route_of[customer]
    size = plan.routes[r].size
    count, spared = min(size, int(1 + uniform(random) * min(size, longest))), 0
    if 1 < count < size and uniform(random) < _SPLIT_CHANCE:
        spared = 1
        while count + spared < size and uniform(random) < _SPLIT_GROWS:
            spared += 1
    position, span = position_of(plan, customer), count + spared
    earliest, latest = max(1, position - span + 1), min(position, size - span + 1)
    first = earliest + below(random, latest - earliest + 1)
    gap, left = first + 1 + below(random, count - 1), as_int(0)
    for i in range(1, size + 1):
        stop = plan.legs[r, i].start
        if first <= i < first + span and not gap <= i < gap + spared:
            take_out(plan, as_int(stop))
        else:
            plan.stops[left] = stop
            left += 1
    write_route(data, plan, rich, r, plan.routes[r].depot, as_int(0), left)


@inline_kernel
def remove_strings(
    data: SearchData, plan: Plan, rich: Rich | None, centre: int, mean: float, random: Random
) -> None:
    """Remove one string from each of a few routes near ``centre`` (Christiaens and Vanden Berghe, 2020).

    Now and then the next string is taken from anywhere, since spare capacity may be far away.
    """
    state = plan.state[0]
    longest = min(_LONGEST_STRING, data.customers / state.used)
    strings = int(1 + uniform(random) * (4 * mean / (1 + longest) - 1))
    for rank in range(data.near.shape[1]):
        customer = as_int(data.near[centre, rank])
        r = plan.route_of[customer]
        if r < 0 or plan.routes[r].listed:
            continue
        plan.routes[r].listed, plan.listed[state.listed] = True, r
        state.listed += 1
        _remove_string(data, plan, rich, customer, longest, random)
        if state.listed == strings:
            return
        if uniform(random) < _JUMP_CHANCE:
            centre = below(random, data.customers)


@inline_kernel
def recall(data: SearchData, plan: Plan, rich: Rich, centre: int, count: int, random: Random) -> None:
    """Take up to ``count`` customers near ``centre`` back from their carriers."""
    for rank in range(data.near.shape[1]):
        customer = as_int(data.near[centre, rank])
        if plan.route_of[customer] == BY_CARRIER and uniform(random) < _RECALL_CHANCE:
            take_out(plan, customer)
            plan.state[0].carriers -= rich.places[customer].carrier
            if (count := count - 1) <= 0:
                return
