"""Build the kernels' ``SearchData`` from a model: matrices with the costs folded in, and neighbour lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core import ModelTooLargeError
from hubroute.core.arrays import Bools, Floats
from hubroute.core.limits import MAX_NODES
from hubroute.heuristics.lrpspd.data import PLACE, Records, SearchData
from hubroute.heuristics.lrpspd.model import RoutingModel

_NEIGHBOURS, _ROWS_AT_ONCE = 80, 256
_SAMPLED_DETOURS = 20_000
# Among more customers than this, the search disregards a share of the detours that tolls make cheapest.
_FEW_CUSTOMERS, _RARE_DETOURS = 30, 0.002
# Half the checker's tolerance, so that sums in another order pass it too.
_TOLERANCE = 5e-10


def forgiving(limit: Any) -> Any:
    return limit + _TOLERANCE * np.maximum(1.0, limit)


def is_plain(model: RoutingModel) -> bool:
    """Whether one type of vehicle, limited by one load alone, may serve everybody from anywhere."""
    fleet = model.fleet
    limits = (fleet.available, fleet.max_distance, fleet.max_stops)
    return bool(
        fleet.capacity.shape == (1, 1)
        and np.isinf(limits).all()
        and fleet.based[0, model.max_routes[model.depots] > 0].all()
        and fleet.allowed[0, model.customers].all()
        and not (model.timing or model.rules or model.optional.any())
        and not (model.depot_cost < 0)[model.depots].any()
    )


def _least(costs: Floats, axis: int) -> Floats:
    least: Floats = costs.min(axis=axis)
    return np.where(least < np.inf, least, 0.0)


def reduced_tolls(model: RoutingModel, roads: Bools) -> tuple[Floats, Floats]:
    """Return tolls of at least zero, and what each customer pays instead for being entered and left."""
    assert model.tolls is not None
    n, tolls = len(model.customers), np.where(roads, model.tolls(model.nodes, model.nodes), np.inf)
    np.fill_diagonal(tolls, np.inf)
    tolls[:, :n] -= (entering := _least(tolls[:, :n], 0))
    tolls[:n] -= (leaving := _least(tolls[:n], 1))[:, None]
    tolls[np.isinf(tolls)] = tolls[n:, n:] = 0.0
    return tolls, entering + leaving


def transposed(matrix: Floats) -> Floats:
    return matrix if np.array_equal(matrix, matrix.T) else np.ascontiguousarray(matrix.T)


def _nearest(costs: Floats, options: list[Bools]) -> NDArray[np.uint16]:
    """Customers with no depot or no type of vehicle in common never share a route, so they come last."""
    customers, limiting = (
        len(options[0]),
        [each.astype(np.float32) for each in options if not each.all(axis=0).any()],
    )
    near = np.empty((customers, count := min(customers, _NEIGHBOURS)), dtype=np.uint16)
    for first in range(0, customers, _ROWS_AT_ONCE):
        rows = slice(first, min(first + _ROWS_AT_ONCE, customers))
        apart = np.minimum(costs[rows, :customers], costs[:customers, rows].T)
        for each in limiting:
            apart[each[rows] @ each.T == 0] += apart.max()
        np.fill_diagonal(apart[:, rows], -1.0)
        nearest = np.argpartition(apart, count - 1)[:, :count]
        near[rows] = np.take_along_axis(
            nearest, np.take_along_axis(apart, nearest, 1).argsort(kind="stable"), 1
        )
    return near


def least_detour(matrix: Floats, blocked: float, rare: float = 0.0) -> float:
    """Estimate the most that a stop between two places shortens their leg by, as a negative number."""
    a, via, b = np.random.default_rng(0).integers(len(matrix), size=(3, _SAMPLED_DETOURS))
    detours = np.where(matrix[a, b] < blocked, matrix[a, via] + matrix[via, b] - matrix[a, b], 0.0)
    return min(0.0, float(np.quantile(detours, rare) if rare else detours.min()))


def _blocked(model: RoutingModel, costs: Floats, lengths: Floats, assignment: Floats) -> float:
    """Return more than twice the cost of any solution's routes, carriers and soft rules."""
    fleet, timing, n = model.fleet, model.timing, len(model.customers)
    longest, dearest = (float(each.max(where=each < np.inf, initial=0.0)) for each in (lengths, costs))
    route = 2 * max(longest, dearest) + fleet.fixed_cost.max()
    if timing and fleet.wage.any():
        hours = timing.travel(model.nodes, model.nodes) if timing.travel else np.array(longest / timing.speed)
        driving = 2 * fleet.time_factor.max() * hours.max(where=hours < np.inf, initial=0.0)
        route += fleet.wage.max() * (driving + timing.service.max() + timing.earliest.max())
    total = n * route + assignment.max(axis=1, where=assignment < np.inf, initial=0.0).sum()
    total += model.carrier_cost[model.customers[model.optional]].sum() - np.minimum(model.depot_cost, 0).sum()
    if (rules := model.rules) is not None:
        for terms in (rules.open, rules.assign, rules.drive):
            total += np.where(rules.price < np.inf, rules.price, 0.0)[terms.row] @ np.abs(terms.coefficient)
    return float(2 * total + 1)


