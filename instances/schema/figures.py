"""Counts and totals of an instance's tables, by which a planner can tell that the data arrived whole."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from pydantic import BaseModel

from hubroute.core.arrays import Floats
from hubroute.instances.tables.columns import columns_of, row_type

#: Fields whose sum means nothing.
_NOT_ADDED = {"x", "y", "lat", "lon", "earliest", "latest", "speed", "max_time", "unit_cost"}


def _of_rows(table: str, rows: Sequence[BaseModel], record: type[BaseModel]) -> Iterator[tuple[str, Any]]:
    yield table, len(rows)
    if table in ("rules", "costs", "scenarios", "vehicles"):
        return
    for name, column in zip(record.model_fields, columns_of(record).values(), strict=True):
        if column.choices:
            counts = Counter(getattr(value, "value", value) for value in map(attrgetter(name), rows))
            yield from ((f"{name} {choice}", counts[choice]) for choice in column.choices if counts[choice])
        elif name == "served_by" and (count := sum(map(bool, map(attrgetter(name), rows)))):
            yield "with served_by", count
        elif column.kind == "number" and name not in _NOT_ADDED:
            amounts: dict[str, list[float]] = defaultdict(list)
            for value in filter(None, map(attrgetter(name), rows)):
                for load, amount in value.items() if isinstance(value, dict) else [("", value)]:
                    amounts[f"total {name} {load}".rstrip()].append(amount)
            yield from ((label, math.fsum(values)) for label, values in amounts.items())
            if not amounts and name in ("delivery", "volume"):
                yield f"total {name}", 0.0


def _of_matrix(name: str, matrix: Floats) -> Iterator[tuple[str, Any]]:
    roads = np.isfinite(matrix)
    if missing := int(matrix.size - np.count_nonzero(roads)):
        yield f"pairs without {name}", missing
    if pairs := matrix.size - len(matrix) - missing:
        yield f"mean {name}", float(matrix.sum(where=roads) / pairs)
        yield f"largest {name}", float(matrix.max(where=roads, initial=0))


def figures(instance: BaseModel, matrices: Mapping[str, Floats]) -> dict[str, Any]:
    """Return the ``counts`` and the ``totals`` of a ``Reading``."""
    found: dict[str, Any] = {}
    for name, field in type(instance).model_fields.items():
        record, value = row_type(field.annotation), getattr(instance, name)
        if record and isinstance(value, np.ndarray):
            found |= {name: int(np.count_nonzero(value)), "total volume": float(value.sum())}
        elif record and value:
            found.update(_of_rows(name, value, record))
        elif name in matrices:
            found.update(_of_matrix(name, matrices[name]))
    return {
        "counts": {name: value for name, value in found.items() if isinstance(value, int)},
        "totals": {name: value for name, value in found.items() if isinstance(value, float)},
    }
