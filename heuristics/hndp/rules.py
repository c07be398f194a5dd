"""Hard and soft rules in the search. They concern only the hubs, and a hub may be open just for them."""

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.hndp.network import HUB_COST, MAY_OPEN, MUST_OPEN, Network, SearchData
from hubroute.heuristics.rules import RuleRows, add_decision, soft_cost, total_excess
from hubroute.heuristics.sampling import Random, below, uniform

_FREE_FLIP_SHARE, _FURTHER_FLIP_SHARE = 0.1, 0.3
_MOST_REPAIRS = 4


@kernel
def _flip(rules: RuleRows, activity: Floats, network: Network, node: int) -> float:
    """Open or close a hub, and return the change in the rows' excess."""
    network.hub[node] = not network.hub[node]
    return add_decision(rules, rules.open, activity, node, node, 1.0 if network.hub[node] else -1.0)


@kernel
def _is_free(data: SearchData, node: int) -> bool:
    return bool(data.nodes[node, MAY_OPEN] > data.nodes[node, MUST_OPEN])


@kernel
def _best_repair(
    data: SearchData, rules: RuleRows, activity: Floats, network: Network, random: Random, kept: int
) -> int:
    """Return a hub whose change brings the rows closer, most often a cheap one to open, or -1."""
    best, least, noise = as_int(-1), np.inf, uniform(random) ** 2
    for node in range(len(network.hub)):
        if node != kept and _is_free(data, node):
            gain = -_flip(rules, activity, network, node)
            _flip(rules, activity, network, node)
            price = (max(data.nodes[node, HUB_COST], 0.0) + 1e-9) * (1 - noise + noise * uniform(random))
            if gain > 1e-12 and price / gain < least:
                best, least = node, price / gain
    return best


@kernel
def meet_rules(
    data: SearchData, rules: RuleRows, activity: Floats, network: Network, random: Random
) -> float:
    """Change a few hubs towards the rules, and close idle ones where that pays. Return the hard excess."""
    size, kept = len(network.hub), as_int(-1)
    for row in range(len(activity)):
        activity[row] = 0.0
    for node in range(size):
        if network.hub[node]:
            add_decision(rules, rules.open, activity, node, node, 1.0)
    first, share = below(random, size), _FREE_FLIP_SHARE
    while uniform(random) < share:
        node, share = below(random, size), _FURTHER_FLIP_SHARE
        if _is_free(data, node):
            _flip(rules, activity, network, node)
            kept = node
    for _ in range(_MOST_REPAIRS):
        if total_excess(rules, activity) > 0:
            node = _best_repair(data, rules, activity, network, random, kept)
            if node >= 0:
                _flip(rules, activity, network, node)
    for step in range(size):
        node = (first + step) % size
        if network.hub[node] and network.visits[node] < 2 and _is_free(data, node):
            before = soft_cost(rules, activity) + data.nodes[node, HUB_COST]
            if _flip(rules, activity, network, node) > 0 or soft_cost(rules, activity) > before:
                _flip(rules, activity, network, node)
    return total_excess(rules, activity)
