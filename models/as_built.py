"""A model as its formulation left it, to tell what a user has added or changed since."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core import ConcreteModel, Constraint, ConstraintList, Objective, Var


def _state(variable: Any) -> tuple[Any, ...]:
    # The public bounds are worked out on each call, which would slow the building of every model.
    return variable.fixed and (variable.value,), variable._lb, variable._ub, variable.domain


def _same(first: Any, second: Any) -> bool:
    return first is second or (type(first) in (tuple, int, float) and first == second)


class AsBuilt:
    def __init__(self, model: ConcreteModel) -> None:
        self._stated = list(model.component_data_objects(Constraint, active=True, sort=False))
        self._expressions = [entry.expr for entry in self._stated]
        objective = next(model.component_data_objects(Objective, active=True), None)
        #: With its expression, or None twice.
        self.objective: tuple[Any, Any] = objective, None if objective is None else objective.expr
        self._variables = list(model.component_data_objects(Var))
        self._states = list(map(_state, self._variables))
        self._lists = [one for one in model.component_objects(Constraint) if isinstance(one, ConstraintList)]

    @contextmanager
    def extended(self) -> Iterator[None]:
        """Count as the formulation's the rows that its lists gain in the block, to define a new decision."""
        lengths = list(map(len, self._lists))
        yield
        for rows, length in zip(self._lists, lengths, strict=True):
            new = list(rows.values())[length:] if len(rows) > length else []
            self._stated += new
            self._expressions += [entry.expr for entry in new]

    def altered(self, model: ConcreteModel) -> Iterator[Any]:
        """Yield the formulation's constraints that are changed or gone."""
        active = {id(entry) for entry in model.component_data_objects(Constraint, active=True)}
        for entry, expression in zip(self._stated, self._expressions, strict=True):
            if id(entry) not in active or entry.expr is not expression:
                yield entry

    def added(self, model: ConcreteModel) -> list[Any]:
        own = set(map(id, self._stated))
        return [row for row in model.component_data_objects(Constraint, active=True) if id(row) not in own]

    def restricted(self) -> Iterator[Any]:
        """Yield the formulation's variables that have since been fixed, or given other bounds."""
        for variable, before in zip(self._variables, self._states, strict=True):
            if not all(map(_same, _state(variable), before)):
                yield variable
