"""Generators by the recipe of Real et al. (2021, section 4.1), and the example."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_FLOWS
from hubroute.core.problem import Family
from hubroute.core.validation import validate
from hubroute.instances.catalogue.cities import CITIES
from hubroute.instances.catalogue.hub_networks import (
    AP_FILES,
    australia_post,
    example_network,
    read_numbers,
)
from hubroute.instances.hndp.instance import Instance
from hubroute.instances.hndp.tour_tree import Tour, copies_needed, star_of_tours, tour_tree

_ROUTE_TIME = 24
_CENTRES = np.array([(4.0, 4.0), (12.0, 12.0), (12.0, 4.0), (4.0, 12.0)])
_CLUSTER_RADIUS = 3

# Tables 2 and 3: for each size the large capacity, and the small one at each economy of scale.
_RANDOM_ECONOMIES = (0.21, 0.34, 0.5, 0.8)
_RANDOM_CAPACITIES = {
    10: (750, (90, 150, 220, 350)),
    20: (2040, (250, 400, 590, 1070)),
    30: (2360, (290, 470, 690, 1100)),
    40: (3000, (370, 600, 880, 1400)),
    50: (4160, (510, 830, 1210, 1940)),
}
_AP_CAPACITIES = {0.2: 400, 0.3: 600, 0.5: 1000, 0.8: 1400}

# The fixed cost and the cost per distance of the small and the large vehicle.
_RANDOM_COSTS = ((20_000, 3_000), (35_000, 4_500))
_AP_COSTS = ((20_000, 6_000), (30_000, 9_000))


def _vehicles(
    size: int, costs: Sequence[tuple[int, int]], large: int, small: int | None, economies: float
) -> list[dict[str, Any]]:
    """Return the paper's fleet. Without a ``small`` capacity from its tables, its formula gives one."""
    small = small or max(1, round(economies * large * sum(costs[0]) / sum(costs[1])))
    counts = (4, 2) if size <= 10 else (5, 5)
    return [
        {
            "id": name,
            "capacity": holds,
            "fixed_cost": a,
            "cost_per_distance": b,
            "speed": 1,
            "available": count,
        }
        for name, holds, (a, b), count in zip(("I", "II"), (small, large), costs, counts, strict=True)
    ]


def _instance(name: str, points: Floats, hub_costs: Floats, volumes: Floats, vehicles: Any) -> Instance:
    ids = [str(number + 1) for number in range(len(points))]
    rows = zip(ids, points.tolist(), hub_costs.tolist(), strict=True)
    fields = {
        "name": name,
        "nodes": [{"id": node, "x": x, "y": y, "hub_cost": cost} for node, (x, y), cost in rows],
        "distance": "euclidean",
        "flows": [
            {"from": origin, "to": destination, "volume": volume}
            for origin, row in zip(ids, volumes.tolist(), strict=True)
            for destination, volume in zip(ids, row, strict=True)
            if origin != destination
        ],
        "max_route_time": _ROUTE_TIME,
        "vehicles": vehicles,
    }
    return validate(Instance, fields, name)


def _with_enough_vehicles(instance: Instance, tours: Sequence[Tour]) -> Instance:
    """Add large vehicles if ``tours`` need more than the paper's fleet, so that a solution exists."""
    small, large = instance.vehicles
    small_left, large_needed = small.available, 0
    for small_copies, large_copies in sorted(copies_needed(instance, tours).tolist()):
        if small_copies <= small_left:
            small_left -= small_copies
        else:
            large_needed += large_copies
    if large_needed <= large.available:
        return instance
    return instance.replace(vehicles=(small, large.model_copy(update={"available": large_needed})))


