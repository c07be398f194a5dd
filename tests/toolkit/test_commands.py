import json
import os
import pty
import subprocess
import sys

import highspy
import pytest

import hubroute
from hubroute import registry
from hubroute.cli.summary import print_table

from support import CASES, case, case_fields, cli

CASE = CASES / "phcrp-1.json"


def test_help_imports_nothing_heavy():
    script = "import sys, hubroute.cli; assert not {'numpy', 'pydantic', 'pyomo', 'numba'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert all(
        command in cli("--help").out for command in ("solve", "check", "export", "generate", "list", "fetch")
    )


def test_solve_prints_a_summary_and_saves_what_check_confirms(tmp_path):
    ran = cli("solve", CASE, "--out", tmp_path / "new" / "result.json")
    assert ran.code == 0
    assert all(part in ran.out for part in ("Routes", "Cost breakdown", "optimal", "Bound      99", "0.00%"))
    checked = cli("check", CASE, tmp_path / "new" / "result.json")
    assert (checked.code, "Objective  99" in checked.out) == (0, True)


def test_json_is_alone_on_standard_output_and_is_the_saved_file(tmp_path):
    ran = cli("solve", CASE, "--json", "--set", "alpha=1", "--seed", "4", "--out", tmp_path / "r.json")
    printed = json.loads(ran.out)
    assert printed == hubroute.Result.load(tmp_path / "r.json").to_dict()
    assert (printed["format"], printed["seed"], printed["changes"]) == (1, 4, {"alpha": 1})
    assert all(
        printed[field] for field in ("breakdown", "method", "parameters", "versions", "history", "stages")
    )
    assert (
        json.loads(cli("check", CASE, tmp_path / "r.json", "--json").out)["objective"] == printed["objective"]
    )


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "hubroute", "solve", str(CASE), "--json"]
    ran = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True
    )
    os.close(terminal)
    shown = os.read(screen, 65536).decode(errors="replace")
    os.close(screen)
    assert all(word in shown for word in ("incumbent", "bound", "gap"))
    assert json.loads(ran.stdout)["status"] == "optimal"


def test_check_names_every_violation_with_exit_code_1(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"solution": {"routes": [{"hub": "G", "stops": ["A"]}]}}))
    ran = cli("check", CASE, tmp_path / "r.json")
    assert (ran.code, ran.out.count("visited 0 times")) == (1, 5)


def test_exit_codes_for_infeasible_and_for_no_solution(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    hubroute.register_method("phcrp", "idle", lambda instance, run: None)
    assert cli("solve", CASE, "--set", "hubs=5").code == 3
    assert cli("solve", CASE, "--method", "idle").code == 4


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--method", "serach"], "'search'"),
        (["--method", "no.such:thing"], "Cannot import"),
        (["--start", "gready"], "'greedy'"),
        (["--solver", "gurobbi"], "'gurobi'"),
        (["--solver", "baron"], "not installed"),
        (["--gap", "5"], "gap"),
        (["--option", "presolv=off"], "'presolve'"),
        (["--option", "presolve=sometimes"], "does not take 'sometimes'"),
        (["--option", "limits/node=1"], "'limits/nodes'"),
        (["--option", "objective_bound=1"], "would not hold"),
        (["--option", "presolve"], "KEY=VALUE"),
        (["--time-limit", "0"], "time_limit"),
        (["--time-limit", "nan"], "time_limit"),
        (["--seed", "-1"], "seed"),
        (["--set", "alpa=1"], "'alpha'"),
        (["--set", "alpha"], "KEY=VALUE"),
        (["--set", "alpha=cheap"], "cheap"),
        (["--method", "sa", "--set", "cooling=2"], "cooling"),
        (["--open", "Z"], "'Z'"),
        (["--open", "A", "--close", "A"], "both"),
        (["--out", CASES], "cannot write"),
    ],
)
def test_bad_usage_is_explained(arguments, expected):
    ran = cli("solve", CASE, *arguments)
    assert (ran.code, ran.out, expected in ran.err) == (2, "", True)


@pytest.mark.parametrize("columns", [None, 30])
def test_a_table_never_breaks_a_word(columns, monkeypatch, capsys):
    if columns:
        monkeypatch.setenv("TTY_COMPATIBLE", "1")
        monkeypatch.setenv("COLUMNS", str(columns))
    print_table("routes", [{"stops": ["Ashford"] * 30, "peak_deliveries": 7, "fixed_cost": 1234567}])
    shown = capsys.readouterr().out
    assert (shown.count("Ashford"), "deliveries" in shown) == (30, True)
    assert ("1,234,567" in shown, "also show: Fixed cost" in shown) == (not columns, bool(columns))


def test_users_text_stays_text(tmp_path):
    fields = case_fields("phc-2")
    fields["name"] = fields["nodes"][0]["id"] = "[/bold] \x1b[31m x: y >= 1\nEnd"
    (tmp_path / "odd.json").write_text(json.dumps(fields))
    ran = cli("solve", tmp_path / "odd.json")
    assert (ran.code, "[/bold]" in ran.out, "\x1b" in ran.out) == (0, True, False)
    cli("export", tmp_path / "odd.json", "--out", tmp_path / "odd.lp")
    assert "bold" not in (tmp_path / "odd.lp").read_text()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", ["phc-1", "phcrp-4"])
def test_exported_model_has_the_same_optimum(name, suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    assert cli("export", CASES / f"{name}.json", "--out", path).code == 0
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.readModel(str(path))
    highspy.Highs.resetGlobalScheduler(True)
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert highs.getObjectiveValue() == pytest.approx(case(name)[1].objective)


def test_generate_takes_options_and_fields(tmp_path):
    ran = cli(
        "generate",
        "phcrp",
        "--nodes",
        20,
        "--set",
        "hubs=3",
        "--set",
        "name=mine",
        "--out",
        tmp_path / "g.json",
    )
    instance = hubroute.load(tmp_path / "g.json")
    assert (ran.code, instance.size, instance.hubs, instance.name) == (0, 20, 3, "mine")
    assert cli("generate", "phcrp", "--nodes", 5001, "--out", tmp_path / "g.json").code == 2


def test_list_needs_no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("HUBROUTE_DATA", str(tmp_path))
    assert "TR.n.p.v" in cli("list").out
    assert "TR.81.5.2" in json.loads(cli("list", "phcrp", "--json").out)["phcrp"]["instances"]


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_example_solves_without_data(problem, tmp_path, monkeypatch):
    monkeypatch.setenv("HUBROUTE_DATA", str(tmp_path))
    assert cli("solve", f"example-{problem}", "--method", "search", "--iterations", 200).code == 0
