"""``split_orders``: an order that fits no allowed vehicle becomes the fewest equal parts that fit one.

The parts replace the order among the nodes, and name it in ``part_of``. So a changed instance, with a larger
vehicle for example, can put them together and divide them again.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby, product
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hubroute.core.arrays import Floats
from hubroute.core.limits import MAX_NODES_ON_COORDINATES
from hubroute.core.validation import FieldError
from hubroute.instances.fields.distance import as_matrix
from hubroute.instances.lrpspd.loads import Stated, amount_of, load_names
from hubroute.instances.lrpspd.records import Node, Vehicle
from hubroute.instances.rules.costs import Cost, TermMatrix
from hubroute.instances.rules.fields import Rule, Term

#: By the id of an order or of an earlier part: the ids that replace it, and how many parts there were.
_Successors = dict[str, tuple[list[str], int]]

_SHARED_OUT = ("delivery", "pickup", "carrier_cost")


def _share(values: Sequence[Stated], count: int) -> Stated:
    """Add up and divide. Rounding to 15 digits gives back the stated amount when parts are added up."""
    if None in values:
        return None
    if names := dict.fromkeys(name for value in values if isinstance(value, dict) for name in value):
        return {name: amount_of(_share([amount_of(v, name) for v in values], count), name) for name in names}
    return float(f"{math.fsum(amount_of(value, '') for value in values):.15g}") / count


def _fewest_parts(parts: Sequence[Node], fleet: Sequence[Vehicle], loads: Sequence[str]) -> int:
    """Return 1 if no division helps. The instance is then infeasible, or the order goes by carrier."""
    totals = [_share([getattr(part, field) for part in parts], 1) for field in ("delivery", "pickup")]
    sizes = {load: size for load in loads if (size := max(amount_of(total, load) for total in totals))}
    allowed, counts = parts[0].allowed_vehicles, []
    for vehicle in fleet:
        room = {load: amount_of(vehicle.capacity, load, math.inf) for load in sizes}
        if vehicle.available != 0 and (not allowed or vehicle.id in allowed) and all(room.values()):
            counts.append(max((sizes[load] / room[load] for load in sizes), default=1.0))
    return max(1, math.ceil(min(min(counts, default=1.0), 1e9) * (1 - 1e-12)))


def _divided(parts: Sequence[Node], count: int) -> list[Node]:
    first = parts[0]
    order = first.part_of or first.id
    shares = {field: _share([getattr(part, field) for part in parts], count) for field in _SHARED_OUT}
    stated = first.model_dump(exclude_unset=True, exclude={"part_of"})
    stated |= {field: share for field, share in shares.items() if field in stated}
    if count == 1:
        return [Node(**stated | {"id": order})]
    return [Node(**stated | {"id": f"{order}/{k}", "part_of": order}) for k in range(1, count + 1)]


def _term_on_parts(term: Term, successors: _Successors) -> list[Term]:
    if not any(end in successors for end in term.ids):
        return [term]
    ends = [successors.get(end, ([end], 1)) for end in term.ids]
    share = math.prod(len(new) if term.kind == "assign" else before for new, before in ends)
    pairs = (pair for pair in product(*(new for new, _ in ends)) if len(set(pair)) > 1)
    return [term.model_copy(update={term.kind: pair, "times": term.times / share}) for pair in pairs]


def _matrix_on_parts(matrix: TermMatrix, successors: _Successors) -> TermMatrix:
    if not any(node in successors for ids in matrix.axes for node in ids):
        return matrix
    times, axes = matrix.times, list[tuple[str, ...]]()
    for ids in matrix.axes:
        ends = [successors.get(node, ([node], 1)) for node in ids]
        rows: dict[str, Floats] = {}
        for row, (new, before) in zip(times, ends, strict=True):
            for part in new:
                rows[part] = rows.get(part, 0.0) + row / (len(new) if matrix.kind == "assign" else before)
        times, axes = np.array(list(rows.values())).T, [*axes, tuple(rows)]
    return TermMatrix.model_validate({matrix.kind: axes, "times": times})


def _on_parts(holder: Rule | Cost, successors: _Successors) -> Rule | Cost:
    """Let a rule or cost on an order apply to its parts: to each its share, or on a leg to each in full."""
    changes: dict[str, Any] = {
        "terms": tuple(new for t in holder.terms for new in _term_on_parts(t, successors))
    }
    if isinstance(holder, Cost) and holder.matrices:
        changes["matrices"] = tuple(_matrix_on_parts(matrix, successors) for matrix in holder.matrices)
    return holder.model_copy(update=changes)


def has_parts(nodes: Any) -> bool:
    rows = nodes if isinstance(nodes, list | tuple) else ()
    return any(r.get("part_of") if isinstance(r, Mapping) else getattr(r, "part_of", None) for r in rows)


def with_orders_divided(fields: Mapping[str, Any], matrices: Iterable[str]) -> dict[str, Any]:
    """Return an instance's fields with the parts that its vehicles call for."""
    fields = dict(fields)
    try:
        splitting = TypeAdapter(bool).validate_python(fields.get("split_orders", False))
        nodes = TypeAdapter(list[Node]).validate_python(fields.get("nodes"))
        fleet = TypeAdapter(list[Vehicle]).validate_python(fields.get("vehicles") or [fields.get("vehicle")])
    except ValidationError:
        return fields  # The instance's own validation says what is wrong.
    loads, divided, origins = load_names(nodes), list[Node](), list[int]()
    successors: _Successors = {}
    for _, group in groupby(range(len(nodes)), lambda i: nodes[i].part_of or i):
        rows = list(group)
        parts = [nodes[i] for i in rows]
        count = _fewest_parts(parts, fleet, loads) if splitting else 1
        if len(divided) + count > max(MAX_NODES_ON_COORDINATES, len(nodes)):
            reason = f"with the {count:,} parts of {parts[0].id!r} there are too many nodes; check its units."
            raise FieldError(("split_orders",), reason)
        equal = all(getattr(part, f) == getattr(parts[0], f) for part in parts for f in _SHARED_OUT)
        if count != len(parts) or not equal:
            new = _divided(parts, count)
            successors |= {part.id: ([node.id for node in new], len(parts)) for part in parts}
            parts, rows = new, rows[:1] * count
        divided += parts
        origins += rows
    # A rule that is read together with the parts may still name their order.
    for order, group_of_parts in groupby(divided, lambda node: node.part_of):
        if order:
            successors.setdefault(order, ([part.id for part in group_of_parts], 1))
    for name in matrices if origins != list(range(len(nodes))) else ():
        if isinstance(fields.get(name), list | tuple | np.ndarray) and len(fields[name]) == len(nodes):
            try:
                fields[name] = as_matrix(fields[name])[np.ix_(origins, origins)]
            except ValueError as error:
                raise FieldError((name,), str(error)) from None
    for name, kind in (("rules", list[Rule]), ("costs", list[Cost])):
        with suppress(ValidationError):
            if successors and fields.get(name):
                holders = TypeAdapter[Any](kind).validate_python(fields[name])
                fields[name] = [_on_parts(holder, successors) for holder in holders]
    return fields | {"nodes": divided}
