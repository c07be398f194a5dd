"""Turn a user's Pyomo objectives on ``model.decisions`` into cost terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo import core as pyo

from hubroute.core import InputError
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance, Cost
from hubroute.models.by_id import Decision, term_fields
from hubroute.models.user_rules import Translator, decisions_of, plain_name

# With more terms than this for each node, matrices are the smaller form.
_MOST_LISTED_PER_NODE = 10


def _added(model: pyo.ConcreteModel) -> Iterator[tuple[str, Any]]:
    """Yield the name of each objective, and what it adds to the formulation's own, to be minimised."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    own, expression = model.as_built.objective
    if own is not None and not active:
        raise InputError(f"The Objective {own.name} was deactivated, and no other takes its place.")
    # One that replaces the formulation's must hold it, so only the difference is new.
    replacing = None if own is None else own if any(one is own for one in active) else active[0]
    for objective in active:
        if objective is own and own.expr is expression and own.sense == pyo.minimize:
            continue
        total = objective.expr if objective.sense == pyo.minimize else -objective.expr
        name = "added costs" if objective is own else plain_name(objective)
        yield name, total - expression if objective is replacing else total


def _absorb(instance: BaseInstance, name: str, terms: dict[Decision, float], constant: float) -> None:
    """Spread a constant over the assignments of nodes that have exactly one site, as in c · (1 − assign)."""
    certain = instance.served & getattr(instance, "must_route", True)
    if "assign" not in instance.rule_terms or not certain.any():
        raise InputError(
            f"The objective {name} has a constant of {constant:g}, which no decision changes. Subtract it."
        )
    sites = [instance.ids[k] for k in np.flatnonzero(instance.rule_sites)]
    for i in np.flatnonzero(certain)[::-1].tolist():
        choices = [("assign", instance.ids[i], site) for site in sites]
        rebate = -min(0.0, *(terms.get(choice, 0.0) for choice in choices))
        share = constant if i == np.argmax(certain) else min(max(constant, 0.0), rebate)
        terms |= {choice: terms.get(choice, 0.0) + share for choice in choices if share}
        constant -= share


def _as_cost(instance: BaseInstance, name: str, terms: dict[Decision, float]) -> Cost:
    if len(terms) <= _MOST_LISTED_PER_NODE * instance.size:
        listed = [term_fields(decision) | {"times": times} for decision, times in terms.items() if times]
        return validate(Cost, {"name": name, "terms": listed}, f"the objective {name}")
    kinds = {decision[0] for decision in terms}
    arrays = {kind: np.zeros((instance.size,) * (1 if kind == "open" else 2)) for kind in kinds}
    for (kind, *ids), times in terms.items():
        arrays[kind][tuple(instance.index[node] for node in ids)] = times
    return Cost.from_arrays(instance, name, **arrays)


def added_costs(model: pyo.ConcreteModel) -> list[Cost]:
    """Return a cost for each objective that the user has added to the model, or changed."""
    instance, translator, costs = decisions_of(model).instance, Translator(model), []
    for name, expression in _added(model):
        terms, constant = translator.terms(f"The objective {name}", expression, "a cost")
        if abs(constant) > 1e-9 * max([1.0, *map(abs, terms.values())]):
            _absorb(instance, name, terms, constant)
        costs.append(_as_cost(instance, name, terms))
    return costs


def read_costs(model: pyo.ConcreteModel) -> tuple[Cost, ...]:
    """Return the ``costs`` of the model's instance, then one for each objective that you have added."""
    return (*decisions_of(model).instance.costs, *added_costs(model))
