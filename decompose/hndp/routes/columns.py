"""The columns and rows of the branch-and-cut: all services, and inequalities on how many of each run.

Sets of nodes are bit masks. Every row has the form Σ coefficient · x ≥ side, and may rely on freight
changing vehicle only at the ``allowed`` hubs.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.cycles import Cycles
from hubroute.instances.hndp.design import Service
from hubroute.models.hndp.cut_sets import all_sets, rounded


class Columns(NamedTuple):
    """Some services. ``number`` is each one's place among all, and ``stops`` ends where it starts."""

    number: Ints
    vehicle: Ints
    nodes: Ints
    stops: Ints
    size: Ints
    cost: Floats
    capacity: Floats

    def part(self, which: Ints) -> "Columns":
        return Columns._make(field[which] for field in self)

    def service(self, column: int) -> Service:
        stops = self.stops[column, : self.size[column]]
        return Service(int(self.vehicle[column]), tuple(stops.tolist()))


def columns_of(instance: Instance, cycles: Cycles) -> Columns:
    fleet = instance.fleet
    cycle, vehicle = np.nonzero((cycles.length[:, None] <= fleet.reach) & (fleet.available > 0))
    stops = np.column_stack([cycles.stops, cycles.stops[:, 0]])[cycle]
    cost = fleet.fixed_cost[vehicle] + fleet.cost_per_distance[vehicle] * cycles.length[cycle]
    nodes = np.bitwise_or.reduce(1 << stops, axis=1)
    return Columns(
        np.arange(len(cycle)), vehicle, nodes, stops, cycles.size[cycle], cost, fleet.capacity[vehicle]
    )


def mask_of(chosen: object) -> int:
    return sum(1 << node for node in np.flatnonzero(np.asarray(chosen)).tolist())


def members(mask: int) -> list[int]:
    return [node for node in range(mask.bit_length()) if mask >> node & 1]


class Traffic:
    """The volume from any set of nodes to any other, by look-up."""

    def __init__(self, instance: Instance) -> None:
        self.everyone = 2**instance.size - 1
        self.sets = all_sets(instance.size)
        #: The volume from each node to each set.
        self.sent = instance.volumes @ self.sets.T
        self._from_sets = self.sets @ instance.volumes

    def between(self, senders: Ints | int, receivers: Ints | int) -> Floats:
        volume: Floats = np.einsum("...i,...i->...", self._from_sets[senders], self.sets[receivers])
        return volume

    def ferried(self, inside: Ints | int, nodes: Ints | int, allowed: int) -> Floats:
        """Return the most freight that a route through ``nodes`` can take out of a set.

        On a side where the route has no hub, it can only serve its own stops.
        """
        sides = (inside, self.everyone ^ inside)
        senders, receivers = (np.where(side & nodes & allowed, side, side & nodes) for side in sides)
        return self.between(senders, receivers)


class Row(Protocol):
    def on(self, columns: Columns, allowed: int, traffic: Traffic) -> tuple[Floats, float]:
        """Return the coefficients of these columns, and the side."""


@dataclass(frozen=True)
class Count:
    """At least (``sign`` 1) or at most (−1) ``limit`` services have all the given features. −1 means any."""

    sign: int
    limit: int
    vehicle: int = -1
    nodes: int = 0
    number: int = -1

    def on(self, columns: Columns, allowed: int, traffic: Traffic) -> tuple[Floats, float]:
        match = columns.nodes & self.nodes == self.nodes
        if self.vehicle >= 0:
            match &= columns.vehicle == self.vehicle
        if self.number >= 0:
            match &= columns.number == self.number
        return float(self.sign) * match, self.sign * self.limit


@dataclass(frozen=True)
class CutSet:
    """The freight that leaves a set needs room, rounded in units of ``divisor``."""

    inside: int
    divisor: float

    def on(self, columns: Columns, allowed: int, traffic: Traffic) -> tuple[Floats, float]:
        within = traffic.sets[self.inside][columns.stops]
        exits = (within[:, :-1] & ~within[:, 1:]).sum(axis=1)
        if len(columns.nodes) > traffic.everyone:
            ferried = traffic.ferried(self.inside, np.arange(traffic.everyone + 1), allowed)[columns.nodes]
        else:
            ferried = traffic.ferried(self.inside, columns.nodes, allowed)
        amounts = np.minimum(exits * columns.capacity, ferried)
        weights, side = rounded(
            amounts, traffic.between(self.inside, traffic.everyone ^ self.inside), self.divisor
        )
        return weights / side, 1.0


@dataclass(frozen=True)
class Partition:
    """Freight from or to ``origin`` must reach each of the ``parts``, which hold it and all allowed hubs.

    A route is boarded at the origin or a hub, so in a part already reached, and reaches its other parts.
    """

    origin: int
    parts: tuple[int, ...]

    def on(self, columns: Columns, allowed: int, traffic: Traffic) -> tuple[Floats, float]:
        touched = (columns.nodes[:, None] & np.array(self.parts) != 0).sum(axis=1)
        boarded = columns.nodes & (allowed | 1 << self.origin) != 0
        return np.where(boarded, touched - 1.0, 0.0), len(self.parts) - 1
