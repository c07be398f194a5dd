"""A single allocation network inside kernels, with the tables that price a node's move in constant time."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.rules import RuleRows, add_decision, row_weights, rule_rows, soft_cost, total_excess
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import (
    cost_ceiling,
    hub_count,
    leg_costs,
    load_limits,
    required,
    shifted_costs,
)

# A missing road between hubs costs so many times the dearest way. More would drown the tables in rounding.
_MISSING_ROAD = 1e4
_NEAREST = 100

#: As ``as_int``: without it Numba compiles the callee once more for a constant.
as_bool = cast(Callable[[bool], bool], np.bool_)


class ProblemData(NamedTuple):
    #: By [hub, node]: all that an allocation costs but line-hauls, or ``barred``.
    access: Floats
    #: What every network costs on top of what the kernels count.
    offset: float
    #: The cost of a unit between two hubs, or ``missing``.
    line: Floats
    #: By [origin, destination] and by [destination, origin], without flows from a node to itself.
    flows_from: Floats
    flows_to: Floats
    sent: Floats
    limits: Floats
    forced: Bools
    candidates: Ints
    #: For each node, the nearest candidates.
    nearest: Ints
    rules: RuleRows
    #: The price of each soft rule, and 0 for a hard one.
    penalties: Floats
    least: int
    most: int
    barred: float
    missing: float
    #: Whether capacities or rules can keep a node from its cheapest hub, and whether any road is missing.
    constrained: bool
    gaps: bool


def problem_data(instance: Instance) -> ProblemData:
    (costs, offset), line, barred = (
        shifted_costs(instance),
        leg_costs(instance, instance.alpha),
        cost_ceiling(instance),
    )
    candidates, limits = np.flatnonzero(np.isfinite(costs.diagonal())), load_limits(instance)
    flows, rules, gaps = instance.volumes.copy(), rule_rows(instance, soft=True), np.isinf(line)
    np.fill_diagonal(flows, 0.0)
    longest = instance.matrix.max(where=~gaps, initial=0.0)
    missing = _MISSING_ROAD * (
        longest * max(instance.collection, instance.alpha, instance.distribution) or 1.0
    )
    line[gaps] = missing
    count, apart = hub_count(instance), instance.matrix[:, candidates]
    if len(candidates) > _NEAREST:
        near = np.argpartition(apart, _NEAREST, axis=1)[:, :_NEAREST]
        order = np.take_along_axis(near, np.take_along_axis(apart, near, 1).argsort(1, kind="stable"), 1)
    else:
        order = apart.argsort(axis=1, kind="stable")
    return ProblemData(
        access=np.ascontiguousarray(np.minimum(costs.T, barred)),
        offset=offset,
        line=line,
        flows_from=flows,
        flows_to=np.ascontiguousarray(flows.T),
        sent=instance.sent,
        limits=limits,
        forced=required(instance).copy(),
        candidates=candidates,
        nearest=np.ascontiguousarray(candidates[order]),
        rules=rules,
        penalties=row_weights(rules, 0.0),
        least=count.least,
        most=min(count.most, len(candidates)),
        barred=barred,
        missing=float(missing),
        constrained=bool(len(rules.lower) or (limits < instance.sent.sum()).any()),
        gaps=bool(gaps.any()),
    )


class Network(NamedTuple):
    """The first ``used[0]`` slots each hold a hub and its cluster of nodes."""

    used: Ints
    hubs: Ints
    slot: Ints
    load: Floats
    #: By [slot, node]: the node's flow to and from the cluster, and the cost of its line-hauls if it joined.
    to_cluster: Floats
    from_cluster: Floats
    hauls: Floats
    activity: Floats
    #: Room for one cluster's nodes, and for its flows to and from each other cluster.
    members: Ints
    traffic: Floats


def new_network(data: ProblemData) -> Network:
    size, slots = len(data.sent), max(1, data.most)
    return Network(
        used=np.zeros(1, dtype=np.int64),
        hubs=np.zeros(slots, dtype=np.int64),
        slot=np.zeros(size, dtype=np.int64),
        load=np.zeros(slots),
        to_cluster=np.empty((slots, size)),
        from_cluster=np.empty((slots, size)),
        hauls=np.empty((slots, size)),
        activity=np.zeros(len(data.rules.lower)),
        members=np.zeros(size, dtype=np.int64),
        traffic=np.zeros((2, slots)),
    )


@inline_kernel
def is_hub(network: Network, node: int) -> bool:
    return bool(network.hubs[network.slot[node]] == node)


@inline_kernel
def count_decision(data: ProblemData, network: Network, node: int, hub: int, sign: float) -> float:
    """Count an allocation in the rules, or with ``sign`` −1 take it out. Return the change in excess."""
    rules = data.rules
    if node == hub:
        return add_decision(rules, rules.open, network.activity, node, hub, sign)
    return add_decision(rules, rules.assign, network.activity, node, hub, sign)


@kernel
def count_rules(data: ProblemData, network: Network) -> None:
    network.activity[:] = 0.0
    for node in range(len(network.slot) if len(network.activity) else 0):
        count_decision(data, network, node, network.hubs[network.slot[node]], 1.0)


@kernel
def clear_slot(network: Network, slot: int) -> None:
    network.load[slot] = 0.0
    for node in range(len(network.slot)):
        network.to_cluster[slot, node] = network.from_cluster[slot, node] = 0.0


@kernel
def join(data: ProblemData, network: Network, node: int, slot: int, sign: float) -> None:
    """Put a node's flows into a cluster, or with ``sign`` −1 take them out. ``hauls`` is left stale."""
    network.slot[node] = slot
    network.load[slot] += sign * data.sent[node]
    for other in range(len(network.slot)):
        network.to_cluster[slot, other] += sign * data.flows_to[node, other]
    for other in range(len(network.slot)):
        network.from_cluster[slot, other] += sign * data.flows_from[node, other]


