"""Scenarios as a user meets them: the fields, the checker, the tables, and today's network on every day."""

import json

import numpy as np
import pytest

import hubroute
from hubroute.instances.scenarios.scenario_set import scenario_set
from hubroute.models.lrpspd import tight_model

from support import ROOT, case, cli

QUICK = {"iterations": 300, "workers": 1, "time_limit": 600}
NODES = [
    {"id": "West", "role": "depot", "x": 0, "y": 0, "fixed_cost": 10, "capacity": 10},
    {"id": "East", "role": "depot", "x": 30, "y": 0, "fixed_cost": 12, "capacity": 20},
    {"id": "Mill", "role": "customer", "x": 0, "y": 4, "delivery": 4},
    {"id": "Shop", "role": "customer", "x": 3, "y": 0, "delivery": 4},
]
WEEK = [
    {"id": "Mon", "weight": 3, "absent": ["Shop"]},
    {"id": "Fri", "changes": {"nodes.Shop.delivery": 9.6}},
    {"id": "Sun", "absent": ["Mill", "Shop"]},
]


def week(**fields):
    routing = {"problem": "lrpspd", "distance": "euclidean", "vehicle": {"capacity": 20}, "nodes": NODES}
    return hubroute.load(
        routing | {"scenarios": WEEK, "units": {"period": "day", "working_days": 250}} | fields
    )


def plan(sites, monday, friday):
    days = {"Mon": monday, "Fri": friday, "Sun": {}}
    routes = {day: [{"depot": k, "stops": stops} for k, stops in own.items()] for day, own in days.items()}
    return {"sites": sites, "scenarios": {day: {"routes": own} for day, own in routes.items()}}


BOTH = plan(["West", "East"], {"West": ["Mill"]}, {"West": ["Mill"], "East": ["Shop"]})


def test_an_idle_depot_pays_its_rent_and_counts_in_rules():
    assert hubroute.check(week(min_sites=2), BOTH).objective == pytest.approx(22 + (3 * 8 + 8 + 54) / 5)
    assert hubroute.check(week(risk="worst"), BOTH).objective == pytest.approx(22 + 8 + 54)
    for method in ("auto", "mip"):
        result = hubroute.solve(week(min_sites=2), method, price=False, **QUICK)
        assert (result.status, result.objective) == ("optimal", pytest.approx(39.2))


@pytest.mark.parametrize(
    ("fields", "solution", "fault"),
    [
        ({}, BOTH | {"sites": ["West"]}, "Scenario 'Fri': It uses 'East'"),
        ({}, BOTH | {"sites": ["West", "Mill"]}, "'Mill' is no candidate site"),
        ({"closed": ["East"]}, BOTH, "must stay closed"),
        ({"open": ["East"]}, plan(["West"], {"West": ["Mill"]}, {}), "'East' must be open"),
        ({}, BOTH | {"scenarios": {}}, "Scenario 'Mon': It has no solution"),
        (
            {"territories": "fixed"},
            plan(["West", "East"], {"West": ["Mill"]}, {"East": ["Mill", "Shop"]}),
            "from 'West' in scenario 'Mon'",
        ),
    ],
)
def test_the_checker_names_the_scenario_and_the_fault(fields, solution, fault):
    assert fault in " ".join(hubroute.check(week(**fields), solution).violations)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"scenarios": [{"id": "a"}, {"id": "a"}]}, "used more than once"),
        ({"scenarios": [{"id": "a", "absent": ["West"]}]}, "'West' is no customer"),
        ({"scenarios": [{"id": "a", "changes": {"risk": "worst"}}]}, "the same in all scenarios"),
        ({"scenarios": [{"id": "a", "changes": {"nodes.Mil.delivery": 1}}]}, "scenario 'a'.*Mill"),
        ({"scenarios": [{"id": "a", "changes": {"nodes.Mill.delivery": -1}}]}, "scenario 'a'.*delivery"),
        ({"sample": {"count": 3}}, "keep one of the two"),
    ],
)
def test_bad_scenarios_are_refused(fields, words):
    with pytest.raises(hubroute.InputError, match=words):
        hubroute.solve(week(**fields), **QUICK)


def test_what_knows_no_scenarios_refuses_them():
    with pytest.raises(hubroute.InputError, match="'bcp' knows no scenarios"):
        hubroute.solve(week(), "bcp")
    with pytest.raises(hubroute.InputError, match="for one scenario"):
        tight_model(week())
    with pytest.raises(hubroute.InputError, match="--scheduler is for"):
        hubroute.solve(week(scenarios=[]), scheduler="tcp://127.0.0.1:1")


