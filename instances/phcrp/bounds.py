"""Lower bounds and proofs of infeasibility that need no solver.

Write M for (C + D) / 2: a route's length with its two hub arcs halved. Two routes have a trip of at least
the sum of their M, so the longest trip is at least twice the mean M.
"""

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.phc import bounds as hub_center
from hubroute.instances.phcrp.instance import Instance

NO_ROUTES = "No choice of hubs allows a full set of routes."


def why_infeasible(instance: Instance) -> str | None:
    if (needed := instance.hubs + instance.route_count) > instance.size:
        return (
            f"{instance.hubs} hubs and {instance.route_count} routes of at least one stop "
            f"need {needed} nodes, but there are {instance.size}."
        )
    return hub_center.why_infeasible(instance)


def length_share(instance: Instance) -> float:
    """Return the share of the sum of all M that the longest trip has at least."""
    return min(1.0, 2 / instance.route_count)


def drivable(instance: Instance) -> Floats:
    """Return the distances, with no road where the side rules forbid driving."""
    if not instance.has_rules:
        return instance.matrix
    return np.where(
        instance.side_rules.may_drive | np.eye(instance.size, dtype=bool), instance.matrix, np.inf
    )


def undirected(matrix: Floats) -> Floats:
    """Return the shorter direction of each road."""
    return matrix if np.array_equal(matrix, matrix.T) else np.minimum(matrix, matrix.T)


def priced_forest(instance: Instance, edges: Floats, prices: Floats) -> tuple[float, Ints]:
    """Bound the sum of all M by a shortest forest, and return that with each node's degree in it.

    The arcs between stops form a forest in which no degree is above 2. That limit is relaxed at
    non-negative ``prices``, as Held and Karp (1970) do for a tour.
    """
    size = instance.size
    cost, parent, inside, node = np.full(size, np.inf), np.zeros(size, np.int64), np.zeros(size, bool), 0
    for _ in range(size - 1):
        inside[node] = True
        offered = edges[node] + prices + prices[node]
        closer = (offered < cost) & ~inside
        cost[closer], parent[closer] = offered[closer], node
        node = int(np.argmin(np.where(inside, np.inf, cost)))
    kept = np.argsort(cost)[: size - instance.hubs - instance.route_count]
    degrees = np.bincount(np.concatenate([kept, parent[kept]]), minlength=size)
    return float(cost[kept].sum() - 2 * prices.sum()), degrees


def simple_bound(instance: Instance) -> float:
    forest, _ = priced_forest(instance, undirected(drivable(instance)), np.zeros(instance.size))
    return max(hub_center.scattered_bound(instance), length_share(instance) * forest)
