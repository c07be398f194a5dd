"""Columns for the fields that no header names: those that the cells give away, and those to ask about."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from hubroute.instances.tables.cells import compound
from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.cells.quantities import looks_timed, powers, title_units
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.grid import Grid, filled, is_remark, text
from hubroute.instances.tables.headers import vocabulary
from hubroute.instances.tables.headers.header import (
    Header,
    absent_fields,
    sample,
    spare_columns,
    starts_as_number,
)
from hubroute.instances.tables.headers.titles import (
    choice_of,
    is_code,
    is_descriptive,
    is_harmless,
    is_likely,
    mentions,
    not_planned,
    without_unit,
)

_ORDERS = ("order", "auftrag", "pedido", "commande", "ordine", "invoice", "shipment")
_BUYERS = ("customer", "client", "kunde")


def is_numbers(cells: Sequence[Any]) -> bool:
    return mostly(starts_as_number, [cell for cell in cells if text(cell) != "-"])


def mostly(test: Callable[[Any], Any], cells: Sequence[Any]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _rising_steps(cells: Sequence[Any]) -> set[int]:
    """Return the steps between whole numbers that only rise, as those of rows and orders do."""
    if len(cells) < 3 or not all(text(cell).isdecimal() and len(text(cell)) < 19 for cell in cells):
        return set()
    steps = {b - a for a, b in pairwise(int(text(cell)) for cell in cells)}
    return steps if min(steps) > 0 else set()


def is_counter(cells: Sequence[Any]) -> bool:
    return _rising_steps(cells) == {1}


def value_columns(grid: Grid, header: Header, among: Sequence[int], field: Column) -> list[int]:
    """Return the columns that could hold a field's numbers, the likeliest first."""
    cells = {j: sample(grid, header, j) for j in among}
    found = [j for j in among if is_numbers(cells[j]) and not is_harmless(header.title(j))]
    if powers(field.name) == {"time": 1}:
        found = [j for j in found if not title_units(header.title(j), "distance")]
    found = [j for j in found if not is_counter(cells[j])] or [
        j for j in found if without_unit(header.title(j)) != "order"
    ]
    return sorted(found, key=lambda j: (bool(_rising_steps(cells[j])), not is_likely(header.title(j), field)))


def _holds_choices(cells: Sequence[Any], field: Column) -> bool:
    return mostly(lambda cell: choice_of(text(cell), field) is not None, cells)


def _is_window(title: str, cells: Sequence[Any]) -> bool:
    """Under a plain title, a cell that is no window is an error; under a longer one, it may be anything."""
    if without_unit(title) in vocabulary.WINDOWS:
        return any(
            compound.window(c) or (re.search(r"\d", text(c)) and not (looks_numeric(c) or looks_timed(c)))
            for c in cells
        )
    named = mentions(title, vocabulary.WINDOWS) and not (
        not_planned(title) or mentions(title, ("clos", "office"))
    )
    return named and mostly(compound.window, cells)


