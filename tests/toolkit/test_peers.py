import json

import pytest

import hubroute
from hubroute.bench import peers
from hubroute.core import InputError

from support import case, cli

stop = pytest.importorskip("pyvrp.stop")


@pytest.mark.parametrize("name", ["lrpspd-1", "lrpspd-2"])
def test_both_programs_solve_the_same_routing_problem(name):
    instance = peers.routing_only(case(name)[0])
    theirs = hubroute.check(instance, peers.solve_with_pyvrp(instance, stop.MaxIterations(1000), seed=0))
    assert theirs.feasible
    assert theirs.breakdown["depots"] == 0
    assert theirs.objective == pytest.approx(hubroute.solve(instance, "search", iterations=5000).objective)


@pytest.mark.parametrize("windows", [False, True])
def test_both_programs_solve_the_same_fleet_problem(windows):
    generated = hubroute.generate("lrpspd", 11, 3, depots=1, windows=windows, vehicle_types=2)
    instance = peers.routing_only(generated)
    theirs = hubroute.check(instance, peers.solve_with_pyvrp(instance, stop.MaxIterations(1000), seed=0))
    assert theirs.feasible
    ours = hubroute.solve(instance, "search", iterations=10_000, workers=1)
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-4)


def test_what_pyvrp_cannot_state_is_refused():
    instance = case("lrpspd-1")[0]
    with pytest.raises(InputError, match="side rules"):
        peers.routing_only(instance.replace(max_sites=2))
    shared = instance.replace(vehicle=instance.vehicle.model_dump() | {"available": 4})
    with pytest.raises(InputError, match="share 4 vehicles"):
        peers.solve_with_pyvrp(shared, stop.MaxIterations(1), seed=0)


def test_the_command_reports_each_run_and_the_mean():
    ran = cli("peers", "example-lrpspd", "--time-limit", 0.1, "--seeds", 2, "--json")
    report = json.loads(ran.out)
    assert [run["seed"] for run in report["runs"]] == [0, 1]
    ratios = [run["hubroute"] / run["pyvrp"] for run in report["runs"]]
    assert report["mean_ratio"] == pytest.approx(sum(ratios) / 2)


def test_another_problem_is_refused():
    ran = cli("peers", "example-phc")
    assert ran.code == 2
    assert "only be compared on lrpspd" in ran.err


def pyvrps_verdict(instance):
    return hubroute.check(instance, peers.solve_with_pyvrp(instance, stop.MaxIterations(300), seed=0))


@pytest.mark.parametrize("factor", [1e-4, 1e3, 1e6])
def test_the_units_of_distance_do_not_matter_to_pyvrp(factor):
    instance = peers.routing_only(hubroute.generate("lrpspd", 25, 1, depots=1))
    instance = instance.replace(distance=instance.matrix.round())
    vehicle = instance.vehicle.model_dump() | {"fixed_cost": factor * instance.vehicle.fixed_cost}
    scaled = pyvrps_verdict(instance.replace(distance=factor * instance.matrix, vehicle=vehicle))
    assert (scaled.feasible, scaled.objective) == (
        True,
        pytest.approx(factor * pyvrps_verdict(instance).objective),
    )


@pytest.mark.parametrize("number", range(1, 7))
def test_pyvrp_is_given_loads_carriers_allowed_vehicles_and_wages(number):
    instance, known = case(f"orders-{number}")
    own = {"capacity": None, "fixed_cost": 0.0, "unit_cost": 0.0, "location": None, "max_routes": None}
    closed = [
        node.id for node in instance.nodes if node.role == "depot" and node.id not in known.solution.depots
    ]
    nodes = [node.model_copy(update=own) for node in instance.nodes]
    fleet = [dict(vehicle) | {"available": None} for vehicle in instance.fleet]
    instance = instance.replace(nodes=nodes, vehicles=fleet, closed=closed, open=[], inbound_rate=0)
    verdict = pyvrps_verdict(instance)
    assert verdict.feasible
    assert verdict.objective <= 1.001 * hubroute.check(instance, known.solution).objective
