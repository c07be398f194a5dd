"""LINERLIB's Baltic and West Africa networks (Brouer et al., 2014) as one week of liner shipping.

A route is a weekly service. It ties up one ship for each week of its round trip, so its weekly cost is
the charter and fuel of one round trip. Units are FFE, nautical miles, hours and US dollars.
"""

import csv
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.core.problem import Family
from hubroute.core.validation import validate
from hubroute.instances.catalogue.data import data_file
from hubroute.instances.hndp.instance import Instance

_SAILING_HOURS = {"Baltic": 10 * 24, "WAF": 28 * 24}
_DOLLARS_PER_TON_OF_FUEL = 600
_DAYS_IN_PORT = 2
_FFE_TRANSFERRED = 450
# The file puts Pointe Noire far inland.
_TRUE_PLACES = {"CGPNR": {"lat": -4.78, "lon": 11.83}}


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(read_text(data_file(f"linerlib/{name}.csv")).splitlines(), delimiter="\t"))


def _port(row: dict[str, str]) -> dict[str, Any]:
    return {
        "id": row["UNLocode"],
        "name": row["name"],
        "lat": float(row["Latitude"]),
        "lon": float(row["Longitude"]),
        "hub_cost": _FFE_TRANSFERRED * float(row["CostPerFULLTrnsf"]),
    } | _TRUE_PLACES.get(row["UNLocode"], {})


def _vessel(row: dict[str, str], quantity: str) -> dict[str, Any]:
    charter, speed = float(row["TC rate daily (fixed Cost)"]), float(row["designSpeed"])
    at_sea = charter + _DOLLARS_PER_TON_OF_FUEL * float(row["Bunker ton per day at designSpeed"])
    in_port = charter + _DOLLARS_PER_TON_OF_FUEL * float(row["Idle Consumption ton/day"])
    return {
        "id": row["Vessel class"],
        "capacity": float(row["Capacity FFE"]),
        "fixed_cost": _DAYS_IN_PORT * in_port,
        "cost_per_distance": at_sea / (24 * speed),
        "speed": speed,
        "available": int(quantity),
    }


def _distances(ports: list[str]) -> Floats:
    """Where a pair has several rows, with and without a canal, take the shortest."""
    index, matrix = {port: i for i, port in enumerate(ports)}, np.full((len(ports), len(ports)), np.inf)
    for row in _rows("dist_dense"):
        if row["fromUNLOCODe"] in index and row["ToUNLOCODE"] in index:
            pair = index[row["fromUNLOCODe"]], index[row["ToUNLOCODE"]]
            matrix[pair] = min(matrix[pair], float(row["Distance"]))
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _fields(name: str) -> dict[str, Any]:
    flows: list[dict[str, Any]] = [
        {"from": row["Origin"], "to": row["Destination"], "volume": float(row["FFEPerWeek"])}
        for row in _rows(f"Demand_{name}")
    ]
    codes = sorted({flow[end] for flow in flows for end in ("from", "to")})
    ports = {row["UNLocode"]: row for row in _rows("ports")}
    classes = {row["Vessel class"]: row for row in _rows("fleet_data")}
    return {
        "name": name,
        "nodes": [_port(ports[code]) for code in codes],
        "distance": _distances(codes),
        "flows": flows,
        "max_route_time": _SAILING_HOURS[name],
        "vehicles": [
            _vessel(classes[row["Vessel class"]], row["Quantity"]) for row in _rows(f"fleet_{name}")
        ],
    }


def _network(name: str) -> Instance:
    try:
        fields = _fields(name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError("A LINERLIB file is damaged. Run `hubroute fetch linerlib` to replace it.") from None
    return validate(Instance, fields, name)


FAMILY = Family(
    "Baltic, WAF",
    "LINERLIB's shipping networks of 12 and 20 ports",
    "(Baltic|WAF)",
    _network,
    lambda: list(_SAILING_HOURS),
)
