"""The cost of a plan with and without its penalties, and how the penalties adapt."""

import math
from typing import Any

import numpy as np

from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.lrpspd.capacity import depot_overload
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.rules import row_excess, soft_cost, total_excess, total_penalty

ADAPT_EVERY = 16


@inline_kernel
def change_in_price(data: SearchData, plan: Plan, rich: Rich | None) -> float:
    """Price the plan against the kept one. The allowed depots and ``prepaid`` vehicles count as paid for."""
    state = plan.state[0]
    change = state.vehicle_price * (max(state.used, state.prepaid) - max(state.kept_used, state.prepaid))
    for i in range(state.touched):
        now, kept = plan.routes[plan.touched[i]], plan.kept_routes[plan.touched[i]]
        change += state.load_penalty * (now.overload - kept.overload)
        if rich is None:
            change += now.length - kept.length
        if rich is not None:
            change += now.cost - kept.cost + state.excess_penalty * (now.excess - kept.excess)
    for k in plan.allowed:
        depot = plan.depots[k]
        change += depot.penalty * (depot_overload(data, plan, rich, k, k) - depot.kept_overload)
    if rich is not None:
        rules = rich.rules
        change += state.carriers - state.kept_carriers + total_penalty(rules, rules.activity, rules.weights)
        change -= total_penalty(rules, rules.kept_activity, rules.weights)
    return change


@inline_kernel
def cost_if_feasible(data: SearchData, plan: Plan, rich: Rich | None) -> float:
    """Return the true cost of the kept plan, or ``inf`` if it breaks a rule."""
    state, cost, rents = plan.state[0], 0.0, 0.0
    for k in plan.allowed:
        if plan.depots[k].kept_overload > 0:
            return np.inf
        if plan.depots[k].routes or data.places[k].forced:
            rents += data.places[k].cost
    for r in range(state.slots):
        route = plan.routes[r]
        if route.overload > 0:
            return np.inf
        if rich is None:
            cost += route.length
        if rich is not None:
            cost += np.inf if route.excess > 0 else route.cost
    if cost >= data.blocked:
        return np.inf
    if rich is not None:
        if total_excess(rich.rules, rich.rules.activity) > 0:
            return np.inf
        cost += state.carriers + soft_cost(rich.rules, rich.rules.activity)
    return float(cost + state.used * data.vehicle_cost + rents + data.offset)


@inline_kernel
def _scaled(chain: Any, penalty: float, factor: float, unit: float) -> float:
    """Keep the penalty for one ``unit`` of a breach within the chain's limits."""
    return min(max(penalty * factor, chain.least_penalty / unit), chain.most_penalty / unit)


@kernel
def adapt_penalties(data: SearchData, plan: Plan, rich: Rich | None, chain: Any) -> None:
    """Make a kind of breach dearer while the plan has it, and cheaper while it has not.

    Each depot and each rule has its own penalty, which so comes to reflect what its limit is worth.
    """
    state, stride = plan.state[0], chain.pace * ADAPT_EVERY
    up, down = math.exp(stride * chain.feasible_share), math.exp(stride * (chain.feasible_share - 1))
    if rich is not None:
        # Each limit may be met often enough, and never all at once. Then no penalty may fall.
        chain.infeasible_for = chain.infeasible_for + stride if chain.cost == np.inf else 0.0
        down = 1.0 if chain.infeasible_for > chain.patience else down
    for_load = for_excess = for_depots = down
    for r in range(state.slots):
        if plan.routes[r].overload > 0:
            for_load = up
        if rich is not None and plan.routes[r].excess > 0:
            for_excess = up
    state.load_penalty = _scaled(chain, state.load_penalty, for_load, data.mean_amount)
    for k in plan.allowed:
        depot = plan.depots[k]
        if depot.kept_overload > 0:
            depot.penalty, for_depots = depot.penalty * up, 1.0
    for k in plan.allowed:
        plan.depots[k].penalty = _scaled(chain, plan.depots[k].penalty, for_depots, data.mean_amount)
    if rich is not None:
        state.excess_penalty = _scaled(chain, state.excess_penalty, for_excess, chain.leg)
        rules = rich.rules
        for row in range(len(rules.lower)):
            if rules.price[row] == np.inf:
                factor = up if row_excess(rules, row, rules.activity[row]) > 0 else down
                rules.weights[row] = _scaled(chain, rules.weights[row], factor, 1.0)
