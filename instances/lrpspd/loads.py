"""Loads by name, such as kilograms and pallets. Where no customer names any, there is one, named ""."""

from collections.abc import Iterable, Sequence

from hubroute.core.errors import suggest
from hubroute.core.validation import FieldError, Location
from hubroute.instances.lrpspd.records import Node

Stated = float | dict[str, float] | None


def load_names(nodes: Iterable[Node]) -> tuple[str, ...]:
    """Return the loads that the customers name, in the order in which they first appear."""
    amounts = (each for node in nodes if node.role == "customer" for each in (node.delivery, node.pickup))
    return tuple(dict.fromkeys(name for each in amounts if isinstance(each, dict) for name in each)) or ("",)


def amount_of(stated: Stated, load: str, absent: float = 0.0) -> float:
    """Return what a field says about one load."""
    if isinstance(stated, dict):
        return stated.get(load, absent)
    return absent if stated is None else stated


def require_known_loads(stated: Stated, names: Sequence[str], location: Location) -> None:
    """For validators: refuse a name that no customer has, and a bare number where there are several loads."""
    if not isinstance(stated, dict):
        if stated and len(names) > 1:
            reason = (
                f"the loads are {', '.join(names)}, and {stated:g} does not say which it means; "
                f"write it as {{{names[0]!r}: {stated:g}}}."
            )
            raise FieldError(location, reason)
        return
    for name in stated.keys() - names:
        fix = suggest(name, names) if names[0] else "Name the loads in the deliveries, or give one number."
        raise FieldError(location, f"no customer has a load named {name!r}. {fix}")
