"""Kernels that find routes of low reduced cost in one graph, by bidirectional labelling."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.lrpspd.labels import (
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
    Plan,
)
from hubroute.decompose.lrpspd.queue import drop_first, push
from hubroute.decompose.lrpspd.resources import (
    FULL_LOAD,
    behind_front,
    charge,
    fit_together,
    join_front,
    no_worse,
    remember,
    room_left,
    set_out,
    use,
)

# Like ``as_int``: a bare constant would compile the callee once more.
_as_bool = cast(Callable[[bool], bool], np.bool_)


@inline_kernel
def _dominated(graph: Graph, labels: Labels, j: int, first: int, dominance: int) -> bool:
    """Compare the candidate at j with the labels from ``first`` on."""
    slot = labels.sizes[j]
    cost, peak, collected = labels.at[j, slot].cost, labels.at[j, slot].peak, labels.at[j, slot].collected
    other = slot - 1
    while other >= first and labels.at[j, other].floor <= cost:
        old = labels.at[j, other]
        if dominance == BY_COST:
            return True
        if (old.cost <= cost) & (old.peak <= peak) & (old.collected <= collected) and (
            dominance == BY_LOAD or no_worse(graph, labels, j, other)
        ):
            worst = old.cost
            for word in range(graph.keep.shape[1] if dominance == BY_MEMORY else 0):
                worst += charge(
                    graph.penalty, word, labels.bits[j, other, word] & ~labels.bits[j, slot, word]
                )
                if worst > cost:
                    break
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
    before = labels.traces[new.before, new.parent]
    trace.length = before.length + graph.length[new.before, j]
    trace.signature = before.signature ^ graph.signatures[j]
    if len(graph.marks):
        trace.signature ^= graph.marks[new.before, j]
    bucket = as_int(trace.signature >> np.uint64(1)) % labels.buckets.shape[1]
    other = labels.buckets[j, bucket]
    while other >= 0:
        old = labels.traces[j, other]
        if (
            old.signature == trace.signature
            and old.length <= trace.length
            and labels.at[j, other].peak <= new.peak
            and no_worse(graph, labels, j, other)
        ):
            return True
        other = old.next
    if file:
        trace.next = labels.buckets[j, bucket]
        labels.buckets[j, bucket] = slot
    return False


@inline_kernel
def _completion(
    graph: Graph, labels: Labels, i: int, slot: int, guide: Labels, j: int, limit: float, any_will_do: bool
) -> tuple[float, int]:
    """Return the cheapest route below ``limit`` from a label at i and one of the guide's at j, or −1."""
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
    while other >= 0 and start + guide.at[j, other].floor < limit and not (any_will_do and best >= 0):
        rest = guide.at[j, other]
        cost = start + rest.cost
        fits = (cost < limit) & (max(label.peak + rest.collected, label.collected + rest.peak) <= FULL_LOAD)
        if fits and fit_together(graph, labels, i, slot, guide, j, other):
            for word in range(graph.keep.shape[1]):
                cost += charge(graph.penalty, word, labels.bits[i, slot, word] & guide.bits[j, other, word])
            if cost < limit:
                limit, best = cost, other
        other -= 1
    labels.tally[WORK] += low - other
    return limit, best


@kernel
def _spread(graph: Graph, labels: Labels, guide: Labels, plan: Plan, i: int, slot: int) -> None:
    """Queue the extensions of a label that are worth keeping."""
    labels.tally[WORK] += 8 * (graph.starts[i + 1] - graph.starts[i])
    room, spare = room_left(graph, labels, i, slot), plan.limit - labels.at[i, slot].cost
    every_set = plan.dominance == BY_STOPS
    # With one resource, most candidates are turned away before they crowd the queue.
    by_key = plan.dominance == BY_COST or (graph.plain and not every_set)
    for arc in range(graph.starts[i], graph.starts[i + 1]):
        j = graph.heads[arc]
        if room >= 0 and graph.cost[i, j] + graph.rest[room, j] >= spare:
            continue
        if j == len(labels.sizes) - 1 or not use(graph, labels, i, slot, j):
            continue
        new = labels.at[j, labels.sizes[j]]
        if new.key > plan.keep_to:
            continue
        if by_key and behind_front(labels, j, new.key, labels.at[i, slot].cost + graph.cost[i, j]):
            continue
        if not remember(graph, labels, i, slot, j):
            continue
        if (
            _repeats(graph, labels, j, _as_bool(False))
            if every_set
            else _dominated(graph, labels, j, as_int(0), plan.dominance)
        ):
            continue
        if (
            new.key > plan.guide_from
            and _completion(graph, labels, i, slot, guide, j, plan.limit, _as_bool(True))[1] < 0
        ):
            continue
        if by_key:
            join_front(graph, labels, j, plan.dominance != BY_MEMORY)
        entry = labels.heap[0]
        entry.key, entry.tie = new.key, labels.traces[j, labels.sizes[j]].length if every_set else new.cost
        entry.vertex, entry.compared, entry.before, entry.parent = j, labels.sizes[j], i, slot
        push(labels.heap, labels.tally[WAITING], as_int(0))
        labels.tally[WAITING] += 1


