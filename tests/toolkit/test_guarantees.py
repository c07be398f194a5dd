"""The things that always hold, as docs/results.md numbers them."""

import importlib
import itertools
import json
import os
import signal
import subprocess
import sys
import threading

import numba
import pytest

import hubroute
from hubroute.core import clock
from hubroute.core.registry import find_problem
from hubroute.decompose.isolation import isolated
from hubroute.models import formulation

from support import CASES, case, case_fields, cli
from support.phcrp import offers_then_hangs

EVERY_METHOD = [(problem, method) for problem in hubroute.PROBLEMS for method in hubroute.methods(problem)]
HEURISTICS = [pair for pair in EVERY_METHOD if pair[1] not in ("auto", "mip", "matheuristic", "relaxation")]


def test_1_a_solution_that_fails_the_checker_is_never_returned():
    with pytest.warns(hubroute.FaultWarning, match="visited 0 times|There are"):
        result = hubroute.solve(
            case("phcrp-1")[0], lambda instance, run: {"routes": [{"hub": "A", "stops": ["B"]}]}
        )
    assert (result.status, result.solution, result.objective) == ("unknown", None, None)


def test_1_the_checkers_share_no_code_with_kernels_or_models():
    script = "import sys, hubroute\n"
    for problem in hubroute.PROBLEMS:
        script += f"r = hubroute.Result.load({str(CASES / problem)!r} + '-1.result.json')\n"
        script += f"i = hubroute.load({str(CASES / problem)!r} + '-1.json')\n"
        script += "assert hubroute.check(i, r.solution).feasible\n"
    script += "assert not {'numba', 'pyomo', 'hubroute.models', 'hubroute.heuristics'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    "claim", [lambda run: run.raise_bound(150), lambda run: run.prove_infeasible("none")]
)
def test_2_a_bound_above_a_solution_is_withdrawn_loudly(claim):
    instance, known = case("phcrp-1")
    with pytest.warns(hubroute.FaultWarning, match="no bound is reported"):
        result = hubroute.solve(instance, lambda instance, run: claim(run) or known.solution)
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)


@pytest.mark.parametrize(("shortfall", "status"), [(5e-7, "optimal"), (2e-6, "feasible")])
def test_2_optimal_means_a_gap_of_a_millionth(shortfall, status):
    instance, known = case("phcrp-1")
    result = hubroute.solve(
        instance, lambda instance, run: run.raise_bound(99 * (1 - shortfall)), start=known
    )
    assert result.status == status


@pytest.mark.parametrize(("problem", "method"), EVERY_METHOD)
def test_1_2_3_every_method_keeps_an_optimal_start_and_a_valid_bound(problem, method):
    instance, known = case(f"{problem}-1")
    result = hubroute.solve(instance, method, start=known, iterations=3, time_limit=2)
    assert (
        result.objective
        == hubroute.check(instance, result.solution).objective
        == pytest.approx(known.objective)
    )
    assert all(point.bound <= known.objective + 1e-6 for point in result.history if point.bound)
    assert False not in [stage.warm_start for stage in result.stages] or result.notices


def test_3_an_infeasible_start_is_refused_by_its_rule():
    instance, known = case("phcrp-1")
    with pytest.raises(hubroute.InputError, match="'G' must stay closed"):
        hubroute.solve(instance, start=known, close=["G"])


@pytest.mark.parametrize(("problem", "method"), HEURISTICS)
def test_a_seed_with_iterations_repeats(problem, method):
    instance = hubroute.generate(problem, 12, seed=3)
    first, again = (
        hubroute.solve(instance, method, iterations=20, seed=5, workers=2, time_limit=600) for _ in range(2)
    )
    assert first.solution == again.solution is not None


@pytest.mark.parametrize(("problem", "method"), EVERY_METHOD)
def test_4_every_method_watches_the_clock(problem, method, monkeypatch):
    """Each look at the clock takes a second, so nothing is timed: a method may look a few more times."""
    instance, ticks = hubroute.generate(problem, 12, seed=1), itertools.count(0.0)
    monkeypatch.setattr(clock, "now", lambda: next(ticks))
    assert hubroute.solve(instance, method, time_limit=150, workers=1).seconds <= 300


