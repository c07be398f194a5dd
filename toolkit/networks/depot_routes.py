"""Routes for a network of depots, where a table gives only part of them.

The search counts steps and not seconds, so that the same table always gets the same routes and cost.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hubroute.core import Budget, InputError, Run, check
from hubroute.core.reading import notify
from hubroute.decompose.beginning import call, presolve
from hubroute.instances.lrpspd import Instance, Route, Solution, Vehicle
from hubroute.networks.outline import Outline, Tour
from hubroute.registry import find_method

_STEPS_PER_CUSTOMER, _MOST_STEPS = 1000, 300_000
#: Limits are dropped in this order until routes are found. The checker then names those that they break.
_LIMITS = (
    ("available", "depot", "max_routes"),
    ("max_distance", "max_duration", "max_stops"),
    ("latest", "allowed_vehicles"),
    ("capacity",),
)
#: What the table has settled already, or what does not bear on the routes.
_SETTLED = dict.fromkeys(("capacity", "carrier_cost", "location", "part_of")) | {"unit_cost": 0}


def _parts(
    instance: Instance, homes: Mapping[str, str], fleet: Sequence[Vehicle], one: bool = False
) -> Iterator[Instance]:
    """Yield the instance on only these customers and their depots, with fewer limits each time."""
    depots = sorted(set(homes.values()), key=instance.index.__getitem__)
    kept = np.array([instance.index[node] for node in (*depots, *homes)])
    vehicles = [dict(vehicle) for vehicle in fleet if vehicle.depot in (None, *depots)] or [
        dict(vehicle) | {"depot": None} for vehicle in fleet
    ]
    nodes: list[dict[str, Any]] = [
        dict(instance.nodes[i]) | _SETTLED | {"served_by": homes.get(instance.ids[i])} for i in kept
    ]
    for node, i in zip(nodes, kept, strict=True):
        node["allowed_vehicles"] = [one["id"] for one in vehicles if one["id"] in node["allowed_vehicles"]]
        if instance.loads[0] and node["role"] == "customer":
            node["delivery"] = dict(zip(instance.loads, instance.deliveries[:, i].tolist(), strict=True))
    fields = {"nodes": nodes, "distance": instance.distances(kept[:, None], kept), "speed": instance.speed}
    if instance.travel_time is not None:
        fields["travel_time"] = instance.travel_time[np.ix_(kept, kept)]
    ample = float(instance.deliveries.sum() + instance.pickups.sum() + 1)
    for limits in ((), *_LIMITS):
        dropped = [
            (row, limit)
            for row in (*nodes, *vehicles)
            for limit in limits
            if row.get(limit) not in (None, [])
        ]
        for row, limit in dropped:
            row[limit] = (
                ({instance.loads[0]: ample} if instance.loads[0] else ample) if limit == "capacity" else None
            )
        if one:
            nodes[0]["max_routes"] = 1
        if dropped or not limits:
            kinds = {"vehicle": vehicles[0]} if len(vehicles) == 1 else {"vehicles": vehicles}
            yield Instance(**fields, **kinds, open=tuple(depots))


def _found(parts: Iterable[Instance], budget: Budget, one: bool = False) -> list[Route] | None:
    """Return the routes of the first of ``parts`` that has any."""
    for part in parts:
        steps = min(_STEPS_PER_CUSTOMER * len(part.customers) // (5 if one else 1), _MOST_STEPS)
        run = Run(part, budget.part(0.7), iterations=steps)
        presolve(run)
        if not run.proven:
            call(find_method("lrpspd", "search"), run, {})
        if run.best is not None:
            return [
                route.model_copy(update={"vehicle": (part.vehicle_of(route) or part.fleet[0]).id})
                for route in run.best.routes
            ]
    return None


def _left(instance: Instance, routes: Sequence[Route]) -> list[Vehicle]:
    """Return the fleet less the vehicles that these routes use."""
    used = [instance.vehicle_of(route) for route in routes]
    return [
        vehicle
        if vehicle.available is None
        else vehicle.model_copy(update={"available": max(0, vehicle.available - used.count(vehicle))})
        for vehicle in instance.fleet
    ]


def _route(instance: Instance, tour: Tour, others: Sequence[Route], budget: Budget) -> Route:
    """Search for an order that is not given. Without a vehicle, take the one that fits best."""
    fleet = _left(instance, others)
    named = [vehicle for vehicle in fleet if vehicle.id == tour.vehicle]
    if tour.vehicle is not None and len(fleet) > 1 and not named:
        return Route(depot=tour.site, vehicle=tour.vehicle, stops=tuple(tour.stops))
    choices = [Route(depot=tour.site, vehicle=v.id, stops=tuple(tour.stops)) for v in named or fleet]
    if not tour.ordered and len(set(tour.stops)) == len(tour.stops) > 1:
        parts = _parts(instance, dict.fromkeys(tour.stops, tour.site), named or fleet, one=True)
        choices += _found(parts, budget, one=True) or []

    def rank(route: Route) -> tuple[int, float]:
        verdict = check(instance, Solution(routes=(*others, route)))
        return len(verdict.violations), np.inf if verdict.objective is None else verdict.objective

    return choices[0] if len(choices) == 1 else min(choices, key=rank)


def _is_out_of_reach(instance: Instance, customer: str, depot: str) -> bool:
    """Tell a customer that has a road from its depot, but breaks a limit even on a route of its own."""
    part = next(_parts(instance, {customer: depot}, instance.fleet))
    routes = (Route(depot=depot, vehicle=vehicle.id, stops=(customer,)) for vehicle in part.fleet)
    return bool(np.isfinite(part.matrix).all()) and not any(
        check(part, Solution(routes=(r,))).feasible for r in routes
    )


def _allocated(instance: Instance, outline: Outline, given: Sequence[Route]) -> list[Route]:
    """Find routes for customers that have only a depot. A limit is lifted only where it cannot be kept."""
    homes, routes = dict(outline.allocation), list(given)
    if found := _found(islice(_parts(instance, homes, _left(instance, routes)), 1), outline.budget.part(0.5)):
        return [*routes, *found]
    for customer in [customer for customer in homes if _is_out_of_reach(instance, customer, homes[customer])]:
        routes.append(_route(instance, Tour(homes.pop(customer), [customer]), routes, outline.budget))
    if homes and len(routes) > len(given):
        parts = islice(_parts(instance, homes, _left(instance, routes)), 1)
        if found := _found(parts, outline.budget.part(0.5)):
            return [*routes, *found]
    for done, depot in enumerate(depots := list(dict.fromkeys(homes.values()))):
        own = {customer: depot for customer in homes if homes[customer] == depot}
        budget = outline.budget.part(1 / (len(depots) - done))
        if not (found := _found(_parts(instance, own, _left(instance, routes)), budget)):
            raise InputError(
                f"{outline.source}: no routes were found from {depot!r} to its customers. Check the roads."
            )
        routes += found
    return routes


def depot_routes(instance: Instance, outline: Outline) -> Solution:
    for site in outline.open:
        if not instance.sites[instance.index[site]]:
            raise InputError(f"{outline.source}: {site!r} is a customer, and not a depot. Give a depot's id.")
    for node, site in outline.homes.items():
        if (role := instance.nodes[instance.index[node]].role) != "customer":
            raise InputError(
                f"{outline.source}: {node!r} is a {role}, so {site!r} cannot serve it. Remove its row."
            )
    routes: list[Route] = []
    for tour in outline.tours:
        routes.append(_route(instance, tour, routes, outline.budget))
    if not all(tour.ordered or len(tour.stops) == 1 for tour in outline.tours):
        notify(f"{outline.source} gives no order of stops, so each route has the best order found.")
    if outline.allocation:
        routes = _allocated(instance, outline, routes)
        notify(
            f"{outline.source} gives no routes for {len(outline.allocation):,} customer(s), "
            "so they have the best "
            "found from their depots. Add the columns route and order to price the real ones."
        )
    offered = (instance.ids[i] for i in np.flatnonzero(np.isfinite(instance.carrier_cost)))
    homes = outline.homes
    if by_carrier := tuple(customer for customer in offered if customer not in homes):
        notify(f"{outline.source} gives no depot for {len(by_carrier):,} customer(s), so they go by carrier.")
    return Solution(routes=tuple(routes), by_carrier=by_carrier)
