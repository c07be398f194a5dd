"""What a search has learnt about sets of depots and sizes of fleet, and what that makes worth trying."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from hubroute.heuristics.lrpspd.depots import Depots, Estimator
from hubroute.heuristics.lrpspd.roads import Roads
from hubroute.heuristics.lrpspd.walker import Design

# How far the estimates of two sets may mislead, as a share of the distance driven.
_DOUBT = 0.15
# A vehicle is dear if it costs more than this many mean legs.
_DEAR_VEHICLE = 4.0


class Standings:
    def __init__(self, roads: Roads, estimator: Estimator) -> None:
        self._roads, self._estimator = roads, estimator
        self.best = Design(math.inf, np.zeros(0, dtype=np.int64), roads.customers)
        self._best_on: dict[Depots, Design] = {}

    @property
    def found(self) -> bool:
        return self.best.cost < math.inf

    def note(self, design: Design) -> None:
        if design.cost < self.best.cost:
            self.best = design
        rival = self._best_on.get(design.depots)
        if design.cost < (rival.cost if rival else math.inf):
            self._best_on[design.depots] = design

    def depots_of(self, design: Design) -> Depots:
        return design.depots | self._estimator.forced

    def spare_vehicles(self, design: Design) -> int:
        """Return how many vehicles a design has beyond the least that its depots could need."""
        return max(0, design.vehicles - self._estimator.least_vehicles(self.depots_of(design)))

    @property
    def vehicles_are_dear(self) -> bool:
        """Whether a walk would overload the others to save a vehicle, unless told their number."""
        legs = len(self.best.string)
        return self.found and self._roads.vehicle_cost * legs > _DEAR_VEHICLE * self.best.distance(
            self._roads
        )

    def _margin(self, share: float) -> float:
        return share * self.best.distance(self._roads) + self._roads.vehicle_cost * self.spare_vehicles(
            self.best
        )

    def estimate_limit(self) -> float:
        """Return the highest estimate with which a set might still beat the best design."""
        if not self.found:
            return math.inf
        return self._estimator.estimate(self.depots_of(self.best)) + self._margin(_DOUBT)

    def promising(self, ranking: Iterable[Depots]) -> Iterator[Depots]:
        """Pass on sets, which come in order of their estimates, while they are within the limit."""
        judged, limit = None, math.inf
        for depots in ranking:
            if self.best is not judged:
                judged, limit = self.best, self.estimate_limit()
            if self._estimator.estimate(depots) > limit:
                return
            yield depots

    def leaders(self, share: float) -> list[Design]:
        """Return each set's best design if it could catch up: by a share of the distance, or by vehicles."""
        limit = self.best.cost + share * self.best.distance(self._roads) if self.found else 0.0
        designs = sorted(self._best_on.values(), key=lambda design: design.cost)
        return [
            d for d in designs if d.cost - self._roads.vehicle_cost * min(2, self.spare_vehicles(d)) <= limit
        ]
