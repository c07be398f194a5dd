"""Anneal the allocation on fixed hubs. Where hubs are full, a descent seldom finds the best packing."""

import numpy as np

from hubroute.core.kernels import copy_into, inline_kernel, kernel
from hubroute.heuristics.hlp.local_search import Penalty, exchange_cost, shift_cost
from hubroute.heuristics.hlp.network import Network, ProblemData, as_bool, is_hub, move, total_cost, violation
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform
from hubroute.heuristics.schedule import temperature_at

# Temperatures, as shares of an average node's transport cost.
_HOT, _COLD = 0.3, 0.01
_SWEEPS, _PROPOSALS_PER_NODE = 60, 6
# After each sweep the penalty rises by this factor if anything is violated, and falls otherwise.
_ADAPTATION = 1.25


@inline_kernel
def _propose(data: ProblemData, network: Network, penalty: Penalty, random: Random, tolerated: float) -> bool:
    """Move a random node to the cluster of another, and mostly that one the other way, if it costs little."""
    node, other = below(random, len(network.slot)), below(random, len(network.slot))
    here, there, reprice = network.slot[node], network.slot[other], as_bool(True)
    if here == there or is_hub(network, node):
        return False
    if shift_cost(data, network, penalty, node, there) >= tolerated:
        if is_hub(network, other) or exchange_cost(data, network, penalty, node, other) >= tolerated:
            return False
        move(data, network, other, here, reprice)
    move(data, network, node, there, reprice)
    return True


@kernel
def _sweep(
    data: ProblemData, network: Network, penalty: Penalty, random: Random, temperature: float, least: float
) -> float:
    """Keep in ``members`` any allocation that violates nothing and beats ``least``. Return the new least."""
    tolerated = 0.0
    for proposal in range(_PROPOSALS_PER_NODE * len(network.slot)):
        # Most proposals are hopeless, and cost less than drawing this.
        if proposal % 8 == 0:
            tolerated = tolerated_increase(random, temperature)
        if (
            _propose(data, network, penalty, random, tolerated)
            and violation(data, network, penalty.node_volume) == 0
        ):
            cost = total_cost(data, network)
            if cost < least:
                least = cost
                copy_into(network.members, network.slot)
    return least


@kernel
def repack(data: ProblemData, network: Network, scale: Penalty, random: Random) -> None:
    """End on the best allocation met that violates nothing, or else on the last."""
    least, price, reprice = np.inf, scale.overload, as_bool(True)
    unit = scale.overload * scale.node_volume * (0.2 + 0.8 * uniform(random))
    for sweep in range(_SWEEPS):
        temperature = unit * temperature_at(_HOT, _COLD, sweep / _SWEEPS)
        least = _sweep(
            data, network, Penalty(price, scale.node_volume, scale.tie), random, temperature, least
        )
        price *= _ADAPTATION if violation(data, network, scale.node_volume) > 0 else 1 / _ADAPTATION
    for node in range(len(network.slot)):
        if least < np.inf and network.members[node] != network.slot[node]:
            move(data, network, node, network.members[node], reprice)
