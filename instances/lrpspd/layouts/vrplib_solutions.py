"""VRPLIB solution files. Nodes count from 0 in the instance's order, and route k is vehicle k.

Where the number of a vehicle does not tell its depot and type, the lines ``Depots`` and ``Types`` do.
"""

from collections.abc import Sequence
from pathlib import Path

from hubroute.core.checking import check
from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.instances.lrpspd.instance import Instance, Route, Solution

_MOST_VEHICLES = 100_000

#: The position of a vehicle's depot among the nodes, and of its type in the fleet.
Slot = tuple[int, int]


def _numbered_vehicles(instance: Instance) -> list[Slot] | None:
    """List the vehicles type by type and depot by depot, or return None if they are not numbered."""
    depots = [i for i, node in enumerate(instance.nodes) if node.role == "depot"]
    slots: list[Slot] = []
    for kind, vehicle in enumerate(instance.fleet):
        homes = depots if vehicle.depot is None else [instance.index[vehicle.depot]]
        for home in homes:
            count = instance.nodes[home].max_routes
            if len(homes) == 1 and vehicle.available is not None:
                count = vehicle.available
            if len(homes) == len(instance.fleet) == 1:
                count = instance.size
            if count is None or len(slots) + count > _MOST_VEHICLES:
                return None
            slots += [(home, kind)] * count
    return slots


def with_carriers(instance: Instance, routes: Sequence[Route]) -> Solution:
    """Return the solution in which the customers on no route go by carrier, where they may."""
    visited = {stop for route in routes for stop in route.stops}
    optional = (instance.ids[i] for i in instance.customers if not instance.must_route[i])
    return Solution(routes=tuple(routes), by_carrier=tuple(one for one in optional if one not in visited))


def solution_text(instance: Instance, solution: Solution) -> str:
    """Return a feasible solution as a VRPLIB file."""
    at, slots = instance.index, _numbered_vehicles(instance)
    used = [(at[route.depot], instance.fleet.index(instance.vehicle_of(route))) for route in solution.routes]
    routes: dict[int, Route] = {}
    for position, (route, slot) in enumerate(zip(solution.routes, used, strict=True)):
        free = (k for k, other in enumerate(slots or ()) if other == slot and k not in routes)
        routes[next(free, position)] = route
    lines = [
        " ".join([f"Route #{k + 1}:", *(str(at[stop]) for stop in (routes[k].stops if k in routes else ()))])
        for k in range(max(routes, default=0) + 1)
    ]
    if slots is None:
        lines.append("Depots: " + " ".join(str(depot) for depot, _ in used))
        lines.append("Types: " + " ".join(str(kind) for _, kind in used))
    return "\n".join([*lines, f"Cost: {check(instance, solution).objective:.12g}", ""])


def read_solution_file(instance: Instance, path: Path) -> Solution:
    """Read a VRPLIB solution. Its cost is ignored: the checker computes it."""
    from vrplib.parse import parse_solution

    text = read_text(path)
    try:
        data, slots = parse_solution(text), _numbered_vehicles(instance)
        if "depots" in data and "types" in data:
            depots, types = (map(int, str(data[key]).split()) for key in ("depots", "types"))
            slots = list(zip(depots, types, strict=True))
    except (ValueError, IndexError):
        raise InputError(f"{path}: it is no VRPLIB solution. Give lines such as 'Route #1: 4 2 7'.") from None
    if slots is None:
        raise InputError(
            f"{path}: the instance does not number its vehicles, "
            "so the routes' depots and types are unknown. "
            "Add the lines 'Depots:' and 'Types:', each with a number from 0 up for each route."
        )
    numbers = [
        line.partition(":")[0].partition("#")[2].strip() for line in text.splitlines() if "Route" in line
    ]
    routes = []
    for number, stops in zip(numbers, data["routes"], strict=False):
        if not stops:
            continue
        if not number.isdecimal() or not 1 <= int(number) <= len(slots):
            raise InputError(f"{path}: route {number!r:.20} has no vehicle; they run from 1 to {len(slots)}.")
        depot, kind = slots[int(number) - 1]
        if not all(0 <= node < instance.size for node in (depot, *stops)) or not 0 <= kind < len(
            instance.fleet
        ):
            raise InputError(
                f"{path}: route {number} has an unknown type, or a node outside 0 to {instance.size - 1}."
            )
        named = tuple(instance.ids[stop] for stop in stops)
        routes.append(Route(depot=instance.ids[depot], vehicle=instance.fleet[kind].id, stops=named))
    if not numbers and instance.must_route.any():
        raise InputError(f"{path}: it has no routes. Give lines such as 'Route #1: 4 2 7'.")
    return with_carriers(instance, routes)