def test_an_infeasible_instance_names_its_scenario():
    result = hubroute.solve(week(), close=["East"], **QUICK)
    assert (result.status, result.notices[0][:14]) == ("infeasible", "Scenario 'Fri'")
    apart = [{"id": k, "changes": {f"nodes.{k}.capacity": 0}} for k in ("West", "East")]
    result = hubroute.solve(week(scenarios=apart, territories="fixed"), **QUICK)
    assert (result.status, "'West'" in result.notices[0], "'East'" in result.notices[0]) == (
        "infeasible",
        True,
        True,
    )


def test_a_factor_on_demand_reaches_the_loads_that_scenarios_state():
    result = hubroute.solve(week(), "search", overrides={"demand_factor": 1.25}, **QUICK)
    friday = [row["deliveries"] for row in result.tables["depot_loads"] if row["scenario"] == "Fri"]
    assert sum(friday) == pytest.approx(1.25 * 13.6)


def test_each_scenario_splits_its_own_orders_and_the_parts_share_a_territory():
    instance = week(vehicle={"capacity": 3}, split_orders=True, territories="fixed")
    assert [len(one.customers) for one in scenario_set(instance)] == [2, 6, 0]
    result = hubroute.solve(instance, "mip", **QUICK)
    assert [row["node"] for row in result.tables["territories"]] == ["Mill", "Shop"]


def test_a_sample_repeats_grows_and_has_the_stated_spread():
    few, many = (
        week(scenarios=[], sample={"count": n, "seed": 5, "spread": 0.3, "absence": 0.2}) for n in (3, 400)
    )
    loads = [
        [dict(zip(one.ids, one.delivery, strict=True)).get("Mill") for one in scenario_set(i)]
        for i in (few, many)
    ]
    ordered = np.array([load for load in loads[1] if load is not None])
    assert loads[0] == loads[1][:3]
    assert (len(ordered) / 400, ordered.mean() / 4, ordered.std() / 4) == pytest.approx(
        (0.8, 1, 0.3), abs=0.05
    )


def test_scenarios_share_the_matrix_and_keep_none():
    scenarios = scenario_set(case("scenarios-5")[0])
    assert scenarios[2].matrix is scenarios.base.matrix
    assert scenarios[0].matrix is not scenarios[0].matrix


def test_tables_give_peaks_tight_days_the_year_and_the_average_days_failure(tmp_path):
    result = hubroute.solve(week(), **QUICK)
    tables = result.tables
    assert [(row["scenario"], row["tight"]) for row in tables["scenarios"]] == [
        ("Mon", None),
        ("Fri", None),
        ("Sun", None),
    ]
    assert tables["year"][-1]["year"] == pytest.approx(250 * result.objective)
    assert (tables["depots"][1]["peak_deliveries"], tables["depots"][1]["peak_scenario"]) == (9.6, "Fri")
    assert (tables["average_scenario"][0]["depots"], tables["average_scenario"][0]["which"]) == (
        "West",
        "Fri",
    )
    result.save(tmp_path / "week.json")
    assert hubroute.Result.load(tmp_path / "week.json").solution == result.solution
    hubroute.write_report(week(), result, tmp_path / "week.xlsx")
    assert hubroute.check(week(), tmp_path / "week.xlsx").objective == pytest.approx(result.objective)


def test_any_network_is_tried_on_every_scenario(tmp_path):
    (today := tmp_path / "today.csv").write_text("customer,depot\nMill,West\nShop,West\n")
    single = {"routes": [{"depot": "West", "stops": ["Mill", "Shop"]}]}
    for network in (today, single):
        with pytest.warns(hubroute.InputNotice, match="tried on every scenario"):
            verdict = hubroute.check(week(), network)
        assert verdict.objective == pytest.approx(10 + (3 * 8 + 12) / 5)
        assert [fault[:29] for fault in verdict.violations] == ["Scenario 'Fri': Depot 'West' "]


def test_three_commands_take_a_month_of_orders_to_depots_a_saving_and_tight_days(tmp_path):
    month, found = ROOT / "examples" / "month", tmp_path / "plan.json"
    study, quick = month / "month.toml", ("--method", "search", "--iterations", 1, "--workers", 1)
    solved = cli("solve", study, *quick, "--set", "average=false", "--time-limit", 600, "--out", found)
    assert (solved.code, "weighted mean of 22 scenarios" in solved.out) == (0, True)
    compared = json.loads(cli("compare", study, month / "today.csv", found, "--json", "--time-limit", 0).out)
    assert ("In a year it" in compared["summary"], len(compared["scenarios"])) == (True, 22)
    assert cli("report", study, found, "--out", tmp_path / "plan.html").code == 0
    assert (tmp_path / "plan.html").read_text().count("<template>") == 22
