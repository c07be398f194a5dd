import math
from functools import partial

import pyomo.environ as pyo
import pytest

import hubroute
from hubroute.instances.hndp import Instance
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.hndp import paper_model, relaxed_model, tight_model
from hubroute.models.hndp.cut_sets import violated_cut_sets

from support import SOLVERS, assert_proves, case, seeds
from support.hndp import awkward_instance, optimum

MODELS = {"paper": paper_model, "cycles": tight_model, "arcs": partial(tight_model, max_cycles=0)}


@pytest.mark.parametrize("number", range(1, 7))
def test_mip_proves_the_numbered_cases(number):
    instance, known = case(f"hndp-{number}")
    start = known if number == 6 else None
    result = hubroute.solve(instance, "mip", solver=SOLVERS[number % 2], start=start, time_limit=600)
    assert_proves(result, known.objective)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", seeds(4))
def test_model_agrees_with_enumeration(seed, name):
    instance, best = awkward_instance(seed), optimum(seed)
    model = MODELS[name](instance)
    outcome = solve_model(model, SOLVERS[seed // 2 % 2], time_limit=600)
    if best == math.inf:
        assert outcome.status == "infeasible"
    else:
        assert (outcome.objective, outcome.bound) == pytest.approx((best, best), abs=1e-4)
        verdict = hubroute.check(instance, read_solution(model))
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(best))


@pytest.mark.parametrize(("method", "formulation"), [("auto", "tight"), ("mip", "tight"), ("mip", "paper")])
@pytest.mark.parametrize(("seed", "factor"), [(2, 1e-7), (17, 1e-7), (5, 1e8), (8, 1e8)])
def test_the_unit_of_volume_changes_no_optimum(seed, factor, method, formulation):
    instance = awkward_instance(seed)
    instance = instance.replace(
        flows=[flow.model_copy(update={"volume": flow.volume * factor}) for flow in instance.flows],
        vehicles=[own.model_copy(update={"capacity": own.capacity * factor}) for own in instance.vehicles],
    )
    solver = "scip" if factor > 1 else "highs"
    result = hubroute.solve(instance, method, formulation=formulation, solver=solver, iterations=1)
    assert_proves(result, optimum(seed))


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_a_capacity_that_stands_for_no_limit_is_harmless(method):
    plenty, endless = (
        hubroute.solve(
            awkward_instance(5), method, iterations=1, overrides={"vehicles.truck.capacity": capacity}
        )
        for capacity in (100, 1e12)
    )
    assert_proves(endless, plenty.objective)


@pytest.mark.parametrize("seed", seeds(8))
def test_relaxation_stays_below_the_enumerated_optimum(seed):
    outcome = solve_model(relaxed_model(awkward_instance(seed)), SOLVERS[seed // 2 % 2], time_limit=600)
    assert (math.inf if outcome.status == "infeasible" else outcome.bound) <= optimum(seed) + 1e-6


@pytest.mark.parametrize("nodes", [10, 16])
def test_separated_cut_sets_raise_the_bound_and_spare_a_solution(nodes):
    instance = hubroute.generate("hndp", nodes)
    found, model = hubroute.solve(instance, "search", iterations=20_000, workers=1), relaxed_model(instance)
    assert found.bound < solve_model(model, "highs", relax=True, time_limit=600).bound < found.objective
    load_solution(model, found.solution)
    assert not list(violated_cut_sets(model, instance))


@pytest.mark.parametrize("solver", SOLVERS)
def test_without_subtour_cuts_one_vehicle_drives_two_cycles(solver):
    instance = Instance(
        nodes=[{"id": name, "x": x, "y": 0} for name, x in zip("ABCD", (0, 1, 10, 11), strict=True)],
        distance="euclidean",
        flows=[{"from": "A", "to": "B", "volume": 1}, {"from": "C", "to": "D", "volume": 1}],
        max_route_time=5,
        vehicles=[{"id": "van", "capacity": 1, "fixed_cost": 100, "cost_per_distance": 1, "available": 2}],
    )
    assert solve_model(paper_model(instance), solver).objective == pytest.approx(204)
    assert solve_model(paper_model(instance, subtour_cuts=False), solver).objective == pytest.approx(104)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("number", [4, 5])
def test_a_solution_loads_reads_back_and_is_taken_as_a_start(number, name):
    instance, known = case(f"hndp-{number}")
    model = MODELS[name](instance)
    load_solution(model, known.solution)
    verdict = hubroute.check(instance, read_solution(model))
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(known.objective))
    assert solve_model(model, SOLVERS[number % 2], warm_start=True, gap=10, time_limit=600).warm_start


@pytest.mark.parametrize("name", ["paper", "arcs"])
def test_a_row_on_one_vehicle_leaves_the_others_free(name):
    instance = awkward_instance(1, fleet=(3, 1))
    model = MODELS[name](awkward_instance(1))
    best = solve_model(model).objective
    model = MODELS[name](instance)
    model.first_van_stays_home = pyo.Constraint(expr=model.use[0] == 0)
    assert solve_model(model).objective == pytest.approx(best)


@pytest.mark.needs_data
@pytest.mark.parametrize(
    ("name", "gap"),
    [("6R-alpha=034", 32.91), ("6R-alpha=050", 36.63), ("6R-alpha=080", 39.27), ("7R-alpha=080", 23.93)],
)
def test_the_papers_model_has_the_root_gaps_of_its_table_4(name, gap):
    optimum = hubroute.solve(name, iterations=5000, workers=1, time_limit=600)
    root = hubroute.solve(name, "relaxation", formulation="paper", solver="highs", time_limit=600)
    assert optimum.status == "optimal"
    assert round(100 * (1 - root.bound / optimum.objective), 2) == gap


def test_vehicles_that_share_a_cycle_share_its_load():
    instance = Instance(
        nodes=[{"id": "A"}, {"id": "B"}],
        distance=[[0, 1], [2, 0]],
        flows=[{"from": "A", "to": "B", "volume": 7}],
        max_route_time=3,
        vehicles=[
            {"id": f"t{size}", "capacity": size, "cost_per_distance": 1, "available": 1} for size in (2, 5)
        ],
    )
    result = hubroute.solve(instance, "mip")
    assert_proves(result, 6)
    assert sorted(path.volume for path in result.solution.paths) == pytest.approx([2, 5])
