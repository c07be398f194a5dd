"""The rules of ``mmlrp`` in plain Python."""

from collections import Counter, defaultdict
from itertools import permutations
from typing import NamedTuple

from hubroute.core.problem import Decisions
from hubroute.core.verdict import Verdict, exceeds, priced, unpriced
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.mmlrp.fleets import Fleet, fleet_cost, fleet_for
from hubroute.instances.mmlrp.instance import Instance, Route, Solution
from hubroute.instances.rules.checks import (
    forced_sites_broken,
    missing_roads,
    not_visited_once,
    path_length,
    unknown_nodes,
)


class RouteWork(NamedTuple):
    route: Route
    length: float
    extended: bool
    collected: float
    delivered: float
    fleet: Fleet
    penalty: float


class Traffic(NamedTuple):
    """What each city sends and receives, what each route does, and the volume between each two hubs."""

    sent: dict[str, float]
    received: dict[str, float]
    routes: list[RouteWork]
    linehauls: dict[tuple[str, str], tuple[float, Fleet]]


def traffic(instance: Instance, solution: Solution) -> Traffic:
    hub_of = {stop: route.hub for route in solution.routes for stop in route.stops}
    hub_of = {node: node for node in instance.ids} | hub_of
    sent, received = dict.fromkeys(instance.ids, 0.0), dict.fromkeys(instance.ids, 0.0)
    between: dict[tuple[str, str], float] = defaultdict(float)
    for flow in instance.flows:
        origin, destination, volume = flow.origin, flow.destination, flow.volume
        sent[origin] += volume
        received[destination] += volume
        between[hub_of[origin], hub_of[destination]] += volume

    def fleet(load: float) -> Fleet:
        return fleet_for(instance.vehicles, instance.fleet_rule, load)

    def work(route: Route) -> RouteWork:
        length = path_length(instance, (route.hub, *route.stops))
        extended = exceeds(length, instance.regular_limit)
        collected, delivered = (sum(side[stop] for stop in route.stops) for side in (sent, received))
        penalty = instance.late_penalty * (collected + delivered) if extended else 0.0
        return RouteWork(
            route, length, extended, collected, delivered, fleet(max(collected, delivered)), penalty
        )

    pairs = permutations(dict.fromkeys(solution.hubs), 2)
    linehauls = {pair: (between[pair], fleet(between[pair])) for pair in pairs}
    return Traffic(sent, received, [work(route) for route in solution.routes], linehauls)


def _broken_by_hubs(instance: Instance, hubs: tuple[str, ...]) -> list[str]:
    broken = [f"Hub {hub!r} is listed {count} times." for hub, count in Counter(hubs).items() if count > 1]
    broken += [
        f"Node {hub!r} has no hub_cost, so it cannot be a hub."
        for hub in hubs
        if instance.nodes[instance.index[hub]].hub_cost is None
    ]
    for pair in permutations(dict.fromkeys(hubs), 2):
        if roads := missing_roads(instance, pair, "A line-haul"):
            broken += roads
        elif exceeds(length := path_length(instance, pair), instance.linehaul_limit):
            long, limit = told_apart(instance, "distance", length, instance.linehaul_limit)
            broken.append(
                f"The line-haul from {pair[0]!r} to {pair[1]!r} is {long} long; the limit is {limit}."
            )
    return broken + forced_sites_broken(instance, hubs)


def _broken_by_route(instance: Instance, hubs: set[str], route: Route, owner: str) -> list[str]:
    broken = [] if route.stops else [f"{owner} has no stops."]
    if route.hub not in hubs:
        broken.append(f"{owner} starts at {route.hub!r}, which is not a hub.")
    broken += [f"{owner} stops at {stop!r}, which is a hub." for stop in route.stops if stop in hubs]
    path = (route.hub, *route.stops)
    if roads := missing_roads(instance, path, owner):
        return broken + roads
    if exceeds(length := path_length(instance, path), instance.extended_limit):
        long, limit = told_apart(instance, "distance", length, instance.extended_limit)
        broken.append(f"{owner} is {long} long; the limit is {limit}.")
    return broken


def check(instance: Instance, solution: Solution) -> Verdict:
    hubs, stops = set(solution.hubs), [stop for route in solution.routes for stop in route.stops]
    if unknown := unknown_nodes(instance, [*solution.hubs, *(r.hub for r in solution.routes), *stops]):
        return unpriced(unknown)
    broken = _broken_by_hubs(instance, solution.hubs)
    broken += not_visited_once((node for node in instance.ids if node not in hubs), stops)
    for position, route in enumerate(solution.routes, 1):
        broken += _broken_by_route(instance, hubs, route, f"Route {position}")
    carried = traffic(instance, solution)
    linehauls = sum(fleet_cost(fleet) for _, fleet in carried.linehauls.values())
    costs = {
        "hubs": sum(node.hub_cost or 0.0 for node in instance.nodes if node.id in hubs),
        "routes": instance.route_cost * len(solution.routes),
        "route_vehicles": sum(fleet_cost(work.fleet) for work in carried.routes),
        "linehaul_vehicles": instance.linehaul_factor * linehauls,
        "late_penalty": sum(work.penalty for work in carried.routes),
    }
    return priced(costs, broken)


def decisions(instance: Instance, solution: Solution) -> Decisions:
    served = {stop: route.hub for route in solution.routes for stop in route.stops}
    return Decisions(solution.hubs, served | {hub: hub for hub in solution.hubs})
