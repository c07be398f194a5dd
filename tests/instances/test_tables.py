"""Tables as people save them give the same instance as clean ones."""

import csv
import io
import json
import unicodedata

import numpy as np
import openpyxl
import pytest

import hubroute

from support import CASES
from support.sheets import (
    DISTANCES,
    FLOWS,
    IDS,
    NODES,
    TABLES,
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


def with_total(rows):
    columns = list(zip(*rows[1:], strict=True))[1:]
    numbers = [[cell for cell in column if not isinstance(cell, str)] for column in columns]
    return [*rows, ["Total", *(sum(column) if column else "" for column in numbers)]]


def grouped(rows, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return [[c if isinstance(c, str) else f"{c:,}".translate(marks) for c in row] for row in rows]


SAVED_AS = {
    "plain": as_csv,
    "byte-order mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "Unicode text": lambda rows: as_csv(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda rows: as_csv(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: as_csv(rows).encode("utf-32"),
    "Windows": lambda rows: as_csv(rows, lineterminator="\r\n").encode("cp1252"),
    "old Mac": lambda rows: as_csv(rows, lineterminator="\r").encode("mac_roman"),
    "separate accents": lambda rows: unicodedata.normalize("NFD", as_csv(rows)),
    "decimal commas": lambda rows: as_csv(rows, ";", ","),
    "quoted decimal commas": lambda rows: as_csv(rows, ",", ","),
    "semicolons and points": lambda rows: as_csv(rows, ";"),
    "bars": lambda rows: as_csv(rows, "|"),
    "declared separator": lambda rows: "sep=;\n" + as_csv(rows, ";"),
    "all quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "thousands commas": lambda rows: grouped(rows, ",", "."),
    "thousands points": lambda rows: as_csv(grouped(rows, ".", ","), ";"),
    "thousands spaces": lambda rows: as_csv(grouped(rows, "\xa0", ","), ";"),
    "typographic minus": lambda rows: as_csv(rows).replace("-", "−"),
    "titles": lambda rows: [["Network, 2025"], ["Exported by", "planning"], ["Year", 2025], [], *rows],
    "footnote": lambda rows: [*rows, [], ["Source: our own survey"]],
    "empty rows": lambda rows: [[], *rows[:2], ["", "", ""], [" "], *rows[2:], [], ["", ""]],
    "margins": lambda rows: [["", "", *row, "", ""] for row in rows],
    "padding": lambda rows: [[f" {cell}\xa0" for cell in row] for row in rows],
    "capitals": lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]],
    "headers as words": lambda rows: [[cell.replace("_", " ").title() for cell in rows[0]], *rows[1:]],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "totals": with_total,
    "column of remarks": lambda rows: [[*rows[0], "Remarks"], *([*row, "checked"] for row in rows[1:])],
    "code fence": lambda rows: f"```csv\n{as_csv(rows)}```\n",
    "workbook": lambda rows: as_xlsx(Sheet1=rows),
    "offset workbook": lambda rows: as_xlsx(
        Notes=[["Read me"], ["first"]], Data=[[], ["", "A title"], *(["", *row] for row in with_total(rows))]
    ),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_table_reads_the_same_however_it_is_saved(tmp_path, way):
    assert load(tmp_path, **{name: SAVED_AS[way](rows) for name, rows in TABLES.items()}) == clean()


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_long_matrix_reads_the_same_however_it_is_saved(tmp_path, way):
    assert load(tmp_path, distance=SAVED_AS[way](long())) == clean()


def test_clean_tables_give_no_notice(tmp_path):
    assert notices(tmp_path) == ""


def blank_diagonal(rows, offset, mark=""):
    return [[mark if i == j >= offset else c for j, c in enumerate(row)] for i, row in enumerate(rows)]


def with_sums(values):
    values = np.column_stack([values, values.sum(axis=1)])
    return np.vstack([values, values.sum(axis=0)])


def matrix_layouts(ids):
    order, bare = [2, 0, 3, 1], DISTANCES.tolist()
    full = labelled(ids=ids)
    return {
        "bare": bare,
        "bare under a title": [["Distances in km"], [], *(["", *row] for row in bare)],
        "bare, blank diagonal": blank_diagonal(bare, 0),
        "bare with totals": with_sums(DISTANCES).tolist(),
        "bare with spaces": "\n".join("  ".join(f"{cell:7}" for cell in row) for row in bare),
        "bare, decimal commas": as_csv((DISTANCES + 0.0).tolist(), ";", ","),
        "blank diagonal": blank_diagonal(full, 1),
        "dashed diagonal": blank_diagonal(full, 1, "-"),
        "crossed diagonal": blank_diagonal(full, 1, "x"),
        "named corner": labelled(ids=ids, corner="from \\ to"),
        "no corner": [ids, *full[1:]],
        "any order": [[row[0], *(row[j + 1] for j in order)] for row in (full[0], *full[:0:-1])],
        "header only": [ids, *bare],
        "labels only": full[1:],
        "totals": labelled(with_sums(DISTANCES), [*ids, "Grand Total"]),
        "pivot": [["Sum of km", "Column Labels"], *labelled(ids=ids, corner="Row Labels")],
        "id, then name": [[row[0], f"Place {i}" if i else "name", *row[1:]] for i, row in enumerate(full)],
        "name, then id": [[f"Place {i}" if i else "", *row] for i, row in enumerate(full)],
        "two headers": [full[0], ["", "North", "East", "South", "West"], *full[1:]],
        "long": long(ids=ids),
        "long without header": long(ids=ids)[1:],
        "long in other words": [["von", "nach", "Strecke"], *long(ids=ids)[1:]],
        "long with synonyms": [["Origin", "Destination", "Distance (km)"], *long(ids=ids)[:0:-1]],
    }


@pytest.mark.parametrize("ids", [IDS, ["1", "2", "3", "4"], ["0", "1", "2", "3"], ["416", "510", "7", "770"]])
@pytest.mark.parametrize("layout", matrix_layouts(IDS))
def test_matrix_layouts(tmp_path, layout, ids):
    fields = {"nodes": [{"id": node_id} for node_id in ids], "flows": []}
    assert np.array_equal(load(tmp_path, fields, distance=matrix_layouts(ids)[layout]).matrix, DISTANCES)


def test_a_bare_matrix_whose_first_row_looks_like_ids(tmp_path):
    line = abs(np.subtract.outer(range(4), range(4)))
    fields = {"nodes": [{"id": str(i)} for i in range(1, 5)], "flows": []}
    assert np.array_equal(load(tmp_path, fields, distance=line.tolist()).matrix, line)
    unclear = blank_diagonal(line.tolist(), 0)
    assert 'layout = "bare"' in refusal(tmp_path, fields, distance=unclear)
    assert np.array_equal(load(tmp_path, fields, distance=(unclear, {"layout": "bare"})).matrix, line)


@pytest.mark.parametrize(
    ("table", "expected"),
    [("1,2,5\n2,1,7\n", [[0, 5], [7, 0]]), (",2,3\n8,,4\n9,5,\n", [[0, 2, 3], [8, 0, 4], [9, 5, 0]])],
)
def test_small_tables_of_small_numbers(tmp_path, table, expected):
    fields = {"nodes": list(range(1, len(expected) + 1)), "flows": []}
    assert load(tmp_path, fields, distance=table).matrix.tolist() == expected


def test_a_triangle_holds_both_ways(tmp_path):
    both = np.tril(DISTANCES) + np.tril(DISTANCES).T
    ragged = [row[: i + 1] for i, row in enumerate(labelled())]
    for table in (
        [labelled()[0], *ragged[1:]],
        [row for row in long() if row[0] == "from" or IDS.index(row[0]) > IDS.index(row[1])],
    ):
        assert np.array_equal(load(tmp_path, distance=table).matrix, both)
        assert "symmetric = false" in notices(tmp_path, distance=table)
        assert load(tmp_path, distance=(table, {"symmetric": False})).matrix[0, 1] == np.inf


def test_an_empty_cell_is_no_road(tmp_path):
    table = changed(labelled(), 2, 2, "")
    assert load(tmp_path, distance=table).matrix[0, 1] == np.inf
    assert "'007' to 'NA'" in notices(tmp_path, distance=table)
    assert load(tmp_path, distance=(table, {"symmetric": True})).matrix[0, 1] == 510
    assert load(tmp_path, distance=(table, {"shortest_paths": True})).matrix[0, 1] == 416 + 775
    assert notices(tmp_path, distance=changed(labelled(), 2, 2, "inf")) == ""


def test_a_matrix_of_a_larger_network_is_cut_to_the_nodes(tmp_path):
    fields = {"nodes": [{"id": IDS[2]}, {"id": IDS[0]}], "flows": []}
    for table in (labelled(), long()):
        assert load(tmp_path, fields, distance=table).matrix.tolist() == [[0, 420], [416, 0]]
        assert "left out 2 id(s)" in notices(tmp_path, fields, distance=table)


def test_flows_as_a_matrix(tmp_path):
    square = labelled([[0, 12.5, 0, 0], [0, 0, 1200, 0], [0, 0, 0, 0], [3, 0, 0, 0]])
    oblong = [
        ["", "Málaga", "NA", "007"],
        ["NA", 1200, "", "-"],
        ["007", "", 12.5, ""],
        ["A Coruña", "", "", 3],
    ]
    for table in (square, oblong, [row[1:] for row in square[1:]]):
        assert load(tmp_path, flows=table) == clean()


def test_self_flows_are_dropped_with_a_notice(tmp_path):
    for table in ([*FLOWS, ["NA", "NA", 5]], labelled(np.diag([0, 5, 0, 0]) + clean().volumes)):
        assert load(tmp_path, flows=table) == clean()
        assert "Dropped 1 flow" in notices(tmp_path, flows=table)


def test_labels_match_an_id_exactly_before_loosely(tmp_path):
    nodes = [["id", "name"], ["007", "Bond"], ["7", "Seven"], ["012", "Twelve"], ["x", "Other"]]
    flows = [FLOWS[0], ["007", "7", 1], ["12", "X", 2], ["twelve", "Bond", 3]]
    instance = load(tmp_path, nodes=nodes, flows=flows, distance=DISTANCES.tolist())
    assert [(f.origin, f.destination) for f in instance.flows] == [("007", "7"), ("012", "x"), ("012", "007")]
    assert "'07'" in refusal(
        tmp_path, nodes=nodes, flows=[*flows, ["07", "x", 1]], distance=DISTANCES.tolist()
    )


def test_a_site_called_total_is_kept(tmp_path):
    nodes = [["id", "x", "y"], ["A", 1, 2], ["B", 3, 4], ["Total", 9, 9]]
    assert load(tmp_path, {"distance": "euclidean", "flows": []}, nodes=nodes).ids == ("A", "B", "Total")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Tromsø Genève Málaga München Århus São"),
        ("cp1254", "İstanbul Ağrı Eskişehir Çorum Muğla"),
        ("cp1250", "Łódź Gdańsk Wrocław Poznań Kraków"),
        ("cp1250", "Plzeň Příbram České Havířov Třebíč"),
        ("cp1257", "Šiauliai Klaipėda Panevėžys Rīga"),
        ("cp850", "München Köln Düsseldorf Gießen"),
        ("cp1251", "Москва Казань Самара Новосибирск Екатеринбург"),
        ("cp1253", "Αθήνα Θεσσαλονίκη Πάτρα Ηράκλειο Λάρισα"),
        ("cp932", "東京 大阪 名古屋 さいたま 横浜センター"),
        ("gbk", "北京 上海 广州 深圳 成都 武汉"),
        ("cp949", "서울 부산 대구 인천 광주 대전"),
    ],
)
def test_code_pages_are_guessed_with_a_notice(tmp_path, encoding, names):
    table = as_csv([["id", "x", "y"], *([name, 1, i] for i, name in enumerate(names.split()))]).encode(
        encoding
    )
    fields = {"distance": "euclidean", "flows": []}
    assert load(tmp_path, fields, nodes=table).ids == tuple(names.split())
    assert "encoding = " in notices(tmp_path, fields, nodes=table)
    assert notices(tmp_path, fields, nodes=(table, {"encoding": encoding})) == ""


