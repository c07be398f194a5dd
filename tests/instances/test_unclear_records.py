"""Tables of records that invite a wrong guess are read rightly, or get a question whose hints work."""

import io
import json
import zipfile

import pandas as pd
import pytest

import hubroute

from support.scenarios import (
    LOADS,
    ROUTING,
    Scenario,
    customers,
    depots,
    expected,
    inline,
    places,
    with_merges,
)
from support.sheets import as_csv, as_xlsx, changed

PLAIN = places(delivery=LOADS)
HELD = places(delivery=LOADS, capacity=depots(16, 16))
RENTED = places(delivery=LOADS, fixed_cost=depots(300, 300))
BOTH_WAYS = places(delivery=LOADS, pickup=customers(1, 2, 0, 4))
GLOBE = {"problem": "phc", "hubs": 2, "distance": "haversine"}
TOWNS = [
    ["id", "lat", "lon"],
    ["Ash", 52.1, -1.2],
    ["Birch", 52.35, -1.55],
    ["Cedar", 52.62, -1.125],
    ["Dale", 52.5, 0.7],
]


def headed(rows, *titles):
    """Replace the last titles."""
    return [[*rows[0][: len(rows[0]) - len(titles)], *titles], *rows[1:]]


@pytest.mark.parametrize(
    ("rows", "titles"),
    [
        (
            HELD,
            [
                "Depot Capacity",
                "Max capacity (kg)",
                "Kapazität",
                "Capacidad del depot",
                "Throughput",
            ],
        ),
        (
            RENTED,
            [
                "Coût fixe",
                "Site fixed cost",
                "Rent",
                "Mietkosten",
                "Cost",
                "EUR per day",
            ],
        ),
        (BOTH_WAYS, ["Abholung", "Returns", "Pick-up qty", "Leergut"]),
        (
            PLAIN,
            [
                "Liefermenge",
                "Customer demand",
                "Weight",
                "Number of pallets",
                "No pallets",
                "Demand week 12",
                "kg",
                "配送量",
            ],
        ),
    ],
)
def test_a_column_under_another_name_is_never_dropped(tmp_path, rows, titles):
    for title in titles:
        assert Scenario(tmp_path, ROUTING, nodes=headed(rows, title)).followed() == expected(
            ROUTING, nodes=rows
        ), title


@pytest.mark.parametrize("title", ['Owner\'s "Größe"', "Plant km", "Weight (kg)", "Priority", ""])
def test_a_field_is_offered_only_where_the_header_speaks_for_it(tmp_path, title):
    for rows in (HELD, BOTH_WAYS):
        scenario = Scenario(tmp_path, ROUTING, nodes=headed(rows, title))
        assert scenario.answers() == [expected(ROUTING, nodes=PLAIN)]
    assert "with one of pickup, service_time" in scenario.refusal()


def test_one_message_lists_every_column_in_doubt(tmp_path):
    extra = {
        "Returns": customers(1, 2, 0, 4),
        "Paino": customers("12 lavaa", "3 lavaa", "", "1 lava"),
        "Saapuu": customers("klo 8:30", "", "klo 9:00", ""),
        "Varasto": customers("East", "East", "East", "West"),
        "Lunch break": customers("12:00-13:00", "", "", ""),
        "Can reload": depots("yes", "no"),
        "Notes": customers("before 08:30", "", "", ""),
    }
    scenario = Scenario(tmp_path, ROUTING, nodes=places(delivery=LOADS, **extra))
    holds = (
        "numbers",
        "numbers",
        "times",
        "names of sites",
        "breaks, which are not",
        "reloads, which are not",
    )
    assert all(
        f"{title!r} holds {what}" in scenario.refusal() for title, what in zip(extra, holds, strict=False)
    )
    assert scenario.answers() == [expected(ROUTING, nodes=BOTH_WAYS), expected(ROUTING, nodes=PLAIN)]
    assert scenario.load(nodes={"ignore": ["*"]}) == expected(ROUTING, nodes=PLAIN)


