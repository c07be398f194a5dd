"""``model.decisions``: the three families by the user's ids, the same on every model."""

import copy
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from pyomo import core as pyo

from hubroute.core import InputError
from hubroute.core.records import as_id
from hubroute.core.validation import FieldError
from hubroute.instances import BaseInstance
from hubroute.instances.rules.fields import TermKind, require_decision
from hubroute.models.decisions import Families

#: A family's name, then one or two ids.
Decision = tuple[str, ...]

_FORMS = {"open": "open[site]", "assign": "assign[node, site]", "drive": "drive[from, to]"}


class Family:
    """Reads like an indexed Pyomo variable. A slice, as in ``assign[:, "Madrid"]``, gives a list."""

    def __init__(self, owner: "DecisionsById", kind: TermKind) -> None:
        self._owner, self._kind = owner, kind

    def _matching(self, pattern: tuple[Any, ...]) -> Iterator[tuple[str, ...]]:
        instance = self._owner.instance
        if self._kind not in instance.rule_terms:
            known = f"It has {', '.join(instance.rule_terms)}." if instance.rule_terms else "It has none."
            raise InputError(f"This {instance.problem} instance has no {self._kind} decisions. {known}")
        served, everyone = instance.served, np.ones(instance.size, dtype=bool)
        axes = {"open": [instance.rule_sites], "assign": [served, instance.rule_sites]}
        choices = []
        for part, mask in zip(pattern, axes.get(self._kind, [everyone, everyone]), strict=True):
            if not isinstance(part, slice):
                instance.require_node(part, (self._kind,))
                if not mask[instance.index[part]]:
                    raise InputError(f"{part!r} cannot stand there in {_FORMS[self._kind]}. Check the order.")
            choices.append(
                np.flatnonzero(mask).tolist() if isinstance(part, slice) else [instance.index[part]]
            )
        for at in product(*choices):
            if self._kind != "drive" or (at[0] != at[1] and (served[at[0]] or served[at[1]])):
                yield tuple(instance.ids[i] for i in at)

    def _pattern(self, key: Any) -> tuple[Any, ...]:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != (1 if self._kind == "open" else 2):
            raise InputError(f"{self._kind}[{key!r:.80}]: write it as {_FORMS[self._kind]}.")
        for part in parts:
            # A number could be an id or a position, and a guess would constrain the wrong node.
            if not isinstance(part, str) and part != slice(None):
                example = self._owner.instance.ids[0]
                raise InputError(f"{self._kind}[{key!r:.80}]: give ids as text, such as {example!r}.")
        return tuple(as_id(part) for part in parts)

    def __getitem__(self, key: Any) -> Any:
        ids = self._pattern(key)
        if slice(None) in ids:
            return [self._owner.term((self._kind, *found)) for found in self._matching(ids)]
        _require(self._owner.instance, (self._kind, *ids))
        return self._owner.term((self._kind, *ids))

    def __iter__(self) -> Iterator[Any]:
        every = self._matching((slice(None),) * (1 if self._kind == "open" else 2))
        return (ids[0] if self._kind == "open" else ids for ids in every)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, key: Any) -> bool:
        try:
            _require(self._owner.instance, (self._kind, *self._pattern(key)))
        except InputError:
            return False
        return True

    def keys(self) -> list[Any]:
        return list(self)

    def values(self) -> list[Any]:
        return [self[key] for key in self]

    def items(self) -> list[tuple[Any, Any]]:
        return [(key, self[key]) for key in self]


def term_fields(decision: Decision) -> dict[str, Any]:
    kind, *ids = decision
    return {kind: ids[0] if kind == "open" else tuple(ids)}


def _require(instance: BaseInstance, decision: Decision) -> None:
    try:
        require_decision(instance, decision[0], decision[1:], ())  # type: ignore[arg-type]
    except FieldError as error:
        raise InputError(f"{decision[0]}{list(decision[1:])}: {error.reason}") from None


class DecisionsById:
    """Builds each decision on first use: as an expression of the model's variables, or as a new variable."""

    def __init__(self, model: pyo.ConcreteModel, instance: BaseInstance, families: Families | None) -> None:
        self.instance, self._families = instance, families
        # A rule for a Block hands the model's components on to that block, so it is found through one.
        self._anchor = next(model.component_objects(descend_into=False))
        #: Everything that has been handed out.
        self.used: dict[Decision, Any] = {}

    formulated = property(lambda self: self._families is not None)
    _model = property(lambda self: self._anchor.parent_block())
    open = property(lambda self: Family(self, "open"), doc="1 if the site is open.")
    assign = property(lambda self: Family(self, "assign"), doc="1 if the node is served from the site.")
    drive = property(
        lambda self: Family(self, "drive"), doc="1 if a route goes straight from one to the other."
    )

    def __deepcopy__(self, memo: dict[int, Any]) -> "DecisionsById":
        twin = copy.copy(self)
        twin._anchor, twin.used = copy.deepcopy((self._anchor, self.used), memo)
        return twin

    def expression(self, decision: Decision) -> Any:
        """Return a decision in the formulation's own variables, or as a number."""
        kind, at = decision[0], [self.instance.index[node] for node in decision[1:]]
        if kind != "drive" and not self.instance.may_open[at[-1]]:
            return 0
        if at[0] == at[-1]:
            kind, at = "open", at[:1]
        if (family := getattr(self._families, kind, None)) is None:
            raise InputError(f"This model has no {kind} decisions. Use decision_model(instance).")
        with self._model.as_built.extended():
            return family(self._model, *at)

    def term(self, decision: Decision) -> Any:
        if decision not in self.used:
            self.used[decision] = self._new_term(decision)
        return self.used[decision]

    def _new_term(self, decision: Decision) -> Any:
        model = self._model
        if self._families is None:
            return model.decided[decision]
        if getattr(expression := self.expression(decision), "ctype", None) is pyo.Var:
            return expression
        # A named expression keeps a constraint legal where the decision is a number, and can be found again.
        if not hasattr(model, "decided"):
            model.decided = pyo.Expression(pyo.Any)
        model.decided[decision] = expression
        return model.decided[decision]
