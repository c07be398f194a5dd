"""Descent for single allocation: move a node, exchange two, or make another node the hub of its cluster."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.hlp.network import (
    Network,
    ProblemData,
    as_bool,
    count_decision,
    count_rules,
    is_hub,
    move,
    price_hauls,
    total_cost,
    violation,
)
from hubroute.heuristics.rules import add_weighted_decision, soft_cost, total_excess

_PENALTY_GROWTH, _PENALTY_LEVELS = 3.0, 14
# Rounding can make a cycle of moves look like a gain.
_MOST_PASSES = 50


class Penalty(NamedTuple):
    """The cost of a unit of overload, the volume that a unit of a rule's excess counts as, and a mere tie."""

    overload: float
    node_volume: float
    tie: float


@inline_kernel
def cost_at(data: ProblemData, network: Network, node: int, slot: int) -> float:
    return float(data.access[network.hubs[slot], node] + network.hauls[slot, node])


@inline_kernel
def _overload_change(data: ProblemData, network: Network, slot: int, volume: float) -> float:
    over = network.load[slot] - data.limits[network.hubs[slot]]
    return float(max(0.0, over + volume) - max(0.0, over))


@kernel
def _recount(data: ProblemData, network: Network, node: int, old: int, new: int) -> float:
    change = count_decision(data, network, node, network.hubs[old], -1.0)
    return change + count_decision(data, network, node, network.hubs[new], 1.0)


@kernel
def _take_back(data: ProblemData, network: Network, node: int, old: int, new: int) -> float:
    """Undo ``_recount`` for a node that is no hub. Return what its move had added in soft rules."""
    rules, activity, prices = data.rules, network.activity, data.penalties
    change = add_weighted_decision(rules, rules.assign, activity, prices, node, network.hubs[new], -1.0)
    return -change - add_weighted_decision(
        rules, rules.assign, activity, prices, node, network.hubs[old], 1.0
    )


@inline_kernel
def _in_rules(data: ProblemData, node: int) -> bool:
    return bool(data.rules.assign.start[node] < data.rules.assign.start[node + 1])


@inline_kernel
def _worth_leaving_below(data: ProblemData, network: Network, penalty: Penalty, node: int) -> float:
    """Return the most that a node may cost in another cluster for a move there to pay."""
    here = network.slot[node]
    relief = np.inf if _in_rules(data, node) else -_overload_change(data, network, here, -data.sent[node])
    return cost_at(data, network, node, here) - penalty.tie + penalty.overload * relief


@kernel
def shift_nodes(data: ProblemData, network: Network, penalty: Penalty, held: int, reprice: bool) -> bool:
    """Move each node but ``held`` to its best cluster. Return whether any moved."""
    moved = False
    for node in range(len(network.slot)):
        if node == held or is_hub(network, node):
            continue
        old, limit = network.slot[node], _worth_leaving_below(data, network, penalty, node)
        best, least = old, -penalty.tie
        for slot in range(network.used[0]):
            if cost_at(data, network, node, slot) < limit and slot != old:
                change = shift_cost(data, network, penalty, node, slot)
                if change < least:
                    best, least = slot, change
        if best != old:
            move(data, network, node, best, reprice)
            moved = True
    return moved


@inline_kernel
def shift_cost(data: ProblemData, network: Network, penalty: Penalty, node: int, there: int) -> float:
    here, volume = network.slot[node], data.sent[node]
    worse = _overload_change(data, network, here, -volume) + _overload_change(data, network, there, volume)
    change = cost_at(data, network, node, there) - cost_at(data, network, node, here)
    if _in_rules(data, node):
        worse += penalty.node_volume * _recount(data, network, node, here, there)
        change += _take_back(data, network, node, here, there)
    return change + penalty.overload * worse


@inline_kernel
def exchange_cost(data: ProblemData, network: Network, penalty: Penalty, node: int, other: int) -> float:
    here, there = network.slot[node], network.slot[other]
    near, far, volume = network.hubs[here], network.hubs[there], data.sent[node] - data.sent[other]
    change = cost_at(data, network, node, there) - cost_at(data, network, node, here)
    change += cost_at(data, network, other, here) - cost_at(data, network, other, there)
    # Each of the two moves was priced as if it brought the nodes together.
    between = data.flows_from[node, other] + data.flows_to[node, other]
    change += between * (data.line[near, far] + data.line[far, near])
    worse = _overload_change(data, network, here, -volume) + _overload_change(data, network, there, volume)
    if _in_rules(data, node) or _in_rules(data, other):
        excess = _recount(data, network, node, here, there) + _recount(data, network, other, there, here)
        worse += penalty.node_volume * excess
        change += _take_back(data, network, node, here, there) + _take_back(data, network, other, there, here)
    return float(change + penalty.overload * worse)


