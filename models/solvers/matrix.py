"""A linear Pyomo model as sparse arrays.

Every solver takes these arrays directly. That is several times faster than Pyomo's own interfaces, keeps
the solvers' output uncaptured, and lets a refused warm start be traced to the row that it breaks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from pyomo.core import BooleanVar, ConcreteModel, Constraint, Objective, maximize, value
from pyomo.repn import generate_standard_repn

from hubroute.core import Budget, InputError
from hubroute.core.arrays import Bools, Floats
from hubroute.models.solvers.sparse import Rows
from hubroute.models.solvers.transforming import linear_form

TOLERANCE = 1e-6
# The solvers take a larger cost for infinite.
_LARGEST_COST = 1e20


class StoppedError(Exception):
    """The budget ended before the solver had the model."""


def require_time(budget: Budget) -> None:
    if budget.expired:
        raise StoppedError


def _fixed_value(variable: Any) -> float:
    if variable.value is None:
        raise InputError(f"The variable {variable.name} is fixed, but has no value. Give it one.")
    return float(variable.value)


class Matrix:
    """Minimise ``cost · x + offset``. That is the model's objective times ``sign``, −1 if it maximises."""

    def __init__(self, model: ConcreteModel, stop: Callable[[], bool] = lambda: False) -> None:
        model, self.variables, twins = linear_form(model)
        self._column = {id(variable): j for j, variable in enumerate(self.variables)}
        bounds = [(_fixed_value(v),) * 2 if v.fixed else v.bounds for v in self.variables]
        self.lower = np.array([-math.inf if low is None else low for low, _ in bounds], dtype=float)
        self.upper = np.array([math.inf if high is None else high for _, high in bounds], dtype=float)
        self.integer: Bools = np.array([v.is_integer() and not v.fixed for v in self.variables], dtype=bool)
        #: What one of each column is in the model's own terms.
        self.units = np.ones(len(self.variables))
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.rows = self._as_rows((c.to_bounded_expression(True) for c in self.constraints), stop)
        self.row_factors = np.ones(len(self.rows))
        self._set_objective(model)
        self._booleans = [(self._column[id(twin)], own) for own, twin in twins if own.ctype is BooleanVar]
        # The restated copy owns the components that the columns and rows are named after.
        self._restated = model, list(self.variables) if twins else None
        for own, twin in twins:
            if own.ctype is not BooleanVar:
                self._column[id(own)] = self._column[id(twin)]
                self.variables[self._column[id(own)]] = own
        self._free = [(j, variable) for j, variable in enumerate(self.variables) if not variable.fixed]

    def _set_objective(self, model: ConcreteModel) -> None:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The model has {len(objectives)} active objectives; it needs exactly one.")
        self.sign = -1.0 if objectives[0].sense == maximize else 1.0
        columns, values, constant = self._linear(objectives[0].expr)
        self.cost = np.zeros(len(self.variables))
        self.cost[columns] = self.sign * np.array(values, dtype=float)
        self.offset = self.sign * constant
        if not np.isfinite(self.cost).all() or not math.isfinite(self.offset):
            raise InputError(f"The objective {objectives[0].name} has a term that is infinite or no number.")

    @property
    def limited(self) -> bool:
        """Whether the variables' bounds alone keep the objective from being unbounded."""
        return bool(np.isfinite(np.where(self.cost > 0, self.lower, self.upper)[self.cost != 0]).all())

    def by_column(self, by_name: Mapping[str, Any]) -> dict[int, Any]:
        """Spread values that are given by the name of a variable over its columns."""
        owners = [variable.parent_component() for variable in self.variables] if by_name else []
        names = {key: owner.name for key, owner in {id(owner): owner for owner in owners}.items()}
        return {j: by_name[name] for j, owner in enumerate(owners) if (name := names[id(owner)]) in by_name}

    def rescale(self, units: Mapping[str, float]) -> None:
        """Bring variables, rows and costs to where the solvers' absolute tolerances suit them.

        One prohibitive cost among ordinary ones changes nothing. ``sign`` keeps the objective's factor.
        """
        for j, unit in self.by_column(units).items():
            self.units[j] = 1.0 if self.integer[j] else unit
        self.lower, self.upper = self.lower / self.units, self.upper / self.units
        self.row_factors = self.rows.row_factors(self.units)
        self.cost, self.rows = self.cost * self.units, self.rows.rescaled(self.units, self.row_factors)
        sizes = np.abs(self.cost[self.cost != 0])
        if len(sizes) and (sizes.max() < 1 or sizes.min() > 1e6):
            factor = 2.0 ** (10 - round(math.log2(sizes.max() if sizes.max() < 1 else sizes.min())))
            self.cost, self.offset, self.sign = factor * self.cost, factor * self.offset, factor * self.sign
        if np.abs(self.cost).max(initial=0.0) >= _LARGEST_COST:
            name = self.variables[int(np.argmax(np.abs(self.cost)))].name
            raise InputError(
                f"A solver would take the cost of {name} for infinite. Fix that variable instead."
            )

    def _linear(self, expression: Any) -> tuple[list[int], Any, float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise InputError(f"The model is not linear at {str(terms.nonlinear_expr)[:80]}; linearise it.")
        try:
            return [self._column[id(v)] for v in terms.linear_vars], terms.linear_coefs, float(terms.constant)
        except KeyError:
            stranger = next(v for v in terms.linear_vars if id(v) not in self._column)
            raise InputError(f"The variable {stranger.name} is not part of this model. Add it.") from None

    def _as_rows(self, bounded: Iterable[tuple[Any, Any, Any]], stop: Callable[[], bool]) -> Rows:
        starts, lower, upper = [0], [], []
        columns: list[int] = []
        values: list[float] = []
        for number, (low, body, high) in enumerate(bounded):
            if number % 1024 == 1023 and stop():
                raise StoppedError
            row_columns, row_values, constant = self._linear(body)
            columns += row_columns
            values += row_values
            starts.append(len(columns))
            lower.append(-math.inf if low is None else value(low) - constant)
            upper.append(math.inf if high is None else value(high) - constant)
        numbers = [np.array(part, dtype=float) for part in (values, lower, upper)]
        if not np.isfinite(numbers[0]).all():
            raise InputError("The model has an infinite coefficient. Leave out the arcs that have no road.")
        if np.isnan(numbers[1:]).any():
            raise InputError("A limit of one of the model's constraints is no number. Correct its data.")
        return Rows(np.array(starts, dtype=np.int32), np.array(columns, dtype=np.int32), *numbers)

    def rows_of(self, relations: Iterable[Any]) -> Rows:
        """Translate relations such as ``x[1] + x[2] <= 1`` that are not part of the model."""
        bounded = []
        for relation in relations:
            constraint = Constraint(expr=relation)
            constraint.construct()
            bounded.append(constraint.to_bounded_expression(True))
        return self._as_rows(bounded, lambda: False).rescaled(self.units)

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point + self.offset)

    def point(self) -> Floats:
        """Return the variables' values, with NaN where there is none."""
        values = np.array([v.value for v in self.variables], dtype=float)
        for j, boolean in self._booleans:
            if boolean.value is not None:
                values[j] = boolean.value
        return values / self.units

    def store(self, point: Floats) -> None:
        values = (point * self.units).tolist()
        for j, boolean in self._booleans:
            if not boolean.fixed:
                boolean.set_value(values[j] > 0.5)
        for j, variable in self._free:
            variable.set_value(values[j], True)

    def roughly_admits(self, point: Floats) -> bool:
        """Whether ``point`` is a solution even by the loosest tolerances that solvers have."""
        fractions = np.abs(point - np.round(point))[self.integer]
        return bool((fractions < 1e-4).all() and (self.rows.violations(point) < 1e-3).all())

    def first_violation(self, point: Floats) -> str | None:
        """Name a variable or row that ``point`` breaks, if any."""
        inside = (point >= self.lower - TOLERANCE) & (point <= self.upper + TOLERANCE)
        wrong = ~inside | (self.integer & (np.abs(point - np.round(point)) > TOLERANCE))
        if wrong.any():
            return f"the domain of {self.variables[int(np.argmax(wrong))].name}"
        broken = self.rows.violations(point) > TOLERANCE / 10
        return f"the row {self.constraints[int(np.argmax(broken))].name}" if broken.any() else None
