"""Which column of a table of today's network is which, where the headers do not say."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from hubroute.instances import BaseInstance
from hubroute.instances.tables.cells.numerals import looks_numeric
from hubroute.instances.tables.cells.quantities import looks_timed
from hubroute.instances.tables.columns import columns_of
from hubroute.instances.tables.directory import Directory, labels_of
from hubroute.instances.tables.grid import Grid, quoted, text, text_at
from hubroute.instances.tables.headers.header import Header, sample, spare_columns
from hubroute.instances.tables.headers.proposals import is_counter, is_numbers, mostly
from hubroute.instances.tables.headers.titles import is_descriptive, is_known, mentions, words_of
from hubroute.instances.tables.headers.vocabulary import CODES, LIKELY, NUMBER, OTHER_TABLES
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.records.left_out import Finding, ask_about_left_out
from hubroute.instances.tables.records.rows import Records
from hubroute.instances.tables.records.spare_columns import Spare

#: What parts the stops in a cell, from the surest to those that a name may hold too.
_BETWEEN_STOPS = (r"[-=–]*[>→⇒»]+", r"[;|\n]", r" [-–—/] ", ",", "[-–—/]", r"\s")


def vehicles_of(instance: BaseInstance) -> list[Any]:
    """Return the types of vehicle that have an id."""
    listed = (*getattr(instance, "vehicles", ()), getattr(instance, "vehicle", None))
    return [one for one in listed if getattr(one, "id", None)]


def stops_in(cell: Any, nodes: Directory) -> list[str]:
    """Return the nodes that a cell lists, or raise a ValueError that names the first unknown one."""
    written = text(cell).strip("[]")
    ways = [list(cell)] if isinstance(cell, list | tuple) else [[written]]
    ways += [
        [text(stop).strip("'\"") for stop in re.split(mark, written) if text(stop)] for mark in _BETWEEN_STOPS
    ]
    known = (way for way in ways if way and all(nodes.labels.find(stop) is not None for stop in way))
    return [nodes.node(stop) for stop in next(known, next((way for way in ways if len(way) > 1), ways[0]))]


def _count_stops(cell: Any, nodes: Directory) -> int:
    try:
        return len(stops_in(cell, nodes))
    except ValueError:
        return 0


def _repeats(grid: Grid, header: Header, columns: Sequence[int]) -> bool:
    keys = [
        tuple(text_at(cells, j) for j in columns)
        for _, cells in grid.rows(header.row)
        if text_at(cells, columns[-1])
    ]
    return len(set(keys)) < len(keys)


def guess_columns(grid: Grid, header: Header, nodes: Directory) -> None:
    def spare() -> dict[int, list[Any]]:
        return {j: sample(grid, header, j) for j in spare_columns(grid, header)}

    def take(field: str, found: Sequence[int]) -> None:
        if field not in header.at and len(found) == 1:
            header.release(found[0])
            header.guess(field, found[0])

    named = [j for field, j in header.at.items() if field != "site" and field not in grid.settings.columns]
    # Beside a column of nodes, "Stops" only counts them.
    if header.at.get("stops") in named and "node" in header.at:
        header.release(header.at["stops"])
    lists = {j: [_count_stops(cell, nodes) for cell in sample(grid, header, j)] for j in [*spare(), *named]}
    take("stops", [j for j, counts in lists.items() if mostly(bool, counts) and max(counts) > 1])
    words = {
        j: cells for j, cells in spare().items() if not (is_numbers(cells) or is_descriptive(header.title(j)))
    }
    sites = [
        j for j, cells in words.items() if mostly(lambda cell: nodes.sites.find(cell) is not None, cells)
    ]
    if nodes.sites.ids != nodes.labels.ids:  # Only depots can be told from the nodes that they serve.
        take("site", sites)
        if "stops" not in header.at:
            take(
                "node",
                [j for j in words if mostly(lambda cell: nodes.customers.find(cell) is not None, words[j])],
            )
    if not {"site", "stops"} & {*header.at, *grid.settings.defaults}:
        ends = {
            field: header.reference(j)
            for field, j in zip(("site", "node"), sites[::-1], strict=False)
            if field not in header.at
        }
        fix = f"If this is right, set columns = {toml(ends)}." if ends else "Add one."
        raise grid.error(
            f"no column gives 'site' among {quoted(filter(None, header.titles))}. {fix}", header.row
        )
    trucks = [
        j
        for j in spare()
        if set(words_of(header.title(j))) - NUMBER - CODES <= OTHER_TABLES
        and mentions(header.title(j), OTHER_TABLES)
    ]
    take("vehicle", trucks)
    if "order" in header.at and not header.at.keys() & {"route", "vehicle"}:
        site, order = [header.at["site"]] if "site" in header.at else [], header.at["order"]
        if _repeats(grid, header, [*site, order]):
            # The order starts again, so some column tells the routes apart.
            grouping = [
                j for j in spare() if _repeats(grid, header, [j]) and not is_descriptive(header.title(j))
            ]
            take("route", [j for j in grouping if not _repeats(grid, header, [*site, j, order])])


def ask_about_other_columns(
    table: Records, row: type[BaseModel], instance: BaseInstance, nodes: Directory
) -> None:
    """Here a running number may be the order of the stops, and a label may tell routes apart."""
    at, of_nodes = table.header.at, columns_of(type(instance.nodes[0])).values()
    vehicles = labels_of([{"id": one.id} for one in vehicles_of(instance)])
    unrouted = "stops" not in at and "node" in at

    def opinion(column: Spare) -> Finding | None:
        title, cells = column.title, [text(cell) for cell in column.cells]
        if is_descriptive(title, surely=True) or is_known(title, (c for c in of_nodes if c.kind == "number")):
            return Finding()  # The instance has these already.
        if (
            "vehicle" not in at
            and mostly(lambda cell: vehicles.find(cell) is not None, cells)
            and not is_numbers(cells)
        ):
            return Finding("names of vehicles", ("vehicle",))
        routes = [
            (cells_of.get("site"), cells_of.get("route"), cells_of.get("vehicle")) for cells_of in column.rows
        ]
        splits = len(set(routes)) < len(set(zip(routes, cells, strict=True)))
        if not (unrouted and splits):
            return None
        if (
            "order" not in at
            and all(cell.isdecimal() for cell in cells)
            and len(set(zip(routes, cells, strict=True))) == len(cells)
        ):
            if mentions(title, LIKELY["order"]) and "order" not in words_of(title)[:-1]:
                return Finding("numbers", ("order",))
            if (
                at.keys() & {"route", "vehicle"}
                and max(map(int, cells)) <= len(cells)
                and not (is_counter(cells) and len(set(routes)) > 1)
            ):
                return Finding("numbers that may be the order of the stops (if so, name it as order)")
        if "route" not in at and mentions(title, LIKELY["route"]):
            return Finding("labels", ("route",))
        labels = len(set(cells)) < len(cells) and all(
            re.search(r"\d", cell) and not looks_timed(cell) for cell in cells
        )
        if "route" not in at and labels and not all(looks_numeric(cell) and len(cell) > 3 for cell in cells):
            return Finding("labels that may tell routes apart (if so, name it as route)")
        return None

    ask_about_left_out(table, columns_of(row), row, {"sites": nodes.labels}, opinion)
