"""One column of quantities, and one that says whether each is a delivery or a pickup."""

from collections.abc import Mapping, Sequence
from typing import Any

from hubroute.instances.tables.cells.converters import FLAGS
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import fold, text
from hubroute.instances.tables.headers.header import sample, spare_columns
from hubroute.instances.tables.headers.titles import choice_of, is_known, mentions
from hubroute.instances.tables.headers.vocabulary import LIKELY, TRANSLATIONS
from hubroute.instances.tables.records.rows import Records, filters_of

_PICKUP = tuple(word[:6] for word in TRANSLATIONS["pickup"] | LIKELY["pickup"])
_DELIVERY = ("drop", "lineh", "outbo", *(word[:5] for word in TRANSLATIONS["delivery"]))
#: The initials of a delivery and of a pickup.
_INITIALS = ("dp", "dc", "lb", "la")


def pickup_words(cells: Sequence[Any], title: str) -> list[str] | None:
    """Return the values that may mean a pickup, or None if the cells are no kinds of service."""
    kinds = {word: fold(word) for word in map(text, cells)}
    if len(set(kinds.values())) > 5 or max(map(len, kinds), default=0) > 30:
        return None
    if mentions(title, LIKELY["pickup"]) and all(plain in FLAGS for plain in kinds.values()):
        return [word for word, plain in kinds.items() if FLAGS[plain]] or None
    if pair := next((pair for pair in _INITIALS if set(pair) == set(kinds.values())), None):
        return [word for word, plain in kinds.items() if plain == pair[1]]
    pickups = [word for word, plain in kinds.items() if plain.startswith(_PICKUP)]
    others = [word for word, plain in kinds.items() if not plain.startswith(_DELIVERY)]
    return pickups or (others if 0 < len(others) < len(kinds) else None)


def _plainly_stated(read: Records, columns: Mapping[str, Column]) -> list[tuple[int, set[str]]]:
    """Find a column, which may be that of the roles, whose words are those of the two fields."""
    grid, header = read.grid, read.header
    for j in [*spare_columns(grid, header), *(j for name, j in header.at.items() if name == "role")]:
        if len({text(cell) for cell in sample(grid, header, j)}) > 8:
            continue
        words = {text(cell) for cell in read.cells([j])[j]} - {"", "-"}
        words = {
            word for word in words if "role" not in columns or choice_of(word, columns["role"]) != "depot"
        }
        pickups = {word for word in words if is_known(word, [columns["pickup"]])}
        if pickups and all(is_known(word, [columns["delivery"]]) for word in words - pickups):
            header.at.setdefault("role" if j == header.at.get("role") else "pickup", j)
            grid.notice(
                f"the quantity is a pickup where this column says {min(pickups)!r:.40}.", header.row, j
            )
            grid.log.columns[title := header.title(j)] = "delivery or pickup"
            grid.log.left_out[:] = [other for other in grid.log.left_out if other != title]
            return [(j, pickups)]
    return []


def move_pickups(read: Records, columns: Mapping[str, Column]) -> None:
    """Turn the delivery of each row that the table marks as a pickup into one."""
    grid, header = read.grid, read.header
    fit = "pickup" in columns and header.has("delivery") and not header.has("pickup")
    if grid.settings.pickups and not fit:
        raise grid.error("the setting pickups needs one column of quantities, read as delivery. Remove it.")
    marks = filters_of(grid, header, grid.settings.pickups) or (_plainly_stated(read, columns) if fit else [])
    for j, kinds in marks:
        for row, cell in zip(read.rows, read.cells([j])[j], strict=True):
            if j == header.at.get("role") and row.get("role") not in columns["role"].choices:
                row["role"] = "customer"
            if text(cell) in kinds and "delivery" in row:
                row["pickup"] = row.pop("delivery")
    for name in [name for name in read.headings if marks and name.startswith("delivery")]:
        read.headings[name.replace("delivery", "pickup", 1)] = read.headings[name]
