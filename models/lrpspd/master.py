"""The master problem of branch-and-price: set partitioning over all routes, with depots and a carrier.

Customers are numbered from 0. As nodes, the depots that may open follow them; in an index of their own,
depots count from 0. A *kind* is the deliveries or the pickups of one load.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, RangeSet, Var, quicksum

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.bounds import least_vehicles
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.columns import column_family
from hubroute.models.decisions import Families
from hubroute.models.formulation import add_decisions
from hubroute.models.lrpspd.loads import ROUNDING_SLACK, Loads, rounded_up
from hubroute.models.rows import row


class Kinds(NamedTuple):
    """The kinds that some customer has, or else one. Amounts are in full vehicles, as in ``Loads``."""

    #: Each kind's load, and 0 for deliveries or 1 for pickups.
    of: list[tuple[Loads, int]]
    #: By kind and customer: the amount, and its share of what one vehicle takes. An order that fits no
    #: vehicle is on no route, and counts as 0.
    amounts: Floats
    shares: Floats
    #: By kind and type, what a vehicle takes. By kind and depot, what that holds.
    vehicles: Floats
    depots: Floats


def kinds_of(instance: Instance) -> Kinds:
    every = [Loads.of(instance, load) for load in range(len(instance.loads))]
    kinds = [(loads, way) for loads in every for way in (0, 1) if loads.amounts[way].any()] or [(every[0], 0)]
    amounts = np.array([loads.amounts[way, instance.customers] for loads, way in kinds])
    amounts *= (amounts <= 1 + ROUNDING_SLACK).all(axis=0)
    full = np.array([[loads.vehicle[way]] for loads, way in kinds])
    vehicles = np.minimum([loads.sizes for loads, _ in kinds], full)
    depots = np.array([loads.depot[way, instance.depots] for loads, way in kinds])
    return Kinds(kinds, amounts, amounts / full, vehicles, depots)


def carrier_weights(shares: Floats) -> Floats:
    """Return for some customers how many of the vehicles that they need together each spares by carrier.

    If they fill 2.3 vehicles, orders of 0.3 spare the third (mixed-integer rounding).
    """
    fullest = shares[shares.sum(axis=1).argmax()]
    last = fullest.sum() - max(1.0, float(rounded_up(fullest.sum()))) + 1 - ROUNDING_SLACK
    return np.minimum(1.0, fullest / last) if last > 0 else np.ones(len(fullest))


def named_sites(instance: Instance) -> Bools:
    """Return the depots whose opening a rule counts."""
    rules = [*instance.side_rules.rows, *instance.side_rules.soft_rows] if instance.has_rules else []
    return np.isin(instance.depots, [site for rule in rules for site in rule.open])


def _rents(instance: Instance) -> Floats:
    return (instance.depot_cost + (instance.cost_terms.open if instance.costs else 0.0))[instance.depots]


def _site_bounds(instance: Instance) -> tuple[Bools, Bools, Bools]:
    """Return the depots that count as open even without a route, that are open, and that may open.

    The first are those that are forced open, and those whose opening changes nothing.
    """
    depots, rules = instance.depots, instance.side_rules if instance.has_rules else None
    required = (rules.required if rules else instance.must_open)[depots]
    may_open = (rules.may_open if rules else instance.may_open)[depots]
    idle = instance.must_open[depots] | (
        (_rents(instance) == 0) & may_open & ~named_sites(instance) & ~required
    )
    return idle, required | idle, may_open | required


def _routes(instance: Instance, fleet: Fleet, kinds: Kinds) -> Any:
    """Declare what the routes add up to. Each also pays its wages, and its rate beyond the lowest."""
    customers, depots = instance.customers, instance.depots
    nodes, added = np.r_[customers, depots], instance.cost_terms.kinds if instance.costs else ()
    drive = fleet.rate.min() * np.nan_to_num(instance.matrix[np.ix_(nodes, nodes)], posinf=0.0, copy=False)
    assign = instance.deliveries[:, customers].T @ instance.supply_costs
    return column_family(
        drive=drive + instance.cost_terms.drive[np.ix_(nodes, nodes)] if "drive" in added else drive,
        assign=assign + instance.cost_terms.assign[np.ix_(customers, depots)]
        if "assign" in added
        else assign,
        # By customer and type, and by depot and type.
        carry=np.zeros((len(customers), len(fleet.rate))),
        dispatch=np.tile(fleet.fixed_cost, (len(depots), 1)),
        # Sums of ``assign`` by customer, and by kind and depot. Sums of ``drive`` by tail and by head.
        visits=np.zeros(len(customers)),
        volume=np.zeros(kinds.depots.shape),
        leaves=np.zeros(len(nodes)),
        enters=np.zeros(len(nodes)),
    )


def _families(instance: Instance) -> Families:
    """What a rule forbids outright is on no route, so it needs no variable."""
    size, rules = len(instance.customers), instance.side_rules if instance.has_rules else None
    node = {position: i for i, position in enumerate(np.r_[instance.customers, instance.depots].tolist())}

    def assign(m: Any, i: int, k: int) -> Any:
        possible = k in node and (rules is None or rules.may_assign[i, k])
        return m.routes.assign[node[i], node[k] - size] if possible else 0

    def drive(m: Any, i: int, j: int) -> Any:
        possible = i in node and j in node and (rules is None or rules.may_drive[i, j])
        return m.routes.drive[node[i], node[j]] if possible else 0

    return Families(
        lambda m, k: m.open[node[k] - size] if k in node else 0, assign, drive, ("open", "assign", "drive")
    )


def master_model(instance: Instance, kinds: Kinds | None = None) -> ConcreteModel:
    """Return the master, with the ``tight`` model's rounding rows. Links and cuts are added later."""
    fleet, kinds, size = Fleet.of(instance), kinds or kinds_of(instance), len(instance.customers)
    (idle, required, may_open), rents = _site_bounds(instance), _rents(instance).tolist()
    carrier_cost, most_routes = (
        instance.carrier_cost[instance.customers],
        instance.max_routes[instance.depots],
    )

    m = ConcreteModel("lrpspd master")
    m.customers, m.depots = RangeSet(0, size - 1), RangeSet(0, len(rents) - 1)
    m.types, m.kinds = RangeSet(0, len(fleet.rate) - 1), RangeSet(0, len(kinds.of) - 1)
    m.open = Var(m.depots, domain=Binary, bounds=lambda _, k: (int(required[k]), int(may_open[k])))
    m.by_carrier = Var(np.flatnonzero(carrier_cost < math.inf).tolist(), domain=Binary)
    m.routes = _routes(instance, fleet, kinds)
    m.cost = Objective(
        expr=quicksum(rents[k] * m.open[k] for k in m.depots)
        + quicksum(float(carrier_cost[i]) * m.by_carrier[i] for i in m.by_carrier)
    )
    routes = [quicksum(m.routes.dispatch[k, t] for t in m.types) for k in m.depots]

    @m.Constraint(m.customers)
    def served_once(m: Any, i: int) -> Any:
        return m.routes.visits[i] + (m.by_carrier[i] if carrier_cost[i] < math.inf else 0) == 1

    @m.Constraint()
    def enough_vehicles(m: Any) -> Any:
        return quicksum(routes) >= max(
            least_vehicles(instance), *(loads.least_vehicles for loads, _ in kinds.of)
        )

    @m.Constraint()
    def enough_vehicles_or_carrier(m: Any) -> Any:
        weights, needed = (
            carrier_weights(kinds.shares).tolist(),
            float(rounded_up(kinds.shares.sum(axis=1).max())),
        )
        spared = quicksum(weights[i] * m.by_carrier[i] for i in m.by_carrier)
        return quicksum(routes) + spared >= needed if len(m.by_carrier) else Constraint.Skip

    covers = [
        cover
        for loads in {id(loads): loads for loads, _ in kinds.of}.values()
        for cover in loads.depot_covers()
    ]

    @m.Constraint(range(len(covers)))
    def enough_depots(m: Any, number: int) -> Any:
        weights, least = covers[number]
        return row(quicksum(w * m.open[k] for k, w in enumerate(weights[instance.depots].tolist())) >= least)

    @m.Constraint(np.flatnonzero(~idle).tolist())
    def open_only_with_a_route(m: Any, k: int) -> Any:
        return routes[k] - m.open[k] >= 0

    @m.Constraint(m.kinds, m.depots)
    def depot_holds(m: Any, kind: int, k: int) -> Any:
        return m.routes.volume[kind, k] - float(kinds.depots[kind, k]) * m.open[k] <= 0

    @m.Constraint(m.kinds, m.depots)
    def last_vehicle(m: Any, kind: int, k: int) -> Any:
        loads, way = kinds.of[kind]
        if not (rounding := loads.last_vehicle(way, instance.depots[k])):
            return Constraint.Skip
        return m.routes.volume[kind, k] - rounding[0] * routes[k] - float(rounding[1]) * m.open[k] <= 0

    @m.Constraint(np.flatnonzero(most_routes < size).tolist())
    def max_routes(m: Any, k: int) -> Any:
        return routes[k] - int(most_routes[k]) * m.open[k] <= 0

    @m.Constraint(np.flatnonzero(fleet.available < size).tolist())
    def vehicles_available(m: Any, t: int) -> Any:
        return quicksum(m.routes.dispatch[k, t] for k in m.depots) <= float(fleet.available[t])

    return add_decisions(m, instance, _families(instance))


def arc_master_model(instance: Instance, kinds: Kinds, symmetric: bool) -> ConcreteModel:
    """Return the master for columns that are single arcs, assignments and vehicles, in place of routes.

    Its further rows come last, and say what every route obeys by itself. They have no constant, so their
    duals can be dropped on the way to routes. If ``symmetric``, one arc stands for both directions.
    """
    m, size = master_model(instance, kinds), len(instance.customers)
    nodes = range(size + len(instance.depots))

    @m.Constraint(nodes)
    def degree(m: Any, i: int) -> Any:
        tours = m.routes.visits[i] if i < size else quicksum(m.routes.dispatch[i - size, t] for t in m.types)
        return (m.routes.leaves[i] + m.routes.enters[i]) / 2 - tours == 0

    @m.Constraint(() if symmetric else nodes)
    def leaves_again(m: Any, i: int) -> Any:
        return m.routes.leaves[i] - m.routes.enters[i] == 0

    @m.Constraint(m.kinds, m.depots)
    def vehicles_hold(m: Any, kind: int, k: int) -> Any:
        room = quicksum(float(kinds.vehicles[kind, t]) * m.routes.dispatch[k, t] for t in m.types)
        return m.routes.volume[kind, k] - room <= 0

    return m
