import numpy as np
import pytest

import hubroute
from hubroute.heuristics.lrpspd.large import search as large
from hubroute.instances.lrpspd import Instance

from support import seeds


def search(instance, iterations, **settings):
    return hubroute.solve(instance, "search", iterations=iterations, **{"workers": 1} | settings)


def varied(seed):
    """Pickups, fleets, windows, carriers, cost terms and rules on sites, by turns."""
    options = [{"depot_slack": 1.2}, {"vehicle_types": 2, "windows": True}, {"pickups": False}][seed % 3]
    instance = hubroute.generate("lrpspd", 130, seed, depots=10, **options)
    if seed % 3 == 1:
        offers = [
            {"carrier_cost": 150} if n.role == "customer" and i % 2 else {}
            for i, n in enumerate(instance.nodes)
        ]
        return instance.replace(
            nodes=[dict(node) | offer for node, offer in zip(instance.nodes, offers, strict=True)]
        )
    fees = np.random.default_rng(seed).uniform(-20, 20, (instance.size,) * 2)
    fees = hubroute.Cost.from_arrays(instance, "fees", assign=fees, drive=fees / 4)
    return (
        instance.replace(costs=[fees], min_sites=6, closed=[instance.ids[instance.depots[0]]])
        if seed % 3
        else instance
    )


@pytest.mark.parametrize("seed", seeds(3))
def test_regions_come_near_the_search_of_the_whole(seed, monkeypatch):
    instance = varied(seed)
    whole = search(instance, 40_000).objective
    monkeypatch.setattr(large, "_LARGE_FROM", 0)
    monkeypatch.setattr(large, "_REGION", 40)
    first, second = (search(instance, 20_000, workers=2) for _ in range(2))
    assert first.solution == second.solution
    assert first.objective < 1.15 * whole


def test_more_nodes_than_a_matrix_may_have():
    rng = np.random.default_rng(0)
    nodes = [{"role": "depot", "capacity": 700, "fixed_cost": 50}] * 12 + [
        {"role": "customer", "delivery": 1}
    ] * 5_100
    places = rng.uniform(40, 42, (len(nodes), 2)).tolist()
    nodes = [
        node | {"id": i, "lat": lat, "lon": lon}
        for i, (node, (lat, lon)) in enumerate(zip(nodes, places, strict=True))
    ]
    instance = Instance(nodes=nodes, distance="haversine", vehicle={"capacity": 20})
    result = search(instance, 1_000)
    assert result.bound < result.objective < 2 * result.bound
    with pytest.raises(hubroute.InputError, match="5,000"):
        hubroute.solve(instance, "sa")
