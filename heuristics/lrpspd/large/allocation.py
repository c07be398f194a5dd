"""Give each customer a depot before there are routes, by the cost of hauling its share of a vehicle."""

from random import Random

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.heuristics.lrpspd.large.location import Location, capacity_prices, choose_depots
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.sites import SiteSpace

#: In place of a customer's depot.
UNPLACED, CARRIER = -1, -2

_MOST_ZONE_PAIRS, _FEWEST_ZONES, _MOST_ZONES = 700_000, 500, 2_500
# Whole orders and whole routes never fill a depot exactly.
_DEPOT_FILL, _VEHICLE_FILL = 0.997, 0.97
_PRICE_ROUNDS, _CHOICES = 80, 10
_MOST_LEAVING, _MOST_ENTERING = 40, 400


def _sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(groups, values, count).astype(float)


def _vehicle_shares(model: RoutingModel) -> Floats:
    """Return the share of the largest vehicle that each customer takes, in loads, stops or time."""
    fleet, customers = model.fleet, model.customers
    sizes = np.maximum(model.deliveries, model.pickups)[:, customers]
    shares = (sizes / np.maximum(fleet.capacity.max(axis=0), 1e-300)[:, None]).max(axis=0)
    shares = np.maximum(shares, 1 / min(fleet.max_stops.max(), len(customers)))
    if model.timing:
        # About half of a shift goes to driving.
        shift = min(fleet.max_duration.max(), (fleet.closes - fleet.opens).max())
        shares = np.maximum(shares, 2 * model.timing.service[customers] / max(shift, 1e-300))
    return np.minimum(shares, 1.0)


def _haul(model: RoutingModel, shares: Floats) -> Floats:
    """Return the costs by customer and depot, with one more column for the carriers."""
    fleet, customers, timing = model.fleet, model.customers, model.timing
    trips = model.distances(customers, model.depots) + model.distances(model.depots, customers).T
    within, rate = trips <= fleet.max_distance.max(), fleet.rate.min()
    if timing and not timing.travel:
        pace = fleet.time_factor.min() / timing.speed
        shift = np.minimum(fleet.max_duration[:, None], fleet.closes - fleet.opens).max(axis=0)
        within &= pace * trips + timing.service[customers, None] <= shift
        within &= fleet.opens.min(axis=0) + pace * trips / 2 <= timing.latest[customers, None]
        rate = (fleet.rate + fleet.wage * pace).min()
    trips[np.isinf(trips)] = 1.5 * trips.max(where=trips < np.inf, initial=0.0)
    haul = (rate * trips + fleet.fixed_cost.min()) * shares[:, None]
    if model.assignment:
        haul += model.assignment(customers, model.depots)
    haul = np.c_[np.where(within, haul, np.inf), model.carrier_cost[customers]]
    haul -= haul.min(axis=1, where=haul < np.inf, initial=1e300, keepdims=True)
    prohibitive = 10 * haul.max(where=haul < np.inf, initial=0.0) + np.abs(model.depot_cost).max() + 1
    return np.minimum(haul, prohibitive, out=haul)


def _capacities(model: RoutingModel, amounts: Floats, shares: Floats) -> Floats:
    """Return what each depot can take of the ``amounts``, if its customers are of the usual mix."""
    total, loaded = amounts.sum(), model.volumes > 0
    held = (model.depot_capacities[:, model.depots][loaded] / model.volumes[loaded, None]).min(
        axis=0, initial=1.0
    )
    routes = np.minimum(
        model.max_routes[model.depots], np.minimum(model.fleet.available, 1e9) @ model.fleet.based
    )
    held = np.minimum(held, _VEHICLE_FILL * routes / shares.sum())
    return np.r_[
        np.where(held < 1, held * total, 2 * total) + 1e-9 * total,
        total * model.optional.any() + 1e-9 * total,
    ]


def _balanced(costs: Floats, amounts: Floats, capacity: Floats) -> Floats:
    """Return the ``costs`` with prices under which few depots overflow, by subgradient steps."""
    count, rows = min(_CHOICES, costs.shape[1]), np.arange(len(costs))
    choices = np.argpartition(costs, count - 1, axis=1)[:, :count]
    unit_costs, prices = costs[rows[:, None], choices] / amounts[:, None], np.zeros(len(capacity))
    spread = np.median(np.diff(np.sort(unit_costs)[:, :2])) if count > 1 else 0.0
    for step in np.geomspace(1.0, 0.05, _PRICE_ROUNDS) * spread:
        chosen = choices[rows, (unit_costs + prices[choices]).argmin(axis=1)]
        excess = np.clip(_sums(chosen, amounts, len(capacity)) / capacity - 1, -1, 1)
        prices = np.maximum(prices + step * excess, -spread)
    return costs + np.outer(amounts, prices)


