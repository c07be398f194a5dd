"""The layouts of OR-Library's hub location files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import marked_encoding, read_text
from hubroute.core.errors import InputError, InputNotice, UnstatedError
from hubroute.core.limits import MAX_NODES
from hubroute.core.validation import validate
from hubroute.instances.hlp.instance import Instance

#: OR-Library's optima take the distance between two points divided by this.
_COORDINATES_PER_DISTANCE = 1000
#: What follows the flows, with usual values.
_AP_SETTINGS = {"hubs": 3, "collection": 3, "alpha": 0.75, "distribution": 2}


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
    """Read n, n points and n × n flows; then perhaps p and three factors; then n hub costs and capacities."""
    numbers = numbers_in(path)
    size = _node_count(path, numbers)
    ends = np.cumsum([1, 2 * size, size**2, 4, size, size])
    if len(numbers) not in (*ends[2:], ends[2] + 1):
        raise InputError(
            f"{path}: {size} nodes in OR-Library's layout take {ends[3]:,} numbers (n, points, flows, p and "
            f"three factors), {ends[5]:,} with hub costs and capacities, or {1 + 2 * size**2:,} as CAB's "
            f"flows and distances. The file has {len(numbers):,}; complete it."
        )
    _, points, flows, settings, costs, capacities = np.split(numbers, ends[:-1])
    places = (points.reshape(size, 2) / _COORDINATES_PER_DISTANCE).tolist()
    nodes = [{"id": str(i), "x": x, "y": y} for i, (x, y) in enumerate(places, 1)]
    for field, values in (("hub_cost", costs), ("capacity", capacities)):
        for node, value in zip(nodes, values.tolist(), strict=False):
            node[field] = value
    fields = dict(zip(_AP_SETTINGS, settings.tolist(), strict=False))
    return fields | {"nodes": nodes, "distance": "euclidean", "flows": flows.reshape(size, size)}


def _cab_fields(flows: Floats, distance: Floats) -> dict[str, Any]:
    return {"nodes": [{"id": str(i + 1)} for i in range(len(flows))], "distance": distance, "flows": flows}


def cab_fields(path: Path) -> dict[str, Any]:
    """Read n, n × n flows and n × n distances."""
    numbers = numbers_in(path)
    size = _node_count(path, numbers)
    if len(numbers) != 1 + 2 * size**2:
        raise InputError(
            f"{path}: {size} nodes in the CAB layout take {1 + 2 * size**2:,} numbers (n, flows, distances). "
            f"The file has {len(numbers):,}; complete it."
        )
    return _cab_fields(*numbers[1:].reshape(2, size, size))


def _cab_pair_fields(path: Path, size: int, width: int) -> dict[str, Any]:
    """Read n × n rows of a flow and a distance, perhaps each after its origin and destination."""
    rows = numbers_in(path)[1:].reshape(size**2, width)
    if width == 4:
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        if not np.array_equal(rows[:, :2] - rows[0, 0], np.indices((size, size)).reshape(2, -1).T):
            raise InputError(f"{path}: give each pair once, as origin, destination, flow and distance.")
    return _cab_fields(*rows[:, -2:].T.reshape(2, size, size))


def _fields_and_reading(path: Path, size: int) -> tuple[dict[str, Any], str]:
    widths = [len(words) for line in read_text(path).splitlines() if (words := line.split())][1:]
    if widths in ([2] * size**2, [4] * size**2) and size > 2:
        return _cab_pair_fields(path, size, widths[0]), "a row for each pair, its flow and then its distance"
    if widths[0] != 2:
        return cab_fields(path), "the flows, and then the distances"
    fields = australia_post_fields(path)
    reading = f"distances are Euclidean / {_COORDINATES_PER_DISTANCE:,}, as in OR-Library's optima"
    if "hub_cost" in fields["nodes"][0]:
        reading += (
            f". It has hub costs, and fixes {fields['hubs']:g} hubs; --set hubs=null frees their number"
        )
    return fields, reading


def read_layout(path: Path) -> Instance | None:
    """Read a file in any of the layouts, or return None if its first lines look like none."""
    if path.suffix.lower() in (".json", ".toml", ".csv", ".xlsx", ".xls") or not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(100_000)
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff")
    lines = [words for line in text.splitlines() if (words := line.split())]
    if len(lines) < 3 or len(lines[0]) != 1 or not lines[0][0].isdecimal() or len(lines[0][0]) > 9:
        return None
    if len(lines[1]) < 2 or not all(map(_is_number, lines[1])):
        return None
    if 1 in map(len, lines[2:]) and len(lines[1]) == 4 and len(lines[-1]) == 5:  # A count of vehicle types.
        return None
    fields, reading = _fields_and_reading(path, int(lines[0][0]))
    warnings.warn(f"{path}: read in OR-Library's layout: {reading}.", InputNotice, stacklevel=2)
    instance = validate(Instance, {"name": path.name} | fields, str(path))
    needed = _AP_SETTINGS if isinstance(fields["distance"], str) else ("hubs", "alpha")
    if unstated := tuple(key for key in needed if key not in fields):
        hint = " ".join(f"--set {key}={_AP_SETTINGS[key]}" for key in unstated)
        message = f"{path}: it does not state {', '.join(unstated)}. Give each, such as: {hint}"
        raise UnstatedError(message, instance, unstated)
    return instance
