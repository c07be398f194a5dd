"""The example that builds a search and a branch-and-price from the public parts."""

import ast
import importlib
import math
import os
from functools import cache
from itertools import combinations, pairwise, permutations, product
from pathlib import Path

import numpy as np
import pytest

import hubroute
from hubroute.core import registry

from support import ROOT, assert_proves, awkward_distances, seeds

EXAMPLE = ROOT / "examples" / "two-echelon"
pytestmark = pytest.mark.xdist_group("lrpspd")


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    package = importlib.import_module("two_echelon")
    monkeypatch.setattr(registry, "_problems", {})
    hubroute.register_problem(package.PROBLEM)
    return package


def awkward_instance(seed):
    """Five customers, three satellites and two platforms, with tight limits and non-metric distances."""
    rng = np.random.default_rng(seed)
    nodes = [{"id": f"C{i}", "demand": int(rng.integers(0, 9))} for i in range(5)]
    for role, count, sizes in (("satellite", 3, (8, 20)), ("platform", 2, (12, 40))):
        for k in range(count):
            site = {"fixed_cost": int(rng.integers(0, 60)), "capacity": int(rng.integers(*sizes))}
            nodes.append({"id": f"{role}{k}", "role": role, **site})
    distance = awkward_distances(rng, 10, symmetric=seed % 2 == 0, missing=0.2 * (seed % 3 == 0))
    fleet = {"van_capacity": 12, "truck_capacity": int(rng.integers(12, 25)), "van_cost": 5, "truck_cost": 9}
    return hubroute.load({"problem": "lrp2e", "nodes": nodes, "distance": distance, **fleet})


def optimum(instance):
    d, nodes = instance.matrix, instance.nodes

    @cache
    def routed(depot, loads, holds, cost):
        if not loads:
            return 0
        parts = ((loads[0], *more) for count in range(len(loads)) for more in combinations(loads[1:], count))
        return min(
            (
                cost
                + min(sum(d[leg] for leg in pairwise((depot, *o, depot))) for o in permutations(dict(part)))
                + routed(depot, tuple(stop for stop in loads if stop not in part), holds, cost)
                for part in parts
                if sum(dict(part).values()) <= holds
            ),
            default=math.inf,
        )

    def echelon(loads, depots, holds, cost):
        for homes in product(depots, repeat=len(loads)):
            own = {
                k: tuple(stop for stop, home in zip(loads, homes, strict=True) if home == k) for k in {*homes}
            }
            totals = tuple((k, sum(dict(stops).values())) for k, stops in own.items())
            if all(load <= nodes[k].capacity for k, load in totals):
                yield sum(nodes[k].fixed_cost + routed(k, own[k], holds, cost) for k in own), totals

    orders = tuple((i, nodes[i].demand) for i in range(5))
    costs = (
        vans + trucks
        for vans, loads in echelon(orders, (5, 6, 7), instance.van_capacity, instance.van_cost)
        for trucks, _ in echelon(loads, (8, 9), instance.truck_capacity, instance.truck_cost)
    )
    return min(costs, default=math.inf)


@pytest.mark.parametrize("seed", seeds(6))
def test_branch_and_price_proves_the_enumerated_optimum_without_a_start(example, seed):
    instance = awkward_instance(seed)
    assert_proves(hubroute.solve(instance, "two_echelon.tree:branch_and_price", workers=1), optimum(instance))


def test_forced_sites_and_rules_reach_the_search_and_the_tree(example):
    instance = hubroute.generate("lrp2e", 8, 1)
    free = hubroute.solve(instance, iterations=3000, workers=1)
    unused = {"S1", "S2", "S3", "S4", "S5"} - {route.depot for route in free.solution.routes}
    changed = instance.replace(open=[min(unused)], closed=[free.solution.trunk_routes[0].depot], min_sites=4)
    ruled = hubroute.solve(changed, iterations=3000, workers=1, price=False)
    assert (free.status, ruled.status) == ("optimal", "optimal")
    assert ruled.objective > free.objective
    assert len(hubroute.describe(changed, ruled.solution).sites) >= 4


@pytest.mark.needs_data
def test_it_reads_and_proves_a_published_instance(example):
    result = hubroute.solve(
        Path(os.environ["HUBROUTE_DATA"], "contardo", "I1-10x5x3"), iterations=3000, workers=1
    )
    assert (result.status, round(result.objective, 2)) == ("optimal", 696.94)


def test_it_imports_only_stable_names():
    stable = set((ROOT / "tests" / "public_surface.txt").read_text().splitlines())
    nodes = [
        node for path in EXAMPLE.glob("two_echelon/*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    imports = [
        node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("hubroute")
    ]
    used = {f"{node.module}.{name.name}" for node in imports for name in node.names}
    assert used and used <= stable
