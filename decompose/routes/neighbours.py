"""What is near in pricing: whom an ng-route remembers, where heuristics drive, and groups of depots."""

import math

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.ng_memory import MOST_NEIGHBOURS, neighbourhoods
from hubroute.decompose.routes.routes import Routes
from hubroute.decompose.routes.vehicles import Vehicles

# Where pricing is hard, ng-neighbourhoods start small and grow only where the LP needs them.
_FIRST_NEIGHBOURS, _FEW_NEIGHBOURS, _LONG_ROUTE = 7, 3, 16
# Cycles among customers with less than this share of a vehicle would hardly end, so many remember them.
_LIGHT, _MOST_LIGHT = 3e-4, 40
_NEAR_ARCS = 16


def depot_groups(distances: Floats, customers: int) -> Ints:
    """Return a group for each depot: that of the nearest among √depots that lie far apart."""
    legs = np.nan_to_num(distances[customers:, :customers], posinf=1e300)
    apart, centres = legs[:, legs.argmin(axis=1)], [0]
    while len(centres) ** 2 < len(legs):
        centres.append(int(apart[:, centres].min(axis=1).argmax()))
    return np.asarray(apart[:, centres].argmin(axis=1))


class Neighbours:
    def __init__(self, vehicles: Vehicles) -> None:
        size, nodes, types, schedule = (
            vehicles.customers,
            len(vehicles.distances),
            vehicles.types,
            vehicles.schedule,
        )
        self._size, self._nodes = size, nodes
        lengths = np.minimum(vehicles.distances[:size, :size], vehicles.distances[:size, :size].T)
        shares = np.min([vehicles.shares(vehicle) for vehicle in range(len(types))], axis=0)
        count, light = (
            min(max(_NEAR_ARCS + 1, _FIRST_NEIGHBOURS), size),
            np.flatnonzero(shares.max(axis=(0, 1)) < _LIGHT),
        )
        nearest = np.argpartition(lengths, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(lengths, nearest, axis=1), axis=1, kind="stable")
        self._nearest = np.take_along_axis(nearest, order, axis=1)
        self._light = light[np.argsort(lengths[:, light], axis=1)[:, :_MOST_LIGHT]]
        #: By pair of nodes: the arcs of the depots, and those between near customers.
        self.near = np.ones((nodes, nodes), dtype=bool)
        self.near[:size, :size] = False
        self.near[np.arange(size)[:, None], self._nearest[:, : _NEAR_ARCS + 1]] = True
        self.near |= self.near.T
        limits = [min(kind.max_distance, kind.max_duration, kind.latest) for kind in types]
        limited = min(*limits, math.inf if schedule is None else schedule.latest.min()) < math.inf
        short = size <= _LONG_ROUTE * max(shares.sum(axis=2).max(), 1.0)
        self._mutual = limited
        self._reset(_FIRST_NEIGHBOURS if short and not limited else _FEW_NEIGHBOURS)

    def _reset(self, count: int) -> None:
        self._count, self._members = count, [set(light) for light in self._light.tolist()]
        for i, nearest in enumerate(self._nearest[:, :count].tolist()):
            self._members[i].update(nearest)
            # Under a limit on time or distance, remote customers have the largest duals. They are nobody's
            # nearest, so their own nearest must remember them.
            for j in nearest if self._mutual else ():
                if len(self._members[j]) < MOST_NEIGHBOURS - count:
                    self._members[j].add(i)
        for i, own in enumerate(self._members):
            own.discard(i)
        self._compile()

    def _compile(self) -> None:
        members = np.full((self._nodes, MOST_NEIGHBOURS), -1)
        for i, own in enumerate(self._members):
            members[i, : len(own)] = sorted(own)
        self.ng = neighbourhoods(members)

    def shrink(self) -> bool:
        """Shrink the ng-neighbourhoods, for easier and weaker pricing. Return whether they could be."""
        before = sum(map(len, self._members))
        self._reset(self._count // 2)
        return sum(map(len, self._members)) < before

    def forbid_cycles(self, routes: Routes) -> bool:
        """Widen the ng-neighbourhoods so that the routes' cycles cannot recur. Return whether any grew."""
        before = sum(map(len, self._members))
        for stops in routes.stops(self._size):
            last_seen: dict[int, int] = {}
            for position, stop in enumerate(stops):
                for between in stops[last_seen.get(stop, position) + 1 : position]:
                    if len(self._members[between]) < MOST_NEIGHBOURS:
                        self._members[between].add(stop)
                last_seen[stop] = position
        if grew := sum(map(len, self._members)) > before:
            self._compile()
        return grew

    def count_as_near(self, routes: Routes) -> None:
        """Let the heuristics use the arcs of these routes from now on."""
        _, tails, heads = routes.legs()
        self.near[tails, heads] = self.near[heads, tails] = True
