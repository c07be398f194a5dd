"""The vehicle types of an instance as arrays."""

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd import Instance, fleet
from hubroute.models.lrpspd.loads import Loads


class Fleet(fleet.Fleet):
    def least_fixed_cost(self, loads: Loads) -> float:
        """Return a lower bound on what the vehicles of a solution cost, by their number and by their room."""
        by_room = (self.fixed_cost / loads.sizes).min() * loads.amounts.sum(axis=1).max()
        return float(max(self.fixed_cost.min() * loads.least_vehicles, by_room))


def leg_times(instance: Instance) -> Floats:
    """Return the time from the start of one node's service to the arrival at another."""
    return instance.service_time[:, None] + instance.times
