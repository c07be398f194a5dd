"""Side rules as fields, in the checker, and in the form that methods use."""

import itertools

import numpy as np
import pytest

import hubroute
from hubroute.instances import phc

from support import case, case_fields, case_names, cli, seeds
from support.phc import awkward_instance
from support.rules import random_rules


@pytest.mark.parametrize("name", case_names("rules") + case_names("fleet"))
def test_the_known_optimum_passes_and_the_instance_survives_a_file(name, tmp_path):
    instance, known = case(name)
    verdict = hubroute.check(instance, known.solution)
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(known.objective))
    instance.save(tmp_path / "saved.json")
    assert hubroute.load(tmp_path / "saved.json") == instance


def allocations(instance):
    for hubs in itertools.combinations(range(instance.size), instance.hubs):
        for homes in itertools.product(*([i] if i in hubs else hubs for i in range(instance.size))):
            yield (
                hubs,
                homes,
                phc.Solution(allocation={instance.ids[i]: instance.ids[k] for i, k in enumerate(homes)}),
            )


@pytest.mark.parametrize("seed", seeds(40))
def test_masks_and_rows_allow_what_the_checker_allows(seed):
    plain, rng = awkward_instance(seed, 5).replace(open=(), closed=()), np.random.default_rng(seed)
    plain = plain.replace(distance=np.minimum(plain.matrix, 100))
    every = list(allocations(plain))
    nodes = [
        {"id": node, "served_by": "n0" if node == "n3" and seed % 4 == 0 else None} for node in plain.ids
    ]
    instance = plain.replace(
        rules=random_rules(plain, every[rng.integers(len(every))][2], seed, 1 + seed % 3),
        nodes=nodes,
        max_service_distance=70 if seed % 3 == 0 else None,
    )
    rules = instance.side_rules
    for hubs, homes, solution in every:
        sums = [
            sum(row.open.get(k, 0) for k in hubs) + sum(row.assign.get(pair, 0) for pair in enumerate(homes))
            for row in rules.rows
        ]
        allowed = (
            not rules.contradictory
            and rules.may_assign[range(5), homes].all()
            and all(row.lower <= total <= row.upper for row, total in zip(rules.rows, sums, strict=True))
        )
        assert allowed == hubroute.check(instance, solution).feasible
        assert not allowed or rules.allows_sites(hubs)


def test_a_short_equation_is_settled_by_the_only_values_that_meet_it():
    plain = awkward_instance(0, 5).replace(open=(), closed=(), distance=np.ones((5, 5)) - np.eye(5), hubs=2)
    terms = [{"open": "n0"}, {"assign": ["n1", "n2"], "times": 2}, {"open": "n3", "times": 4}]

    def rules(total):
        row = {"name": "sum", "terms": terms, "at_least": total, "at_most": total}
        return plain.replace(rules=[row]).side_rules

    settled = rules(2)
    assert settled.rows == []
    assert settled.may_open.tolist() == [False, False, True, False, True]
    assert settled.may_assign[1].tolist() == [False, False, True, False, False]
    assert settled.required[2]
    assert rules(2.5).contradictory


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"max_sites": 0}, "'max_sites' is broken"),
        ({"min_sites": 9}, "must be at least 9"),
        ({"budget": 1}, "'budget' is broken"),
        ({"max_service_distance": 1}, "the max_service_distance is 1."),
        (
            {"rules": [{"name": "x<b>", "terms": [{"drive": ["D", "E"], "times": 0}], "at_least": 1}]},
            "'x<b>'",
        ),
    ],
)
def test_the_checker_names_the_broken_rule(change, expected):
    instance, known = case("lrpspd-1")
    assert expected in hubroute.check(instance.replace(**change), known.solution).violations[0]


def test_the_description_says_which_rules_bind():
    instance, known = case("lrpspd-1")
    count = len(known.solution.depots)
    table = hubroute.describe(instance.replace(max_sites=count, min_sites=count - 1), known.solution).tables
    assert {row["rule"]: row["binds"] for row in table["rules"]} == {"min_sites": False, "max_sites": True}


def rule(**term):
    return {"rules": [{"name": "mine", "terms": [term], "at_most": 0}]}


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("phc-1", rule(open="nowhere"), "rules, row 1, terms, row 1, open: no node has the id 'nowhere'"),
        ("phc-1", rule(drive=["A", "B"]), "no drive decisions"),
        ("phc-1", rule(open="A", assign=["A", "B"]), "exactly one"),
        ("phc-1", {"rules": [{"name": "mine", "terms": [{"open": "A"}]}]}, "no limit"),
        ("phc-1", {"budget": 5}, "sites cost nothing"),
        ("hndp-1", {"max_service_distance": 5}, "no assign decisions"),
        ("lrpspd-1", rule(open="E"), "'E' is no candidate site"),
        ("lrpspd-1", rule(assign=["A", "B"]), "Give the customer first"),
        ("lrpspd-1", rule(drive=["A", "B"]), "between the two sites"),
        ("phcrp-1", rule(drive=["A", "A"]), "to itself"),
    ],
)
def test_a_rule_that_does_not_fit_is_refused(name, change, expected):
    with pytest.raises(hubroute.InputError, match=expected):
        hubroute.load(case_fields(name) | change)


def test_a_result_keeps_the_rules_that_were_set(tmp_path):
    out = tmp_path / "result.json"
    assert cli("solve", "example-phc", "--set", "nodes.Madrid.served_by=Porto", "--out", out).code == 0
    assert hubroute.Result.load(out).solution.allocation["Madrid"] == "Porto"
    assert cli("check", "example-phc", out).code == 0
    assert cli("check", "example-phc", out, "--set", "nodes.Madrid.served_by=Sevilla").code == 1
