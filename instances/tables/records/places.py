"""Coordinates that are no place: what a geocoder leaves when it fails."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.reading import notify
from hubroute.core.validation import FieldError
from hubroute.instances.tables.grid import quoted
from hubroute.instances.tables.matrices.zeros import Points
from hubroute.instances.tables.records.rows import Records

#: No land lies nearer than this to latitude 0, longitude 0.
_OPEN_SEA_DEGREES = 4.5
_FILLERS = (0, 1, -1)


def _coordinates(nodes: Sequence[Any], pair: tuple[str, str]) -> Floats | None:
    """Return the points, if every node has one."""
    rows = (node if isinstance(node, Mapping) else vars(node) for node in nodes)
    values = [[row.get(field) for field in pair] for row in rows]
    numbers = all(isinstance(value, int | float) and abs(value) < 1e15 for point in values for value in point)
    return np.array(values, dtype=np.float64) if numbers and values else None


def _failed(points: Floats, in_degrees: bool) -> list[int]:
    """Return the points at 0, 0 or the like, if the others are real places far from there."""
    filler = (points[:, 0] == points[:, 1]) & np.isin(points[:, 0], _FILLERS)
    halves = ~filler & (points == 0).any(axis=1)
    real = points[~filler & ~halves]
    if not len(real):
        return np.flatnonzero(filler).tolist() if in_degrees and filler.all() and len(points) > 1 else []
    width, whole = float(np.hypot(*np.ptp(real, axis=0))), bool((real == real.round()).all())
    failed = []
    for i in np.flatnonzero(filler | halves).tolist():
        away = float(np.hypot(*(real - points[i]).T).min())
        if in_degrees:
            far = away > _OPEN_SEA_DEGREES and (away > 3 * width > 0 or (filler[i] and not whole))
        else:
            # On a plane, a depot at the origin is common. Only degrees or a national grid rule it out.
            far = away > max(3 * width, 1e5) or (len(real) > 2 and not whole and away > 20 * width > 0)
        failed += [i] * bool(far)
    return failed


def points_of(nodes: Sequence[Any]) -> Points:
    if (degrees := _coordinates(nodes, ("lat", "lon"))) is not None:
        return Points(degrees, in_degrees=True)
    return Points(_coordinates(nodes, ("x", "y")))


def refuse_failed_geocodes(
    nodes: Sequence[Any], parts: Sequence[Records], axes: tuple[str, str] | None
) -> None:
    """Where the distances come from a matrix, such a place only spoils the map, and gets a notice."""
    pair = axes or ("lat", "lon")
    if not parts and (axes != ("lat", "lon") or not all(isinstance(node, Mapping) for node in nodes)):
        return
    points = _coordinates(nodes, pair)
    if points is None or not (failed := _failed(points, pair[0] == "lat")):
        return
    row, others = failed[0], quoted((str(nodes[i]["id"]) for i in failed[1:]), 5)
    sign = f"{str(nodes[row]['id'])!r:.60} lies at {points[row, 0]:g}, {points[row, 1]:g}, "
    sign += "far from the other nodes, as after a failed geocode."
    sign += f" So does each of {others}." * bool(others)
    if axes is None:
        return notify(f"{parts[0].grid.name}: {sign} Only the map shows it.")
    fix, start = "Give its coordinates; if it really is there, move it by 0.0001.", 0
    for part in parts:
        if numbers := [part.numbers[i - start] for i in failed if 0 <= i - start < len(part.rows)]:
            fix += f" To leave it out, set skip_rows = {numbers}."
            break
        start += len(part.rows)
    raise FieldError(("nodes", row, pair[0]), f"{sign} {fix}")
