"""Read the network back from a workbook that we wrote, and that a planner may have edited since."""

import hashlib
import json
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, Field

from hubroute.core import InputError
from hubroute.core.errors import suggest
from hubroute.core.records import Id, Number, Record, Text
from hubroute.core.registry import find_problem
from hubroute.core.wording import heading
from hubroute.instances import BaseInstance
from hubroute.instances.tables.directory import Directory
from hubroute.instances.tables.plain import read_rows
from hubroute.networks.outline import Outline, Tour

_ARROW = re.compile(r"\s*(?:→|->)\s*")
_SITE = AliasChoices("site", "depot", "hub")


class _SiteRow(Record):
    site: Id = Field(validation_alias=_SITE)


class _AllocationRow(_SiteRow):
    node: Id


class _RouteRow(Record):
    route: Id = Field(validation_alias=AliasChoices("route", "service"))
    site: Id | None = Field(default=None, validation_alias=_SITE)
    vehicle: Id | None = None
    #: The fleet of an ``mmlrp`` route, which follows from its load.
    vehicles: Text | None = None
    stops: Text = ""


class _StopRow(Record):
    route: Id
    position: Number
    customer: Id


class _PathRow(Record):
    path: Text


def _part(path: Path, name: str) -> str:
    try:
        with zipfile.ZipFile(path) as book, book.open(name) as part:
            return part.read(1_000_000).decode("utf-8", "replace")
    except (KeyError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return ""


def _sheets(path: Path) -> list[str]:
    return re.findall(r"""<(?:\w+:)?sheet [^>]*?name=["']([^"']*)""", _part(path, "xl/workbook.xml"))


def we_wrote(path: Path) -> bool:
    return ">hubroute</dc:creator>" in _part(path, "docProps/core.xml")


def is_our_workbook(path: Path) -> bool:
    """Another program may have saved it since, under its own name."""
    sheets = set(_sheets(path))
    return {"Summary", "Breakdown"} <= sheets or (we_wrote(path) and bool({"Routes", "Allocation"} & sheets))


def routes_mark(routes: Iterable[tuple[Any, Sequence[str]]]) -> str:
    """Return a digest of each route's number and stops, which tells later which of two sheets was edited."""
    listed = sorted((str(number), list(stops)) for number, stops in routes if stops)
    return "routes-" + hashlib.sha256(json.dumps(listed).encode()).hexdigest()[:16]


class _Book:
    def __init__(self, instance: BaseInstance, path: Path) -> None:
        self.instance, self.path, self.sheets = instance, path, _sheets(path)
        self.nodes = Directory([vars(node) for node in instance.nodes])
        self.ids = {instance.label(node): node for node in instance.ids} | {
            node: node for node in instance.ids
        }

    def table(self, sheet: str, row: type[Record], nodes: tuple[str, ...] = ()) -> Any:
        return read_rows({"file": str(self.path), "sheet": sheet}, row, self.nodes, nodes=nodes)

    def stops(self, table: Any, row: int, field: str) -> list[str]:
        words = [word for word in _ARROW.split(table.rows[row].get(field, "").strip()) if word]
        for word in words:
            if word not in self.ids:
                raise table.blame(row, field, f"no node is called {word!r:.60}. {suggest(word, self.ids)}")
        return [self.ids[word] for word in words]

    def tours(self, sheet: str) -> list[Tour]:
        table = self.table(sheet, _RouteRow, ("site",))
        routes: dict[str, list[str]] = {}
        for row, cells in enumerate(table.rows):
            if cells["route"] in routes:
                raise table.blame(row, "route", f"{cells['route']!r} is used twice; give each route its own.")
            if sheet == "Routes" and "site" not in cells:
                raise table.blame(row, "site", "this cell is empty; give the route's site.")
            routes[cells["route"]] = self.stops(table, row, "stops")
        if "Stops" in self.sheets:
            routes = self._edited(routes)
        return [
            Tour(cells.get("site", stops[0]), stops, cells.get("vehicle"))
            for cells in table.rows
            if (stops := routes.get(cells["route"]))
        ]

    def _edited(self, routes: dict[str, list[str]]) -> dict[str, list[str]]:
        """The sheets Routes and Stops both list the stops. Take them from the one that was edited."""
        table, listed = self.table("Stops", _StopRow, ("customer",)), defaultdict(list)
        for cells in sorted(table.rows, key=lambda cells: cells["position"]):
            listed[cells["route"]].append(cells["customer"])
        marks = routes_mark(routes.items()), routes_mark(listed.items())
        properties = _part(self.path, "docProps/core.xml")
        if marks[0] == marks[1] or marks[1] in properties:
            return routes
        if marks[0] not in properties:
            raise InputError(
                f"{self.path}: the sheets Routes and Stops list different stops, "
                "and either may be the edited one. "
                "Make them agree, or delete the sheet Stops."
            )
        for row, cells in enumerate(table.rows):
            if cells["route"] not in routes:
                raise table.blame(
                    row, "route", f"add the route {cells['route']!r} and its depot to the sheet Routes."
                )
        return dict(listed)


def read_workbook(instance: BaseInstance, path: Path) -> Outline:
    book, outline = _Book(instance, path), Outline(str(path))
    # A workbook of many scenarios gives their shared sites and territories.
    many, allocation = (
        "Scenarios" in book.sheets,
        "Territories" if "Scenarios" in book.sheets else "Allocation",
    )
    if not many and (sheet := next((name for name in ("Routes", "Services") if name in book.sheets), None)):
        outline.tours = book.tours(sheet)
    if allocation in book.sheets and "assign" in instance.rule_terms:
        table = book.table(allocation, _AllocationRow, ("node", "site"))
        for row, cells in enumerate(table.rows):
            if outline.allocation.setdefault(cells["node"], cells["site"]) != cells["site"]:
                raise table.blame(
                    row, "site", f"{cells['node']!r} already has another site; keep one row for it."
                )
    if "Paths" in book.sheets and not many:
        table = book.table("Paths", _PathRow)
        outline.paths = [book.stops(table, row, "path") for row in range(len(table.rows))]
    if (sites := heading(f"{find_problem(instance.problem).site}s")) in book.sheets:
        # A site that has since become another's stop or spoke is no site any more.
        homes = outline.homes if "assign" in instance.rule_terms else {}
        listed = (cells["site"] for cells in book.table(sites, _SiteRow, ("site",)).rows)
        outline.sites = [site for site in listed if homes.get(site, site) == site]
    if not outline.open:
        raise InputError(
            f"{path}: this workbook holds no network. Give one that was written from a solution."
        )
    return outline
