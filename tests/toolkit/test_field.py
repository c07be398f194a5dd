"""Ordinary files that were once misread give their right value, or a true message whose hint works."""

import json
import pickle
import shlex
import shutil
import tomllib

import pytest

import hubroute

from support import ROOT, cli
from support.scenarios import Scenario

FIELD = ROOT / "tests" / "field"
pytestmark = pytest.mark.filterwarnings("ignore::hubroute.InputNotice")

VALUES = {
    "warm-proof-lost": 347.42,
    "column-dropped": 118.82,
    "two-row-header": 76.62,
    "side-table": 76.62,
    "merged-value": 417.98,
    "mixed-units": 89.15,
    "point-thousands": 347.42,
    "origins-across": 45,
    "destination-first": 30,
    "zero-triangle": 284,
    "large-rent": 440_000_281.10,
    "unknown-header": 112.26,
    "bad-hint": 30,
    "long-extra-column": 107,
    "no-node-list": 107,
    "coordinates-one-cell": 112.26,
    "router-reply": 107,
    "prodhon-wide-depots": 61.62,
    "cordeau": 61.62,
    "vrplib": 61.62,
    "ods-workbook": 259.05,
    "excel-24h": 142.66,
    "window-read-as-point": 144.01,
    "window-as-pair": 195,
    "window-in-words": 142.66,
    "due-date-dropped": 142.66,
    "after-midnight": 128.19,
    "service-mm-ss": 128.19,
    "one-row-a-vehicle": 140.78,
    "vehicle-hours-dropped": 185.05,
    "allowed-vehicles-dropped": 161.58,
    "pickup-by-type": 132.23,
    "cents-per-km": 93.60,
    "rent-per-year": 259.05,
    "router-units": 187.90,
    "window-over-midnight": 128.19,
    "time-zone-suffix": 142.66,
    "fleet-id-and-type": 140.78,
    "depot-fleet-hint": 142.54,
    "max-stops": 142.66,
    "several-orders": 195,
    "router-pages": 187.90,
}
#: The price of today's network, and how many rules it breaks.
TODAY = {
    "today-order-dropped": (174.75, 0),
    "today-route-in-cell": (192.44, 0),
    "today-truck-as-route": (192.44, 0),
    "today-one-far-customer": (2002.84, 1),
}
#: These are tested in test_third_party_layouts.py.
LAYOUTS = ("lkh-dialect", "vrplib-matrix-forms", "mixed-fleet-layouts", "smio-layout", "hub-file-layouts")
QUESTIONS = {"merged-value", "mixed-units", "point-thousands", "unknown-header", "due-date-dropped"}
QUESTIONS |= {"one-row-a-vehicle", "rent-per-year", "depot-fleet-hint", "several-orders"}
REFUSALS = {
    "labels-as-distances": "a node is missing",
    "zero-matrix": "every value is 0",
    "zero-zero-place": "'Elm' lies at 0, 0",
    "depot-by-customer": "distances between customers",
    "ods-error-cell": "#N/A",
    "uncomputed-formula": "has no saved value",
    "second-window": "a customer has one window",
    "hub-capacity-dropped": "'capacity' holds numbers",
    "unknown-default": "names 'max_time', which is no field",
}


def source(name):
    scenario = FIELD / name / "scenario.toml"
    return (
        scenario if scenario.exists() else next(path for path in (FIELD / name).iterdir() if path.is_file())
    )


def after_the_hint(name, folder):
    fields = tomllib.loads(source(name).read_text())
    shutil.copytree(FIELD / name, folder, dirs_exist_ok=True)
    tables = {name: {"file": path} for name, path in fields.items() if str(path).endswith((".csv", ".xlsx"))}
    (instance, *_) = Scenario(folder, fields | tables).answers()
    return instance


def test_every_folder_is_tested():
    assert {path.name for path in FIELD.iterdir()} == {
        *VALUES,
        *REFUSALS,
        *TODAY,
        "near-zero-roads",
        *LAYOUTS,
        "unpackable-reason",
    }


@pytest.mark.parametrize("name", VALUES)
def test_the_right_value(tmp_path, name):
    instance = after_the_hint(name, tmp_path) if name in QUESTIONS else hubroute.load(source(name))
    result = hubroute.solve(instance, workers=1)
    assert (result.status, round(result.objective, 2)) == ("optimal", VALUES[name])


@pytest.mark.parametrize("name", TODAY)
def test_the_right_price(name):
    ran = cli("check", source(name), FIELD / name / "today.csv", "--json")
    if name == "today-order-dropped":
        (table,) = shlex.split(ran.err.rpartition("the file's name:")[2].replace("\n", " "))
        ran = cli("check", source(name), table, "--json")
    verdict = json.loads(ran.out)
    assert (round(verdict["objective"], 2), len(verdict["violations"])) == TODAY[name]


@pytest.mark.parametrize("name", REFUSALS)
def test_the_true_cause(name):
    ran = cli("solve", source(name))
    assert (ran.code, ran.out) == (2, "")
    assert REFUSALS[name] in ran.err


def test_customers_that_cannot_be_packed():
    result = hubroute.solve(source("unpackable-reason"), workers=1)
    assert result.status == "infeasible"
    assert "pack" in result.notices[0]


def test_every_twin_loads():
    assert all(hubroute.load(twin).size for twin in FIELD.glob("*/twin/scenario.toml"))


def test_inspect_says_how_the_data_was_read():
    record = json.loads(cli("inspect", source("bad-hint"), "--json").out)
    (flows,) = record["tables"]
    assert (flows["source"], flows["rows"], flows["left_out"]) == ("flows.csv", 3, ["Order"])
    assert flows["columns"] == {"From": "from", "To": "to", "Weight": "volume"}
    assert (record["counts"]["flows"], record["totals"]["total volume"]) == (3, 27)
    assert record["notices"] == flows["notices"] != []
    ran = cli("inspect", source("column-dropped"), "--set", "nodes.West.capacity=100")
    assert (ran.code, ran.err) == (0, "")
    assert all(
        part in ran.out for part in ("Depot Capacity", "changed since", "total capacity", "116", "Notice")
    )


def test_the_record_stays_with_the_instance_and_its_result(tmp_path):
    instance = hubroute.load(source("origins-across"))
    twin = hubroute.load(FIELD / "origins-across" / "twin" / "scenario.toml")
    assert instance.fingerprint() == twin.fingerprint()
    assert "from column to row" in instance.reading.lines()[1]
    assert pickle.loads(pickle.dumps(instance.replace(name="other"))).reading == instance.reading
    swapped = instance.replace(distance=FIELD / "origins-across" / "twin" / "distance.csv").reading
    assert (len(swapped.tables), swapped.notices) == (2, ())
    hubroute.solve(instance, "search", iterations=1, workers=1).save(tmp_path / "result.json")
    assert hubroute.Result.load(tmp_path / "result.json").reading == instance.reading
