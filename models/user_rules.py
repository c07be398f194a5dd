"""Turn a user's Pyomo constraints on ``model.decisions`` into side rules."""

import math
from collections.abc import Iterator
from typing import Any

from pyomo import core as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from hubroute.core import InputError
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance
from hubroute.instances.rules.fields import Rule
from hubroute.models.as_built import AsBuilt
from hubroute.models.by_id import Decision, DecisionsById, term_fields
from hubroute.models.solvers.transforming import restrictions

_INSTEAD = "Write it on model.decisions, or solve this model with solve_model."


def decision_model(instance: BaseInstance) -> pyo.ConcreteModel:
    """Return a model with nothing but ``decisions.open``, ``.assign`` and ``.drive``, at any size at once.

    Add linear constraints and objectives on them, and pass it to ``hubroute.solve`` as ``rules``.
    """
    if not isinstance(instance, BaseInstance):
        raise InputError(f"{instance!r:.60} is no instance. Pass what hubroute.load returns.")
    model = pyo.ConcreteModel(instance.name)
    model.decided = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
    model.decisions, model.as_built = DecisionsById(model, instance, None), AsBuilt(model)
    return model


def decisions_of(model: Any) -> DecisionsById:
    if not isinstance(decisions := getattr(model, "decisions", None), DecisionsById):
        raise InputError(
            "This model has no decisions that rules can name. Begin with decision_model(instance)."
        )
    return decisions


class Translator:
    """Puts a stand-in for each decision, since the model's own term may be fixed, a number or a long sum."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._decisions = decisions = decisions_of(model)
        self._formulated, self._searched = decisions.formulated, False
        self._stand_ins = pyo.Var(pyo.Any, dense=False) if self._formulated else model.decided
        self._stand_ins.construct()
        self._known = {id(term): self._stand_ins[decision] for decision, term in decisions.used.items()}

    def _search(self) -> None:
        """Find the variables that are a decision, for a user who named them by position."""
        decisions, self._searched = self._decisions, True
        for kind in decisions.instance.rule_terms:
            for key in getattr(decisions, kind):
                decision: Decision = (kind, key) if kind == "open" else (kind, *key)
                if getattr(found := decisions.expression(decision), "ctype", None) is pyo.Var:
                    self._known.setdefault(id(found), self._stand_ins[decision])

    def terms(self, name: str, body: Any, goal: str) -> tuple[dict[Decision, float], float]:
        """Return the coefficient of each decision, and the constant."""
        replaced = replace_expressions(body, self._known) if self._formulated else body
        # A fixed variable is a decision like any other.
        fixed = [variable for variable in identify_variables(replaced) if variable.fixed]
        for variable in fixed:
            variable.fixed = False
        try:
            linear = generate_standard_repn(replaced, quadratic=False)
        finally:
            for variable in fixed:
                variable.fixed = True
        if linear.nonlinear_expr is not None:
            raise InputError(f"{name} is not linear. Write a sum of decisions, each times a number.")
        pairs = [(v, float(c)) for v, c in zip(linear.linear_vars, linear.linear_coefs, strict=True) if c]
        for variable, _ in pairs:
            if variable.parent_component() is self._stand_ins:
                continue
            if self._searched or not self._formulated:
                raise InputError(
                    f"{name} cannot become {goal}: {variable.name} is no decision of this model. {_INSTEAD}"
                )
            self._search()
            return self.terms(name, body, goal)
        return {variable.index(): times for variable, times in pairs}, float(linear.constant)


def plain_name(constraint: Any) -> str:
    """Pyomo's own name puts quotes round an id that looks like a number."""
    family, index = constraint.parent_component().name, constraint.index()
    if index is None:
        return str(family)
    return f"{family}[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"


def _limited(model: pyo.ConcreteModel, formulated: bool) -> Iterator[tuple[str, Any, Any, Any]]:
    """Yield a name, a lower limit, an expression and an upper limit for all that the user has added."""
    for constraint in model.as_built.added(model):
        low, body, high = constraint.to_bounded_expression(True)
        yield plain_name(constraint), low, body, high
    if formulated:
        variables = list(model.as_built.restricted())
    else:
        variables = [v for v in model.decided.values() if v.fixed or v.bounds != (0, 1)]
    for variable in variables:
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        label = variable.name if formulated else f"{variable.index()[0]}{list(variable.index()[1:])}"
        if variable.fixed and variable.value is None:
            raise InputError(f"{label} is fixed, but has no value. Give it one.")
        yield f"{label} {'fixed' if variable.fixed else 'bounded'}", low, variable, high


def added_rules(model: pyo.ConcreteModel) -> list[Rule]:
    """Return a rule for each thing that the user has added to the model. What cannot be one is refused."""
    translator, formulated, rules = Translator(model), decisions_of(model).formulated, []
    for entry in (*restrictions(model), *model.as_built.altered(model)):
        raise InputError(
            f"The {entry.ctype.__name__} {entry.name} was added or changed, and cannot become a rule. "
            "Rules are added linear constraints; for anything else, use solve_model on a formulation."
        )
    for name, low, body, high in _limited(model, formulated):
        found, constant = translator.terms(f"The constraint {name}", body, "a rule")
        terms = [term_fields(decision) | {"times": times} for decision, times in found.items()]
        sides = {"at_least": low, "at_most": high}
        limits = {
            side: limit - constant
            for side, limit in sides.items()
            if limit not in (None, -math.inf, math.inf)
        }
        if terms and limits:
            rules.append(validate(Rule, {"name": name, "terms": terms, **limits}, f"the constraint {name}"))
        elif limits.get("at_least", 0) > 0 or limits.get("at_most", 0) < 0:
            raise InputError(f"The constraint {name} has no decision left in it, and can never hold.")
    return rules


def read_rules(model: pyo.ConcreteModel) -> tuple[Rule, ...]:
    """Return the ``rules`` of the model's instance, then one for each constraint that you have added."""
    return (*decisions_of(model).instance.rules, *added_rules(model))
