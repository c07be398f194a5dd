import itertools
import os
import signal
import threading

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

from hubroute import InputError
from hubroute.core import Budget
from hubroute.models import solve_model
from hubroute.models.solvers.lp import LinearProgram

from support import OTHER_SOLVERS, SOLVERS, seeds

both_solvers = pytest.mark.parametrize("solver", SOLVERS)
every_solver = pytest.mark.parametrize("solver", [*SOLVERS, *OTHER_SOLVERS])
interruptible = pytest.mark.parametrize("solver", [*SOLVERS, *OTHER_SOLVERS[:2]])


def knapsack():
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(4), domain=pyo.Binary)
    m.weight = pyo.Var(bounds=(0, 10))
    m.weighed = pyo.Constraint(expr=m.weight == sum(w * m.take[i] for i, w in enumerate([5, 4, 6, 3])))
    m.worth = pyo.Objective(
        expr=7 + sum(v * m.take[i] for i, v in enumerate([10, 40, 30, 50])), sense=pyo.maximize
    )
    return m


def market_split():
    """Easy to satisfy and far too hard to prove (Cornuéjols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary, initialize=0)
    m.short = pyo.Var(range(6), domain=pyo.NonNegativeReals)
    m.split = pyo.Constraint(
        range(6), rule=lambda m, i: weights[i] @ list(m.x.values()) + m.short[i] == weights[i].sum() // 2
    )
    m.cost = pyo.Objective(expr=1 + sum(m.short.values()))
    return m


@every_solver
def test_maximises_and_reports_progress(solver):
    m, seen, bounds = knapsack(), [], []
    outcome = solve_model(m, solver, on_solution=lambda m: seen.append(m.worth()), on_bound=bounds.append)
    assert (outcome.status, outcome.warm_start) == ("optimal", None)
    assert (outcome.objective, outcome.bound, seen[-1], bounds[-1], m.worth()) == pytest.approx([97] * 5)


@every_solver
def test_relaxation(solver):
    assert solve_model(knapsack(), solver, relax=True).bound == pytest.approx(112)


@every_solver
def test_infeasible(solver):
    m = knapsack()
    m.odd = pyo.Constraint(expr=m.weight == 2)
    outcome = solve_model(m, solver)
    assert (outcome.status, outcome.objective, outcome.bound) == ("infeasible", None, None)


@every_solver
@pytest.mark.parametrize(("cutoff", "status", "bound"), [(90, "optimal", 97), (99, "infeasible", 99)])
def test_cutoff_caps_the_bound(solver, cutoff, status, bound):
    outcome = solve_model(knapsack(), solver, cutoff=cutoff)
    assert (outcome.status, outcome.bound) == (status, pytest.approx(bound))


@every_solver
@pytest.mark.parametrize(("taken", "accepted"), [([1, 1, 0, 0], True), ([1, 1, 1, 0], False)])
def test_warm_start_is_completed_or_refused_by_name(solver, taken, accepted):
    m = knapsack()
    m.take.set_values(dict(enumerate(taken)))
    m.weight.value = 0
    outcome = solve_model(m, solver, warm_start=True)
    assert (outcome.warm_start, outcome.objective) == (accepted and solver != "glpk", pytest.approx(97))
    assert accepted or "weighed" in outcome.warm_start_refusal


@every_solver
def test_time_limit_keeps_start_and_bound(solver):
    outcome = solve_model(market_split(), solver, time_limit=0.5, warm_start=True)
    assert outcome.status == "feasible"
    assert outcome.warm_start is not False or solver == "glpk"
    assert outcome.bound is None or outcome.bound <= 1 + 1e-6 < outcome.objective


@interruptible
def test_ctrl_c_keeps_the_incumbent(solver):
    once = threading.Lock()

    def press(_):
        if once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        m = market_split()
        outcome = solve_model(m, solver, time_limit=3600, on_solution=press)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (outcome.status, outcome.objective) == ("feasible", pytest.approx(m.cost()))


@pytest.mark.parametrize(
    ("solver", "seed"),
    [(solver, seed) for solver in SOLVERS for seed in seeds(25)]
    + [
        pytest.param(*getattr(solver, "values", [solver]), seed, marks=getattr(solver, "marks", ()))
        for solver in OTHER_SOLVERS
        for seed in seeds(5)
    ],
)
def test_lazy_rows_of_any_sign_agree_with_enumeration(solver, seed):
    """The visible model is symmetric and barely locked, which invites every wrong dual reduction."""
    rng = np.random.default_rng(seed)
    cost, hidden, limit = rng.integers(-2, 3, 8), rng.integers(-4, 5, (6, 8)), rng.integers(-3, 4, 6)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), domain=pyo.Binary)
    m.some = pyo.Constraint(expr=sum(m.x.values()) <= 6)
    m.cost = pyo.Objective(expr=cost @ list(m.x.values()))
    points = np.array([x for x in itertools.product((0, 1), repeat=8) if sum(x) <= 6])
    feasible = points[(points @ hidden.T <= limit).all(axis=1)]
    seen = []
    outcome = solve_model(
        m,
        solver,
        lazy=lambda m: (row @ list(m.x.values()) <= most for row, most in zip(hidden, limit, strict=True)),
        on_solution=lambda m: seen.append([round(x.value) for x in m.x.values()]),
    )
    assert all(x in feasible.tolist() for x in seen)
    if len(feasible):
        assert outcome.status == "optimal"
        assert (outcome.objective, outcome.bound) == pytest.approx([(feasible @ cost).min()] * 2, abs=1e-6)
    else:
        assert outcome.status == "infeasible"


@every_solver
def test_error_in_a_callback_reaches_the_caller(solver):
    with pytest.raises(ZeroDivisionError):
        solve_model(knapsack(), solver, lazy=lambda m: [1 / 0])


@pytest.mark.parametrize("solver", [*SOLVERS, *OTHER_SOLVERS[:-1]])
def test_unknown_option_is_refused(solver):
    with pytest.raises(InputError, match="no_such"):
        solve_model(knapsack(), solver, options={"no_such": 1})


def test_nonlinear_model_is_refused():
    m = knapsack()
    m.product = pyo.Constraint(expr=m.take[0] * m.take[1] <= 0)
    with pytest.raises(InputError, match="not linear"):
        solve_model(m)


def knapsack_program():
    program = LinearProgram()
    program.add_rows(-np.inf, 10, [((), ())])
    program.add_columns([-10, -40, -30, -50], [([0], weight) for weight in (5, 4, 6, 3)], upper=1)
    return program


def test_linear_program_takes_changes():
    program = knapsack_program()
    assert (program.solve(Budget(60)), program.objective) == ("optimal", pytest.approx(-105))
    assert program.solution().duals == pytest.approx([-5])
    program.add_rows(-np.inf, 1, [([1, 3], 1.0)])
    program.add_columns(-1.0, [([1], [0.0])], upper=2)
    assert (program.solve(), program.objective) == ("optimal", pytest.approx(-84))
    program.set_column_bounds([0, 2], 1, 1)
    assert program.solve() == "infeasible"


@both_solvers
@pytest.mark.parametrize("seconds", [0.2, 0.4])
def test_a_limit_that_strikes_inside_an_lp_proves_nothing(solver, seconds):
    """While SCIP frees the unfinished tree, it announces a dual bound equal to its incumbent."""
    rng = np.random.default_rng(1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1500), domain=pyo.Binary, initialize=1)
    m.covered = pyo.Constraint(
        range(1500), rule=lambda m, _: sum(m.x[j] for j in rng.choice(1500, 8).tolist()) >= 1
    )
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    bounds = [0]
    options = {"presolving/maxrounds": 0} if solver == "scip" else {}
    outcome = solve_model(
        m, solver, time_limit=seconds, warm_start=True, on_bound=bounds.append, options=options
    )
    assert outcome.status != "optimal"
    assert max(bounds) < 250


@every_solver
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize(("weight", "status"), [(3, "unbounded"), (2, "infeasible")])
def test_unbounded_is_told_from_infeasible(solver, domain, weight, status):
    m = knapsack()
    m.bonus = pyo.Var(domain=domain)
    m.worth.expr += m.bonus
    m.odd = pyo.Constraint(expr=m.weight == weight)
    outcome = solve_model(m, solver)
    assert (outcome.status, outcome.objective, outcome.bound) == (status, None, None)


@every_solver
def test_an_unbounded_lp(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, None))
    m.row = pyo.Constraint(expr=m.x[0] - m.x[1] <= 1)
    m.cost = pyo.Objective(expr=-m.x[0])
    assert solve_model(m, solver).status == "unbounded"


@every_solver
def test_ranges_negative_bounds_and_unused_variables(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Integers, bounds=(None, -2.5)), pyo.Var(domain=pyo.Integers)
    m.idle, m.third = pyo.Var(bounds=(3, 4)), pyo.Var()
    m.apart = pyo.Constraint(expr=(7.5, m.y - m.x, 12.5))
    m.thirds = pyo.Constraint(expr=3 * m.third == m.y + 1e6)
    m.cost = pyo.Objective(expr=m.y - 2 * m.x)
    outcome = solve_model(m, solver)
    assert (outcome.status, m.x.value, m.y.value) == ("optimal", pytest.approx(-3), pytest.approx(5))
    assert 3 <= m.idle.value <= 4
    assert m.third.value == pytest.approx(1000005 / 3, rel=1e-12)


@every_solver
def test_the_log_goes_to_standard_error_and_only_on_request(solver, capfd):
    solve_model(knapsack(), solver)
    assert capfd.readouterr() == ("", "")
    solve_model(knapsack(), solver, log=True)
    out, err = capfd.readouterr()
    assert (out, "optimal" in err.lower()) == ("", True)


@pytest.mark.parametrize("solver", [*SOLVERS, *OTHER_SOLVERS[:-2]])
def test_an_option_reaches_the_solver(solver):
    names = {"highs": "mip_max_nodes", "scip": "limits/nodes", "gurobi": "NodeLimit", "cbc": "maxNodes"}
    options = {names.get(solver, "mip.limits.nodes"): 1}
    outcome = solve_model(market_split(), solver, time_limit=3600, warm_start=True, options=options)
    assert (outcome.status, outcome.warm_start, outcome.bound) == (
        "feasible",
        True,
        pytest.approx(1, abs=1e-3),
    )


@pytest.mark.parametrize("solver", OTHER_SOLVERS[:2])
def test_a_model_beyond_the_licence_gets_one_line(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2500), domain=pyo.Binary)
    m.cost = pyo.Objective(expr=-sum(m.x.values()))
    try:
        assert solve_model(m, solver).objective == -2500
    except InputError as refusal:
        assert "size limits" in str(refusal)
        assert "\n" not in str(refusal)


@pytest.mark.parametrize(("name", "expected"), [("true", "not a solver"), ("baron", "not installed")])
def test_a_missing_solver_gets_one_line(name, expected, capfd):
    with pytest.raises(InputError, match=expected):
        solve_model(knapsack(), name)
    assert capfd.readouterr() == ("", "")


def test_our_solves_and_the_users_may_differ_in_threads():
    def users_solve(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    def ours():
        program = knapsack_program()
        return program.solve(), solve_model(knapsack(), "highs").status

    try:
        assert ours() == ("optimal", "optimal")
        assert users_solve(2)
        assert ours() == ("optimal", "optimal")
        assert users_solve(2)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_change_that_highs_refuses_is_not_passed_over():
    program = knapsack_program()
    with pytest.raises(ValueError, match="refused"):
        program.set_column_bounds([99], 0, 0)
    program.set_column_bounds([], 0, 0)
    program.set_row_bounds([], 0, 0)
    program.set_costs([], 0)
    program.delete_rows([])
    program.delete_columns([])
    program.add_columns([], [])
    assert program.solve() == "optimal"
