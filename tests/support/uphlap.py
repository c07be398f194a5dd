import math
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

from hubroute.core import Decisions
from hubroute.instances.uphlap import Instance, Solution

from support import awkward_distances
from support.rules import added_cost, random_rules, with_random_costs

PRODUCTS = ["a", "b"]


def awkward_instance(seed, flows=5, depots=3):
    """Non-metric, with missing roads, empty flows, tight deadlines, own matrices and forced sites."""
    rng = np.random.default_rng(seed)
    roles = rng.permutation(
        ["depot"] * depots + ["hub"] * (2, 1, 2, 0, 2)[seed % 5] + ["candidate"] * 3
    ).tolist()
    nodes = [
        {"id": f"n{i}", "role": role, "processing_time": int(rng.integers(3))}
        | {"handling_cost": {product: int(rng.integers(3)) for product in PRODUCTS}}
        | ({"fixed_cost": int(rng.integers(40))} if role != "depot" else {})
        | ({"products": ["a"]} if role != "depot" and rng.random() < 0.2 else {})
        for i, role in enumerate(roles)
    ]
    named = {
        role: [node["id"] for node in nodes if node["role"] == role] for role in ("depot", "hub", "candidate")
    }
    fields = {
        "nodes": nodes,
        "distance": awkward_distances(rng, len(nodes), missing=0.2 * (seed % 3 == 0)),
        "flows": [
            dict(zip(("from", "to"), rng.choice(named["depot"], 2, replace=False).tolist(), strict=True))
            | {"product": PRODUCTS[rng.integers(2)], "volume": int(rng.integers(8))}
            | {"max_time": None if rng.random() < 0.4 else int(rng.integers(11, 22))}
            for _ in range(flows)
        ],
        "truck": {
            "capacity": 12,
            "cost_per_distance": 1.5,
            "speed": 10,
            "fixed_share": (0.75, 1, 0.75, 0)[seed % 4],
        },
        "max_hub_touches": (2, 3, 1, 2, 4, 3, 2)[seed % 7],
        "new_hubs": (1, 2, 1, 1, 2, 0, 1, 1)[seed % 8],
        "open": named["candidate"][:1] if seed % 9 == 1 else [],
        "closed": {2: named["candidate"][2:], 7: named["hub"][:1]}.get(seed % 11, []),
    }
    if seed % 6 == 2:
        longest = {"time": 9, "fixed_arc_cost": 150, "unit_arc_cost": 6}
        fields |= {
            name: awkward_distances(rng, len(nodes), missing=0.05, longest=most)
            for name, most in longest.items()
        }
        del fields["truck"]
    return Instance(**fields)


def _arc(instance, i, j):
    if instance.truck is None:
        return instance.fixed_arc_cost[i, j], instance.unit_arc_cost[i, j], instance.time[i, j]
    truck, distance = instance.truck, float(instance.matrix[i, j])
    trip = truck.fixed_cost + truck.cost_per_distance * distance
    return truck.fixed_share * trip, trip / truck.capacity, distance / truck.speed


def timed_paths(instance, flow, hubs):
    """Yield each path of a flow, whatever its deadline, with its time and its variable cost."""
    hubs = [hub for hub in hubs if instance.nodes[hub].handles(flow.product)]
    for touches in range(instance.min_hub_touches, instance.max_hub_touches + 1):
        for via in permutations(hubs, touches):
            path = (instance.index[flow.origin], *via, instance.index[flow.destination])
            arcs, nodes = [_arc(instance, *leg) for leg in pairwise(path)], [instance.nodes[i] for i in path]
            if math.isfinite(sum(map(sum, arcs)) + sum(instance.matrix[leg] for leg in pairwise(path))):
                unit = sum(arc[1] for arc in arcs) + sum(node.handling(flow.product) for node in nodes)
                yield (
                    path,
                    sum(arc[2] for arc in arcs) + sum(node.processing_time for node in nodes),
                    unit * flow.volume,
                )


def choices(instance):
    counts = range(len(instance.candidate_hubs) + 1) if instance.new_hubs is None else [instance.new_hubs]
    for choice in (choice for count in counts for choice in combinations(instance.candidate_hubs, count)):
        made = Decisions([instance.ids[hub] for hub in choice])
        if all(
            hub in choice for hub in instance.candidate_hubs if instance.must_open[hub]
        ) and not instance.broken_rules(made):
            yield choice


