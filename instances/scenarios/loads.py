"""What each node puts on the site that serves it, and what each site holds."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.instances.lrpspd.loads import amount_of
from hubroute.instances.schema.base import BaseInstance


class Load(NamedTuple):
    """One kind of load, by node position. A ``capacity`` is ``inf`` where there is no limit."""

    name: str
    amounts: Floats
    capacity: Floats


def _depot_loads(instance: Any) -> list[Load]:
    stated = []
    limits = [[amount_of(node.capacity, load, inf) for node in instance.nodes] for load in instance.loads]
    for kind, amounts in (("deliveries", instance.deliveries), ("pickups", instance.pickups)):
        each = zip(instance.loads, amounts, np.array(limits), strict=True)
        stated += [
            Load(f"{kind}_{load}" if load else kind, own, limit) for load, own, limit in each if own.any()
        ]
    return stated


def site_loads(instance: Any) -> list[Load]:
    """Return nothing for a problem whose loads are unknown, such as a plug-in."""
    if instance.problem == "lrpspd":
        return _depot_loads(instance)
    if instance.problem == "hlp":
        return [Load("volume", instance.sent, instance.capacities)]
    if instance.problem == "mmlrp":
        return [Load("volume", instance.volumes.sum(axis=1), np.full(instance.size, inf))]
    return []


def unavoidable(instance: BaseInstance, load: Load) -> float:
    """Return how much of a load the open sites must hold together. A carrier may take the rest."""
    own = [getattr(node, "carrier_cost", None) is None for node in instance.nodes]
    return float(load.amounts[own].sum())


def volume(instance: BaseInstance) -> float:
    """Return a rough measure of a scenario's work, by which scenarios are ranked."""
    if loads := site_loads(instance):
        return max(float(load.amounts.sum()) for load in loads)
    if flows := getattr(instance, "flows", ()):
        return float(sum(flow.volume for flow in flows))
    return float(instance.matrix.sum(where=np.isfinite(instance.matrix)))
