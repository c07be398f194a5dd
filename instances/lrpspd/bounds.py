"""Lower bounds that need no solver."""

import math
from collections.abc import Iterator

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.instances.lrpspd.infeasibility import why_infeasible
from hubroute.instances.lrpspd.instance import MOST_NODES_FOR_MATRIX, Instance
from hubroute.instances.lrpspd.reach import forgiving, shortest_ways

_MOST_COVER_NODES = 20_000


def routed_volumes(instance: Instance) -> Floats:
    """Return for each load the larger of the deliveries and the pickups that no carrier can take."""
    routed = instance.must_route
    return np.maximum(instance.deliveries[:, routed].sum(axis=1), instance.pickups[:, routed].sum(axis=1))


def least_vehicles(instance: Instance) -> int:
    """Return a lower bound on the number of routes."""
    by_load = routed_volumes(instance) / forgiving(instance.vehicle_capacities.max(axis=0))
    by_stops = instance.must_route.sum() / max(v.max_stops or instance.size for v in instance.fleet)
    return math.ceil(max(by_load.max(), by_stops))


def _cheapest_cover(costs: Floats, sizes: Floats, need: float) -> float:
    """Bound a covering knapsack by branch and bound. It is exact unless the nodes run out."""
    order = np.argsort(costs / sizes)
    held, paid = np.r_[0, np.cumsum(sizes[order])], np.r_[0, np.cumsum(costs[order])]
    best, stack, nodes = math.inf, [(0, need, 0.0)], 0
    while stack:
        item, left, cost = stack.pop()
        nodes += 1
        if held[item] + left > held[-1] and left > 0:
            continue
        relaxed = cost + float(np.interp(held[item] + max(left, 0.0), held, paid) - paid[item])
        if left <= 0 or item == len(order) or nodes > _MOST_COVER_NODES:
            best = min(best, relaxed)
        elif relaxed < best:
            stack += [
                (item + 1, left, cost),
                (item + 1, left - sizes[order[item]], cost + costs[order[item]]),
            ]
    return best


def least_depot_cost(instance: Instance) -> float:
    """Return a lower bound on the fixed costs of depots that hold the routed volume."""
    cost, forced = instance.depot_cost, instance.must_open
    free = instance.may_open & ~forced
    cover = max(
        _cheapest_cover(cost[free], capacity[free], volume - capacity[forced].sum())
        for capacity, volume in zip(
            forgiving(instance.depot_capacities), routed_volumes(instance), strict=True
        )
    )
    if instance.must_route.any() and not forced.any():
        cover = max(cover, float(cost[free].min(initial=math.inf)))
    return float(cost[forced].sum()) + cover


def _radial_costs(instance: Instance, fleet: Fleet, rates: Floats) -> Iterator[tuple[Floats, float]]:
    """A route is no shorter than any stop's round trip, and so than their mean weighted by share of load."""
    trips = np.add(*shortest_ways(instance, instance.depots))
    trips[np.isinf(trips)] = 0.0
    yield 0 * trips, rates.min() * trips[instance.must_route[instance.customers]].max(initial=0.0)
    for load, capacity in enumerate(forgiving(fleet.capacity.T)):
        for amounts in (instance.deliveries, instance.pickups):
            yield (rates / capacity).min() * amounts[load, instance.customers] * trips, 0.0


def _degree_costs(instance: Instance, rate: float) -> Iterator[tuple[Floats, float]]:
    """Each customer is entered once and each route enters a depot; and the same for leaving."""
    customers, depots = instance.customers, instance.depots
    if instance.metric and instance.size > MOST_NODES_FOR_MATRIX:
        home = shortest_ways(instance, depots)[0]
        nearest = customers[instance.nearest_customers(2)[:, -1]]
        sides = [(np.minimum(instance.distances(customers, nearest), home), home)]
    else:
        sides = []
        for matrix in (instance.matrix, instance.matrix.T):
            between = matrix[np.ix_(customers, customers)]
            np.fill_diagonal(between, np.inf)
            entering = np.minimum(between.min(axis=0), matrix[np.ix_(depots, customers)].min(axis=0))
            sides.append((entering, matrix[np.ix_(customers, depots)].min(axis=1)))
    for entering, returning in sides if rate else ():
        yield rate * entering, rate * np.sort(returning)[: least_vehicles(instance)].sum()


def simple_bound(instance: Instance) -> float:
    """Add the depots, the vehicles, and for each customer its share of the routes, or its carrier if less."""
    if why_infeasible(instance):
        return math.inf
    customers, fleet = instance.customers, Fleet.of(instance)
    carrier = instance.carrier_cost[customers]
    if not len(instance.depots):
        return float(carrier.sum())
    rates = fleet.rate + (
        fleet.wage * fleet.time_factor / instance.speed if instance.travel_time is None else 0
    )
    own = instance.supply_costs.min(axis=1) @ instance.deliveries[:, customers]
    own += fleet.wage.min() * instance.service_time[customers]
    shares = (*_radial_costs(instance, fleet, rates), *_degree_costs(instance, rates.min()))
    serving = max(np.minimum(own + share, carrier).sum() + rest for share, rest in shares)
    return float(least_depot_cost(instance) + fleet.fixed_cost.min() * least_vehicles(instance) + serving)
