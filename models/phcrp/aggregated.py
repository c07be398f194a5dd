"""A relaxation without vehicles: the least sum of all routes' M = (C + D) / 2, for hubs in given regions."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import ConcreteModel, ConstraintList, Objective, Set, UnitInterval, Var, quicksum

from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import drivable, undirected
from hubroute.models.decisions import Families
from hubroute.models.formulation import add_decisions
from hubroute.models.phc.units import solver_unit, with_roads_capped


def aggregated_model(instance: Instance, regions: Sequence[Sequence[int]]) -> ConcreteModel:
    """Build the LP over undirected edges between stops, and spokes that count half.

    ``hubs_in[g]`` counts the hubs in a region. The subtour rows and ``spoke[i, k] ≤ 2 hub[k]`` are separated.
    The objective is in the solver's unit.
    """
    length = undirected(drivable(with_roads_capped(instance))) / solver_unit(instance)
    nodes, may_assign = range(instance.size), instance.side_rules.may_assign
    m = ConcreteModel("aggregated")
    m.nodes = Set(initialize=nodes)
    m.hub = Var(m.nodes, bounds=lambda _, k: (int(instance.must_open[k]), int(instance.may_open[k])))
    m.edge = Var([edge for edge in combinations(nodes, 2) if length[edge] < np.inf], domain=UnitInterval)
    spokes = [(i, k) for i in nodes for k in nodes if i != k and may_assign[i, k] and length[i, k] < np.inf]
    m.spoke = Var(spokes, bounds=(0, 2))
    m.hubs_in = Var(range(len(regions)), bounds=(0, instance.hubs))
    m.cost = Objective(
        expr=quicksum(length[e] * m.edge[e] for e in m.edge)
        + quicksum(length[s] / 2 * m.spoke[s] for s in spokes)
    )

    @m.Constraint(m.nodes)
    def stop_degree(m: Any, i: int) -> Any:
        edges = quicksum(m.edge[edge] for j in nodes if (edge := (min(i, j), max(i, j))) in m.edge)
        return edges + quicksum(m.spoke[i, k] for k in nodes if (i, k) in m.spoke) == 2 * (1 - m.hub[i])

    @m.Constraint(m.nodes)
    def hub_degree(m: Any, k: int) -> Any:
        return (
            quicksum(m.spoke[i, k] for i in nodes if (i, k) in m.spoke)
            == 2 * instance.vehicles_per_hub * m.hub[k]
        )

    @m.Constraint(range(len(regions)))
    def region_count(m: Any, g: int) -> Any:
        return m.hubs_in[g] == quicksum(m.hub[k] for k in regions[g])

    return add_decisions(m, instance, _families(m, instance))


def _families(m: ConcreteModel, instance: Instance) -> Families:
    """The model has neither directions nor assignments, so those that rules name get variables."""
    rules = instance.side_rules
    m.assign, m.drive = (Var(AnyIndex, dense=False, domain=UnitInterval) for _ in range(2))
    m.named = ConstraintList()

    def spoke(i: int, k: int) -> Any:
        return m.spoke[i, k] if (i, k) in m.spoke else 0  # noqa: SIM401

    def assign(m: Any, i: int, k: int) -> Any:
        if i == k or not rules.may_assign[i, k]:
            return m.hub[k] if i == k else 0
        if (i, k) not in m.assign:
            m.named.add(m.assign[i, k] <= m.hub[k])
            m.named.add(m.assign[i, k] <= 1 - m.hub[i])
            m.named.add(2 * m.assign[i, k] >= spoke(i, k))
        return m.assign[i, k]

    def drive(m: Any, i: int, j: int) -> Any:
        if not rules.may_drive[i, j]:
            return 0
        if (i, j) not in m.drive:
            edge = m.edge[pair] if (pair := (min(i, j), max(i, j))) in m.edge else 0
            back = m.drive[j, i] if rules.may_drive[j, i] else 0
            m.named.add(m.drive[i, j] + back == edge + spoke(i, j) + spoke(j, i))
        return m.drive[i, j]

    return Families(lambda m, k: m.hub[k], assign, drive)
