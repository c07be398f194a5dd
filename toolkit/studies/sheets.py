"""The tables of a starter scenario, as CSV text."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hubroute.core.arrays import Floats
from hubroute.instances.fields.units import Units
from hubroute.instances.tables.cells.quantities import powers


def flattened(record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for field, value in record.items():
        if isinstance(value, dict):
            yield from ((f"{field}.{key}", part) for key, part in value.items())
        else:
            yield field, value


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_cell, value)) or "none"
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return content.getvalue()


def _as_typed(field: str, value: Any, units: Units) -> Any:
    """Write a time as a planner would, if whole minutes say it exactly."""
    minutes = {"h": 60, "min": 1}.get(units.time or "")
    if not minutes or powers(field) != {"time": 1} or value is None or (value * minutes) % 1:
        return value
    return units.clock(value) if field in ("earliest", "latest") else units.duration(value)


def records_csv(records: Sequence[Mapping[str, Any]], units: Units, columns: Sequence[str] = ()) -> str:
    """The header has the records' own fields, and then any other ``columns``."""
    rows = [dict(flattened(record)) for record in records]
    header = list(dict.fromkeys([*(column for row in rows for column in row), *columns]))
    return _csv([header, *([_as_typed(name, row.get(name), units) for name in header] for row in rows)])


def matrix_csv(ids: Sequence[str], matrix: Floats) -> str:
    rows = ([value if math.isfinite(value) else "inf" for value in row] for row in matrix.tolist())
    return _csv([["id", *ids], *([node_id, *row] for node_id, row in zip(ids, rows, strict=True))])
