import math
from itertools import pairwise

import numpy as np
import pytest

import hubroute
from hubroute.core import InputError
from hubroute.heuristics.sampling import new_random
from hubroute.heuristics.stopping import never
from hubroute.heuristics.uphlap.local_search import LocalSearch
from hubroute.heuristics.uphlap.paper.operators import Operators
from hubroute.heuristics.uphlap.pulse import cheapest_route, new_pulse
from hubroute.heuristics.uphlap.starts import begin_from, solution_of
from hubroute.instances.uphlap.graph import graphs_of

from support import case, case_names, seeds
from support.uphlap import assert_ranking_holds, awkward_instance, choices, optimum, optimum_of, timed_paths


@pytest.mark.parametrize("seed", seeds(20))
def test_pulse_finds_the_cheapest_route_under_any_charges(seed):
    instance, rng = awkward_instance(seed), np.random.default_rng(seed)
    graphs = graphs_of(instance)
    for choice in choices(instance):
        graph = graphs.graph(choice)
        charge, pulse = (
            rng.choice([0, 0, 5, 60, math.inf], graph.time.shape),
            new_pulse(graph, new_random(seed)),
        )
        charges = {graphs.ends(choice, *cell): charge[cell] for cell in np.ndindex(charge.shape)}
        for k, flow in enumerate(instance.flows):
            ends = sum(
                instance.nodes[instance.index[end]].handling_cost[flow.product]
                for end in (flow.origin, flow.destination)
            )
            costs = [
                cost - ends * flow.volume + sum(charges[leg] for leg in pairwise(path))
                for path, time, cost in timed_paths(instance, flow, instance.existing + choice)
                if flow.max_time is None or time <= flow.max_time + 1e-9
            ]
            assert cheapest_route(graph, charge, pulse, k) == pytest.approx(min(costs, default=math.inf))


@pytest.mark.parametrize("seed", seeds(15))
def test_incremental_costs_agree_with_the_checker(seed):
    instance = awkward_instance(seed)
    graphs = graphs_of(instance)
    for choice in choices(instance):
        local = LocalSearch(graphs, choice, new_random(seed), never())
        assert begin_from(local, graphs, None) == (optimum_of(instance, choice) < math.inf)
        if local.stranded < 0:
            local.improve(20)
            verdict = hubroute.check(instance, solution_of(graphs, local.plan()))
            assert verdict.feasible
            assert verdict.objective == pytest.approx(local.plan().cost)


@pytest.mark.parametrize("seed", seeds(12))
def test_search_finds_the_enumerated_optimum(seed):
    instance = awkward_instance(seed)
    result = hubroute.solve(instance, "search", iterations=50, workers=1)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(optimum(instance))
    assert_ranking_holds(instance, result)


@pytest.mark.parametrize("seed", seeds(12))
def test_ga_is_feasible_exactly_when_the_instance_is(seed):
    instance = awkward_instance(seed)
    result = hubroute.solve(instance, "ga", iterations=3, overrides={"mutant_share": 0.1, "population": 20})
    assert (result.solution is None) == (optimum(instance) == math.inf)
    assert_ranking_holds(instance, result)


@pytest.mark.parametrize("name", case_names("uphlap"))
def test_ga_comes_close_on_each_case(name):
    instance, known = case(name)
    assert hubroute.solve(instance, "ga", iterations=10).objective <= 1.02 * known.objective


def test_ga_operators_follow_the_thesis():
    instance = hubroute.generate("uphlap", 40, 1, new_hubs=2)
    graphs = graphs_of(instance)
    operators = Operators(graphs, 0, never())
    parent, partner = operators.initialise(), operators.initialise()
    child, mutant = operators.cross(parent, partner, 0.0, 0.1), operators.mutate(parent)
    inherited = operators.active(parent, child.choice) | operators.active(partner, child.choice)
    assert child.choice == parent.choice
    assert not (operators.active(child, child.choice) & ~inherited).any()
    assert len(set(mutant.choice) - set(parent.choice)) == 1
    assert operators.improve(parent).fitness < parent.fitness
    for individual in (parent, child, mutant):
        verdict = hubroute.check(instance, graphs.solution(individual.choice, individual.routes))
        assert verdict.feasible
        assert verdict.objective == pytest.approx(individual.fitness)


def test_ga_stops_when_it_stagnates_and_refuses_impossible_shares():
    instance = case("uphlap-1")[0]
    assert 2 < hubroute.solve(instance, "ga", overrides={"stagnation": 2}).statistics["generations"] < 20
    with pytest.raises(InputError, match="add up to at most 1"):
        hubroute.solve(instance, "ga", overrides={"elite_share": 0.7, "mutant_share": 0.5})


@pytest.mark.parametrize(("method", "iterations"), [("search", 25), ("ga", 2), ("auto", 5)])
def test_a_seed_repeats(method, iterations):
    instance = hubroute.generate("uphlap", 30, 2)
    first, second = (
        hubroute.solve(instance, method, iterations=iterations, seed=4, workers=2) for _ in range(2)
    )
    assert (first.solution, first.tables) == (second.solution, second.tables)


@pytest.mark.parametrize("method", ["search", "ga", "auto", "matheuristic"])
def test_there_is_an_answer_with_no_time_at_all(method):
    assert hubroute.solve(hubroute.generate("uphlap", 40), method, time_limit=1e-6).solution is not None


@pytest.mark.parametrize("method", ["search", "ga"])
def test_a_start_is_kept_and_ranked_first(method):
    instance, known = case("uphlap-3")
    result = hubroute.solve(instance, method, start=known.solution, iterations=1)
    assert result.objective == pytest.approx(known.objective)
    assert result.tables["candidates"][0]["candidate"] == known.solution.new_hubs[0]
