"""Find the rows that a fractional choice of routes and hubs violates."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.decompose.hndp.layers.sets import starved_sets
from hubroute.decompose.hndp.routes.coefficients import MOST_HUBS, exits_from, rounded_share, taken_out
from hubroute.decompose.hndp.routes.rows import RowFactory, ServiceRow
from hubroute.decompose.hndp.routes.services import SENT, Services, masks_of, members_of, volume_with
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.cut_sets import all_sets, grown_sets
from hubroute.models.hndp.layers import partners, root_of

_LEAST_VIOLATION = 0.01
_CUT_SETS_PER_DIVISOR, _ALL_SETS_UP_TO_NODES, _POLISHING_ROUNDS = 5, 10, 2
# The best partition of g nodes takes 3^g steps.
_MOST_NODES_TO_PARTITION = 10
_BOTTLENECKS_PER_ROUND, _MOST_SERVICES_TO_BLOCK = 3, 8
# Cuts may take a hub for closed if the LP uses less of it.
_HARDLY_USED = 0.1


class Point(NamedTuple):
    """The LP's solution: its columns with their weights, the same by service, and its hubs."""

    columns: Ints
    weights: Floats
    numbers: Ints
    counts: Floats
    #: By service, its stops as a mask.
    nodes: Ints
    used: Floats
    hub: Floats


@kernel
def _cheapest_partitions(cost: Floats, least: Floats, first_part: Ints) -> None:
    """For every set, find the partition whose parts cost least, by its part with the lowest node."""
    for whole in range(1, len(cost)):
        lowest = whole & -whole
        others = whole ^ lowest
        least[whole], first_part[whole], rest = cost[whole], whole, others
        while rest:
            if cost[whole ^ rest] + least[rest] < least[whole]:
                least[whole], first_part[whole] = cost[whole ^ rest] + least[rest], whole ^ rest
            rest = (rest - 1) & others


@kernel
def _cut_set_activities(
    services: Services,
    columns: Ints,
    weights: Floats,
    hubs: int,
    sets: Ints,
    divisors: Floats,
    totals: Floats,
) -> None:
    """Add up the activity of each set's row, by divisor and set."""
    for s in range(len(sets)):
        demand = volume_with(services.traffic[SENT], sets[s], ~sets[s])
        totals[:, s] = 0.0 if demand > 0 else np.inf
        for k in range(len(columns) if demand > 0 else 0):
            cycle, vehicle = columns[k, 0], columns[k, 1]
            exits = exits_from(services, cycle, sets[s])
            if exits:
                nodes, capacity = services.nodes[cycle], services.capacity[vehicle]
                amount = taken_out(services, nodes, capacity, exits, sets[s], hubs & columns[k, 2])
                for d in range(len(divisors) if amount > 0 else 0):
                    totals[d, s] += weights[k] * rounded_share(amount, demand, divisors[d])


@kernel
def _find_reached(stops: Ints, size: Ints, blocked: Ints, hubs: int, sent: Floats, reached: Ints) -> float:
    """Fill ``reached`` for services that each have a ``blocked`` leg, or -1. Return the freight cut off."""
    cut_off = 0.0
    for origin in range(len(reached)):
        before, now = 0, 1 << origin
        while now != before:
            before = now
            for route in range(len(size)):
                aboard = False
                for step in range(2 * size[route]):
                    place = step if step < size[route] else step - size[route]
                    node = 1 << stops[route, place]
                    now |= node * aboard
                    aboard = (aboard or node & now & (hubs | 1 << origin) != 0) and place != blocked[route]
        reached[origin] = now
        cut_off += volume_with(sent, 1 << origin, ~now)
    return cut_off


