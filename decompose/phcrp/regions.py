"""Nested regions of candidate hubs, and the bounds that follow from knowing each hub's region."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from hubroute.core.arrays import Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import drivable, undirected


class Regions:
    """A binary tree of sets of candidate hubs. Region 0 holds them all."""

    def __init__(self, instance: Instance) -> None:
        self._paths = shortest_paths(drivable(instance))
        # A hub's only route cannot be paired with another at that hub.
        self._lone_routes = instance.vehicles_per_hub == 1 and instance.hubs > 1
        self.members: list[list[int]] = [np.flatnonzero(instance.side_rules.may_open).tolist()]
        self.halves: dict[int, tuple[int, int]] = {}
        self.width: list[float] = []
        apart = undirected(self._paths)
        for region, nodes in enumerate(self.members):
            within = apart[np.ix_(nodes, nodes)]
            self.width.append(float(within.max()))
            if len(nodes) > 1:
                one, other = np.unravel_index(np.argmax(within), within.shape)
                side = within[one] < within[other]
                side[0] ^= side.all() or not side.any()
                self.halves[region] = len(self.members), len(self.members) + 1
                self.members += [np.array(nodes)[part].tolist() for part in (side, ~side)]
        self._inward = np.array([self._paths[:, nodes].min(axis=1) for nodes in self.members])
        self._outward = np.array([self._paths[nodes].min(axis=0) for nodes in self.members])
        between = np.where(np.eye(instance.size, dtype=bool), np.inf, instance.linehaul)
        nearest = np.array([between[nodes].min(axis=0) for nodes in self.members])
        self._between = np.array([nearest[:, nodes].min(axis=1) for nodes in self.members]).T

    def linehauls(self, slots: list[int]) -> Floats:
        """Return the least line-haul between hubs in these regions, one hub in each."""
        lengths: Floats = self._between[np.ix_(slots, slots)]
        np.fill_diagonal(lengths, 0.0)
        return lengths

    def worst_pair(self, slots: list[int]) -> float:
        """Of two nodes, at least one reaches the other through hubs, even if they share a route."""
        to_hub = (self._inward[slots][:, None, :] + self.linehauls(slots)[:, :, None]).min(axis=0)
        trips = (to_hub[:, :, None] + self._outward[slots][:, None, :]).min(axis=0)
        np.fill_diagonal(trips, 0.0)
        return max(float(np.minimum(trips, trips.T).max()), float(self.linehauls(slots).max()))

    def mean_linehaul(self, slots: list[int]) -> float:
        """Any pairing of each route with another gives a bound, so take the longest line-hauls."""
        lengths = self.linehauls(slots)
        if np.isinf(lengths).any():
            return math.inf
        if self._lone_routes:
            np.fill_diagonal(lengths, -np.inf)
        return float(lengths[linear_sum_assignment(lengths, maximize=True)].mean())

    def split(self, slots: list[int]) -> Iterator[list[int]]:
        """Share out the hubs of the widest region between its halves, in every way that fits."""
        region = max(
            (g for g in slots if g in self.halves), key=lambda g: self.width[g] * slots.count(g) ** 0.5
        )
        (left, right), count = self.halves[region], slots.count(region)
        for share in range(max(0, count - len(self.members[right])), min(count, len(self.members[left])) + 1):
            yield [g for g in slots if g != region] + [left] * share + [right] * (count - share)
