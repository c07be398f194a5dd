"""Campaigns on local processes: results, failures, resuming, and other programs' files."""

import json
import subprocess
import sys
from functools import partial

import pytest

import hubroute
from hubroute import bench
from hubroute.bench.store import Store

from support import CASES, case, cli
from support import bench as heuristics
from support.bench import SMALL, rows, star

pytestmark = pytest.mark.xdist_group("bench")


def repeated(campaign, out, **options):
    """Run a campaign, and return the runs that were carried out now."""
    done = []
    bench.run(campaign, out, on_run=lambda trial, *_: done.append(trial), jobs=1, **options)
    return done


def test_the_command_stores_what_solve_finds_and_resumes(tmp_path):
    path, (instance, optimum) = CASES / "phc-2.json", case("phc-2")
    command = ["bench", path, "--method", "search", "--method", "mip", "--seeds", 2, "--iterations", 30]
    command += ["--start", "cold", "--start", "from:search", "--jobs", 1, "--out", tmp_path]
    first = cli(*command)
    assert first.code == 0
    assert "mip from:search" in first.out
    table = rows(tmp_path)
    assert [row["method"] for row in table[::2]] == ["search", "mip cold", "mip from:search"]
    for searched, cold, warm in (table[0::2], table[1::2]):
        alone = hubroute.solve(instance, "search", seed=int(searched["seed"]), iterations=30, workers=1)
        assert float(searched["objective"]) == float(warm["start_objective"]) == alone.objective
        assert [float(cold["bound"]), float(warm["bound"])] == pytest.approx([optimum.objective] * 2)
        assert cli("check", path, tmp_path / warm["file"]).code == 0
    assert hubroute.Result.load(tmp_path / table[0]["file"]).versions["hubroute"] == hubroute.__version__
    assert {path.suffix for path in (tmp_path / "tables").glob("summary.*")} == {".csv", ".md", ".tex"}

    again = cli(*command)
    assert (again.code, again.err, rows(tmp_path)) == (0, "", table)
    assert len(bench.Runs.load(tmp_path)) == 6


def test_changed_settings_and_damaged_files_are_run_again(tmp_path):
    instance = hubroute.generate("phc", 8)
    instance.save(tmp_path / "instance.json")
    campaign, out = {"instances": tmp_path / "instance.json", "methods": star, "seeds": 2}, tmp_path / "out"
    assert len(repeated(campaign, out)) == 2
    before = rows(out)
    (out / before[1]["file"]).write_text('{"format": 1, "prob')
    (out / "plan.json").write_text("")
    assert [trial.seed for trial in repeated(campaign | {"seeds": 3}, out)] == [1, 2]

    instance.replace(hubs=3).save(tmp_path / "instance.json")
    with pytest.warns(hubroute.InputNotice, match="3 stored run"):
        assert len(repeated(campaign, out)) == len(rows(out)) == 2
    instance.save(tmp_path / "instance.json")
    with pytest.warns(hubroute.InputNotice):
        assert repeated(campaign, out) == []
    assert rows(out)[0] == before[0]

    (out / before[0]["file"]).write_text('{"format": 2}')
    with pytest.raises(hubroute.InputError, match="reads format 1, not 2"):
        bench.run(campaign, out)


def test_every_way_to_fail_is_recorded_and_the_campaign_goes_on(tmp_path):
    methods = [
        heuristics.raises,
        heuristics.exits,
        heuristics.is_killed,
        heuristics.breaks_rules,
        {"method": heuristics.hangs, "time_limit": 0.1},
        {"method": lambda instance, run: "nonsense", "label": "nonsense"},
        {"method": star, "start": "from:raises", "label": "warm"},
        star,
    ]
    runs = bench.run({"instances": SMALL, "methods": methods, "grace": 0.5}, tmp_path, jobs=1)
    assert {row["method"]: row["status"] for row in rows(tmp_path)} == {
        "raises": "crashed", "exits": "crashed", "is_killed": "crashed", "breaks_rules": "rejected",
        "hangs": "hung", "nonsense": "refused", "warm": "skipped", "star": "feasible",
    }  # fmt: skip
    messages = {trial.method: trial.notes.message for trial in runs.trials}
    assert 'raise ZeroDivisionError("no luck")' in messages["raises"]
    assert "code 3" in messages["exits"]
    assert "allocated to no hub" in messages["breaks_rules"]
    assert runs.summary()["solved"].sum() == 1
    assert "no luck" in (tmp_path / "report.html").read_text()

    fewer = {"instances": SMALL, "methods": [heuristics.raises, star]}
    with pytest.warns(hubroute.InputNotice):
        assert repeated(fewer, tmp_path) == []
    with pytest.warns(hubroute.InputNotice):
        assert [trial.method for trial in repeated(fewer, tmp_path, retry=True)] == ["raises"]


