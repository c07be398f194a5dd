"""An ``lrpspd`` instance with fixed depots, in PyVRP's whole numbers.

Amounts and times are rounded up, and limits down, so that what is feasible there is feasible here.

PyVRP's default penalties for a unit of overload or lateness stay within a fixed range. So costs, loads and
times are each scaled by a power of ten to the proportions of its own benchmarks, whatever the user's units.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hubroute.core import InputError
from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance, Vehicle
from hubroute.instances.lrpspd.fleet import Fleet

#: The most that the dearest trip to one customer costs. It leaves room for penalties in 64 bits.
_TRIP_COST = 1e9
#: That cost, divided by a full load and by a working day, is at least this and less than ten times it.
_COST_PER_LOAD, _COST_PER_TIME = 10, 1
#: A rate for distance or time keeps up to three digits.
_LARGEST_RATE = 1000
#: PyVRP cannot forbid a leg, so one costs this many trips.
_FORBIDDEN = 100


class Stationed(NamedTuple):
    """In PyVRP, a type of vehicle belongs to one depot, which is counted from the first."""

    vehicle: Vehicle
    position: int
    depot: int
    available: int


def vehicle_types(instance: Instance) -> list[Stationed]:
    """Return each type at each depot that it may use. Refuse a limit that several of these would share."""
    kinds, n, depots = [], len(instance.customers), instance.depots.tolist()
    based = Fleet.of(instance).based
    by_load_alone = not (instance.timed or instance.order_fields or "max_distance" in instance.fleet_fields)
    for kind, vehicle in enumerate(instance.fleet):
        homes = [k for k in range(len(depots)) if based[kind, k]]
        limit = n if vehicle.available is None else min(n, vehicle.available)
        if len(homes) > 1 and limit < min(n, instance.max_routes[instance.depots[homes]].sum()):
            raise InputError(
                f"{instance.name}: PyVRP cannot let depots share {limit} vehicles; give each its own type."
            )
        loads = instance.volume / instance.vehicle_capacities[kind].min() if by_load_alone else n
        ample = 2 * math.ceil(loads) + 2
        kinds += [
            Stationed(vehicle, kind, k, min(limit, ample, int(instance.max_routes[depots[k]]))) for k in homes
        ]
    for k, node in enumerate(depots):
        if instance.max_routes[node] < min(n, sum(one.available for one in kinds if one.depot == k)):
            raise InputError(
                f"{instance.name}: PyVRP cannot let types share the max_routes of {instance.ids[node]!r}; "
                "limit each type by available instead."
            )
    return [one for one in kinds if one.available]


def _largest(values: Any) -> float:
    values = np.asarray(values)
    return float(values[np.isfinite(values)].max(initial=0.0))


def _scale(size: float, most: float) -> float:
    """Return the largest power of ten that brings ``size`` to ``most`` at most."""
    return 10.0 ** math.floor(math.log10(most / size) + 1e-9) if size > 0 else 1.0


def _up(values: Any) -> Any:
    return np.ceil(np.round(values, 5)).astype(np.int64)


def _down(value: float) -> int:
    return math.floor(round(value, 5))


def _limit(name: str, value: float, scale: float) -> dict[str, int]:
    return {name: _down(value * scale)} if value * scale < 2**62 else {}


class _Scales(NamedTuple):
    """PyVRP's units for one of the user's."""

    cost: float
    distance: float
    time: float
    loads: Floats


def _scales(instance: Instance, fleet: Fleet, capacity: Floats, longest: float, slowest: float) -> _Scales:
    trip_time = 2 * slowest * fleet.time_factor.max() + instance.service_time.max()
    trip = _largest(fleet.fixed_cost + 2 * longest * fleet.rate + trip_time * fleet.wage) or 1.0
    cost = _scale(trip, _TRIP_COST)
    # The smallest whole rates leave the most digits for the distances.
    finest = _scale(fleet.rate.max(), _LARGEST_RATE)
    whole = (finest / k for k in (1000, 100, 10) if not (np.round(fleet.rate * finest / k, 9) % 1).any())
    distance = cost / next(whole, finest) if fleet.rate.any() else _scale(longest, _TRIP_COST)
    day = _largest([*fleet.closes.ravel(), *instance.latest, *fleet.max_duration])
    time = _scale(np.clip(day, trip_time, 20 * trip_time or day), cost * trip / _COST_PER_TIME)
    if fleet.wage.any():
        time = min(time, cost / _scale(fleet.wage.max(), _LARGEST_RATE))
    loads = [_scale(_largest(column), cost * trip / _COST_PER_LOAD) for column in capacity.T]
    return _Scales(cost, distance, time, np.array(loads))


def problem_data(pyvrp: Any, instance: Instance) -> Any:
    nodes, fleet = np.r_[instance.depots, instance.customers], Fleet.of(instance)
    matrix = instance.matrix[np.ix_(nodes, nodes)]
    times = instance.times[np.ix_(nodes, nodes)] if instance.timed else np.zeros_like(matrix)
    deliveries, pickups, capacity = instance.deliveries, instance.pickups, fleet.capacity
    if np.isfinite(fleet.max_stops).any():  # A stop is one more load.
        deliveries = np.r_[deliveries, [instance.served]]
        pickups, capacity = np.r_[pickups, [np.zeros(instance.size)]], np.c_[capacity, fleet.max_stops]
    capacity = np.minimum(capacity, (deliveries + pickups).sum(axis=1))
    per = _scales(instance, fleet, capacity, _largest(matrix), _largest(times))

    roads = np.isfinite(matrix + times)
    lengths = np.where(roads, matrix, 0) * per.distance
    distances = _up(lengths if "max_distance" in instance.fleet_fields else np.round(lengths))
    forbidden = _FORBIDDEN * _TRIP_COST / max(1.0, fleet.rate.max() * per.cost / per.distance)
    # Types that may visit the same customers at the same speed share their matrices.
    keys = [(tuple(fleet.allowed[k, nodes]), factor) for k, factor in enumerate(fleet.time_factor)]
    profiles = list(dict.fromkeys(keys))
    legs = [roads & np.outer(allowed, allowed) | np.eye(len(nodes), dtype=bool) for allowed, _ in profiles]

    def window(opens: float, closes: float) -> dict[str, int]:
        closing = _limit("tw_late", closes, per.time)
        return closing | {"tw_early": min([int(_up(opens * per.time)), *closing.values()])}

    def client(place: int, i: int) -> Any:
        return pyvrp.Client(
            place,
            _up(deliveries[:, i] * per.loads).tolist(),
            _up(pickups[:, i] * per.loads).tolist(),
            int(_up(instance.service_time[i] * per.time)) if instance.timed else 0,
            prize=0 if instance.must_route[i] else round(min(instance.carrier_cost[i] * per.cost, 2**44)),
            required=bool(instance.must_route[i]),
            **window(instance.earliest[i], instance.latest[i]),
        )

    def vehicle_type(k: int, depot: int, available: int) -> Any:
        return pyvrp.VehicleType(
            available,
            [_down(room) for room in capacity[k] * per.loads],
            depot,
            depot,
            fixed_cost=round(fleet.fixed_cost[k] * per.cost),
            unit_distance_cost=round(fleet.rate[k] * per.cost / per.distance),
            unit_duration_cost=round(fleet.wage[k] * per.cost / per.time),
            profile=profiles.index(keys[k]),
            **window(fleet.opens[k, depot], fleet.closes[k, depot]),
            **_limit("shift_duration", fleet.max_duration[k], per.time),
            **_limit("max_distance", fleet.max_distance[k], per.distance),
        )

    return pyvrp.ProblemData(
        locations=[pyvrp.Location(instance.nodes[i].x or 0, instance.nodes[i].y or 0) for i in nodes],
        clients=[client(place, i) for place, i in enumerate(instance.customers, len(instance.depots))],
        depots=[
            pyvrp.Depot(place, **window(instance.earliest[i], instance.latest[i]))
            for place, i in enumerate(instance.depots)
        ],
        vehicle_types=[vehicle_type(*one[1:]) for one in vehicle_types(instance)],
        distance_matrices=[np.where(usable, distances, round(forbidden)) for usable in legs],
        duration_matrices=[_up(np.where(roads, times, 0) * factor * per.time) for _, factor in profiles],
    )
