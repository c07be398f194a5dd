import math

import numpy as np
import pytest

import hubroute
from hubroute.heuristics.mmlrp.annealing import construct, new_workspace
from hubroute.heuristics.mmlrp.data import data_of, fleet_cost
from hubroute.heuristics.mmlrp.paper import routing
from hubroute.heuristics.mmlrp.plan import as_solution, load_plan, new_plan, paths_of, plan_cost
from hubroute.heuristics.sampling import new_random
from hubroute.instances.mmlrp import Solution

from support import case, case_names, seeds
from support.mmlrp import PRICE_LISTS, awkward_instance, fleet_price, optimum, vehicles_of

QUICK = {"sweeps": 1, "cycles": 20, "n_best": 2, "moves_per_node": 10}


def line_instance(*places):
    nodes = [{"id": str(x), "x": x, "y": 0, "hub_cost": 100} for x in places]
    flows = [{"from": str(x), "to": str(places[0]), "volume": 1000} for x in places[1:]]
    return case("mmlrp-2")[0].replace(nodes=nodes, flows=flows)


@pytest.mark.parametrize("rule", ["paper", "cheapest"])
@pytest.mark.parametrize("prices", PRICE_LISTS)
def test_kernel_follows_the_fleet_rule(prices, rule):
    data = data_of(case("mmlrp-1")[0].replace(vehicles=vehicles_of(prices), fleet_rule=rule))
    for load in np.arange(0, 300, 2.5).tolist():
        assert fleet_cost(data, load) == fleet_price(tuple(prices), rule, load)


@pytest.mark.parametrize("seed", seeds(10))
def test_plan_cost_follows_the_checker_through_random_moves(seed):
    instance = awkward_instance(seed, 9).replace(open=[], closed=[], linehaul_limit=100, extended_limit=150)
    instance = instance.replace(
        flows=[f.model_copy(update={"volume": f.volume * 1.1}) for f in instance.flows]
    )
    data, plan, random = data_of(instance), new_plan(9, 9), new_random(seed)
    hubs = [k for k in range(4) if data.compatible[k, : k + 1].all()]
    allocation = np.array([i if i in hubs else hubs[i % len(hubs)] for i in range(9)])
    routing.route_regions(data, plan, allocation, np.zeros(9, dtype=np.int64), seed % 2 == 0)
    for step in range(60):
        verdict, cost = hubroute.check(instance, as_solution(instance, plan)), plan_cost(data, plan)
        assert verdict.feasible == (cost < data.terms["ceiling"][0])
        assert not verdict.feasible or cost == pytest.approx(verdict.objective)
        (routing.reroute if step % 2 else routing.reallocate)(data, plan, random)


@pytest.mark.parametrize("seed", seeds(20))
def test_search_finds_the_enumerated_optimum(seed):
    instance = awkward_instance(seed)
    result = hubroute.solve(instance, "search", iterations=8_000, workers=1)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", seeds(10))
def test_abc_sa_finds_a_solution_where_there_is_one(seed):
    instance = awkward_instance(seed)
    result = hubroute.solve(instance, "abc-sa", overrides=QUICK)
    assert (result.solution is None) == (optimum(instance) == math.inf)


@pytest.mark.parametrize("name", case_names("mmlrp"))
def test_abc_sa_finds_each_optimum(name):
    instance, known = case(name)
    assert hubroute.solve(instance, "abc-sa", overrides=QUICK).objective == pytest.approx(known.objective)


@pytest.mark.parametrize(
    ("forward", "paths"),
    [(True, {(0, 1, 2), (0, 3), (0, 4, 5)}), (False, {(0, 2), (0, 1, 3), (0, 4, 5)})],
)
def test_forward_routing_starts_near_and_backward_routing_far(forward, paths):
    data, plan = data_of(line_instance(0, 10, -150, 440, 600, 900)), new_plan(6, 1)
    routing.route_regions(data, plan, np.zeros(6, dtype=np.int64), np.zeros(6, dtype=np.int64), forward)
    assert set(paths_of(plan)) == paths


