"""Rows for how much of its stops' own freight a route can handle between two calls at hubs.

Take any run of stops that are not hubs. Freight that boards there is on the leg that leaves the run, and
freight that alights was on the leg that enters it, unless it goes directly from one of these stops to a later
one. So the run handles at most two loads, plus twice the larger flow of each pair in it. A long stretch may
be cut into several runs. A route without a hub is one stretch, and handles only flows between its own stops.

Each row reads: handled ≤ ``per_stop`` · stops + ``per_hub`` × calls at hubs + ``hubless`` × such routes.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.bounds import shortest_ways
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE

_SLOPES = np.linspace(0.1, 0.9, 17)
_BLENDS = np.linspace(0.0, 1.0, 6)[:, None, None]
_RUNS = np.array([1, 2, 3, 4, 6, 9])[:, None]


class LoadRow(NamedTuple):
    per_stop: Floats
    per_hub: float
    hubless: float


def _largest_sums(values: Floats) -> Floats:
    """Return the sums of the 0, 1, 2, … largest values along the last axis."""
    sums = np.cumsum(-np.sort(-values, axis=-1), axis=-1)
    return np.concatenate([np.zeros((*sums.shape[:-1], 1)), sums], axis=-1)


class Loads:
    """The rows of one type of vehicle, in units of the largest."""

    def __init__(self, instance: Instance, vehicle: int) -> None:
        fleet, ways = instance.fleet, shortest_ways(instance)
        volumes, capacity = (
            amount / fleet.capacity.max() for amount in (instance.volumes, fleet.capacity[vehicle])
        )
        #: The pairs of nodes that the vehicle cannot join.
        self.apart = apart = ways + ways.T > fleet.reach[vehicle] * (1 + 1e-14)
        self.handled = volumes.sum(axis=0) + volumes.sum(axis=1)
        self._room = 2 * capacity * (1 + VOLUME_TOLERANCE)
        self._one_way, self._both_ways = (
            np.maximum(volumes, volumes.T) * ~apart,
            (volumes + volumes.T) * ~apart,
        )
        self._most_one_way, self._most_both_ways = (
            _largest_sums(self._one_way),
            _largest_sums(self._both_ways),
        )
        self._lines = [self._line(slope * self.handled) for slope in _SLOPES]

    def _line(self, per_stop: Floats) -> LoadRow:
        """Find how far a stretch of any size can exceed ``per_stop``, by the least of its limits."""
        per_hub = hubless = 0.0
        for stops in range(1, len(per_stop) + 1):
            direct = self._most_one_way.T[-(-stops // _RUNS[:, 0]) - 1]
            shares = _BLENDS * self.handled + (1 - _BLENDS) * direct - per_stop
            excess = (_largest_sums(shares)[..., stops] + (1 - _BLENDS[..., 0]) * self._room * _RUNS.T).min()
            alone = _largest_sums(self._most_both_ways[:, stops - 1] - per_stop)[stops]
            per_hub, hubless = max(per_hub, excess), max(hubless, min(excess, alone))
        return LoadRow(per_stop, per_hub, hubless)

    def tightest(self, stops: Floats, hub_calls: float, hubless: float) -> tuple[float, LoadRow]:
        """Return the least limit at a point, and its row. Each pair counts with its less visited node."""
        rank = np.argsort(np.argsort(-stops, kind="stable"))
        earlier = rank < rank[:, None]
        rows = [
            LoadRow(2 * (self._one_way * earlier).sum(axis=1), self._room, self._room),
            LoadRow(2 * (self._both_ways * earlier).sum(axis=1), self._room, 0.0),
            *self._lines,
        ]
        limits = [row.per_stop @ stops + row.per_hub * hub_calls + row.hubless * hubless for row in rows]
        return float(np.min(limits)), rows[int(np.argmin(limits))]