def _places(model: RoutingModel) -> Records:
    n, load, depots = len(model.customers), model.main_load, model.depots
    places = np.zeros(len(model.nodes), dtype=PLACE)
    places["delivery"][:n] = model.deliveries[load, model.customers]
    places["pickup"][:n] = model.pickups[load, model.customers]
    places["capacity"][n:] = forgiving(np.minimum(model.depot_capacities[load, depots], model.volumes[load]))
    # A depot that pays for being open counts as free. ``rules.py`` charges that back if it has no route.
    places["cost"][n:], places["forced"][n:] = np.maximum(model.depot_cost[depots], 0.0), model.forced[depots]
    places["max_routes"][n:] = np.minimum(model.max_routes[depots], n)
    return places


def search_data(model: RoutingModel, *, with_depots: bool = False) -> SearchData:
    """``with_depots`` puts ``blocked`` above the depots' costs too, for a kernel that chooses them."""
    if len(model.nodes) > MAX_NODES:
        raise ModelTooLargeError(
            f"With more than {MAX_NODES:,} nodes only the methods auto and search apply, and they take no "
            "soft rule and no rule that adds up assignments or legs."
        )
    n, fleet, places, plain = len(model.customers), model.fleet, _places(model), is_plain(model)
    lengths = model.distances(model.nodes, model.nodes)
    np.fill_diagonal(lengths, 0.0)
    roads, rate = lengths < np.inf, float(fleet.rate.max())
    costs = (
        lengths
        if rate == 1 and not model.tolls
        else np.multiply(lengths, rate, where=roads, out=lengths.copy())
    )
    if model.tolls:
        tolls, places["cost"][:n] = reduced_tolls(model, roads)
        costs += tolls
    assignment = np.zeros((n, len(model.depots)))
    if model.assignment:
        assignment = model.assignment(model.customers, model.depots)
        places["cost"][:n] += (least := _least(assignment, 1))
        assignment -= least[:, None]
    blocked = _blocked(model, costs, lengths, assignment) + 2 * float(
        np.abs(places["cost"][:n][model.optional]).sum()
    )
    blocked += with_depots * 2 * float(places["cost"].sum())
    lengths[~roads] = costs[~roads] = blocked
    assignable, out_of = assignment < np.inf, costs if plain else lengths
    assignment[~assignable] = blocked
    places["strays"][:n] = ~assignable[np.arange(n), lengths[n:, :n].argmin(axis=0)]
    detour = least_detour(costs, blocked, _RARE_DETOURS if model.tolls and n > _FEW_CUSTOMERS else 0.0)
    return SearchData(
        out_of,
        transposed(out_of),
        assignment,
        _nearest(costs if model.tolls else lengths, [assignable, fleet.allowed[:, model.customers].T]),
        places,
        n,
        float(
            forgiving(
                min(fleet.capacity[:, model.main_load].max(), 2 * model.volumes[model.main_load] or 1.0)
            )
        ),
        float(fleet.fixed_cost.min()),
        float(places["cost"][:n].sum() + np.minimum(model.depot_cost[model.depots], 0.0).sum()),
        blocked,
        detour,
        float(np.maximum(places["delivery"], places["pickup"]).sum() / n) or 1.0,
        bool(model.pickups[:, model.customers].any()),
        bool(assignment.any()),
        bool(roads.all() and not (model.timing and model.timing.travel) and not model.rules),
    )
