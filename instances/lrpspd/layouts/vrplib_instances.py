"""VRPLIB and Solomon instances, parsed by the ``vrplib`` package. What has no field here is refused."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_NODES
from hubroute.core.reading import notify
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance

Rounding = Literal["none", "nearest", "up", "down", "tenths"]

_ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "nearest": lambda d: np.floor(d + 0.5),
    "up": np.ceil,
    "down": np.floor,
    "tenths": lambda d: np.floor(10 * d) / 10,
}
_WEIGHT_TYPES = {"EUC_2D": "none", "CEIL_2D": "up", "FLOOR_2D": "down", "EXPLICIT": "none"}
_TYPES = "VRP CVRP ACVRP DCVRP MDVRP VRPTW CVRPTW MDVRPTW HVRP HFVRP HFVRPTW VRPSPD VRPSPDTW".split()  # noqa: SIM905
_NODE_FIELDS = {
    "node_coord": ("x", "y"),
    "demand": ("delivery",),
    "linehaul": ("delivery",),
    "backhaul": ("pickup",),
    "service_time": ("service_time",),
    "time_window": ("earliest", "latest"),
}
_VEHICLE_FIELDS = {
    "capacity": "capacity",
    "vehicles_fixed_cost": "fixed_cost",
    "vehicles_unit_distance_cost": "cost_per_distance",
    "vehicles_depot": "depot",
    "vehicles_max_distance": "max_distance",
    "vehicles_max_duration": "max_duration",
    # As in the instances of Christofides, Mingozzi and Toth, it counts the service times too.
    "distance": "max_duration",
}
_OTHER_KEYS = {"name", "comment", "type", "dimension", "vehicles", "depot", "node_coord_type"}
_OTHER_KEYS |= {"edge_weight", "edge_weight_type", "edge_weight_format", "display_data", "display_data_type"}


def _require_known(data: dict[str, Any], text: str) -> None:
    for key in data.keys() - {*_NODE_FIELDS, *_VEHICLE_FIELDS, *_OTHER_KEYS}:
        name = key.upper() + "_SECTION" * (f"{key.upper()}_SECTION" in text)
        raise InputError(f"{name} is a rule that hubroute cannot honour. Remove it to solve without it.")
    if (kind := str(data.get("type", "VRP")).upper()) not in _TYPES:
        raise InputError(
            f"the TYPE {kind!r:.40} has rules that hubroute cannot honour. It reads {', '.join(_TYPES)}."
        )
    if (weights := data.get("edge_weight_type", "EUC_2D")) not in _WEIGHT_TYPES:
        raise InputError(
            f"the EDGE_WEIGHT_TYPE {weights!r:.40} cannot be read. Give {', '.join(_WEIGHT_TYPES)}."
        )
    for first, second in (("demand", "linehaul"), ("distance", "vehicles_max_duration")):
        if first in data and second in data:
            raise InputError(f"{first.upper()} and {second.upper()} give the same thing; keep one.")
    if "capacity" not in data or not {"demand", "linehaul", "backhaul"} & data.keys():
        raise InputError("a VRPLIB instance needs a CAPACITY and a DEMAND_SECTION; add what is missing.")


def _require_numbered_rows(text: str) -> None:
    """The parser drops each row's number, so a row out of order would silently describe another node."""
    section, expected = "", 1
    for line, words in enumerate(map(str.split, text.splitlines()), 1):
        if not words or words[0].startswith("#"):
            continue
        if "_SECTION" in words[0] or words[0] == "EOF":
            section, expected = words[0].strip(":"), 1
        elif section not in ("", "EOF", "DEPOT_SECTION", "EDGE_WEIGHT_SECTION"):
            if words[0] != str(expected):
                raise InputError(
                    f"line {line} begins with {words[0]!r:.20}; number the rows of {section} 1, 2, 3…"
                )
            expected += 1


def _columns(data: dict[str, Any], key: str, rows: int, width: int) -> list[list[float]]:
    """Return a section as ``rows`` rows. A single number holds for every row."""
    try:
        values = np.asarray(data[key], dtype=float)
        return (np.full((rows, width), values) if values.ndim == 0 else values.reshape(rows, width)).tolist()
    except ValueError:
        raise InputError(
            f"{key.upper()} must have {rows} rows, each with {width} number(s) after its own."
        ) from None


def _nodes(data: dict[str, Any], ids: list[str]) -> list[dict[str, Any]]:
    depots = set(np.ravel(data.get("depot", [0])).tolist())
    if not depots or not depots <= set(range(len(ids))):
        raise InputError(f"DEPOT_SECTION must list node numbers from 1 to {len(ids)}.")
    nodes: list[dict[str, Any]] = [
        {"id": node_id, "role": "depot" if i in depots else "customer"} for i, node_id in enumerate(ids)
    ]
    for key in [key for key in _NODE_FIELDS if key in data]:
        fields = _NODE_FIELDS[key]
        for node, values in zip(nodes, _columns(data, key, len(ids), len(fields)), strict=True):
            if node["role"] == "customer" or isinstance(data[key], list | np.ndarray):
                node |= dict(zip(fields, values, strict=True))
    return nodes


