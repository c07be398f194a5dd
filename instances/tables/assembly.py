"""Build an instance whose tables may be files, data frames, arrays or a road graph."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from hubroute.core.limits import MAX_FLOWS, MAX_NODES
from hubroute.core.reading import TableReading, notices_heard
from hubroute.core.validation import FieldError, validate
from hubroute.instances.rules.fields import Rule
from hubroute.instances.schema import candidates
from hubroute.instances.schema.distance import RULES, coordinate_fields
from hubroute.instances.schema.rows import Flow
from hubroute.instances.tables import shorthand
from hubroute.instances.tables.columns import Column, columns_of, is_matrix, record_type, row_type
from hubroute.instances.tables.directory import Directory, directory_of
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.formats.json_tables import is_geojson, json_grid
from hubroute.instances.tables.formats.routers import service_of
from hubroute.instances.tables.grid import Grid
from hubroute.instances.tables.headers.search import find_header, tell_left_out
from hubroute.instances.tables.labels import Labels
from hubroute.instances.tables.matrices.distances import Distances, read_distances
from hubroute.instances.tables.matrices.flows import flows_in_matrix, flows_in_rows
from hubroute.instances.tables.matrices.implied import nodes_of
from hubroute.instances.tables.matrices.pairs import long_header
from hubroute.instances.tables.matrices.roads import Roads, graph_distances
from hubroute.instances.tables.records.keys import align_keys, flow_words, unify_words
from hubroute.instances.tables.records.left_out import ask_about_left_out
from hubroute.instances.tables.records.places import points_of, refuse_failed_geocodes
from hubroute.instances.tables.records.rows import Records, read_records
from hubroute.instances.tables.records.rule_sheets import read_rules
from hubroute.instances.tables.settings import Settings
from hubroute.instances.tables.units.measures import settle_units
from hubroute.instances.tables.units.series import series_of


class Assembly:
    """Reads the tables among ``fields`` in place, and remembers where each row came from."""

    def __init__(self, kind: type[BaseModel], fields: Mapping[str, Any], folder: Path) -> None:
        self.kind, self.fields, self.folder = kind, dict(fields), folder
        self.annotations = {name: field.annotation for name, field in kind.model_fields.items()}
        self.records = {name: row for name, one in self.annotations.items() if (row := row_type(one))}
        self.parts: dict[str, list[Records]] = {}
        self.matrices: dict[str, Distances] = {}
        self.tables: tuple[TableReading, ...] = ()
        rule = self.fields.get("distance")
        if isinstance(rule, str) and rule.strip().lower() in RULES:
            rule = self.fields["distance"] = rule.strip().lower()
        computed = rule in RULES if isinstance(rule, str) else isinstance(rule, dict) and "minkowski" in rule
        #: The coordinates that the distances are computed from, if they are.
        self.axes = coordinate_fields(self.fields["distance"]) if computed else None
        self.with_candidates = (
            self.fields.get("candidates") is not None
            and record_type(self.annotations.get("candidates")) is candidates.Candidates
        )

    def read(self) -> None:
        with notices_heard() as notices:
            if (nodes := self._read_nodes()) is None:
                return
            hosts = candidates.places(nodes.rows) if self.with_candidates else range(len(nodes.rows))
            own = [i for i, host in enumerate(hosts) if host == i]
            labels = nodes.among(own)
            for name in [name for name in self.annotations if name in self.fields and name != "nodes"]:
                if name in self.records:
                    self._read_rows(name, nodes)
                elif is_matrix(self.annotations[name]):
                    self.fields[name] = self._matrix(name, labels, [nodes.rows[i] for i in own])
            self._align_keys()
            settle_units(list(series_of(self.kind, self.fields, self.parts, self.matrices)), self.fields)
            self._find_sites(nodes)
        grids = [(name, part.grid) for name, parts in self.parts.items() for part in parts]
        grids += [(name, matrix.grid) for name, matrix in self.matrices.items()]
        self.tables = tuple(grid.reading(name, notices) for name, grid in grids)

    def _read_nodes(self) -> Directory | None:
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
        self._read_rows("nodes", None)
        if not (nodes := directory_of(self.fields["nodes"])):
            return None
        refuse_failed_geocodes(self.fields["nodes"], self.parts.get("nodes", []), self.axes)
        if not self.with_candidates:
            return nodes
        return directory_of(candidates.with_depots(self.fields["nodes"], candidates.Candidates(fixed_cost=0)))

    def _grids(self, name: str, flows: bool) -> Iterator[Grid]:
        value, kind, planar = self.fields[name], "flows" if flows else "records", self.axes == ("x", "y")
        listed = isinstance(value, list | tuple) and len(value) > 0
        if sources.is_file(value):
            yield sources.file_grid(value, self.folder, (name,), kind, planar=planar)
        elif sources.is_list_of_files(value):
            for k, part in enumerate(value):
                yield sources.file_grid(part, self.folder, (name, k), kind, planar=planar)
        elif is_geojson(value):
            yield json_grid(value, name, Settings(), name, planar=planar)
        elif sources.is_frame(value) and not (flows and sources.is_bare(value)):
            yield sources.frame_grid(value, name, ids_needed=not flows and name != "rules")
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
        required = dict.fromkeys(self.axes or (), True) | ({"role": False} if self.with_candidates else {})
        for field in required.keys() & columns.keys() if name == "nodes" else ():
            columns[field] = replace(columns[field], required=required[field])
        return columns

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
            read = read_records(grid, header, columns, MAX_NODES if "id" in columns else MAX_FLOWS)
            if "id" in columns and "id" not in header.at:
                grid.notice(f"no column gives ids, so the rows are numbered from {before + 1}.")
                for number, row in enumerate(read.rows, before + 1):
                    row.setdefault("id", str(number))
        elif found := long_header(grid, columns, nodes.labels):
            header, read = found, flows_in_rows(grid, found, columns, MAX_FLOWS, nodes.labels)
        else:
            whole = is_matrix(self.annotations[name]) and not isinstance(self.fields[name], list | tuple)
            read, volumes = flows_in_matrix(grid, None if whole else MAX_FLOWS, nodes.labels)
            self.fields[name] = volumes if whole else self.fields[name]
            return read
        for row in read.rows if name == "nodes" and self.with_candidates else ():
            row.setdefault("role", "customer")
        ask_about_left_out(grid, header, columns, record, read)
        tell_left_out(grid, header)
        return read

    def _read_rows(self, name: str, nodes: Directory | None) -> None:
        if flows := issubclass(self.records[name], Flow):
            self.fields[name] = shorthand.plain_flows(self.fields[name])
        parts: list[Records] = []
        for grid in self._grids(name, flows):
            if (before := sum(len(part.rows) for part in parts)) > MAX_FLOWS:
                break
            parts.append(self._read_part(name, grid, nodes, before))
        if parts:
            self.parts[name] = parts
            if not (is_matrix(self.annotations[name]) and isinstance(self.fields[name], np.ndarray)):
                self.fields[name] = [row for part in parts for row in part.rows]

    def _matrix_grid(self, name: str) -> Grid | None:
        value = self.fields.get(name)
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

    def _matrix(self, name: str, labels: Labels, nodes: list[Mapping[str, Any]]) -> Any:
        value = self.fields[name]
        if roads := shorthand.graph_in(value):
            return graph_distances(validate(Roads, roads, name), name, labels)
        if sources.is_frame(value) and sources.is_bare(value):
            return value.fillna(np.inf).to_numpy()
        if grid := self._matrix_grid(name):
            self.matrices[name] = read_distances(grid, name, labels, points_of(nodes))
            return self.matrices[name].values
        return value

    def _align_keys(self) -> None:
        flows, record = self.fields.get("flows"), self.records.get("flows")
        if record is None or not isinstance(flows, list | tuple):
            return
        if "flows" in self.parts:
            unify_words(self.fields["flows"], record)
        if "nodes" in self.parts:
            table = self.parts["nodes"][-1].grid.name
            align_keys(
                self.fields["nodes"], columns_of(self.records["nodes"]), flow_words(flows, record), table
            )

    def _find_sites(self, nodes: Directory) -> None:
        """Let a node's contract, and a vehicle's depot, give the site's name in place of its id."""
        for table, field in (("nodes", "served_by"), ("vehicles", "depot")):
            if not isinstance(self.fields.get(table), list | tuple):
                continue
            rows = self.fields[table] = list(self.fields[table])
            for k, row in enumerate(rows):
                if type(row) is dict and isinstance(written := row.get(field), str):
                    try:
                        site = None if written in ("", "-", "–") else nodes.site(written)
                    except ValueError as error:
                        raise FieldError((table, k, field), str(error)) from None
                    own = table == "nodes" and row.get("role") == "depot" and site == row.get("id")
                    rows[k] = row | {field: None if own else site}

    def located(self, error: FieldError, source: str | None) -> Exception:
        """Turn an error about a row of a field into one about a cell of its table."""
        name, *rest = error.location or ("",)
        parts = self.parts.get(str(name), [])
        if rest and isinstance(row := rest[0], int):
            path = ".".join(str(step) for step in rest[1:] if isinstance(step, str) or name == "rules")
            for part in parts:
                if row < len(part.rows):
                    return part.blame(row, path, error.reason)
                row -= len(part.rows)
        if name in Settings.model_fields and name not in self.annotations:
            example = f'nodes = {{ file = "nodes.csv", {name} = … }}'
            return FieldError(
                (name,), f"this is a setting of one table. Put it beside that file: {example}", source
            )
        if len(parts) == 1 and not rest and parts[0].grid.name != name:
            return FieldError((), error.reason, parts[0].grid.name)
        return FieldError(error.location, error.reason, error.source or source)


@contextmanager
def tables_read(
    kind: type[BaseModel], fields: Mapping[str, Any], source: Path | None = None
) -> Iterator[Assembly]:
    """Read each table of ``fields`` into plain rows or an array. Paths start from the folder of ``source``.

    A ``FieldError`` in the block comes out naming the file, row and column that it is about.
    """
    assembly = Assembly(kind, fields, source.parent if source else Path())
    try:
        assembly.read()
        yield assembly
    except FieldError as error:
        raise assembly.located(error, str(source) if source else None) from None
