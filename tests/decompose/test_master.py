import math
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from hubroute.decompose.column_generation import Priced, Stabilisation, generate_columns
from hubroute.decompose.master import (
    Master,
    PseudoCosts,
    Row,
    choose_branch,
    cut_and_price,
    explicit_model,
    linear_row,
    split,
)
from hubroute.models import solve_model
from hubroute.models.columns import column_family
from hubroute.models.solvers.matrix import StoppedError

from support import seeds

ITEMS = 8
SETS = np.array([items for items in np.ndindex((2,) * ITEMS) if 2 <= sum(items) <= 3])


@dataclass(frozen=True, eq=False, kw_only=True)
class Triple(Row):
    members: list

    @staticmethod
    def coefficients(rows, data):
        return np.column_stack([SETS[data[:, 0]][:, row.members].sum(axis=1) // 2 for row in rows])


class Partitioning:
    """Cover each item once with at most ``most`` sets of two or three items. Pricing scans a list."""

    def __init__(self, seed, most=4, free=False):
        self.most, self.costs = most, np.random.default_rng(seed).uniform(10, 100, len(SETS)) * (not free)
        m = pyo.ConcreteModel()
        m.sets = column_family(covers=np.zeros(ITEMS), number=3.0 * (not free))
        m.once = pyo.Constraint(range(ITEMS), rule=lambda m, i: m.sets.covers[i] == 1)
        m.few = pyo.Constraint(expr=m.sets.number[0] <= most)
        m.cost = pyo.Objective(expr=int(not free) * (7 + 2 * m.sets.number[0]))
        self.master = Master(m, widths=1.0)
        compiled, each = self.master.compiled, np.arange(len(SETS))[:, None]
        terms = (each, compiled.positions(m.sets.covers), SETS), (each, compiled.positions(m.sets.number), 1)
        self.totals, self.data = compiled.totals(len(SETS), *terms), each

    def price(self, duals, level=1):
        reduced = self.costs + self.totals @ self.master.reduced_costs(duals)
        triples, prices = self.master.rows_of(Triple, duals)
        reduced -= Triple.coefficients(triples, self.data) @ prices if triples else 0.0
        seen = range(0, len(reduced), 1 if level else 3)
        new = sorted((c for c in seen if reduced[c] < -1e-7), key=reduced.__getitem__)[:2]
        added = self.master.add_columns(self.totals[new], self.costs[new], self.data[new])
        return Priced(
            added, self.master.bound(duals) + self.most * min(0, reduced.min()) if level else -math.inf
        )

    def violated_triples(self, _):
        rows = [Triple(members=list(three), upper=1) for three in combinations(range(ITEMS), 3)]
        activities = self.master.weights @ Triple.coefficients(rows, self.master.columns.data)
        return [row for row, activity in zip(rows, activities, strict=True) if activity > 1 + 1e-6][:3]

    def optimum(self, triples=()):
        lines = [np.ones(len(SETS)), *(SETS[:, three].sum(axis=1) // 2 for three in triples)]
        limits = [self.most] + [1] * len(triples)
        return 7 + linprog(self.costs + 5, lines, limits, SETS.T, np.ones(ITEMS)).fun


@pytest.mark.parametrize("smoothing", [0, 0.8])
@pytest.mark.parametrize("seed", seeds(3))
def test_bounds_rise_to_the_optimum_of_the_whole_lp(seed, smoothing):
    problem, bounds = Partitioning(seed, most=3), []
    master, stabilisation = problem.master, Stabilisation(smoothing=smoothing, few_columns=seed % 2)
    found = generate_columns(
        master, problem.price, levels=2, stabilisation=stabilisation, on_bound=bounds.append
    )
    assert found.converged
    assert [found.bound, bounds[-1], master.objective] == pytest.approx([problem.optimum()] * 3)
    assert bounds == sorted(bounds)
    assert master.compiled.part(master.point(), master.compiled.model.sets.covers) == pytest.approx(1)


@pytest.mark.parametrize("seed", seeds(4))
def test_cuts_on_columns_reach_the_lp_with_all_of_them_and_are_exported(seed):
    problem = Partitioning(seed)
    found = cut_and_price(problem.master, problem.price, problem.violated_triples, levels=2)
    assert found.bound == pytest.approx(problem.optimum(list(combinations(range(ITEMS), 3))))
    problem.master.drop_slack_cuts()
    model = explicit_model(problem.master)
    model.generated.use.domain = pyo.NonNegativeReals
    assert solve_model(model, solver="highs").objective == pytest.approx(found.bound)


def test_a_column_enters_once_however_its_data_is_filled_up():
    problem = Partitioning(0)
    master, totals = problem.master, problem.totals[[0, 0]]
    assert master.add_columns(totals, 1.0, [[1, 2], [2, 1]]) == 2
    assert master.add_columns(totals, 1.0, [[1, 2, 2], [1, 2, 3]]) == 1
    assert master.columns.data.tolist() == [[1, 2, 2], [2, 1, 1], [1, 2, 3]]


@pytest.mark.parametrize(("free", "cutoff"), [(True, 1e-6), (False, 1e4)])
def test_an_infeasible_lp_passes_any_cutoff_with_a_certificate(free, cutoff):
    problem = Partitioning(0, most=2, free=free)
    found = generate_columns(problem.master, problem.price, levels=2, enough=lambda bound: bound > cutoff)
    assert problem.price(found.duals).bound == found.bound > cutoff


def test_it_stops_when_asked_and_when_the_time_is_up():
    problem, calls = Partitioning(1), count()
    found = generate_columns(problem.master, lambda y, _: problem.price(y), stop=lambda: next(calls) == 2)
    assert not found.converged
    assert -math.inf < found.bound < problem.optimum()
    problem.master.budget.cancel()
    with pytest.raises(StoppedError):
        generate_columns(problem.master, problem.price, levels=2)


def knapsack():
    m = pyo.ConcreteModel()
    m.take, m.extra = pyo.Var(range(4), within=pyo.Binary), pyo.Var(within=pyo.NonNegativeReals)
    m.first = pyo.Constraint(expr=2 * m.take[0] + 2 * m.take[1] + m.extra >= 1)
    m.second = pyo.Constraint(expr=2 * m.take[2] + 2 * m.take[3] >= 1)
    m.cost = pyo.Objective(expr=2 * m.take[0] + 3 * m.take[1] + 20 * m.take[2] + 30 * m.take[3] + 9 * m.extra)
    return m


def test_any_duals_give_a_valid_bound_and_infeasibility_is_proven():
    master = Master(model := knapsack())
    assert cut_and_price(master).bound == pytest.approx(11)
    guesses = np.random.default_rng(0).normal(3, 8, (50, 2))
    assert max(master.bound(master.with_valid_signs(duals)) for duals in guesses) <= 11
    take = master.compiled.positions(model.take)
    master.set_bounds(take[:2], 0, 0)
    assert cut_and_price(master).bound == pytest.approx(19)
    master.add_rows([linear_row((take[2:], 1), upper=0.25)])
    assert cut_and_price(master).bound == math.inf
    master.load_rows([])
    master.set_bounds(take[2:], 0, 0)
    assert not master.solve()


@pytest.mark.parametrize("pseudo_costs", [None, PseudoCosts()])
def test_strong_branching_picks_the_larger_gain_and_leaves_the_master_alone(pseudo_costs):
    master = Master(model := knapsack())
    master.solve()
    take = master.compiled.positions(model.take)
    values, rows = master.point()[take], [linear_row((position, 1)) for position in take]
    assert choose_branch(master, values, rows.__getitem__, 100, pseudo_costs=pseudo_costs, keys=range(4)) == 2
    assert not master.rows
    bounds = []
    for decision in split(rows[2], values[2]):
        master.load_rows([decision])
        bounds.append(cut_and_price(master).bound)
    assert bounds == pytest.approx([16, 21])
