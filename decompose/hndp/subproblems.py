"""The CVP and the hub activation problem (HAP) of Real et al. (2021), as Pyomo models over given paths."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, NonNegativeReals, Objective, Set, Var, quicksum

from hubroute.core import Budget, InputError, Run, check
from hubroute.decompose.exact import solve_in_run
from hubroute.decompose.hndp.capacity import check_capacity
from hubroute.instances.hndp import Instance, Path, Route, Solution
from hubroute.instances.hndp.design import (
    Routing,
    Service,
    Shipment,
    as_paths,
    places_ridden,
    services_of,
    transfer_nodes,
    without_rules,
)
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE
from hubroute.models.decisions import add_rules_and_costs
from hubroute.models.hndp.network import FAMILIES
from hubroute.models.rows import row


@dataclass(frozen=True)
class CapacityCheck:
    """The least total ``overflow`` found, and every path that was generated, with or without volume."""

    overflow: float
    paths: tuple[Path, ...]


def valid_services(instance: Instance, routes: Iterable[Route]) -> list[Service]:
    """Return a user's routes in numbers, or refuse one that breaks a rule of its own."""
    routes, bare = tuple(routes), without_rules(instance).replace(flows=(), open=())
    for number, route in enumerate(routes):
        verdict = check(bare, Solution(hubs=(), routes=(route,), paths=()))
        if faults := [fault for fault in verdict.violations if "are available" not in fault]:
            raise InputError(faults[0].replace("Route 0", f"Route {number}"))
    return services_of(instance, routes)


def _valid_shipments(
    instance: Instance, services: Sequence[Service], paths: Iterable[Path]
) -> list[Shipment]:
    shipments = []
    for path in paths:
        rides = [
            (leg.route, *(instance.index.get(end, -1) for end in (leg.origin, leg.destination)))
            for leg in path.legs
        ]
        if not rides or not all(
            0 <= r < len(services) and {k, h} <= {*services[r].stops} for r, k, h in rides
        ):
            raise InputError(
                f"A path from {path.origin!r} to {path.destination!r} does not follow the routes."
            )
        shipments.append(Shipment(path.volume, tuple((r, k, h) for r, k, h in rides)))
    return shipments


def verify_capacity(
    instance: Instance, routes: Iterable[Route], hubs: Iterable[str], *, exact: bool = True
) -> CapacityCheck | None:
    """Solve the CVP, generating its paths on demand. Return None if some flow has no path at all.

    If ``exact``, paths are priced by duals and transfer only at ``hubs``. Otherwise they avoid overloaded
    legs, as in the paper: that may leave an avoidable overflow, and may transfer at other candidates.
    """
    services, hubs = valid_services(instance, routes), list(hubs)
    for hub in hubs:
        instance.require_node(hub, ("hubs",))
    routing = check_capacity(instance, services, [instance.index[hub] for hub in hubs], exact, Budget())
    if routing is None:
        return None
    return CapacityCheck(routing.overflow(instance, services), as_paths(instance, routing.shipments))


def _path_model(
    name: str,
    instance: Instance,
    services: Sequence[Service],
    paths: Sequence[Shipment],
    pairs: Iterable[Any],
) -> tuple[ConcreteModel, Callable[[int, int], Any]]:
    """Return a model with ``share[l]``, which is f_l, and a function for the load on each of its ``legs``."""
    m, of_pair, riding = ConcreteModel(name), defaultdict(list), defaultdict(list)
    m.paths = Set(initialize=range(len(paths)))
    m.legs = Set(
        initialize=[(r, place) for r, service in enumerate(services) for place in range(len(service.stops))],
        dimen=2,
    )
    m.share = Var(m.paths, domain=NonNegativeReals)
    for number, path in enumerate(paths):
        of_pair[path.pair].append(m.share[number])
        load = float(instance.volumes[path.pair]) * m.share[number]
        for route, board, alight in path.rides:
            for place in places_ridden(services[route].stops, board, alight):
                riding[route, place].append(load)

    @m.Constraint([(i, j) for i, j in pairs])
    def served(m: Any, i: int, j: int) -> Any:  # (33), (38)
        return row(quicksum(of_pair[i, j]) == 1)

    return m, lambda route, place: quicksum(riding[route, place])


