"""For those who have no list of sites yet: a candidate depot at every customer's place."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from hubroute.core.limits import MAX_NODES
from hubroute.core.records import Amount, Record, as_id
from hubroute.core.validation import FieldError, validate
from hubroute.instances.schema.distance import as_matrix

_PLACE = ("x", "y", "lat", "lon")


class Candidates(Record):
    """What each of these depots costs and holds, and when it is open."""

    fixed_cost: Amount
    capacity: Amount | dict[str, Amount] | None = None
    earliest: Amount | None = None
    latest: Amount | None = None


def depot_at(customer: Any) -> str:
    return f"depot at {as_id(customer)}"


def _host(row: Mapping[str, Any]) -> str:
    """Return the id of the depot at a customer. The parts of a split order share one."""
    return depot_at(row.get("part_of") or row.get("id"))


def _rows(nodes: Any) -> list[dict[str, Any]]:
    """Return no rows if the nodes are too wrong to work with; validation then says why."""
    fit = isinstance(nodes, list | tuple) and all(isinstance(node, Mapping | BaseModel) for node in nodes)
    return [dict(node) for node in nodes] if fit else []


def _is_customer(row: Mapping[str, Any]) -> bool:
    return str(row.get("role", "customer")).strip().lower() == "customer"


def places(nodes: Any) -> list[int]:
    """Return each node's own position, but for a depot at a customer's place the customer's."""
    rows = _rows(nodes)
    hosts = {_host(row): i for i, row in enumerate(rows) if _is_customer(row)}
    return [hosts.get(str(row.get("id")), i) for i, row in enumerate(rows)]


def with_depots(nodes: Any, candidates: Any) -> Any:
    """Add the missing depots, and keep each at its customer. A node without a role is a customer."""
    rows = _rows(nodes)
    if not rows or not isinstance(candidates, Mapping | Candidates):
        return nodes
    try:
        given = validate(Candidates, dict(candidates)).model_dump(exclude_none=True)
    except FieldError as error:
        raise FieldError(("candidates", *error.location), error.reason) from None
    nodes = [
        node if "role" in row else row | {"role": "customer"} for node, row in zip(nodes, rows, strict=True)
    ]
    position = {str(row.get("id")): i for i, row in enumerate(rows)}
    for row in {_host(row): row for row in rows if _is_customer(row)}.values():
        place = {field: row[field] for field in _PLACE if row.get(field) is not None}
        if (i := position.get(_host(row))) is None:
            name = {"name": depot_at(row["name"])} if row.get("name") else {}
            nodes.append({"id": _host(row), **name, "role": "depot", **place, **given})
        elif not place.items() <= rows[i].items():
            nodes[i] = rows[i] | place
    if len(nodes) > MAX_NODES:
        reason = (
            f"with a depot at each customer there are {len(nodes):,} nodes, over the limit of {MAX_NODES:,}."
        )
        raise FieldError(("candidates",), f"{reason} Merge customers, or list fewer depots among the nodes.")
    return nodes


def _widened(name: str, matrix: Any, hosts: Sequence[int]) -> Any:
    """Give the depots the rows and columns of their customers, if the matrix does not have them all."""
    own = [i for i, host in enumerate(hosts) if host == i]
    if not isinstance(matrix, list | tuple | np.ndarray) or not getattr(matrix, "ndim", 1):
        return matrix
    if len(matrix) != len(own) or len(own) == len(hosts):
        return matrix
    rows = np.searchsorted(own, hosts)
    try:
        return as_matrix(matrix)[np.ix_(rows, rows)]
    except ValueError as error:
        raise FieldError((name,), str(error)) from None


def with_candidates(fields: Mapping[str, Any], matrices: Iterable[str]) -> dict[str, Any]:
    """Return an instance's fields with the depots that its ``candidates`` stand for."""
    nodes = with_depots(fields.get("nodes"), fields["candidates"])
    hosts = places(nodes)
    widened = {name: _widened(name, fields[name], hosts) for name in matrices if name in fields}
    return {**fields, **widened} | ({} if nodes is None else {"nodes": nodes})


def with_other_candidates(
    fields: Mapping[str, Any], earlier: Candidates, matrices: Iterable[str]
) -> dict[str, Any]:
    """Carry a change of ``candidates`` to their depots, but for what was changed for one depot alone."""
    hosts, now = places(fields["nodes"]), fields["candidates"]
    own, nodes = [i for i, host in enumerate(hosts) if host == i], fields["nodes"]
    if len(own) == len(hosts) or not isinstance(now, Mapping | Candidates | None):
        return dict(fields)
    if now is None:
        whole = [name for name in matrices if getattr(fields[name], "shape", ()) == (len(hosts),) * 2]
        narrowed = {name: fields[name][np.ix_(own, own)] for name in whole}
        return {**fields, **narrowed, "nodes": [nodes[i] for i in own]}
    nodes, values = list(nodes), dict(now)
    for i in set(range(len(hosts))) - set(own):
        row = dict(nodes[i])
        nodes[i] = row | {name: values.get(name) for name, was in earlier if row.get(name) == was}
    return {**fields, "nodes": nodes}
