"""Branching for fixed hubs: on numbers of routes, line-haul fleets, allocations and pairs of stops."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.mmlrp.cuts import new_row
from hubroute.decompose.mmlrp.hauls import Ranges, step_below
from hubroute.decompose.mmlrp.master import Master, Node, Row
from hubroute.instances.mmlrp.tariff import fleet_costs

_EACH_KIND = 3
_TRIAL_ITERATIONS = 40
_WHOLE = 1e-5


class _Split(NamedTuple):
    """In every network the row's sum is at most ``below`` or at least ``above``."""

    row: Row
    below: float
    above: float
    #: The hub's slot and the city, if the sum is one allocation.
    allocation: tuple[int, int] | None = None
    #: The pair of hubs and the load at which its range is split. The row then serves only to try that out.
    load: tuple[int, float] | None = None


def _most_fractional(values: Floats) -> Ints:
    doubt = np.abs(values - values.round()).ravel()
    best = np.argsort(-doubt, kind="stable")[:_EACH_KIND]
    return best[doubt[best] > _WHOLE]


def _on_routes(master: Master) -> Iterator[_Split]:
    (visits, slots, values), hubs = master.used(), master.node.hubs
    groups = np.unique(np.vstack([np.eye(len(hubs)), np.ones(len(hubs))]), axis=0)
    counts = groups @ np.bincount(slots, values, len(hubs))
    for group in _most_fractional(counts).tolist():
        row = new_row(hubs, visits.shape[1], routes=groups[group])
        yield _Split(row, math.floor(counts[group]), math.ceil(counts[group]))


def _on_fleets(master: Master) -> Iterator[_Split]:
    """A line-haul that pays less than its fleet costs carries at most the step below, or pays for more."""
    instance, tariff, lower = master.costs.instance, master.costs.tariff, master.haul_bounds[0]
    if not master.haul_rate:
        return
    paid, shares = master.values[: len(lower)], master.allocation()
    carried = (shares @ instance.volumes @ shares.T)[master.pairs]
    loads = (
        np.where(paid > lower + _WHOLE, paid, np.minimum(paid, master.haul_rate * carried)) / master.haul_rate
    )
    due, steps = (
        fleet_costs(tariff, loads) * instance.linehaul_factor / master.unit - master.haul_spare,
        step_below(tariff, loads),
    )
    for pair in np.argsort(paid - due, kind="stable").tolist():
        if (
            due[pair] > paid[pair] + _WHOLE
            and master.ranges.above[pair] < steps[pair] < master.ranges.up_to[pair]
        ):
            row = new_row(master.node.hubs, instance.size, hauls=(np.arange(len(paid)) == pair).astype(float))
            below = max(lower[pair], master.haul_rate * steps[pair])
            yield _Split(row, below, due[pair], load=(pair, float(steps[pair])))


def _on_allocation(master: Master, cell: int) -> _Split:
    stops, size = np.zeros(master.usable.shape), master.costs.instance.size
    stops.flat[cell] = 1.0
    return _Split(new_row(master.node.hubs, size, stops=stops), 0.0, 1.0, divmod(cell, size))


def _on_pairs(master: Master) -> Iterator[_Split]:
    """Two cities share a route or do not: Ryan–Foster branching."""
    visits, _, values = master.used()
    size = visits.shape[1]
    for cell in _most_fractional(np.triu((visits.T * values) @ visits, 1)).tolist():
        yield _Split(
            new_row(master.node.hubs, size, subset=np.isin(np.arange(size), divmod(cell, size))), 0.0, 1.0
        )


def _splits(master: Master) -> list[_Split]:
    shares, instance = master.allocation(), master.costs.instance
    splits = [*_on_routes(master), *islice(_on_fleets(master), _EACH_KIND), *_on_pairs(master)]
    splits += [_on_allocation(master, cell) for cell in _most_fractional(shares).tolist()]
    # Whole routes may still pay too little for their line-hauls, until every city has its hub.
    loose = (shares > 0.5) * (master.usable.sum(axis=0) > 1) * (1 + instance.outgoing + instance.incoming)
    return splits or [_on_allocation(master, int(loose.argmax()))] * bool(loose.any())


def _best_split(master: Master, splits: list[_Split]) -> _Split:
    """Try both sides of each split on the columns at hand."""
    first = len(master.lower)
    master.add([split.row._replace(lower=-np.inf, upper=np.inf) for split in splits])
    master.solve()
    scores = [
        max(1e-3, master.trial_gain(row, -np.inf, split.below, _TRIAL_ITERATIONS))
        * max(1e-3, master.trial_gain(row, split.above, np.inf, _TRIAL_ITERATIONS))
        for row, split in enumerate(splits, first)
    ]
    return splits[int(np.argmax(scores))]


def children_of(master: Master, node: Node) -> list[Node]:
    """Split a node whose LP is solved, or return nothing if its solution leaves nothing to decide."""
    if not (splits := _splits(master)):
        return []
    split = _best_split(master, splits) if len(splits) > 1 else splits[0]
    if split.load is not None:
        (pair, step), (above, up_to) = split.load, node.loads
        here = np.arange(len(above)) == pair
        halves = Ranges(np.where(here, step, above), up_to), Ranges(above, np.where(here, step, up_to))
        return [replace(node, loads=half) for half in halves]
    if split.allocation is None:
        sides = split.row._replace(lower=split.above), split.row._replace(upper=split.below)
        return [replace(node, rows=(*node.rows, row), duals=np.r_[node.duals, 0.0]) for row in sides]
    (slot, city), there, elsewhere = split.allocation, node.allowed.copy(), node.allowed.copy()
    there[:, city], elsewhere[slot, city] = np.arange(len(there)) == slot, False
    return [replace(node, allowed=allowed) for allowed in (there, elsewhere) if allowed[:, city].any()]
