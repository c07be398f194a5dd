"""The vehicle types of an instance as arrays, for searches, pricing and models."""

import math
from typing import NamedTuple, Self

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd.instance import Instance


class Fleet(NamedTuple):
    """Each array has an entry or a row for each type. An absent limit is ``inf``."""

    fixed_cost: Floats
    #: The costs for each unit of distance, and of duration.
    rate: Floats
    wage: Floats
    available: Floats
    max_distance: Floats
    max_duration: Floats
    max_stops: Floats
    time_factor: Floats
    #: By type and load.
    capacity: Floats
    #: By type and entry of ``instance.depots``: whether a route may start there, and the hours that the
    #: vehicle and the depot have in common.
    based: Bools
    opens: Floats
    closes: Floats
    #: By type and node: whether ``allowed_vehicles`` lets the type visit.
    allowed: Bools

    @classmethod
    def of(cls, instance: Instance) -> Self:
        fleet, depots = instance.fleet, instance.depots

        def field(name: str, absent: float = math.inf) -> Floats:
            values = (getattr(vehicle, name) for vehicle in fleet)
            return np.array([absent if value is None else value for value in values], dtype=float)

        opens = np.maximum.outer(field("earliest", 0.0), instance.earliest[depots])
        closes = np.minimum.outer(field("latest"), instance.latest[depots])
        based = np.array([[v.depot in (None, instance.ids[k]) for k in depots] for v in fleet], dtype=bool)
        based &= np.outer(field("available") > 0, instance.max_routes[depots] > 0) & (opens <= closes)
        lists = [node.allowed_vehicles for node in instance.nodes]
        return cls(
            fixed_cost=field("fixed_cost"),
            rate=field("cost_per_distance"),
            wage=field("cost_per_time"),
            available=field("available"),
            max_distance=field("max_distance"),
            max_duration=field("max_duration"),
            max_stops=field("max_stops"),
            time_factor=field("time_factor"),
            capacity=instance.vehicle_capacities,
            based=based,
            opens=opens,
            closes=closes,
            allowed=np.array([[not types or v.id in types for types in lists] for v in fleet]),
        )
