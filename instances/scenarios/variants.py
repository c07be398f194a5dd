"""Quick copies of a valid instance. Solving scenarios takes thousands, so they are not validated again."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from hubroute.core.registry import find_problem
from hubroute.instances.rules.costs import Cost, TermMatrix
from hubroute.instances.rules.fields import Rule, Term
from hubroute.instances.schema.base import BaseInstance

Instance = TypeVar("Instance", bound=BaseInstance)


def variant(instance: Instance, **changes: Any) -> Instance:
    """Return a copy with fields that are known to be valid. It shares the distances if the nodes stay."""
    kind = type(instance)
    fields = {name: getattr(instance, name) for name in kind.model_fields} | changes
    copy: Any = kind.model_construct(instance.model_fields_set | changes.keys(), **fields)
    if not changes.keys() & {"nodes", "distance"}:
        known = instance.__dict__
        copy.__dict__.update({name: known[name] for name in ("matrix", "ids", "index") if name in known})
    return cast(Instance, copy)


def candidate_sites(instance: BaseInstance) -> tuple[str, ...]:
    """Return the sites that are a decision, in node order."""
    return tuple(instance.ids[site] for site in np.flatnonzero(instance.rule_sites))


def sites_may_idle(instance: BaseInstance) -> bool:
    """Whether a solution names only the sites that it uses, as routes name their depots.

    In a scenario such a site may be open and idle. In an ordinary instance it would count as closed.
    """
    kind = find_problem(instance.problem).solution
    listed = {"hubs", "new_hubs", "sites", "depots", "allocation"} & kind.model_fields.keys()
    return not listed and not hasattr(kind, "hubs")


def with_forced(instance: Instance, opened: Iterable[str], closed: Iterable[str]) -> Instance:
    """Force further sites in and out. Each must be a candidate that is not forced the other way."""
    opened, closed = (
        tuple(sorted({*own, *more}, key=instance.index.__getitem__))
        for own, more in ((instance.open, opened), (instance.closed, closed))
    )
    return variant(instance, open=opened, closed=closed)


def on_sites(instance: Instance, sites: Collection[str]) -> Instance:
    """Return the instance with exactly these candidates open."""
    return with_forced(instance, sites, set(candidate_sites(instance)).difference(sites))


def with_barred(instance: Instance, pairs: Collection[tuple[str, str]]) -> Instance:
    """Forbid that sites serve nodes, for the pairs of a node and a site. Absent nodes are passed over."""
    parts = defaultdict(list)
    for node, order in zip(instance.ids, instance.order_ids, strict=True):
        parts[order].append(node)
    terms = tuple(_assign(part, site) for node, site in sorted(pairs) for part in parts.get(node, ()))
    rule = Rule.model_construct(name="territories", terms=terms, at_most=0.0)
    return variant(instance, rules=(*instance.rules, rule)) if terms else instance


@lru_cache(100_000)
def _assign(node: str, site: str) -> Term:
    return Term.model_construct(assign=(node, site))


def _rule_without(rule: Rule, gone: set[str], zero: Term) -> Rule:
    terms = tuple(term for term in rule.terms if gone.isdisjoint(term.ids))
    return rule if len(terms) == len(rule.terms) else rule.model_copy(update={"terms": terms or (zero,)})


def _matrix_without(matrix: TermMatrix, gone: set[str]) -> TermMatrix:
    if matrix.kind == "open":
        return matrix
    kept = [[at for at, node in enumerate(ids) if node not in gone] for ids in matrix.axes]
    axes = tuple(tuple(ids[at] for at in some) for ids, some in zip(matrix.axes, kept, strict=True))
    fields: dict[str, Any] = {matrix.kind: axes, "times": matrix.times[np.ix_(*kept)]}
    return TermMatrix.model_construct(**fields)


def _cost_without(cost: Cost, gone: set[str]) -> Cost:
    terms = tuple(term for term in cost.terms if gone.isdisjoint(term.ids))
    matrices = tuple(_matrix_without(matrix, gone) for matrix in cost.matrices)
    return cost.model_copy(update={"terms": terms, "matrices": matrices})


def without_nodes(instance: Instance, absent: Collection[str]) -> Instance:
    """Leave customers out. The terms of rules and costs that name them count zero."""
    gone = set(absent)
    kept = [at for at, node in enumerate(instance.ids) if node not in gone]
    cells, zero = np.ix_(kept, kept), Term(open=candidate_sites(instance)[0], times=0.0)
    fields = {name: getattr(instance, name) for name in type(instance).model_fields}
    changes: dict[str, Any] = {
        name: _read_only(value[cells]) for name, value in fields.items() if isinstance(value, np.ndarray)
    }
    changes["nodes"] = tuple(instance.nodes[at] for at in kept)
    changes["rules"] = tuple(_rule_without(rule, gone, zero) for rule in instance.rules)
    changes["costs"] = tuple(_cost_without(cost, gone) for cost in instance.costs)
    if "flows" not in changes and "flows" in fields:
        changes["flows"] = tuple(f for f in fields["flows"] if gone.isdisjoint((f.origin, f.destination)))
    if "candidates" in fields:
        changes["candidates"] = None  # Their depots are among the nodes, and stay.
    smaller = variant(instance, **changes)
    if "matrix" in instance.__dict__:
        same = instance.matrix is instance.distance
        smaller.__dict__["matrix"] = smaller.distance if same else _read_only(instance.matrix[cells])
    return smaller


def _read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array
