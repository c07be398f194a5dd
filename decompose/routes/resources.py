"""Kernels that extend, compare and join the resources of labels: loads, time, distance and memory."""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, inline_kernel
from hubroute.decompose.ng_memory import bit, extended
from hubroute.decompose.routes.labels import SURROGATE_CELLS, Graph, Labels
from hubroute.heuristics.lrpspd.loads import join_loads, load_of_stop

FULL_LOAD = 1 + 1e-12


@inline_kernel
def penalties(penalty: Floats, word: int, bits: np.uint64) -> float:
    total = 0.0
    while bits:
        total += penalty[64 * word + as_int(trailing_zeros(bits))]
        bits &= bits - np.uint64(1)
    return total


@inline_kernel
def create_root(graph: Graph, labels: Labels) -> None:
    """Create the depot's label, which is its own parent."""
    depot, resources = len(labels.sizes) - 1, graph.resources
    root, usage, trace = labels.at[depot, 0], labels.usage[depot, 0], labels.traces[depot, 0]
    root.cost = root.floor = root.peak = root.collected = root.key = usage.duration = usage.distance = 0.0
    root.memory, root.before, root.parent, trace.length, trace.signature = 0, depot, 0, 0.0, 0
    labels.sizes[depot] = 1
    for word in range(labels.bits.shape[2]):
        labels.bits[depot, 0, word] = 0
    for load in range(labels.loads.shape[2]):
        labels.loads[depot, 0, load].peak = labels.loads[depot, 0, load].collected = 0.0
    if resources.limited:
        limit = resources.limits[graph.node[depot]]
        usage.earliest, usage.lead = limit.opens, 0.0
        if resources.shifts:
            # Leaving later than one shift before closing time only saves wages, and else splits labels.
            usage.lead = -limit.closes if resources.wage else limit.duration - limit.closes


@inline_kernel
def extend_resources(graph: Graph, labels: Labels, i: int, parent: int, j: int) -> bool:
    """Give the candidate at j the resources and the key of a label at i that drives on. Is it feasible?"""
    slot, resources, head = labels.sizes[j], graph.resources, graph.node[j]
    old, new, key = labels.at[i, parent], labels.at[j, slot], resources.key
    stop = load_of_stop(resources.dropped[head], resources.taken[head])
    _, new.collected, new.peak = join_loads((0.0, old.collected, old.peak), stop)
    new.key = key.peak * new.peak + key.collected * new.collected
    fits = new.peak <= FULL_LOAD
    for load in range(labels.loads.shape[2]):
        had, has = labels.loads[i, parent, load], labels.loads[j, slot, load]
        stop = load_of_stop(resources.more_dropped[head, load], resources.more_taken[head, load])
        _, has.collected, has.peak = join_loads((0.0, had.collected, had.peak), stop)
        fits &= has.peak <= FULL_LOAD
    if not fits or not resources.limited:
        return bool(fits)
    before, after, limit = labels.usage[i, parent], labels.usage[j, slot], resources.limits[head]
    time = resources.time[graph.node[i], head]
    after.earliest = max(before.earliest + time, limit.opens)
    after.distance = before.distance + resources.distance[graph.node[i], head]
    after.duration = after.lead = 0.0
    if resources.shifts:
        driven = before.duration + time
        after.duration = max(driven, before.lead + limit.opens)
        after.lead = max(before.lead, driven - limit.closes)
    new.key += key.duration * after.duration + key.distance * after.distance
    if key.time:
        new.key += key.time * (after.earliest - resources.limits[graph.node[len(graph.node) - 1]].opens)
    return (
        (after.earliest <= limit.closes)
        & (after.duration <= limit.duration)
        & (after.distance <= limit.distance)
    )


@inline_kernel
def waiting_cost(graph: Graph, labels: Labels, i: int, parent: int, j: int) -> float:
    """Return the wages for what the candidate at j must wait beyond its parent."""
    if not graph.resources.wage:
        return 0.0
    driven = labels.usage[i, parent].duration + graph.resources.time[graph.node[i], graph.node[j]]
    return graph.resources.wage * (labels.usage[j, labels.sizes[j]].duration - driven)


