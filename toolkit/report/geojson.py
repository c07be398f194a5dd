"""The network as GeoJSON (RFC 7946): a point for each node and a line for each leg."""

import math
import warnings
from pathlib import Path
from typing import Any

from hubroute.core import InputError, InputNotice
from hubroute.core.arrays import Floats
from hubroute.core.documents import write_json
from hubroute.instances import BaseInstance
from hubroute.report.layout import coordinates
from hubroute.report.subject import Subject


def require_coordinates(instance: BaseInstance, path: Path) -> tuple[Floats, bool]:
    """Return each node's position, and whether it is on the earth. None is ever invented."""
    for fields in (("lon", "lat"), ("x", "y")):
        if (points := coordinates(instance, *fields)) is not None:
            return points, fields == ("lon", "lat")
    node = next(node for node in instance.nodes if node.lat is None or node.lon is None)
    raise InputError(
        f"{path}: GeoJSON needs coordinates, and node {node.id!r} has none. Give every node lat and lon, "
        "or write .html, .png or .svg, which are laid out from the distances."
    )


def write_geojson(subject: Subject, path: Path) -> None:
    instance, result = subject.instance, subject.result
    points, geographic = require_coordinates(instance, path)
    if not geographic:
        message = f"{path} holds x and y, not longitude and latitude. Set their system in your map program."
        warnings.warn(message, InputNotice, stacklevel=3)
    position = dict(zip(instance.ids, points.tolist(), strict=True))
    features = [
        _feature("Point", position[node.id], {"kind": role, "id": node.id, "name": node.name})
        for node, role in zip(instance.nodes, subject.roles(), strict=True)
    ]
    for leg in subject.leg_rows():
        ends = [position[str(leg["from"])], position[str(leg["to"])]]
        if geographic and abs(ends[0][0] - ends[1][0]) > 180:
            features.append(_feature("MultiLineString", _cut_at_antimeridian(*ends), leg))
        else:
            features.append(_feature("LineString", ends, leg))
    about = result.model_dump(include={"problem", "status", "objective", "bound", "gap"})
    head = {"type": "FeatureCollection", "name": instance.name, "hubroute": {"format": 1} | about}
    write_json(path, head | {"features": features})


def _feature(shape: str, positions: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": positions},
        "properties": properties,
    }


def _cut_at_antimeridian(start: list[float], end: list[float]) -> list[list[list[float]]]:
    """Split a leg across the Pacific, which would otherwise be drawn the long way round."""
    edge = math.copysign(180, start[0])
    before, after = abs(edge - start[0]), abs(edge + end[0])
    latitude = start[1] + (end[1] - start[1]) * before / (before + after or 1)
    return [[start, [edge, latitude]], [[-edge, latitude], end]]
