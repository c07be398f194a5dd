"""Mixed-integer rounding (Nemhauser and Wolsey, 1990), which turns cut-sets into rows on whole vehicles."""

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Floats


def mixed_integer_rounding(amounts: ArrayLike, demand: ArrayLike) -> tuple[Floats, Floats]:
    """Round Σ amount · x ≥ demand, for whole x ≥ 0. Return the new coefficients and the new side."""
    side, whole = np.ceil(demand), np.floor(amounts)
    rest = demand - (side - 1)
    return whole + np.minimum(amounts - whole, rest) / rest, side
