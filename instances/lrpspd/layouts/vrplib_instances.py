"""VRPLIB instances, in the dialects of TSPLIB, PyVRP, LKH and VRPSolverEasy. Other rules are refused."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.reading import notify
from hubroute.core.validation import validate
from hubroute.instances.lrpspd.instance import Instance
from hubroute.instances.lrpspd.layouts.keywords import Entries
from hubroute.instances.schema.rounding import ROUNDINGS, rounded_instance, with_rounding

Row = dict[str, Any]

_MOST_VEHICLES = 10**9
_TYPES = (  # noqa: SIM905
    "VRP CVRP ACVRP DCVRP MDVRP VRPTW CVRPTW MDVRPTW HVRP HFVRP HFVRPTW VRPSPD VRPSPDTW VRPMPD VRPMPDTW "
    "SDVRP SDVRPTW PCVRP PCVRPTW"
).split()
#: How each type rounds. ``EUC_2D`` does so only under LKH's ``SCALE``.
_WEIGHT_TYPES = {"EUC_2D": "nearest", "EXACT_2D": None, "CEIL_2D": "up", "FLOOR_2D": "down", "EXPLICIT": None}
#: Which triangle a format fills row by row, and from which diagonal. A column of one is a row of the other.
_TRIANGLES: dict[str, Any] = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_NODE_FIELDS = {
    "node_coord": ("x", "y"),
    "demand": ("delivery",),
    "linehaul": ("delivery",),
    "backhaul": ("pickup",),
    "service_time": ("service_time",),
    "time_window": ("earliest", "latest"),
    "prize": ("carrier_cost",),
    # LKH ignores the first column where pickup and delivery are simultaneous.
    "pickup_and_delivery": ("", "earliest", "latest", "service_time", "pickup", "delivery"),
}
#: One value for all vehicles, or a numbered row for each.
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
#: One value for each of the ``VEHICLE_KINDS``.
_TYPE_FIELDS = {
    "capacities": "capacity",
    "fixed_costs": "fixed_cost",
    "variable_costs": "cost_per_distance",
    "number_of_vehicles": "available",
}
_ALLOWED = "vehicles_allowed_clients"
_OTHER_KEYS = {
    "name",
    "comment",
    "type",
    "dimension",
    "vehicles",
    "salesmen",
    "vehicle_kinds",
    "depot",
    "scale",
}
_OTHER_KEYS |= {"edge_weight", "edge_weight_type", "edge_weight_format", _ALLOWED}
_OTHER_KEYS |= {"node_coord_type", "display_data", "display_data_type"}


def _require_one_source(entries: Entries, fields_of: dict[str, tuple[str, ...]]) -> None:
    sources: dict[str, str] = {}
    for key in [key for key in fields_of if key in entries]:
        for field in fields_of[key]:
            if (other := sources.setdefault(field, key)) != key:
                raise InputError(
                    f"{entries[other].title} and {entries[key].title} both give {field}; keep one."
                )


def _nodes(entries: Entries, size: int) -> list[Row]:
    _require_one_source(entries, _NODE_FIELDS)
    depots = set(entries["depot"].numbers().tolist()) - {-1} if "depot" in entries else {1}
    if not depots or not depots <= set(range(1, size + 1)):
        raise InputError(f"DEPOT_SECTION must list node numbers from 1 to {size}.")
    nodes: list[Row] = [
        {"id": str(i), "role": "depot" if i in depots else "customer"} for i in range(1, size + 1)
    ]
    for key in [key for key in _NODE_FIELDS if key in entries]:
        fields, table = _NODE_FIELDS[key], entries[key].table(size, len(_NODE_FIELDS[key]))
        if key == "pickup_and_delivery" and _windows_are_filler(entries, table[:, 1:3]):
            fields = ("", "", "", *fields[3:])
        for node, values in zip(nodes, table.tolist(), strict=True):
            if node["role"] == "customer" or not entries[key].single:
                node |= {field: value for field, value in zip(fields, values, strict=True) if field}
            if node.get("carrier_cost") == 0:  # In PyVRP, a customer without a prize must be visited.
                del node["carrier_cost"]
    if not any({"delivery", "pickup"} & node.keys() for node in nodes):
        raise InputError("it has no DEMAND_SECTION; add it.")
    return nodes


def _windows_are_filler(entries: Entries, windows: Floats) -> bool:
    """LKH's section always has columns for windows. A problem without any repeats one value in them."""
    return not entries.word("type", _TYPES, "VRP").endswith("TW") and bool((windows == windows[0]).all())


def _allowed_customers(entries: Entries, count: int, size: int) -> list[frozenset[float] | None]:
    if _ALLOWED not in entries:
        return [None] * count
    rows = entries[_ALLOWED].numbered_rows()
    if len(rows) != count or not all(np.isin(row, range(1, size + 1)).all() for row in rows):
        raise InputError(
            f"{entries[_ALLOWED].title} must have {count} rows of node numbers from 1 to {size}."
        )
    return [frozenset(row.tolist()) for row in rows]


