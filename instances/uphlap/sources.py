"""Where ``uphlap`` instances come from: the generator, the Turkish case and the example."""

import math
from itertools import permutations
from typing import Any

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import InputError
from hubroute.core.problem import Family
from hubroute.core.records import Count, Positive, Whole
from hubroute.core.validation import validate
from hubroute.instances.catalogue.cities import CITIES
from hubroute.instances.catalogue.hub_networks import turkish_distances, turkish_flows, turkish_nodes
from hubroute.instances.uphlap.instance import Instance, Share

# Table 2 of de Best (2023), after a row of our own for the smallest networks.
_NODES = (4, 97, 181, 403)
_DEPOTS = (2, 46, 83, 197)
_EXISTING = (1, 5, 13, 21)
_FLOWS_PER_DEPOT = (2, 1836 / 46, 5468 / 83, 13064 / 197)

_PRODUCTS = ("express", "economy", "pallet", "freight")
_PRODUCT_SHARES = (0.3, 0.35, 0.2, 0.15)
# A deadline is this multiple of the fastest time in the existing network, rounded up to half a day.
_DEADLINE_SLACK = np.array([1.25, 2.0, 1.5, 2.5])
_HALF_DAY = 12
_DEPOT_HOURS = 1.0
_SPEED = 70.0
_TRUCK = {"capacity": 100.0, "cost_per_distance": 1.2, "speed": _SPEED}
# With this volume, fixed arcs are about a third of the cost. In the thesis they are 26% to 45%.
_MEAN_VOLUME = 2.5


def _shape(nodes: int) -> tuple[int, int, int]:
    """Return the numbers of depots, existing hubs and flows. Past Table 2, hubs grow with √nodes."""
    beyond = max(1.0, nodes / _NODES[-1])
    depots = round(float(np.interp(nodes, _NODES, _DEPOTS)) * beyond)
    existing = round(float(np.interp(nodes, _NODES, _EXISTING)) * beyond**0.5)
    return depots, existing, round(depots * float(np.interp(nodes, _NODES, _FLOWS_PER_DEPOT)))


