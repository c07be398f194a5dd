"""The master of the capacity verification problem, (32)–(36) of Real et al. (2021), with generated paths."""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Objective, Var, quicksum

from hubroute.models.columns import column_family


def overflow_model(legs: int, flows: int) -> ConcreteModel:
    """Each flow starts on a first path, and a column moves a unit of its volume to another.

    The caller sets the sides of ``within_capacity`` to the room that the first paths leave, and limits
    ``moved`` to a flow's volume once the flow has a column. So flows with one path never enter the LP.
    """
    m = ConcreteModel("CVP")
    m.detours = column_family(added_load=np.zeros(legs), moved=np.zeros(flows))
    m.overflow = Var(range(legs), domain=NonNegativeReals)
    m.cost = Objective(expr=quicksum(m.overflow.values()))  # (32)

    @m.Constraint(range(legs))
    def within_capacity(m: Any, leg: int) -> Any:  # (34)
        return m.detours.added_load[leg] - m.overflow[leg] <= 0

    return m
