"""FindPath: the cheapest ways for freight over given services, at given prices for legs and transfers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hubroute.core.arrays import Floats
from hubroute.instances.hndp.design import Ride, Service, arcs_of, ride_on

# SciPy takes a zero for a missing edge. This also makes the way with fewer steps win a tie.
_LEAST_PRICE = 1e-10


class Way(NamedTuple):
    """``legs`` numbers the arcs of all services in turn."""

    legs: tuple[int, ...]
    rides: tuple[Ride, ...]


class PathFinder:
    """A graph of each service's stops and, for each node, a vertex to start, to transfer and to finish at."""

    def __init__(self, size: int, services: Sequence[Service], transfer_prices: Floats) -> None:
        self.legs = [
            (route, *arc) for route, service in enumerate(services) for arc in arcs_of(service.stops)
        ]
        place = {(route, k): leg for leg, (route, k, _) in enumerate(self.legs)}
        stop, node = np.arange(len(self.legs)), np.array([k for _, k, _ in self.legs], dtype=int)
        following = np.array([place[route, h] for route, _, h in self.legs], dtype=int)
        self._start, transfer, self._finish = (len(stop) + part * size for part in range(3))
        self._tails = np.concatenate([stop, stop, transfer + node, self._start + node, stop])
        self._heads = np.concatenate([following, transfer + node, stop, stop, self._finish + node])
        self._other_prices = np.concatenate([transfer_prices[node], np.zeros(3 * len(stop))])
        self._size = size

    def cheapest(
        self, leg_prices: Floats, origins: Sequence[int]
    ) -> tuple[Floats, Callable[[int, int], Way]]:
        """Return the price from each of ``origins`` to each node, and a function from such a pair to its way.

        A price of ``inf`` forbids a leg. Ask for one origin's ways together: they share their beginnings.
        """
        prices, count = (
            np.concatenate([leg_prices, self._other_prices]) + _LEAST_PRICE,
            self._finish + self._size,
        )
        usable = np.isfinite(prices)
        graph = csr_array((prices[usable], (self._tails[usable], self._heads[usable])), shape=(count, count))
        labels, parents = dijkstra(graph, indices=self._start + np.array(origins), return_predecessors=True)
        row_of = {origin: row for row, origin in enumerate(origins)}
        known: dict[int, tuple[list[int], dict[int, Way]]] = {}

        def way(origin: int, destination: int) -> Way:
            if origin not in known:
                known.clear()
                known[origin] = parents[row_of[origin]].tolist(), {self._start + origin: Way((), ())}
            return self._trace(self._finish + destination, *known[origin])

        return labels[:, self._finish :], way

    def _trace(self, vertex: int, parents: list[int], ways: dict[int, Way]) -> Way:
        pending = []
        while vertex not in ways:
            pending.append(vertex)
            vertex = parents[vertex]
        way = ways[vertex]
        for head in reversed(pending):
            if max(head, vertex) < len(self.legs):
                rides = list(way.rides)
                ride_on(rides, self.legs[vertex])
                way = Way((*way.legs, vertex), tuple(rides))
            ways[head], vertex = way, head
        return way
