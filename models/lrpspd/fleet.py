"""The vehicle types of an instance as arrays."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd import Instance
from hubroute.models.lrpspd.loads import Loads


class Fleet(NamedTuple):
    """Each array has an entry for each type. An absent limit is ``inf``."""

    fixed_cost: Floats
    rate: Floats
    available: Floats
    max_distance: Floats
    max_duration: Floats
    #: By type and then by entry of ``instance.depots``: whether a route of that type may start there.
    based: Bools

    @classmethod
    def of(cls, instance: Instance) -> "Fleet":
        def field(name: str) -> Floats:
            values = (getattr(vehicle, name) for vehicle in instance.fleet)
            return np.array([math.inf if value is None else value for value in values], dtype=float)

        homes = [instance.ids[k] for k in instance.depots]
        based = np.array([[v.depot in (None, home) for home in homes] for v in instance.fleet], dtype=bool)
        based &= np.outer(field("available") > 0, instance.max_routes[instance.depots] > 0)
        names = ("fixed_cost", "cost_per_distance", "available", "max_distance", "max_duration")
        return cls._make([*map(field, names), based])

    def least_fixed_cost(self, loads: Loads) -> float:
        """Return a lower bound on what the vehicles of a solution cost, by their number and by their room."""
        by_room = (self.fixed_cost / loads.sizes).min() * loads.amounts.sum(axis=1).max()
        return float(max(self.fixed_cost.min() * loads.least_vehicles, by_room))


def leg_times(instance: Instance) -> Floats:
    """Return the time from the start of one node's service to the arrival at another."""
    return instance.service_time[:, None] + instance.times
