"""Flows as rows or as a matrix. A million rows would take a gigabyte, where their matrix takes 8 MB."""

from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import FailFast, PlainSerializer, PlainValidator, TypeAdapter

from hubroute.core.arrays import Floats
from hubroute.core.limits import MAX_FLOWS, MAX_MAGNITUDE, MAX_NODES
from hubroute.instances.fields.rows import Flow

_LISTS = list | tuple | np.ndarray


@cache
def _rows() -> TypeAdapter[tuple[Flow, ...]]:
    return TypeAdapter(Annotated[tuple[Flow, ...], FailFast()])


def _require_numbers(row: Any, number: int, size: int) -> None:
    if not isinstance(row, _LISTS) or len(row) != size:
        raise ValueError(f"row {number} must hold {size} volumes, one for each row of the matrix")
    if set(map(type, row)) <= {float, type(None)}:
        return
    for column, cell in enumerate(row, 1):
        numeric = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
        if cell is not None and not (numeric and not abs(cell) > 1e300):
            raise ValueError(f"row {number}, column {column} is {cell!r:.40}: give a volume, or 0 for none")


def _as_matrix(value: Any) -> Floats:
    size = len(value)
    if size > MAX_NODES:
        raise ValueError(f"{size:,} rows are more than the limit of {MAX_NODES:,} nodes")
    if isinstance(value, np.ndarray) and value.shape == (size, size) and value.dtype.kind in "fiu":
        matrix = np.array(value, dtype=np.float64, order="C")
    else:
        matrix = np.empty((size, size))
        for i, row in enumerate(value):
            _require_numbers(row, i + 1, size)
            matrix[i] = [cell or 0.0 for cell in row]
    if (wrong := ~((matrix >= 0) & (matrix <= MAX_MAGNITUDE))).any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"row {i + 1}, column {j + 1} is {matrix[i, j]:g}: give a volume from 0 to {MAX_MAGNITUDE:g}"
        )
    matrix.flags.writeable = False
    return matrix


def _as_flows(value: Any) -> Any:
    listed = isinstance(value, list | tuple)
    if getattr(value, "ndim", 0) == 2 or (listed and value and isinstance(value[0], _LISTS)):
        return _as_matrix(value)
    if listed and len(value) > MAX_FLOWS:
        raise ValueError(f"{len(value):,} rows are more than the limit of {MAX_FLOWS:,}; give a matrix.")
    return _rows().validate_python(value)


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [{"from": flow.origin, "to": flow.destination, "volume": flow.volume} for flow in value]


Flows = Annotated[
    tuple[Flow, ...] | Floats, PlainValidator(_as_flows), PlainSerializer(_as_json, when_used="json")
]