def test_settings_pick_and_rename(tmp_path):
    table = [["Plan", "", "", "", "", "", "Old"], ["Kürzel", "Breite", "Länge", "Miete", "Aktiv", "", "lat"]]
    table += [[*changed(NODES, 3, 3, "k.A.")[i], "ja", "", 0] for i in range(1, 5)]
    table += [["Gone", 1, 1, 1, "nein"], ["Draft", "?", "?", "?", "ja"]]
    settings = {
        "columns": {"id": "kürzel", "lat": "Breite", "lon": 3, "hub_cost": "Miete"},
        "where": {"Aktiv": "ja"},
        "range": "A2:E99",
        "skip_rows": [8],
        "missing": ["k.A."],
    }
    assert load(tmp_path, nodes=(table, settings)) == clean()
    assert notices(tmp_path, nodes=(table, settings)) == ""


def test_a_table_without_a_header(tmp_path):
    assert "columns = { id = 1" in refusal(tmp_path, nodes=NODES[1:])
    columns = {"id": 1, "lat": 2, "lon": 3, "hub_cost": 4}
    for table in (NODES[1:], NODES, [["A title"], *NODES[1:]], [["a", "b", "c", "d"], *NODES[1:]]):
        assert load(tmp_path, nodes=(table, {"columns": columns})) == clean()


