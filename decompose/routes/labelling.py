"""Kernels that find routes of low reduced cost in one graph, by bidirectional labelling."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.ng_memory import bit, extended
from hubroute.decompose.routes.fronts import (
    behind_front,
    behind_plane,
    join_front,
    join_plane,
    least_rest,
    remembers_nothing,
)
from hubroute.decompose.routes.labels import (
    BY_COST,
    BY_LOAD,
    BY_MEMORY,
    BY_STOPS,
    DONE,
    FULL,
    KEPT,
    PAUSED,
    WAITING,
    WORK,
    Graph,
    Labels,
    Memory,
    Plan,
)
from hubroute.decompose.routes.queue import drop_first, push
from hubroute.decompose.routes.resources import (
    create_root,
    extend_memory,
    extend_resources,
    handicap,
    joining_cost,
    load_of,
    loads_fit,
    penalties,
    surrogates_allow,
    waiting_cost,
)

# Like ``as_int``: a bare constant would compile the callee once more.
_as_bool = cast(Callable[[bool], bool], np.bool_)


@inline_kernel
def _dominated(graph: Graph, labels: Labels, j: int, first: int, dominance: int) -> bool:
    """Compare the candidate at j with the labels from ``first`` on."""
    slot = labels.sizes[j]
    new, other = labels.at[j, slot], slot - 1
    cost, peak, collected = new.cost, new.peak, new.collected
    forgotten = ~new.memory if dominance == BY_MEMORY else 0
    while other >= first and labels.at[j, other].floor <= cost:
        old = labels.at[j, other]
        if dominance == BY_COST:
            return True
        if (
            (old.cost <= cost)
            & (old.peak <= peak)
            & (old.collected <= collected)
            & (old.memory & forgotten == 0)
        ):
            worst = old.cost if dominance == BY_LOAD else old.cost + handicap(graph, labels, j, other)
            for word in range(labels.bits.shape[2] if dominance == BY_MEMORY else 0):
                if worst > cost:
                    break
                only_old = labels.bits[j, other, word] & ~labels.bits[j, slot, word]
                worst += penalties(graph.memory.penalty, word, only_old)
            if worst <= cost:
                labels.tally[WORK] += slot - other
                return True
        other -= 1
    labels.tally[WORK] += slot - other
    return False


@kernel
def _repeats(graph: Graph, labels: Labels, j: int, file: bool) -> bool:
    """Look for a label at j with the candidate's stops that is no longer or fuller. If none, ``file`` it."""
    slot = labels.sizes[j]
    new, trace = labels.at[j, slot], labels.traces[j, slot]
    i, parent = as_int(new.before), as_int(new.parent)
    before, tail, head = labels.traces[i, parent], graph.node[i], graph.node[j]
    trace.length = before.length + graph.length[tail, head] + waiting_cost(graph, labels, i, parent, j)
    trace.signature = before.signature ^ graph.signatures[head]
    if len(graph.marks):
        trace.signature ^= graph.marks[tail, head]
    bucket = as_int(trace.signature >> np.uint64(1)) % labels.buckets.shape[1]
    other = labels.buckets[j, bucket]
    while other >= 0:
        old = labels.traces[j, other]
        if (
            old.signature == trace.signature
            and labels.at[j, other].peak <= new.peak
            and old.length + handicap(graph, labels, j, other) <= trace.length
        ):
            return True
        other = old.next
    if file:
        trace.next = labels.buckets[j, bucket]
        labels.buckets[j, bucket] = slot
    return False


