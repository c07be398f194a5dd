"""An ``lrpspd`` solution as lines and tables."""

from math import fsum, inf

from hubroute.core.network import Cell, Line, Network, Table
from hubroute.instances.lrpspd.checker import (
    leg_loads,
    open_depots,
    places,
    route_costs,
    routes_by_depot,
    volumes,
)
from hubroute.instances.lrpspd.instance import Instance, Node, Route, Solution
from hubroute.instances.lrpspd.loads import Stated, amount_of
from hubroute.instances.lrpspd.schedule import Visit, duration, leg_lengths, schedule


def _column(name: str, load: str, instance: Instance) -> str:
    """With several loads, each has its own column, such as ``deliveries_kg``."""
    return f"{name}_{load}" if len(instance.loads) > 1 else name


def _amounts(instance: Instance, **stated: Stated) -> dict[str, Cell]:
    return {
        _column(name, load, instance): amount_of(amount, load)
        for name, amount in stated.items()
        for load in instance.loads
    }


def _volumes(instance: Instance, routes: list[Route]) -> dict[str, Cell]:
    totals = {load: volumes(instance, routes, load) for load in instance.loads}
    return _amounts(
        instance,
        **{kind: {load: totals[load][kind] for load in totals} for kind in ("deliveries", "pickups")},
    )


def _depots(instance: Instance, solution: Solution) -> Table:
    routes = routes_by_depot(solution)
    return [
        {
            "depot": depot.id,
            "routes": len(own),
            "customers": sum(len(route.stops) for route in own),
            **_volumes(instance, own),
            **{
                _column("capacity", load, instance): room if room < inf else None
                for load in instance.loads
                for room in [amount_of(depot.capacity, load, inf)]
            },
            "fixed_cost": depot.fixed_cost,
        }
        for depot in places(instance, open_depots(instance, solution))
        for own in [routes.get(depot.id, [])]
    ]


def _visits(instance: Instance, route: Route) -> list[Visit]:
    """Return a route's schedule, or nothing if the instance says nothing of time."""
    timed = instance.timed or instance.travel_time is not None or instance.speed != 1
    visits = (
        schedule(instance, route) if timed or instance.service_time.any() or instance.earliest.any() else []
    )
    return visits if visits and visits[-1].arrival < inf else []


def _route_times(visits: list[Visit]) -> dict[str, Cell]:
    if not visits:
        return {}
    return {
        "departure": visits[0].departure,
        "return": visits[-1].arrival,
        "duration": duration(visits),
        "waiting": _tidy(fsum(visit.waiting for visit in visits)),
    }


def _tidy(waiting: float) -> float:
    return round(waiting, 9)


def _stop_times(stop: Node, visit: Visit) -> dict[str, Cell]:
    times = {"arrival": visit.arrival, "waiting": _tidy(visit.waiting), "start": visit.start}
    return {**times, "departure": visit.departure, "earliest": stop.earliest, "latest": stop.latest}


def _fill(instance: Instance, route: Route) -> float | None:
    """Return the share of the vehicle that is in use at its fullest, by the load that fills it most."""
    vehicle = instance.vehicle_of(route)
    rooms = {load: amount_of(vehicle.capacity, load, inf) for load in instance.loads} if vehicle else {}
    shares = (max(leg_loads(instance, route, load)) / room for load, room in rooms.items() if 0 < room < inf)
    return max(shares, default=None)


def _routes(instance: Instance, solution: Solution) -> Table:
    return [
        {
            "route": number,
            "depot": route.depot,
            **({"vehicle": vehicle.id} if (vehicle := instance.vehicle_of(route)) and vehicle.id else {}),
            "stops": list(route.stops),
            "distance": sum(leg_lengths(instance, route)),
            **_volumes(instance, [route]),
            **_amounts(instance, peak_load={n: max(leg_loads(instance, route, n)) for n in instance.loads}),
            "fill": _fill(instance, route),
            "cost": fsum(route_costs(instance, route).values()),
            **_route_times(visits),
        }
        for number, route in enumerate(solution.routes, 1)
        for visits in [_visits(instance, route)]
    ]


def _stops(instance: Instance, solution: Solution) -> Table:
    return [
        {
            "route": number,
            "position": position,
            "customer": stop.id,
            **_amounts(instance, delivery=stop.delivery, pickup=stop.pickup),
            **_amounts(instance, load_after={load: legs[position] for load, legs in aboard.items()}),
            **(_stop_times(stop, visits[position]) if visits else {}),
        }
        for number, route in enumerate(solution.routes, 1)
        for aboard in [{load: leg_loads(instance, route, load) for load in instance.loads}]
        for visits in [_visits(instance, route)]
        for position, stop in enumerate(places(instance, route.stops), 1)
    ]


def _by_carrier(instance: Instance, solution: Solution) -> Table:
    return [
        {
            "customer": customer.id,
            **_amounts(instance, delivery=customer.delivery, pickup=customer.pickup),
            "carrier_cost": customer.carrier_cost,
        }
        for customer in places(instance, solution.by_carrier)
    ]


def _supply(instance: Instance, solution: Solution) -> list[Line]:
    """Return a line to each depot with routes from its nearest plant."""
    lines = []
    for depot in solution.depots if len(instance.plants) else ():
        nearest = instance.distances(instance.plants, instance.index[depot]).argmin()
        lines.append(Line("linehaul", f"Supply of {depot}", (instance.ids[instance.plants[nearest]], depot)))
    return lines


def describe(instance: Instance, solution: Solution) -> Network:
    lines = tuple(
        Line("route", f"Route {number}", route.tour, tuple(leg_loads(instance, route)))
        for number, route in enumerate(solution.routes, 1)
    )
    tables = {
        "depots": _depots(instance, solution),
        "routes": _routes(instance, solution),
        "stops": _stops(instance, solution),
    }
    if solution.by_carrier:
        tables["by_carrier"] = _by_carrier(instance, solution)
    return Network(open_depots(instance, solution), (*lines, *_supply(instance, solution)), tables)
