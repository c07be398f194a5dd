import math

import numpy as np
import pytest

import hubroute
from hubroute.heuristics.routing import search_routes

from support import seeds
from support.lrpspd import awkward_instance, optimum


def on_arrays(instance, **settings):
    return search_routes(
        instance.matrix,
        instance.depots,
        instance.delivery,
        instance.vehicle.capacity,
        customers=instance.customers,
        pickup=instance.pickup,
        vehicle_cost=instance.vehicle.fixed_cost,
        depot_cost=instance.depot_cost,
        depot_capacity=instance.depot_capacity,
        **settings,
    )


def verdict(instance, routes):
    ids = instance.ids
    listed = [{"depot": ids[depot], "stops": [ids[i] for i in stops]} for depot, stops in routes]
    return hubroute.check(instance, {"routes": listed})


@pytest.mark.parametrize("seed", seeds(10))
def test_the_enumerated_optimum_with_costs_of_either_sign(seed):
    plain, rng = awkward_instance(seed, customers=5).replace(open=()), np.random.default_rng(seed)
    fees, per_unit = rng.integers(-30, 30, (plain.size,) * 2), rng.integers(-2, 3, plain.size)
    costs = hubroute.Cost.from_arrays(plain, "fees", assign=fees + np.outer(plain.delivery, per_unit))
    instance = plain.replace(costs=[costs])
    found = on_arrays(plain, assignment_cost=fees, unit_cost=per_unit, iterations=12_000)
    assert found.cost == pytest.approx(optimum(instance))
    assert found.cost == math.inf or verdict(instance, found.routes).objective == pytest.approx(found.cost)


def test_a_start_is_kept_and_the_pool_is_priced():
    instance = hubroute.generate("lrpspd", 45, 1, depots=5)
    good = on_arrays(instance, iterations=20_000, pool=True, unit_cost=2)
    assert on_arrays(instance, iterations=50, start=good.routes, unit_cost=2).cost <= good.cost + 1e-6
    assert verdict(instance, on_arrays(instance, start=good.routes[1:], iterations=500).routes).feasible
    assert len(good.pool) > 2 * len(good.routes)
    for (depot, stops), cost in good.pool.items():
        length = instance.matrix[[depot, *stops], [*stops, depot]].sum()
        assert cost == pytest.approx(200 + length + 2 * instance.delivery[list(stops)].sum())


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"demand": [1, 2]}, "demand has the shape"),
        ({"depots": [3]}, "depots must"),
        ({"customers": [0]}, "both"),
    ],
)
def test_bad_arrays_are_named(wrong, said):
    with pytest.raises(hubroute.InputError, match=said):
        search_routes(**{"distance": np.ones((3, 3)), "depots": [0], "demand": 1, "capacity": 2} | wrong)
