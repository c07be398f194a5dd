"""The master over routes. It has no flow variables: cuts see to it that the routes can carry the freight."""

from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Objective, Var, quicksum

from hubroute.instances.hndp import Instance
from hubroute.models.columns import column_family
from hubroute.models.formulation import add_decisions
from hubroute.models.hndp.network import FAMILIES, hub_cost, new_model


def route_master(instance: Instance) -> ConcreteModel:
    """Build the rows that are few enough to list. ``decompose.hndp.routes`` adds columns and cuts.

    A hub is ``used`` if it is open and at least two routes call there. A column is a route, which pays for
    its length and adds to the ``number`` of routes of its type and to their ``calls``. It ``handles`` a share
    of the freight from and to each stop that is no hub. ``handles_via[k, i]`` counts that share if k is among
    its hubs; the rows that keep it below ``used[k]`` are separated.
    """
    m, fleet, size = new_model(instance, "hndp by routes"), instance.fleet, instance.size
    m.routes = column_family(
        number=fleet.fixed_cost,
        calls=np.zeros((len(m.types), size)),
        handles=np.zeros(size),
        handles_via=np.zeros((size, size)),
    )
    m.used = Var(m.candidates, domain=Binary)
    m.cost = Objective(expr=hub_cost(m, instance))

    @m.Constraint(m.types)
    def within_fleet(m: Any, t: int) -> Any:
        return m.routes.number[t] <= int(fleet.available[t])

    @m.Constraint(m.candidates)
    def used_is_open(m: Any, k: int) -> Any:
        return m.used[k] <= m.hub[k]

    @m.Constraint(m.nodes)
    def called_at(m: Any, k: int) -> Any:
        least, used = int(instance.throughput[k] > 0), m.used[k] if k in m.candidates else 0
        return quicksum(m.routes.calls[t, k] for t in m.types) >= least + (2 - least) * used

    @m.Constraint(np.flatnonzero(instance.throughput).tolist())
    def handled(m: Any, i: int) -> Any:
        return m.routes.handles[i] + (m.used[i] if i in m.candidates else 0) >= 1

    return add_decisions(m, instance, FAMILIES)
