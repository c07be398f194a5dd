"""The formulation of a user's problem: the ``model`` of its ``Problem``, tied to its instance."""

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Objective, maximize

from hubroute.core import InputError, Problem
from hubroute.core.registry import find_problem
from hubroute.instances import BaseInstance
from hubroute.instances.rules.fields import TERM_KINDS
from hubroute.models.decisions import Families
from hubroute.models.formulation import Formulation, Hooks, attach


def _cannot_load(*_: object) -> None:
    raise InputError("The problem has no load_solution function.")


def _families(problem: Problem, instance: BaseInstance) -> Families | None:
    """Refuse rules and forced sites that the model could not be told about."""
    needed = {"open"} if instance.open or instance.closed else set()
    needed |= set(instance.rule_terms) if instance.has_rules or instance.has_costs else set()
    if missing := sorted(needed - problem.model_decisions.keys()):
        raise InputError(
            f"The model of {problem.name} cannot honour side rules, cost terms or forced sites. "
            f"Add {', '.join(map(repr, missing))} to the model_decisions of its Problem."
        )
    given = problem.model_decisions
    if unknown := sorted(given.keys() - {*TERM_KINDS}):
        raise InputError(
            f"The model_decisions of {problem.name} name {unknown[0]!r}; give open, assign or drive."
        )
    return Families(given["open"], given.get("assign"), given.get("drive")) if "open" in given else None


def registered_model(instance: BaseInstance) -> ConcreteModel:
    problem = find_problem(instance.problem)
    if problem.model is None or problem.read_solution is None:
        raise InputError(f"The problem {problem.name} has no model. Give its Problem one.")
    families, model = _families(problem, instance), problem.model(instance)
    if not isinstance(model, ConcreteModel):
        raise InputError(f"The model of {problem.name} is {model!r:.60}; return a Pyomo ConcreteModel.")
    if any(objective.sense == maximize for objective in model.component_data_objects(Objective, active=True)):
        raise InputError(f"The model of {problem.name} maximises. Minimise the negative, in the checker too.")
    if families is not None and (instance.open or instance.closed):
        model.forced_sites = ConstraintList()
        for site in np.flatnonzero(instance.sites & (instance.must_open | ~instance.may_open)).tolist():
            model.forced_sites.add(families.open(model, site) == int(instance.must_open[site]))
    load = problem.load_solution or _cannot_load
    # HiGHS can take a lazy row only between two solves.
    solver = "highs" if problem.lazy_rows is None else "scip"
    hooks = Hooks(
        instance,
        load,
        problem.read_solution,
        problem.lazy_rows,
        problem.cuts,
        solver=solver,
        families=families,
    )
    return attach(model, hooks)


FORMULATIONS = {"tight": Formulation(registered_model, lambda _: np.nan)}