@inline_kernel
def _add_weighted(total: Floats, first: Floats, times: float, second: Floats, second_times: float) -> None:
    for node in range(len(total)):
        total[node] += times * first[node] + second_times * second[node]


@kernel
def price_hauls(data: ProblemData, network: Network) -> None:
    for slot in range(network.used[0]):
        network.hauls[slot, :] = 0.0
        for other in range(network.used[0]):
            hub, far = network.hubs[slot], network.hubs[other]
            out, back = data.line[hub, far], data.line[far, hub]
            _add_weighted(
                network.hauls[slot], network.to_cluster[other], out, network.from_cluster[other], back
            )


@kernel
def move(data: ProblemData, network: Network, node: int, slot: int, reprice: bool) -> None:
    """Move a node to another cluster. Many moves at once are quicker with ``price_hauls`` after them."""
    old, new = network.hubs[network.slot[node]], network.hubs[slot]
    count_decision(data, network, node, old, -1.0)
    count_decision(data, network, node, new, 1.0)
    join(data, network, node, network.slot[node], -1.0)
    join(data, network, node, slot, 1.0)
    for other in range(network.used[0] if reprice else 0):
        hub = network.hubs[other]
        out, back = data.line[hub, new] - data.line[hub, old], data.line[new, hub] - data.line[old, hub]
        _add_weighted(network.hauls[other], data.flows_to[node], out, data.flows_from[node], back)


@kernel
def load_network(data: ProblemData, network: Network, hub_of: Ints) -> None:
    network.used[0] = 0
    for node in range(len(hub_of)):
        if hub_of[node] == node:
            network.hubs[network.used[0]], network.slot[node] = node, network.used[0]
            clear_slot(network, network.used[0])
            network.used[0] += 1
    for node in range(len(hub_of)):
        join(data, network, node, network.slot[hub_of[node]], 1.0)
    price_hauls(data, network)
    count_rules(data, network)


@kernel
def copy_slot(target: Network, slot: int, source: Network, source_slot: int) -> None:
    """Copy a cluster's hub, load and flows, but not its ``hauls``."""
    target.hubs[slot], target.load[slot] = source.hubs[source_slot], source.load[source_slot]
    for node in range(len(source.slot)):
        target.to_cluster[slot, node] = source.to_cluster[source_slot, node]
    for node in range(len(source.slot)):
        target.from_cluster[slot, node] = source.from_cluster[source_slot, node]


@kernel
def total_cost(data: ProblemData, network: Network) -> float:
    cost = soft_cost(data.rules, network.activity)
    for node in range(len(network.slot)):
        slot = network.slot[node]
        cost += data.access[network.hubs[slot], node] + 0.5 * network.hauls[slot, node]
    return cost


@kernel
def violation(data: ProblemData, network: Network, node_volume: float) -> float:
    """Return the overload plus the rules' excess, of which one unit counts as ``node_volume``."""
    total = node_volume * total_excess(data.rules, network.activity)
    for slot in range(network.used[0]):
        total += max(0.0, network.load[slot] - data.limits[network.hubs[slot]])
    return total


@kernel
def uses_only_roads(data: ProblemData, hub_of: Ints) -> bool:
    """Whether no allocation is barred, and every flow has its road between hubs."""
    for node in range(len(hub_of)):
        if data.access[hub_of[node], node] >= data.barred:
            return False
        for other in range(len(hub_of) if data.gaps else 0):
            if data.flows_from[node, other] > 0 and data.line[hub_of[node], hub_of[other]] >= data.missing:
                return False
    return True
