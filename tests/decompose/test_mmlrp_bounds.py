"""Branch-and-price against enumeration. ``HUBROUTE_THOROUGH=20`` runs 400 instances."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.mmlrp import branch_and_price as tree
from hubroute.decompose.mmlrp import master, pricing
from hubroute.decompose.mmlrp.hauls import Ranges, least_costs
from hubroute.decompose.mmlrp.pricing import Costs, Duals, Pricer
from hubroute.decompose.mmlrp.regions import bound_regions
from hubroute.decompose.mmlrp.routing_shares import routing_shares
from hubroute.heuristics.stopping import never
from hubroute.instances.mmlrp.tariff import tariff_of
from hubroute.models import read_solution, solve_model
from hubroute.models.mmlrp import tight_model

from support import assert_proves, seeds
from support.mmlrp import (
    PRICE_LISTS,
    awkward_instance,
    fleet_price,
    networks,
    optimum,
    solution_of,
    vehicles_of,
    with_costs,
    with_rules,
)


def roomy_instance(seed, size):
    """Half have limits wide enough for long routes and many hubs."""
    instance = awkward_instance(seed, size)
    wide = {"regular_limit": 50 + 25 * (seed % 5), "extended_limit": 200, "linehaul_limit": 100}
    return instance.replace(**wide) if seed // 2 % 2 else instance


@pytest.fixture
def unaided(monkeypatch):
    """A good solution from annealing would hide a bound that is too high."""
    monkeypatch.setattr(
        tree, "route_hubs", lambda instance, run, hubs, _: len(hubs) == instance.size and offer_all(run)
    )

    def offer_all(run):
        run.offer({"hubs": run.instance.ids, "routes": []})


def poor_run(instance, seed):
    run = Run(instance, Budget())
    for _, made in sorted(networks(instance), key=lambda network: -network[0])[: 40 * (seed % 3 > 0)]:
        if hubroute.check(instance, solution := solution_of(made)).feasible:
            run.offer(solution)
            break
    return run


@pytest.mark.parametrize(
    "changed", [lambda instance, _: instance, with_rules, with_costs], ids=["plain", "rules", "costs"]
)
@pytest.mark.parametrize("seed", seeds(10))
def test_branch_and_price_proves_the_enumerated_optimum_from_a_poor_start(seed, changed, unaided):
    instance = changed(roomy_instance(seed, 6 + (seed % 4 == 3)), seed)
    run, best, bounds = poor_run(instance, seed), optimum(instance), []
    run.findings.listeners.append(lambda event, value: event == "bound" and bounds.append(value))
    tree.branch_and_price(instance, run)
    assert max(bounds, default=-math.inf) <= best + 1e-6
    assert run.objective == pytest.approx(best)
    assert run.proven


@pytest.mark.parametrize("seed", seeds(2))
def test_the_bound_holds_when_pricing_is_cut_short(seed, unaided, monkeypatch):
    for module, name in ((pricing, "QUICK_STEPS"), (master, "QUICK_STEPS"), (tree, "_FIRST_STEPS")):
        monkeypatch.setattr(module, name, 9)
    monkeypatch.setattr(tree, "_MOST_STEPS", 9)
    instance = roomy_instance(4 * seed + 2, 7)
    solver = tree.BranchAndPrice(instance, run := poor_run(instance, 1))
    solver.tree.explore(tree._Worker(solver, never()).process, most_nodes=30)
    assert run.bound <= optimum(instance) + 1e-6
    assert run.bound > 0 or optimum(instance) == math.inf


@pytest.mark.parametrize("seed", seeds(8))
def test_pricing_and_routing_shares_agree_with_all_paths(seed):
    instance, rng = roomy_instance(seed, 7).replace(open=[], closed=[]), np.random.default_rng(seed)
    costs, others = Costs(instance), np.arange(7) > 0
    places = []
    for stops in (stops for count in range(1, 7) for stops in permutations(range(1, 7), count)):
        places.append(np.bincount(stops, np.arange(1, len(stops) + 1), 7))
    routes, pricer = costs.priced(0, np.array(places, dtype=np.uint8)), Pricer(costs, never())
    subsets = np.array([np.isin(np.arange(7), rng.choice(7, 3)) for _ in range(3)])
    duals = Duals(
        costs.carrying + rng.uniform(-10, 60, 7), rng.uniform(-9, 9), subsets, rng.uniform(-20, 10, 3)
    )
    found = pricer.price(0, others & costs.reach.extended[0], duals, 10**6)
    least = duals.reduced_costs(routes).min(initial=0.0)
    assert found.least == pytest.approx(least, abs=1e-6)
    assert duals.reduced_costs(found.routes).min(initial=0.0) == pytest.approx(least, abs=1e-6)
    earned = np.where(routes.places > 0, costs.floor[0] + routing_shares(pricer, 0, Budget()), 0.0)
    assert (earned.sum(axis=1) <= routes.costs + 1e-6).all()


@pytest.mark.parametrize("seed", seeds(5))
def test_regions_are_bounded_from_below(seed):
    rng = np.random.default_rng(seed)
    costs, prices = rng.uniform(0, 20, (3, 6)), np.triu(rng.uniform(0, 5, (6, 6)), 1)
    costs[[0, 1, 2], [1, 2, 3]] = np.inf
    regions, least = bound_regions(costs, prices + prices.T, 30), math.inf
    for hub_of in product(range(3), repeat=6):
        hauled = sum(prices[i, j] for i, j in combinations(range(6), 2) if hub_of[i] != hub_of[j])
        assert regions.transfers[hub_of, range(6)].sum() <= hauled + 1e-9
        least = min(least, hauled + costs[hub_of, range(6)].sum())
    assert costs.min(axis=0).sum() < regions.bound <= least + 1e-9


@pytest.mark.parametrize("rule", ["paper", "cheapest"])
@pytest.mark.parametrize("prices", PRICE_LISTS)
def test_a_range_of_loads_costs_what_its_best_load_does(prices, rule):
    tariff = tariff_of(awkward_instance(0).replace(vehicles=vehicles_of(prices), fleet_rule=rule))
    rate, ends = min(cost / size for size, cost in prices), np.random.default_rng(0).integers(0, 400, (2, 30))
    ranges = Ranges(ends.min(axis=0) / 2, ends.max(axis=0) / 2 + 0.5)
    for above, up_to, least, spare in zip(*ranges, *least_costs(tariff, rate, ranges), strict=True):
        costs = {
            load: fleet_price(tuple(prices), rule, load) for load in np.arange(up_to, above, -0.5).tolist()
        }
        assert least == min(costs.values())
        assert spare == pytest.approx(min(cost - rate * load for load, cost in costs.items()))


@pytest.mark.parametrize("rent", [0, 4.4e8])
@pytest.mark.parametrize("seed", seeds(1))
def test_branch_and_price_agrees_with_the_path_model(seed, rent, unaided):
    instance = hubroute.generate("mmlrp", 11, seed, area=750 + 250 * (seed % 3))
    nodes = [node.model_copy(update={"hub_cost": node.hub_cost + rent}) for node in instance.nodes]
    instance = instance.replace(nodes=nodes)
    tree.branch_and_price(instance, run := Run(instance, Budget(), workers=1))
    assert run.proven
    model = tight_model(instance, upper_bound=run.objective, dominated=False)
    outcome = solve_model(model, "scip")
    assert outcome.status == "optimal"
    assert run.objective == pytest.approx(hubroute.check(instance, read_solution(model)).objective, abs=1e-3)


def test_two_threads_share_one_tree(unaided):
    instance = roomy_instance(2, 7)
    solver = tree.BranchAndPrice(instance, run := poor_run(instance, 1))
    solver.tree.explore(*(tree._Worker(solver, never()).process for _ in range(2)))
    assert run.proven
    assert run.objective == pytest.approx(optimum(instance))


@pytest.mark.parametrize("method", ["search", "mip", "paper", "auto", "matheuristic"])
@pytest.mark.parametrize("seed", seeds(3))
def test_methods_see_costs_and_soft_rules(seed, method):
    instance = with_costs(roomy_instance(seed + 2, 5 if method == "paper" else 6), seed)
    best, settings = optimum(instance), {"iterations": 8_000, "workers": 1, "price": False}
    if method == "paper":
        method, settings = "mip", settings | {"formulation": "paper"}
    result = hubroute.solve(instance, method, **settings)
    if method in ("mip", "auto"):
        assert_proves(result, best)
    elif best < math.inf:
        assert result.bound <= best + 1e-6
        assert method == "matheuristic" or result.objective == pytest.approx(best)
