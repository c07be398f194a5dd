"""Cost terms and soft rules from spreadsheets."""

import numpy as np
import pytest

from support.scenarios import LOADS, ROUTING, Scenario, places
from support.sheets import as_xlsx, labelled

NODES = places(delivery=LOADS)
IDS = [row[0] for row in NODES[1:]]
SERVING = [["", "West", "East"], ["Mill", 4, 1], ["Shop", 5, ""], ["Farm", -2, 3], ["Inn", 0, 7]]


def terms(tmp_path, table, **fields):
    instance = Scenario(tmp_path, ROUTING | fields, nodes=NODES, costs=table).load()
    return instance.cost_terms, [cost.name for cost in instance.costs]


def test_a_sheet_like_that_of_rules(tmp_path):
    sheet = [
        ["Name", "Depot", "Customer", "From", "To", "Cost (ct)"],
        ["grant", "West", "", "", "", -5000],
        ["tolls", "", "", "Mill", "Shop; Farm", 250],
        ["", "East", "Inn", "", "", 100],
    ]
    found, names = terms(tmp_path, as_xlsx(Sites=NODES, Costs=sheet))
    assert names == ["grant", "tolls"]
    assert (found.open[0], found.drive[2, 3:5].tolist(), found.assign[5, 1]) == (-50, [2.5, 2.5], 1)
    assert terms(tmp_path, [["from", "to", "toll"], ["Mill", "Shop", 3]])[1] == ["costs"]


@pytest.mark.parametrize("table", [SERVING, [list(column) for column in zip(*SERVING, strict=True)]])
def test_a_matrix_of_customers_and_sites(tmp_path, table):
    found, _ = terms(tmp_path, table)
    assert (found.assign[2:, :2].tolist(), found.kinds) == ([[4, 1], [5, 0], [-2, 3], [0, 7]], ("assign",))


def test_a_matrix_of_tolls(tmp_path):
    tolls = np.zeros((6, 6))
    tolls[2, 3], tolls[0, 5] = 3, 4
    found, names = terms(tmp_path, (labelled(tolls, IDS), {"name": "tolls"}))
    assert (found.drive.tolist(), names) == (tolls.tolist(), ["tolls"])
    tolls[2, 3] = 0
    answers = Scenario(tmp_path, ROUTING, nodes=NODES, costs=labelled(tolls + tolls.T, IDS)).answers()
    assert [answer.cost_terms.kinds for answer in answers] == [("assign",), ("drive",)]


def test_one_price_on_moving_a_customer(tmp_path):
    today = [["Customer", "Depot", "Route"], ["Mill", "West", 1], ["Shop", "East", 1], ["Inn", "", ""]]
    found, names = terms(tmp_path, (today, {"per_move": 50}))
    assert (found.assign[2:, :2].tolist(), names) == ([[0, 50], [50, 0], [0, 0], [0, 0]], ["moves"])


def test_a_rule_may_have_a_penalty(tmp_path):
    sheet = [["rule", "site", "at_most", "penalty"], ["one", "West", 1, 30], ["one", "East", "", ""]]
    (rule,) = Scenario(tmp_path, ROUTING, nodes=NODES, rules=sheet).load().rules
    assert (rule.penalty, len(rule.terms)) == (30, 2)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([["site", "cost"], ["West", 1], ["Mill", 2]], "row 3, column A ('site'): 'Mill' is no candidate"),
        ([["site", "Cost per year"], ["West", 1]], "units.working_days"),
        ([["site", "cost", "Active"], ["West", 1, 0]], "'Active' is no column"),
        (([["customer", "depot"], ["Mill", "Wets"]], {"per_move": 5}), "Did you mean 'West'?"),
    ],
)
def test_a_wrong_cost_is_named(tmp_path, table, cause):
    assert cause in Scenario(tmp_path, ROUTING, nodes=NODES, costs=table).refusal()
