"""Multicommodity capacitated fixed-charge network design: build links, and route flows that may split."""

from collections import Counter
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

import hubroute
from hubroute import instances

_ROUNDING = 1e-4


class Instance(instances.BaseInstance):
    """Each road can become a link, for ``link_cost`` times its length. A unit on it costs the length."""

    problem: Literal["network-design"] = "network-design"
    flows: tuple[instances.Flow, ...]
    link_capacity: float
    link_cost: float


class Solution(instances.BaseSolution):
    #: For each flow, the links that it takes: from, to, and the volume.
    shipments: tuple[tuple[tuple[str, str, float], ...], ...]


def decisions(_: Instance, solution: Solution) -> hubroute.Decisions:
    return hubroute.Decisions((), drive={(a, b): 1 for legs in solution.shipments for a, b, _ in legs})


def check(instance: Instance, solution: Solution) -> hubroute.Verdict:
    at, load, broken = instance.index, Counter(), []
    known = all(a in at and b in at and q >= 0 for legs in solution.shipments for a, b, q in legs)
    if len(solution.shipments) != len(instance.flows) or not known:
        return hubroute.Verdict(None, violations=("Every flow needs volumes on links between nodes.",))
    for flow, legs in zip(instance.flows, solution.shipments, strict=True):
        surplus = Counter({flow.origin: flow.volume, flow.destination: -flow.volume})
        for a, b, volume in legs:
            surplus[a], surplus[b] = surplus[a] - volume, surplus[b] + volume
            load[at[a], at[b]] += volume
        if any(abs(left) > _ROUNDING for left in surplus.values()):
            broken.append(f"The flow from {flow.origin!r} to {flow.destination!r} does not arrive.")
    if any(volume > instance.link_capacity + _ROUNDING for volume in load.values()):
        broken.append("A link is overloaded.")
    links = instance.link_cost * sum(instance.matrix[link] for link in load)
    haulage = sum(volume * instance.matrix[link] for link, volume in load.items())
    return hubroute.Verdict(links + haulage, {"links": links, "haulage": haulage}, tuple(broken))


def model(instance: Instance) -> pyo.ConcreteModel:
    """The arc model, with the strong linking rows."""
    m, d, flows = pyo.ConcreteModel(), instance.matrix, instance.flows
    roads, goods = np.isfinite(d) & ~np.eye(instance.size, dtype=bool), range(len(flows))
    arcs = [tuple(arc) for arc in np.argwhere(roads).tolist()]
    m.build = pyo.Var(arcs, domain=pyo.Binary)
    m.ship = pyo.Var(arcs, goods, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(instance.link_cost * d[arc] * m.build[arc] for arc in arcs)
        + sum(d[i, j] * x for (i, j, _), x in m.ship.items())
    )

    @m.Constraint(range(instance.size), goods)
    def balance(m: pyo.ConcreteModel, i: int, c: int) -> Any:
        supply = flows[c].volume * (
            (instance.ids[i] == flows[c].origin) - (instance.ids[i] == flows[c].destination)
        )
        leaving = sum(m.ship[i, j, c] for j in np.flatnonzero(roads[i]).tolist())
        return leaving - sum(m.ship[j, i, c] for j in np.flatnonzero(roads[:, i]).tolist()) == supply

    @m.Constraint(arcs)
    def capacity(m: pyo.ConcreteModel, i: int, j: int) -> Any:
        return sum(m.ship[i, j, c] for c in goods) <= instance.link_capacity * m.build[i, j]

    @m.Constraint(arcs, goods)
    def only_if_built(m: pyo.ConcreteModel, i: int, j: int, c: int) -> Any:
        return m.ship[i, j, c] <= flows[c].volume * m.build[i, j]

    return m


def read_solution(m: pyo.ConcreteModel, instance: Instance) -> Solution:
    shipments, ids = [[] for _ in instance.flows], instance.ids
    for (i, j, c), x in m.ship.items():
        if x.value > 1e-9 and m.build[i, j].value > 0.5:
            shipments[c].append((ids[i], ids[j], x.value))
    return Solution(shipments=shipments)


def generate(nodes: int, seed: int = 0) -> Instance:
    """Roads join each node to its seven nearest, and there are three flows for each node."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (nodes, 2)).round(1)
    d = np.linalg.norm(places[:, None] - places, axis=2).round(1)
    near = d.argsort(axis=1).argsort(axis=1) <= 7
    ends = [rng.choice(nodes, 2, replace=False) + 1 for _ in range(3 * nodes)]
    return Instance(
        name=f"network-design-{nodes}-{seed}",
        nodes=[{"id": i, "x": x, "y": y} for i, (x, y) in enumerate(places.tolist(), 1)],
        distance=np.where(near | near.T, d, np.inf),
        flows=[{"from": a, "to": b, "volume": int(rng.integers(5, 26))} for a, b in ends],
        link_capacity=max(60, 4 * nodes),
        link_cost=200,
    )


PROBLEM = hubroute.Problem(
    name="network-design",
    instance=Instance,
    solution=Solution,
    check=check,
    model=model,
    read_solution=read_solution,
    decisions=decisions,
    generate=generate,
)