@inline_kernel
def _completion(
    graph: Graph, labels: Labels, way: tuple[int, int, int, int], guide: Labels, limit: float, first: bool
) -> tuple[float, int]:
    """Return the cheapest route below ``limit``, or the ``first``, that a label of the guide ends, or −1.

    The ``way`` is a vertex, a label's slot there, the guide's vertex, and the label's memory on arrival.
    """
    i, slot, j, memory = way
    label, low, high = labels.at[i, slot], 0, guide.sizes[j]
    start, best = label.cost + graph.cost[i, j], -1
    if high == 0 or start + guide.at[j, high - 1].floor >= limit:
        return limit, best
    while low < high:
        middle = (low + high) // 2
        if label.key + guide.at[j, middle].key <= 1 + 1e-9:
            low = middle + 1
        else:
            high = middle
    other = low - 1
    while other >= 0 and start + guide.at[j, other].floor < limit and not (first and best >= 0):
        rest = guide.at[j, other]
        cost = start + rest.cost
        if (cost < limit) & loads_fit(label, rest) & (memory & rest.memory == 0):
            cost += joining_cost(graph, labels, i, slot, guide, j, other)
            for word in range(labels.bits.shape[2]):
                both = labels.bits[i, slot, word] & guide.bits[j, other, word]
                cost += penalties(graph.memory.penalty, word, both)
            if cost < limit:
                limit, best = cost, other
        other -= 1
    labels.tally[WORK] += low - other
    return limit, best


@kernel
def _extend(graph: Graph, labels: Labels, guide: Labels, plan: Plan, i: int, slot: int) -> None:
    """Queue the extensions of a label that are worth keeping."""
    labels.tally[WORK] += 8 * (graph.starts[i + 1] - graph.starts[i])
    load, cost, cells = load_of(graph, labels, i, slot), labels.at[i, slot].cost, len(graph.rest) - 1
    room, spare = int(max(0.0, (1 - load) * cells + 1e-4)), plan.limit - cost
    every_set = plan.dominance == BY_STOPS
    by_key = plan.dominance == BY_COST or (graph.resources.plain and not every_set)
    by_plane = len(labels.plane) > 0
    for arc in range(graph.starts[i], graph.starts[i + 1]):
        j = graph.heads[arc]
        if cells > 0 and graph.cost[i, j] + graph.rest[room, j] >= spare:
            continue
        if j == len(labels.sizes) - 1 or not extend_resources(graph, labels, i, slot, j):
            continue
        new = labels.at[j, labels.sizes[j]]
        if new.key > plan.keep_to or not surrogates_allow(graph, labels, j, load, spare - graph.cost[i, j]):
            continue
        if by_key and behind_front(labels, j, new.key, cost + graph.cost[i, j]):
            continue
        if by_plane and behind_plane(graph, labels, j, cost + graph.cost[i, j]):
            continue
        if not extend_memory(graph, labels, i, slot, j, every_set):
            continue
        if (
            _repeats(graph, labels, j, _as_bool(False))
            if every_set
            else _dominated(graph, labels, j, as_int(0), plan.dominance)
        ):
            continue
        if (
            new.key > plan.guide_from
            and _completion(graph, labels, (i, slot, j, new.memory), guide, plan.limit, _as_bool(True))[1] < 0
        ):
            continue
        if (by_key or by_plane) and (plan.dominance != BY_MEMORY or remembers_nothing(graph, labels, j)):
            if by_key:
                join_front(labels, j)
            else:
                join_plane(graph, labels, j)
        entry = labels.heap[0]
        entry.key, entry.tie = new.key, labels.traces[j, labels.sizes[j]].length if every_set else new.cost
        entry.vertex, entry.compared, entry.before, entry.parent = j, labels.sizes[j], i, slot
        push(labels.heap, labels.tally[WAITING], as_int(0))
        labels.tally[WAITING] += 1


