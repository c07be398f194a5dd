"""A formulation that a user gets holds every network, and only networks, whatever is added to it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import hubroute
from hubroute.models import read_solution, solve_model
from hubroute.models.formulation import formulation

from support import case, seeds
from support.rules import decisions_of


def made(instance, solution, kind, key):
    decisions = decisions_of(instance, solution)
    return key in {"open": decisions.open, "assign": decisions.assign.items(), "drive": decisions.drive}[kind]


def every_decision(model, instance):
    return [
        (kind, *entry) for kind in instance.rule_terms for entry in getattr(model.decisions, kind).items()
    ]


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("name", ["phc-2", "phcrp-2", "lrpspd-2", "mmlrp-1", "hlp-1", "uphlap-2"])
def test_a_network_that_is_poor_for_our_objective_is_in_both_formulations(name, seed):
    instance, rng, poor = case(name)[0], np.random.default_rng(seed), []
    if name.startswith("phcrp"):
        poor.append(hubroute.solve(instance, lambda *_: None, start="random", seed=seed).solution)
    for build in (formulation(instance, which).build for which in ("paper", "tight")):
        model = build(instance)
        decisions = every_decision(model, instance)
        next(model.component_data_objects(pyo.Objective)).deactivate()
        model.random = pyo.Objective(expr=sum(rng.normal(-0.3) * term for *_, term in decisions))
        assert solve_model(model, gap=0.3).objective is not None
        poor.append(solution := read_solution(model))
        assert hubroute.check(instance, solution).feasible
        assert all(
            round(pyo.value(term)) == made(instance, solution, kind, key) for kind, key, term in decisions
        )
    for which, solution in zip(("tight", "tight", "paper")[-len(poor) :], poor, strict=True):
        model = formulation(instance, which).build(instance)
        model.same = pyo.ConstraintList()
        for kind, key, term in every_decision(model, instance):
            model.same.add(term == int(made(instance, solution, kind, key)))
        assert solve_model(model).objective <= hubroute.check(instance, solution).objective * (1 + 1e-6)
