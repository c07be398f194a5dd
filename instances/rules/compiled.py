"""The side rules by node position, for searches and models: what is forbidden, and the rows that remain."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import fsum, inf
from typing import TYPE_CHECKING, Any

import numpy as np

from hubroute.core.arrays import Bools
from hubroute.core.errors import InputError
from hubroute.core.verdict import exceeds
from hubroute.instances.rules.fields import TERM_KINDS, Rule, TermKind, linear_rules

if TYPE_CHECKING:
    from hubroute.instances.rules.protocol import RuledInstance

_MOST_LISTED_TERMS = 8

_Term = tuple[TermKind, Any, float]


@dataclass
class Row:
    """``lower`` ≤ Σ coefficient × decision ≤ ``upper``. Every decision is 0 or 1."""

    name: str
    lower: float
    upper: float
    open: dict[int, float] = field(default_factory=dict)
    #: By (node, site).
    assign: dict[tuple[int, int], float] = field(default_factory=dict)
    #: By (from, to).
    drive: dict[tuple[int, int], float] = field(default_factory=dict)
    #: The cost of each unit beyond a limit. It is infinite for a hard rule.
    penalty: float = inf

    def terms(self) -> Iterator[tuple[TermKind, Any, float]]:
        for kind in TERM_KINDS:
            for key, coefficient in getattr(self, kind).items():
                yield kind, key, coefficient

    @property
    def on_sites_only(self) -> bool:
        return not self.assign and not self.drive

    def reachable(self, sites: Collection[int] | None = None) -> tuple[float, float]:
        """Return the least and the most that the sum can be, or can be if exactly ``sites`` are open."""
        if sites is None:
            fixed, free = 0.0, [*self.open.values(), *self.assign.values(), *self.drive.values()]
        else:
            fixed = fsum(c for site, c in self.open.items() if site in sites)
            free = [*(c for (_, site), c in self.assign.items() if site in sites), *self.drive.values()]
        return fixed + fsum(c for c in free if c < 0), fixed + fsum(c for c in free if c > 0)

    @property
    def widened(self) -> tuple[float, float]:
        """The limits with the checker's allowance."""
        return self.lower - 1e-9 * max(1.0, abs(self.lower)), self.upper + 1e-9 * max(1.0, abs(self.upper))

    def misses(self, least: float, most: float) -> bool:
        """Whether no value from ``least`` to ``most`` meets the row, with the checker's allowance."""
        return exceeds(least, self.upper) or exceeds(-most, -self.lower)


def _row(instance: RuledInstance, rule: Rule) -> Row:
    lower, upper = (
        -inf if rule.at_least is None else rule.at_least,
        inf if rule.at_most is None else rule.at_most,
    )
    row = Row(rule.name, lower, upper, penalty=inf if rule.penalty is None else rule.penalty)
    index = instance.index
    for term in rule.terms:
        first, second = term.assign or term.drive or (term.open or "",) * 2
        # A hub serves itself exactly if it is open.
        key: Any = index[first] if first == second else (index[first], index[second])
        terms: Any = row.open if first == second else row.assign if term.assign else row.drive
        terms[key] = terms.get(key, 0.0) + term.times
    return row


def _by_range(row: Row, certain: float, free: list[_Term]) -> list[tuple[bool, bool]]:
    """Return whether each free term can be 0, and 1, if the others could fill their whole range."""
    least, most = (certain + fsum(side(term[2], 0.0) for term in free) for side in (min, max))
    widest = max(abs(term[2]) for term in free)
    if not row.misses(least + widest, most - widest):
        return [(True, True)] * len(free)
    ends = ((max(times, 0.0), min(times, 0.0)) for *_, times in free)
    return [
        (not row.misses(least - loss, most - gain), not row.misses(least + gain, most + loss))
        for gain, loss in ends
    ]


def _by_listing(row: Row, certain: float, free: list[_Term]) -> list[tuple[bool, bool]]:
    """Return the same from all their values. A node has one site, and that site is open."""
    values = np.arange(2 ** len(free))[:, None] >> np.arange(len(free)) & 1 > 0
    sums = certain + values @ np.array([times for *_, times in free])
    fits = (sums >= row.widened[0]) & (sums <= row.widened[1])
    for (a, (kind, key, _)), (b, (other_kind, other, _)) in combinations(enumerate(free), 2):
        if (kind, other_kind) == ("open", "assign") and other[1] == key:
            fits &= values[:, a] | ~values[:, b]
        elif kind == other_kind == "assign" and key[0] == other[0]:
            fits &= ~(values[:, a] & values[:, b])
    return list(zip((~values[fits].all(axis=0)).tolist(), values[fits].any(axis=0).tolist(), strict=True))


