"""A solution as the search keeps it between tasks: a giant tour with its cost."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.heuristics.lrpspd.data import PLACE_BITS, depots_in
from hubroute.heuristics.sites import Candidate

#: Routes that the annealing passed through, each a depot and its stops, with its cost for each vehicle type.
SeenRoutes = dict[tuple[int, ...], list[float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Individual(Candidate):
    """Its ``sites`` are positions of nodes, and its ``tour`` holds places."""

    tour: Ints
    customers: int
    #: The route pool takes these away.
    seen: SeenRoutes = field(default_factory=dict)

    @cached_property
    def homes(self) -> Ints:
        """The depot of each route."""
        return depots_in(self.tour, self.customers)

    @property
    def vehicles(self) -> int:
        return len(self.homes)

    @cached_property
    def route_at(self) -> Ints:
        """The route of each entry of the tour. A customer with a carrier counts as one."""
        return np.cumsum(self.tour >= self.customers) - 1

    @cached_property
    def position(self) -> Ints:
        """The place of each customer in the tour."""
        return np.argsort(self.tour, kind="stable")[: self.customers]

    @cached_property
    def depot_of(self) -> Ints:
        """The depot of each customer, or ``CARRIER``."""
        return self.tour[self.tour >= self.customers][self.route_at[self.position]] & PLACE_BITS

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        """The predecessor and successor of each customer."""
        following = np.roll(self.tour, -1)[self.position]
        successor = np.where(following < self.customers, following, self.depot_of)
        return self.tour[self.position - 1] & PLACE_BITS, successor
