"""Single allocation hub location in which whole trucks run between the hubs."""

import math
from collections import Counter
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

import hubroute
from hubroute import instances


class Instance(instances.BaseInstance):
    """A unit on a spoke costs its distance, and a truck ``truck_cost`` times its own."""

    problem: Literal["hub-trucks"] = "hub-trucks"
    flows: tuple[instances.Flow, ...]
    hub_cost: float
    truck_capacity: float
    truck_cost: float


class Solution(instances.BaseSolution):
    allocation: dict[str, str]


def check(instance: Instance, solution: Solution) -> hubroute.Verdict:
    hub, at, d = solution.allocation, instance.index, instance.matrix
    if hub.keys() != at.keys() or any(hub.get(k) != k for k in hub.values()):
        return hubroute.Verdict(None, violations=("Every node must be allocated to a hub.",))
    spokes, between = 0.0, Counter()
    for flow in instance.flows:
        i, j, k, n = (
            at[one] for one in (flow.origin, flow.destination, hub[flow.origin], hub[flow.destination])
        )
        spokes += flow.volume * (d[i, k] + d[n, j])
        between[k, n] += flow.volume
    driven = sum(math.ceil(volume / instance.truck_capacity) * d[pair] for pair, volume in between.items())
    hubs = instance.hub_cost * len({*hub.values()})
    parts = {"hubs": hubs, "spokes": spokes, "trucks": instance.truck_cost * driven}
    return hubroute.Verdict(sum(parts.values()), parts)


def model(instance: Instance) -> pyo.ConcreteModel:
    """``haul[i, k, n]`` is the volume from i that goes from hub k to hub n."""
    m, nodes, d = pyo.ConcreteModel(), range(instance.size), instance.matrix
    volume = np.zeros(d.shape)
    for flow in instance.flows:
        volume[instance.index[flow.origin], instance.index[flow.destination]] += flow.volume
    sent, received = volume.sum(axis=1), volume.sum(axis=0)
    m.allocate = pyo.Var(nodes, nodes, domain=pyo.Binary)
    m.trucks = pyo.Var(nodes, nodes, domain=pyo.NonNegativeIntegers)
    m.haul = pyo.Var(nodes, nodes, nodes, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(instance.hub_cost * m.allocate[k, k] for k in nodes)
        + sum((sent[i] * d[i, k] + received[i] * d[k, i]) * x for (i, k), x in m.allocate.items())
        + sum(instance.truck_cost * d[pair] * x for pair, x in m.trucks.items())
    )
    m.one_hub = pyo.Constraint(nodes, rule=lambda m, i: sum(m.allocate[i, k] for k in nodes) == 1)

    @m.Constraint(nodes, nodes)
    def only_to_hubs(m: pyo.ConcreteModel, i: int, k: int) -> Any:
        return m.allocate[i, k] <= m.allocate[k, k] if i != k else pyo.Constraint.Skip

    @m.Constraint(nodes, nodes)
    def leaves_own_hub(m: pyo.ConcreteModel, i: int, k: int) -> Any:
        return sum(m.haul[i, k, n] for n in nodes) == sent[i] * m.allocate[i, k]

    @m.Constraint(nodes, nodes)
    def reaches_their_hubs(m: pyo.ConcreteModel, i: int, n: int) -> Any:
        return sum(m.haul[i, k, n] for k in nodes) == sum(volume[i, j] * m.allocate[j, n] for j in nodes)

    @m.Constraint(nodes, nodes)
    def enough_trucks(m: pyo.ConcreteModel, k: int, n: int) -> Any:
        return sum(m.haul[i, k, n] for i in nodes) <= instance.truck_capacity * m.trucks[k, n]

    return m


def read_solution(m: pyo.ConcreteModel, instance: Instance) -> Solution:
    ids = instance.ids
    return Solution(allocation={ids[i]: ids[k] for (i, k), x in m.allocate.items() if x.value > 0.5})


def generate(nodes: int, seed: int = 0) -> Instance:
    rng = np.random.default_rng(seed)
    places, weight = rng.uniform(0, 100, (nodes, 2)).round(1).tolist(), rng.uniform(1, 4, nodes)
    volume = np.round(np.outer(weight, weight)) * (1 - np.eye(nodes))
    return Instance(
        name=f"hub-trucks-{nodes}-{seed}",
        nodes=[{"id": i, "x": x, "y": y} for i, (x, y) in enumerate(places, 1)],
        distance="euclidean",
        flows=volume,
        hub_cost=2 * volume.sum(),
        truck_capacity=round(volume.sum() / 40),
        truck_cost=round(volume.sum() / 80),
    )


PROBLEM = hubroute.Problem(
    name="hub-trucks",
    instance=Instance,
    solution=Solution,
    check=check,
    model=model,
    read_solution=read_solution,
    generate=generate,
)
