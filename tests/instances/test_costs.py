"""Cost terms and soft rules: their fields, the checker, and the arrays that methods take."""

import pickle

import numpy as np
import pytest

import hubroute
from hubroute import Cost, InputError

from support import assert_proves, case, case_names
from support.rules import added_cost, decisions_of, with_random_costs


@pytest.mark.parametrize("name", case_names("costs"))
def test_the_checker_and_both_formulations_give_the_true_optimum(name):
    instance, known = case(name)
    verdict = hubroute.check(instance, known.solution)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(known.objective) == sum(verdict.breakdown.values())
    assert {"moving", "penalties"} <= verdict.breakdown.keys()
    for formulation in ("tight", "paper"):
        assert_proves(hubroute.solve(instance, "mip", formulation=formulation, price=False), known.objective)


@pytest.mark.parametrize("name", ["hlp-1", "mmlrp-1", "lrpspd-1", "hndp-1", "uphlap-1"])
def test_the_arrays_price_a_solution_as_the_checker_does(name):
    plain, known = case(name)
    instance = with_random_costs(plain, known.solution, 1)
    made, at, costs = decisions_of(instance, known.solution), instance.index, instance.cost_terms
    total = sum(costs.open[at[site]] for site in made.open)
    total += sum(costs.assign[at[node], at[site]] for node, site in made.assign.items())
    total += sum(costs.drive[at[a], at[b]] for a, b in made.drive)
    verdict = hubroute.check(instance, known.solution)
    assert verdict.breakdown["random"] == pytest.approx(total)
    assert costs.least <= total
    assert verdict.feasible
    assert verdict.breakdown["penalties"] > 0
    assert verdict.objective == pytest.approx(known.objective + added_cost(instance, made))


def test_a_matrix_survives_a_file_and_counts_in_the_fingerprint(tmp_path):
    plain, _ = case("lrpspd-1")
    instance = plain.replace(costs=[Cost.from_arrays(plain, "CO2", drive=0.3 * plain.matrix)])
    instance.save(tmp_path / "co2.json")
    assert hubroute.load(tmp_path / "co2.json") == instance == pickle.loads(pickle.dumps(instance))
    doubled = instance.replace(costs=[Cost.from_arrays(plain, "CO2", drive=0.6 * plain.matrix)])
    assert len({one.fingerprint() for one in (plain, instance, doubled)}) == 3


def test_a_soft_rule_forbids_nothing():
    plain, known = case("lrpspd-1")
    site = known.solution.routes[0].depot
    rule = {"name": "rather not", "terms": [{"open": site, "times": 3}], "at_most": 1, "penalty": 5}
    instance = plain.replace(rules=[rule])
    assert instance.side_rules.may_open[instance.index[site]]
    assert [row.penalty for row in instance.side_rules.soft_rows] == [5]
    assert hubroute.check(instance, known.solution).breakdown["penalties"] == 10


@pytest.mark.parametrize("name", ["phc-1", "phcrp-1"])
def test_a_longest_trip_takes_no_costs(name):
    instance, _ = case(name)
    terms = [{"open": instance.ids[0]}]
    for field, more in (("costs", {}), ("rules", {"at_most": 0, "penalty": 1})):
        with pytest.raises(InputError, match="which is no sum"):
            instance.replace(**{field: [{"name": "tax", "terms": terms, **more}]})


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ({"open": ["A", "B"], "times": [1]}, "the ids ask for 2"),
        ({"open": ["A", "A"], "times": [1, 2]}, "more than once"),
        ({"open": ["nowhere"], "times": [1]}, "no node has the id"),
        ({"open": ["D"], "times": [1]}, "no candidate site"),
        ({"assign": [["A"], ["B"]], "times": [[1]]}, "is a site"),
        ({"open": ["A"], "times": [np.nan]}, "give only numbers"),
        ({"open": ["A"], "times": ["1"]}, "give only numbers"),
        ({"times": [1]}, "exactly one of"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        case("costs-3")[0].replace(costs=[{"name": "tolls", "matrices": [matrix]}])


@pytest.mark.parametrize(("name", "site"), [("costs-1", "D"), ("costs-2", "C"), ("costs-6", "C")])
def test_a_grant_that_cancels_all_costs_leaves_a_proof(name, site):
    instance, known = case(name)
    grant = {
        "name": "grant",
        "terms": [{"open": site, "times": -hubroute.check(instance, known.solution).objective}],
    }
    result = hubroute.solve(instance.replace(costs=[*instance.costs, grant]), price=False, workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert result.gap <= 1e-6
