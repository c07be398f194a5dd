"""``hubroute init``, and the examples in the manual's page on instances."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import hubroute
from hubroute.cli import main
from hubroute.instances.tables.settings import Settings
from hubroute.scenarios.writing import comments

from support.sheets import clean, noticed

MANUAL = (Path(__file__).parents[2] / "docs" / "instances.md").read_text(encoding="utf-8")


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_a_scenario_is_its_example_and_solves(tmp_path, problem):
    assert run("init", problem, tmp_path / "new folder") == 0
    instance, said = noticed(tmp_path / "new folder" / "scenario.toml")
    example = hubroute.load(f"example-{problem}")
    assert said == ""
    assert np.array_equal(instance.matrix, example.matrix.round())
    assert len(getattr(instance, "flows", ())) == len(getattr(example, "flows", ()))
    assert hubroute.solve(instance, "search", iterations=20, workers=1).solution is not None


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_every_field_is_explained(problem):
    explained = " ".join([*comments(problem), *comments(problem).values()])
    fields = type(hubroute.load(f"example-{problem}")).model_fields.keys() - {"description"}
    assert [field for field in fields if not re.search(rf"\b{field}\b", explained)] == []


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "distance.csv").write_text("mine")
    assert run("init", "phc", tmp_path) == 2
    assert "distance.csv" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"distance.csv": "mine"}
    assert run("init", "phc", tmp_path / "distance.csv") == 2
    assert run("init", "hdnp", tmp_path / "other") == 2
    assert "Did you mean 'hndp'" in capsys.readouterr().err


def test_the_manual_lists_every_setting():
    assert [name for name in Settings.model_fields if f"\n| `{name}` |" not in MANUAL] == []


def test_the_manuals_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[0], {})
    assert hubroute.load("shorter.json").matrix[0].tolist() == [0, 7, 12]


@pytest.mark.needs_data
def test_the_manuals_published_tables_load(monkeypatch):
    monkeypatch.chdir(os.environ["HUBROUTE_DATA"])
    rest = {"problem": "hndp", "max_route_time": 1, "vehicles": clean().vehicles}
    blocks = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[-2:]
    assert [noticed(rest | tomllib.loads(block))[0].size for block in blocks] == [81, 4]