@kernel
def grow(graph: Graph, labels: Labels, guide: Labels, plan: Plan, until_work: int) -> int:
    """Create labels in the order of their keys. After ``PAUSED``, call it again to go on."""
    depot = len(labels.sizes) - 1
    if labels.sizes[depot] == 0:
        set_out(graph, labels)
        _spread(graph, labels, guide, plan, depot, as_int(0))
    while labels.tally[WAITING]:
        if labels.tally[WORK] > until_work:
            return PAUSED
        entry = labels.heap[1]
        j, compared = as_int(entry.vertex), as_int(entry.compared)
        use(graph, labels, as_int(entry.before), as_int(entry.parent), j)
        remember(graph, labels, as_int(entry.before), as_int(entry.parent), j)
        drop_first(labels.heap, labels.tally[WAITING])
        labels.tally[WAITING] -= 1
        labels.tally[WORK] += 30
        every_set, slot = plan.dominance == BY_STOPS, labels.sizes[j]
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
            _spread(graph, labels, guide, plan, j, slot)
    return DONE


@inline_kernel
def _crosses(graph: Graph, labels: Labels, i: int, slot: int, j: int, past: float) -> bool:
    return use(graph, labels, i, slot, j) and labels.at[j, labels.sizes[j]].key > past - 1e-12


@kernel
def join(
    graph: Graph,
    labels: Labels,
    guide: Labels,
    first: int,
    past: float,
    any_will_do: bool,
    best: Floats,
    halves: Ints,
    until_work: int,
) -> int:
    """Lower ``best[arc]`` to the cheapest route that crosses the key ``past`` on that arc, or ends on it.

    ``halves[arc]`` become its two labels. Start at arc ``first``, and return the arc to go on from.
    """
    depot = len(labels.sizes) - 1
    for i in range(depot + 1):
        if labels.sizes[i] == 0:
            continue
        least = labels.at[i, labels.sizes[i] - 1].floor
        for arc in range(max(first, graph.starts[i]), graph.starts[i + 1]):
            if labels.tally[WORK] > until_work:
                return arc
            j = graph.heads[arc]
            if (
                guide.sizes[j] == 0
                or least + graph.cost[i, j] + guide.at[j, guide.sizes[j] - 1].floor >= best[arc]
            ):
                continue
            for slot in range(labels.sizes[i] - 1, -1, -1):
                if j != depot and past >= 0 and not _crosses(graph, labels, i, slot, j, past):
                    continue
                best[arc], other = _completion(graph, labels, i, slot, guide, j, best[arc], any_will_do)
                if other >= 0:
                    halves[arc, 0], halves[arc, 1] = slot, other
                    if any_will_do:
                        break
            labels.tally[WORK] += 2 * labels.sizes[i]
    return len(graph.heads)


@kernel
def price(graph: Graph, routes: NDArray[np.int16], which: Ints, costs: Floats) -> None:
    """Write the reduced costs of some routes. Each starts at a depot and is padded with it."""
    depot = len(graph.taken) - 1
    for route in which:
        cost, end = graph.cost[depot, routes[route, 1]], 1
        while routes[route, end] < depot:
            cost += graph.cost[routes[route, end], min(routes[route, end + 1], depot)]
            end += 1
        for word in range(graph.keep.shape[1]):
            bits = np.uint64(0)
            for position in range(1, end):
                j = routes[route, position]
                cost += charge(graph.penalty, word, bits & graph.toggle[j, word])
                bits = (bits & graph.keep[j, word]) ^ graph.toggle[j, word]
        costs[route] = cost
