"""For those who have no list of sites yet: a candidate depot at every customer, or hub at every depot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel

from hubroute.core.limits import MAX_NODES
from hubroute.core.records import Amount, Record, as_id
from hubroute.core.validation import FieldError, validate
from hubroute.instances.fields.distance import as_matrix

_PLACE = ("x", "y", "lat", "lon")


class SiteTemplate(Record):
    """The fields of the site that is added at each node whose role is ``host_role``."""

    host_role: ClassVar[str]
    role: ClassVar[str]
    #: What such a site is called in its id.
    word: ClassVar[str]

    fixed_cost: Amount

    @classmethod
    def at(cls, host: Any) -> str:
        return f"{cls.word} at {as_id(host)}"

    @classmethod
    def hosts(cls, rows: Sequence[Mapping[str, Any]]) -> dict[str, int]:
        """Map the id of each site to its host's row. The parts of a split order share one site."""
        own = (
            i
            for i, row in enumerate(rows)
            if str(row.get("role", cls.host_role)).strip().lower() == cls.host_role
        )
        return {cls.at(rows[i].get("part_of") or rows[i].get("id")): i for i in own}


class HubCandidates(SiteTemplate):
    """What each of these hubs costs, sorts and handles."""

    host_role, role, word = "depot", "candidate", "hub"

    capacity: Amount | None = None
    handling_cost: dict[str, Amount] | Amount | None = None
    processing_time: Amount | None = None


class Candidates(SiteTemplate):
    """What each of these depots costs and holds, and when it is open."""

    host_role, role, word = "customer", "depot", "depot"

    capacity: Amount | dict[str, Amount] | None = None
    earliest: Amount | None = None
    latest: Amount | None = None


def _rows(nodes: Any) -> list[dict[str, Any]]:
    """Return no rows if the nodes are too wrong to work with; validation then says why."""
    fit = isinstance(nodes, list | tuple) and all(isinstance(node, Mapping | BaseModel) for node in nodes)
    return [dict(node) for node in nodes] if fit else []


def places(nodes: Any, kind: type[SiteTemplate] = Candidates) -> list[int]:
    """Return each node's own position, but for a site at a host's place the host's."""
    rows = _rows(nodes)
    hosts = kind.hosts(rows)
    return [hosts.get(str(row.get("id")), i) for i, row in enumerate(rows)]


def with_sites(nodes: Any, candidates: Any, kind: type[SiteTemplate]) -> Any:
    """Add the missing sites, and keep each at its host. A node without a role is a host."""
    rows = _rows(nodes)
    if not rows or not isinstance(candidates, Mapping | SiteTemplate):
        return nodes
    try:
        given = validate(kind, dict(candidates)).model_dump(exclude_none=True)
    except FieldError as error:
        raise FieldError(("candidates", *error.location), error.reason) from None
    nodes = [
        node if "role" in row else row | {"role": kind.host_role}
        for node, row in zip(nodes, rows, strict=True)
    ]
    position = {str(row.get("id")): i for i, row in enumerate(rows)}
    for site, host in kind.hosts(rows).items():
        place = {field: rows[host][field] for field in _PLACE if rows[host].get(field) is not None}
        if (i := position.get(site)) is None:
            name = {"name": kind.at(rows[host]["name"])} if rows[host].get("name") else {}
            nodes.append({"id": site, **name, "role": kind.role, **place, **given})
        elif not place.items() <= rows[i].items():
            nodes[i] = rows[i] | place
    if len(nodes) > MAX_NODES:
        reason = (
            f"with a {kind.word} at each {kind.host_role} there are {len(nodes):,} nodes, over the limit of "
            f"{MAX_NODES:,}. Merge {kind.host_role}s, or list fewer {kind.word}s among the nodes."
        )
        raise FieldError(("candidates",), reason)
    return nodes


def _widened(name: str, matrix: Any, hosts: Sequence[int]) -> Any:
    """Give the sites the rows and columns of their hosts, if the matrix does not have them all."""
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


def with_candidates(
    fields: Mapping[str, Any], matrices: Iterable[str], kind: type[SiteTemplate] = Candidates
) -> dict[str, Any]:
    """Return an instance's fields with the sites that its ``candidates`` stand for."""
    nodes = with_sites(fields.get("nodes"), fields["candidates"], kind)
    hosts = places(nodes, kind)
    widened = {name: _widened(name, fields[name], hosts) for name in matrices if name in fields}
    return {**fields, **widened} | ({} if nodes is None else {"nodes": nodes})


def with_other_candidates(
    fields: Mapping[str, Any], earlier: SiteTemplate, matrices: Iterable[str]
) -> dict[str, Any]:
    """Carry a change of ``candidates`` to their sites, but for what was changed for one site alone."""
    hosts, now = places(fields["nodes"], type(earlier)), fields["candidates"]
    own, nodes = [i for i, host in enumerate(hosts) if host == i], fields["nodes"]
    if len(own) == len(hosts) or not isinstance(now, Mapping | SiteTemplate | None):
        return dict(fields)
    if now is None:
        whole = [name for name in matrices if getattr(fields[name], "shape", ()) == (len(hosts),) * 2]
        narrowed = {name: fields[name][np.ix_(own, own)] for name in whole}
        return {**fields, **narrowed, "nodes": [nodes[i] for i in own]}
    nodes, values = list(nodes), dict(now)
    for i in set(range(len(hosts))) - set(own):
        row = dict(nodes[i])
        stated = nodes[i].model_fields_set if isinstance(nodes[i], BaseModel) else row.keys()
        unchanged = {name for name, was in earlier if row.get(name) == was or name not in stated}
        nodes[i] = {name: value for name, value in row.items() if name in stated - unchanged}
        nodes[i] |= {name: values[name] for name in unchanged if values.get(name) is not None}
    return {**fields, "nodes": nodes}
