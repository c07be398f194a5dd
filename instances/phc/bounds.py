"""Lower bounds and proofs of infeasibility that need no solver."""

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.fields.distance import shortest_from
from hubroute.instances.phc.instance import HubCenterInstance, Instance

_CUBIC_UP_TO_NODES = 400
_MOST_SCATTERED = 30


def ways_from(matrix: Floats, node: int) -> Floats:
    """Return the shortest paths from one node."""
    return shortest_from(matrix, np.where(np.arange(len(matrix)) == node, 0.0, np.inf))


def why_infeasible(instance: HubCenterInstance) -> str | None:
    allowed, forced = int(instance.may_open.sum()), int(instance.must_open.sum())
    if allowed < instance.hubs:
        return f"{instance.hubs} hubs are wanted, but only {allowed} nodes may be one."
    if forced > instance.hubs:
        return f"{forced} hubs are forced open, but only {instance.hubs} are wanted."
    if np.isinf(instance.matrix).any():
        for matrix, direction in ((instance.matrix, "to"), (instance.matrix.T, "from")):
            if len(cut_off := np.flatnonzero(np.isinf(ways_from(matrix, 0)))):
                ends = instance.ids[0], instance.ids[cut_off[0]]
                return "No roads lead from {!r} to {!r}.".format(*(ends if direction == "to" else ends[::-1]))
    return None


def scattered_bound(instance: HubCenterInstance) -> float:
    """Bound the longest trip by a few nodes that lie far apart.

    No trip is shorter than its shortest path times min(alpha, 1). Of ``hubs`` + 1 nodes two share a hub,
    and their trip has no discount.
    """
    rounds = min(instance.hubs, _MOST_SCATTERED, 10**8 // instance.size**2)
    nearest = ways_from(instance.matrix, int(np.argmax(ways_from(instance.matrix, 0))))
    longest, apart = float(nearest.max()), np.inf
    for _ in range(rounds):
        farthest = int(np.argmax(nearest))
        apart = min(apart, float(nearest[farthest]))
        ways = ways_from(instance.matrix, farthest)
        longest, nearest = max(longest, float(ways.max())), np.minimum(nearest, ways)
    return max(min(instance.alpha, 1.0) * longest, apart if rounds == instance.hubs else 0.0)


def allocation_bounds(instance: HubCenterInstance, allowed: Bools | None = None) -> Floats:
    """Return, for each node i and hub k, a bound on the objective if i is allocated to k (cubic time).

    ``allowed`` restricts the allocations of all nodes. One that is ruled out gets ``inf``.
    """
    usable = instance.may_open & (~instance.must_open[:, None] | np.eye(instance.size, dtype=bool))
    usable &= np.isfinite(instance.matrix + instance.matrix.T) & (True if allowed is None else allowed)
    hubs = np.flatnonzero(usable.diagonal())
    way_in, way_out = (
        np.where(usable, side, np.inf)[:, hubs] for side in (instance.matrix, instance.matrix.T)
    )
    bounds = np.full(usable.shape, np.inf)
    for column, k in enumerate(hubs):
        onward = (instance.linehaul[k, hubs] + way_out).min(axis=1).max()
        inbound = (way_in + instance.linehaul[hubs, k]).min(axis=1).max()
        there, back = way_in[:, column], way_out[:, column]
        bounds[:, k] = np.maximum(there + np.maximum(onward, back), back + inbound)
    return bounds


def simple_bound(instance: Instance) -> float:
    bound = scattered_bound(instance)
    if instance.size > _CUBIC_UP_TO_NODES:
        return bound
    bounds = allocation_bounds(instance)
    bound = max(bound, float(bounds.min(axis=1).max()))
    if instance.hubs < instance.size:
        # Among the nodes that are worst off as non-hubs, one too many cannot be a hub.
        np.fill_diagonal(bounds, np.inf)
        bound = max(bound, float(np.sort(bounds.min(axis=1))[-1 - instance.hubs]))
    return bound
