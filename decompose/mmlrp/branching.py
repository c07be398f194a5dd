"""Branching for fixed hubs: on numbers of routes, line-haul fleets, allocations and pairs of stops."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.master import Row, linear_row, split
from hubroute.decompose.master.branching import best_gains, trial_gains
from hubroute.decompose.mmlrp.hauls import Ranges, step_below
from hubroute.decompose.mmlrp.master import Node, RouteMaster, SharedRoute
from hubroute.instances.mmlrp.tariff import fleet_costs

_EACH_KIND = 3
_TRIAL_ITERATIONS = 40
_WHOLE = 1e-5


class _Split(NamedTuple):
    #: Every network meets one of these rows.
    sides: tuple[Row, Row]
    #: The hub's slot and the city, if the split is on one allocation.
    allocation: tuple[int, int] | None = None
    #: The pair of hubs and the load at which its range is split. The rows then serve only to try that out.
    load: tuple[int, float] | None = None


def _most_fractional(values: Floats) -> Ints:
    doubt = np.abs(values - values.round()).ravel()
    best = np.argsort(-doubt, kind="stable")[:_EACH_KIND]
    return best[doubt[best] > _WHOLE]


def _on_routes(master: RouteMaster) -> Iterator[_Split]:
    slots = len(master.node.hubs)
    groups = np.unique(np.vstack([np.eye(slots), np.ones(slots)]), axis=0)
    counts = groups @ master.point()[master.counts]
    for group in _most_fractional(counts).tolist():
        yield _Split(split(linear_row((master.counts, groups[group])), counts[group]))


def _on_fleets(master: RouteMaster) -> Iterator[_Split]:
    """A line-haul that pays less than its fleet costs carries at most the step below, or pays for more."""
    instance, tariff, rate = master.routing.instance, master.routing.tariff, master.haul_rate
    if not rate:
        return
    paid, lower, shares = master.values[master.hauls], master.lower[master.hauls], master.allocation()
    carried = (shares @ instance.volumes @ shares.T)[master.pairs]
    loads = np.where(paid > lower + _WHOLE, paid, np.minimum(paid, rate * carried)) / rate
    due = fleet_costs(tariff, loads) * instance.linehaul_factor / master.unit - master.haul_spare
    steps, (above, up_to) = step_below(tariff, loads), master.ranges
    for pair in np.argsort(paid - due, kind="stable").tolist():
        if due[pair] > paid[pair] + _WHOLE and above[pair] < steps[pair] < up_to[pair]:
            row = linear_row((master.hauls[pair], 1.0))
            sides = replace(row, upper=max(lower[pair], rate * steps[pair])), replace(row, lower=due[pair])
            yield _Split(sides, load=(pair, float(steps[pair])))


def _on_allocation(master: RouteMaster, cell: int) -> _Split:
    return _Split(split(linear_row((master.stops.flat[cell], 1.0)), 0.5), divmod(cell, master.stops.shape[1]))


def _on_pairs(master: RouteMaster) -> Iterator[_Split]:
    """Two cities share a route or do not: Ryan–Foster branching."""
    visits, values = master.used()
    size = visits.shape[1]
    for cell in _most_fractional(np.triu((visits.T * values) @ visits, 1)).tolist():
        yield _Split(split(SharedRoute(cities=np.isin(np.arange(size), divmod(cell, size))), 0.5))


def _splits(master: RouteMaster) -> list[_Split]:
    shares, instance = master.allocation(), master.routing.instance
    splits = [*_on_routes(master), *islice(_on_fleets(master), _EACH_KIND), *_on_pairs(master)]
    splits += [_on_allocation(master, cell) for cell in _most_fractional(shares).tolist()]
    # Whole routes may still pay too little for their line-hauls, until every city has its hub.
    loose = (shares > 0.5) * (master.usable.sum(axis=0) > 1) * (1 + instance.outgoing + instance.incoming)
    return splits or [_on_allocation(master, int(loose.argmax()))] * bool(loose.any())


def children_of(master: RouteMaster, node: Node, gap: float) -> list[Node]:
    """Split a node whose LP is solved, or return nothing if its solution leaves nothing to decide."""
    if not (splits := _splits(master)):
        return []
    chosen = splits[0]
    if len(splits) > 1:
        chosen = splits[
            best_gains(trial_gains(master, [one.sides for one in splits], gap, _TRIAL_ITERATIONS))
        ]
    if chosen.load is not None:
        (pair, step), (above, up_to) = chosen.load, node.loads
        here = np.arange(len(above)) == pair
        halves = Ranges(np.where(here, step, above), up_to), Ranges(above, np.where(here, step, up_to))
        return [replace(node, loads=half) for half in halves]
    if chosen.allocation is None:
        return [replace(node, rows=(*node.rows, (row, 0.0))) for row in reversed(chosen.sides)]
    (slot, city), there, elsewhere = chosen.allocation, node.allowed.copy(), node.allowed.copy()
    there[:, city], elsewhere[slot, city] = np.arange(len(there)) == slot, False
    return [replace(node, allowed=allowed) for allowed in (there, elsewhere) if allowed[:, city].any()]
