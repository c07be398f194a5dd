import math
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.lrpspd import pipelines, route_bound, tree
from hubroute.decompose.lrpspd.all_routes import partition_all_routes
from hubroute.decompose.lrpspd.context import Context, Progress
from hubroute.decompose.lrpspd.location_bound import location_bound
from hubroute.decompose.lrpspd.serving_costs import ServingCosts
from hubroute.decompose.routes import neighbours, pricer, vehicles
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.bounds import simple_bound
from hubroute.models.lrpspd.master import kinds_of
from hubroute.models.solvers.matrix import StoppedError

from support import assert_proves, case, seeds
from support.lrpspd import (
    awkward_fleet,
    awkward_instance,
    awkward_orders,
    best_solution,
    case_names,
    fleet_routes,
    optimum,
    with_random_rules,
)
from support.rules import with_random_costs

# Small instances take the short way through the tree unless they are made to take the others.
LARGE = [
    (tree, "_FIRST_ORDER_ABOVE", 0),
    (vehicles, "_TABLE_FROM_CUSTOMERS", 0),
    (neighbours, "_NEAR_ARCS", 1),
]
DETOURS = {
    "as it is": [],
    "no enumeration": [(route_bound, "_MOST_ENUMERATION_LABELS", 0), (neighbours, "_FIRST_NEIGHBOURS", 1)],
    "routes from the root": [(tree, "_MOST_DEPOT_BRANCHES", 0), (route_bound, "_ELIMINATION_GAP", 0)],
    "arcs while they can": [(tree, "_LONG_ROUTE", 0)],
    "as if large": [*LARGE, (route_bound, "_NEAR_ARCS_ABOVE", 0), (neighbours, "_FIRST_NEIGHBOURS", 2)],
}
KINDS = {
    "plain": awkward_instance,
    "rules": lambda seed: with_random_rules(awkward_instance(seed), seed, 1 + seed % 3),
    "fleet": awkward_fleet,
    "fleet and rules": lambda seed: with_random_rules(awkward_fleet(seed), seed),
    "orders": awkward_orders,
    "costs": lambda seed: with_costs(awkward_instance(seed, 5), seed),
    "everything": lambda seed: with_costs(with_random_rules(awkward_orders(seed), seed, 1), seed),
}


def any_kind(seed):
    return list(KINDS.values())[seed % len(KINDS)](seed)


def with_costs(instance, seed):
    solution = best_solution(instance)[1]
    return with_random_costs(instance, solution, seed, size=30) if solution else instance


def tree_run(instance, start=None, workers=1):
    run = Run(instance, Budget(600), workers=workers)
    if start:
        run.offer(start)
    tree.branch_and_price(instance, run)
    return run


def poor_start(instance):
    """The best solution if short roads were long."""
    upside_down = instance.replace(
        distance=np.where(instance.matrix < math.inf, 100 - instance.matrix, math.inf)
        * (1 - np.eye(instance.size))
    )
    start = best_solution(upside_down)[1]
    return start if start and hubroute.check(instance, start).feasible else None


@pytest.mark.parametrize("name", ["lrpspd-2", "fleet-3", "rules-14", "orders-3", "costs-3"])
def test_auto_proves_a_case_of_each_kind(name):
    instance, known = case(name)
    assert_proves(hubroute.solve(instance, iterations=50, workers=1, price=False), known.objective)


@pytest.mark.parametrize(
    "name", sorted({*case_names(), *(f"orders-{n}" for n in range(1, 7)), "costs-3", "costs-6"})
)
def test_tree_proves_each_case(name):
    instance, known = case(name)
    run = tree_run(instance)
    assert (run.proven, run.objective) == (True, pytest.approx(known.objective))


@pytest.mark.parametrize("detour", DETOURS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(1))
def test_tree_agrees_with_enumeration_from_a_poor_start_or_none(seed, kind, detour, monkeypatch):
    for change in DETOURS[detour]:
        monkeypatch.setattr(*change)
    number = 36 * seed + 5 * list(KINDS).index(kind) + list(DETOURS).index(detour)
    instance = KINDS[kind](number)
    run, best = (
        tree_run(instance, poor_start(instance) if number % 5 != seed % 5 else None),
        optimum(instance),
    )
    assert run.proven
    assert run.objective == pytest.approx(best)
    assert (run.findings.infeasible is not None) == (best == math.inf)


