"""Which bounds of one point of a sweep hold at another.

A bound holds at a point whose limits are no looser and whose costs are no lower. And where a value only
weighs a cost, the optimum is the least of linear functions of it, and so lies above the straight line
between the bounds on either side. Any other field, such as ``hubs``, carries nothing over.
"""

import math
from collections.abc import Sequence
from itertools import product

from hubroute.instances import BaseInstance
from hubroute.sweeping.grid import Point, is_number

#: By problem, the fields that only weigh a cost. A field of a table's row is written TABLE.FIELD.
_WEIGHTS = {
    "lrpspd": "nodes.fixed_cost nodes.unit_cost candidates.fixed_cost vehicle.fixed_cost vehicles.fixed_cost "
    "vehicle.cost_per_distance vehicles.cost_per_distance",
    "hndp": "nodes.hub_cost vehicles.fixed_cost vehicles.cost_per_distance",
    "mmlrp": "nodes.hub_cost route_cost late_penalty linehaul_factor",
    "uphlap": "nodes.fixed_cost candidates.fixed_cost truck.cost_per_distance truck.fixed_cost demand_factor",
    "hlp": "nodes.hub_cost collection alpha distribution",
}
#: Those that cannot lower the optimum as they grow.
_TIGHTER = {
    "phc": "alpha",
    "phcrp": "alpha",
    "lrpspd": "demand_factor nodes.delivery nodes.pickup nodes.service_time nodes.earliest",
    "hndp": "demand_factor",
    "hlp": "demand_factor",
    "uphlap": "demand_factor min_hub_touches",
}
#: Those that cannot raise it.
_LOOSER = {
    "lrpspd": "speed nodes.capacity nodes.latest nodes.max_routes candidates.capacity vehicle.capacity "
    "vehicles.capacity vehicle.available vehicles.available vehicle.max_distance vehicles.max_distance "
    "vehicle.max_duration vehicles.max_duration",
    "hndp": "max_route_time vehicles.capacity vehicles.available vehicles.speed",
    "mmlrp": "regular_limit extended_limit linehaul_limit",
    "uphlap": "max_hub_touches truck.capacity truck.speed nodes.capacity candidates.capacity",
    "hlp": "nodes.capacity",
}
#: Under ``split_orders`` these decide how orders are divided, and so change the problem either way.
_DIVIDING = ("demand_factor", "nodes.delivery", "nodes.pickup", "vehicle.capacity", "vehicles.capacity")
_SITE_COSTS = ("nodes.fixed_cost", "nodes.hub_cost", "candidates.fixed_cost")


def _field(key: str) -> str:
    first, *rest = key.split(".")
    return f"{first}.{rest[-1]}" if rest else "demand_factor" if first == "demand" else first


def _among(fields: dict[str, str], instance: BaseInstance, key: str) -> bool:
    return _field(key) in fields.get(instance.problem, "").split()


def direction(instance: BaseInstance, key: str) -> int:
    """Return 1 if the optimum never falls as the key's value grows, −1 if it never rises, and otherwise 0."""
    if getattr(instance, "split_orders", False) and _field(key) in _DIVIDING:
        return 0
    if _field(key) in ("rules.penalty", "rules.at_least", "rules.at_most"):
        return -1 if _field(key) == "rules.at_most" else 1
    if key in ("max_sites", "budget", "max_service_distance") or _among(_LOOSER, instance, key):
        return -1
    return int(key == "min_sites" or _among(_TIGHTER, instance, key) or _among(_WEIGHTS, instance, key))


def is_weight(instance: BaseInstance, key: str) -> bool:
    """Under a budget, a site's cost also decides what is feasible. So does demand in a parcel network."""
    if _field(key) == "demand_factor" and getattr(instance, "parcel_fields", False):
        return False
    if instance.has_scenarios and instance.risk == "worst":
        return False  # The largest of several costs is not linear in a weight.
    if _field(key) in ("costs.times", "rules.penalty"):
        return True  # A cost's terms may be negative, so its weight has no direction.
    return _among(_WEIGHTS, instance, key) and (instance.budget is None or _field(key) not in _SITE_COSTS)


def _no_tighter(sign: int, theirs: object, ours: object) -> bool:
    return theirs == ours or (is_number(theirs) and is_number(ours) and sign * (ours - theirs) > 0)  # type: ignore[operator]


def carried_bound(
    instance: BaseInstance, keys: Sequence[str], point: Point, bounds: Sequence[tuple[Point, float]]
) -> float:
    """Return the best bound at ``point`` that follows from those of others. ``inf`` stands for infeasible."""
    signs = [direction(instance, key) for key in keys]
    best = max(
        (bound for other, bound in bounds if all(map(_no_tighter, signs, other, point))), default=-math.inf
    )
    for axis, key in enumerate(keys):
        if not (is_weight(instance, key) and is_number(value := point[axis])):
            continue
        line = [
            (other[axis], bound)
            for other, bound in bounds
            if math.isfinite(bound) and is_number(other[axis])
            if other[:axis] + other[axis + 1 :] == point[:axis] + point[axis + 1 :]
        ]
        below, above = [end for end in line if end[0] < value], [end for end in line if end[0] > value]
        for (low, at_low), (high, at_high) in product(sorted(below)[-5:], sorted(above)[:5]):
            best = max(best, at_low + (at_high - at_low) * (value - low) / (high - low))
    return best
