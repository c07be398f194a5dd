"""The kernel of a first-order LP method: primal-dual hybrid gradient steps, reflected and anchored.

It minimises c·x with x between its bounds and each row between its sides. An iteration is one pass over the
matrix. Whatever it returns is only a guess at good duals, and no bound depends on how good it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats
from hubroute.core.kernels import inline_kernel, kernel


class Matrix(NamedTuple):
    """By columns. Unsigned indices spare the kernel a test for negative ones."""

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    entries: Floats


class Side(NamedTuple):
    """The columns or the rows. ``values`` are the primal or the dual ones, and ``steps`` their step sizes."""

    lower: Floats
    upper: Floats
    steps: Floats
    values: Floats
    anchor: Floats


@inline_kernel
def _move(side: Side, index: int, new: float, weight: float) -> None:
    """Reflect the old value in the ``new`` one and pull it to the anchor. A weight of 1 does neither."""
    if weight < 1:
        new = weight * (2 * new - side.values[index]) + (1 - weight) * side.anchor[index]
    side.values[index] = new


@kernel
def iterate(matrix: Matrix, costs: Floats, columns: Side, rows: Side, activity: Floats, count: int) -> None:
    """Move both ``values`` on from their anchors. ``activity`` is work space, and must be zero."""
    for number in range(count):
        # The last step is a plain one, which ends within the bounds.
        weight = (number + 1) / (number + 2) if number < count - 1 else 1.0
        for j in range(len(costs)):
            reduced = costs[j]
            for entry in range(matrix.starts[j], matrix.starts[j + 1]):
                reduced -= matrix.entries[entry] * rows.values[matrix.rows[entry]]
            value = min(
                columns.upper[j], max(columns.lower[j], columns.values[j] - columns.steps[j] * reduced)
            )
            ahead = 2 * value - columns.values[j]
            if ahead != 0:
                for entry in range(matrix.starts[j], matrix.starts[j + 1]):
                    activity[matrix.rows[entry]] += matrix.entries[entry] * ahead
            _move(columns, j, value, weight)
        for i in range(len(activity)):
            too_low = max(0.0, rows.values[i] + rows.steps[i] * (rows.lower[i] - activity[i]))
            too_high = min(0.0, rows.values[i] + rows.steps[i] * (rows.upper[i] - activity[i]))
            _move(rows, i, too_low + too_high, weight)
            activity[i] = 0.0