def cvp_model(instance: Instance, routes: Iterable[Route], paths: Iterable[Path]) -> ConcreteModel:
    """Build (32)–(36) over ``paths``. ``overflow[r, s]`` is e, on the leg from stop s of route r."""
    services = valid_services(instance, routes)
    pairs = np.argwhere(instance.volumes > 0).tolist()
    m, load = _path_model("CVP", instance, services, _valid_shipments(instance, services, paths), pairs)
    m.overflow = Var(m.legs, domain=NonNegativeReals)
    m.cost = Objective(expr=quicksum(m.overflow.values()))  # (32)

    @m.Constraint(m.legs)
    def within_capacity(m: Any, r: int, place: int) -> Any:  # (34)
        return load(r, place) - m.overflow[r, place] <= instance.vehicles[services[r].vehicle].capacity

    return m


def hap_model(instance: Instance, routes: Iterable[Route], paths: Iterable[Path]) -> ConcreteModel:
    """Build (37)–(42) over ``paths``. ``hub[k]`` is y_k, for the hubs that paths or rules may need."""
    services = valid_services(instance, routes)
    room = [[instance.vehicles[vehicle].capacity] * len(stops) for vehicle, stops in services]
    pairs, forced = (
        np.argwhere(instance.volumes > 0).tolist(),
        set(np.flatnonzero(instance.must_open).tolist()),
    )
    return _activation_model(
        instance, services, _valid_shipments(instance, services, paths), pairs, room, forced
    )


def _activation_model(
    instance: Instance,
    services: Sequence[Service],
    paths: Sequence[Shipment],
    pairs: Iterable[Any],
    room: Sequence[Sequence[float]],
    forced: set[int],
) -> ConcreteModel:
    m, load = _path_model("HAP", instance, services, paths, pairs)
    ruled = np.flatnonzero(instance.may_open).tolist() if instance.keeps_idle_hubs else ()
    m.candidates = Set(initialize=sorted({*forced, *transfer_nodes(paths), *ruled}))
    m.hub = Var(
        m.candidates, domain=Binary, bounds=lambda _, k: (int(k in forced), int(instance.may_open[k]))
    )
    m.cost = Objective(expr=quicksum(float(instance.hub_costs[k]) * m.hub[k] for k in m.candidates))  # (37)

    @m.Constraint(m.legs)
    def within_capacity(m: Any, r: int, place: int) -> Any:  # (39)
        return row(load(r, place) <= room[r][place])

    @m.Constraint([(number, k) for number, path in enumerate(paths) for k in transfer_nodes([path]) - forced])
    def only_at_hubs(m: Any, number: int, k: int) -> Any:  # (40)
        return m.hub[k] >= m.share[number]

    add_rules_and_costs(m, instance, FAMILIES)
    return m


def activate_hubs(
    instance: Instance, run: Run, services: Sequence[Service], routing: Routing
) -> tuple[list[Shipment], set[int]]:
    """Solve the HAP for a routing that fits. Return the shipments, and the hubs if a model chose them.

    Flows with only one path stay out of the model: their hubs are forced, and their loads are constants.
    """
    of_pair = defaultdict(list)
    for shipment in routing.shipments:
        of_pair[shipment.pair].append(shipment)
    settled = [own[0] for own in of_pair.values() if len(own) == 1]
    forced = transfer_nodes(settled) | set(np.flatnonzero(instance.must_open).tolist())
    if transfer_nodes(routing.shipments) <= forced and not instance.keeps_idle_hubs:
        return routing.in_use(), forced
    pairs = [pair for pair, own in of_pair.items() if len(own) > 1]
    paths = [shipment for pair in pairs for shipment in of_pair[pair]]
    room = [
        np.maximum(
            instance.vehicles[service.vehicle].capacity * (1 + VOLUME_TOLERANCE / 100) - loads, 0.0
        ).tolist()
        for service, loads in zip(services, routing.loads, strict=True)
    ]
    for volume, rides in paths:
        for route, board, alight in rides if volume else ():
            for place in places_ridden(services[route].stops, board, alight):
                room[route][place] += volume
    m = _activation_model(instance, services, paths, pairs, room, forced)
    if solve_in_run(run, m).objective is None:
        return routing.in_use(), set()
    opened, totals = {k for k in m.candidates if m.hub[k].value > 0.5}, dict.fromkeys(pairs, 0.0)
    taken = [(share.value, path) for share, path in zip(m.share.values(), paths, strict=True)]
    taken = [(share, path) for share, path in taken if share > 1e-9 and transfer_nodes([path]) <= opened]
    for share, path in taken:
        totals[path.pair] += share
    return settled + [
        Shipment(share / totals[path.pair] * float(instance.volumes[path.pair]), path.rides)
        for share, path in taken
    ], opened
