"""Side rules in the covering search: by how much each would fall short if no further hub opened."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.rules import Terms, rule_rows
from hubroute.instances.phc import Instance


class Sides(NamedTuple):
    """Side 2 r says that row r comes to at least its ``needs``, and side 2 r + 1 that its negative does."""

    needs: Floats
    #: By [side, hub], what opening the hub adds.
    gains: Floats
    assign: Terms
    #: The nodes of ``assign`` terms.
    named: Bools
    #: The search sets these: each hub's and named node's hub or −1, and the terms that can still be 1.
    hub_of: Ints
    possible: Bools
    shortfalls: Floats
    best: Floats


def new_sides(instance: Instance) -> Sides:
    rules = rule_rows(instance)
    needs = np.column_stack([rules.lower, -rules.upper]).ravel()
    gains = np.zeros((len(needs), instance.size))
    gains[2 * rules.open.row, rules.open.second] = rules.open.coefficient
    gains[1::2] = -gains[::2]
    named, possible = np.diff(rules.assign.start) > 0, np.zeros(len(rules.assign.row), dtype=bool)
    return Sides(
        needs,
        gains,
        rules.assign,
        named,
        np.zeros(instance.size, np.int64),
        possible,
        *np.zeros((2, len(needs))),
    )


@kernel
def tally_shortfalls(sides: Sides) -> None:
    """Count the open hubs and the assignments made, and the best that each other named node can still do."""
    for side in range(len(sides.needs)):
        sides.shortfalls[side] = sides.needs[side]
    for node in range(len(sides.hub_of)):
        for side in range(len(sides.needs) if sides.hub_of[node] == node else 0):
            sides.shortfalls[side] -= sides.gains[side, node]
        for term in range(sides.assign.start[node], sides.assign.start[node + 1]):
            for negated in range(2 if sides.possible[term] else 0):
                side = 2 * sides.assign.row[term] + negated
                gain = sides.assign.coefficient[term] * (1 - 2 * negated)
                if gain > sides.best[side] or sides.hub_of[node] >= 0:
                    sides.shortfalls[side] -= gain - sides.best[side]
                    sides.best[side] = gain
        for term in range(sides.assign.start[node], sides.assign.start[node + 1]):
            sides.best[2 * sides.assign.row[term]] = sides.best[2 * sides.assign.row[term] + 1] = 0.0
