"""The flow-based model of Karaoglan et al. (2011), numbered as in Yu and Lin (2016)."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.formulation import Hooks, attach, require_memory
from hubroute.models.lrpspd.arcs import roads
from hubroute.models.lrpspd.loads import Loads
from hubroute.models.lrpspd.solutions import FAMILIES, load, overload_guard, read, total
from hubroute.models.rows import row

# A customer with less than this share of a vehicle could form a subtour within a solver's tolerances.
_LIGHT = 1e-3


def paper_nonzeros(instance: Instance) -> float:
    instance.refuse(instance.fleet_fields, "The paper's model", "--formulation tight, or --method auto")
    customers, depots = len(instance.customers), len(instance.depots)
    return 45.0 * customers * (customers + 2 * depots) + customers**2 * depots * (depots + 4.0)


def paper_model(instance: Instance) -> ConcreteModel:
    """Build (1)–(24). Nodes are numbered from 0 in the instance's order, and loads are in full vehicles.

    ``drive`` is x, ``open`` is y, ``assign`` is z, ``to_deliver`` is U and ``picked_up`` is V.
    """
    require_memory(paper_nonzeros(instance), instance)
    loads = Loads.of(instance)
    as_stated = replace(loads, depot=np.tile(instance.depot_capacity / loads.unit, (2, 1)))
    m = flow_model(instance, as_stated, roads(instance), room=np.ones_like(instance.matrix))

    @m.Constraint(m.links, m.depots)
    def same_depot(m: Any, i: int, j: int, k: int) -> Any:  # (20)
        return m.drive[i, j] + m.assign[i, k] + quicksum(m.assign[j, h] for h in m.depots if h != k) <= 2

    return attach(m, Hooks(instance, load, read, lazy=overload_guard(instance), families=FAMILIES))


def flow_model(instance: Instance, loads: Loads, arcs: Bools, room: Floats) -> ConcreteModel:
    """Build all but (20) on the given arcs, each of which carries at most its ``room``.

    In a mixed fleet, the costs are the cheapest type's and the capacity is the largest's.
    """
    m = ConcreteModel("lrpspd")
    m.customers = Set(initialize=instance.customers.tolist())
    m.depots = Set(initialize=instance.depots.tolist())
    m.nodes = Set(initialize=sorted([*m.customers, *m.depots]))
    m.arcs = Set(initialize=[(i, j) for i, j in np.argwhere(arcs).tolist()], dimen=2)
    m.links = Set(initialize=[(i, j) for i, j in m.arcs if i in m.customers and j in m.customers], dimen=2)
    m.out_of, m.into = defaultdict(list), defaultdict(list)
    for arc in m.arcs:
        m.out_of[arc[0]].append(arc)
        m.into[arc[1]].append(arc)

    m.drive = Var(m.arcs, domain=Binary)  # (21)
    m.assign = Var(m.customers, m.depots, domain=Binary)  # (22)
    m.open = Var(m.depots, domain=Binary, bounds=lambda _, k: (int(instance.must_open[k]), 1))  # (23)
    m.to_deliver = Var(m.arcs, domain=NonNegativeReals)  # (24)
    m.picked_up = Var(m.arcs, domain=NonNegativeReals)  # (24)
    m.by_carrier = Var(np.flatnonzero(instance.carrier_cost < np.inf).tolist(), domain=Binary)

    fleet, supply = Fleet.of(instance), np.zeros(arcs.shape)
    supply[:, instance.depots] = instance.deliveries.T @ instance.supply_costs
    lengths = np.where(arcs, instance.matrix, 0.0)
    arc_cost = (fleet.rate.min() * lengths + fleet.fixed_cost.min() * instance.sites[:, None]).tolist()
    m.cost = Objective(  # (1)
        expr=quicksum(arc_cost[i][j] * m.drive[i, j] for i, j in m.arcs)
        + quicksum(float(instance.depot_cost[k]) * m.open[k] for k in m.depots)
        + quicksum(float(supply[key]) * m.assign[key] for key in m.assign if supply[key])
        + quicksum(float(instance.carrier_cost[i]) * m.by_carrier[i] for i in m.by_carrier)
    )
    _add_routes(m)
    _add_loads(m, loads, room)
    _add_depots(m, instance, loads)
    _add_light_customers(m, loads)
    return m


def volume(m: ConcreteModel, amounts: Floats, depot: int) -> Any:
    return quicksum(float(amounts[i]) * m.assign[i, depot] for i in m.customers if amounts[i])


def routed(m: ConcreteModel, customer: int) -> Any:
    """Return whether a customer is on a route. In the paper, which has no carriers, all are."""
    return 1 - m.by_carrier[customer] if customer in m.by_carrier else 1


def _add_routes(m: ConcreteModel) -> None:
    @m.Constraint(m.customers)
    def visited_once(m: Any, i: int) -> Any:  # (2)
        return row(total(m.drive, m.out_of[i]) == routed(m, i))

    @m.Constraint(m.nodes)
    def leaves_again(m: Any, i: int) -> Any:  # (3)
        return row(total(m.drive, m.into[i]) == total(m.drive, m.out_of[i]))

    @m.Constraint(m.customers)
    def one_depot(m: Any, i: int) -> Any:  # (15)
        return row(quicksum(m.assign[i, k] for k in m.depots) == routed(m, i))

    @m.Constraint(m.customers, m.depots)
    def returns_to_own_depot(m: Any, i: int, k: int) -> Any:  # (18)
        return row((i, k) not in m.arcs or m.drive[i, k] <= m.assign[i, k])

    @m.Constraint(m.customers, m.depots)
    def leaves_own_depot(m: Any, i: int, k: int) -> Any:  # (19)
        return row((k, i) not in m.arcs or m.drive[k, i] <= m.assign[i, k])


def _add_loads(m: ConcreteModel, loads: Loads, room: Floats) -> None:
    delivery, pickup = loads.amounts.tolist()

    @m.Constraint(m.customers)
    def delivers(m: Any, i: int) -> Any:  # (4)
        return row(
            total(m.to_deliver, m.into[i]) - total(m.to_deliver, m.out_of[i]) == delivery[i] * routed(m, i)
        )

    @m.Constraint(m.customers)
    def picks_up(m: Any, i: int) -> Any:  # (5)
        return row(
            total(m.picked_up, m.out_of[i]) - total(m.picked_up, m.into[i]) == pickup[i] * routed(m, i)
        )

    @m.Constraint(m.arcs)
    def vehicle_capacity(m: Any, i: int, j: int) -> Any:  # (6)
        return m.to_deliver[i, j] + m.picked_up[i, j] <= float(room[i, j]) * m.drive[i, j]

    @m.Constraint(m.arcs)
    def most_to_deliver(m: Any, i: int, j: int) -> Any:  # (11)
        return row(not delivery[i] or m.to_deliver[i, j] <= (1 - delivery[i]) * m.drive[i, j])

    @m.Constraint(m.arcs)
    def most_picked_up(m: Any, i: int, j: int) -> Any:  # (12), with the printed p_i corrected
        return row(not pickup[j] or m.picked_up[i, j] <= (1 - pickup[j]) * m.drive[i, j])

    @m.Constraint(m.arcs)
    def least_to_deliver(m: Any, i: int, j: int) -> Any:  # (13)
        return row(not delivery[j] or m.to_deliver[i, j] >= delivery[j] * m.drive[i, j])

    @m.Constraint(m.arcs)
    def least_picked_up(m: Any, i: int, j: int) -> Any:  # (14)
        return row(not pickup[i] or m.picked_up[i, j] >= pickup[i] * m.drive[i, j])


def _add_depots(m: ConcreteModel, instance: Instance, loads: Loads) -> None:
    delivery, pickup = loads.amounts

    @m.Constraint(m.depots)
    def leaves_with_deliveries(m: Any, k: int) -> Any:  # (7)
        return row(total(m.to_deliver, m.out_of[k]) == volume(m, delivery, k))

    @m.Constraint(m.depots)
    def returns_without_deliveries(m: Any, k: int) -> Any:  # (8)
        return row(total(m.to_deliver, m.into[k]) == 0)

    @m.Constraint(m.depots)
    def returns_with_pickups(m: Any, k: int) -> Any:  # (9)
        return row(total(m.picked_up, m.into[k]) == volume(m, pickup, k))

    @m.Constraint(m.depots)
    def leaves_without_pickups(m: Any, k: int) -> Any:  # (10)
        return row(total(m.picked_up, m.out_of[k]) == 0)

    @m.Constraint(m.depots)
    def delivery_capacity(m: Any, k: int) -> Any:  # (16)
        return row(volume(m, delivery, k) <= float(loads.depot[0, k]) * m.open[k])

    @m.Constraint(m.depots)
    def pickup_capacity(m: Any, k: int) -> Any:  # (17)
        return row(volume(m, pickup, k) <= float(loads.depot[1, k]) * m.open[k])

    @m.Constraint(m.depots)
    def open_depot_has_routes(m: Any, k: int) -> Any:  # not printed, but a side rule may reward an open depot
        return row(instance.must_open[k] or total(m.drive, m.out_of[k]) >= m.open[k])


def _add_light_customers(m: ConcreteModel, loads: Loads) -> None:
    """Without demand there is no flow, so the printed rows allow subtours and service by closed depots."""
    m.light = Set(initialize=[i for i in m.customers if loads.amounts[:, i].max() < _LIGHT])
    m.rank = Var(m.light, bounds=(0, len(m.light) - 1))

    @m.Constraint([(i, j) for i, j in m.links if i in m.light and j in m.light])
    def no_light_subtour(m: Any, i: int, j: int) -> Any:
        return m.rank[j] >= m.rank[i] + 1 - len(m.light) * (1 - m.drive[i, j])

    @m.Constraint(m.light, m.depots)
    def light_needs_open_depot(m: Any, i: int, k: int) -> Any:
        return m.assign[i, k] <= m.open[k]
