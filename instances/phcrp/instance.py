"""The p-hub center and routing problem (Kassoumeh et al., 2025)."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import Field

from hubroute.core.records import Amount, BaseSolution, Count, Id, Record
from hubroute.instances.fields import rows
from hubroute.instances.phc.instance import HubCenterInstance
from hubroute.instances.rules.fields import TermKind


class Node(rows.Node):
    """A place. Its ``demand`` only shows as the load of its route: vehicles have no capacity here."""

    demand: Amount | None = None


class Instance(HubCenterInstance):
    """Choose hubs, each with ``vehicles_per_hub`` routes, so that a parcel's longest trip is shortest."""

    problem: Literal["phcrp"] = "phcrp"
    nodes: tuple[Node, ...] = Field(min_length=1)
    vehicles_per_hub: Count = 1

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign", "drive")

    @property
    def route_count(self) -> int:
        return self.hubs * self.vehicles_per_hub


class Route(Record):
    """A round trip from ``hub`` through ``stops`` in order."""

    hub: Id
    stops: tuple[Id, ...]

    @property
    def tour(self) -> tuple[str, ...]:
        return (self.hub, *self.stops, self.hub)


class Solution(BaseSolution):
    routes: tuple[Route, ...]

    @property
    def hubs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(route.hub for route in self.routes))


def from_positions(instance: Instance, routes: Iterable[tuple[int, Sequence[int]]]) -> Solution:
    """Return the solution whose routes are given as (hub, stops), with the nodes numbered from 0."""
    ids = instance.ids
    return Solution(
        routes=tuple(Route(hub=ids[hub], stops=tuple(ids[i] for i in stops)) for hub, stops in routes)
    )


def to_positions(instance: Instance, solution: Solution) -> list[tuple[int, list[int]]]:
    """Return the routes as (hub, stops), ordered by hub and then by their lowest-numbered stop."""
    routes = [
        (instance.index[route.hub], [instance.index[stop] for stop in route.stops])
        for route in solution.routes
    ]
    return sorted(routes, key=lambda route: (route[0], min(route[1])))
