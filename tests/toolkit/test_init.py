"""``hubroute init``, and the examples in the manual's page on instances."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import hubroute
from hubroute.instances.tables.settings import Settings
from hubroute.studies.writing import comments, write_scenario

from support import cli
from support.sheets import clean, noticed

MANUAL = (Path(__file__).parents[2] / "docs" / "instances.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_a_scenario_is_its_example_and_solves(tmp_path, problem):
    assert cli("init", problem, tmp_path / "new folder").code == 0
    instance, said = noticed(tmp_path / "new folder" / "scenario.toml")
    example = hubroute.load(f"example-{problem}")
    assert said == ""
    assert np.array_equal(instance.matrix, example.matrix.round())
    assert len(getattr(instance, "flows", ())) == len(getattr(example, "flows", ()))
    assert hubroute.solve(instance, "search", iterations=20, workers=1).solution is not None


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_the_side_rules_on_offer_can_be_switched_on(tmp_path, problem):
    scenario, *_ = write_scenario(problem, tmp_path)
    scenario.write_text(re.sub(r"(?m)^# (\w+ = \S+)$", r"\1", scenario.read_text()))
    instance, said = noticed(scenario)
    assert said == ""
    assert {term.kind for rule in instance.rules for term in rule.terms} == set(instance.rule_terms)
    assert instance.max_sites
    assert (instance.budget is None) == (instance.site_costs is None)
    assigns = "assign" in instance.rule_terms
    assert (instance.max_service_distance is not None) == assigns
    assert ("served_by" in (tmp_path / "nodes.csv").read_text()) == assigns
    assert not instance.side_rules.contradictory


def test_the_routing_scenario_has_a_fleet_and_clock_times(tmp_path):
    instance = hubroute.load(write_scenario("lrpspd", tmp_path)[0])
    assert (len(instance.vehicles), instance.units.time, instance.speed) == (2, "h", 80)
    assert ",09:30,18:00," in (tmp_path / "nodes.csv").read_text()
    assert 9.5 in instance.earliest


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_every_field_is_explained(problem):
    explained = " ".join([*comments(problem), *comments(problem).values()])
    fields = type(hubroute.load(f"example-{problem}")).model_fields.keys() - {"description"}
    assert [field for field in fields if not re.search(rf"\b{field}\b", explained)] == []


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "distance.csv").write_text("mine")
    refused = cli("init", "phc", tmp_path)
    assert (refused.code, "distance.csv" in refused.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"distance.csv": "mine"}
    assert cli("init", "phc", tmp_path / "distance.csv").code == 2
    assert "Did you mean 'hndp'" in cli("init", "hdnp", tmp_path / "other").err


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


VOLUMES = ",Leeds,York,Hull\nLeeds,0,700,1500\nYork,300,0,200\nHull,900,100,0\n"
DEPOTS = "id,x,y\nLeeds,0,0\nYork,30,20\nHull,80,-5\n"
ROADS = ",Leeds,York,Hull\nLeeds,0,40,95\nYork,40,0,60\nHull,95,60,0\n"


@pytest.mark.parametrize(("option", "table"), [("--nodes", DEPOTS), ("--distance", ROADS)])
def test_a_volume_matrix_becomes_a_parcel_study_with_a_page(tmp_path, option, table):
    (flows := tmp_path / "volumes.csv").write_text(VOLUMES)
    (places := tmp_path / "places.csv").write_text(table)
    assert cli("init", "uphlap", tmp_path / "study", "--flows", flows, option, places).code == 0
    instance, _ = noticed(tmp_path / "study" / "scenario.toml")
    assert instance.ids[3:] == ("hub at Leeds", "hub at York", "hub at Hull")
    assert (instance.whole_trucks, instance.new_hubs, instance.matrix[0, 3]) == (True, None, 0)
    changes = {"min_hub_touches": 1, "candidates.capacity": 2300}
    result = hubroute.solve(instance, iterations=20, workers=1, overrides=changes)
    assert result.status == "optimal"
    assert [hub["capacity"] for hub in result.tables["hubs"]] == [2300, 2300]
    (today := tmp_path / "today.csv").write_text("hub\nYork\n")
    assert '"hubs": 2000.0' in cli("check", tmp_path / "study" / "scenario.toml", today, "--json").out


def test_volumes_alone_get_a_list_of_depots_to_fill_in(tmp_path):
    (flows := tmp_path / "volumes.csv").write_text(VOLUMES)
    assert "lat and lon" in cli("init", "uphlap", tmp_path, "--flows", flows).out
    assert (tmp_path / "nodes.csv").read_text() == "id,lat,lon\nLeeds,,\nYork,,\nHull,,\n"
    assert flows.read_text() == VOLUMES
    assert "Only `init uphlap" in cli("init", "hlp", tmp_path / "other", "--flows", flows).err
