"""A result's tables as people read them: names beside ids, units in headings, and times as clock times.

A column's name tells what it measures, so a new table needs no code here.
"""

import re
from typing import Literal, NamedTuple

from hubroute.core.network import Cell, Table
from hubroute.core.registry import problem_of
from hubroute.core.wording import Worded, cell_text, heading, percent
from hubroute.instances import BaseInstance
from hubroute.instances.fields.quantities import Measure, in_words, unit_of

#: A vehicle or a product may share a node's id, so only the column can tell what a text stands for.
_NODE_COLUMNS = {"node", "hub", "depot", "site", "customer", "stop", "from", "to", "origin", "destination"}
_MEASURES: dict[Measure | Literal["share", "objective"], str] = {
    "share": r"gap|probability|(\w+_)?(fill|share)",
    "objective": r"(objective|bound)(_without)?|amount|(saving|total)\w*|price|a|b|mean|year",
    "money": r"(\w+_)?cost(_\w+)?|rent|penalty_paid",
    "clock": r"departure|arrival|start|return|earliest|latest",
    "duration": r"(max_|service_|travel_)?(duration|time)|waiting|(least_)?slack|(least_)?slack",
    "distance": r"(max_)?distance|length|longest_way_\w+",
    "load": r"(mean_|peak_)?(load(_after)?|volume|capacity|deliver(y|ies|ed)|pickups?|demand|collected|"
    r"distributed|sent|received|transferred)",
}
#: What a row's ``capacity`` limits.
_HELD = ("load", "peak_load", "volume", "deliveries", "pickups", "collected")


class Column(NamedTuple):
    title: str
    measure: Measure | Literal["share"] | None = None
    unit: str = ""

    @property
    def is_time(self) -> bool:
        return self.measure in ("clock", "duration") and bool(self.unit)


def objective_measure(instance: BaseInstance) -> Measure:
    """The hub center problems minimise a trip's length."""
    name = problem_of(instance).objective
    return "money" if "cost" in name else "distance" if name == "longest trip" else "plain"


def objective_words(instance: BaseInstance, value: float | None, *, period: bool = False) -> str:
    """Return such words as "1,200 EUR", or with the ``period`` "1,200 EUR per day"."""
    measure, each = objective_measure(instance), instance.units.plan_period
    words = "–" if value is None else in_words(instance, measure, value)
    return f"{words} per {each}" if period and each and measure == "money" and value is not None else words


def objective_unit(instance: BaseInstance) -> str:
    """Return what goes after a heading, such as " (EUR per day)"."""
    measure = objective_measure(instance)
    unit = instance.units.money if measure == "money" else unit_of(instance, measure)
    return f" ({unit})" if unit else ""


def column_of(instance: BaseInstance, name: str) -> Column:
    """With several loads, a column such as ``deliveries_kg`` ends in its load's name."""
    for load in sorted(filter(None, getattr(instance, "loads", ())), key=len, reverse=True):
        if (stem := name.removesuffix(f"_{load}")) != name and re.fullmatch(_MEASURES["load"], stem):
            return Column(heading(stem), "load", load)
    for kind, pattern in _MEASURES.items():
        if re.fullmatch(pattern, name):
            if kind == "share":
                return Column(heading(name), kind)
            measure = objective_measure(instance) if kind == "objective" else kind
            return Column(heading(name), measure, unit_of(instance, measure))
    return Column(heading(name))


def with_fill(rows: Table) -> Table:
    """Add how full each row is, where a table has a load beside its ``capacity``."""
    if not rows or "fill" in rows[0]:
        return rows
    ends = [name.removeprefix("capacity") for name in rows[0] if re.fullmatch(r"capacity(_\w+)?", name)]
    pairs = [(held + end, f"capacity{end}") for end in ends for held in _HELD if held + end in rows[0]]

    def fill(row: dict[str, Cell]) -> float | None:
        both = ((row.get(held), row.get(room)) for held, room in pairs)
        shares = (a / b for a, b in both if isinstance(a, int | float) and isinstance(b, int | float) and b)
        return max(shares, default=None)

    filled = [row | {"fill": fill(row)} for row in rows] if pairs else []
    return filled if any(row["fill"] is not None for row in filled) else rows


def readable(instance: BaseInstance, name: str, column: Column, cell: Cell) -> Cell:
    if isinstance(cell, list):
        return cell_text(cell, instance)
    if isinstance(cell, float) and column.measure == "share":
        return Worded(cell, percent(cell) if name == "gap" else f"{cell:.{0 if 'fill' in name else 1}%}")
    if isinstance(cell, float) and column.is_time:
        return Worded(cell, getattr(instance.units, str(column.measure))(cell))
    return instance.label(str(cell)) if name in _NODE_COLUMNS and cell in instance.index else cell


def for_reading(instance: BaseInstance, rows: Table) -> Table:
    """Return the rows under their headings. A column that is empty throughout is left out."""
    rows = with_fill(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {
        name: column_of(instance, name) for name in names if any(r.get(name) is not None for r in rows)
    }
    titles = {}
    for name, column in columns.items():
        numeric = any(isinstance(row.get(name), int | float) for row in rows)
        titles[name] = column.title + f" ({column.unit})" * bool(
            column.unit and numeric and not column.is_time
        )
    return [
        {titles[name]: readable(instance, name, column, row.get(name)) for name, column in columns.items()}
        for row in rows
    ]
