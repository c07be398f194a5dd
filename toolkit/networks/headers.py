"""Which column of a table of today's network is which, where the headers do not say."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from hubroute.instances import BaseInstance
from hubroute.instances.tables.columns import columns_of
from hubroute.instances.tables.directory import Directory, labels_of
from hubroute.instances.tables.grid import Grid, quoted, text, text_at
from hubroute.instances.tables.headers.header import Header, sample, spare_columns
from hubroute.instances.tables.headers.proposals import is_counter, is_numbers, mostly
from hubroute.instances.tables.headers.titles import (
    is_descriptive,
    is_known,
    mentions,
    without_unit,
    words_of,
)
from hubroute.instances.tables.headers.vocabulary import CODES, DAYS, LIKELY, NUMBER, OTHER_TABLES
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
    written, cell = text(cell).strip("[]"), list(cell.values()) if isinstance(cell, dict) else cell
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

    # Of "Customer" and "Stop", the one that names no nodes is none.
    tied = [
        j
        for j in header.ties.get("node", ())
        if mostly(lambda c: _count_stops(c, nodes), sample(grid, header, j))
    ]
    if len(tied) == 1:
        header.at["node"] = tied[0]
        take(
            "order",
            [j for j in header.ties.pop("node") if j != tied[0] and without_unit(header.title(j)) == "stop"],
        )
    across = [
        j
        for j, cells in spare().items()
        if header.title(j)[-1].isdigit() and mostly(lambda c: _count_stops(c, nodes), cells)
    ]
    for k, j in enumerate(across if len(across) > 1 and "node" not in header.at else (), 1):
        header.guess(f"stops.{k}", j)  # "Stop 1", "Stop 2" and so on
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
        if not header.has("stops"):
            take(
                "node",
                [j for j in words if mostly(lambda cell: nodes.customers.find(cell) is not None, words[j])],
            )
    if not ("site" in (*header.at, *grid.settings.defaults) or header.has("stops")):
        ends = {
            field: header.reference(j)
            for field, j in zip(("site", "node"), sites[::-1], strict=False)
            if field not in header.at
        }
        fix = f"If this is right, set columns = {toml(ends)}." if ends else "Add one."
        raise grid.error(
            f"no column gives 'site' among {quoted(filter(None, header.titles))}. {fix}", header.row
        )
    if "route" in header.at and not (header.has("node") or header.has("stops")):
        if not (others := [j for j in words if j not in header.at.values()]):
            raise grid.error("it has routes, but no column gives their nodes. Add one.", header.row)
        header.guess("stops", others[0])  # Reading it names the cell that is no node.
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


def _numbers_the_stops(routes: Sequence[Any], cells: Sequence[str]) -> bool:
    """Tell numbers that count up evenly along each route, such as 1, 2, 3 or 10, 20, 30."""
    places = defaultdict(list)
    for route, cell in zip(routes, cells, strict=True):
        places[route].append(int(cell) if cell.isdecimal() and len(cell) < 4 else -1)
    steps = {b - a for own in places.values() for a, b in pairwise(sorted(own))}
    return len(steps) == 1 and 0 not in steps and min(map(min, places.values())) >= 0


def _as_order_or_route(column: Spare, fields: Collection[str]) -> Finding | None:
    """A column that differs along a route may be the order of its stops, or part it into several."""
    title, cells = column.title, [text(cell) for cell in column.cells]
    routes = [(row.get("site"), row.get("route"), row.get("vehicle")) for row in column.rows]
    groups, routed = len(set(zip(routes, cells, strict=True))), "route" in fields or "vehicle" in fields
    if groups == len(set(routes)):
        return None
    if "order" not in fields and groups == len(cells):
        # "No." beside several routes only numbers the rows, and "Order no." may number the orders.
        counter = is_counter(cells) and len(set(routes)) > 1 and set(words_of(title)) <= NUMBER | CODES
        named = mentions(title, LIKELY["order"]) and "order" not in words_of(title)[:-1]
        if named or (routed and _numbers_the_stops(routes, cells) and not counter):
            return Finding("what may be the order of the stops", ("order",) * is_numbers(cells))
    numbered = all(re.search(r"\d", cell) and not re.fullmatch(r"\d{4,}|.*\d:\d\d.*", cell) for cell in cells)
    labels = groups < len(cells) and not routed and (numbered or "order" in fields)
    if labels or mentions(title, LIKELY["route"]) or without_unit(title) in DAYS:
        return Finding("what may tell routes apart", ("route",) * ("route" not in fields))
    return None


def ask_about_other_columns(
    table: Records, row: type[BaseModel], instance: BaseInstance, nodes: Directory
) -> None:
    at, of_nodes = table.header.at, columns_of(type(instance.nodes[0])).values()
    vehicles = labels_of([{"id": one.id} for one in vehicles_of(instance)])

    def opinion(column: Spare) -> Finding | None:
        title = column.title
        if is_descriptive(title, surely=True) or is_known(title, (c for c in of_nodes if c.kind == "number")):
            return Finding()  # The instance has its own coordinates and loads.
        if "vehicle" not in at and column.names(vehicles):
            return Finding("names of vehicles", ("vehicle",))
        if column.names(nodes.labels):
            return Finding("names of nodes")
        return _as_order_or_route(column, at) if "node" in at and "stops" not in at else None

    ask_about_left_out(table, columns_of(row), row, {}, opinion)
