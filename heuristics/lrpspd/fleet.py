"""What a route costs with each type of vehicle, and which types are left."""

from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.capacity import least_overload
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.schedule import route_times


@inline_kernel
def excess(rich: Rich, vehicle: Any, length: float, duration: float, warp: float) -> float:
    """Return by how much a route is too late, takes too long and drives too far."""
    total = warp + max(duration - warp - vehicle.max_duration, 0.0) + max(length - vehicle.max_distance, 0.0)
    return total + rich.least_excess if total > 0 else 0.0


@inline_kernel
def serves(vehicle: Any, depot: int) -> bool:
    return vehicle.depot < 0 or vehicle.depot == depot


@inline_kernel
def is_spare(vehicle: Any, depot: int) -> bool:
    return vehicle.used < vehicle.available and serves(vehicle, depot)


@inline_kernel
def route_cost(data: SearchData, route: Any, vehicle: Any, duration: float) -> float:
    cost: float = vehicle.surcharge + vehicle.rate * route.length + vehicle.wage * duration + route.fees
    return cost if serves(vehicle, route.depot) and not route.barred & vehicle.bit else cost + data.blocked


@inline_kernel
def price_with(data: SearchData, state: Any, rich: Rich, route: Any, v: int, stop: int) -> float:
    """Return a route's cost and penalties with type ``v``, if it also had the load of one more ``stop``."""
    vehicle = rich.vehicles[v]
    duration, warp = route_times(rich, route, vehicle)
    price = route_cost(data, route, vehicle, duration)
    price += data.blocked if rich.places[stop].barred & vehicle.bit else 0.0
    price += state.load_penalty * least_overload(data, rich, route, v, stop)
    return float(price + state.excess_penalty * excess(rich, vehicle, route.length, duration, warp))


@inline_kernel
def cheapest_vehicle(data: SearchData, state: Any, rich: Rich, route: Any, stop: int) -> int:
    """Return the best of a route's own type and those that are spare."""
    best, best_type = np.inf, as_int(route.vehicle)
    for v in range(len(rich.vehicles)):
        if v == route.vehicle or is_spare(rich.vehicles[v], route.depot):
            price = price_with(data, state, rich, route, v, stop)
            if price < best:
                best, best_type = price, v
    return best_type


@inline_kernel
def price_route(data: SearchData, rich: Rich, route: Any) -> None:
    """Bring a route's cost, overload and excess up to date with its stops and its vehicle."""
    vehicle = rich.vehicles[route.vehicle]
    route.cost = route.overload = route.excess = 0.0
    if route.size:
        route.duration, route.warp = route_times(rich, route, vehicle)
        route.cost = route_cost(data, route, vehicle, route.duration)
        route.overload = least_overload(data, rich, route, as_int(route.vehicle), route.depot)
        route.excess = excess(rich, vehicle, route.length, route.duration, route.warp)


@kernel
def price_types(data: SearchData, rich: Rich, routes: Records, costs: Floats) -> None:
    """Write each route's cost with each type into ``costs``, or ``inf`` if that type cannot drive it."""
    for r in range(len(routes)):
        for v in range(len(rich.vehicles)):
            route, vehicle = routes[r], rich.vehicles[v]
            duration, warp = route_times(rich, route, vehicle)
            cost, over = (
                route_cost(data, route, vehicle, duration),
                least_overload(data, rich, route, v, route.depot),
            )
            feasible = not over and not excess(rich, vehicle, route.length, duration, warp)
            costs[r, v] = cost if feasible and cost < data.blocked and vehicle.available else np.inf


@inline_kernel
def set_vehicle(rich: Rich, route: Any, v: int) -> None:
    """Change the type of a route that has stops. The caller touches it before, and prices it after."""
    rich.vehicles[route.vehicle].used -= 1
    rich.vehicles[v].used += 1
    route.vehicle = v


@inline_kernel
def within_limits(data: SearchData, plan: Plan, rich: Rich | None) -> bool:
    """Whether no changed route is one too many for its type or depot. These limits are never relaxed."""
    for t in range(plan.state[0].touched):
        route = plan.routes[plan.touched[t]]
        crowded = plan.depots[route.depot].routes > data.places[route.depot].max_routes
        if rich is not None:
            crowded |= rich.vehicles[route.vehicle].used > rich.vehicles[route.vehicle].available
        if route.size and crowded:
            return False
    return True
