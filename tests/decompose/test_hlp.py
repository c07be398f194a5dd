"""The exact methods of ``hlp`` against enumeration."""

import math
from itertools import islice, product

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.hlp import multiple, single
from hubroute.decompose.hlp.knapsack import new_knapsack, pack
from hubroute.decompose.hlp.linearisation import linearise
from hubroute.decompose.hlp.path_cuts import add_origin, paths_of, point_at
from hubroute.decompose.hlp.pipelines import bound
from hubroute.heuristics.hlp.multiple import MultipleAllocation, legs_of
from hubroute.instances.hlp import Instance
from hubroute.models import solve_model
from hubroute.models.hlp import tight_model

from support import assert_proves, awkward_distances, seeds
from support.hlp import awkward_instance, optimum, ranked, with_costs, with_rules


def assert_tree_proves(instance, place):
    """Start from the solution at ``place`` in the ranking, or from none. No bound may pass the optimum."""
    ranking = list(islice(ranked(instance), place or 1))
    run, bounds = Run(instance, Budget(120)), []
    run.findings.listeners.append(lambda event, value: event == "bound" and bounds.append(value))
    if place and ranking:
        run.offer(ranking[-1][1])
    bound(instance, run)
    assert run.proven
    if ranking:
        assert run.objective == pytest.approx(ranking[0][0], rel=1e-6)
        assert max(bounds) <= ranking[0][0] + 1e-9 * (1 + abs(ranking[0][0]))
    else:
        assert run.findings.infeasible


@pytest.fixture
def no_rounding(monkeypatch):
    """A good incumbent would hide a bound that cuts off the optimum, so only leaves may give solutions."""
    monkeypatch.setattr(single._Solver, "_round_off", lambda *_: None)
    monkeypatch.setattr(multiple._Solver, "_round_off", lambda *_: False)


@pytest.mark.parametrize("seed", seeds(24))
def test_the_tree_proves_the_optimum_from_a_poor_start(seed, no_rounding):
    assert_tree_proves(awkward_instance(seed, 7), place=[2, 0, 40, 3][seed % 4])


@pytest.mark.parametrize("seed", seeds(24))
def test_the_tree_proves_the_optimum_under_rules(seed, no_rounding):
    assert_tree_proves(with_rules(awkward_instance(1000 + seed), seed), place=[2, 0, 20, 3][seed % 4])


@pytest.mark.parametrize("seed", seeds(24))
def test_the_tree_proves_the_optimum_with_costs_and_soft_rules(seed, no_rounding):
    assert_tree_proves(with_costs(awkward_instance(7000 + seed), seed), place=[2, 0, 20, 3][seed % 4])


@pytest.mark.parametrize("seed", seeds(9))
def test_search_and_model_find_the_optimum_with_costs_and_soft_rules(seed):
    instance = with_costs(awkward_instance(8000 + seed, 5), seed)
    best, found = optimum(instance), hubroute.solve(instance, "search", iterations=1500, workers=1)
    assert best == math.inf or found.bound <= found.objective == pytest.approx(best)
    assert_proves(hubroute.solve(instance, "mip", price=False), best)


@pytest.mark.parametrize("seed", seeds(9))
def test_the_tree_is_exact_with_the_coarse_groups_of_large_instances(seed, no_rounding, monkeypatch):
    monkeypatch.setattr(single, "_group_count", lambda _: 2)
    monkeypatch.setattr(multiple, "_MOST_REGIONS", 2)
    monkeypatch.setattr(multiple, "_BATCHES_FROM", 0)
    monkeypatch.setattr(multiple, "_KEPT_BESIDES", -2)
    assert_tree_proves(awkward_instance(2000 + seed, 7), place=2)


@pytest.mark.parametrize("seed", seeds(18))
def test_auto_proves_the_optimum(seed):
    instance = awkward_instance(3000 + seed)
    instance = with_rules(instance, seed) if seed % 2 else instance
    assert_proves(hubroute.solve(instance, iterations=20, workers=1, price=False), optimum(instance))


@pytest.mark.parametrize("seed", seeds(6))
def test_rents_that_dwarf_the_rest_hide_no_saving(seed):
    instance = awkward_instance(4000 + seed)
    nodes = [node.model_copy(update={"hub_cost": 4.4e8 + (node.hub_cost or 0)}) for node in instance.nodes]
    instance = instance.replace(nodes=nodes, hubs=3)
    ranking = list(islice(ranked(instance), 5))
    result = hubroute.solve(instance, bound, start=ranking[-1][1] if ranking else None, workers=1)
    assert_proves(result, ranking[0][0] if ranking else math.inf)
    assert not ranking or result.objective == pytest.approx(ranking[0][0], rel=0, abs=2)


