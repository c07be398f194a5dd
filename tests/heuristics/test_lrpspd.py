import math
import random

import numpy as np
import pytest

import hubroute
from hubroute.core import Run
from hubroute.heuristics.lrpspd.annealing import Annealer, Annealing
from hubroute.heuristics.lrpspd.conversion import as_solution
from hubroute.heuristics.lrpspd.data import PLACE_BITS
from hubroute.heuristics.lrpspd.population import exchange_routes, region
from hubroute.heuristics.lrpspd.problem import location_routing
from hubroute.heuristics.lrpspd.relocation import recentre, relocate
from hubroute.heuristics.lrpspd.starts import greedy
from hubroute.heuristics.sampling import new_random
from hubroute.instances.lrpspd import Instance, Solution

from support import case, case_fields, case_names, seeds
from support.lrpspd import (
    awkward_fleet,
    awkward_instance,
    awkward_orders,
    best_solution,
    optimum,
    with_random_rules,
)
from support.rules import random_rules, with_random_costs

RICH_CASES = (
    case_names("fleet")
    + case_names("orders")
    + [n for n in case_names("rules") + case_names("costs") if case_fields(n)["problem"] == "lrpspd"]
)


def search(instance, iterations, **settings):
    return hubroute.solve(
        instance, "search", iterations=iterations, **{"workers": 1, "price": False} | settings
    )


def cost(result):
    return math.inf if result.solution is None else result.objective


