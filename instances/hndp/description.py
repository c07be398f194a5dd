"""An ``hndp`` solution as lines and tables."""

from collections import defaultdict
from itertools import pairwise

from hubroute.core.network import Line, Network, Table
from hubroute.instances.hndp.checker import leg_loads, round_trip
from hubroute.instances.hndp.instance import Instance, Solution
from hubroute.instances.rules.checks import path_length


def _hub_table(instance: Instance, solution: Solution) -> Table:
    transferred: dict[str, float] = defaultdict(float)
    for path in solution.paths:
        for before, after in pairwise(path.legs):
            if before.route != after.route:
                transferred[after.origin] += path.volume
    return [
        {
            "hub": hub,
            "services": sum(hub in route.stops for route in solution.routes),
            "transferred": transferred[hub],
            "cost": instance.nodes[instance.index[hub]].hub_cost,
        }
        for hub in solution.hubs
    ]


def describe(instance: Instance, solution: Solution) -> Network:
    """Services keep the numbers that the solution's paths use for them, from 0."""
    lines: list[Line] = []
    services: Table = []
    legs: Table = []
    for number, (route, loads) in enumerate(zip(solution.routes, leg_loads(solution), strict=True)):
        vehicle, trip = instance.vehicles[instance.vehicle_index[route.vehicle]], round_trip(route)
        length = path_length(instance, trip)
        lines.append(Line("route", f"Service {number} ({vehicle.id})", trip, tuple(loads)))
        services.append(
            {
                "service": number,
                "vehicle": vehicle.id,
                "stops": list(trip),
                "distance": length,
                "time": length / vehicle.speed,
                "peak_load": max(loads),
                "fill": max(loads) / vehicle.capacity,
                "cost": vehicle.fixed_cost + vehicle.cost_per_distance * length,
            }
        )
        legs += [
            {
                "service": number,
                "from": leg[0],
                "to": leg[1],
                "distance": path_length(instance, leg),
                "load": load,
                "capacity": vehicle.capacity,
            }
            for leg, load in zip(pairwise(trip), loads, strict=True)
        ]
    tables = {"hubs": _hub_table(instance, solution), "services": services, "legs": legs}
    return Network(solution.hubs, tuple(lines), tables)
