"""List the feasible paths of every flow, which are the columns of the path model."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import Choice, Graph, graphs_of
from hubroute.instances.uphlap.lanes import OVERLOAD, ParcelNetwork

_SAMPLED_FLOWS = 30
_PROBES = 10


class Path(NamedTuple):
    #: Node numbers, from origin to destination.
    stops: tuple[int, ...]
    #: The flow's transport, and its handling at hubs.
    cost: float


class Paths:
    """The paths through the existing hubs and the given candidates, on the ``usable`` arcs of their graph."""

    def __init__(self, instance: Instance, candidates: Choice, usable: Bools | None = None) -> None:
        self._graphs = graphs_of(instance)
        self._graph: Graph = self._graphs.graph(candidates)
        self._hubs = self._graphs.hubs(candidates).tolist()
        self._time = self._graph.time if usable is None else np.where(usable, self._graph.time, np.inf)
        optional = set(instance.optional)
        self._optional = np.array([hub in optional for hub in self._hubs], dtype=bool)
        self._free = instance.most_new - len(instance.forced)
        self._fewest, self._direct = instance.min_hub_touches, ParcelNetwork(self._graphs).direct.cost
        capacity = instance.capacities[self._hubs]
        self._room = capacity + OVERLOAD * np.maximum(1.0, capacity)

    def _onward(self, k: int, slots: Collection[int], row: int, time: float) -> Iterator[tuple[int, float]]:
        """Yield each hub that flow ``k`` can go to next, with the time at which it leaves that hub."""
        graph = self._graph
        times = time + self._time[row] + graph.delay[graph.product[k]]
        possible = (times <= graph.allowed[k]) & (graph.volume[k] <= self._room)
        if len(slots) + 1 == graph.touches:
            possible &= times + self._time[graph.arrive[k]] <= graph.allowed[k]
        if sum(self._optional[slot] for slot in slots) >= self._free:
            possible &= ~self._optional
        return ((slot, times[slot]) for slot in possible.nonzero()[0].tolist() if slot not in slots)

    def _extend(self, k: int, slots: tuple[int, ...], row: int, time: float, unit: float) -> Iterator[Path]:
        graph, last = self._graph, self._graph.arrive[k]
        for slot, leaves in self._onward(k, slots, row, time):
            via, spent = (*slots, slot), unit + graph.unit[row, slot] + graph.handling[graph.product[k], slot]
            if leaves + self._time[last, slot] <= graph.allowed[k] and len(via) >= self._fewest:
                stops = (
                    int(self._graphs.origin[k]),
                    *(self._hubs[s] for s in via),
                    int(self._graphs.destination[k]),
                )
                yield Path(stops, float(graph.volume[k] * (spent + graph.unit[last, slot])))
            if len(via) < graph.touches:
                yield from self._extend(k, via, graph.trunks + slot, leaves, spent)

    def of(self, k: int) -> list[Path]:
        graphs, paths = self._graphs, list(self._extend(k, (), self._graph.leave[k], 0.0, 0.0))
        if self._direct[k] < np.inf:
            ends = int(graphs.origin[k]), int(graphs.destination[k])
            paths.append(Path(ends, float(graphs.volume[k] * self._direct[k])))
        return paths

    def estimate_legs(self) -> float:
        """Estimate the arcs on all paths of all flows, by random dives into the tree of paths (Knuth)."""
        graph, rng, legs = self._graph, np.random.default_rng(0), 0.0
        flows = rng.permutation(len(graph.volume))[:_SAMPLED_FLOWS]
        for k in np.repeat(flows, _PROBES).tolist():
            slots, row, time, width = list[int](), graph.leave[k], 0.0, 1.0
            while len(slots) < graph.touches and (onward := list(self._onward(k, slots, row, time))):
                width *= len(onward)
                legs += width * (len(slots) + 2)
                slot, time = onward[rng.integers(len(onward))]
                slots, row = [*slots, slot], graph.trunks + slot
        return len(graph.volume) * (legs / max(1, len(flows) * _PROBES) + (not self._fewest))
