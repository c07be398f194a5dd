"""No command writes over a file that it read, a file of another kind, or a solution with none."""

import json
import shutil
import time

import openpyxl
import pytest

import hubroute

from support import CASES, ROOT, cli

QUICK = ("--method", "search", "--iterations", 200, "--workers", 1)
pytestmark = pytest.mark.filterwarnings("ignore::hubroute.InputNotice")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A scenario with its table, a result in every format, and files of the user's own."""
    shutil.copytree(ROOT / "tests/field/lkh-dialect/twin", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    reports = [word for suffix in ("xlsx", "geojson", "sol") for word in ("--report", f"best.{suffix}")]
    assert cli("solve", "scenario.toml", *QUICK, "--out", "best.json", *reports).code == 0
    hubroute.load("scenario.toml").save("instance.json")
    openpyxl.load_workbook("best.xlsx").save("edited.xlsx")
    (tmp_path / "today.csv").write_text("customer,depot\nMill,Yard\nShop,Yard\nFarm,Yard\nInn,Yard\n")
    (tmp_path / "mine.html").write_text("<p>Mine</p>")
    (tmp_path / "mine.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    (tmp_path / "link.json").symlink_to("instance.json")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_loss_is_refused(study):
    before = contents(study)
    for command in (
        "solve scenario.toml --out nodes.csv",
        "solve scenario.toml --out scenario.toml",
        "solve scenario.toml --out instance.json",
        "solve scenario.toml --out today.csv",
        "solve scenario.toml --start today.csv --out today.csv",
        "solve scenario.toml --start best.json --out best.json",
        "solve scenario.toml --start best.xlsx --report best.xlsx",
        "solve scenario.toml --start best.sol --report best.sol",
        "solve scenario.toml --report edited.xlsx",
        "solve scenario.toml --report mine.html",
        "solve scenario.toml --report mine.geojson",
        "report scenario.toml best.xlsx --out best.xlsx",
        "compare scenario.toml best.json best.sol --out mine.html",
        "compare scenario.toml best.json best.xlsx --out best.xlsx",
        "export instance.json --out instance.json",
        "export instance.json --out link.json",
        "export scenario.toml --out best.json",
        "generate phc --nodes 5 --out best.json",
    ):
        ran = cli(*command.split())
        assert (ran.code, "Choose another name" in ran.err, ran.out) == (2, True, ""), command
    assert cli("export", "scenario.toml", "--out", "best.lp", "--start", "best.json").code == 2
    assert before.items() <= contents(study).items()


def test_python_is_guarded_too(study):
    before, result = contents(study), hubroute.Result.load("best.json")
    instance = hubroute.load("instance.json").replace(name="other")
    for write in (
        lambda: result.save("nodes.csv"),
        lambda: instance.save("best.json"),
        lambda: hubroute.export(instance, "instance.json"),
        lambda: hubroute.write_report(instance, "best.xlsx", "best.xlsx"),
        lambda: hubroute.write_report(instance, result, "edited.xlsx"),
        lambda: result.model_copy(update={"solution": None, "status": "unknown"}).save("best.json"),
    ):
        with pytest.raises(hubroute.InputError):
            write()
    assert contents(study) == before
    instance.save("instance.json")
    assert hubroute.load("instance.json").name == "other"


def test_only_a_solution_replaces_a_solution(study):
    outputs = ["--out", "r.json", *(f"--report=r.{suffix}" for suffix in ("html", "xlsx", "geojson", "svg"))]
    impossible = ("solve", "scenario.toml", "--set", "vehicle.capacity=1", *outputs)
    assert [cli(*impossible).err.count("Wrote") for _ in range(2)] == [4, 4]
    assert [cli("solve", "scenario.toml", *QUICK, *outputs).code for _ in range(2)] == [0, 0]
    before, ran = contents(study), cli(*impossible)
    assert (ran.code, ran.err.count("left as it was"), contents(study) == before) == (3, 5, True)


def test_seconds_are_what_the_caller_waited():
    since = time.monotonic() - 100
    result = hubroute.solve(CASES / "phc-1.json", "search", iterations=10, time_limit=110, since=since)
    assert 100 < result.history[0].seconds <= result.seconds <= time.monotonic() - since
    assert "Reading the data took" in result.notices[0]


def test_a_result_names_only_a_solver_that_it_used():
    for method, named in (("search", None), ("mip", "scip")):
        ran = cli("solve", CASES / "phc-1.json", *QUICK, "--method", method, "--solver", "scip", "--json")
        assert json.loads(ran.out)["parameters"]["solver"] == named