@pytest.mark.parametrize("seed", seeds(7))
def test_first_order_bounds_are_valid_without_a_good_solution(seed, monkeypatch):
    for change in [*LARGE, (Context, "offer", lambda *_: None), (tree._Worker, "_route_bound", give_up)]:
        monkeypatch.setattr(*change)
    instance = any_kind(1000 + seed)
    run, best = tree_run(instance, poor_start(instance)), optimum(instance)
    assert -math.inf < run.bound <= best + 1e-6 or best == math.inf
    assert run.findings.infeasible is None or best == math.inf


@pytest.mark.parametrize("seed", seeds(7))
def test_listing_all_routes_agrees_with_enumeration(seed):
    instance = any_kind(seed + 1)
    run, (best, solution) = Run(instance, Budget(600)), best_solution(instance)
    if start := poor_start(instance) or solution:
        run.offer(start)
        partition_all_routes(instance, run)
        assert run.bound == pytest.approx(best)
    assert run.objective == pytest.approx(best)


def give_up(*_):
    raise StoppedError


def test_a_bound_has_stalled_when_it_has_not_risen_for_a_share_of_its_time():
    budget = SimpleNamespace(elapsed=0.0, remaining=100.0)
    run = SimpleNamespace(budget=budget, best=object(), objective=100.0, bound=70.0)
    progress, seen = Progress(run), []
    for budget.elapsed, run.bound in (80, 70.0), (84, 95.0), (120, 95.1), (125, 95.1), (130, 99.5):
        seen.append(progress.stalled())
    assert seen == [False, False, False, True, False]


def test_two_workers_share_the_tree():
    instance = awkward_instance(4, customers=8)
    run = tree_run(instance, workers=2)
    assert (run.proven, run.objective) == (True, pytest.approx(optimum(instance)))


@pytest.mark.parametrize("seed", sorted({6, *seeds(1)}))
@pytest.mark.parametrize("field", ["rent", "vehicle"])
def test_huge_fixed_costs_hide_no_worse_routes(field, seed):
    instance = awkward_instance(4 + 3 * seed)
    nodes = [
        n.model_dump() | {"fixed_cost": n.fixed_cost + 4.4e8 * (n.role == "depot") + 0.5 * n.fixed_cost}
        for n in instance.nodes
    ]
    vehicle = {"capacity": instance.vehicle.capacity, "fixed_cost": 4.4e8 + 0.1}
    instance = instance.replace(**{"nodes": nodes} if field == "rent" else {"vehicle": vehicle})
    run = tree_run(instance, poor_start(instance))
    assert (run.proven, run.objective) == (True, pytest.approx(optimum(instance), abs=0.05, rel=0))


@pytest.mark.parametrize("seed", [2])
def test_tree_agrees_with_the_flow_model_from_a_poor_start(seed):
    instance = awkward_instance(seed, customers=10)
    start = hubroute.solve(instance, "search", iterations=1, workers=1).solution
    run = tree_run(instance, start)
    assert run.proven
    assert_proves(hubroute.solve(instance, "mip", start=run.best, time_limit=600), run.objective)


@pytest.mark.parametrize("checks", [1, 8, 64])
def test_bound_is_valid_wherever_the_tree_is_stopped(checks, monkeypatch):
    instance, calls = awkward_instance(4, customers=10), count()
    best = tree_run(instance).objective

    def require_time(context):
        if next(calls) >= checks:
            context.run.budget.cancel()
            raise StoppedError

    monkeypatch.setattr(Context, "require_time", require_time)
    assert 0 <= tree_run(instance).bound <= best + 1e-6


@pytest.mark.parametrize("seed", seeds(2))
def test_bound_stays_valid_when_pricing_is_too_hard(seed, monkeypatch):
    monkeypatch.setattr(pricer, "_MOST_PRICING_WORK", 0)
    instance = awkward_instance(seed)
    assert 0 < tree_run(instance).bound <= optimum(instance) + 1e-6


@pytest.mark.parametrize("seed", seeds(6))
def test_location_bound_never_overcharges_a_route_or_a_solution(seed):
    instance = (
        (awkward_fleet if seed % 2 else awkward_instance)(seed)
        if seed % 4
        else hubroute.generate("lrpspd", 8, seed)
    )
    run, customers, serving = (
        Run(instance),
        instance.customers.tolist(),
        ServingCosts(instance, kinds_of(instance)),
    )
    costs = {
        k: np.array(list(serving.of_depot(entry, serving.splits))) for entry, k in enumerate(instance.depots)
    }
    whole = np.array([serving.fixed_part(split) > 0 for split in serving.splits]) * min(
        v.fixed_cost for v in instance.fleet
    )
    for vehicle, depot, stops, cost in fleet_routes(instance):
        if instance.fleet[vehicle].available != 0:
            assert (
                whole + costs[depot][:, [customers.index(i) for i in stops]].sum(axis=1)
            ).max() <= cost + 1e-6
    location_bound(instance, run, steps=60)
    assert run.bound <= optimum(instance)


