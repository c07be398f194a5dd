"""The LPs that the exact methods of ``hlp`` solve many times."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Objective, UnitInterval, Var, quicksum

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.hlp import Instance
from hubroute.models.hlp.location import finish, location_model
from hubroute.models.rows import row


def benders_master(instance: Instance, blocks: int, unit: float) -> ConcreteModel:
    """Build the master for multiple allocation. Cuts raise ``routing[b]``, a block's cost in ``unit``."""
    m = location_model(instance)
    m.routing = Var(range(blocks), domain=NonNegativeReals)
    return finish(m, instance, unit * quicksum(m.routing.values()))


class Rules(NamedTuple):
    """Rows of the form Σ coefficient × allocation ≤ ``upper``, as a list of their terms."""

    upper: Floats
    #: What a unit above ``upper`` costs: ``inf`` unless the rule is soft.
    penalty: Floats
    row: Ints
    node: Ints
    hub: Ints
    coefficient: Floats


class Relaxation(NamedTuple):
    """A single allocation subproblem: the nodes without a hub yet, and the hubs that are open or may be."""

    #: By [node, hub], and ``inf`` where barred. With ``offset`` they underestimate every network's cost.
    costs: Floats
    offset: float
    #: The row of each hub's own node, or −1 if the hub is open already.
    own: Ints
    sent: Floats
    #: What each hub can take beside its own volume and that of the nodes it has already.
    room: Floats
    #: How many more hubs must and may open.
    least: int
    most: int
    rules: Rules


def allocation_master(relaxation: Relaxation, unserved_cost: float) -> ConcreteModel:
    """Build the LP of a subproblem. A node may go ``unserved`` at a high cost, so there are always duals."""
    costs, own, rules = relaxation.costs, relaxation.own.tolist(), relaxation.rules
    m, allowed, volume = ConcreteModel("hlp subproblem"), np.isfinite(costs), relaxation.sent.mean() or 1.0
    sent, room = relaxation.sent / volume, relaxation.room / volume
    m.allocate = Var(list(map(tuple, np.argwhere(allowed).tolist())), domain=UnitInterval)
    m.unserved = Var(range(len(sent)), domain=NonNegativeReals)
    m.excess = Var(range(len(rules.upper)), domain=NonNegativeReals)
    penalties = np.minimum(rules.penalty, unserved_cost).tolist()
    m.cost = Objective(
        expr=quicksum(float(costs[cell]) * share for cell, share in m.allocate.items())
        + quicksum(unserved_cost * share for share in m.unserved.values())
        + quicksum(penalties[r] * excess for r, excess in m.excess.items())
    )

    @m.Constraint(range(len(sent)))
    def one_hub(m: Any, i: int) -> Any:
        return quicksum(m.allocate[i, k] for k in allowed[i].nonzero()[0].tolist()) + m.unserved[i] == 1

    @m.Constraint([(i, k) for i, k in m.allocate if own[k] not in (-1, i)])
    def only_to_hubs(m: Any, i: int, k: int) -> Any:
        return m.allocate[i, k] <= m.allocate[own[k], k]

    @m.Constraint(np.flatnonzero(room < sent @ allowed).tolist())
    def hub_capacity(m: Any, k: int) -> Any:
        others = [i for i in allowed[:, k].nonzero()[0].tolist() if i != own[k]]
        load = quicksum(float(sent[i]) * m.allocate[i, k] for i in others)
        return row(load <= float(room[k]) * (1 if own[k] < 0 else m.allocate[own[k], k]))

    @m.Constraint([0] if max(own) >= 0 else [])
    def hub_count(m: Any, _: int) -> Any:
        return (
            relaxation.least,
            quicksum(m.allocate[i, k] for k, i in enumerate(own) if i >= 0),
            relaxation.most,
        )

    totals = [-excess for excess in m.excess.values()]
    for r, i, k, coefficient in zip(*(column.tolist() for column in rules[2:]), strict=True):
        totals[r] += coefficient * m.allocate[i, k]

    @m.Constraint(range(len(totals)))
    def rule(m: Any, r: int) -> Any:
        return totals[r] <= float(rules.upper[r])

    return m
