"""An instance with only some of its side rules."""

from collections.abc import Collection
from typing import NamedTuple, TypeVar

from hubroute.instances.rules.protocol import RuledInstance

Instance = TypeVar("Instance", bound=RuledInstance)
_LIMITS = ("min_sites", "max_sites", "budget", "max_service_distance")


class StatedRule(NamedTuple):
    """One thing that a user could take back: a row of ``rules``, a node's ``served_by``, or a limit."""

    field: str
    row: int
    label: str


def stated_rules(instance: RuledInstance) -> list[StatedRule]:
    """Return the hard rules. A soft one is never part of a conflict."""
    hard = ((row, rule) for row, rule in enumerate(instance.rules) if not rule.is_soft)
    stated = [StatedRule("rules", row, repr(rule.name)) for row, rule in hard]
    stated += [
        StatedRule("nodes", row, f"{node.id!r} served_by {node.served_by!r}")
        for row, node in enumerate(instance.nodes)
        if node.served_by is not None
    ]
    limits = ((field, getattr(instance, field)) for field in _LIMITS)
    return stated + [
        StatedRule(field, 0, f"{field} = {limit:.12g}") for field, limit in limits if limit is not None
    ]


def with_only(instance: Instance, kept: Collection[StatedRule]) -> Instance:
    places = {(rule.field, rule.row) for rule in kept}
    return instance.replace(
        rules=tuple(rule for row, rule in enumerate(instance.rules) if ("rules", row) in places),
        nodes=tuple(
            node
            if node.served_by is None or ("nodes", row) in places
            else node.model_copy(update={"served_by": None})
            for row, node in enumerate(instance.nodes)
        ),
        **{field: None for field in _LIMITS if (field, 0) not in places},
    )
