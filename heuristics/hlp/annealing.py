"""Our kernel for single allocation: disturb the hubs or an allocation, descend, and accept by annealing."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, copy_into, kernel
from hubroute.heuristics.hlp.local_search import Penalty, cost_at, descend, shift_nodes
from hubroute.heuristics.hlp.network import (
    Network,
    ProblemData,
    clear_slot,
    copy_slot,
    count_rules,
    is_hub,
    join,
    load_network,
    move,
    new_network,
    price_hauls,
    total_cost,
    uses_only_roads,
    violation,
)
from hubroute.heuristics.hlp.packing import repack
from hubroute.heuristics.sampling import Random, below, tolerated_increase, uniform

CURRENT, BEST = 0, 1
_FURTHER_CHANGE, _MOST_CHANGES, _RESIZE_SHARE = 0.3, 8, 0.15
_NEAR_SHARE, _MOST_DRAWS = 0.6, 12.0
# Where capacities or rules bind, this share of the steps pushes a node out of its cluster.
_PUSH_SHARE, _PUSH_DRAWS, _LARGEST_SHARE = 0.4, 12, 0.65
# A descent ends once it is this share of the transport cost above what could be accepted.
_HOPELESS = 0.01
_REPACK_SHARE = 0.15
# The first penalty on a unit of overload lies between these multiples of a unit's transport cost.
_LOW_PENALTY, _HIGH_PENALTY = 0.003, 1.0


class Chain(NamedTuple):
    current: Network
    trial: Network
    #: The hub of each node in the best network, and in the one that is being judged.
    best: Ints
    judged: Ints
    #: A network that breaks anything costs at least ``barred``.
    costs: Floats


def new_chain(data: ProblemData) -> Chain:
    best, judged = np.zeros((2, len(data.sent)), dtype=np.int64)
    return Chain(new_network(data), new_network(data), best, judged, np.full(2, np.inf))


@kernel
def _copy_network(target: Network, source: Network) -> None:
    target.used[0] = source.used[0]
    copy_into(target.slot, source.slot)
    copy_into(target.activity, source.activity)
    for slot in range(source.used[0]):
        copy_slot(target, slot, source, slot)
        copy_into(target.hauls[slot], source.hauls[slot])


@kernel
def _make_hub(data: ProblemData, network: Network, node: int, slot: int) -> None:
    join(data, network, node, network.slot[node], -1.0)
    join(data, network, node, slot, 1.0)
    network.hubs[slot] = node


@kernel
def _close(data: ProblemData, network: Network, slot: int) -> None:
    """Hand a cluster's nodes to their nearest other hubs, and fill its slot with the last."""
    last = network.used[0] - 1
    for node in range(len(network.slot)):
        if network.slot[node] == slot:
            best, least = slot, np.inf
            for other in range(last + 1):
                if other != slot and data.access[network.hubs[other], node] < least:
                    best, least = other, data.access[network.hubs[other], node]
            join(data, network, node, best, 1.0)
    copy_slot(network, slot, network, last)
    for node in range(len(network.slot)):
        if network.slot[node] == last:
            network.slot[node] = slot
    network.used[0] = last


@kernel
def _draw_candidate(data: ProblemData, hub: int, random: Random) -> int:
    """Draw a few candidates, either anywhere or near a hub, and return the one that costs least to open."""
    near, best = uniform(random) < _NEAR_SHARE, as_int(-1)
    for _ in range(int(_MOST_DRAWS ** uniform(random))):
        node = data.candidates[below(random, len(data.candidates))]
        if near:
            node = data.nearest[hub, int(data.nearest.shape[1] ** uniform(random)) % data.nearest.shape[1]]
        if best < 0 or best == hub or (node != hub and data.access[node, node] < data.access[best, best]):
            best = node
    return best


@kernel
def _change_hubs(data: ProblemData, network: Network, random: Random, kind: float) -> bool:
    """Open a hub if ``kind`` is near 0, close one if near 1, or move one. Return whether that worked."""
    count = network.used[0]
    slot = below(random, count)
    hub = network.hubs[slot]
    node = _draw_candidate(data, hub, random)
    if kind < _RESIZE_SHARE and count < data.most and not is_hub(network, node):
        clear_slot(network, count)
        network.used[0] += 1
        _make_hub(data, network, node, count)
        return True
    if data.forced[hub]:
        return False
    if kind > 1 - _RESIZE_SHARE and count > data.least:
        _close(data, network, slot)
        return True
    if is_hub(network, node):
        return False
    _make_hub(data, network, node, slot)
    return True


@kernel
def _has_room(data: ProblemData, network: Network) -> bool:
    spare = 0.0
    for slot in range(network.used[0]):
        spare += data.limits[network.hubs[slot]] - network.load[slot]
    return spare >= 0