def test_numbered_columns_tell_a_header_from_data(tmp_path):
    fields, settings = {"distance": DISTANCES[:2, :2].tolist(), "flows": []}, {"columns": {"id": 1}}
    assert load(tmp_path, fields, nodes=("id\nA\nB\n", settings)).ids == ("A", "B")
    assert load(tmp_path, fields, nodes=("A,Mill\nB,Inn\n", settings)).ids == ("A", "B")
    settings = {"columns": {"id": 1}, "ignore": ["Määrä"]}
    assert load(tmp_path, fields, nodes=("Paikka,Määrä\nA,5\nB,9\n", settings)).ids == ("A", "B")


def test_other_headers(tmp_path):
    for header in (["City", "Latitude", "LNG", "Hub cost (€)"], ["Kürzel", "lat [°]", "long", "hubCost EUR"]):
        assert load(tmp_path, nodes=[header, ["", "°", "°", "EUR"], *NODES[1:]]) == clean()
    extra = [[*row, "remarks" if row is NODES[0] else "none"] for row in NODES]
    assert load(tmp_path, nodes=extra) == clean()
    assert "'remarks'" in notices(tmp_path, nodes=extra)


def test_one_workbook_holds_every_table(tmp_path):
    (tmp_path / "Plan.XLSX").write_bytes(
        as_xlsx(**{"Sites": NODES, "Distances (km)": labelled(), "2025": FLOWS, "Fleet": TABLES["vehicles"]})
    )
    fields = dict.fromkeys(TABLES, "plan.xlsx") | {"flows": {"file": ".\\Plan.XLSX", "sheet": 2025}}
    assert load(tmp_path, fields) == clean()
    assert "sheet = " in refusal(tmp_path, dict.fromkeys(TABLES, "plan.xlsx"))


