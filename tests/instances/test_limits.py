"""The stated limits, hostile files under a memory cap, and what fuzzing has found."""

import io
import struct
import subprocess
import sys
import zipfile

import pytest

import hubroute
from hubroute.core import limits
from hubroute.instances.tables import reader

from support.sheets import FLOWS, NODES, as_xlsx, labelled, load, refusal, write

CAPPED_LOAD = """
import resource, sys, hubroute.instances, psutil
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 600 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        print(hubroute.load(path))
    except hubroute.InputError as error:
        print(error)
"""


def workbook(rewrite):
    """Return a workbook whose sheet is the pieces that ``rewrite`` makes of its XML."""
    source, content = zipfile.ZipFile(io.BytesIO(as_xlsx(S=NODES))), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in source.namelist():
            with archive.open(name, "w") as member:
                for piece in rewrite(source.read(name)) if "sheet1" in name else [source.read(name)]:
                    member.write(piece)
    return content.getvalue()


def with_far_cell(column, row):
    cell = f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row></sheetData>'.encode()
    return workbook(lambda xml: [xml.replace(b"</sheetData>", cell)])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    bomb = workbook(lambda xml: [xml, *[b" " * 10**6] * 201])
    size = max(member.file_size for member in zipfile.ZipFile(io.BytesIO(bomb)).infolist())
    tables = {
        "unpacks to 201 MB": bomb,
        "is damaged": bomb.replace(struct.pack("<I", size), struct.pack("<I", 5000)),
        "Copy the table": with_far_cell("XFD", 1_048_576),
        "too many cells": with_far_cell("CA", 1_048_576),
        "too long": "," * 2_000_000,
    }
    documents = {
        "more values than the limits": ("lists.json", '{"a": [' + "[]," * 8_000_000 + "[]]}"),
        "levels deep": ("key.toml", "a" + ".a" * 100_000 + " = 1"),
    }
    paths = []
    for number, table in enumerate(tables.values()):
        (tmp_path / str(number)).mkdir()
        paths.append(write(tmp_path / str(number), nodes=table))
    for name, content in documents.values():
        (tmp_path / name).write_text(content)
        paths.append(tmp_path / name)
    done = subprocess.run([sys.executable, "-c", CAPPED_LOAD, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for expected, message in zip([*tables, *documents], done.stdout.splitlines(), strict=True):
        assert expected in message


def test_the_limit_on_nodes(tmp_path):
    fields = {"distance": "euclidean", "flows": []}
    nodes = [["id", "x", "y"], *([i, i, 0] for i in range(limits.MAX_NODES + 2))]
    assert load(tmp_path, fields, nodes=nodes[:-2]).size == limits.MAX_NODES
    for table in (nodes[:-1], nodes):
        assert "limit of 5,000" in refusal(tmp_path, fields, nodes=table)


def test_the_limit_on_flows(tmp_path, monkeypatch):
    with pytest.raises(hubroute.InputError, match="limit of 1,000,000"):
        load(tmp_path).replace(flows=[{"from": "NA", "to": "007", "volume": 1}] * (limits.MAX_FLOWS + 1))
    monkeypatch.setattr(reader, "MAX_FLOWS", 3)
    assert len(load(tmp_path).flows) == 3
    assert "row 5: the table has more than the limit" in refusal(tmp_path, flows=[*FLOWS, FLOWS[1]])
    assert "12 flows, over the limit" in refusal(tmp_path, flows=labelled())


def test_the_limit_on_a_file(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "limit of 200 MB" in refusal(tmp_path, {"nodes": "large.csv"})


@pytest.mark.parametrize(
    ("levels", "message"), [(32, "description"), (33, "32 levels"), (10**5, "32 levels")]
)
def test_the_limit_on_nesting(tmp_path, levels, message):
    path = write(tmp_path, {"description": "NEST"})
    path.write_text(path.read_text().replace('"NEST"', "[" * (levels - 1) + "]" * (levels - 1)))
    with pytest.raises(hubroute.InputError, match=message):
        hubroute.load(path)


ONE_NODE = {"nodes": [{"id": "1"}], "flows": []}

FOUND_BY_FUZZING = [
    (ONE_NODE, "distance", (b"\t1\t4\n1\tx\t19\n", {"encoding": "utf-16"})),
    (ONE_NODE, "distance", ";;1;2;3;4\n"),
    ({}, "flows", ("to,volume\nNA,12.5\n", {"defaults": {"from": "007"}})),
]


@pytest.mark.parametrize(("fields", "name", "table"), FOUND_BY_FUZZING, ids=range(len(FOUND_BY_FUZZING)))
def test_what_once_crashed_gets_a_message(tmp_path, fields, name, table):
    assert f"{name}.csv" in refusal(tmp_path, fields, **{name: table})
