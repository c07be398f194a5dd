"""Sweeps, the bounds that they carry from point to point, and alternatives."""

import csv
import itertools
import math

import numpy as np
import pytest

import hubroute
from hubroute.instances.schema.changes import with_changes
from hubroute.sweeping import carry_over
from hubroute.sweeping.grid import axes_of

from support import CASES, case, cli, seeds
from support.phc import awkward_instance, optimum


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2..6", [2, 3, 4, 5, 6]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("1,4..5,1.0", [1, 4, 5]),
        ("[0.4, null]", [0.4, None]),
        ("paper, cheapest", ["paper", "cheapest"]),
    ],
)
def test_values_are_lists_or_ranges(text, values):
    assert axes_of({"key": text}) == {"key": values}


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        (["hubs=6..2"], "is empty"),
        (["alpha=0.1..0.9"], "needs a step"),
        (["hubs=1..100000"], "more than 1,000"),
        (["hub=2..3"], "Did you mean 'hubs'"),
        (["hubs=0..2"], "hubs"),
        (["hubs=2", "alpha=1", "max_sites=3"], "one or two"),
        (["hubs"], "KEY=VALUES"),
    ],
)
def test_bad_values_are_refused_before_any_run(vary, expected, tmp_path):
    ran = cli("sweep", "example-phc", "--out", tmp_path / "out", *(f"--vary={one}" for one in vary))
    assert (ran.code, expected in ran.err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_sweep_has_a_row_for_each_point_and_resumes(tmp_path):
    instance = case("phc-1")[0]
    arguments = (
        "sweep",
        CASES / "phc-1.json",
        "--vary",
        "hubs=1,2,99",
        "--vary",
        "alpha=0.2,1",
        "--out",
        tmp_path,
    )
    assert cli(*arguments, "--jobs", 1).code == 0
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert list(rows[0])[:6] == ["hubs", "alpha", "status", "objective", "bound", "sites"]
    assert [row["status"] for row in rows] == ["optimal"] * 4 + ["infeasible"] * 2
    for row in rows[:4]:
        point = instance.replace(hubs=int(row["hubs"]), alpha=float(row["alpha"]))
        assert (float(row["objective"]), row["sites"]) == (pytest.approx(optimum(point)), row["hubs"])
    assert cli("check", CASES / "phc-1.json", tmp_path / rows[2]["file"]).code == 0
    assert (tmp_path / "sweep.html").read_text().count('<div class="map">') == 4
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*")}
    assert cli(*arguments).code == 0
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*")}
    assert hubroute.Sweep.load(tmp_path).table()["status"].tolist() == [row["status"] for row in rows]


def test_points_between_two_equal_optima_need_no_solve():
    instance, known = case("lrpspd-1")
    count = len(known.solution.depots)
    found = hubroute.sweep(instance, {"max_sites": np.arange(count, count + 4)}, jobs=1)
    assert [result.objective for result in found.results] == pytest.approx([known.objective] * 4)
    solved = [len(result.stages) > 1 for result in found.results]
    assert (solved, {result.status for result in found.results}) == ([False, False, False, True], {"optimal"})


def test_nothing_of_the_users_is_overwritten(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    assert cli("sweep", "example-phc", "--vary", "hubs=2", "--out", tmp_path).code == 2
    assert (tmp_path / "sweep.csv").read_text() == "mine"


def carrying_keys(instance):
    """Yield each field that is said to carry bounds over, as a key of this instance with its value."""
    tables = (carry_over._WEIGHTS, carry_over._TIGHTER, carry_over._LOOSER)
    for field in " ".join(table.get(instance.problem, "") for table in tables).split():
        owner, _, part = field.partition(".")
        value = getattr(instance, owner, 1.0)
        if isinstance(value, tuple):
            rows = [row for row in value if getattr(row, part)][-1:]
            yield from ((f"{owner}.{row.id}.{part}", getattr(row, part)) for row in rows)
        elif value := getattr(value, part, None) if part else value:
            yield field, value


@pytest.mark.parametrize("name", ["phc-2", "phcrp-1", "fleet-7", "hndp-1", "mmlrp-1", "uphlap-1", "hlp-3"])
def test_a_carried_bound_is_never_above_a_network(name):
    """The bounds at the two ends say nothing wrong about the middle, whichever way each field is claimed."""
    instance, known = case(name)
    for key, value in carrying_keys(instance):
        bounds = []
        for end in (value - 1, value + 1) if isinstance(value, int) else (0.8 * value, 1.25 * value):
            try:
                result = hubroute.solve(with_changes(instance, {key: end}), iterations=50, workers=1)
            except hubroute.InputError:
                continue
            bounds.append(((end,), math.inf if result.status == "infeasible" else result.bound))
        assert carry_over.carried_bound(instance, [key], (value,), bounds) <= known.objective * (1 + 1e-6), (
            key
        )


def test_only_true_reasons_carry_a_bound():
    instance, bounds = case("lrpspd-1")[0], [((10,), 100.0), ((30,), 140.0)]

    def carried(instance, key):
        return carry_over.carried_bound(instance, [key], (20,), bounds)

    assert [carried(instance, key) for key in ("nodes.A.fixed_cost", "min_sites", "max_sites")] == [
        120,
        100,
        140,
    ]
    assert carried(instance.replace(budget=500), "nodes.A.fixed_cost") == 100
    assert carried(case("phc-1")[0], "hubs") == -math.inf


@pytest.mark.parametrize("seed", seeds(6))
def test_alternatives_are_the_best_sets_in_order(seed):
    instance = awkward_instance(seed, 5).replace(hubs=2, open=(), closed=())
    costs = sorted(optimum(instance.replace(open=hubs)) for hubs in itertools.combinations(instance.ids, 2))
    expected = [cost for cost in costs if cost < math.inf][:4]
    rows = hubroute.solve(instance, alternatives=4, iterations=100, workers=1).tables.get("alternatives", [])
    assert [row["objective"] for row in rows] == pytest.approx(expected)
    assert all(row["rank_proven"] for row in rows)
    assert len({row["sites"] for row in rows}) == len(rows)


def test_a_search_claims_no_order_that_it_has_not_proven():
    result = hubroute.solve(case("lrpspd-1")[0], "search", alternatives=3, iterations=300, workers=1)
    assert [row["rank_proven"] for row in result.tables["alternatives"]] == [False] * 3
    assert "do not prove that order" in result.notices[-1]
    for stored in result.statistics["alternatives"]:
        assert hubroute.check(case("lrpspd-1")[0], stored["solution"]).objective == stored["objective"]


@pytest.mark.parametrize("name", ["lrpspd-1", "phc-1"])
def test_a_sweep_fixes_the_number_of_sites_and_forces_some(name, tmp_path):
    instance = case(name)[0]
    site = instance.ids[int(np.flatnonzero(instance.sites)[-1])]
    options = ("--vary", "sites=2..3", "--open", site, "--method", "mip", "--jobs", 1, "--out", tmp_path)
    assert cli("sweep", CASES / f"{name}.json", *options).code == 0
    found = hubroute.Sweep.load(tmp_path)
    assert [(len(sites), site in sites) for sites in found.sites] == [(2, True), (3, True)]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("costs.moving.times", [-2, 0, 1, 3]),
        ("rules.soft.penalty", [0, 900, 9000]),
        ("rules.soft.at_most", [0, 1, 3]),
    ],
)
def test_bounds_carry_along_costs_of_either_sign_and_soft_rules(key, values):
    instance = case("costs-1")[0]
    best = {
        (v,): hubroute.solve(with_changes(instance, {key: v}), "mip", price=False).objective for v in values
    }
    carried = {
        point: carry_over.carried_bound(
            instance, [key], point, [one for one in best.items() if one[0] != point]
        )
        for point in best
    }
    assert all(carried[point] <= best[point] + 1e-6 for point in best)
    assert math.isfinite(carried[(values[1],)])
