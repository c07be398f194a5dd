"""Dual ascent on the path model of one choice of hubs.

Share each arc's fixed cost out among the flows, as prices. Whatever the shares, every network costs at least
the sum of each flow's cheapest priced path, and the best shares give the LP bound of the tight model.

Plain coordinate ascent stalls at ties, so each flow's minimum is softened at a temperature: a path has the
weight exp(−cost / temperature). For one arc the best prices then have a closed form: all flows that pay
something use the arc with the same odds. Cooling leads to the LP bound. Only ``evaluate`` has to be exact.
"""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.uphlap.pool import Pool

# Log odds beyond this drown in the rounding of a flow's total weight.
_SURE = 20.0
_SURE_ODDS = math.exp(_SURE)
# Arcs with log odds below this are repriced only once at each temperature.
_HOPELESS = -12.0
COST, WEIGHT = 0, 1
TEMPERATURE, TOTAL = 0, 1


class Dual(NamedTuple):
    #: By arc: the cost to share out, and the log odds that it is open.
    budget: Floats
    level: Floats
    #: By use.
    price: Floats
    #: Each path's priced cost and weight, and each flow's temperature and total weight, side by side.
    paths: Floats
    flows: Floats
    #: Each flow's cheapest priced path, as of the last ``evaluate``.
    value: Floats
    #: For the uses of one arc: the weight on the arc, and the price at even odds.
    share: Floats
    worth: Floats


@inline_kernel
def _cheapest(pool: Pool, dual: Dual, k: int) -> float:
    best = pool.cap[k]
    for path in range(pool.first_path[k], pool.first_path[k + 1]):
        best = min(best, dual.paths[path, COST])
    return best


@kernel
def _weigh(pool: Pool, dual: Dual, k: int) -> None:
    best, sharpness = _cheapest(pool, dual, k), 1.0 / dual.flows[k, TEMPERATURE]
    total = math.exp((best - pool.cap[k]) * sharpness)
    for path in range(pool.first_path[k], pool.first_path[k + 1]):
        exponent = (best - dual.paths[path, COST]) * sharpness
        dual.paths[path, WEIGHT] = weight = math.exp(exponent) if exponent > -3 * _SURE else 0.0
        total += weight
    dual.flows[k, TOTAL] = total


@inline_kernel
def _appraise(pool: Pool, dual: Dual, arc: int, stride: float) -> None:
    first = pool.first_use[arc]
    for use in range(first, pool.first_use[arc + 1]):
        k, share = pool.flow[use], 0.0
        for leg in range(pool.first_leg[use], pool.first_leg[use + 1]):
            share += dual.paths[pool.path[leg], WEIGHT]
        rest = dual.flows[k, TOTAL] - share
        if share * _SURE_ODDS <= rest:
            odds = -_SURE
        else:
            odds = _SURE if rest * _SURE_ODDS <= share else math.log(share / rest)
        step = stride * dual.flows[k, TEMPERATURE]
        dual.share[use - first], dual.worth[use - first] = share, dual.price[use] + step * odds


@inline_kernel
def _level(pool: Pool, dual: Dual, arc: int, stride: float) -> float:
    """Find the log odds at which the prices add up to the budget, by Newton's method."""
    first, level, paying = pool.first_use[arc], dual.level[arc], -1
    for _ in range(40):
        worth, slope, count = 0.0, 0.0, 0
        for use in range(first, pool.first_use[arc + 1]):
            step = stride * dual.flows[pool.flow[use], TEMPERATURE]
            pays = dual.worth[use - first] > step * level
            worth, slope, count = worth + pays * dual.worth[use - first], slope + pays * step, count + pays
        # A budget too small to tell from rounding leaves nobody paying.
        if count == paying or count == 0 < paying:
            break
        level, paying = (worth - dual.budget[arc]) / slope if count else -np.inf, count
    return level


@inline_kernel
def _reprice(pool: Pool, dual: Dual, arc: int, stride: float) -> None:
    first = pool.first_use[arc]
    for use in range(first, pool.first_use[arc + 1]):
        k = pool.flow[use]
        temperature = dual.flows[k, TEMPERATURE]
        rise = max(
            -dual.price[use],
            dual.worth[use - first] - stride * temperature * dual.level[arc] - dual.price[use],
        )
        if abs(rise) <= 1e-7 * temperature:
            continue
        dual.price[use] += rise
        share = dual.share[use - first]
        factor = math.exp(min(-rise / temperature, 200.0)) if share else 0.0
        for leg in range(pool.first_leg[use], pool.first_leg[use + 1]):
            dual.paths[pool.path[leg], COST] += rise
            dual.paths[pool.path[leg], WEIGHT] *= factor
        dual.flows[k, TOTAL] += share * (factor - 1.0)
        if not 1e-4 < dual.flows[k, TOTAL] < 1e4:
            _weigh(pool, dual, k)


@kernel
def sweep(pool: Pool, dual: Dual, stride: float, times: int, stop: Bools) -> None:
    """Reprice every arc in turn. A ``stride`` above 1 overshoots, which converges faster."""
    for k in range(len(pool.cap)):
        _weigh(pool, dual, k)
    for turn in range(times):
        for arc in range(len(dual.budget)):
            if turn and dual.level[arc] < _HOPELESS:
                continue
            if pool.first_use[arc] < pool.first_use[arc + 1] and not stop[0]:
                _appraise(pool, dual, arc, stride)
                dual.level[arc] = _level(pool, dual, arc, stride)
                _reprice(pool, dual, arc, stride)


@kernel
def evaluate(pool: Pool, dual: Dual) -> None:
    """Scale each arc's prices to at most its budget, and compute each flow's ``value`` from scratch."""
    for path in range(len(pool.cost)):
        dual.paths[path, COST] = pool.cost[path]
    for arc in range(len(dual.budget)):
        first, last, budget, total = pool.first_use[arc], pool.first_use[arc + 1], dual.budget[arc], 0.0
        for use in range(first, last):
            total += dual.price[use]
        for use in range(first, last):
            price = dual.price[use] * budget / total if total > budget else dual.price[use]
            dual.price[use] = price = price if total < np.inf else 0.0
            for leg in range(pool.first_leg[use], pool.first_leg[use + 1] if price else 0):
                dual.paths[pool.path[leg], COST] += price
    for k in range(len(pool.cap)):
        dual.value[k] = _cheapest(pool, dual, k)


@kernel
def probe(pool: Pool, dual: Dual, if_open: Floats, if_closed: Floats) -> None:
    """After ``evaluate``, find how far the bound must rise if an arc is forced open, and if forced closed."""
    paths = dual.paths
    for arc in range(len(dual.budget)):
        if_open[arc], if_closed[arc] = dual.budget[arc], 0.0
        for use in range(pool.first_use[arc], pool.first_use[arc + 1]):
            k, over = pool.flow[use], np.inf
            for leg in range(pool.first_leg[use], pool.first_leg[use + 1]):
                path = pool.path[leg]
                over = min(over, paths[path, COST])
                paths[path, WEIGHT], paths[path, COST] = paths[path, COST], np.inf
            if_open[arc] -= max(0.0, dual.value[k] - over + dual.price[use])
            if over <= dual.value[k]:
                if_closed[arc] += _cheapest(pool, dual, k) - dual.value[k]
            for leg in range(pool.first_leg[use], pool.first_leg[use + 1]):
                paths[pool.path[leg], COST] = paths[pool.path[leg], WEIGHT]
