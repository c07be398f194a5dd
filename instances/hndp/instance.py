"""Hub network design with flexible routes (Real, Contreras, Cordeau, de Camargo and de Miranda, 2021)."""

from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.arrays import Floats, Ints
from hubroute.core.problem import Decisions
from hubroute.core.records import (
    Amount,
    BaseSolution,
    Id,
    Number,
    Positive,
    Record,
    Whole,
    require_unique_ids,
)
from hubroute.instances.schema.flows import ManyToManyInstance

#: Split volumes come from LP solvers, so a load or a flow's total may be off by this share.
VOLUME_TOLERANCE = 1e-6
#: From so many ``full_loads`` on, the methods for many vehicles are tried too, and then used alone.
SOME_LOADS, MANY_LOADS = 12, 25


class Vehicle(Record):
    """A type of vehicle. Each of the ``available`` ones drives at most one route."""

    id: Id
    capacity: Positive
    fixed_cost: Amount = 0.0
    cost_per_distance: Amount
    speed: Positive = 1.0
    available: Whole


class Fleet(NamedTuple):
    """The vehicle types as arrays. ``reach`` is the longest route, with the checker's allowance.

    Solvers count volume in largest vehicles, so a capacity far beyond all freight is cut to twice its total.
    """

    capacity: Floats
    fixed_cost: Floats
    cost_per_distance: Floats
    reach: Floats
    available: Ints


class Instance(ManyToManyInstance):
    """Carry every flow on round trips, changing vehicle only at hubs, at the least hub and route cost."""

    problem: Literal["hndp"] = "hndp"
    max_route_time: Positive
    vehicles: tuple[Vehicle, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _vehicles_differ(self) -> Self:
        require_unique_ids((vehicle.id for vehicle in self.vehicles), "vehicles")
        return self

    @cached_property
    def throughput(self) -> Floats:
        """The larger of what each node sends and what it receives."""
        return np.maximum(self.volumes.sum(axis=1), self.volumes.sum(axis=0))

    @cached_property
    def full_loads(self) -> float:
        """How often all freight would fill the largest vehicle that is available."""
        largest = self.fleet.capacity[self.fleet.available > 0].max(initial=0.0)
        return float(self.volumes.sum() / largest) if largest else 0.0

    @cached_property
    def hub_prices(self) -> Floats:
        """What opening each hub adds to the objective: its cost and its cost terms, which may be negative."""
        return self.hub_costs + self.cost_terms.open if self.costs else self.hub_costs

    @property
    def keeps_idle_hubs(self) -> bool:
        """Whether a hub without transfers may be wanted, for a rule or a cost term."""
        return self.has_rules or self.has_costs

    def cost_of_hubs(self, hubs: Iterable[int]) -> float:
        """Return what a set of hubs adds to the objective, with cost terms and penalties."""
        opened = sorted(set(hubs))
        parts = self.cost_parts(Decisions([self.ids[k] for k in opened])) if self.has_costs else ()
        return float(self.hub_costs[opened].sum()) + sum(cost for _, cost in parts)

    @cached_property
    def vehicle_index(self) -> dict[str, int]:
        return {vehicle.id: number for number, vehicle in enumerate(self.vehicles)}

    @cached_property
    def fleet(self) -> Fleet:
        def column(field: str) -> Floats:
            return np.array([getattr(vehicle, field) for vehicle in self.vehicles], dtype=float)

        time = self.max_route_time + 0.999e-9 * max(1.0, self.max_route_time)
        costs = column("fixed_cost"), column("cost_per_distance")
        capacity = np.minimum(column("capacity"), 2 * self.volumes.sum() or np.inf)
        return Fleet(capacity, *costs, time * column("speed"), column("available").astype(np.int64))

    @cached_property
    def reach(self) -> float:
        """The longest route that any available vehicle can drive."""
        return float(self.fleet.reach[self.fleet.available > 0].max(initial=0.0))


class Route(Record):
    """One vehicle of a type. It drives through ``stops`` and from the last back to the first."""

    vehicle: Id
    stops: tuple[Id, ...]


class _Journey(Record):
    origin: Id = Field(validation_alias="from", serialization_alias="from")
    destination: Id = Field(validation_alias="to", serialization_alias="to")


class Leg(_Journey):
    """A ride on ``routes[route]``, past any stops in between."""

    route: int


class Path(_Journey):
    """The way that ``volume`` of one flow takes."""

    volume: Number
    legs: tuple[Leg, ...]


class Solution(BaseSolution):
    hubs: tuple[Id, ...]
    routes: tuple[Route, ...]
    paths: tuple[Path, ...]