@pytest.mark.parametrize("seed", seeds(24))
def test_search_finds_the_enumerated_optimum(seed):
    instance = awkward_instance(seed, customers=1 + seed % 7, depots=1 + seed // 2 % 4)
    assert cost(search(instance, 12_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(16))
def test_search_finds_the_optimum_of_a_fleet(seed):
    instance = awkward_fleet(seed, customers=6 - seed % 5, depots=3 - seed // 2 % 3)
    assert cost(search(instance, 15_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(16))
def test_search_finds_the_optimum_under_rules(seed):
    instance = (awkward_fleet if seed % 3 == 0 else awkward_instance)(seed, customers=5)
    instance = with_random_rules(instance, seed, 1 + seed % 3)
    assert cost(search(instance, 15_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(24))
def test_search_finds_the_optimum_with_real_orders(seed):
    instance = awkward_orders(seed, customers=5 - seed % 3)
    instance = with_random_rules(instance, seed, 1) if seed % 4 == 0 else instance
    assert cost(search(instance, 15_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(18))
def test_search_finds_the_optimum_with_cost_terms(seed):
    instance = (awkward_instance, awkward_fleet, awkward_orders)[seed % 3](seed, customers=4)
    if solution := best_solution(instance)[1]:
        instance = with_random_costs(instance, solution, seed)
    assert cost(search(instance, 15_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(8))
def test_search_finds_the_optimum_under_the_planners_rules(seed):
    rules = [{"min_sites": 3}, {"max_sites": 2}, {"budget": 130}, {"max_service_distance": 60}]
    instance = awkward_instance(seed, customers=5, depots=4).replace(**rules[seed % 4])
    assert cost(search(instance, 12_000)) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("name", case_names("lrpspd") + RICH_CASES)
def test_search_solves_the_cases(name):
    instance, known = case(name)
    assert cost(search(instance, 12_000)) == pytest.approx(cost(known))


@pytest.mark.parametrize("name", RICH_CASES)
def test_greedy_keeps_to_fleets_and_rules(name):
    instance, known = case(name)
    solution = greedy(instance, Run(instance))
    assert (solution is not None and hubroute.check(instance, solution).feasible) == (cost(known) < math.inf)


def test_a_huge_rent_hides_no_saving():
    small = awkward_instance(4, customers=7, depots=2)
    nodes = [
        node.model_dump() | ({"fixed_cost": 4.4e8, "capacity": None} if node.role == "depot" else {})
        for node in small.nodes
    ]
    instance = small.replace(nodes=nodes)
    assert search(instance, 10_000).objective == pytest.approx(optimum(instance), abs=1e-3, rel=0)


def test_search_finds_the_routes_of_a_given_allocation():
    instance = hubroute.generate("lrpspd", 66, 1, depots=6, depot_slack=12)
    far = {instance.ids[c]: instance.ids[instance.depots[c % 3]] for c in instance.customers}
    nodes = [node.model_dump() | {"served_by": far.get(node.id)} for node in instance.nodes]
    routes = search(instance.replace(nodes=nodes), 3_000).solution.routes
    assert {stop: route.depot for route in routes for stop in route.stops} == far
    assert len(routes) <= 12


@pytest.mark.parametrize("seed", seeds(4))
def test_rules_on_what_each_depot_serves_rule_out_only_sets_that_are_too_small(seed):
    instance = awkward_instance(2 * seed + 2, customers=5, depots=4)
    weights = {
        node.id: node.delivery if seed % 2 else 1 for node in instance.nodes if node.role == "customer"
    }
    most = 0.45 * sum(weights.values())
    rules = [
        {
            "name": depot,
            "terms": [{"assign": [c, depot], "times": w} for c, w in weights.items()]
            + [{"open": depot, "times": -most}],
            "at_most": 0,
        }
        for depot in ("d0", "d1", "d2", "d3")
    ]
    instance = instance.replace(rules=rules)
    assert cost(search(instance, 15_000)) == pytest.approx(optimum(instance))
    assert seed % 2 or all(len(sites) > 2 for sites in location_routing(instance, 0).space.all_sets())


def loose_instance(seed):
    """Twenty customers, with rules that a good solution breaks on every third seed."""
    instance = (awkward_instance, awkward_orders, awkward_fleet, awkward_orders)[seed % 4](
        seed, customers=20, depots=4
    )
    if seed % 4:
        nodes = [node.model_dump() | {"max_routes": node.max_routes and 5} for node in instance.nodes]
        fleet = [v.model_dump() | {"available": v.available and 4 * v.available} for v in instance.fleet]
        instance = instance.replace(nodes=nodes, vehicles=fleet)
    if seed % 3 == 0 and (solution := search(instance, 2_000).solution):
        instance = instance.replace(rules=random_rules(instance, solution, seed, 3))
    if seed % 5 < 2 and (solution := search(instance, 2_000).solution):
        instance = with_random_costs(instance, solution, seed)
    return instance


@pytest.mark.parametrize("seed", seeds(24))
def test_the_annealing_keeps_its_books_as_the_checker_does(seed):
    instance = loose_instance(seed)
    problem = location_routing(instance, seed)
    sites = problem.space.repair(problem.space.everything, random.Random(0)) or problem.space.everything
    annealing = Annealing(sites, 1, 1500)
    annealer = Annealer(problem.data, problem.rich, problem.places(sites), annealing, new_random(seed))
    assert annealer.loaded or search(instance, 1).status == "infeasible"
    for _ in range(30 * annealer.loaded):
        annealer.advance(50, 0.2)
        verdict = hubroute.check(instance, as_solution(instance, annealer.current()))
        assert annealer.chain["cost"] == pytest.approx(verdict.objective if verdict.feasible else math.inf)
        assert not any("visited" in text or "available" in text for text in verdict.violations)


def test_starts_made_from_individuals_never_repeat_a_customer():
    instance = hubroute.generate("lrpspd", 70, 2, vehicle_types=2)
    problem = location_routing(instance, 0)
    data, rng = problem.data, random.Random(0)
    parent, donor = (problem.candidate(search(instance, 300, seed=seed).solution) for seed in (1, 2))
    for centre in range(0, data.customers, 5):
        depots = problem.places(problem.space.neighbour(parent.sites, rng))
        for (tour, _), allowed in (
            (exchange_routes(data, parent, donor, region(data, donor, centre, 15)), parent.homes),
            (relocate(data, problem.estimator.trips, parent, depots), depots),
        ):
            customers = tour[tour < data.customers].tolist()
            assert len(set(customers)) == len(customers)
            assert np.isin(tour[tour >= data.customers] & PLACE_BITS, allowed).all()


def test_a_depot_moves_with_its_routes_to_where_they_cost_less():
    nodes = [
        {"id": name, "role": "depot", "x": x, "y": 0} for name, x in (("far", 50), ("near", 1), ("mid", 9))
    ]
    nodes += [{"id": f"c{y}", "role": "customer", "x": 0, "y": y} for y in range(3)]
    instance = Instance(nodes=nodes, distance="euclidean", vehicle={"capacity": 1})
    problem = location_routing(instance, 0)
    start = problem.candidate(Solution(routes=[{"depot": "far", "stops": ["c0", "c1", "c2"]}]))
    tour, _ = recentre(problem.data, None, start, np.ones(3, dtype=bool), problem.estimator.reach)
    assert as_solution(instance, tour).depots == ("near",)


def test_search_moves_on_from_depots_that_hold_the_sum_but_not_the_customers():
    rng = np.random.default_rng(0)
    nodes = [{"role": "depot", "capacity": 29.9, "fixed_cost": 1000}] * 14
    nodes += [{"role": "customer", "delivery": 10.01}] * 10
    nodes = [node | {"id": i, "x": rng.random(), "y": rng.random()} for i, node in enumerate(nodes)]
    instance = Instance(nodes=nodes, distance="euclidean", vehicle={"capacity": 50})
    assert len(search(instance, 60_000).solution.depots) == 5


@pytest.mark.parametrize("workers", [1, 3])
def test_a_seed_repeats(workers):
    instance = hubroute.generate("lrpspd", 130, 1, depots=12)
    first, second = (search(instance, 15_000, workers=workers, seed=5) for _ in range(2))
    assert first.solution == second.solution
    assert first.statistics["iterations"] == 15_000 * workers


@pytest.mark.needs_data
@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("Gaskell67-21x5-W", 528.42),
        ("Min92-27x5-X", 2998.80),
        ("coord20-5-1-Z", 26461.3),
        ("coord20-5-2b-Y", 10257.3),
        ("coord20-5-1", 54793),
    ],
)
def test_search_reaches_published_optima(name, published):
    assert search(name, 100_000).objective == pytest.approx(published, rel=1e-5)


@pytest.mark.needs_data
def test_search_opens_no_depot_too_many_where_capacity_is_tight():
    assert search("coord100-10-3b-Z", 100_000).objective < 1.01 * 151_967
