"""The kinds of rows in the bounding LPs, and their arithmetic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array, hstack

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.walks import Walks


@dataclass(frozen=True, eq=False, kw_only=True)
class Row:
    lower: float = -math.inf
    upper: float = math.inf
    #: A cut is dropped when it is slack. A link says that a customer is served only from an open depot.
    role: Literal["customer", "model", "rule", "branch", "link", "cut"] = "cut"
    #: Whether every single route satisfies it, so that only an LP over arcs needs it.
    arcs_only: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearRow(Row):
    features: Ints
    values: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacityCut(Row):
    """Routes enter a set of customers at least ``lower`` times."""

    inside: Bools


@dataclass(frozen=True, eq=False, kw_only=True)
class SubsetRow(Row):
    """At most one route visits two of three ``members``. It forgets a visit when it leaves the ``memory``."""

    members: Bools
    memory: Bools


def linear(*terms: tuple[Any, Any], **settings: Any) -> LinearRow:
    """Make a row of (features, their coefficients) terms."""
    features = [np.atleast_1d(where) for where, _ in terms]
    values = [np.full(len(where), term[1], dtype=float) for where, term in zip(features, terms, strict=True)]
    return LinearRow(features=np.concatenate(features), values=np.concatenate(values), **settings)


def route_count(network: Network, depots: Sequence[int], weight: float = 1.0) -> tuple[Ints, float]:
    """Return the term for the number of routes from some depots."""
    return np.concatenate([network.depot_arcs(k) for k in depots]), weight / 2


def volume(network: Network, kind: int, depot: int) -> tuple[Ints, Floats]:
    """Return the term for a depot's deliveries (kind 0) or pickups (1)."""
    customers = np.arange(network.customers)
    return network.visit(customers, depot), network.loads.amounts[kind, customers]


def _columns(vectors: Sequence[Bools], size: int) -> Bools:
    return np.ascontiguousarray(np.array(vectors, dtype=bool).reshape(-1, size).T)


class Rows:
    """A list of rows, with each family stacked for arithmetic."""

    def __init__(self, network: Network, rows: Sequence[Row]) -> None:
        self.network, self.all = network, list(rows)
        self.lower, self.upper = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
        families = np.array([type(row) for row in rows], dtype=object)
        places = [np.flatnonzero(families == family) for family in (LinearRow, CapacityCut, SubsetRow)]
        self._linear, self._cuts, self.subsets = places
        members: list[list[Any]] = [[rows[r] for r in where.tolist()] for where in places]
        linears, cuts, subsets = members
        entries = (
            np.concatenate([np.zeros(0), *(row.values for row in linears)]),
            np.concatenate([np.zeros(0, dtype=np.int64), *(row.features for row in linears)]),
            np.cumsum([0, *(len(row.values) for row in linears)]),
        )
        self._by_feature = csr_array(entries, shape=(len(linears), network.feature_count)).T.tocsr()
        self._inside = _columns([row.inside for row in cuts], network.size)
        self.members = _columns([row.members for row in subsets], network.size)
        self.memory = _columns([row.memory for row in subsets], network.size)

    def __len__(self) -> int:
        return len(self.all)

    @cached_property
    def links(self) -> Bools:
        return np.array([row.role == "link" for row in self.all], dtype=bool)

    @cached_property
    def link_visits(self) -> Ints:
        """For each link, its place among the visits."""
        features = [row.features[0] for row in self.all if isinstance(row, LinearRow) and row.role == "link"]
        return np.array(features, dtype=np.int64) - self.network.first_visit

    @cached_property
    def on_depots_only(self) -> Bools:
        """The rows in which no walk can have a coefficient."""
        only = np.zeros(len(self), dtype=bool)
        only[self._linear] = True
        only[self._linear[self._by_feature.indices[: self._by_feature.indptr[self.network.first_depot]]]] = (
            False
        )
        return only

    def coefficients(self, walks: Walks, features: csr_array) -> csr_array:
        """Return a matrix with a line for each walk and an entry for each row."""
        inside = self._inside[walks.nodes]
        entries = (inside[:, :-1] != inside[:, 1:]).sum(axis=1, dtype=np.int16)
        counted = csr_array(np.c_[entries / np.float32(2), self._pairs_visited(walks)])
        stacked = hstack([features @ self._by_feature, counted], format="csr")
        places = np.r_[self._linear, self._cuts, self.subsets]
        return csr_array((stacked.data, places[stacked.indices], stacked.indptr), shape=stacked.shape)

    def _pairs_visited(self, walks: Walks) -> Any:
        pairs = np.zeros((len(walks), len(self.subsets)), dtype=np.int16)
        seen = np.zeros(pairs.shape, dtype=bool)
        for nodes in walks.nodes.T if len(self.subsets) else ():
            member = self.members[nodes]
            pairs += seen & member
            seen = (seen & self.memory[nodes]) ^ member
        return pairs

    def depot_coefficients(self) -> csr_array:
        """Return the same for the columns that open the depots."""
        part = self._by_feature[self.network.first_depot :]
        return csr_array(
            (part.data, self._linear[part.indices], part.indptr), shape=(part.shape[0], len(self))
        )

    def reduced_costs(self, duals: Floats) -> Floats:
        """Return each feature's reduced cost, which leaves out the subset rows."""
        costs = self.network.cost - self._by_feature @ duals[self._linear]
        binding = duals[self._cuts] != 0
        inside, prices = self._inside[:, binding].astype(float), duals[self._cuts][binding]
        half = inside @ prices / 2
        both = (inside * prices) @ inside.T
        # Equal to the last bit both ways, so that pricing sees when it may use one direction for the other.
        self.network.arcs(costs)[:] -= half[:, None] + half - (both + both.T) / 2
        return costs

    def dual_value(self, duals: Floats) -> float:
        """Return the rows' part of a Lagrangian bound, less the rounding error of huge duals."""
        sides = np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0))
        return float(duals @ sides - 1e-13 * np.abs(duals).sum())
