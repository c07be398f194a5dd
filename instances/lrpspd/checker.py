"""The rules of ``lrpspd`` in plain Python."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import fsum, inf

from hubroute.core.problem import Decisions, legs_driven
from hubroute.core.verdict import Verdict, exceeds, priced, unpriced
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.lrpspd.instance import Instance, Node, Route, Solution, Vehicle
from hubroute.instances.lrpspd.loads import amount_of
from hubroute.instances.lrpspd.schedule import deadlines, duration, leg_lengths, schedule, travel_times
from hubroute.instances.rules.checks import forced_sites_broken, not_visited_once, unknown_nodes


def places(instance: Instance, ids: Iterable[str]) -> list[Node]:
    return [instance.nodes[instance.index[node]] for node in ids]


def open_depots(instance: Instance, solution: Solution) -> tuple[str, ...]:
    """Return the depots that have routes or are forced open, in node order."""
    return tuple(sorted({*solution.depots, *instance.open}, key=instance.index.__getitem__))


def leg_loads(instance: Instance, route: Route, load: str | None = None) -> list[float]:
    """Return a load, by default the main one, on each leg: the deliveries aboard plus the pickups so far."""
    stops, load = places(instance, route.stops), load or instance.loads[instance.main_load]
    aboard = [fsum(amount_of(stop.delivery, load) for stop in stops)]
    for stop in stops:
        aboard.append(max(0.0, aboard[-1] - amount_of(stop.delivery, load) + amount_of(stop.pickup, load)))
    return aboard


def volumes(instance: Instance, routes: Iterable[Route], load: str) -> dict[str, float]:
    """Return the total deliveries and pickups of one load on some routes."""
    stops = [stop for route in routes for stop in places(instance, route.stops)]
    return {
        "deliveries": fsum(amount_of(stop.delivery, load) for stop in stops),
        "pickups": fsum(amount_of(stop.pickup, load) for stop in stops),
    }


def routes_by_depot(solution: Solution) -> dict[str, list[Route]]:
    routes: dict[str, list[Route]] = {depot: [] for depot in solution.depots}
    for route in solution.routes:
        routes[route.depot].append(route)
    return routes


def _time_faults(instance: Instance, route: Route, vehicle: Vehicle, name: str) -> Iterator[str]:
    for (a, b), time in zip(pairwise(route.tour), travel_times(instance, route), strict=True):
        if time == inf:
            yield f"{name} drives from {a!r} to {b!r}, which has no travel time."
            return
    visits = schedule(instance, route)
    for visit, latest in zip(visits[1:], deadlines(instance, route), strict=True):
        if exceeds(visit.start, latest):
            whose = "its vehicle's" if visit is visits[-1] and latest == vehicle.latest else "the"
            start, limit = told_apart(instance, "clock", visit.start, latest)
            yield f"{name} reaches {visit.node!r} at {start}; {whose} latest is {limit}."
    if vehicle.max_duration is not None and exceeds(duration(visits), vehicle.max_duration):
        taken, limit = told_apart(instance, "duration", duration(visits), vehicle.max_duration)
        yield f"{name} takes {taken}; the max_duration is {limit}."


def _fleet_faults(instance: Instance, vehicles: list[Vehicle]) -> Iterator[str]:
    for vehicle in instance.fleet:
        used = sum(other is vehicle for other in vehicles)
        if vehicle.available is not None and used > vehicle.available:
            kind = "a vehicle" if vehicle.id is None else f"the vehicle {vehicle.id!r}"
            yield f"{used} routes need {kind}; {vehicle.available} are available."


def _unknown_vehicles(instance: Instance, solution: Solution) -> list[str]:
    known = ", ".join(repr(vehicle.id) for vehicle in instance.fleet if vehicle.id is not None)
    fix = f"Give one of {known}." if known else "Leave it out."
    return [
        f"Route {number} names no vehicle. {fix}"
        if route.vehicle is None
        else f"Route {number} names the vehicle {route.vehicle!r}, and there is no such type. {fix}"
        for number, route in enumerate(solution.routes, 1)
        if instance.vehicle_of(route) is None
    ]


def route_faults(instance: Instance, route: Route, vehicle: Vehicle, name: str) -> Iterator[str]:
    depot, *stops = places(instance, route.tour[:-1])
    if depot.role != "depot":
        yield f"{name} starts at {depot.id!r}, which is not a depot."
    if not stops:
        yield f"{name} has no stops."
    for stop in stops:
        if stop.role != "customer":
            yield f"{name} stops at {stop.id!r}, which is not a customer."
        elif stop.allowed_vehicles and vehicle.id not in stop.allowed_vehicles:
            allowed = ", ".join(map(repr, stop.allowed_vehicles))
            yield f"{name} brings {vehicle.id!r} to {stop.id!r}, whose allowed_vehicles are {allowed}."
    if vehicle.max_stops is not None and len(stops) > vehicle.max_stops:
        yield f"{name} has {len(stops)} stops; the max_stops is {vehicle.max_stops}."
    lengths = leg_lengths(instance, route)
    for (a, b), length in zip(pairwise(route.tour), lengths, strict=True):
        if length == inf:
            yield f"{name} drives from {a!r} to {b!r}, where there is no road."
    for load in instance.loads:
        aboard, capacity = leg_loads(instance, route, load), amount_of(vehicle.capacity, load, inf)
        if exceeds(peak := max(aboard), capacity):
            after = route.tour[aboard.index(peak)]
            carried, limit = told_apart(instance, "load", peak, capacity, load)
            yield f"{name} leaves {after!r} with a load of {carried}; a vehicle holds {limit}."
    if vehicle.depot not in (None, route.depot):
        yield f"{name} leaves from {route.depot!r}; its vehicle belongs to {vehicle.depot!r}."
    if (length := sum(lengths)) == inf:
        return
    if vehicle.max_distance is not None and exceeds(length, vehicle.max_distance):
        driven, limit = told_apart(instance, "distance", length, vehicle.max_distance)
        yield f"{name} is {driven} long; the max_distance is {limit}."
    if instance.timed:
        yield from _time_faults(instance, route, vehicle, name)


def _depot_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    for depot, routes in zip(
        places(instance, solution.depots), routes_by_depot(solution).values(), strict=True
    ):
        for load in instance.loads:
            capacity = amount_of(depot.capacity, load, inf)
            for kind, volume in volumes(instance, routes, load).items():
                if exceeds(volume, capacity):
                    held, limit = told_apart(instance, "load", volume, capacity, load)
                    yield f"Depot {depot.id!r} has {kind} of {held}; it holds {limit}."
        if depot.max_routes is not None and len(routes) > depot.max_routes:
            yield f"Depot {depot.id!r} has {len(routes)} routes; its max_routes is {depot.max_routes}."
    opened = set(open_depots(instance, solution))
    for location, depots in instance.locations.items():
        if len(sizes := [depot for depot in depots if depot in opened]) > 1:
            yield f"Depots {sizes[0]!r} and {sizes[1]!r} are sizes of {location!r}; only one may open."


def _service_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    stops, handed_over = (
        [stop for route in solution.routes for stop in route.stops],
        Counter(solution.by_carrier),
    )
    routed = (node.id for node in instance.nodes if node.role == "customer" and node.id not in handed_over)
    yield from not_visited_once(routed, stops)
    for customer in dict.fromkeys(stop for stop in stops if stop in handed_over):
        yield f"Customer {customer!r} goes by carrier, and is also on a route."
    for node in places(instance, (node for node in handed_over if node in instance.index)):
        if node.role != "customer" or node.carrier_cost is None:
            yield f"Node {node.id!r} goes by carrier, but has no carrier_cost."
        elif handed_over[node.id] > 1:
            yield f"Customer {node.id!r} is listed {handed_over[node.id]} times in by_carrier."


def route_costs(instance: Instance, route: Route) -> dict[str, float]:
    """Return what a route adds to each part of the cost that the instance has."""
    vehicle, depot = instance.vehicle_of(route), instance.nodes[instance.index[route.depot]]
    assert vehicle is not None
    costs = {
        "distance": vehicle.cost_per_distance * sum(leg_lengths(instance, route)),
        "vehicles": vehicle.fixed_cost,
    }
    delivered = {load: volumes(instance, [route], load)["deliveries"] for load in instance.loads}
    if "unit_cost" in instance.fleet_fields:
        costs["handling"] = fsum(
            amount_of(depot.unit_cost, load) * units for load, units in delivered.items()
        )
    if "plants" in instance.fleet_fields:
        rate = fsum(amount_of(instance.inbound_rate, load) * units for load, units in delivered.items())
        costs["inbound"] = rate and rate * float(instance.plant_distance[instance.index[depot.id]])
    if "cost_per_time" in instance.fleet_fields:
        costs["wages"] = vehicle.cost_per_time and vehicle.cost_per_time * duration(schedule(instance, route))
    return costs


def _breakdown(instance: Instance, solution: Solution) -> dict[str, float]:
    """The rent of the depots is named ``depots``."""
    optional = {"unit_cost": "handling", "plants": "inbound", "cost_per_time": "wages"}
    parts = ["distance", "vehicles", "depots", *(optional[f] for f in optional if f in instance.fleet_fields)]
    routes = [route_costs(instance, route) for route in solution.routes]
    costs = {part: fsum(route.get(part, 0.0) for route in routes) for part in parts}
    costs["depots"] = fsum(depot.fixed_cost for depot in places(instance, open_depots(instance, solution)))
    if "carrier_cost" in instance.fleet_fields:
        costs["carrier"] = fsum(node.carrier_cost or 0.0 for node in places(instance, solution.by_carrier))
    return costs


def check(instance: Instance, solution: Solution) -> Verdict:
    routes, broken = solution.routes, list(_service_faults(instance, solution))
    unknown = unknown_nodes(
        instance, [*(node for route in routes for node in route.tour), *solution.by_carrier]
    )
    if unknown := unknown + _unknown_vehicles(instance, solution):
        return unpriced(unknown + broken)
    vehicles = [vehicle for route in routes if (vehicle := instance.vehicle_of(route))]
    for number, (route, vehicle) in enumerate(zip(routes, vehicles, strict=True), 1):
        broken += route_faults(instance, route, vehicle, f"Route {number}")
    broken += _fleet_faults(instance, vehicles)
    broken += _depot_faults(instance, solution)
    broken += forced_sites_broken(instance, open_depots(instance, solution))
    return priced(_breakdown(instance, solution), broken)


def decisions(instance: Instance, solution: Solution) -> Decisions:
    served = {stop: route.depot for route in solution.routes for stop in route.stops}
    driven = legs_driven(route.tour for route in solution.routes)
    return Decisions(open_depots(instance, solution), served, driven)