@pytest.mark.parametrize("seed", seeds(6))
def test_roads_typed_as_huge_numbers_count_in_full(seed, no_rounding):
    instance = awkward_instance(5000 + seed)
    huge = (np.random.default_rng(seed).random((6, 6)) < 0.25) & ~np.eye(6, dtype=bool)
    assert_tree_proves(instance.replace(distance=np.where(huge, 1e9, instance.matrix)), place=2 * (seed % 2))


@pytest.mark.parametrize("seed", seeds(6))
def test_the_tree_is_exact_when_memory_makes_it_go_depth_first(seed, no_rounding, monkeypatch):
    monkeypatch.setattr(single, "_MOST_WAITING_BYTES", 0)
    monkeypatch.setattr(single, "_AT_ROOT", single._Effort(10, 1, 1e9))
    monkeypatch.setattr(single, "_IN_TREE", single._Effort(10, 1, 1e9))
    assert_tree_proves(with_rules(awkward_instance(6000 + 3 * seed), seed), place=10)


@pytest.mark.parametrize("seed", seeds(2))
def test_the_tree_agrees_with_the_model_beyond_enumeration(seed):
    options = [{"capacities": True, "hub_costs": True}, {"allocation": "multiple", "hubs": 4}][seed % 2]
    instance = hubroute.generate("hlp", 9, seed, **options)
    noise = np.random.default_rng(seed).uniform(0.5, 2, (9, 9))
    instance = instance.replace(distance=instance.matrix * noise)
    assert_proves(hubroute.solve(instance, bound, workers=1), solve_model(tight_model(instance)).objective)


@pytest.mark.parametrize("seed", seeds(6))
def test_a_linearisation_is_below_every_network_and_tight_at_its_own(seed):
    rng = np.random.default_rng(seed)
    line, flows = awkward_distances(rng, 4, symmetric=seed % 2), rng.random((5, 5)) * (1 - np.eye(5))
    networks = np.array(list(product(range(4), repeat=5)))
    true = (flows * line[networks[:, :, None], networks[:, None, :]]).sum(axis=(1, 2))
    own, slack = rng.integers(len(networks)), rng.random((5, 4)) * 50
    for point, groups in product((rng.dirichlet([0.4] * 4, 5), np.eye(4)[networks[own]]), (2, 5)):
        estimate = linearise(point, slack, flows, line, groups)[np.arange(5), networks].sum(axis=1)
        assert (estimate <= true + 1e-9).all()
    assert estimate[own] == pytest.approx(true[own])


@pytest.mark.parametrize("seed", seeds(6))
def test_a_path_cut_is_below_every_network_and_equals_the_path_lp(seed):
    rng = np.random.default_rng(seed)
    fields = {"distance": awkward_distances(rng, 5), "flows": rng.random((5, 5)), "alpha": 0.3}
    instance = Instance(nodes=range(5), allocation="multiple", **fields)
    share, rebates = rng.uniform(0.2, 0.8, 5) * (np.arange(5) != seed % 5), np.zeros(5)
    paths, pricing = paths_of(legs_of(instance), np.arange(5)), MultipleAllocation(instance)
    share[(seed + 1) % 5] = 0.8
    prices, point = np.zeros(1), point_at(legs_of(instance), np.arange(5), paths, share, True)
    for origin in range(5):
        add_origin(paths, point, origin, np.zeros(5, int), prices, rebates[None])
    price = prices[0]
    for hubs in filter(any, product([0, 1], repeat=5)):
        assert price - rebates @ hubs <= pricing.price(frozenset(np.flatnonzero(hubs))).cost + 1e-9
    model = tight_model(instance)
    for k, variable in model.hub.items():
        variable.domain = model.path[next(iter(model.path))].domain
        variable.fix(share[k])
    assert price - rebates @ share == pytest.approx(solve_model(model).objective)


def test_the_knapsack_agrees_with_enumeration():
    rng, work, chosen = np.random.default_rng(0), new_knapsack(8), np.empty(8, dtype=np.int64)
    packings = np.array(list(product([0, 1], repeat=8)))
    for _ in range(100):
        profit, weight, room = rng.random(8) + 0.01, rng.integers(0, 9, 8), float(rng.integers(0, 30))
        work.item[:], work.profit[:], work.weight[:] = range(8), profit, weight
        most, relaxed, _, count = pack(work, 8, room, chosen)
        assert most == pytest.approx((packings @ profit)[packings @ weight <= room].max())
        assert relaxed >= most == pytest.approx(profit[chosen[:count]].sum())
        assert weight[chosen[:count]].sum() <= room
