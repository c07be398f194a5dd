"""A master's Pyomo model as arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel
from scipy.sparse import csr_array

from hubroute.core import InputError
from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.master.sparse import from_entries
from hubroute.models.solvers.matrix import Matrix


class CompiledModel:
    """A linear model that minimises. It is never changed, so any number of masters and threads can share it.

    Points, costs and rows are vectors over the same *positions*: first the model's ordinary variables, then
    every entry of the totals of its ``column_family`` blocks, and last one that is always zero.
    """

    def __init__(self, model: ConcreteModel) -> None:
        matrix = Matrix(model)
        if matrix.sign < 0:
            raise InputError("A master minimises. Negate its objective.")
        totals = [
            (block.component(name), costs)
            for block in model.block_data_objects()
            for name, costs in getattr(block, "unit_costs", {}).items()
        ]
        of_totals = {id(entry) for total, _ in totals for entry in total.values()}
        ordinary = [j for j, variable in enumerate(matrix.variables) if id(variable) not in of_totals]
        self.model, self.offset, self.has_columns = model, matrix.offset, bool(totals)
        #: The ordinary variables, with their bounds and which of them are integer.
        self.variables = [matrix.variables[j] for j in ordinary]
        self.lower, self.upper = matrix.lower[ordinary], matrix.upper[ordinary]
        self.integer = matrix.integer[ordinary]
        self._positions = {id(variable): j for j, variable in enumerate(self.variables)}
        self._totals: dict[int, tuple[slice, tuple[int, ...]]] = {}
        first = len(ordinary)
        for total, costs in totals:
            self._totals[id(total)] = slice(first, first + costs.size), costs.shape
            if len(total):
                flat = np.ravel_multi_index(np.array(list(total)).reshape(len(total), -1).T, costs.shape)
                self._positions.update(zip(map(id, total.values()), (first + flat).tolist(), strict=True))
            first += costs.size
        #: The entries of totals that the model names, with their positions.
        self.named_totals = [(e, self._positions[id(e)]) for total, _ in totals for e in total.values()]
        #: The number of positions.
        self.size = first + 1
        moved = np.array([self._positions[id(variable)] for variable in matrix.variables], dtype=np.int64)
        self.costs: Floats = np.concatenate([np.zeros(len(ordinary)), *(c.ravel() for _, c in totals), [0.0]])
        self.costs[moved] += matrix.cost
        if not np.isfinite(self.costs).all():
            raise InputError("A total has a cost that is not finite. Give 0 for what no column uses.")
        rows = matrix.rows
        self.row_lower, self.row_upper = rows.lower, rows.upper
        #: By row and position, the same by position and row, and that for the ordinary variables.
        self.matrix = csr_array((rows.values, moved[rows.columns], rows.starts), (len(rows), self.size))
        self.transposed = self.matrix.T.tocsr()
        self.ordinary = self.transposed[: len(ordinary)]
        self._rows = {id(constraint): number for number, constraint in enumerate(matrix.constraints)}
        if (rules := model.component("side_rules")) is not None:
            # The checker forgives a rounding error, so a bound must allow for one.
            ruled = self.rows(rules)
            for sides, sign in ((self.row_lower, -1), (self.row_upper, 1)):
                sides[ruled] += sign * 1e-9 * np.maximum(1.0, np.abs(sides[ruled]))

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    def positions(self, variable: Any, shape: tuple[int, ...] | None = None) -> Ints:
        """Return where a variable's entries are: a total's in its own shape, and others in their order.

        With a ``shape``, the variable's indices are places in it. A place without an entry gets −1, which
        reads as zero in a point and is left out of a row.
        """
        if id(variable) in self._totals:
            span, own_shape = self._totals[id(variable)]
            return np.arange(span.start, span.stop).reshape(own_shape)
        entries = variable.values() if variable.is_indexed() else [variable]
        found = np.array([self._positions[id(entry)] for entry in entries], dtype=np.int64)
        if shape is None:
            return found
        table = np.full(shape, -1)
        table[tuple(np.array(list(variable), dtype=np.int64).reshape(len(found), len(shape)).T)] = found
        return table

    def part(self, vector: NDArray[Any], variable: Any) -> NDArray[Any]:
        """Return a variable's entries of a point or of costs. For a total, this is a view in its shape."""
        if id(variable) in self._totals:
            span, shape = self._totals[id(variable)]
            return vector[span].reshape(shape)
        return vector[self.positions(variable)]

    def totals(self, count: int, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> csr_array:
        """Return what ``count`` columns add to the totals, for ``Master.add_columns``.

        A term is (columns, positions, amounts), in any shapes that broadcast. Repeats add up, and the
        position −1 is left out.
        """
        parts = [[each.ravel() for each in np.broadcast_arrays(*term)] for term in terms]
        columns, positions, amounts = map(np.concatenate, zip(*parts, strict=True))
        kept = (positions >= 0) & (amounts != 0)
        return from_entries([(columns[kept], positions[kept], amounts[kept])], (count, self.size))

    def rows(self, constraint: Any) -> Ints:
        """Return the numbers of a constraint's rows, which are also the places of their duals."""
        entries = constraint.values() if constraint.is_indexed() else [constraint]
        return np.array([self._rows[id(entry)] for entry in entries], dtype=np.int64)

    def largest_coefficients(self) -> Floats:
        """Return one for each row. A row that is ten times as large has a tenth of the dual."""
        largest = np.zeros(self.row_count)
        np.maximum.at(largest, self.transposed.indices, np.abs(self.transposed.data))
        return np.where(largest > 0, largest, 1.0)

    def typical_cost(self) -> float:
        sizes = np.abs(self.costs[self.costs != 0])
        return 2.0 ** round(math.log2(np.median(sizes))) if len(sizes) else 1.0
