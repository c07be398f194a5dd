import math
from itertools import combinations, product

import numpy as np

from hubroute.instances.phc import Instance

from support import awkward_distances


def awkward_fields(seed, size):
    """Asymmetric or not, non-metric, with missing roads, forced sites and any alpha."""
    rng = np.random.default_rng(seed)
    ids = [f"n{i}" for i in range(size)]
    return {
        "nodes": [{"id": node} for node in ids],
        "distance": awkward_distances(rng, size, symmetric=seed % 2 == 0, missing=0.25 * (seed % 3 == 0)),
        "alpha": rng.choice([0, 0.3, 0.75, 1, 1.6]),
        "open": ids[1:2] if seed % 5 == 1 else [],
        "closed": ids[2:4] if seed % 4 == 1 else [],
    }


def awkward_instance(seed, size=6):
    return Instance(hubs=1 + seed // 2 % 3, **awkward_fields(seed, size))


def hub_sets(instance):
    for hubs in combinations(range(instance.size), instance.hubs):
        names = {instance.ids[hub] for hub in hubs}
        connected = all(instance.matrix[k, m] < math.inf for k in hubs for m in hubs)
        if connected and set(instance.open) <= names and not set(instance.closed) & names:
            yield hubs


def optimum(instance):
    """Enumerate every allocation, and price it pair by pair."""
    d, nodes = instance.matrix.tolist(), range(instance.size)
    return min(
        (
            max(
                d[i][hub[i]] + instance.alpha * d[hub[i]][hub[j]] + d[hub[j]][j] for i in nodes for j in nodes
            )
            for hubs in hub_sets(instance)
            for hub in product(*([i] if i in hubs else hubs for i in nodes))
        ),
        default=math.inf,
    )
