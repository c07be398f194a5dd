"""The rules of ``lrpspd`` in plain Python."""

from collections.abc import Iterable, Iterator
from math import fsum

from hubroute.instances.lrpspd.instance import Instance, Node, Route, Solution
from hubroute.instances.verdict import (
    Verdict,
    exceeds,
    forced_sites_broken,
    missing_roads,
    not_visited_once,
    path_length,
    priced,
    unknown_nodes,
    unpriced,
)


def places(instance: Instance, ids: Iterable[str]) -> list[Node]:
    return [instance.nodes[instance.index[node]] for node in ids]


def open_depots(instance: Instance, solution: Solution) -> tuple[str, ...]:
    """Return the depots that have routes or are forced open, in node order."""
    return tuple(sorted({*solution.depots, *instance.open}, key=instance.index.__getitem__))


def leg_loads(instance: Instance, route: Route) -> list[float]:
    """Return the load on each leg: the deliveries still aboard plus the pickups so far."""
    stops = places(instance, route.stops)
    loads = [fsum(stop.delivery for stop in stops)]
    for stop in stops:
        loads.append(max(0.0, loads[-1] - stop.delivery + stop.pickup))
    return loads


def volumes(instance: Instance, routes: Iterable[Route]) -> dict[str, float]:
    """Return the total deliveries and pickups of some routes."""
    stops = [stop for route in routes for stop in places(instance, route.stops)]
    return {
        "deliveries": fsum(stop.delivery for stop in stops),
        "pickups": fsum(stop.pickup for stop in stops),
    }


def _route_faults(instance: Instance, route: Route, name: str) -> Iterator[str]:
    depot, *stops = places(instance, route.tour[:-1])
    if depot.role != "depot":
        yield f"{name} starts at {depot.id!r}, which is not a depot."
    if not stops:
        yield f"{name} has no stops."
    for stop in stops:
        if stop.role != "customer":
            yield f"{name} stops at {stop.id!r}, which is not a customer."
    yield from missing_roads(instance, route.tour, name)
    loads, capacity = leg_loads(instance, route), instance.vehicle.capacity
    if exceeds(peak := max(loads), capacity):
        after = route.tour[loads.index(peak)]
        yield f"{name} leaves {after!r} with a load of {peak:.12g}; a vehicle holds {capacity:.12g}."


def _depot_faults(instance: Instance, solution: Solution) -> Iterator[str]:
    for depot in places(instance, solution.depots):
        routes = [route for route in solution.routes if route.depot == depot.id]
        for kind, volume in volumes(instance, routes).items():
            if depot.capacity is not None and exceeds(volume, depot.capacity):
                yield f"Depot {depot.id!r} has {kind} of {volume:.12g}; it holds {depot.capacity:.12g}."


def check(instance: Instance, solution: Solution) -> Verdict:
    routes = solution.routes
    customers = (node.id for node in instance.nodes if node.role == "customer")
    broken = not_visited_once(customers, (stop for route in routes for stop in route.stops))
    if unknown := unknown_nodes(instance, (node for route in routes for node in route.tour)):
        return unpriced(unknown + broken)
    for number, route in enumerate(routes, 1):
        broken += _route_faults(instance, route, f"Route {number}")
    broken += _depot_faults(instance, solution)
    opened = open_depots(instance, solution)
    broken += forced_sites_broken(instance, opened)
    costs = {
        "distance": fsum(path_length(instance, route.tour) for route in routes),
        "vehicles": instance.vehicle.fixed_cost * len(routes),
        "depots": fsum(depot.fixed_cost for depot in places(instance, opened)),
    }
    return priced(costs, broken)
