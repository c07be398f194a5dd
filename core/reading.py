"""The record of how an instance's data was read, which every result carries."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pydantic import ConfigDict, Field

from hubroute.core.errors import InputNotice
from hubroute.core.network import Table
from hubroute.core.records import Record
from hubroute.core.wording import number

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_muted = ContextVar("muted", default=False)


def notify(message: str) -> None:
    """Warn of a guess or an omission, and keep it in the record of the instance that is being read."""
    if _muted.get():
        return
    for heard in _listeners.get():
        heard.append(message)
    warnings.warn(message, InputNotice, stacklevel=3)


@contextmanager
def notices_heard() -> Iterator[list[str]]:
    """Collect what ``notify`` says in the block, whatever the warning filters show."""
    heard: list[str] = []
    token = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


@contextmanager
def notices_muted() -> Iterator[None]:
    """Drop what ``notify`` says in the block, such as the same notice for each of many scenarios."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


class TableReading(Record):
    """How one file, sheet or data frame became a ``field``, or a part of it."""

    model_config = ConfigDict(extra="ignore")

    field: str
    source: str
    layout: str
    rows: int
    #: What each column, by its header, was read as.
    columns: dict[str, str] = Field(default_factory=dict)
    #: The headers of the columns that were not read.
    left_out: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    #: Whether the field was changed after it was read.
    changed: bool = False


class Reading(Record):
    """Where the data came from, and figures by which its owner can tell that it arrived whole."""

    model_config = ConfigDict(extra="ignore")

    tables: tuple[TableReading, ...] = ()
    counts: dict[str, int] = Field(default_factory=dict)
    totals: dict[str, float] = Field(default_factory=dict)
    #: Those of the tables, and any about the instance as a whole.
    notices: tuple[str, ...] = ()

    def as_tables(self) -> dict[str, Table]:
        """Return all but the notices as tables to show, by title. None is empty."""
        sources: Table = [
            {
                "field": table.field,
                "source": table.source + ", changed since" * table.changed,
                "layout": table.layout,
                "rows": table.rows,
            }
            for table in self.tables
        ]
        columns: Table = [
            {"source": table.source, "column": title, "read_as": field}
            for table in self.tables
            for title, field in (table.columns | dict.fromkeys(table.left_out, "left out")).items()
        ]
        figures: Table = [{"figure": name, "value": n} for name, n in (self.counts | self.totals).items()]
        found = {"tables_read": sources, "columns_read": columns, "counts_and_totals": figures}
        return {title: rows for title, rows in found.items() if rows}

    def lines(self) -> list[str]:
        """Return all but the notices in brief: a line for each table, and one for the figures."""
        lines = []
        for table in self.tables:
            columns = [
                title if title == field else f"{title} → {field}" for title, field in table.columns.items()
            ]
            parts = [f"{table.rows:,} rows", table.layout, ", ".join(columns)]
            parts += [f"left out {', '.join(table.left_out)}"] * bool(table.left_out)
            parts += ["changed since"] * table.changed
            lines.append(f"Read {table.field} from {table.source}: {'; '.join(filter(None, parts))}")
        figures = ", ".join(f"{name} {number(n)}" for name, n in (self.counts | self.totals).items())
        return [*lines, f"Data: {figures}"] if figures else lines
