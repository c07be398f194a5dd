"""The rules of ``hlp``. NumPy adds up the flows, of which there may be millions."""

from collections import Counter
from math import fsum
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.problem import Decisions
from hubroute.core.verdict import Verdict, exceeds, priced, unpriced
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.hlp.instance import Instance, Solution
from hubroute.instances.rules.checks import forced_sites_broken, unknown_nodes

_MOST_ROADS_NAMED = 20


class Traffic(NamedTuple):
    """The volumes by [node, hub], [hub, hub] and [hub, node], with the hubs in the solution's order."""

    collection: Floats
    line_haul: Floats
    distribution: Floats


def _unit_costs(factor: float, distances: Floats) -> Floats:
    """A missing road stays missing even if the factor is 0."""
    return np.asarray(np.multiply(distances, factor, out=distances.copy(), where=np.isfinite(distances)))


def _cheapest_pairs(instance: Instance, hubs: Ints) -> tuple[Ints, Ints]:
    """Return the first and the last hub of each flow's cheapest way, as positions in ``hubs``."""
    distance, size = instance.matrix, instance.size
    collect = _unit_costs(instance.collection, distance[:, hubs])
    transfer = _unit_costs(instance.alpha, distance[np.ix_(hubs, hubs)])
    deliver = _unit_costs(instance.distribution, distance[hubs])
    cheapest, last = np.full((size, size), np.inf), np.zeros((size, size), dtype=np.int64)
    before = np.zeros((size, len(hubs)), dtype=np.int64)
    for m in range(len(hubs)):
        to_last = collect + transfer[:, m]
        before[:, m] = to_last.argmin(axis=1)
        through = to_last.min(axis=1)[:, None] + deliver[m]
        last[through < cheapest] = m
        np.minimum(cheapest, through, out=cheapest)
    return np.take_along_axis(before, last, axis=1), last


def traffic(instance: Instance, solution: Solution) -> Traffic:
    """Send every flow on its way, and return the volume on each leg."""
    hubs, size = np.array([instance.index[hub] for hub in solution.hubs]), instance.size
    if solution.allocation is None:
        first, last = _cheapest_pairs(instance, hubs)
    else:
        position = {hub: k for k, hub in enumerate(solution.hubs)}
        own = np.array([position[solution.allocation[node]] for node in instance.ids])
        first, last = own[:, None], own[None, :]

    def between(start: Ints, starts: int, end: Ints, ends: int) -> Floats:
        legs = np.broadcast_to(start * ends + end, (size, size)).ravel()
        return np.bincount(legs, instance.volumes.ravel(), starts * ends).reshape(starts, ends).astype(float)

    nodes, count = np.arange(size), len(hubs)
    return Traffic(
        between(nodes[:, None], size, first, count),
        between(first, count, last, count),
        between(last, count, nodes[None, :], size),
    )


def _hubs_broken(instance: Instance, hubs: tuple[str, ...]) -> list[str]:
    broken = [f"Hub {hub!r} is listed {times} times." for hub, times in Counter(hubs).items() if times > 1]
    broken += [
        f"Node {hub!r} is no candidate hub." for hub in hubs if not instance.sites[instance.index[hub]]
    ]
    if instance.hubs is not None and len(set(hubs)) != instance.hubs:
        broken.append(f"There are {len(set(hubs))} hubs; there must be {instance.hubs}.")
    return broken + forced_sites_broken(instance, hubs)


def _ways_unknown(instance: Instance, solution: Solution) -> list[str]:
    """Name what leaves the way of some flow open."""
    allocation, hubs = solution.allocation, set(solution.hubs)
    if not hubs:
        return ["There is no hub."]
    if not instance.single:
        return [] if allocation is None else ["Under multiple allocation a solution has only its hubs."]
    if allocation is None:
        return ["Under single allocation a solution needs the hub of each node, as its allocation."]
    return [f"Node {node!r} is allocated to no hub." for node in instance.ids if node not in allocation] + [
        f"Node {node!r} is allocated to {hub!r}, which is no hub."
        for node, hub in allocation.items()
        if hub not in hubs
    ]


def check(instance: Instance, solution: Solution) -> Verdict:
    allocation = solution.allocation or {}
    if unknown := unknown_nodes(instance, [*solution.hubs, *allocation, *allocation.values()]):
        return unpriced(unknown)
    broken = _hubs_broken(instance, solution.hubs)
    if open_ends := _ways_unknown(instance, solution):
        return unpriced(open_ends + broken)
    hubs, nodes = [instance.index[hub] for hub in solution.hubs], list(range(instance.size))
    volumes = traffic(instance, solution)
    if instance.single:
        broken += [
            f"Hub {hub!r} is not allocated to itself." for hub in solution.hubs if allocation[hub] != hub
        ]
    broken += [
        f"Hub {instance.ids[hub]!r} collects {collected}; its capacity is {limit}."
        for hub, load in zip(hubs, volumes.collection.sum(axis=0), strict=True)
        if exceeds(load, instance.capacities[hub])
        for collected, limit in [told_apart(instance, "load", load, instance.capacities[hub])]
    ]
    breakdown = {"hubs": fsum(instance.hub_costs[sorted(set(hubs))])}
    legs = (
        (instance.collection, nodes, hubs),
        (instance.alpha, hubs, hubs),
        (instance.distribution, hubs, nodes),
    )
    for part, volume, (factor, starts, ends) in zip(Traffic._fields, volumes, legs, strict=True):
        length = np.where(volume > 0, instance.matrix[np.ix_(starts, ends)], 0.0)
        missing = np.argwhere(np.isinf(length))[:_MOST_ROADS_NAMED]
        broken += [
            f"Freight goes from {instance.ids[starts[a]]!r} to {instance.ids[ends[b]]!r}, "
            "where there is no road."
            for a, b in missing
        ]
        breakdown[part] = np.inf if len(missing) else factor * float((volume * length).sum())
    return priced(breakdown, broken)


def decisions(instance: Instance, solution: Solution) -> Decisions:
    return Decisions(solution.hubs, solution.allocation or {})