@kernel
def grow(graph: Graph, labels: Labels, guide: Labels, plan: Plan, until_work: int) -> int:
    """Create labels in the order of their keys. After ``PAUSED``, call it again to go on."""
    depot, every_set = len(labels.sizes) - 1, plan.dominance == BY_STOPS
    if labels.sizes[depot] == 0:
        create_root(graph, labels)
        _extend(graph, labels, guide, plan, depot, as_int(0))
    while labels.tally[WAITING]:
        if labels.tally[WORK] > until_work:
            return PAUSED
        entry = labels.heap[1]
        j, compared = as_int(entry.vertex), as_int(entry.compared)
        extend_resources(graph, labels, as_int(entry.before), as_int(entry.parent), j)
        extend_memory(graph, labels, as_int(entry.before), as_int(entry.parent), j, every_set)
        drop_first(labels.heap, labels.tally[WAITING])
        labels.tally[WAITING] -= 1
        labels.tally[WORK] += 30
        slot = labels.sizes[j]
        if (
            _repeats(graph, labels, j, every_set)
            if every_set
            else _dominated(graph, labels, j, compared, plan.dominance)
        ):
            continue
        if slot + 2 >= labels.at.shape[1] or labels.tally[WAITING] + depot + 2 >= len(labels.heap):
            return FULL
        new = labels.at[j, slot]
        new.floor = min(new.cost, labels.at[j, slot - 1].floor) if slot else new.cost
        labels.sizes[j] += 1
        labels.tally[KEPT] += 1
        if new.key <= plan.extend_to:
            _extend(graph, labels, guide, plan, j, slot)
    return DONE


@kernel
def join(
    graph: Graph,
    labels: Labels,
    guide: Labels,
    first: int,
    most_key: float,
    any_will_do: bool,
    best: Floats,
    halves: Ints,
    until_work: int,
) -> int:
    """Lower ``best[arc]`` to the cheapest route made of a label at its tail and the guide's at its head.

    ``halves[arc]`` become those two labels. The first has at most ``most_key``.
    Start at arc ``first``, and return the arc to go on from.
    """
    ng = graph.memory.ng
    for i in range(len(labels.sizes)):
        count = labels.sizes[i]
        while count and labels.at[i, count - 1].key > most_key:
            count -= 1
        for arc in range(max(first, graph.starts[i]), graph.starts[i + 1] if count else 0):
            if labels.tally[WORK] > until_work:
                return arc
            j = graph.heads[arc]
            if guide.sizes[j] == 0:
                continue
            rest = graph.cost[i, j] + guide.at[j, guide.sizes[j] - 1].floor
            for slot in range(count - 1, -1, -1):
                label = labels.at[i, slot]
                if label.floor + rest >= best[arc]:
                    break
                labels.tally[WORK] += 2
                if label.cost + rest >= best[arc] or label.memory & bit(ng, graph.node[i], graph.node[j]):
                    continue
                if len(guide.plane) and (
                    label.cost + graph.cost[i, j] + least_rest(graph, labels, i, slot, guide, j) >= best[arc]
                ):
                    continue
                way = as_int(i), slot, j, extended(ng, label.memory, graph.node[i], graph.node[j])
                best[arc], other = _completion(graph, labels, way, guide, best[arc], any_will_do)
                if other >= 0:
                    halves[arc, 0], halves[arc, 1] = slot, other
                    if any_will_do:
                        break
    return len(graph.heads)


@kernel
def route_costs(
    arcs: Floats,
    own: Floats,
    left: Bools,
    memory: Memory,
    data: NDArray[np.int16],
    which: Ints,
    costs: Floats,
) -> None:
    """Write the reduced costs of some lines of ``Routes``, but for waiting. See ``gather_costs``."""
    for route in which:
        depot, cost, end, remembered = data[route, 2], 0.0, 2, 0
        while end == 2 or data[route, end] != depot:
            i, j = as_int(data[route, end]), as_int(data[route, end + 1])
            barred = len(left) > 0 and not left[min(i, len(left) - 1), min(j, len(left) - 1)]
            cost += np.inf if barred or remembered & bit(memory.ng, i, j) else arcs[i, j] + own[j]
            remembered, end = extended(memory.ng, remembered, i, j), end + 1
        for word in range(memory.keep.shape[1]):
            bits = np.uint64(0)
            for position in range(3, end):
                j = as_int(data[route, position])
                cost += penalties(memory.penalty, word, bits & memory.toggle[j, word])
                bits = (bits & memory.keep[j, word]) ^ memory.toggle[j, word]
        costs[route] = cost
