"""Annealing over sets of hubs, each priced by a randomised allocation."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import copy_into, kernel
from hubroute.heuristics.phc.allocation import Roads, Star, allocate
from hubroute.heuristics.phc.penalties import Penalties, penalised_allocation
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform
from hubroute.heuristics.schedule import temperature_at

CURRENT, BEST = 0, 1
#: As shares of the current cost.
HOT, COLD = 0.02, 0.0005
_MOST_NOISE = 6.0
# Each cycle of cooling but the first begins with this many moves that are taken at any cost.
_KICKS = 3


class Chain(NamedTuple):
    star: Star
    candidates: Ints
    forced: Bools
    best_hubs: Ints
    best_slot: Ints
    costs: Floats


@kernel
def _new_hub(roads: Roads, chain: Chain, old: int, random: Random) -> int:
    """Draw a few candidates and take the one nearest the old hub. Keep the old if that is a hub already."""
    new = chain.candidates[below(random, len(chain.candidates))]
    for _ in range(int(16.0 ** uniform(random)) - 1):
        other = chain.candidates[below(random, len(chain.candidates))]
        if roads.out_of[old, other] < roads.out_of[old, new]:
            new = other
    for hub in chain.star.hubs:
        if hub == new:
            return old
    return new


@kernel
def anneal(
    roads: Roads, chain: Chain, penalties: Penalties, random: Random, first: int, steps: int, cycle: int
) -> None:
    """Make ``steps`` from the ``first`` on, cooling once in each ``cycle``. Step 0 only allocates."""
    hubs, costs = chain.star.hubs, chain.costs
    for step in range(first, first + steps):
        slot, limit, noise = below(random, len(hubs)), np.inf, 0.0
        old = hubs[slot]
        if step:
            hubs[slot] = old if chain.forced[old] else _new_hub(roads, chain, old, random)
            temperature = costs[CURRENT] * temperature_at(HOT, COLD, step % cycle / cycle)
            limit = costs[CURRENT] + tolerated_increase(random, temperature)
            noise = _MOST_NOISE * uniform(random) ** 6
        if step >= cycle and step % cycle < _KICKS:
            limit = max(limit, roads.blocked)
        if len(penalties.activity):
            cost = penalised_allocation(roads, chain.star, penalties, random, noise, limit)
        else:
            cost = allocate(roads, chain.star, penalties.named, random, noise, limit)
        if cost == np.inf:
            hubs[slot] = old
            continue
        costs[CURRENT] = cost
        if cost < costs[BEST]:
            costs[BEST] = cost
            copy_into(chain.best_hubs, hubs)
            copy_into(chain.best_slot, chain.star.slot)
