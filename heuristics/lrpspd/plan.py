"""The arrays of a solution under change. ``routes.py`` edits them.

A plan may overload vehicles and depots, run late and break rules, at penalties that the annealing adapts.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.rich import SEGMENT, Rich

#: ``before`` and ``after`` are the highest loads up to this leg and from it on. With them, the peak load
#: after inserting a customer on the leg takes constant time.
LEG = np.dtype([("start", "u4"), ("length", "f8"), ("before", "f8"), ("after", "f8")], align=True)
_ROUTE = [("size", "i8"), ("depot", "i8")]
_ROUTE += [(field, "f8") for field in ("length", "delivery", "pickup", "peak", "overload")]
_ROUTE += [("touched", "?"), ("listed", "?"), ("buffer", "i2"), ("vehicle", "i4")]
#: ``cost`` leaves out the least fixed cost of a vehicle. ``excess`` is of time and distance together.
_RICH_ROUTE = [(field, "f8") for field in ("cost", "handling", "duration", "warp", "excess")]
#: ``surcharge`` is the price of adding the customer at hand, and ``penalty`` that of a unit of overload.
DEPOT = np.dtype(
    [
        (field, "f8")
        for field in ("delivery", "pickup", "kept_delivery", "kept_pickup", "surcharge", "penalty")
    ]
    + [(field, "i8") for field in ("in_use", "routes", "kept_routes")]
)
#: ``upgrades`` says whether an insertion may give a route a larger vehicle.
STATE = np.dtype(
    [(field, "i8") for field in ("slots", "used", "kept_used", "prepaid", "touched", "listed", "removed")]
    + [("upgrades", "i8"), ("load_penalty", "f8"), ("excess_penalty", "f8"), ("vehicle_price", "f8")]
)

_SPARE_LEGS = 500_000
_MOST_RICH_LEGS = 2_000_000


class Plan(NamedTuple):
    """Routes sit in slots, of which some are empty. The ``kept`` arrays hold the last accepted plan."""

    #: One row for each slot. After a route's last leg comes one more entry, which starts at the depot.
    legs: Records
    kept_legs: Records
    routes: Records
    kept_routes: Records
    #: By place. Only the depots in ``allowed`` are used.
    depots: Records
    allowed: Ints
    #: The slot of each customer, or −1 while it is removed.
    route_of: Ints
    #: Lists whose lengths are in ``state``: changed slots, slots to insert into, and removed customers.
    touched: Ints
    listed: Ints
    removed: Ints
    #: Scratch space.
    stops: Ints
    keys: Floats
    state: Records


def _shape(data: SearchData, rich: Rich | None) -> tuple[int, int]:
    """Return the number of slots, and how many stops each holds: a vehicle overloaded by half."""
    n = data.customers
    amounts = (data.places[kind][:n] for kind in ("delivery", "pickup"))
    fitting = min(np.searchsorted(np.cumsum(np.sort(each)), 1.5 * data.capacity) for each in amounts)
    stops = min(int(fitting) + 2, n)
    if rich is None:
        # Any two routes that cannot be merged carry more than one vehicle's load.
        ample = int(4 * n * data.mean_amount / data.capacity) + len(data.places) - n
        return min(n, max(ample, _SPARE_LEGS // stops)) + 1, stops
    most = max(1, min(n, rich.vehicles["available"].sum(), rich.places["max_routes"][n:].sum()))
    if rich.timed or rich.vehicles["max_distance"].min() < data.blocked / 2:
        # Such limits may call for a route for each customer, so it is the stops that give way to memory.
        return most + 2, min(stops, max(_MOST_RICH_LEGS, 2 * n) // most)
    ample = int(4 * n * data.mean_amount / rich.vehicles["capacity"].min()) + len(data.places) - n
    return min(most, max(ample, _MOST_RICH_LEGS // stops)) + 2, stops


def new_plan(data: SearchData, rich: Rich | None, allowed: Ints) -> tuple[Plan, Rich | None]:
    """Return an empty plan on the ``allowed`` depots, and its own copy of the changing parts of ``rich``."""
    n, (slots, stops) = data.customers, _shape(data, rich)
    route = np.dtype(_ROUTE if rich is None else _ROUTE + _RICH_ROUTE, align=True)
    plan = Plan(
        legs=np.empty((slots, stops + 2), LEG),
        kept_legs=np.empty((slots, stops + 2), LEG),
        routes=np.zeros(slots, route),
        kept_routes=np.zeros(slots, route),
        depots=np.zeros(len(data.places), DEPOT),
        allowed=allowed,
        route_of=np.full(n, -1, np.int64),
        touched=np.zeros(slots, np.int64),
        listed=np.zeros(slots, np.int64),
        removed=np.zeros(n, np.int64),
        stops=np.zeros(n, np.int64),
        keys=np.zeros(n),
        state=np.zeros(1, STATE),
    )
    if rich is not None:
        rich = rich._replace(
            vehicles=rich.vehicles.copy(),
            rules=rich.rules._replace(rows=rich.rules.rows.copy()),
            segments=np.empty((4 * slots * rich.windows, stops + 2), SEGMENT),
        )
    return plan, rich
