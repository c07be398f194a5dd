"""A formulation keeps its hooks inside a larger model."""

import pyomo.environ as pyo
import pytest
from pyomo import gdp

import hubroute
from hubroute.models import load_solution, read_solution, solve_model
from hubroute.models.phcrp import tsp_model

from support import SOLVERS


def tour_instance(seed):
    return hubroute.generate("phcrp", 9, seed).replace(hubs=1, vehicles_per_hub=1, open=["1"])


@pytest.mark.parametrize("solver", SOLVERS)
def test_lazy_rows_hold_at_any_depth(solver):
    instances = [tour_instance(seed) for seed in (1, 2, 3)]
    top = pyo.ConcreteModel()
    top.week = pyo.Block()
    top.week.monday = tsp_model(instances[0])
    top.week.day = pyo.Block([1, 2], rule=lambda _, day: tsp_model(instances[day]))
    days = [top.week.monday, *top.week.day.values()]
    for day in days:
        day.cost.deactivate()
    top.total = pyo.Objective(expr=sum(day.cost.expr for day in days))
    alone = [solve_model(tsp_model(instance)).objective for instance in instances]
    assert solve_model(top, solver).objective == pytest.approx(sum(alone))
    for day, instance in zip(days, instances, strict=True):
        solution = read_solution(day)
        assert hubroute.check(instance, solution).feasible
        load_solution(day, solution)
        assert pyo.value(sum(day.decisions.drive["2", :])) == 1
    assert solve_model(top.clone(), solver, warm_start=True).warm_start


def test_lazy_rows_in_a_disjunct_are_refused():
    top = pyo.ConcreteModel()
    top.drive, top.stay = gdp.Disjunct(), gdp.Disjunct()
    top.drive.day = tsp_model(tour_instance(1))
    top.either = gdp.Disjunction(expr=[top.drive, top.stay])
    with pytest.raises(hubroute.InputError, match="cannot depend on a disjunct"):
        solve_model(top)
