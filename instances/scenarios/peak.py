"""Under fixed territories the peak's capacities bind in every scenario, for each uses the peak's territories.

With q a node's load at the peak, and P the probability that it is served at all, the weight q / P has the
mean q. So a site's weights, averaged over the scenarios, add up to its load at the peak.
"""

from collections import Counter, defaultdict
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.scenarios.loads import site_loads
from hubroute.instances.scenarios.scenario_set import ScenarioSet
from hubroute.instances.schema.base import BaseInstance


class PeakLoad(NamedTuple):
    weights: dict[str, float]
    #: By candidate site, at most the ``total`` load.
    capacity: Floats
    total: float

    def in_scenario(self, scenario: BaseInstance) -> tuple[Floats, Floats]:
        """Return the weights by node, and by candidate site its share of the capacity in this scenario."""
        parts = Counter(scenario.order_ids)
        weights = np.array([self.weights.get(order, 0.0) / parts[order] for order in scenario.order_ids])
        return weights, self.capacity * weights.sum() / self.total


def peak_load(scenarios: ScenarioSet, number: int) -> PeakLoad | None:
    """Return that scenario's tightest load, if any site can be full. What a carrier may take counts 0."""
    peak = scenarios[number]
    limited = [load for load in site_loads(peak) if load.capacity[peak.rule_sites].min() < load.amounts.sum()]
    if not limited:
        return None
    load = min(
        limited, key=lambda one: np.minimum(one.capacity[peak.rule_sites] / one.amounts.sum(), 1).sum()
    )
    presence: dict[str, float] = defaultdict(float)
    for probability, scenario in zip(scenarios.probabilities.tolist(), scenarios, strict=True):
        for order, sure in dict(zip(scenario.order_ids, scenario.must_serve.tolist(), strict=True)).items():
            presence[order] += probability if sure else inf
    weights: dict[str, float] = defaultdict(float)
    for order, amount in zip(peak.order_ids, load.amounts.tolist(), strict=True):
        weights[order] += amount / presence[order]
    total = fsum(weight * presence[order] for order, weight in weights.items() if weight)
    capacity = np.minimum(load.capacity[peak.rule_sites] * (1 + 2e-9) + 2e-9, total * (1 + 2e-9))
    return PeakLoad(dict(weights), capacity, total) if total else None
