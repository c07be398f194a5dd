"""The decisions of a route, made and undone in the rows of ``heuristics/rules.py``."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import Records
from hubroute.heuristics.lrpspd.model import RoutingModel
from hubroute.heuristics.rules import Terms, add_weighted_decision

OPEN, ASSIGN, DRIVE = range(3)


class Rules(NamedTuple):
    lower: Floats
    upper: Floats
    price: Floats
    #: All families in one table, since each array adds to the time that compiling takes. A decision's first
    #: index is three times its first place, plus its family.
    terms: Terms
    #: Each worker has its own copy of these three.
    activity: Floats
    kept_activity: Floats
    weights: Floats
    names_legs: bool


def rules_of(model: RoutingModel) -> Rules:
    """Number the rows by place. A depot of negative cost gets a soft row, which it meets with a route."""
    place, rows = np.full(len(model.forced), -1), model.rules
    place[model.nodes] = np.arange(len(model.nodes))
    paying = model.depots[(model.depot_cost[model.depots] < 0) & ~model.forced[model.depots]]
    ones, count = np.ones(len(paying)), len(rows.lower) if rows else 0
    limits, activity = (
        np.array([ones, np.inf * ones, -model.depot_cost[paying]]),
        np.zeros(count + len(paying)),
    )
    entries = [np.c_[3 * place[paying] + OPEN, place[paying], count + np.arange(len(paying)), ones]]
    if rows:
        limits = np.c_[[rows.lower, rows.upper, rows.price], limits]
        activity[:count] = 0.0 if model.activity is None else model.activity
        for family, terms in enumerate((rows.open, rows.assign, rows.drive)):
            first, second = np.repeat(place, np.diff(terms.start)), place[terms.second]
            counts = (first >= 0) & (second >= 0)
            if family == OPEN:
                forced = counts & model.forced[terms.second]
                np.add.at(activity, terms.row[forced], terms.coefficient[forced])
                counts &= ~forced
            entries.append(np.c_[3 * first + family, second, terms.row, terms.coefficient][counts])
    table = np.concatenate(entries)
    *indices, coefficient = np.ascontiguousarray(table[np.lexsort((table[:, 1], table[:, 0]))].T)
    first, second, row = (each.astype(np.int64) for each in indices)
    terms = Terms(np.searchsorted(first, np.arange(3 * len(model.nodes) + 1)), second, row, coefficient)
    lower, upper, price = np.ascontiguousarray(limits)
    return Rules(
        lower, upper, price, terms, activity, activity.copy(), price.copy(), bool((first % 3 == DRIVE).any())
    )


@inline_kernel
def _decide(rules: Rules, family: int, first: int, second: int, sign: float) -> float:
    """Make (``sign`` 1) or undo (−1) a decision, and return the change in the penalties."""
    return add_weighted_decision(
        rules, rules.terms, rules.activity, rules.weights, 3 * first + family, second, sign
    )


@kernel
def open_depot(rules: Rules, depot: int, sign: float) -> float:
    return _decide(rules, as_int(OPEN), depot, depot, sign)


@kernel
def assign(rules: Rules, customer: int, depot: int, sign: float) -> float:
    return _decide(rules, as_int(ASSIGN), customer, depot, sign)


@kernel
def visit(rules: Rules, a: int, customer: int, b: int, depot: int, sign: float) -> float:
    """Put a customer between a and b on a route from ``depot``, or take it out."""
    change, drive = _decide(rules, as_int(ASSIGN), customer, depot, sign), as_int(DRIVE)
    if rules.names_legs:
        change += _decide(rules, drive, a, b, -sign)
        change += _decide(rules, drive, a, customer, sign) + _decide(rules, drive, customer, b, sign)
    return change


@kernel
def count_decisions(rules: Rules, legs: Records, size: int, sign: float) -> None:
    """Make or undo the assignments and legs of a whole route."""
    for i in range(size + 1):
        here = as_int(legs[i].start)
        _decide(rules, as_int(ASSIGN), here, as_int(legs[0].start), sign)
        _decide(rules, as_int(DRIVE), here, as_int(legs[i + 1].start), sign)
