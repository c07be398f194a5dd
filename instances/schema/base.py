"""What the instances of all problems have in common."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from hubroute.core.arrays import Bools, Floats
from hubroute.core.documents import write_json
from hubroute.core.errors import suggest
from hubroute.core.limits import MAX_FLOWS, MAX_NODES
from hubroute.core.network import Table
from hubroute.core.problem import Decisions
from hubroute.core.reading import Reading, TableReading, notices_heard
from hubroute.core.records import Amount, Id, Record, Text, Whole, require_unique_ids
from hubroute.core.validation import FieldError
from hubroute.instances.fields.distance import Distance, coordinate_fields, from_coordinates
from hubroute.instances.fields.rows import Node
from hubroute.instances.fields.units import Units
from hubroute.instances.rules import checker
from hubroute.instances.rules.compiled import SideRules
from hubroute.instances.rules.costs import Cost, CostTerms, require_fitting_costs
from hubroute.instances.rules.fields import Rule, TermKind, require_fitting_rules, require_kind
from hubroute.instances.schema import fingerprints
from hubroute.instances.schema.figures import figures
from hubroute.instances.schema.scenarios import Risk, Sample, Scenario, Territories, require_fitting_scenarios
from hubroute.instances.tables.assembly import tables_read


class BaseInstance(Record):
    """Nodes, the distances between them, the sites that are forced ``open`` or ``closed``, and side rules."""

    format: Literal[1] = 1
    problem: str
    name: Text = "instance"
    description: str | None = None
    nodes: tuple[Node, ...] = Field(min_length=1)
    distance: Distance
    open: tuple[Id, ...] = ()
    closed: tuple[Id, ...] = ()
    rules: tuple[Rule, ...] = ()
    costs: tuple[Cost, ...] = ()
    min_sites: Whole | None = None
    max_sites: Whole | None = None
    #: The most that the open sites may cost together.
    budget: Amount | None = None
    #: The longest distance from a site to a node that it serves.
    max_service_distance: Amount | None = None
    units: Units = Field(default_factory=Units)
    #: Days or futures that share one set of sites: listed, or drawn as a ``sample``.
    scenarios: tuple[Scenario, ...] = ()
    sample: Sample | None = None
    #: ``"fixed"``: a node has the same site in every scenario in which a site serves it.
    territories: Territories = "free"
    #: Minimise the weighted mean of the scenarios' objectives, or the largest.
    risk: Risk = "expected"

    #: Whether the objective is a sum, to which cost terms and penalties can be added.
    sums_costs: ClassVar[bool] = True
    #: Whether a node that is ``served`` is on at most one route, once.
    visits_once: ClassVar[bool] = False

    #: The limit on nodes. A matrix has at most ``MAX_NODES`` rows in any case.
    most_nodes: ClassVar[int] = MAX_NODES

    _read: Reading | None = PrivateAttr(None)
    _files: frozenset[Path] = PrivateAttr(frozenset())

    if not TYPE_CHECKING:  # As in Record.

        def __init__(self, /, **fields: Any) -> None:
            """Take a table as rows, a file, a data frame or an array, and a matrix also as a graph."""
            with notices_heard() as notices, tables_read(type(self), fields) as read:
                super().__init__(**read.fields)
            self.note_reading(read.tables, notices)

        __init__.__pydantic_base_init__ = True

    @field_validator("nodes", "flows", mode="before", check_fields=False)
    @classmethod
    def _within_limits(cls, rows: Any, info: Any) -> Any:
        limit = cls.most_nodes if info.field_name == "nodes" else MAX_FLOWS
        if isinstance(rows, Sequence) and len(rows) > limit:
            raise ValueError(f"{len(rows):,} rows are more than the limit of {limit:,}; merge or drop some.")
        return rows

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique_ids(self.ids, "nodes")
        for field, value in self._matrices().items():
            if len(value) != self.size:
                reason = (
                    f"the matrix has {len(value)} rows for {self.size} nodes; give one row for each node."
                )
                raise FieldError((field,), reason)
        self._require_coordinates()
        self._require_forced_sites()
        require_fitting_rules(self)
        require_fitting_costs(self)
        if self.has_scenarios:
            require_fitting_scenarios(self.scenarios, self.sample, self.optional_ids)
            if self.territories == "fixed":
                require_kind(self, "assign", ("territories",))
        return self

    def _matrices(self) -> dict[str, Floats]:
        # Iterating over the instance itself would also yield the arrays that it has cached.
        fields = {field: getattr(self, field) for field in type(self).model_fields}
        return {field: value for field, value in fields.items() if isinstance(value, np.ndarray)}

    def _require_coordinates(self) -> None:
        if isinstance(self.distance, np.ndarray):
            return
        for field in coordinate_fields(self.distance):
            for row, node in enumerate(self.nodes):
                if getattr(node, field) is None:
                    reason = (
                        f"node {node.id!r} needs it for its distances; add it, or give a distance matrix."
                    )
                    raise FieldError(("nodes", row, field), reason)

    def _require_forced_sites(self) -> None:
        for field in ("open", "closed"):
            for site in getattr(self, field):
                self.require_node(site, (field,))
                if not self.sites[self.index[site]]:
                    choices = [self.ids[i] for i in np.flatnonzero(self.sites)]
                    raise FieldError(
                        (field,), f"{site!r} is no site to open or close. {suggest(site, choices)}"
                    )
        if both := sorted(set(self.open) & set(self.closed)):
            raise FieldError(("closed",), f"{both[0]!r} is forced both open and closed; keep one of the two.")

    def require_node(self, node_id: str, location: tuple[int | str, ...]) -> None:
        """For validators: refuse an id that no node has."""
        if node_id not in self.index:
            raise FieldError(location, f"no node has the id {node_id!r}. {suggest(node_id, self.ids)}")

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes)

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each id, which is how matrices, models and kernels number the nodes."""
        return {node_id: i for i, node_id in enumerate(self.ids)}

    @cached_property
    def matrix(self) -> Floats:
        """All distances, read-only, with ``inf`` where there is no direct road."""
        if isinstance(self.distance, np.ndarray):
            return self.distance
        return from_coordinates(self.nodes, self.distance)

    def distances(self, origins: Any, destinations: Any) -> Floats:
        """Return ``matrix[origins, destinations]``."""
        return np.asarray(self.matrix[origins, destinations])

    @cached_property
    def symmetric(self) -> bool:
        return bool(np.array_equal(self.matrix, self.matrix.T))

    @property
    def candidate_sites(self) -> Iterable[str]:
        """For a plug-in to narrow: the ids of the nodes that could be opened as a hub or depot."""
        return self.ids

    @property
    def served_nodes(self) -> Iterable[str]:
        """For a plug-in to narrow: the ids of the nodes that are assigned to a site."""
        return self.ids

    def _mask(self, name: str) -> Bools:
        mask = np.zeros(self.size, dtype=bool)
        for node_id in getattr(self, name):
            self.require_node(node_id, (name,))
            mask[self.index[node_id]] = True
        return mask

    @cached_property
    def sites(self) -> Bools:
        """The nodes that the problem could open as a hub or depot, before ``open`` and ``closed``."""
        return self._mask("candidate_sites")

    @cached_property
    def must_open(self) -> Bools:
        return np.array([node_id in self.open for node_id in self.ids])

    @cached_property
    def may_open(self) -> Bools:
        return self.sites & np.array([node_id not in self.closed for node_id in self.ids])

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        """The families of decisions that this problem's side rules can name."""
        return ("open",)

    @property
    def rule_sites(self) -> Bools:
        """The nodes that rules can name as a site."""
        return self.sites

    @cached_property
    def served(self) -> Bools:
        """The nodes that are assigned to a site."""
        return self._mask("served_nodes")

    @property
    def must_serve(self) -> Bools:
        """Those of them that every solution assigns."""
        return self.served

    @property
    def implied_rules(self) -> tuple[Rule, ...]:
        """Rules that follow from the problem's own fields, and that its own checker judges."""
        return ()

    @property
    def site_costs(self) -> Floats | None:
        """What each site takes from the ``budget``, or None if sites cost nothing in this problem."""
        return None

    @cached_property
    def has_rules(self) -> bool:
        limits = (self.min_sites, self.max_sites, self.budget, self.max_service_distance)
        contracts = (node.served_by for node in self.nodes)
        return bool(self.rules or self.implied_rules) or any(
            value is not None for value in (*limits, *contracts)
        )

    @cached_property
    def side_rules(self) -> SideRules:
        return SideRules(self)

    @cached_property
    def has_costs(self) -> bool:
        """Whether cost terms or soft rules add to the problem's own objective."""
        return bool(self.costs) or any(rule.is_soft for rule in self.rules)

    @cached_property
    def cost_terms(self) -> CostTerms:
        return CostTerms(self)

    @property
    def has_scenarios(self) -> bool:
        return bool(self.scenarios or self.sample)

    @cached_property
    def order_ids(self) -> tuple[str, ...]:
        """Each node's id, but for a part of a split order that of the order."""
        return tuple(getattr(node, "part_of", None) or node.id for node in self.nodes)

    @property
    def optional_ids(self) -> Collection[str]:
        """The customers, which a scenario can list as ``absent``."""
        return dict.fromkeys(self.order_ids[i] for i in np.flatnonzero(self.served & ~self.sites))

    def cost_parts(self, decisions: Decisions) -> list[tuple[str, float]]:
        return checker.cost_parts(self, decisions)

    def broken_rules(self, decisions: Decisions) -> list[str]:
        return checker.broken_rules(self, decisions)

    def rule_table(self, decisions: Decisions) -> Table:
        return checker.rule_table(self, decisions)

    def label(self, node_id: str) -> str:
        """Return a node as people should read it: its id, with its name if it has one."""
        name = self.nodes[self.index[node_id]].name
        return f"{name} ({node_id})" if name and name != node_id else node_id

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        copy = type(self)(**self._fields_with(changes))
        copy.note_files(self._files)
        if earlier := self._read:
            again = {table.field for table in copy._read.tables} if copy._read else set()
            stale = {said for table in earlier.tables if table.field in again for said in table.notices}
            kept = [
                table.model_copy(update={"changed": True}) if table.field in changes else table
                for table in earlier.tables
                if table.field not in again
            ]
            copy.note_reading(kept, [said for said in earlier.notices if said not in stale])
        return copy

    def _fields_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        return {field: getattr(self, field) for field in type(self).model_fields} | changes

    @property
    def source_files(self) -> frozenset[Path]:
        """The files that it was loaded from, which no report or export of it replaces."""
        return self._files

    def note_files(self, files: Iterable[Path]) -> None:
        self._files = self._files.union(files)

    def note_reading(self, tables: Sequence[TableReading], notices: Sequence[str]) -> None:
        """For readers: add to the record of how the data was read, ahead of what it holds."""
        if tables or notices:
            later = self._read or Reading()
            said = tuple(dict.fromkeys((*notices, *later.notices)))
            self._read = Reading(tables=(*tables, *later.tables), notices=said)
            self.__dict__.pop("reading", None)

    @cached_property
    def reading(self) -> Reading:
        """How the data was read, with its counts and totals. It is no part of the fingerprint."""
        matrices = ({"distance": self.matrix} if self.size <= MAX_NODES else {}) | self._matrices()
        return (self._read or Reading()).model_copy(update=figures(self, matrices))

    def to_dict(self, *, full_matrix: bool = False) -> dict[str, Any]:
        """Return the fields of an instance file, with the distance rule or with the ``full_matrix``."""
        source = self.model_copy(update={"distance": self.matrix}) if full_matrix else self
        head = {"format": self.format, "problem": self.problem, "name": self.name}
        return head | source.model_dump(mode="json", exclude_unset=True)

    def save(self, path: str | Path, *, full_matrix: bool = False) -> None:
        """Write a self-contained JSON file, atomically."""
        write_json(path, self.to_dict(full_matrix=full_matrix))

    @cached_property
    def _digest(self) -> str:
        return fingerprints.digest(self, self.distance)

    def fingerprint(self) -> str:
        """Return a digest of what was stated, but for the name, the description and the units' names."""
        return self._digest

    @cached_property
    def equivalent_fingerprints(self) -> tuple[str, ...]:
        """Those of the same data as an earlier release digested it, or as ``export`` writes it."""
        return tuple(fingerprints.equivalent_digests(self))

    def matches(self, fingerprint: str | None) -> bool:
        """Whether a result's ``fingerprint``, from any release, is of this data. None contradicts nothing."""
        return fingerprint in (None, self._digest) or fingerprint in self.equivalent_fingerprints

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseInstance) and self.name == other.name and self.matches(other._digest)

    def __hash__(self) -> int:
        return hash((self.name, self.ids))

    def __getstate__(self) -> dict[Any, Any]:
        # Cached arrays would come back writeable, and can be far larger than the fields.
        fields = {field: getattr(self, field) for field in type(self).model_fields}
        return super().__getstate__() | {"__dict__": fields}

    def __repr__(self) -> str:
        return f"<{self.problem} instance {self.name!r}, {self.size} nodes>"

    __str__ = __repr__
