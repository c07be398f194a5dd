"""The Lagrangian relaxation of single allocation, once the line-haul costs have been made linear.

"Each node has one hub" and the side rules move into the objective. What is left falls apart by hub: each
takes the nodes that pay for themselves, by a knapsack if it has a capacity, and the best hubs open.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.hlp.knapsack import Knapsack, new_knapsack, pack


class Rules(NamedTuple):
    """Rows of the form Σ coefficient × allocation ≤ ``upper``, as a list of their terms."""

    upper: Floats
    row: Ints
    node: Ints
    hub: Ints
    coefficient: Floats


class Relaxation(NamedTuple):
    """The nodes whose hub is still to be chosen, and the hubs that are open or may be."""

    #: By [node, hub], and ``inf`` where barred. With ``offset`` they underestimate every network's cost.
    costs: Floats
    offset: float
    #: The row of each hub's own node, or −1 if the hub is open already.
    own: Ints
    sent: Floats
    #: What each hub can take beside its own volume and that of the nodes it has already.
    room: Floats
    #: How many more hubs must and may open.
    least: int
    most: int
    rules: Rules


class Response(NamedTuple):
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


def new_response(relaxation: Relaxation, price: Floats) -> Response:
    nodes, hubs = relaxation.costs.shape
    return Response(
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
def _price_rules(relaxation: Relaxation, response: Response, multipliers: Floats) -> float:
    rules, nodes, constant = relaxation.rules, len(relaxation.sent), 0.0
    for term in range(len(rules.row)):
        response.costs[rules.node[term], rules.hub[term]] = relaxation.costs[
            rules.node[term], rules.hub[term]
        ]
    for term in range(len(rules.row)):
        response.costs[rules.node[term], rules.hub[term]] += (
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
def _bound_values(relaxation: Relaxation, response: Response, multipliers: Floats) -> None:
    """Bound all hubs' values at once, with the capacity prices of their last knapsacks."""
    value, price = response.priced_value, response.price
    value[:] = 0.0
    for node in range(len(relaxation.sent)):
        _add_gains(value, response.costs[node], price, multipliers[node], relaxation.sent[node])
    for hub in range(len(value)):
        own = relaxation.own[hub]
        if own >= 0:
            reduced = response.costs[own, hub] - multipliers[own]
            value[hub] += reduced - min(0.0, reduced + price[hub] * relaxation.sent[own])
        if price[hub] > 0:
            value[hub] -= price[hub] * relaxation.room[hub]
        response.value[hub], response.exact[hub], response.is_open[hub] = value[hub], False, False


@kernel
def solve_hub(relaxation: Relaxation, response: Response, multipliers: Floats, hub: int) -> None:
    own, knapsack, items = relaxation.own[hub], response.knapsack, 0
    for node in range(len(relaxation.sent)):
        profit = multipliers[node] - response.costs[node, hub]
        if profit > 0 and node != own:
            knapsack.item[items], knapsack.profit[items], knapsack.weight[items] = (
                node,
                profit,
                relaxation.sent[node],
            )
            items += 1
    profit, priced_profit, response.price[hub], taken = pack(
        knapsack, items, relaxation.room[hub], response.takes[hub]
    )
    opening = 0.0
    if own >= 0:
        opening, response.takes[hub, taken] = response.costs[own, hub] - multipliers[own], own
        taken += 1
    response.value[hub], response.priced_value[hub] = opening - profit, opening - priced_profit
    response.taken[hub], response.exact[hub] = taken, True


@kernel
def respond(relaxation: Relaxation, response: Response, multipliers: Floats) -> float:
    """Find the best network for the multipliers, and return its cost: a bound on every true network."""
    bound = relaxation.offset + _price_rules(relaxation, response, multipliers)
    for node in range(len(relaxation.sent)):
        bound += multipliers[node]
    _bound_values(relaxation, response, multipliers)
    for hub in range(len(relaxation.own)):
        if relaxation.own[hub] < 0:
            solve_hub(relaxation, response, multipliers, hub)
            response.is_open[hub] = True
            bound += response.value[hub]
    opened = 0
    while opened < relaxation.most:
        best, least = -1, np.inf if opened < relaxation.least else 0.0
        for hub in range(len(relaxation.own)):
            if response.value[hub] < least and not response.is_open[hub]:
                best, least = hub, response.value[hub]
        if best < 0:
            break
        if response.exact[best]:
            response.is_open[best] = True
            bound, opened = bound + least, opened + 1
        else:
            solve_hub(relaxation, response, multipliers, best)
    return bound
