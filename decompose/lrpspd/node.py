"""A part of the search space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd.master import Master
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.rows import Row
from hubroute.decompose.lrpspd.walks import Walks

#: One pricing problem: a depot and a type of vehicle.
Subproblem = tuple[int, int]


@dataclass
class Node:
    """Arrays are shared with other nodes: replace them, never write into them."""

    bound: float
    #: The features that a solution better than the best known may have, and the depots that it must open.
    allowed: Bools
    must_open: Bools
    rows: list[Row]
    duals: Floats
    walks: Walks
    #: An LP over arcs, one over routes that is solved roughly, or one over routes that is solved exactly.
    relaxation: Literal["arcs", "first order", "routes"] = "arcs"
    routes_in_reach: bool = True
    #: The values of the depots and the walks, from which a first-order method goes on, and their cost.
    values: Floats | None = None
    estimate: float = -math.inf
    #: For a subproblem, the arcs left to its routes, with the depot as the last vertex.
    arcs_left: dict[Subproblem, Bools] = field(default_factory=dict)
    #: Once they are few, all the routes that a better solution could use.
    pool: Walks | None = None
    #: The gap at which arcs were last eliminated.
    eliminated_at: float = math.inf

    def with_row(self, row: Row) -> Node:
        return replace(self, rows=[*self.rows, row], duals=np.r_[self.duals, 0.0])

    def keep_rows(self, kept: Sequence[bool]) -> None:
        self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        self.duals = self.duals[np.array(kept)]

    def remember(self, master: Master) -> None:
        """Keep what the next LP of this node, or of its children, starts from."""
        self.rows, self.duals, self.walks = master.rows.all, master.duals, master.walks

    def subproblems(self, network: Network) -> list[Subproblem]:
        based = network.dispatched(self.allowed) if network.types else network.fleet.based.T
        return [(k, t) for k, t in np.argwhere(based & network.opened(self.allowed)[:, None]).tolist()]


def without_depots(network: Network, allowed: Bools, closed: Bools) -> Bools:
    allowed, nodes = allowed.copy(), network.customers + np.flatnonzero(closed)
    network.opened(allowed)[closed] = network.visits(allowed)[:, closed] = False
    network.arcs(allowed)[nodes] = network.arcs(allowed)[:, nodes] = False
    network.dispatched(allowed)[closed] = False
    return allowed
