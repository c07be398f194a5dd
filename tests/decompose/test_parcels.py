"""Parcel networks: the checker, the search, the model and the tree against enumeration."""

import math
from itertools import product

import numpy as np
import pytest

import hubroute
from hubroute.core import Budget, InputError, Run, describe
from hubroute.decompose.uphlap.parcels import tree
from hubroute.instances.uphlap.bounds import simple_bound, why_infeasible
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.uphlap import tight_model
from hubroute.models.uphlap.trucks import rounded_cut_sets

from support import SOLVERS, assert_model_proves, assert_proves, case, case_fields, case_names, seeds
from support.parcels import awkward_parcels, improving_networks, optimum


@pytest.mark.parametrize("name", case_names("trucks"))
def test_each_case_is_priced_described_and_proven(name):
    instance, known = case(name)
    verdict, tables = hubroute.check(instance, known.solution), describe(instance, known.solution).tables
    assert verdict.feasible
    assert verdict.objective == pytest.approx(known.objective)
    assert sum(way["share"] for way in tables["ways"]) == pytest.approx(1)
    assert all(hub["volume"] <= hub["capacity"] for hub in tables["hubs"])
    for lane in tables["arcs"] if instance.whole_trucks else ():
        assert lane["trucks"] - 1 < lane["volume"] / 100 == pytest.approx(lane["fill"] * lane["trucks"])
    assert_proves(hubroute.solve(instance, iterations=20, workers=1), known.objective)


@pytest.mark.parametrize("seed", seeds(24))
def test_the_tree_proves_the_optimum_from_a_poor_start(seed, monkeypatch):
    # Most seeds take the way of large instances, through the Lagrangian bound.
    monkeypatch.setattr(tree, "_FEW_PATHS", 0 if seed % 3 else 10**6)
    monkeypatch.setattr(tree, "_STEPS", 40)
    instance = awkward_parcels(seed)
    found, best = improving_networks(instance), optimum(instance)
    run, bounds = Run(instance, Budget(600)), []
    run.findings.listeners.append(lambda event, value: event == "bound" and bounds.append(value))
    if len(found) > 1 and seed % 4:
        cost, start = found[-2 if seed % 2 else 0]
        run.offer(start)
        assert run.objective == pytest.approx(cost)
    if why_infeasible(instance) is None:
        tree.prove_parcels(instance, run)
        assert run.proven
        least = simple_bound(instance) + instance.cost_terms.least
        assert max([least, *bounds]) <= best + 1e-7 * abs(best)
    assert run.objective == pytest.approx(best)


@pytest.mark.parametrize("seed", seeds(8))
def test_search_and_model_find_the_optimum(seed):
    instance = awkward_parcels(seed)
    best, found = optimum(instance), hubroute.solve(instance, "search", iterations=400, workers=1)
    assert found.objective == (None if best == math.inf else pytest.approx(best))
    assert_model_proves(tight_model(instance), instance, SOLVERS[seed % 3 == 2], best)


def test_the_neighbourhood_search_takes_a_parcel_network():
    instance, known = case("trucks-2")
    assert_proves(hubroute.solve(instance, "matheuristic", workers=1), known.objective)


def test_the_model_takes_a_start():
    instance, known = case("trucks-1")
    load_solution(model := tight_model(instance), known.solution)
    assert read_solution(model) == known.solution
    assert solve_model(model, warm_start=True).warm_start


def test_no_loading_breaks_a_rounded_cut_set():
    rng, loadings = np.random.default_rng(0), np.array(list(product([0, 1], repeat=6)))
    for _ in range(200):
        size, share = rng.integers(0, 25, 6) / 10, rng.random(6).round(1)
        cuts = rounded_cut_sets(np.zeros(6, int), size, share, np.array([size @ share]))
        assert (np.ceil(loadings @ size - 1e-9) >= cuts.side + loadings @ cuts.weight - 1e-9).all()


def test_an_overloaded_hub_is_named():
    fields, known = case_fields("trucks-1"), case("trucks-1")[1]
    fields["nodes"][-1]["capacity"] = 10
    assert (
        "Hub 'G' sorts 21; its capacity is 10."
        in hubroute.check(hubroute.load(fields), known.solution).violations
    )


@pytest.mark.parametrize(
    ("capacity", "reason"),
    [(100, "Flow 4 (freight from 'A' to 'D') has a volume of 113"), (113, "at most 226; the flows need 227")],
)
def test_what_the_hubs_cannot_sort_is_named(capacity, reason):
    fields = case_fields("trucks-1") | {"min_hub_touches": 1, "new_hubs": 1}
    fields["flows"] = [flow | {"max_time": None} for flow in fields["flows"]]
    for node in fields["nodes"][4:]:
        node["capacity"] = capacity
    assert reason in why_infeasible(hubroute.load(fields))


@pytest.mark.parametrize("settings", [{"method": "ga"}, {"method": "mip", "formulation": "paper"}])
def test_the_methods_of_the_thesis_name_what_it_lacks(settings):
    with pytest.raises(
        InputError, match=r"lacks truck\.whole, a hub's capacity, min_hub_touches, new_hubs = null"
    ):
        hubroute.solve(case("trucks-1")[0], **settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"min_hub_touches": 3}, "above max_hub_touches"),
        ({"unit_arc_cost": 1 - np.eye(7)}, "whole trucks take its place"),
        ({"nodes.A.capacity": 5}, "only hubs have one"),
        ({"nodes.E.handling_cost": -1}, "handling_cost: -1 is not allowed"),
    ],
)
def test_fields_that_do_not_fit_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        hubroute.solve(case("trucks-1")[0], overrides=changes)
