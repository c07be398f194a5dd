"""Read one field of an instance from whatever holds it: a file, a data frame, an array or a road graph."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from hubroute.core.errors import InputError
from hubroute.core.limits import MAX_FLOWS, MAX_NODES_ON_COORDINATES
from hubroute.core.records import as_id
from hubroute.core.validation import FieldError, validate
from hubroute.instances.fields import candidates
from hubroute.instances.fields.distance import RULES, coordinate_fields
from hubroute.instances.fields.rows import Flow
from hubroute.instances.rules.fields import Rule
from hubroute.instances.tables import shorthand
from hubroute.instances.tables.columns import Column, columns_of, is_matrix, record_type, row_type
from hubroute.instances.tables.directory import Directory, directory_of, labels_of
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.formats.json_tables import is_geojson, json_grid
from hubroute.instances.tables.formats.routers import service_of
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers.search import find_header, require_known_fields
from hubroute.instances.tables.matrices.distances import Distances, read_distances
from hubroute.instances.tables.matrices.flows import flows_in_matrix, flows_in_rows
from hubroute.instances.tables.matrices.implied import nodes_of
from hubroute.instances.tables.matrices.pairs import long_header
from hubroute.instances.tables.matrices.roads import Roads, graph_distances
from hubroute.instances.tables.records import adding, orders
from hubroute.instances.tables.records.places import points_of, refuse_failed_geocodes
from hubroute.instances.tables.records.rows import Records, read_records
from hubroute.instances.tables.records.rule_sheets import read_rules
from hubroute.instances.tables.records.services import move_pickups
from hubroute.instances.tables.settings import Settings


def _by_node_or_location(grid: Grid, name: str, nodes: Sequence[Mapping[str, Any]]) -> Distances:
    """A matrix may have a row for each size of a depot, or one for the location that they share."""
    try:
        return read_distances(grid, name, labels_of(nodes), points_of(nodes))
    except InputError as error:
        keys = [as_id(node.get("location") or node["id"]) for node in nodes]
        places = {key: {**node, "id": key} for key, node in zip(keys, nodes, strict=True)}
        if len(places) == len(nodes):
            raise
        try:
            read = read_distances(
                grid, name, labels := labels_of(rows := list(places.values())), points_of(rows)
            )
        except InputError:
            raise error from None
    at = [labels.exact[key] for key in keys]
    return read._replace(values=read.values[np.ix_(at, at)])


class FieldReader:
    """Replaces a table among ``fields`` by its rows or its matrix, and remembers where they came from."""

    def __init__(self, kind: type[BaseModel], fields: Mapping[str, Any], folder: Path) -> None:
        self.kind, self.fields, self.folder = kind, dict(fields), folder
        self.annotations = {name: field.annotation for name, field in kind.model_fields.items()}
        self.records = {name: row for name, one in self.annotations.items() if (row := row_type(one))}
        self.parts: dict[str, list[Records]] = {}
        self.matrices: dict[str, Distances] = {}
        #: The tables whose spare columns are judged once all names are known.
        self.to_ask: list[tuple[Records, Mapping[str, Column], type[BaseModel]]] = []
        #: For the tables whose rows were added up, the first row that each came from.
        self.origins: dict[str, list[adding.Entry]] = {}
        self.takes_orders = (
            "orders" not in self.annotations and "delivery" in self.records["nodes"].model_fields
        )
        rule = self.fields.get("distance")
        if isinstance(rule, str) and rule.strip().lower() in RULES:
            rule = self.fields["distance"] = rule.strip().lower()
        computed = rule in RULES if isinstance(rule, str) else isinstance(rule, dict) and "minkowski" in rule
        #: The coordinates that the distances are computed from, if they are.
        self.axes = coordinate_fields(self.fields["distance"]) if computed else None
        template = record_type(self.annotations.get("candidates"))
        wanted = self.fields.get("candidates") is not None
        #: The kind of site that ``candidates`` adds, if it does.
        self.added = (
            template if wanted and template and issubclass(template, candidates.SiteTemplate) else None
        )

    def read_nodes(self) -> Directory | None:
        distance = self.fields.get("distance")
        if "nodes" not in self.fields:
            if implied := shorthand.implied_nodes(distance, columns_of(self.records["nodes"])):
                self.fields["nodes"] = implied
            elif grid := self._matrix_grid("distance"):
                self.fields["nodes"], self.fields["distance"] = nodes_of(grid, "distance"), grid
                grid.notice(
                    f"took the {len(self.fields['nodes']):,} nodes from this table, as none are listed."
                )
            else:
                return None
        self.fields["nodes"] = shorthand.plain_nodes(self.fields["nodes"], distance)
        self.read_rows("nodes", None)
        rows, parts = self.fields["nodes"], self.parts.get("nodes", [])
        if adding.has_repeats(parts):
            self.origins["nodes"], rows = adding.first_rows(parts)
        if not (nodes := directory_of(rows)):
            return None
        refuse_failed_geocodes(self.fields["nodes"], parts, self.axes)
        if not self.added:
            return nodes
        return directory_of(candidates.with_sites(rows, {"fixed_cost": 0}, self.added))

    def grids(self, name: str, value: Any, kind: str) -> Iterator[Grid]:
        flows, planar = kind == "flows", self.axes == ("x", "y")
        listed = isinstance(value, list | tuple) and len(value) > 0
        if sources.is_file(value):
            yield sources.file_grid(value, self.folder, (name,), kind, planar=planar)
        elif sources.is_list_of_files(value):
            for k, part in enumerate(value):
                yield sources.file_grid(part, self.folder, (name, k), kind, planar=planar)
        elif is_geojson(value):
            yield json_grid(value, name, Settings(), name, planar=planar)
        elif sources.is_frame(value) and not (flows and sources.is_bare(value)):
            yield sources.frame_grid(
                value, name, ids_needed=kind == "records" and name not in ("rules", "orders")
            )
        elif shorthand.is_columns(value):
            yield sources.columns_grid(value, name)
        elif flows and (getattr(value, "ndim", 0) == 2 or (listed and isinstance(value[0], shorthand.LISTS))):
            value = value.to_numpy() if sources.is_frame(value) else value
            if is_matrix(self.annotations[name]):
                self.fields[name] = value
            else:
                yield sources.array_grid(value, name)

    def _columns(self, name: str) -> dict[str, Column]:
        columns = dict(columns_of(self.records[name], name))
        required = dict.fromkeys(self.axes or (), True) | ({"role": False} if self.added else {})
        for field in required.keys() & columns.keys() if name == "nodes" else ():
            columns[field] = replace(columns[field], required=required[field])
        daily = name == "flows" or (name == "nodes" and self.takes_orders)
        return columns | ({"scenario": orders.SCENARIO} if daily else {})

    def _read_part(self, name: str, grid: Grid, nodes: Directory | None, before: int) -> Records:
        record, columns = self.records[name], self._columns(name)
        if grid.reply is not None:
            raise grid.error(
                f"it is a router's reply, which gives distances or times and no {name}. Name it there."
            )
        if nodes and record is Rule and "terms" not in grid.head[0][1]:
            return read_rules(grid, nodes)
        if not (nodes and issubclass(record, Flow)):
            header = find_header(grid, columns)
            if "scenario" in columns and "id" in header.at:
                orders.guess_scenario(grid, header, [header.at["id"]])
            single = "id" in columns and "scenario" not in header.at and grid.settings.repeats != "sum"
            read = read_records(grid, header, columns, MAX_NODES_ON_COORDINATES if single else MAX_FLOWS)
            if "id" in columns and "id" not in header.at:
                grid.notice(f"no column gives ids, so the rows are numbered from {before + 1}.")
                for number, row in enumerate(read.rows, before + 1):
                    row.setdefault("id", str(number))
        elif found := long_header(grid, columns, nodes.labels):
            orders.guess_scenario(grid, found, [found.at["from"], found.at["to"]])
            read = flows_in_rows(grid, found, columns, MAX_FLOWS, nodes.labels)
        else:
            whole = is_matrix(self.annotations[name]) and not isinstance(self.fields[name], list | tuple)
            require_known_fields(grid, {"volume": columns["volume"]} if whole else columns)
            read, volumes = flows_in_matrix(grid, None if whole else MAX_FLOWS, nodes.labels)
            self.fields[name] = volumes if whole else self.fields[name]
            return read
        move_pickups(read, columns)
        if name == "nodes" and self.added:
            for row in read.rows:
                row.setdefault("role", self.added.host_role)
        orders.name_sizes(read)
        self.to_ask.append((read, columns, record))
        return read

    def read_orders(self, value: Any, nodes: Directory) -> None:
        columns = orders.order_columns(self._columns("nodes"))
        if isinstance(value, list | tuple) and not sources.is_list_of_files(value):
            grids = [json_grid(list(value), "orders", Settings(), "orders")]
        elif not (grids := list(self.grids("orders", value, "records"))):
            raise FieldError(("orders",), "give a table with a row for each order, or its path.")
        self.parts["orders"] = [orders.read_orders(grid, columns, nodes) for grid in grids]
        for read in self.parts["orders"]:
            move_pickups(read, columns)
            self.to_ask.append((read, columns, self.records["nodes"]))

    def read_rows(self, name: str, nodes: Directory | None) -> None:
        if flows := issubclass(self.records[name], Flow):
            self.fields[name] = shorthand.plain_flows(self.fields[name])
        parts: list[Records] = []
        for grid in self.grids(name, self.fields[name], "flows" if flows else "records"):
            if (before := sum(len(part.rows) for part in parts)) > MAX_FLOWS:
                break
            parts.append(self._read_part(name, grid, nodes, before))
        if parts:
            self.parts[name] = parts
            if not (is_matrix(self.annotations[name]) and isinstance(self.fields[name], np.ndarray)):
                self.fields[name] = [row for part in parts for row in part.rows]

    def _matrix_grid(self, name: str) -> Grid | None:
        value: Any = self.fields.get(name)
        if isinstance(value, Grid):
            return value
        if sources.is_frame(value):
            return sources.frame_grid(value, name)
        if service_of(value):
            return json_grid(value, name, Settings(), name)
        if sources.is_list_of_files(value):
            pages = [
                sources.file_grid(page, self.folder, (name, k), "matrix") for k, page in enumerate(value)
            ]
            if other := next((page for page in pages if page.reply is None), None):
                raise other.error(
                    "only a router's replies can be listed as one matrix. Save it as one table."
                )
            return replace(pages[0], reply=[page.reply for page in pages])
        if sources.is_file(value) and not (
            name == "distance" and isinstance(value, str) and not Path(value).suffix
        ):
            return sources.file_grid(value, self.folder, (name,), "matrix")
        return None

    def read_matrix(self, name: str, nodes: list[Mapping[str, Any]]) -> Any:
        value = self.fields[name]
        if roads := shorthand.graph_in(value):
            return graph_distances(validate(Roads, roads, name), name, labels_of(nodes))
        if sources.is_frame(value) and sources.is_bare(value):
            return value.fillna(np.inf).to_numpy()
        if not (grid := self._matrix_grid(name)):
            return value
        self.matrices[name] = _by_node_or_location(grid, name, nodes)
        return self.matrices[name].values
