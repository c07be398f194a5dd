"""A small network as tables, and helpers that save tables as people do and load them."""

import csv
import io
import json
import warnings

import numpy as np
import openpyxl
import pytest

import hubroute

IDS = ["007", "NA", "Málaga", "A Coruña"]
NODES = [
    ["id", "lat", "lon", "hub_cost"],
    ["007", 40.42, -3.7, 1250.5],
    ["NA", 41.39, 2.17, ""],
    ["Málaga", 36.72, -4.42, 12000],
    ["A Coruña", 43.36, -8.41, 80],
]
DISTANCES = np.array([[0, 505.5, 416, 1509], [510, 0, 770, 896], [420, 775, 0, 815], [1500, 890, 810, 0]])
FLOWS = [["from", "to", "volume"], ["007", "NA", 12.5], ["NA", "Málaga", 1200], ["A Coruña", "007", 3]]
VEHICLES = [["id", "capacity", "cost_per_distance", "available"], ["van", 25, 0.5, 3], ["truck", 70, 1.25, 1]]


def labelled(values=DISTANCES, ids=IDS, corner=""):
    return [
        [corner, *ids],
        *([label, *row] for label, row in zip(ids, np.asarray(values).tolist(), strict=True)),
    ]


def long(values=DISTANCES, ids=IDS):
    pairs = [[a, b, float(values[i][j])] for i, a in enumerate(ids) for j, b in enumerate(ids) if i != j]
    return [["from", "to", "distance"], *pairs]


TABLES = {"nodes": NODES, "distance": labelled(), "flows": FLOWS, "vehicles": VEHICLES}


def as_csv(rows, delimiter=",", decimal=".", **options):
    content = io.StringIO()
    cells = [[f"{c:.12g}".replace(".", decimal) if isinstance(c, float) else c for c in row] for row in rows]
    csv.writer(content, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(cells)
    return content.getvalue()


def as_xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content)
    return content.getvalue()


def changed(rows, row, column, value):
    """Return ``rows`` with one cell replaced; ``row`` counts from 1, as in a message."""
    copy = [list(cells) for cells in rows]
    copy[row - 1][column] = value
    return copy


def write(folder, fields=None, **tables):
    """Write an hndp scenario. A table is rows, text or bytes, or one of those paired with its settings."""
    scenario = {"problem": "hndp", "name": "test", "max_route_time": 9000}
    for name, table in (TABLES | tables).items():
        content, settings = table if isinstance(table, tuple) else (table, {})
        content = as_csv(content) if isinstance(content, list) else content
        content = content.encode() if isinstance(content, str) else content
        file = f"{name}.xlsx" if content.startswith(b"PK") else f"{name}.csv"
        (folder / file).write_bytes(content)
        scenario[name] = {"file": file} | settings if settings else file
    (folder / "scenario.json").write_text(json.dumps(scenario | (fields or {})))
    return folder / "scenario.json"


def noticed(source):
    """Return the instance, and its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # The garbage collector may close a socket of an earlier test at any moment.
        warnings.filterwarnings("ignore", "unclosed <socket", ResourceWarning)
        instance = hubroute.load(source)
    return instance, "\n".join(str(notice.message) for notice in caught)


def load(folder, fields=None, **tables):
    return noticed(write(folder, fields, **tables))[0]


def notices(folder, fields=None, **tables):
    return noticed(write(folder, fields, **tables))[1]


def refusal(folder, fields=None, **tables):
    with pytest.raises(hubroute.InputError) as caught:
        load(folder, fields, **tables)
    return str(caught.value)


def clean():
    """The instance that TABLES describe, built without the reader."""
    fields = {
        name: [{key: cell for key, cell in zip(rows[0], row, strict=True) if cell != ""} for row in rows[1:]]
        for name, rows in TABLES.items()
        if name != "distance"
    }
    return hubroute.load(
        {"problem": "hndp", "name": "test", "max_route_time": 9000, "distance": DISTANCES.tolist()} | fields
    )
