"""Pricing: the routes of most prize within a budget, as ng-routes, which may repeat a far stop.

A route's two hub arcs count half. All hubs are priced together first, then groups of them, then each alone,
in alternating directions. Each sweep bounds what the labels of the next can still collect.
"""

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.ng_memory import bit, extended
from hubroute.decompose.phcrp.budgets.labels import (
    FORWARD,
    LENGTH,
    MEMORY,
    MOST_LABELS,
    NEXT,
    NODE,
    PARENT,
    PRIZE,
    STEPS,
    STOPS,
    UNBOUNDED,
    Found,
    Graph,
    Labels,
    Pricing,
    can_complete,
    dominated,
    push,
    settle,
)

#: Why a sweep gave up.
OUT_OF_LABELS, CYCLING = -1, -2


@inline_kernel
def _start(
    graph: Graph, pricing: Pricing, labels: Labels, hubs: Ints, side: int, recalled: int, table: Floats
) -> int:
    """Queue the first arcs. Each end of a route bears half of its hub's prize and handicap."""
    count = 0
    labels.heads[:] = -1
    for node in range(len(labels.at_stop)):
        labels.at_stop[node] = -np.inf
        for hub in hubs:
            labels.at_stop[node] = max(labels.at_stop[node], pricing.at_stop[hub, node])
        for hub in hubs:
            length = (graph.length[side, hub, node] + pricing.handicap[hub]) / 2
            prize = pricing.at_hub[hub] / 2 + pricing.on_arc[side, hub, node] + labels.at_stop[node]
            if pricing.at_stop[hub, node] > -np.inf and can_complete(table, pricing, node, length, prize):
                push(
                    labels,
                    pricing,
                    count,
                    (node, bit(graph.ng, node, hub) & recalled, -1, 1),
                    (length, prize),
                )
                count += 1
    for node in range(len(labels.at_stop) if count else 0):
        for memory in range(1 if pricing.coarseness > 0 else labels.settled.shape[1]):
            labels.settled[node, memory, PRIZE] = -np.inf
    return count


@inline_kernel
def _extend(
    graph: Graph,
    pricing: Pricing,
    labels: Labels,
    label: int,
    count: int,
    way: tuple[int, float, int, Floats],
) -> int:
    side, reach, recalled, table = way
    node, memory = labels.links[label, NODE], labels.links[label, MEMORY]
    # An arc to a far stop empties the ng-memory, so along it any shorter label with more prize dominates.
    value = labels.values[label, LENGTH], labels.values[label, PRIZE]
    dominated_without_memory = dominated(labels, pricing, node, recalled, value)
    settle(labels, pricing, node, memory, recalled, value)
    for arc in range(pricing.arcs):
        stop = graph.successors[side, node, arc]
        length = value[LENGTH] + graph.length[side, node, stop]
        if length > reach:
            break
        if dominated_without_memory and graph.forgets[node, stop]:
            continue
        prize = value[PRIZE] + pricing.on_arc[side, node, stop] + labels.at_stop[stop]
        if memory & bit(graph.ng, node, stop) or not can_complete(table, pricing, stop, length, prize):
            continue
        kept = extended(graph.ng, as_int(memory), as_int(node), stop) & recalled
        if not dominated(labels, pricing, stop, kept, (length, prize)):
            push(labels, pricing, count, (stop, kept, label, labels.links[label, STOPS] + 1), (length, prize))
            count += 1
    return count


@inline_kernel
def _close(graph: Graph, pricing: Pricing, labels: Labels, label: int, hub: int, found: Found) -> None:
    """Join a backward label to its hub, and keep the route if it is among the best."""
    first = labels.links[label, NODE]
    length = labels.values[label, LENGTH] + (graph.length[FORWARD, hub, first] + pricing.handicap[hub]) / 2
    prize = labels.values[label, PRIZE] + pricing.on_arc[FORWARD, hub, first] + pricing.at_hub[hub] / 2
    for row in (np.int64(first), len(labels.at_stop) + hub):
        if length <= pricing.budget and prize > found.prizes[row]:
            found.prizes[row], found.tours[row, 0], at = prize, hub, label
            for place in range(1, found.tours.shape[1]):
                found.tours[row, place] = labels.links[at, NODE] if at >= 0 else -1
                at = labels.links[at, PARENT] if at >= 0 else -1


@inline_kernel
def _accumulate(table: Floats, known_steps: int) -> None:
    for node in range(len(table)):
        for step in range(1, known_steps):
            table[node, step] = max(table[node, step], table[node, step - 1])
        table[node, known_steps:] = np.inf


@kernel
def _sweep(graph: Graph, pricing: Pricing, labels: Labels, hubs: Ints, level: int, found: Found) -> int:
    """Extend labels from ``hubs``, pruned by the last level's completions. Return how many, or why not.

    Even levels run forwards. Level 0 goes half the way, and levels up to 2 leave their completions for the
    other direction. Level 3 has a single hub, and finds its routes.
    """
    side, reach = level % 2, pricing.budget if level else pricing.budget / 2
    table, own = labels.completions[level - 1 if level else UNBOUNDED], labels.completions[min(level, 2)]
    recalled = (labels.settled.shape[1] - 1) >> (pricing.rough if level < 2 else 0)
    count = _start(graph, pricing, labels, hubs, side, recalled, table)
    if not count:
        return 0
    if level < 3:
        own[:] = -np.inf
    for bucket in range(len(labels.heads)):
        while labels.heads[bucket] >= 0:
            label = labels.heads[bucket]
            labels.heads[bucket] = labels.links[label, NEXT]
            node, memory = labels.links[label, NODE], labels.links[label, MEMORY]
            value = labels.values[label, LENGTH], labels.values[label, PRIZE]
            if dominated(labels, pricing, node, memory, value):
                continue
            # Cycles of almost no length can go on for ever.
            if labels.links[label, STOPS] >= found.tours.shape[1] - 1 or count > MOST_LABELS - pricing.arcs:
                if pricing.coarseness > 0:
                    continue
                return OUT_OF_LABELS if count > MOST_LABELS - pricing.arcs else CYCLING
            if level < 3:
                step = int(value[LENGTH] * (STEPS / pricing.budget))
                own[node, step] = max(own[node, step], value[PRIZE] - labels.at_stop[node])
            else:
                _close(graph, pricing, labels, label, hubs[0], found)
            count = _extend(graph, pricing, labels, label, count, (side, reach, recalled, table))
    if level < 3:
        _accumulate(own, STEPS + 1 if level else STEPS // 2)
    return count


@kernel
def price(graph: Graph, pricing: Pricing, labels: Labels, hubs: Ints, levels: int, found: Found) -> int:
    """Find the best routes, or with two ``levels`` only completions. Return the labels made, or why not."""
    made = 0
    for level in range(2):
        count = _sweep(graph, pricing, labels, hubs, level, found)
        if count <= 0:
            return count
        made += count
    for group in range(len(graph.group) if levels > 2 else 0):
        size = 0
        for hub in hubs:
            labels.members[size] = hub
            size += graph.group[hub] == group
        for member in range(-1, size if size else -1):
            members, level = (
                (labels.members[:size], 2) if member < 0 else (labels.members[member : member + 1], 3)
            )
            count = _sweep(graph, pricing, labels, members, level, found)
            if count < 0 or made > 3 * MOST_LABELS:
                return min(count, OUT_OF_LABELS)
            if count == 0 and member < 0:
                break
            made += count
    return made
