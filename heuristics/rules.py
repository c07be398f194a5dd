"""Side rules inside kernels: each row's activity is kept up to date, and its excess is penalised."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel
from hubroute.instances import BaseInstance


class Terms(NamedTuple):
    """One family of decisions. The terms whose first node is i run from ``start[i]`` to ``start[i + 1]``."""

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
    #: A site is both its own first and second node.
    open: Terms
    assign: Terms
    drive: Terms


def _terms(size: int, entries: list[tuple[int, int, int, float]]) -> Terms:
    table = np.array(sorted(entries), dtype=np.float64).reshape(-1, 4)
    first, second, row = (np.ascontiguousarray(table[:, column], dtype=np.int64) for column in range(3))
    return Terms(np.searchsorted(first, np.arange(size + 1)), second, row, np.ascontiguousarray(table[:, 3]))


def rule_rows(instance: BaseInstance) -> RuleRows:
    """Return the arrays for the kernels below. Without rules they are empty, and cost one comparison."""
    rows = instance.side_rules.rows if instance.has_rules else []
    entries: dict[str, list[tuple[int, int, int, float]]] = {"open": [], "assign": [], "drive": []}
    lower, upper = np.empty(len(rows)), np.empty(len(rows))
    for number, row in enumerate(rows):
        scale = max((abs(coefficient) for *_, coefficient in row.terms()), default=1.0)
        lower[number] = (row.lower - 0.5e-9 * max(1.0, abs(row.lower))) / scale
        upper[number] = (row.upper + 0.5e-9 * max(1.0, abs(row.upper))) / scale
        for kind, key, coefficient in row.terms():
            first, second = (key, key) if kind == "open" else key
            entries[kind].append((first, second, number, coefficient / scale))
    return RuleRows(lower, upper, *(_terms(instance.size, family) for family in entries.values()))


@inline_kernel
def row_excess(rules: RuleRows, row: int, activity: float) -> float:
    return max(0.0, activity - rules.upper[row], rules.lower[row] - activity)


@inline_kernel
def total_excess(rules: RuleRows, activity: Floats) -> float:
    """Return how far the rows are from being met: zero exactly if all are."""
    excess = 0.0
    for row in range(len(rules.lower)):
        excess += row_excess(rules, row, activity[row])
    return excess


@inline_kernel
def add_decision(
    rules: RuleRows, terms: Terms, activity: Floats, first: int, second: int, sign: float
) -> float:
    """Make (``sign`` 1) or undo (−1) one decision of a family. Return the change in the total excess."""
    change = 0.0
    for k in range(terms.start[first], terms.start[first + 1]):
        if terms.second[k] == second:
            row = terms.row[k]
            change -= row_excess(rules, row, activity[row])
            activity[row] += sign * terms.coefficient[k]
            change += row_excess(rules, row, activity[row])
    return change
