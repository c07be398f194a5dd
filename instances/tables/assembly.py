"""Build an instance whose tables may be files, data frames, arrays or a road graph."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hubroute.core.reading import TableReading, notices_heard
from hubroute.core.validation import FieldError, validate
from hubroute.instances.fields import candidates
from hubroute.instances.tables.columns import columns_of, is_matrix
from hubroute.instances.tables.directory import Directory, directory_of
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.reader import FieldReader
from hubroute.instances.tables.records import adding, cost_tables, fleet
from hubroute.instances.tables.records.keys import align_keys, flow_words, unify_words
from hubroute.instances.tables.records.left_out import ask_about_left_out
from hubroute.instances.tables.settings import Settings
from hubroute.instances.tables.units.measures import settle_units
from hubroute.instances.tables.units.series import series_of


class Assembly(FieldReader):
    """Reads all tables, and settles what depends on several of them."""

    tables: tuple[TableReading, ...] = ()

    def read(self) -> None:
        history = self.fields.pop("orders", None) if self.takes_orders else None
        costs = self.fields.pop("costs") if cost_tables.has_tables(self.fields.get("costs")) else None
        with notices_heard() as notices:
            if (nodes := self.read_nodes()) is None:
                return
            hosts = candidates.places(nodes.rows, self.added) if self.added else range(len(nodes.rows))
            own = [row for i, row in enumerate(nodes.rows) if hosts[i] == i]
            for name in [name for name in self.annotations if name in self.fields and name != "nodes"]:
                if name in self.records:
                    self.read_rows(name, directory_of(own) if self.added and name == "flows" else nodes)
                elif is_matrix(self.annotations[name]):
                    self.fields[name] = self.read_matrix(name, own)
            if history is not None:
                self.read_orders(history, nodes)
            words = self._vehicles_by_word()
            names = {"sites": nodes.sites, "vehicles": fleet.vehicle_labels(words)}
            for read, columns, record in self.to_ask:
                is_fleet = "available" in columns
                ask_about_left_out(read, columns, record, {"sites": nodes.sites} if is_fleet else names)
                if is_fleet:
                    fleet.ask_about_single_vehicles(read)
            self._align_keys()
            settle_units(list(series_of(self.kind, self.fields, self.parts, self.matrices)), self.fields)
            self._find_names(nodes, words)
            self._add_up()
            if costs is not None:
                self._read_costs(costs, nodes)
        grids = [(name, part.grid) for name, parts in self.parts.items() for part in parts]
        grids += [(name, matrix.grid) for name, matrix in self.matrices.items()]
        self.tables = tuple(grid.reading(name, notices) for name, grid in grids)
        self._read_changes()

    def _add_up(self) -> None:
        """Make one row of those of one customer or flow, and a scenario of each date."""
        days: list[Any] = []
        parts, flows = self.parts.get("nodes", []), self.parts.get("flows", [])
        if "orders" in self.parts or "nodes" in self.origins or adding.has_days(parts):
            listed = list(adding.entries_of(parts)) or [
                adding.Entry(dict(node)) for node in self.fields["nodes"]
            ]
            history = list(adding.entries_of(self.parts.get("orders", [])))
            self.fields["nodes"], days = adding.nodes_and_scenarios(listed, history)
        if adding.has_days(flows):
            (self.fields["flows"], days), self.origins["flows"] = adding.flows_and_scenarios(flows), []
        if days:
            self.fields["scenarios"] = adding.with_stated(days, self.fields.get("scenarios"))

    def _read_costs(self, value: Any, nodes: Directory) -> None:
        """A matrix needs to know the problem's decisions, so the instance is built once without the costs."""
        with warnings.catch_warnings(action="ignore"):
            plain = {"scenarios": ()} | ({"split_orders": False} if "split_orders" in self.fields else {})
            instance = validate(self.kind, self.fields | plain)
        self.fields["costs"], self.parts["costs"] = [], []
        for one in value if isinstance(value, list | tuple) else [value]:
            reads = [
                cost_tables.read_costs(grid, nodes, instance) for grid in self.grids("costs", one, "costs")
            ]
            self.parts["costs"] += reads
            self.fields["costs"] += [row for read in reads for row in read.rows] if reads else [one]
            self.origins.setdefault("costs", []).extend(
                adding.entries_of(reads) if reads else [adding.Entry({})]
            )

    def _read_changes(self) -> None:
        """Read the tables that a scenario's changes name, in the units of the instance."""
        listed: Any = self.fields.get("scenarios")
        for k, scenario in enumerate(listed if isinstance(listed, list | tuple) else ()):
            changes: Any = scenario.get("changes") if type(scenario) is dict else None
            tables = {
                name: value
                for name, value in (changes.items() if isinstance(changes, dict) else ())
                if (name in self.records or is_matrix(self.annotations.get(name)))
                and (sources.is_file(value) or sources.is_list_of_files(value) or sources.is_frame(value))
            }
            if tables:
                day = Assembly(self.kind, self.fields | {"scenarios": ()} | tables, self.folder)
                day.read()
                self.tables += tuple(one.model_copy(update={"field": "scenarios"}) for one in day.tables)
                scenario = scenario | {"changes": changes | {name: day.fields[name] for name in tables}}
                self.fields["scenarios"] = [*self.fields["scenarios"][:k], scenario, *listed[k + 1 :]]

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

    def _vehicles_by_word(self) -> dict[str, list[str]]:
        listed = self.fields.get("vehicles") or [self.fields.get("vehicle")]
        rows = [
            dict(one)
            for one in (listed if isinstance(listed, list | tuple) else ())
            if isinstance(one, Mapping | BaseModel)
        ]
        return fleet.vehicles_by_word(rows, self.parts.get("vehicles", []))

    def _find_names(self, nodes: Directory, words: Mapping[str, list[str]]) -> None:
        """Let a contract or a vehicle's depot give a site's name, and a customer a type of vehicle."""
        for part in (*self.parts.get("nodes", ()), *self.parts.get("orders", ())):
            for row in part.rows if "allowed_vehicles" in part.headings else ():
                row["allowed_vehicles"] = fleet.allowed_ids(row.get("allowed_vehicles", ()), words)
        for table, field in (("nodes", "served_by"), ("vehicles", "depot")):
            if not isinstance(self.fields.get(table), list | tuple):
                continue
            rows = self.fields[table] = list(self.fields[table])
            for k, row in enumerate(rows):
                if type(row) is dict and isinstance(written := row.get(field), str):
                    try:
                        site = None if written in ("", "-", "–") else nodes.site(written)
                    except ValueError as error:
                        self.origins.pop(table, None)  # The rows are not added up yet.
                        raise FieldError((table, k, field), str(error)) from None
                    own = table == "nodes" and row.get("role") == "depot" and site == row.get("id")
                    rows[k] = row if table in self.parts else dict(row)
                    rows[k][field] = None if own else site

    def located(self, error: FieldError, source: str | None) -> Exception:
        """Turn an error about a row of a field into one about a cell of its table."""
        name, *rest = error.location or ("",)
        parts = self.parts.get(str(name), [])
        if rest and isinstance(row := rest[0], int):
            path = ".".join(
                str(step) for step in rest[1:] if isinstance(step, str) or name in ("rules", "costs")
            )
            entries = self.origins[str(name)] if name in self.origins else adding.entries_of(parts)
            if (entry := next(islice(entries, row, None), None)) and entry.blame:
                return entry.blame(path, error.reason)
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
