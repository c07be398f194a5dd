"""The cuts and branching rows on services.

A cut may assume that freight changes vehicle only at some ``hubs``. It is lifted to hold for every network:
its side is 1, and each other hub that is used adds 1 to its activity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.hndp.routes import coefficients
from hubroute.decompose.hndp.routes.coefficients import SETS, Table, fill_coefficients
from hubroute.decompose.hndp.routes.services import SENT, Services, members_of, volume_with
from hubroute.decompose.master import LinearRow


@dataclass(frozen=True, eq=False, kw_only=True)
class ServiceRow(LinearRow):
    services: Services
    line: Ints
    demand: float = 1.0
    divisor: float = 1.0

    @staticmethod
    def coefficients(rows: Sequence[Any], data: Ints) -> Floats:
        matrix = np.empty((len(data), len(rows)))
        fill_coefficients(rows[0].services, table_of(rows), np.ascontiguousarray(data), matrix)
        return matrix


def table_of(rows: Sequence[ServiceRow]) -> Table:
    lines = np.array([row.line for row in rows]) if rows else np.zeros((0, SETS), dtype=np.int64)
    return Table(lines, np.array([row.demand for row in rows]), np.array([row.divisor for row in rows]))


class RowFactory:
    """Makes rows for one list of services. ``used`` has the position of each node's hub variable, or −1."""

    def __init__(self, services: Services, used: Ints) -> None:
        self._services, self._used = services, used
        self._node_at = np.zeros(used.max() + 2, dtype=np.int64)
        self._node_at[used] = np.arange(len(used))

    def _row(
        self, head: tuple[int, ...], sets: ArrayLike = (), lifted: int = 0, **rounding: float
    ) -> ServiceRow:
        line = np.zeros(SETS + len(self._used), dtype=np.int64)
        line[:SETS], line[SETS : SETS + np.size(sets)] = head, sets
        hubs = self._used[members_of(lifted, len(self._used)) & (self._used >= 0)]
        fields: dict[str, Any] = {"positions": hubs, "values": np.ones(len(hubs)), **rounding}
        return ServiceRow(services=self._services, line=line, lower=1.0, **fields)

    def lift(self, row: ServiceRow, used: Floats) -> float:
        """Return what hubs that are ``used`` so much, by node, add to a row's activity."""
        return float(used[self._node_at[row.positions]].sum())

    def calling(self, vehicle: int = -1, at: int = -1, and_at: int = -1) -> ServiceRow:
        """Count the routes of a type that call in two sets. −1 stands for any type, or for all nodes."""
        return self._row((coefficients.CALLS, vehicle, at, and_at))

    def running(self, number: int) -> ServiceRow:
        """Count the vehicles on one service."""
        cycle, vehicle = divmod(number, len(self._services.capacity))
        return self._row((coefficients.SERVICE, vehicle, cycle, 0))

    def steiner(self, inside: int, blocked: int) -> ServiceRow:
        """A directed Steiner cut (Wong, 1984) for a set that holds a partner of the root.

        The first route to call in the set is anchored outside it: at a ``blocked`` hub, which is then used,
        or elsewhere.
        """
        return self._row((coefficients.STEINER, -1, inside, ~(inside | blocked)), lifted=blocked)

    def cut_set(self, inside: int, divisor: float, hubs: int) -> ServiceRow:
        """The freight that leaves a set needs room, rounded in units of ``divisor``."""
        demand = volume_with(self._services.traffic[SENT], inside, ~inside)
        return self._row((coefficients.CUT_SET, -1, inside, hubs), (), ~hubs, demand=demand, divisor=divisor)

    def partition(self, origin: int, parts: Sequence[int], hubs: int) -> ServiceRow:
        """Freight from or to ``origin`` must reach each of the ``parts``, which hold it and all hubs.

        A route is boarded at the origin or a hub, so in a part already reached, and reaches its other parts.
        """
        return self._row((coefficients.PARTITION, -1, len(parts), hubs | 1 << origin), parts, ~hubs)

    def bottleneck(self, reached: Sequence[int], demand: float, divisor: float, hubs: int) -> ServiceRow:
        """Each origin has ``reached`` a set. The ``demand`` for other nodes needs rides out of these sets.

        Such a ride boards at the origin or a hub, and alights at the destination or a hub. Unlike a cut-set,
        this row sees the direction in which a route runs.
        """
        return self._row(
            (coefficients.BOTTLENECK, -1, 0, hubs), reached, ~hubs, demand=demand, divisor=divisor
        )
