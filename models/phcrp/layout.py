"""The index sets of the whole model. Route r belongs to slot r // vehicles_per_hub."""

import math

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.phcrp import Instance


class Layout:
    """Which hubs each slot may take, and which arcs its routes may drive."""

    def __init__(self, instance: Instance, upper_bound: float) -> None:
        self.instance, self.paths = instance, shortest_paths(instance.matrix)
        forced, allowed = (np.flatnonzero(mask).tolist() for mask in (instance.must_open, instance.may_open))
        given = len(forced) == instance.hubs
        spare = len(allowed) - instance.hubs
        self.candidates: list[list[int]] = [
            [forced[slot]] if given else allowed[slot : slot + max(spare + 1, 0)]
            for slot in range(instance.hubs)
        ]
        self.stops: list[int] = np.flatnonzero(~instance.must_open).tolist()
        self.arcs = [self._arcs(slot, upper_bound) for slot in range(instance.hubs)]

    def _arcs(self, slot: int, upper_bound: float) -> list[tuple[int, int]]:
        """An arc is on its route's C and on its D, and each of those is followed by a line-haul."""
        hubs, distance = self.candidates[slot], self.instance.matrix
        inward, outward = (
            self.paths[:, hubs].min(axis=1, initial=np.inf),
            self.paths[hubs].min(axis=0, initial=np.inf),
        )
        others = [other for number, other in enumerate(self.candidates) if number != slot]
        onward, inbound = (
            max((linehaul[np.ix_(hubs, other)].min(initial=np.inf) for other in others), default=0.0)
            for linehaul in (self.instance.linehaul, self.instance.linehaul.T)
        )
        trip: Floats = distance + np.maximum(inward[None, :] + onward, outward[:, None] + inbound)
        usable = np.isfinite(trip) & (trip <= upper_bound * (1 + 1e-9))
        return [(i, j) for i in self.stops for j in self.stops if i != j and usable[i, j]]

    def slot(self, route: int) -> int:
        return route // self.instance.vehicles_per_hub

    def spokes(self, distance: Floats) -> list[tuple[int, int, int]]:
        return [
            (r, k, i)
            for r in range(self.instance.route_count)
            for k in self.candidates[self.slot(r)]
            for i in self.stops
            if i != k and distance[k, i] < math.inf
        ]