def test_columns_that_are_no_field_are_left_out_without_a_question(tmp_path):
    extra = {
        "Postcode": [1067, 1069, 4109, 4103, 9111, 9112],
        "Customer no.": customers(17, 4, 99, 23),
        "Hausnr": [3, 14, 15, 9, 26, 5],
        "Delivery day": customers("Mon", "Tue", "Mon", "Fri"),
        "Katu": customers("Myllytie 4", "Kauppakatu 12 B", "Peltotie 1", "Rantatie 7"),
        "Postinumero": customers(33100, 33720, 36201, 37125),
        "Puhelin": customers("+358 3 123456", "0401234567", "0507654321", "+358401112223"),
        "Telefono cellulare": customers(3471234567, 3389876543, "", 3201112223),
        "Kod pocztowy": customers("30-001", "31-154", "32-020", "43-300"),
        "Nº cliente": customers(4711, 1032, 9001, 2200),
        "Rivi": range(1, 7),
        "Luotu": customers("2021-03-04 10:22", "2019-01-30 08:00", "2024-11-02 16:45", ""),
        "Location": ["Leeds", "Leeds", "York", "York", "Hull", "Otley"],
        "Latest order": customers("spring", "May", "", "June"),
        "Asiakas alkaen": customers(2019, 2004, 1998, 2021),
        "Unused": [0] * 6,
    }
    instance = Scenario(tmp_path, ROUTING, nodes=places(delivery=LOADS, **extra)).load()
    assert instance == expected(ROUTING, nodes=places(delivery=LOADS, name=extra.pop("Location")))
    assert instance.reading.tables[0].left_out == tuple(extra)


def test_a_data_frame_takes_settings_too():
    frame = pd.DataFrame(inline(headed(HELD, "Tilavuus")))
    with pytest.raises(hubroute.InputError, match=r'\{"table": frame, "ignore"'):
        hubroute.load(ROUTING | {"nodes": frame})
    table = {"table": frame, "columns": {"capacity": "Tilavuus"}}
    assert hubroute.load(ROUTING | {"name": "test", "nodes": table}) == expected(ROUTING, nodes=HELD)


@pytest.mark.parametrize(
    "header",
    [
        [["id", "role", "Position", "", "Delivery", "Capacity"], ["", "", "x", "y", "kg", "kg"]],
        [["", "", "Position", "", "Loads (kg)", ""], ["id", "role", "x", "y", "Delivery", "Capacity"]],
        [["", "", "", "", "Lieferung", "Depot"], ["id", "role", "x", "y", "(kg)", "capacity"]],
        [["", "", "", "", "kg", "kg"], ["id", "role", "x", "y", "Delivery", "Capacity"]],
        [
            ["Site", "", "Map", "", "Loads", ""],
            ["id", "role", "x", "y", "Demand", "Max"],
            ["", "", "", "", "t", "capacity"],
        ],
        [
            ["Plan 2025"],
            ["id", "role", "x", "y", "Delivery", "Capacity"],
            ["", "", "km", "km", "Stk/Tag", "Stk/Tag"],
        ],
    ],
)
def test_a_header_of_several_rows(tmp_path, header):
    assert Scenario(tmp_path, ROUTING, nodes=[*header, *HELD[1:]]).load() == expected(ROUTING, nodes=HELD)


def beside(rows, other, gap=("",), left=False):
    height = max(len(rows), len(other))
    own, side = ([*table, *[[""] * len(table[0])] * (height - len(table))] for table in (rows, other))
    return [[*b, *gap, *a] if left else [*a, *gap, *b] for a, b in zip(own, side, strict=True)]


FLEET = [["Fahrzeug", "Fixkosten"], ["van", 5], ["lorry", 400]]


@pytest.mark.parametrize(
    "table",
    [
        beside(PLAIN, FLEET),
        beside(PLAIN, FLEET, left=True),
        beside(PLAIN, FLEET, gap=()),
        beside(PLAIN, [["Ajoneuvo", "capacity"], ["van", 5], ["lorry", 9]]),
        beside(PLAIN, [["Type", "capacity"], *([f"van {k}", 5] for k in range(8))]),
        beside(PLAIN, [["Type", "Fixed cost"], ["van", 5], ["lorry", 9]]),
        beside(PLAIN, [["capacity", "fixed cost"], [20, 5]]),
        beside(PLAIN, [["Parameter", "Value"], ["diesel", 1.7]]),
    ],
)
def test_a_list_beside_the_table_is_no_part_of_it(tmp_path, table):
    assert Scenario(tmp_path, ROUTING, nodes=table).followed() == expected(ROUTING, nodes=PLAIN)


def test_an_empty_column_alone_does_not_end_the_table(tmp_path):
    table = beside(PLAIN, [["capacity"], [16], [16]])
    assert Scenario(tmp_path, ROUTING, nodes=table).load() == expected(ROUTING, nodes=HELD)