class Separator:
    def __init__(self, instance: Instance, services: Services, rows: RowFactory) -> None:
        self._services, self._rows, self._size, self._root = services, rows, instance.size, root_of(instance)
        self._divisors = np.unique(services.capacity[instance.fleet.available > 0])
        self._partners = partners(instance)

    def violated(self, point: Point, allowed: int) -> list[ServiceRow]:
        """Try each family with all ``allowed`` hubs, and with only those that the point uses."""
        likely = int(masks_of(point.used > _HARDLY_USED))
        rows = self._only_violated(point, [*self._steiner_cuts(point), *self._cut_sets(point, allowed)])
        if len(rows) < _CUT_SETS_PER_DIVISOR and point.used[point.used <= _HARDLY_USED].sum() < 0.5:
            found = [
                *self._partitions(point, likely),
                *(self._cut_sets(point, likely) if likely != allowed else ()),
            ]
            rows += self._only_violated(point, found)
            if not rows and self._services.are_ordered(point.numbers):
                rows = self._only_violated(point, self._bottlenecks(point, likely))[:_BOTTLENECKS_PER_ROUND]
        return rows

    def _only_violated(self, point: Point, rows: list[ServiceRow]) -> list[ServiceRow]:
        if not rows:
            return []
        activities = point.weights @ ServiceRow.coefficients(rows, point.columns)
        lifts = [self._rows.lift(row, point.used) for row in rows]
        return [
            row for row, total in zip(rows, activities + lifts, strict=True) if total < 1 - _LEAST_VIOLATION
        ]

    def _steiner_cuts(self, point: Point) -> Iterator[ServiceRow]:
        """Send a unit from the root to each partner: from a hub to a route anchored there, to its stops."""
        size, anchored = self._size, point.columns[:, 1] != 0
        numbers, anchors = point.columns[anchored, :2].T
        count = 2 * size + len(numbers)
        arcs, supply, needs = np.zeros((count, count)), np.zeros(count), np.zeros(count)
        arcs[np.arange(size), size + np.arange(size)] = point.used
        arcs[size : 2 * size, 2 * size :] = members_of(anchors, size).T * point.weights[anchored]
        arcs[2 * size :, :size] = 2 * members_of(
            self._services.nodes[numbers // len(self._services.capacity)], size
        )
        supply[[self._root, size + self._root]], needs[:size] = (
            2.0,
            self._partners[self._root] - _LEAST_VIOLATION,
        )
        sets = np.zeros((size, count), dtype=bool)
        work, lists = np.zeros((count + 1, count)), np.zeros((count + 3, count), dtype=np.int64)
        found = sets[: starved_sets(arcs, supply, needs, work, lists, sets)]
        insides, hubs = (masks_of(found[:, first : first + size]).tolist() for first in (0, size))
        for inside, behind in zip(insides, hubs, strict=True):
            yield self._rows.steiner(inside, behind & ~inside)

    def _seed_sets(self, point: Point) -> Ints:
        """Return sets grown along the routes, and the stops of each route with one left out."""
        size, stops = self._size, members_of(point.nodes, self._size)
        room = point.counts * self._services.capacity[point.numbers % len(self._services.capacity)]
        ties = (
            stops.T
            @ (stops * (room / room.max(initial=1e-9) / stops.sum(axis=1))[:, None])
            * ~np.eye(size, dtype=bool)
        )
        single = 1 << np.arange(size)
        sets = np.concatenate([single, masks_of(grown_sets(ties)), (point.nodes[:, None] & ~single).ravel()])
        return np.unique(np.concatenate([sets, sets ^ (2**size - 1)]))

    def _cut_sets(self, point: Point, hubs: int) -> Iterator[ServiceRow]:
        """Try all sets of a few nodes. Of more, move single nodes into or out of the best seeds."""
        named = np.where(np.bitwise_count(point.columns[:, 2]) < MOST_HUBS, point.columns[:, 2], -1)
        columns = np.column_stack([*np.divmod(point.columns[:, 0], len(self._services.capacity)), named])
        columns, which = np.unique(columns, axis=0, return_inverse=True)
        weights = np.bincount(which.ravel(), point.weights, len(columns)).astype(float)
        few = self._size <= _ALL_SETS_UP_TO_NODES
        sets = np.arange(2**self._size) if few else self._seed_sets(point)
        for left in reversed(range(1 if few else 1 + _POLISHING_ROUNDS)):
            totals = np.empty((len(self._divisors), len(sets)))
            _cut_set_activities(self._services, columns, weights, hubs, sets, self._divisors, totals)
            best = np.argsort(totals, axis=1, kind="stable")[:, :_CUT_SETS_PER_DIVISOR]
            if left:
                sets = np.unique(sets[best, None] ^ np.append(0, 1 << np.arange(self._size)))
        for divisor, own, ranked in zip(self._divisors.tolist(), totals, best, strict=True):
            for inside in sets[ranked[own[ranked] < 1 - _LEAST_VIOLATION]].tolist():
                yield self._rows.cut_set(inside, divisor, hubs)

    def _partitions(self, point: Point, hubs: int) -> Iterator[ServiceRow]:
        # Origins that are hubs themselves give the same row, if they have flows with the same nodes.
        origins = {
            (hubs | 1 << o, others | 1 << o): o
            for o, others in enumerate(masks_of(self._partners).tolist())
            if others
        }
        stops = members_of(point.nodes, self._size)
        for (ground, needed), origin in (
            origins.items() if hubs.bit_count() < _MOST_NODES_TO_PARTITION else ()
        ):
            if parts := self._partition(point, stops, ground, needed):
                yield self._rows.partition(origin, parts, hubs)

    def _partition(self, point: Point, stops: Bools, ground: int, needed: int) -> list[int]:
        """The row's slack is 1 − Σ x plus, for each part, the services that touch it less 1."""
        counts, within = point.counts * (point.nodes & ground != 0), members_of(ground, self._size)
        subsets = all_sets(ground.bit_count()) @ (1 << np.flatnonzero(within))
        cost = np.where(subsets & needed, (subsets[:, None] & point.nodes != 0) @ counts - 1, np.inf)
        least, first_part = np.zeros(len(cost)), np.zeros(len(cost), dtype=np.int64)
        _cheapest_partitions(cost, least, first_part)
        # A node that cannot be a hub is best left out or alone in its part.
        alone = np.minimum(counts @ stops - 1, 0.0) * members_of(needed & ~ground, self._size)
        if 1 - counts.sum() + least[-1] + alone.sum() > -_LEAST_VIOLATION:
            return []
        parts, left = (1 << np.flatnonzero(alone)).tolist(), len(cost) - 1
        while left:
            parts.append(int(subsets[first_part[left]]))
            left ^= int(first_part[left])
        return list(parts) if len(parts) > 1 else []

    def _bottlenecks(self, point: Point, hubs: int) -> list[ServiceRow]:
        """Block each leg and pair of legs of the services that run most, and see what freight is cut off."""
        services, main = self._services, np.flatnonzero(point.counts > 0.4)[:_MOST_SERVICES_TO_BLOCK]
        if point.counts[main].sum() < 0.75 * point.counts.sum():
            return []
        cycles, vehicles = np.divmod(point.numbers[main], len(services.capacity))
        stops, size = (
            services.stops[cycles].astype(np.int64),
            members_of(point.nodes[main], self._size).sum(axis=1),
        )
        capacity, reached = services.capacity[vehicles], np.zeros(self._size, dtype=np.int64)
        sent, found = services.traffic[SENT], {}
        for routes in (*combinations(range(len(main)), 1), *combinations(range(len(main)), 2)):
            blocked, held = np.full(len(main), -1), (capacity * point.counts[main])[list(routes)].sum()
            for legs in product(*(range(size[route]) for route in routes)):
                blocked[routes[0]], blocked[routes[-1]] = legs[0], legs[-1]
                if (demand := _find_reached(stops, size, blocked, hubs, sent, reached)) > held * (1 + 1e-5):
                    found[tuple(reached.tolist()), demand, capacity[list(routes)].max()] = demand / held
        ranked = sorted(found, key=found.__getitem__, reverse=True)[: 2 * _BOTTLENECKS_PER_ROUND]
        return [self._rows.bottleneck(*each, hubs) for each in ranked]
