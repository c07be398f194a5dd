"""The radius model of the p-hub center problem, numbered as in Kassoumeh et al. (2025)."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.phc import Instance, Solution
from hubroute.instances.phc.bounds import allocation_bounds
from hubroute.models.decisions import Families
from hubroute.models.formulation import Hooks, attach, chosen, require_memory
from hubroute.models.phc.units import length_units, solver_unit, with_roads_capped
from hubroute.models.rows import row

_PRUNING_ROUNDS = 10


def nonzeros(instance: Instance) -> float:
    return 28.0 * instance.size**2


def paper_model(instance: Instance, *, min_spokes: int = 0) -> ConcreteModel:
    """Build (1)–(9). ``allocate[i, k]`` is x_ik, ``longest`` is Z, and nodes are numbered from 0.

    The radius r_k is ``way_in[k]``, with a second one, ``way_out[k]``, if distances are asymmetric.
    Row (7) gives each hub at least ``min_spokes`` other nodes.
    """
    require_memory(nonzeros(instance), instance)
    allowed = np.isfinite(instance.matrix + instance.matrix.T) & instance.may_open
    return _finished(_radius_model(instance, allowed, min_spokes), instance)


def tight_model(instance: Instance, *, upper_bound: float = math.inf, min_spokes: int = 0) -> ConcreteModel:
    """Build the radius model with a bound for each allocation, and without those above ``upper_bound``."""
    require_memory(nonzeros(instance), instance)
    allowed = instance.side_rules.may_assign
    # Each allocation that goes makes others dearer.
    for _ in range(_PRUNING_ROUNDS):
        bounds, before = allocation_bounds(instance, allowed), allowed
        allowed = np.isfinite(bounds) & (bounds <= upper_bound * (1 + 1e-9))
        if np.array_equal(allowed, before):
            break
    m = _radius_model(instance, allowed, min_spokes)
    # Once more on the model's roads. If the rounds ran out, some allocation may only now prove impossible.
    bounds = np.nan_to_num(allocation_bounds(with_roads_capped(instance), allowed), posinf=0.0)

    @m.Constraint(m.nodes)
    def allocation_bound(m: Any, i: int) -> Any:
        return m.longest >= quicksum(bounds[i, k] * m.allocate[i, k] for k in m.hubs if (i, k) in m.spokes)

    return _finished(m, instance)


def _radius_model(instance: Instance, allowed: Bools, min_spokes: int) -> ConcreteModel:
    instance = with_roads_capped(instance)
    distance, allowed = instance.matrix, allowed & allowed.diagonal()
    allowed &= ~instance.must_open[:, None] | np.eye(instance.size, dtype=bool)
    hubs_of, nodes_of = defaultdict(list), defaultdict(list)
    for i, k in np.argwhere(allowed).tolist():
        hubs_of[i].append(k)
        nodes_of[k].append(i)

    m = ConcreteModel("phc")
    m.nodes = Set(initialize=range(instance.size))
    m.hubs = Set(initialize=sorted(nodes_of))
    m.spokes = Set(initialize=[(i, k) for i in m.nodes for k in hubs_of[i]], dimen=2)
    m.allocate = Var(m.spokes, domain=Binary)
    m.way_in = Var(m.hubs, domain=NonNegativeReals)
    if not instance.symmetric:
        m.way_out = Var(m.hubs, domain=NonNegativeReals)
    m.longest = Var(domain=NonNegativeReals)
    m.cost = Objective(expr=m.longest)  # (1)
    _add_trips(m, instance)

    @m.Constraint()
    def hub_count(m: Any) -> Any:  # (3)
        return row(quicksum(m.allocate[k, k] for k in m.hubs) == instance.hubs)

    @m.Constraint(m.nodes)
    def one_hub(m: Any, i: int) -> Any:  # (4)
        return row(quicksum(m.allocate[i, k] for k in hubs_of[i]) == 1)

    @m.Constraint(m.spokes)
    def only_to_hubs(m: Any, i: int, k: int) -> Any:  # (5), with the printed x_ii corrected
        return row(i == k or m.allocate[i, k] <= m.allocate[k, k])

    @m.Constraint(m.spokes)
    def radius_in(m: Any, i: int, k: int) -> Any:  # (6)
        return row(i == k or m.way_in[k] >= distance[i, k] * m.allocate[i, k])

    @m.Constraint(m.spokes)
    def radius_out(m: Any, i: int, k: int) -> Any:  # (6) the other way
        return row(i == k or instance.symmetric or m.way_out[k] >= distance[k, i] * m.allocate[i, k])

    @m.Constraint(m.hubs)
    def enough_spokes(m: Any, k: int) -> Any:  # (7)
        served = (m.allocate[i, k] for i in nodes_of[k])
        return row(not min_spokes or quicksum(served) >= (min_spokes + 1) * m.allocate[k, k])

    return m


def _finished(m: ConcreteModel, instance: Instance) -> ConcreteModel:
    units = length_units(instance, "way_in", "longest", *(("way_out",) if hasattr(m, "way_out") else ()))
    families = Families(open=lambda m, k: _allocated(m, k, k), assign=_allocated)
    return attach(m, Hooks(instance, _load, _read, units=units, families=families))


def _allocated(m: ConcreteModel, node: int, hub: int) -> Any:
    return m.allocate[node, hub] if (node, hub) in m.spokes else 0


def _add_trips(m: ConcreteModel, instance: Instance) -> None:
    """Add (2). As printed it also binds non-hubs, which is right only for metric distances and alpha ≤ 1.

    Any two nodes are at least ``floor`` apart; the rest of the line-haul counts only if both are hubs.
    With the paper's data there is no rest, and the row is the printed one.
    """
    paths, rounding = shortest_paths(instance.matrix), 1e-9 * solver_unit(instance)
    floor: Floats = min(instance.alpha, 1.0) * np.where(np.isfinite(paths), paths, 0.0)
    way_out = m.way_in if instance.symmetric else m.way_out

    @m.Constraint([(k, h) for k in m.hubs for h in m.hubs if k <= h or not instance.symmetric])
    def longest_trip(m: Any, k: int, h: int) -> Any:
        rest, both = instance.linehaul[k, h] - floor[k, h], m.allocate[k, k] + m.allocate[h, h] - 1
        if rest == math.inf:
            return both <= 0
        return m.longest >= m.way_in[k] + floor[k, h] + way_out[h] + (rest * both if rest > rounding else 0)


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    way_out = getattr(m, "way_out", m.way_in)
    spokes = [(instance.index[node], instance.index[hub]) for node, hub in solution.allocation.items()]
    for i, k in spokes:
        m.allocate[i, k].value = 1
        m.way_in[k].value = max(m.way_in[k].value, float(instance.matrix[i, k]))
        way_out[k].value = max(way_out[k].value, float(instance.matrix[k, i]))
    hubs = {k for _, k in spokes}
    m.longest.value = max(
        m.way_in[k].value + float(instance.linehaul[k, h]) + way_out[h].value for k in hubs for h in hubs
    )


def _read(m: ConcreteModel, instance: Instance) -> Solution:
    return Solution(allocation={instance.ids[i]: instance.ids[k] for i, k in chosen(m.allocate)})
