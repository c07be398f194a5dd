"""Rows for the freight that cannot avoid one or two legs. They see the order of stops, as cut-sets cannot.

Give each origin a set of nodes that it has ``reached``. Its freight for any other node needs a ride that
boards in that set, at the origin or a hub, and alights outside it, at the destination or a hub. A service
offers such rides at most one load on any one leg, plus the freight that has a ride without that leg.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.decompose.hndp.routes.columns import Columns, Row, Traffic
from hubroute.models.hndp.cut_sets import rounded

_ROWS_PER_ROUND = 3
_MOST_SERVICES = 8


@kernel
def _find_reached(stops: Ints, size: Ints, blocked: Ints, allowed: int, sent: Floats, reached: Ints) -> float:
    """Fill ``reached`` for services that each have a ``blocked`` leg, or -1. Return the freight cut off."""
    cut_off = 0.0
    for origin in range(len(reached)):
        before, now = 0, 1 << origin
        while now != before:
            before = now
            for route in range(len(size)):
                aboard = False
                for step in range(2 * size[route]):
                    place = step % size[route]
                    node = 1 << stops[route, place]
                    now |= node * aboard
                    aboard = (aboard or node & now & (allowed | 1 << origin) != 0) and place != blocked[route]
        reached[origin] = now
        cut_off += sent[origin, len(sent[origin]) - 1 - now]
    return cut_off


@kernel
def _ridden(
    stops: Ints, size: int, first: int, laps: int, allowed: int, sent: Floats, reached: Ints
) -> float:
    """Return the freight that has such a ride within some ``laps`` of a service, from its stop ``first``."""
    volume = 0.0
    for origin in range(len(reached)):
        aboard, served, beyond = False, 0, len(sent[origin]) - 1 - reached[origin]
        for step in range(first, first + laps * size):
            node = 1 << stops[step % size]
            if aboard and node & beyond:
                served |= beyond if node & allowed else node
            aboard = aboard or node & reached[origin] & (allowed | 1 << origin) != 0
        volume += sent[origin, served]
    return volume


@kernel
def _offered(columns: Columns, allowed: int, sent: Floats, reached: Ints, amounts: Floats) -> None:
    for column in range(len(amounts)):
        stops, size, capacity = columns.stops[column], columns.size[column], columns.capacity[column]
        amounts[column] = np.inf
        for first in range(-1, size):
            # The first pass blocks no leg. Each other one blocks the leg that ends at its first stop.
            if amounts[column] > capacity:
                others = _ridden(stops, size, max(first, 0), 1 + (first < 0), allowed, sent, reached)
                amounts[column] = min(amounts[column], others + capacity * (first >= 0))


@dataclass(frozen=True)
class Bottleneck:
    reached: tuple[int, ...]
    divisor: float

    def on(self, columns: Columns, allowed: int, traffic: Traffic) -> tuple[Floats, float]:
        reached, amounts = np.array(self.reached), np.zeros(len(columns.cost))
        _offered(columns, allowed, traffic.sent, reached, amounts)
        demand = traffic.sent[np.arange(len(reached)), traffic.everyone - reached].sum()
        weights, side = rounded(amounts, demand, self.divisor)
        return weights / side, 1.0


def bottlenecks(used: Columns, counts: Floats, allowed: int, traffic: Traffic) -> list[Row]:
    """Block each leg and pair of legs of the services that run most, and see what freight is cut off."""
    main = np.flatnonzero(counts > 0.4)[:_MOST_SERVICES]
    stops, size, capacity = used.stops[main], used.size[main], used.capacity[main].tolist()
    room, reached = (used.capacity * counts)[main].tolist(), np.zeros(len(traffic.sent), dtype=np.int64)
    found: dict[Bottleneck, float] = {}
    for routes in (*combinations(range(len(main)), 1), *combinations(range(len(main)), 2)):
        blocked, held = np.full(len(main), -1), sum(room[route] for route in routes)
        for legs in product(*(range(size[route]) for route in routes)):
            blocked[routes[0]], blocked[routes[-1]] = legs[0], legs[-1]
            if (
                excess := _find_reached(stops, size, blocked, allowed, traffic.sent, reached) / held - 1
            ) > 1e-5:
                found[Bottleneck(tuple(reached.tolist()), max(capacity[route] for route in routes))] = excess
    ranked = sorted(found, key=found.__getitem__, reverse=True)[: 2 * _ROWS_PER_ROUND]
    violated: list[Row] = [row for row in ranked if row.on(used, allowed, traffic)[0] @ counts < 0.99]
    return violated[:_ROWS_PER_ROUND]
