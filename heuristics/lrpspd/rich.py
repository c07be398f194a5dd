"""What makes a routing problem *rich*: vehicle types, time, costs of depots for each unit, and side rules.

Kernels take all of it as one argument, ``rich``, which is None for a plain instance. Numba then drops every
branch behind ``rich is not None`` before compiling, so plain instances pay for none of it.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.heuristics.lrpspd.data import (
    Records,
    SearchData,
    allowed_assignments,
    forgiving,
    node_positions,
)
from hubroute.heuristics.lrpspd.rules import Rules, needs_tracking, rules_of
from hubroute.instances.lrpspd import Instance

#: ``surcharge`` is the fixed cost beyond that of the cheapest type, and ``depot`` is −1 for any.
VEHICLE = np.dtype(
    [(field, "f8") for field in ("capacity", "surcharge", "rate", "max_distance", "max_duration")]
    + [(field, "i8") for field in ("depot", "available", "used", "kept_used")]
)
#: A customer is ``ruled`` if a rule may send it to a route far away.
SITE = np.dtype(
    [(field, "f8") for field in ("service", "earliest", "latest")] + [("max_routes", "i4"), ("ruled", "i4")]
)
SEGMENT = np.dtype([(field, "f8") for field in ("duration", "warp", "earliest", "latest")])


class Rich(NamedTuple):
    """Times are scaled to the unit of distance, so one penalty serves for both."""

    time_out_of: Floats
    time_into: Floats
    places: Records
    #: By customer and depot, counted from the first: the cost of handling, or ``blocked`` if forbidden.
    assignment: Floats
    #: Each worker has its own copy of these three, since they change. See ``segments.py`` for the last.
    vehicles: Records
    rules: Rules
    segments: Records
    #: Any excess of time or distance counts as at least this, or a tiny one would be nearly free.
    least_excess: float
    #: The lowest cost per distance, and whether any depot has a choice of vehicles.
    least_rate: float
    mixed: bool
    #: Whether time matters at all, whether there are windows, and whether times differ from distances.
    timed: bool
    windows: bool
    own_times: bool
    #: Whether one more stop can make a route shorter or quicker.
    shortcuts: bool


def _vehicles(instance: Instance, data: SearchData, speed: float) -> Records:
    place = {instance.ids[node]: data.customers + k for k, node in enumerate(instance.depots.tolist())}
    vehicles = np.zeros(len(instance.fleet), dtype=VEHICLE)
    for record, vehicle in zip(vehicles, instance.fleet, strict=True):
        record["capacity"], record["rate"] = forgiving(vehicle.capacity), vehicle.cost_per_distance
        record["surcharge"] = vehicle.fixed_cost - data.vehicle_cost
        # Even a vehicle that drives for nothing must keep off missing roads.
        record["max_distance"], record["max_duration"] = data.blocked / 2, np.inf
        if vehicle.max_distance is not None:
            record["max_distance"] = min(forgiving(vehicle.max_distance), data.blocked / 2)
        if vehicle.max_duration is not None:
            record["max_duration"] = speed * forgiving(vehicle.max_duration)
        record["depot"] = place.get(vehicle.depot or "", -1)
        if vehicle.depot is None or vehicle.depot in place:
            record["available"] = data.customers
        if vehicle.available is not None:
            record["available"] = min(record["available"], vehicle.available)
    return vehicles


def _times(instance: Instance, data: SearchData) -> tuple[Floats, Floats, float]:
    """Return the scaled times out of and into each place, and the speed that scaled them."""
    if instance.travel_time is None or not instance.timed:
        return data.out_of, data.into, instance.speed
    nodes, roads = node_positions(instance), data.out_of < data.blocked
    times = np.ascontiguousarray(np.asarray(instance.travel_time)[np.ix_(nodes, nodes)], dtype=np.float64)
    distance, time = data.out_of.sum(where=roads), times.sum(where=roads)
    speed = float(distance / time) if distance and time else 1.0
    times *= speed
    times[~roads] = data.blocked
    return times, times if np.array_equal(times, times.T) else np.ascontiguousarray(times.T), speed


def is_rich(instance: Instance) -> bool:
    """Rules that only forbid roads or limit the open depots need no more than the plain kernels."""
    if instance.fleet_fields or not instance.has_rules:
        return bool(instance.fleet_fields)
    usable = instance.side_rules.may_open[instance.depots]
    return needs_tracking(instance) or not allowed_assignments(instance)[:, usable].all()


def rich_data(instance: Instance, data: SearchData) -> Rich | None:
    if not is_rich(instance):
        return None
    nodes, n, allowed = node_positions(instance), data.customers, allowed_assignments(instance)
    out_of, into, speed = _times(instance, data)
    rules, places = rules_of(instance), np.zeros(len(nodes), dtype=SITE)
    places["service"] = speed * instance.service_time[nodes]
    places["earliest"] = speed * instance.earliest[nodes]
    # Only rounding is forgiven. The checker forgives more, but not when it delays a route's departure.
    places["latest"] = speed * (instance.latest[nodes] * (1 + 1e-13) + 1e-10)
    places["max_routes"] = instance.max_routes[nodes]
    places["ruled"] = np.diff(rules.starts, axis=1).any(axis=0)
    places["ruled"][rules.terms["second"]] = True
    places["ruled"][:n] |= ~allowed[np.arange(n), data.into[:n, n:].argmin(axis=1)]
    handling = np.outer(data.places["delivery"][:n], instance.unit_cost[instance.depots])
    short_legs = data.out_of[np.arange(n), data.near[:, min(3, n - 1)]]
    vehicles = _vehicles(instance, data, speed)
    homes = set(vehicles["depot"].tolist())
    return Rich(
        out_of,
        into,
        places,
        np.where(allowed, handling, data.blocked),
        vehicles,
        rules,
        np.zeros((0, 0), dtype=SEGMENT),
        0.05 * float(np.median(np.where(short_legs < data.blocked, short_legs, 0.0))),
        float(vehicles["rate"].min()),
        len(vehicles) > 1 and (-1 in homes or len(homes) < len(vehicles)),
        instance.timed,
        bool(np.isfinite(places["latest"]).any()),
        out_of is not data.out_of,
        out_of is not data.out_of or data.least_detour < -1e-12 * data.blocked,
    )