def _unload(costs: Floats, amounts: Floats, room: Floats, depot_of: Ints, k: int) -> None:
    """Make the shift or swap that relieves depot k at least cost for each unit, or else drop a customer."""
    own, roomy = np.flatnonzero(depot_of == k), np.flatnonzero(room > 0)
    if len(own) > _MOST_LEAVING:
        regret = costs[np.ix_(own, roomy)].min(axis=1, initial=np.inf) - costs[own, k]
        own = own[np.argsort(regret / amounts[own])[:_MOST_LEAVING]]
    others = np.flatnonzero((depot_of >= 0) & (room[depot_of] > 0))
    entering = costs[others, k] - costs[others, depot_of[others]]
    nearest = np.argsort(entering)[:_MOST_ENTERING]
    # A shift is a swap with nobody.
    targets, others = np.r_[depot_of[others[nearest]], roomy], others[nearest]
    relief = amounts[own, None] - np.r_[amounts[others], np.zeros(len(roomy))]
    extra = costs[np.ix_(own, targets)] - costs[own, k, None] + np.r_[entering[nearest], np.zeros(len(roomy))]
    possible = (relief > 1e-9 * amounts.max()) & (relief <= room[targets])
    if not possible.any():
        dropped = own[amounts[own].argmin()]
        depot_of[dropped], room[k] = UNPLACED, room[k] + amounts[dropped]
        return
    rates = np.divide(extra, np.minimum(relief, -room[k]), where=possible, out=np.full(extra.shape, np.inf))
    i, j = np.unravel_index(rates.argmin(), rates.shape)
    depot_of[own[i]], depot_of[others[j : j + 1]] = targets[j], k
    room[[k, targets[j]]] += relief[i, j], -relief[i, j]


def allocate(model: RoutingModel, space: SiteSpace, seed: int, budget: Budget) -> Ints:
    """Return each customer's depot as a node, or ``CARRIER``, or ``UNPLACED`` if none has room."""
    customers, depots, shares = model.customers, model.depots, _vehicle_shares(model)
    stated = max((each[model.main_load, customers] for each in (model.deliveries, model.pickups)), key=np.sum)
    amounts = stated + 1e-12 * stated.mean() if stated.any() else shares
    haul, capacity = _haul(model, shares), _capacities(model, amounts, shares)
    count = min(max(_MOST_ZONE_PAIRS // len(depots), _FEWEST_ZONES), _MOST_ZONES)
    centres = np.random.default_rng(seed).permutation(customers)[:count]
    nearest = np.concatenate(
        [model.distances(part, centres).argmin(axis=1) for part in np.array_split(customers, 50)]
    )
    zone = np.unique(2 * nearest + model.optional, return_inverse=True)[1]
    by_zone = np.array([_sums(zone, column) for column in haul.T])
    planned = capacity * max(_DEPOT_FILL, min(1.0, amounts.sum() / capacity.sum()))
    rents = np.r_[model.depot_cost[depots], 0.0]
    problem = Location(
        by_zone,
        _sums(zone, amounts),
        _sums(zone, shares),
        planned,
        rents,
        space.fewest + 1,
        space.most + 1,
    )
    required, free = (np.r_[np.isin(depots, list(each)), True] for each in (space.required, space.free))
    opened = choose_depots(problem, required, ~required & ~free, budget.part(0.6))
    space.require_capacity(_sums(depots, capacity[:-1], len(model.forced)), amounts[~model.optional].sum())
    if (allowed := space.repair(depots[opened[:-1]].tolist(), Random(seed))) is not None:
        opened[:-1] = np.isin(depots, list(allowed))
    costs = haul[:, opened] + np.outer(
        amounts, capacity_prices(problem, opened, np.zeros(opened.sum()), budget)
    )
    costs = _balanced(costs, amounts, planned[opened])
    depot_of = costs.argmin(axis=1)
    room = capacity[opened] - _sums(depot_of, amounts, costs.shape[1])
    while room.min() < 0:
        _unload(costs, amounts, room, depot_of, int(room.argmin()))
    homes: Ints = np.r_[depots[opened[:-1]], CARRIER, UNPLACED][depot_of]
    homes[(homes == CARRIER) & ~model.optional] = UNPLACED
    return homes
