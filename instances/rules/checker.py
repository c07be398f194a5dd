"""Side rules and cost terms in plain Python, as the instance states them. No search or model uses this."""

from __future__ import annotations

from collections.abc import Iterator
from math import fsum, inf
from typing import TYPE_CHECKING, NamedTuple

from hubroute.core.network import Table
from hubroute.core.problem import Decisions
from hubroute.core.verdict import exceeds
from hubroute.instances.fields.quantities import told_apart
from hubroute.instances.rules.costs import Cost, TermMatrix
from hubroute.instances.rules.fields import Term

if TYPE_CHECKING:
    from hubroute.instances.rules.protocol import RuledInstance


class _Reading(NamedTuple):
    """One rule's value in a solution. ``step`` is the least that one decision changes it by."""

    name: str
    value: float
    at_least: float | None
    at_most: float | None
    step: float = 0.0
    penalty: float | None = None

    @property
    def paid(self) -> float:
        """What a soft rule costs."""
        limit = self.at_least if self.too_low else self.at_most if self.too_high else None
        return 0.0 if limit is None or self.penalty is None else self.penalty * abs(self.value - limit)

    @property
    def too_low(self) -> bool:
        return self.at_least is not None and exceeds(-self.value, -self.at_least)

    @property
    def too_high(self) -> bool:
        return self.at_most is not None and exceeds(self.value, self.at_most)

    @property
    def binds(self) -> bool:
        """Whether it is at a limit, or so near that no further decision fits."""
        room = min(
            inf if self.at_least is None else self.value - self.at_least,
            inf if self.at_most is None else self.at_most - self.value,
        )
        return not exceeds(room, 0.0) or exceeds(self.step, room)


def _count(term: Term, opened: set[str], decisions: Decisions) -> int:
    if term.assign is not None:
        return decisions.assign.get(term.assign[0]) == term.assign[1]
    if term.drive is not None:
        return decisions.drive.get(term.drive, 0)
    return term.open in opened


def _service_distances(instance: RuledInstance, decisions: Decisions) -> dict[str, float]:
    at = instance.index
    return {node: float(instance.distances(at[site], at[node])) for node, site in decisions.assign.items()}


def _readings(instance: RuledInstance, decisions: Decisions) -> Iterator[_Reading]:
    opened = set(decisions.open)
    for rule in instance.rules:
        value = fsum(term.times * _count(term, opened, decisions) for term in rule.terms)
        step = min((abs(term.times) for term in rule.terms if term.times), default=0.0)
        yield _Reading(rule.name, value, rule.at_least, rule.at_most, step, rule.penalty)
    if instance.min_sites is not None:
        yield _Reading("min_sites", len(opened), instance.min_sites, None)
    if instance.max_sites is not None:
        yield _Reading("max_sites", len(opened), None, instance.max_sites)
    if instance.budget is not None and (costs := instance.site_costs) is not None:
        spent = fsum(costs[instance.index[site]] for site in opened)
        others = (i for i, site in enumerate(instance.ids) if instance.may_open[i] and site not in opened)
        step = min((float(costs[i]) for i in others if instance.rule_sites[i]), default=0.0)
        yield _Reading("budget", spent, None, instance.budget, step)


def broken_rules(instance: RuledInstance, decisions: Decisions) -> list[str]:
    broken = [
        f"The rule {rule.name!r} is broken: it comes to {rule.value:.12g}, and must be "
        + (f"at least {rule.at_least:.12g}." if rule.too_low else f"at most {rule.at_most:.12g}.")
        for rule in _readings(instance, decisions)
        if rule.penalty is None and (rule.too_low or rule.too_high)
    ]
    broken += [
        f"Node {node.id!r} must be served_by {node.served_by!r}, and is not."
        for node in instance.nodes
        if node.served_by is not None and decisions.assign.get(node.id) != node.served_by
    ]
    if (limit := instance.max_service_distance) is not None:
        broken += [
            f"Node {node!r} is {far} from its site {decisions.assign[node]!r}; "
            f"the max_service_distance is {most}."
            for node, distance in _service_distances(instance, decisions).items()
            if exceeds(distance, limit)
            for far, most in [told_apart(instance, "distance", distance, limit)]
        ]
    return broken


def rule_table(instance: RuledInstance, decisions: Decisions) -> Table:
    """Return each rule's value and limits, and whether it binds."""
    readings = list(_readings(instance, decisions))
    if contracts := [node for node in instance.nodes if node.served_by is not None]:
        kept = sum(decisions.assign.get(node.id) == node.served_by for node in contracts)
        readings.append(_Reading("served_by", kept, len(contracts), None))
    if instance.max_service_distance is not None:
        distances = [d for d in _service_distances(instance, decisions).values() if d < inf]
        readings.append(
            _Reading("max_service_distance", max(distances, default=0.0), None, instance.max_service_distance)
        )
    rows: Table = [
        {"rule": r.name, "value": r.value, "at_least": r.at_least, "at_most": r.at_most, "binds": r.binds}
        for r in readings
    ]
    if any(rule.is_soft for rule in instance.rules):
        for row, reading in zip(rows, readings, strict=True):
            row["penalty_paid"] = None if reading.penalty is None else reading.paid
    return rows


def _matrix_terms(matrix: TermMatrix, decisions: Decisions) -> Iterator[float]:
    made: dict[tuple[str, ...], int] = {(site,): 1 for site in decisions.open}
    if matrix.kind == "assign":
        made = dict.fromkeys(decisions.assign.items(), 1)
    elif matrix.kind == "drive":
        made = {(a, b): count for (a, b), count in decisions.drive.items() if a != b}
    for ids, count in made.items():
        at = tuple(axis.get(node, -1) for axis, node in zip(matrix.positions, ids, strict=True))
        if -1 not in at:
            yield count * float(matrix.times[at])


def cost_total(cost: Cost, decisions: Decisions) -> float:
    """Return the sum of one cost's terms in a solution."""
    opened = set(decisions.open)
    listed = (term.times * _count(term, opened, decisions) for term in cost.terms)
    dense = (paid for matrix in cost.matrices for paid in _matrix_terms(matrix, decisions))
    return cost.times * fsum([*listed, *dense])


def cost_parts(instance: RuledInstance, decisions: Decisions) -> list[tuple[str, float]]:
    """Return what each of the ``costs`` adds to the objective, and then the soft rules together."""
    parts = [(cost.name, cost_total(cost, decisions)) for cost in instance.costs]
    if any(rule.is_soft for rule in instance.rules):
        parts.append(("penalties", fsum(rule.paid for rule in _readings(instance, decisions))))
    return parts
