"""Bad tables get one message with the file, the row and the fix; unclear ones name the setting."""

import datetime

import numpy as np
import pytest

import hubroute
from hubroute.instances.catalogue.cities import CITIES

from support.sheets import (
    DISTANCES,
    FLOWS,
    NODES,
    VEHICLES,
    as_csv,
    as_xlsx,
    changed,
    clean,
    labelled,
    load,
    long,
    noticed,
    notices,
    refusal,
)

MISTAKES = [
    ("nodes", changed(NODES, 4, 0, "007"), "row 4, column A", "'007' is used more than once"),
    ("nodes", changed(NODES, 3, 0, ""), "row 3, column A", "the cell is empty"),
    ("nodes", [["Title"], [], *changed(NODES, 2, 3, -5)], "row 4, column D", "greater than or equal to 0"),
    ("nodes", changed(NODES, 2, 3, "12 or so"), "row 2, column D", "without units"),
    ("nodes", changed(NODES, 2, 3, "n/a"), "row 2, column D", "missing = ['n/a']"),
    ("nodes", changed(NODES, 2, 3, "NaN"), "row 2, column D", "not a number"),
    ("nodes", changed(NODES, 2, 3, "inf"), "row 2, column D", "inf is not allowed"),
    ("nodes", changed(NODES, 5, 1, 139.7), "row 5, column B", "swapped"),
    ("nodes", changed(NODES, 5, 2, 400), "row 5, column C", "from -180 to 180"),
    ("nodes", changed(NODES, 1, 3, "hub_cots"), "row 1, column D", "Did you mean 'hub_cost'?"),
    ("nodes", changed(NODES, 1, 1, "Lattitude"), "row 1, column B", "Did you mean 'lat'?"),
    ("nodes", changed(NODES, 1, 3, "Hub cost 2024"), "row 1, column D", "ignore = "),
    ("nodes", changed(NODES, 1, 2, "LAT"), "row 1, column C", "two columns could be 'lat'"),
    ("nodes", as_csv(NODES).replace("12000", "12,000"), "row 4, column E", "Put quotes"),
    ("nodes", as_csv(NODES).replace("NA", '"NA'), "row 3", "Close each quote"),
    ("nodes", as_csv(NODES).encode("utf-8-sig").replace("ñ".encode(), b"\xf1"), "line 5", "UTF-8"),
    ("nodes", NODES[:1], "row 1", "no rows of data"),
    ("nodes", "", "", "it is empty"),
    ("nodes", "<html><table></table></html>", "", "web page"),
    ("nodes", b"PK\x03\x04 cut short", "", "cannot read it as a workbook"),
    ("nodes", as_xlsx(S=changed(NODES, 2, 3, "#DIV/0!")), "sheet 'S': row 2, column D", "#DIV/0!"),
    ("nodes", as_xlsx(S=changed(NODES, 2, 0, "#REF!")), "row 2, column A", "#REF!"),
    ("nodes", as_xlsx(S=changed(NODES, 5, 3, "=D4*2")), "row 5, column D", "no saved value"),
    ("nodes", as_xlsx(S=changed(NODES, 2, 3, datetime.date(2025, 5, 1))), "row 2, column D", "a date"),
    ("nodes", (as_xlsx(Sites=NODES), {"sheet": "Site"}), "", "Did you mean 'Sites'?"),
    ("nodes", (NODES, {"columns": {"hub_cost": "hub costs"}}), "row 1", "Did you mean 'hub_cost'?"),
    ("nodes", (NODES, {"columns": {"hubcost": "lat"}}), "", "Did you mean 'hub_cost'?"),
    ("flows", changed(FLOWS, 3, 1, "Malaga"), "row 3, column B", "Did you mean 'Málaga'?"),
    ("flows", changed(FLOWS, 3, 0, ""), "row 3, column A", "the cell is empty"),
    ("flows", changed(FLOWS, 4, 2, -3), "row 4, column C", "-3"),
    ("flows", changed(FLOWS, 4, 2, ""), "row 4, column C", "the cell is empty"),
    ("flows", changed(FLOWS, 1, 0, "form"), "row 1, column A", "Did you mean 'from'?"),
    ("flows", [["from", "to", "May", "June"], ["007", "NA", 1, 2]], "row 1", "columns = { volume = 'May' }"),
    ("flows", labelled(ids=["007", "NA", "Málaga", "Porto"]), "row 1, column E", 'unknown_ids = "skip"'),
    ("flows", labelled(ids=["Porto", "NA", "Málaga", "007"]), "row 1, column B", "'Porto'"),
    ("flows", changed(labelled(), 1, 1, "0O7"), "row 1, column B", "Did you mean '007'?"),
    ("flows", (labelled(), {"where": {"from": "NA"}}), "", "where does not apply"),
    ("flows", changed(labelled(), 3, 1, "inf"), "row 3, column B", "inf is not allowed"),
    ("vehicles", changed(VEHICLES, 3, 0, "van"), "row 3, column A", "more than once"),
    ("vehicles", changed(VEHICLES, 2, 3, 2.5), "row 2, column D", "2.5"),
    ("vehicles", [row[:3] for row in VEHICLES], "row 1", "no column gives 'available'"),
    ("distance", changed(labelled(), 3, 3, -1), "row 3, column D ('Málaga')", "from 0 to"),
    ("distance", changed(labelled(), 3, 3, "far"), "row 3, column D", "'far' is not a number"),
    ("distance", changed(labelled(), 4, 0, "Malga"), "row 4, column A", "Did you mean 'Málaga'?"),
    ("distance", changed(labelled(), 1, 3, "Malga"), "row 1, column D", "Did you mean 'Málaga'?"),
    ("distance", changed(labelled(), 4, 0, "NA"), "row 4, column A", "given twice"),
    ("distance", changed(labelled(), 1, 3, "NA"), "row 1, column D", "given twice"),
    ("distance", labelled(ids=list("wxyz")), "row 1", "no node has the id"),
    ("distance", labelled()[:4], "", "'A Coruña' is missing"),
    ("distance", as_csv(labelled()).replace("770,", ""), "row 3", "too few cells"),
    ("distance", as_csv(labelled()).replace("1509", "1,509"), "row 2, column F", "beyond the last id"),
    ("distance", DISTANCES[:3, :3].tolist(), "row 1", "3 rows of 3 values"),
    ("distance", np.ones((5, 5)).tolist(), "row 1", "5 rows of 5 values"),
    ("distance", [*long(), ["007", "NA", 7]], "row 14", 'repeats = "min"'),
    ("distance", [*long(), ["007", "Porto", 7]], "row 14, column B", "'Porto'"),
]


