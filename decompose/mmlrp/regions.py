"""A quick bound for given hubs: each city picks its cheapest hub, after the pairs have shared out line-hauls.

Two cities in different regions pay for the volume between them. Instead, one is paid what the other pays, by
hub, in amounts that differ by no more than that price. For any such transfers the cities' cheapest choices
add up to a lower bound. It is the Lagrangian dual of the LP for uniform metric labelling.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import inline_kernel, kernel


class Regions(NamedTuple):
    bound: float
    #: By hub and city. Every allocation's line-hauls cost at least the sum of its ``transfers``.
    transfers: Floats
    #: How far the bound rises if the city goes to that hub.
    surcharge: Floats


@inline_kernel
def _balance(one: Floats, other: Floats, transfer: Floats, price: float) -> None:
    """Choose a pair's transfer so that both prefer the same hubs by the same margins, as far as it can."""
    count, least_one, least_other = len(one), np.inf, np.inf
    for slot in range(count):
        one[slot], other[slot] = one[slot] - transfer[slot], other[slot] + transfer[slot]
        least_one, least_other = min(least_one, one[slot]), min(least_other, other[slot])
    best = second = np.inf
    at_best = at_second = 0.0
    for slot in range(count):
        mine, theirs = one[slot] - least_one, other[slot] - least_other
        transfer[slot], margin = (theirs - mine) / 2, min(mine, theirs)
        if margin < best:
            best, second, at_best, at_second = margin, best, transfer[slot], at_best
        elif margin < second:
            second, at_second = margin, transfer[slot]
    for slot in range(count):
        transfer[slot] = min(max(transfer[slot] - (at_best + at_second) / 2, -price / 2), price / 2)
        one[slot], other[slot] = one[slot] + transfer[slot], other[slot] - transfer[slot]


@kernel
def _ascend(
    beliefs: Floats, prices: Floats, transfers: Floats, sweeps: int, enough: float, small: float
) -> None:
    size, before = len(beliefs), -np.inf
    for _ in range(sweeps):
        pair, bound = 0, 0.0
        for city in range(size):
            for other in range(city):
                if prices[city, other] > 0:
                    _balance(beliefs[city], beliefs[other], transfers[pair], prices[city, other])
                pair += 1
        for city in range(size):
            least = np.inf
            for belief in beliefs[city]:
                least = min(least, belief)
            bound += least
        if bound >= enough or abs(bound - before) < small:
            return
        before = bound


def bound_regions(
    costs: Floats, prices: Floats, sweeps: int, enough: float = np.inf, small: float = 0.0
) -> Regions:
    """``costs`` is by hub and city, ``inf`` where forbidden. ``prices`` is by pair of cities, both ways."""
    least, size = costs.min(axis=0), len(prices)
    if np.isinf(least).any():
        return Regions(np.inf, np.zeros_like(costs), costs)
    margins = np.minimum(costs - least, 4 * prices.sum(axis=0))
    beliefs = margins.T.copy()
    if len(costs) > 1:
        pairs = np.zeros((size * (size - 1) // 2, len(costs)))
        _ascend(beliefs, prices, pairs, sweeps, float(enough - least.sum()), small)
    totals = costs + (transfers := beliefs.T - margins)
    least = totals.min(axis=0)
    return Regions(float(least.sum()), transfers, totals - least)
