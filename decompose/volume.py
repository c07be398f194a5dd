"""The volume algorithm (Barahona and Anbil, 2000), which raises a Lagrangian bound without an LP.

It steps along an average of past subgradients. The same average of the subproblem's solutions approaches a
solution of the LP. The caller owns the loop, which may be in Python or in a kernel::

    restart(volume)
    for _ in range(steps):
        value = ...  # Solve the subproblem at ``volume.trial``, and fill in ``volume.subgradient``.
        weight = advance(volume, value, target)
        average += weight * (solution - average)
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats
from hubroute.core.kernels import copy_into, kernel

_LONGEST_STEP, _LONGER, _SHORTER = 2.0, 1.15, 0.7
_LEAST_WEIGHT, _MOST_WEIGHT = 0.02, 0.2
# A direction that has nearly averaged out counts as this share of the subgradient, or steps would be huge.
_LEAST_NORM = 0.1
#: The best ``bound``, the ``step`` as a share of Polyak's, and the trials since the bound last rose.
_STATE = np.dtype([("bound", "f8"), ("step", "f8"), ("failures", "i8")])


class Volume(NamedTuple):
    """The first ``equations`` multipliers are free. Those of the inequalities stay at least 0."""

    equations: int
    #: The steps shorten after this many trials in a row that do not raise the bound.
    patience: int
    #: Those of the best bound, and how far each moves for the same violation.
    multipliers: Floats
    scale: Floats
    trial: Floats
    #: By how much the latest solution violates each row, and the average of that. Set both before the start.
    subgradient: Floats
    direction: Floats
    #: One record.
    state: NDArray[Any]


def new_volume(multipliers: Floats, scale: Floats, equations: int, step: float, patience: int = 6) -> Volume:
    """Return the state at these multipliers, which are updated in place."""
    subgradient, direction = np.zeros((2, len(multipliers)))
    state = np.array([(-np.inf, step, 0)], dtype=_STATE)
    return Volume(equations, patience, multipliers, scale, multipliers.copy(), subgradient, direction, state)


@kernel
def restart(volume: Volume) -> None:
    """Go back to the best multipliers and forget their bound, for the subproblem may have changed."""
    copy_into(volume.trial, volume.multipliers)
    volume.state[0].bound, volume.state[0].failures = -np.inf, 0


@kernel
def _products(volume: Volume) -> tuple[float, float, float]:
    """Return d·d, d·g and g·g for direction d and subgradient g, without the inequalities that stay slack."""
    dd = dg = gg = 0.0
    for row in range(len(volume.scale)):
        d, g, scale = volume.direction[row], volume.subgradient[row], volume.scale[row]
        if row >= volume.equations and volume.multipliers[row] <= 0:
            d, g = max(d, 0.0), max(g, 0.0)
        dd, dg, gg = dd + scale * d * d, dg + scale * d * g, gg + scale * g * g
    return dd, dg, gg


@kernel
def advance(volume: Volume, value: float, target: float) -> float:
    """Take the Lagrangian's ``value`` at the trial, and move the trial towards a bound of ``target``.

    Return the weight of the latest solution in the average.
    """
    state = volume.state[0]
    dd, dg, gg = _products(volume)
    if value > state.bound:
        state.bound, state.failures = value, 0
        copy_into(volume.multipliers, volume.trial)
        if dg >= 0:
            state.step = min(_LONGEST_STEP, state.step * _LONGER)
    else:
        state.failures += 1
        if state.failures % volume.patience == 0:
            state.step *= _SHORTER
    weight = min(_MOST_WEIGHT, max(_LEAST_WEIGHT, (dd - dg) / (dd - 2 * dg + gg + 1e-300)))
    for row in range(len(volume.scale)):
        volume.direction[row] += weight * (volume.subgradient[row] - volume.direction[row])
    length = state.step * (target - state.bound) / max(_products(volume)[0], _LEAST_NORM * gg, 1e-300)
    for row in range(len(volume.scale)):
        moved = volume.multipliers[row] + length * volume.scale[row] * volume.direction[row]
        volume.trial[row] = moved if row < volume.equations else max(0.0, moved)
    return weight
