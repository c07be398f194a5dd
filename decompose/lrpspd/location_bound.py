"""A bound for any size: a capacitated location problem on ``ServingCosts``, by Lagrangian relaxation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, lil_array

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd.serving_costs import ServingCosts, Split
from hubroute.decompose.volume import advance, new_volume
from hubroute.instances.lrpspd import Instance
from hubroute.models.lrpspd.loads import forgiving
from hubroute.models.lrpspd.master import kinds_of

_PATIENCE = 12
# The knapsack's grid loses half a cell for each open depot. With many, a fraction of one loses less.
_CELLS, _MANY_DEPOTS = 5000, 70
_SAMPLED_DEPOTS = 30


class _Location(NamedTuple):
    """A capacitated location problem. ``serving`` has a line for each depot."""

    serving: Floats
    #: What a customer costs if no depot serves it, or ``inf``.
    carrier: Floats
    weights: Floats
    capacity: Floats
    #: So many customers are too many for any depot.
    most_customers: int
    opening: Floats
    forced: Bools
    #: Each side rule says that its line, over the depots and then the cells of ``serving``, reaches its side,
    #: or else pays its penalty for each unit that is missing.
    rules: csr_array
    sides: Floats
    penalties: Floats


def _rule_rows(instance: Instance, depots: Ints) -> tuple[csr_array, Floats, Floats]:
    """Return the side rules as lines, sides and penalties. Legs count at whatever suits a rule best."""
    customers = instance.customers.tolist()
    rules = [*instance.side_rules.rows, *instance.side_rules.soft_rows] if instance.has_rules else []
    place = {node: number for nodes in (customers, depots.tolist()) for number, node in enumerate(nodes)}
    halves = [(rule, sign, side) for rule in rules for sign, side in ((1, rule.lower), (-1, -rule.upper))]
    halves = [half for half in halves if half[2] > -math.inf and (half[0].open or half[0].assign)]
    lines = lil_array((len(halves), len(depots) * (1 + len(customers))))
    sides, penalties = np.zeros((2, len(halves)))
    for number, (rule, sign, side) in enumerate(halves):
        terms = {place[k]: times for k, times in rule.open.items() if k in place}
        for (i, k), times in rule.assign.items():
            if k in place:
                terms[len(depots) + place[k] * len(customers) + place[i]] = times
        largest = max(map(abs, terms.values()), default=0.0) or 1.0
        lines[number, list(terms)] = sign * np.array(list(terms.values())) / largest
        helping = sum(max(0.0, sign * times) for times in rule.drive.values())
        sides[number], penalties[number] = (-forgiving(-side) - helping) / largest, rule.penalty * largest
    return csr_array(lines), sides, penalties


def _cheapest_depots(problem: _Location, costs: Floats) -> Floats:
    """Open depots that hold the routed volume: a knapsack on a grid, with the capacities rounded up."""
    routed, opened = problem.carrier == math.inf, problem.forced | (costs < 0)
    if not routed.any():
        return opened.astype(float)
    volume = problem.weights @ routed
    shares = problem.capacity / volume if volume else np.ones(len(costs))
    if shares.mean() * _MANY_DEPOTS < 1:
        shares = shares * (1 + 1e-9) + 1e-12
        order, parts = np.argsort(np.where(opened, -np.inf, costs / shares)), np.zeros(len(costs))
        parts[order] = np.clip((1 - np.cumsum(shares[order])) / shares[order] + 1, 0.0, 1.0)
        return np.maximum(parts, opened)
    sizes, others = (shares * _CELLS).astype(np.int64) + 1, np.flatnonzero(~opened)
    cells = np.arange(max(0, _CELLS - sizes[opened].sum()) + 1)
    least, taken = np.where(cells > 0, np.inf, 0.0), []
    for k in (others := others[: len(others) * bool(cells[-1])]):
        with_it = costs[k] + least[np.maximum(0, cells - sizes[k])]
        taken.append(with_it < least)
        least = np.minimum(least, with_it)
    missing = cells[-1]
    for k, pays in zip(others[::-1], taken[::-1], strict=True):
        opened[k] = pays[missing]
        missing = max(0, missing - sizes[k] * opened[k])
    return opened.astype(float)


def _worth_serving(problem: _Location, gains: Floats) -> Bools:
    """Return the pairs that gain, but not those that a depot has no room for after its best ones."""
    wanted = gains > 0
    if np.count_nonzero(wanted) > 2 * problem.most_customers * len(gains):
        ratios = gains / np.maximum(problem.weights, 1e-12)
        wanted &= (
            ratios >= np.partition(ratios, -problem.most_customers, axis=1)[:, [-problem.most_customers]]
        )
    return wanted


def _relaxed(problem: _Location, multipliers: Floats) -> tuple[float, Floats]:
    """Let each depot serve whom it likes for their prices. Return the bound and its subgradient."""
    (depots, customers), serving, opening = problem.serving.shape, problem.serving, problem.opening
    prices, rule_prices = multipliers[:customers], multipliers[customers:]
    if rule_prices.any():
        rebates = rule_prices @ problem.rules
        opening, serving = opening - rebates[:depots], serving - rebates[depots:].reshape(serving.shape)
    depot, customer = np.divmod(np.flatnonzero(_worth_serving(problem, prices - serving)), customers)
    gain, weight = prices[customer] - serving[depot, customer], problem.weights[customer]
    order = np.lexsort((weight / gain, depot))
    depot, customer, gain, weight = depot[order], customer[order], gain[order], weight[order]
    before = np.cumsum(weight) - weight
    room = problem.capacity[depot] - (before - before[np.searchsorted(depot, depot)])
    taken = np.clip(np.divide(room, weight, out=np.ones(len(room)), where=weight > 0), 0, 1)
    worth = opening - np.bincount(depot, taken * gain, depots)
    opened = _cheapest_depots(problem, worth)
    slope: Floats = np.subtract(
        prices <= problem.carrier, np.bincount(customer, taken * opened[depot], customers), dtype=float
    )
    if len(problem.sides):
        point = np.r_[opened, np.zeros(serving.size)]
        point[depots + depot * customers + customer] = taken * opened[depot]
        slope = np.r_[slope, problem.sides - problem.rules @ point]
    return float(
        np.minimum(prices, problem.carrier).sum() + rule_prices @ problem.sides + worth @ opened
    ), slope


def _ascend(problem: _Location, fixed: float, run: Run, steps: int) -> None:
    per_unit, rules = np.maximum(problem.opening, 0) / np.maximum(problem.capacity, 1e-9), len(problem.sides)
    prices = (problem.serving + per_unit[:, None] * problem.weights).min(axis=0)
    highest = np.r_[problem.carrier, problem.penalties]
    # A heavy customer's price must move further than a light one's, and a rule's further still.
    scale = problem.weights + (problem.weights.mean() or 1.0)
    scale = np.r_[scale, np.full(rules, scale.sum() / math.sqrt(len(scale)))]
    volume = new_volume(
        np.minimum(np.r_[prices, np.zeros(rules)], highest), scale, len(prices), 0.1, _PATIENCE
    )
    state, size = volume.state[0], np.abs(volume.multipliers).sum() or 1.0
    for step in range(steps):
        np.minimum(volume.trial, highest, out=volume.trial)
        value, slope = _relaxed(problem, volume.trial)
        volume.subgradient[:] = np.where(volume.trial < highest, slope, np.minimum(slope, 0.0))
        if not step:
            volume.direction[:] = volume.subgradient
        advance(volume, value, max(value, state["bound"]) + 0.1 * size)
        run.raise_bound(fixed + state["bound"] - 1e-9 * (abs(fixed) + abs(state["bound"]) + size))
        # Where no solution exists the bound would grow for ever.
        if run.done or state["step"] < 1e-4 or not volume.subgradient.any() or state["bound"] > 1e3 * size:
            return


def _best_split(instance: Instance, costs: ServingCosts, entries: Ints, run: Run) -> Split:
    """Return the split that charges most at a sample of depots, for the customers that they likely serve."""
    customers, depots, splits = instance.customers, instance.depots[entries], costs.splits
    if run.best is not None:
        served = {stop: instance.index[route.depot] for route in run.best.routes for stop in route.stops}
        homes = np.array([served.get(instance.ids[i], -1) for i in customers.tolist()])
    else:
        parts = np.array_split(customers, 1 + len(customers) // 1000)
        homes = depots[
            np.concatenate([instance.distances(depots[:, None], part).argmin(axis=0) for part in parts])
        ]
    used, totals, sampled = entries[np.isin(depots, homes)], np.zeros(len(splits)), 0
    for depot in used[:: 1 + len(used) // _SAMPLED_DEPOTS].tolist():
        if not run.done:
            own = np.array(list(costs.of_depot(depot, splits)))[:, homes == instance.depots[depot]]
            totals, sampled = totals + np.where(own < math.inf, own, 0.0).sum(axis=1), sampled + own.shape[1]
    totals *= (homes >= 0).sum() / max(1, sampled)
    return splits[int((totals + [costs.fixed_part(split) for split in splits]).argmax())]


def location_bound(instance: Instance, run: Run, steps: int) -> None:
    with run.stage("location bound"):
        rules = instance.side_rules if instance.has_rules else None
        entries = np.flatnonzero((rules.may_open if rules else instance.may_open)[instance.depots])
        if not len(entries) or (rules and rules.contradictory):
            return
        kinds, depots = kinds_of(instance), instance.depots[entries]
        costs, lines = ServingCosts(instance, kinds), list[Floats]()
        split = _best_split(instance, costs, entries, run)
        for depot in entries.tolist():
            if run.done:
                return
            lines += costs.of_depot(depot, [split])
        serving, carrier = np.array(lines), instance.carrier_cost[instance.customers]
        # The kind that takes the largest share of what the depots hold.
        kind = int((kinds.amounts.sum(axis=1) / np.maximum(kinds.depots.sum(axis=1), 1e-9)).argmax())
        if (np.minimum(serving.min(axis=0), carrier) < math.inf).all():
            problem = _Location(
                serving,
                carrier,
                kinds.amounts[kind],
                kinds.depots[kind, entries],
                int(np.searchsorted(np.sort(kinds.amounts[kind]).cumsum(), kinds.depots[kind].max() + 1e-6))
                + 2,
                (instance.depot_cost + (instance.cost_terms.open if instance.costs else 0.0))[depots],
                (rules.required if rules else instance.must_open)[depots],
                *_rule_rows(instance, depots),
            )
            _ascend(problem, costs.fixed_part(split), run, steps)
