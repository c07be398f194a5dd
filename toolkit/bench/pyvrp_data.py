"""An ``lrpspd`` instance with fixed depots, in PyVRP's whole numbers.

Amounts and times are rounded up, and limits down, so that what is feasible there is feasible here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hubroute.core import InputError
from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance, Vehicle

# PyVRP's default penalties reach this much for a unit of overload.
_LARGEST_COST = 100_000
_FINEST_CAPACITY = 100_000


class Stationed(NamedTuple):
    """In PyVRP, a type of vehicle belongs to one depot, which is counted from the first."""

    vehicle: Vehicle
    depot: int
    available: int


def vehicle_types(instance: Instance) -> list[Stationed]:
    """Return each type at each depot that it may use. Refuse a limit that several of these would share."""
    kinds, n, depots = [], len(instance.customers), instance.depots.tolist()
    by_load_alone = not instance.timed and "max_distance" not in instance.fleet_fields
    for vehicle in instance.fleet:
        homes = [k for k, node in enumerate(depots) if vehicle.depot in (None, instance.ids[node])]
        limit = n if vehicle.available is None else min(n, vehicle.available)
        if len(homes) > 1 and limit < min(n, instance.max_routes[instance.depots[homes]].sum()):
            raise InputError(
                f"{instance.name}: PyVRP cannot let depots share {limit} vehicles; give each its own type."
            )
        ample = 2 * math.ceil(instance.volume / vehicle.capacity) + 2 if by_load_alone else n
        kinds += [
            Stationed(vehicle, k, min(limit, ample, int(instance.max_routes[depots[k]]))) for k in homes
        ]
    for k, node in enumerate(depots):
        if instance.max_routes[node] < min(n, sum(kind.available for kind in kinds if kind.depot == k)):
            raise InputError(
                f"{instance.name}: PyVRP cannot let types share the max_routes of {instance.ids[node]!r}; "
                "limit each type by available instead."
            )
    return [kind for kind in kinds if kind.available]


def _scale(values: Floats, largest: float) -> float:
    """Return 1 for whole numbers, and else a power of ten that brings them near ``largest``."""
    values = values[np.isfinite(values)]
    whole = np.all(np.round(values, 9) % 1 == 0)
    return 1.0 if whole else 10.0 ** math.floor(math.log10(largest / values.max()))


def _up(values: Any, most: int) -> Any:
    return np.minimum(np.ceil(np.round(values, 6)), most).astype(np.int64)


def _limit(name: str, value: float | None, scale: float) -> dict[str, int]:
    return {} if value is None else {name: math.floor(round(value * scale, 6))}


def problem_data(pyvrp: Any, instance: Instance) -> Any:
    nodes, most, fleet = np.r_[instance.depots, instance.customers], pyvrp.constants.MAX_VALUE, instance.fleet
    matrix = instance.matrix[np.ix_(nodes, nodes)]
    times = instance.times[np.ix_(nodes, nodes)] if instance.timed else np.zeros_like(matrix)
    per_distance = _scale(matrix, _LARGEST_COST)
    per_rate = _scale(np.array([vehicle.cost_per_distance for vehicle in fleet]), 1_000)
    fixed = np.array([vehicle.fixed_cost for vehicle in fleet]) * per_rate
    per_distance = max(per_distance, _scale(fixed, _LARGEST_COST))
    # Loads grow with the costs, so that the default penalties stay in proportion.
    amounts = np.c_[instance.delivery, instance.pickup]
    per_unit = per_rate * _scale(np.r_[amounts.ravel(), [v.capacity for v in fleet]], _FINEST_CAPACITY)
    per_time = _scale(np.r_[times.ravel(), instance.service_time, instance.earliest], 10 * _LARGEST_COST)
    loads, service = (
        _up(amounts * per_unit, most).tolist(),
        _up(instance.service_time * per_time, most).tolist(),
    )
    lengths = matrix * per_distance
    distances = _up(lengths if "max_distance" in instance.fleet_fields else np.round(lengths), most)

    def window(node: int) -> dict[str, int]:
        closing = _limit("tw_late", instance.nodes[node].latest, per_time)
        return closing | {
            "tw_early": min(int(_up(instance.earliest[node] * per_time, most)), *closing.values(), most)
        }

    def vehicle_type(vehicle: Vehicle, depot: int, available: int) -> Any:
        return pyvrp.VehicleType(
            available,
            [math.floor(round(vehicle.capacity * per_unit, 6))],
            depot,
            depot,
            fixed_cost=round(vehicle.fixed_cost * per_distance * per_rate),
            unit_distance_cost=round(vehicle.cost_per_distance * per_rate),
            **window(instance.depots[depot]),
            **_limit("shift_duration", vehicle.max_duration, per_time),
            **_limit("max_distance", vehicle.max_distance, per_distance),
        )

    return pyvrp.ProblemData(
        locations=[pyvrp.Location(instance.nodes[i].x or 0, instance.nodes[i].y or 0) for i in nodes],
        clients=[
            pyvrp.Client(place, loads[i][:1], loads[i][1:], service[i], **window(i))
            for place, i in enumerate(instance.customers, len(instance.depots))
        ],
        depots=[pyvrp.Depot(place, **window(i)) for place, i in enumerate(instance.depots)],
        vehicle_types=[vehicle_type(*kind) for kind in vehicle_types(instance)],
        distance_matrices=[distances],
        duration_matrices=[_up(times * per_time, most)],
    )
