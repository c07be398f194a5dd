"""Tables as an Excel workbook, in which numbers are numbers with units, and names are never formulas."""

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
from hubroute.core.protection import MADE_HERE
from hubroute.core.wording import cell_text, heading
from hubroute.instances import BaseInstance
from hubroute.instances.fields.units import find_unit
from hubroute.report.cells import Column, column_of, with_fill
from hubroute.report.style import INK, printable

#: Excel's own limits.
_MOST_ROWS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_575, 32_767, 31
_WIDEST_COLUMN = 90
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor=INK[1:])}
_WRAPPED = {"alignment": Alignment(wrap_text=True, vertical="top", horizontal="left")}
_LABEL = {"font": Font(bold=True), "alignment": Alignment(vertical="top")}


#: A line of the summary: its label, its value, and the name of a column that measures the same.
Fact = tuple[str, Cell, str]


def write_sheets(
    path: Path,
    instance: BaseInstance,
    summary: Iterable[Fact],
    tables: Iterable[tuple[str, Table]],
    *,
    keywords: str | None = None,
    mark: str = MADE_HERE,
) -> None:
    with atomic_path(path) as temporary:
        book = Workbook(write_only=True)
        book.properties.creator, book.properties.keywords = "hubroute", keywords
        sheet = _new_sheet(book, "Summary", (24, _WIDEST_COLUMN))
        for label, value, like in summary:
            if value is not None:
                shown = _measured(sheet, column_of(instance, like), value, **_WRAPPED)
                sheet.append([_cell(sheet, label, **_LABEL), shown])
        for name, rows in tables:
            for first in range(0, len(rows), _MOST_ROWS):
                _add_table(book, instance, heading(name), with_fill(rows[first : first + _MOST_ROWS]))
        book.save(temporary)
        with zipfile.ZipFile(temporary, "a") as archive:
            archive.comment = mark.encode()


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


def _add_table(book: Any, instance: BaseInstance, title: str, rows: Table) -> None:
    filled = {name for row in rows for name, cell in row.items() if cell is not None}
    if not (
        names := [name for name in dict.fromkeys(name for row in rows for name in row) if name in filled]
    ):
        return
    columns, headers = [column_of(instance, name) for name in names], list(map(heading, names))
    values = [[_plain(instance, row.get(name)) for name in names] for row in rows]
    sheet = _new_sheet(book, title, map(_width, columns, zip(headers, *values[:500], strict=True)))
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(rows) + 1}"
    sheet.append([_cell(sheet, header, **_HEADER) for header in headers])
    for row in values:
        sheet.append([_measured(sheet, *pair) for pair in zip(columns, row, strict=True)])


def _measured(sheet: Any, column: Column, value: Cell, **style: Any) -> Any:
    """A unit goes into the cell's format, so the cell still adds up. A time is Excel's own: 08:30."""
    if not isinstance(value, int | float) or isinstance(value, bool):
        return _cell(sheet, value, **style)
    if column.is_time and (unit := find_unit(column.unit)):
        return _cell(sheet, value * unit.size / 86_400, number_format="[hh]:mm", **style)
    if column.measure == "share":
        style["number_format"] = "0.00%" if column.title == "Gap" else "0.0%"
    elif column.unit:
        whole = float(value).is_integer() and column.measure != "money"
        digits = "General" if 0 < abs(value) < 0.1 else "#,##0" if whole else "#,##0.00"
        style["number_format"] = digits + '" ' + printable(column.unit).replace('"', "")[:20] + '"'
    return _cell(sheet, value, **style)


def _plain(instance: BaseInstance, cell: Cell) -> Cell:
    return cell_text(cell, instance) if isinstance(cell, list) else cell


def _width(column: Column, cells: Sequence[Cell]) -> float:
    return min(max(len(cell_text(cell)) for cell in cells) + 5 + len(column.unit), _WIDEST_COLUMN)
