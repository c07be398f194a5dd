import math

import numpy as np
import pytest

import hubroute
from hubroute.decompose.triples import violated_triples
from hubroute.instances.lrpspd import Instance
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.capacity_cuts import capacity_sets
from hubroute.models.lrpspd import paper_model, tight_model
from hubroute.models.lrpspd.loads import Loads
from hubroute.models.lrpspd.separation import split_edges

from support import SOLVERS, assert_model_proves, assert_proves, case, seeds
from support.lrpspd import (
    awkward_fleet,
    awkward_instance,
    awkward_orders,
    best_solution,
    case_names,
    optimum,
    with_random_rules,
)
from support.rules import with_random_costs

# The flow model takes seconds over these, so only a thorough run has them.
SLOW = [] if len(seeds(1)) > 1 else ["fleet-1", "fleet-2", "fleet-3", "fleet-4"]
CASES = [name for name in case_names() if name not in SLOW]


def on_a_line(amounts, vehicle, depots=(None,)):
    """Depots at 0, 1, …, and customers close together at 100."""
    nodes = [
        {"id": f"d{k}", "role": "depot", "x": k, "y": 0, "capacity": capacity, "fixed_cost": 7}
        for k, capacity in enumerate(depots)
    ] + [
        {"id": f"c{i}", "role": "customer", "x": 100 + i, "y": 0, "delivery": delivery, "pickup": pickup}
        for i, (delivery, pickup) in enumerate(amounts)
    ]
    return Instance(nodes=nodes, distance="euclidean", vehicle={"capacity": vehicle})


@pytest.mark.parametrize(("number", "name"), list(enumerate(CASES)))
def test_mip_proves_each_case(number, name):
    instance, known = case(name)
    for turn, formulation in enumerate(["tight"] if instance.fleet_fields else ["tight", "paper"], number):
        result = hubroute.solve(
            instance, "mip", formulation=formulation, solver=SOLVERS[turn % 2], price=False
        )
        assert_proves(result, known.objective)


def test_the_paper_s_model_names_what_it_lacks():
    instance = hubroute.generate("lrpspd", 8, 1, windows=True, vehicle_types=2)
    with pytest.raises(
        hubroute.InputError, match=r"no vehicles, .*max_duration, latest.*--formulation tight"
    ):
        hubroute.solve(instance, "mip", formulation="paper")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limit", ["max_distance", "max_duration"])
def test_solver_tolerances_hide_no_overrun(limit, solver):
    instance = on_a_line([(1, 0)] * 2, 10)
    vehicles = [
        {"id": "short", "capacity": 10, limit: 202 - 1e-6},
        {"id": "long", "capacity": 10, "fixed_cost": 5},
    ]
    assert_proves(
        hubroute.solve(instance.replace(vehicle=None, vehicles=vehicles), "mip", solver=solver), 214
    )


@pytest.mark.parametrize(
    ("build", "make"),
    [(paper_model, awkward_instance), (tight_model, awkward_instance), (tight_model, awkward_fleet)],
)
@pytest.mark.parametrize("seed", seeds(4))
def test_model_agrees_with_enumeration_and_takes_its_answer_as_a_start(seed, build, make):
    instance = make(seed, customers=5)
    instance = with_random_rules(instance, seed) if seed % 4 in (1, 2) else instance
    model, best, solver = build(instance), optimum(instance), SOLVERS[seed // 2 % 2]
    assert_model_proves(model, instance, solver, best)
    if best == math.inf:
        return
    solution = read_solution(model)
    model = tight_model(instance, upper_bound=best) if build is tight_model else model
    load_solution(model, solution)
    assert set(read_solution(model).routes) == set(solution.routes)
    assert solve_model(model, solver, warm_start=True, gap=1.0).warm_start


@pytest.mark.parametrize("seed", seeds(12))
def test_the_tight_model_knows_real_orders_with_rules_and_costs(seed):
    instance, solver = awkward_orders(seed, customers=4), SOLVERS[seed // 2 % 2]
    if seed % 3 == 1 and (solution := best_solution(instance)[1]):
        instance = with_random_costs(instance, solution, seed)
    instance = with_random_rules(instance, seed, 1) if seed % 3 == 2 else instance
    best, solution = best_solution(instance)
    assert_model_proves(model := tight_model(instance), instance, solver, best)
    if solution:
        load_solution(model, solution)
        assert solve_model(model, solver, warm_start=True, gap=1.0).warm_start


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize(
    "instance",
    [
        on_a_line([(0, 0)] * 3, 10),
        on_a_line([(1e-7, 0), (1e-7, 0), (5, 5)], 10),
        on_a_line([(3e7, 0), (3e7, 0), (4e7 + 1, 0)], 1e8),
        on_a_line([(3e7, 0), (3e7, 0), (4e7 + 1, 0)], 1e12, depots=(1e8, 1e8)),
    ],
    ids=["no demand", "next to none", "one unit over the vehicle", "one unit over the depot"],
)
def test_solver_tolerances_hide_no_subtour_or_overload(instance, formulation, solver):
    assert_proves(hubroute.solve(instance, "mip", formulation=formulation, solver=solver), optimum(instance))


def test_tight_relaxation_lies_between_the_published_one_and_the_optimum():
    instance, known = case("lrpspd-2")
    weak, strong = (
        solve_model(build(instance), "highs", relax=True).bound for build in (paper_model, tight_model)
    )
    assert weak + 1 < strong <= known.objective + 1e-4


def test_capacities_shrink_to_what_the_amounts_can_fill():
    # Eleven loads of 20 fit two depots of 110 by volume, but each depot takes only five.
    loads = Loads.of(on_a_line([(20, 0)] * 11, 70, depots=(110, 110, 110)))
    assert loads.least_vehicles == 4
    assert list(loads.depot_covers())[-1][1] == 3


def test_separation_finds_a_subtour_and_an_overloaded_path():
    flow = np.zeros((7, 7))
    flow[[0, 1, 2, 3, 4], [1, 2, 0, 4, 5]] = 1
    shares = np.array([[0, 0, 0, 0.1, 0.1, 0.1, 0.1], [0, 0, 0, 0.4, 0.4, 0.4, 0.1]])
    found = capacity_sets(flow + flow.T, shares, np.random.default_rng(0), 10)
    assert {(0, 1, 2), (3, 4, 5)} <= {tuple(np.flatnonzero(inside)) for inside in found}


def test_separation_finds_neighbours_at_different_depots():
    flow, assigned = np.array([[0, 0.8], [0.8, 0]]), np.array([[0.5, 0.5, 0], [0.2, 0.2, 0.6]])
    assert [(i, j, depots.tolist()) for i, j, depots in split_edges(flow, assigned)] == [(0, 1, [0, 1])]


def test_separation_finds_three_half_routes_that_overlap():
    visits = np.array([[1.0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 0, 1]])
    assert violated_triples(visits, np.array([0.5, 0.5, 0.5, 1]), 5).tolist() == [[0, 1, 2]]
