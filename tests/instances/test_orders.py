import pytest

import hubroute
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.bounds import simple_bound
from hubroute.instances.lrpspd.infeasibility import why_infeasible
from hubroute.instances.schema.changes import with_changes

import support


def shop(customer=(), **fields):
    nodes = [
        {"id": "P", "role": "plant", "x": -10, "y": 0},
        {"id": "D", "role": "depot", "x": 0, "y": 0, "fixed_cost": 50, "unit_cost": {"pallets": 2}},
        {
            "id": "A",
            "role": "customer",
            "x": 3,
            "y": 4,
            "delivery": {"kg": 900, "pallets": 4},
            **dict(customer),
        },
        {"id": "B", "role": "customer", "x": 6, "y": 8, "delivery": {"pallets": 1}, "carrier_cost": 70},
    ]
    vehicles = [
        {"id": "van", "capacity": {"kg": 1000, "pallets": 5}, "fixed_cost": 7, "cost_per_time": 3},
        {"id": "bike", "capacity": {"kg": 100}, "max_stops": 1, "time_factor": 2, "latest": 15},
    ]
    given = {"nodes": nodes, "vehicles": vehicles, "distance": "euclidean", "inbound_rate": {"kg": 0.01}}
    return Instance(**given | fields)


def plan(vehicle, stops, by_carrier=()):
    return {
        "routes": [{"depot": "D", "vehicle": vehicle, "stops": list(stops)}],
        "by_carrier": list(by_carrier),
    }


@pytest.mark.parametrize("name", support.case_names("orders"))
def test_the_checker_prices_the_stored_optima(name):
    instance, result = hubroute.load(support.CASES / f"{name}.json"), support.case_fields(f"{name}.result")
    verdict = hubroute.check(instance, result["solution"])
    assert verdict.feasible and verdict.objective == pytest.approx(result["objective"])
    assert 0 < simple_bound(instance) <= result["objective"]


def test_the_cost_is_split():
    parts = {
        "distance": 20,
        "vehicles": 7,
        "depots": 50,
        "handling": 8,
        "inbound": 180,
        "wages": 60,
        "carrier": 70,
    }
    assert hubroute.check(shop(road_factor=2), plan("van", "A", "B")).breakdown == pytest.approx(parts)


@pytest.mark.parametrize(
    ("customer", "solution", "said"),
    [
        ({}, plan("bike", "AB"), "load of 900 kg; a vehicle holds 100"),
        ({}, plan("bike", "AB"), "has 2 stops; the max_stops is 1"),
        ({}, plan("bike", "A", "B"), "at 20; its vehicle's latest is 15"),
        ({}, plan("van", "B", "A"), "'A' goes by carrier, but has no carrier_cost"),
        ({}, plan("van", "AB", "B"), "'B' goes by carrier, and is also on a route"),
        ({}, plan("van", "APB"), "'P', which is not a customer"),
        ({"allowed_vehicles": ["bike"]}, plan("van", "AB"), "allowed_vehicles are 'bike'"),
    ],
)
def test_the_checker_names_what_is_broken(customer, solution, said):
    assert said in " ".join(hubroute.check(shop(customer), solution).violations)


@pytest.mark.parametrize(
    ("customer", "fields", "said"),
    [
        ({}, {"inbound_rate": {"kgs": 1}}, "no customer has a load named 'kgs'"),
        ({"pickup": 3}, {}, "3 does not say which"),
        ({"delivery": {"kg": -1}}, {}, "delivery, kg: -1"),
        ({"allowed_vehicles": ["vam"]}, {}, "no vehicle has the id 'vam'"),
        ({"delivery": {"kg": 1e11}}, {"split_orders": True}, "too many nodes"),
    ],
)
def test_bad_fields_are_named(customer, fields, said):
    with pytest.raises(hubroute.InputError, match=said):
        shop(customer, **fields)


def test_large_orders_are_divided_anew_when_the_fleet_changes(tmp_path):
    costs = [{"name": "move", "terms": [{"assign": ["A", "D"], "times": 6}]}]
    order = {"delivery": {"kg": 2500.1, "pallets": 4}, "carrier_cost": 90, "service_time": 1}
    instance = shop(order, split_orders=True, costs=costs, distance=shop().matrix)
    assert instance.ids == ("P", "D", "A/1", "A/2", "A/3", "B")
    assert (instance.carrier_cost[2], instance.service_time[3], instance.matrix[1, 4]) == (30, 1, 5)
    assert instance.cost_terms.assign[2:5, 1] == pytest.approx([2, 2, 2])
    instance.save(tmp_path / "saved.json")
    assert hubroute.load(tmp_path / "saved.json") == instance
    larger = with_changes(instance, {"vehicles.van.capacity.kg": 3000})
    assert (larger.ids, larger.nodes[2].delivery) == (("P", "D", "A", "B"), order["delivery"])
    assert larger.cost_terms.assign[2, 1] == pytest.approx(6)
    assert with_changes(instance, {"demand_factor": 1.3}).size == 7


def test_every_order_that_cannot_be_served_is_named_with_its_cure():
    nodes = [{"id": f"c{i}", "role": "customer", "x": 1, "y": 0, "delivery": 11} for i in range(20)]
    nodes += [
        {"id": "far", "role": "customer", "x": 90, "y": 0},
        {"id": "D", "role": "depot", "x": 0, "y": 0},
    ]
    nodes += [{"id": "sent", "role": "customer", "x": 90, "y": 0, "carrier_cost": 5}]
    reason = why_infeasible(
        Instance(nodes=nodes, distance="euclidean", vehicle={"capacity": 10, "max_duration": 9})
    )
    assert all(repr(node["id"]) in reason for node in nodes[:21]) and "'sent'" not in reason
    assert all(field in reason for field in ("split_orders", "max_duration", "carrier_cost"))
