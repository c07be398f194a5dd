"""Declare the generated columns of a master, so that the master is an ordinary Pyomo model."""

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, NonNegativeReals, Var


def column_family(**unit_costs: ArrayLike) -> Block:
    """Return a block that stands for columns too many to list, such as all routes.

    The model never names a column. It names *totals*: sums over the columns in use, such as how often a leg
    is driven. A column is then the amounts that it adds to the totals (Dantzig and Wolfe, 1960)::

        m.routes = column_family(drive=distance, visits=np.zeros(customers))

        @m.Constraint(range(customers))
        def visited_once(m, i):
            return m.routes.visits[i] == 1

    Args:
        unit_costs: For each total, an array that gives its shape and what one unit of each entry adds to the
            objective. Pyomo creates only the entries that the model names, so a million legs cost nothing.
    """
    family = Block(concrete=True)
    family.unit_costs = {name: np.atleast_1d(np.asarray(cost, float)) for name, cost in unit_costs.items()}
    for name in unit_costs:
        family.add_component(name, Var(AnyIndex, dense=False, within=NonNegativeReals))
    return family
