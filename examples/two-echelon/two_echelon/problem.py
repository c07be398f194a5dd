"""Vans serve customers from satellites, and trucks serve the satellites in use from platforms.

A satellite's demand is what its vans deliver, and comes on one truck.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

import hubroute
from hubroute.instances import BaseInstance, BaseSolution, Line, Network
from hubroute.instances import Node as BaseNode

Role = Literal["customer", "satellite", "platform"]
#: Routes by position in the instance: each a depot and then its stops.
Tours = Sequence[Sequence[int]]


class Node(BaseNode):
    role: Role = "customer"
    demand: float = Field(default=0, ge=0)
    fixed_cost: float = Field(default=0, ge=0)
    capacity: float | None = Field(default=None, ge=0)


class Instance(BaseInstance):
    problem: Literal["lrp2e"] = "lrp2e"
    nodes: tuple[Node, ...] = Field(min_length=3)
    van_capacity: float = Field(gt=0)
    truck_capacity: float = Field(gt=0)
    van_cost: float = Field(default=0, ge=0)
    truck_cost: float = Field(default=0, ge=0)

    @property
    def candidate_sites(self) -> list[str]:
        return [node.id for node in self.nodes if node.role != "customer"]

    @property
    def served_nodes(self) -> list[str]:
        return [node.id for node in self.nodes if node.role == "customer"]

    @property
    def rule_terms(self) -> tuple[Literal["open", "assign"], ...]:
        return ("open", "assign")

    @cached_property
    def site_costs(self) -> np.ndarray:
        return np.array([node.fixed_cost for node in self.nodes])

    @cached_property
    def demand(self) -> np.ndarray:
        return np.array([node.demand * (node.role == "customer") for node in self.nodes])

    @cached_property
    def capacity(self) -> np.ndarray:
        """The most that each site can handle. A satellite gets only one truck."""
        stated = np.array([math.inf if node.capacity is None else node.capacity for node in self.nodes])
        stated[self.of("satellite")] = stated[self.of("satellite")].clip(max=self.truck_capacity)
        return stated.clip(max=self.demand.sum())

    @cached_property
    def ceiling(self) -> float:
        """More than any solution costs: all sites, a route for each stop, and all added costs."""
        longest = self.matrix.max(where=np.isfinite(self.matrix), initial=0.0)
        routes = self.size * (2 * longest + self.van_cost + self.truck_cost)
        return 1 + self.site_costs.sum() + routes + self.cost_terms.most

    def legs(self, stops: np.ndarray, depots: np.ndarray) -> np.ndarray:
        """Return one echelon's distances, among its stops and then its depots."""
        return self.matrix[np.ix_(np.r_[stops, depots], np.r_[stops, depots])]

    def of(self, role: Role) -> np.ndarray:
        return np.flatnonzero([node.role == role for node in self.nodes])


class Route(BaseModel, frozen=True):
    depot: str
    stops: tuple[str, ...]


class Solution(BaseSolution):
    routes: tuple[Route, ...]
    trunk_routes: tuple[Route, ...]


def solution_from(instance: Instance, vans: Tours, trucks: Tours) -> Solution:
    ids = instance.ids
    routes, trunk_routes = (
        [Route(depot=ids[depot], stops=[ids[i] for i in stops]) for depot, *stops in tours]
        for tours in (vans, trucks)
    )
    return Solution(routes=routes, trunk_routes=trunk_routes)


def _check_echelon(
    instance: Instance, routes: Iterable[Route], role: Role, demand: dict[str, float], capacity: float
) -> tuple[float, dict[str, float], list[str]]:
    """Return the length of one echelon's routes, the load of each depot in use, and what is wrong."""
    nodes, length, loads, broken = {node.id: node for node in instance.nodes}, 0.0, {}, []
    visits = Counter(stop for route in routes for stop in route.stops)
    for node in visits.keys() | demand.keys():
        if visits[node] != (needed := int(node in demand)):
            broken.append(f"{node!r} is on {visits[node]} routes from a {role}, and needs {needed}.")
    for route in routes:
        tour = [instance.index[node] for node in (route.depot, *route.stops, route.depot)]
        length += sum(instance.matrix[leg] for leg in pairwise(tour))
        load = math.fsum(demand.get(stop, 0.0) for stop in route.stops)
        loads[route.depot] = loads.get(route.depot, 0.0) + load
        if nodes[route.depot].role != role or not route.stops or length == math.inf:
            broken.append(f"The route from {route.depot!r} needs a {role}, a stop and a road on each leg.")
        if load > capacity * (1 + 1e-9):
            broken.append(f"A route from {route.depot!r} carries {load:g}; its vehicle holds {capacity:g}.")
    for depot, load in loads.items():
        if nodes[depot].capacity is not None and load > nodes[depot].capacity * (1 + 1e-9):
            broken.append(f"{depot!r} handles {load:g}; its capacity is {nodes[depot].capacity:g}.")
    return float(length), loads, sorted(broken)


def check(instance: Instance, solution: Solution) -> hubroute.Verdict:
    vans, trucks = solution.routes, solution.trunk_routes
    if unknown := {node for route in vans + trucks for node in (route.depot, *route.stops)} - {*instance.ids}:
        return hubroute.Verdict(None, violations=(f"No node has the id {min(unknown)!r}.",))
    orders = {node.id: node.demand for node in instance.nodes if node.role == "customer"}
    local, satellites, broken = _check_echelon(instance, vans, "satellite", orders, instance.van_capacity)
    trunk, platforms, more = _check_echelon(instance, trucks, "platform", satellites, instance.truck_capacity)
    parts = {
        "sites": math.fsum(
            instance.nodes[instance.index[site]].fixed_cost for site in satellites | platforms
        ),
        "vans": local + instance.van_cost * len(vans),
        "trucks": trunk + instance.truck_cost * len(trucks),
    }
    return hubroute.Verdict(math.fsum(parts.values()), parts, (*broken, *more))


def decisions(_: Instance, solution: Solution) -> hubroute.Decisions:
    sites = dict.fromkeys(route.depot for route in solution.trunk_routes + solution.routes)
    return hubroute.Decisions(list(sites), {i: route.depot for route in solution.routes for i in route.stops})


def describe(instance: Instance, solution: Solution) -> Network:
    echelons = {"routes": ("route", solution.routes), "trunk_routes": ("linehaul", solution.trunk_routes)}
    lines = [
        Line(kind, route.depot, (route.depot, *route.stops, route.depot))
        for kind, routes in echelons.values()
        for route in routes
    ]
    tables = {
        name: [{"depot": route.depot, "stops": list(route.stops)} for route in routes]
        for name, (_, routes) in echelons.items()
    }
    return Network(tuple(decisions(instance, solution).open), tuple(lines), tables)
