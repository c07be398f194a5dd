"""What the objective can be traded against, and how a solve weighs or limits each measure."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hubroute.core import Decisions, InputError
from hubroute.core.errors import suggest
from hubroute.instances import BaseInstance, Rule
from hubroute.instances.rules.checker import cost_total
from hubroute.instances.rules.costs import CostTerms

# Two values of a measure count as different from this share on, which is well above a solver's tolerance.
_RESOLUTION = 1e-5


class Measure(ABC):
    """Less of it is better. ``instance`` has the objective that it is traded against."""

    #: Whether it can be added to the objective with a weight.
    weighable = False
    #: No network has less.
    least = -math.inf

    def __init__(self, instance: BaseInstance) -> None:
        self.instance = instance
        #: How ``instance`` differs from the user's.
        self.changes: dict[str, Any] = {}

    @abstractmethod
    def of(self, decisions: Decisions) -> float: ...

    def below(self, value: float) -> float:
        """Return the highest limit that counts as less than ``value``."""
        return value - _RESOLUTION * max(abs(value), 1e-3)

    def rounded(self, limit: float) -> float:
        return limit

    @abstractmethod
    def applied(self, weight: float, limit: float) -> BaseInstance:
        """Return the instance with ``weight`` times the measure in its objective, and a ``limit`` on it."""


class _Sites(Measure):
    least = 0.0

    def of(self, decisions: Decisions) -> float:
        return len(decisions.open)

    def below(self, value: float) -> float:
        return value - 1

    def rounded(self, limit: float) -> float:
        return math.floor(limit)

    def applied(self, weight: float, limit: float) -> BaseInstance:
        return self.instance if limit == math.inf else self.instance.replace(max_sites=int(limit))


class _ServiceDistance(Measure):
    def __init__(self, instance: BaseInstance) -> None:
        super().__init__(instance)
        if "assign" not in instance.rule_terms:
            raise InputError(f"--against: no site serves a node in this {instance.problem} instance.")
        certain = instance.served & getattr(instance, "must_route", True)
        nearest = instance.matrix[np.ix_(instance.may_open, certain)].min(axis=0, initial=math.inf)
        self.least = float(nearest[np.isfinite(nearest)].max(initial=0.0))

    def of(self, decisions: Decisions) -> float:
        at, matrix = self.instance.index, self.instance.matrix
        longest = max((matrix[at[site], at[node]] for node, site in decisions.assign.items()), default=0.0)
        if longest == math.inf:
            raise InputError("--against service_distance: a node has no direct road from its site.")
        return float(longest)

    def applied(self, weight: float, limit: float) -> BaseInstance:
        return self.instance if limit == math.inf else self.instance.replace(max_service_distance=limit)


class _NamedCost(Measure):
    """It leaves the objective, and counts in its own unit."""

    weighable = True

    def __init__(self, instance: BaseInstance, name: str) -> None:
        others = [cost for cost in instance.costs if cost.name != name]
        super().__init__(instance.replace(costs=others))
        self.changes = {"costs": [cost.model_dump(mode="json", exclude_defaults=True) for cost in others]}
        self._name, self._own = name, [cost for cost in instance.costs if cost.name == name]
        self._terms = CostTerms(instance.replace(costs=self._own))
        self.least = self._terms.least

    def of(self, decisions: Decisions) -> float:
        return math.fsum(cost_total(cost, decisions) for cost in self._own)

    def applied(self, weight: float, limit: float) -> BaseInstance:
        instance, ids = self.instance, self.instance.ids
        weighted = [cost.model_copy(update={"times": weight * cost.times}) for cost in self._own if weight]
        rules = list(instance.rules)
        if limit < math.inf:
            terms: Any = [
                {kind: ids[key] if kind == "open" else (ids[key[0]], ids[key[1]]), "times": times}
                for kind in self._terms.kinds
                for key, times in self._terms.terms(kind)
            ]
            rules.append(Rule(name=f"limit on {self._name}", terms=terms, at_most=limit))
        return instance.replace(costs=[*instance.costs, *weighted], rules=rules)


def measure_of(instance: BaseInstance, name: str) -> Measure:
    costs = [cost.name for cost in instance.costs]
    if name not in (known := [*costs, "sites", "service_distance"]):
        raise InputError(f"--against: {name!r:.60} is no measure of this instance. {suggest(name, known)}")
    if name == "sites" and name not in costs:
        return _Sites(instance)
    if instance.has_scenarios:
        raise InputError(
            f"--against {name}: it differs from one scenario to the next. Only `sites` does not."
        )
    return _NamedCost(instance, name) if name in costs else _ServiceDistance(instance)
