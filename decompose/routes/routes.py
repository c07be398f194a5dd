"""Routes as one array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hubroute.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Routes:
    """Each line of ``data`` is a depot, a type of vehicle, and the nodes from that depot back to it.

    Short lines repeat their last node. This is the ``data`` for ``Master.add_columns``, so
    ``Routes(master.columns.data)`` are a master's routes.
    """

    data: NDArray[np.int16]

    @staticmethod
    def of(nodes: ArrayLike, depot: ArrayLike, vehicle: ArrayLike = 0) -> Routes:
        """Make routes of lines of nodes that are equally long."""
        nodes = np.asarray(nodes)
        data = np.empty((len(nodes), nodes.shape[1] + 2), dtype=np.int16)
        data[:, 0], data[:, 1], data[:, 2:] = depot, vehicle, nodes
        return Routes(data)

    @staticmethod
    def stacked(parts: Sequence[Routes]) -> Routes:
        lines = [part.data for part in parts if len(part)]
        width = max((data.shape[1] for data in lines), default=4)
        padded = [data[:, np.minimum(np.arange(width), data.shape[1] - 1)] for data in lines]
        return Routes(np.ascontiguousarray(np.vstack([np.zeros((0, width), dtype=np.int16), *padded])))

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: Ints | Bools) -> Routes:
        return Routes(self.data[which])

    @property
    def depot(self) -> Ints:
        return self.data[:, :1].ravel().astype(np.int64)

    @property
    def vehicle(self) -> Ints:
        return self.data[:, 1:2].ravel().astype(np.int64)

    @property
    def nodes(self) -> Ints:
        return self.data[:, 2:].astype(np.int64)

    def stops(self, customers: int) -> list[list[int]]:
        """Return the customers of each route, in order."""
        return [[i for i in nodes if i < customers] for nodes in self.nodes.tolist()]

    def legs(self) -> tuple[Ints, Ints, Ints]:
        """Return the route, the tail and the head of every leg."""
        nodes = self.nodes
        route, step = np.nonzero(nodes[:, :-1] != nodes[:, 1:])
        return route, nodes[route, step], nodes[route, step + 1]

    def visit_counts(self, customers: int) -> Floats:
        """Return how often each route visits each customer. An ng-route may come back to a far one."""
        counts = np.zeros((len(self), customers + 1))
        np.add.at(counts, (np.arange(len(self))[:, None], np.minimum(self.nodes, customers)), 1)
        return counts[:, :-1]
