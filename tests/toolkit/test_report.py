"""What a report says, and the commands that write one."""

import html
import json
import re
import subprocess
import sys

import pytest

import hubroute
from hubroute.core.wording import heading, number

from support import CASES, case, case_fields, cli
from support.reports import AWKWARD_NAMES, delivery_network


def words(path):
    """Return the text of a page as a reader sees it."""
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.fixture
def page(tmp_path):
    return tmp_path / "page.html"


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_every_problem_is_written_in_every_format(problem, tmp_path):
    name = f"{problem}-1"
    files = [tmp_path / f"out.{suffix}" for suffix in ("html", "png", "svg", "geojson", "xlsx")]
    outs = [argument for file in files for argument in ("--out", file)]
    assert cli("report", CASES / f"{name}.json", CASES / f"{name}.result.json", *outs).code == 0
    assert sorted(tmp_path.iterdir()) == sorted(files)
    instance, result = case(name)
    text = words(files[0])
    assert number(result.objective) in text
    assert "proven optimal" in text
    tables = [name for name, rows in hubroute.describe(instance, result.solution).tables.items() if rows]
    for title in [*hubroute.check(instance, result.solution).breakdown, *tables]:
        assert heading(title) in text


def test_the_page_explains_the_gap(page):
    instance, result = delivery_network()
    hubroute.write_report(instance, result, page)
    text = words(page)
    assert "The network uses 1 depot: A." in text
    assert f"no network can bring the total cost below {number(result.bound)}" in text
    assert f"saves at most {number(result.objective - result.bound)}: that is the gap, 10.00%" in text
    assert "optimal" not in text


def test_a_tiny_gap_is_not_shown_as_none(page):
    instance, result = delivery_network()
    nearly = result.model_copy(update={"bound": result.objective * (1 - 1e-5), "gap": 1e-5})
    hubroute.write_report(instance, nearly, page)
    assert "Gap under 0.01%" in words(page)


def test_the_page_names_nodes_but_not_a_vehicle_that_shares_an_id(page):
    fields = case_fields("mmlrp-1")
    fields["nodes"][0]["name"], fields["vehicles"][0]["id"] = "Ávila", "A"
    hubroute.write_report(hubroute.load(fields), CASES / "mmlrp-1.result.json", page)
    routes, vehicles = words(page).rsplit("Vehicles Vehicle", 1)
    assert "1 Ávila (A) B" in routes
    assert "Ávila" not in vehicles


def test_solve_reports_the_problem_as_changed(page, tmp_path):
    source, saved, again = CASES / "phc-1.json", tmp_path / "result.json", tmp_path / "again.html"
    ran = cli("solve", source, "--set", "hubs=3", "--close", "B", "--out", saved, "--report", page, "--json")
    assert ran.code == 0
    assert json.loads(ran.out)["status"] == "optimal"
    assert "What-if: 3 hubs; B forced closed." in words(page)
    assert "uses 3 hubs" in words(page)
    assert "proven optimal" in words(page)
    assert cli("report", source, saved, "--out", again).err == ""
    assert again.read_bytes() == page.read_bytes()


def test_the_page_compares_with_a_given_start_and_hides_its_folder(page, tmp_path):
    today = tmp_path / "today.json"
    solution = {"allocation": dict.fromkeys("ABCDEF", "A") | {"G": "G"}}
    today.write_text(json.dumps({"solution": solution}))
    assert cli("solve", CASES / "phc-1.json", "--start", today, "--report", page).code == 0
    before = hubroute.check(case("phc-1")[0], solution).objective
    assert f"(today.json), the longest trip falls from {number(before)} to 138" in words(page)
    assert str(tmp_path) not in page.read_text(encoding="utf-8")


def test_a_hand_written_solution_is_priced_and_claims_nothing(page, tmp_path):
    instance, result = delivery_network()
    today = tmp_path / "today.json"
    today.write_text(json.dumps({"status": "optimal", "solution": result.solution.to_dict()}))
    hubroute.write_report(instance, today, page)
    assert f"Total cost {number(result.objective)}" in words(page)
    assert "No lower bound is known" in words(page)


