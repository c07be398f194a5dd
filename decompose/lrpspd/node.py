"""A node of the tree: a part of the search space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.master import Master, Row
from hubroute.decompose.routes import Routes


@dataclass
class Node:
    """Arrays are shared with other nodes: replace them, never write into them."""

    bound: float
    #: The positions that a solution better than the best known may use, and the depots that it must open.
    allowed: Bools
    must_open: Bools
    #: The rows that were added to the model's, and the duals of both.
    rows: list[Row]
    duals: Floats
    columns: Routes
    #: An LP over arcs, or one over routes that is solved by a first-order method or by the simplex method.
    relaxation: Literal["arcs", "first order", "routes"] = "arcs"
    routes_in_reach: bool = True
    #: The values of the variables and the columns, from which a first-order method goes on, and their cost.
    values: Floats | None = None
    estimate: float = -math.inf
    #: For a depot and a type, the arcs left to their routes, with the depot as the last node.
    arcs_left: dict[tuple[int, int], Bools] = field(default_factory=dict)
    #: Once they are few, all the routes that a better solution could use.
    pool: Routes | None = None
    #: The gap at which arcs were last eliminated.
    eliminated_at: float = math.inf

    def with_row(self, row: Row) -> Node:
        return replace(self, rows=[*self.rows, row], duals=np.append(self.duals, 0.0))

    @property
    def added_duals(self) -> Floats:
        return self.duals[len(self.duals) - len(self.rows) :]

    def keep_rows(self, kept: Sequence[bool]) -> None:
        self.duals = np.append(
            self.duals[: len(self.duals) - len(kept)], self.added_duals[np.array(kept, dtype=bool)]
        )
        self.rows = list(compress(self.rows, kept))

    def remember(self, master: Master) -> None:
        """Keep what the next LP of this node, or of its children, starts from."""
        self.rows, self.duals, self.columns = master.rows, master.duals, columns_of(master)


def columns_of(master: Master) -> Routes:
    return Routes(master.columns.data) if len(master.weights) else Routes.stacked([])


def without_depots(network: Network, allowed: Bools, closed: Bools) -> Bools:
    if not network.opened(allowed)[closed].any():
        return allowed
    allowed, nodes = allowed.copy(), network.customers + np.flatnonzero(closed)
    network.opened(allowed)[closed] = network.visits(allowed)[:, closed] = False
    network.arcs(allowed)[nodes] = network.arcs(allowed)[:, nodes] = False
    network.dispatched(allowed)[closed] = False
    return allowed
