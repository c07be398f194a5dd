"""The bound for large instances, forced onto small ones."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import hubroute
from hubroute.core import Budget, Run
from hubroute.decompose.hndp.layers import tree
from hubroute.decompose.hndp.layers.loads import Loads
from hubroute.decompose.hndp.routes import listing

from support import ROOT, assert_proves, case, seeds
from support.hndp import awkward_instance, optimum, priced_instance, ruled_instance


@pytest.fixture
def on_layers(monkeypatch):
    monkeypatch.setattr(listing, "MOST_NODES", 0)


def _from_a_poor_start(instance):
    return hubroute.solve(instance, iterations=1, workers=1, time_limit=600)


@pytest.mark.parametrize("seed", seeds(12))
def test_layers_agree_with_enumeration(seed, on_layers, monkeypatch):
    # Large fleets stay pooled for longer.
    monkeypatch.setattr(tree, "_FEW_VEHICLES", 6 * (seed // 4 % 2))
    assert_proves(_from_a_poor_start(awkward_instance(seed)), optimum(seed))


@pytest.mark.parametrize("build", [ruled_instance, priced_instance])
@pytest.mark.parametrize("seed", seeds(5))
def test_layers_agree_with_enumeration_under_rules_and_costs(seed, build, on_layers):
    instance, best = build(seed)
    assert_proves(_from_a_poor_start(instance), best)


@pytest.mark.parametrize("seed", seeds(2))
def test_layers_stay_below_a_good_network(seed):
    """Too large to enumerate. Without an incumbent, nothing hides a bound that is too high."""
    size = 6 + seed % 7
    generated = hubroute.generate("hndp", size, seed, economies=0.21)
    instance = generated if seed % 2 else awkward_instance(seed // 2, size, fleet=(size, size))
    found, run = hubroute.solve(instance, "search", iterations=30_000, workers=1), Run(instance, Budget())
    search = tree.new_tree(instance, run)
    search.explore(tree.Worker(tree.SharedData(instance), run, search), most_nodes=40)
    assert search.bound <= (math.inf if found.solution is None else found.objective * (1 + 1e-9))


@pytest.mark.parametrize("most_listed", [0, 15])
def test_a_huge_rent_hides_no_worse_network(most_listed, monkeypatch):
    monkeypatch.setattr(listing, "MOST_NODES", most_listed)
    instance, best = awkward_instance(1), optimum(1)
    forced, *others = instance.nodes
    rented = instance.replace(
        nodes=[forced.model_copy(update={"hub_cost": forced.hub_cost + 4.4e8}), *others]
    )
    result = _from_a_poor_start(rented)
    assert (result.status, result.objective - 4.4e8) == ("optimal", pytest.approx(best))


def test_roads_of_almost_no_length_give_no_false_proof(on_layers):
    instance = hubroute.load(ROOT / "tests" / "field" / "near-zero-roads" / "instance.json")
    assert_proves(_from_a_poor_start(instance), 255.000004)


def test_a_second_worker_joins_the_tree():
    instance, known = case("hndp-4")
    run = Run(instance, Budget())
    search, shared = tree.new_tree(instance, run), tree.SharedData(instance)
    search.explore(*(tree.Worker(shared, run, search) for _ in range(2)))
    assert run.proven
    assert run.objective == pytest.approx(known.objective)


def test_without_flows_the_rules_choose_the_hubs(on_layers):
    instance = case("hndp-6R")[0].replace(flows=[], min_sites=2)
    assert_proves(_from_a_poor_start(instance), sum(sorted(instance.hub_costs)[:2]))


def _most_handled(volumes, capacity, stops, hubless):
    """Load a stretch with as much of its stops' own freight as fits."""
    size, own = len(stops), volumes[np.ix_(stops, stops)]
    pairs = [(i, j) for i in range(size) for j in range(size) if i < j or (hubless and i != j)]
    legs = np.arange(size + (not hubless))
    rides = [(i < legs) & (legs <= j) if i < j else (i < legs) | (legs <= j) for i, j in pairs]
    ends = [] if hubless else [*(legs > i for i in range(size)), *(legs <= i for i in range(size))]
    uses = [[pair[end] == i for pair in pairs] for end in (0, 1) for i in range(size)]
    return -linprog(
        [-2] * len(pairs) + [-1] * len(ends),
        np.vstack([np.array(rides + ends).T, np.hstack([uses, np.eye(2 * size)[:, : len(ends)]])]),
        [capacity] * len(legs) + [*volumes[stops].sum(axis=1), *volumes[:, stops].sum(axis=0)],
        bounds=[(0, own[pair]) for pair in pairs] + [(0, None)] * len(ends),
    ).fun


@pytest.mark.parametrize("seed", seeds(6))
def test_load_rows_allow_whatever_fits_on_a_stretch(seed):
    rng = np.random.default_rng(seed)
    instance = hubroute.generate("hndp", 14, seed, economies=0.1) if seed % 2 else awkward_instance(seed, 14)
    instance = instance.replace(max_route_time=1e4)
    loads, unit = Loads(instance, 0), instance.fleet.capacity.max()
    for size in range(2, 15, 2):
        stops, hubless = rng.permutation(14)[:size], int(rng.random() < 0.3)
        most = _most_handled(instance.volumes / unit, instance.fleet.capacity[0] / unit, stops, hubless)
        limit, _ = loads.tightest(np.isin(np.arange(14), stops) * 1.0, 1 - hubless, hubless)
        assert most <= limit + 1e-7
