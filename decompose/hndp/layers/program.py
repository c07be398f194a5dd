"""The layered relaxation as an LP: where its variables are, and rows over them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import Layer, is_symmetric, layered_model, root_of
from hubroute.models.solvers.lp import LinearProgram

# Devex pricing, since exact steepest edge weights would be rebuilt with each basis that is restored.
_OPTIONS = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}

#: Some columns, and their coefficients in any shape that broadcasts.
Term = tuple[Any, Floats | float]


class Row(NamedTuple):
    """A cut, or a branching decision, which is never dropped."""

    columns: NDArray[np.int32]
    values: Floats
    lower: float
    upper: float = np.inf
    decision: bool = False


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
    """Each attribute named as in the model holds column numbers, and −1 where there is no variable."""

    def __init__(self, instance: Instance, layers: Sequence[Layer], unit: float) -> None:
        model, count, size = layered_model(instance, layers), len(layers), instance.size
        self.layers, self.root, self.symmetric = layers, root_of(instance), is_symmetric(instance)
        self.lp, matrix = LinearProgram.from_model(model, **_OPTIONS)
        self.lower, self.upper, self.model_rows = matrix.lower, matrix.upper, self.lp.row_count
        self.lp.set_costs(np.arange(len(matrix.cost)), matrix.cost / unit)
        number = {id(variable): column for column, variable in enumerate(matrix.variables)}

        def columns(family: Any, *shape: int) -> Ints:
            table = np.full(shape, -1)
            for index, variable in family.items():
                table[index] = number[id(variable)]
            return table

        self.drive = columns(model.drive, count, size, size)
        self.calls, self.anchor, self.other, self.serves = (
            columns(family, count, size) for family in (model.calls, model.anchor, model.other, model.serves)
        )
        self.routes, self.hubless = columns(model.routes, count), columns(model.hubless, count)
        self.length = columns(model.length, count)
        self.used, self.hub = columns(model.used, size), columns(model.hub, size)
        self.anchor[:, self.root] = -1
        #: As ``anchor``, but with the routes through the root anchored there.
        self.anchored = self.anchor.copy()
        self.anchored[:, self.root] = self.calls[:, self.root]

    def point(self, values: Floats) -> Point:
        """``values`` ends with a zero, which stands for the missing variables."""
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

    def row(self, terms: Sequence[Term], lower: float) -> Row:
        total = np.zeros(len(self.lower) + 1)
        for columns, values in terms:
            total[columns] += values
        used = np.flatnonzero(np.abs(total[:-1]) > 1e-12).astype(np.int32)
        return Row(used, total[used], lower)

    def entries(self, layer: int, inside: Bools, times: float = 1.0) -> list[Term]:
        """Return how often a layer enters a set: its calls less its links, on the side with fewer nodes."""
        nodes = np.flatnonzero(inside if 2 * inside.sum() <= len(inside) else ~inside)
        return [(self.calls[layer, nodes], times), (self.drive[layer][nodes[:, None], nodes], -times)]

    def hub_calls(self, layer: int, nodes: Any, times: Floats | float = 1.0) -> list[Term]:
        return [(self.anchor[layer, nodes], times), (self.other[layer, nodes], times)]

    def _own_columns(self, layer: int) -> Ints:
        families = self.drive, self.calls, self.anchor, self.other, self.serves, self.routes, self.hubless
        return np.concatenate(
            [self.length[[layer]], self.used, self.hub, *(f[layer].ravel() for f in families)]
        )

    def inherit(self, cuts: Sequence[Row], parent: "Program", owners: Sequence[int]) -> list[Row]:
        """Translate cuts from the ``parent``, each of whose layers is the sum of those that it owns."""
        source, rows = np.full(len(self.lower) + 1, -1), []
        for layer, owner in enumerate(owners):
            source[self._own_columns(layer)] = parent._own_columns(owner)
        for cut in cuts:
            values = np.zeros(len(parent.lower) + 1)
            values[cut.columns] = cut.values
            rows.append(self.row([(slice(None), values[source])], cut.lower))
        return rows

    def add(self, rows: Sequence[Row]) -> None:
        if rows:
            self.lp.add_rows([r.lower for r in rows], [r.upper for r in rows], [r[:2] for r in rows])
