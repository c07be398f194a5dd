"""Several loads by name. A name that is a unit converts: if customers have ``kg``, so does ``t``."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from hubroute.instances.fields.units import Unit, find_unit
from hubroute.instances.tables.cells.quantities import Quantity, scaled
from hubroute.instances.tables.units.series import Series


def _named(one: Series, value: Any) -> Any:
    """Return the value of a column in the unit of its key, or under the unit that it states."""
    unit = one.declared("load")
    if isinstance(value, Quantity) and len(value.units) == 1:
        value, unit = value.value, value.units[0]
    if unit is None or not isinstance(value, int | float):
        return value
    key = find_unit(one.key or unit.name.split()[-1], "load")
    if key and key.family != unit.family:
        raise one.unconvertible(f"{one.label} is in {unit.name}, but its load is {key.name}")
    value = scaled(value, (unit.size / key.size) ** one.powers["load"]) if key else value
    return value if one.key or not key else {key.name: value}


def _renamed(one: Series, names: dict[str, tuple[str, Unit]], amounts: Any) -> Any:
    if not isinstance(amounts, dict):
        return amounts
    renamed = {}
    for load, amount in amounts.items():
        if unit := find_unit(str(load), "load"):
            load, usual = names.setdefault(unit.family, (load, unit))
            amount = scaled(amount, (unit.size / usual.size) ** one.powers["load"])
        renamed[load] = amount
    return renamed if len(renamed) == len(amounts) else amounts


def settle_loads(everything: Sequence[Series]) -> None:
    """If a table has a column for each load, name all loads as the first such table does."""
    loads = [one for one in everything if one.by_load]
    if not any(one.key for one in loads):
        return
    names: dict[str, tuple[str, Unit]] = {}
    for one in loads:
        one.change(partial(_named, one))
        one.units = tuple(unit for unit in one.units if unit.measure != "load")
    for one in sorted(loads, key=lambda one: (one.field not in ("delivery", "pickup"), not one.key)):
        one.key = ""
        one.change(partial(_renamed, one, names))
