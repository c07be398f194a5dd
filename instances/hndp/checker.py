"""The rules of ``hndp`` in plain Python."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from hubroute.core.problem import Decisions
from hubroute.core.verdict import Verdict, exceeds, priced, unpriced
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE, Instance, Path, Route, Solution
from hubroute.instances.rules.checks import forced_sites_broken, missing_roads, path_length, unknown_nodes


def round_trip(route: Route) -> tuple[str, ...]:
    return (*route.stops, *route.stops[:1])


def leg_loads(solution: Solution) -> list[list[float]]:
    """Return each route's load as it leaves each stop. A ride that the route does not offer is left out."""
    rides: dict[tuple[int, str, str], float] = defaultdict(float)
    for path in solution.paths:
        for leg in path.legs:
            rides[leg.route, leg.origin, leg.destination] += path.volume
    places = [{stop: place for place, stop in enumerate(route.stops)} for route in solution.routes]
    loads = [[0.0] * len(route.stops) for route in solution.routes]
    for (number, board, alight), volume in rides.items():
        if 0 <= number < len(places) and board in places[number] and alight in places[number]:
            place, end = places[number][board], places[number][alight]
            while place != end:
                loads[number][place] += volume
                place = (place + 1) % len(loads[number])
    return loads


def _broken_hubs(instance: Instance, hubs: tuple[str, ...]) -> Iterator[str]:
    for hub, count in Counter(hubs).items():
        if count > 1:
            yield f"Hub {hub!r} is listed {count} times."
        if instance.nodes[instance.index[hub]].hub_cost is None:
            yield f"Node {hub!r} is a hub, but has no hub cost and so is no candidate."
    yield from forced_sites_broken(instance, hubs)


def _broken_routes(instance: Instance, solution: Solution) -> Iterator[str]:
    for number, (route, loads) in enumerate(zip(solution.routes, leg_loads(solution), strict=True)):
        vehicle, trip = instance.vehicles[instance.vehicle_index[route.vehicle]], round_trip(route)
        if len(route.stops) < 2:
            yield f"Route {number} has {len(route.stops)} stop(s); it needs at least two."
        for stop, count in Counter(route.stops).items():
            if count > 1:
                yield f"Route {number} visits {stop!r} {count} times; a route is a simple cycle."
        yield from (roads := missing_roads(instance, trip, f"Route {number}"))
        time = path_length(instance, trip) / vehicle.speed
        if not roads and exceeds(time, instance.max_route_time):
            taken, limit = told_apart(instance, "duration", time, instance.max_route_time)
            yield f"Route {number} takes {taken}; the time limit is {limit}."
        for place, load in enumerate(loads):
            if load > vehicle.capacity * (1 + VOLUME_TOLERANCE):
                carried, limit = told_apart(instance, "load", load, vehicle.capacity)
                yield (
                    f"Route {number} carries {carried} from {trip[place]!r} to {trip[place + 1]!r}; "
                    f"its capacity is {limit}."
                )
    used = Counter(route.vehicle for route in solution.routes)
    for vehicle in instance.vehicles:
        if used[vehicle.id] > vehicle.available:
            yield f"{used[vehicle.id]} routes use vehicle {vehicle.id!r}; {vehicle.available} are available."


def _path_faults(path: Path, stops: list[set[str]], hubs: set[str]) -> Iterator[str]:
    if path.volume < 0:
        yield f"has the negative volume {path.volume:.10g}"
    at, aboard = path.origin, None
    for leg in path.legs:
        if leg.origin != at:
            yield f"is at {at!r}, but goes on from {leg.origin!r}"
        elif aboard is not None and aboard != leg.route and at not in hubs:
            yield f"changes vehicle at {at!r}, which is not an open hub"
        at, aboard = leg.destination, leg.route
        if not 0 <= aboard < len(stops):
            yield f"rides route {aboard}, but the {len(stops)} routes are numbered from 0"
        elif leg.origin not in stops[aboard] or at not in stops[aboard]:
            yield f"rides route {aboard} from {leg.origin!r} to {at!r}, but it does not stop at both"
    if at != path.destination:
        yield f"ends at {at!r}"


def _broken_flows(instance: Instance, solution: Solution) -> Iterator[str]:
    stops, hubs = [set(route.stops) for route in solution.routes], set(solution.hubs)
    wanted: dict[tuple[str, str], float] = defaultdict(float)
    carried: dict[tuple[str, str], float] = defaultdict(float)
    for flow in instance.flows:
        wanted[flow.origin, flow.destination] += flow.volume
    for path in solution.paths:
        carried[path.origin, path.destination] += path.volume
        for fault in _path_faults(path, stops, hubs):
            yield f"A path from {path.origin!r} to {path.destination!r} {fault}."
    for pair in wanted | carried:
        if abs(carried[pair] - wanted[pair]) > VOLUME_TOLERANCE * wanted[pair]:
            yield (
                f"The flow from {pair[0]!r} to {pair[1]!r} is {wanted[pair]:.10g}, "
                f"but its paths carry {carried[pair]:.10g}."
            )


def check(instance: Instance, solution: Solution) -> Verdict:
    routes = solution.routes
    unknown = unknown_nodes(instance, [*solution.hubs, *(stop for route in routes for stop in route.stops)])
    unknown += [
        f"Route {number} uses the vehicle {route.vehicle!r}, and there is no such type."
        for number, route in enumerate(routes)
        if route.vehicle not in instance.vehicle_index
    ]
    if unknown:
        return unpriced(unknown)
    vehicles = [instance.vehicles[instance.vehicle_index[route.vehicle]] for route in routes]
    costs = {
        "hubs": sum(
            instance.nodes[instance.index[hub]].hub_cost or 0.0 for hub in dict.fromkeys(solution.hubs)
        ),
        "vehicles": sum(vehicle.fixed_cost for vehicle in vehicles),
        "distance": sum(
            vehicle.cost_per_distance * path_length(instance, round_trip(route))
            for vehicle, route in zip(vehicles, routes, strict=True)
        ),
    }
    broken = [*_broken_hubs(instance, solution.hubs), *_broken_routes(instance, solution)]
    return priced(costs, [*broken, *_broken_flows(instance, solution)])


def decisions(instance: Instance, solution: Solution) -> Decisions:
    return Decisions(solution.hubs)
