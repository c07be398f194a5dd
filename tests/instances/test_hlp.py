"""The instance, checker, description, files and catalogue of ``hlp``."""

import json
from itertools import islice

import numpy as np
import pytest

import hubroute
from hubroute.core import InputError, InputNotice, describe
from hubroute.instances import published
from hubroute.instances.catalogue import names
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.benchmarks import published_name
from hubroute.instances.hlp.bounds import simple_bound, why_infeasible

from support import seeds
from support.hlp import awkward_instance, ranked, with_rules

FLOWS = [[1, 2, 0], [0, 0, 4], [3, 0, 5]]
GOOD = {"hubs": ["A", "C"], "allocation": {"A": "A", "B": "A", "C": "C"}}


def triangle(**changes):
    fields = {
        "nodes": [{"id": "A", "hub_cost": 100}, {"id": "B", "hub_cost": None}, {"id": "C"}],
        "distance": [[0, 1, 10], [2, 0, 7], [20, 8, 0]],
        "flows": FLOWS,
        "collection": 3,
        "alpha": 0.5,
        "distribution": 2,
    }
    return Instance(**fields | changes)


def with_capacities(*capacities, **changes):
    return triangle(
        nodes=[{"id": n, "capacity": c} for n, c in zip("ABC", capacities, strict=True)], **changes
    )


def test_the_breakdown_follows_each_leg():
    parts = {
        "hubs": 100,
        "collection": 3 * 4 * 2,
        "line_haul": 0.5 * (4 * 10 + 3 * 20),
        "distribution": 2 * 2 * 1,
    }
    assert hubroute.check(triangle(), GOOD).breakdown == parts


def test_a_flow_from_a_node_to_itself_goes_through_its_hub():
    instance = triangle(flows=[{"from": "B", "to": "B", "volume": 1}] * 2)
    assert hubroute.check(instance, GOOD).objective == 100 + 2 * (3 * 2 + 2 * 1)


@pytest.mark.parametrize("seed", seeds(18))
def test_checker_and_quick_bounds_agree_with_enumeration(seed):
    instance = with_rules(awkward_instance(seed, 5), seed) if seed % 2 else awkward_instance(seed, 5)
    for cost, solution in islice(ranked(instance), 0, 30, 7):
        verdict = hubroute.check(instance, solution)
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(cost))
        assert why_infeasible(instance) is None
        assert simple_bound(instance) <= cost + 1e-9