def _fleet(data: dict[str, Any]) -> dict[str, Any]:
    """Merge each run of equal vehicles into a type, so that vehicle k of a solution file can be found."""
    keys, stated = [key for key in _VEHICLE_FIELDS if key in data], data.get("vehicles")
    listed = [len(data[key]) for key in keys if isinstance(data[key], list | np.ndarray)]
    if stated is not None and (not isinstance(stated, int) or stated < 1):
        raise InputError(f"VEHICLES is {stated!r:.20}; give a whole number from 1 up.")
    if listed and stated not in (None, listed[0]):
        raise InputError(f"VEHICLES is {stated}, but the vehicles' sections have {listed[0]} rows.")
    columns = [[row[0] for row in _columns(data, key, listed[0] if listed else 1, 1)] for key in keys]
    types = [
        dict(zip((_VEHICLE_FIELDS[key] for key in keys), values, strict=True))
        | {"available": len(list(run)) if listed else stated}
        for values, run in groupby(zip(*columns, strict=True))
    ]
    if len(types) == 1:
        return {"vehicle": types[0]}
    return {"vehicles": [{"id": f"type {number}", **kind} for number, kind in enumerate(types, 1)]}


def _instance(path: Path, data: dict[str, Any], ids: list[str], rounding: str) -> Instance:
    if rounding not in ("none", *_ROUNDINGS):
        raise InputError(f"{rounding!r} is no rounding. Choose from none, {', '.join(_ROUNDINGS)}.")
    explicit = data.get("edge_weight_type") == "EXPLICIT"
    if explicit and np.size(data.get("edge_weight", ())) != len(ids) ** 2:
        raise InputError(f"EDGE_WEIGHT_SECTION does not hold the distances of {len(ids)} nodes.")
    distance = np.reshape(data["edge_weight"], (len(ids), len(ids))) if explicit else "euclidean"
    fields = {"name": path.stem, "nodes": _nodes(data, ids), "distance": distance, **_fleet(data)}
    instance = validate(Instance, fields)
    if rounding == "none":
        return instance
    # A whole distance may come out of the square root a hair to either side.
    return instance.replace(distance=_ROUNDINGS[rounding](np.round(instance.matrix, 9)))


def _parsed(parse: Callable[..., dict[str, Any]], text: str) -> dict[str, Any]:
    try:
        return parse(text, compute_edge_weights=False)
    except (ValueError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(
            f"it cannot be parsed: {error!s:.200} An EDGE_WEIGHT_FORMAT must be FULL_MATRIX or LOWER_ROW."
            if "EDGE_WEIGHT_SECTION" in text
            else f"it cannot be parsed: {error!s:.200}"
        ) from None


def read_vrplib(path: str | Path, *, rounding: Rounding | None = None) -> Instance:
    """Read a VRPLIB instance, PyVRP's sections for depots and fleets included.

    ``EUC_2D`` distances are not rounded unless ``rounding`` says so. ``"tenths"`` truncates to one decimal.
    """
    from vrplib.parse import parse_vrplib

    path = Path(path)
    text = read_text(path)
    try:
        data = _parsed(parse_vrplib, text)
        _require_known(data, text)
        _require_numbered_rows(text)
        if not isinstance(size := data.get("dimension"), int) or not 2 <= size <= MAX_NODES:
            raise InputError(f"DIMENSION is {size!r:.20}; give the number of nodes, from 2 to {MAX_NODES:,}.")
        weights = data.get("edge_weight_type", "EUC_2D")
        ids = [str(number) for number in range(1, size + 1)]
        instance = _instance(path, data, ids, rounding or _WEIGHT_TYPES[weights])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if rounding is None and weights == "EUC_2D":
        message = (
            f"{path}: EUC_2D distances are not rounded. Where best known values round them, "
            "as for CVRPLIB's X set, "
            'use hubroute.instances.lrpspd.read_vrplib(path, rounding="nearest").'
        )
        notify(message)
    return instance


def read_solomon(path: str | Path, *, rounding: Rounding = "none") -> Instance:
    """Read the layout of Solomon (1987). The cost is distance alone, and nodes keep the file's numbers."""
    from vrplib.parse import parse_solomon

    path = Path(path)
    text = read_text(path)
    try:
        data = _parsed(parse_solomon, text)
        # The parser reads whole numbers only, and turns any other into -1.
        rows = [words for line in text.splitlines() if (words := line.split()) and words[0][0] != "#"][6:]
        table = np.array(_columns({"customer table": rows}, "customer table", len(rows), 7))
        data |= {"node_coord": table[:, 1:3], "demand": table[:, 3], "time_window": table[:, 4:6]}
        return _instance(path, data | {"service_time": table[:, 6]}, [words[0] for words in rows], rounding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
