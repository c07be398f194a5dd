"""The cost of a plan with and without its penalties, and how the penalties adapt."""

import math
from typing import Any

import numpy as np

from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.fleet import depot_overload
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.rules import breach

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
        before = depot_overload(data, k, depot.kept_delivery, depot.kept_pickup)
        change += depot.penalty * (depot_overload(data, k, depot.delivery, depot.pickup) - before)
    if rich is not None:
        for i in range(len(rich.rules.rows)):
            row = rich.rules.rows[i]
            change += row.penalty * (breach(row, row.activity) - breach(row, row.kept_activity))
    return change


@inline_kernel
def cost_if_feasible(data: SearchData, plan: Plan, rich: Rich | None) -> float:
    """Return the true cost of the plan, or ``inf`` if it breaks a rule."""
    for k in plan.allowed:
        depot = plan.depots[k]
        depot.in_use = data.places[k].forced
        if max(depot.delivery, depot.pickup) > data.places[k].capacity:
            return np.inf
    cost = 0.0
    for r in range(plan.state[0].slots):
        route = plan.routes[r]
        if route.overload > 0:
            return np.inf
        if route.size:
            plan.depots[route.depot].in_use = 1
            if rich is None:
                cost += route.length + data.vehicle_cost
            if rich is not None:
                cost += np.inf if route.excess > 0 else route.cost + data.vehicle_cost
    if rich is not None:
        for i in range(len(rich.rules.rows)):
            if breach(rich.rules.rows[i], rich.rules.rows[i].activity) > 0:
                return np.inf
    if cost >= data.blocked:
        return np.inf
    for k in plan.allowed:
        cost += data.places[k].cost * plan.depots[k].in_use
    return cost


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
        if max(depot.delivery, depot.pickup) > data.places[k].capacity:
            depot.penalty, for_depots = depot.penalty * up, 1.0
    for k in plan.allowed:
        plan.depots[k].penalty = _scaled(chain, plan.depots[k].penalty, for_depots, data.mean_amount)
    if rich is not None:
        state.excess_penalty = _scaled(chain, state.excess_penalty, for_excess, chain.leg)
        for i in range(len(rich.rules.rows)):
            row = rich.rules.rows[i]
            row.penalty = _scaled(chain, row.penalty, up if breach(row, row.activity) > 0 else down, 1.0)
