"""How close a bound must come to a solution's cost to prove it optimal."""

from collections.abc import Collection

from hubroute.core.limits import OPTIMALITY_GAP

#: The share of a small part of the cost that a proof may leave open.
_OF_A_PART = 1e-4
# The bounds that need no solver forgive this much rounding, relative to the cost.
_SIMPLE_BOUND_NOISE = 2e-8
# A sum of doubles cannot be trusted beyond this.
_PRECISION = 1e-13
_CANCELLATION = 1e-9


def proof_tolerance(objective: float, parts: Collection[float], unavoidable: float) -> float:
    """Return a millionth of the ``objective``, or less where that would hide a worse network.

    A millionth of a large rent can be more than all the routes cost. So the tolerance is also at most 0.01%
    of each of the cost's ``parts``, and of what it exceeds the ``unavoidable`` cost by.
    Where negative parts cancel the others, it is at least their rounding error.
    """
    size = max(abs(objective), 1e-9)
    sizes = [abs(part) for part in parts if abs(part) > 10 * _PRECISION * size]
    if (avoidable := objective - unavoidable) > _SIMPLE_BOUND_NOISE * size:
        sizes.append(avoidable)
    usual = min(OPTIMALITY_GAP * size, max(_OF_A_PART * min(sizes, default=size), _PRECISION * size))
    return max(usual, -_CANCELLATION * sum(part for part in parts if part < 0))
