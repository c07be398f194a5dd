"""What goes to a client has units and labels, and says where a saving comes from."""

import json

import openpyxl
import pandas as pd
import pytest

import hubroute
from hubroute.report.cells import for_reading
from hubroute.report.subject import subject_of

from support import case, cli

UNITS = {"currency": "EUR", "working_days": 250, "time": "min", "distance": "km", "load": "kg"}
pytestmark = pytest.mark.filterwarnings("ignore::hubroute.InputNotice")


@pytest.fixture(scope="module")
def depots():
    """On a line: today's depots at 0 and 100, a better place at 60, and a customer near each."""
    sites = {"West": 0, "East": 100, "Middle": 60}
    nodes = [{"id": name, "role": "depot", "x": x, "y": 0, "fixed_cost": 5} for name, x in sites.items()]
    nodes += [{"id": f"c{x}", "role": "customer", "x": x, "y": 0, "delivery": 600} for x in (10, 55, 90)]
    vehicle = {"capacity": 800, "max_duration": 100}
    return hubroute.load(
        {"problem": "lrpspd", "nodes": nodes, "distance": "euclidean", "vehicle": vehicle, "units": UNITS}
    )


TODAY = pd.DataFrame({"node": ["c10", "c55", "c90"], "site": ["West", "West", "East"], "route": [1, 2, 3]})


def test_breaches_are_in_the_users_units_and_never_read_alike(depots):
    assert hubroute.check(depots, TODAY).violations == (
        "Route 2 takes 1 h 50 min; the max_duration is 1 h 40 min.",
    )
    close = depots.replace(vehicle={"capacity": 599.999})
    assert "a load of 600 kg; a vehicle holds 599.999 kg." in hubroute.check(close, TODAY).violations[0]


def test_compare_splits_the_saving_and_names_the_networks(depots, tmp_path):
    best = hubroute.solve(depots, "mip", overrides={"max_sites": 3}, price=False)
    found = hubroute.compare(depots, TODAY, best)
    assert [(row["saving"], row["total_after"]) for row in found.tables["split"]] == [(20, 140), (75, 65)]
    assert found.summary.startswith(
        "The network with at most 3 depots uses 3 depots, and saves 95 EUR per day (59.4%) against today's "
        "network. That is 23,750 EUR a year."
    )
    found.report(tmp_path / "saving.xlsx")
    book = openpyxl.load_workbook(tmp_path / "saving.xlsx")
    assert [(cell.value, cell.number_format) for cell in book["Saving by step"]["B"][1:]] == [
        (saving, '#,##0.00" EUR"') for saving in (20, 75)
    ]
    assert {"A routes", "B routes", "Nodes that move"} <= set(book.sheetnames)
    assert hubroute.compare(depots, TODAY, best, time_limit=0).tables["split"] == []


def test_labels_come_from_the_solve_or_the_comparison(depots, tmp_path):
    depots.save(source := tmp_path / "depots.json")
    TODAY.to_csv(today := tmp_path / "today.csv", index=False)
    outputs = ("--out", best := tmp_path / "best.json", "--report", tmp_path / "page.html")
    assert "65 EUR per day" in cli("solve", source, "--method", "mip", "--label", "Plan <B>", *outputs).out
    page = (tmp_path / "page.html").read_text()
    assert all(words in page for words in ("Plan &lt;B&gt;</h1>", "Cost (EUR)", "Peak load (kg)", ">75%<"))
    for labels, opening in (((), "Plan <B> uses"), (("--label", "2026", "--label", "2027"), "2027 uses")):
        ran = cli("compare", source, today, best, "--json", "--time-limit", 0, *labels)
        assert json.loads(ran.out)["summary"].startswith(opening)


def test_any_table_gets_units_and_a_fill_from_its_column_names(depots):
    (row,) = for_reading(
        depots, [{"from": "West", "volume": 30.0, "capacity": 40, "lane_cost": 9.5, "time": 90.0}]
    )
    texts = {title: getattr(cell, "text", cell) for title, cell in row.items()}
    assert texts == {
        "From": "West", "Volume (kg)": 30, "Capacity (kg)": 40, "Lane cost (EUR)": 9.5, "Time": "1 h 30 min",
        "Fill": "75%",
    }  # fmt: skip


def test_the_map_shows_plants_and_carriers_and_the_routes_costs_add_up():
    instance, known = case("orders-1")
    subject = subject_of(instance, known)
    roles, parts = dict(zip(instance.ids, subject.roles(), strict=True)), subject.result.breakdown
    assert {node for node, role in roles.items() if role == "by carrier"} == set(known.solution.by_carrier)
    routes = sum(row["cost"] for row in subject.network.tables["routes"])
    assert routes + parts["depots"] + parts["carrier"] == pytest.approx(known.objective)
    legend = [text.get_text() for text in hubroute.plot_network(instance, known).get_legend().get_texts()]
    assert {"Plant", "By carrier", "Supply"} <= set(legend)
