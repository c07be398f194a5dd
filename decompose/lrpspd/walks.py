"""The columns of the bounding LPs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.network import Network
from hubroute.instances.lrpspd import Route, Solution

_SIGNATURE_WEIGHTS = np.random.default_rng(0).integers(1, 2**62, 1024)


@dataclass(frozen=True)
class Walks:
    """Each is a sequence of nodes, padded by repeating its last, that a type serves from a depot.

    A route is the usual one. The LP over arcs has three others: a lone arc has no depot and no type (−1), a
    lone visit has one customer and no type, and a lone dispatch never leaves its depot.
    """

    nodes: NDArray[np.int16]
    depot: Ints
    vehicle: Ints

    @staticmethod
    def routes(tours: NDArray[Any], customers: int, vehicle: int = 0) -> Walks:
        depots = tours[:, 0].astype(np.int64) - customers
        return Walks(np.ascontiguousarray(tours, dtype=np.int16), depots, np.full(len(tours), vehicle))

    @staticmethod
    def of(network: Network, solution: Solution | None) -> Walks:
        instance, parts = network.instance, []
        for route in solution.routes if solution else ():
            tour = np.array([[network.number[instance.index[node]] for node in route.tour]])
            parts.append(
                Walks.routes(tour, network.customers, instance.fleet.index(instance.vehicle_of(route)))
            )
        return Walks.stacked(parts)

    @staticmethod
    def stacked(parts: Sequence[Walks]) -> Walks:
        width, none = max((part.nodes.shape[1] for part in parts), default=2), np.zeros(0, dtype=np.int64)
        padded = [part.nodes[:, np.minimum(np.arange(width), part.nodes.shape[1] - 1)] for part in parts]
        return Walks(
            np.ascontiguousarray(np.vstack([np.zeros((0, width), dtype=np.int16), *padded])),
            np.concatenate([none, *(part.depot for part in parts)]),
            np.concatenate([none, *(part.vehicle for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.depot)

    def __getitem__(self, which: Ints | Bools) -> Walks:
        return Walks(self.nodes[which], self.depot[which], self.vehicle[which])

    def solution(self, network: Network) -> Solution:
        ids, fleet = (
            [network.instance.ids[position] for position in network.positions],
            network.instance.fleet,
        )
        return Solution(
            routes=tuple(
                Route(
                    depot=ids[nodes[0]],
                    vehicle=fleet[vehicle].id,
                    stops=tuple(ids[i] for i in nodes if i < network.customers),
                )
                for nodes, vehicle in zip(self.nodes.tolist(), self.vehicle.tolist(), strict=True)
            )
        )

    @cached_property
    def signatures(self) -> Ints:
        """A number for each walk that tells it from others, whatever its padding."""
        weights = _SIGNATURE_WEIGHTS[np.arange(self.nodes.shape[1] + 1) % len(_SIGNATURE_WEIGHTS)]
        nodes = self.nodes.astype(np.int64)
        steps = np.diff(nodes, axis=1, prepend=self.depot[:, None], append=nodes[:, -1:])
        return steps @ weights + self.depot + (self.vehicle << 20)

    def without(self, known: Walks) -> Walks:
        """Return the walks that are not among the ``known``, each once."""
        signatures, first = np.unique(self.signatures, return_index=True)
        return self[np.sort(first[~np.isin(signatures, known.signatures)])]

    def features(self, network: Network) -> csr_array:
        """Return how often each walk has each feature."""
        nodes, depot, vehicle = self.nodes.astype(np.int64), self.depot[:, None], self.vehicle[:, None]
        moves = nodes[:, :-1] != nodes[:, 1:]
        served = np.c_[np.ones(len(self), dtype=bool), moves] & (nodes < network.customers) & (depot >= 0)
        features = [nodes[:, :-1] * network.size + nodes[:, 1:], network.visit(nodes, depot)]
        present = [moves, served]
        if network.types:
            features += [network.carry(nodes, vehicle), network.dispatch(depot, vehicle)]
            present += [served & (vehicle >= 0), vehicle >= 0]
        mask = np.hstack(present)
        starts = np.r_[0, np.cumsum(mask.sum(axis=1))]
        entries = np.ones(starts[-1]), np.hstack(features)[mask], starts
        return csr_array(entries, shape=(len(self), network.feature_count))

    def costs(self, network: Network, features: csr_array) -> Floats:
        costs: Floats = features @ network.cost
        if network.extra_rate.any():
            lengths = network.lengths[self.nodes[:, :-1], self.nodes[:, 1:]].sum(axis=1)
            costs += np.where(self.vehicle >= 0, network.extra_rate[self.vehicle], 0.0) * lengths
        return costs

    def visit_counts(self, customers: int) -> Floats:
        """Return how often each route visits each customer."""
        counts = np.zeros((len(self), customers + 1))
        np.add.at(counts, (np.arange(len(self))[:, None], np.minimum(self.nodes, customers)), 1)
        return counts[:, :-1]
