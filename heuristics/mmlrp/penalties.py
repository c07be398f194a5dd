"""What a plan pays for its allocations: cost terms, soft rules, and more than any network for a breach."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.core.kernels import kernel
from hubroute.heuristics.mmlrp.plan import HUBS, NONE, Plan
from hubroute.heuristics.rules import (
    RuleRows,
    add_decision,
    add_weighted_decision,
    row_weights,
    rule_rows,
    soft_cost,
    total_excess,
)
from hubroute.instances.mmlrp import Instance


class Penalties(NamedTuple):
    active: bool
    price: float
    rows: RuleRows
    #: By city, then hub.
    may_assign: Bools
    costs: Floats
    #: What a unit of each row's excess costs.
    weights: Floats
    #: Each row's sum for the plan in hand. Every worker needs its own.
    activity: Floats


def penalties_of(instance: Instance, price: float) -> Penalties:
    rows = rule_rows(instance, soft=True)
    masks = instance.has_rules and (instance.side_rules.may_open & ~instance.side_rules.may_assign).any()
    # The choice of hubs sees to the hard rules on hubs alone.
    active = bool(instance.has_costs or masks or len(rows.assign.row))
    mask = np.array(instance.side_rules.may_assign if active else [[True]])
    costs = np.array(instance.cost_terms.assign if active else [[0.0]])
    return Penalties(active, price, rows, mask, costs, row_weights(rows, price), np.zeros(len(rows.lower)))


@kernel
def tally(penalties: Penalties, plan: Plan) -> float:
    """Work out the rows' sums for the cities that are placed, and return what the plan pays."""
    rows, activity, breach, cost = penalties.rows, penalties.activity, 0.0, 0.0
    for row in range(len(activity)):
        activity[row] = 0.0
    for city in range(len(plan.stops)):
        if plan.stops[city].slot != NONE:
            hub = plan.slots[plan.stops[city].slot].hub
            add_decision(rows, rows.open if hub == city else rows.assign, activity, city, hub, 1.0)
            breach += not penalties.may_assign[city, hub]
            cost += penalties.costs[city, hub]
    breach += total_excess(rows, activity)
    return cost + soft_cost(rows, activity) + (penalties.price * (1 + breach) if breach > 0 else 0.0)


@kernel
def price_slots(penalties: Penalties, plan: Plan, city: int, heed_rows: bool) -> None:
    """Note in each slot what the city would pay there."""
    rows, activity = penalties.rows, penalties.activity
    for slot in range(plan.counts[HUBS]):
        hub = plan.slots[slot].hub
        change = add_weighted_decision(rows, rows.assign, activity, penalties.weights, city, hub, 1.0)
        add_decision(rows, rows.assign, activity, city, hub, -1.0)
        forbidden = 4 * penalties.price * (not penalties.may_assign[city, hub])
        plan.slots[slot].penalty = penalties.costs[city, hub] + heed_rows * change + forbidden


@kernel
def count_placed(penalties: Penalties, plan: Plan, city: int) -> None:
    hub = plan.slots[plan.stops[city].slot].hub
    add_decision(penalties.rows, penalties.rows.assign, penalties.activity, city, hub, 1.0)
