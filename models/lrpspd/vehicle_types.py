"""The rows that give each route of the tight model a type of vehicle."""

from typing import Any

from pyomo.core import Binary, ConcreteModel, RangeSet, Set, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.loads import ROUNDING_SLACK, Loads
from hubroute.models.rows import row


def driven_by(m: ConcreteModel, i: int, j: int, vehicle: int) -> Any:
    """Return whether a type drives an arc, in a model with one type or with several."""
    if not hasattr(m, "drive_by"):
        return m.drive[i, j]
    return m.drive_by[i, j, vehicle] if (i, j, vehicle) in m.typed_arcs else 0


def allowance(m: ConcreteModel, i: int, j: int, limits: Floats) -> Any:
    """Return the entry of ``limits`` for the type that drives an arc, or 0 if none does."""
    return quicksum(limit * driven_by(m, i, j, vehicle) for vehicle, limit in enumerate(limits.tolist()))


def add_types(m: ConcreteModel, instance: Instance, loads: Loads, room: Floats) -> None:
    """Split ``drive`` by type, and charge what each type costs above the cheapest."""
    fleet, (delivery, pickup) = Fleet.of(instance), loads.amounts.tolist()
    home = {k: number for number, k in enumerate(m.depots)}

    def suits(i: int, j: int, vehicle: int) -> bool:
        load = max(delivery[i] + delivery[j], pickup[i] + pickup[j], pickup[i] + delivery[j])
        at_home = all(fleet.based[vehicle, home[k]] for k in (i, j) if k in home)
        return (
            at_home
            and fleet.allowed[vehicle, i]
            and fleet.allowed[vehicle, j]
            and load <= loads.sizes[vehicle] + ROUNDING_SLACK
        )

    m.types = RangeSet(0, len(instance.fleet) - 1)
    m.typed_arcs = Set(initialize=[(i, j, t) for i, j in m.arcs for t in m.types if suits(i, j, t)], dimen=3)
    m.drive_by = Var(m.typed_arcs, domain=Binary)

    fixed, rate = (costs - costs.min() for costs in (fleet.fixed_cost, fleet.rate))
    m.cost.expr += quicksum(
        float(rate[t] * instance.matrix[i, j] + fixed[t] * (i in home)) * m.drive_by[i, j, t]
        for i, j, t in m.typed_arcs
    )

    @m.Constraint(m.arcs)
    def one_type(m: Any, i: int, j: int) -> Any:
        return m.drive[i, j] == quicksum(driven_by(m, i, j, t) for t in m.types)

    @m.Constraint(m.nodes, m.types)
    def keeps_type(m: Any, i: int, t: int) -> Any:
        arriving, leaving = (
            quicksum(driven_by(m, a, b, t) for a, b in arcs[i]) for arcs in (m.into, m.out_of)
        )
        return row(arriving == leaving)

    @m.Constraint(m.arcs)
    def type_capacity(m: Any, i: int, j: int) -> Any:
        return m.to_deliver[i, j] + m.picked_up[i, j] <= allowance(m, i, j, loads.sizes - 1 + room[i, j])


def add_fleet_limits(m: ConcreteModel, instance: Instance) -> None:
    limited = [number for number, vehicle in enumerate(instance.fleet) if vehicle.available is not None]

    @m.Constraint(limited)
    def vehicles_available(m: Any, t: int) -> Any:
        used = quicksum(driven_by(m, k, j, t) for k in m.depots for _, j in m.out_of[k])
        return row(used <= instance.fleet[t].available)

    for k in m.depots:
        m.routes[k].setub(int(instance.max_routes[k]))
