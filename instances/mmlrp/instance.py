"""Many-to-many location-routing with mixed fleets and delivery promises (Bahrami, 2025)."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.arrays import Floats
from hubroute.core.records import Amount, BaseSolution, Id, Positive, Record, require_unique_ids
from hubroute.core.validation import FieldError
from hubroute.instances.rules.fields import TermKind
from hubroute.instances.schema.flows import ManyToManyInstance

FleetRule = Literal["paper", "cheapest"]


class Vehicle(Record):
    """A type of vehicle, rented by the day in any number. Its cost does not depend on the distance."""

    id: Id
    capacity: Positive
    cost: Amount


class Instance(ManyToManyInstance):
    """Choose hubs, and put every other city on an open path from one of them, at the least cost."""

    problem: Literal["mmlrp"] = "mmlrp"
    vehicles: tuple[Vehicle, ...] = Field(min_length=1)
    route_cost: Amount
    regular_limit: Amount
    extended_limit: Amount
    linehaul_limit: Amount
    linehaul_factor: Amount
    late_penalty: Amount
    fleet_rule: FleetRule = "paper"

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        require_unique_ids([vehicle.id for vehicle in self.vehicles], "vehicles")
        if self.extended_limit < self.regular_limit:
            reason = (
                f"{self.extended_limit:g} is below the regular_limit of {self.regular_limit:g}; "
                "give the whole length of an extended route, not the addition."
            )
            raise FieldError(("extended_limit",), reason)
        if not self.sites.any():
            raise FieldError(("nodes",), "no node has a hub_cost; give one to each node that may be a hub.")
        return self

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign")

    @cached_property
    def outgoing(self) -> Floats:
        return np.asarray(self.volumes.sum(axis=1))

    @cached_property
    def incoming(self) -> Floats:
        return np.asarray(self.volumes.sum(axis=0))

    @cached_property
    def lateness(self) -> Floats:
        """The penalty that each node brings to an extended route."""
        return self.late_penalty * (self.outgoing + self.incoming)


class Route(Record):
    """An open path: from the ``hub`` through the ``stops`` in order."""

    hub: Id
    stops: tuple[Id, ...]


class Solution(BaseSolution):
    """The hubs and their routes. The vehicles follow from the instance's fleet rule."""

    hubs: tuple[Id, ...]
    routes: tuple[Route, ...]


def solution_from(instance: Instance, hubs: Iterable[int], paths: Iterable[Sequence[int]]) -> Solution:
    """Name the nodes of a numbered network, in which a path is its hub and then its stops."""
    ids = instance.ids
    routes = [
        Route(hub=ids[hub], stops=tuple(ids[i] for i in stops)) for hub, *stops in sorted(map(tuple, paths))
    ]
    return Solution(hubs=tuple(ids[hub] for hub in sorted(hubs)), routes=tuple(routes))
