"""Side rules: allocate freely, move the nodes that rules name, then allocate the rest again."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads, Star, allocate, trip_with
from hubroute.heuristics.rules import RuleRows, add_decision, total_excess
from hubroute.heuristics.sampling import Random, below, uniform

_KICKS = 3


class Penalties(NamedTuple):
    rules: RuleRows
    #: The nodes of ``assign`` terms.
    named: Ints
    activity: Floats


def new_penalties(rules: RuleRows) -> Penalties:
    return Penalties(rules, np.flatnonzero(np.diff(rules.assign.start)), np.zeros(len(rules.lower)))


@kernel
def _reassign(penalties: Penalties, node: int, old_hub: int, new_hub: int) -> float:
    rules, activity = penalties.rules, penalties.activity
    change = add_decision(rules, rules.assign, activity, node, old_hub, -1.0)
    return change + add_decision(rules, rules.assign, activity, node, new_hub, 1.0)


@kernel
def _excess(star: Star, penalties: Penalties) -> float:
    rules, activity = penalties.rules, penalties.activity
    activity[:] = 0.0
    for hub in star.hubs:
        add_decision(rules, rules.open, activity, hub, hub, 1.0)
    for node in penalties.named:
        add_decision(rules, rules.assign, activity, node, star.hubs[star.slot[node]], 1.0)
    return total_excess(rules, activity)


@inline_kernel
def _best_repair(roads: Roads, star: Star, penalties: Penalties, random: Random) -> tuple[int, int]:
    """Return a node and a slot that lower the excess for a short trip, or −1 twice."""
    best, best_score = (-1, -1), np.inf
    for node in penalties.named:
        old = star.hubs[star.slot[node]]
        for slot in range(len(star.hubs) if old != node else 0):
            gain = -_reassign(penalties, node, old, star.hubs[slot])
            _reassign(penalties, node, star.hubs[slot], old)
            if gain > 1e-12:
                score = trip_with(roads, star, slot, node) * (1 + uniform(random) ** 4)
                if score < best_score:
                    best, best_score = (node, slot), score
    return best


@kernel
def penalised_allocation(
    roads: Roads, star: Star, penalties: Penalties, random: Random, noise: float, limit: float
) -> float:
    """Like ``allocate``, with a cost above ``roads.blocked`` if the allocation breaks a rule."""
    longest = allocate(roads, star, penalties.named[:0], random, noise, limit)
    if longest == np.inf or _excess(star, penalties) == 0:
        return longest
    kicks = _KICKS if len(penalties.named) else 0
    while kicks and _excess(star, penalties) > 0:
        node, slot = _best_repair(roads, star, penalties, random)
        if node < 0:
            node, slot = penalties.named[below(random, len(penalties.named))], below(random, len(star.hubs))
            kicks -= 1
        if star.hubs[star.slot[node]] != node:
            star.slot[node] = slot
    excess = _excess(star, penalties)
    penalty = roads.blocked * (1 + excess) if excess > 0 else 0.0
    return penalty + allocate(roads, star, penalties.named, random, noise, limit - penalty)
