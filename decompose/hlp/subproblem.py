"""A node of the single allocation tree: the instance that is left once some allocations are settled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.hlp.propagation import propagate
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import (
    counts_hubs,
    hub_count,
    leg_costs,
    load_limits,
    shifted_costs,
    usual_leg_cost,
)
from hubroute.models.hlp.masters import Relaxation, Rules

# In the bound a missing road between hubs is one of so many times the usual cost. Any number is valid.
_MISSING_ROAD = 1.5


@dataclass(frozen=True, eq=False)
class Hauls:
    """The flows between different nodes, and what a unit costs between two hubs."""

    flows: Floats
    line: Floats
    #: Cuts count no road as dearer than this, or their potentials would drown the rest.
    cap: float
    #: By [from, to], or None if no road is missing.
    missing: Bools | None


def hauls_of(instance: Instance) -> Hauls:
    flows, line = instance.volumes.copy(), leg_costs(instance, instance.alpha)
    np.fill_diagonal(flows, 0.0)
    missing = np.isinf(line)
    line[missing] = cap = _MISSING_ROAD * usual_leg_cost(instance)
    return Hauls(flows, line, cap, missing if missing.any() else None)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Nothing changes these arrays, so children share them with their parent."""

    bound: float
    relaxation: Relaxation
    #: The positions in the instance of the relaxation's rows and columns.
    nodes: Ints
    hubs: Ints
    #: The hub of each of the instance's nodes, or −1.
    hub_of: Ints
    #: The exact cost of the settled nodes, and of each further allocation with its flows to and from them.
    settled_cost: float
    linear: Floats
    #: Where the ascent stands: multipliers, capacity prices, average network, and point of linearisation.
    multipliers: Floats
    price: Floats
    average: Floats
    point: Floats
    #: A node and the hubs that a branch bars it from, until ``narrowed`` has drawn the consequences.
    barred: tuple[int, Ints] | None = None
    depth: int = 0
    #: The ``AllocationProgram`` of an ancestor, once one has been small enough.
    program: Any = None

    def reduced_costs(self) -> Floats:
        costs, sent = self.relaxation.costs, self.relaxation.sent
        return costs - self.multipliers[: len(sent), None] + self.price * sent[:, None]

    def shares(self) -> Floats:
        """Return the average network, with each node's shares made to add up to 1."""
        shares = self.average.copy()
        shares[np.arange(len(shares)), self.relaxation.costs.argmin(axis=1)] += 1e-6
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def openness(self) -> Floats:
        """Return how far each hub is open in the average network."""
        own = self.relaxation.own
        return np.where(own >= 0, self.average[own, np.arange(len(own))], 1.0)


def _rules(instance: Instance) -> Rules:
    upper, penalty, terms = list[float](), list[float](), list[tuple[float, ...]]()
    for row in (*instance.side_rules.rows, *instance.side_rules.soft_rows) if instance.has_rules else ():
        entries = [((key, key) if kind == "open" else key, value) for kind, key, value in row.terms()]
        scale = max((abs(value) for _, value in entries), default=1.0)
        hard = row.penalty == np.inf
        for sign, limit in () if hard and counts_hubs(instance, row) else ((1, row.upper), (-1, -row.lower)):
            if limit < np.inf:
                terms += [(len(upper), *key, sign * value / scale) for key, value in entries]
                upper.append((limit + hard * 0.9e-9 * max(1.0, abs(limit))) / scale)
                penalty.append(row.penalty * scale)
    table = np.array(terms).reshape(-1, 4)
    rows, nodes, hubs = (table[:, column].astype(np.int64) for column in range(3))
    return Rules(np.array(upper), np.array(penalty), rows, nodes, hubs, table[:, 3].copy())


def whole_problem(instance: Instance) -> Subproblem:
    """Return the root, in which line-hauls are still free of charge."""
    (costs, offset), size, rules = shifted_costs(instance), instance.size, _rules(instance)
    everything, room = np.arange(size), load_limits(instance) - instance.sent
    relaxation = Relaxation(costs, offset, everything, instance.sent, room, *hub_count(instance), rules)
    nearest = np.where(np.eye(size, dtype=bool), np.inf, costs).min(axis=1)
    multipliers = np.append(np.where(nearest < np.inf, nearest, 0.0), np.zeros(len(rules.upper)))
    nothing = np.zeros((size, size))
    return Subproblem(
        -np.inf,
        relaxation,
        everything,
        everything,
        np.full(size, -1),
        offset,
        costs,
        multipliers,
        np.zeros(size),
        nothing,
        nothing,
    )


