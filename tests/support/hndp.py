import math
from functools import cache
from itertools import combinations, combinations_with_replacement, permutations, product

import numpy as np
from scipy.optimize import linprog

from hubroute.core.problem import Decisions
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Service

from support import awkward_distances
from support.rules import added_cost, meets_rules, random_rules, with_random_costs


def awkward_instance(seed, size=4, fleet=(2, 1)):
    """Asymmetric or not, non-metric, with missing roads, idle nodes, forced sites and a tight fleet."""
    rng, ids = np.random.default_rng(seed), [f"n{i}" for i in range(size)]
    costs = [None if i and rng.random() < 0.25 else int(rng.integers(0, 15)) for i in range(size)]
    volumes = rng.integers(0, 9, (size, size)) * (rng.random((size, size)) < rng.choice([0.4, 0.9]))
    if seed % 4 == 3:
        volumes[0], volumes[:, 0] = 0, 0
    vehicles = [
        {
            "id": "van",
            "capacity": 2.5 * size,
            "fixed_cost": 6 * (seed % 3),
            "cost_per_distance": 1,
            "speed": 1.3,
        },
        {"id": "truck", "capacity": 5 * size, "fixed_cost": 15, "cost_per_distance": 2 * (seed % 7 > 0)},
    ]
    return Instance(
        nodes=[{"id": node, "hub_cost": cost} for node, cost in zip(ids, costs, strict=True)],
        distance=awkward_distances(
            rng, size, symmetric=seed % 2 == 0, missing=0.15 * (seed % 3 == 0), longest=12
        ),
        flows=[
            {"from": ids[i], "to": ids[j], "volume": int(volumes[i, j])}
            for i, j in permutations(range(size), 2)
        ],
        max_route_time=int(rng.integers(12, 22)),
        vehicles=[vehicle | {"available": count} for vehicle, count in zip(vehicles, fleet, strict=True)],
        open=ids[:1] if seed % 5 == 1 else [],
        closed=ids[:1] if seed % 5 == 2 else [],
    )


def busy_instance(seed, size=6):
    """An awkward instance whose flows fill many vehicles."""
    instance = awkward_instance(seed, size, fleet=(60, 40))
    factor = 30 * 5 * size / max(instance.volumes.sum(), 1) + 0.01
    return instance.replace(
        flows=[flow.model_copy(update={"volume": flow.volume * factor}) for flow in instance.flows],
        max_route_time=instance.max_route_time + 10,
    )


def _arcs(stops):
    return list(zip(stops, (*stops[1:], stops[0]), strict=True))


def _paths(routes, hubs, at, goal, seen):
    """Yield the legs of every way that boards at no node twice."""
    for number, (_, stops) in enumerate(routes):
        if at in stops:
            legs = []
            for step in range(len(stops) - 1):
                place = (stops.index(at) + step) % len(stops)
                legs, node = [*legs, (number, place)], _arcs(stops)[place][1]
                if node == goal:
                    yield legs
                    break
                if node in hubs and node not in seen:
                    yield from (legs + rest for rest in _paths(routes, hubs, node, goal, seen | {node}))


def least_overflow(instance, routes, hubs):
    """Solve the CVP over all paths. A route is a type and its stops. A flow with no path gives inf."""
    pairs = np.argwhere(instance.volumes > 0).tolist()
    legs = [(number, place) for number, (_, stops) in enumerate(routes) for place in range(len(stops))]
    ways = [(row, way) for row, (i, j) in enumerate(pairs) for way in _paths(routes, hubs, i, j, {i})]
    if len({row for row, _ in ways}) < len(pairs):
        return math.inf
    if not pairs:
        return 0.0
    return linprog(
        [0] * len(ways) + [1] * len(legs),
        np.hstack([[[way.count(leg) for _, way in ways] for leg in legs], -np.eye(len(legs))]),
        [instance.vehicles[routes[number][0]].capacity for number, _ in legs],
        [[own == row for own, _ in ways] + [0] * len(legs) for row in range(len(pairs))],
        [instance.volumes[i, j] for i, j in pairs],
    ).fun


