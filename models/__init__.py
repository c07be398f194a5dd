"""Pyomo formulations, in one package for each problem, and the solver interface."""

from hubroute.models.columns import column_family
from hubroute.models.decisions import Families
from hubroute.models.formulation import add_decisions, load_solution, read_solution
from hubroute.models.solvers.interface import Outcome, solve_model
from hubroute.models.startup import defer_scipy
from hubroute.models.user_costs import read_costs
from hubroute.models.user_rules import decision_model, read_rules

defer_scipy()

__all__ = [
    "Families",
    "Outcome",
    "add_decisions",
    "column_family",
    "decision_model",
    "load_solution",
    "read_costs",
    "read_rules",
    "read_solution",
    "solve_model",
]