def test_local_searches_give_the_end_of_an_extended_route_to_another_hub():
    instance = line_instance(0, 100, 500, 600)
    data, plan = data_of(instance), new_plan(4, 2)
    solution = {"hubs": ["0", "600"], "routes": [{"hub": "0", "stops": ["100", "500"]}]}
    load_plan(instance, data, plan, Solution(**solution))
    assert routing.local_searches(data, plan, new_plan(4, 2), 0, 4)
    assert set(paths_of(plan)) == {(0, 1), (3, 2)}


def test_annealing_improves_on_the_bees():
    instance, settings = hubroute.load("mmlrp-20-1000-680-1"), QUICK | {"hub_count": 3}
    alone = hubroute.solve(instance, "abc-sa", overrides=settings | {"annealing": False})
    both = hubroute.solve(instance, "abc-sa", overrides=settings)
    assert len(both.solution.hubs) == 3
    assert both.objective < both.statistics["first_stage_objective"] == pytest.approx(alone.objective)


def test_an_impossible_hub_count_is_refused():
    with pytest.raises(hubroute.InputError, match="from 1 to 6"):
        hubroute.solve(case("mmlrp-1")[0], "abc-sa", overrides={"hub_count": 7})


@pytest.mark.parametrize(("method", "workers"), [("search", 1), ("search", 2), ("abc-sa", 1)])
def test_a_seed_repeats(method, workers):
    instance = hubroute.load("mmlrp-30-1000-510-1")
    first, second = (hubroute.solve(instance, method, iterations=4000, seed=3, workers=workers) for _ in "12")
    assert first.solution is not None
    assert first.solution == second.solution


@pytest.mark.parametrize("method", ["search", "abc-sa"])
def test_a_start_is_improved(method):
    instance = hubroute.load("mmlrp-30-750-510-1")
    start = hubroute.solve(instance, "search", iterations=1, workers=1)
    assert (
        hubroute.solve(instance, method, start=start, iterations=8_000, workers=1).objective < start.objective
    )


@pytest.mark.parametrize("method", ["search", "abc-sa"])
def test_a_chain_of_roads_is_followed(method):
    size = 12
    roads = [[10 if abs(i - j) == 1 else None for j in range(size)] for i in range(size)]
    nodes = [{"id": str(i), "hub_cost": 1 if i == 0 else None} for i in range(size)]
    instance = case("mmlrp-1")[0].replace(nodes=nodes, distance=roads, flows=[])
    assert len(hubroute.solve(instance, method, iterations=2000, workers=1).solution.routes) == 1


def test_a_failed_search_names_the_city_it_could_not_serve():
    roads = [[0, 10, None, None], [10, 0, 10, 10], [None, 10, 0, None], [None, 10, None, 0]]
    nodes = [{"id": "Hub", "hub_cost": 1}, {"id": "Fork"}, {"id": "Left"}, {"id": "Right"}]
    instance = case("mmlrp-1")[0].replace(nodes=nodes, distance=roads, flows=[])
    result = hubroute.solve(instance, iterations=200, workers=1)
    assert result.status == "infeasible"
    assert any("'Left'" in notice or "'Right'" in notice for notice in result.notices)


def test_handicaps_give_each_hub_the_largest_region_in_turn_and_leave_no_trace():
    instance = hubroute.generate("mmlrp", 20, seed=1).replace(regular_limit=3000, extended_limit=3000)
    instance = instance.replace(linehaul_limit=3000)
    data, plan, largest = data_of(instance), new_plan(20, 20), set()
    work = new_workspace(instance, data)
    for _ in range(30):
        cost = construct(data, plan, work, np.arange(3), 3, 1000.0)
        assert cost == pytest.approx(hubroute.check(instance, as_solution(instance, plan)).objective)
        assert not plan.slots["handicap"].any()
        largest.add(np.bincount(plan.stops["slot"]).argmax())
    assert largest == {0, 1, 2}
