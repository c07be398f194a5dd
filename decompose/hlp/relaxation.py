"""The Lagrangian relaxation of single allocation, once the line-haul costs have been made linear.

"Each node has one hub" and the side rules move into the objective. What is left falls apart by hub: each
takes the nodes that pay for themselves, by a knapsack if it has a capacity, and the best hubs open.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.hlp.knapsack import Knapsack, new_knapsack, pack
from hubroute.models.hlp.masters import Relaxation


class Lagrangian(NamedTuple):
    """The best network for some multipliers: first one for each node, then one for each rule."""

    #: The costs with the rules' multipliers in them.
    costs: Floats
    #: What opening each hub adds: the least possible if it is ``exact``, and otherwise a lower bound.
    value: Floats
    exact: Bools
    #: A price on each hub's capacity, and the lower bound on ``value`` that it gives.
    price: Floats
    priced_value: Floats
    is_open: Bools
    #: Hub k takes the first ``taken[k]`` nodes of ``takes[k]``.
    taken: Ints
    takes: Ints
    knapsack: Knapsack


def new_lagrangian(relaxation: Relaxation, price: Floats) -> Lagrangian:
    nodes, hubs = relaxation.costs.shape
    return Lagrangian(
        costs=relaxation.costs.copy() if len(relaxation.rules.row) else relaxation.costs,
        value=np.empty(hubs),
        exact=np.empty(hubs, dtype=bool),
        price=price,
        priced_value=np.empty(hubs),
        is_open=np.empty(hubs, dtype=bool),
        taken=np.empty(hubs, dtype=np.int64),
        takes=np.empty((hubs, nodes), dtype=np.int64),
        knapsack=new_knapsack(nodes),
    )


@kernel
def _price_rules(relaxation: Relaxation, lagrangian: Lagrangian, multipliers: Floats) -> float:
    rules, nodes, constant = relaxation.rules, len(relaxation.sent), 0.0
    for term in range(len(rules.row)):
        lagrangian.costs[rules.node[term], rules.hub[term]] = relaxation.costs[
            rules.node[term], rules.hub[term]
        ]
    for term in range(len(rules.row)):
        lagrangian.costs[rules.node[term], rules.hub[term]] += (
            multipliers[nodes + rules.row[term]] * rules.coefficient[term]
        )
    for row in range(len(rules.upper)):
        constant -= multipliers[nodes + row] * rules.upper[row]
    return constant


@inline_kernel
def _add_gains(total: Floats, costs: Floats, price: Floats, multiplier: float, volume: float) -> None:
    for hub in range(len(total)):
        reduced = costs[hub] - multiplier + price[hub] * volume
        total[hub] += reduced if reduced < 0 else 0.0


@kernel
def _bound_values(relaxation: Relaxation, lagrangian: Lagrangian, multipliers: Floats) -> None:
    """Bound all hubs' values at once, with the capacity prices of their last knapsacks."""
    value, price = lagrangian.priced_value, lagrangian.price
    value[:] = 0.0
    for node in range(len(relaxation.sent)):
        _add_gains(value, lagrangian.costs[node], price, multipliers[node], relaxation.sent[node])
    for hub in range(len(value)):
        own = relaxation.own[hub]
        if own >= 0:
            reduced = lagrangian.costs[own, hub] - multipliers[own]
            value[hub] += reduced - min(0.0, reduced + price[hub] * relaxation.sent[own])
        if price[hub] > 0:
            value[hub] -= price[hub] * relaxation.room[hub]
        lagrangian.value[hub], lagrangian.exact[hub], lagrangian.is_open[hub] = value[hub], False, False


@kernel
def solve_hub(relaxation: Relaxation, lagrangian: Lagrangian, multipliers: Floats, hub: int) -> None:
    own, knapsack, items = relaxation.own[hub], lagrangian.knapsack, 0
    for node in range(len(relaxation.sent)):
        profit = multipliers[node] - lagrangian.costs[node, hub]
        if profit > 0 and node != own:
            knapsack.item[items], knapsack.profit[items], knapsack.weight[items] = (
                node,
                profit,
                relaxation.sent[node],
            )
            items += 1
    profit, priced_profit, lagrangian.price[hub], taken = pack(
        knapsack, items, relaxation.room[hub], lagrangian.takes[hub]
    )
    opening = 0.0
    if own >= 0:
        opening, lagrangian.takes[hub, taken] = lagrangian.costs[own, hub] - multipliers[own], own
        taken += 1
    lagrangian.value[hub], lagrangian.priced_value[hub] = opening - profit, opening - priced_profit
    lagrangian.taken[hub], lagrangian.exact[hub] = taken, True


@kernel
def solve_relaxation(relaxation: Relaxation, lagrangian: Lagrangian, multipliers: Floats) -> float:
    """Find the best network for the multipliers, and return its cost: a bound on every true network."""
    bound = relaxation.offset + _price_rules(relaxation, lagrangian, multipliers)
    for node in range(len(relaxation.sent)):
        bound += multipliers[node]
    _bound_values(relaxation, lagrangian, multipliers)
    for hub in range(len(relaxation.own)):
        if relaxation.own[hub] < 0:
            solve_hub(relaxation, lagrangian, multipliers, hub)
            lagrangian.is_open[hub] = True
            bound += lagrangian.value[hub]
    opened = 0
    while opened < relaxation.most:
        best, least = -1, np.inf if opened < relaxation.least else 0.0
        for hub in range(len(relaxation.own)):
            if lagrangian.value[hub] < least and not lagrangian.is_open[hub]:
                best, least = hub, lagrangian.value[hub]
        if best < 0:
            break
        if lagrangian.exact[best]:
            lagrangian.is_open[best] = True
            bound, opened = bound + least, opened + 1
        else:
            solve_hub(relaxation, lagrangian, multipliers, best)
    return bound
