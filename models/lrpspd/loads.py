"""What amounts and capacities imply: the vehicles and depots needed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.lrpspd import Instance

# The checker accepts this much above a capacity, so no bound may rule it out.
_CHECKER_SLACK = 1e-9
ROUNDING_SLACK = 1e-7
_MOST_SUBSET_SUM_BITS = 3e8


def forgiving(limit: Any) -> Any:
    """Return the most that the checker accepts within a limit."""
    return limit + _CHECKER_SLACK * np.maximum(1.0, np.abs(limit))


def _fullest(amounts: Floats, capacities: Floats) -> Floats:
    """Lower each capacity to the most that some of the amounts add up to within it, if that is quick."""
    capacities = np.minimum(forgiving(capacities), amounts.sum())
    top = int(capacities.max())
    if (amounts != np.round(amounts)).any() or top * len(amounts) > _MOST_SUBSET_SUM_BITS:
        return capacities
    sums, within = 1, (2 << top) - 1
    for amount in amounts[amounts <= top].tolist():
        sums |= (sums << int(amount)) & within
    return np.array([(sums & ((2 << int(limit)) - 1)).bit_length() - 1.0 for limit in capacities])


def rounded_up(ratio: Floats | float) -> Floats:
    """Round up, but never because of a rounding error."""
    return np.ceil(np.asarray(ratio) - ROUNDING_SLACK)


@dataclass(frozen=True)
class Loads:
    """Amounts and capacities in full vehicles, so that a solver's tolerances mean the same in any unit.

    Each array has a first row for deliveries and a second for pickups, and a column for each node. In a
    mixed fleet a vehicle means one of the largest type, so what follows from it holds for all types.
    """

    amounts: Floats
    #: The most that one vehicle delivers, and picks up. The two together never exceed 1 on any leg.
    vehicle: Floats
    depot: Floats
    #: A full vehicle in the instance's unit: its capacity, or all there is to carry if that is less.
    unit: float
    #: What each type holds, which is 1 for the largest.
    sizes: Floats
    #: By node: the customers that no carrier can take. Only they count towards what is needed at least.
    must_route: Bools

    @classmethod
    def of(cls, instance: Instance, load: int | None = None) -> "Loads":
        """Take one of the instance's loads, by default the main one."""
        load = instance.main_load if load is None else load
        amounts = np.array([instance.deliveries[load], instance.pickups[load]])
        holds = instance.vehicle_capacities[:, load]
        largest = holds[[vehicle.available != 0 for vehicle in instance.fleet]].max(initial=holds.min())
        stated = np.r_[largest, instance.depot_capacities[load, instance.depots]]
        unit = min(float(forgiving(stated)[0]), float(amounts.max(axis=0).sum())) or 1.0
        fullest = np.array([_fullest(kind, stated) for kind in amounts]) / unit
        depot = np.zeros_like(amounts)
        depot[:, instance.depots] = fullest[:, 1:]
        vehicle = np.where(fullest[:, 0] > 0, fullest[:, 0], 1.0)
        sizes = np.minimum(1.0, forgiving(holds) / unit)
        return cls(amounts / unit, vehicle, depot, unit, sizes, instance.must_route)

    @property
    def shares(self) -> Floats:
        """The amounts as shares of what one vehicle takes. Customers need at least their sum in vehicles."""
        return self.amounts / self.vehicle[:, None]

    @property
    def least_vehicles(self) -> int:
        return int(np.maximum(self.must_route.any(), rounded_up((self.shares @ self.must_route).max())))

    @property
    def least_depots(self) -> int:
        held = np.cumsum(np.sort(self.depot, axis=1)[:, ::-1], axis=1)
        needed = (self.amounts @ self.must_route)[:, None] * (1 - ROUNDING_SLACK)
        return int(self.must_route.any()) + int((held < needed).sum(axis=1).max())

    def depot_covers(self) -> Iterator[tuple[Floats, float]]:
        """Yield weights by node, and the least that those of the open depots add up to."""
        for capacity, total in zip(self.depot, self.amounts @ self.must_route, strict=True):
            if total > 0:
                # A simplex method takes a wider slack for none. The row could then keep a dual as large as a
                # rent, and the bound would fall short by their product.
                yield capacity / total, 1 - 1e-13
        yield np.ones(self.depot.shape[1]), self.least_depots

    def last_vehicle(self, kind: int, depot: int) -> tuple[float, float] | None:
        """Return (a, b) such that a depot's volume is at most a × its routes + b × whether it is open.

        A depot that holds 2.3 vehicles gains only 0.3 from its third route (mixed-integer rounding).
        """
        full, rest = divmod(float(self.depot[kind, depot]), float(self.vehicle[kind]))
        return (rest, full * (self.vehicle[kind] - rest)) if rest > 1e-6 else None