def guess_pairs(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    """Find a window or a point that is written in one cell."""
    absent, stated = {field.name for field in absent_fields(grid, header, columns)}, grid.settings.columns
    needed = next(
        (pair for pair in compound.POINTS if pair[0] in columns and columns[pair[0]].required), None
    )
    for pair in (compound.WINDOW, needed or compound.POINTS[0]):
        timed = pair == compound.WINDOW
        own = {header.at[name] for name in pair if name in header.at}
        if len(own) > 1 or not set(pair) <= absent | header.at.keys():
            continue
        # One of the pair may have taken the column already, as "Lat/Lon"; or another field, as "Location".
        rival = "max_duration" if timed else "name"
        taken = [header.at[rival]] if rival in header.at and rival not in stated else []
        cells = {j: sample(grid, header, j) for j in own or [*spare_columns(grid, header), *taken]}
        fitting = [j for j in cells if mostly(compound.window if timed else compound.is_point, cells[j])]
        if timed:
            found = fitting if own else [j for j in cells if _is_window(header.title(j), cells[j])]
        else:
            titles = {j: header.title(j) for j in fitting}
            found = [
                j
                for j, t in titles.items()
                if without_unit(t) in vocabulary.POINTS or compound.lat_first(t) is not None
            ]
            found = found or (fitting if own or (needed and len(fitting) == 1) else [])
        if found:
            header.release(found[0])
            header.at |= dict.fromkeys(pair, found[0])
            header.guessed += [] if stated.keys() & set(pair) else pair


def _guess_vehicle_id(grid: Grid, header: Header) -> None:
    """A list of single vehicles has their types beside their own numbers."""
    types = [text(cell) for cell in sample(grid, header, header.at["id"])]
    for j in spare_columns(grid, header):
        cells, title = sample(grid, header, j), header.title(j)
        labels = is_code(title) and not (is_descriptive(title) or without_unit(title) in vocabulary.NUMBER)
        better = labels or (len(set(types)) < len(types) and not is_numbers(cells))
        if better and len(set(map(text, cells))) == len(types) and not is_code(header.title(header.at["id"])):
            return header.guess("id", j)


def _could_be_ids(grid: Grid, header: Header, column: int, absent: Sequence[Column]) -> bool:
    cells, title = sample(grid, header, column), header.title(column)
    if not title or not all(map(looks_numeric, cells)) or is_harmless(title) or is_counter(cells):
        return True
    numbers = [field for field in absent if field.kind == "number"]
    if any(is_likely(title, field) for field in numbers) or not all(text(cell).isdecimal() for cell in cells):
        return False
    named = mentions(title, vocabulary.LIKELY["id"]) or bool(_rising_steps(cells))
    return named or (len(set(cells)) == len(cells) and all(field.name != "delivery" for field in numbers))


def _guess_id(grid: Grid, header: Header, absent: Sequence[Column]) -> None:
    """The id is the first column, or else the name, or else a column of words that all differ."""
    spare, span = spare_columns(grid, header), header.span or range(10**6)
    starts = (
        next((j for j in filled(cells) if j in span), 10**6)
        for row, cells in grid.head
        if row == header.row or (row > header.row and not is_remark(cells))
    )
    first = min(starts)
    free = first not in header.at.values() and (first in spare or not header.title(first))
    # In a list of orders, the first column numbers the orders, and a customer may have several.
    buyers = [j for j in spare if mentions(header.title(j), _BUYERS) and j != first]
    if buyers and mentions(header.title(first), _ORDERS):
        header.guess("id", buyers[0])
    elif free and _could_be_ids(grid, header, first, absent):
        header.guess("id", first)
    elif "name" in header.at:
        header.at["id"] = header.at.pop("name")
        header.guessed = ["id" if name == "name" else name for name in header.guessed]
    else:
        rows = sum(row > header.row for row, _ in grid.head)
        for j in spare:
            cells = sample(grid, header, j)
            labels = not is_numbers(cells) or mentions(
                header.title(j), ("id", "code", *vocabulary.LIKELY["id"])
            )
            if labels and len(set(map(text, cells))) == len(cells) > 0.8 * rows:
                return header.guess("id", j)


def guess_by_cells(grid: Grid, header: Header, columns: Mapping[str, Column]) -> None:
    """Find the fields that only one column can be."""
    if "pickup" in header.at and "pickup" not in grid.settings.columns:
        cells = sample(grid, header, header.at["pickup"])
        if cells and all(text(cell).isalpha() for cell in cells):  # It only marks the rows that are pickups.
            header.release(header.at["pickup"])
    for field in absent_fields(grid, header, columns):
        fitting = [
            j
            for j in spare_columns(grid, header)
            if field.choices and _holds_choices(sample(grid, header, j), field)
        ]
        if len(fitting) == 1:
            header.guess(field.name, fitting[0])
    for name, word in (("lat", "breite"), ("lon", "lange")):
        # These are also the words for width and length.
        for j in spare_columns(grid, header) if name in columns and not header.has(name) else ():
            cells = sample(grid, header, j) if without_unit(header.title(j)) == word else []
            if (
                cells
                and all(map(compound.degrees, cells))
                and any(re.search(r"[.,]\d\d", text(c)) for c in cells)
            ):
                header.guess(name, j)
    absent = absent_fields(grid, header, columns)
    if "id" in columns and "id" not in header.at:
        _guess_id(grid, header, absent)
    if "id" in header.at and "available" in columns and "id" not in grid.settings.columns:
        _guess_vehicle_id(grid, header)
    required = [field for field in absent if field.required]
    if "from" in columns and len(required) == 1 and required[0].kind == "number":
        values = value_columns(grid, header, spare_columns(grid, header), required[0])
        if len(values) == 1:
            header.guess(required[0].name, values[0])


def propose(grid: Grid, header: Header, columns: Mapping[str, Column], free: Sequence[int]) -> dict[str, int]:
    """Return a column for each absent field that must be there, and for the deliveries."""
    cells, found = {j: sample(grid, header, j) for j in free}, dict[str, int]()
    absent = absent_fields(grid, header, columns)
    needed = [field for field in absent if field.required and (field.name != "id" or not header.at)]

    def candidates(field: Column) -> list[int]:
        left = [j for j in free if j not in found.values()]
        if field.kind == "number":
            return value_columns(grid, header, left, field)
        words = [j for j in left if not is_numbers(cells[j])]
        if field.choices:
            return [j for j in words if _holds_choices(cells[j], field)]
        return words or [j for j in left if field.name != "id" or all(text(c).isdecimal() for c in cells[j])]

    loads = [field for field in absent if field.name == "delivery"]
    for field in [*needed, *loads]:
        likely = (j for j in candidates(field) if field.choices or is_likely(header.title(j), field))
        if field.name not in found and (j := next(likely, None)) is not None:
            found[field.name] = j
    for field in [*needed, *loads]:
        if field.name not in found and (left := candidates(field)):
            found[field.name] = left[0] if field.name in ("volume", "distance") else min(left)
    if {"lat", "lon"} <= found.keys() and any(
        abs((compound.degrees(c) or (0,))[0]) > 90 for c in cells[found["lat"]]
    ):
        found["lat"], found["lon"] = found["lon"], found["lat"]
    for first, second in compound.POINTS:
        if first in found and all(map(compound.is_point, cells[found[first]])):
            found[second] = found[first]
    return {name: found[name] for name in columns if name in found}
