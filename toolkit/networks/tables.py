"""Read a planner's table of nodes and their sites, with route and order where they are known."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, Field

from hubroute.core import InputError
from hubroute.core.records import Id, Number, Record
from hubroute.instances import BaseInstance
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.headers.titles import mentions
from hubroute.instances.tables.headers.vocabulary import LIKELY
from hubroute.instances.tables.plain import read_rows
from hubroute.instances.tables.records.cost_tables import NODE_HEADERS, SITE_HEADERS
from hubroute.instances.tables.records.rows import Records
from hubroute.networks.headers import ask_about_other_columns, guess_columns, stops_in, vehicles_of
from hubroute.networks.outline import Outline, Tour
from hubroute.networks.workbooks import is_our_workbook, read_workbook

_SHEETS = ("today", "current", "network", "allocation", "assignment", "stops", "routes")


def _headed(*headers: str) -> Any:
    return Field(default=None, validation_alias=AliasChoices(*headers))


class Row(Record):
    """A row without a node only opens its site. A row with ``stops`` is a whole route."""

    node: Id | None = _headed(*NODE_HEADERS)
    site: Id | None = _headed(*SITE_HEADERS)
    route: Id | None = _headed("route", "tour", "trip")
    order: Number | None = _headed("order", "position", "sequence", "seq", "stop_number")
    vehicle: Id | None = _headed("vehicle", "vehicle_type", "type")
    stops: Any = None


def _tour(table: Records, rows: list[int]) -> Tour:
    first = table.rows[rows[0]]
    places: dict[float, int] = {}
    for row in rows:
        cells = table.rows[row]
        if ("order" in cells) != ("order" in first):
            raise table.blame(row, "order", "give an order for every stop of a route, or for none.")
        if "order" in cells and places.setdefault(cells["order"], row) != row:
            raise table.blame(
                row, "order", f"two stops of this route have the order {cells['order']:g}; renumber them."
            )
    vehicles = {table.rows[row]["vehicle"]: row for row in rows if "vehicle" in table.rows[row]}
    if len(vehicles) > 1:
        raise table.blame(max(vehicles.values()), "vehicle", "this route has two vehicles; give it one.")
    stops = [table.rows[row]["node"] for row in sorted(rows, key=lambda row: table.rows[row].get("order", 0))]
    return Tour(first["site"], stops, next(iter(vehicles), None), "order" in first)


def _whole_tour(instance: BaseInstance, nodes: Directory, table: Records, row: int) -> Tour:
    """The stops may begin and end with the site."""
    cells = table.rows[row]
    try:
        stops = stops_in(cells["stops"], nodes)
    except ValueError as error:
        raise table.blame(row, "stops", str(error)) from None
    site = cells.get("site") or (stops[0] if instance.sites[instance.index[stops[0]]] else None)
    if site is None:
        raise table.blame(row, "stops", "this route has no site. Begin it with one, or add a column for it.")
    if instance.problem != "hndp":  # Its routes are round trips that list their ends.
        stops = stops[stops[0] == site : len(stops) - (len(stops) > 1 and stops[-1] == site)]
    return Tour(site, stops, cells.get("vehicle"))


def _is_territory(table: Records, cells: Mapping[str, Any]) -> bool:
    """A bare list of each depot's customers says nothing of routes."""
    title, sites = table.headings.get("stops", (0, "stops"))[1], [row.get("site") for row in table.rows]
    routed = cells.keys() & {"route", "vehicle"} or mentions(title, LIKELY["route"] | LIKELY["order"])
    listed = not any(re.search(r"[>→⇒»]| [-–—] ", str(row.get("stops"))) for row in table.rows)
    return listed and not routed and None not in sites and len(set(sites)) == len(sites)


def _vehicles_as_routes(instance: BaseInstance, table: Records) -> None:
    """Without names of routes, each vehicle is one. A vehicle of no known type only names its route."""
    types = {one.id: one for one in vehicles_of(instance)}
    named = any("route" in cells or "stops" in cells for cells in table.rows)
    for row, cells in enumerate(table.rows):
        if (vehicle := cells.get("vehicle")) is None:
            continue
        if not named and vehicle in types and types[vehicle].available != 1 and "order" not in cells:
            j, title = table.headings["vehicle"]
            raise table.grid.error(
                f"{vehicle!r:.40} is a type, which may drive several routes. If each value is one route, set "
                f"columns = {{ route = {(j or 0) + 1}, vehicle = {(j or 0) + 1} }}; to find the routes and "
                f"vehicles anew, set ignore = {[title]}.",
                table.numbers[row],
                j,
            )
        cells["route"] = (
            f"{cells.get('route', '')} {vehicle}" if not named or vehicle not in types else cells.get("route")
        )
        if cells["route"] is None:
            del cells["route"]
        if vehicle not in types and (not named or len(types) < 2 or "vehicle" in table.header.guessed):
            del cells["vehicle"]


def read_outline(instance: BaseInstance, source: Any) -> Outline:
    """Route names count for each site apart, so that every depot can have its route 1."""
    named = source.get("file") if isinstance(source, Mapping) else source
    outline = Outline(str(named) if isinstance(named, str | Path) else "The table")
    if isinstance(source, str | Path) and is_our_workbook(Path(source)):
        return read_workbook(instance, Path(source))
    nodes = Directory([vars(node) for node in instance.nodes])
    table = read_rows(
        source,
        Row,
        nodes,
        nodes=("node",),
        sites=("site",),
        sheets=_SHEETS,
        guess=lambda grid, header: guess_columns(grid, header, nodes),
    )
    ask_about_other_columns(table, Row, instance, nodes)
    _vehicles_as_routes(instance, table)
    routes: dict[tuple[str, str], list[int]] = defaultdict(list)
    homes: dict[str, str] = {}
    named_routes = any("route" in cells for cells in table.rows)
    for row, cells in enumerate(table.rows):
        node, site = cells.get("node"), cells.get("site")
        if "stops" in cells:
            tour = _whole_tour(instance, nodes, table, row)
            if _is_territory(table, cells):
                outline.allocation |= dict.fromkeys(tour.stops, tour.site)
            else:
                outline.tours.append(tour)
            continue
        if (
            site is None
            and node
            and getattr(instance.nodes[instance.index[node]], "carrier_cost", None) is not None
        ):
            continue
        if site is None:
            if node and not instance.served[instance.index[node]]:
                continue  # A depot's own row in a table of all nodes.
            raise table.blame(row, "site", "the cell is empty; give it a value.")
        if node is None or node == site:
            outline.sites.append(site)
            continue
        if node in homes and "route" not in cells and homes[node] != site and "assign" in instance.rule_terms:
            raise table.blame(
                row, "site", f"{node!r} already has the site {homes[node]!r}; keep one row for it."
            )
        homes[node] = site
        # Without any route names, an order puts all of a site's nodes on one route.
        if "route" in cells or ("order" in cells and not named_routes):
            routes[site, unicodedata.normalize("NFKC", cells.get("route", ""))].append(row)
        else:
            outline.sites.append(site)
            outline.allocation[node] = site
    outline.tours += [_tour(table, rows) for rows in routes.values()]
    if not outline.open:
        raise InputError(f"{outline.source}: it names no site. Give a row for each node, with its site.")
    return outline
