"""Pyomo constraints on ``model.decisions``, and the rules that they become."""

import dataclasses

import pyomo.environ as pyo
import pytest

import hubroute
from hubroute import InputError
from hubroute.core.registry import find_problem, resolve
from hubroute.models import decision_model, load_solution, read_rules, read_solution, solve_model
from hubroute.models.formulation import Formulation, attach, formulation
from hubroute.models.lrpspd import FORMULATIONS, tight_model

from support import case, seeds
from support.rules import decisions_of, random_rules

EVERY_FORMULATION = [
    (problem, name) for problem in hubroute.PROBLEMS for name in resolve(find_problem(problem).formulations)
]


def plain(rules):
    return [rule.model_dump(exclude_defaults=True) for rule in rules]


@pytest.fixture
def depots():
    """The depots are A, B and C, and the customers D to I."""
    return case("lrpspd-1")[0]


@pytest.mark.parametrize(("problem", "name"), EVERY_FORMULATION)
def test_every_formulation_offers_the_same_decisions(problem, name):
    instance, known = case(f"{problem}-2")
    model, made = formulation(instance, name).build(instance), decisions_of(instance, known.solution)
    assert read_rules(model) == ()
    true = {"open": made.open, "assign": made.assign.items(), "drive": made.drive}
    light = decision_model(instance)
    for kind in instance.rule_terms:
        family = getattr(model.decisions, kind)
        terms_by_key = family.items()
        load_solution(model, known.solution)
        assert {key for key, term in terms_by_key if pyo.value(term) > 0.5} == set(true[kind])
        for one in (model, light):
            terms = enumerate(getattr(one.decisions, kind).values(), 1)
            one.add_component(f"all {kind}", pyo.Constraint(expr=sum(n * term for n, term in terms) <= 5))
    for full, plainly in zip(read_rules(model), read_rules(light), strict=True):
        assert hubroute.check(instance.replace(rules=[full]), known.solution) == hubroute.check(
            instance.replace(rules=[plainly]), known.solution
        )


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_constraints_added_to_a_formulation_give_the_optimum_of_the_same_rules(problem, seed):
    """The formulation was built without knowing of them, so it must not have pruned what they need."""
    instance, known = case(f"{problem}-{1 + seed % 5}")
    model = formulation(instance, "paper" if seed % 4 == 3 else "tight").build(instance)
    (rule,) = instance.replace(rules=random_rules(instance, known.solution, seed, 1)).rules
    total = sum(t.times * getattr(model.decisions, t.kind)[getattr(t, t.kind)] for t in rule.terms)
    model.mine = pyo.Constraint(expr=(rule.at_least, total, rule.at_most))
    outcome, result = solve_model(model), hubroute.solve(model, "mip", price=False)
    assert (outcome.status, outcome.objective) == (result.status, pytest.approx(result.objective))


def test_one_constraint_gives_one_optimum_on_the_model_and_as_a_rule(depots, tmp_path):
    def constrained(m):
        m.apart = pyo.Constraint(expr=m.decisions.open["A"] + m.decisions.open["C"] <= 1)
        return m

    outcome = solve_model(model := constrained(tight_model(depots)))
    by_rules = hubroute.solve(depots, "mip", rules=constrained(decision_model(depots)), price=False)
    by_model = hubroute.solve(model.clone(), "mip", price=False)
    assert outcome.objective == pytest.approx(by_rules.objective) == by_model.objective
    assert by_rules.objective > case("lrpspd-1")[1].objective
    ruled = depots.replace(rules=read_rules(model))
    assert by_rules.fingerprint == ruled.fingerprint() == depots.replace(**by_rules.changes).fingerprint()
    assert hubroute.check(ruled, read_solution(model)).feasible


