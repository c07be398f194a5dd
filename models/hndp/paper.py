"""The model (1)–(22) of Real et al. (2021): a cycle for each vehicle, and a flow for each pair of nodes."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Set, Var, quicksum

from hubroute.instances.hndp import Instance, Solution
from hubroute.models.formulation import Hooks, attach, require_memory
from hubroute.models.hndp import vehicles
from hubroute.models.hndp.flows import hops, read_flows, volume_unit
from hubroute.models.hndp.network import FAMILIES, new_model
from hubroute.models.rows import row


def nonzeros(instance: Instance) -> float:
    legs = float(instance.fleet.available.sum()) * instance.size**2
    return legs * (20 + 13 * np.count_nonzero(instance.volumes))


def paper_model(instance: Instance, *, subtour_cuts: bool = True, ordered: bool = False) -> ConcreteModel:
    """Build (1)–(20). ``share[i, j, p, k, m]`` is f_ijkm^p; ``add_vehicles`` names the other variables.

    The rows (13) are separated during the solve. Without ``subtour_cuts`` the model is only a relaxation.
    (21) and (22) are added only if ``ordered``, since they would falsify a user's row on one vehicle.
    """
    require_memory(nonzeros(instance), instance)
    m = new_model(instance, "hndp")
    vehicles.add_vehicles(m, instance)
    if ordered:
        vehicles.order_vehicles(m, instance)
    volumes = (instance.volumes / volume_unit(instance)).tolist()
    capacity = (instance.fleet.capacity[vehicles.vehicle_types(instance)] / volume_unit(instance)).tolist()
    m.pairs = Set(initialize=[(i, j) for i, j in np.argwhere(instance.volumes > 0).tolist()], dimen=2)
    m.rides = Set(
        initialize=[(i, j, p, k, h) for i, j in m.pairs for p, k, h in m.legs if k != j and h != i], dimen=5
    )
    m.share = Var(m.rides, domain=NonNegativeReals)  # (16)
    leaving, entering, loads = defaultdict(list), defaultdict(list), defaultdict(list)
    for (i, j, p, k, h), share in m.share.items():
        leaving[i, j, p, k].append(share)
        entering[i, j, p, h].append(share)
        loads[p, k, h].append(volumes[i][j] * share)

    def total(side: Any, i: int, j: int, k: int) -> Any:
        return quicksum(share for p in m.vehicles for share in side[i, j, p, k])

    @m.Constraint(m.pairs)
    def leaves_origin(m: Any, i: int, j: int) -> Any:  # (2)
        return row(total(leaving, i, j, i) == 1)

    @m.Constraint(m.pairs, m.nodes)
    def flow_balance(m: Any, i: int, j: int, k: int) -> Any:  # (3)
        return row(k in (i, j) or total(leaving, i, j, k) == total(entering, i, j, k))

    @m.Constraint(m.pairs)
    def reaches_destination(m: Any, i: int, j: int) -> Any:  # (4)
        return row(total(entering, i, j, j) == 1)

    @m.Constraint(m.rides)
    def needs_a_vehicle(m: Any, i: int, j: int, p: int, k: int, h: int) -> Any:  # (5)
        return m.share[i, j, p, k, h] <= m.drive[p, k, h]

    @m.Constraint(m.pairs, m.vehicles, m.nodes)
    def only_at_hubs(m: Any, i: int, j: int, p: int, k: int) -> Any:  # (6)
        alighting = quicksum(entering[i, j, p, k]) - quicksum(leaving[i, j, p, k])
        return row(k in (i, j) or alighting <= (m.hub[k] if k in m.candidates else 0))

    @m.Constraint(m.legs)
    def within_capacity(m: Any, p: int, k: int, h: int) -> Any:  # (15), in largest vehicles
        return quicksum(loads[p, k, h]) <= capacity[p] * m.drive[p, k, h]

    lazy = vehicles.subtour_cuts if subtour_cuts else None
    settings = vehicles.PRIORITIES, "scip", vehicles.OPTIONS
    return attach(m, Hooks(instance, _load, _read, lazy, None, *settings, families=FAMILIES))


def _load(m: ConcreteModel, instance: Instance, solution: Solution) -> None:
    vehicle_of = vehicles.load_vehicles(m, instance, solution)
    for shipment, route, k, h in hops(instance, solution):
        share = shipment.volume / float(instance.volumes[shipment.pair])
        m.share[*shipment.pair, vehicle_of[route], k, h].value += share


def _read(m: ConcreteModel, instance: Instance) -> Solution:
    carried: dict[tuple[int, int, int, int], float] = defaultdict(float)
    for (i, j, p, k, h), share in m.share.items():
        if share.value:
            carried[i, p, k, h] += share.value * float(instance.volumes[i, j])
    return read_flows(m, instance, vehicles.read_vehicles(m, instance), carried)