@pytest.mark.parametrize(("field", "table", "place", "fix"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_named_with_its_place_and_fix(tmp_path, field, table, place, fix):
    message = refusal(tmp_path, **{field: table})
    assert message.startswith(str(tmp_path / field))
    assert place in message
    assert fix in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"nodes": "node.csv"}, "nodes: there is no file .*Did you mean 'nodes.csv'"),
        ({"nodes": {"file": "nodes.csv", "shet": "A"}}, "nodes, shet: unknown field. Did you mean 'sheet'"),
        ({"nodes": {"file": "nodes.csv", "encoding": "hex"}}, "nodes, encoding: 'hex' is no text encoding"),
        ({"nodes": {"file": "nodes.csv", "range": "F9:A1"}}, "nodes, range: 'F9:A1' is no range"),
        (
            {"flows": {"file": "flows.csv", "symmetric": True}},
            "flows, symmetric: this setting does not apply",
        ),
        ({"format": "1"}, "format: .* without quotes"),
        ({"nodes": {"sheet": "A"}}, "nodes, file: this field is missing"),
        ({"distance": "haversin"}, "distance: 'haversin' is no distance rule"),
        ({"max_route_tim": 3}, "max_route_tim: unknown field. Did you mean 'max_route_time'"),
        ({"open": ["Porto"]}, "open: no node has the id 'Porto'"),
    ],
)
def test_a_mistake_in_the_scenario_names_the_scenario(tmp_path, fields, expected):
    with pytest.raises(hubroute.InputError, match=f"scenario.json: {expected}"):
        load(tmp_path, fields)


def volumes(folder, delimiter, *cells, **settings):
    table = as_csv([FLOWS[0], *(["007", "NA", cell] for cell in cells)], delimiter)
    return [flow.volume for flow in load(folder, flows=(table, settings)).flows]


