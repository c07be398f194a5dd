"""Build the kernels' ``Rich`` from a model."""

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.lrpspd.plain_data import forgiving, is_plain, least_detour, reduced_tolls, transposed
from hubroute.heuristics.lrpspd.rich import (
    AMOUNT,
    DEPOT_LOAD,
    LEG_LOAD,
    ROUTE_LOAD,
    SEGMENT,
    SITE,
    VEHICLE,
    FurtherLoads,
    Rich,
)
from hubroute.heuristics.lrpspd.rules import Rules, rules_of

_MOST_BITS = 62


def _deadline(latest: Floats, speed: float) -> Floats:
    """Only rounding is forgiven. The checker forgives more, but not when it delays a route's departure."""
    return speed * (latest * (1 + 1e-13) + 1e-10)


def _vehicles(model: RoutingModel, data: SearchData, speed: float) -> Records:
    fleet, n = model.fleet, data.customers
    vehicles, homes = np.zeros(len(fleet.rate), dtype=VEHICLE), fleet.based.sum(axis=1)
    vehicles["capacity"] = np.minimum(forgiving(fleet.capacity[:, model.main_load]), data.capacity)
    vehicles["surcharge"], vehicles["time_factor"] = fleet.fixed_cost - data.vehicle_cost, fleet.time_factor
    vehicles["slope"] = vehicles["rate"] = fleet.rate
    vehicles["wage"], vehicles["max_duration"] = fleet.wage / speed, speed * forgiving(fleet.max_duration)
    # Even a vehicle that drives for nothing must keep off missing roads.
    vehicles["max_distance"] = np.minimum(forgiving(fleet.max_distance), data.blocked / 2)
    vehicles["opens"], vehicles["closes"] = (
        speed * fleet.opens.min(axis=1),
        _deadline(fleet.closes.max(axis=1), speed),
    )
    vehicles["largest"] = (fleet.capacity == fleet.capacity.max(axis=0)).all(axis=1) & (
        fleet.max_stops == fleet.max_stops.max()
    )
    factors, vehicles["clock"] = np.unique(fleet.time_factor, return_inverse=True)
    vehicles["clock_factor"][: len(factors)] = factors
    vehicles["depot"] = np.where((homes == 1) & (len(model.depots) > 1), n + fleet.based.argmax(axis=1), -1)
    vehicles["available"] = np.minimum(fleet.available, n) * (homes > 0)
    return vehicles


def _barred(allowed: Bools) -> tuple[Ints, Ints, Ints]:
    """Give the types that the same customers bar one bit. Return the bits, each customer's, and the types
    that are left without one."""
    lists, kind = np.unique(~allowed, axis=0, return_inverse=True)
    bits = np.where(np.arange(len(lists)) < _MOST_BITS, 1 << np.minimum(np.arange(len(lists)), _MOST_BITS), 0)
    return bits[kind], bits @ lists, np.flatnonzero(kind >= _MOST_BITS)


def _further_loads(model: RoutingModel, data: SearchData, without_bit: Ints) -> FurtherLoads:
    """A type ``without_bit`` gets a load that it has no room for, and that the customers who bar it have."""
    fleet, n, unlimited = model.fleet, data.customers, np.full(len(model.depots), np.inf)
    stated = [
        (
            model.deliveries[load, model.customers],
            model.pickups[load, model.customers],
            room,
            held[model.depots],
        )
        for load, (room, held) in enumerate(zip(fleet.capacity.T, model.depot_capacities, strict=True))
        if load != model.main_load
    ]
    stated.append((np.ones(n), np.zeros(n), fleet.max_stops, unlimited))
    for v in without_bit.tolist():
        room = np.where(np.arange(len(fleet.rate)) == v, 0.0, np.inf)
        stated.append((1.0 * ~fleet.allowed[v, model.customers], np.zeros(n), room, unlimited))
    volumes = np.array([max(delivery.sum(), pickup.sum()) for delivery, pickup, *_ in stated])
    in_vehicles, in_depots = (
        np.array([forgiving(load[k].min()) for load in stated]) < volumes for k in (2, 3)
    )
    order = np.r_[np.flatnonzero(in_depots), np.flatnonzero(in_vehicles & ~in_depots)]
    amounts = np.zeros((len(order), len(data.places)), dtype=AMOUNT)
    capacity, depots = (
        np.zeros((len(fleet.rate), len(order))),
        np.zeros((len(data.places), in_depots.sum()), DEPOT_LOAD),
    )
    for load, (delivery, pickup, room, held) in enumerate(stated[k] for k in order):
        scale = data.mean_amount / np.maximum(delivery, pickup).mean()
        amounts["delivery"][load, :n], amounts["pickup"][load, :n] = scale * delivery, scale * pickup
        capacity[:, load] = scale * forgiving(room)
        if load < depots.shape[1]:
            depots["capacity"][n:, load] = scale * forgiving(held)
    return FurtherLoads(
        amounts, capacity, depots, np.zeros((0, 0), ROUTE_LOAD), np.zeros((0, 0, 0), LEG_LOAD)
    )


