"""Fleets, shifts and windows: the checker, the schedule, and the plain reasons for infeasibility."""

import itertools

import numpy as np
import pytest

import hubroute
from hubroute.core.registry import find_problem
from hubroute.instances.lrpspd import Instance, Route
from hubroute.instances.lrpspd.schedule import duration, schedule
from hubroute.instances.schema.changes import with_changes

from support import awkward_distances, case, case_names, seeds

PROBLEM = find_problem("lrpspd")


def line(**changes):
    """A depot at 0, and customers at 10 and 20."""
    nodes = [
        {"id": "D", "role": "depot", "x": 0, "y": 0},
        {"id": "a", "role": "customer", "x": 10, "y": 0, "delivery": 6, "service_time": 2},
        {"id": "b", "role": "customer", "x": 20, "y": 0, "delivery": 6, "earliest": 50},
    ]
    vehicles = [{"id": "van", "capacity": 12, "cost_per_distance": 2}]
    plain = Instance(nodes=nodes, distance="euclidean", vehicles=vehicles)
    return with_changes(plain, {key.replace("__", "."): value for key, value in changes.items()})


ROUTE = Route(depot="D", vehicle="van", stops=("a", "b"))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"nodes__a__latest": 9}, "reaches 'a' at 10; the latest is 9"),
        ({"nodes__D__latest": 69}, "reaches 'D' at 70"),
        ({"vehicles__van__max_duration": 41}, "takes 42"),
        ({"vehicles__van__max_duration": 59, "nodes__a__latest": 20}, "takes 60"),
        ({"vehicles__van__max_distance": 39}, "is 40 long"),
        ({"vehicles__van__available": 0}, "0 are available"),
        ({"nodes__D__max_routes": 0}, "max_routes is 0"),
        ({"travel_time": [[0, None, 1], [1, 0, 1], [1, 1, 0]]}, "no travel time"),
    ],
)
def test_the_checker_names_each_limit(changes, expected):
    verdict = hubroute.check(line(**changes), {"routes": [ROUTE]})
    assert (verdict.objective, len(verdict.violations)) == (80, 1)
    assert expected in verdict.violations[0]


@pytest.mark.parametrize("seed", seeds(30))
def test_the_schedule_is_the_shortest_of_all_departures(seed):
    rng = np.random.default_rng(seed)
    opens = rng.integers(0, 60, 4).tolist()
    nodes = [{"id": "D", "role": "depot"}] + [
        {
            "id": i,
            "role": "customer",
            "earliest": t,
            "latest": t + int(rng.integers(20, 90)),
            "service_time": 1,
        }
        for i, t in enumerate(opens)
    ]
    times = awkward_distances(rng, 5, longest=12)
    instance = Instance(nodes=nodes, distance=times, vehicle={"capacity": 1})
    durations = []
    for departure in range(150):
        now, late = departure, False
        for i, j in itertools.pairwise([0, 1, 2, 3, 4, 0]):
            now = max(now + times[i, j], instance.earliest[j])
            late, now = late or now > instance.latest[j], now + instance.service_time[j]
        durations += [] if late else [now - departure]
    route = Route(depot="D", stops=instance.ids[1:])
    assert hubroute.check(instance, {"routes": [route]}).feasible == bool(durations)
    assert not durations or duration(schedule(instance, route)) == min(durations)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"nodes__a__latest": 9}, "'a' cannot be reached before 10, but its window closes at 9"),
        ({"nodes__D__latest": 69}, "out until 70, but it must be back by 69"),
        (
            {"vehicles__van__max_duration": 30},
            "'b' needs a shift of at least 40, but the max_duration of 'van' is 30",
        ),
        ({"vehicles__van__max_distance": 30}, "'b' needs a round trip of at least 40"),
        (
            {"vehicles__van__available": 1, "vehicles__van__capacity": 11},
            "hold 11 together, but the total delivery is 12",
        ),
        ({"vehicles__van__available": 0}, "fleet is too small"),
    ],
)
def test_an_impossible_instance_gets_both_numbers(changes, expected):
    result = hubroute.solve(line(**changes))
    assert (result.status, expected in result.notices[0]) == ("infeasible", True)


def test_a_detour_that_is_quicker_is_no_reason_for_infeasibility():
    instance = line(travel_time=[[0, 1, 99], [1, 0, 1], [1, 1, 0]], nodes__b__latest=50)
    assert PROBLEM.why_infeasible(instance) is None


@pytest.mark.parametrize("seed", seeds(40))
def test_packing_is_ruled_out_exactly_when_enumeration_finds_none(seed):
    rng = np.random.default_rng(seed)
    loads, holds = rng.integers(1, 9, (5, 2)), rng.integers(7, 14, 3)
    nodes = [{"id": f"d{k}", "role": "depot", "capacity": held} for k, held in enumerate(holds.tolist())]
    nodes += [
        {"id": i, "role": "customer", "delivery": d, "pickup": p} for i, (d, p) in enumerate(loads.tolist())
    ]
    instance = Instance(nodes=nodes, distance=np.ones((8, 8)) - np.eye(8), vehicle={"capacity": 99})
    fits = any(
        all((loads[np.array(homes) == k].sum(axis=0) <= holds[k]).all() for k in range(3))
        for homes in itertools.product(range(3), repeat=5)
    )
    assert (PROBLEM.why_infeasible(instance) is None) == fits


@pytest.mark.parametrize("name", case_names("fleet"))
def test_the_simple_bound_holds_and_routes_show_their_times(name):
    instance, known = case(name)
    assert 0 < PROBLEM.simple_bound(instance) <= known.objective
    for route in hubroute.describe(instance, known.solution).tables["routes"]:
        assert route["duration"] == pytest.approx(route["return"] - route["departure"])
        assert route["vehicle"] in {vehicle.id for vehicle in instance.fleet}


def test_generated_fleets_can_serve_each_customer_alone():
    instance = hubroute.generate("lrpspd", 40, 3, windows=True, vehicle_types=3, depots=1, depot_slack=1)
    routes = [Route(depot="1", vehicle="type 1", stops=(node,)) for node in instance.ids[1:]]
    assert hubroute.check(instance, {"routes": routes}).feasible
    assert (len(instance.fleet), instance.timed) == (3, True)
