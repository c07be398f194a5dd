"""Kernels that extend, compare and join the resources of labels: load, time, distance and memory."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, inline_kernel
from hubroute.decompose.lrpspd.labels import Graph, Labels

FULL_LOAD = 1 + 1e-12


@inline_kernel
def charge(penalty: Floats, word: int, bits: np.uint64) -> float:
    total = 0.0
    while bits and total < np.inf:
        total += penalty[64 * word + as_int(trailing_zeros(bits))]
        bits &= bits - np.uint64(1)
    return total


@inline_kernel
def set_out(graph: Graph, labels: Labels) -> None:
    """Create the depot's label. Its cost, load and memory are always zero."""
    depot = len(labels.sizes) - 1
    labels.sizes[depot] = 1
    if graph.limited:
        labels.usage[depot, 0].earliest = graph.limits[depot].opens
        # Leaving later than one shift before closing time gains nothing, and so more labels are alike.
        spare = graph.limits[depot].duration - graph.limits[depot].closes
        labels.usage[depot, 0].lead = spare if graph.shifts else 0.0


@inline_kernel
def use(graph: Graph, labels: Labels, i: int, parent: int, j: int) -> bool:
    """Give the candidate at j the resources and the key of a label at i that drives on. Is it feasible?"""
    slot, key = labels.sizes[j], graph.key
    old, new = labels.at[i, parent], labels.at[j, slot]
    new.collected = old.collected + graph.taken[j]
    new.peak = max(old.peak + graph.dropped[j], new.collected)
    new.key = key.peak * new.peak + key.collected * new.collected
    if new.peak > FULL_LOAD or not graph.limited:
        return new.peak <= FULL_LOAD
    before, after, limit = labels.usage[i, parent], labels.usage[j, slot], graph.limits[j]
    after.earliest = max(before.earliest + graph.time[i, j], limit.opens)
    after.distance = before.distance + graph.distance[i, j]
    after.duration = after.lead = 0.0
    if graph.shifts:
        driven = before.duration + graph.time[i, j]
        after.duration = max(driven, before.lead + limit.opens)
        after.lead = max(before.lead, driven - limit.closes)
    new.key += key.duration * after.duration + key.distance * after.distance
    if key.time:
        new.key += key.time * (after.earliest - graph.limits[len(labels.sizes) - 1].opens)
    return (
        (after.earliest <= limit.closes)
        & (after.duration <= limit.duration)
        & (after.distance <= limit.distance)
    )


@inline_kernel
def remember(graph: Graph, labels: Labels, i: int, parent: int, j: int) -> bool:
    """After ``use``, give the candidate its cost and memory. Return whether its memory allows the visit."""
    slot, cost = labels.sizes[j], labels.at[i, parent].cost + graph.cost[i, j]
    for word in range(graph.keep.shape[1]):
        bits = labels.bits[i, parent, word]
        cost += charge(graph.penalty, word, bits & graph.toggle[j, word])
        labels.bits[j, slot, word] = (bits & graph.keep[j, word]) ^ graph.toggle[j, word]
    new = labels.at[j, slot]
    new.cost, new.before, new.parent = cost, i, parent
    return cost < np.inf


@inline_kernel
def no_worse(graph: Graph, labels: Labels, j: int, other: int) -> bool:
    """Whether a label at j has used no more time and distance than the candidate."""
    if not graph.limited:
        return True
    old, new = labels.usage[j, other], labels.usage[j, labels.sizes[j]]
    sooner = (old.earliest <= new.earliest) & (old.duration <= new.duration) & (old.lead <= new.lead)
    return sooner & (old.distance <= new.distance)


@inline_kernel
def fit_together(graph: Graph, labels: Labels, i: int, slot: int, guide: Labels, j: int, other: int) -> bool:
    """Whether a label at i and one of the other direction at j make a route within time and distance."""
    if not graph.limited:
        return True
    first, second, limit = labels.usage[i, slot], guide.usage[j, other], graph.limits[len(labels.sizes) - 1]
    duration = max(first.duration + graph.time[i, j] + second.duration, first.lead + second.lead)
    return (
        (first.earliest + graph.time[i, j] + second.earliest <= 0)
        & (duration <= limit.duration)
        & (first.distance + graph.distance[i, j] + second.distance <= limit.distance)
    )


@inline_kernel
def room_left(graph: Graph, labels: Labels, i: int, slot: int) -> int:
    """Return the line of ``graph.rest`` that bounds a label's completions, or −1 if there is none."""
    label, cells = labels.at[i, slot], len(graph.rest) - 1
    load = graph.peak_share * label.peak + (1 - graph.peak_share) * label.collected
    return int(max(0.0, (1 - load) * cells + 1e-4)) if cells > 0 else -1


@inline_kernel
def _cell(labels: Labels, key: float) -> int:
    return int(min(key, 1.0) * (labels.front.shape[1] - 1))


@inline_kernel
def behind_front(labels: Labels, j: int, key: float, cost: float) -> bool:
    """Whether a queued candidate is better than one at j with this key, and this cost before penalties."""
    front = labels.front[j, _cell(labels, key)]
    return (front.before <= cost) | ((front.cost <= cost) & (front.key <= key))


@inline_kernel
def join_front(graph: Graph, labels: Labels, j: int, any_memory: bool) -> None:
    """Record the candidate at j, if it has paid no penalty there and remembers nothing but j."""
    slot = labels.sizes[j]
    new = labels.at[j, slot]
    for word in range(0 if any_memory else graph.keep.shape[1]):
        if labels.bits[j, slot, word] != graph.toggle[j, word]:
            return
    cell = _cell(labels, new.key)
    if new.cost < labels.front[j, cell].cost:
        labels.front[j, cell].cost, labels.front[j, cell].key = new.cost, new.key
    for later in range(cell + 1, labels.front.shape[1]):
        if labels.front[j, later].before <= new.cost:
            break
        labels.front[j, later].before = new.cost
