"""Pyomo objectives on ``model.decisions`` become cost terms."""

import pyomo.environ as pyo
import pytest

import hubroute
from hubroute.models import decision_model, read_costs, solve_model
from hubroute.models.lrpspd import tight_model

from support import assert_proves, case


def extra(m):
    """Tolls of either sign, and a price for moving each customer away from the first depot."""
    d = m.decisions
    tolls = sum((at % 7 - 2) * 3 * leg for at, leg in enumerate(d.drive.values()))
    return tolls + sum(25 * (1 - kept) for kept in d.assign[:, next(iter(d.open))])


def test_every_way_to_write_a_cost_gives_the_models_own_optimum():
    instance = case("lrpspd-1")[0]
    changed, replaced, beside, bare = (*(tight_model(instance) for _ in range(3)), decision_model(instance))
    changed.cost.expr += extra(changed)
    replaced.cost.deactivate()
    replaced.mine = pyo.Objective(expr=replaced.cost.expr + extra(replaced))
    beside.mine = pyo.Objective(expr=extra(beside))
    bare.mine = pyo.Objective(expr=-extra(bare), sense=pyo.maximize)
    optimum = solve_model(changed).objective
    for model in (changed, replaced, beside, bare):
        result = hubroute.solve(model, "mip")
        assert_proves(result, optimum)
    assert "mine" in result.breakdown
    assert instance.replace(costs=read_costs(bare)).fingerprint() == result.fingerprint


def test_many_terms_become_matrices():
    instance = hubroute.generate("lrpspd", 20, 1)
    m, at = decision_model(instance), instance.index
    m.km = pyo.Objective(
        expr=sum(instance.matrix[at[a], at[b]] * x for (a, b), x in m.decisions.drive.items())
    )
    (cost,) = read_costs(m)
    solution = hubroute.solve(instance, lambda *_: None, start="greedy").solution
    parts = hubroute.check(instance.replace(costs=[cost]), solution).breakdown
    assert (cost.terms, parts["km"]) == ((), pytest.approx(parts["distance"]))


def test_a_constant_that_no_decision_can_carry_is_refused():
    m = decision_model(case("hndp-1")[0])
    m.mine = pyo.Objective(expr=5 + sum(m.decisions.open.values()))
    with pytest.raises(hubroute.InputError, match="constant of 5"):
        read_costs(m)