def test_an_infeasible_instance_gets_a_page_with_the_reason(page, tmp_path):
    saved = tmp_path / "result.json"
    assert cli("solve", CASES / "phc-1.json", "--set", "hubs=9", "--out", saved, "--report", page).code == 3
    assert cli("report", CASES / "phc-1.json", saved, "--out", page, "--out", tmp_path / "a.xlsx").code == 0
    assert "No network can keep all the rules" in words(page)
    assert hubroute.Result.load(saved).notices[0] in words(page)


@pytest.mark.parametrize("change", ["unused depot", "solution"])
def test_an_edit_after_the_solve_withdraws_the_bound(change, page):
    instance, result = delivery_network()
    if change == "solution":
        routes = [{"depot": "B", "stops": ["C", "D"]}, {"depot": "A", "stops": ["E", "F"]}]
        result = hubroute.Result(**result.to_dict() | {"solution": {"routes": routes}})
    else:
        # The network costs the same as before, but a better one may now exist.
        nodes = instance.to_dict()["nodes"]
        nodes[1]["fixed_cost"] = 1
        instance = instance.replace(nodes=nodes)
    with pytest.warns(hubroute.InputNotice, match="has changed since"):
        hubroute.write_report(instance, result, page)
    assert "No lower bound is known" in words(page)
    assert f"Total cost {number(hubroute.check(instance, result.solution).objective)}" in words(page)


@pytest.mark.parametrize(
    ("instance", "result", "out", "message"),
    [
        ("phc-1", "phc-1.result", "a.pdf", "Use .html, .png, .svg, .geojson or .xlsx"),
        ("phc-1", "lrpspd-1.result", "a.html", "solves 'lrpspd', but the instance is phc"),
        ("lrpspd-1", "lrpspd-4.result", "a.html", "does not fit the instance"),
        ("phc-1", "phc-1", "a.html", 'it has no "solution"'),
        ("phc-1", "missing", "a.html", "cannot read it"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(instance, result, out, message, tmp_path):
    ran = cli("report", CASES / f"{instance}.json", CASES / f"{result}.json", "--out", tmp_path / out)
    assert ran.code == 2
    assert message in ran.err
    assert not list(tmp_path.iterdir())


def test_a_report_that_cannot_be_written_is_refused_before_the_solve(tmp_path):
    ran = cli("solve", CASES / "phc-1.json", "--out", tmp_path / "a.json", "--report", tmp_path / "a.pdf")
    assert (ran.code, ran.out) == (2, "")
    assert not list(tmp_path.iterdir())


def test_a_result_never_replaces_its_instance(tmp_path):
    case("phc-1")[0].save(source := tmp_path / "instance.json")
    assert cli("solve", source, "--out", source).code == 2
    assert hubroute.load(source) == case("phc-1")[0]


def test_a_result_gives_its_tables_as_data_frames():
    _, result = delivery_network(AWKWARD_NAMES)
    frames = result.frames()
    assert list(frames["stops"]["customer"]) == AWKWARD_NAMES[2:]
    assert frames["routes"]["stops"][1] == AWKWARD_NAMES[3:]
    assert frames["breakdown"]["value"].sum() == pytest.approx(result.objective)
    assert frames["history"]["gap"].tolist()[1:] == pytest.approx([0.6, 0.1])
    assert list(frames["stages"].columns) == ["name", "seconds", "solver", "warm_start"]


def test_a_notebook_shows_names_as_text():
    _, result = delivery_network(AWKWARD_NAMES)
    shown = result._repr_html_()
    assert "<script" not in shown
    assert html.escape(AWKWARD_NAMES[0]) in shown
    assert number(result.objective) in shown


def test_solving_and_a_page_import_no_plotting_or_table_library(page):
    script = (
        "import sys, hubroute; hubroute.write_report(*sys.argv[1:]);"
        "print(*{'matplotlib', 'openpyxl', 'pandas'} & set(sys.modules))"
    )
    files = [CASES / "phc-1.json", CASES / "phc-1.result.json", page]
    assert subprocess.check_output([sys.executable, "-c", script, *files], text=True).strip() == ""
