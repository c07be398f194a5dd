"""Duals come back in the model's own terms, and no option buys a false proof."""

import pytest
from pyomo import environ as pyo

import hubroute
from hubroute.models import solve_model

from support import CASES, OTHER_SOLVERS, SOLVERS, case, cli

BY_NAME = {solver.values[0]: solver.marks for solver in OTHER_SOLVERS[:4]}


def on(solver, *values):
    return pytest.param(solver, *values, marks=BY_NAME.get(solver, ()))


def production(sense=pyo.maximize, cost_unit=1.0, row_unit=1.0):
    """The optimum is x = 2, y = 6, with the duals 1.5 and 1. Each unit of z would lose 2."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(3))
    m.first = pyo.Constraint(expr=m.x <= 4)
    m.second = pyo.Constraint(expr=row_unit * 2 * m.y <= row_unit * 12)
    m.third = pyo.Constraint(expr=3 * m.x + 2 * m.y + 3 * m.z <= 18)
    m.profit = pyo.Objective(expr=-int(sense) * cost_unit * (3 * m.x + 5 * m.y + m.z), sense=sense)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("solver", SOLVERS + OTHER_SOLVERS)
@pytest.mark.parametrize(("sense", "cost", "row"), [(pyo.maximize, 1, 1), (pyo.minimize, 1e-4, 1e-5)])
def test_duals_are_the_objectives_slopes(solver, sense, cost, row):
    m, unit = production(sense, cost, row), -int(sense) * cost
    assert solve_model(m, solver).status == "optimal"
    found = [m.dual[m.first], m.dual[m.second] * row, m.dual[m.third], m.rc[m.z], m.rc[m.x]]
    assert [value / unit for value in found] == pytest.approx([0, 1.5, 1, -2, 0], abs=1e-7)


def test_a_mips_duals_are_those_with_its_integers_fixed_and_none_outlives_its_solve():
    m = production()
    m.y.domain = pyo.NonNegativeIntegers
    m.stepped = pyo.Var(domain=pyo.RangeSet(0, 6, 3))  # It has the model restated on a copy.
    solve_model(m)
    assert (m.dual[m.third], m.rc[m.y], m.x.value) == pytest.approx((1, 3, 2))
    m.impossible = pyo.Constraint(expr=m.x >= 5)
    assert (solve_model(m).status, len(m.dual), len(m.rc)) == ("infeasible", 0, 0)


@pytest.mark.parametrize(
    ("solver", "option", "setting"),
    [
        on("cbc", "objectiveScale", -1),
        on("cbc", "objectiveS", 1e-9),
        on("cbc", "max", ""),
        on("cbc", "dualT", 0.5),
        on("highs", "user_objective_scale", -40),
        on("highs", "dual_feasibility_tolerance", 1.0),
        on("scip", "numerics/dualfeastol", 1e-3),
        on("gurobi", "ObjScale", 1e12),
        on("glpk", "objbnd", 3),
    ],
)
def test_an_option_that_changes_the_problem_is_refused(solver, option, setting):
    with pytest.raises(hubroute.InputError, match="would not hold"):
        hubroute.solve(CASES / "phc-1.json", "mip", solver=solver, options={option: setting})
    with pytest.raises(hubroute.InputError, match="would not hold"):
        solve_model(production(), solver, options={option: setting})


@pytest.mark.parametrize(("solver", "setting"), [on("glpk", True), on("glpk", "on"), on("glpk", False)])
def test_glpk_takes_its_cuts(solver, setting):
    instance, known = case("hlp-1")
    result = hubroute.solve(instance, "mip", solver=solver, options={"cuts": setting})
    assert result.objective == pytest.approx(known.objective)


def test_export_says_only_what_it_wrote(tmp_path, caplog):
    ran = cli("export", CASES / "phc-1.json", "--out", tmp_path / "model.lp")
    assert (ran.err, caplog.text) == (f"Wrote {tmp_path / 'model.lp'}\n", "")
