import json
import math

import numpy as np
import pytest

import hubroute
from hubroute.core import InputError
from hubroute.instances.catalogue import names as catalogue
from hubroute.instances.catalogue.data import data_file
from hubroute.instances.lrpspd import Instance, bounds, read_barreto, split_w, split_x, split_y, split_z
from hubroute.instances.published import published_sets

from support.lrpspd import awkward_instance, optimum

PRODHON = "2 1\r\n0 0\r\n3 4\r\n1 1\r\n70\r\n140\r\n17 18\r\n500\r\n1000\r\n{flag}\r\n"


def line(amounts, *, holds=(None,), vehicle=10, **fields):
    """Depots A, B, … at the origin, and customers 1, 2, … with these deliveries and pickups along a line."""
    depots = [
        {"id": name, "role": "depot", "x": 0, "y": 0, "capacity": capacity, "fixed_cost": 100}
        for name, capacity in zip("ABC", holds, strict=False)
    ]
    customers = [
        {"id": str(i), "role": "customer", "x": i, "y": 0, "delivery": delivery, "pickup": pickup}
        for i, (delivery, pickup) in enumerate(amounts, 1)
    ]
    fields = {"distance": "euclidean", "vehicle": {"capacity": vehicle, "fixed_cost": 7}} | fields
    return Instance(nodes=depots + customers, **fields)


def routes(*tours):
    return {"routes": [{"depot": tour[0], "stops": list(tour[1:])} for tour in tours]}


def test_the_order_of_stops_decides_whether_the_load_fits():
    instance = line([(8, 1), (1, 8)])
    assert hubroute.check(instance, routes("A12")).breakdown == {"distance": 4, "vehicles": 7, "depots": 100}
    assert hubroute.check(instance, routes("A12")).feasible
    assert hubroute.check(instance, routes("A21")).violations == (
        "Route 1 leaves '2' with a load of 16; a vehicle holds 10.",
    )


@pytest.mark.parametrize(
    ("tours", "complaint"),
    [
        (["A1", "A2"], "Depot 'A' has pickups of 9; it holds 8."),
        (["A1"], "'2' is visited 0 times"),
        (["A1", "B2", "B1"], "'1' is visited 2 times"),
        (["A1", "B2", "B"], "Route 3 has no stops."),
        (["A1B2"], "stops at 'B', which is not a customer"),
        (["12"], "starts at '1', which is not a depot"),
        (["A1", "C2"], "'C' must stay closed"),
        (["A1", "Z2"], "No node has the id 'Z'"),
    ],
)
def test_each_broken_rule_is_named(tours, complaint):
    instance = line([(2, 4), (2, 5)], holds=(8, 8, 8), closed=["C"])
    assert any(complaint in text for text in hubroute.check(instance, routes(*tours)).violations)


def test_a_zero_is_a_road_and_a_null_is_none():
    instance = line([(1, 1), (1, 1)], distance=[[0, 0, 5], [5, 0, 0], [0, None, 0]])
    assert hubroute.check(instance, routes("A12")).breakdown["distance"] == 0
    assert "no road" in hubroute.check(instance, routes("A21")).violations[0]


def test_a_forced_depot_is_paid_for_and_shown_without_routes():
    instance = line([(1, 2)], holds=(5, 5), open=["B"])
    assert hubroute.check(instance, routes("A1")).breakdown["depots"] == 200
    network = hubroute.describe(instance, routes("A1"))
    assert network.sites == ("A", "B")
    assert network.lines[0].loads == (1, 2)


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (line([(1, 1), (3, 11)]), "Customer '2' has a pickup of 11, but a vehicle holds 10."),
        (line([(6, 0), (6, 0)], holds=(5, 6)), "('A', 'B') hold 11 together, but the total delivery is 12."),
        (line([(9, 0)], holds=(5, 6)), "delivery of 9, but the largest depot that may open holds 6."),
        (line([(1, 1)], closed=["A"]), "Every depot is forced closed."),
        (line([(1, 1)], distance=[[0, 1], [None, 0]]), "Customer '1' has no roads back to a depot."),
    ],
)
def test_plain_infeasibility_is_explained(instance, reason):
    result = hubroute.solve(instance, "search")
    assert result.status == "infeasible"
    assert reason in result.notices[0]


def test_a_field_of_the_other_role_is_refused():
    fields = line([(1, 1)]).to_dict()
    fields["nodes"][0]["delivery"] = 3
    with pytest.raises(InputError, match="row 1, delivery: 'A' is a depot"):
        hubroute.load(fields)