def test_a_merged_number_is_a_question_with_three_answers(tmp_path):
    scenario = Scenario(tmp_path, ROUTING, nodes=with_merges(RENTED, "F2:F3"))
    assert [instance.depot_cost[:2].tolist() for instance in scenario.answers()] == [
        [300, 300],
        [150, 150],
        [300, 0],
    ]
    scenario = Scenario(tmp_path, ROUTING, nodes=with_merges(changed(BOTH_WAYS, 4, 4, "8"), "E4:F4"))
    assert scenario.followed().pickup[2] == 8


def test_a_merged_number_in_an_open_document(tmp_path):
    def cell(value, span=""):
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        content = f" office:value-type={kind}><text:p>{value}</text:p>" if value != "" else ">"
        return f"<table:table-cell{span}{content}</table:table-cell>"

    rows = [list(map(cell, row)) for row in RENTED]
    rows[1][5], rows[2][5] = cell(300, ' table:number-rows-spanned="2"'), "<table:covered-table-cell/>"
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="S">{table}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    assert "is merged over" in Scenario(tmp_path, ROUTING, nodes=content.getvalue()).refusal()


def test_a_setting_in_the_wrong_place_is_sent_to_its_table(tmp_path):
    assert "a setting of one table" in Scenario(tmp_path, ROUTING, nodes=PLAIN).refusal(decimal=",")


def test_a_merged_place_or_time_holds_for_each_row(tmp_path):
    table = with_merges(
        places(delivery=LOADS, latest=customers(9, 9, 9, 7), Notes=depots(5, 5)), "D2:D3", "F4:F6", "G2:G3"
    )
    assert Scenario(tmp_path, ROUTING, nodes=table).load().latest[2:].tolist() == [9, 9, 9, 7]


@pytest.mark.parametrize(
    ("delimiter", "x", "loads"),
    [
        (";", "0.5", ["1.200", "1.450", "900", "850"]),
        (",", "0.5", ["1.234", "1.456", "900", "850"]),
        (";", "0,5", ["1,200", "1,450", "900", "850"]),
        ("\t", "0", ["1.200", "12", "9", "8"]),
        (";", "0.5", ["1.201", "1.455", "2.007", "3.111"]),
        (",", "0", ["1.200", "1.450", "2.000", "3.100"]),
    ],
)
def test_a_mark_that_may_part_thousands_is_a_question(tmp_path, delimiter, x, loads):
    table = as_csv(changed(places(delivery=customers(*loads)), 2, 2, x), delimiter)
    answers = Scenario(tmp_path, ROUTING, nodes=table).answers()
    whole = int(loads[0][0] + loads[0][2:])
    assert sorted(answer.delivery[2] for answer in answers) == [whole / 1000, whole]
    assert {answer.nodes[0].x for answer in answers} == {float(x.replace(",", "."))}


@pytest.mark.parametrize(
    ("fields", "rows", "titles"),
    [
        (GLOBE, TOWNS, ["Standort", "Nord", "Ost"]),
        (GLOBE, TOWNS, ["Paikka", "Leveys", "Pituus"]),
        (GLOBE, TOWNS, ["id", "y", "x"]),
        (ROUTING, PLAIN, ["Kohde", "Laji", "Itä", "Pohjoinen", "Määrä"]),
    ],
)
def test_unknown_headers_get_a_setting_that_reads_them(tmp_path, fields, rows, titles):
    assert Scenario(tmp_path, fields, nodes=headed(rows, *titles)).answers()[0] == expected(
        fields, nodes=rows
    )
    assert Scenario(tmp_path, fields, nodes=rows[1:]).answers() == [expected(fields, nodes=rows)]


def test_the_hint_follows_the_words_and_not_the_order(tmp_path):
    table = [["Ost", "Ort", "Nord"], *([lon, name, lat] for name, lat, lon in TOWNS[1:])]
    assert Scenario(tmp_path, GLOBE, nodes=table).answers() == [expected(GLOBE, nodes=TOWNS)]


@pytest.mark.parametrize(
    ("title", "write"),
    [
        ("GPS", "{}, {}".format),
        ("Location", "({},{})".format),
        ("Sijainti", lambda lat, lon: f"{lat}; {lon}".replace(".", ",")),
        ("Lat/Lon", lambda lat, lon: f"{lat},{lon}".replace(".", ",")),
        ("Lng, Lat", "{1} {0}".format),
        ("geometry", "POINT ({1} {0})".format),
        ("coordinates", "[{1}, {0}]".format),
        ("Position", lambda lat, lon: f"{lat}°N {abs(lon)}°{'EW'[lon < 0]}"),
    ],
)
def test_a_point_in_one_cell(tmp_path, title, write):
    table = [["id", title], *([name, write(lat, lon)] for name, lat, lon in TOWNS[1:])]
    assert Scenario(tmp_path, GLOBE, nodes=table).followed() == expected(GLOBE, nodes=TOWNS)


