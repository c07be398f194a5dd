"""Flows between nodes, from a table in either layout."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.instances.tables.cells.quantities import title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers.header import Header
from hubroute.instances.tables.labels import Labels, Skipped
from hubroute.instances.tables.matrices.layout import matrix_layout
from hubroute.instances.tables.matrices.margins import headings
from hubroute.instances.tables.matrices.values import origins_across, read_matrix
from hubroute.instances.tables.records.rows import Records, read_records


def flows_in_rows(
    grid: Grid, header: Header, columns: Mapping[str, Column], limit: int, labels: Labels
) -> Records:
    read = read_records(grid, header, columns, limit, labels)
    if header.unless_symmetric:
        there, back = (
            Counter((row[a], row[b], str(row.get("volume"))) for row in read.rows)
            for a, b in (("from", "to"), ("to", "from"))
        )
        if there != back:
            raise header.unless_symmetric
    return read


def flows_in_matrix(grid: Grid, limit: int | None, labels: Labels) -> tuple[Records, Floats]:
    """Return the volumes, and one flow for each that is above zero. Without a ``limit``, return no flows."""
    skipped = Skipped(grid, labels)
    layout = matrix_layout(grid, labels, skipped)
    skipped.settle()
    volumes, unit = read_matrix(grid, layout, "volume", labels)
    volumes[np.isnan(volumes)] = 0
    volumes *= grid.settings.scale.get("volume", 1)
    across = origins_across(grid, layout, labels, volumes)
    volumes = volumes.T if across else volumes
    row_of, column_of = ({node: at for at, node in side.items()} for side in (layout.rows, layout.columns))
    if limit is not None and (count := int((volumes > 0).sum())) > limit:
        raise grid.error(
            f"the matrix holds {count:,} flows, over the limit of {limit:,}. Merge or drop some."
        )
    pairs, ids = np.argwhere(volumes > 0) if limit is not None else np.empty((0, 2), dtype=int), labels.ids

    def blame(record: int, name: str, reason: str) -> InputError:
        down, right = pairs[record][::-1] if across else pairs[record]
        reason = reason if name == "volume" else f"{name}: {reason}"
        return grid.error(reason, row_of[down], column_of[right], ids[right])

    defaults = grid.settings.defaults
    flows = [
        {**defaults, "from": ids[i], "to": ids[j], "volume": volumes.item(i, j)} for i, j in pairs.tolist()
    ]
    titles = (
        [f"({unit.name})"]
        if unit
        else [t for t in headings(grid, layout, labels) if title_units(t, "volume")]
    )
    return Records(flows, blame, grid, headings={"volume": (None, titles[0] if titles else "")}), volumes
