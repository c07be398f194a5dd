"""Cordeau's, VRPLIB's and Solomon's layouts, and the catalogue that they open."""

import numpy as np
import pytest
import vrplib

import hubroute
from hubroute.instances.catalogue.data import data_file
from hubroute.instances.lrpspd import read_solomon, read_vrplib
from hubroute.instances.lrpspd.layouts.vrplib_solutions import read_solution_file, solution_text
from hubroute.instances.published import by_instance, published_sets

from support import case

pytestmark = pytest.mark.filterwarnings("ignore::hubroute.core.errors.InputNotice")

VRPLIB = """NAME : three
TYPE : CVRP
DIMENSION : 3
CAPACITY : 20
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 1 1
3 3 4
DEMAND_SECTION
1 0
2 8
3 7
DEPOT_SECTION
1
-1
EOF
"""
SOLOMON = """TWO

VEHICLE
NUMBER     CAPACITY
  2         200

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      40         50          0          0       1236          0
    1      45.5       68         10        912        967         90
    2      45         70         30        825        870         90
"""
CORDEAU = """6 3 2 2
100 20
0 30
1 36 8 5 8 1 2 1 2 10 60
2 45 6 0 7 1 2 1 2 0 90
3 0 0 0 0 0 0 0 200
4 40 0 0 0 0 0 5 300
"""


def loaded(tmp_path, text, name="file.txt"):
    (tmp_path / name).write_text(text)
    return hubroute.load(tmp_path / name)


def test_cordeau_with_windows_and_a_vehicle_for_each_depot(tmp_path):
    instance = loaded(tmp_path, CORDEAU, "pr")
    assert [(v.depot, v.capacity, v.max_duration) for v in instance.fleet] == [
        ("1", 20, 100),
        ("2", 30, None),
    ]
    assert instance.latest.tolist() == [200, 300, 60, 90]
    assert (instance.service_time[2], instance.delivery[2], instance.nodes[0].max_routes) == (5, 8, 3)


def test_solomon_keeps_decimals_and_node_numbers(tmp_path):
    instance = loaded(tmp_path, SOLOMON)
    assert (instance.ids, instance.nodes[1].x, instance.vehicle.available) == (("0", "1", "2"), 45.5, 2)
    assert (instance.earliest[1], instance.service_time[2]) == (912, 90)
    assert read_solomon(tmp_path / "file.txt", rounding="tenths").matrix[0, 2] == 20.6


def test_vrplib_rounds_only_when_told(tmp_path):
    with pytest.warns(hubroute.InputNotice, match="not rounded"):
        assert loaded(tmp_path, VRPLIB).matrix[0, 1] == pytest.approx(2**0.5)
    assert read_vrplib(tmp_path / "file.txt", rounding="nearest").matrix[0].tolist() == [0, 1, 5]
    assert loaded(tmp_path, VRPLIB.replace("EUC", "CEIL")).matrix[0].tolist() == [0, 2, 5]


def test_vrplib_with_an_explicit_matrix_and_a_length_limit(tmp_path):
    weights = (
        "EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX\nDISTANCE : 50\nSERVICE_TIME : 2\nEDGE_WEIGHT_SECTION\n"
    )
    instance = loaded(tmp_path, VRPLIB.replace("EUC_2D\n", weights + "0 1 2\n3 0 4\n5 6 0\n"))
    assert instance.matrix.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    assert (instance.vehicle.max_duration, instance.service_time.tolist()) == (50, [0, 2, 2])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (VRPLIB.replace("DEPOT_S", "RELEASE_TIME_SECTION\n1 0\nDEPOT_S"), "RELEASE_TIME_SECTION"),
        (VRPLIB.replace("CVRP", "OVRP"), "OVRP"),
        (VRPLIB.replace("EUC_2D", "GEO"), "GEO"),
        (VRPLIB.replace("2 8\n3 7", "3 7\n2 8"), "line 12"),
        (VRPLIB.replace("3 7\n", ""), "DEMAND_SECTION must have 3 rows"),
        (VRPLIB.replace("1\n-1", "7\n-1"), "DEPOT_SECTION"),
        (CORDEAU.replace("6 3", "1 3"), "periodic VRP"),
        (CORDEAU.replace("6 3", "2 3"), "line 6"),
        (CORDEAU.replace("2 45 6 0 7 1 2 1 2 0 90\n", ""), "7 lines"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_honoured_is_refused_by_name(text, expected, tmp_path):
    with pytest.raises(hubroute.InputError, match=expected):
        loaded(tmp_path, text)


@pytest.mark.parametrize("text", [VRPLIB, SOLOMON, CORDEAU], ids=["vrplib", "solomon", "cordeau"])
def test_a_damaged_file_loads_or_gets_a_message(text, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(120):
        words = text.replace("\n", " \n ").split(" ")
        words[rng.integers(len(words))] = rng.choice(["", "x", "-1", "1e99", "nan", "\n", "2.5", ":", "0"])
        try:
            loaded(tmp_path, " ".join(words))
        except hubroute.InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("name", ["fleet-2", "fleet-4", "lrpspd-1"])
def test_a_written_solution_reads_back(name, tmp_path):
    instance, known = case(name)
    (path := tmp_path / "best.sol").write_text(solution_text(instance, known.solution))
    assert set(read_solution_file(instance, path).routes) == set(known.solution.routes)
    assert vrplib.read_solution(path)["cost"] == pytest.approx(known.objective)


@pytest.mark.needs_data
def test_the_checker_reproduces_the_49_best_known_solutions(tmp_path):
    rows = [row for row in by_instance("routing").values() if row["file"].endswith(".vrp")]
    assert len(rows) == 49
    for row in rows:
        instance, path = hubroute.load(row["instance"]), data_file(row["file"]).with_suffix(".sol")
        solution = read_solution_file(instance, path)
        verdict = hubroute.check(instance, solution)
        assert (verdict.violations, verdict.objective) == (
            (),
            pytest.approx(float(row["best_known"]), abs=0.01),
        )
        (tmp_path / "again.sol").write_text(solution_text(instance, solution))
        assert set(read_solution_file(instance, tmp_path / "again.sol").routes) == set(solution.routes)


@pytest.mark.needs_data
def test_the_routing_sets_are_in_the_catalogue():
    sets = published_sets()
    assert [len(sets[name]) for name in ("cordeau", "vidal", "pessoa", "schneider")] == [33, 14, 22, 202]
    sizes = [len(hubroute.load(name).customers) for name in sets["cordeau"]]
    assert (min(sizes), max(sizes)) == (48, 360)
    assert all(data_file(f"schneider/{name}.json") for name in sets["schneider"])
    assert hubroute.load("p08").vehicle.max_duration == 310
    assert len(hubroute.load("100-5-1c").depots) == 5