def test_compiling_is_no_hang_and_a_target_ends_a_run():
    def compiles(instance, run):
        import time

        from numba.core import event

        with event.trigger_event("numba:compile"):
            time.sleep(3)
        return star(instance, run)

    def waits_to_be_stopped(instance, run):
        run.offer(star(instance, run))
        while not run.done:
            pass

    methods = [
        {"method": compiles, "time_limit": 0.5},
        {"method": waits_to_be_stopped, "target": 1e9, "label": "objective"},
        {"method": waits_to_be_stopped, "target_gap": 0.99, "label": "gap"},
    ]
    runs = bench.run({"instances": SMALL, "methods": methods, "time_limit": 3600, "grace": 2}, jobs=1)
    assert [(trial.status, trial.result.interrupted) for trial in runs.trials] == [("feasible", False)] * 3


def test_results_do_not_depend_on_what_a_worker_ran_before():
    methods = [
        heuristics.from_global_generator,
        {"method": partial(heuristics.from_global_generator), "label": "b"},
    ]
    table = bench.run({"instances": SMALL, "methods": methods, "seeds": 4}, jobs=1).table()
    first, second = (list(own) for _, own in table.groupby("method")["objective"])
    assert first == second
    assert len(set(first)) > 1


def test_a_false_bound_is_a_fault(tmp_path):
    methods = ["--method", "support.bench:claims_optimal", "--method", "search"]
    ran = cli("bench", "example-phc", *methods, "--iterations", 50, "--jobs", 1, "--out", tmp_path)
    assert ran.code == 1
    assert "FAULT: example-phc: 'search' (seed 0) has a checked solution" in ran.err
    assert "FAULT: example-phc" in (tmp_path / "report.html").read_text()


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import hubroute\n"
        "from hubroute import bench\n"
        "print('once')\n"
        "def mine(instance, run):\n"
        "    return {'allocation': dict.fromkeys(instance.ids, instance.ids[0])}\n"
        "hubroute.register_method('phc', 'registered', mine)\n"
        "runs = bench.run({'instances': hubroute.generate('phc', 5, hubs=1), 'methods': 'registered'})\n"
        "print(runs.trials[0].result.solution.hubs)\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.splitlines() == ["once", "('1',)"], ran.stderr


def test_solution_files_go_through_the_checker(tmp_path):
    instance, optimum = case("phc-2")
    good, folder = optimum.solution.to_dict(), tmp_path / "rival"
    files = {
        "a.json": {"instance": instance.name, "seed": 7, "seconds": 2.5, "bound": 1e9, "solution": good},
        f"{instance.name}.boast.json": {"objective": 1, "solution": good},
        f"{instance.name}.broken.json": {"solution": {"allocation": {}}},
        "stray.json": {"instance": "another", "solution": good},
    }
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    (folder / f"{instance.name}.cut.json").write_text("{")
    command = ["bench", CASES / "phc-2.json", "--solutions", folder, "--out", tmp_path / "out"]
    ran = cli(*command)
    assert ran.code == 0
    assert "claims an objective of 1.0" in ran.err
    assert "stray.json" in ran.err
    table = rows(tmp_path / "out")
    assert [row["status"] for row in table] == ["feasible", "feasible", "rejected", "rejected"]
    assert [float(row["objective"]) for row in table[:2]] == [pytest.approx(optimum.objective)] * 2
    assert [table[0][name] for name in ("method", "seed", "seconds", "bound")] == ["rival", "7", "2.5", ""]

    (folder / "a.json").write_text(json.dumps(files["a.json"] | {"solution": {"allocation": {}}}))
    cli(*command)
    assert rows(tmp_path / "out")[0]["status"] == "rejected"


def test_a_folder_that_is_busy_or_someone_elses_is_left_alone(tmp_path):
    campaign = {"instances": SMALL, "methods": star}
    with Store(tmp_path / "busy").claimed(), pytest.raises(hubroute.InputError, match="another campaign"):
        bench.run(campaign, tmp_path / "busy")
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(hubroute.InputError, match="no campaign wrote it"):
        bench.run(campaign, tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"
