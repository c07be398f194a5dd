import json

import pytest

import hubroute
from hubroute.bench import peers

from support import case, cli

stop = pytest.importorskip("pyvrp.stop")


@pytest.mark.parametrize("name", ["lrpspd-1", "lrpspd-2"])
def test_both_programs_solve_the_same_routing_problem(name):
    instance = peers.routing_only(case(name)[0])
    theirs = hubroute.check(instance, peers.solve_with_pyvrp(instance, stop.MaxIterations(1000), seed=0))
    assert theirs.feasible
    assert theirs.breakdown["depots"] == 0
    assert theirs.objective == pytest.approx(hubroute.solve(instance, "search", iterations=5000).objective)


def test_the_command_reports_each_run_and_the_mean():
    ran = cli("peers", "example-lrpspd", "--time-limit", 0.2, "--seeds", 2, "--json")
    report = json.loads(ran.out)
    assert [run["seed"] for run in report["runs"]] == [0, 1]
    ratios = [run["hubroute"] / run["pyvrp"] for run in report["runs"]]
    assert report["mean_ratio"] == pytest.approx(sum(ratios) / 2)


def test_another_problem_is_refused():
    ran = cli("peers", "example-phc")
    assert ran.code == 2
    assert "only be compared on lrpspd" in ran.err
