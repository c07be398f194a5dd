"""Which field the title of a column stands for."""

import difflib
import re
from collections.abc import Sequence

from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import fold

#: Other headers for a field, folded. A header that is a field's own name always goes first.
SYNONYMS = {
    "id": ("code", "node", "nodeid", "siteid", "locationid", "sitecode", "vehicle", "vehicletype"),
    "name": ("label", "nodename", "sitename", "site", "location", "place", "city", "town", "port"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "from": ("origin", "source"),
    "to": ("destination", "dest", "target"),
    "volume": (
        "flow",
        "demand",
        "quantity",
        "qty",
        "amount",
        "value",
        "pallets",
        "tonnes",
        "kg",
        "ffe",
        "teu",
    ),
    "distance": ("dist", "length", "km", "miles", "value"),
    "role": ("type", "kind"),
    "delivery": ("deliveries", "demand"),
    "pickup": ("pickups",),
    "hub_cost": ("fixedcost", "fixedhubcost"),
    "fixed_cost": ("hubcost", "depotcost"),
    "available": ("quantity", "count"),
}
_UNITS = {"eur", "usd", "gbp", "km", "mi", "kg", "t", "h", "hours", "deg", "pallets", "units", "per", "in"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


def _without_unit(title: str) -> str:
    return fold(re.split(r"[(\[]", title, maxsplit=1)[0])


def _after(title: str, names: Sequence[str]) -> list[str] | None:
    """Return the other words of a title that starts with one of ``names``."""
    words = [fold(word) for word in _WORDS.findall(title[:200])]
    return next((words[n:] for n in range(1, min(len(words), 5)) if "".join(words[:n]) in names), None)


def is_named(title: str, column: Column) -> bool:
    return _without_unit(title) == fold(column.name)


def is_synonym(title: str, column: Column) -> bool:
    return _without_unit(title) in SYNONYMS.get(column.name, ())


def starts_alike(title: str, column: Column) -> bool:
    """Accept "Capacity FFE" for a field that must be there, but not "Pickup time" for one that need not."""
    rest = _after(title, (fold(column.name), *SYNONYMS.get(column.name, ())))
    return bool(rest and (column.required or rest[0] in _UNITS)) and column.name != "id"


def key_of(title: str, column: Column) -> str | None:
    """Return "parcel" for ``handling_cost.parcel``, "Handling cost (parcel)" and the like."""
    name = r"[\W_]*".join(column.name.split("_"))
    match = re.fullmatch(
        rf"{name}[\s.:_/-]*(?:[(\[](.+)[)\]]|(?<=[\s.:_/-])(.+))", title[:200], re.IGNORECASE
    )
    return (match[1] or match[2]).strip() or None if match else None


def titled(titles: Sequence[str], wanted: str) -> list[int]:
    same = [j for j, title in enumerate(titles) if title == wanted]
    return same or [j for j, title in enumerate(titles) if title and fold(title) == fold(wanted)]


def near_miss(title: str, columns: Sequence[Column]) -> str | None:
    """Return the field that a title nearly names. To leave such a column out would hide a mistake."""
    plain = _without_unit(title)
    spellings = {fold(column.name): column.name for column in columns}
    spellings |= {word: c.name for c in columns for word in SYNONYMS.get(c.name, ())[:1] if len(word) > 6}
    close = [spellings[word] for word in difflib.get_close_matches(plain, spellings, 1, 0.8)]
    close += [name for word, name in spellings.items() if sorted(word) == sorted(plain)]
    numeric = (column.name for column in columns if column.kind == "number" and len(column.name) > 3)
    close += [name for name in numeric if _after(title, [fold(name)])]
    return close[0] if close else None
