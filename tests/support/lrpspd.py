import math
from functools import cache
from itertools import accumulate, combinations, pairwise, permutations

import numpy as np

from hubroute.instances.lrpspd import Instance

from support import awkward_distances


def awkward_instance(seed, customers=6, depots=3):
    """Asymmetric or not, non-metric, with missing roads, zero demands, tight and forced depots.

    Depots and customers are mixed in the node order. Some of these instances are infeasible.
    """
    rng = np.random.default_rng(seed)
    amounts = rng.integers(0, 21, (customers, 2)) * (rng.random((customers, 1)) > 0.2)
    amounts = amounts * [1, seed % 7 != 3] * (0.1 if seed % 6 == 5 else 1)
    volume = amounts.sum(axis=0).max()
    nodes = [
        {"id": f"c{i}", "role": "customer", "delivery": delivery, "pickup": pickup}
        for i, (delivery, pickup) in enumerate(amounts.tolist())
    ] + [
        {
            "id": f"d{k}",
            "role": "depot",
            "capacity": None if rng.random() < 0.15 else math.ceil(volume * rng.uniform(0.3, 0.9)),
            "fixed_cost": int(rng.integers(0, 120)),
        }
        for k in range(depots)
    ]
    distance = awkward_distances(rng, len(nodes), symmetric=seed % 2 == 0, missing=0.3 * (seed % 3 == 0))
    return Instance(
        name=f"awkward-{seed}",
        nodes=[nodes[i] for i in rng.permutation(len(nodes))],
        distance=np.floor(distance / 25) * 25 if seed % 8 == 2 else distance,
        vehicle={
            "capacity": int(rng.integers(20, 50)) * (0.1 if seed % 6 == 5 else 1),
            "fixed_cost": int(rng.choice([0, 20, 150])),
        },
        open=["d0"] if seed % 5 == 1 else [],
        closed=[f"d{depots - 1}"] if seed % 4 == 1 and depots > 1 else [],
    )


def _subsets(members):
    return (frozenset(s) for size in range(len(members) + 1) for s in combinations(members, size))


def feasible_routes(instance):
    """Yield ``(depot, stops, cost)`` in node positions for every route that a vehicle can drive."""
    d, nodes = instance.matrix.tolist(), instance.nodes
    for members in filter(None, _subsets(instance.customers.tolist())):
        start = sum(nodes[i].delivery for i in members)
        if start > instance.vehicle.capacity + 1e-9:
            continue
        for stops in permutations(members):
            loads = accumulate((nodes[i].pickup - nodes[i].delivery for i in stops), initial=start)
            if max(loads) <= instance.vehicle.capacity + 1e-9:
                for depot in instance.depots.tolist():
                    length = sum(d[a][b] for a, b in pairwise((depot, *stops, depot)))
                    if length < math.inf:
                        yield depot, stops, length + instance.vehicle.fixed_cost


def optimum(instance):
    """Enumerate the routes, and share the customers out over routes and depots. ``inf`` if infeasible."""
    nodes, cheapest = instance.nodes, {}
    for depot, stops, cost in feasible_routes(instance):
        key = depot, frozenset(stops)
        cheapest[key] = min(cost, cheapest.get(key, math.inf))

    @cache
    def routing(depot, members):
        parts = (part for part in _subsets(members) if part and min(members) in part)
        costs = (cheapest.get((depot, part), math.inf) + routing(depot, members - part) for part in parts)
        return min(costs, default=0.0)

    def serving(depot, members):
        volume = max(sum(nodes[i].delivery for i in members), sum(nodes[i].pickup for i in members))
        if nodes[depot].capacity is not None and volume > nodes[depot].capacity + 1e-9:
            return math.inf
        return routing(depot, members) + nodes[depot].fixed_cost * bool(members or instance.must_open[depot])

    @cache
    def sharing(depots, members):
        if not depots:
            return math.inf if members else 0.0
        return min(
            serving(depots[0], part) + sharing(depots[1:], members - part) for part in _subsets(members)
        )

    return sharing(tuple(instance.depots.tolist()), frozenset(instance.customers.tolist()))
