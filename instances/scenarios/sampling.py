"""Draw the scenarios that an instance's ``sample`` stands for."""

import math
from collections.abc import Mapping
from random import Random
from statistics import NormalDist
from typing import Any

import numpy as np

from hubroute.core.validation import FieldError
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.scenarios import Sample, Scenario

_NODE_LOADS = ("delivery", "pickup", "demand")
# Rounding keeps a sample the same on every processor, whatever the last bit of its logarithms.
_DIGITS = 6


def _factor(rng: Random, spread: float) -> float:
    # Only ``random`` is promised to give the same numbers in every Python.
    sigma, draw = math.sqrt(math.log1p(spread**2)), NormalDist().inv_cdf(rng.random() or 0.5)
    return round(math.exp(sigma * draw - sigma**2 / 2), _DIGITS)


def _times(load: Any, factor: float) -> Any:
    if isinstance(load, Mapping):
        return {name: _times(amount, factor) for name, amount in load.items()}
    return float(f"{load * factor:.{_DIGITS}g}")


def _changes(instance: BaseInstance, factors: list[float]) -> dict[str, Any]:
    changes: dict[str, Any] = {
        f"nodes.{node.id}.{name}": _times(load, factor)
        for node, factor in zip(instance.nodes, factors, strict=True)
        for name in _NODE_LOADS
        if (load := getattr(node, name, None))
    }
    flows = getattr(instance, "flows", ())
    if isinstance(flows, np.ndarray):
        changes["flows"] = flows * np.array(factors)[:, None]
    elif flows:
        changes["flows"] = [
            flow.model_copy(update={"volume": _times(flow.volume, factors[instance.index[flow.origin]])})
            for flow in flows
        ]
    return changes


def sampled(instance: BaseInstance, sample: Sample, number: int) -> Scenario:
    """Return one scenario, which does not depend on ``count``. A flow takes the factor of its origin."""
    rng = Random(sample.seed * 10**6 + number)
    common = _factor(rng, sample.common_spread)
    changes = _changes(instance, [common * _factor(rng, sample.spread) for _ in instance.nodes])
    if not changes:
        reason = f"this {instance.problem} instance has no loads or flows to vary. List its scenarios."
        raise FieldError(("sample",), reason)
    absent = tuple(node for node in instance.optional_ids if rng.random() < sample.absence)
    return Scenario.model_construct(id=str(number + 1), changes=changes, absent=absent)
