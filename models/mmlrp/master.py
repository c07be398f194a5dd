"""The master of branch-and-price for ``mmlrp``: given the hubs, partition the other cities into routes."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.instances.mmlrp import Instance
from hubroute.models.columns import column_family
from hubroute.models.decisions import Families
from hubroute.models.formulation import add_decisions


def master_model(instance: Instance, hubs: Sequence[int], unit: float = 1.0) -> ConcreteModel:
    """A column is a path, which costs its route, its fleet and its lateness. A hub's *slot* is its place.

    ``routes.stops[slot, i]`` counts the routes from a hub that stop at city i, and ``routes.count[slot]`` all
    of them. ``linehaul[slot, other]`` is the cost of a line-haul in ``unit``; Benders cuts hold it up.
    """
    m, slots = ConcreteModel("mmlrp master"), {hub: slot for slot, hub in enumerate(hubs)}
    m.slots = Set(initialize=range(len(hubs)))
    m.cities = Set(initialize=[i for i in range(instance.size) if i not in slots])
    m.routes = column_family(stops=instance.cost_terms.assign.T[list(hubs)], count=np.zeros(len(hubs)))
    m.linehaul = Var(list(permutations(m.slots, 2)), domain=NonNegativeReals)

    @m.Constraint(m.cities)
    def on_one_route(m: Any, i: int) -> Any:
        return quicksum(m.routes.stops[slot, i] for slot in m.slots) == 1

    m.cost = Objective(
        expr=float(instance.hub_costs[list(hubs)].sum()) + unit * quicksum(m.linehaul.values())
    )

    def assign(m: Any, i: int, hub: int) -> Any:
        if i in slots or hub not in slots:
            return int(i == hub and hub in slots)
        return m.routes.stops[slots[hub], i]

    return add_decisions(m, instance, Families(lambda _, k: int(k in slots), assign, priced=("assign",)))


def shares_model(most: Sequence[float], least: float) -> ConcreteModel:
    """Partition some cities into one hub's routes. The duals lie between ``-least`` and each city's ``most``.

    They are shares of the routing cost, which no route undercuts whichever other hubs are open.
    """
    m = ConcreteModel("mmlrp routing shares")
    m.cities = Set(initialize=range(len(most)))
    m.routes = column_family(stops=np.zeros(len(most)))
    m.missed, m.repeated = Var(m.cities, domain=NonNegativeReals), Var(m.cities, domain=NonNegativeReals)

    @m.Constraint(m.cities)
    def on_one_route(m: Any, i: int) -> Any:
        return m.routes.stops[i] + m.missed[i] - m.repeated[i] == 1

    m.cost = Objective(expr=quicksum(most[i] * m.missed[i] + least * m.repeated[i] for i in m.cities))
    return m
