import math

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.lrpspd.recombination import Recombiner
from hubroute.heuristics.lrpspd import search as own_search
from hubroute.heuristics.lrpspd.route_pool import Tours
from hubroute.models import read_solution, solve_model
from hubroute.models.formulation import chosen
from hubroute.models.lrpspd.location import exclude, location_model
from hubroute.models.lrpspd.partitioning import Columns, partitioning_model, reduced_costs, tours_of

from support import SOLVERS, assert_proves, case, case_names, seeds
from support.lrpspd import (
    awkward_fleet,
    awkward_instance,
    awkward_orders,
    best_solution,
    fleet_routes,
    optimum,
    with_random_rules,
)
from support.rules import with_random_costs


def all_tours(instance):
    rules = instance.side_rules
    return [
        (vehicle, depot, *stops)
        for vehicle, depot, stops, _ in fleet_routes(instance)
        if rules.may_assign[list(stops), depot].all()
        and rules.may_drive[[depot, *stops], [*stops, depot]].all()
    ]


def varied_instance(seed, customers):
    instance = (awkward_instance, awkward_fleet, awkward_orders)[seed % 3](seed, customers)
    if seed % 4 == 1 and (solution := best_solution(instance)[1]):
        return with_random_costs(instance, solution, seed)
    return with_random_rules(instance, seed, 1) if seed % 4 > 1 else instance


@pytest.mark.parametrize("seed", seeds(12))
def test_partitioning_all_routes_gives_the_enumerated_optimum(seed):
    instance = varied_instance(seed, 4)
    if instance.side_rules.contradictory or not (tours := all_tours(instance)):
        assert optimum(instance) == math.inf or not best_solution(instance)[1].routes
        return
    model = partitioning_model(instance, tours)
    outcome = solve_model(model, SOLVERS[seed // 2 % 2])
    assert_proves(outcome, best := optimum(instance))
    assert best == math.inf or hubroute.check(instance, read_solution(model)).objective == pytest.approx(best)


@pytest.mark.parametrize("name", [*case_names("lrpspd")[:2], "fleet-1"])
def test_the_hand_built_lp_is_the_models_relaxation(name):
    instance, known = case(name)
    tours = [tour for tour in all_tours(instance) if instance.ids[tour[1]] in known.solution.depots]
    start = np.array([tours.index(tour) for tour in tours_of(instance, known.solution)])
    reduced = reduced_costs(Columns(instance, tours), start, Budget(), same_fleets=True)

    def relaxed(subset):
        model = partitioning_model(instance, subset)
        model.open.fix(1)
        for k in model.depots:
            model.fleet[k].fix(sum(tours[r][1] == k for r in start))
        return solve_model(model, "highs", relax=True).objective

    assert reduced.min() > -1e-4
    assert relaxed([tours[r] for r in np.flatnonzero(reduced < 1e-4)]) == pytest.approx(relaxed(tours))


@pytest.mark.parametrize("solver", SOLVERS)
def test_recombining_improves_on_routes_of_one_stop_each(solver):
    instance, known = case("lrpspd-2")
    start = type(known.solution)(
        routes=[
            {"depot": route.depot, "stops": [stop]} for route in known.solution.routes for stop in route.stops
        ]
    )
    own = tours_of(instance, start)
    tours = list(dict.fromkeys(own + tours_of(instance, known.solution)))
    found = Recombiner(instance)(Run(instance, solver=solver), Tours(tours, len(own), {}), start)
    assert hubroute.check(instance, found).objective == pytest.approx(known.objective)


def test_a_seed_repeats_with_recombination(monkeypatch):
    monkeypatch.setattr(own_search, "_RECOMBINE_FROM_STEPS", 0)
    instance = hubroute.generate("lrpspd", 36, 3, vehicle_capacity=70)
    first, second = (hubroute.solve(instance, "search", iterations=60_000, workers=2) for _ in range(2))
    assert first.solution == second.solution
    assert first.statistics["recombinations"] > 0


def test_the_location_model_proposes_each_sufficient_set_once_and_cheapest_first():
    instance, _ = case("lrpspd-1")
    model, proposed = (
        location_model(instance, np.zeros((1, 3)), np.full(1, np.inf), np.array([instance.volume])),
        [],
    )
    while solve_model(model).objective is not None:
        proposed.append(chosen(model.open))
        exclude(model, proposed[-1])
    assert proposed == [[1, 2], [0, 2], [0, 1], [0, 1, 2]]


@pytest.mark.parametrize("seed", seeds(12))
def test_the_matheuristic_comes_near_the_enumerated_optimum(seed):
    instance = varied_instance(seed, 5)
    result = hubroute.solve(instance, "matheuristic", iterations=10_000, workers=1, solver=SOLVERS[seed % 2])
    best = optimum(instance)
    assert (
        best - 1e-9 <= (math.inf if result.solution is None else result.objective) <= best + 0.05 * abs(best)
    )


def test_the_matheuristic_records_its_stages():
    stages = hubroute.solve("example-lrpspd", "matheuristic", iterations=20_000).stages
    assert list(dict.fromkeys(stage.name for stage in stages)) == [
        "location model",
        "routing",
        "set partitioning",
    ]
    assert stages[-1].warm_start
