import math
import re

import pytest

import hubroute
from hubroute.core import InputError, InputNotice, describe
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.bounds import simple_bound, why_infeasible

from support import case, case_fields, case_names, seeds
from support.uphlap import awkward_instance, choices, optimum, timed_paths


@pytest.mark.parametrize("name", case_names("uphlap"))
def test_checker_and_description_agree_with_each_case(name):
    instance, known = case(name)
    verdict, tables = hubroute.check(instance, known.solution), describe(instance, known.solution).tables
    assert verdict.feasible
    assert verdict.objective == pytest.approx(known.objective)
    assert sum(arc["fixed_cost"] for arc in tables["arcs"]) == pytest.approx(verdict.breakdown["fixed_arcs"])
    assert sum(arc["transport_cost"] for arc in tables["arcs"]) == pytest.approx(
        verdict.breakdown["transport"]
    )


@pytest.mark.parametrize(
    ("row", "path", "fault"),
    [
        (0, "BD", "touches 0 hubs"),
        (0, "", "does not run from its origin"),
        (0, "AHD", "does not run from its origin"),
        (0, "BGD", "'G', which is not an open hub"),
        (0, "BCD", "'C', which is not an open hub"),
        (0, "BEFD", "its max_time is 14"),
        (0, "BZD", "No node has the id 'Z'"),
        (2, "DFB", "does not handle its product"),
        (4, "DEFEC", "visits a hub twice"),
        (4, "DEFHEC", "touches 4 hubs"),
    ],
)
def test_checker_names_a_broken_path(row, path, fault):
    instance, known = case("uphlap-1")
    solution = known.solution.to_dict()
    solution["paths"][row] = list(path)
    assert fault in " ".join(hubroute.check(instance, solution).violations)


@pytest.mark.parametrize(
    ("solution", "changes", "fault"),
    [
        ({"new_hubs": ["H", "G"]}, {}, "There are 2 new hubs"),
        ({"new_hubs": ["H", "H"]}, {"new_hubs": 2}, "listed twice"),
        ({"new_hubs": ["E"]}, {}, "is no candidate"),
        ({"paths": []}, {}, "0 paths for 5 flows"),
        ({}, {"open": ["G"]}, "'G' must be open"),
        ({}, {"closed": ["H"]}, "'H' must stay closed"),
        ({}, {"closed": ["E"]}, "'E', which is not an open hub"),
        ({}, {"time": [[None] * 9] * 9}, "there is no road"),
    ],
)
def test_checker_names_a_broken_rule(solution, changes, fault):
    instance, known = case("uphlap-1")
    verdict = hubroute.check(instance.replace(**changes), known.solution.to_dict() | solution)
    assert fault in " ".join(verdict.violations)


def test_matrices_stand_in_for_the_truck():
    instance, known = case("uphlap-1")
    trips = 1.2 * instance.matrix
    own = instance.replace(
        truck=None, time=instance.matrix / 70, fixed_arc_cost=0.75 * trips, unit_arc_cost=trips / 100
    )
    assert hubroute.check(Instance(**own.to_dict()), known.solution).objective == pytest.approx(
        known.objective
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truck": None}, "fixed_arc_cost and unit_arc_cost"),
        ({"truck": {"capacity": 1, "cost_per_distance": 1}}, "give a time matrix"),
        ({"flows": [{"from": "A", "to": "E", "volume": 1}]}, "'E' is no depot"),
        ({"open": ["A"]}, "no site to open"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        case("uphlap-1")[0].replace(**changes)


@pytest.mark.parametrize("seed", seeds(30))
def test_quick_bound_and_infeasibility_agree_with_enumeration(seed):
    instance = awkward_instance(seed)
    assert simple_bound(instance) <= optimum(instance) + 1e-9
    assert why_infeasible(instance) is None or optimum(instance) == math.inf


@pytest.mark.parametrize("seed", seeds(15))
def test_a_late_flow_is_named_with_its_fastest_time(seed):
    instance = awkward_instance(seed)
    flow = instance.flows[0].model_copy(update={"max_time": 0.0})
    times = [
        time
        for choice in choices(instance)
        for _, time, _ in timed_paths(instance, flow, instance.existing + choice)
    ]
    reason = why_infeasible(instance.replace(flows=[flow]))
    assert f"Flow 1 ({flow.product} from {flow.origin!r} to {flow.destination!r})" in reason
    fastest = re.search(r"fastest possible time is ([\d.]+)\.$", reason)
    assert float(fastest[1]) == pytest.approx(min(times), abs=0.01) if times else "has no path" in reason


def test_a_product_spelt_two_ways_gets_a_notice():
    fields = case_fields("uphlap-1")
    fields["flows"][1]["product"] = "Parcel "
    with pytest.warns(InputNotice, match="'parcel' and 'Parcel '"):
        Instance(**fields)


def test_a_product_that_no_hub_handles_is_named():
    fields = case_fields("uphlap-1")
    fields["flows"][1]["product"] = "piano"
    assert "no hub that may open handles its product" in why_infeasible(Instance(**fields))


@pytest.mark.parametrize(
    ("nodes", "shape"), [(97, (46, 5, 46, 1836)), (181, (83, 13, 85, 5468)), (403, (197, 21, 185, 13064))]
)
def test_generator_has_the_shapes_of_table_2(nodes, shape):
    instance = hubroute.generate("uphlap", nodes, 3)
    commodities = {(flow.origin, flow.destination, flow.product) for flow in instance.flows}
    depots = sum(node.role == "depot" for node in instance.nodes)
    assert (depots, len(instance.existing), len(instance.candidate_hubs), len(commodities)) == shape
    assert len({product for *_, product in commodities}) == 4
    assert why_infeasible(instance.replace(new_hubs=0)) is None


@pytest.mark.parametrize("nodes", [4, 5, 9, 30])
def test_generator_repeats_at_any_size(nodes):
    instance = hubroute.generate("uphlap", nodes, 1)
    assert instance.size == nodes
    assert instance == hubroute.generate("uphlap", nodes, 1) != hubroute.generate("uphlap", nodes, 2)


@pytest.mark.needs_data
def test_turkish_case_has_its_hubs_at_the_busiest_provinces():
    instance = hubroute.load("TRL.81.3")
    assert [instance.ids[hub] for hub in instance.existing] == ["H6", "H34", "H35"]
    assert (len(instance.candidate_hubs), len(instance.flows)) == (78, 81 * 80)
