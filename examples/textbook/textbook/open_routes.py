"""Open location-routing: vehicles leave from open depots, and end at their last customer."""

from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

import hubroute
from hubroute import instances
from textbook import facilities


class Instance(facilities.Instance):
    problem: Literal["open-routes"] = "open-routes"
    vehicle_capacity: float
    vehicle_cost: float = 0.0


class Solution(instances.BaseSolution):
    #: Each is a depot, and then its customers in order.
    routes: tuple[tuple[str, ...], ...]


def decisions(_: Instance, solution: Solution) -> hubroute.Decisions:
    allocation = {stop: route[0] for route in solution.routes for stop in route[1:]}
    legs = {leg: 1 for route in solution.routes for leg in pairwise(route)}
    return hubroute.Decisions(sorted({*allocation.values()}), allocation, legs)


def check(instance: Instance, solution: Solution) -> hubroute.Verdict:
    made, at = decisions(instance, solution), instance.index
    stops = sorted(stop for route in solution.routes for stop in route[1:])
    if stops != sorted(instance.served_nodes) or {*made.open} - {*instance.candidate_sites}:
        return hubroute.Verdict(None, violations=("Every customer must be on one route from a depot.",))
    rent, broken = facilities.site_costs(instance, made.assign)
    for route in solution.routes:
        if sum(instance.nodes[at[stop]].demand for stop in route[1:]) > instance.vehicle_capacity:
            broken.append(f"The vehicle on {route} is overloaded.")
    parts = {
        "depots": rent,
        "vehicles": instance.vehicle_cost * len(solution.routes),
        "distance": sum(instance.matrix[at[a], at[b]] for a, b in made.drive),
    }
    return hubroute.Verdict(sum(parts.values()), parts, tuple(broken))


def model(instance: Instance) -> pyo.ConcreteModel:
    """The single-commodity flow model."""
    m, node, room = pyo.ConcreteModel(), instance.nodes, instance.vehicle_capacity
    depots, customers = np.flatnonzero(instance.sites).tolist(), np.flatnonzero(instance.served).tolist()
    everyone = range(instance.size)
    arcs = [(i, j) for i in everyone for j in customers if i != j]
    m.open = pyo.Var(depots, domain=pyo.Binary)
    m.drive = pyo.Var(arcs, domain=pyo.Binary)
    m.carry = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(
        expr=sum(node[k].fixed_cost * m.open[k] for k in depots)
        + sum(
            (instance.matrix[i, j] + instance.vehicle_cost * (i in depots)) * m.drive[i, j] for i, j in arcs
        )
    )

    def leaving(x: pyo.Var, i: int) -> Any:
        return sum(x[i, j] for j in customers if j != i)

    def entering(x: pyo.Var, j: int) -> Any:
        return sum(x[i, j] for i in everyone if i != j)

    m.entered_once = pyo.Constraint(customers, rule=lambda m, j: entering(m.drive, j) == 1)
    m.left_at_most_once = pyo.Constraint(customers, rule=lambda m, i: leaving(m.drive, i) <= 1)
    m.only_if_open = pyo.Constraint(depots, customers, rule=lambda m, k, j: m.drive[k, j] <= m.open[k])

    @m.Constraint(customers)
    def delivered(m: pyo.ConcreteModel, j: int) -> Any:
        return entering(m.carry, j) - leaving(m.carry, j) == node[j].demand

    @m.Constraint(arcs)
    def vehicle_capacity(m: pyo.ConcreteModel, i: int, j: int) -> Any:
        return m.carry[i, j] <= (room - node[i].demand) * m.drive[i, j]

    @m.Constraint(depots)
    def depot_capacity(m: pyo.ConcreteModel, k: int) -> Any:
        return leaving(m.carry, k) <= node[k].capacity * m.open[k]

    return m


def read_solution(m: pyo.ConcreteModel, instance: Instance) -> Solution:
    legs = [arc for arc, x in m.drive.items() if x.value > 0.5]
    after, routes = dict(legs), [list(leg) for leg in legs if instance.sites[leg[0]]]
    for route in routes:
        while route[-1] in after:
            route.append(after[route[-1]])
    return Solution(routes=[[instance.ids[i] for i in route] for route in routes])


def generate(nodes: int, seed: int = 0) -> Instance:
    rows = facilities.random_nodes(nodes, min(10, nodes // 3), seed, spare=2.5, rent=150)
    name = f"open-routes-{nodes}-{seed}"
    return Instance(name=name, nodes=rows, distance="euclidean", vehicle_capacity=150, vehicle_cost=20)


PROBLEM = hubroute.Problem(
    name="open-routes",
    instance=Instance,
    solution=Solution,
    check=check,
    model=model,
    read_solution=read_solution,
    decisions=decisions,
    generate=generate,
    site="depot",
)
