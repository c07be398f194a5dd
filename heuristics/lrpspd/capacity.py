"""The loads of a plan's routes and depots, kept so that an insertion's overload takes constant time.

The main load is in the plan itself, and the others are in ``rich.loads``. A function that takes one more
``stop`` is given the depot to add nothing.
"""

from typing import Any

from hubroute.core.kernels import inline_kernel
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.loads import least_peak
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich

# Any overload counts as at least this share of a customer, or a tiny one would be nearly free.
_LEAST_OVERLOAD = 0.05


@inline_kernel
def overload(data: SearchData, load: float, capacity: float) -> float:
    return load - capacity + _LEAST_OVERLOAD * data.mean_amount if load > capacity else 0.0


@inline_kernel
def _peak(amounts: Records, legs: Records, size: int, delivery: float, profile: Records) -> float:
    """Return a route's peak load. Note in ``profile`` the highest load up to each leg, and from it on."""
    load = peak = profile[0].before = profile[0].after = delivery
    for i in range(1, size + 1):
        stop = amounts[legs[i].start]
        load += stop.pickup - stop.delivery
        peak = max(peak, load)
        profile[i].before, profile[i].after = peak, load
    for i in range(size - 1, -1, -1):
        load = max(load, profile[i].after)
        profile[i].after = load
    return peak


@inline_kernel
def update_main_load(data: SearchData, route: Any, legs: Records) -> None:
    route.peak = (
        _peak(data.places, legs, route.size, route.delivery, legs) if data.has_pickups else route.delivery
    )
    route.overload = overload(data, route.peak, data.capacity)


@inline_kernel
def update_further_loads(
    data: SearchData, rich: Rich, route: Any, legs: Records, first: int, last: int
) -> None:
    """Only the stops from ``first`` to ``last`` are new."""
    loads = rich.loads
    for load in range(len(loads.amounts)):
        carried, amounts = loads.routes[route.row, load], loads.amounts[load]
        delivery, pickup = (carried.delivery, carried.pickup) if last - first + 1 < route.size else (0.0, 0.0)
        for i in range(first, last + 1):
            delivery += amounts[legs[i].start].delivery
            pickup += amounts[legs[i].start].pickup
        carried.delivery, carried.pickup, carried.peak = delivery, pickup, delivery
        if data.has_pickups:
            carried.peak = _peak(amounts, legs, route.size, delivery, loads.legs[route.row, load])


@inline_kernel
def count_at_depot(rich: Rich, route: Any, sign: float) -> None:
    """Count the further loads of a route in (``sign`` 1) or out (−1) at its depot."""
    for load in range(rich.loads.depots.shape[1] if route.size else 0):
        held, carried = rich.loads.depots[route.depot, load], rich.loads.routes[route.row, load]
        held.delivery += sign * carried.delivery
        held.pickup += sign * carried.pickup


@inline_kernel
def peak_with(carried: Any, stop: Any) -> float:
    """Bound a load's peak with one more stop, wherever it goes."""
    return least_peak((carried.delivery, carried.pickup, carried.peak), stop.delivery, stop.pickup)


@inline_kernel
def peak_on_leg(leg: Any, stop: Any) -> float:
    return float(max(leg.before + stop.delivery, leg.after + stop.pickup))


@inline_kernel
def least_overload(data: SearchData, rich: Rich, route: Any, v: int, stop: int) -> float:
    """Bound the overload of a route with type ``v`` and one more stop. Without pickups this is exact."""
    loads, total = rich.loads, overload(data, peak_with(route, data.places[stop]), rich.vehicles[v].capacity)
    for load in range(len(loads.amounts)):
        peak = peak_with(loads.routes[route.row, load], loads.amounts[load, stop])
        total += overload(data, peak, loads.capacity[v, load])
    return total


@inline_kernel
def overload_on_leg(
    data: SearchData, rich: Rich, route: Any, legs: Records, v: int, stop: int, leg: int
) -> float:
    loads, total = (
        rich.loads,
        overload(data, peak_on_leg(legs[leg], data.places[stop]), rich.vehicles[v].capacity),
    )
    for load in range(len(loads.amounts)):
        peak = peak_on_leg(loads.legs[route.row, load, leg], loads.amounts[load, stop])
        total += overload(data, peak, loads.capacity[v, load])
    return total


@inline_kernel
def overload_alone(data: SearchData, rich: Rich, v: int, stop: int) -> float:
    loads, place = rich.loads, data.places[stop]
    total = overload(data, max(place.delivery, place.pickup), rich.vehicles[v].capacity)
    for load in range(len(loads.amounts)):
        amount = loads.amounts[load, stop]
        total += overload(data, max(amount.delivery, amount.pickup), loads.capacity[v, load])
    return total


@inline_kernel
def _beyond(data: SearchData, held: Any, stop: Any, capacity: float) -> float:
    if max(held.delivery + stop.delivery, held.pickup + stop.pickup) <= capacity:
        return 0.0
    return overload(data, held.delivery + stop.delivery, capacity) + overload(
        data, held.pickup + stop.pickup, capacity
    )


@inline_kernel
def depot_overload(data: SearchData, plan: Plan, rich: Rich | None, depot: int, stop: int) -> float:
    total = _beyond(data, plan.depots[depot], data.places[stop], data.places[depot].capacity)
    if rich is not None:
        for load in range(rich.loads.depots.shape[1]):
            held = rich.loads.depots[depot, load]
            total += _beyond(data, held, rich.loads.amounts[load, stop], held.capacity)
    return total


@inline_kernel
def settle_load(held: Any, keep: bool) -> None:
    """Keep the changes to one load of a depot, or undo them."""
    if keep:
        held.kept_delivery, held.kept_pickup = held.delivery, held.pickup
    else:
        held.delivery, held.pickup = held.kept_delivery, held.kept_pickup
