"""A location-routing problem as plain arrays, which is all that the search needs to know."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.heuristics.rules import RuleRows
from hubroute.instances.lrpspd.fleet import Fleet

#: Given two lists of nodes, returns a new matrix with a row for each of the first.
Table = Callable[[Ints, Ints], Floats]


def table_of(matrix: Floats) -> Table:
    return lambda rows, columns: np.ascontiguousarray(matrix[np.ix_(rows, columns)], dtype=np.float64)


class Timing(NamedTuple):
    #: Without it, a leg takes its distance divided by ``speed``.
    travel: Table | None
    speed: float
    service: Floats
    earliest: Floats
    latest: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class RoutingModel:
    """Arrays are by node, or by load and node. Only the ``customers`` and ``depots`` take part."""

    customers: Ints
    depots: Ints
    #: ``inf`` where a leg cannot be driven.
    distances: Table
    deliveries: Floats
    pickups: Floats
    depot_capacities: Floats
    #: Any sign. A depot that is ``forced`` open pays it even without routes.
    depot_cost: Floats
    forced: Bools
    max_routes: Ints
    fleet: Fleet
    #: ``inf`` for a customer that must be on a route.
    carrier_cost: Floats
    #: Any sign: the cost of serving a customer from a depot, ``inf`` if forbidden, and of driving a leg.
    assignment: Table | None = None
    tolls: Table | None = None
    timing: Timing | None = None
    #: The rows that can break while routes change, and their activity without any of these routes.
    rules: RuleRows | None = None
    activity: Floats | None = None

    @cached_property
    def nodes(self) -> Ints:
        """The node of each *place*. Kernels number the customers from 0, and then the depots."""
        return np.concatenate([self.customers, self.depots])

    @cached_property
    def optional(self) -> Bools:
        """Whether each of the ``customers`` may go by carrier."""
        return np.isfinite(self.carrier_cost[self.customers])

    @cached_property
    def volumes(self) -> Floats:
        """For each load, the larger of all deliveries and all pickups."""
        return np.maximum(*(each[:, self.customers].sum(axis=1) for each in (self.deliveries, self.pickups)))

    @cached_property
    def main_load(self) -> int:
        """The load that sets of depots are judged by: the one that needs most of them, or most vehicles."""
        depots = np.minimum(self.depot_capacities[:, self.depots], self.volumes[:, None]).mean(axis=1)
        needs = (
            self.volumes / np.maximum(room, 1e-100) for room in (self.fleet.capacity.max(axis=0), depots)
        )
        return int(np.lexsort([self.volumes, *(need.round(6) for need in needs)])[-1])

    def restricted(self, customers: Ints, depots: Ints) -> Self:
        """Return the problem on some of its nodes. Both lists ascend."""
        at, fleet = np.searchsorted(self.depots, depots), self.fleet
        fleet = fleet._replace(based=fleet.based[:, at], opens=fleet.opens[:, at], closes=fleet.closes[:, at])
        return replace(self, customers=customers, depots=depots, fleet=fleet)
