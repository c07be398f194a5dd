"""A user's own problem: the hub covering example, installed as a package or registered in a script."""

import dataclasses
import importlib
import itertools
import json
import math
import os
import shutil
import sys
import time
import tomllib

import numpy as np
import pytest

import hubroute
from hubroute import bench
from hubroute.core import registry

from support import ROOT, assert_proves, awkward_distances, cli, seeds
from support.rules import random_rules

EXAMPLE = ROOT / "examples" / "hub-covering"

pytestmark = pytest.mark.xdist_group("plug-ins")


def install(folder, package, entries):
    (info := folder / f"{package}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
    lines = [f"[{registry.GROUP}]", *(f"{name} = {value}" for name, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The example laid out as pip installs it, beside three broken plug-ins."""
    folder = tmp_path_factory.mktemp("plug-ins")
    shutil.copy(EXAMPLE / "hub_covering.py", folder)
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    install(folder, "hub_covering", project["entry-points"][registry.GROUP])
    install(
        folder,
        "broken",
        {"crashes": "crashes:P", "no-problem": "math:pi", "misnamed": "hub_covering:PROBLEM"},
    )
    (folder / "crashes.py").write_text("1 / 0")
    return folder


@pytest.fixture
def covering(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(registry, "_problems", {})
    registry._installed.cache_clear()
    yield importlib.import_module("hub_covering")
    registry._installed.cache_clear()


def best_by_enumeration(covering, instance):
    ids, best = instance.ids, (math.inf, None)
    for homes in itertools.product(range(instance.size), repeat=instance.size):
        if all(homes[hub] == hub for hub in homes):
            solution = covering.Solution(allocation={ids[i]: ids[k] for i, k in enumerate(homes)})
            if (verdict := hubroute.check(instance, solution)).feasible and verdict.objective < best[0]:
                best = verdict.objective, solution
    return best


@pytest.mark.parametrize("seed", seeds(8))
def test_the_example_agrees_with_enumeration(covering, seed):
    rng = np.random.default_rng(seed)
    instance = covering.Instance(
        nodes=[{"id": f"n{i}", "hub_cost": int(rng.integers(1, 20))} for i in range(5)],
        distance=awkward_distances(rng, 5, missing=0.1 * (seed % 2)),
        deadline=150,
        alpha=0.5,
        closed=["n1"] if seed % 3 == 0 else [],
    )
    optimum, solution = best_by_enumeration(covering, instance)
    assert_proves(hubroute.solve(instance, iterations=20, workers=1), optimum)
    if solution is not None:
        ruled = instance.replace(rules=random_rules(instance, solution, seed, 1))
        assert_proves(hubroute.solve(ruled, "mip"), best_by_enumeration(covering, ruled)[0])


@pytest.mark.filterwarnings("ignore::hubroute.core.errors.InputNotice")
def test_the_unchanged_commands_serve_it(covering, tmp_path):
    scenario, out = tmp_path / "mine" / "scenario.toml", tmp_path / "result.json"
    assert cli("init", "hub-covering", scenario.parent).code == 0
    reports = [word for suffix in ("html", "xlsx", "svg") for word in ("--report", tmp_path / f"r.{suffix}")]
    assert cli("solve", scenario, "--iterations", 100, "--out", out, *reports).code == 0
    result = hubroute.Result.load(out)
    assert (result.status, result.stages[-1].warm_start) == ("optimal", True)
    assert result.tables["hubs"][0]["hub"] in (tmp_path / "r.html").read_text()
    assert cli("check", scenario, out).code == 0
    assert cli("check", scenario, out, "--close", result.tables["hubs"][0]["hub"]).code == 1
    assert cli("export", scenario, "--out", tmp_path / "model.lp").code == 0
    assert "on_time" in (tmp_path / "model.lp").read_text()


def test_it_is_benchmarked_on_a_cluster_that_lacks_the_package(covering, site, monkeypatch):
    from distributed import Client

    hubroute.register_problem(covering.PROBLEM)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry != str(site)])
    campaign = bench.Campaign(instances=[covering.generate(7, 2)], methods=["search", "mip"], iterations=50)
    with Client(
        processes=False,
        protocol="tcp://",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        host="127.0.0.1",
    ) as client:
        table = bench.run(campaign, scheduler=client).table()
    assert table["status"].tolist() == ["feasible", "optimal"]
    assert table["objective"].nunique() == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [("crashes", "ZeroDivisionError"), ("no-problem", "is no hubroute.Problem"), ("misnamed", "same name")],
)
def test_a_broken_plug_in_gets_a_clear_error(covering, name, cause):
    ran = cli("solve", f"example-{name}")
    assert (ran.code, cause in ran.err, "package broken" in ran.err) == (2, True, True)


def test_a_broken_plug_in_does_not_stop_the_others(covering):
    ran = cli("list", "--json")
    assert list(json.loads(ran.out)) == [*hubroute.PROBLEMS, "hub-covering"]
    assert ran.err.count("cannot be loaded") == 3


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"name": "phc"}, "own problems"),
        ({"name": "other"}, "Literal"),
        ({"instance": dict}, "BaseInstance"),
        ({"solution": dict}, "BaseSolution"),
        ({"read_solution": None}, "read_solution"),
    ],
)
def test_an_incomplete_problem_is_refused(covering, change, expected):
    with pytest.raises(hubroute.InputError, match=expected):
        hubroute.register_problem(dataclasses.replace(covering.PROBLEM, **change))


def test_the_least_that_a_problem_can_give(covering):
    parts = {name: getattr(covering.PROBLEM, name) for name in ("name", "instance", "solution", "check")}
    hubroute.register_problem(
        hubroute.Problem(**parts, model=covering.model, read_solution=covering.read_solution)
    )
    instance = covering.generate(6, 1)
    result = hubroute.solve(instance)
    assert_proves(hubroute.solve(instance, start=result), result.objective)
    with pytest.raises(hubroute.InputError, match="model_decisions"):
        hubroute.solve(instance, overrides={"max_sites": 1})


def test_a_module_needs_no_install(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE / "hub_covering.py", tmp_path / "my_covering.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(registry, "_problems", {})
    assert cli("generate", "my_covering:PROBLEM", "--nodes", 6, "--out", "six.json").code == 0
    registry._problems.clear()
    assert cli("solve", "six.json").code == 2
    assert "optimal" in cli("solve", "six.json", "--plug-in", "my_covering:PROBLEM").out.lower()
    assert "Cannot import the problem" in cli("--plug-in", "my_covering:NONE", "list").err


def test_lazy_rows_and_cuts_reach_the_solver(covering):
    def without_deadline(instance):
        model = covering.model(instance)
        model.on_time.deactivate()
        return model

    def late_trips(model, _):
        return (row.expr for row in model.on_time.values() if row.slack() < -1e-6)

    instance = covering.generate(7, 1, deadline=80)
    optimum = hubroute.solve(instance, "mip").objective
    parts = {"model": without_deadline, "lazy_rows": late_trips, "cuts": late_trips}
    hubroute.register_problem(dataclasses.replace(covering.PROBLEM, **parts))
    for solver in ("highs", "scip"):
        assert_proves(hubroute.solve(instance, "mip", solver=solver), optimum)


def test_promising_sites_get_more_effort(covering):
    calls = []

    def price(instance, hubs, *, effort, seed):
        calls.append((effort, seed))
        return covering.price_sites(instance, hubs)

    hubroute.register_problem(dataclasses.replace(covering.PROBLEM, price_sites=price))
    for _ in range(2):
        assert hubroute.solve(covering.generate(8, 1), "search", iterations=400, workers=1).solution
    assert calls[: len(calls) // 2] == calls[len(calls) // 2 :]
    assert max(calls)[0] > 4 * min(calls)[0]
    assert sum(effort for effort, _ in calls) <= 2 * 410


@pytest.mark.parametrize("endless", [False, True])
def test_a_slow_model_is_built_in_a_process_that_can_be_ended(covering, endless):
    here, build = os.getpid(), covering.model

    def slow_model(instance):
        while endless or os.getpid() == here:
            time.sleep(0.01)
        return build(instance)

    instance = covering.generate(6, 1)
    known = hubroute.solve(instance, "mip")
    hubroute.register_problem(dataclasses.replace(covering.PROBLEM, model=slow_model))
    result = hubroute.solve(instance, "mip", start=known, time_limit=1 if endless else 100)
    assert (result.status, result.notices) == ("feasible" if endless else "optimal", ())


@pytest.mark.parametrize("territories", ["free", "fixed"])
def test_it_gets_scenarios(covering, territories):
    hubroute.register_problem(covering.PROBLEM)
    plain = covering.generate(6, 1)
    slower = {"id": "snow", "changes": {"distance": plain.matrix * 1.1}}
    instance = plain.replace(scenarios=[{"id": "dry"}, slower], territories=territories)
    whole = hubroute.solve(instance, "mip", workers=1)
    assert whole.objective >= hubroute.solve(plain, "mip", workers=1).objective
    assert_proves(hubroute.solve(instance, iterations=20, workers=1), whole.objective)
