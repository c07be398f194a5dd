"""The arrays of a solution under change. ``routes.py`` edits them.

A plan may overload vehicles and depots, run late and break rules, at penalties that the annealing adapts.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.rich import LEG_LOAD, ROUTE_LOAD, SEGMENT, Rich

#: ``before`` and ``after`` are the highest loads up to this leg and from it on. With them, the peak load
#: after inserting a customer on the leg takes constant time.
LEG = np.dtype([("start", "u4"), ("length", "f8"), ("before", "f8"), ("after", "f8")], align=True)
#: In a plain problem a route's ``length`` includes its costs of assignment, and so is all that it costs.
_ROUTE = [("size", "i8"), ("depot", "i8")]
_ROUTE += [(field, "f8") for field in ("length", "delivery", "pickup", "peak", "overload")]
_ROUTE += [("touched", "?"), ("listed", "?"), ("vehicle", "i4")]
#: ``cost`` leaves out the least fixed cost of a vehicle, and ``fees`` are its assignments and tolls.
#: ``excess`` is of time and distance together. Each slot has two rows in the arrays of ``rich``, and a
#: changed route writes to the ``row`` that the kept one does not use, so that undoing is free.
_RICH_ROUTE = [(field, "f8") for field in ("cost", "fees", "travel", "service", "duration", "warp", "excess")]
_RICH_ROUTE += [("barred", "i8"), ("row", "i8")]
#: ``surcharge`` is the price of adding the customer at hand, and ``penalty`` that of a unit of overload.
DEPOT = np.dtype(
    [(field, "f8") for field in ("delivery", "pickup", "surcharge", "penalty")]
    + [(field, "f8") for field in ("kept_delivery", "kept_pickup", "kept_overload")]
    + [(field, "i4") for field in ("routes", "kept_routes")]
)
#: ``upgrades`` says whether an insertion may give a route a larger vehicle. The first ``favoured`` removed
#: customers go on a route even if that costs ``bonus`` more than their carrier. The routes of so many
#: ``neighbours`` of each are tried.
STATE = np.dtype(
    [(field, "i8") for field in ("slots", "used", "kept_used", "prepaid", "touched", "listed", "removed")]
    + [("upgrades", "i8"), ("favoured", "i8"), ("neighbours", "i8")]
    + [(field, "f8") for field in ("load_penalty", "excess_penalty", "vehicle_price")]
    + [(field, "f8") for field in ("carriers", "kept_carriers", "bonus")]
)

#: In place of a customer's slot.
REMOVED, BY_CARRIER = -1, -2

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
    #: The slot of each customer, or ``REMOVED`` or ``BY_CARRIER``.
    route_of: Ints
    #: The least that each customer costs beside its detour, on any route or by carrier.
    least_cost: Floats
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
    most = max(1, min(n, data.places["max_routes"].sum()))
    if rich is None:
        # Any two routes that cannot be merged carry more than one vehicle's load.
        ample = int(4 * n * data.mean_amount / data.capacity) + len(data.places) - n
        return min(most, max(ample, _SPARE_LEGS // stops)) + 1, stops
    most, loads = max(1, min(most, rich.vehicles["available"].sum())), rich.loads
    if rich.timed or rich.vehicles["max_distance"].min() < data.blocked / 2:
        # Such limits may call for a route for each customer, so it is the stops that give way to memory.
        return most + 2, min(stops, max(_MOST_RICH_LEGS, 2 * n) // most)
    smallest = max(loads.capacity.min(initial=rich.vehicles["capacity"].min()), data.mean_amount)
    ample = int(4 * n * data.mean_amount / smallest) + len(data.places) - n
    return min(most, max(ample, _MOST_RICH_LEGS // stops)) + 2, stops


def _least_costs(data: SearchData, rich: Rich | None, allowed: Ints) -> Floats:
    n, least = data.customers, np.zeros(data.customers)
    if data.has_assignment:
        least = data.assignment[:, allowed - n].min(axis=1)
    if rich is None:
        return least
    # With windows, a stop may take the place of waiting.
    wages = (not rich.windows) * rich.vehicles["wage"].min() * rich.places["service"][:n] + rich.least_wages
    return np.minimum(least + wages, rich.places["carrier"][:n])


def _own_copy(data: SearchData, rich: Rich, slots: int, legs: int) -> Rich:
    rules, loads, count = rich.rules, rich.loads, len(rich.loads.amounts)
    return rich._replace(
        vehicles=rich.vehicles.copy(),
        loads=loads._replace(
            depots=loads.depots.copy(),
            routes=np.zeros((2 * slots, count), ROUTE_LOAD),
            legs=np.empty((2 * slots, count * data.has_pickups, legs), LEG_LOAD),
        ),
        rules=rules._replace(
            activity=rules.activity.copy(), kept_activity=rules.activity.copy(), weights=rules.weights.copy()
        ),
        segments=np.empty((2 * slots, 2 * rich.clocks * rich.windows, legs), SEGMENT),
    )


def new_plan(data: SearchData, rich: Rich | None, allowed: Ints) -> tuple[Plan, Rich | None]:
    """Return an empty plan on the ``allowed`` depots, and its own copy of the changing parts of ``rich``."""
    n, (slots, stops) = data.customers, _shape(data, rich)
    routes = np.zeros(slots, np.dtype(_ROUTE if rich is None else _RICH_ROUTE + _ROUTE, align=True))
    if rich is not None:
        routes["row"] = 2 * np.arange(slots)
    plan = Plan(
        legs=np.empty((slots, stops + 2), LEG),
        kept_legs=np.empty((slots, stops + 2), LEG),
        routes=routes,
        kept_routes=routes.copy(),
        depots=np.zeros(len(data.places), DEPOT),
        allowed=allowed,
        route_of=np.full(n, REMOVED, np.int64),
        least_cost=_least_costs(data, rich, allowed),
        touched=np.zeros(slots, np.int64),
        listed=np.zeros(slots + 1, np.int64),
        removed=np.zeros(n, np.int64),
        stops=np.zeros(n, np.int64),
        keys=np.zeros(n),
        state=np.zeros(1, STATE),
    )
    return plan, rich and _own_copy(data, rich, slots, stops + 2)
