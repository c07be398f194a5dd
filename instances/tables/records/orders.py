"""Find the day of each row, and read a table that has a row for each order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from hubroute.core.limits import MAX_FLOWS
from hubroute.instances.tables.cells.converters import day_of
from hubroute.instances.tables.cells.quantities import read_dates
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.grid import Grid, quoted, text_at
from hubroute.instances.tables.headers.header import Header, sample, spare_columns
from hubroute.instances.tables.headers.loads import field_of
from hubroute.instances.tables.headers.proposals import is_numbers, mostly
from hubroute.instances.tables.headers.search import find_header
from hubroute.instances.tables.headers.titles import is_harmless, is_likely, words_of
from hubroute.instances.tables.headers.vocabulary import DAYS
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.records.adding import DAILY
from hubroute.instances.tables.records.rows import Records, read_records
from hubroute.instances.tables.records.spare_columns import spares_of

SCENARIO = Column("scenario", "text", required=False)


def guess_scenario(grid: Grid, header: Header, keys: Sequence[int], *, history: bool = False) -> None:
    """Find the column of dates. Unless the table is a ``history``, it must part the rows of some key."""
    if "scenario" in (*header.at, *grid.settings.defaults) or not keys:
        return
    spare = {j: sample(grid, header, j) for j in spare_columns(grid, header)}
    dated = [
        j for j in spare if mostly(read_dates, spare[j]) or DAYS.intersection(words_of(header.title(j))[-1:])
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
    daily = {name: replace(of_nodes[name], table="orders") for name in DAILY if name in of_nodes}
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
            if "customer" not in row:
                raise ValueError("the cell is empty; give it a value.")
            row["id"] = nodes.node(row.pop("customer"))
            if row["id"] not in nodes.customers.exact:
                raise ValueError(f"{row['id']!r:.60} is no customer. Give one, or leave the row out.")
        except ValueError as error:
            raise read.blame(k, "customer", str(error)) from None
    return read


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
