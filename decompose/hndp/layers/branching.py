"""What the tree branches on: whole-numbered counts of routes, calls, entries and hubs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.layers.program import Program, Term
from hubroute.decompose.master import LinearRow
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways

Kind = Literal["routes", "calls", "entries", "hub calls", "hubless", "drive", "used", "hub"]


class Count(NamedTuple):
    """A whole number in every solution: so many of a ``kind``, in these layers, at these nodes."""

    kind: Kind
    layers: tuple[int, ...] = ()
    nodes: tuple[int, ...] = ()

    def row(self, program: Program) -> LinearRow:
        layers, nodes, terms = list(self.layers), list(self.nodes), list[Term]()
        if self.kind in ("used", "hub"):
            terms.append((getattr(program, self.kind)[nodes], 1.0))
        for r in layers:
            if self.kind == "entries":
                terms += program.entries(r, np.isin(np.arange(len(program.hub)), nodes))
            elif self.kind == "hub calls":
                terms += program.hub_calls(r, slice(None))
            else:
                terms.append((getattr(program, self.kind)[(r, *nodes)], 1.0))
        return program.row(terms, -math.inf)


class Decision(NamedTuple):
    total: Count
    lower: float = -math.inf
    upper: float = math.inf

    def row(self, program: Program) -> LinearRow:
        return replace(self.total.row(program), lower=self.lower, upper=self.upper, cut=False)


def round_trips(instance: Instance) -> Floats:
    ways = np.minimum(shortest_ways(instance), instance.reach)
    return (ways + ways.T) * ~np.eye(instance.size, dtype=bool)


def regions_of(instance: Instance) -> list[tuple[int, ...]]:
    """Return the nodes, then ever larger clusters of them. The last holds all."""
    regions: list[tuple[int, ...]] = [(node,) for node in range(instance.size)]
    for one, other, *_ in linkage(squareform(round_trips(instance)), "average"):
        regions.append(tuple(sorted(regions[int(one)] + regions[int(other)])))
    return regions


def candidates(program: Program, regions: Sequence[tuple[int, ...]]) -> Iterator[Count]:
    layers, size = range(len(program.layers)), len(program.hub)
    yield from (Count("used", (), region) for region in regions)
    for group in dict.fromkeys([tuple(layers), *((r,) for r in layers)]):
        yield from (Count(kind, group) for kind in ("routes", "hubless", "hub calls"))
        yield from (Count("calls", group, region) for region in regions[:size])
        yield from (Count("entries", group, region) for region in regions[size:-1])


def split(count: Count, value: float) -> tuple[Decision, Decision]:
    return Decision(count, upper=math.floor(value)), Decision(count, math.floor(value) + 1)


class Choice(NamedTuple):
    """A count to branch on, its value in the LP, and the key of its pseudo-costs."""

    total: Count
    value: float
    key: object
