"""The layout of the SMIO–Hexaly location-routing challenge."""

from pathlib import Path
from typing import Any

from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.keywords import Entries
from hubroute.instances.schema.rounding import with_rounding

_COLUMNS = {"depot": ("x", "y", "fixed_cost", "capacity", "max_routes"), "customer": ("x", "y", "delivery")}
_KEYS = {"name", "comment", "depots", "customers", "vehicle_capacity", "route_fixed_cost", "distance_format"}


def _nodes(entries: Entries, role: str) -> list[dict[str, Any]]:
    section, count, columns = entries[role], entries[f"{role}s"].count(), _COLUMNS[role]
    if len(section.lines) != count:
        raise InputError(f"{role.upper()}S is {count}, but {section.title} has {len(section.lines)} rows.")
    nodes = []
    for (number, words), row in zip(section.lines, section.rows(), strict=True):
        if len(row) != 1 + len(columns):
            raise InputError(f"line {number} has {len(row)} numbers; give id, {', '.join(columns)}.")
        nodes.append({"id": words[0], "role": role, **dict(zip(columns, row[1:].tolist(), strict=True))})
    return nodes


def read_smio(path: str | Path) -> Instance:
    """Read a file of the challenge. Distances are its ``FULL_MATRIX``, or else rounded to one decimal."""
    path = Path(path)
    text = read_text(path)
    try:
        entries = Entries(text)
        explicit = entries.word("distance_format", ("COORDS", "FULL_MATRIX"), "COORDS") == "FULL_MATRIX"
        entries.require_known({*_KEYS, *_COLUMNS, *["distance"] * explicit})
        nodes = _nodes(entries, "depot") + _nodes(entries, "customer")
        size = len(nodes)
        distance = entries["distance"].numbers(size**2).reshape(size, size) if explicit else "euclidean"
        vehicle = {
            "capacity": entries["vehicle_capacity"].numbers(1).item(),
            "fixed_cost": entries["route_fixed_cost"].numbers(1).item(),
        }
        fields = {"name": path.stem, "nodes": nodes, "distance": distance, "vehicle": vehicle}
        instance = validate(Instance, fields)
        return instance if explicit else with_rounding(instance, "nearest-tenth")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
