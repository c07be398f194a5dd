"""Routes for a network of depots, where a table gives only part of them.

The search counts steps and not seconds, so that the same table always gets the same routes and cost.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hubroute.core import Budget, InputError, Run, check
from hubroute.core.reading import notify
from hubroute.decompose.beginning import call, presolve
from hubroute.instances.lrpspd import Instance, Route, Solution, Vehicle
from hubroute.networks.outline import Outline, Tour
from hubroute.registry import find_method

_STEPS_PER_CUSTOMER, _MOST_STEPS = 1000, 300_000
#: Limits are dropped in this order until routes are found. The checker then names those that they break.
_LIMITS = ((), ("available", "depot", "max_routes"), ("max_distance", "max_duration"), ("latest",))


def _parts(
    instance: Instance, homes: Mapping[str, str], fleet: Sequence[Vehicle], one: bool
) -> Iterator[Instance]:
    """Yield the instance on only these customers and their depots, with fewer limits each time."""
    depots = sorted(set(homes.values()), key=instance.index.__getitem__)
    kept = [instance.index[node] for node in (*depots, *homes)]
    nodes = [
        dict(instance.nodes[i]) | {"served_by": homes.get(instance.ids[i]), "capacity": None} for i in kept
    ]
    vehicles = [dict(vehicle) for vehicle in fleet if vehicle.depot in (None, *depots)] or [
        dict(vehicle) | {"depot": None} for vehicle in fleet
    ]
    fields = {"nodes": nodes, "distance": instance.matrix[np.ix_(kept, kept)], "speed": instance.speed}
    if instance.travel_time is not None:
        fields["travel_time"] = instance.travel_time[np.ix_(kept, kept)]
    for limits in (*_LIMITS, ("capacity",)):
        dropped = [
            (row, limit) for row in (*nodes, *vehicles) for limit in limits if row.get(limit) is not None
        ]
        for row, limit in dropped:
            row[limit] = instance.delivery.sum() + instance.pickup.sum() + 1 if limit == "capacity" else None
        if one:
            nodes[0]["max_routes"] = 1
        if dropped or not limits:
            kinds = {"vehicle": vehicles[0]} if len(vehicles) == 1 else {"vehicles": vehicles}
            yield Instance(**fields, **kinds, open=tuple(depots))


def _found(
    instance: Instance, homes: Mapping[str, str], fleet: Sequence[Vehicle], budget: Budget, one: bool
) -> list[Route] | None:
    steps = min(_STEPS_PER_CUSTOMER * len(homes) // (5 if one else 1), _MOST_STEPS)
    for part in _parts(instance, homes, fleet, one):
        run = Run(part, budget.part(0.7), iterations=steps)
        presolve(run)
        if not run.proven:
            call(find_method("lrpspd", "search"), run, {})
        if run.best is not None:
            return [
                route.model_copy(update={"vehicle": (part.vehicle_of(route) or fleet[0]).id})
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
        choices += (
            _found(instance, dict.fromkeys(tour.stops, tour.site), named or fleet, budget, one=True) or []
        )

    def rank(route: Route) -> tuple[int, float]:
        verdict = check(instance, Solution(routes=(*others, route)))
        return len(verdict.violations), np.inf if verdict.objective is None else verdict.objective

    return choices[0] if len(choices) == 1 else min(choices, key=rank)


def depot_routes(instance: Instance, outline: Outline) -> Solution:
    for site in outline.open:
        if not instance.sites[instance.index[site]]:
            raise InputError(f"{outline.source}: {site!r} is a customer, and not a depot. Give a depot's id.")
    for node, site in outline.homes.items():
        if instance.sites[instance.index[node]]:
            raise InputError(
                f"{outline.source}: {node!r} is a depot, so {site!r} cannot serve it. Remove its row."
            )
    routes: list[Route] = []
    for tour in outline.tours:
        routes.append(_route(instance, tour, routes, outline.budget))
    if not all(tour.ordered or len(tour.stops) == 1 for tour in outline.tours):
        notify(f"{outline.source} gives no order of stops, so each route has the best order found.")
    if outline.allocation:
        if (
            found := _found(instance, outline.allocation, _left(instance, routes), outline.budget, one=False)
        ) is None:
            raise InputError(
                f"{outline.source}: no routes were found from its depots to their customers. Check the roads."
            )
        notify(
            f"{outline.source} gives no routes for {len(outline.allocation):,} customer(s), "
            "so they have the best "
            "found from their depots. Add the columns route and order to price the real ones."
        )
        routes += found
    return Solution(routes=tuple(routes))