@pytest.mark.parametrize("build", [decision_model, tight_model])
def test_every_way_to_write_a_row(build, depots):
    m = build(depots.replace(closed=["B"]))
    d = m.decisions
    m.most = pyo.Param(initialize=2, mutable=True)
    m.both = pyo.Expression(expr=d.open["A"] + d.open["B"])
    m.part = pyo.Block()
    m.part.ranged = pyo.Constraint(expr=(2, 1 + m.both, m.most + 1))
    m.linked = pyo.Constraint(["D"], rule=lambda m, i: 3 * d.drive[i, "E"] == -d.assign[i, "B"])
    m.sliced = pyo.Constraint(expr=sum(d.assign["D", :]) >= 1)
    m.each = pyo.Constraint(d.open, rule=lambda m, k: pyo.Constraint.Skip)
    m.off = pyo.Constraint(expr=d.open["A"] <= 0)
    m.off.deactivate()
    d.open["C"].fix(0)
    rules = {rule.name: rule for rule in read_rules(m)}
    assert (rules["part.ranged"].at_least, rules["part.ranged"].at_most) == (1, 2)
    assert plain(rules["part.ranged"].terms) == [{"open": "A"}, {"open": "B"}]
    assert plain(rules["linked[D]"].terms) == [{"drive": ("D", "E"), "times": 3}, {"assign": ("D", "B")}]
    assert [term.assign[1] for term in rules["sliced"].terms] == ["A", "B", "C"]
    assert plain(rules.values())[-1] | {"name": ""} == {
        "name": "",
        "terms": ({"open": "C"},),
        "at_least": 0,
        "at_most": 0,
    }
    assert len(rules) == 4


def test_positional_variables_keep_their_meaning(depots):
    m = tight_model(depots)
    m.mine = pyo.Constraint(expr=m.drive[0, 4] <= m.open[0])
    m.open[1].setub(0)
    mine, bounded = read_rules(m)
    assert plain(mine.terms) == [{"drive": ("A", "E")}, {"open": "A", "times": -1}]
    assert (bounded.terms[0].open, bounded.at_most) == ("B", 0)


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        (lambda d: d.open["Z"], "no node has the id 'Z'"),
        (lambda d: d.assign[:, "Z"], "no node has the id 'Z'"),
        (lambda d: d.open["D"], "no candidate site"),
        (lambda d: d.open[0], "as text"),
        (lambda d: d.assign["A", "D"], "customer first"),
        (lambda d: d.assign["A", :], "order"),
        (lambda d: d.assign["D"], r"assign\[node, site\]"),
        (lambda d: d.drive["A", "B"], "between the two sites"),
    ],
)
def test_a_decision_that_does_not_exist_is_refused_at_once(use, expected, depots):
    with pytest.raises(InputError, match=expected):
        use(decision_model(depots).decisions)


def test_a_family_that_the_problem_lacks_is_refused():
    drive = decision_model(case("phc-1")[0]).decisions.drive
    for use in (list, lambda family: family["A", "B"]):
        with pytest.raises(InputError, match="has no drive decisions"):
            use(drive)


def add(component):
    return lambda m: m.add_component("mine", component(m, m.decisions))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (add(lambda m, d: pyo.Constraint(expr=d.open["A"] * d.open["B"] <= 0)), "mine is not linear"),
        (add(lambda m, d: pyo.Constraint(expr=m.fleet <= 2)), "fleet is no decision"),
        (add(lambda m, d: pyo.Constraint(expr=0 * d.open["A"] >= 1)), "never hold"),
        (add(lambda m, d: pyo.Objective(expr=m.fleet)), "mine cannot become a cost"),
        (add(lambda m, d: pyo.SOSConstraint(var=m.open, sos=1)), "SOSConstraint mine"),
        (lambda m: m.enough_vehicles.deactivate(), "Constraint enough_vehicles"),
        (lambda m: m.enough_vehicles.set_value(m.fleet >= 5), "Constraint enough_vehicles"),
        (lambda m: m.fleet.fix(5), "fleet is no decision"),
    ],
)
def test_what_cannot_be_a_rule_is_refused_and_not_dropped(change, expected, depots):
    change(m := tight_model(depots))
    with pytest.raises(InputError, match=expected):
        hubroute.solve(m)


def test_a_formulation_that_leaves_the_rules_out_is_refused(depots, monkeypatch, tmp_path):
    def forgetful(instance):
        model = tight_model(depots)
        return attach(model, dataclasses.replace(model.hooks, families=None))

    monkeypatch.setitem(FORMULATIONS, "tight", Formulation(forgetful, lambda _: 0))
    ruled = depots.replace(max_sites=2)
    for use in (
        lambda: hubroute.solve(ruled, "mip"),
        lambda: hubroute.solve(ruled, "relaxation"),
        lambda: hubroute.export(ruled, tmp_path / "model.lp"),
    ):
        with pytest.raises(InputError, match="cannot honour side rules"):
            use()
