"""A table of vehicles: whether a row is a type or one vehicle, and which of them a customer allows."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hubroute.instances.tables.grid import fold, text
from hubroute.instances.tables.headers.titles import is_code, mentions
from hubroute.instances.tables.labels import Labels, loose
from hubroute.instances.tables.records.rows import Records

_TYPE = ("type", "typ", "tipo", "class", "fahrzeugtyp")
_ALL = ("all", "any", "alle", "todos", "tous", "tutti", "")


def ask_about_single_vehicles(read: Records) -> None:
    """Without ``available`` a type is unlimited, which a list of single trucks does not mean."""
    if "available" in (*read.headings, *read.grid.settings.defaults):
        return
    title = read.headings.get("id", (None, ""))[1]
    # "V1" and "B-XY 123" number a vehicle; "7.5 t" and "type 2" name a type.
    numbered = all(
        re.search(r"\d", one := str(row.get("id")))
        and not re.search(r"(?i)\d ?(t|to|ton\w*|m3)\b|typ|tip", one)
        for row in read.rows
    )
    alike = len({str({**row, "id": None}) for row in read.rows}) < len(read.rows)
    labelled = (numbered and len(read.rows) > 1) or (is_code(title) and fold(title) not in ("id", "code"))
    typed = any(mentions(read.header.title(j), _TYPE) for j in read.header.unused())
    if alike or typed or (labelled and title and not mentions(title, _TYPE)):
        raise read.grid.error(
            "no column says how many of each are available, and the rows may be single vehicles. If so, "
            "set defaults = { available = 1 }; if each is a type without limit, "
            "set defaults = { available = inf }."
        )


def vehicles_by_word(vehicles: Sequence[Mapping[str, Any]], parts: Sequence[Records]) -> dict[str, list[str]]:
    """Return the vehicles that each word stands for: an id, or a word in another column, such as a type."""
    words: dict[str, list[str]] = {}
    for part in parts:
        for cells in part.cells(part.header.unused()).values():
            for cell, row in zip(cells, part.rows, strict=True):
                if isinstance(cell, str) and re.search(r"[^\W\d]", cell):
                    words.setdefault(loose(text(cell)), []).append(row.get("id", ""))
    return words | {
        loose(text(row["id"])): [text(row["id"])] for row in vehicles if row.get("id") is not None
    }


def allowed_ids(written: Sequence[Any], words: Mapping[str, list[str]]) -> list[Any]:
    """Return the ids for a customer's cell. What names no vehicle stays, for validation to refuse."""
    found: list[Any] = []
    for item in map(text, written):
        parts = [item] if loose(item) in words else re.split(r" ?[/+&] ?| or ", item)
        if loose(item) not in words and fold(item) in _ALL:
            return []
        found += [one for part in parts for one in words.get(loose(part), [part])]
    return list(dict.fromkeys(found))


def vehicle_labels(words: Mapping[str, list[str]]) -> Labels:
    return Labels(list(words), [None] * len(words))
