"""Tables in JSON files: GeoJSON points, lists of records or of rows, and routers' replies."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hubroute.core.documents import marked_encoding
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_FLOWS
from hubroute.instances.tables.formats.decoding import encoding_of
from hubroute.instances.tables.formats.foreign import refuse_foreign_json
from hubroute.instances.tables.formats.routers import service_of
from hubroute.instances.tables.grid import Grid, Log, Row, fold
from hubroute.instances.tables.settings import Settings

_MOST_CONTAINERS = 8 * MAX_FLOWS
_MOST_KEYS = 16_384
_COORDINATES = {"lat", "latitude", "lon", "lng", "long", "longitude"}


def is_json(content: bytes, path: Path) -> bool:
    start = content[:200].decode(marked_encoding(content) or "utf-8", "ignore")
    return path.suffix.lower().endswith("json") or bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', start))


def parse_json(content: bytes, path: Path, encoding: str | None) -> Any:
    if content.count(b"[") + content.count(b"{") > _MOST_CONTAINERS:
        raise InputError(f"{path}: it holds more values than any table needs. Save it as CSV.")
    written = content.decode(encoding_of(content, str(path), encoding))
    try:
        return json.loads(written.strip().removeprefix("```json").strip("`"))
    except (RecursionError, MemoryError):
        raise InputError(f"{path}: it nests too deep, or does not fit in memory. Save it as CSV.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: not valid JSON: {error}. Save the file again, whole and unedited."
        ) from None


def is_geojson(document: Any) -> bool:
    return isinstance(document, Mapping) and document.get("type") in ("FeatureCollection", "Feature")


def _cell(value: Any) -> Any:
    """Keep a flat list or mapping, which a field may be. Anything deeper is only text."""
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    nested = any(isinstance(part, list | dict) for part in inner)
    return "" if value is None else json.dumps(value, default=str)[:200] if nested else value


def _of_records(records: Sequence[Mapping[str, Any]], name: str) -> list[Row]:
    titles = list(dict.fromkeys(key for record in records for key in record))
    if len(titles) > _MOST_KEYS or len(titles) * len(records) > 5 * _MOST_CONTAINERS:
        raise InputError(f"{name}: its records have {len(titles):,} different keys. Give them all the same.")
    rows = (
        (n, [_cell(record.get(title)) for title in titles]) for n, record in enumerate(records, 1) if record
    )
    return [(0, titles), *rows]


def _position(feature: Any, number: int, grid: Grid) -> Any:
    """Return None for a line, such as a leg in one of our own maps."""
    geometry = feature.get("geometry") if isinstance(feature, Mapping) else {}
    if geometry is None or number in grid.settings.skip_rows:
        return ["", ""]
    shape, position = (
        (geometry.get(key) for key in ("type", "coordinates"))
        if isinstance(geometry, Mapping)
        else (None, None)
    )
    if shape in ("LineString", "MultiLineString"):
        return None
    if shape == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        shape, position = "Point", position[0]
    if shape != "Point" or not isinstance(position, list | tuple) or len(position) < 2:
        what = f"a {shape:.20}" if isinstance(shape, str) and shape != "Point" else "damaged"
        raise grid.error(
            f"feature {number} is {what}, and a node needs one point. Export centroids; "
            f"or to leave it out, set skip_rows = [{number}]."
        )
    return position[:2]


def _of_features(document: Mapping[str, Any], grid: Grid, planar: bool) -> list[Row]:
    features = [document] if document["type"] == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise grid.error("its features are no list. Export the map again.")
    positions = [_position(feature, number, grid) for number, feature in enumerate(features, 1)]
    if lines := positions.count(None):
        grid.notice(f"left out {lines:,} line(s): only points are nodes.")
    system = str(document.get("crs") or "CRS84")
    in_degrees = any(code in system for code in ("CRS84", "4326", "4258", "4269"))
    axes = ("lon", "lat") if in_degrees and not planar else ("x", "y")
    if in_degrees and planar:
        grid.notice('its points are read as x and y. If they are degrees, write distance = "haversine".')
    records: list[dict[str, Any]] = []
    for feature, position in zip(features, positions, strict=True):
        given = feature.get("properties") if isinstance(feature, Mapping) else None
        own = {
            key: value
            for key, value in (given.items() if isinstance(given, Mapping) else ())
            if fold(key) not in (_COORDINATES if "lat" in axes else axes)
        }
        if position and feature.get("id") is not None and "id" not in map(fold, own):
            own["id"] = feature["id"]
        records.append(dict(zip(axes, position, strict=True)) | own if position else {})
    return _of_records(records, grid.name)


def _rows(document: Any, name: str, field: str) -> list[Row]:
    if isinstance(document, Mapping):
        refuse_foreign_json(document, name)
        inner = [document[key] for key in (field, f"{field}s") if key in document] or list(document.values())
        if len(inner) == 1 and isinstance(inner[0], list):
            document = inner[0]
        elif document and all(isinstance(row, Mapping) for row in document.values()):
            document = [{"": label, **row} for label, row in document.items()]
    if isinstance(document, list) and all(isinstance(row, Mapping) for row in document):
        return _of_records(document, name)
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        return [(number, [_cell(cell) for cell in row]) for number, row in enumerate(document, 1)]
    raise InputError(
        f"{name}: this JSON is in no layout that hubroute reads. Give a list of records or of rows, "
        "GeoJSON points, or a matrix reply of OSRM, openrouteservice, GraphHopper or Google."
    )


def json_grid(document: Any, name: str, settings: Settings, field: str, *, planar: bool = False) -> Grid:
    if service_of(document):
        return Grid(name, list, settings, reply=document)
    if not is_geojson(document):
        rows = _rows(document, name, field)
        return Grid(name, lambda: rows, settings)
    rows = _of_features(document, Grid(name, list, settings, field_name=field), planar)
    return Grid(name, lambda: rows, settings, log=Log(layout="GeoJSON points"))
