"""Several rows for one customer or one flow: added up, or told apart as scenarios by their day."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from hubroute.core.errors import InputError, suggest
from hubroute.core.records import as_id
from hubroute.core.validation import FieldError
from hubroute.instances.tables.cells.compound import ONE_WINDOW, WINDOW
from hubroute.instances.tables.cells.converters import day_of
from hubroute.instances.tables.cells.quantities import read_dates, scaled
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.records.rows import Records

_ADDED = ("delivery", "pickup", "carrier_cost", "volume")
#: What may differ from one day to the next.
DAILY = ("delivery", "pickup", "carrier_cost", "service_time", "allowed_vehicles", *WINDOW)

Fields = dict[str, Any]


class Entry(NamedTuple):
    """A row, and how to point at one of its cells."""

    row: Fields
    blame: Callable[[str, str], InputError] | None = None


def entries_of(parts: Sequence[Records]) -> Iterator[Entry]:
    for part in parts:
        for k, row in enumerate(part.rows):
            yield Entry(row, lambda field, reason, part=part, k=k: part.blame(k, field, reason))  # type: ignore[misc]


def has_days(parts: Sequence[Records]) -> bool:
    return any("scenario" in (*part.headings, *part.grid.settings.defaults) for part in parts)


def has_repeats(parts: Sequence[Records]) -> bool:
    """Two rows with one id are a slip, unless a date or a setting says that they are orders."""
    seen: set[Any] = set()
    for part in parts:
        for k, row in enumerate(part.rows):
            if (node := as_id(row.get("id"))) in seen and not (
                part.grid.settings.repeats == "sum" or has_days([part])
            ):
                if node is None or "role" not in row:
                    return False  # Validation names the cell.
                rows, way = (
                    ("sizes of one depot", "sizes") if row["role"] == "depot" else ("orders to add up", "sum")
                )
                reason = f'If its rows are {rows}, set repeats = "{way}"; if not, give each its own id.'
                raise part.blame(k, "id", f"{node!r:.60} is used more than once. {reason}")
            seen.add(node)
    return len(seen) < sum(len(part.rows) for part in parts)


def first_rows(parts: Sequence[Records]) -> tuple[list[Entry], list[Fields]]:
    """Return the first row of each node, and each node with all the fields that its rows give."""
    first: dict[Any, Entry] = {}
    nodes: dict[Any, Fields] = {}
    for entry in entries_of(parts):
        first.setdefault(node := entry.row.get("id"), entry)
        nodes[node] = entry.row | nodes.get(node, {})
    return list(first.values()), list(nodes.values())


def with_stated(days: list[Fields], stated: Any) -> list[Any]:
    """Let the field ``scenarios`` give a weight, or further changes, to the days that a table has."""
    own: dict[Any, Fields] = {day["id"]: day for day in days}
    for k, one in enumerate(stated if isinstance(stated, list | tuple) else ()):
        if isinstance(one, BaseModel):  # An earlier table's day, which this table replaces.
            own.get(vars(one)["id"], {})["weight"] = vars(one)["weight"]
            continue
        one = dict(one) if isinstance(one, Mapping) else {}
        if (name := day_of(text(one.get("id", "")))) not in own:
            raise FieldError(("scenarios", k, "id"), f"no row has this day. {suggest(str(name), own)}")
        day = own[name]
        absent = [*day.get("absent", ()), *one.get("absent", ())]
        day |= one | {
            "id": name,
            "changes": day["changes"] | dict(one.get("changes") or {}),
            "absent": absent,
        }
    return days


def _sum(values: Sequence[Any], share: float = 1.0) -> Any:
    if not any(isinstance(value, dict) for value in values):
        return scaled(math.fsum(values), share)
    values = [value for value in values if value]
    loads = dict.fromkeys(load for value in values for load in value)
    return {load: _sum([value.get(load, 0) for value in values], share) for load in loads}


def _merged(entries: Sequence[Entry], skip: Sequence[str] = ()) -> Fields:
    """Add up the loads of several rows, and take the longest service. All else must agree."""
    merged: Fields = {}
    for row, blame in entries:
        for field, value in row.items():
            if field in skip or field == "scenario" or value is None:
                continue
            amounts = value.values() if isinstance(value, dict) else [value]
            if (
                blame
                and field in _ADDED
                and not all(isinstance(one, int | float) and 0 <= one < math.inf for one in amounts)
            ):
                raise blame(field, f"{value!r:.40} is not allowed: give a number from 0.")
            if field not in merged:
                merged[field] = value
            elif field in _ADDED:
                merged[field] = _sum([merged[field], value])
            elif field == "service_time":
                merged[field] = max(merged[field], value)
            elif blame and field != "name" and merged[field] != value:
                cause = f", and {ONE_WINDOW}" if field in WINDOW else "."
                raise blame(
                    field, f"another row of {row['id']!r:.60} has another {field}{cause} Make the two agree."
                )
    return merged


def _undated(entry: Entry) -> InputError:
    reason = "other rows have a date or scenario, and this one has none. Give it one, or leave it out."
    return entry.blame("scenario", reason) if entry.blame else InputError(reason)


def _in_order(days: Mapping[str, Any]) -> list[str]:
    """Sort dates, and keep other names as they came."""
    dates = {day: read_dates(day) for day in days}
    way = next((way for way in (0, 1) if all(one and one[way] for one in dates.values())), None)
    return list(days) if way is None else sorted(days, key=lambda day: str(dates[day][way]))


def nodes_and_scenarios(
    listed: Sequence[Entry], orders: Sequence[Entry]
) -> tuple[list[Fields], list[Fields]]:
    """Return one row for each node, with the mean day's loads, and a scenario for each day.

    ``orders`` take the place of the loads that the ``listed`` nodes have.
    """
    own: dict[Any, list[Entry]] = defaultdict(list)
    days: dict[Any, dict[Any, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in listed:
        own[as_id(entry.row.get("id"))].append(entry)
    for entry in [
        *(entry for entry in listed if "scenario" in entry.row and entry.row.get("role") == "customer"),
        *orders,
    ]:
        days[str(entry.row.get("scenario", ""))][entry.row["id"]].append(entry)
    if not days:
        return [_merged(entries) for entries in own.values()], []
    loaded = [
        e
        for e in listed
        if not orders
        and "scenario" not in e.row
        and e.row.keys() & {"delivery", "pickup"}
        and e.row.get("role") == "customer"
    ]
    if ("" in days and len(days) > 1) or loaded:
        raise _undated(loaded[0] if loaded else next(iter(days[""].values()))[0])
    nodes = {}
    for node, entries in own.items():
        undated = [
            entry for entry in entries if "scenario" not in entry.row or entry.row.get("role") != "customer"
        ]
        nodes[node] = _merged(entries, DAILY) | _merged(undated, ("delivery", "pickup"))
    daily = {day: {node: _merged(entries) for node, entries in days[day].items()} for day in _in_order(days)}
    changes: dict[str, Fields] = {day: {} for day in daily}
    for node, row in nodes.items():
        ordered = {day: rows[node] for day, rows in daily.items() if node in rows}
        for field in DAILY:
            if not any(field in one for one in ordered.values()):
                continue
            values = {day: one.get(field, row.get(field)) for day, one in ordered.items()}
            given = [value for value in values.values() if value is not None]
            if field in ("delivery", "pickup"):
                row[field] = _sum(given, 1 / len(daily))
            elif len(given) == len(values) and all(value == given[0] for value in given):
                row[field] = given[0]
            for day, value in values.items():
                value = 0 if value is None and field in ("delivery", "pickup") else value
                if value is not None and value != row.get(field):
                    changes[day][f"nodes.{node}.{field}"] = value
    customers = [
        node for node, row in nodes.items() if str(row.get("role", "customer")).lower() == "customer"
    ]
    scenarios = [
        {
            "id": day or "orders",
            "changes": changes[day],
            "absent": [node for node in customers if node not in rows],
        }
        for day, rows in daily.items()
    ]
    return list(nodes.values()), scenarios if len(scenarios) > 1 or scenarios[0]["absent"] else []


def flows_and_scenarios(parts: Sequence[Records]) -> tuple[list[Fields], list[Fields]]:
    """Return the mean day's flows, and a scenario for each day."""
    days: dict[str, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    mean: dict[Any, float] = defaultdict(float)
    for entry in entries_of(parts):
        if "scenario" not in (row := entry.row):
            raise _undated(entry)
        if entry.blame and not (isinstance(volume := row.get("volume"), int | float) and volume >= 0):
            raise entry.blame("volume", "give a number from 0.")
        flow = tuple(item for item in row.items() if item[0] not in ("scenario", "volume"))
        days[str(row["scenario"])][flow] += row["volume"]
        mean[flow] += row["volume"]

    def flows(volumes: Mapping[Any, float], share: float = 1.0) -> list[Fields]:
        return [dict(flow, volume=scaled(volume, share)) for flow, volume in volumes.items()]

    scenarios = [{"id": day, "changes": {"flows": flows(days[day])}} for day in _in_order(days)]
    return flows(mean, 1 / len(days)), scenarios if len(days) > 1 else []
