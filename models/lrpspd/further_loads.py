"""The rows of the tight model for the loads beside the main one. The number of stops is such a load too."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Set, Var

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance, Route
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.flow import routed, volume
from hubroute.models.lrpspd.loads import forgiving
from hubroute.models.lrpspd.solutions import total
from hubroute.models.lrpspd.vehicle_types import allowance
from hubroute.models.rows import row

DELIVERY, PICKUP = range(2)


class _Load(NamedTuple):
    """Deliveries and pickups by node, and what each type and each node holds, in the largest order's unit."""

    amounts: Floats
    vehicles: Floats
    depots: Floats


def _further_loads(instance: Instance) -> list[_Load]:
    stated = [
        (
            np.array([instance.deliveries[load], instance.pickups[load]]),
            vehicles,
            instance.depot_capacities[load],
        )
        for load, vehicles in enumerate(instance.vehicle_capacities.T)
        if load != instance.main_load and instance.volumes[load]
    ]
    if "max_stops" in instance.fleet_fields:
        stated.append(
            (
                np.outer([1.0, 0.0], instance.served),
                Fleet.of(instance).max_stops,
                np.full(instance.size, np.inf),
            )
        )
    return [
        _Load(
            amounts / amounts.max(),
            *(np.minimum(forgiving(held), amounts.sum()) / amounts.max() for held in holds),
        )
        for amounts, *holds in stated
    ]


def add_further_loads(m: ConcreteModel, instance: Instance) -> None:
    """Add ``aboard[load, kind, i, j]``: on an arc, what is still to deliver, or has been picked up."""
    if not (loads := _further_loads(instance)):
        return
    m.flows = Set(
        initialize=[
            (q, kind)
            for q, load in enumerate(loads)
            for kind in (DELIVERY, PICKUP)
            if load.amounts[kind].any()
        ],
        dimen=2,
    )
    # A vehicle leaves its depot without pickups, and returns without deliveries.
    m.aboard = Var(
        m.flows,
        m.arcs,
        domain=NonNegativeReals,
        bounds=lambda _, q, kind, i, j: (0, 0 if (i if kind == PICKUP else j) in m.depots else None),
    )

    @m.Constraint(m.flows, m.customers)
    def further_load_changes(m: Any, q: int, kind: int, i: int) -> Any:
        leaving, arriving = (
            total(m.aboard, [(q, kind, *arc) for arc in arcs[i]]) for arcs in (m.out_of, m.into)
        )
        change = leaving - arriving if kind == PICKUP else arriving - leaving
        return row(change == float(loads[q].amounts[kind, i]) * routed(m, i))

    @m.Constraint(range(len(loads)), m.arcs)
    def further_vehicle_capacity(m: Any, q: int, i: int, j: int) -> Any:
        carried = total(m.aboard, [(q, kind, i, j) for kind in (DELIVERY, PICKUP) if (q, kind) in m.flows])
        return carried <= allowance(m, i, j, loads[q].vehicles)

    @m.Constraint(m.flows, m.depots)
    def further_depot_capacity(m: Any, q: int, kind: int, k: int) -> Any:
        return row(volume(m, loads[q].amounts[kind], k) <= float(loads[q].depots[k]) * m.open[k])


def load_further_loads(m: ConcreteModel, instance: Instance, routes: tuple[Route, ...]) -> None:
    loads = _further_loads(instance)
    for q, kind in m.flows if loads else ():
        for tour in ([instance.index[node] for node in route.tour] for route in routes):
            for leg, arc in enumerate(pairwise(tour), 1):
                stops = tour[:leg] if kind == PICKUP else tour[leg:]
                m.aboard[q, kind, *arc].value = float(loads[q].amounts[kind, stops].sum())
