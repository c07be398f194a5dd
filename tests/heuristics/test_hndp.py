import math
from functools import cache

import numpy as np
import pytest

import hubroute
from hubroute.heuristics.hndp import reporting
from hubroute.heuristics.hndp.paper import operators
from hubroute.heuristics.hndp.paper.draft import Draft, cover_node_flows, reconnect
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp.design import Service, cycle_length, services_of

from support import case, case_names, seeds
from support.hndp import awkward_instance, least_overflow, optimum, random_network


@pytest.mark.parametrize("seed", seeds(40))
def test_router_agrees_with_the_lp_over_all_paths(seed):
    instance, services, hubs = random_network(seed)
    solution = Router(instance).solution(services, hubs)
    assert (solution is not None) == (least_overflow(instance, services, hubs) < 1e-7)
    assert solution is None or hubroute.check(instance, solution).feasible


@pytest.mark.parametrize("seed", seeds(16))
def test_search_finds_the_enumerated_optimum(seed):
    result = hubroute.solve(awkward_instance(seed), "search", iterations=40_000, workers=1)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(optimum(seed))


@pytest.mark.parametrize("name", case_names("hndp"))
def test_search_finds_the_optimum_of_each_case(name):
    instance, known = case(name)
    result = hubroute.solve(instance, "search", iterations=100_000, workers=1)
    assert result.objective == pytest.approx(known.objective)


def test_a_limit_too_short_to_write_the_paths_is_kept_and_explained(monkeypatch):
    monkeypatch.setattr(reporting, "_SECONDS_PER_FLOW", 100.0)
    result = hubroute.solve("8R-0.34", "search", workers=1)
    assert (result.solution, result.status) == (None, "unknown")
    assert "each of 56 flows" in result.notices[0]


@cache
def _start(seed):
    instance = hubroute.generate("hndp", 14, seed)
    return instance, hubroute.solve(instance, "search", iterations=5000, workers=1).solution


def _draft(seed):
    instance, start = _start(seed)
    hubs = [instance.index[hub] for hub in start.hubs]
    return Draft(instance, services_of(instance, start.routes), hubs, np.random.default_rng(seed), 4)


@pytest.mark.parametrize("repair", operators.REPAIR)
@pytest.mark.parametrize("destroy", operators.DESTROY)
def test_destroy_and_repair_keep_routes_simple_and_in_time(destroy, repair):
    draft = _draft(1)
    before, removed = list(draft.services), destroy(draft, 0.6)
    assert draft.services != before
    assert not set(removed) & draft.visits().keys()
    repair(draft, removed)
    cover_node_flows(draft)
    assert len(draft.visits()) == draft.instance.size
    for _, stops in draft.services:
        assert len(set(stops)) == len(stops) > 1
        assert cycle_length(draft.instance.matrix, stops) <= draft.instance.reach


@pytest.mark.parametrize("operator", operators.HUB)
def test_a_hub_operator_closes_idle_hubs_and_opens_one(operator):
    draft = _draft(2)
    useful, draft.hubs = {k for k, count in draft.visits().items() if count > 1}, set(range(14))
    operator(draft)
    assert useful < draft.hubs
    assert len(draft.hubs) == len(useful) + 1


def test_reconnection_lets_a_route_call_in_another_part_or_adds_a_shuttle():
    instance, _ = case("hndp-6R")
    clusters = [Service(0, (0, 5, 2)), Service(0, (1, 3, 4))]
    for limit, routes in ((100, 2), (24, 3)):
        draft = Draft(instance.replace(max_route_time=limit), clusters, (), np.random.default_rng(0), 4)
        reconnect(draft)
        assert len(draft.services) == routes
        assert max(draft.visits().values()) == 2


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("method", "kinds"), [("tdalns", "DDDDDDRRRHHH"), ("bualns", "DDDDDDRRR")])
def test_alns_improves_its_start_and_counts_each_operator(method, kinds, exact):
    result = hubroute.solve(hubroute.load("9R-0.80"), method, iterations=100, overrides={"exact_cvp": exact})
    table = result.tables["operators"]
    assert result.objective < next(point.objective for point in result.history if point.objective)
    assert "".join(row["operator"][0] for row in table) == kinds
    assert sum(row["uses"] for row in table[:6]) == sum(row["uses"] for row in table[6:9]) == 100
    assert len({row["weight"] for row in table}) > 1


@pytest.mark.parametrize("method", ["tdalns", "bualns"])
@pytest.mark.parametrize("seed", seeds(4))
def test_alns_returns_a_checked_solution_on_awkward_data(seed, method):
    result = hubroute.solve(awkward_instance(seed), method, iterations=55, workers=1)
    assert (result.solution is None) == (optimum(seed) == math.inf)
    assert result.solution is None or result.objective >= optimum(seed) - 1e-9
