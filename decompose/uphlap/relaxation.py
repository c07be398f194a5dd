"""The Lagrangian relaxation of one choice of hubs: its bound, its prices, and what they say of each arc."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.uphlap.ascent import TEMPERATURE, Dual, evaluate, probe, sweep
from hubroute.decompose.uphlap.pool import Indices, Pool, new_pool
from hubroute.instances.uphlap.graph import Graph

_STRIDE = 1.7
_ESCAPES_BORNE = 3e-4
# With fewer paths than this in all, caps would save too little to be worth a weaker bound.
_CAP_ABOVE_PATHS = 3_000_000


class Cooling(NamedTuple):
    """Temperatures, as shares of a flow's part in the fixed costs, and the sweeps at each."""

    hot: float
    cold: float
    steps: int
    sweeps: int
    #: If set, steps are skipped so as to end cold within this time.
    within: Budget | None = None

    def temperatures(self) -> Iterator[float]:
        for step, temperature in enumerate(np.geomspace(self.hot, self.cold, self.steps), 1):
            late = self.within is not None and self.within.elapsed > self.within.seconds * step / self.steps
            if step == self.steps or not late:
                yield temperature


class Prices(NamedTuple):
    """The outcome of a relaxation, from which another can start. Only positive prices are listed."""

    row: Indices
    slot: Indices
    flow: Indices
    price: Floats
    value: Floats
    #: The flows that escaped, so that their value says too little.
    capped: Bools

    def plus(self, other: "Prices") -> "Prices":
        """Add prices on other arcs, such as those of a screening."""
        listed = ("row", "slot", "flow", "price")
        return self._replace(
            **{name: np.append(getattr(self, name), getattr(other, name)) for name in listed}
        )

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
    """Make one with ``whole`` or ``screening``."""

    def __init__(self, graph: Graph, scales: Floats, stop: Bools) -> None:
        self.graph, self._scales, self._stop = graph, scales, stop
        #: The caps that were asked for, if they may be lifted.
        self._caps: Floats | None = None

    @classmethod
    def whole(cls, graph: Graph, scales: Floats, start: Prices | None, stop: Bools) -> Self:
        """Price all arcs, from a ``start`` in which the same slots hold the same hubs or similar ones."""
        self, caps = cls(graph, scales, stop), np.full(len(scales), np.inf)
        if start is not None and len(caps) * graph.time.shape[1] ** min(graph.touches, 9) > _CAP_ABOVE_PATHS:
            caps = np.where(start.capped, np.inf, self._caps_above(start.value))
        self._caps = caps
        self._load(new_pool(graph, caps, graph.fixed > 0, stop), start)
        return self

    @classmethod
    def screening(cls, graph: Graph, scales: Floats, base: Prices, paid: Floats, stop: Bools) -> Self:
        """Keep the prices of the network without new hubs, and price only the arcs at the new ones.

        A flow then costs what it did before, unless a path through a new hub is cheaper.
        """
        self, old, priced = cls(graph, scales, stop), paid.shape[2], graph.fixed > 0
        priced[: graph.trunks + old, :old] = False
        self._load(new_pool(graph, base.value, priced, stop, paid), None)
        return self

    def _load(self, pool: Pool, start: Prices | None) -> None:
        flows, uses, hubs = len(pool.cap), np.diff(pool.first_use), self.graph.time.shape[1]
        self._pool, self._arc = pool, np.repeat(np.arange(len(uses), dtype=np.int32), uses)
        by_use_path_flow = np.zeros(len(pool.flow)), np.empty((len(pool.cost), 2)), np.empty((flows, 2))
        level = np.where(uses > 0, 0.0, -np.inf)
        self._dual = Dual(self.graph.fixed.ravel(), level, *by_use_path_flow, *np.empty((3, flows)))
        self._bound()
        self._unpriced = self._dual.value.copy()
        if start is not None:
            keys = np.append(self._arc.astype(np.int64) * flows + pool.flow, np.iinfo(np.int64).max)
            wanted = (start.row.astype(np.int64) * hubs + start.slot) * flows + start.flow
            place = np.searchsorted(keys, wanted)
            found = keys[place] == wanted
            self._dual.price[place[found]] = start.price[found]

    def _bound(self) -> float:
        evaluate(self._pool, self._dual)
        return self.graph.constant + float(self._dual.value.sum())

    def _caps_above(self, value: Floats) -> Floats:
        return 1.2 * value + 0.5 * self._scales

    def _capped(self) -> Bools:
        return self._dual.value >= self._pool.cap - 0.05 * self._scales

    def _lift_caps(self) -> None:
        """List more paths for the flows that escape, once there are enough of them to hold the bound down."""
        if self._caps is None:
            return
        lifted = self._capped() & np.isfinite(self._caps)
        if lifted.sum() > _ESCAPES_BORNE * len(lifted):
            self._caps = np.where(lifted, np.inf, np.maximum(self._caps, self._caps_above(self._dual.value)))
            self._load(new_pool(self.graph, self._caps, self.graph.fixed > 0, self._stop), self.prices())
            self._bound()

    def _warm(self, temperature: float) -> None:
        """A few flows end up paying for whole arcs. Their prices have further to go, so they are hotter."""
        value, paying = self._dual.value, np.zeros(len(self._scales))
        np.subtract(value, self._unpriced, out=paying, where=np.isfinite(value))
        weights = self._scales + paying
        self._dual.flows[:, TEMPERATURE] = weights * (
            temperature * self._scales.sum() / max(weights.sum(), 1e-300)
        )

    def cool(self, cooling: Cooling) -> Iterator[float]:
        """Yield a valid bound at the start and after each temperature. They need not rise."""
        yield self._bound()
        for step, temperature in enumerate(cooling.temperatures()):
            if self._stop[0]:
                return
            if step % 3 == 1:
                self._lift_caps()
            self._warm(temperature)
            sweep(self._pool, self._dual, _STRIDE, cooling.sweeps, self._stop)
            yield self._bound()

    def prices(self) -> Prices:
        dual, paying = self._dual, self._dual.price.nonzero()[0]
        row, slot = np.divmod(self._arc[paying], max(1, self.graph.time.shape[1]))
        return Prices(
            row, slot, self._pool.flow[paying], dual.price[paying], dual.value.copy(), self._capped()
        )

    def log_odds(self) -> Floats:
        return self._dual.level.reshape(self.graph.time.shape)

    def usage(self) -> Floats:
        """Estimate the LP's value of each arc. An arc that costs nothing is open."""
        usage = 0.5 + 0.5 * np.tanh(self.log_odds() / 2)
        return np.where(self.graph.fixed > 0, usage, np.isfinite(self.graph.time))

    def stiffness(self, row: int) -> Floats:
        """Return how much the budget of each arc in a row must rise for its log odds to fall by one."""
        hubs = self.graph.time.shape[1]
        uses = slice(self._pool.first_use[row * hubs], None)
        heat = self._dual.flows[self._pool.flow[uses], TEMPERATURE] * (self._dual.price[uses] > 0)
        return np.bincount(self._arc[uses] - row * hubs, heat, hubs)[:hubs].astype(float)

    def penalties(self) -> tuple[float, Floats, Floats]:
        """Return the bound, and how far it must rise if each arc is forced open, and if forced closed."""
        bound, (if_open, if_closed) = self._bound(), np.empty((2, *self.graph.time.shape))
        probe(self._pool, self._dual, if_open.ravel(), if_closed.ravel())
        return bound, if_open, if_closed
