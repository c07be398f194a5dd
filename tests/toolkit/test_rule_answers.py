"""What a solve says about side rules: their price, or which of them conflict."""

import json

import pytest

import hubroute
from hubroute.core import Run
from hubroute.decompose import conflicts

from support import CASES, SOLVERS, assert_proves, case, cli

#: The depots A, B and C serve D to I, and no depot can do so alone. The best network opens A and C.
INSTANCE, KNOWN = case("lrpspd-1")


def rule(name, *terms, **limits):
    return {"name": name, "terms": list(terms), **limits}


APART = rule("apart", {"open": "A"}, {"open": "C"}, at_most=1)
HARMLESS = [rule(f"harmless {i}", {"drive": [i, "D"]}, {"drive": ["D", i]}, at_most=1) for i in "EFG"]


def served_by(**sites):
    return [node.model_copy(update={"served_by": sites.get(node.id)}) for node in INSTANCE.nodes]


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_one_solve_gives_the_price_of_the_rules(method):
    result = hubroute.solve(INSTANCE, method, rules=[APART], price=True, workers=1)
    price = result.price_of_rules
    assert (result.status, price.objective_without) == ("optimal", pytest.approx(KNOWN.objective))
    assert price.at_least == price.price == price.at_most == pytest.approx(result.objective - KNOWN.objective)
    assert price.price > 0
    assert result.stages[-1].name == "price of the rules"
    assert hubroute.Result(**result.to_dict()).price_of_rules == price


def test_an_unproven_price_lies_within_what_the_bounds_prove():
    true = hubroute.solve(INSTANCE, "mip", rules=[APART], price=False).objective - KNOWN.objective
    price = hubroute.solve(INSTANCE, "mip", rules=[APART], gap=0.6, price=True).price_of_rules
    assert price.at_least <= true <= price.at_most
    assert price.at_least < price.at_most


def test_the_command_shows_the_price_unless_told_not_to():
    options = ["solve", CASES / "lrpspd-1.json", "--method", "mip", "--set", f"rules={json.dumps([APART])}"]
    assert "Rules      cost" in cli(*options).out
    assert json.loads(cli(*options, "--no-price", "--json").out)["price_of_rules"] is None


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"max_sites": 1, "min_sites": 1}, ["max_sites = 1"]),
        ({"budget": 50, "max_service_distance": 1e4}, ["budget = 50"]),
        ({"max_service_distance": 1, "budget": 1e4}, ["max_service_distance = 1"]),
        ({"min_sites": 3, "rules": [*HARMLESS, APART]}, ["'apart'", "min_sites = 3"]),
        (
            {"nodes": served_by(D="A", E="B", H="C"), "max_sites": 3, "rules": [APART, *HARMLESS]},
            ["'apart'", "'D' served_by 'A'", "'H' served_by 'C'"],
        ),
    ],
)
def test_a_least_set_of_conflicting_rules_is_named(changes, expected):
    result = hubroute.solve(INSTANCE.replace(**{"rules": HARMLESS} | changes), "mip")
    assert (result.status, [row["rule"] for row in result.tables["conflicting_rules"]]) == (
        "infeasible",
        expected,
    )
    assert all(name in result.notices[0] for name in expected)
    assert "One exists without" in result.notices[0] or "Any smaller set" in result.notices[0]


def test_rules_are_not_blamed_for_an_instance_that_has_no_solution_anyway():
    result = hubroute.solve(INSTANCE, "mip", rules=[APART], overrides={"vehicle.capacity": 1})
    assert "vehicle holds 1" in result.notices[0]
    assert ("even without" in result.notices[1], "conflicting_rules" in result.tables) == (True, False)


def test_a_rule_is_cleared_only_by_a_proof(monkeypatch):
    monkeypatch.setattr(conflicts, "presolve", lambda *_, **__: None)
    run = Run(INSTANCE.replace(max_sites=1, rules=HARMLESS[:1]))
    run.prove_infeasible("Proven.")
    conflicts.explain_conflict(run, lambda instance, run: None)
    assert len(run.findings.tables["conflicting_rules"]) == 2
    assert "Fewer of them may conflict" in run.findings.infeasible


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rule_that_is_broken_within_a_solvers_tolerance_still_holds(solver):
    rents = [{"open": site, "times": times} for site, times in zip("ABC", (3e8, 1e8, 2e8), strict=True)]
    exact = hubroute.solve(INSTANCE, "mip", rules=[APART], price=False).objective
    result = hubroute.solve(
        INSTANCE, "mip", solver=solver, rules=[rule("rents", *rents, at_most=5e8 - 1)], price=False
    )
    assert_proves(result, exact)


@pytest.mark.parametrize("problem", ["hlp", "phc", "phcrp", "lrpspd", "mmlrp", "uphlap"])
def test_a_rule_that_closes_every_site_is_named(problem):
    instance = hubroute.load(f"example-{problem}")
    sites = [node for node, named in zip(instance.ids, instance.rule_sites, strict=True) if named]
    nowhere = rule("nowhere", *({"open": site} for site in sites), at_most=0)
    result = hubroute.solve(instance, rules=[nowhere], workers=1)
    assert result.status == "infeasible"
    assert [row["rule"] for row in result.tables["conflicting_rules"]] == ["'nowhere'"]