@kernel
def _exchange_nodes(data: ProblemData, network: Network, penalty: Penalty, held: int) -> bool:
    """Exchange pairs of nodes, of which the first is kept from a cheaper hub or overloads its own."""
    moved = False
    for node in range(len(network.slot)):
        here, limit = network.slot[node], _worth_leaving_below(data, network, penalty, node)
        wants_out = False
        for slot in range(network.used[0]):
            wants_out |= slot != here and cost_at(data, network, node, slot) < limit
        if node == held or is_hub(network, node) or not wants_out:
            continue
        best, least = as_int(-1), -penalty.tie
        for other in range(len(network.slot)):
            there = network.slot[other]
            if there == here or cost_at(data, network, node, there) >= limit:
                continue
            if other != held and not is_hub(network, other):
                change = exchange_cost(data, network, penalty, node, other)
                if change < least:
                    best, least = other, change
        if best >= 0:
            move(data, network, node, network.slot[best], data.constrained)
            move(data, network, best, here, data.constrained)
            moved = True
    return moved


@kernel
def _best_centre(data: ProblemData, network: Network, slot: int, members: Ints, tie: float) -> int:
    """Return the member that would be the cheapest hub of a cluster, of those that overload it no further."""
    best, saving = network.hubs[slot], tie
    hub, count, needed = best, network.used[0], min(network.load[slot], data.limits[best])
    for member in members:
        if data.access[member, member] >= data.barred or data.limits[member] < needed:
            continue
        gain = 0.0
        for node in members:
            gain += data.access[hub, node] - data.access[member, node]
        for other in range(count):
            far = network.hubs[other]
            if other != slot:
                gain += network.traffic[0, other] * (data.line[hub, far] - data.line[member, far])
                gain += network.traffic[1, other] * (data.line[far, hub] - data.line[far, member])
        if gain > saving:
            best, saving = member, gain
    return int(best)


@kernel
def _recentre(data: ProblemData, network: Network, tie: float) -> bool:
    """Give each cluster its best hub, unless that breaks a rule further. Return whether any changed."""
    moved = False
    for slot in range(network.used[0]):
        hub, size = network.hubs[slot], 0
        if data.forced[hub]:
            continue
        network.traffic[:, : network.used[0]] = 0.0
        for node in range(len(network.slot)):
            network.traffic[0, network.slot[node]] += network.from_cluster[slot, node]
            network.traffic[1, network.slot[node]] += network.to_cluster[slot, node]
            network.members[size] = node
            size += network.slot[node] == slot
        excess, paid = total_excess(data.rules, network.activity), soft_cost(data.rules, network.activity)
        network.hubs[slot] = _best_centre(data, network, slot, network.members[:size], tie)
        if network.hubs[slot] != hub:
            count_rules(data, network)
            if (
                total_excess(data.rules, network.activity) > excess
                or soft_cost(data.rules, network.activity) > paid
            ):
                network.hubs[slot] = hub
                count_rules(data, network)
        moved |= network.hubs[slot] != hub
    if moved:
        price_hauls(data, network)
    return moved


@kernel
def descend(data: ProblemData, network: Network, penalty: Penalty, held: int, hopeless: float) -> None:
    """Improve until no move helps, and raise the penalty until nothing is violated.

    A penalty that rises slowly first drives out the nodes that lose least for their volume. The node
    ``held`` stays where it is until the others have settled. Above ``hopeless`` the descent gives up.
    """
    levels, reprice, centred = 0, as_bool(True), held >= 0
    for _ in range(_MOST_PASSES + 3 * _PENALTY_LEVELS):
        if shift_nodes(data, network, penalty, held, reprice):
            continue
        if not centred and _recentre(data, network, penalty.tie):
            continue
        broken, centred = violation(data, network, penalty.node_volume), True
        if total_cost(data, network) + penalty.overload * broken > hopeless or not data.constrained:
            return
        if _exchange_nodes(data, network, penalty, held):
            continue
        if levels < _PENALTY_LEVELS and broken > 0:
            levels += 1
            penalty = Penalty(penalty.overload * _PENALTY_GROWTH, penalty.node_volume, penalty.tie)
        elif held >= 0:
            held = as_int(-1)
        elif not _recentre(data, network, penalty.tie):
            return
