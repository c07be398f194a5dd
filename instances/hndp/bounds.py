"""Lower bounds and proofs of infeasibility that need no solver."""

import math

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.fields.distance import shortest_paths
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE, Instance

_CUBIC_UP_TO_NODES = 300


def _nearest(matrix: Floats) -> Floats:
    """Return the shortest road out of each node."""
    return np.min(matrix, axis=1, where=~np.eye(len(matrix), dtype=bool), initial=np.inf)


def shortest_ways(instance: Instance) -> Floats:
    """Return the shortest paths or, where those take too long, a bound on them by the first and last road."""
    matrix = instance.matrix
    if instance.size <= _CUBIC_UP_TO_NODES:
        return shortest_paths(matrix)
    return np.minimum(matrix, _nearest(matrix)[:, None] + _nearest(matrix.T))


def may_share_route(instance: Instance, ways: Floats) -> Bools:
    """Return False for each pair of nodes that no route can join."""
    return (ways + ways.T <= instance.reach) & ~np.eye(instance.size, dtype=bool)


def components(linked: Bools) -> list[Bools]:
    """Return the connected groups of a symmetric relation. A node without a link is in none."""
    groups, left = [], linked.any(axis=1)
    while left.any():
        group = frontier = np.arange(len(linked)) == np.argmax(left)
        while frontier.any():
            frontier = linked[frontier].any(axis=0) & ~group
            group = group | frontier
        groups.append(group)
        left = left & ~group
    return groups


def vehicles_needed(volume: Floats | float, capacity: float) -> Floats:
    return np.ceil(np.asarray(volume) / (capacity * (1 + VOLUME_TOLERANCE)))


def _stranded_flow(instance: Instance) -> tuple[int, int] | None:
    shared = may_share_route(instance, shortest_ways(instance))
    waiting, hubs = (instance.volumes > 0) & ~shared, instance.may_open
    between_hubs = (shared | np.eye(instance.size, dtype=bool)) & hubs & hubs[:, None]
    for group in components(between_hubs) if waiting.any() else ():
        served = group | shared[group].any(axis=0)
        waiting[np.ix_(served, served)] = False
    return divmod(int(np.argmax(waiting)), instance.size) if waiting.any() else None


def why_infeasible(instance: Instance) -> str | None:
    fleet, busiest = instance.fleet, int(np.argmax(instance.throughput))
    if instance.throughput[busiest] > (whole := fleet.capacity @ fleet.available) * (1 + VOLUME_TOLERANCE):
        return (
            f"Node {instance.ids[busiest]!r} sends or receives {instance.throughput[busiest]:,.10g}, "
            f"but the whole fleet holds {whole:,.10g}."
        )
    if pair := _stranded_flow(instance):
        return (
            f"No routes of at most {instance.max_route_time:,.10g} in time can take the flow from "
            f"{instance.ids[pair[0]]!r} to {instance.ids[pair[1]]!r}, even with every allowed hub open."
        )
    return None


def _spanning_length(lengths: Floats) -> float:
    """Return the length of a minimum spanning tree (Prim)."""
    link, outside, total = lengths[0].copy(), np.arange(len(lengths)) > 0, 0.0
    while outside.any():
        node = np.flatnonzero(outside)[np.argmin(link[outside])]
        total, outside[node] = total + link[node], False
        np.minimum(link, lengths[node], out=link)
    return total


def simple_bound(instance: Instance) -> float:
    """Add the hubs that cannot be avoided to the cheapest fleet for the shortest possible total length."""
    hub_costs, active = float(instance.hub_costs[instance.must_open].sum()), instance.throughput > 0
    if not active.any() or not instance.reach:
        return hub_costs
    ways, usable = shortest_ways(instance), instance.fleet.available > 0
    capacity, fixed_cost, rate, reach, _ = (column[usable] for column in instance.fleet)
    wanted = instance.volumes > 0
    if not instance.open and instance.may_open.any() and (wanted & ~may_share_route(instance, ways)).any():
        hub_costs = float(instance.hub_costs[instance.may_open].min())
    visits = vehicles_needed(instance.throughput[active], capacity.max())
    length = max(float(visits @ _nearest(roads)[active]) for roads in (instance.matrix, instance.matrix.T))
    if len(components(wanted | wanted.T)) == 1:
        # Where some nodes have no flow, routes may use them as short cuts, so only whole ways count.
        links = (instance.matrix if active.all() else ways)[np.ix_(active, active)]
        length = max(length, _spanning_length(np.minimum(links, links.T)))
    haulage = float(instance.volumes[wanted] @ ways[wanted])
    if not math.isfinite(length + haulage):
        return hub_costs
    routes = max(visits.max(), math.ceil(length / reach.max() - 1e-9))
    whole_rate = rate + fixed_cost / reach
    return hub_costs + max(
        routes * fixed_cost.min() + max(length * rate.min(), haulage * (rate / capacity).min()),
        length * whole_rate.min(),
        haulage * (whole_rate / capacity).min(),
    )