def _types(entries: Entries, size: int) -> list[Row]:
    """Merge each run of equal vehicles into a type, so that vehicle k of a solution file can be found."""
    _require_one_source(entries, {key: (field,) for key, field in (_VEHICLE_FIELDS | _TYPE_FIELDS).items()})
    _require_one_source(entries, {"vehicles": ("the fleet's size",), "salesmen": ("the fleet's size",)})
    keys = [key for key in _VEHICLE_FIELDS if key in entries]
    if "distance" in keys and not entries["distance"].numbers().any():  # LKH's way to say unlimited.
        keys.remove("distance")
    total = entries.get("vehicles") or entries.get("salesmen")
    stated = None if total is None else total.count(_MOST_VEHICLES)
    listed = [len(entries[key].lines) for key in keys if not entries[key].single]
    listed += [len(entries[_ALLOWED].lines)] if _ALLOWED in entries else []
    if listed and stated not in (None, listed[0]):
        raise InputError(f"VEHICLES is {stated}, but the vehicles' sections have {listed[0]} rows.")
    count = listed[0] if listed else 1
    columns = {_VEHICLE_FIELDS[key]: entries[key].table(count, 1).ravel().tolist() for key in keys}
    vehicles: list[Row] = [
        {field: column[k] for field, column in columns.items()} | {"customers": allowed}
        for k, allowed in enumerate(_allowed_customers(entries, count, size))
    ]
    types: list[Row] = [
        vehicle | {"available": len(list(run)) if listed else stated} for vehicle, run in groupby(vehicles)
    ]
    if not (by_type := [key for key in _TYPE_FIELDS if key in entries]):
        return types
    if listed:
        raise InputError(
            f"{entries[by_type[0]].title} is by type, and other sections by vehicle; keep one kind."
        )
    kinds = (
        entries["vehicle_kinds"].count() if "vehicle_kinds" in entries else len(entries[by_type[0]].numbers())
    )
    columns = {_TYPE_FIELDS[key]: entries[key].numbers(kinds).tolist() for key in by_type}
    types = [types[0] | {field: column[k] for field, column in columns.items()} for k in range(kinds)]
    if stated is not None and stated < min(size - 1, sum(kind["available"] for kind in types)):
        raise InputError(
            "VEHICLES limits all types together. Remove it, and give NUMBER_OF_VEHICLES by type."
        )
    return types


def _fleet(entries: Entries, nodes: list[Row]) -> Row:
    """Return the fleet's field, and give each customer the types that may serve it."""
    types = _types(entries, len(nodes))
    if not types or "capacity" not in types[0]:
        raise InputError("it has no CAPACITY; add it.")
    served = {f"type {number}": kind.pop("customers") for number, kind in enumerate(types, 1)}
    for number, node in enumerate(nodes, 1):
        allowed = [kind for kind, customers in served.items() if customers is None or number in customers]
        if node["role"] == "customer" and len(allowed) < len(types):
            if not allowed:
                raise InputError(
                    f"no row of {entries[_ALLOWED].title} lists customer {number}; add it to one."
                )
            node["allowed_vehicles"] = allowed
    if len(types) == 1:
        return {"vehicle": types[0]}
    return {"vehicles": [{"id": name, **kind} for name, kind in zip(served, types, strict=True)]}


def _explicit_distances(entries: Entries, size: int) -> Floats:
    form = entries.word("edge_weight_format", ("FULL_MATRIX", *_TRIANGLES), "FULL_MATRIX")
    if form == "FULL_MATRIX":
        return entries["edge_weight"].numbers(size**2).reshape(size, size)
    triangle, offset = _TRIANGLES[form]
    values = entries["edge_weight"].numbers(size * (size + (-1 if offset else 1)) // 2)
    matrix, (rows, columns) = np.zeros((size, size)), triangle(size, offset)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _instance(name: str, entries: Entries, rounding: str | None) -> Instance:
    entries.require_known({*_NODE_FIELDS, *_VEHICLE_FIELDS, *_TYPE_FIELDS, *_OTHER_KEYS})
    # Elsewhere SDVRP stands for split deliveries.
    entries.word("type", [kind for kind in _TYPES if kind[:2] != "SD" or _ALLOWED in entries], "VRP")
    weights = entries.word(
        "edge_weight_type", _WEIGHT_TYPES, "EXPLICIT" if "edge_weight" in entries else "EUC_2D"
    )
    if weights != "EXPLICIT" and "edge_weight" in entries:
        raise InputError(
            f"it has an EDGE_WEIGHT_SECTION, but the EDGE_WEIGHT_TYPE is {weights}; give EXPLICIT."
        )
    nodes = _nodes(entries, size := entries["dimension"].count())
    fields = {"name": name, **_fleet(entries, nodes), "nodes": nodes}
    distance = _explicit_distances(entries, size) if weights == "EXPLICIT" else "euclidean"
    instance = validate(Instance, fields | {"distance": distance})
    if rounding is not None:
        return with_rounding(instance, rounding)
    if weights == "EUC_2D" and "scale" not in entries:
        notify(
            f"{name}: EUC_2D distances are not rounded, unless --set rounding says how. Best known "
            "values take nearest on CVRPLIB's X set, and tenths on Solomon's and Gehring and Homberger's."
        )
    elif way := _WEIGHT_TYPES[weights]:
        # LKH multiplies by the SCALE, rounds, and divides again for the costs that it reports.
        scale = entries["scale"].count(10**9) if "scale" in entries else 1
        return rounded_instance(instance, (scale, ROUNDINGS[way][1], scale))
    return instance


def read_vrplib(path: str | Path, *, rounding: str | None = None) -> Instance:
    """Read a VRPLIB instance. ``EUC_2D`` distances are not rounded unless ``rounding`` says so."""
    path = Path(path)
    text = read_text(path)
    try:
        return _instance(path.stem, Entries(text), rounding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
