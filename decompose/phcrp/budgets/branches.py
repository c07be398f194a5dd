"""A branch: lower bounds on the routes' slacks, and how many hubs each region holds.

At most one route has a negative slack. Its size is the solution's *excess*, which is otherwise 0. Count that
route's slack as 0 and take the excess off all others. Then no slack is negative, and by the triangle
inequality any two still add up to at least ``apart`` between their hubs. From here on, slack means that.
"""

from dataclasses import dataclass, replace

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import drivable


@dataclass(frozen=True, eq=False)
class Branch:
    #: By hub, the least slack of its routes.
    slack: Floats
    #: Pairs (node, limit): for some route, slack + ``apart[hub, node]`` is at most the limit.
    witnesses: tuple[tuple[int, float], ...]
    least_excess: float
    most_excess: float
    #: Each node's region, or −1 if it is no hub, and the number of hubs in each region.
    region: Ints
    counts: tuple[int, ...]


class Geometry:
    """The distances that bound slacks and routes, and what follows from them for a branch."""

    def __init__(self, instance: Instance, least_length: float = 0.0) -> None:
        """``least_length`` bounds the sum of all M."""
        self.instance, self.distance, self._least_length = instance, drivable(instance), least_length
        longest = float(instance.matrix.max(where=np.isfinite(instance.matrix), initial=0.0))
        #: No solution has so long a trip.
        self.ceiling = (instance.size + instance.alpha + 2) * longest or 1.0
        linehaul = shortest_paths((instance.linehaul + instance.linehaul.T) / 2)
        self.apart: Floats = np.minimum(linehaul, self.ceiling)
        ways = shortest_paths(self.distance)
        #: By [hub, node], the least M of a route that serves the node.
        self.reach: Floats = np.where(instance.side_rules.may_assign.T, (ways + ways.T) / 2, np.inf)
        self._rounding = 1e-10 * float(linehaul.max(where=np.isfinite(linehaul), initial=0.0))

    def root(self) -> Branch:
        rules = self.instance.side_rules
        required = np.flatnonzero(rules.required)
        region = np.where(rules.may_open, 0, -1)
        region[required] = 1 + np.arange(len(required))
        counts = (self.instance.hubs - len(required), *[1] * len(required))
        return Branch(np.zeros(len(region)), (), 0.0, self.ceiling, region, counts)

    def most_excess(self, trial: float) -> float:
        """Bound the excess of a solution below ``trial``: one route gains it, and each other loses it."""
        if (routes := self.instance.route_count) <= 2:
            return trial / 2
        return min(trial / 2, max(0.0, routes * trial / 2 - self._least_length) / (routes - 2))

    def may_exceed(self, branch: Branch) -> Bools:
        """Return the hubs that may have the route with the excess."""
        return (branch.region >= 0) & (branch.slack <= self._rounding)

    def tightened(self, branch: Branch) -> Branch | None:
        """Raise the slacks by what the witnesses imply. Return None if the branch holds no solution."""
        counts = np.array(branch.counts)
        sizes = np.bincount(branch.region[branch.region >= 0], minlength=len(counts))
        if (counts < 0).any() or (sizes < counts).any():
            return None
        region, slack = np.where(counts[branch.region] > 0, branch.region, -1), branch.slack
        # Each demand is that some route's slack be at most the entry for its hub.
        demands = [limit - self.apart[node] for node, limit in branch.witnesses]
        demands += [np.zeros(len(slack))] if branch.least_excess > 0 else []
        for most in demands * 2:
            if not (hubs := (region >= 0) & (slack <= most + self._rounding)).any():
                return None
            slack = np.maximum(slack, (self.apart[hubs] - most[hubs, None]).min(axis=0))
        return replace(branch, region=region, slack=slack)

    def bound(self, branch: Branch) -> float:
        """Bound the longest trip by the node that is hardest to reach, a region's slack and the mean M."""
        least = np.where(branch.region >= 0, branch.slack + branch.least_excess, np.inf)
        least[self.may_exceed(branch)] = -branch.most_excess
        hardest = (least[:, None] + self.reach).min(axis=0).max()
        regions = [least[branch.region == g].min() for g, count in enumerate(branch.counts) if count]
        routes = self.instance.route_count
        mean = (self._least_length + (routes - 2) * branch.least_excess) / routes if routes > 1 else 0.0
        return 2 * float(max(hardest, mean, *regions)) * (1 - 1e-9)
