"""The layered relaxation as an LP: where its variables are, and rows over them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.master import CompiledModel, LinearRow
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import Layer, is_symmetric, layered_model, root_of

#: Some positions, and their coefficients in any shape that broadcasts.
Term = tuple[Any, Floats | float]


class Point(NamedTuple):
    """The LP's values. ``links`` is symmetric, and its sum over a cut counts the entries into the set."""

    drive: Floats
    links: Floats
    calls: Floats
    anchor: Floats
    other: Floats
    hub_calls: Floats
    routes: Floats
    hubless: Floats
    length: Floats
    serves: Floats
    used: Floats
    hub: Floats


class Program:
    """Each attribute named as in the model holds positions, and −1 where there is no variable."""

    def __init__(self, instance: Instance, layers: Sequence[Layer]) -> None:
        model, count, size = layered_model(instance, layers), len(layers), instance.size
        self.layers, self.root, self.symmetric = layers, root_of(instance), is_symmetric(instance)
        self.compiled = compiled = CompiledModel(model)
        self.drive = compiled.positions(model.drive, (count, size, size))
        self.calls, self.anchor, self.other, self.serves = (
            compiled.positions(own, (count, size))
            for own in (model.calls, model.anchor, model.other, model.serves)
        )
        self.routes, self.hubless, self.length = map(
            compiled.positions, (model.routes, model.hubless, model.length)
        )
        self.used, self.hub = (compiled.positions(own, (size,)) for own in (model.used, model.hub))
        self.anchor[:, self.root] = -1
        #: As ``anchor``, but with the routes through the root anchored there.
        self.anchored = self.anchor.copy()
        self.anchored[:, self.root] = self.calls[:, self.root]

    def point(self, values: Floats) -> Point:
        drive, other = values[self.drive], values[self.other]
        return Point(
            drive,
            (drive + drive.transpose(0, 2, 1)) / 2,
            values[self.calls],
            values[self.anchored],
            other,
            values[self.anchor] + other,
            *(
                values[family]
                for family in (self.routes, self.hubless, self.length, self.serves, self.used, self.hub)
            ),
        )

    def row(self, terms: Sequence[Term], lower: float) -> LinearRow:
        """Add up terms that may share positions."""
        total = np.zeros(self.compiled.size)
        for positions, values in terms:
            total[positions] += values
        used = np.flatnonzero(np.abs(total[:-1]) > 1e-12)
        return LinearRow(positions=used, values=total[used], lower=lower)

    def entries(self, layer: int, inside: Bools, times: float = 1.0) -> list[Term]:
        """Return how often a layer enters a set: its calls less its links, on the side with fewer nodes."""
        nodes = np.flatnonzero(inside if 2 * inside.sum() <= len(inside) else ~inside)
        return [(self.calls[layer, nodes], times), (self.drive[layer][nodes[:, None], nodes], -times)]

    def hub_calls(self, layer: int, nodes: Any, times: Floats | float = 1.0) -> list[Term]:
        return [(self.anchor[layer, nodes], times), (self.other[layer, nodes], times)]

    def _own_positions(self, layer: int) -> Ints:
        families = self.drive, self.calls, self.anchor, self.other, self.serves, self.routes, self.hubless
        return np.concatenate(
            [self.length[[layer]], self.used, self.hub, *(f[layer].ravel() for f in families)]
        )

    def inherit(self, cuts: Sequence[LinearRow], parent: "Program", owners: Sequence[int]) -> list[LinearRow]:
        """Translate cuts from the ``parent``, each of whose layers is the sum of those that it owns."""
        source, rows = np.full(self.compiled.size, -1), []
        for layer, owner in enumerate(owners):
            source[self._own_positions(layer)] = parent._own_positions(owner)
        for cut in cuts:
            values = np.zeros(parent.compiled.size)
            values[cut.positions] = cut.values
            rows.append(self.row([(slice(None), values[source])], cut.lower))
        return rows
