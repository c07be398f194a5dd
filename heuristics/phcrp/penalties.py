"""How far a solution is from meeting the side rules. Forbidden arcs count as missing roads instead."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads
from hubroute.heuristics.phcrp.routes import Routes, hub_of
from hubroute.heuristics.rules import RuleRows, add_decision, rule_rows, total_excess
from hubroute.instances.phcrp import Instance

#: The entries of ``Penalties.state``: the current solution's excess, and the cost of a unit of it.
EXCESS, WEIGHT = range(2)
# A rule that is broken by a hair is still broken.
_LEAST_EXCESS = 0.5


class Penalties(NamedTuple):
    rules: RuleRows
    #: By [node, hub].
    may_assign: Bools
    activity: Floats
    state: Floats
    needed: bool


def new_penalties(instance: Instance) -> Penalties:
    rules, may_assign, needed = rule_rows(instance), np.zeros((0, 0), dtype=bool), False
    if instance.has_rules:
        may_assign = instance.side_rules.may_assign.copy()
        needed = len(rules.lower) > 0 or not may_assign[:, instance.side_rules.may_open].all()
    return Penalties(rules, may_assign, np.zeros(len(rules.lower)), np.zeros(2), needed)


@kernel
def _excess(routes: Routes, penalties: Penalties) -> float:
    rules, activity, excess = penalties.rules, penalties.activity, 0.0
    activity[:] = 0.0
    for hub in routes.hubs:
        add_decision(rules, rules.open, activity, hub, hub, 1.0)
    for route in range(len(routes.counts)):
        hub = at = hub_of(routes, route)
        for place in range(routes.counts[route]):
            stop = routes.stops[route, place]
            excess += not penalties.may_assign[stop, hub]
            add_decision(rules, rules.assign, activity, stop, hub, 1.0)
            add_decision(rules, rules.drive, activity, at, stop, 1.0)
            at = stop
        add_decision(rules, rules.drive, activity, at, hub, 1.0)
    excess += total_excess(rules, activity)
    return excess + _LEAST_EXCESS if excess > 0 else 0.0


@inline_kernel
def rule_excess(routes: Routes, penalties: Penalties) -> float:
    """Return the misplaced nodes plus the rows' excess: zero exactly if the rules are met."""
    return _excess(routes, penalties) if penalties.needed else 0.0


@inline_kernel
def ranked_cost(roads: Roads, longest: float, excess: float) -> float:
    """Return a cost by which a solution that breaks a rule comes after all that are feasible."""
    return longest + roads.blocked * (1 + excess) if excess > 0 else longest
