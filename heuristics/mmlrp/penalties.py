"""What a plan pays for breaking side rules. Any breach costs more than a feasible network does."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.core.kernels import kernel
from hubroute.heuristics.mmlrp.plan import HUBS, NONE, Plan
from hubroute.heuristics.rules import RuleRows, add_decision, rule_rows, total_excess
from hubroute.instances.mmlrp import Instance


class Penalties(NamedTuple):
    active: bool
    price: float
    rows: RuleRows
    #: By city, then hub.
    may_assign: Bools
    #: Each row's sum for the plan in hand. Every worker needs its own.
    activity: Floats


def penalties_of(instance: Instance, price: float) -> Penalties:
    rows = rule_rows(instance)
    mask = instance.side_rules.may_assign if instance.has_rules else np.ones((1, 1), dtype=bool)
    # The choice of hubs sees to the rules on hubs alone.
    active = instance.has_rules and bool(len(rows.assign.row) or (instance.side_rules.may_open & ~mask).any())
    return Penalties(active, price, rows, np.array(mask), np.zeros(len(rows.lower)))


@kernel
def tally(penalties: Penalties, plan: Plan) -> float:
    """Work out the rows' sums for the cities that are placed, and return the plan's penalty."""
    rows, activity, breach = penalties.rows, penalties.activity, 0.0
    for row in range(len(activity)):
        activity[row] = 0.0
    for city in range(len(plan.stops)):
        if plan.stops[city].slot != NONE:
            hub = plan.slots[plan.stops[city].slot].hub
            add_decision(rows, rows.open if hub == city else rows.assign, activity, city, hub, 1.0)
            breach += not penalties.may_assign[city, hub]
    breach += total_excess(rows, activity)
    return penalties.price * (1 + breach) if breach > 0 else 0.0


@kernel
def price_slots(penalties: Penalties, plan: Plan, city: int, heed_rows: bool) -> None:
    """Note in each slot what the city would add to the penalty there."""
    rows = penalties.rows
    for slot in range(plan.counts[HUBS]):
        hub = plan.slots[slot].hub
        change = add_decision(rows, rows.assign, penalties.activity, city, hub, 1.0)
        add_decision(rows, rows.assign, penalties.activity, city, hub, -1.0)
        plan.slots[slot].penalty = penalties.price * (
            heed_rows * change + 4 * (not penalties.may_assign[city, hub])
        )


@kernel
def count_placed(penalties: Penalties, plan: Plan, city: int) -> None:
    hub = plan.slots[plan.stops[city].slot].hub
    add_decision(penalties.rows, penalties.rows.assign, penalties.activity, city, hub, 1.0)
