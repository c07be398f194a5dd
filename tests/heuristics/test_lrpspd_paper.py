from itertools import permutations

import numpy as np
import pytest

import hubroute
from hubroute.core import InputError
from hubroute.heuristics.lrpspd.conversion import as_solution, routing_model
from hubroute.heuristics.lrpspd.paper import annealing
from hubroute.heuristics.lrpspd.paper.tours import short_tour
from hubroute.heuristics.lrpspd.plain_data import search_data

from support import case, case_names
from support.lrpspd import awkward_instance


@pytest.mark.parametrize("name", case_names("lrpspd"))
def test_sa_solves_the_cases(name):
    instance, known = case(name)
    result = hubroute.solve(instance, "sa", iterations=50_000, overrides={"initial_temperature": 1000})
    assert result.objective == pytest.approx(known.objective)


def test_sa_finds_routes_beside_a_huge_rent():
    instance = case("lrpspd-1")[0]
    nodes = [node.model_dump() | {"fixed_cost": 4.4e8 * (node.role == "depot")} for node in instance.nodes]
    assert hubroute.solve(instance.replace(nodes=nodes), "sa", iterations=5_000).objective < 9e8


def test_sa_uses_all_of_a_limit_that_is_shorter_than_its_schedule():
    result = hubroute.solve(case("lrpspd-1")[0], "sa", iterations=100_000)
    assert result.statistics["iterations"] == 100_000


def test_sa_stops_when_its_patience_is_used_up():
    settings = {"steps_per_element": 5, "patience": 3}
    result = hubroute.solve(case("lrpspd-1")[0], "sa", iterations=10**5, overrides=settings)
    assert result.statistics["iterations"] < 5_000


def test_sa_refuses_by_name_what_its_paper_lacks():
    with pytest.raises(InputError, match=r"'sa'.*vehicles.*max_duration.*--method search"):
        hubroute.solve(case("fleet-1")[0], "sa")
    with pytest.raises(InputError, match=r"'sa'.*side rules.*--method search"):
        hubroute.solve(case("lrpspd-1")[0].replace(max_sites=2), "sa")


@pytest.mark.parametrize("seed", range(12))
def test_a_code_costs_what_its_routes_do(seed):
    instance, rng = awkward_instance(seed), np.random.default_rng(seed)
    data = search_data(routing_model(instance), with_depots=True)
    for _ in range(30):
        code = rng.permutation([*range(len(data.places)), annealing.ZERO, annealing.ZERO])
        code = np.roll(code, -int(code.argmax()))
        priced, feasible = annealing.price(data, code, 1000.0)
        verdict = hubroute.check(instance, as_solution(instance, annealing.decode(data, code)))
        assert feasible == verdict.feasible
        assert not feasible or priced == pytest.approx(verdict.objective)


@pytest.mark.parametrize(
    ("move", "moved"),
    [
        (annealing.INSERTION, [0, 2, 3, 4, 1, 5]),
        (annealing.SWAP, [0, 4, 2, 3, 1, 5]),
        (annealing.REVERSE, [0, 4, 3, 2, 1, 5]),
    ],
)
def test_the_three_moves_and_their_undoing(move, moved):
    code = np.arange(6)
    annealing.apply_move(code, move, 1, 4)
    assert code.tolist() == moved
    annealing.apply_move(code, move, 4, 1)
    assert code.tolist() == list(range(6))


@pytest.mark.parametrize("moves", ["all", "insertion", "swap", "reverse"])
def test_each_move_improves_on_the_greedy_start(moves):
    result = hubroute.solve(
        "example-lrpspd", "sa", start="greedy", iterations=30_000, overrides={"moves": moves}
    )
    assert result.objective < next(point.objective for point in result.history if point.objective)


def test_sa_ends_with_its_schedule():
    settings = {"steps_per_element": 2, "cooling": 0.5}
    result = hubroute.solve("example-lrpspd", "sa", iterations=10**6, overrides=settings)
    assert result.statistics["iterations"] < 10**6
    with pytest.raises(InputError, match="below initial_temperature"):
        hubroute.solve("example-lrpspd", "sa", overrides={"final_temperature": 40})


@pytest.mark.parametrize("seed", range(5))
def test_the_tour_of_a_few_points_is_nearly_shortest(seed):
    points = np.random.default_rng(seed).random((8, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)

    def length(tour):
        return distance[tour, np.roll(tour, -1)].sum()

    tour = short_tour(distance, lambda: False)
    assert tour[0] == 0
    assert sorted(tour) == list(range(8))
    assert length(tour) <= 1.01 * min(length([0, *rest]) for rest in permutations(range(1, 8)))
