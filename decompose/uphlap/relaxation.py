"""The Lagrangian relaxation of one choice of hubs: its bound, its prices, and what they say of each arc."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubroute.decompose.uphlap.ascent import TEMPERATURE, Dual, evaluate, probe, sweep
from hubroute.decompose.uphlap.pool import Pool, new_pool
from hubroute.instances.distance import Bools, Floats, Ints
from hubroute.instances.uphlap.graph import Graph

_STRIDE = 1.7
# With fewer paths than this in all, caps would save too little to be worth a weaker bound.
_CAP_ABOVE_PATHS = 400_000


class Cooling(NamedTuple):
    """Temperatures, as shares of a flow's part in the fixed costs, and the sweeps at each."""

    hot: float
    cold: float
    steps: int
    sweeps: int


class Prices(NamedTuple):
    """The outcome of a relaxation, from which another can start. Only positive prices are listed."""

    row: Ints
    slot: Ints
    flow: Ints
    price: Floats
    value: Floats
    #: The flows that escaped, so that their value says too little.
    capped: Bools

    def spokes(self, graph: Graph) -> Floats:
        """Return the prices of first and last arcs, by flow, side and slot."""
        paid, on = np.zeros((len(self.value), 2, graph.time.shape[1])), self.row < graph.trunks
        paid[self.flow[on], 2 * self.row[on] // graph.trunks, self.slot[on]] = self.price[on]
        return paid


def flow_scales(graph: Graph, fixed_total: float) -> Floats:
    """Split the fixed arc costs of a good network among the flows. Volume matters, but only a little."""
    weights = (graph.volume + 1e-3 * graph.volume.sum() / max(1, len(graph.volume)) + 1e-12) ** 0.25
    scales: Floats = weights * (fixed_total / max(weights.sum(), 1e-12))
    return scales


class Relaxation:
    def __init__(self, graph: Graph, pool: Pool, scales: Floats, stop: Bools) -> None:
        self.graph, self._pool, self._scales, self._stop = graph, pool, scales, stop
        self._arc = np.repeat(np.arange(graph.time.size, dtype=np.int32), np.diff(pool.first_use))
        flows, level = len(scales), np.where(np.diff(pool.first_use) > 0, 0.0, -np.inf)
        by_use_path_flow = np.zeros(len(pool.flow)), np.empty((len(pool.cost), 2)), np.empty((flows, 2))
        self._dual = Dual(graph.fixed.ravel(), level, *by_use_path_flow, *np.empty((3, flows)))

    @classmethod
    def whole(cls, graph: Graph, scales: Floats, start: Prices | None, stop: Bools) -> "Relaxation":
        """Price all arcs, from a ``start`` in which the same slots hold the same hubs or similar ones."""
        cap = np.full(len(scales), np.inf)
        if start is not None and len(cap) * graph.time.shape[1] ** min(graph.touches, 9) > _CAP_ABOVE_PATHS:
            cap = np.where(start.capped, np.inf, 1.1 * start.value + 0.5 * scales)
        relaxation = cls(graph, new_pool(graph, cap, graph.fixed > 0, stop), scales, stop)
        if start is not None:
            relaxation._adopt(start)
        return relaxation

    @classmethod
    def screening(cls, graph: Graph, scales: Floats, base: Prices, paid: Floats, stop: Bools) -> "Relaxation":
        """Keep the prices of the network without new hubs, and price only the arcs at the new ones.

        A flow then costs what it did before, unless a path through a new hub is cheaper.
        """
        old = paid.shape[2]
        priced = graph.fixed > 0
        priced[: graph.trunks + old, :old] = False
        return cls(graph, new_pool(graph, base.value, priced, stop, paid), scales, stop)

    def _adopt(self, start: Prices) -> None:
        flows = len(self._scales)
        keys = np.append(self._arc.astype(np.int64) * flows + self._pool.flow, np.iinfo(np.int64).max)
        wanted = (start.row * self.graph.time.shape[1] + start.slot) * flows + start.flow
        place = np.searchsorted(keys, wanted)
        found = keys[place] == wanted
        self._dual.price[place[found]] = start.price[found]

    def _bound(self) -> float:
        evaluate(self._pool, self._dual)
        return self.graph.constant + float(self._dual.value.sum())

    def cool(self, cooling: Cooling) -> Iterator[float]:
        """Yield a valid bound at the start and after each temperature. They need not rise."""
        yield self._bound()
        for temperature in np.geomspace(cooling.hot, cooling.cold, cooling.steps):
            if self._stop[0]:
                return
            self._dual.flows[:, TEMPERATURE] = temperature * self._scales
            sweep(self._pool, self._dual, _STRIDE, cooling.sweeps, self._stop)
            yield self._bound()

    def prices(self) -> Prices:
        dual, paying = self._dual, self._dual.price.nonzero()[0]
        row, slot = np.divmod(self._arc[paying].astype(np.int64), max(1, self.graph.time.shape[1]))
        capped = dual.value >= self._pool.cap - 0.05 * self._scales
        return Prices(row, slot, self._pool.flow[paying], dual.price[paying], dual.value.copy(), capped)

    def usage(self) -> Floats:
        """Estimate the LP's value of each arc. An arc that costs nothing is open."""
        usage = 0.5 + 0.5 * np.tanh(self._dual.level.reshape(self.graph.time.shape) / 2)
        return np.where(self.graph.fixed > 0, usage, np.isfinite(self.graph.time))

    def settled(self, cutoff: float) -> tuple[Bools, Bools]:
        """Return the arcs that no network cheaper than ``cutoff`` opens, and those that every one opens."""
        gap = cutoff - self._bound() + 1e-9 * cutoff if cutoff < math.inf else math.inf
        if_open, if_closed = np.empty((2, self.graph.time.size))
        probe(self._pool, self._dual, if_open, if_closed)
        return (if_open > gap).reshape(self.graph.time.shape), (if_closed > gap).reshape(
            self.graph.time.shape
        )
