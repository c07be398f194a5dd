"""The numbers of a table of values between nodes, such as distances or flows, in either layout."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.limits import MAX_MAGNITUDE
from hubroute.instances.fields.units import Unit
from hubroute.instances.tables.cells.converters import measured
from hubroute.instances.tables.cells.merges import merged_shares
from hubroute.instances.tables.cells.numerals import Numerals
from hubroute.instances.tables.cells.quantities import Quantity
from hubroute.instances.tables.grid import Grid, filled, text
from hubroute.instances.tables.headers.header import Header
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels, Skipped
from hubroute.instances.tables.matrices.layout import Layout
from hubroute.instances.tables.matrices.margins import origins
from hubroute.instances.tables.records.rows import ends


class Values:
    """Reads the cells of one matrix. Those that state a unit are converted to that of the first."""

    def __init__(self, grid: Grid, name: str, sample: Any) -> None:
        self.grid, self.name, self.numerals = grid, name, Numerals(grid, sample)
        self.unit: Unit | None = None
        self.plain = False
        #: Only a cost term may be negative.
        self.least = -MAX_MAGNITUDE if name == "times" else 0

    def read(self, cell: Any, row: int, column: int, header: str) -> float:
        """Return a cell's number, and NaN if it has none."""
        try:
            value = self._in_one_unit(measured(cell, self.name, self.numerals), cell)
        except ValueError as error:
            raise self.grid.error(str(error), row, column, header) from None
        if value is not None and not (self.least <= value <= MAX_MAGNITUDE or value == math.inf):
            reason = (
                f"{value:g} is not allowed: give a number from {self.least:g} to {MAX_MAGNITUDE:g}, "
                "or empty the cell."
            )
            other = f" If it means no value, set missing = {toml([text(cell)])}." * (value < 0)
            raise self.grid.error(reason + other, row, column, header)
        return math.nan if value is None else value

    def _in_one_unit(self, value: Any, cell: Any) -> Any:
        if isinstance(value, Quantity):
            unit = value.units[0]
            self.unit = self.unit or unit
            if unit.family != self.unit.family or value.dates:
                raise ValueError(f"{value.written!r:.40} does not convert to {self.unit.name}. Use one unit.")
            value = value.value * unit.size / self.unit.size
        else:
            self.plain |= value is not None and 0 < value < math.inf
        if self.plain and self.unit:
            raise ValueError(
                f"some values have a unit and some have none, as {text(cell)!r:.40} shows. Write all alike."
            )
        return value

    def read_row(self, number: int, cells: Sequence[Any], layout: Layout, labels: Labels) -> Any:
        chosen = [cells[j] for j in layout.columns]
        values = None if self.unit else self.numerals.read_plain(chosen)
        if values is not None and not ((values < self.least) | (values > MAX_MAGNITUDE)).any():
            self.plain |= bool((values > 0).any())
            return values
        own, ids = layout.rows[number], (*labels.ids, "")
        return [
            0.0 if node == own and text(cell) in ("x", "X") else self.read(cell, number, j, ids[node])
            for cell, (j, node) in zip(chosen, layout.columns.items(), strict=True)
        ]


def _is_triangle(values: Floats, order: list[int]) -> bool:
    given = ~np.isnan(values[np.ix_(order, order)])
    return not np.triu(given, 1).any()


def _without_totals(grid: Grid, values: Floats, layout: Layout) -> Floats:
    inner = np.nan_to_num(values[:-1, :-1], posinf=0)
    for stated, sums in ((values[-1, :-1], inner.sum(axis=0)), (values[:-1, -1], inner.sum(axis=1))):
        if not np.isnan(stated).all() and not np.allclose(np.nan_to_num(stated), sums, rtol=2e-3):
            raise grid.error(layout.unless_totals, min(layout.rows))
    return values[:-1, :-1]


def read_matrix(grid: Grid, layout: Layout, name: str, labels: Labels) -> tuple[Floats, Unit | None]:
    """Return the rows and columns in node order, with NaN where there is no value, and the cells' unit."""
    size = len(labels.ids) + bool(layout.unless_totals)
    values, nodes = np.full((size, size), math.nan), list(layout.columns.values())
    width, short = max(layout.columns) + 1, None
    sample = (cells[min(layout.columns) : width] for number, cells in grid.rows() if number in layout.rows)
    reader = Values(grid, name, chain.from_iterable(sample))
    for number, cells in grid.rows():
        if number not in layout.rows:
            continue
        if len(cells) > layout.longest and (last := filled(cells)[-1]) >= layout.longest:
            reason = f"{text(cells[last])!r:.40} is beyond the last id. Label its column, or remove a cell."
            raise grid.error(reason, number, last)
        if len(cells) < width:
            short, cells = short or number, [*cells, *[""] * (width - len(cells))]
        values[layout.rows[number], nodes] = reader.read_row(number, cells, layout, labels)
    for (number, j), (cell, share) in merged_shares(
        grid, layout.rows, dict.fromkeys(layout.columns, name)
    ).items():
        values[layout.rows[number], layout.columns[j]] = share * reader.read(cell, number, j, "")
    if short and grid.delimiter and not layout.unless_totals and not _is_triangle(values, nodes):
        raise grid.error("the row has too few cells. Give one for each column, even if it is empty.", short)
    grid.log.rows = len(layout.rows)
    return _without_totals(grid, values, layout) if layout.unless_totals else values, reader.unit


def origins_across(grid: Grid, layout: Layout, labels: Labels, values: Floats) -> bool:
    """Tell whether the matrix must be transposed. That is only asked where it matters."""
    side, words = origins(grid, layout, labels)
    if side != "rows" and words and not np.array_equal(values, values.T, equal_nan=True):
        if side == "unclear":
            raise grid.error(
                f"{words!r:.60} leaves open which side has the origins, and the two directions differ. "
                'If they head the columns, set origins = "columns"; if the rows, set origins = "rows".'
            )
        grid.notice(
            f'the columns are read as the origins, as {words!r:.60} says. If not, set origins = "rows".'
        )
    shape = "labelled matrix" if layout.labelled else "matrix in node order"
    grid.log.layout = f"{shape}, from {'column to row' if side == 'columns' else 'row to column'}"
    return side == "columns"


def read_long(
    grid: Grid, header: Header, name: str, labels: Labels, skipped: Skipped
) -> tuple[Floats, Unit | None]:
    values, column = np.full((len(labels.ids),) * 2, math.nan), header.at[name]
    sample = (cells[column] for _, cells in grid.rows(header.row) if column < len(cells))
    reader, title, rule = Values(grid, name, sample), header.title(column), grid.settings.repeats
    for number, cells, origin, destination in ends(grid, header, labels, skipped):
        grid.log.rows += 1
        value, earlier = reader.read(cells[column], number, column, title), values.item(origin, destination)
        if math.isnan(earlier):
            values[origin, destination] = value
        elif value != earlier and not math.isnan(value):
            if rule == "refuse":
                raise grid.error(
                    f"{labels.ids[origin]!r:.40} to {labels.ids[destination]!r:.40} is {value:g} here and "
                    f'{earlier:g} above. Keep one row, or set repeats = "min", or set repeats = "max".',
                    number,
                )
            values[origin, destination] = min(value, earlier) if rule == "min" else max(value, earlier)
    return values, reader.unit