def rent(instance, choice):
    added = added_cost(instance, Decisions([instance.ids[hub] for hub in choice]))
    return added + sum(instance.nodes[hub].fixed_cost for hub in instance.existing + choice)


@cache
def optimum_of(instance, choice):
    """Try every combination of paths, and cut off those that already cost too much."""
    hubs = instance.existing + choice
    options = [
        sorted(
            (cost, list(pairwise(path)))
            for path, time, cost in timed_paths(instance, flow, hubs)
            if flow.max_time is None or time <= flow.max_time + 1e-9
        )
        for flow in instance.flows
    ]
    if not all(options):
        return math.inf

    def cheapest(k, used, cost, best):
        if cost + sum(paths[0][0] for paths in options[k:]) >= best:
            return best
        if k == len(options):
            return cost
        for variable, legs in options[k]:
            fixed = sum(_arc(instance, *leg)[0] for leg in legs if leg not in used)
            best = cheapest(k + 1, used.union(legs), cost + variable + fixed, best)
        return best

    return cheapest(0, frozenset(), rent(instance, choice), math.inf)


def optimum(instance):
    return min((optimum_of(instance, choice) for choice in choices(instance)), default=math.inf)


def with_rules(instance, choice, seed):
    """Add rules that forbid a choice of new hubs."""
    solution = Solution(new_hubs=[instance.ids[hub] for hub in choice], paths=[])
    return instance.replace(rules=random_rules(instance, solution, seed, 1 + seed % 2))


def with_costs(instance, seed):
    """Add cost terms and soft rules, at times so large that the optimum is negative."""
    solution = Solution(new_hubs=[instance.ids[hub] for hub in instance.candidate_hubs[:1]], paths=[])
    return with_random_costs(instance, solution, seed, (60, 3000)[seed // 2 % 2])


def assert_ranking_holds(instance, result):
    """Each candidate's true optimum lies between its bound and its cost, and its status is true."""
    for row in result.tables.get("candidates", []):
        hub = instance.index[row["candidate"]]
        best = min(
            (optimum_of(instance, choice) for choice in choices(instance) if hub in choice), default=math.inf
        )
        assert row["bound"] is None or row["bound"] <= best + 1e-6
        assert row["cost"] is None or row["cost"] >= best - 1e-6
        assert row["status"] != "infeasible" or best == math.inf
        assert row["status"] != "proven worse" or best > result.objective
    for row in result.tables.get("saving", []):
        assert (
            (row["bound_without_new_hubs"] or 0) - 1e-6
            <= optimum_of(instance, ())
            <= row["cost_without_new_hubs"] + 1e-6
        )


def gapped_instance(seed, hubs=5):
    """Two senders, and a receiver for each pair of hubs. That is a vertex cover, whose LP bound is weak."""
    rng = np.random.default_rng(seed)
    pairs = list(combinations(range(hubs), 2))
    roles = ["hub"] * hubs + ["candidate"] * 2 + ["depot"] * (2 + len(pairs))
    size, first = len(roles), hubs + 4
    distance, fixed = np.ones((size, size)), rng.uniform(100, 130, (size, size))
    distance[:, first:], fixed[:, first:] = np.inf, rng.uniform(1, 5, (size, len(pairs)))
    fixed[: hubs + 2, : hubs + 2] *= 2
    for receiver, pair in enumerate(pairs, first):
        distance[[*pair, *(hubs + np.flatnonzero(rng.random(2) < 0.2))], receiver] = 1
    for matrix in (distance, fixed):
        np.fill_diagonal(matrix, 0)
    flows = [
        {"from": str(sender), "to": str(receiver), "volume": int(rng.integers(1, 4))}
        for sender in (first - 2, first - 1)
        for receiver in range(first, size)
    ]
    nodes = [{"id": str(i), "role": role} for i, role in enumerate(roles)]
    unit = awkward_distances(rng, size, longest=5)
    return Instance(nodes=nodes, distance=distance, flows=flows, fixed_arc_cost=fixed, unit_arc_cost=unit)
