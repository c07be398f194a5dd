"""Changes that no single move makes, because spokes and trunks pay off only together."""

import numpy as np

from hubroute.core.arrays import Bools, Ints
from hubroute.heuristics.sampling import Random, below, uniform
from hubroute.instances.uphlap.graph import Graph

_NEAR = 4


class Kick:
    """Edits a copy of the open ``arcs``. The ``banned`` stay closed while the design first settles."""

    def __init__(self, graph: Graph, arcs: Bools, random: Random) -> None:
        self._graph, self._random = graph, random
        self.arcs, self.banned = arcs.copy(), np.zeros_like(arcs)
        #: Rows of spokes that may want something new, even if none of their flows changes cost.
        self.invited = np.zeros(graph.trunks, dtype=bool)
        self._trunks = self.arcs[graph.trunks :]
        self._sides = slice(0, graph.trunks // 2), slice(graph.trunks // 2, graph.trunks)

    def _pick(self, among: Ints) -> int:
        return int(among[below(self._random, len(among))])

    def _in_use(self, side: int) -> Ints:
        return np.flatnonzero(self.arcs[self._sides[side]].any(axis=0))

    def _nearby(self, row: int) -> int:
        """Draw a slot, mostly among those that are cheap to reach in this row."""
        graph = self._graph
        order = np.argsort(np.where(np.isinf(graph.time[row]), np.inf, graph.fixed[row] + graph.unit[row]))
        return int(order[int(len(order) ** uniform(self._random) * 1.2 - 1.0) % len(order)])

    def _some_sides(self) -> tuple[int, ...]:
        return ((0,), (1,), (0, 1), (0, 1))[below(self._random, 4)]

    def _ban(self, rows: int | slice, slots: int | slice) -> None:
        self.arcs[rows, slots], self.banned[rows, slots] = False, True

    def _invite(self, hub: int, side: int) -> None:
        fixed = self._graph.fixed[self._sides[side]]
        self.invited[self._sides[side]] |= (fixed < fixed[:, hub, None]).sum(axis=1) < _NEAR

    def open_hub(self, hub: int, sides: tuple[int, ...] = (0, 1)) -> None:
        """Join a hub to all hubs in use, so that depots can move to it."""
        for side in sides:
            (self._trunks.T if side else self._trunks)[hub, self._in_use(1 - side)] = True
            self.invited[self._sides[side]] = True

    def _close_hub(self, hub: int, sides: tuple[int, ...]) -> None:
        for side in sides:
            self._ban(self._sides[side], hub)

    def _open(self) -> None:
        self.open_hub(below(self._random, len(self._trunks)), self._some_sides())

    def _close(self) -> None:
        self._close_hub(self._pick(self._in_use(below(self._random, 2))), self._some_sides())

    def _move(self) -> None:
        """Hand a hub's spokes and trunks to a neighbour."""
        old, sides = self._pick(self._in_use(below(self._random, 2))), self._some_sides()
        new = self._nearby(self._graph.trunks + old)
        for side in sides:
            trunks, spokes = self._trunks.T if side else self._trunks, self.arcs[self._sides[side]]
            trunks[new] |= trunks[old]
            trunks[new, old] = True
            spokes[:, new] |= spokes[:, old]
        self._close_hub(old, sides)

    def _add_trunk(self) -> None:
        tail, head = self._pick(self._in_use(0)), self._pick(self._in_use(1))
        if self._graph.touches > 2 and uniform(self._random) < 0.3:
            head = below(self._random, len(self._trunks))
        for a, b in ((tail, head), (head, tail))[: 1 + below(self._random, 2)]:
            self._trunks[a, b] = True
            self._invite(a, 0)
            self._invite(b, 1)

    def _drop_trunk(self) -> None:
        """Drop a trunk, perhaps with its reverse, and perhaps for one at a neighbouring hub."""
        if not self._trunks.any():
            return self._add_trunk()
        first, swap = self._graph.trunks, below(self._random, 4)
        tail, head = divmod(self._pick(np.flatnonzero(self._trunks)), len(self._trunks))
        new = (
            self._nearby(first + tail) if swap == 0 else tail,
            self._nearby(first + head) if swap == 1 else head,
        )
        for step in (1, -1)[: 1 + below(self._random, 2)]:
            self._trunks[new[::step]] = True
            self._ban(first + (tail, head)[::step][0], (tail, head)[::step][1])

    def _move_depots(self) -> None:
        """Move a depot to another hub, with some of the depots that use the same hub and lie most alike."""
        graph, side = self._graph, below(self._random, 2)
        rows = self._sides[side]
        spokes, fixed = self.arcs[rows], graph.fixed[rows]
        depot, old = divmod(self._pick(np.flatnonzero(spokes)), spokes.shape[1])
        new, fellows = self._nearby(rows.start + depot), spokes[:, old].nonzero()[0]
        alike = fellows[np.argsort(np.abs(fixed[fellows] - fixed[depot]).sum(axis=1), kind="stable")]
        moving = alike[: int(12 ** uniform(self._random))]
        spokes[moving, new], spokes[moving, old] = True, False
        self.banned[rows][moving, old] = True

    def at_random(self, coarse: bool) -> None:
        """Make one change. A ``coarse`` one is to a whole hub, which gains most while a network is poor."""
        kinds = [self._open, self._close, self._move]
        kinds += [self._open] if coarse else [self._add_trunk, *[self._drop_trunk, self._move_depots] * 2]
        kinds[below(self._random, len(kinds))]()
