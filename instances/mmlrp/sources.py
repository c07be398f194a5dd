"""Where ``mmlrp`` instances come from: the paper's generator, the Turkish network and the example."""

from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_NODES
from hubroute.core.problem import Family
from hubroute.core.records import Positive
from hubroute.core.validation import validate
from hubroute.instances.catalogue.cities import CITIES
from hubroute.instances.catalogue.hub_networks import benchmark_network, example_network, turkish_flows
from hubroute.instances.mmlrp.instance import FleetRule, Instance

AREAS = (750, 1000, 1250)
SIZES = (10, 15, 20, 30, 50)
#: The paper's two ways to divide a day: the regular limit that goes with each line-haul limit.
REGULAR_LIMITS = {680: 600, 510: 675}

_VOLUME_BANDS, _BAND_SHARES = np.array([0, 100, 300, 2001]), (0.5, 0.35, 0.15)
_MOST_GENERATED_FLOWS = 250_000
# This brings the Turkish flows to 136 t a day, about what the fleets of the paper's 59-city case carry.
_TURKISH_FLOW_PER_KG = 500
_TURKISH_HUB_COST = 275


def _paper_setting(linehaul_limit: int) -> dict[str, Any]:
    if linehaul_limit not in REGULAR_LIMITS:
        raise InputError(f"linehaul_limit is {linehaul_limit}; the generator has the settings 680 and 510.")
    return {
        "vehicles": [
            {"id": "S", "capacity": 2000, "cost": 25},
            {"id": "M", "capacity": 3000, "cost": 35},
            {"id": "L", "capacity": 4000, "cost": 40},
        ],
        "route_cost": 25,
        "regular_limit": REGULAR_LIMITS[linehaul_limit],
        "extended_limit": 2 * REGULAR_LIMITS[linehaul_limit] + 150,
        "linehaul_limit": linehaul_limit,
        "linehaul_factor": 0.5,
        "late_penalty": 0.2,
    }


def _flow_table(nodes: list[dict[str, Any]], volumes: Floats) -> list[dict[str, Any]]:
    return [
        {"from": nodes[i]["id"], "to": nodes[j]["id"], "volume": float(volumes[i, j])}
        for i, j in np.argwhere(volumes).tolist()
        if i != j
    ]


def _random_flows(size: int, rng: np.random.Generator) -> list[dict[str, Any]]:
    partners, flows = min(size - 1, _MOST_GENERATED_FLOWS // size), []
    for origin in range(size):
        ends = np.sort((origin + 1 + rng.choice(size - 1, partners, replace=False)) % size)
        bands = rng.choice(len(_BAND_SHARES), partners, p=_BAND_SHARES)
        volumes = rng.integers(_VOLUME_BANDS[bands], _VOLUME_BANDS[bands + 1])
        flows += [
            {"from": str(origin + 1), "to": str(end + 1), "volume": volume}
            for end, volume in zip(ends.tolist(), volumes.tolist(), strict=True)
            if volume
        ]
    return flows


def generate(
    nodes: int,
    seed: int = 0,
    *,
    area: Positive = 1000,
    linehaul_limit: int = 680,
    fleet_rule: FleetRule = "paper",
) -> Instance:
    """Follow Bahrami (2025) on a square of side ``area``. Both line-haul settings get the same cities."""
    setting, rng = _paper_setting(linehaul_limit), np.random.default_rng([seed, nodes, round(area)])
    points, hub_costs = rng.uniform(0, area, (nodes, 2)).round(1).tolist(), rng.integers(250, 301, nodes)
    fields = {
        "name": f"mmlrp-{nodes}-{area:g}-{linehaul_limit}-{seed}",
        "nodes": [
            {"id": str(i + 1), "x": x, "y": y, "hub_cost": int(hub_costs[i])}
            for i, (x, y) in enumerate(points)
        ],
        "distance": {"minkowski": 1.3},
        "flows": _random_flows(nodes, rng),
        "fleet_rule": fleet_rule,
    }
    return validate(Instance, fields | setting)


def example() -> Instance:
    network, demand = example_network(16), np.array([city.demand for city in CITIES[:16]])
    nodes = [
        node | {"hub_cost": 200 + int(size)} for node, size in zip(network["nodes"], demand, strict=True)
    ]
    limits = {"regular_limit": 400, "extended_limit": 950, "linehaul_limit": 550, "late_penalty": 0.05}
    flows = _flow_table(nodes, np.round(np.outer(demand, demand**0.8) / 4))
    fields = {"name": "example-mmlrp", "nodes": nodes, "flows": flows}
    return validate(Instance, network | _paper_setting(510) | limits | fields)


def _generated(size: str, area: str, linehaul_limit: str, seed: str) -> Instance:
    if not 2 <= int(size) <= MAX_NODES:
        raise InputError(f"There is no mmlrp instance of {size} nodes; choose from 2 to {MAX_NODES:,}.")
    return generate(int(size), int(seed), area=int(area), linehaul_limit=int(linehaul_limit))


def _turkish(size: str, linehaul_limit: str) -> Instance:
    name, network = f"mmlrp-TR-{size}-{linehaul_limit}", benchmark_network("TR", int(size))
    nodes = [node | {"hub_cost": _TURKISH_HUB_COST} for node in network["nodes"]]
    volumes = np.round(turkish_flows()[: len(nodes), : len(nodes)] / _TURKISH_FLOW_PER_KG)
    fields = {"name": name, "nodes": nodes, "distance": network["distance"]}
    return validate(
        Instance, fields | {"flows": _flow_table(nodes, volumes)} | _paper_setting(int(linehaul_limit)), name
    )


FAMILIES = (
    Family(
        "mmlrp-n-area-linehaul-seed",
        "Bahrami's recipe: n cities, area 750, 1000 or 1250, line-haul limit 680 or 510",
        r"mmlrp-(\d{1,6})-(750|1000|1250)-(680|510)-(\d{1,9})",
        _generated,
        lambda: [
            f"mmlrp-{size}-{area}-{limit}-{seed}"
            for size in SIZES
            for area in AREAS
            for limit in REGULAR_LIMITS
            for seed in range(1, 6)
        ],
    ),
    Family(
        "mmlrp-TR-n-linehaul",
        "The first n ≤ 81 Turkish cities with their flows, line-haul limit 680 or 510",
        r"mmlrp-TR-(\d{1,6})-(680|510)",
        _turkish,
        lambda: [f"mmlrp-TR-81-{limit}" for limit in REGULAR_LIMITS],
    ),
)
