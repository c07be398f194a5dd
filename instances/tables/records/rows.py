"""A table with one record to a row: nodes, vehicles, or flows in the long layout."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from itertools import chain, islice
from typing import Any

from hubroute.core.errors import InputError
from hubroute.instances.tables.cells.converters import converter, refuse_unclear_clock
from hubroute.instances.tables.cells.merges import merged_shares
from hubroute.instances.tables.cells.numerals import Numerals, looks_numeric
from hubroute.instances.tables.cells.quantities import scaled
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, Row, filled, is_remark, is_total, text, text_at
from hubroute.instances.tables.headers.header import Header
from hubroute.instances.tables.headers.search import column_titled
from hubroute.instances.tables.headers.side_tables import within
from hubroute.instances.tables.labels import Labels, Skipped


@dataclass(frozen=True)
class Records:
    """What one table gave. ``blame(record, field, reason)`` makes the error that names the cell."""

    rows: list[dict[str, Any]]
    blame: Callable[[int, str, str], InputError]
    grid: Grid
    #: The number of each record's row, and each field's column and header.
    numbers: Sequence[int] = ()
    headings: dict[str, tuple[int | None, str]] = field(default_factory=dict)
    header: Header = field(default_factory=lambda: Header(0, []))

    def cells(self, columns: Iterable[int], most: int | None = None) -> dict[int, list[Any]]:
        """Return what further columns hold, for each of the first ``most`` records."""
        found, numbers = {j: list[Any]() for j in columns}, set(self.numbers[:most])
        lines = (cells for number, cells in body(self.grid, self.header, quiet=True) if number in numbers)
        for cells in islice(lines, len(numbers) if found else 0):
            for j, held in found.items():
                held.append(cells[j] if text_at(cells, j) else "")
        return found


def _too_many(grid: Grid, limit: int, row: int) -> InputError:
    return grid.error(f"the table has more than the limit of {limit:,} rows. Merge or drop some.", row)


def filters_of(grid: Grid, header: Header, setting: Mapping[str, Any]) -> list[tuple[int, set[str]]]:
    """Return the columns that a setting such as ``where`` names, each with its values."""
    return [
        (
            column_titled(grid, header, title),
            set(map(text, kept if isinstance(kept, list | tuple) else [kept])),
        )
        for title, kept in setting.items()
    ]


def body(grid: Grid, header: Header, *, quiet: bool = False) -> Iterator[Row]:
    """Yield the rows of data, each at least as wide as the columns in use."""
    filters, width = filters_of(grid, header, grid.settings.where), max(header.at.values()) + 1
    # A text file's row is too long when a comma in a name or a number has split a cell.
    longest = len(header.titles) if grid.delimiter and header.titles else math.inf
    several = len(filled(header.titles)) > 1 or len(header.at) > 1
    for number, whole in grid.rows(after=header.row):
        cells = within(whole, header.span) if header.span else whole
        if header.span and not filled(cells):
            continue
        sparse = len(cells) < 2 or cells.count("") >= len(cells) - 1
        if sparse and (several or text_at(cells, 0).startswith("```")) and is_remark(cells):
            if not quiet:
                grid.notice("left out this row, which looks like a remark.", number)
            continue
        if len(cells) > longest and (last := filled(cells)[-1]) >= longest:
            reason = f"{text(cells[last])!r:.40} is beyond the header's last column. Put quotes around any "
            raise grid.error(f"{reason}value that holds {grid.delimiter!r}, or add a header.", number, last)
        if cells == header.titles:
            continue
        if not filters or all(text_at(cells, column) in kept for column, kept in filters):
            yield number, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]


def ends(
    grid: Grid, header: Header, labels: Labels, skipped: Skipped
) -> Iterator[tuple[int, Sequence[Any], int, int]]:
    """Yield each row of a long table with its two nodes. Totals and unknown ids are left out."""
    columns, totals_seen = (header.at["from"], header.at["to"]), False
    for number, cells in body(grid, header):
        origin, destination = labels.find(cells[columns[0]]), labels.find(cells[columns[1]])
        if origin is not None and destination is not None:
            yield number, cells, origin, destination
            continue
        unknown = [side for side, node in enumerate((origin, destination)) if node is None]
        named = [label for side in unknown if (label := text(cells[columns[side]]))]
        if not named and len(unknown) == 2:
            named = [text(cell) for cell in cells]
        if not any(map(is_total, named)):
            for side in unknown:
                skipped.add(cells[columns[side]], side, number, columns[side])
        elif not totals_seen:
            totals_seen = True
            grid.notice("left out this row of totals, and any others like it.", number)


def _is_sum(cells: Sequence[Any], numerals: Numerals) -> bool:
    """Tell whether the last of ``cells`` is the sum of the others, but for rounding."""
    try:
        *parts, total = (numerals.read(cell) or 0.0 for cell in cells)
    except ValueError:
        return False
    return total != 0 and math.isclose(sum(parts), total, rel_tol=2e-3)


def _ends_in_total(grid: Grid, header: Header, rows: list[Row]) -> bool:
    """A last row called "Total" could be a real site, so it must also add up or hold no numbers."""
    if len(rows) < 2 or "from" in header.at:
        return False
    last = {name: text_at(rows[-1][1], k) for k, name in enumerate(header.at)}
    columns = ([cells[k] for _, cells in rows] for k, cell in enumerate(last.values()) if looks_numeric(cell))
    if "id" not in last:
        whole = next(cells for _, cells in grid.rows(rows[-1][0] - 1))
        return any(is_total(text(cell)) for cell in whole) and any(
            _is_sum(c, Numerals(grid, c)) for c in columns
        )
    labelled = any(is_total(text(cell)) for cell in last.values())
    if text(last["id"]) and not is_total(text(last["id"])):
        return False
    if labelled and not (text(last["id"]) and any(map(looks_numeric, last.values()))):
        return True
    if any(_is_sum(cells, Numerals(grid, cells)) for cells in columns):
        return True
    if labelled:
        grid.notice(f"read {text(last['id'])!r:.40} as an id, for it adds up no column.", rows[-1][0])
    return False


def _convert(
    grid: Grid, header: Header, columns: Mapping[str, Column], rows: list[Row]
) -> list[dict[str, Any]]:
    # TOML has no null, so a default of inf says that there is no limit.
    defaults = {name: value for name, value in grid.settings.defaults.items() if value != math.inf}
    records = [dict(defaults) for _ in rows]
    kinds = [columns[name.partition(".")[0]] for name in header.at]
    numeric = [k for k, column in enumerate(kinds) if column.kind in ("number", "mapping")]
    amounts = {j: name for k, (name, j) in enumerate(header.at.items()) if k in numeric}
    shares = merged_shares(grid, (number for number, _ in rows), amounts)
    for k, (name, j) in enumerate(header.at.items()):
        column, key = kinds[k], name.partition(".")[2]
        cells = [row[k] for _, row in rows]
        if shares:
            cells = [shares[n, j].cell if (n, j) in shares else row[k] for n, row in rows]
        others = chain.from_iterable((row[n] for n in numeric) for _, row in rows)
        numerals = Numerals(grid, cells, others, name) if k in numeric else Numerals(grid)
        refuse_unclear_clock(grid, header, name, cells)
        if any(type(cell) is datetime for cell in cells):  # A workbook gives midnight as a bare date.
            cells = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells]
        convert, scale = (
            converter(grid, header, name, column, numerals),
            grid.settings.scale.get(column.name, 1),
        )
        for record, cell, (number, _) in zip(records, cells, rows, strict=True):
            try:
                value = convert(cell)
            except ValueError as error:
                raise grid.error(str(error), number, j, header.title(j)) from None
            if (factor := scale * shares[number, j].share if (number, j) in shares else scale) != 1:
                value = scaled(value, factor)
            if value is None:
                if column.empty_is_none and not key:
                    record.setdefault(name, None)
            elif key:
                earlier = record.get(column.name)
                record[column.name] = (earlier if isinstance(earlier, dict) else {}) | {key: value}
            else:
                record[name] = value
    return records


def _selected(grid: Grid, header: Header, labels: Labels | None) -> Iterator[Row]:
    """Yield each row's cells in the order of ``header.at``, with the ends of a flow as exact ids."""
    used = list(header.at.values())
    if labels is None:
        yield from ((number, [cells[j] for j in used]) for number, cells in body(grid, header))
        return
    skipped, (first, second) = Skipped(grid, labels), map(list(header.at).index, ("from", "to"))
    for number, cells, origin, destination in ends(grid, header, labels, skipped):
        chosen = [cells[j] for j in used]
        chosen[first], chosen[second] = labels.ids[origin], labels.ids[destination]
        yield number, chosen
    skipped.settle()


