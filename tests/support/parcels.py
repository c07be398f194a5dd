"""Awkward parcel networks, and their optima by enumeration."""

import math
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np

from hubroute.instances.uphlap import Solution

from support import uphlap


def awkward_parcels(seed, flows=5):
    """An awkward ``uphlap`` instance with any mixture of the parcel fields, and at times rules or costs."""
    plain, rng = uphlap.awkward_instance(seed, flows), np.random.default_rng([seed, 1])
    total, limited = sum(flow.volume for flow in plain.flows), rng.random() < 0.6
    nodes = [
        node.model_copy(update={"capacity": float(round(total * rng.uniform(0.2, 0.9)))})
        if limited and node.role != "depot"
        else node
        for node in plain.nodes
    ]
    most = min(plain.max_hub_touches, 3)
    changes = {
        "nodes": nodes,
        "max_hub_touches": most,
        "min_hub_touches": min(most, rng.choice([0, 0, 0, 1, 1, 2])),
    }
    changes["flows"] = plain.flows[: 4 if most == 3 else None]  # Enumeration would take too long.
    if plain.truck and rng.random() < 0.85:
        truck = {"capacity": float(rng.choice([3, 5, 8, 12])), "fixed_cost": float(rng.choice([0, 40, 200]))}
        changes["truck"] = plain.truck.model_copy(update=truck | {"whole": True})
    if rng.random() < 0.6 or not (limited or "truck" in changes):
        changes["new_hubs"] = None
    instance = plain.replace(**changes)
    if seed % 5 == 3:
        return uphlap.with_rules(instance, instance.candidate_hubs[:1], seed)
    return uphlap.with_costs(instance, seed) if seed % 5 == 4 else instance


def _lane_cost(instance, leg, volumes):
    truck = instance.truck
    if not instance.whole_trucks:
        return uphlap._arc(instance, *leg)[0] * bool(volumes)
    return math.ceil(sum(volumes) / truck.capacity) * (
        truck.fixed_cost + truck.cost_per_distance * instance.matrix[leg]
    )


def _options(instance, flow, hubs):
    """Return a flow's paths in time, each after what it costs apart from its lanes' trucks."""
    options = []
    for path, time, cost in uphlap.timed_paths(instance, flow, hubs):
        if flow.max_time is None or time <= flow.max_time + 1e-9:
            handling = flow.volume * sum(instance.nodes[i].handling(flow.product) for i in path)
            options.append((handling if instance.whole_trucks else cost, path))
    return sorted(options)


@cache
def improving_networks(instance):
    """Return ever better networks with their costs, so the last is optimal. The first is usually poor."""
    found = []

    def extend(choice, options, paths, cost, lanes, sorted_at):
        if found and cost + sum(own[0][0] for own in options[len(paths) :]) >= found[-1][0] - 1e-9:
            return
        if len(paths) == len(options):
            named = [[instance.ids[i] for i in stops] for stops in (choice, *paths)]
            found.append((cost, Solution(new_hubs=named[0], paths=named[1:])))
            return
        volume = instance.flows[len(paths)].volume
        for variable, path in options[len(paths)]:
            through = sorted_at + Counter(dict.fromkeys(path[1:-1], volume))
            if all(through[hub] <= instance.capacities[hub] for hub in path[1:-1]):
                loaded = {leg: (*lanes.get(leg, ()), volume) for leg in pairwise(path)}
                more = sum(
                    _lane_cost(instance, leg, on) - _lane_cost(instance, leg, on[:-1])
                    for leg, on in loaded.items()
                )
                extend(choice, options, (*paths, path), cost + variable + more, lanes | loaded, through)

    for choice in uphlap.choices(instance):
        options = [_options(instance, flow, instance.existing + choice) for flow in instance.flows]
        if all(options):
            extend(choice, options, (), uphlap.rent(instance, choice), {}, Counter())
    return found


def optimum(instance):
    return found[-1][0] if (found := improving_networks(instance)) else math.inf