def test_three_digits_after_a_mark_follow_the_other_numbers(tmp_path):
    assert volumes(tmp_path, ",", "1,234", "2.5") == [1234, 2.5]
    assert volumes(tmp_path, ",", "1,234", "2,5") == [1.234, 2.5]
    assert volumes(tmp_path, ";", "1.234", "2,5") == [1234, 2.5]
    assert volumes(tmp_path, ";", "1.234", "1.000.000") == [1234, 10**6]
    assert volumes(tmp_path, ",", "1.234", "7") == [1.234, 7]
    assert volumes(tmp_path, ";", "1,234", "7") == [1.234, 7]
    assert volumes(tmp_path, ";", "1'234.5", "€ 7", "1e3", "１２") == [1234.5, 7, 1000, 12]


@pytest.mark.parametrize(
    ("delimiter", "cells"), [(",", ["1,234", "7"]), (";", ["1.234"]), (";", ["1.234", "2,5", "2.5"])]
)
def test_or_else_the_message_names_the_setting(tmp_path, delimiter, cells):
    with pytest.raises(hubroute.InputError, match=r"row 2, column C .* could be 1.234 or 1234. Set decimal"):
        volumes(tmp_path, delimiter, *cells)
    assert {volumes(tmp_path, delimiter, cells[0], decimal=mark)[0] for mark in ".,"} == {1.234, 1234}


def test_the_settings_that_messages_name_work(tmp_path):
    assert load(tmp_path, flows=([*FLOWS, ["007", "Porto", 1]], {"unknown_ids": "skip"})) == clean()
    assert load(tmp_path, distance=([*long(), ["007", "NA", 900]], {"repeats": "min"})) == clean()
    assert load(tmp_path, distance=([*long(), ["007", "NA", 900]], {"repeats": "max"})).matrix[0, 1] == 900
    assert (
        load(tmp_path, distance=(labelled(ids=list("wxyz")), {"layout": "bare", "range": "B:E"})) == clean()
    )
    renamed = changed(NODES, 1, 3, "Hub cost 2024")
    assert load(tmp_path, nodes=(renamed, {"columns": {"hub_cost": "Hub cost 2024"}})) == clean()
    assert notices(tmp_path, nodes=(renamed, {"ignore": ["Hub cost 2024"]})) == ""


def test_nothing_is_left_out_in_silence(tmp_path):
    flows = labelled(DISTANCES)
    assert "row 1, column C: left out this column" in notices(tmp_path, flows=changed(flows, 1, 2, ""))
    assert "row 5: left out this row" in notices(tmp_path, flows=changed(flows, 5, 0, ""))
    sorted_with_header = [FLOWS[1], FLOWS[0], *FLOWS[2:]]
    assert "row 1: left out this row, which is above the header" in notices(
        tmp_path, flows=sorted_with_header
    )


def test_swapped_coordinates_within_range_get_a_notice():
    nodes = [{"id": city.name, "lat": city.lat, "lon": city.lon} for city in CITIES]
    swapped = [node | {"lat": node["lon"], "lon": node["lat"]} for node in nodes]
    fields = {"problem": "phc", "hubs": 2, "nodes": nodes, "distance": "haversine"}
    instance, said = noticed(fields)
    assert said == ""
    assert "'Lisboa' (lat -9.14" in noticed(fields | {"nodes": [*nodes[:2], swapped[2], *nodes[3:]]})[1]
    roads = instance.matrix * np.random.default_rng(0).uniform(1.2, 1.3, instance.matrix.shape)
    assert noticed(fields | {"distance": roads})[1] == ""
    assert "swapped" in noticed(fields | {"distance": roads, "nodes": swapped})[1]


@pytest.mark.parametrize(
    ("name", "content", "fix"),
    [
        ("a.json", '{"hubs": 2,}', "Remove the comma"),
        ("a.json", '// mine\n{"hubs": 2}', "Remove the comment"),
        ("a.json", '```json\n{"hubs": 2}\n```', "Remove the ```"),
        ("a.json", '{"hubs": 2, "hubs": 3}', "given twice"),
        ("a.toml", 'nodes = "data\\sites.csv"', "Write paths with /"),
        ("a.toml", "name = “mine”", "typographic"),
        ("a.toml", "alpha = 0,5", "decimal point"),
        ("a.toml", " ", "empty"),
        ("a.csv", "id,x,y", "hubroute init"),
    ],
)
def test_a_syntax_error_names_its_usual_cause(tmp_path, name, content, fix):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(hubroute.InputError, match=f"{name}: .*{fix}"):
        hubroute.load(tmp_path / name)
