"""The rows of the side rules in the kernels' numbering, each with its activity and its own penalty.

They are packed into three arrays, since every array of ``rich`` adds to the time that compiling takes.
"""

from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import Records, node_positions
from hubroute.heuristics.rules import rule_rows
from hubroute.instances.lrpspd import Instance

OPEN, ASSIGN, DRIVE = range(3)

ROW = np.dtype([(field, "f8") for field in ("lower", "upper", "activity", "kept_activity", "penalty")])
TERM = np.dtype([("second", "i8"), ("row", "i8"), ("coefficient", "f8")])

# Any breach counts as at least this share of the row's largest term, or a tiny one would be nearly free.
_LEAST_BREACH = 0.05


class Rules(NamedTuple):
    #: A family's terms with first place i run from ``starts[family, i]`` to ``starts[family, i + 1]``, in
    #: the order of their second place. A depot that opens is both its own first and second place.
    starts: Ints
    terms: Records
    rows: Records


def needs_tracking(instance: Instance) -> bool:
    """Whether a row can break while routes change on an allowed set of depots, some of which may empty."""
    return any(
        not row.on_sites_only or row.lower > 0 or min(row.open.values(), default=0.0) < 0
        for row in instance.side_rules.rows
    )


def rules_of(instance: Instance) -> Rules:
    """The activities start with the depots that are forced open."""
    shared, nodes = rule_rows(instance), node_positions(instance)
    place = np.full(instance.size, -1)
    place[nodes] = np.arange(len(nodes))
    rows = np.zeros(len(shared.lower), dtype=ROW)
    rows["lower"], rows["upper"] = shared.lower, shared.upper
    starts, parts = [], list[Records]()
    for family in (shared.open, shared.assign, shared.drive):
        first = np.repeat(place, np.diff(family.start))
        terms = np.zeros(len(first), dtype=TERM)
        terms["second"], terms["row"] = place[family.second], family.row
        terms["coefficient"] = family.coefficient
        counts = (first >= 0) & (terms["second"] >= 0)
        if family is shared.open:
            forced = instance.must_open[family.second]
            np.add.at(rows["activity"], family.row[forced], family.coefficient[forced])
            counts &= ~forced
        order = np.flatnonzero(counts)[np.lexsort((terms["second"][counts], first[counts]))]
        starts.append(sum(map(len, parts)) + np.searchsorted(first[order], np.arange(len(nodes) + 1)))
        parts.append(terms[order])
    rows["kept_activity"] = rows["activity"]
    return Rules(np.array(starts, dtype=np.int64), np.concatenate(parts), rows)


@inline_kernel
def breach(row: Any, activity: float) -> float:
    excess = max(activity - row.upper, row.lower - activity)
    return excess + _LEAST_BREACH if excess > 0 else 0.0


@inline_kernel
def rule_penalty(rules: Rules) -> float:
    """Return what the broken rows cost now, and so the most that any decision could save."""
    total = 0.0
    for i in range(len(rules.rows)):
        total += rules.rows[i].penalty * breach(rules.rows[i], rules.rows[i].activity)
    return total


@inline_kernel
def names_legs(rules: Rules) -> bool:
    return rules.starts[DRIVE, 0] < len(rules.terms)


@kernel
def _apply(terms: Records, rows: Records, low: int, end: int, second: int, sign: float) -> float:
    high, change = end, 0.0
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if terms[middle].second < second else (low, middle)
    while low < end and terms[low].second == second:
        row = rows[terms[low].row]
        before = breach(row, row.activity)
        row.activity += sign * terms[low].coefficient
        change += row.penalty * (breach(row, row.activity) - before)
        low += 1
    return change


@inline_kernel
def open_depot(rules: Rules, depot: int, sign: float) -> float:
    """Make (``sign`` 1) or undo (−1) a decision, and return the change in the penalties."""
    low, end = rules.starts[OPEN, depot], rules.starts[OPEN, depot + 1]
    return _apply(rules.terms, rules.rows, low, end, depot, sign) if low < end else 0.0


@inline_kernel
def assign(rules: Rules, customer: int, depot: int, sign: float) -> float:
    low, end = rules.starts[ASSIGN, customer], rules.starts[ASSIGN, customer + 1]
    return _apply(rules.terms, rules.rows, low, end, depot, sign) if low < end else 0.0


@inline_kernel
def _drive(rules: Rules, a: int, b: int, sign: float) -> float:
    low, end = rules.starts[DRIVE, a], rules.starts[DRIVE, a + 1]
    return _apply(rules.terms, rules.rows, low, end, b, sign) if low < end else 0.0


@kernel
def visit(rules: Rules, a: int, customer: int, b: int, depot: int, sign: float) -> float:
    """Put a customer between a and b on a route from ``depot``, or take it out."""
    change = assign(rules, customer, depot, sign) + _drive(rules, a, b, -sign)
    return change + _drive(rules, a, customer, sign) + _drive(rules, customer, b, sign)


@kernel
def count_decisions(rules: Rules, legs: Records, size: int, sign: float) -> None:
    """Make or undo the assignments and legs of a whole route."""
    for i in range(size + 1):
        here = as_int(legs[i].start)
        assign(rules, here, as_int(legs[0].start), sign)
        _drive(rules, here, as_int(legs[i + 1].start), sign)
