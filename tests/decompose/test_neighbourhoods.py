"""The neighbourhood search on any model, bound propagation, and bounds from unfinished LPs."""

import importlib
import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import hubroute
from hubroute.core import Budget, registry
from hubroute.decompose.neighbourhoods import repair, search
from hubroute.decompose.neighbourhoods.layout import layout_of
from hubroute.decompose.neighbourhoods.subproblems import Compiled
from hubroute.models import solve_model
from hubroute.models.formulation import formulation
from hubroute.models.solvers import highs
from hubroute.models.solvers.dual_bound import dual_bound
from hubroute.models.solvers.matrix import Matrix
from hubroute.models.solvers.propagation import Propagator

from support import ROOT, assert_proves, case, seeds


@pytest.fixture
def textbook(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "textbook")
    monkeypatch.setattr(registry, "_problems", {})

    def generate(module, nodes, seed=1):
        hubroute.register_problem(problem := importlib.import_module(f"textbook.{module}").PROBLEM)
        return problem.generate(nodes, seed)

    return generate


def random_model(seed, domain=pyo.Integers, bounds=(-1, 2)):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(5), domain=domain, bounds=bounds)
    m.cost = pyo.Objective(expr=sum(int(rng.integers(-3, 9)) * x for x in m.x.values()) + 7)
    m.rows = pyo.ConstraintList()
    for _ in range(4):
        total = sum(int(rng.choice([-4, -1, 1, 2, 5])) * m.x[j] for j in rng.choice(5, 3, replace=False))
        low = int(rng.integers(-3, 6))
        m.rows.add((low, total, [None, low, low + 3][rng.integers(3)]))
    return m


@pytest.mark.parametrize("seed", seeds(30))
def test_propagation_and_any_duals_keep_every_solution(seed):
    matrix = Matrix(random_model(seed))
    points = map(np.array, itertools.product(np.arange(-1.0, 3.0), repeat=5))
    solutions = [point for point in points if matrix.first_violation(point) is None]
    bounds = Propagator(matrix.rows, matrix.integer).tightened(matrix.lower, matrix.upper)
    bound = dual_bound(matrix, np.random.default_rng(seed).normal(size=4), matrix.upper)
    for point in solutions:
        assert (bounds[0] <= point).all() and (point <= bounds[1]).all()
        assert bound.value <= matrix.objective(point)
        lower, upper = bound.ranges(matrix, matrix.objective(point))
        assert (lower <= point).all() and (point <= upper).all()


@pytest.mark.parametrize("seed", seeds(30))
def test_rough_duals_bound_an_lp_with_unlimited_columns(seed):
    model = random_model(seed, pyo.Reals, (None if seed % 3 == 0 else 0, None))
    outcome, matrix = solve_model(model), Matrix(model)
    noise = np.random.default_rng(seed).normal(size=4)
    if outcome.status == "optimal":
        duals = highs.estimate_lp(matrix, Budget(), lambda: False).duals
        for size in (1e-4, 1.0):
            assert dual_bound(matrix, duals + size * noise, matrix.point()).value <= outcome.objective + 1e-9
    elif outcome.status == "unbounded":
        assert dual_bound(matrix, noise, np.zeros(5)).value == -np.inf


def test_an_unfinished_lp_gives_a_bound(textbook, monkeypatch):
    instance = textbook("open_routes", 15)
    model = formulation(instance, "tight").build(instance)
    exact = solve_model(model, relax=True).objective
    monkeypatch.setattr(highs, "LARGE_LP_NONZEROS", 0)
    assert solve_model(model, relax=True).objective == pytest.approx(exact)
    unfinished = solve_model(model, relax=True, options={"ipm_iteration_limit": 2})
    assert unfinished.status == "unknown"
    assert 0.99 * exact < unfinished.bound <= exact


