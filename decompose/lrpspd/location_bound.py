"""A bound for any size: split each route's length among its stops, and relax the location problem.

Let r be the distance from the depot and θ lie in [0, 1]. Of each edge's length, set aside θ times its
change in r. These parts add up to at least 2θ times the largest r on the route, and so to at least
2θ Σ r_i w_i, where w_i is a stop's share of the vehicle. Each stop also pays half of what is left of its
two cheapest edges. Length is charged at the cheapest type's rate, and side rules get multipliers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, lil_array

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.lrpspd import Instance
from hubroute.instances.schema.distance import shortest_from
from hubroute.models.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.loads import Loads, forgiving

_THETAS = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)
_NEIGHBOURS = 24
_PATIENCE = 25
_CELLS = 5000
_SAMPLED_DEPOTS = 60


class _Location(NamedTuple):
    """A capacitated location problem. ``serving`` has a line for each depot."""

    serving: Floats
    weights: Floats
    capacity: Floats
    opening: Floats
    forced: Bools
    #: Each side rule says that its line, over the depots and then the cells of ``serving``, reaches its side.
    rules: csr_array
    sides: Floats


def _edge_lengths(instance: Instance, tails: Ints, heads: Ints) -> Floats:
    return np.minimum(instance.matrix[np.ix_(tails, heads)], instance.matrix[np.ix_(heads, tails)].T)


def serving_costs(
    instance: Instance, shares: Floats, run: Run, depots: Ints, thetas: Sequence[float] = _THETAS
) -> Floats | None:
    """Return costs by θ, depot and customer, whose sum over a route's stops is at most its length."""
    customers = instance.customers
    between, direct = (_edge_lengths(instance, tails, customers) for tails in (customers, depots))
    np.fill_diagonal(between, np.inf)
    near = np.argpartition(between, min(_NEIGHBOURS, len(customers)) - 1, axis=1)[:, :_NEIGHBOURS]
    lengths, costs = np.take_along_axis(between, near, axis=1), np.empty((len(thetas), *direct.shape))
    farthest = lengths.max(axis=1)
    for k, from_depot in enumerate(direct):
        if run.done:
            return None
        radius = from_depot if isinstance(instance.distance, str) else shortest_from(between, from_depot)
        reached = radius < np.inf
        radius = np.where(reached, radius, 0.0)
        change = np.abs(radius[:, None] - radius[near])
        for number, theta in enumerate(thetas):
            # An edge changes r by at most its length, so one beyond the neighbours keeps at least this much.
            beyond = (1 - theta) * farthest / 2 if theta < 1 else 0.0
            other = np.minimum(beyond, from_depot - theta * radius)
            cheapest = np.partition(np.c_[(lengths - theta * change) / 2, other, other], 1, axis=1)[:, :2]
            costs[number, k] = np.where(reached, 2 * theta * radius * shares + cheapest.sum(axis=1), np.inf)
    return costs


def _rule_rows(instance: Instance, depots: Ints) -> tuple[csr_array, Floats]:
    """Return the side rules as lines and sides. Their legs count at whatever suits the rule best."""
    customers, rules = instance.customers.tolist(), instance.side_rules.rows if instance.has_rules else []
    place = {node: number for nodes in (customers, depots.tolist()) for number, node in enumerate(nodes)}
    halves = [(rule, sign, side) for rule in rules for sign, side in ((1, rule.lower), (-1, -rule.upper))]
    halves = [half for half in halves if half[2] > -math.inf and (half[0].open or half[0].assign)]
    lines, sides = lil_array((len(halves), len(depots) * (1 + len(customers)))), []
    for number, (rule, sign, side) in enumerate(halves):
        terms = {place[k]: times for k, times in rule.open.items()}
        terms |= {
            len(depots) + place[k] * len(customers) + place[i]: times for (i, k), times in rule.assign.items()
        }
        largest = max(map(abs, terms.values()))
        lines[number, list(terms)] = sign * np.array(list(terms.values())) / largest
        sides.append(
            (-forgiving(-side) - sum(max(0.0, sign * times) for times in rule.drive.values())) / largest
        )
    return csr_array(lines), np.array(sides)


def _cheapest_depots(problem: _Location, costs: Floats) -> Bools:
    """Open depots that hold the whole volume: a knapsack on a grid, with the capacities rounded up."""
    volume, opened = problem.weights.sum(), problem.forced | (costs < 0)
    shares = problem.capacity / volume if volume else np.ones(len(costs))
    sizes, others = (shares * _CELLS).astype(np.int64) + 1, np.flatnonzero(~opened)
    cells = np.arange(max(0, _CELLS - sizes[opened].sum()) + 1)
    least, taken = np.where(cells > 0, np.inf, 0.0), []
    for k in others:
        with_it = costs[k] + least[np.maximum(0, cells - sizes[k])]
        taken.append(with_it < least)
        least = np.minimum(least, with_it)
    missing = cells[-1]
    for k, pays in zip(others[::-1], taken[::-1], strict=True):
        opened[k] = pays[missing]
        missing = max(0, missing - sizes[k] * opened[k])
    return opened


