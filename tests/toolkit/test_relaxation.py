"""``--method relaxation``, and the root-gap table that a campaign makes of it."""

import json

import pytest

import hubroute
from hubroute import bench
from hubroute.models import solve_model
from hubroute.models.formulation import formulation

from support import CASES, OTHER_SOLVERS, case, cli


@pytest.mark.parametrize("name", ["tight", "paper"])
@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_the_bounds_are_those_of_the_lp_before_and_after_its_cuts(problem, name):
    instance, known = case(f"{problem}-1")
    result = hubroute.solve(instance, "relaxation", formulation=name)
    figures = result.statistics
    chosen = formulation(instance, name)
    model = (chosen.presolved or chosen).build(instance)
    del model.hooks
    assert figures["lp_bound"] == pytest.approx(solve_model(model, relax=True).bound, abs=1e-6)
    assert figures["lp_bound"] - 1e-6 <= figures["root_bound"] <= known.objective + 1e-6
    assert (result.solution, result.bound) == (None, pytest.approx(figures["root_bound"]))
    assert figures["nonzeros"] > figures["constraints"] == model.nconstraints()


@pytest.mark.parametrize("solver", ["scip", *OTHER_SOLVERS])
def test_every_solver_gives_the_same_lp_bound_and_a_higher_one_with_cuts(solver):
    ran = cli("solve", CASES / "lrpspd-1.json", "--method", "relaxation", "--solver", solver, "--json")
    figures, ours = json.loads(ran.out)["statistics"], hubroute.solve(case("lrpspd-1")[0], "relaxation")
    assert (ran.code, figures["lp_bound"]) == (0, pytest.approx(ours.statistics["lp_bound"]))
    assert figures["cuts"] > 0
    assert figures["lp_bound"] + 1 < figures["root_bound"] <= case("lrpspd-1")[1].objective


def test_a_campaign_tabulates_root_gaps(tmp_path):
    options = [
        "--method",
        "relaxation",
        "--method",
        "mip",
        "--formulation",
        "tight",
        "--formulation",
        "paper",
    ]
    ran = cli(
        "bench", CASES / "lrpspd-1.json", *options, "--option", "presolve=off", "--jobs", 1, "--out", tmp_path
    )
    runs, optimum = bench.Runs.load(tmp_path), case("lrpspd-1")[1].objective
    tight, paper = runs.root_gaps().to_dict("records")
    assert (ran.code, tight["method"], paper["method"]) == (0, "relaxation tight", "relaxation paper")
    assert tight["root_gap"] == pytest.approx(1 - tight["root_bound"] / optimum)
    assert tight["root_gap"] < tight["lp_gap"] < paper["lp_gap"]
    assert f"{100 * paper['lp_gap']:.2f}\\%" in (tmp_path / "tables" / "root-gaps.tex").read_text()
    assert all(trial.result.parameters["options"] == {"presolve": "off"} for trial in runs.trials)
