"""Columns such as "Weight (kg)" and "Pallets" beside each other: one for each of several loads."""

import re
from collections.abc import Mapping

from hubroute.instances.fields.units import find_unit
from hubroute.instances.tables.cells.quantities import title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers import vocabulary
from hubroute.instances.tables.headers.header import Header, spare_columns
from hubroute.instances.tables.headers.titles import is_known, words_of

_MEASURES = {"weight", "volume"}
_AMOUNTS = vocabulary.TRANSLATIONS["volume"] | vocabulary.LOAD_QUALIFIERS | vocabulary.QUALIFIERS
_AMOUNTS |= vocabulary.NUMBER | {"in", "order", "ordered"}


def load_of(title: str) -> str | None:
    """Return the name of the load that a title states: its unit, or else "weight" or "volume"."""
    words = words_of(title)
    units = [*title_units(title, "delivery"), *(find_unit(word, "load") for word in words if len(word) > 1)]
    names = [unit.name.split()[-1] for unit in units if unit]
    return next(iter(names or _MEASURES.intersection(words)), None)


def field_of(title: str, columns: Mapping[str, Column]) -> str | None:
    """Return the field that a load's title names. A bare "Pallets" is a delivery, or a vehicle's capacity."""
    words = words_of(re.sub(r"[(\[].*|(?i:m3)", "", title))
    rest = [word for word in words if word not in _AMOUNTS and not find_unit(word, "load")]
    if rest:
        named = (
            name
            for name, c in columns.items()
            if c.by_load and is_known(" ".join(rest).removesuffix(" per"), [c])
        )
        return next(named, None)
    limit = "delivery" not in columns or not {"max", "maximum", "storage"}.isdisjoint(words)
    return "capacity" if limit else "delivery"


def family(load: str) -> str:
    unit = find_unit(load, "load")
    return unit.family if unit else {"weight": "mass"}.get(load, load)


def guess_loads(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    """Name the columns of a field ``delivery.kg`` and so on, if they count unlike things or say so."""
    for field in (name for name, column in columns.items() if column.by_load):
        own = header.ties.get(field) or [j for name, j in header.at.items() if name == field]
        found = {name.partition(".")[2]: j for name, j in header.at.items() if name.startswith(f"{field}.")}
        stated, loads = bool(found), list(found)
        for j in dict.fromkeys([*own, *spare_columns(grid, header)]):
            if dotted := re.fullmatch(rf"(?i){field}\.(\w+)", title := header.title(j)):
                stated, load = True, dotted[1]
            elif j in own or field_of(title, columns) == field:
                load = load_of(title) or ""
            else:
                continue
            if load or j in own:
                loads.append(load if dotted else load and family(load))
                found[load] = j
        if all(loads) and len(set(loads)) == len(loads) > 1 - stated:
            for load, j in found.items():
                header.release(j)
                header.guess(f"{field}.{load}", j)
            header.ties.pop(field, None)