def _bar_missing_roads(sub: Subproblem, hauls: Hauls, allowed: Bools, choice: Ints) -> None:
    """Bar the hubs from which a node lacks a road for its flows with settled nodes."""
    if hauls.missing is None:
        return
    done, blocked = choice >= 0, np.zeros(allowed.shape)
    for flows, missing in ((hauls.flows, hauls.missing), (hauls.flows.T, hauls.missing.T)):
        blocked += (
            flows[np.ix_(sub.nodes, sub.nodes[done])] @ missing[np.ix_(sub.hubs, sub.hubs[choice[done]])].T
        )
    allowed &= blocked == 0


def _remaining_rules(rules: Rules, allowed: Bools, choice: Ints, row_of: Ints, column_of: Ints) -> Rules:
    if not len(rules.row):
        return rules
    made = choice[rules.node] == rules.hub
    upper = rules.upper - np.bincount(rules.row, rules.coefficient * made, len(rules.upper))
    live = allowed[rules.node, rules.hub] & ~made
    return Rules(
        upper,
        rules.penalty,
        rules.row[live],
        row_of[rules.node[live]],
        column_of[rules.hub[live]],
        rules.coefficient[live],
    )


def _hubs_for_room(sent: Floats, room: Floats, own: Ints) -> int:
    """Return the fewest further hubs that hold the volume, or more than there are if none do."""
    if (lacking := sent.sum() - room[own < 0].sum()) <= 0:
        return 0
    further = np.sort(room[own >= 0] + sent[own[own >= 0]])[::-1]
    return int(np.searchsorted(np.cumsum(further), lacking)) + 1


def narrowed(sub: Subproblem, hauls: Hauls, allowed: Bools) -> Subproblem | None:
    """Keep only the ``allowed`` allocations, and take out what that settles. Return None if nothing fits."""
    old, choice = sub.relaxation, np.empty(len(sub.nodes), dtype=np.int64)
    room, spare = np.empty(len(sub.hubs)), np.empty(len(old.rules.upper))
    count = None
    while count != (count := np.count_nonzero(allowed)):
        if not propagate(old, allowed, choice, room, spare):
            return None
        _bar_missing_roads(sub, hauls, allowed, choice)
    done, rows = np.flatnonzero(choice >= 0), np.flatnonzero(choice < 0)
    columns = np.flatnonzero(allowed[rows].any(axis=0))
    nodes, hubs, settled, their_hubs = (
        sub.nodes[rows],
        sub.hubs[columns],
        sub.nodes[done],
        sub.hubs[choice[done]],
    )

    def kept(table: NDArray[Any]) -> NDArray[Any]:
        return table[rows].take(columns, axis=1)

    linear, hub_of = kept(sub.linear), sub.hub_of.copy()
    hub_of[settled] = their_hubs
    linear += hauls.flows[nodes[:, None], settled] @ hauls.line[hubs, their_hubs[:, None]]
    linear += hauls.flows[settled, nodes[:, None]] @ hauls.line[their_hubs[:, None], hubs]
    among = hauls.flows[settled[:, None], settled] * hauls.line[their_hubs[:, None], their_hubs]
    row_of, column_of = np.full(len(choice) + 1, -1), np.full(len(sub.hubs), -1)
    row_of[rows], column_of[columns] = np.arange(len(rows)), np.arange(len(columns))
    opened, live, own = int((settled == their_hubs).sum()), kept(allowed), row_of[old.own[columns]]
    least = max(old.least - opened, _hubs_for_room(old.sent[rows], room[columns], own))
    if least > min(old.most - opened, int((own >= 0).sum())):
        return None
    relaxation = Relaxation(
        costs=np.where(live, kept(old.costs), np.inf),
        offset=old.offset + float(old.costs[done, choice[done]].sum()),
        own=own,
        sent=old.sent[rows],
        room=room[columns],
        least=least,
        most=old.most - opened,
        rules=_remaining_rules(old.rules, allowed, choice, row_of, column_of),
    )
    return replace(
        sub,
        relaxation=relaxation,
        nodes=nodes,
        hubs=hubs,
        hub_of=hub_of,
        settled_cost=sub.settled_cost + float(sub.linear[done, choice[done]].sum() + among.sum()),
        linear=linear,
        multipliers=np.append(sub.multipliers[rows], sub.multipliers[len(choice) :]),
        price=sub.price[columns],
        average=kept(sub.average) * live,
        point=kept(sub.point) * live,
        barred=None,
    )
