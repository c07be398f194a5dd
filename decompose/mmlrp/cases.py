"""The roots of the tree. Side rules that may force a city to be late are split into cases first.

The bounds on hubs take each allocation that a rule names to be as it suits the rule. Where that allocation is
dear, they would miss its cost in every set of hubs.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.mmlrp.hub_branching import CLOSED, OPEN, Status
from hubroute.decompose.mmlrp.location import Location, location_of
from hubroute.decompose.mmlrp.pricing import Costs
from hubroute.instances.rules.compiled import Row

_MOST_TERMS = 7

#: Whether each of some cities is at some hub.
_Decided = dict[tuple[int, int], bool]


class Case(NamedTuple):
    location: Location
    #: By hub and city, a bound on what the city adds to the hub's routes, or ``inf`` if the case forbids it.
    stop_costs: Floats


def _sides(rules: list[Row]) -> Iterator[tuple[Row, int, float]]:
    """Yield each rule as sign × sum ≤ limit."""
    for rule in rules:
        for sign, limit in ((1, rule.upper), (-1, -rule.lower)):
            if limit < np.inf and rule.assign:
                yield rule, sign, limit + 1e-9 * max(1.0, abs(limit))


def _with_rows(location: Location, rules: list[Row], decided: _Decided) -> Location:
    """Add the rules as rows on the hubs, with each undecided allocation at its most helpful."""
    rows, upper = list(location.rows), list(location.upper)
    for rule, sign, limit in _sides(rules):
        least = np.zeros(len(location.fixed))
        least[list(rule.open)] = [sign * times for times in rule.open.values()]
        for (city, hub), times in rule.assign.items():
            least[hub] += sign * times * decided.get((city, hub), sign * times < 0)
        rows.append(least)
        upper.append(limit)
    return location._replace(rows=np.array(rows), upper=np.array(upper))


def _case(costs: Costs, whole: Case, status: Status, decided: _Decided) -> tuple[Case, Status] | None:
    forbidden, opened = np.zeros(whole.stop_costs.shape, dtype=bool), status == OPEN
    for (city, hub), there in decided.items():
        forbidden[:, city] |= (np.arange(len(status)) == hub) != there
        opened[hub] |= there
    closed = (status == CLOSED) | forbidden.diagonal() | ~costs.reach.compatible[opened].all(axis=0)
    if (opened & closed).any():
        return None
    by_city = np.where(forbidden.T, np.inf, whole.location.costs).copy()
    location = whole.location._replace(costs=by_city, order=np.argsort(by_city, axis=1, kind="stable"))
    case = Case(
        _with_rows(location, costs.instance.side_rules.rows, decided),
        np.where(forbidden, np.inf, whole.stop_costs),
    )
    return case, np.where(opened, OPEN, status * ~closed).astype(np.int8)


def cases_of(costs: Costs, stop_costs: Floats, status: Status) -> list[tuple[Case, Status]]:
    """Return cases that together hold every network, each with its open and closed hubs."""
    instance, whole = costs.instance, Case(location_of(costs, stop_costs), stop_costs)
    if not instance.has_rules:
        return [(whole, status)]
    helpful = {
        (city, hub)
        for rule, sign, _ in _sides(instance.side_rules.rows)
        for (city, hub), times in rule.assign.items()
        if sign * times < 0 and not costs.on_time[hub, city]
    }
    terms = sorted(helpful, key=lambda term: (-instance.lateness[term[0]], term))[:_MOST_TERMS]
    choices = (dict(zip(terms, values, strict=True)) for values in product((False, True), repeat=len(terms)))
    return [case for decided in choices if (case := _case(costs, whole, status, decided))]
