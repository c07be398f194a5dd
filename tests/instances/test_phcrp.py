import math

import pytest

import hubroute
from hubroute.instances.phcrp.bounds import simple_bound

from support import case
from support.phcrp import awkward_instance, optimum


def routes(*tours):
    return {"routes": [{"hub": tour[0], "stops": list(tour[1:])} for tour in tours]}


@pytest.mark.parametrize(
    ("solution", "expected"),
    [
        (routes("GA", "DB", "GE", "DF"), "'C' is visited 0 times"),
        (routes("GA", "DB", "GEC", "DFC"), "'C' is visited 2 times"),
        (routes("GAE", "DB", "G", "DFC"), "Route 3 has no stops"),
        (routes("GAE", "DB", "DFC"), "'G' has 1 routes"),
        (routes("GA", "GEDBFC"), "There are 1 hubs"),
        (routes("GA", "DBG", "GE", "DFC"), "'G' is also a stop"),
        (routes("GA", "DBZ", "GE", "DFC"), "No node has the id 'Z'"),
        (routes(), "There are 0 hubs"),
    ],
)
def test_checker_names_the_broken_rule(solution, expected):
    assert expected in " ".join(hubroute.check(case("phcrp-1")[0], solution).violations)


def test_checker_refuses_missing_roads_and_forced_sites():
    instance, known = case("phcrp-1")
    distance = instance.matrix.copy()
    distance[instance.index["F"], instance.index["C"]] = math.inf
    verdict = hubroute.check(instance.replace(distance=distance, open=["A"], closed=["G"]), known.solution)
    assert (verdict.objective, len(verdict.violations)) == (None, 3)


def test_parcel_for_the_previous_stop_rides_the_whole_tour():
    points = {"H": (0, 0), "A": (0, 6), "B": (1, 6), "C": (1, -2)}
    nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in points.items()]
    instance = hubroute.load({"problem": "phcrp", "nodes": nodes, "distance": {"minkowski": 1}, "hubs": 1})
    trip = hubroute.describe(instance, routes("HABC")).tables["longest_trip"]
    assert trip == [{"from": "B", "to": "A", "length": 17}]


@pytest.mark.parametrize("seed", range(42))
def test_simple_bound_is_valid(seed):
    instance = awkward_instance(seed)
    assert simple_bound(instance) <= optimum(instance) + 1e-9


def test_too_many_routes_are_explained():
    result = hubroute.solve(case("phcrp-1")[0], overrides={"vehicles_per_hub": 3})
    assert result.status == "infeasible"
    assert "need 8 nodes, but there are 7" in result.notices[0]
