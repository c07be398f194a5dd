"""A lower bound and proofs of infeasibility that need no solver."""

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.verdict import exceeds
from hubroute.instances.hlp.costs import candidates, hub_count, required, spoke_costs
from hubroute.instances.hlp.instance import Instance


def _too_little_capacity(instance: Instance) -> str | None:
    ids, sent, capacities = instance.ids, instance.sent, instance.capacities
    for hub in np.flatnonzero(instance.must_open):
        if exceeds(sent[hub], capacities[hub]):
            return (
                f"Hub {ids[hub]!r} must be open and holds {capacities[hub]:,.10g}; "
                f"it sends {sent[hub]:,.10g}."
            )
    allowed, heaviest = instance.may_open, int(sent.argmax())
    if exceeds(sent[heaviest], largest := capacities[allowed].max()):
        return (
            f"The largest hub holds {largest:,.10g}; "
            f"node {ids[heaviest]!r} alone sends {sent[heaviest]:,.10g}."
        )
    usable = allowed & ~np.array([exceeds(*pair) for pair in zip(sent, capacities, strict=True)])
    count = min(
        limit for limit in (int(usable.sum()), instance.hubs, instance.max_sites) if limit is not None
    )
    order = np.lexsort((-capacities, ~usable, ~instance.must_open))
    if count and exceeds(sent.sum(), room := capacities[order[:count]].sum()):
        hubs = "The largest hub holds" if count == 1 else f"The {count} largest hubs hold"
        if instance.must_open.any():
            hubs = f"With those forced open, {count} hub(s) hold at most"
        return f"{hubs} {room:,.10g}; the flows come to {sent.sum():,.10g}."
    if usable.sum() < (wanted := instance.hubs or 1):
        small = int(np.flatnonzero(allowed & ~usable)[0])
        return (
            f"{wanted} hub(s) are needed, but only {usable.sum()} have room for their own volume: "
            f"{ids[small]!r} holds {capacities[small]:,.10g} and sends {sent[small]:,.10g}."
        )
    return None


def _least_spoke_costs(instance: Instance) -> Floats:
    """Return the least that each node pays for its spokes if it is no hub."""
    barred = ~candidates(instance) | np.eye(instance.size, dtype=bool)
    collect, deliver = (np.where(barred, np.inf, costs) for costs in spoke_costs(instance))
    if instance.single:
        return np.asarray((collect + deliver).min(axis=1))
    return np.asarray(collect.min(axis=1) + deliver.min(axis=1))


def why_infeasible(instance: Instance) -> str | None:
    allowed, forced = int(instance.may_open.sum()), int(instance.must_open.sum())
    if not allowed:
        return "No node may be a hub."
    if allowed < (instance.hubs or 1):
        return f"{instance.hubs} hubs are wanted, but only {allowed} nodes may be one."
    if instance.hubs is not None and forced > instance.hubs:
        return f"{forced} hubs are forced open, but only {instance.hubs} are wanted."
    if reason := _too_little_capacity(instance):
        return reason
    if not instance.has_rules and np.isinf(instance.matrix).any():
        for node in np.flatnonzero(np.isinf(_least_spoke_costs(instance)) & ~candidates(instance)):
            return f"Node {instance.ids[node]!r} lacks the roads to and from a hub that its flows need."
    return None


def simple_bound(instance: Instance) -> float:
    """Each node pays for its hub, or for its spokes to the nearest candidate. Line-hauls are free."""
    spokes, count = _least_spoke_costs(instance), hub_count(instance)
    hubs = required(instance) | np.isinf(spokes)
    optional = np.flatnonzero(candidates(instance) & ~hubs)
    optional = optional[np.argsort(instance.hub_costs[optional] - spokes[optional])]
    wanted = hubs.sum() + (instance.hub_costs[optional] < spokes[optional]).sum()
    hubs[optional[: max(0, min(max(wanted, count.least), count.most) - hubs.sum())]] = True
    return float(np.where(hubs, instance.hub_costs, spokes).sum())
