"""Rows over sums that may turn out to have no terms."""

from typing import Any

import numpy as np
from pyomo.core import Constraint


def row(relation: Any) -> Any:
    """Return a constraint rule's result. Pyomo refuses the plain True or False that an empty sum leaves."""
    if isinstance(relation, bool | np.bool_):
        return Constraint.Skip if relation else Constraint.Infeasible
    return relation