@pytest.mark.parametrize("seed", range(60))
def test_the_simple_bound_is_below_the_optimum(seed):
    instance = awkward_instance(seed, customers=2 + seed % 4, depots=1 + seed // 3 % 4)
    assert bounds.simple_bound(instance) <= optimum(instance) + 1e-9


def test_the_depot_bound_solves_its_knapsack():
    instance = line([(5, 0)] * 4, holds=(19, 12, 8))
    assert bounds.least_vehicles(instance) == 2
    assert bounds.least_depot_cost(instance) == 200


def test_the_splits_use_exact_arithmetic():
    instance = line([(15, 0), (15, 0), (35, 0), (40, 0)], vehicle=60)
    assert split_w(instance).pickup.tolist() == [0, 3, 27, 7, 60]
    assert split_z(instance).pickup.tolist() == [0, 12, 18, 28, 48]
    points = [(0, 0), (1, 5), (7, 2), (0, 3), (4, 4)]
    nodes = [dict(node) | {"x": x, "y": y} for node, (x, y) in zip(instance.nodes, points, strict=True)]
    x, y = (split(instance.replace(nodes=nodes)) for split in (split_x, split_y))
    assert x.delivery.tolist() == y.pickup.tolist() == [0, 3, 5, 0, 40]
    assert x.pickup.tolist() == y.delivery.tolist() == [0, 12, 10, 35, 0]


@pytest.mark.parametrize(("flag", "row"), [(0, [0, 500, 142]), (1, [0, 5, math.sqrt(2)])])
def test_a_file_in_prodhons_layout_loads_by_path(tmp_path, flag, row):
    (path := tmp_path / "mine.dat").write_text(PRODHON.format(flag=flag))
    instance = hubroute.load(path)
    assert instance.matrix[0].tolist() == pytest.approx(row)
    assert (instance.name, instance.vehicle.capacity, instance.vehicle.fixed_cost) == ("mine", 70, 1000)
    assert (instance.delivery.tolist(), instance.nodes[0].capacity) == ([0, 17, 18], 140)


@pytest.mark.parametrize(
    ("flag", "complaint"), [("", "holds 14 numbers"), ("x", "line 10"), (2, "last number")]
)
def test_a_damaged_file_is_refused(tmp_path, flag, complaint):
    (path := tmp_path / "mine.dat").write_text(PRODHON.format(flag=flag))
    with pytest.raises(InputError, match=complaint):
        hubroute.load(path)


def test_a_file_in_schneiders_layout_loads_by_path(tmp_path):
    fields = {
        "customers": [{"x": 1, "y": 1, "demand": 4, "index": 1}],
        "depots": [{"x": 0, "y": 0, "capacity": 9, "costs": 50, "index": 0}],
        "vehicle_capacity": 5,
    }
    (path := tmp_path / "mine.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match="vehicle_costs"):
        hubroute.load(path)
    path.write_text(json.dumps(fields | {"vehicle_costs": 3}), encoding="utf-16")
    assert hubroute.check(hubroute.load(path), routes("12")).objective == 50 + 3 + 2 * 142


def test_a_pair_in_barretos_layout_loads_by_either_path(tmp_path):
    (customers := tmp_path / "MyCli2x1").write_text("1 3 4 2.5\n2 0 1 4\n")
    (depots := tmp_path / "MyDep2x1").write_text("1 0 0 100.0 40.0 0.74\n\x1a")
    assert hubroute.check(read_barreto(customers, depots, 4), routes("12", "13")).objective == 40 + 10 + 2
    for path in (customers, depots):
        with pytest.raises(InputError, match=r"--set vehicle\.capacity="):
            hubroute.load(path)
        assert hubroute.solve(path, overrides={"vehicle.capacity": 4}, workers=1).objective == 52


def test_the_generator_repeats_and_its_tightest_instances_have_solutions():
    first, second = (hubroute.generate("lrpspd", 30, 4, depot_slack=1) for _ in range(2))
    assert first == second
    assert hubroute.solve(first, "search", iterations=5000, workers=1).status == "feasible"


def test_the_catalogue_has_every_published_instance():
    sets = published_sets()
    assert (len(sets["lrpspd"]), len(sets["clrp"])) == (200, 36)
    assert {*sets["lrpspd"], *sets["clrp"]} <= set(catalogue.names("lrpspd"))


@pytest.mark.needs_data
def test_the_recipe_gives_the_papers_table_1():
    instance = hubroute.load("Srivastava86-8x2-W")
    assert instance.pickup[instance.customers].tolist() == [23, 200, 13, 200, 27, 200, 15, 98]


@pytest.mark.needs_data
@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("coord20-5-1", "prodhon/coord20-5-1.dat"),
        ("Min92-27x5", "barreto/Min92Cli27x5"),
        ("200-15-1a", "schneider/200-15-1a.json"),
    ],
)
def test_a_name_and_its_file_give_the_same_instance(name, file):
    named, read = hubroute.load(name), hubroute.load(data_file(file))
    assert named == read
    assert np.array_equal(named.matrix, read.matrix)
