"""Which node or site a cell names, by its id or by its name."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from hubroute.core.errors import suggest
from hubroute.core.limits import MAX_NODES_ON_COORDINATES
from hubroute.core.records import as_id, require_unique_ids
from hubroute.instances.fields.candidates import Candidates, HubCandidates
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.labels import Labels, loose


def labels_of(rows: Sequence[Mapping[str, Any]]) -> Labels:
    names = [name if isinstance(name := row.get("name"), str) else None for row in rows]
    return Labels([as_id(row["id"]) for row in rows], names)


class Directory:
    """A depot and a customer often share a town's name, so each kind is looked up among its own first."""

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self.rows, self.labels = rows, labels_of(rows)
        customers = [row for row in rows if row.get("role") == "customer"]
        self.customers = labels_of(customers or rows)
        self.sites = labels_of([row for row in rows if row.get("role") not in ("customer", "plant")])

    def _find(self, label: str, *tries: tuple[Labels, str]) -> str:
        for labels, written in tries:
            if (node := labels.find(written)) is not None:
                return labels.ids[node]
        named = [str(row["id"]) for row in self.rows if loose(str(row.get("name") or "")) == loose(label)]
        if len(named) > 1:
            raise ValueError(
                f"{label!r:.60} is the name of both {named[0]!r:.40} and {named[1]!r:.40}. Give the id."
            )
        known = [*self.labels.ids, *(row["name"] for row in self.rows if isinstance(row.get("name"), str))]
        raise ValueError(f"no node has the id or name {label!r:.60}. {suggest(label, known)}")

    def node(self, cell: Any) -> str:
        """Return the id of a node, or raise a ValueError that says why there is none."""
        label = text(cell)
        return (
            label
            if label in self.labels.exact
            else self._find(label, (self.labels, label), (self.customers, label))
        )

    def site(self, cell: Any) -> str:
        label = text(cell)
        names = HubCandidates.at(label), label, Candidates.at(label)
        return self._find(label, *((self.sites, name) for name in names), (self.labels, label))


def directory_of(nodes: Any) -> Directory | None:
    """Return None if the nodes are too wrong to match any label; validation then says why."""
    if not isinstance(nodes, list | tuple) or not 0 < len(nodes) <= MAX_NODES_ON_COORDINATES:
        return None
    rows = [
        vars(node) if isinstance(node, BaseModel) else node if isinstance(node, Mapping) else {}
        for node in nodes
    ]
    ids = [as_id(row.get("id")) for row in rows]
    if not all(node_id and isinstance(node_id, str) for node_id in ids):
        return None
    require_unique_ids(ids, "nodes")
    return Directory(rows)
