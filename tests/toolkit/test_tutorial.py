"""Follow the manual as it is written: its spreadsheet, files and commands, and the output it promises."""

import json
import re
import shlex
from pathlib import Path

import matplotlib
import openpyxl

import hubroute

from support import ROOT, cli


def blocks(name):
    """Yield the language, file name and text of each fenced block and each table."""
    pattern = r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```|((?:^\|[^\n]*\n)+)'
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    for language, title, code, table in re.findall(pattern, text, re.DOTALL | re.MULTILINE):
        yield language or "table", title, code or table


def save_as_workbook(table):
    book = openpyxl.Workbook()
    book.active.title = "Places"
    header, _, *rows = table.splitlines()
    for row in (header, *rows):
        cells = (cell.strip() for cell in row.strip("|").split("|"))
        book.active.append(
            [float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell or None for cell in cells]
        )
    book.save("network.xlsx")


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = []
    for language, title, text in blocks("tutorial.md"):
        if language == "table":
            save_as_workbook(text)
        elif title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "text":
            assert all(any(line.startswith(promised) for line in printed) for promised in text.splitlines())
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                ran = cli(*arguments)
                assert (program, ran.code) == ("hubroute", 0), ran.err
                assert not re.search("Notice(?!.*(read 'Pallets'|go by carrier))", ran.err), ran.err
                printed = ran.out.splitlines()
    pages = {path.stem for path in Path().glob("*.html")}
    assert pages == {"saving", "growth"}
    assert all(Path(name).stat().st_size for name in ("plan.xlsx", "map.png", "network.geojson"))
    assert "Timeline" in Path("growth.html").read_text(encoding="utf-8")
    assert hubroute.Sweep.load("sites").table()["sites"].tolist() == [2, 3, 3, 3]


def test_the_python_example_for_planning_runs():
    names = {}
    exec(next(text for language, _, text in blocks("planning.md") if language == "python"), names)
    assert names["change"].saving > 0


def test_the_rules_in_the_manual_load():
    rules = json.loads(next(text for language, _, text in blocks("rules.md") if language == "json"))
    assert len(hubroute.load("example-lrpspd").replace(**rules).rules) == 2


def test_the_python_example_for_reports_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    exec(next(text for language, _, text in blocks("reports.md") if language == "python"), names)
    names["plt"].close(names["figure"])
    assert len(names["routes"]) == len(names["result"].solution.routes)
    assert Path("page.html").exists()