def test_degrees_minutes_and_seconds(tmp_path):
    table = changed(changed(TOWNS, 5, 1, "52°30'00\"N"), 4, 2, "1° 7′ 30″ W")
    assert Scenario(tmp_path, GLOBE, nodes=table).load() == expected(GLOBE, nodes=TOWNS)
    assert "Swap" in Scenario(tmp_path, GLOBE, nodes=changed(TOWNS, 2, 1, "1.2 W")).refusal()


def test_rows_without_ids_are_numbered(tmp_path):
    numbered = expected(ROUTING, nodes=[PLAIN[0], *([k, *row[1:]] for k, row in enumerate(PLAIN[1:], 1))])
    bare = [row[1:] for row in PLAIN]
    assert Scenario(tmp_path, ROUTING, nodes=[*bare, ["Total", "", "", 30]]).load() == numbered
    assert (
        Scenario(tmp_path, ROUTING, nodes=[[row[-1], *row[:-1]] for row in headed(bare, "Määrä")]).followed()
        == numbered
    )
    assert expected(ROUTING, nodes=bare) == numbered


@pytest.mark.parametrize("filler", [(0, 0), ("0.0", "0.0"), (-1, -1), (0, -1.3)])
def test_a_failed_geocode_is_named(tmp_path, filler):
    scenario = Scenario(tmp_path, GLOBE, nodes=[*TOWNS, ["Elm", *filler]])
    assert "row 6, column B ('lat'): 'Elm'" in scenario.refusal()
    assert scenario.answers() == [expected(GLOBE, nodes=TOWNS)]
    with pytest.raises(hubroute.InputError, match="'Elm' lies at"):
        expected(GLOBE, nodes=[*TOWNS, ["Elm", *map(float, filler)]])


def test_the_origin_can_be_a_place(tmp_path):
    assert (
        Scenario(tmp_path, GLOBE, nodes=[TOWNS[0], ["a", 0, 0], ["b", 0, 90], ["c", 45, 45]]).load().size == 3
    )
    grid = [["id", "x", "y"], ["a", 0, 0], ["b", 512_000, 5_700_000], ["c", 530_000, 5_750_000]]
    assert "'a' lies at 0, 0" in Scenario(tmp_path, GLOBE | {"distance": "euclidean"}, nodes=grid).refusal()


def feature(shape, position, **properties):
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": position}, "properties": properties}


def test_geojson_points(tmp_path):
    points = [feature("Point", [lon, lat, 80], name=name, style={"a": {}}) for name, lat, lon in TOWNS[1:]]
    line, area = feature("LineString", [[0, 1], [2, 3]]), feature("Polygon", [[[0, 1], [2, 3], [0, 1]]])
    document = {"type": "FeatureCollection", "features": [*points, line]}
    assert Scenario(tmp_path, GLOBE, nodes=json.dumps(document)).load() == expected(GLOBE, nodes=TOWNS)
    scenario = Scenario(tmp_path, GLOBE, nodes=json.dumps(document | {"features": [area, *points]}))
    assert "feature 1 is a Polygon" in scenario.refusal()
    assert scenario.answers() == [expected(GLOBE, nodes=TOWNS)]
    plane = [feature("Point", [row.pop("x"), row.pop("y")], **row) for row in inline(HELD)]
    scenario = Scenario(tmp_path, ROUTING, nodes=json.dumps(document | {"features": plane}))
    assert scenario.load() == expected(ROUTING, nodes=HELD)


def test_an_id_that_looks_like_an_escape_survives_a_workbook(tmp_path):
    table = as_xlsx(S=changed(changed(TOWNS, 2, 0, "a_x0041_b"), 3, 0, "c_x005F_x0042_d"))
    assert Scenario(tmp_path, GLOBE, nodes=table).load().ids[:2] == ("a_x0041_b", "c_x0042_d")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7", "a PDF"),
        (b'<?xml version="1.0"?>\n<kml xmlns="x">', "a KML map"),
        (b"\x00\x00\x27\x0a" + bytes(20), "a shapefile"),
        (b"\x1f\x8b\x08", "a compressed file"),
        (json.dumps({"sources_to_targets": [[]]}), "Valhalla"),
        (json.dumps({"a": 1, "b": 2}), "in no layout"),
        ([list(column) for column in zip(*TOWNS, strict=True)], "run down this column"),
    ],
)
def test_a_layout_that_is_not_read_is_named(tmp_path, content, name):
    assert name in Scenario(tmp_path, GLOBE, nodes=content).refusal()