def _fleets(instance):
    """Yield the cost and routes of every choice that has room for each node's own freight."""
    nodes, choices = range(instance.size), []
    cycles = [c for size in nodes for c in permutations(nodes, size + 1) if size and c[0] == min(c)]
    for kind, vehicle in enumerate(instance.vehicles):
        lengths = [(sum(instance.matrix[arc] for arc in _arcs(c)), c) for c in cycles]
        services = [
            (vehicle.fixed_cost + vehicle.cost_per_distance * length, (kind, c))
            for length, c in lengths
            if length / vehicle.speed <= instance.max_route_time + 1e-9
        ]
        choices.append(
            [s for n in range(vehicle.available + 1) for s in combinations_with_replacement(services, n)]
        )
    needs = np.maximum(instance.volumes.sum(axis=0), instance.volumes.sum(axis=1)).tolist()
    for parts in product(*choices):
        routes = [route for part in parts for _, route in part]
        if all(
            sum(instance.vehicles[t].capacity for t, stops in routes if k in stops) >= needs[k] for k in nodes
        ):
            yield sum(cost for part in parts for cost, _ in part), routes


@cache
def optimum(seed):
    return enumerated(awkward_instance(seed))[0]


@cache
def ruled_instance(seed):
    """Return ``awkward_instance(seed)`` with side rules that cut off its optimum, and the new optimum."""
    instance = awkward_instance(seed)
    hubs = [instance.ids[k] for k in enumerated(instance)[1]]
    if seed % 4 == 0:
        spent = sum(instance.nodes[instance.index[hub]].hub_cost for hub in hubs)
        limits = {"min_sites": len(hubs) + 1}, {"max_sites": len(hubs) - 1}, {"budget": spent - 1}
        fields = limits[seed // 4 % 3 if spent and not instance.open else 0]
    else:
        fields = {
            "rules": random_rules(instance, Solution(hubs=hubs, routes=(), paths=()), seed, 1 + seed % 2)
        }
    instance = instance.replace(**fields)
    return instance, enumerated(instance)[0]


@cache
def priced_instance(seed):
    """Return an awkward instance with cost terms of either sign and soft rules, and its optimum."""
    instance = ruled_instance(seed)[0] if seed % 3 == 2 else awkward_instance(seed)
    hubs = [instance.ids[k] for k in enumerated(instance)[1]]
    instance = with_random_costs(
        instance, Solution(hubs=hubs, routes=(), paths=()), seed, [20, 150][seed % 4 == 1]
    )
    return instance, enumerated(instance)[0]


def enumerated(instance):
    """Try every fleet of cycles and set of hubs. Return the least cost and its hubs."""
    best = math.inf, ()
    allowed, forced = ({*np.flatnonzero(mask).tolist()} for mask in (instance.may_open, instance.must_open))
    hub_sets = [
        {*hubs} for n in range(len(allowed) + 1) for hubs in combinations(allowed, n) if forced <= {*hubs}
    ]
    priced = sorted(
        (sum(instance.nodes[k].hub_cost for k in hubs) + added_cost(instance, made), sorted(hubs))
        for hubs in hub_sets
        if meets_rules(instance, made := Decisions([instance.ids[k] for k in hubs]))
    )
    for cost, routes in sorted(_fleets(instance)) if priced else ():
        if cost + priced[0][0] < best[0] and least_overflow(instance, routes, allowed) < 1e-7:
            cheaper = ((cost + own, hubs) for own, hubs in priced if cost + own < best[0])
            best = next(
                (found for found in cheaper if least_overflow(instance, routes, found[1]) < 1e-7), best
            )
    return best


def random_network(seed, size=6):
    """Return an instance with random services and hubs, which may or may not hold its flows."""
    rng = np.random.default_rng(seed)
    instance = awkward_instance(seed, size, fleet=(9, 9))
    instance = instance.replace(
        nodes=[{"id": node, "hub_cost": 1 + k} for k, node in enumerate(instance.ids)],
        distance=awkward_distances(rng, size),
        max_route_time=1000,
        open=(),
        closed=(),
    )
    services = [
        Service(int(rng.integers(2)), tuple(rng.permutation(size)[: rng.integers(2, size + 1)].tolist()))
        for _ in range(rng.integers(2, 6))
    ]
    return instance, services, set(np.flatnonzero(rng.random(size) < 0.5).tolist())
