"""Matrices between nodes: given in full, or computed from coordinates. A missing road is ``inf``."""

import contextlib
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from hubroute.core.arrays import Floats, Ints
from hubroute.core.limits import MAX_MAGNITUDE, MAX_NODES
from hubroute.core.reading import notify
from hubroute.instances.fields.rows import Node

EARTH_RADIUS_KM = 6371.0088
RULES = ("euclidean", "haversine")
_CHOICES = 'give a matrix, the file that holds one, "euclidean", "haversine" or {"minkowski": p}'


def _row_as_numbers(row: Any, number: int, size: int) -> Floats | list[float]:
    if not isinstance(row, list | tuple | np.ndarray) or len(row) != size:
        raise ValueError(f"row {number} must hold {size} values, one for each row of the matrix")
    if set(map(type, row)) <= {float, int, type(None)}:
        with contextlib.suppress(OverflowError):
            return np.array([np.inf if cell is None else cell for cell in row], dtype=np.float64)
    for column, cell in enumerate(row, 1):
        if cell is not None and (isinstance(cell, bool) or not isinstance(cell, int | float | np.number)):
            raise ValueError(
                f"row {number}, column {column} is {cell!r:.40}: give a number, or null for no road"
            )
    return [
        np.inf if cell is None else min(max(cell, -1e300), 1e300) if cell != np.inf else cell for cell in row
    ]


def as_matrix(value: Any) -> Floats:
    """Validate a square matrix of non-negative numbers, and return it read-only with a zero diagonal."""
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        raise ValueError("give a square matrix, as a list of rows in node order")
    size = len(value)
    if size > MAX_NODES:
        raise ValueError(f"{size:,} rows are more than the limit of {MAX_NODES:,} nodes")
    if isinstance(value, np.ndarray) and value.shape == (size, size) and value.dtype.kind in "fiu":
        matrix = np.array(value, dtype=np.float64, order="C")
    else:
        matrix = np.empty((size, size))
        for i, row in enumerate(value):
            matrix[i] = _row_as_numbers(row, i + 1, size)
    diagonal = matrix.diagonal()
    if np.any(np.isfinite(diagonal) & (diagonal != 0)):
        notify("The diagonal of a matrix is not zero; it is read as zero.")
    np.fill_diagonal(matrix, 0.0)
    wrong = ~(matrix >= 0) | (np.isfinite(matrix) & (matrix > MAX_MAGNITUDE))
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"row {i + 1}, column {j + 1} is {matrix[i, j]:g}: "
            f"give a number from 0 to {MAX_MAGNITUDE:g}, or null for no road"
        )
    matrix.flags.writeable = False
    return matrix


def _as_distance(value: Any) -> Any:
    if isinstance(value, str):
        if value not in RULES:
            raise ValueError(f"{value!r:.60} is no distance rule: {_CHOICES}")
        return value
    if isinstance(value, dict):
        power = value.get("minkowski")
        if len(value) != 1 or type(power) not in (int, float) or not 0.1 <= value["minkowski"] <= 20:
            raise ValueError(f"{value!r:.60} is no distance rule: {_CHOICES}, with p from 0.1 to 20")
        return dict(value)
    return as_matrix(value)


def _as_json(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if np.isfinite(value).all():
        return value.tolist()
    return [[None if cell == np.inf else cell for cell in row] for row in value.tolist()]


#: Field types for a matrix in node order, and for a matrix or the rule that computes it.
Matrix = Annotated[Floats, PlainValidator(as_matrix), PlainSerializer(_as_json, when_used="json")]
Distance = Annotated[
    Floats | str | dict[str, float], PlainValidator(_as_distance), PlainSerializer(_as_json, when_used="json")
]


def coordinate_fields(rule: str | dict[str, float]) -> tuple[str, str]:
    """Return the two node fields that a distance rule reads."""
    return ("lat", "lon") if rule == "haversine" else ("x", "y")


def coordinates(nodes: Sequence[Node], rule: str | dict[str, float]) -> Floats:
    """Return a row for each node, with the two fields that the rule reads."""
    first, second = coordinate_fields(rule)
    return np.array([(getattr(node, first), getattr(node, second)) for node in nodes], dtype=np.float64)


def distances_between(origins: Floats, destinations: Floats, rule: str | dict[str, float]) -> Floats:
    """Apply a rule to rows of ``coordinates``, which are broadcast against each other."""
    across, along = (np.abs(destinations[..., axis] - origins[..., axis]) for axis in (0, 1))
    if isinstance(rule, dict):
        power = rule["minkowski"]
        return np.asarray((across**power + along**power) ** (1 / power))
    if rule == "euclidean":
        return np.asarray(np.hypot(across, along))
    shrink = np.cos(np.radians(destinations[..., 0])) * np.cos(np.radians(origins[..., 0]))
    chord = np.sin(np.radians(across) / 2) ** 2 + shrink * np.sin(np.radians(along) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1.0))))


def from_coordinates(nodes: Sequence[Node], rule: str | dict[str, float], factor: float = 1.0) -> Floats:
    """Compute the full matrix, a row at a time so that no temporary is as large as the result."""
    points, matrix = coordinates(nodes, rule), np.empty((len(nodes), len(nodes)))
    for i, point in enumerate(points):
        matrix[i] = factor * distances_between(point, points, rule)
    matrix.flags.writeable = False
    return matrix


def nearest_points(points: Floats, rule: str | dict[str, float], count: int) -> Ints:
    """Return the ``count`` nearest rows of ``coordinates`` to each, nearest first, without a matrix."""
    from scipy.spatial import KDTree  # Small instances are spared its import.

    if rule == "haversine":
        lat, lon = np.radians(points).T
        points = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    power = max(rule["minkowski"], 1) if isinstance(rule, dict) else 2
    return np.asarray(KDTree(points).query(points, k=range(1, min(count, len(points)) + 1), p=power)[1])


def shortest_paths(matrix: Floats) -> Floats:
    """Return all shortest path lengths (Floyd–Warshall, cubic time). A zero is a road."""
    lengths = matrix.copy()
    for via in range(len(lengths)):
        np.minimum(lengths, lengths[:, via, None] + lengths[via], out=lengths)
    return lengths


def shortest_from(matrix: Floats, start: Floats) -> Floats:
    """Return the shortest way to each node, given the cost ``start`` of setting out from each (Dijkstra)."""
    lengths = np.array(start, dtype=np.float64)
    settled = np.zeros(len(matrix), dtype=bool)
    for _ in range(len(matrix)):
        nearest = int(np.argmin(np.where(settled, np.inf, lengths)))
        if settled[nearest] or lengths[nearest] == np.inf:
            break
        settled[nearest] = True
        np.minimum(lengths, lengths[nearest] + matrix[nearest], out=lengths)
    return lengths
