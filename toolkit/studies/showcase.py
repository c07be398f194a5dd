"""What a starter scenario shows beyond its problem's example: side rules to switch on, and a fleet."""

import math
from typing import Any

import numpy as np

from hubroute.instances import BaseInstance

_VEHICLES = [
    {"id": "van", "capacity": 60, "fixed_cost": 80, "cost_per_distance": 0.6, "max_duration": 13},
    {
        "id": "truck",
        "capacity": 140,
        "fixed_cost": 150,
        "cost_per_distance": 1,
        "max_duration": 17,
        "available": 9,
    },
]
_DEPOT_HOURS = {"earliest": 4, "latest": 23}
_WINDOWS: tuple[dict[str, float], ...] = (
    {"earliest": 8, "latest": 13},
    {},
    {"earliest": 9.5, "latest": 18},
    {},
    {"earliest": 12, "latest": 17},
)
_MOST_SITES = 5


def with_fleet(example: BaseInstance) -> BaseInstance:
    """Give the ``lrpspd`` example two types of vehicle, shifts and windows, in hours."""
    nodes = [
        node.model_dump(exclude_unset=True)
        | (_DEPOT_HOURS if site else {"service_time": (0.25, 0.5)[k % 2], **_WINDOWS[k % len(_WINDOWS)]})
        for k, (node, site) in enumerate(zip(example.nodes, example.sites, strict=True))
    ]
    return example.replace(nodes=nodes, vehicle=None, vehicles=_VEHICLES, speed=80, units={"time": "h"})


def _rounded_up(value: float) -> float:
    step = 10 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return math.ceil(value / step) * step


def limits(instance: BaseInstance) -> dict[str, Any]:
    """Return a value for each of the side rules that the instance can take."""
    if "open" not in instance.rule_terms:
        return {}
    shown: dict[str, Any] = {"min_sites": 1, "max_sites": getattr(instance, "hubs", None) or _MOST_SITES}
    if instance.site_costs is not None:
        dearest = np.sort(instance.site_costs[instance.rule_sites])[-shown["max_sites"] :]
        shown["budget"] = _rounded_up(float(dearest.sum()))
    if "assign" in instance.rule_terms:
        roads = instance.matrix[np.isfinite(instance.matrix)]
        shown["max_service_distance"] = _rounded_up(0.7 * float(roads.max()))
    return shown


def rule_rows(instance: BaseInstance) -> list[dict[str, Any]]:
    """Return a sheet with a rule of each kind that the instance can take."""
    sites, ids = np.flatnonzero(instance.rule_sites).tolist(), instance.ids
    if "open" not in instance.rule_terms or len(sites) < 2:
        return []
    first, second = sites[:2]
    rows: list[dict[str, Any]] = [
        {"rule": "not both", "site": ids[first], "at_most": 1},
        {"rule": "not both", "site": ids[second]},
    ]
    others = [
        i for i in np.argsort(instance.matrix[first]).tolist() if instance.served[i] and i not in sites[:2]
    ]
    if "assign" in instance.rule_terms and others:
        rows.append({"rule": "contract", "site": ids[first], "node": ids[others[0]], "at_least": 1})
    if "drive" in instance.rule_terms and len(others) > 1:
        rows.append({"rule": "road closed", "from": ids[others[0]], "to": ids[others[1]], "at_most": 0})
    return rows
