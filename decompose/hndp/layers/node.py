"""A node of the tree, and the branches that change its layers: by fleet, and then vehicle by vehicle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.layers.branching import Choice, Count, Decision, split
from hubroute.decompose.master.branching import WHOLE
from hubroute.models.hndp.layers import Layer


@dataclass
class Node:
    """The solutions whose routes fall into these ``layers`` so that they obey the ``decisions``."""

    bound: float
    layers: tuple[Layer, ...]
    decisions: tuple[Decision, ...] = ()
    #: Where the LP starts: its rows, their basis, and how many of the decisions are among them.
    rows: Sequence[Any] = ()
    basis: Any = None
    in_rows: int = 0
    #: The branching that made the node, and its direction, until the node's LP is first solved.
    origin: tuple[Choice, int] | None = None
    #: While the rows are still over the parent's layers: those, and the one that each layer is part of.
    parent: tuple[tuple[Layer, ...], list[int]] | None = None

    @property
    def fleet_is_fixed(self) -> bool:
        return all(layer.least == layer.most for layer in self.layers)

    def deciding(self, *decisions: Decision, origin: tuple[Choice, int] | None = None) -> Node:
        return replace(self, decisions=self.decisions + decisions, origin=origin)

    def regrouped(self, parts: Sequence[Sequence[Layer]]) -> Node:
        """Return the node with each layer replaced by its parts. A layer without parts must be empty."""
        owners = [r for r, own in enumerate(parts) for _ in own]

        def widened(count: Count) -> Count:
            return count._replace(layers=tuple(r for r, owner in enumerate(owners) if owner in count.layers))

        decisions = tuple(d._replace(total=widened(d.total)) for d in self.decisions)
        layers, cuts = (
            tuple(layer for own in parts for layer in own),
            [r for r in self.rows if r.cut],
        )
        return Node(self.bound, layers, decisions, cuts, parent=(self.layers, owners))


def by_fleet(node: Node, routes: Floats) -> list[Node]:
    """Branch on whether all routes are anchored, then on each layer's ``routes``, and build them into it."""
    loose = Count("routes", tuple(r for r, layer in enumerate(node.layers) if not layer.anchored))
    if loose.layers and Decision(loose, 1) not in node.decisions:
        anchored = node.regrouped([[layer] if layer.anchored else [] for layer in node.layers])
        return [anchored, node.deciding(Decision(loose, 1))]
    for r in np.argsort(-np.abs(routes - np.round(routes)), kind="stable").tolist():
        count, value = Count("routes", (r,)), round(routes[r])
        if abs(routes[r] - value) > WHOLE:
            return [node.deciding(decision) for decision in split(count, routes[r])]
        own = [d for d in node.decisions if d.total == count]
        if value > max([0, *(d.lower for d in own)]):
            return [node.deciding(decision) for decision in reversed(split(count, value - 0.5))]
        if value < min([node.layers[r].most, *(d.upper for d in own)]):
            return [node.deciding(decision) for decision in split(count, value + 0.5)]
    fleet = np.round(routes).astype(int).tolist()
    parts = [
        [layer._replace(least=n, most=n)] if n else [] for layer, n in zip(node.layers, fleet, strict=True)
    ]
    # The model needs a layer, even an empty one.
    return [node.regrouped(parts if any(fleet) else [[node.layers[0]._replace(most=0)]])]


def by_vehicle(node: Node, r: int, seed: int) -> list[Node]:
    """Either one of a layer's routes calls at the ``seed``, and gets a layer of its own, or none does."""
    pool, calls, parts = node.layers[r], Count("calls", (r,), (seed,)), [[layer] for layer in node.layers]
    parts[r] = [pool._replace(least=count, most=count) for count in (1, pool.most - 1)]
    return [node.regrouped(parts).deciding(Decision(calls, 1)), node.deciding(Decision(calls, upper=0))]
