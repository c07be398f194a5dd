"""Every route that a vehicle could drive, where there are few enough to list."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.hndp.bounds import shortest_ways
from hubroute.instances.hndp.instance import Instance

_MOST_CELLS = 40_000_000


class Cycles(NamedTuple):
    """Each row of ``stops`` starts at the cycle's lowest node, and is filled up with that node."""

    stops: Ints
    size: Ints
    length: Floats

    def cycle(self, number: int) -> tuple[int, ...]:
        return tuple(self.stops[number, : self.size[number]].tolist())


def all_cycles(instance: Instance, most: int) -> Cycles | None:
    """Grow all paths a stop at a time while they can still get home. Give up past ``most`` cycles."""
    distance, nodes = instance.matrix, np.arange(instance.size)
    home, reach = shortest_ways(instance).T, instance.reach
    paths, lengths, count = nodes[:, None], np.zeros(instance.size), 0
    closed: list[tuple[Ints, Floats]] = []
    while len(paths):
        onward = lengths[:, None] + distance[paths[:, -1]]
        allowed = (onward + home[paths[:, 0]] <= reach * (1 + 1e-14)) & (nodes > paths[:, :1])
        np.put_along_axis(allowed, paths, False, axis=1)
        if (grown := int(allowed.sum())) > 10 * most or grown * instance.size > _MOST_CELLS:
            return None
        rows, stops = np.nonzero(allowed)
        paths, lengths = np.column_stack([paths[rows], stops]), onward[rows, stops]
        whole = lengths + distance[stops, paths[:, 0]]
        closed.append((paths[whole <= reach], whole[whole <= reach]))
        if (count := count + len(closed[-1][1])) > most:
            return None
    width = closed[-1][0].shape[1]
    return Cycles(
        np.vstack(
            [np.hstack([part, np.repeat(part[:, :1], width - part.shape[1], 1)]) for part, _ in closed]
        ),
        np.concatenate([np.full(len(part), part.shape[1]) for part, _ in closed]),
        np.concatenate([length for _, length in closed]),
    )