@inline_kernel
def extend_memory(graph: Graph, labels: Labels, i: int, parent: int, j: int, elementary: bool) -> bool:
    """After its resources, give the candidate its cost and memory. Return whether it may visit j."""
    slot, memory, head = labels.sizes[j], graph.memory, graph.node[j]
    old, new = labels.at[i, parent], labels.at[j, slot]
    if old.memory & bit(memory.ng, graph.node[i], head):
        return False
    new.memory = extended(memory.ng, old.memory, graph.node[i], head)
    vertex, step = as_int(i), as_int(parent)
    while elementary and vertex != len(labels.sizes) - 1:
        if vertex == j:
            return False
        new.memory |= bit(memory.ng, head, graph.node[vertex])
        vertex, step = as_int(labels.at[vertex, step].before), as_int(labels.at[vertex, step].parent)
    cost = old.cost + graph.cost[i, j] + waiting_cost(graph, labels, i, parent, j)
    for word in range(labels.bits.shape[2]):
        bits = labels.bits[i, parent, word]
        cost += penalties(memory.penalty, word, bits & memory.toggle[head, word])
        labels.bits[j, slot, word] = (bits & memory.keep[head, word]) ^ memory.toggle[head, word]
    new.cost, new.before, new.parent = cost, i, parent
    return True


@inline_kernel
def handicap(graph: Graph, labels: Labels, j: int, other: int) -> float:
    """Return the most that a label at j may yet pay for waiting beyond the candidate there.

    It is ``inf`` if the label has used more of the further loads, of time or of distance.
    """
    slot, no_more = labels.sizes[j], True
    for load in range(labels.loads.shape[2]):
        had, has = labels.loads[j, other, load], labels.loads[j, slot, load]
        no_more &= (had.peak <= has.peak) & (had.collected <= has.collected)
    if graph.resources.limited:
        old, new = labels.usage[j, other], labels.usage[j, slot]
        no_more &= (old.earliest <= new.earliest) & (old.duration <= new.duration) & (old.lead <= new.lead)
        no_more &= old.distance <= new.distance
        if no_more and graph.resources.wage and old.lead - old.duration > new.lead - new.duration:
            return float(graph.resources.wage * (old.lead - old.duration - new.lead + new.duration))
    return 0.0 if no_more else np.inf


@inline_kernel
def loads_fit(first: Any, second: Any) -> bool:
    """Whether the loads of a forward label and a backward one, which collects deliveries, fit a vehicle."""
    return (
        join_loads((0.0, first.collected, first.peak), (second.collected, 0.0, second.peak))[2] <= FULL_LOAD
    )


@inline_kernel
def joining_cost(graph: Graph, labels: Labels, i: int, slot: int, guide: Labels, j: int, other: int) -> float:
    """Return the wages for waiting between a label at i and one of the other direction at j.

    It is ``inf`` if together they have too much of the further loads, of time or of distance.
    """
    resources, fits = graph.resources, True
    for load in range(labels.loads.shape[2]):
        fits &= loads_fit(labels.loads[i, slot, load], guide.loads[j, other, load])
    if not fits or not resources.limited:
        return 0.0 if fits else np.inf
    first, second, tail, head = labels.usage[i, slot], guide.usage[j, other], graph.node[i], graph.node[j]
    limit, time = resources.limits[graph.node[len(graph.node) - 1]], resources.time[tail, head]
    driven = first.duration + time + second.duration
    duration = max(driven, first.lead + second.lead)
    fits = (first.earliest + time + second.earliest <= 0) & (duration <= limit.duration)
    fits &= first.distance + resources.distance[tail, head] + second.distance <= limit.distance
    return float(resources.wage * (duration - driven)) if fits else np.inf


@inline_kernel
def load_of(graph: Graph, labels: Labels, i: int, slot: int) -> float:
    share = graph.resources.peak_share
    return float(share * labels.at[i, slot].peak + (1 - share) * labels.at[i, slot].collected)


@inline_kernel
def surrogates_allow(graph: Graph, labels: Labels, j: int, load: float, spare: float) -> bool:
    """Whether the candidate at j, which had this load before, may be completed for less than ``spare``."""
    new, key = labels.at[j, labels.sizes[j]], graph.resources.key
    for number in range(len(graph.surrogates)):
        used = (new.key - key.peak * new.peak - key.collected * new.collected) / (
            1 - key.peak - key.collected
        )
        weight = graph.surrogates[number].weight
        line = math.floor((1 - weight * load - (1 - weight) * used) * SURROGATE_CELLS + 1e-4)
        if graph.surrogate_rest[number, max(0, line) + graph.surrogates[number].spare, j] >= spare:
            return False
    return True
