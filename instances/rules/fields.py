"""Side rules as an instance states them: linear rows over ``open``, ``assign`` and ``drive``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.errors import suggest
from hubroute.core.records import Amount, Id, Number, Record
from hubroute.core.validation import FieldError, Location

if TYPE_CHECKING:
    from hubroute.instances.rules.protocol import RuledInstance

TermKind = Literal["open", "assign", "drive"]
TERM_KINDS: tuple[TermKind, ...] = ("open", "assign", "drive")


class Term(Record):
    """``times`` one decision: ``open`` a site, ``assign`` a node to a site, or ``drive`` a leg."""

    open: Id | None = None
    assign: tuple[Id, Id] | None = None
    drive: tuple[Id, Id] | None = None
    times: Number = 1.0

    @model_validator(mode="after")
    def _one_decision(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in TERM_KINDS) != 1:
            raise ValueError("a term has exactly one of open, assign and drive; split it or complete it.")
        return self

    @property
    def kind(self) -> TermKind:
        return "open" if self.open is not None else "assign" if self.assign is not None else "drive"

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.open,) if self.open is not None else getattr(self, self.kind)


class Rule(Record):
    """The sum of ``terms`` is ``at_least`` one number, ``at_most`` another, or both.

    With a ``penalty`` the rule is soft: it may be broken, at that cost for each unit beyond its limit.
    """

    name: Id
    terms: tuple[Term, ...] = Field(min_length=1)
    at_least: Number | None = None
    at_most: Number | None = None
    penalty: Amount | None = None

    @property
    def is_soft(self) -> bool:
        return self.penalty is not None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError(f"the rule {self.name!r} has no limit; add at_least, at_most or both.")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            reason = (
                f"{self.at_least:g} is above the at_most of {self.at_most:g} in {self.name!r}; swap them."
            )
            raise FieldError(("at_least",), reason)
        return self


def linear_rules(instance: RuledInstance) -> Iterator[Rule]:
    """Yield ``rules``, and as rules ``min_sites``, ``max_sites``, ``budget`` and ``served_by``."""
    yield from instance.rules
    yield from instance.implied_rules
    sites = np.flatnonzero(instance.rule_sites).tolist()

    def over_sites(name: str, weights: list[float], **limit: float) -> Rule:
        terms = (Term(open=instance.ids[site], times=w) for site, w in zip(sites, weights, strict=True))
        return Rule.model_construct(name=name, terms=tuple(terms), **limit)  # type: ignore[arg-type]

    if instance.min_sites is not None:
        yield over_sites("min_sites", [1.0] * len(sites), at_least=instance.min_sites)
    if instance.max_sites is not None:
        yield over_sites("max_sites", [1.0] * len(sites), at_most=instance.max_sites)
    if instance.budget is not None and instance.site_costs is not None:
        yield over_sites("budget", instance.site_costs[sites].tolist(), at_most=instance.budget)
    for node in instance.nodes:
        if node.served_by is not None:
            contract = Term(assign=(node.id, node.served_by))
            yield Rule(name=f"served_by of {node.id}", terms=(contract,), at_least=1)


def require_kind(instance: RuledInstance, kind: TermKind, location: Location) -> None:
    if kind not in instance.rule_terms:
        has = (
            f"Its rules can use {', '.join(instance.rule_terms)}" if instance.rule_terms else "It takes none"
        )
        raise FieldError(location, f"this {instance.problem} instance has no {kind} decisions. {has}.")


def require_decision(
    instance: RuledInstance, kind: TermKind, ids: tuple[str, ...], location: Location
) -> None:
    """Refuse a decision with an unknown id, or one that means nothing in this problem."""
    require_kind(instance, kind, location)
    for node_id in ids:
        instance.require_node(node_id, location)
    first, last = ids[0], ids[-1]
    if kind == "drive":
        if first == last:
            raise FieldError(location, f"no route drives from {first!r} to itself; give two different nodes.")
        if not instance.served[[instance.index[first], instance.index[last]]].any():
            raise FieldError(location, f"no route drives between the two sites {first!r} and {last!r}.")
        return
    if kind == "assign" and not instance.served[instance.index[first]]:
        raise FieldError(location, f"{first!r} is a site, and no site serves it. Give the customer first.")
    if not instance.rule_sites[instance.index[last]]:
        choices = [instance.ids[i] for i in np.flatnonzero(instance.rule_sites)]
        raise FieldError(location, f"{last!r} is no candidate site. {suggest(last, choices)}")


def require_fitting_rules(instance: RuledInstance) -> None:
    """For a validator: refuse the side rules that do not fit the instance's nodes or problem."""
    valid = set()
    for row, rule in enumerate(instance.rules):
        for position, term in enumerate(rule.terms):
            if (decision := (term.open, term.assign, term.drive)) not in valid:
                require_decision(instance, term.kind, term.ids, ("rules", row, "terms", position, term.kind))
                valid.add(decision)
    for row, node in enumerate(instance.nodes):
        if node.served_by is not None:
            require_decision(instance, "assign", (node.id, node.served_by), ("nodes", row, "served_by"))
    needs: dict[str, TermKind] = {
        "min_sites": "open",
        "max_sites": "open",
        "budget": "open",
        "max_service_distance": "assign",
    }
    for field, kind in needs.items():
        if getattr(instance, field) is not None:
            require_kind(instance, kind, (field,))
    if instance.budget is not None and instance.site_costs is None:
        reason = f"sites cost nothing in {instance.problem}. Write the costs as a rule over open terms."
        raise FieldError(("budget",), reason)