def test_4_compilation_stops_the_clock_and_is_announced(capsys):
    frozen = []

    def compiles(instance, run):
        clock.watchers.append(watch := lambda paused: paused and frozen.append(clock.now() == clock.now()))
        numba.njit(lambda: 1)()
        clock.watchers.remove(watch)

    importlib.import_module("hubroute.core.kernels")
    hubroute.solve(case("phcrp-1")[0], compiles)
    assert frozen == [True]
    assert "Compiling" in capsys.readouterr().err


def test_4_a_stage_that_overruns_is_ended_and_loses_nothing():
    result = hubroute.solve(
        case("phcrp-1")[0],
        lambda instance, run: isolated(offers_then_hangs, instance, run),
        time_limit=600,
        stop_when=lambda progress: progress.objective is not None,
    )
    assert (result.objective, result.stages[-1].name) == (99, "stuck")


@pytest.mark.parametrize("method", ["auto", "sa"])
def test_4_ctrl_c_returns_the_best_so_far(method):
    """``test_nothing_lost.py`` has the other signals, and the saving."""
    once = threading.Lock()

    def press(progress):
        if progress.objective is not None and once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = hubroute.solve(hubroute.generate("phcrp", 40), method, time_limit=3600, on_progress=press)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.interrupted, result.status) == (True, "feasible")


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_5_a_model_too_large_is_refused_and_auto_goes_round_it(problem, monkeypatch):
    monkeypatch.setattr(formulation, "available_bytes", lambda: 1000.0)
    ran = cli("solve", CASES / f"{problem}-2.json", "--method", "mip")
    assert ran.code == 2
    assert all(word in ran.err for word in ("nonzeros", "GB", "--method auto"))
    instance, known = case(f"{problem}-2")
    result = hubroute.solve(instance, solver="scip", iterations=200)
    assert result.bound - 1e-6 <= known.objective <= result.objective + 1e-6


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"alpha": -1}, ["alpha", "-1", "0"]),
        ({"hubz": 2}, ["hubz", "'hubs'"]),
        ({"nodes": [{"id": "A"}, {"id": "B", "x": "far"}]}, ["row 2", "x", "far"]),
        ({"distance": [[0] * 7] * 6 + [[0, -4, 0, 0, 0, 0, 0]]}, ["row 7", "-4"]),
        ({"format": 2}, ["format", "Upgrade"]),
    ],
)
def test_6_bad_input_gets_one_message(change, expected, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(case_fields("phcrp-1") | change))
    ran = cli("solve", tmp_path / "bad.json")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert all(part in ran.err for part in ["bad.json", *expected])


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (lambda file: json.dump(case_fields("phc-2") | {"nodes": [{}] * 5001}, file), "5,000"),
        (lambda file: json.dump(case_fields("mmlrp-2") | {"flows": [0] * 1_000_001}, file), "1,000,000"),
        (lambda file: file.truncate(200_000_001), "200 MB"),
        (lambda file: file.write('{"a":' * 33 + "1" + "}" * 33), "32 levels"),
        (lambda file: file.write("[" * 100_000), "32 levels"),
    ],
)
def test_7_past_a_limit_comes_a_refusal(write, expected, tmp_path):
    with (tmp_path / "large.json").open("w") as file:
        write(file)
    ran = cli("solve", tmp_path / "large.json")
    assert (ran.code, expected in ran.err) == (2, True)


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
@pytest.mark.parametrize("method", ["auto", "search"])
def test_no_construction_beats_the_main_methods(problem, method, monkeypatch):
    """Not even where the method itself finds nothing."""
    instance, found = case(f"{problem}-1")[0], find_problem(problem)
    monkeypatch.setitem(found.methods, method, lambda *_: None)
    result = hubroute.solve(instance, method, workers=1, time_limit=600)
    for start in found.starts.keys() - found.methods.keys():
        built = hubroute.solve(instance, lambda *_: None, start=start, workers=1)
        assert built.objective is None or result.objective <= built.objective
    assert result.solution is not None
