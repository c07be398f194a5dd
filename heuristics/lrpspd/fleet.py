"""What a route costs with each type of vehicle, and which types are left."""

from typing import Any

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich

# Any overload counts as at least this share of a customer, or a tiny one would be nearly free.
_LEAST_OVERLOAD = 0.05


@inline_kernel
def overload(data: SearchData, load: float, capacity: float) -> float:
    return load - capacity + _LEAST_OVERLOAD * data.mean_amount if load > capacity else 0.0


@inline_kernel
def depot_overload(data: SearchData, depot: int, delivery: float, pickup: float) -> float:
    capacity = data.places[depot].capacity
    return overload(data, delivery, capacity) + overload(data, pickup, capacity)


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
def vehicle_cost(data: SearchData, route: Any, vehicle: Any) -> float:
    cost = vehicle.surcharge + vehicle.rate * route.length
    return cost if serves(vehicle, route.depot) else cost + data.blocked


@inline_kernel
def price_with(data: SearchData, state: Any, rich: Rich, route: Any, v: int, peak: float) -> float:
    """Return a route's cost and penalties with vehicle type ``v``, if its peak load were ``peak``."""
    vehicle = rich.vehicles[v]
    penalties = state.load_penalty * overload(data, peak, vehicle.capacity)
    penalties += state.excess_penalty * excess(rich, vehicle, route.length, route.duration, route.warp)
    return vehicle_cost(data, route, vehicle) + penalties


@inline_kernel
def cheapest_vehicle(data: SearchData, state: Any, rich: Rich, route: Any, peak: float) -> int:
    """Return the best of a route's own type and those that are spare."""
    best, best_type = np.inf, as_int(route.vehicle)
    for v in range(len(rich.vehicles)):
        vehicle = rich.vehicles[v]
        if v == route.vehicle or is_spare(vehicle, route.depot):
            price = price_with(data, state, rich, route, v, peak)
            if price < best:
                best, best_type = price, v
    return best_type


@inline_kernel
def price_route(data: SearchData, rich: Rich, route: Any) -> None:
    """Bring a route's cost, overload and excess up to date with its stops and its vehicle."""
    vehicle = rich.vehicles[route.vehicle]
    route.cost = route.overload = route.excess = 0.0
    if route.size:
        route.cost = vehicle_cost(data, route, vehicle) + route.handling
        route.overload = overload(data, route.peak, vehicle.capacity)
        route.excess = excess(rich, vehicle, route.length, route.duration, route.warp)


@inline_kernel
def set_vehicle(rich: Rich, route: Any, v: int) -> None:
    """Change the type of a route that has stops. The caller touches it before, and prices it after."""
    rich.vehicles[route.vehicle].used -= 1
    rich.vehicles[v].used += 1
    route.vehicle = v


@inline_kernel
def within_limits(plan: Plan, rich: Rich) -> bool:
    """Whether no changed route is one too many for its type or depot. These limits are never relaxed."""
    for t in range(plan.state[0].touched):
        route = plan.routes[plan.touched[t]]
        vehicle = rich.vehicles[route.vehicle]
        crowded = plan.depots[route.depot].routes > rich.places[route.depot].max_routes
        if route.size and (crowded or vehicle.used > vehicle.available):
            return False
    return True
