"""What a column that no field has taken holds, as far as its cells tell in any language."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hubroute.core.limits import MAX_NODES_ON_COORDINATES
from hubroute.instances.fields.units import find_unit
from hubroute.instances.tables.cells.converters import items
from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.cells.quantities import MONEY, looks_timed, read_dates
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.headers.header import spare_columns, untitled_columns
from hubroute.instances.tables.headers.proposals import is_counter, mostly
from hubroute.instances.tables.labels import Labels
from hubroute.instances.tables.records.rows import Records
from hubroute.instances.tables.settings import column_letter

_CLOCK = re.compile(r"(?i)\d[:h]\d\d|\d ?([ap]\.?m\b|uhr)")
_FOUR_DIGIT_TIME = re.compile(r"([01]\d|2[0-4])[0-5][05]")
#: Postcodes and phone numbers that could pass for a number or a window.
_CODE = re.compile(r"\d\d-\d{3}|\d{3}-\d{4}|[+(]*(\d[ ()/-]*){9,}|\+[\d ]{7,}")
_DEGREES = re.compile(r"[(\[]?(-?1?\d?\d[.,]\d{4,}[,; ]*){1,2}[)\]]?")
_STREET = re.compile(r".*[^\W\d]{4}.* \d+ ?\w?|\d+\w?,? .*[^\W\d]{3}.* .*")


def _is_time(cell: Any) -> bool:
    """Tell "8:30" and "klo 8:30" from a sentence that names a time."""
    written = text(cell)
    return looks_timed(cell) or (bool(_CLOCK.search(written)) and len(re.findall(r"[^\W\d]+", written)) < 5)


def _is_days(written: str) -> bool:
    return (unit := find_unit(written.rpartition(" ")[2])) is not None and unit.name == "d"


def _is_amount(cell: Any) -> bool:
    """Tell "12", "12 pallets" and "max 7.5 t" from "12 High Street"."""
    written = MONEY.sub("", text(cell).casefold()).strip()
    match = re.fullmatch(r"(\D{0,8})(\d[\d.,]*) ?([^\d\s]+3?)", written)
    measured = match and (find_unit(match[3]) or (not match[1] and len(match[2]) < 4 and " " in written))
    return looks_numeric(cell) or looks_numeric(written.rstrip("% ")) or bool(measured)


@dataclass
class Spare:
    """The filled cells of such a column, and the rows that they are in."""

    title: str
    cells: list[Any]
    rows: list[dict[str, Any]]
    #: Whether it is empty for all rows of some role, as a field of only the depots would be.
    for_some_roles: bool
    beside_streets: bool = False

    @cached_property
    def holds_times(self) -> bool:
        return mostly(_is_time, self.cells[:200])

    @cached_property
    def holds_amounts(self) -> bool:
        return mostly(_is_amount, self.cells[:200])

    @property
    def describes(self) -> bool:
        """Whether it holds postcodes, phones, running numbers, years, dates, terms in days or coordinates."""
        written = [text(cell) for cell in self.cells]
        if mostly(read_dates, self.cells):
            return not self.holds_times or len(set(map(read_dates, self.cells))) > 2
        if not all(map(str.isdecimal, written)):
            return any(mostly(test, written) for test in (_CODE.fullmatch, _DEGREES.fullmatch, _is_days))
        if all(map(_FOUR_DIGIT_TIME.fullmatch, written)):
            return False
        widths, unrounded = set(map(len, written)), not mostly(lambda cell: cell.endswith("0"), written)
        postcodes = self.beside_streets and len(widths) == 1 and 4 <= min(widths) <= 6
        return (
            any(re.match(r"0\d{3}", cell) for cell in written)
            or (is_counter(written) and (not self.for_some_roles or len(written) > 3 or min(widths) > 3))
            or (postcodes and (unrounded or not self.for_some_roles))
            or (unrounded and (min(widths) > 7 or all(1950 <= int(cell) <= 2040 for cell in written)))
        )

    def names(self, labels: Labels) -> bool:
        """Whether the cells are among these labels. A row that repeats its own name does not count."""
        found = []
        for cell, row in zip(self.cells[:200], self.rows, strict=False):
            if (one := labels.find(cell)) is None:
                found.append(all(labels.find(item) is not None for item in items(text(cell)) or [""]))
            elif labels.ids[one] not in map(row.get, ("id", "node", "site", "from", "to")):
                found.append(True)
        return mostly(bool, found) and not self.holds_amounts


def spares_of(read: Records) -> dict[int, Spare]:
    """Return the columns that neither a field nor a setting accounts for, and that hold more than zeros."""
    grid, header, found = read.grid, read.header, {}
    untitled = (
        j for j in untitled_columns(grid, header) if f"column {column_letter(j)}" not in grid.settings.ignore
    )
    roles = {str(row.get("role")) for row in read.rows[:MAX_NODES_ON_COORDINATES]}
    blanks = {"", "n/a", "null", "none", *(word.casefold() for word in grid.settings.missing)}
    for j, cells in read.cells(
        sorted([*spare_columns(grid, header), *untitled]), MAX_NODES_ON_COORDINATES
    ).items():
        if given := [k for k, cell in enumerate(cells) if text(cell).strip("0.,-–").casefold() not in blanks]:
            rows = [read.rows[k] for k in given]
            partly = {str(row.get("role")) for row in rows} < roles
            found[j] = Spare(header.title(j), [cells[k] for k in given], rows, partly)
    streets = [
        j for j in found if mostly(lambda cell: _STREET.fullmatch(text(cell)[:100]), found[j].cells[:200])
    ]
    for j, spare in found.items():
        spare.beside_streets = any(abs(j - k) <= 2 for k in streets)
    return found
