"""Side rules inside kernels: each row's activity is kept up to date, and its excess is penalised."""

from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel
from hubroute.instances import BaseInstance

# Any breach of a hard row weighs at least this share of its largest term, or a tiny one would be nearly free.
_LEAST_BREACH = 0.05


class Terms(NamedTuple):
    """One family of decisions. Those of first node i run from ``start[i]`` to ``start[i + 1]``, in order."""

    start: Ints
    second: Ints
    row: Ints
    coefficient: Floats


class RuleRows(NamedTuple):
    """The rows of ``SideRules``, each divided by its largest coefficient and widened by a rounding error.

    The masks of ``SideRules`` are not in here: fold them into the search's own costs or neighbourhoods.
    """

    lower: Floats
    upper: Floats
    #: What a unit of excess costs in a soft row. It is ``inf`` in a hard one.
    price: Floats
    #: A site is both its own first and second node.
    open: Terms
    assign: Terms
    drive: Terms


def _terms(size: int, entries: list[tuple[int, int, int, float]]) -> Terms:
    table = np.array(sorted(entries), dtype=np.float64).reshape(-1, 4)
    first, second, row = (np.ascontiguousarray(table[:, column], dtype=np.int64) for column in range(3))
    return Terms(np.searchsorted(first, np.arange(size + 1)), second, row, np.ascontiguousarray(table[:, 3]))


def rule_rows(instance: BaseInstance, *, soft: bool = False) -> RuleRows:
    """Return the hard rows, and after them the ``soft`` ones if asked. Without rules the arrays are empty."""
    rows = [*instance.side_rules.rows, *instance.side_rules.soft_rows * soft] if instance.has_rules else []
    entries: dict[str, list[tuple[int, int, int, float]]] = {"open": [], "assign": [], "drive": []}
    lower, upper, price = np.empty((3, len(rows)))
    for number, row in enumerate(rows):
        scale = max((abs(coefficient) for *_, coefficient in row.terms()), default=1.0)
        lower[number] = (row.lower - 0.5e-9 * max(1.0, abs(row.lower))) / scale
        upper[number] = (row.upper + 0.5e-9 * max(1.0, abs(row.upper))) / scale
        price[number] = row.penalty * scale
        for kind, key, coefficient in row.terms():
            first, second = (key, key) if kind == "open" else key
            entries[kind].append((first, second, number, coefficient / scale))
    return RuleRows(lower, upper, price, *(_terms(instance.size, family) for family in entries.values()))


def row_weights(rules: Any, penalty: float) -> Floats:
    """Return the ``weights`` for the kernels below: a soft row's price, and ``penalty`` for a hard row."""
    return np.where(rules.price < np.inf, rules.price, penalty)


@inline_kernel
def row_excess(rules: Any, row: int, activity: float) -> float:
    """``rules`` is a ``RuleRows``, here and below, or any tuple with its first three arrays."""
    return float(max(0.0, activity - rules.upper[row], rules.lower[row] - activity))


@inline_kernel
def row_breach(rules: Any, row: int, activity: float) -> float:
    """Return the excess as it is penalised."""
    excess = row_excess(rules, row, activity)
    return excess + _LEAST_BREACH if excess > 0 and rules.price[row] == np.inf else excess


@inline_kernel
def total_excess(rules: Any, activity: Floats) -> float:
    """Return how far the hard rows are from being met: zero exactly if all are."""
    excess = 0.0
    for row in range(len(rules.lower)):
        if rules.price[row] == np.inf:
            excess += row_excess(rules, row, activity[row])
    return excess


@inline_kernel
def soft_cost(rules: Any, activity: Floats) -> float:
    """Return what the soft rows add to the objective."""
    cost = 0.0
    for row in range(len(rules.lower)):
        if rules.price[row] < np.inf:
            cost += rules.price[row] * row_excess(rules, row, activity[row])
    return cost


@inline_kernel
def total_penalty(rules: Any, activity: Floats, weights: Floats) -> float:
    """Return the weighted breach of all rows, which is also the most that any decision could save."""
    penalty = 0.0
    for row in range(len(rules.lower)):
        penalty += weights[row] * row_breach(rules, row, activity[row])
    return penalty


@inline_kernel
def _find(terms: Terms, first: int, second: int) -> tuple[int, int]:
    """Return the range of the terms of one decision, by bisection."""
    low, end = terms.start[first], terms.start[first + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if terms.second[middle] < second else (low, middle)
    while high < end and terms.second[high] == second:
        high += 1
    return low, high


@inline_kernel
def add_decision(rules: Any, terms: Terms, activity: Floats, first: int, second: int, sign: float) -> float:
    """Make (``sign`` 1) or undo (−1) one decision of a family. Return the change in ``total_excess``."""
    change, (low, high) = 0.0, _find(terms, first, second)
    for k in range(low, high):
        row, before = terms.row[k], activity[terms.row[k]]
        activity[row] += sign * terms.coefficient[k]
        if rules.price[row] == np.inf:
            change += row_excess(rules, row, activity[row]) - row_excess(rules, row, before)
    return change


@inline_kernel
def add_weighted_decision(
    rules: Any, terms: Terms, activity: Floats, weights: Floats, first: int, second: int, sign: float
) -> float:
    """As ``add_decision``, but return the change in ``total_penalty``."""
    change, (low, high) = 0.0, _find(terms, first, second)
    for k in range(low, high):
        row, before = terms.row[k], activity[terms.row[k]]
        activity[row] += sign * terms.coefficient[k]
        change += weights[row] * (row_breach(rules, row, activity[row]) - row_breach(rules, row, before))
    return change
