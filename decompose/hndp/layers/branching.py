"""What the tree branches on: whole-numbered counts, chosen by reliability branching."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.layers.program import Program, Row, Term
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways

WHOLE = 1e-4
_RELIABLE = 2
_TRIALS = 6

Kind = Literal["routes", "calls", "entries", "hub calls", "hubless", "drive", "used", "hub"]


class Count(NamedTuple):
    """A whole number in every solution: so many of a ``kind``, in these layers, at these nodes."""

    kind: Kind
    layers: tuple[int, ...] = ()
    nodes: tuple[int, ...] = ()

    def row(self, program: Program) -> Row:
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
        return program.row(terms, -math.inf)._replace(decision=True)


class Decision(NamedTuple):
    total: Count
    lower: float = -math.inf
    upper: float = math.inf

    def row(self, program: Program) -> Row:
        return self.total.row(program)._replace(lower=self.lower, upper=self.upper)


def round_trips(instance: Instance) -> Floats:
    ways = np.minimum(shortest_ways(instance), instance.reach)
    return (ways + ways.T) * ~np.eye(instance.size, dtype=bool)


def regions_of(instance: Instance) -> list[tuple[int, ...]]:
    """Return the nodes, then ever larger clusters of them. The last holds all."""
    regions: list[tuple[int, ...]] = [(node,) for node in range(instance.size)]
    for one, other, *_ in linkage(squareform(round_trips(instance)), "average"):
        regions.append(tuple(sorted(regions[int(one)] + regions[int(other)])))
    return regions


def _counts(program: Program, regions: Sequence[tuple[int, ...]]) -> Iterator[Count]:
    layers, size = range(len(program.layers)), len(program.hub)
    yield from (Count("used", (), region) for region in regions)
    for group in dict.fromkeys([tuple(layers), *((r,) for r in layers)]):
        yield from (Count(kind, group) for kind in ("routes", "hubless", "hub calls"))
        yield from (Count("calls", group, region) for region in regions[:size])
        yield from (Count("entries", group, region) for region in regions[size:-1])


def split(count: Count, value: float) -> tuple[Decision, Decision]:
    return Decision(count, upper=math.floor(value)), Decision(count, math.floor(value) + 1)


class PseudoCosts:
    """The rise of the bound for each unit by which a count was moved down or up. All workers share them."""

    def __init__(self) -> None:
        self._slots: dict[object, int] = {}
        self._lock = threading.Lock()
        self.total, self.seen = np.zeros((2, 0)), np.zeros((2, 0))

    def slots(self, keys: Sequence[object]) -> list[int]:
        with self._lock:
            slots = [self._slots.setdefault(key, len(self._slots)) for key in keys]
            more = (0, 0), (0, len(self._slots) - self.seen.shape[1])
            self.total, self.seen = np.pad(self.total, more), np.pad(self.seen, more)
        return slots

    def record(self, slot: int, up: int, rise: float) -> None:
        with self._lock:
            self.total[up, slot] += rise
            self.seen[up, slot] += 1


class Choice(NamedTuple):
    total: Count
    value: float
    slot: int

    def moved(self, up: int) -> float:
        return max(0.05, abs(up - self.value % 1))


class Brancher:
    """The counts of one program."""

    def __init__(self, program: Program, regions: Sequence[tuple[int, ...]], costs: PseudoCosts) -> None:
        self._counts, self._costs = list(_counts(program, regions)), costs
        rows = [count.row(program) for count in self._counts]
        starts = np.cumsum([0, *(len(row.columns) for row in rows)])
        entries = np.concatenate([row.values for row in rows]), np.concatenate([row.columns for row in rows])
        self._matrix = csr_array((*entries, starts), shape=(len(rows), len(program.lower) + 1))
        keys = [(c.kind, tuple(program.layers[r] for r in c.layers), c.nodes) for c in self._counts]
        self._slots = np.array(costs.slots(keys))

    def choose(self, values: Floats, trial: Callable[[Count, float], Floats]) -> Choice | None:
        """Return the count with the best product of two rises. ``trial`` measures those that are unknown."""
        counts = self._matrix @ values
        fractional = np.flatnonzero(np.abs(counts - np.round(counts)) > WHOLE)
        if not len(fractional):
            return None
        costs, slots, part = self._costs, self._slots[fractional], counts[fractional] % 1
        total, seen = costs.total[:, slots], costs.seen[:, slots]
        usual = 2 * (total.sum(axis=1) + 1e-9) / (seen.sum(axis=1) + 1e-9)
        rises = np.where(seen > 0, total / np.maximum(seen, 1), usual[:, None]) * [part, 1 - part]
        choices = [Choice(self._counts[c], counts[c], self._slots[c]) for c in fractional]
        ranked = np.argsort(-rises.prod(axis=0), kind="stable")
        ranked = ranked[: _TRIALS * (5 if seen.sum() < len(fractional) / 2 else 1)]
        for c in ranked[seen.min(axis=0)[ranked] < _RELIABLE]:
            rises[:, c] = trial(*choices[c][:2])
            for up in (0, 1):
                costs.record(slots[c], up, rises[up, c] / choices[c].moved(up))
        floor = 0.02 * rises[:, ranked].max() + 1e-12
        return choices[ranked[np.argmax((rises[:, ranked] + floor).prod(axis=0))]]