def _random(name: str, size: int, seed: int, economies: float, clusters: int | None) -> Instance:
    if size < 2 or size * (size - 1) > MAX_FLOWS:
        raise InputError(
            f"Every pair of nodes has a flow, so give from 2 to {math.isqrt(MAX_FLOWS):,} nodes."
        )
    rng, count = (
        np.random.default_rng(seed),
        min(size, clusters or (2 if size <= 20 else 3 if size <= 35 else 4)),
    )
    cluster = np.concatenate([np.arange(count), rng.integers(0, count, size - count)])
    radius = _CLUSTER_RADIUS * np.sqrt(rng.random(size)) * (np.arange(size) >= count)
    angle = rng.uniform(0, 2 * np.pi, size)
    points = (_CENTRES[cluster] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])).round(4)
    volumes = np.rint(100 * rng.uniform(0.01, 0.10, (size, size)))
    volumes[:count, :count] = np.rint(750 * rng.uniform(0.10, 0.30, (count, count)))
    large, smalls = _RANDOM_CAPACITIES[min(50, 10 * math.ceil(size / 10))]
    # Past the paper's sizes the capacities grow with the total volume.
    growth = max(1.0, size / 50) ** 2
    small = round(growth * dict(zip(_RANDOM_ECONOMIES, smalls, strict=True)).get(economies, 0))
    vehicles = _vehicles(size, _RANDOM_COSTS, round(growth * large), small, economies)
    instance = _instance(name, points, rng.integers(20_000, 30_001, size).astype(float), volumes, vehicles)
    return _with_enough_vehicles(instance, star_of_tours(instance, range(count), cluster))


def _australia_post(name: str, size: int, economies: float) -> Instance:
    if not 2 <= size <= max(AP_FILES):
        raise InputError(f"AP has no network of {size} nodes; choose from 2 to {max(AP_FILES)}.")
    points, volumes = australia_post(size)
    distances = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)
    # Each node reaches half of the others in half the route time, with room for the rounding.
    points = (points * (_ROUTE_TIME / 2 - 0.001) / distances[:, size // 2].max()).round(4)
    hub_costs = read_numbers(f"ap/FcostL.{min(n for n in AP_FILES if n >= size)}", size)
    vehicles = _vehicles(size, _AP_COSTS, 3000, _AP_CAPACITIES.get(economies), economies)
    instance = _instance(name, points, hub_costs, volumes, vehicles)
    return _with_enough_vehicles(instance, tour_tree(instance))


def generate(
    nodes: int,
    seed: int = 0,
    *,
    network: Literal["random", "ap"] = "random",
    economies: Annotated[float, Field(gt=0, le=1)] = 0.34,
    clusters: Annotated[int, Field(ge=1, le=4)] | None = None,
) -> Instance:
    """Return an instance that has a solution. Only the ``random`` network uses the seed and ``clusters``."""
    if network == "ap":
        return _australia_post(f"{nodes}AP-{economies:.2f}", nodes, economies)
    return _random(f"hndp-{nodes}-{seed}", nodes, seed, economies, clusters)


def example() -> Instance:
    """Return eight cities with daily pallet flows, kilometres and hours."""
    network, cities = example_network(8), CITIES[:8]
    truck = {"id": "truck", "capacity": 33, "fixed_cost": 250, "cost_per_distance": 0.9, "available": 4}
    train = {"id": "road train", "capacity": 66, "fixed_cost": 400, "cost_per_distance": 1.3, "available": 2}
    fields = {
        "name": "example-hndp",
        "nodes": [
            node | {"hub_cost": 200 + 2 * city.demand}
            for node, city in zip(network["nodes"], cities, strict=True)
        ],
        "flows": [
            {"from": a.name, "to": b.name, "volume": round(a.demand * b.demand / 900)}
            for a in cities
            for b in cities
            if a is not b
        ],
        "max_route_time": 22,
        "vehicles": [truck | {"speed": 70}, train | {"speed": 60}],
    }
    return validate(Instance, network | fields)


def _catalogued(size: str, network: str, economies: str, seed: str | None = None) -> Instance:
    name = f"{size}{network}-{economies}" + (f"-{seed}" if seed else "")
    if network == "AP":
        return _australia_post(name, int(size), float(economies))
    return _random(name, int(size), int(seed or 0), float(economies), None)


FAMILIES = (
    Family(
        "nR-e[-seed]",
        "n random nodes in clusters, economies of scale e; needs no download",
        r"(\d{1,6})(R)-(0\.(?!00)\d\d)(?:-(\d{1,9}))?",
        _catalogued,
        lambda: [f"{n}R-{e:.2f}" for n in (6, 7, 8, 9, 10, 20, 30, 40, 50) for e in _RANDOM_ECONOMIES],
    ),
    Family(
        "nAP-e",
        "Australia Post: n ≤ 200 nodes, economies of scale e",
        r"(\d{1,6})(AP)-(0\.(?!00)\d\d)",
        _catalogued,
        lambda: [f"{n}AP-{e:.2f}" for n in range(10, 51, 5) for e in _AP_CAPACITIES],
    ),
)