def _places(rng: np.random.Generator, nodes: int, weights: Floats, existing: int) -> Floats:
    """Cluster depots around cities; put existing hubs near busy depots, and candidates near any."""
    depots, side = len(weights), 70 * math.sqrt(nodes)
    cities = rng.uniform(0, side, (max(2, depots // 4), 2))
    homes = cities[rng.integers(len(cities), size=depots)] + rng.normal(0, 60, (depots, 2))
    busy = rng.choice(depots, existing, replace=False, p=weights / weights.sum())
    beside = np.concatenate([busy, np.resize(rng.permutation(depots), nodes - depots - existing)])
    return np.vstack([homes, homes[beside] + rng.normal(0, 20, (len(beside), 2))]).round(1)


def _distances(places: Floats, others: Floats) -> Floats:
    return np.hypot(places[:, None, 0] - others[:, 0], places[:, None, 1] - others[:, 1])


def _demand(rng: np.random.Generator, homes: Floats, weights: Floats, count: int) -> tuple[Ints, Ints, Ints]:
    """Draw distinct (origin, destination, product) by a gravity model."""
    pull = np.outer(weights, weights) / (1 + _distances(homes, homes) / 500)
    np.fill_diagonal(pull, 0.0)
    keys = rng.standard_exponential((*pull.shape, len(_PRODUCTS)), dtype=np.float32)
    keys /= np.maximum(pull, 1e-20)[:, :, None].astype(np.float32)
    keys /= np.array(_PRODUCT_SHARES, dtype=np.float32)
    origin, destination, product = np.unravel_index(
        np.sort(np.argpartition(keys, count, None)[:count]), keys.shape
    )
    return origin, destination, product


def _deadlines(drive: Floats, hours: Floats, handles: Bools, demand: tuple[Ints, Ints, Ints]) -> Floats:
    """Give each flow time to pass an existing hub, so that every candidate is feasible, as in the thesis."""
    origin, destination, product = demand
    fastest = np.full(len(origin), np.inf)
    for hub in range(drive.shape[1]):
        time = drive[origin, hub] + hours[hub] + drive[destination, hub] + 2 * _DEPOT_HOURS
        fastest = np.minimum(fastest, np.where(handles[hub, product], time, np.inf))
    deadlines: Floats = np.ceil(fastest * _DEADLINE_SLACK[product] / _HALF_DAY) * _HALF_DAY
    return deadlines


def _nodes(
    rng: np.random.Generator, places: Floats, existing: int, hours: Floats, handles: Bools
) -> list[Any]:
    depots = len(places) - len(hours)
    handling = (rng.uniform(0.2, 0.6, (len(places), 1)) * [1.0, 1.0, 1.5, 2.0]).round(2).tolist()
    nodes: list[dict[str, Any]] = [
        {"id": str(i + 1), "x": x, "y": y, "role": "depot", "processing_time": _DEPOT_HOURS}
        | {"handling_cost": dict(zip(_PRODUCTS, handling[i], strict=True))}
        for i, (x, y) in enumerate(places.tolist())
    ]
    for hub, node in enumerate(nodes[depots:]):
        node["role"] = "hub" if hub < existing else "candidate"
        node["processing_time"], node["fixed_cost"] = float(hours[hub]), int(rng.integers(600, 1000))
        node["products"] = [name for name, handled in zip(_PRODUCTS, handles[hub], strict=True) if handled]
    return nodes


def _carrier(rng: np.random.Generator, nodes: int, depot_volume: float) -> dict[str, Any]:
    """Return a parcel network in a square of side 550 km, with a candidate at every third depot."""
    depots = nodes - nodes // 4
    cities = rng.uniform(50, 500, (max(2, depots // 8), 2))
    places = (cities[rng.integers(len(cities), size=depots)] + rng.normal(0, 45, (depots, 2))).round(1)
    weights = rng.lognormal(0, 0.6, depots)
    volume = np.outer(weights, weights) / (1 + _distances(places, places) / 300)
    volume *= rng.lognormal(0, 0.3, volume.shape) * (1 - np.eye(depots))
    volume = np.maximum(1, (volume * depot_volume * depots / volume.sum()).round())
    rows: list[dict[str, Any]] = [
        {"id": f"D{i + 1}", "x": x, "y": y} for i, (x, y) in enumerate(places.tolist())
    ]
    hub = {"role": "candidate", "handling_cost": 0.05, "processing_time": 2.0}
    hub |= {"capacity": round(volume.sum() * max(0.35, 1.5 / (nodes - depots)))}
    rows += [
        rows[i] | hub | {"id": f"H{i + 1}", "fixed_cost": round(volume.sum() * rng.uniform(0.01, 0.016))}
        for i in np.sort(rng.choice(depots, nodes - depots, replace=False)).tolist()
    ]
    flows = [
        {"from": f"D{i + 1}", "to": f"D{j + 1}", "volume": volume[i, j], "max_time": 13.0}
        for i, j in permutations(range(depots), 2)
    ]
    truck = {"capacity": 1200, "cost_per_distance": 1.2, "speed": _SPEED, "fixed_cost": 90, "whole": True}
    return {"nodes": rows, "flows": flows, "truck": truck, "min_hub_touches": 0, "new_hubs": None}


def generate(
    nodes: int,
    seed: int = 0,
    *,
    max_hub_touches: Count = 2,
    new_hubs: Whole = 1,
    fixed_share: Share = 0.75,
    parcels: Positive | None = None,
) -> Instance:
    """Return a network with the counts of the thesis's Table 2 at 97, 181 and 403 nodes, or scaled to fit.

    With ``parcels``, the mean volume that a depot sends, it is a parcel network.
    """
    if nodes < _NODES[0]:
        raise InputError(f"--nodes is {nodes}; uphlap needs 4 or more: two depots, a hub and a candidate.")
    rng, (depots, existing, count) = np.random.default_rng(seed), _shape(nodes)
    if parcels is not None:
        if (new_hubs, fixed_share) != (1, 0.75):
            raise InputError("A generated parcel network has whole trucks and any number of hubs.")
        common = {
            "name": f"parcels-{nodes}-{seed}",
            "distance": "euclidean",
            "max_hub_touches": max_hub_touches,
        }
        return validate(Instance, common | _carrier(rng, nodes, parcels))
    if new_hubs > nodes - depots - existing:
        raise InputError(
            f"new_hubs is {new_hubs}, but {nodes} nodes have {nodes - depots - existing} candidates."
        )
    weights = rng.lognormal(0, 0.6, depots)
    places = _places(rng, nodes, weights, existing)
    hours = rng.choice([1.5, 2.0, 2.5, 3.0], nodes - depots)
    handles = rng.random((nodes - depots, len(_PRODUCTS))) < 0.8
    handles[0] = True
    handles[existing:] = True
    handles[~handles.any(axis=1), 0] = True
    origin, destination, product = demand = _demand(rng, places[:depots], weights, count)
    volume = np.sqrt(weights[origin] * weights[destination]) * rng.lognormal(0, 1, count)
    volume = np.maximum(0.01, (volume * _MEAN_VOLUME / volume.mean()).round(2))
    drive = _distances(places[:depots], places[depots : depots + existing]) / _SPEED
    columns = origin + 1, destination + 1, product, volume, _deadlines(drive, hours, handles, demand)
    flows = [
        {"from": str(i), "to": str(j), "product": _PRODUCTS[p], "volume": amount, "max_time": deadline}
        for i, j, p, amount, deadline in zip(*(column.tolist() for column in columns), strict=True)
    ]
    fields = {
        "name": f"uphlap-{nodes}-{seed}",
        "nodes": _nodes(rng, places, existing, hours, handles),
        "distance": "euclidean",
        "flows": flows,
        "truck": _TRUCK | {"fixed_share": fixed_share},
    }
    return validate(Instance, fields | {"max_hub_touches": max_hub_touches, "new_hubs": new_hubs})


def example() -> Instance:
    """Twelve depots, hubs at Barcelona and Porto, and six cities that could have the third."""
    costs, depots = {"parcel": 0.4, "pallet": 0.9}, CITIES[:12]
    nodes: list[dict[str, Any]] = [
        {"id": city.name, "lat": city.lat, "lon": city.lon, "role": "depot", "processing_time": 1.0}
        | {"handling_cost": costs}
        for city in depots
    ]
    for i in (1, 5, 6, 10, 12, 15, 18, 22):
        city = CITIES[i]
        nodes.append(
            {
                "id": f"{city.name} hub",
                "lat": city.lat,
                "lon": city.lon,
                "role": "hub" if i < 6 else "candidate",
            }
            | {"processing_time": 2.0, "handling_cost": costs, "fixed_cost": 300 + 5 * city.demand}
            | {"products": ["parcel"] if i in (1, 18) else list(costs)}
        )
    flows = [
        {"from": a.name, "to": b.name, "product": product}
        | {"volume": round(a.demand * b.demand / scale, 1), "max_time": hours}
        for a, b in permutations(depots, 2)
        for product, scale, hours in (("parcel", 150, 24), ("pallet", 400, 36))
    ]
    fields = {"name": "example-uphlap", "nodes": nodes, "distance": "haversine", "flows": flows}
    return validate(
        Instance, fields | {"truck": _TRUCK | {"fixed_share": 0.75}, "max_hub_touches": 2, "new_hubs": 1}
    )


def _turkish(size: str, hubs: str) -> Instance:
    """Give each province a depot and a hub site. The distances and flows are real; the rest is ours."""
    name, n, existing = f"TRL.{size}.{hubs}", int(size), int(hubs)
    if not 2 <= n <= 81 or not 1 <= existing < n:
        raise InputError(f"{name}: choose from 2 to 81 provinces, and fewer existing hubs, at least 1.")
    provinces, volume = turkish_nodes()[:n], turkish_flows()[:n, :n]
    distance = turkish_distances()[:n, :n] * (1 - np.eye(n))
    busiest = np.argsort(-(volume.sum(axis=0) + volume.sum(axis=1)), kind="stable")[:existing]
    common = {"handling_cost": {"parcel": 0.4}}
    nodes = [province | common | {"role": "depot", "processing_time": _DEPOT_HOURS} for province in provinces]
    nodes += [
        province
        | common
        | {"id": f"H{province['id']}", "role": "hub" if i in busiest else "candidate"}
        | {"processing_time": 2.0, "fixed_cost": 800.0}
        for i, province in enumerate(provinces)
    ]
    origin, destination = np.nonzero(volume * (1 - np.eye(n)))
    demand = origin, destination, np.zeros_like(origin)
    hours = _deadlines(
        distance[:, busiest] / _SPEED, np.full(existing, 2.0), np.ones((existing, 1), bool), demand
    )
    # The published flows add up to the population; 4,000 of them make one unit here.
    flows = [
        {
            "from": str(i + 1),
            "to": str(j + 1),
            "product": "parcel",
            "volume": volume[i, j] / 4000,
            "max_time": h,
        }
        for i, j, h in zip(origin.tolist(), destination.tolist(), hours.tolist(), strict=True)
    ]
    fields = {"name": name, "nodes": nodes, "distance": np.tile(distance, (2, 2)), "flows": flows}
    rules = {"truck": _TRUCK | {"fixed_share": 0.75}, "max_hub_touches": 2, "new_hubs": 1}
    return validate(Instance, fields | rules, name)


FAMILIES = (
    Family(
        "TRL.n.e",
        "Line-haul between the first n ≤ 81 Turkish provinces, with existing hubs at the e busiest",
        r"TRL\.(\d{1,6})\.(\d{1,6})",
        _turkish,
        lambda: ["TRL.25.2", "TRL.50.3", "TRL.81.3", "TRL.81.6"],
    ),
)
