"""The report as an Excel workbook, in which numbers are numbers and names are never formulas."""

import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from hubroute.core.documents import atomic_path
from hubroute.core.network import Cell, Table
from hubroute.core.wording import cell_text, heading
from hubroute.instances.schema.units import find_unit
from hubroute.networks.workbooks import routes_mark
from hubroute.report import narrative
from hubroute.report.cells import CLOCK_COLUMNS, DURATION_COLUMNS
from hubroute.report.scenario_maps import one_scenario
from hubroute.report.style import INK, printable
from hubroute.report.subject import Subject

#: Excel's own limits.
_MOST_ROWS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_575, 32_767, 31
_WIDEST_COLUMN = 90
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor=INK[1:])}
_WRAPPED = {"alignment": Alignment(wrap_text=True, vertical="top", horizontal="left")}
_LABEL = {"font": Font(bold=True), "alignment": Alignment(vertical="top")}


def write_workbook(subject: Subject, path: Path) -> None:
    with atomic_path(path) as temporary:
        book = Workbook(write_only=True)
        book.properties.creator = "hubroute"
        if {"routes", "stops"} <= (tables := subject.network.tables).keys():
            book.properties.keywords = routes_mark((row["route"], row["stops"]) for row in tables["routes"])  # type: ignore[misc]
        _add_summary(book, subject)
        for name, rows in _tables(subject):
            for first in range(0, len(rows), _MOST_ROWS):
                _add_table(book, subject, heading(name), rows[first : first + _MOST_ROWS])
        book.save(temporary)
        with zipfile.ZipFile(temporary, "a") as archive:
            archive.comment = subject.mark.encode()


def _tables(subject: Subject) -> list[tuple[str, Table]]:
    result = subject.result
    nodes: Table = [
        {"id": node.id, "name": node.name, "role": role} | node.model_dump(include={"x", "y", "lat", "lon"})
        for node, role in zip(subject.instance.nodes, subject.roles(), strict=True)
    ]
    return [
        ("breakdown", [{"part": heading(part), "amount": cost} for part, cost in result.breakdown.items()]),
        ("broken_rules", [{"breach": breach} for breach in subject.breaches]),
        *result.tables.items(),
        ("map_lines", one_scenario(subject).leg_rows()),
        ("nodes", nodes),
        ("progress", [point.model_dump() for point in result.history]),
        *narrative.reading_of(subject).as_tables().items(),
    ]


def _cell(sheet: Any, value: Cell, **style: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = None
    if isinstance(value, str):
        # Excel reads _x0041_ as the letter A, unless its underscore is written in that way itself.
        text = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(value))
        cell = WriteOnlyCell(sheet, text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…")
        # Left alone, "=A1" would be stored as a formula; the prefix keeps it and "007" text when edited.
        cell.data_type = "s"
        if not text[:1].isalpha():
            cell.quotePrefix = True
    else:
        cell = WriteOnlyCell(sheet, value)
        if isinstance(value, float) and abs(value) >= 1:
            cell.number_format = "#,##0" if value.is_integer() else "#,##0.00"
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _new_sheet(book: Any, title: str, widths: Iterable[float]) -> Any:
    # Three characters are left for the number that openpyxl gives a repeated title. Excel keeps "History".
    title = re.sub(r"[\\/?*:\[\]']", " ", printable(title))[: _LONGEST_TITLE - 3].strip() or "Table"
    sheet = book.create_sheet("History table" if title.lower() == "history" else title)
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    return sheet


def _add_summary(book: Any, subject: Subject) -> None:
    result = subject.result
    rows: list[tuple[str, Cell]] = [
        ("Instance", subject.instance.name),
        ("Problem", narrative.subtitle(subject)),
        ("Description", subject.instance.description),
        ("Status", narrative.status(subject)),
        (heading(subject.rules.objective), result.objective),
        ("Lower bound", result.bound),
        ("Gap", result.gap),
        ("In short", " ".join(narrative.sentences(subject))),
        *(("Note", note) for note in narrative.notes(subject)),
        *narrative.run_facts(result).items(),
    ]
    sheet = _new_sheet(book, "Summary", (24, _WIDEST_COLUMN))
    for label, value in rows:
        if value is not None:
            share = {"number_format": "0.00%"} if label == "Gap" else {}
            sheet.append([_cell(sheet, label, **_LABEL), _cell(sheet, value, **_WRAPPED, **share)])


def _add_table(book: Any, subject: Subject, title: str, rows: Table) -> None:
    columns = list(dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None))
    if not columns:
        return
    values = [[_plain(subject, row.get(column)) for column in columns] for row in rows]
    headers = [heading(column) for column in columns]
    sheet = _new_sheet(book, title, map(_width, zip(headers, *values[:500], strict=True)))
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    sheet.append([_cell(sheet, header, **_HEADER) for header in headers])
    for row in values:
        sheet.append([_timed(subject, sheet, *pair) for pair in zip(columns, row, strict=True)])


def _timed(subject: Subject, sheet: Any, column: str, value: Cell) -> Any:
    """Where the unit of time is known, a time is a cell that Excel shows as 08:30."""
    unit = find_unit(subject.instance.units.time or "")
    if unit and isinstance(value, float) and column in CLOCK_COLUMNS | DURATION_COLUMNS:
        return _cell(sheet, value * unit.size / 86_400, number_format="[hh]:mm")
    return _cell(sheet, value)


def _plain(subject: Subject, cell: Cell) -> Cell:
    return cell_text(cell, subject.instance) if isinstance(cell, list) else cell


def _width(column: Sequence[Cell]) -> float:
    return min(max(len(cell_text(cell)) for cell in column) + 5, _WIDEST_COLUMN)
