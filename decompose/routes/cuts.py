"""Cuts for a master whose columns have ``Routes`` as their data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.master import Row
from hubroute.decompose.routes.routes import Routes
from hubroute.decompose.triples import violated_triples
from hubroute.models.capacity_cuts import capacity_sets, vehicles_needed


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacityCut(Row):
    """Routes enter a set of customers at least ``lower`` times. Its dual goes into the costs of the arcs."""

    #: By node.
    inside: Bools
    #: The position of the first entry of the master's total over all pairs of nodes.
    first_arc: int

    @staticmethod
    def coefficients(rows: Sequence[Any], data: NDArray[Any]) -> NDArray[Any]:
        inside = np.column_stack([row.inside for row in rows])[data[:, 2:]]
        return np.asarray((inside[:, :-1] != inside[:, 1:]).sum(axis=1, dtype=np.int16) / np.float32(2))

    @staticmethod
    def charge(rows: Sequence[Any], duals: Floats, costs: Floats) -> None:
        for first in {row.first_arc for row in rows}:
            own = [number for number in np.flatnonzero(duals).tolist() if rows[number].first_arc == first]
            if own:
                inside = np.column_stack([rows[number].inside for number in own]).astype(float)
                half, both = inside @ duals[own] / 2, (inside * duals[own]) @ inside.T
                # Equal to the last bit both ways, so that pricing sees when the costs are symmetric.
                costs[first : first + both.size] -= (half[:, None] + half - (both + both.T) / 2).ravel()


@dataclass(frozen=True, eq=False, kw_only=True)
class SubsetRow(Row):
    """At most one route visits two of three ``members``. It forgets a visit when it leaves the ``memory``.

    See Pecin et al. (2017). Both are by node. Give these rows and their duals to ``RoutePricer.set_costs``.
    """

    members: Bools
    memory: Bools

    @staticmethod
    def coefficients(rows: Sequence[Any], data: NDArray[Any]) -> NDArray[Any]:
        members, memory = (
            np.column_stack([getattr(r, name) for r in rows]) for name in ("members", "memory")
        )
        pairs = np.zeros((len(data), len(rows)), dtype=np.int16)
        seen = np.zeros(pairs.shape, dtype=bool)
        for nodes in data[:, 2:].T:
            member = members[nodes]
            pairs += seen & member
            seen = (seen & memory[nodes]) ^ member
        return pairs


def capacity_cuts(
    point: Floats, arcs: Ints, shares: Floats, random: np.random.Generator, most: int = 30
) -> list[CapacityCut]:
    """Return rounded capacity cuts that a master's ``point`` violates. They assume that all are visited.

    Args:
        point: The master's solution.
        arcs: The positions of the total that counts how often each pair of nodes is driven.
        shares: By customer, or by load and customer, the share of the largest vehicle that it fills.
        random: Varies the search from round to round.
        most: The most cuts to return.
    """
    shares = np.atleast_2d(shares)
    driven = point[arcs[: shares.shape[1], : shares.shape[1]]]
    sets = capacity_sets(driven + driven.T, shares, random, most)
    padded = np.pad(sets, ((0, 0), (0, len(arcs) - len(driven))))
    return [
        CapacityCut(inside=inside, first_arc=int(arcs[0, 0]), lower=least)
        for inside, least in zip(padded, vehicles_needed(sets, shares).tolist(), strict=True)
    ]


def subset_rows(
    routes: Routes, weights: Floats, customers: int, depots: int, most: int = 30, *, full_memory: bool = False
) -> list[SubsetRow]:
    """Return violated subset rows, each with the least memory that keeps these routes' coefficients."""
    routes, weights = routes[weights > 1e-6], weights[weights > 1e-6]
    visits, nodes, rows = np.minimum(routes.visit_counts(customers), 1), routes.nodes, []
    for triple in violated_triples(visits, weights, most):
        members = np.isin(np.arange(customers + depots), triple)
        memory = members | full_memory
        for tour in nodes[visits[:, triple].sum(axis=1) > 1]:
            first, second = min(pairwise(np.flatnonzero(members[tour])), key=lambda ends: ends[1] - ends[0])
            memory[tour[first:second]] = True
        rows.append(SubsetRow(members=members, memory=memory, upper=1))
    return rows
