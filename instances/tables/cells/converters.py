"""The value of one cell, as the type of its field asks for it."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from hubroute.instances.tables.cells import compound
from hubroute.instances.tables.cells.numerals import Numerals, looks_numeric
from hubroute.instances.tables.cells.quantities import powers, read_dates, read_quantity
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, text
from hubroute.instances.tables.headers.header import Header
from hubroute.instances.tables.headers.titles import choice_of

FLAGS = dict.fromkeys(("yes", "y", "true", "x", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_SHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")


def items(written: str) -> list[str]:
    parts = re.split(r"[;|\n]" if re.search(r"[;|\n]", written) else ",", written.strip("[]"))
    return [item for part in parts if (item := text(part).strip("'\""))]


def _mapping(cell: Any, field: str, numerals: Numerals) -> Any:
    """Read "parcel=0.5; pallet=2", or one number for all keys."""
    if not isinstance(cell, str) or not re.search(r"=|\D:", cell):
        return measured(cell, field, numerals)
    pairs = [re.split("[=:]", item, maxsplit=1) for item in items(text(cell).strip("{}"))]
    values = {text(pair[0]).strip("'\""): numerals.read(pair[-1]) for pair in pairs}
    if len(values) < len(pairs) or any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{text(cell)!r:.40} must give each key once, like a=0.5; b=2.")
    return values


def _words(cell: Any, column: Column, missing: Sequence[str]) -> Any:
    written = text(cell)
    if not written or (written in missing and not column.required):
        return None
    if written[0] == "#" and _SHEET_ERROR.fullmatch(written):
        raise ValueError(f"the cell holds the error {written}. Correct its formula.")
    if column.name == "id" and isinstance(cell, datetime.date):
        raise ValueError(f"{cell} is a date, not an id. Format the column as text, and type the id again.")
    if column.kind == "list":
        return [] if written.casefold() in ("-", "none") else items(written)
    if column.kind == "flag":
        return FLAGS.get(written.casefold(), written)
    choice = choice_of(written, column) if column.choices else None
    return written if choice is None else choice


@lru_cache(4096)
def day_of(written: str) -> str | None:
    """Return a scenario's name: the cell, but of a date and time only the date."""
    return (re.split("[T ,]", written)[0] if read_dates(written) else written) or None


def measured(cell: Any, field: str, numerals: Numerals) -> Any:
    """Read a number, or failing that one with its unit."""
    try:
        return numerals.read(cell)
    except ValueError:
        if field in ("lat", "lon") and (angle := compound.degrees(cell)):
            if angle[1] not in ("", field):
                raise ValueError(
                    f"{text(cell)!r:.40} is no {field}. Swap it with the other coordinate."
                ) from None
            return angle[0]
        if quantity := read_quantity(cell, field):
            return quantity
        if powers(field) == {"time": 1} and not looks_numeric(cell) and text(cell)[:1].isdigit():
            raise ValueError(f"{text(cell)!r:.40} is no time. Write it like 08:30, 15 min or 1h30.") from None
        raise


def _latitude_first(grid: Grid, header: Header, column: int, *, quiet: bool) -> bool:
    if grid.settings.point:
        return grid.settings.point == "lat, lon"
    if (told := compound.lat_first(header.title(column))) is not None:
        return told
    cells = [cells[column] for _, cells in grid.rows(header.row) if column < len(cells)]
    points = [found for cell in cells if (found := compound.point(cell)) and found[2] is None]
    if not points or any(abs(second) > 90 for _, second, _ in points):
        return True
    # Maps and phones put the latitude first; GeoJSON, with its square brackets, and GIS programs do not.
    if any(text(cell).startswith("[") or abs((compound.point(cell) or (0,))[0]) > 90 for cell in cells):
        raise grid.error(
            "these points may have the longitude first. "
            'If so, set point = "lon, lat"; if not, set point = "lat, lon".',
            header.row,
            column,
        )
    if not quiet:
        grid.notice(
            'each point is read as latitude, then longitude. If not, set point = "lon, lat".',
            header.row,
            column,
        )
    return True


def converter(
    grid: Grid, header: Header, name: str, column: Column, numerals: Numerals
) -> Callable[[Any], Any]:
    """Return the reader of one column's cells. A data frame's may already hold lists and mappings."""
    pair = next((pair for pair in (*compound.POINTS, compound.WINDOW) if name in pair), ())
    if pair and header.at.get(pair[0]) == header.at.get(pair[1]):
        if pair == compound.WINDOW:
            return lambda cell: (
                measured(compound.window_end(cell, name), name, numerals)
                if text(cell).casefold() not in numerals.blanks
                else None
            )
        first = pair == compound.POINTS[0] and _latitude_first(
            grid, header, header.at[name], quiet=name == "lon"
        )
        return lambda cell: (
            compound.coordinate(cell, name, first) if text(cell) not in numerals.blanks else None
        )
    if name == column.name and (column.kind == "mapping" or column.by_load):
        return lambda cell: cell if isinstance(cell, Mapping) else _mapping(cell, name, numerals)
    if column.kind in ("number", "mapping"):
        return lambda cell: measured(cell, column.name, numerals)
    if name in ("from", "to") and column.required:
        return text
    if name == "scenario":
        return lambda cell: day_of(text(cell))
    missing = grid.settings.missing
    return lambda cell: cell if isinstance(cell, list | tuple | set) else _words(cell, column, missing)


def refuse_unclear_clock(grid: Grid, header: Header, name: str, cells: Sequence[Any]) -> None:
    """As numbers, 8.30 would be 08:18 and 0830 a moment weeks ahead."""
    if name not in compound.WINDOW or grid.settings.decimal:
        return
    written = [text(cell) for cell in cells if text(cell)]
    dotted = all(re.fullmatch(r"[0-2]?\d([.,][0-5][05]|[.,][1-4])?", cell) for cell in written)
    marks = r"\d+[.,](15|30|45|3)" if dotted else r"0\d[0-5]\d"
    if cell := next((cell for cell in written if re.fullmatch(marks, cell)), None):
        raise grid.error(
            f"{cell!r} could be a time of day or a plain number. Write times with a colon, like 08:30; "
            f'if these are plain numbers, set decimal = "{"," if "," in cell else "."}".',
            column=header.at[name],
            header=header.title(header.at[name]),
        )
