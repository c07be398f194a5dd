"""Reduce many scenarios to a few weighted ones, by fast forward selection (Heitsch and Römisch, 2003)."""

from collections.abc import Collection

import numpy as np
from scipy.spatial.distance import cdist

from hubroute.core.arrays import Floats
from hubroute.instances.scenarios.loads import site_loads
from hubroute.instances.scenarios.scenario_set import ScenarioSet
from hubroute.instances.schema.base import BaseInstance

_CLUSTERS = 12


def _by_node(scenario: BaseInstance) -> Floats:
    """Return each node's work: its loads, or else its flows, or else its distances."""
    if loads := site_loads(scenario):
        return np.asarray(
            sum(load.amounts / (load.amounts.mean() or 1.0) ** (len(loads) > 1) for load in loads)
        )
    if flows := getattr(scenario, "flows", ()):
        origins = [scenario.index[flow.origin] for flow in flows]
        return np.bincount(origins, [flow.volume for flow in flows], scenario.size).astype(float)
    return np.asarray(scenario.matrix.sum(axis=1, where=np.isfinite(scenario.matrix)))


def _features(scenarios: ScenarioSet) -> Floats:
    """Return each scenario's work by region and in all. Sites care little which neighbour orders what."""
    base, centres = scenarios.base, [0]
    while len(centres) < min(_CLUSTERS, base.size):
        centres.append(int(base.matrix[centres].min(axis=0).argmax()))
    region = dict(zip(base.ids, base.matrix[centres].argmin(axis=0).tolist(), strict=True))
    regional = np.array(
        [
            np.bincount([region.get(order, 0) for order in one.order_ids], _by_node(one), len(centres))
            for one in scenarios
        ]
    )
    return np.c_[regional, regional.sum(axis=1)]


def representatives(scenarios: ScenarioSet, count: int, kept: Collection[int]) -> dict[int, float]:
    """Return ``count`` scenarios, the ``kept`` among them, each with the weight of those nearest to it."""
    features, chosen = _features(scenarios), list(kept)
    distance, shares = cdist(features, features).astype(np.float32), scenarios.probabilities
    while len(chosen) < min(count, len(scenarios)):
        left = np.minimum(distance, distance[chosen].min(axis=0, initial=np.inf)) @ shares
        left[chosen] = np.inf
        chosen.append(int(left.argmin()))
    nearest = np.array(chosen)[distance[chosen].argmin(axis=0)]
    nearest[chosen] = chosen
    return {number: float(shares[nearest == number].sum()) for number in sorted(chosen)}
