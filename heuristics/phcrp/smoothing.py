"""A smooth stand-in for the longest trip: softness · log Σ exp(trip / softness), over all kinds of trip.

The true objective ignores every route but two, so most moves leave it unchanged. This one rewards any
route that is nearly critical for getting shorter. It factors by hub, so it costs O(hubs² + routes), and it
is convex, so its slopes rule out most moves in constant time.
"""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.routes import COLLECT, DELIVER, WITHIN, Routes

#: The entries of ``Soft.scale``: the trip length whose weight is 1, the softness, and the sum of all weights.
LEVEL, SOFTNESS, TOTAL = range(3)
#: Relative to the level. Any harder, and the exponentials would overflow.
LEAST_SOFTNESS = 1e-3

Triple = tuple[float, float, float]


class Soft(NamedTuple):
    """The factors of the weights, for each route, each hub and each pair of hubs, and the slopes."""

    factors: Floats
    at_hub: Floats
    links: Floats
    slopes: Floats
    scale: Floats


def new_soft(hubs: int, routes: int) -> Soft:
    return Soft(
        np.zeros((routes, 3)), np.zeros((hubs, 2)), np.zeros((hubs, hubs)), np.zeros((routes, 3)), np.zeros(3)
    )


@inline_kernel
def _factor(soft: Soft, leg: float) -> float:
    return math.exp((leg - soft.scale[LEVEL] / 3) / soft.scale[SOFTNESS])


@inline_kernel
def _exchange(soft: Soft, route: int, new: Triple) -> Triple:
    old = soft.factors[route, COLLECT], soft.factors[route, DELIVER], soft.factors[route, WITHIN]
    soft.factors[route, COLLECT], soft.factors[route, DELIVER], soft.factors[route, WITHIN] = new
    return old


@inline_kernel
def reweigh(routes: Routes, soft: Soft, route: int) -> None:
    soft.factors[route, COLLECT] = _factor(soft, routes.measures[route, COLLECT])
    soft.factors[route, DELIVER] = _factor(soft, routes.measures[route, DELIVER])
    exponent = (routes.measures[route, WITHIN] - soft.scale[LEVEL]) / soft.scale[SOFTNESS]
    soft.factors[route, WITHIN] = math.exp(exponent) if exponent > -40 else 0.0


@inline_kernel
def total_weight(soft: Soft, vehicles: int) -> float:
    total = 0.0
    for slot in range(len(soft.links)):
        collect = deliver = 0.0
        for route in range(slot * vehicles, (slot + 1) * vehicles):
            own_collect, own_deliver = soft.factors[route, COLLECT], soft.factors[route, DELIVER]
            total += (
                soft.links[slot, slot] * collect * own_deliver
                + soft.links[slot, slot] * own_collect * deliver
            )
            total += soft.factors[route, WITHIN]
            collect, deliver = collect + own_collect, deliver + own_deliver
        soft.at_hub[slot, COLLECT], soft.at_hub[slot, DELIVER] = collect, deliver
        for other in range(slot):
            total += collect * soft.links[slot, other] * soft.at_hub[other, DELIVER]
            total += soft.at_hub[other, COLLECT] * soft.links[other, slot] * deliver
    return total


@inline_kernel
def weight_with(soft: Soft, vehicles: int, first: int, one: Triple, second: int, other: Triple) -> float:
    """Return the total if two routes had another C and D, leaving out the trips within them."""
    one = _exchange(soft, first, (_factor(soft, one[COLLECT]), _factor(soft, one[DELIVER]), 0.0))
    other = _exchange(soft, second, (_factor(soft, other[COLLECT]), _factor(soft, other[DELIVER]), 0.0))
    total = total_weight(soft, vehicles)
    _exchange(soft, first, one)
    _exchange(soft, second, other)
    return total


@kernel
def settle(soft: Soft, vehicles: int) -> None:
    """Adopt the current factors: store their total, and each measure's share of it, which is its slope."""
    total = soft.scale[TOTAL] = total_weight(soft, vehicles)
    for slot in range(len(soft.links)):
        onward = inbound = 0.0
        for other in range(len(soft.links)):
            if other != slot:
                onward += soft.links[slot, other] * soft.at_hub[other, DELIVER]
                inbound += soft.links[other, slot] * soft.at_hub[other, COLLECT]
        for route in range(slot * vehicles, (slot + 1) * vehicles):
            collect, deliver = soft.factors[route, COLLECT], soft.factors[route, DELIVER]
            local_out = soft.links[slot, slot] * (soft.at_hub[slot, DELIVER] - deliver)
            local_in = soft.links[slot, slot] * (soft.at_hub[slot, COLLECT] - collect)
            soft.slopes[route, COLLECT] = collect * (onward + local_out) / total
            soft.slopes[route, DELIVER] = deliver * (inbound + local_in) / total
            soft.slopes[route, WITHIN] = soft.factors[route, WITHIN] / total


@kernel
def rescale(roads: Roads, routes: Routes, soft: Soft, longest: float, softness: float) -> float:
    """Weigh everything anew around the true ``longest`` trip, and return the smooth objective."""
    soft.scale[LEVEL], soft.scale[SOFTNESS] = longest, max(softness, LEAST_SOFTNESS * longest, 1e-300)
    for slot in range(len(routes.hubs)):
        for other in range(len(routes.hubs)):
            soft.links[slot, other] = _factor(soft, roads.linehaul[routes.hubs[slot], routes.hubs[other]])
    for route in range(len(routes.counts)):
        reweigh(routes, soft, route)
    settle(soft, routes.vehicles)
    return longest + soft.scale[SOFTNESS] * math.log(soft.scale[TOTAL])
