"""The analyses, on made-up runs whose answers are known."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hubroute
from hubroute import bench
from hubroute.bench import run_table, significance

from support.bench import trial

PAPER = bench.Published("x", ("set",), 100.0, "Author (2020). Title.", bound=70.0)


def curves(plot, *arguments, **options):
    ax = plot(*arguments, ax=Figure().subplots(), **options)
    return {(line.get_label(), line.get_linestyle()): line.get_xydata() for line in ax.lines}


def value_at(curve, x):
    return curve[curve[:, 0] <= x][-1, 1]


def test_the_summary_has_the_papers_figures():
    runs = bench.Runs(
        [
            trial("x", "a", 0, 80.0, 40.0, published=PAPER, start_objective=160.0, history=[(1, 99.0)]),
            trial("x", "a", 1, 120.0, 60.0, published=PAPER, start_objective=320.0),
            trial("x", "a", 2, None, published=PAPER, failure="hung"),
            trial("x", "b", 0, 100.0, 75.0, published=PAPER, history=[(3, 100.0)]),
        ]
    )
    a, b = runs.summary().to_dict("records")
    expected = {
        "runs": 3, "solved": 2, "reached": 1, "best": 80, "mean": 100, "cv": math.sqrt(800) / 100,
        "start_gap": (0.5 + 0.75) / 2, "gap": 0.5, "best_bound": 75, "gap_to_bound": (5 / 80 + 45 / 120) / 2,
        "gap_to_best": 40 / 120 / 2, "best_to_published": -0.25, "gap_to_published": (-0.25 + 20 / 120) / 2,
    }  # fmt: skip
    assert {name: a[name] for name in expected} == pytest.approx(expected)
    assert math.isnan(a["seconds_to_target"]), "most of its runs never got there"
    assert (b["seconds_to_target"], b["gap_to_published"]) == (3, 0)
    assert runs.summary(within=0.25)["reached"].tolist() == [2, 1]
    assert runs.overview()["wins"].tolist() == [1, 0]
    assert (runs.best("x").objective, runs.best("x", "b").objective, runs.faults()) == (80, 100, [])


def test_rounded_and_unconfirmed_published_values_make_no_claims():
    rounded = bench.Runs([trial("x", "a", 0, 99.996, published=replace(PAPER, bound=100.0))])
    assert (rounded.table()["gap_to_published"][0], rounded.faults()) == (0, [])
    unconfirmed = bench.Runs([trial("x", "a", 0, 50.0, published=replace(PAPER, confirmed=False))])
    assert unconfirmed.table()[["gap_to_published", "best_bound"]].isna().all(axis=None)
    assert unconfirmed.faults() == []


def test_a_contradicted_bound_is_a_fault_and_is_not_used():
    runs = bench.Runs(
        [
            trial("x", "good", 0, 60.0, 30.0, published=PAPER),
            trial("x", "wrong", 0, 90.0, 90.0, published=PAPER),
            trial("x", "wrong", 1, 90.0, 55.0, published=PAPER),
        ]
    )
    ours, theirs = runs.faults()
    assert "below the lower bound of 90 from 'wrong' (seed 0)" in ours
    assert "below the lower bound of 70 from Author (2020)" in theirs
    assert set(runs.table()["best_bound"]) == {30}


def test_a_published_value_below_a_bound_is_doubted(tmp_path):
    runs = bench.Runs([trial("x", "a", 0, 125.0, 110.0, published=PAPER)])
    assert runs.faults() == []
    assert runs.table()[["gap_to_best", "gap_to_published"]].to_numpy().tolist() == [[0, 0.2]]
    assert "published value of 100 is below the lower bound of 110" in runs.report(tmp_path).read_text()


def test_infeasible_beside_a_solution_is_a_fault():
    denial = trial("x", "b", 0, None)
    denial = replace(denial, result=denial.result.model_copy(update={"status": "infeasible"}))
    assert "calls the instance infeasible" in bench.Runs([trial("x", "a", 0, 5.0), denial]).faults()[0]
    assert bench.Runs([denial]).faults() == []


@pytest.mark.parametrize("seed", range(5))
def test_p_values_agree_with_scipy_and_with_enumeration_under_ties(seed):
    rng = np.random.default_rng(seed)
    distinct = rng.normal(0.3, 1, 25)
    assert significance.p_value(distinct) == pytest.approx(stats.wilcoxon(distinct, method="exact").pvalue)
    tied = rng.integers(-2, 4, 11).astype(float)
    signed = np.sign(tied[tied != 0]) * stats.rankdata(np.abs(tied[tied != 0]))
    sums = np.abs(np.array(list(product((-1, 1), repeat=len(signed)))) @ signed)
    assert significance.p_value(tied) == pytest.approx(np.mean(sums >= abs(signed.sum())))


def test_holm_multiplies_by_the_tests_that_remain():
    assert significance.holm(np.array([0.04, 0.01, 0.03, 0.9])) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_wilcoxon_pairs_by_instance_or_by_seed_and_counts_failures_as_losses():
    costs = {
        "a": lambda i: 100.0 + i,
        "twin": lambda i: 100.0 + i,
        "b": lambda i: 110.0 + 3 * i if i else None,
    }
    over_instances = bench.Runs(
        [trial(f"x{i}", m, 0, cost(i)) for m, cost in costs.items() for i in range(8)]
    )
    over_seeds = bench.Runs([trial("x", m, i, cost(i)) for m, cost in costs.items() for i in range(8)])
    for table in (over_instances.wilcoxon(), over_seeds.wilcoxon(by_instance=True)):
        assert table[["first", "second", "wins", "ties", "better"]].to_numpy().tolist() == [
            ["a", "twin", 0, 8, "undecided"],
            ["a", "b", 8, 0, "a"],
            ["twin", "b", 8, 0, "twin"],
        ]
        assert table["p_holm"].tolist() == [1, 3 * 2 / 2**8, 3 * 2 / 2**8]
    assert over_seeds.wilcoxon().empty
    with pytest.raises(hubroute.InputError, match="not a measure"):
        over_seeds.wilcoxon("speed")


@pytest.fixture
def race():
    return bench.Runs(
        [
            trial("x", "a", 0, 100.0, 50.0, history=[(1, 200.0), (2, 100.0)]),
            trial("x", "b", 0, 110.0, history=[(1, 110.0)]),
            trial("y", "a", 0, None),
            trial("y", "b", 0, 10.0, history=[(4, 10.0)]),
        ]
    )


def test_the_profile_counts_instances_within_each_ratio(race):
    drawn = curves(race.plot_profile)
    assert [value_at(drawn["a", "-"], ratio) for ratio in (1, 9)] == [50, 50]
    assert [value_at(drawn["b", "-"], ratio) for ratio in (1, 1.09, 1.1)] == [50, 50, 100]


def test_time_to_target_counts_runs_that_never_arrive(race):
    assert [value_at(curves(race.plot_time_to_target)["b", "-"], moment) for moment in (3, 4, 99)] == [
        0,
        50,
        50,
    ]
    assert value_at(curves(race.plot_time_to_target, within=0.2)["b", "-"], 4) == 100


def test_convergence_follows_incumbent_and_bound(race):
    drawn = curves(race.plot_convergence, "x", bounds=True)
    assert [value_at(drawn["a", "-"], moment) for moment in (1.5, 3)] == [200, 100]
    assert set(drawn["a", "--"][:, 1]) == {50}
    assert curves(race.plot_convergence)["b", "-"][-1, 1] == pytest.approx(100 * (10 / 110) / 2)
    with pytest.raises(hubroute.InputError, match="no instance 'z'"):
        race.plot_convergence("z")


def test_names_stay_text_in_every_output(tmp_path):
    name = "=1+1|<script>alert(1)</script> $\\no_{50%&"
    runs = bench.Runs([trial(name, name, 0, 1234.5, 1000.0), trial(name, "_b", 0, 2000.0)])
    assert "<script>alert" not in runs.report(tmp_path).read_text()
    assert pd.read_csv(tmp_path / "tables/summary.csv")["instance"][0] == f"'{name}"
    assert run_table.csv_text([[name, -1.0]]) == f"'{name},-1.0\r\n"
    assert r"| =1+1\|\<script\>" in (tmp_path / "tables/summary.md").read_text()
    assert r"\$\textbackslash{}no\_\{50\%\& & 1 & 1" in (tmp_path / "tables/summary.tex").read_text()
    ax = runs.plot_convergence(ax=Figure().subplots())
    ax.figure.savefig(tmp_path / "plot.svg")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [name, "_b"]


@pytest.mark.parametrize(
    "trials", [[], [trial("x", m, s, None, failure="crashed") for m in "ab" for s in (0, 1)]]
)
def test_a_campaign_without_a_solution_still_has_a_report(trials, tmp_path):
    assert "unfinished" in bench.Runs(trials, planned=9).report(tmp_path).read_text()
