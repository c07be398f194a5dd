"""Several rows for one customer or one flow: added up, or told apart as scenarios by a date."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from pydantic import BaseModel

from hubroute.core.errors import InputError, suggest
from hubroute.core.limits import MAX_FLOWS
from hubroute.core.records import as_id
from hubroute.core.validation import FieldError
from hubroute.instances.tables.cells.compound import ONE_WINDOW, WINDOW
from hubroute.instances.tables.cells.converters import day_of
from hubroute.instances.tables.cells.quantities import read_dates, scaled
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.grid import Grid, quoted, text_at
from hubroute.instances.tables.headers.header import Header, sample, spare_columns
from hubroute.instances.tables.headers.loads import field_of
from hubroute.instances.tables.headers.proposals import is_numbers, mostly
from hubroute.instances.tables.headers.search import find_header
from hubroute.instances.tables.headers.titles import is_harmless, is_likely, words_of
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.records.rows import Records, read_records
from hubroute.instances.tables.records.spare_columns import spares_of

SCENARIO = Column("scenario", "text", required=False)
_ADDED = ("delivery", "pickup", "carrier_cost", "volume")
#: What may differ from one day to the next.
_DAILY = ("delivery", "pickup", "carrier_cost", "service_time", "allowed_vehicles", *WINDOW)
_DAYS = {
    "date",
    "day",
    "weekday",
    "week",
    "month",
    "season",
    "period",
    "datum",
    "tag",
    "fecha",
    "dia",
    "jour",
}

Fields = dict[str, Any]


class Entry(NamedTuple):
    """A row, and how to point at one of its cells."""

    row: Fields
    blame: Callable[[str, str], InputError] | None = None


def guess_scenario(grid: Grid, header: Header, keys: Sequence[int], *, history: bool = False) -> None:
    """Find the column of dates. Unless the table is a ``history``, it must part the rows of some key."""
    if "scenario" in (*header.at, *grid.settings.defaults) or not keys:
        return
    spare = {j: sample(grid, header, j) for j in spare_columns(grid, header)}
    dated = [
        j for j in spare if mostly(read_dates, spare[j]) or _DAYS.intersection(words_of(header.title(j))[-1:])
    ]
    dated = [
        j
        for j in dated
        if not is_numbers(spare[j]) or mostly(read_dates, spare[j]) or len(words_of(header.title(j))) == 1
    ]
    days: dict[int, set[Any]] = {j: set() for j in dated}
    for _, cells in islice(grid.rows(header.row), MAX_FLOWS if dated else 0):
        key = () if history else tuple(text_at(cells, j) for j in keys)
        for j in dated:
            days[j].add((key, day_of(text_at(cells, j))))
    found = [j for j in dated if len(days[j]) > len({key for key, _ in days[j]})]
    if len(found) > 1:
        ways = "; or ".join(f"set columns = {toml({'scenario': header.reference(j)})}" for j in found)
        raise grid.error(
            f"each of {quoted(map(header.title, found))} could be the day of a row. To choose, {ways}.",
            header.row,
        )
    for j in found:
        header.at["scenario"] = j
        grid.log.columns[header.title(j)] = "scenario"
        grid.log.left_out[:] = [title for title in grid.log.left_out if title != header.title(j)]
        grid.notice(
            f"each {header.title(j)!r:.40} is a scenario. If not, set ignore = {toml([header.title(j)])}.",
            header.row,
            j,
        )


def order_columns(of_nodes: Mapping[str, Column]) -> dict[str, Column]:
    customer = Column("customer", "text", aliases=("node", "client", "store", "customer_id"), table="orders")
    daily = {name: replace(of_nodes[name], table="orders") for name in _DAILY if name in of_nodes}
    return {"customer": customer, "scenario": SCENARIO, **daily}


def read_orders(grid: Grid, columns: Mapping[str, Column], nodes: Directory) -> Records:
    """Read a table that has a row for each order of the listed customers."""

    def guess(header: Header) -> None:
        spare = {j: sample(grid, header, j) for j in spare_columns(grid, header)}
        named = [j for j in spare if mostly(lambda cell: nodes.customers.find(cell) is not None, spare[j])]
        named = [j for j in named if not is_numbers(spare[j]) or is_harmless(header.title(j))] or named
        if "customer" not in header.at and len(named) == 1:
            header.guess("customer", named[0])
        loads = [
            j
            for j in spare
            if j not in header.at.values() and field_of(header.title(j), columns) == "delivery"
        ]
        loads = [
            j
            for j in loads
            if is_likely(header.title(j), columns["delivery"]) and words_of(header.title(j)) != ("order",)
        ]
        if not header.has("delivery") and len(loads) == 1:
            header.guess("delivery", loads[0])
        guess_scenario(grid, header, [0], history=True)

    read = read_records(
        grid, find_header(grid, columns, guess=guess, labels=nodes.labels), columns, MAX_FLOWS
    )
    if not (
        read.header.has("delivery")
        or read.header.has("pickup")
        or any(one.holds_amounts for one in spares_of(read).values())
    ):
        raise grid.error("no column gives a quantity. Add one headed delivery or pickup.", read.header.row)
    for k, row in enumerate(read.rows):
        try:
            row["id"] = nodes.node(row.pop("customer", ""))
            if row["id"] not in nodes.customers.exact:
                raise ValueError(f"{row['id']!r:.60} is no customer. Give one, or leave the row out.")
        except ValueError as error:
            raise read.blame(k, "customer", str(error)) from None
    return read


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
    own = {day["id"]: day for day in days}
    for k, one in enumerate(stated if isinstance(stated, list | tuple) else ()):
        one = dict(one) if isinstance(one, Mapping | BaseModel) else {}
        if (name := day_of(one.get("id", ""))) not in own:
            raise FieldError(("scenarios", k, "id"), f"no row has this day. {suggest(str(name), own)}")
        day = own[name]
        absent = [*day.get("absent", ()), *one.get("absent", ())]
        day |= one | {
            "id": name,
            "changes": day["changes"] | dict(one.get("changes") or {}),
            "absent": absent,
        }
    return days


def name_sizes(read: Records) -> None:
    """Give the rows of one depot the ids "Leeds/1", "Leeds/2" and so on, at the location "Leeds"."""
    depots = [
        row for row in read.rows if row.get("role") == "depot" and read.grid.settings.repeats == "sizes"
    ]
    counts, seen = Counter(row.get("id") for row in depots), Counter[Any]()
    for row in depots:
        if counts[site := row.get("id")] > 1:
            seen[site] += 1
            row |= {"id": f"{site}/{seen[site]}", "location": site}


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
                and not all(isinstance(one, int | float) and one >= 0 for one in amounts)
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
        nodes[node] = _merged(entries, _DAILY) | _merged(undated, ("delivery", "pickup"))
    daily = {day: {node: _merged(entries) for node, entries in days[day].items()} for day in _in_order(days)}
    changes: dict[str, Fields] = {day: {} for day in daily}
    for node, row in nodes.items():
        ordered = {day: rows[node] for day, rows in daily.items() if node in rows}
        for field in _DAILY:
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