def _times(model: RoutingModel, data: SearchData) -> tuple[Floats, Floats, float]:
    """Return the scaled times out of and into each place, and the speed that scaled them."""
    if model.timing is None or model.timing.travel is None:
        return data.out_of, data.into, model.timing.speed if model.timing else 1.0
    times, roads = model.timing.travel(model.nodes, model.nodes), data.out_of < data.blocked
    distance, time = data.out_of.sum(where=roads), times.sum(where=roads)
    speed = float(distance / time) if distance and time else 1.0
    times *= speed
    times[~roads] = data.blocked
    return times, transposed(times), speed


def _sites(model: RoutingModel, data: SearchData, rules: Rules, speed: float) -> Records:
    n, nodes, places = data.customers, model.nodes, np.zeros(len(model.nodes), dtype=SITE)
    places["latest"] = places["carrier"] = np.inf
    if timing := model.timing:
        places["service"], places["earliest"] = speed * timing.service[nodes], speed * timing.earliest[nodes]
        places["latest"] = _deadline(timing.latest[nodes], speed)
    places["carrier"][:n] = model.carrier_cost[model.customers] - data.places["cost"][:n]
    places["ruled"] = np.diff(rules.terms.start[::3]) > 0
    places["ruled"][rules.terms.second] = True
    return places


def rich_data(model: RoutingModel, data: SearchData) -> Rich | None:
    if is_plain(model):
        return None
    n, fleet, rules = data.customers, model.fleet, rules_of(model)
    out_of, into, speed = _times(model, data)
    places, vehicles, own_times = (
        _sites(model, data, rules, speed),
        _vehicles(model, data, speed),
        out_of is not data.out_of,
    )
    vehicles["bit"], places["barred"][:n], without_bit = _barred(fleet.allowed[:, model.customers])
    windows = bool(np.isfinite(places["latest"]).any() or np.isfinite(vehicles["closes"]).any())
    wages = vehicles["wage"] * vehicles["time_factor"]
    if not (windows or own_times):
        vehicles["slope"] += wages
    tolls = np.zeros((0, 0, 0))
    if model.tolls:
        tolls = reduced_tolls(model, data.out_of < data.blocked)[0]
        tolls = np.array([tolls, tolls.T], order="C")
    short_legs, homes = (
        data.out_of[np.arange(n), data.near[:, min(3, n - 1)]],
        set(vehicles["depot"].tolist()),
    )
    saving = least_detour(out_of, data.blocked)
    return Rich(
        time_out_of=out_of,
        time_into=into,
        tolls=tolls,
        places=places,
        vehicles=vehicles,
        loads=_further_loads(model, data, without_bit),
        rules=rules,
        segments=np.zeros((0, 0, 0), dtype=SEGMENT),
        least_excess=0.05 * float(np.median(np.where(short_legs < data.blocked, short_legs, 0.0))),
        least_rate=float(vehicles["slope"].min()),
        least_wages=float(wages.max()) * saving,
        clocks=int(vehicles["clock"].max()) + 1,
        mixed=len(vehicles) > 1 and (-1 in homes or len(homes) < len(vehicles)),
        carriers=bool(model.optional.any()),
        timed=model.timing is not None,
        windows=windows,
        own_times=own_times,
        own_hours=bool(
            (vehicles["opens"].max() > places["earliest"][n:].min())
            or (vehicles["closes"].min() < places["latest"][n:].max())
        ),
        shortcuts=own_times or saving < -1e-12 * data.blocked,
    )
