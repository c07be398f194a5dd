"""An ``mmlrp`` solution as lines and tables: routes, line-hauls, their vehicles, and the promises."""

from itertools import accumulate
from math import comb

import numpy as np

from hubroute.core.network import Line, Network, Table
from hubroute.instances.mmlrp.checker import RouteWork, Traffic, traffic
from hubroute.instances.mmlrp.fleets import Fleet, fleet_cost
from hubroute.instances.mmlrp.instance import Instance, Solution
from hubroute.instances.rules.checks import path_length


def _in_words(fleet: Fleet) -> str:
    return " + ".join(f"{count} × {vehicle.id}" for vehicle, count in fleet.items()) or "none"


def _fill(fleet: Fleet, load: float) -> float | None:
    return load / sum(count * vehicle.capacity for vehicle, count in fleet.items()) if fleet else None


def _route_line(carried: Traffic, work: RouteWork, position: int) -> Line:
    """A leg's load is the larger of the deliveries going out over it and the pickups coming back."""
    inward = work.route.stops[::-1]
    beyond = [accumulate([side[stop] for stop in inward]) for side in (carried.sent, carried.received)]
    loads = [max(both) for both in zip(*beyond, strict=True)]
    return Line("route", f"Route {position}", (work.route.hub, *work.route.stops), tuple(loads[::-1]))


def _hubs(instance: Instance, solution: Solution) -> Table:
    return [
        {
            "hub": hub,
            "routes": len(routes),
            "nodes": 1 + sum(len(route.stops) for route in routes),
            "cost": instance.nodes[instance.index[hub]].hub_cost,
        }
        for hub in solution.hubs
        for routes in [[route for route in solution.routes if route.hub == hub]]
    ]


def _routes(instance: Instance, carried: Traffic) -> Table:
    return [
        {
            "route": position,
            "hub": work.route.hub,
            "stops": list(work.route.stops),
            "length": work.length,
            "extended": work.extended,
            "collected": work.collected,
            "delivered": work.delivered,
            "vehicles": _in_words(work.fleet),
            "fill": _fill(work.fleet, max(work.collected, work.delivered)),
            "cost": instance.route_cost + fleet_cost(work.fleet) + work.penalty,
        }
        for position, work in enumerate(carried.routes, 1)
    ]


def _linehauls(instance: Instance, carried: Traffic) -> Table:
    return [
        {
            "from": pair[0],
            "to": pair[1],
            "length": path_length(instance, pair),
            "volume": volume,
            "vehicles": _in_words(fleet),
            "fill": _fill(fleet, volume),
            "cost": instance.linehaul_factor * fleet_cost(fleet),
        }
        for pair, (volume, fleet) in carried.linehauls.items()
    ]


def _vehicles(instance: Instance, carried: Traffic) -> Table:
    return [
        {
            "vehicle": vehicle.id,
            "capacity": vehicle.capacity,
            "on_routes": sum(work.fleet.get(vehicle, 0) for work in carried.routes),
            "on_linehauls": sum(fleet.get(vehicle, 0) for _, fleet in carried.linehauls.values()),
        }
        for vehicle in instance.vehicles
    ]


def _promises(instance: Instance, carried: Traffic) -> Table:
    """``pairs`` are the ordered pairs with a volume. ``connections`` are all unordered ones (Ncon)."""
    late = np.zeros(instance.size, dtype=np.int8)
    late[[instance.index[stop] for work in carried.routes if work.extended for stop in work.route.stops]] = 1
    late_ends, slow = late[:, None] + late, int(late.sum())
    connections = comb(instance.size - slow, 2), slow * (instance.size - slow), comb(slow, 2)
    return [
        {
            "hours": 24 * (1 + ends),
            "pairs": int(np.count_nonzero(volumes)),
            "volume": float(volumes.sum()),
            "connections": connections[ends],
        }
        for ends in range(3)
        for volumes in [instance.volumes[late_ends == ends]]
    ]


def describe(instance: Instance, solution: Solution) -> Network:
    carried = traffic(instance, solution)
    lines = [_route_line(carried, work, position) for position, work in enumerate(carried.routes, 1)]
    lines += [
        Line("linehaul", "{} → {}".format(*pair), pair, (volume,))
        for pair, (volume, _) in carried.linehauls.items()
    ]
    tables = {
        "hubs": _hubs(instance, solution),
        "routes": _routes(instance, carried),
        "linehauls": _linehauls(instance, carried),
        "vehicles": _vehicles(instance, carried),
        "promises": _promises(instance, carried),
    }
    return Network(solution.hubs, tuple(lines), tables)
