"""The layouts of OR-Library's hub location files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import marked_encoding, read_text
from hubroute.core.errors import InputError, InputNotice
from hubroute.core.limits import MAX_NODES
from hubroute.core.validation import validate
from hubroute.instances.hlp.instance import Instance

#: OR-Library's optima take the distance between two points divided by this.
_COORDINATES_PER_DISTANCE = 1000


def _is_number(word: str) -> bool:
    try:
        return bool(np.isfinite(float(word)))
    except ValueError:
        return False


def numbers_in(path: Path) -> Floats:
    text = read_text(path)
    try:
        return np.array(text.split(), dtype=np.float64)
    except ValueError:
        lines = enumerate(text.splitlines(), 1)
        line, word = next((n, word) for n, row in lines for word in row.split() if not _is_number(word))
        raise InputError(f"{path}: line {line}: {word!r:.40} is no number. Correct it.") from None


def _node_count(path: Path, numbers: Floats) -> int:
    if not len(numbers) or not 1 <= numbers[0] <= MAX_NODES:
        raise InputError(f"{path}: the file must start with its number of nodes, from 1 to {MAX_NODES:,}.")
    return int(numbers[0])


def australia_post_fields(path: Path) -> dict[str, Any]:
    """Read n, n points, n × n flows, p and three factors, and then perhaps n hub costs and n capacities."""
    numbers = numbers_in(path)
    size = _node_count(path, numbers)
    ends = np.cumsum([1, 2 * size, size**2, 4, size, size])
    if len(numbers) not in ends[3:]:
        raise InputError(
            f"{path}: {size} nodes in OR-Library's layout take {ends[3]:,} numbers (n, points, flows, "
            "p and three "
            f"factors), or {ends[5]:,} with hub costs and capacities. The file has {len(numbers):,}; "
            "complete it."
        )
    _, points, flows, settings, costs, capacities = np.split(numbers, ends[:-1])
    places = (points.reshape(size, 2) / _COORDINATES_PER_DISTANCE).tolist()
    nodes = [{"id": str(i), "x": x, "y": y} for i, (x, y) in enumerate(places, 1)]
    for field, values in (("hub_cost", costs), ("capacity", capacities)):
        for node, value in zip(nodes, values.tolist(), strict=False):
            node[field] = value
    fields = dict(zip(("hubs", "collection", "alpha", "distribution"), settings.tolist(), strict=True))
    return fields | {"nodes": nodes, "distance": "euclidean", "flows": flows.reshape(size, size)}


def cab_fields(path: Path) -> dict[str, Any]:
    """Read n, n × n flows and n × n distances."""
    numbers = numbers_in(path)
    size = _node_count(path, numbers)
    if len(numbers) != 1 + 2 * size**2:
        raise InputError(
            f"{path}: {size} nodes in the CAB layout take {1 + 2 * size**2:,} numbers (n, flows, distances). "
            f"The file has {len(numbers):,}; complete it."
        )
    flows, distance = numbers[1:].reshape(2, size, size)
    return {"nodes": [{"id": str(i + 1)} for i in range(size)], "distance": distance, "flows": flows}


def read_layout(path: Path) -> Instance | None:
    """Read a file in either layout, or return None if its first lines look like neither."""
    if path.suffix.lower() in (".json", ".toml", ".csv", ".xlsx", ".xls") or not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff")
    lines = [words for line in text.splitlines() if (words := line.split())]
    if len(lines) < 3 or len(lines[0]) != 1 or not lines[0][0].isdecimal() or len(lines[0][0]) > 9:
        return None
    if len(lines[1]) < 2 or not all(map(_is_number, lines[1])):
        return None
    if len(lines[1]) == 2:
        fields = australia_post_fields(path)
        reading = f"distances are Euclidean / {_COORDINATES_PER_DISTANCE:,}, as in OR-Library's optima"
        if "hub_cost" in fields["nodes"][0]:
            reading += (
                f". It has hub costs, and fixes {fields['hubs']:g} hubs; --set hubs=null frees their number"
            )
    elif len(lines[1]) == int(lines[0][0]):
        fields, reading = cab_fields(path), "it states neither hubs nor alpha; give them with --set"
    else:
        return None
    warnings.warn(f"{path}: read in OR-Library's layout: {reading}.", InputNotice, stacklevel=2)
    return validate(Instance, {"name": path.name} | fields, str(path))
