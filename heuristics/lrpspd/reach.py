"""What each depot can do on its own: how much it can send out, and which customers it can reach."""

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.instances import BaseInstance
from hubroute.instances.fields.distance import shortest_from

# Up to so many pairs of customer and depot, ways through other customers are considered too.
_MOST_PAIRS_FOR_PATHS = 1_500


def round_trips(data: SearchData) -> Floats:
    """Return the way from each customer to each depot and back. A missing road counts as a long one."""
    n = data.customers
    ways = np.array([data.out_of[:n, n:], data.into[:n, n:]])
    missing = ways >= data.blocked
    trips: Floats = np.where(missing, 1.5 * ways.max(where=~missing, initial=0.0), ways).sum(axis=0)
    return trips


def _stationed(data: SearchData, rich: Rich) -> Bools:
    """Return whether each type of vehicle may leave from each depot."""
    home, depots = rich.vehicles["depot"][:, None], np.arange(data.customers, len(data.places))
    exists = (rich.vehicles["available"][:, None] > 0) & (data.places["max_routes"][depots] > 0)
    stationed: Bools = exists & ((home < 0) | (home == depots))
    return stationed


def usable_capacity(data: SearchData, rich: Rich | None, *, whole: bool = True) -> Floats:
    """Return what each depot and its vehicles hold. ``whole`` rounds down to the unit of all amounts."""
    n = data.customers
    places, routes = data.places[:n], data.places["max_routes"][n:]
    capacity = np.minimum(data.places["capacity"][n:], routes * data.capacity)
    if rich is not None:
        sizes = _stationed(data, rich) * rich.vehicles["capacity"][:, None]
        by_fleet = rich.vehicles["available"] @ sizes
        capacity = np.minimum(capacity, np.minimum(by_fleet, routes * sizes.max(axis=0)))
    totals, usable = np.array([places["delivery"].sum(), places["pickup"].sum()]), capacity
    for amounts, total in zip((places["delivery"], places["pickup"]), totals, strict=True):
        unit = np.gcd.reduce(amounts.astype(np.int64)) if whole and np.all(amounts % 1 == 0) else 0
        if unit and total == totals.max():
            usable = np.minimum(usable, capacity // unit * unit)
    return np.maximum(usable, 1e-9)


def most_under_rules(instance: BaseInstance, amounts: Floats) -> Floats:
    """Bound the ``amounts``, given by node, that each site can serve under rules such as "15 customers".

    Each row that limits the assignments to a single depot is a knapsack, which is filled fractionally.
    """
    most = np.full(instance.size, np.inf)
    for row in instance.side_rules.rows if instance.has_rules else ():
        if len(depots := {depot for _, depot in row.assign}) != 1:
            continue
        (depot,) = depots
        for sign, limit in ((1, row.upper), (-1, row.lower)):
            weights = np.zeros(instance.size)
            weights[[customer for customer, _ in row.assign]] = [sign * c for c in row.assign.values()]
            others = [*(c for site, c in row.open.items() if site != depot), *row.drive.values()]
            room = sign * (limit - row.open.get(depot, 0.0)) - sum(min(sign * c, 0.0) for c in others)
            room += 1e-8 * max(1.0, abs(limit)) - weights[weights < 0].sum()
            dear = np.flatnonzero(weights > 0)
            dear = dear[np.argsort(-amounts[dear] / weights[dear])]
            fitting = np.interp(room, np.r_[0, weights[dear].cumsum()], np.r_[0, amounts[dear].cumsum()])
            most[depot] = min(most[depot], fitting + amounts[weights <= 0].sum())
    return most


def _ways(data: SearchData, rich: Rich, matrix: Floats) -> Floats:
    """Return the shortest way from each depot to each customer, by customer and depot."""
    n = data.customers
    direct = matrix[n:, :n]
    if (rich.shortcuts or direct.max() >= data.blocked) and direct.size <= _MOST_PAIRS_FOR_PATHS:
        direct = np.array([shortest_from(matrix[:n, :n], first) for first in direct])
    return np.where(direct < data.blocked, direct, 0.0).T


def reachable(data: SearchData, rich: Rich | None) -> Bools:
    """Return whether some vehicle could serve each customer from each depot. It is a guide, not a proof."""
    n = data.customers
    assignable: Bools = (data.assignment < data.blocked) & (data.places["max_routes"][n:] > 0)
    if rich is None:
        return assignable
    length = _ways(data, rich, data.out_of) + _ways(data, rich, data.into)
    outward, back = _ways(data, rich, rich.time_out_of), _ways(data, rich, rich.time_into)
    customers, depots = rich.places[:n, None], rich.places[n:]
    load, further = np.maximum(data.places["delivery"], data.places["pickup"])[:n], rich.loads.amounts[:, :n]
    further, drivable = np.maximum(further["delivery"], further["pickup"]).T, np.zeros_like(assignable)
    for vehicle, room, stationed in zip(
        rich.vehicles, rich.loads.capacity, _stationed(data, rich), strict=True
    ):
        there, home = vehicle["time_factor"] * outward, vehicle["time_factor"] * back + customers["service"]
        start = np.maximum(np.maximum(depots["earliest"], vehicle["opens"]) + there, customers["earliest"])
        in_time = (start <= customers["latest"]) & (
            start + home <= np.minimum(depots["latest"], vehicle["closes"])
        )
        within = (length <= vehicle["max_distance"]) & (there + home <= vehicle["max_duration"])
        fits = (load <= vehicle["capacity"]) & (further <= room).all(axis=1)
        drivable |= stationed & in_time & within & fits[:, None] & (customers["barred"] & vehicle["bit"] == 0)
    return drivable & assignable
