"""Short cycles through a few nodes, for the paper's methods."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.hndp.design import cycle_length

_EXACT_UP_TO_NODES = 7


def detours(distance: Floats, stops: Sequence[int], nodes: Sequence[int]) -> Floats:
    """Return, for each of ``nodes``, how much longer a cycle gets if it comes in after each of the stops."""
    before, after, column = list(stops), [*stops[1:], stops[0]], np.array(nodes)[:, None]
    with np.errstate(invalid="ignore"):
        longer: Floats = distance[before, column] + distance[column, after] - distance[before, after]
    longer[np.isnan(longer)] = np.inf
    return longer


def _insert(distance: Floats, tour: list[int], node: int) -> None:
    tour.insert(int(np.argmin(detours(distance, tour, [node]))) + 1, node)


def shortest_tour(distance: Floats, nodes: Sequence[int]) -> list[int]:
    """Return a cycle from ``nodes[0]``: the shortest for a few nodes, else by insertion and reinsertion."""
    first, *others = nodes
    if len(nodes) <= _EXACT_UP_TO_NODES:
        tours = np.array([(first, *order) for order in permutations(others)])
        return list(tours[np.argmin(distance[tours, np.roll(tours, -1, axis=1)].sum(axis=1))].tolist())
    tour, others = [first], sorted(others, key=lambda node: -distance[first, node])
    for node in 3 * others:
        if node in tour:
            tour.remove(node)
        _insert(distance, tour, node)
    return tour


def split_tour(distance: Floats, tour: Sequence[int], reach: float) -> list[tuple[int, ...]]:
    """Cut a tour into cycles of at most ``reach`` from its first stop. A stop out of reach is dropped."""
    if len(tour) > 1 and cycle_length(distance, tour) <= reach:
        return [tuple(tour)]
    cycles: list[tuple[int, ...]] = []
    for stop in tour[1:]:
        if cycles and cycle_length(distance, (*cycles[-1], stop)) <= reach:
            cycles[-1] = (*cycles[-1], stop)
        elif cycle_length(distance, (tour[0], stop)) <= reach:
            cycles.append((tour[0], stop))
    return cycles
