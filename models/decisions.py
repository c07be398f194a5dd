"""The three families of decisions that rules and costs name, and how a model takes both."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import fsum, gcd, inf
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, Var, quicksum, value
from pyomo.core.expr import is_potentially_variable

from hubroute.instances import BaseInstance
from hubroute.instances.rules.compiled import Row


@dataclass(frozen=True)
class Families:
    """Gives each decision as a linear expression of a model's variables, by node position.

    Each takes the model first. It returns the number 0 or 1 for a decision that the model has fixed.
    """

    open: Callable[[ConcreteModel, int], Any]
    assign: Callable[[ConcreteModel, int, int], Any] | None = None
    drive: Callable[[ConcreteModel, int, int], Any] | None = None
    #: The families whose cost terms the model has already folded into its own objective.
    priced: tuple[str, ...] = ()

    def expression(self, model: ConcreteModel, kind: str, key: Any) -> Any:
        return self.open(model, key) if kind == "open" else getattr(self, kind)(model, *key)

    def total(self, model: ConcreteModel, row: Row) -> tuple[Any, float] | None:
        """Return a row's sum divided by a scale, and that scale. None if the model lacks a family in it."""
        terms = list(row.terms())
        if any(getattr(self, kind) is None for kind, *_ in terms):
            return None
        # The solvers' tolerances are absolute, so the smallest coefficient must not be tiny.
        scale = min([1.0, *(abs(coefficient) for *_, coefficient in terms)])
        return quicksum(c / scale * self.expression(model, kind, key) for kind, key, c in terms), scale


def _rounded_sides(row: Row) -> tuple[float, float]:
    """Whole coefficients add up to a multiple of their greatest common divisor."""
    times = [coefficient for *_, coefficient in row.terms()]
    if not all(float(c).is_integer() for c in times) or not (step := gcd(*map(int, times))):
        return row.lower, row.upper
    low, high = (side + 1e-9 * max(1.0, abs(side)) for side in (-row.lower, row.upper))
    return float(-step * np.floor(low / step)), float(step * np.floor(high / step))


def add_side_rules(model: ConcreteModel, instance: BaseInstance, families: Families) -> None:
    """Add the instance's hard rules as ``model.side_rules``.

    A relaxation that lacks ``assign`` or ``drive`` gets only the rows that do not need them.
    """
    if not instance.has_rules:
        return
    rules = instance.side_rules
    model.side_rules = ConstraintList()

    def add(lower: float, total: Any, upper: float) -> None:
        if not is_potentially_variable(total):
            if lower - 1e-9 * max(1.0, abs(lower)) <= total <= upper + 1e-9 * max(1.0, abs(upper)):
                return
            # Pyomo refuses a row without variables, even one that only says "infeasible".
            if not hasattr(model, "nothing"):
                model.nothing = Var(bounds=(0, 0), initialize=0)
            lower, total, upper = 1.0, model.nothing, inf
        if lower == upper:
            model.side_rules.add(total == lower)
            return
        if lower > -inf:
            model.side_rules.add(total >= lower)
        if upper < inf:
            model.side_rules.add(total <= upper)

    if rules.contradictory:
        add(1.0, 0.0, inf)
        return
    sites = instance.may_open & instance.rule_sites
    forbidden: dict[str, list[Any]] = {
        "open": np.flatnonzero(sites & ~rules.may_open).tolist(),
        "assign": np.argwhere(np.outer(instance.served, sites) & ~rules.may_assign).tolist(),
        "drive": np.argwhere(~rules.may_drive).tolist(),
    }
    for kind, keys in forbidden.items():
        if getattr(families, kind) is not None:
            add(-inf, quicksum(families.expression(model, kind, key) for key in keys), 0.0)
    for site in np.flatnonzero(rules.required & ~instance.must_open).tolist():
        add(1.0, families.open(model, site), inf)
    for row in rules.rows:
        if stated := families.total(model, row):
            total, scale = stated
            lower, upper = _rounded_sides(row)
            add(lower / scale, total, upper / scale)


def _penalties(model: ConcreteModel, instance: BaseInstance, families: Families) -> Iterator[Any]:
    rows = instance.side_rules.soft_rows if instance.has_rules else []
    model.rule_excess = Var(range(len(rows)), bounds=(0, 0), initialize=0)
    model.soft_rules = ConstraintList()
    for row, excess in zip(rows, model.rule_excess.values(), strict=True):
        if stated := families.total(model, row):
            (total, scale), (least, most) = stated, row.reachable()
            # A bound from the duals needs every variable bounded.
            excess.setub(max(0.0, most - row.upper, row.lower - least) / scale)
            if row.lower > least:
                model.soft_rules.add(total + excess >= row.lower / scale)
            if row.upper < most:
                model.soft_rules.add(total - excess <= row.upper / scale)
            yield row.penalty * scale * excess


def _cost_terms(model: ConcreteModel, instance: BaseInstance, families: Families) -> Iterator[Any]:
    costs, sites = instance.cost_terms, instance.may_open.tolist()
    for kind in costs.kinds:
        if kind in families.priced:
            continue
        if getattr(families, kind) is None:
            yield costs.least_of(kind)
            continue
        for key, cost in costs.terms(kind):
            if kind == "drive" or sites[key if kind == "open" else key[1]]:
                yield cost * families.expression(model, kind, key)


def add_rules_and_costs(
    model: ConcreteModel, instance: BaseInstance, families: Families, *, cost_unit: float = 1.0
) -> None:
    """Add all that an instance states on its decisions to a model that has its objective.

    Hard rules become ``side_rules``, and soft ones ``soft_rules`` with the variables ``rule_excess``. The
    objective, which counts in ``cost_unit``, gains the expression ``added_costs``: cost terms and penalties.
    A model that lacks ``assign`` or ``drive`` stays a relaxation: it gets no row that needs the family, and
    the least total of its cost terms.
    """
    add_side_rules(model, instance, families)
    if instance.has_costs:
        parts = [*_cost_terms(model, instance, families), *_penalties(model, instance, families)]
        model.added_costs = Expression(expr=quicksum(parts))
        objective = next(model.component_data_objects(Objective, active=True))
        objective.expr = objective.expr + model.added_costs / cost_unit


def near_misses(model: ConcreteModel, instance: BaseInstance, families: Families) -> Iterator[Any]:
    """Yield a row against each rule that the variables' values break by less than a solver can see.

    A solver lets a budget of a million be one over, and the checker does not. The row asks for one of the
    rule's decisions to change in the direction that would mend it.
    """
    for row in instance.side_rules.rows if instance.has_rules else ():
        terms = [(families.expression(model, kind, key), c) for kind, key, c in row.terms()]
        made = [(term, c, round(value(term))) for term, c in terms]
        if row.misses(total := fsum(c * count for _, c, count in made), total):
            too_high = total > row.upper
            mending = (
                1 - term if count else term for term, c, count in made if ((c > 0) == bool(count)) == too_high
            )
            yield quicksum(mending) >= 1