@pytest.mark.parametrize(
    ("instance", "solution", "complaint"),
    [
        (triangle(), GOOD | {"hubs": ["A"]}, "'C', which is no hub"),
        (triangle(), GOOD | {"hubs": ["A", "C", "C"]}, "listed 2 times"),
        (triangle(), GOOD | {"hubs": ["A", "Z"]}, "No node has the id 'Z'"),
        (triangle(), {"hubs": ["A"]}, "needs the hub of each node"),
        (triangle(), {"hubs": [], "allocation": {}}, "There is no hub"),
        (triangle(), {"hubs": ["A"], "allocation": {"A": "A", "B": "A"}}, "'C' is allocated to no hub"),
        (triangle(), GOOD | {"allocation": dict.fromkeys("ABC", "A")}, "'C' is not allocated to itself"),
        (triangle(hubs=1), GOOD, "There are 2 hubs; there must be 1"),
        (triangle(closed=["A"]), GOOD, "must stay closed"),
        (triangle(allocation="multiple"), {"hubs": ["B"]}, "'B' is no candidate"),
        (triangle(allocation="multiple"), GOOD, "only its hubs"),
        (with_capacities(6, None, None), GOOD, "'A' collects 7; its capacity is 6"),
        (
            triangle(distance=[[0, 1, None], [2, 0, 7], [20, 8, 0]], alpha=0),
            GOOD,
            "from 'A' to 'C', where there",
        ),
    ],
)
def test_the_checker_names_what_is_broken(instance, solution, complaint):
    assert complaint in " ".join(hubroute.check(instance, solution).violations)


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (with_capacities(7, 6, 8, hubs=1), "The largest hub holds 8; the flows come to 15."),
        (with_capacities(5, 6, 8, hubs=2), "The 2 largest hubs hold 14; the flows come to 15."),
        (with_capacities(5, 6, 8, max_sites=2), "The 2 largest hubs hold 14; the flows come to 15."),
        (with_capacities(7, 7, 7), "holds 7; node 'C' alone sends 8."),
        (with_capacities(2, 20, 20, open=["A"]), "holds 2; it sends 3."),
        (triangle(hubs=3), "3 hubs are wanted, but only 2"),
    ],
)
def test_infeasibility_is_reported_with_both_numbers(instance, reason):
    assert reason in why_infeasible(instance)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flows": [[1, 2], [3, 4]]}, "flows.*2 rows for 3 nodes"),
        ({"flows": [[1, 2, 3], [3, -4, 0], [0, 0, 0]]}, "row 2, column 2 is -4"),
        ({"flows": [[1, 2, 3], [3, "x", 0], [0, 0, 0]]}, "row 2, column 2 is 'x'"),
        ({"flows": [[1, 2, 3], [3], [0, 0, 0]]}, "row 2 must hold 3"),
        ({"flows": [{"from": "A", "to": "Z", "volume": 1}]}, "flows, row 1, to: no node has the id 'Z'"),
        ({"flows": [{"from": "A", "to": "B", "volume": -1}]}, "flows, row 1, volume: -1"),
        ({"nodes": [{"id": n, "capacity": 9} for n in "ABC"], "allocation": "multiple"}, "has no capacities"),
        ({"allocation": "multiple", "max_service_distance": 3}, "no assign decisions"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        triangle(**changes)


def test_a_flow_matrix_stays_one_array_through_a_file_and_a_change(tmp_path):
    instance = hubroute.generate("hlp", 30, 1)
    instance.save(tmp_path / "copy.json")
    for copy in (hubroute.load(tmp_path / "copy.json"), instance.replace(hubs=instance.hubs)):
        assert copy == instance
        assert isinstance(copy.flows, np.ndarray)
        assert copy.volumes.diagonal().any()


@pytest.mark.parametrize("allocation", ["single", "multiple"])
def test_hub_links_carry_their_volume(allocation):
    solution = GOOD if allocation == "single" else {"hubs": ["A", "C"]}
    network = describe(triangle(allocation=allocation), solution)
    assert {line.stops: line.loads for line in network.lines} == {
        ("A", "B"): (),
        ("A", "C"): (4,),
        ("C", "A"): (3,),
    }
    assert [row["collected"] for row in network.tables["hubs"]] == [7, 8]


def test_a_multiple_allocation_solution_is_stored_as_its_hubs_alone(tmp_path):
    hubroute.solve(triangle(allocation="multiple"), iterations=5, workers=1).save(tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["solution"] == {"hubs": ["A", "C"]}


OR_LIBRARY = "3\n0 0\n3000 4000\n6000 8000\n1 2 0\n0 0 4\n3 0 5\n2\n3.0\n0.75\n2.0\n"


@pytest.mark.parametrize("name", ["3.2", "three.txt"])
def test_or_library_files_are_read(name, tmp_path):
    (tmp_path / name).write_text(OR_LIBRARY + "7\n8\n9\n10\n11\n12\n" * name.endswith("txt"))
    with pytest.warns(InputNotice, match="Euclidean / 1,000"):
        instance = hubroute.load(tmp_path / name)
    assert (instance.hubs, instance.collection, instance.alpha, instance.distribution) == (2, 3, 0.75, 2)
    assert (instance.matrix[0, 2], instance.volumes.tolist()) == (10, FLOWS)
    assert (instance.nodes[2].hub_cost, instance.nodes[2].capacity) == (
        (9, 12) if "txt" in name else (0, None)
    )


def test_a_cab_file_is_read(tmp_path):
    (tmp_path / "cab.txt").write_text("3\n\n1 2 0\n0 0 4\n3 0 5\n\n0 1 2\n1 0 3\n2 3 0\n")
    with pytest.warns(InputNotice), pytest.raises(InputError, match="--set hubs=3 --set alpha"):
        hubroute.load(tmp_path / "cab.txt")
    with pytest.warns(InputNotice, match="flows, and then the distances"):
        instance = hubroute.load(tmp_path / "cab.txt", {"hubs": 1, "alpha": 0.5})
    assert (instance.matrix[1, 2], instance.volumes.tolist()) == (3, FLOWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [(OR_LIBRARY[:-9], "take 20 numbers.*has 18"), (OR_LIBRARY.replace("0 0 4", "0 x 4"), "line 6: 'x'")],
)
def test_a_damaged_or_library_file_is_refused(text, message, tmp_path):
    (tmp_path / "3.2").write_text(text)
    with pytest.raises(InputError, match=message):
        hubroute.load(tmp_path / "3.2")


def test_every_published_optimum_has_its_own_catalogue_name():
    listed = {published_name(row) for row in published.rows("hlp")}
    assert len(listed) == 101
    assert listed <= set(names.names("hlp"))


@pytest.mark.needs_data
@pytest.mark.parametrize(
    "name", ["ap-25-p4", "ap-20-p3-multiple", "ap-40-TL", "zetina-100ll-p10-cap", "zetina-100tt-cost"]
)
def test_catalogue_instances_have_their_published_optima(name):
    optimum = next(float(row["optimum"]) for row in published.rows("hlp") if published_name(row) == name)
    result = hubroute.solve(name, iterations=50, workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=0.006))


@pytest.mark.needs_data
def test_the_city_networks_load_and_the_old_names_keep_their_problem():
    cab, turkish = hubroute.load("cab-20-p3-a0.4"), hubroute.load("tr-81-p4-a1-multiple")
    assert (cab.size, cab.hubs, cab.alpha, cab.volumes.sum()) == (20, 3, 0.4, pytest.approx(1))
    assert (turkish.size, turkish.allocation, turkish.nodes[5].name) == (81, "multiple", "Ankara")
    assert hubroute.load("AP.10.2").problem == "phc"