def _relaxed(problem: _Location, multipliers: Floats) -> tuple[float, Floats]:
    """Let each depot serve whom it likes for their prices. Return the bound and its subgradient."""
    (depots, customers), serving, opening = problem.serving.shape, problem.serving, problem.opening
    prices, rule_prices = multipliers[:customers], multipliers[customers:]
    if rule_prices.any():
        rebates = rule_prices @ problem.rules
        opening, serving = opening - rebates[:depots], serving - rebates[depots:].reshape(serving.shape)
    depot, customer = np.nonzero(serving < prices)
    gain, weight = prices[customer] - serving[depot, customer], problem.weights[customer]
    order = np.lexsort((weight / gain, depot))
    depot, customer, gain, weight = depot[order], customer[order], gain[order], weight[order]
    before = np.cumsum(weight) - weight
    room = problem.capacity[depot] - (before - before[np.searchsorted(depot, depot)])
    taken = np.clip(np.divide(room, weight, out=np.ones(len(room)), where=weight > 0), 0, 1)
    worth = opening - np.bincount(depot, taken * gain, depots)
    opened = _cheapest_depots(problem, worth)
    slope: Floats = np.subtract(1.0, np.bincount(customer, taken * opened[depot], customers))
    if len(problem.sides):
        point = np.r_[opened, np.zeros(serving.size)]
        point[depots + depot * customers + customer] = taken * opened[depot]
        slope = np.r_[slope, problem.sides - problem.rules @ point]
    return float(prices.sum() + rule_prices @ problem.sides + worth[opened].sum()), slope


def _ascend(problem: _Location, fixed: float, run: Run, steps: int) -> None:
    """Raise the Lagrangian bound by the volume algorithm (Barahona and Anbil, 2000)."""
    per_unit, rules = problem.opening / np.maximum(problem.capacity, 1e-9), len(problem.sides)
    prices = np.r_[(problem.serving + per_unit[:, None] * problem.weights).min(axis=0), np.zeros(rules)]
    floor = np.r_[np.full(len(problem.weights), -np.inf), np.zeros(rules)]
    best, direction = _relaxed(problem, prices)
    start = abs(best)
    # A heavy customer's price must move further than a light one's, and a rule's further still.
    scale, step, failures = problem.weights + (problem.weights.mean() or 1.0), 0.1, 0
    scale = np.r_[scale, np.full(rules, scale.sum() / math.sqrt(len(scale)))]
    for _ in range(steps):
        run.raise_bound((fixed + best) * (1 - 1e-9))
        heading = np.where((prices > floor) | (direction > 0), direction, 0.0)
        norm = heading @ (scale * heading)
        # Where no solution exists the bound would grow for ever.
        if run.done or step < 1e-4 or norm < 1e-12 or best > 1e3 * (start or 1.0):
            return
        trial = np.maximum(floor, prices + step * 0.1 * abs(best) / norm * scale * heading)
        bound, slope = _relaxed(problem, trial)
        failures += 1
        if bound > best:
            best, prices, failures = bound, trial, 0
            step = min(2.0, step * (1.1 if slope @ direction >= 0 else 1.0))
        elif failures % _PATIENCE == 0:
            step *= 0.5
        direction = 0.95 * direction + 0.05 * slope


def _lengths(instance: Instance, shares: Floats, run: Run, depots: Ints) -> Floats | None:
    """Return the serving costs of the θ that is best at the best solution's depots."""
    used = np.array([instance.index[depot] for depot in run.best.depots]) if run.best else depots
    sampled = serving_costs(instance, shares, run, used[:: -(-len(used) // _SAMPLED_DEPOTS)])
    if sampled is None:
        return None
    costs = serving_costs(instance, shares, run, depots, [_THETAS[sampled.min(axis=1).sum(axis=1).argmax()]])
    return None if costs is None else costs[0]


def location_bound(instance: Instance, run: Run, steps: int) -> None:
    with run.stage("location bound"):
        instance.refuse(instance.order_fields, "This bound", "hubroute check")
        loads, fleet, customers = Loads.of(instance), Fleet.of(instance), instance.customers
        rules, kind = (
            instance.side_rules if instance.has_rules else None,
            int(loads.shares.sum(axis=1).argmax()),
        )
        depots = np.flatnonzero(rules.may_open) if rules else instance.depots
        if not len(depots) or (rules and rules.contradictory):
            return
        # The way out and back is charged at the least rate for a unit of load, which is often a large type's.
        by_load = (fleet.rate / np.minimum(1.0, loads.sizes / loads.vehicle[kind])).min()
        shares = loads.shares[kind, customers] * (by_load / fleet.rate.min() if fleet.rate.min() else 1.0)
        if (lengths := _lengths(instance, shares, run, depots)) is None:
            return
        allowed = (lengths < math.inf) & (rules.may_assign[np.ix_(customers, depots)].T if rules else True)
        handling = np.outer(instance.unit_cost[depots], instance.delivery[customers])
        serving = np.where(allowed, fleet.rate.min() * np.where(allowed, lengths, 0.0) + handling, math.inf)
        if allowed.any(axis=0).all():
            problem = _Location(
                serving,
                loads.amounts[kind, customers],
                loads.depot[kind, depots],
                instance.depot_cost[depots],
                (rules.required if rules else instance.must_open)[depots],
                *_rule_rows(instance, depots),
            )
            _ascend(problem, fleet.least_fixed_cost(loads), run, steps)
