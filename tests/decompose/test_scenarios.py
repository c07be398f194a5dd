"""Search and bounds over scenarios, against stored optima and against enumeration."""

import math

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.scenarios.dual_decomposition import DualDecomposition
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts
from hubroute.decompose.scenarios.routing.benders import Benders
from hubroute.decompose.scenarios.routing.cuts import RouteCut
from hubroute.decompose.scenarios.workers import Workers

from support import assert_proves, case, case_names, days, lrpspd, seeds

QUICK = {"workers": 1, "time_limit": 600, "price": False}


def decomposition(instance, run):
    """The tree alone, without any start."""
    first = FirstStage(instance)
    DualDecomposition(first, run, Workers(run), Cuts.none(len(first.sites))).solve()


@pytest.mark.parametrize("name", case_names("scenarios"))
def test_stored_optima_are_priced_and_proven(name):
    instance, stored = case(name)
    optimum = math.inf if stored.solution is None else stored.objective
    if stored.solution is not None:
        assert hubroute.check(instance, stored.solution).objective == pytest.approx(optimum)
    assert_proves(hubroute.solve(instance, "mip", start=stored.solution, **QUICK), optimum)
    if name in ("scenarios-1", "scenarios-3", "scenarios-4", "scenarios-6", "scenarios-10"):
        assert_proves(hubroute.solve(instance, iterations=200, **QUICK), optimum)


@pytest.mark.parametrize("seed", [5 * seed for seed in seeds(8)])
def test_hub_problems_agree_with_enumeration(seed):
    instance, optimum = days.hub_days(seed)
    assert_proves(hubroute.solve(instance, (decomposition, "mip")[seed % 3 == 2], **QUICK), optimum)
    assert_proves(hubroute.solve(instance, iterations=30, overrides={"average": False}, **QUICK), optimum)


@pytest.mark.parametrize("seed", [13 * seed for seed in seeds(4)])
def test_routing_agrees_with_enumeration(seed):
    instance, each = days.routing_days(seed, customers=3)
    optimum = days.routing_optimum(instance, each)
    for method in (decomposition, "mip"):
        assert_proves(hubroute.solve(instance, method, **QUICK), optimum)


@pytest.mark.parametrize("seed", [7 * seed for seed in seeds(7)])
def test_a_route_cut_from_any_point_holds_for_every_set_of_depots(seed):
    instance, each = days.routing_days(seed, customers=5)
    first, rng = FirstStage(instance), np.random.default_rng(seed)
    scenario, day = first.scenarios[number := seed % 2], each[seed % 2]
    if (start := lrpspd.best_solution(day)[1]) is None:
        start = hubroute.instances.lrpspd.Solution(routes=())
    own, state = scenario.may_open[scenario.rule_sites], None
    costs = {sites: days.day_cost(day, sites) for sites in days.depot_sets(instance)}
    for exact in (False, False, True, True):
        point, rents = np.minimum(1, 2 * rng.random(own.sum())), first.rents[number]
        cut = RouteCut(scenario, start, point, rents[own], exact, state, math.inf, 0.5)(Budget()).memory
        state = cut.state
        assert cut.constant > -math.inf
        for sites, cost in costs.items():
            opened = first.mask(sites)
            assert cut.constant + cut.slopes @ opened[own] + rents @ opened <= cost + 1e-6


@pytest.mark.parametrize("risk", ["expected", "worst"])
def test_benders_cuts_come_close_from_a_poor_start(risk):
    instance, stored = case("scenarios-10")
    instance = instance.replace(risk=risk)
    optimum = stored.objective if risk == "expected" else hubroute.solve(instance, "mip", **QUICK).objective
    run = Run(instance, Budget(600))
    run.offer(hubroute.solve(instance, "search", open=["A", "B", "C"], iterations=1, **QUICK).solution)
    Benders(FirstStage(instance), run, Workers(run)).solve()
    assert 0.85 * optimum < run.bound <= optimum < run.objective


@pytest.mark.parametrize("name", ["scenarios-2", "scenarios-7", "scenarios-9"])
def test_the_search_repeats_and_is_no_worse_than_its_first_network(name):
    instance, stored = case(name)
    first, again = (hubroute.solve(instance, "search", iterations=300, seed=3, **QUICK) for _ in range(2))
    assert first.solution == again.solution
    assert stored.objective - 1e-6 <= first.objective <= 1.1 * stored.objective


@pytest.mark.parametrize("problem", ["hndp", "uphlap"])
def test_equal_scenarios_cost_what_one_does(problem):
    instance, stored = case(f"{problem}-1")
    twice = instance.replace(scenarios=[{"id": "a"}, {"id": "b", "weight": 3}])
    assert_proves(hubroute.solve(twice, decomposition, **QUICK), stored.objective)
    assert_proves(hubroute.solve(twice, "mip", **QUICK), stored.objective)


def test_representatives_choose_the_sites_and_their_bound_is_not_the_results():
    instance = hubroute.generate("hlp", 8).replace(sample={"count": 9, "spread": 0.6})
    result = hubroute.solve(instance, iterations=50, overrides={"representatives": 3}, **QUICK)
    own, rows = result.statistics["representatives"], result.tables["representatives"]
    assert (len(result.solution.scenarios), len(rows)) == (9, 3)
    assert sum(row["probability"] for row in rows) == pytest.approx(1)
    assert own["bound"] == pytest.approx(own["objective"], rel=1e-5)
    assert result.bound < 0.99 * own["bound"]
    assert any("3 representatives alone" in notice for notice in result.notices)


def test_other_processes_and_a_cluster_give_the_same_answers(monkeypatch):
    from distributed import Client

    from hubroute.decompose.scenarios import workers
    from hubroute.decompose.scenarios.subproblems import Subproblem

    scenarios = list(FirstStage(case("scenarios-4")[0]).scenarios)
    tasks = [Subproblem(scenario, "search", 600, {"iterations": 20}) for scenario in scenarios]
    expected = [task(Budget()).objective for task in tasks]
    monkeypatch.setattr(workers, "_START_AFTER_SECONDS", 0.0)
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **options) as client:
        for count, scheduler in ((2, None), (1, client)):
            with Workers(run := Run(scenarios[0], Budget(600), workers=count), scheduler) as pool:
                while not pool.solved["elsewhere"] and pool.count == 2:
                    assert [answer.objective for answer in pool.map(tasks, run.budget)] == expected
                assert (pool.count, run.findings.notices) == (2, [])


@pytest.mark.parametrize("seed", [4 * seed + 2 for seed in seeds(3)])
def test_benders_cuts_hold_under_fixed_territories(seed):
    instance, each = days.routing_days(seed)
    optimum, run = days.routing_optimum(instance, each), Run(instance, Budget(600))
    if optimum < math.inf:
        run.offer(hubroute.solve(instance, "mip", gap=0.9, **QUICK).solution)
        (benders := Benders(first := FirstStage(instance), run, Workers(run))).solve()
        assert benders.master.best_set(benders.cuts, first.required, first.allowed, run.budget)[0] <= optimum
