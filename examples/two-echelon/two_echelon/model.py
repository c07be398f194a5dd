"""The master: van routes and truck routes as two families of columns, joined by the satellites' loads."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import quicksum

from hubroute.models import Families, add_decisions, column_family
from two_echelon.problem import Instance


def _fewest(capacities: np.ndarray, demand: float) -> int:
    return 1 + int(np.searchsorted(np.cumsum(-np.sort(-capacities)), demand * (1 - 1e-9)))


def master_model(instance: Instance) -> pyo.ConcreteModel:
    """Customers, satellites and platforms each count from 0, and loads are shares of all demand.

    ``visits[stop, depot]`` counts stops, ``count[depot]`` routes, and ``together`` two stops on one truck.
    """
    customers, satellites, platforms = map(instance.of, ("customer", "satellite", "platform"))
    total, legs = instance.demand.sum() or 1.0, instance.legs(customers, satellites)
    demand, room, sites = (
        instance.demand[customers] / total,
        instance.capacity / total,
        [*satellites, *platforms],
    )
    m = pyo.ConcreteModel("two echelons")
    m.customers, m.satellites, m.platforms = (range(len(each)) for each in (customers, satellites, platforms))
    m.vans = column_family(
        drive=np.where(np.isfinite(legs), legs, 0.0),
        visits=np.zeros((len(customers), len(satellites))),
        count=np.full(len(satellites), instance.van_cost),
    )
    m.trucks = column_family(
        visits=np.zeros((len(satellites), len(platforms))),
        load=np.zeros((len(satellites), len(platforms))),
        together=np.zeros((len(satellites), len(satellites))),
        count=np.full(len(platforms), instance.truck_cost),
    )
    m.open = pyo.Var(sites, within=pyo.Binary)
    for k in sites:
        m.open[k].bounds = int(instance.must_open[k]), int(instance.may_open[k])
    m.cost = pyo.Objective(expr=quicksum(instance.site_costs[k] * m.open[k] for k in sites))

    @m.Constraint(m.customers)
    def on_one_van(m: pyo.Block, i: int) -> object:
        return quicksum(m.vans.visits[i, s] for s in m.satellites) == 1

    @m.Constraint(m.satellites)
    def on_one_truck(m: pyo.Block, s: int) -> object:
        return quicksum(m.trucks.visits[s, p] for p in m.platforms) == m.open[satellites[s]]

    @m.Constraint(m.satellites)
    def supplied(m: pyo.Block, s: int) -> object:
        delivered = quicksum(demand[i] * m.vans.visits[i, s] for i in m.customers)
        return quicksum(m.trucks.load[s, p] for p in m.platforms) >= delivered

    @m.Constraint(m.platforms)
    def platform_capacity(m: pyo.Block, p: int) -> object:
        return (
            quicksum(m.trucks.load[s, p] for s in m.satellites) <= room[platforms[p]] * m.open[platforms[p]]
        )

    @m.Constraint(m.satellites, m.platforms)
    def from_open_platform(m: pyo.Block, s: int, p: int) -> object:
        return m.trucks.visits[s, p] <= m.open[platforms[p]]

    m.open_only_if_used, m.rounded_up = pyo.ConstraintList(), pyo.ConstraintList()
    echelons = (satellites, m.vans, instance.van_capacity), (platforms, m.trucks, instance.truck_capacity)
    for depots, routes, holds in echelons:
        counts = [routes.count[k] for k in range(len(depots))]
        for site, count in zip(depots, counts, strict=True):
            m.open_only_if_used.add(m.open[site] <= count)
        m.rounded_up.add(quicksum(m.open[k] for k in depots) >= _fewest(room[depots], demand.sum()))
        m.rounded_up.add(quicksum(counts) >= math.ceil(instance.demand.sum() / holds - 1e-6))

    customer, satellite = ({k: at for at, k in enumerate(each)} for each in (customers, satellites))
    families = Families(
        open=lambda m, k: m.open[k],
        assign=lambda m, i, k: m.vans.visits[customer[i], satellite[k]] if k in satellite else 0,
    )
    return add_decisions(m, instance, families)
