"""A table about an instance's nodes that is no part of the instance, such as today's network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hubroute.core.limits import MAX_FLOWS
from hubroute.core.validation import FieldError, validate
from hubroute.instances.tables.columns import columns_of
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers.header import Header
from hubroute.instances.tables.headers.search import find_header
from hubroute.instances.tables.hints import ARGUMENT
from hubroute.instances.tables.records.rows import Records, read_records


def read_rows(
    source: Any,
    record: type[BaseModel],
    directory: Directory,
    *,
    nodes: Sequence[str] = (),
    sites: Sequence[str] = (),
    sheets: Sequence[str] = (),
    guess: Callable[[Grid, Header], None] | None = None,
) -> Records:
    """Return the rows of a file or data frame that ``record`` accepts, without their empty cells.

    The fields in ``nodes`` and ``sites`` may hold ids or names, and come back as ids. Of a workbook's
    sheets, the first of ``sheets`` is read. Columns that ``record`` does not know are left out.
    """
    table = {"table": source} if sources.is_frame(source) else source
    grid = replace(
        sources.file_grid(table, Path(), ("table", 0), "records", sheets=sheets), field_name=ARGUMENT
    )
    columns = columns_of(record)
    read = read_records(
        grid,
        find_header(grid, columns, guess=guess and partial(guess, grid), labels=directory.labels),
        columns,
        MAX_FLOWS,
    )
    finders = dict.fromkeys(nodes, directory.node) | dict.fromkeys(sites, directory.site)
    for k, row in enumerate(read.rows):
        for name in finders.keys() & row.keys():
            try:
                row[name] = finders[name](row[name])
            except ValueError as error:
                raise read.blame(k, name, str(error)) from None
        try:
            validate(record, row)
        except FieldError as error:
            raise read.blame(k, str(error.location[0]) if error.location else "", error.reason) from None
    return read
