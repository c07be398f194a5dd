"""The master that asks whether routes within their budgets can visit every node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective, Set, Var

from hubroute.instances.phcrp import Instance
from hubroute.models.columns import column_family
from hubroute.models.decisions import Families
from hubroute.models.formulation import add_decisions


def cover_model(instance: Instance, nodes: Sequence[int], weight: float = 1.0) -> ConcreteModel:
    """Minimise ``weight`` times the shortfall of the least-visited of some ``nodes``.

    A column is a route. The totals count stops at a node, routes from a hub, and routes that are ``long``:
    over the usual budget, as only one can be. ``assign`` and ``drive`` are there for side rules.
    """
    m, size, vehicles = ConcreteModel("phcrp cover"), instance.size, instance.vehicles_per_hub
    m.nodes = Set(initialize=nodes)
    by_node, by_pair = np.zeros(size), np.zeros((size, size))
    m.routes = column_family(stops=by_node, start=by_node, long=0.0, assign=by_pair, drive=by_pair)
    m.shortfall = Var(bounds=(-1, 2))
    m.cost = Objective(expr=weight * m.shortfall)

    @m.Constraint(m.nodes)
    def visited(m: Any, i: int) -> Any:
        return m.routes.stops[i] + m.routes.start[i] / vehicles + m.shortfall >= 1

    @m.Constraint(np.flatnonzero(instance.side_rules.may_open).tolist())
    def vehicles_of_hub(m: Any, k: int) -> Any:
        return m.routes.start[k] <= vehicles

    @m.Constraint()
    def one_long_route(m: Any) -> Any:
        return m.routes.long[0] <= 1

    def opened(m: Any, k: int) -> Any:
        return m.routes.start[k] / vehicles

    def assign(m: Any, i: int, k: int) -> Any:
        if not instance.side_rules.may_assign[i, k]:
            return 0
        return opened(m, k) if i == k else m.routes.assign[i, k]

    return add_decisions(m, instance, Families(opened, assign, lambda m, i, j: m.routes.drive[i, j]))