def read_records(
    grid: Grid, header: Header, columns: Mapping[str, Column], limit: int, labels: Labels | None = None
) -> Records:
    """Return the fields of each row, without its empty cells. With ``labels``, the rows are flows."""
    rows: list[Row] = []
    for row in _selected(grid, header, labels):
        rows.append(row)
        if len(rows) > limit + ("id" in header.at):
            raise _too_many(grid, limit, rows[limit][0])
    if _ends_in_total(grid, header, rows):
        grid.notice("left out this row of totals.", rows.pop()[0])
    if not rows:
        raise grid.error("no rows of data follow the header. Add some, or check the settings.", header.row)
    numbers = [number for number, _ in rows]

    def blame(record: int, name: str, reason: str) -> InputError:
        base = name.partition(".")[0]
        found = [header.at[key] for key in (name, base) if key in header.at]
        found += [j for key, j in header.at.items() if key.startswith(f"{base}.")]
        if not found:
            return grid.error(f"{name}: {reason}" if name else reason, numbers[record])
        reason = reason.replace("this field is missing; add it.", "the cell is empty; give it a value.")
        return grid.error(reason, numbers[record], found[0], header.title(found[0]))

    grid.log.rows = len(rows)
    headings: dict[str, tuple[int | None, str]] = {
        name: (j, header.title(j)) for name, j in header.at.items()
    }
    return Records(_convert(grid, header, columns, rows), blame, grid, numbers, headings, header)
