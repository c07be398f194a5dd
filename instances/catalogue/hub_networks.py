"""The classic hub location data sets, and our own random and example networks, as instance fields."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.documents import read_text
from hubroute.core.errors import InputError
from hubroute.instances.catalogue.cities import CITIES
from hubroute.instances.catalogue.data import data_file

AP_FILES = {10: "10.2", 20: "20.3", 25: "25.3", 40: "40.3", 50: "50.3", 100: "100.3", 200: "200.3"}
SIZES = {"TR": 81, "CAB": 25, "AP": max(AP_FILES)}

#: Kassoumeh et al. (2025) use no discount on the Turkish network; the AP files state 0.75.
ALPHAS = {"TR": 1.0, "CAB": 1.0, "AP": 0.75}


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the file is damaged. Run `hubroute fetch` to replace it.")


def read_numbers(name: str, count: int) -> Floats:
    """Return the first ``count`` numbers of a benchmark file."""
    path = data_file(name)
    try:
        return np.array(re.findall(r"[^\s;,]+", read_text(path))[:count], dtype=float).reshape(count)
    except ValueError:
        raise _damaged(path) from None


def turkish_nodes() -> list[dict[str, Any]]:
    """Return the 81 provinces in licence-plate order, with names and coordinates."""
    path = data_file("turkish/provinces.json")
    try:
        return [
            {"id": str(p["id"]), "name": p["name"], "lat": where["latitude"], "lon": where["longitude"]}
            for p in sorted(json.loads(read_text(path)), key=lambda province: province["id"])
            for where in [p["coordinates"]]
        ]
    except (ValueError, KeyError, TypeError):
        raise _damaged(path) from None


def turkish_distances() -> Floats:
    return read_numbers("turkish/TurkishNetworkDist.csv", 81 * 81).reshape(81, 81)


def turkish_flows() -> Floats:
    return read_numbers("turkish/TurkishNetworkFlow.csv", 81 * 81).reshape(81, 81)


def australia_post(size: int) -> tuple[Floats, Floats]:
    """Return the coordinates and flows of the first ``size`` nodes in the smallest AP file with enough."""
    whole = min(n for n in AP_FILES if n >= size)
    numbers = read_numbers(f"ap/{AP_FILES[whole]}", 1 + 2 * whole + whole**2)[1:]
    return numbers[: 2 * whole].reshape(whole, 2)[:size], numbers[2 * whole :].reshape(whole, whole)[
        :size, :size
    ]


def _plane(points: Floats) -> dict[str, Any]:
    nodes = [{"id": str(i), "x": x, "y": y} for i, (x, y) in enumerate(points.tolist(), 1)]
    return {"nodes": nodes, "distance": "euclidean"}


def benchmark_network(data_set: str, size: int) -> dict[str, Any]:
    """Return ``nodes``, ``distance`` and ``alpha`` for the first ``size`` nodes of TR, CAB or AP."""
    if not 2 <= size <= SIZES[data_set]:
        raise InputError(f"{data_set} has no network of {size} nodes; choose from 2 to {SIZES[data_set]}.")
    if data_set == "AP":
        network = _plane(australia_post(size)[0])
    elif data_set == "TR":
        network = {"distance": turkish_distances()[:size, :size], "nodes": turkish_nodes()[:size]}
    else:
        distances = read_numbers("cab/CAB25.txt", 1 + 2 * 25 * 25)[1 + 25 * 25 :].reshape(25, 25)
        network = {"nodes": [{"id": str(i + 1)} for i in range(size)], "distance": distances[:size, :size]}
    return network | {"alpha": ALPHAS[data_set]}


def random_network(size: int, seed: int) -> dict[str, Any]:
    """Return nodes spread evenly over a square of side 1,000."""
    return _plane(np.random.default_rng(seed).uniform(0, 1000, (size, 2)).round(2))


def example_network(size: int = len(CITIES)) -> dict[str, Any]:
    """Return the first of the cities that ship with the package, with great-circle distances."""
    nodes = [{"id": city.name, "lat": city.lat, "lon": city.lon} for city in CITIES[:size]]
    return {"nodes": nodes, "distance": "haversine"}