def test_a_merged_label_belongs_to_each_of_its_rows(tmp_path):
    book, content = openpyxl.load_workbook(io.BytesIO(as_xlsx(Sheet1=long()))), io.BytesIO()
    for top in (2, 5, 8, 11):
        book.active.merge_cells(f"A{top}:A{top + 2}")
    book.save(content)
    assert load(tmp_path, distance=content.getvalue()) == clean()


@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_each_problem_reads_its_cases_from_tables(tmp_path, problem):
    fields = json.loads((CASES / f"{problem}-1.json").read_text())
    ids = [node["id"] for node in fields["nodes"]]
    tables = {
        "distance": labelled([["" if d is None else d for d in row] for row in fields["distance"]], ids)
    }
    for name in fields.keys() & {"nodes", "flows", "vehicles"}:
        header = list({key: None for row in fields[name] for key in row})
        rows = ([as_cell(row.get(key)) for key in header] for row in fields[name])
        tables[name] = [header, *rows]
    for name, rows in tables.items():
        (tmp_path / f"{name}.csv").write_text(as_csv(rows, ";"))
    (tmp_path / "case.json").write_text(json.dumps(fields | {name: f"{name}.csv" for name in tables}))
    assert hubroute.load(tmp_path / "case.json") == hubroute.load(CASES / f"{problem}-1.json")


def as_cell(value):
    if isinstance(value, dict):
        return "; ".join(f"{key}={part}" for key, part in value.items())
    return ", ".join(value) if isinstance(value, list) else value


def test_several_tables_make_one_field_and_products_have_columns(tmp_path):
    files = {
        "depots": "id,x,y,HANDLING_COST.PARCEL,Handling cost (pallet)\nA,0,0,1,2\nB,0,1,3,\n",
        "hubs": "id,x,y,Role,products\nH,1,1,Hub,Parcel | pallet\nC,2,2,CANDIDATE,\nD,2,2,candidate,none\n",
        "parcels": ",A,B\nA,,5\nB,6,\n",
        "pallets": "from,to,volume,product\nA,B,7,\nB,A,8,PARCEL\n",
    }
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content)
    (tmp_path / "s.toml").write_text(
        """
        problem = "uphlap"
        distance = "euclidean"
        truck = { capacity = 10, cost_per_distance = 1 }
        nodes = [{ file = "depots.csv", defaults = { role = "depot" } }, { file = "hubs.csv" }]
        flows = [
            { file = "parcels.csv", defaults = { product = "parcel" } },
            { file = "pallets.csv", defaults = { product = "pallet" } },
        ]
        """
    )
    instance = hubroute.load(tmp_path / "s.toml")
    assert [node.handling_cost for node in instance.nodes[:2]] == [{"parcel": 1, "pallet": 2}, {"parcel": 3}]
    assert [node.products for node in instance.nodes[2:]] == [("parcel", "pallet"), None, ()]
    assert [(flow.volume, flow.product) for flow in instance.flows] == [
        (5, "parcel"),
        (6, "parcel"),
        (7, "pallet"),
        (8, "parcel"),
    ]
    (tmp_path / "hubs.csv").write_text("id,x,y,role,handling_cost,products\nH,1,1,hub,4,parcle\n")
    instance, said = noticed(tmp_path / "s.toml")
    assert instance.nodes[2].handling_cost == {"parcel": 4, "pallet": 4}
    assert "'parcle', which no flow has. Did you mean 'parcel'?" in said
    (tmp_path / "hubs.csv").write_text("id,x,y,role\nH,1,1,hub\nB,1,1,hub\n")
    with pytest.raises(hubroute.InputError, match=r"hubs.csv: row 3, column A .*'B' is used more than once"):
        hubroute.load(tmp_path / "s.toml")
