import math

import numpy as np
import pytest

import hubroute
from hubroute.heuristics.phc.allocation import roads_of
from hubroute.heuristics.phcrp import routes as arrays
from hubroute.heuristics.phcrp import smoothing
from hubroute.heuristics.phcrp.constructions import random_plan
from hubroute.heuristics.phcrp.moves import propose
from hubroute.heuristics.phcrp.paper import moves
from hubroute.heuristics.phcrp.pieces import measure, spell_out, trade
from hubroute.heuristics.sampling import new_random
from hubroute.instances.phcrp import Instance

from support import awkward_distances, case, case_names, seeds
from support.phcrp import solved_instance


def random_state(seed, size=16):
    rng = np.random.default_rng(seed)
    nodes = [{"id": i} for i in range(size)]
    instance = Instance(
        nodes=nodes,
        distance=awkward_distances(rng, size),
        hubs=1 + seed % 3,
        vehicles_per_hub=1 + seed // 3 % 2,
        alpha=0.7,
    )
    roads, plan = roads_of(instance), random_plan(instance, rng)
    return instance, roads, arrays.new_routes(instance, roads, plan), plan


@pytest.mark.parametrize("seed", range(6))
def test_every_move_is_measured_as_the_checker_prices_it(seed):
    instance, roads, routes, plan = random_state(seed)
    neighbours = np.array([np.roll(np.arange(16), -i)[1:] for i in range(16)])
    random, rows, made = new_random(seed), np.zeros((2, 18), np.int64), 0
    for _ in range(100):
        first, first_pieces, second, second_pieces = propose(routes, neighbours, random)
        changed = {first: first_pieces, second: second_pieces} if first >= 0 else {}
        predicted = {route: measure(roads, routes, route, pieces) for route, pieces in changed.items()}
        for row, pieces in zip(rows, changed.values(), strict=False):
            spell_out(routes, pieces, row)
        for row, route in zip(rows, changed, strict=False):
            trade(roads, routes, route, row)
            assert predicted[route] == pytest.approx(routes.measures[route, [0, 1, 3]])
            made += 1
        arrays.save(routes, plan)
        verdict = hubroute.check(instance, arrays.solution_of(instance, plan))
        assert (verdict.violations, verdict.objective) == (
            (),
            pytest.approx(arrays.longest_trip(roads, routes)),
        )
    assert made > 50


@pytest.mark.parametrize("seed", range(6))
def test_smooth_objective_hugs_the_true_one(seed):
    instance, roads, routes, _ = random_state(seed)
    soft, longest = (
        smoothing.new_soft(instance.hubs, instance.route_count),
        arrays.longest_trip(roads, routes),
    )
    smooth = smoothing.rescale(roads, routes, soft, longest, 5.0)
    assert longest - 1e-9 <= smooth <= longest + 5.0 * math.log(instance.route_count**2) + 1e-9
    assert soft.slopes[:, [0, 2]].sum() == pytest.approx(1)


@pytest.mark.parametrize("ruled", [False, True])
@pytest.mark.parametrize("seed", seeds(14))
def test_search_finds_the_enumerated_optimum(seed, ruled):
    instance, best = solved_instance(seed, ruled=True) if ruled else solved_instance(seed)
    result = hubroute.solve(instance, "search", iterations=200_000, workers=1, price=False)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(best)


@pytest.mark.parametrize("start", ["random", "greedy", "random-greedy"])
@pytest.mark.parametrize("seed", [1, 2, 4, 8])
def test_starts_meet_the_rules_where_they_can_be_met(seed, start):
    instance, best = solved_instance(seed, ruled=True)
    solution = hubroute.solve(instance, lambda instance, run: None, start=start, price=False).solution
    assert (solution is None) == (best == math.inf)


@pytest.mark.parametrize(
    ("start", "variant"),
    [("random", "authors"), ("greedy", "printed"), ("random-greedy", "printed"), ("matheuristic", "authors")],
)
@pytest.mark.parametrize("name", case_names("phcrp")[1::3])
def test_sa_reaches_the_optimum_from_each_start(name, start, variant):
    instance, known = case(name)
    settings = {"cooling": 0.999, "variant": variant}
    result = hubroute.solve(instance, "sa", start=start, iterations=100_000, overrides=settings)
    assert result.objective == pytest.approx(known.objective)
    assert result.stages[0].name == f"start {start}"
    assert result.parameters["temperature"] == 1e6


def test_the_authors_annealing_beats_the_printed_one():
    instance = hubroute.generate("phcrp", 30, hubs=2, vehicles_per_hub=2)
    authors, printed = (
        sum(
            hubroute.solve(instance, "sa", iterations=400_000, seed=s, overrides=how).objective
            for s in range(3)
        )
        for how in ({}, {"variant": "printed"})
    )
    assert authors < printed


def test_sa_refuses_rules():
    with pytest.raises(hubroute.InputError, match="--method search"):
        hubroute.solve(case("phcrp-1")[0].replace(max_service_distance=1e9), "sa")


@pytest.mark.parametrize(
    ("move", "arguments", "expected"),
    [
        (moves.insert, (0, 0, 0, 2), [[7, 5, 6, 9], [3, 4, 8]]),
        (moves.insert, (0, 1, 1, 2), [[6, 5, 9], [3, 4, 7, 8]]),
        (moves.swap, (0, 0, 0, 3, 1), [[9, 7, 5, 6], [3, 4, 8]]),
        (moves.swap, (0, 2, 1, 2, 1), [[6, 7, 8, 9], [3, 4, 5]]),
        (moves.swap, (0, 0, 0, 2, 2), [[5, 9, 6, 7], [3, 4, 8]]),
        (moves.swap, (0, 1, 1, 1, 2), [[6, 4, 8, 9], [3, 7, 5]]),
    ],
)
def test_sa_moves_redo_the_papers_table_2(move, arguments, expected):
    instance = hubroute.generate("phcrp", 10, hubs=2, vehicles_per_hub=1)
    plan = arrays.Plan(np.array([1, 2]), np.array([4, 3]), np.array([6, 7, 5, 9, 3, 4, 8]))
    routes = arrays.new_routes(instance, roads_of(instance), plan)
    move(routes, *arguments)
    assert [routes.stops[r, :count].tolist() for r, count in enumerate(routes.counts)] == expected


def test_greedy_opens_the_most_central_nodes():
    instance = hubroute.generate("phcrp", 30, hubs=3)
    start = hubroute.solve(instance, lambda instance, run: None, start="greedy").solution
    assert {instance.index[hub] for hub in start.hubs} == set(np.argsort(instance.matrix.sum(axis=1))[:3])
