"""Find the cut-set and partition rows that a fractional choice of services violates."""

from functools import lru_cache

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.decompose.hndp.routes.bottlenecks import bottlenecks
from hubroute.decompose.hndp.routes.columns import Columns, CutSet, Partition, Row, Traffic, mask_of, members
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.cut_sets import all_sets, rounded

_LEAST_VIOLATION = 5e-3
_CUT_SETS_PER_DIVISOR = 4
# The best partition of g nodes takes 3^g steps.
_MOST_NODES_TO_PARTITION = 12
_CACHED_CELLS = 2**23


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


class Separator:
    def __init__(self, instance: Instance, columns: Columns, traffic: Traffic) -> None:
        self._columns, self._traffic = columns, traffic
        self._subsets = np.arange(traffic.everyone + 1)
        self._demand = traffic.between(self._subsets, traffic.everyone ^ self._subsets)
        self._divisors = sorted(set(columns.capacity.tolist()))
        self._partners = [mask_of(row) for row in instance.volumes + instance.volumes.T]
        remember = lru_cache(_CACHED_CELLS >> instance.size)
        self._room, self._ferried = remember(self._room_of), remember(self._ferried_by)
        self._within = remember(self._subsets_of)

    def _room_of(self, column: int) -> Floats:
        within = self._traffic.sets[:, self._columns.stops[column]]
        room: Floats = (within[:, :-1] & ~within[:, 1:]).sum(axis=1) * self._columns.capacity[column]
        return room

    def _ferried_by(self, nodes: int, hubs: int) -> Floats:
        return self._traffic.ferried(self._subsets, nodes, hubs)

    def _subsets_of(self, ground: int) -> Ints:
        subsets: Ints = all_sets(ground.bit_count()) @ (1 << np.array(members(ground)))
        return subsets

    def cut_sets(self, used: Columns, counts: Floats, allowed: int) -> list[Row]:
        amounts = np.zeros((len(counts), len(self._subsets)))
        for row, (number, nodes) in enumerate(zip(used.number.tolist(), used.nodes.tolist(), strict=True)):
            np.minimum(self._room(number), self._ferried(nodes, nodes & allowed), out=amounts[row])
        rows: list[Row] = []
        for divisor in self._divisors:
            weights, side = rounded(amounts, self._demand, divisor)
            shortfall = (side - counts @ weights) / np.maximum(side, 1.0)
            worst = np.argsort(-shortfall, kind="stable")[:_CUT_SETS_PER_DIVISOR]
            rows += [CutSet(int(inside), divisor) for inside in worst if shortfall[inside] > _LEAST_VIOLATION]
        return rows

    def partitions(self, used: Columns, counts: Floats, allowed: int) -> list[Row]:
        # Origins that are hubs themselves give the same row, if they have flows with the same nodes.
        origins = {
            (allowed | 1 << o, partners | 1 << o): o for o, partners in enumerate(self._partners) if partners
        }
        found = (
            self._partition(used.nodes, counts, origin, ground, needed)
            for (ground, needed), origin in origins.items()
            if ground.bit_count() <= _MOST_NODES_TO_PARTITION
        )
        return [row for row in found if row]

    def _partition(self, nodes: Ints, counts: Floats, origin: int, ground: int, needed: int) -> Row | None:
        """The row's slack is 1 − Σ x plus, for each part, the services that touch it less 1."""
        counts, subsets = counts * (nodes & ground != 0), self._within(ground)
        cost = np.where(subsets & needed, (subsets[:, None] & nodes != 0) @ counts - 1, np.inf)
        least, first_part = np.zeros(len(cost)), np.zeros(len(cost), dtype=np.int64)
        _cheapest_partitions(cost, least, first_part)
        # A node that cannot be a hub is best left out or alone in its part.
        singles = np.array([1 << node for node in members(needed & ~ground)], dtype=np.int64)
        alone = np.minimum((singles[:, None] & nodes != 0) @ counts - 1, 0.0)
        if 1 - counts.sum() + least[-1] + alone.sum() > -_LEAST_VIOLATION:
            return None
        parts, left = singles[alone < 0].tolist(), len(cost) - 1
        while left:
            parts.append(int(subsets[first_part[left]]))
            left ^= int(first_part[left])
        return Partition(origin, tuple(parts))

    def violated(self, used: Columns, counts: Floats, allowed: int) -> list[Row]:
        rows = self.partitions(used, counts, allowed) + self.cut_sets(used, counts, allowed)
        return rows or bottlenecks(used, counts, allowed, self._traffic)
