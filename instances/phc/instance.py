"""The single allocation p-hub center problem."""

from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.records import Amount, BaseSolution, Count, Id
from hubroute.instances.rules.fields import TermKind
from hubroute.instances.schema.base import BaseInstance


class HubCenterInstance(BaseInstance):
    """Exactly ``hubs`` nodes become hubs, and travel between two hubs counts ``alpha`` times its distance."""

    hubs: Count
    alpha: Amount = 1.0

    sums_costs: ClassVar[bool] = False

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign")

    @cached_property
    def linehaul(self) -> Floats:
        """The discounted distance between two hubs. A missing road stays missing even if ``alpha`` is 0."""
        if self.alpha == 1:
            return self.matrix
        roads = np.isfinite(self.matrix)
        discounted: Floats = np.multiply(self.matrix, self.alpha, out=self.matrix.copy(), where=roads)
        discounted.flags.writeable = False
        return discounted


class Instance(HubCenterInstance):
    """Allocate every node to one hub, so that the longest trip between two nodes is shortest."""

    problem: Literal["phc"] = "phc"


class Solution(BaseSolution):
    """The hub of each node. A hub is allocated to itself."""

    allocation: dict[Id, Id]

    @property
    def hubs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.allocation.values()))
