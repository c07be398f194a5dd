"""List every set of stops that a route can call at, and the cycles through a set once pricing needs them."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.decompose.hndp.routes.services import MOST_NODES, Services, lowest, new_services
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways

_MOST_SERVICES, _PATHS_PER_SET = 3_000_000, 1.5
_MOST_CYCLES, _MOST_CYCLES_OF_A_SET, _STEPS_PER_CYCLE = 8_000_000, 50_000, 40
# Listing pays if a set has few cycles on average, or if all cycles together are few.
_FEW_ORDERS, _FEW_CYCLES, _SAMPLE = 100, 450_000, 200
_UNSEEN = -1


class _Paths(NamedTuple):
    """The shortest path from the lowest node of a set, through all of it, to its ``last`` node."""

    nodes: Ints
    last: NDArray[np.int8]
    length: Floats


@kernel
def _extend(paths: _Paths, distance: Floats, spare: Floats, onward: Floats, longer: _Paths) -> int:
    """Extend paths that are sorted by their sets by one stop (Held and Karp). Return how many, or −1.

    A path from s may be ``spare[s, k]`` long when it reaches k.
    """
    count, first = 0, 0
    while first < len(paths.nodes):
        nodes = paths.nodes[first]
        onward[:] = np.inf
        while first < len(paths.nodes) and paths.nodes[first] == nodes:
            roads, length = distance[paths.last[first]], paths.length[first]
            for node in range(len(onward)):
                onward[node] = min(onward[node], length + roads[node])
            first += 1
        start = lowest(nodes)
        for node in range(start + 1, len(onward)):
            if onward[node] <= spare[start, node] and not nodes >> node & 1:
                if count == len(longer.nodes):
                    return -1
                longer.nodes[count], longer.last[count] = nodes | 1 << node, node
                longer.length[count], count = onward[node], count + 1
    return count


def _shortest_cycles(instance: Instance, most: int, budget: Budget) -> tuple[Ints, Floats] | None:
    """Return each set of stops that some route can call at, and its least length. Give up past ``most``."""
    distance, size, room = np.array(instance.matrix), instance.size, int(_PATHS_PER_SET * most)
    spare = np.ascontiguousarray(instance.reach * (1 + 1e-14) - shortest_ways(instance).T)
    longer = _Paths(np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int8), np.empty(room))
    sets, lengths = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for start in range(size):
        paths = _Paths(np.array([1 << start]), np.array([start], dtype=np.int8), np.zeros(1))
        while count := _extend(paths, distance, spare, np.empty(size), longer):
            if count < 0 or sum(map(len, sets)) > most or budget.expired:
                return None
            # For each last node, the new sets are in order already.
            order = np.argsort(longer.last[:count], kind="stable")
            order = order[np.argsort(longer.nodes[order], kind="stable")]
            paths = _Paths._make(field[order] for field in longer)
            firsts = np.flatnonzero(np.diff(paths.nodes, prepend=0))
            least = np.minimum.reduceat(paths.length + distance[paths.last, start], firsts)
            sets.append(paths.nodes[firsts[least <= instance.reach]])
            lengths.append(least[least <= instance.reach])
    return np.concatenate(sets), np.concatenate(lengths)


@kernel
def _list_cycles(services: Services, distance: Floats, reach: float, own: int, end: int, work: Floats) -> int:
    """Write the cycles through a set from ``end`` on, depth first. Return the new end, or −1 for too many."""
    nodes, first, length, nearest, rest = services.nodes[own], end, work[0], work[1], work[2]
    start, left, rest[0] = lowest(nodes), nodes, 0.0
    while left:
        node, left, others = lowest(left), left & (left - 1), nodes
        nearest[node] = np.inf
        while others:
            if lowest(others) != node:
                nearest[node] = min(nearest[node], distance[lowest(others), node])
            others &= others - 1
        rest[0] += nearest[node]
    # The last line of ``stops`` holds the path. ``rest`` is the least length into the stops that it lacks.
    path, depth, left, length[0] = services.stops[-1], 0, nodes ^ 1 << start, 0.0
    path[0], path[1] = start, start
    for _ in range(_STEPS_PER_CYCLE * _MOST_CYCLES_OF_A_SET):
        untried = left & -2 << np.int64(path[depth + 1])
        if not untried:
            if depth == 0:
                return end
            depth, left = depth - 1, left | 1 << np.int64(path[depth])
            continue
        path[depth + 1] = node = lowest(untried)
        length[depth + 1], rest[depth + 1] = (
            length[depth] + distance[path[depth], node],
            rest[depth] - nearest[node],
        )
        if left != 1 << node:
            if length[depth + 1] + max(rest[depth + 1], 0.0) <= reach * (1 + 1e-12):
                path[depth + 2], depth, left = start, depth + 1, left ^ 1 << node
        elif length[depth + 1] + distance[node, start] <= reach:
            if end - first == _MOST_CYCLES_OF_A_SET or end + 1 == len(services.nodes):
                break
            services.nodes[end], services.length[end] = nodes, length[depth + 1] + distance[node, start]
            for place in range(len(path)):
                services.stops[end, place] = path[place] if place <= depth + 1 else start
            end += 1
    return -1


@kernel
def _expand(
    services: Services, distance: Floats, reach: float, sets: Ints, spans: Ints, end: int, work: Floats
) -> int:
    for own in sets:
        if spans[own, 0] == _UNSEEN:
            last = _list_cycles(services, distance, reach, own, end, work)
            spans[own, 0], spans[own, 1] = (end, last) if last >= 0 else (own, own + 1)
            end = max(end, last)
    return end


class Listing:
    """The ``services``. The first cycles stand for the ``sets`` of stops. Threads may share it."""

    def __init__(self, instance: Instance, nodes: Ints, length: Floats) -> None:
        self._instance, self._distance, self._lock = instance, np.array(instance.matrix), threading.Lock()
        self.services = new_services(instance, nodes, length, _MOST_CYCLES)
        self.sets = self._end = len(nodes)
        #: By unordered service, how much its best order last added to its reduced cost. Only a guide.
        self.order_costs = np.zeros(len(nodes) * len(instance.vehicles))
        self._spans, self._work = np.full((len(nodes), 2), _UNSEEN), np.zeros((3, instance.size + 1))

    def drivable(self, numbers: Ints) -> NDArray[np.bool_]:
        """Return which services have a vehicle that can drive them in time."""
        fleet, (cycles, vehicles) = self._instance.fleet, np.divmod(numbers, len(self._instance.vehicles))
        return (self.services.length[cycles] <= fleet.reach[vehicles]) & (fleet.available[vehicles] > 0)

    def in_order(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Return the ordered services of some unordered ones, each with the place of its own among those.

        A set with too many cycles stays as it is.
        """
        sets, vehicles = np.divmod(numbers, types := len(self._instance.vehicles))
        with self._lock:
            self._end = _expand(
                self.services, self._distance, self._instance.reach, sets, self._spans, self._end, self._work
            )
        first, counts = self._spans[sets, 0], np.diff(self._spans[sets]).ravel()
        owners = np.repeat(np.arange(len(sets)), counts)
        ordered = (np.arange(len(owners)) + (first + counts - np.cumsum(counts))[owners]) * types + vehicles[
            owners
        ]
        drivable = self.drivable(ordered)
        return ordered[drivable], owners[drivable]

    def has_few_cycles(self) -> bool:
        """Judge by a sample of the sets whether pricing can afford to try their cycles."""
        sample = np.unique(np.linspace(0, self.sets - 1, min(self.sets, _SAMPLE), dtype=np.int64))
        most = max(_FEW_ORDERS, _FEW_CYCLES / len(self._instance.vehicles) / max(self.sets, 1)) * len(sample)
        for own in sample.tolist():
            self.in_order(np.array([own * len(self._instance.vehicles)]))
            if self._spans[own, 0] == own or self._end - self.sets > most:
                return False
        return True


def list_routes(instance: Instance, budget: Budget) -> Listing | None:
    """Return the listing, unless the routes are too many."""
    most = _MOST_SERVICES // len(instance.vehicles)
    if instance.size > MOST_NODES or not (found := _shortest_cycles(instance, most, budget)):
        return None
    listing = Listing(instance, *found)
    return listing if listing.has_few_cycles() else None
