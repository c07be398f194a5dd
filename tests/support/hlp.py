"""Awkward ``hlp`` instances, and their optima by enumeration."""

import math
from itertools import combinations, product

import numpy as np

from hubroute.core import Decisions
from hubroute.instances.hlp import Instance, Solution

from support import awkward_distances
from support.rules import added_cost, meets_rules, random_rules, with_random_costs


def awkward_instance(seed, size=6):
    """Non-metric, and by chance asymmetric, with missing roads, idle nodes, forced hubs and any factors."""
    rng = np.random.default_rng(seed)
    ids, single = [f"n{i}" for i in range(size)], seed % 3 != 2
    flows = rng.integers(0, 20, (size, size)) * (rng.random((size, size)) < rng.choice([0.3, 1.0]))
    nodes = [{"id": node} for node in ids]
    with_costs, with_capacities = rng.random() < 0.7, single and rng.random() < 0.5
    for node in nodes:
        if with_costs:
            node["hub_cost"] = int(rng.integers(0, 15 * flows.sum() + 1))
        if with_capacities and rng.random() < 0.9:
            node["capacity"] = int(flows.sum() * rng.uniform(0.2, 0.7))
    if rng.random() < 0.3:
        nodes[-1]["hub_cost"] = None
    missing = rng.choice([0, 0, 0.15])
    return Instance(
        nodes=nodes,
        distance=awkward_distances(rng, size, symmetric=rng.random() < 0.4, missing=missing),
        flows=flows,
        hubs=int(rng.integers(1 + with_capacities, 5)) if rng.random() < 0.5 else None,
        allocation="single" if single else "multiple",
        collection=rng.choice([0, 1, 1, 3, 3]),
        alpha=rng.choice([0, 0.3, 0.75, 1, 2.5]),
        distribution=rng.choice([0.5, 1, 2]),
        open=ids[1:2] if rng.random() < 0.2 else [],
        closed=ids[2:3] if rng.random() < 0.2 else [],
    )


def _networks(instance):
    """Yield the cost, hubs and allocation of each network, with the flows priced one by one."""
    nodes, volumes = np.arange(instance.size), instance.volumes
    with np.errstate(invalid="ignore"):
        first, middle, last = (
            np.nan_to_num(factor * instance.matrix, nan=np.inf, posinf=np.inf)
            for factor in (instance.collection, instance.alpha, instance.distribution)
        )
    way = first[:, None, :, None] + middle[None, None] + last.T[None, :, None, :]
    way = np.where(volumes[:, :, None, None] > 0, way, 0.0) * volumes[:, :, None, None]
    sites = [k for k, node in enumerate(instance.nodes) if node.hub_cost is not None]
    for count in [instance.hubs] if instance.hubs else range(1, len(sites) + 1):
        for hubs in combinations(sites, count):
            names = {instance.ids[k] for k in hubs}
            if not set(instance.open) <= names or set(instance.closed) & names:
                continue
            fixed = sum(instance.nodes[k].hub_cost for k in hubs)
            if instance.allocation == "multiple":
                yield fixed + way[:, :, hubs][:, :, :, hubs].min(axis=(2, 3)).sum(), hubs, ()
                continue
            choices = np.array(list(product(*([i] if i in hubs else hubs for i in nodes))))
            for k in hubs:
                if (capacity := instance.nodes[k].capacity) is not None:
                    choices = choices[(choices == k) @ volumes.sum(axis=1) <= capacity]
            costs = way[nodes[:, None], nodes, choices[:, :, None], choices[:, None, :]].sum(axis=(1, 2))
            yield from ((fixed + cost, hubs, choice) for cost, choice in zip(costs, choices, strict=True))


def ranked(instance):
    """Yield each feasible solution with its cost, cheapest first."""
    ids, networks = instance.ids, _networks(instance)

    def made(hubs, choice):
        return Decisions([ids[k] for k in hubs], {ids[i]: ids[k] for i, k in enumerate(choice)})

    if instance.has_costs:
        networks = ((cost + added_cost(instance, made(*rest)), *rest) for cost, *rest in networks)
    for cost, *rest in sorted(networks, key=lambda network: network[0]):
        if cost < math.inf and meets_rules(instance, decisions := made(*rest)):
            yield cost, Solution(hubs=decisions.open, allocation=decisions.assign or None)


def optimum(instance):
    return next(ranked(instance), (math.inf,))[0]


def with_rules(instance, seed):
    """Add rows that cut off the optimum, and now and then one of the planners' rules."""
    best = next(ranked(instance), None)
    if best is None:
        return instance
    planners = [{}, {}, {"max_sites": 2}, {"min_sites": 3}, {"budget": 0.3 * instance.hub_costs.sum()}]
    planners += [{"max_service_distance": 70}] * instance.single
    return instance.replace(
        rules=random_rules(instance, best[1], seed, 1 + seed % 3), **planners[seed // 3 % len(planners)]
    )


def with_costs(instance, seed):
    """Add cost terms and soft rules, at times so large that the optimum is negative, or hard rules too."""
    if (best := next(ranked(instance), None)) is None:
        return instance
    instance = with_rules(instance, seed) if seed % 5 == 4 else instance
    return with_random_costs(instance, best[1], seed, (best[0] or 1.0) * (0.1, 1.0)[seed // 3 % 2])
