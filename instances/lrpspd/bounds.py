"""Lower bounds that need no solver."""

import math

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd.infeasibility import forgiving, shortest_ways, why_infeasible
from hubroute.instances.lrpspd.instance import Instance

# Wider than the checker's tolerance, so that rounding up never overshoots what it accepts.
_SLACK = 1e-8
_MOST_COVER_NODES = 20_000


def _least_count(volume: float, capacity: float) -> int:
    return max(1, math.ceil(volume / (capacity + _SLACK * max(1.0, capacity))))


def largest_vehicle(instance: Instance) -> float:
    return max(vehicle.capacity for vehicle in instance.fleet)


def least_vehicles(instance: Instance) -> int:
    """Return a lower bound on the number of routes."""
    return _least_count(instance.volume, largest_vehicle(instance))


def least_depots(instance: Instance) -> int:
    """Return a lower bound on the number of depots with routes."""
    largest_first = np.sort(forgiving(instance.depot_capacity)[instance.depots])[::-1]
    return int(np.searchsorted(np.cumsum(largest_first), instance.volume)) + 1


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
    """Return a lower bound on the fixed costs of depots that hold the whole volume."""
    capacity, cost, forced = forgiving(instance.depot_capacity), instance.depot_cost, instance.must_open
    free = instance.may_open & ~forced
    cover = _cheapest_cover(cost[free], capacity[free], instance.volume - capacity[forced].sum())
    if not forced.any():
        cover = max(cover, float(cost[free].min(initial=math.inf)))
    return float(cost[forced].sum()) + cover


def _radial_bound(instance: Instance) -> float:
    """A route is no shorter than any stop's round trip, and so than their mean weighted by share of load."""
    trips = np.add(*shortest_ways(instance, instance.matrix, instance.depots))
    shares = np.array([instance.delivery, instance.pickup])[:, instance.customers] / largest_vehicle(instance)
    return float(max(trips.max(), (shares @ trips).max() * (1 - _SLACK)))


def _degree_bound(instance: Instance) -> float:
    """Each customer is entered once and each route enters a depot; and the same for leaving."""
    customers, depots = instance.customers, instance.depots
    bound = 0.0
    for matrix in (instance.matrix, instance.matrix.T):
        between = matrix[np.ix_(customers, customers)]
        np.fill_diagonal(between, np.inf)
        entering = np.minimum(between.min(axis=0), matrix[np.ix_(depots, customers)].min(axis=0))
        returning = np.sort(matrix[np.ix_(customers, depots)].min(axis=1))[: least_vehicles(instance)]
        bound = max(bound, float(entering.sum() + returning.sum()))
    return bound


def simple_bound(instance: Instance) -> float:
    if why_infeasible(instance):
        return math.inf
    fixed = least_depot_cost(instance) + min(v.fixed_cost for v in instance.fleet) * least_vehicles(instance)
    rate = min(vehicle.cost_per_distance for vehicle in instance.fleet)
    fixed += float(instance.unit_cost[instance.depots].min() * instance.delivery.sum())
    return fixed + rate * max(_radial_bound(instance), _degree_bound(instance))