@pytest.mark.parametrize(
    ("module", "nodes"), [("facilities", 12), ("open_routes", 8), ("hub_trucks", 5), ("network_design", 4)]
)
def test_a_plug_in_with_only_a_model_is_searched_and_proven(textbook, module, nodes):
    instance = textbook(module, nodes)
    optimum = hubroute.solve(instance, "mip").objective
    found, again = (hubroute.solve(instance, "search", iterations=6) for _ in range(2))
    assert found.solution == again.solution
    assert found.bound <= optimum + 1e-6 and found.objective <= 1.1 * optimum
    proven = hubroute.solve(instance, iterations=1)
    assert_proves(proven, optimum)
    assert proven.notices == ()


@pytest.mark.parametrize("workers", [1, 2])
def test_an_easy_or_impossible_model_ends_early(textbook, workers):
    instance = textbook("facilities", 12)
    full = instance.replace(nodes=[dict(node) | {"demand": 3 * node.demand} for node in instance.nodes])
    for method in ("auto", "search"):
        assert hubroute.solve(instance, method, workers=workers, time_limit=600).status == "optimal"
        assert hubroute.solve(full, method, workers=workers, time_limit=600).status == "infeasible"


def test_a_bare_model_keeps_its_lazy_rows_and_its_sense():
    places = dict(zip("abcdefghijkl", np.random.default_rng(2).random((12, 2)), strict=True))
    far = {(a, b): float(np.linalg.norm(places[a] - places[b])) for a, b in itertools.permutations(places, 2)}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(far), domain=pyo.Binary)
    m.saving = pyo.Objective(expr=-sum(far[arc] * m.x[arc] for arc in far), sense=pyo.maximize)
    m.left = pyo.Constraint(list(places), rule=lambda m, a: sum(m.x[a, :]) == 1)
    m.entered = pyo.Constraint(list(places), rule=lambda m, a: sum(m.x[:, a]) == 1)

    def subtours(m):
        for part in nx.connected_components(nx.Graph(arc for arc in far if m.x[arc].value > 0.5)):
            if len(part) < len(places):
                yield sum(m.x[arc] for arc in itertools.permutations(sorted(part), 2)) <= len(part) - 1

    best = solve_model(m, lazy=subtours).objective
    for distances in (None, far):
        outcome = hubroute.search_model(m, lazy=subtours, iterations=15, distances=distances)
        assert not list(subtours(m))
        assert outcome.objective == pytest.approx(best) == pyo.value(m.saving)
        assert outcome.bound >= best - 1e-9


def test_repair_builds_a_solution_from_nothing(textbook):
    instance = textbook("open_routes", 14)
    matrix = Matrix(formulation(instance, "tight").build(instance))
    zeros, layout = np.zeros(len(matrix.cost)), layout_of(matrix, None, {})
    rng = np.random.default_rng(0)
    point = repair.repaired(
        Compiled(matrix), layout.family, zeros, zeros + 0.1, Budget(), lambda: False, rng, 100
    )
    assert matrix.first_violation(point) is None


@pytest.mark.parametrize("name", ["hlp-1", "hlp-3", "phc-1", "costs-1"])
def test_the_matheuristic_of_our_own_problems(name, monkeypatch):
    instance, known = case(name)
    monkeypatch.setattr(search, "STALL", 3)
    assert_proves(hubroute.solve(instance, "matheuristic", time_limit=600, price=False), known.objective)


@pytest.mark.parametrize("seed", seeds(12))
def test_odd_models_get_the_solvers_answer(seed):
    """General, negative and unlimited integers, plain LPs, and models without a solution or an optimum."""
    domain, bounds = [pyo.Integers, pyo.Integers, pyo.Reals][seed % 3], [(-1, 2), (-4, None)][seed % 2]
    expected = solve_model(random_model(seed, domain, bounds))
    found = hubroute.search_model(random_model(seed, domain, bounds), distances=np.ones((5, 5)))
    assert (found.status, found.objective) == (expected.status, pytest.approx(expected.objective))
