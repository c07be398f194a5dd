"""Single-source capacitated facility location: each customer is served from one open site."""

from collections import Counter
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

import hubroute
from hubroute import instances


class Node(instances.Node):
    """A site if it has a ``capacity``, and otherwise a customer."""

    demand: float = 0.0
    capacity: float = 0.0
    fixed_cost: float = 0.0


class Instance(instances.BaseInstance):
    problem: Literal["facilities"] = "facilities"
    nodes: tuple[Node, ...]

    @property
    def candidate_sites(self) -> list[str]:
        return [node.id for node in self.nodes if node.capacity]

    @property
    def served_nodes(self) -> list[str]:
        return [node.id for node in self.nodes if not node.capacity]


class Solution(instances.BaseSolution):
    allocation: dict[str, str]


def site_costs(instance: Instance, allocation: dict[str, str]) -> tuple[float, list[str]]:
    """Return the rent of the sites in use, and a line for each that is overloaded."""
    node, load = dict(zip(instance.ids, instance.nodes, strict=True)), Counter()
    for customer, site in allocation.items():
        load[site] += node[customer].demand
    broken = [f"Site {site!r} is overloaded." for site in load if load[site] > node[site].capacity]
    return sum(node[site].fixed_cost for site in load), broken


def check(instance: Instance, solution: Solution) -> hubroute.Verdict:
    allocation, at = solution.allocation, instance.index
    if allocation.keys() != {*instance.served_nodes} or {*allocation.values()} - {*instance.candidate_sites}:
        return hubroute.Verdict(None, violations=("Every customer must be allocated to a site.",))
    rent, broken = site_costs(instance, allocation)
    haulage = sum(instance.nodes[at[i]].demand * instance.matrix[at[k], at[i]] for i, k in allocation.items())
    return hubroute.Verdict(rent + haulage, {"sites": rent, "haulage": haulage}, tuple(broken))


def model(instance: Instance) -> pyo.ConcreteModel:
    m, node, d = pyo.ConcreteModel(), instance.nodes, instance.matrix
    sites, customers = np.flatnonzero(instance.sites).tolist(), np.flatnonzero(instance.served).tolist()
    m.open = pyo.Var(sites, domain=pyo.Binary)
    m.serve = pyo.Var(customers, sites, domain=pyo.Binary)
    m.cost = pyo.Objective(
        expr=sum(node[k].fixed_cost * m.open[k] for k in sites)
        + sum(node[i].demand * d[k, i] * m.serve[i, k] for i, k in m.serve)
    )
    m.served_once = pyo.Constraint(customers, rule=lambda m, i: sum(m.serve[i, k] for k in sites) == 1)
    m.only_if_open = pyo.Constraint(customers, sites, rule=lambda m, i, k: m.serve[i, k] <= m.open[k])

    @m.Constraint(sites)
    def capacity(m: pyo.ConcreteModel, k: int) -> Any:
        return sum(node[i].demand * m.serve[i, k] for i in customers) <= node[k].capacity * m.open[k]

    return m


def read_solution(m: pyo.ConcreteModel, instance: Instance) -> Solution:
    ids = instance.ids
    return Solution(allocation={ids[i]: ids[k] for (i, k), x in m.serve.items() if x.value > 0.5})


def random_nodes(size: int, sites: int, seed: int, spare: float, rent: float) -> list[Node]:
    """Return sites that can hold ``spare`` times the demand together, then customers, in a square."""
    rng = np.random.default_rng(seed)
    places, demand = rng.uniform(0, 100, (size, 2)).round(1), rng.integers(5, 36, size)
    demand[:sites], share = 0, rng.uniform(0.5, 1.5, size) * (np.arange(size) < sites)
    capacity = np.ceil(spare * demand.sum() * share / share.sum())
    cost = np.round(rent * np.sqrt(share) * rng.uniform(0.9, 1.1, size))
    rows = enumerate(np.c_[places, demand, capacity, cost].tolist(), 1)
    return [Node(id=i, x=x, y=y, demand=q, capacity=room, fixed_cost=f) for i, (x, y, q, room, f) in rows]


def generate(nodes: int, seed: int = 0) -> Instance:
    rows = random_nodes(nodes, nodes // 4, seed, spare=2, rent=4000)
    return Instance(name=f"facilities-{nodes}-{seed}", nodes=rows, distance="euclidean")


PROBLEM = hubroute.Problem(
    name="facilities",
    instance=Instance,
    solution=Solution,
    check=check,
    model=model,
    read_solution=read_solution,
    generate=generate,
    site="site",
)
