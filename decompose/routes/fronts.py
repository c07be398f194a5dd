"""Kernels that turn most dominated candidates away with one look-up, before they crowd the queue.

A front holds the least costs of the queued candidates that remember no other visit and have paid no penalty
at their vertex. Such a candidate dominates any that costs more and has used more of each resource.
"""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.routes.labels import PLANE_CELLS, Graph, Labels


@inline_kernel
def remembers_nothing(graph: Graph, labels: Labels, j: int) -> bool:
    slot = labels.sizes[j]
    nothing = labels.at[j, slot].memory == 0
    for word in range(labels.bits.shape[2]):
        nothing &= labels.bits[j, slot, word] == graph.memory.toggle[graph.node[j], word]
    return bool(nothing)


@inline_kernel
def _cell(labels: Labels, key: float) -> int:
    return int(min(key, 1.0) * (labels.front.shape[1] - 1))


@inline_kernel
def behind_front(labels: Labels, j: int, key: float, cost: float) -> bool:
    """Whether a queued candidate is better than one at j with this key, and this cost before penalties."""
    front = labels.front[j, _cell(labels, key)]
    return (front.before <= cost) | ((front.cost <= cost) & (front.key <= key))


@inline_kernel
def join_front(labels: Labels, j: int) -> None:
    new = labels.at[j, labels.sizes[j]]
    cell = _cell(labels, new.key)
    if new.cost < labels.front[j, cell].cost:
        labels.front[j, cell].cost, labels.front[j, cell].key = new.cost, new.key
    for later in range(cell + 1, labels.front.shape[1]):
        if labels.front[j, later].before <= new.cost:
            break
        labels.front[j, later].before = new.cost


@inline_kernel
def _used(graph: Graph, labels: Labels, i: int, slot: int, j: int) -> tuple[float, float, float]:
    """Return the shares of its resources that a label at i has used, with the way to j unless that is −1."""
    resources, tail, head = graph.resources, graph.node[i], graph.node[max(0, j)]
    second = third = 0.0
    for load in range(labels.loads.shape[2]):
        second, third = labels.loads[i, slot, load].peak, second
    if resources.limited:
        usage, limit = labels.usage[i, slot], resources.limits[graph.node[len(graph.node) - 1]]
        if resources.shifts:
            duration = usage.duration + (resources.time[tail, head] if j >= 0 else 0.0)
            second, third = duration / (limit.duration + 1e-300), second
        if limit.distance < np.inf:
            distance = usage.distance + (resources.distance[tail, head] if j >= 0 else 0.0)
            second, third = distance / (limit.distance + 1e-300), second
    return labels.at[i, slot].peak, second, third


@inline_kernel
def _coordinates(graph: Graph, labels: Labels, j: int, slot: int) -> tuple[int, int, float]:
    """Return the cells of a label's first two resources, and its third."""
    first, second, third = _used(graph, labels, j, slot, as_int(-1))
    return int(min(first, 1.0) * PLANE_CELLS), int(min(second, 1.0) * PLANE_CELLS), third


@inline_kernel
def behind_plane(graph: Graph, labels: Labels, j: int, cost: float) -> bool:
    """Whether a queued candidate is better than the one at j, which has this cost before penalties."""
    first, second, third = _coordinates(graph, labels, j, labels.sizes[j])
    cell = labels.plane[j, first, second]
    return bool((cell.cost <= cost) & (cell.third <= third))


@inline_kernel
def join_plane(graph: Graph, labels: Labels, j: int) -> None:
    first, second, third = _coordinates(graph, labels, j, labels.sizes[j])
    cost, end = labels.at[j, labels.sizes[j]].cost, PLANE_CELLS + 1
    for line in range(first + 1, PLANE_CELLS + 1):
        place = second + 1
        while place < end and labels.plane[j, line, place].cost > cost:
            labels.plane[j, line, place].cost, labels.plane[j, line, place].third = cost, third
            place += 1
        end = place


@kernel
def tabulate_labels(graph: Graph, labels: Labels) -> None:
    """After labelling, refill the planes with the least cost of any label up to each cell."""
    for j in range(len(labels.plane)):
        plane = labels.plane[j]
        for line in range(PLANE_CELLS + 1):
            for place in range(PLANE_CELLS + 1):
                plane[line, place].cost = np.inf
        for slot in range(labels.sizes[j]):
            line, place, _ = _coordinates(graph, labels, j, slot)
            plane[line, place].cost = min(plane[line, place].cost, labels.at[j, slot].cost)
        for line in range(PLANE_CELLS + 1):
            for place in range(PLANE_CELLS + 1):
                lower = min(plane[max(0, line - 1), place].cost, plane[line, max(0, place - 1)].cost)
                plane[line, place].cost = min(plane[line, place].cost, lower)


@inline_kernel
def least_rest(graph: Graph, labels: Labels, i: int, slot: int, guide: Labels, j: int) -> float:
    """Bound the cost of the guide's labels at j that have resources left for a label at i."""
    first, second, _ = _used(graph, labels, i, slot, j)
    if second > 1 + 1e-9:
        return np.inf
    return float(
        guide.plane[j, int((1 + 1e-8 - first) * PLANE_CELLS), int((1 + 1e-8 - second) * PLANE_CELLS)].cost
    )