class _SiteRanges:
    """What ``Row.reachable`` says of a set of sites, for many rows at once."""

    def __init__(self, rows: list[Row], size: int) -> None:
        entries = [(r, site, c, c) for r, row in enumerate(rows) for site, c in row.open.items()]
        for r, row in enumerate(rows):
            # The position after the last node is in every set.
            others = [
                *((site, c) for (_, site), c in row.assign.items()),
                *((size, c) for c in row.drive.values()),
            ]
            entries += [(r, site, c, 0.0) if c < 0 else (r, site, 0.0, c) for site, c in others]
        row_of, site_of, self._least, self._most = np.array(entries, dtype=float).reshape(-1, 4).T.copy()
        self._row, self._site, self._size = row_of.astype(np.int64), site_of.astype(np.int64), size
        self._lower, self._upper = np.array([row.widened for row in rows]).reshape(-1, 2).T

    def any_missed(self, sites: list[int]) -> bool:
        members = np.zeros(self._size + 1)
        members[[*sites, self._size]] = 1.0
        counted, count = members[self._site], len(self._lower)
        least, most = (np.bincount(self._row, counted * side, count) for side in (self._least, self._most))
        return bool(((least > self._upper) | (most < self._lower)).any())


class SideRules:
    """A solution meets the side rules exactly if it keeps to the three masks and meets all ``rows``.

    Rules that only forbid something, such as ``served_by`` and ``max_service_distance``, become masks. A
    site counts as open as in the rules: an ``lrpspd`` depot needs a route, unless it is forced open.

    Soft rules stand apart, in ``soft_rows``, and never touch a mask. Leaving them out is a relaxation.
    """

    def __init__(self, instance: RuledInstance) -> None:
        size, self._instance = instance.size, instance
        #: Among the sites that rules can name: not the existing hubs of ``uphlap``.
        self.may_open: Bools = instance.may_open & instance.rule_sites
        #: The sites that every solution opens. It follows from the masks, the rows and the forced sites.
        self.required: Bools = instance.must_open & instance.rule_sites
        #: By [node, site].
        self.may_assign: Bools = np.outer(instance.served, self.may_open)
        #: By [from, to]. Missing roads are not marked.
        self.may_drive: Bools = np.ones((size, size), dtype=bool)
        rows = [_row(instance, rule) for rule in linear_rules(instance)]
        self.rows = [row for row in rows if row.penalty == inf]
        self.soft_rows = [row for row in rows if 0 < row.penalty < inf]
        #: Whether presolve shows that the rules cannot all be met.
        self.contradictory = False
        self._driven: set[tuple[int, int]] = set()
        #: The assignments that are their node's only choice.
        self._assigned: set[tuple[int, int]] = set()
        if (limit := instance.max_service_distance) is not None:
            sites = np.flatnonzero(self.may_open)
            service = instance.distances(sites, np.arange(size)[:, None])
            self.may_assign[:, sites] &= limit + 1e-9 * max(1.0, limit) >= service
        if instance.has_rules:
            self._presolve()

    def allows_sites(self, sites: Collection[int]) -> bool:
        """Return False if no solution opens exactly ``sites``. It is exact for rules on sites alone."""
        chosen = sorted(set(sites))
        if not self.may_open[chosen].all() or self.required[chosen].sum() < self.required.sum():
            return False
        if self._assigns and (self._instance.must_serve & ~self.may_assign[:, chosen].any(axis=1)).any():
            return False
        return not (self.rows and self._ranges.any_missed(chosen))

    @cached_property
    def _ranges(self) -> _SiteRanges:
        return _SiteRanges(self.rows, self._instance.size)

    def penalties(self, sites: Collection[int]) -> float:
        """Return the least that the soft rules cost with exactly ``sites``: all, for rules on sites alone."""
        members = set(sites)
        ranges = ((row, *row.reachable(members)) for row in self.soft_rows)
        return fsum(
            row.penalty * max(0.0, least - row.upper, row.lower - most) for row, least, most in ranges
        )

    @property
    def most_penalties(self) -> float:
        """A sum that the penalties of no solution exceed."""
        ranges = ((row, *row.reachable()) for row in self.soft_rows)
        return fsum(row.penalty * max(0, most - row.upper, row.lower - least) for row, least, most in ranges)

    @property
    def _assigns(self) -> bool:
        return "assign" in self._instance.rule_terms

    def _mask(self, kind: TermKind) -> Bools:
        return {"open": self.may_open, "assign": self.may_assign, "drive": self.may_drive}[kind]

    def _presolve(self) -> None:
        allowed = None
        while not self.contradictory and allowed != (allowed := self._count_allowed()):
            if self._assigns:
                bound = self._instance.must_serve & (self.may_assign.sum(axis=1) == 1)
                self._assigned = {
                    (i, int(self.may_assign[i].argmax())) for i in np.flatnonzero(bound).tolist()
                }
            for row in self.rows:
                self._propagate(row)
            self._link()
        if not self.contradictory:
            self.rows = [row for row in self.rows if not self._always_met(row)]
        for row in self.soft_rows:
            self._drop_zeros(row)
        # A soft row without terms stays if it is broken, since every solution then pays its penalty.
        self.soft_rows = [row for row in self.soft_rows if not self._always_met(row)]

    def _count_allowed(self) -> tuple[int, ...]:
        masks = (self.required, *map(self._mask, TERM_KINDS))
        return len(self._driven), *(int(np.count_nonzero(mask)) for mask in masks)

    def _drop_zeros(self, row: Row) -> None:
        for kind in TERM_KINDS:
            if terms := getattr(row, kind):
                mask = self._mask(kind)
                setattr(row, kind, {key: times for key, times in terms.items() if times and mask[key]})

    def _has_room(self, row: Row) -> bool:
        """A quick test for the usual row: an upper limit that any one of its terms fits under."""
        if row.lower > -inf or row.open or self._driven or not (row.assign or row.drive):
            return False
        times = [*row.assign.values(), *row.drive.values()]
        return min(times) > 0 and max(times) <= row.upper and self._assigned.isdisjoint(row.assign)

    def _propagate(self, row: Row) -> None:
        """Drop the terms that are zero, and fix those that could not take one of their two values."""
        self._drop_zeros(row)
        if self._has_room(row):
            return
        free = [term for term in row.terms() if not self._is_certain(*term[:2])]
        certain = fsum(times for kind, key, times in row.terms() if self._is_certain(kind, key))
        possible = (_by_listing if len(free) <= _MOST_LISTED_TERMS else _by_range)(row, certain, free)
        if not all(map(any, possible)) if free else row.misses(certain, certain):
            self.contradictory = True
            return
        for (kind, key, _), (zero, one) in zip(free, possible, strict=True):
            if not one:
                self._mask(kind)[key] = False
            elif not zero and kind == "open":
                self.required[key] = True
            elif not zero and kind == "assign":
                self.may_assign[key[0], np.arange(len(self.may_open)) != key[1]] = False
            elif not zero:
                self._driven.add(key)

    def _is_certain(self, kind: TermKind, key: Any) -> bool:
        """Whether every solution is known to make this decision."""
        if kind == "assign":
            return key in self._assigned
        return bool(self.required[key]) if kind == "open" else key in self._driven

    def _link(self) -> None:
        served, must_serve = self._instance.served, self._instance.must_serve
        if self._assigns:
            self.may_open &= self.may_assign.diagonal() | ~served
            self.may_assign &= self.may_open
            choices = self.may_assign.sum(axis=1)
            self.required |= self.may_assign[must_serve & (choices == 1)].any(axis=0)
            self.contradictory |= bool((must_serve & (choices == 0)).any())
        self.contradictory |= bool((self.required & ~self.may_open).any())
        self.contradictory |= not all(self.may_drive[leg] for leg in self._driven)

    def _always_met(self, row: Row) -> bool:
        least, most = row.reachable()
        for coefficient in map(row.assign.__getitem__, self._assigned.intersection(row.assign)):
            least, most = least + max(coefficient, 0.0), most + min(coefficient, 0.0)
        return not row.misses(least, least) and not row.misses(most, most)


def refuse_rules(instance: RuledInstance, method: str, instead: str = "search") -> None:
    """For a method that cannot honour side rules or cost terms: refuse them, and name one that can."""
    if instance.has_rules or instance.has_costs:
        what = "side rules" if instance.has_rules else "cost terms"
        raise InputError(f"The method {method!r} cannot honour {what}. Use --method {instead}.")