@pytest.mark.parametrize("seed", seeds(7))
def test_location_bound_holds_with_fleets_orders_rules_and_costs(seed, monkeypatch):
    monkeypatch.setattr("hubroute.decompose.lrpspd.location_bound._MANY_DEPOTS", 70 * (seed % 2))
    instance = any_kind(seed)
    run = Run(instance)
    location_bound(instance, run, steps=100)
    assert run.bound <= optimum(instance)


def test_location_bound_rises_with_a_rule():
    plain = hubroute.generate("lrpspd", 60, 1)
    runs = [Run(instance) for instance in (plain, plain.replace(min_sites=6))]
    for run in runs:
        location_bound(run.instance, run, steps=100)
    assert runs[1].bound > 1.2 * runs[0].bound


def test_auto_beats_the_simple_bound_where_the_tree_is_out_of_reach(monkeypatch):
    monkeypatch.setattr(pipelines, "_MOST_NODES_FOR_TREE", 0)
    instance = hubroute.generate("lrpspd", 300, 1)
    result = hubroute.solve(instance, iterations=200, workers=1, time_limit=600)
    assert 1.02 * simple_bound(instance) < result.bound < result.objective


def test_auto_proves_that_amounts_cannot_be_shared_out():
    # Any depot takes two customers at most, although their capacities add up to enough.
    depots = [{"id": f"d{k}", "role": "depot", "x": k, "y": 0, "capacity": 29} for k in range(4)]
    customers = [{"id": f"c{i}", "role": "customer", "x": i, "y": 5, "delivery": 10} for i in range(9)]
    instance = Instance(nodes=depots + customers, distance="euclidean", vehicle={"capacity": 50})
    assert hubroute.solve(instance, iterations=10).status == "infeasible"


@pytest.mark.parametrize("unit", [1e-10, 1e8])
def test_auto_is_right_in_any_unit_of_cost(unit):
    instance = awkward_instance(4, customers=5)
    scaled = instance.replace(
        distance=instance.matrix * unit,
        nodes=[node.model_copy(update={"fixed_cost": node.fixed_cost * unit}) for node in instance.nodes],
        vehicle={"capacity": instance.vehicle.capacity, "fixed_cost": instance.vehicle.fixed_cost * unit},
    )
    result = hubroute.solve(scaled, iterations=1)
    assert (result.status, result.objective / unit) == ("optimal", pytest.approx(optimum(instance)))


def test_auto_repeats_under_an_iteration_limit():
    instance = hubroute.generate("lrpspd", 20, 2)
    first, second = (hubroute.solve(instance, iterations=20, workers=1, time_limit=600) for _ in range(2))
    assert first.status == "optimal"
    assert (first.solution, first.statistics["nodes"]) == (second.solution, second.statistics["nodes"])


def test_bcp_searches_only_when_it_has_no_start():
    instance, known = case("lrpspd-3")
    for start in (None, known.solution):
        result = hubroute.solve(instance, "bcp", start=start, iterations=10)
        assert_proves(result, known.objective)
        assert any(stage.name == "search" for stage in result.stages) == (start is None)


def test_bcp_refuses_what_it_cannot_hold():
    with pytest.raises(hubroute.ModelTooLargeError, match="Use --method auto"):
        hubroute.solve(hubroute.generate("lrpspd", 2801, 1), "bcp")


def test_a_tiny_solve_does_not_price_routes(monkeypatch):
    monkeypatch.delattr(Context, "pricer")
    instance, known = case("lrpspd-1")
    assert_proves(hubroute.solve(instance, iterations=10), known.objective)


@pytest.mark.needs_data
@pytest.mark.parametrize(("name", "known"), [("coord20-5-1-W", 26468.86), ("Gaskell67-22x5-W", 653.80)])
def test_published_optima(name, known):
    result = hubroute.solve(name, iterations=2000, workers=1, time_limit=600)
    assert (result.status, result.objective) == ("optimal", pytest.approx(known, abs=0.005))
