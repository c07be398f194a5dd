"""A problem as the kernels see it, and solutions as giant tours.

Kernels number the *places*: the customers from 0, and then the depots that may open. A *giant tour* lists
the routes one after the other, each as a head followed by its stops. A head is the route's depot, with the
number of its vehicle type in the bits from ``VEHICLE_SHIFT`` up. A customer that goes by carrier is listed
as a route of its own, under the head ``CARRIER``.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints

#: An array of records. One such array in place of several keeps the kernels' arguments few.
Records = NDArray[Any]

#: Amounts are those of the main load. A depot's ``cost`` is its rent, and a customer's what it pays on any
#: route, which the matrices leave out. A customer ``strays`` if a rule may send it to a route far away.
PLACE = np.dtype(
    [(field, "f8") for field in ("delivery", "pickup", "capacity", "cost")]
    + [("max_routes", "i4"), ("forced", "i2"), ("strays", "i2")]
)

#: An unsigned index spares a kernel the test for a negative one.
as_index = cast(Callable[[int], int], np.uint64)

VEHICLE_SHIFT = 16
CARRIER = PLACE_BITS = (1 << VEHICLE_SHIFT) - 1


class SearchData(NamedTuple):
    #: ``out_of[a, b]`` and ``into[b, a]`` are both the distance from a to b. For a plain problem they are
    #: the leg's whole cost, with the vehicle's rate and the toll.
    out_of: Floats
    into: Floats
    #: By customer and depot, counted from the first: at least zero, and ``blocked`` if forbidden.
    assignment: Floats
    #: For each customer the nearest customers, itself included.
    near: NDArray[np.uint16]
    places: Records
    customers: int
    #: The largest capacity and the least fixed cost of any vehicle.
    capacity: float
    vehicle_cost: float
    #: What every solution pays, beside the costs that the kernels add up.
    offset: float
    #: Stands for a missing or forbidden road, and is more than the routes of any solution cost.
    blocked: float
    #: An estimate of the least that one more stop adds to a route's cost: zero if the distances are metric.
    least_detour: float
    #: The mean over customers of the larger of delivery and pickup.
    mean_amount: float
    has_pickups: bool
    has_assignment: bool
    #: Whether an insertion that is too dear stays so: no later one can bridge a gap or mend a rule.
    monotone: bool


def routes_in(tour: Ints, customers: int) -> list[list[int]]:
    """Cut a giant tour into routes, each with its head first. Heads without stops are left out."""
    cuts, entries = [*np.flatnonzero(tour >= customers).tolist(), len(tour)], tour.tolist()
    return [entries[start:end] for start, end in pairwise(cuts) if end - start > 1]


def depots_in(tour: Ints, customers: int) -> Ints:
    """Return the depot of each route of a giant tour, without the carrier."""
    return tour[(tour >= customers) & (tour != CARRIER)] & PLACE_BITS
