"""What can hold a table, and how each becomes a grid: a file, a data frame, columns or an array."""

import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.documents import read_bytes
from hubroute.core.errors import InputError, suggest
from hubroute.core.validation import FieldError, Location, validate
from hubroute.instances.tables.formats.delimited import delimited_grid
from hubroute.instances.tables.formats.foreign import refuse_foreign
from hubroute.instances.tables.formats.json_tables import is_json, json_grid, parse_json
from hubroute.instances.tables.formats.workbook import SIGNATURES, workbook_grid
from hubroute.instances.tables.grid import Grid, Row, fold, text
from hubroute.instances.tables.settings import NOT_FOR, Settings

_SHEET_NAMES = {
    "nodes": ("sites", "locations", "places"),
    "distance": ("distances",),
    "flows": ("flow", "volume", "volumes", "demand"),
    "vehicles": ("fleet",),
    "time": ("times", "traveltime", "traveltimes"),
    "travel_time": ("traveltimes", "time", "times", "durations", "drivingtimes"),
    "rules": ("siderules", "constraints"),
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", *_WORKBOOKS)


def is_frame(value: Any) -> bool:
    # Whoever has a data frame has imported pandas, and no one else should have to.
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_file(value: Any) -> bool:
    """Tell a path, or a table with its settings, which is no row of any table."""
    if isinstance(value, Mapping):
        return "file" in value or "sheet" in value or is_frame(value.get("table"))
    return isinstance(value, str | os.PathLike)


def is_list_of_files(value: Any) -> bool:
    """Only a suffix tells a list of paths from a list of ids."""
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(
        is_file(part) and (not isinstance(part, str) or part.lower().endswith((*SUFFIXES, "json")))
        for part in value
    )


def _existing(stated: Path, folder: Path, location: Location) -> Path:
    """Also find a path that was written on Windows, where ``\\`` parts folders and case does not matter."""
    path = folder / str(stated).replace("\\", "/")
    try:
        if exact := next((found for found in (folder / stated, path) if found.is_file()), None):
            return exact
        names = sorted(other.name for other in path.parent.iterdir() if other.is_file())
    except (OSError, ValueError):
        names = []
    alike = [name for name in names if text(name).casefold() == text(path.name).casefold()]
    if len(alike) == 1:
        return path.with_name(alike[0])
    hint = suggest(path.name, names)
    hint = hint if hint.startswith("Did") else "Give its path from the folder of the instance file."
    raise FieldError(location, f"there is no file {str(path)!r:.300}. {hint}")


def _settings(value: Any, location: Location, kind: str) -> Settings:
    try:
        settings = validate(Settings, value if isinstance(value, Mapping) else {"file": value})
    except FieldError as error:
        raise FieldError(location + error.location, error.reason) from None
    for setting in sorted(settings.model_fields_set & NOT_FOR[kind]):
        raise FieldError((*location, setting), "this setting does not apply to this table; remove it.")
    return settings


def file_grid(
    value: Any,
    folder: Path,
    location: Location,
    kind: str,
    *,
    planar: bool = False,
    sheets: Sequence[str] = (),
) -> Grid:
    """Open the table that ``value`` refers to. The content tells its format, whatever its name.

    ``planar`` asks for a map's points as x and y, and ``sheets`` are the likeliest names of its sheet.
    """
    field = str(location[0])
    if isinstance(value, Mapping) and is_frame(value.get("table")):
        settings = _settings({key: part for key, part in value.items() if key != "table"}, location, kind)
        return replace(frame_grid(value["table"], field, ids_needed=field == "nodes"), settings=settings)
    settings = _settings(value, location, kind)
    if "file" not in settings.model_fields_set:
        raise FieldError((*location, "file"), "this field is missing; add it.")
    path, whole = _existing(settings.file, folder, location), field if len(location) == 1 else ""
    refuse_foreign(content := read_bytes(path), path)
    if content.startswith(SIGNATURES):
        likely = (*sheets, fold(field), *_SHEET_NAMES.get(field, ()))
        return replace(workbook_grid(content, str(path), settings, likely, whole), field_name=whole)
    if path.suffix.lower() in _WORKBOOKS and b"\t" not in content[:10_000] and b"," not in content[:10_000]:
        raise InputError(f"{path}: it is empty or no workbook. Save it again as .xlsx or CSV.")
    if settings.sheet is not None:
        raise FieldError((*location, "sheet"), f"{path} is a text file, which has no sheets; remove this.")
    if is_json(content, path):
        grid = json_grid(
            parse_json(content, path, settings.encoding), str(path), settings, field, planar=planar
        )
    else:
        grid = delimited_grid(content, str(path), settings)
    return replace(grid, field_name=whole)


def _cell(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value


def array_grid(rows: Any, name: str) -> Grid:
    """Return a matrix in node order, given as an array or as lists."""

    def read() -> Iterator[Row]:
        for number, row in enumerate(rows, 1):
            if not isinstance(row, list | tuple | np.ndarray) or len(row) != len(rows):
                raise InputError(f"{name}: row {number} must hold {len(rows)} values, one for each row.")
            yield number, [0 if cell == "" else cell for cell in map(_cell, row)]

    return Grid(name, read, Settings(layout="bare"))


def columns_grid(columns: Mapping[Any, Sequence[Any]], name: str) -> Grid:
    """Return a table given as a mapping from each header to its column."""
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        raise InputError(
            f"{name}: its columns have from {min(lengths)} to {max(lengths)} values. Even them out."
        )

    def read() -> Iterator[Row]:
        yield 0, list(map(text, columns))
        for number, row in enumerate(zip(*columns.values(), strict=True), 1):
            yield number, list(map(_cell, row))

    return Grid(name, read, Settings())


def _has_labels(index: Any) -> bool:
    return any(index.names) or index.dtype.kind not in "iu"


def is_bare(frame: Any) -> bool:
    """Tell a frame that was made from an array: pandas has numbered its rows and columns from 0."""
    return all(isinstance(axis, sys.modules["pandas"].RangeIndex) and axis.start == 0 for axis in frame.axes)


def frame_grid(frame: Any, name: str, *, ids_needed: bool = False) -> Grid:
    """Return a data frame, with its index as the first columns if that holds labels."""
    titles = [".".join(map(text, t)) if isinstance(t, tuple) else _cell(t) for t in frame.columns]
    square = frame.columns.dtype.kind in "iu"
    unnamed = ids_needed and not {"id", "name"} & {fold(text(title)) for title in titles}
    levels = frame.index.nlevels if _has_labels(frame.index) or square or unnamed else 0
    corner = [text(level or "") for level in frame.index.names[:levels]]
    corner = ["id"] if unnamed and corner == [""] else corner
    if not ids_needed and len(corner) == 1 and corner[0] and isinstance(frame.columns.name, str):
        corner = [f"{corner[0]} \\ {frame.columns.name}"]

    def read() -> Iterator[Row]:
        yield 0, corner + titles
        for start in range(0, len(frame), 200):
            part = frame.iloc[start : start + 200]
            values = part.to_numpy(dtype=object, copy=True)
            values[part.isna().to_numpy(dtype=bool)] = ""
            for number, (label, row) in enumerate(zip(part.index, values.tolist(), strict=True), start + 1):
                labels = list(label) if levels > 1 else [label] * levels
                plain = set(map(type, row)) <= {str, float, int}
                yield number, [*map(_cell, labels), *(row if plain else map(_cell, row))]

    return Grid(name, read, Settings())