@kernel
def _push_node(data: ProblemData, network: Network, random: Random) -> int:
    """Of a few random moves, make that of the largest node, or that which costs least for its volume.

    Where a large node goes matters as much as where a hub does. Return the node, or −1.
    """
    node, slot, least, largest = as_int(-1), as_int(-1), np.inf, uniform(random) < _LARGEST_SHARE
    for _ in range(1 + below(random, len(network.slot) if largest else _PUSH_DRAWS * network.used[0])):
        drawn, target = below(random, len(network.slot)), below(random, network.used[0])
        if target != network.slot[drawn] and not is_hub(network, drawn):
            change = cost_at(data, network, drawn, target) - cost_at(
                data, network, drawn, network.slot[drawn]
            )
            score = -data.sent[drawn] if largest else abs(change) / max(data.sent[drawn], 1e-300)
            if score < least or node < 0:
                node, slot, least = drawn, target, score
    if node >= 0:
        move(data, network, node, slot, node >= 0)
    return node


@kernel
def _judge(data: ProblemData, chain: Chain, node_volume: float) -> float:
    """Return the penalised cost of the trial network, and keep it if it is the best."""
    network = chain.trial
    cost, broken = total_cost(data, network), violation(data, network, node_volume)
    if broken > 0:
        cost += data.barred * (1.0 + broken / node_volume)
    if cost < chain.costs[BEST]:
        for node in range(len(network.slot)):
            chain.judged[node] = network.hubs[network.slot[node]]
        if not uses_only_roads(data, chain.judged):
            cost += data.barred
        if cost < chain.costs[BEST]:
            chain.costs[BEST] = cost
            copy_into(chain.best, chain.judged)
    return cost


@kernel
def _disturb(data: ProblemData, network: Network, penalty: Penalty, random: Random) -> int:
    """Return the node that the descent must leave alone, −1 for none, or −2 if the draw is of no use."""
    if data.constrained and uniform(random) < _PUSH_SHARE:
        return _push_node(data, network, random)
    changed = False
    for _ in range(_MOST_CHANGES):
        # Hubs that lack room call for one more.
        kind = uniform(random) * (1.0 if _has_room(data, network) else 2 * _RESIZE_SHARE)
        changed |= _change_hubs(data, network, random, kind)
        if changed and _has_room(data, network) and uniform(random) > _FURTHER_CHANGE:
            break
    if not changed or not _has_room(data, network):
        return -2
    count_rules(data, network)
    price_hauls(data, network)
    shift_nodes(data, network, penalty, as_int(-1), not changed)
    price_hauls(data, network)
    return -1


@kernel
def _worth_repacking(data: ProblemData, network: Network, scale: Penalty, hopeless: float) -> bool:
    """Whether a network is nearly good enough, and some node is kept from its cheapest hub."""
    if total_cost(data, network) + scale.overload * violation(data, network, scale.node_volume) > hopeless:
        return False
    for node in range(len(network.slot)):
        cost = cost_at(data, network, node, network.slot[node])
        for slot in range(network.used[0]):
            if cost_at(data, network, node, slot) < cost and not is_hub(network, node):
                return True
    return False


@kernel
def anneal(
    data: ProblemData,
    chain: Chain,
    start: Ints,
    random: Random,
    steps: int,
    hot: float,
    cooling: float,
    scale: Penalty,
) -> None:
    """Descend from ``start``, the hub of each node, make the steps, and leave the last network in ``start``.

    ``scale.overload`` is a unit's usual transport cost.
    """
    temperature, chain.costs[CURRENT] = hot, np.inf
    margin = _HOPELESS * scale.overload * scale.node_volume * len(start)
    load_network(data, chain.trial, start)
    _judge(data, chain, scale.node_volume)
    for step in range(steps + 1):
        first = _LOW_PENALTY * (_HIGH_PENALTY / _LOW_PENALTY) ** uniform(random)
        penalty = Penalty(scale.overload * first, scale.node_volume, scale.tie)
        held = _disturb(data, chain.trial, penalty, random) if step else as_int(-1)
        cost, limit = np.inf, chain.costs[CURRENT] + tolerated_increase(random, temperature)
        if held >= -1:
            if step or chain.costs[BEST] >= data.barred or not steps:
                descend(data, chain.trial, penalty, held, limit + margin)
            cost = _judge(data, chain, scale.node_volume)
            if (
                step
                and data.constrained
                and uniform(random) < _REPACK_SHARE
                and _worth_repacking(data, chain.trial, scale, limit + margin)
            ):
                repack(data, chain.trial, scale, random)
                cost = _judge(data, chain, scale.node_volume)
        if cost < limit:
            chain.costs[CURRENT] = cost
            _copy_network(chain.current, chain.trial)
        else:
            _copy_network(chain.trial, chain.current)
        temperature *= cooling
    for node in range(len(start)):
        start[node] = chain.current.hubs[chain.current.slot[node]]
