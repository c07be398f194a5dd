"""Where each field of a table is, and the reading of one row as a header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hubroute.core.errors import InputError
from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, filled, is_remark, text, text_at
from hubroute.instances.tables.headers.titles import RULES, is_named, is_synonym, key_of, titled


@dataclass
class Header:
    """Where each field is. A mapping's columns are named ``field.key``."""

    row: int
    titles: list[str]
    at: dict[str, int] = field(default_factory=dict)
    #: The fields whose column is only likely.
    guessed: list[str] = field(default_factory=list)
    #: Each field that several columns could be.
    ties: dict[str, list[int]] = field(default_factory=dict)
    #: The table's own columns, if other tables stand beside it.
    span: range | None = None
    #: To raise if it matters which end of a pair is which.
    unless_symmetric: InputError | None = None

    def title(self, column: int) -> str:
        return text_at(self.titles, column)

    def unused(self) -> list[int]:
        taken = set(self.at.values())
        return [j for j, title in enumerate(self.titles) if title and j not in taken]

    def has(self, name: str) -> bool:
        return any(key.partition(".")[0] == name for key in self.at)

    def guess(self, name: str, column: int) -> None:
        self.at[name] = column
        self.guessed.append(name)

    def release(self, column: int) -> None:
        """Take a column from the fields that have it."""
        self.at = {name: j for name, j in self.at.items() if j != column}
        self.guessed = [name for name in self.guessed if name in self.at]

    def reference(self, column: int) -> str | int:
        """Return how a setting names a column: by its title if that will do, or else by its number."""
        title = self.title(column)
        return title if 0 < len(title) < 80 and titled(self.titles, title) == [column] else column + 1


def spare_columns(grid: Grid, header: Header) -> list[int]:
    """Return the titled columns that neither a field nor a setting accounts for."""
    named = (*grid.settings.ignore, *grid.settings.where, *grid.settings.pickups)
    settled = {j for title in named for j in titled(header.titles, title)}
    return [j for j in header.unused() if j not in settled]


def untitled_columns(grid: Grid, header: Header) -> list[int]:
    """Return the columns that hold something, but have neither a title nor a field."""
    rows = (cells for row, cells in grid.head if row > header.row and not is_remark(cells))
    used = {j for cells in rows for j in filled(cells[:1000])} - set(header.at.values())
    return [j for j in sorted(used) if not header.title(j) and j in (header.span or used)]


def absent_fields(grid: Grid, header: Header, columns: Mapping[str, Column]) -> list[Column]:
    return [c for name, c in columns.items() if not header.has(name) and name not in grid.settings.defaults]


def sample(grid: Grid, header: Header, column: int) -> list[Any]:
    """Return the first filled cells of a column."""
    rows = [cells for row, cells in grid.head if row > header.row and text_at(cells, column)]
    return [cells[column] for cells in rows if len(header.titles) < 2 or not is_remark(cells)]


def named_fields(grid: Grid, header: Header) -> list[str]:
    """Return the fields that were found by a header, and not by a column's number."""
    return [name for name in header.at if not isinstance(grid.settings.columns.get(name), int)]


def match_row(grid: Grid, row: int, cells: Sequence[Any], columns: Mapping[str, Column]) -> Header:
    """Read one row as if it were the header."""
    header = Header(row, [text(cell) for cell in cells])
    ignored = {
        j for title in (*grid.settings.ignore, *grid.settings.pickups) for j in titled(header.titles, title)
    }
    free = [j for j in header.unused() if j not in ignored and not looks_numeric(cells[j])]

    def take(name: str, found: list[int]) -> None:
        if found:
            header.at[name] = found[0]
            free[:] = [j for j in free if j != found[0]]
        if len(found) > 1:
            header.ties[name] = found

    for name, wanted in grid.settings.columns.items():
        take(name, [wanted - 1] if isinstance(wanted, int) else titled(header.titles, wanted))
    for column in (column for column in columns.values() if column.kind == "mapping"):
        keys = {j: key for j in free if (key := key_of(header.titles[j], column))}
        for key in dict.fromkeys(keys.values()):
            take(f"{column.name}.{key}", [j for j in keys if keys[j] == key])
    for rule in RULES:
        for name, column in columns.items():
            if free and not header.has(name) and name not in grid.settings.columns:
                found = [j for j in free if rule(header.titles[j], column)]
                take(name, found[:1] if rule is not is_named and name in ("id", "name") else found)
                header.guessed += [name] * (rule not in (is_named, is_synonym) and bool(found))
    named = named_fields(grid, header)
    if len(named) == 1 and named[0] not in grid.settings.columns and any(map(looks_numeric, cells)):
        # A row of data in which one cell happens to read "Port" or "X".
        return Header(row, header.titles, {n: j for n, j in header.at.items() if n not in named})
    return header


def best_header(grid: Grid, columns: Mapping[str, Column]) -> Header:
    """Return the first of the rows that name the most fields. Titles and notes above it name fewer."""
    best = Header(0, [])
    for row, cells in grid.head:
        words = sum(not looks_numeric(cells[j]) for j in filled(cells[:1000]))
        if words + len(grid.settings.columns) >= len(best.at):
            header = match_row(grid, row, cells[:1000], columns)
            best = max(best, header, key=lambda found: (len(found.at), len(filled(found.titles))))
    return best


def is_data(cells: Sequence[Any], at: Mapping[str, int], columns: Mapping[str, Column]) -> bool:
    kinds = {j: columns[name.partition(".")[0]] for name, j in at.items()}
    if not all(text_at(cells, j) for j, column in kinds.items() if column.required):
        return False
    if all(is_named(text_at(cells, j), c) or is_synonym(text_at(cells, j), c) for j, c in kinds.items()):
        return False
    numbers = [
        text_at(cells, j) for j, column in kinds.items() if column.kind == "number" and text_at(cells, j)
    ]
    return not numbers or any(map(starts_as_number, numbers))


def starts_as_number(cell: Any) -> bool:
    """Tell a number, a time or a point from a word."""
    return looks_numeric(cell) or text(cell).lstrip("([+-−")[:1].isdigit()


def by_position(grid: Grid, at: dict[str, int], columns: Mapping[str, Column]) -> Header:
    """Return the header of a table that names no field: its data starts at the first row that fits."""
    widest = max(len(filled(cells)) for _, cells in grid.head)
    fitting = (
        r for r, cells in grid.head if is_data(cells, at, columns) and len(filled(cells)) >= min(2, widest)
    )
    first = next(fitting, grid.head[0][0])
    rows = [(row, cells) for row, cells in grid.head if len(filled(cells)) >= min(2, widest)]
    data = [row for row, cells in rows if row >= first and any(map(starts_as_number, cells))]
    titles = [(row, cells) for row, cells in rows if data and row < data[0] and len(filled(cells)) == widest]
    if titles and not any(map(starts_as_number, titles[-1][1])):
        # A full row of words above rows with numbers is a header, if only in unknown words.
        return Header(titles[-1][0], [text(cell) for cell in titles[-1][1]], at)
    if first > grid.head[0][0]:
        grid.notice("the data is read from here on; the rows above are left out.", first)
    return Header(first - 1, [], at)
