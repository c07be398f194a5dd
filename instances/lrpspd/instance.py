"""The location-routing problem with simultaneous pickup and delivery."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hubroute.instances import records
from hubroute.instances.base import BaseInstance, BaseSolution
from hubroute.instances.distance import Bools, Floats, Ints
from hubroute.instances.records import Amount, Id, Positive, Record
from hubroute.instances.validation import FieldError

_FIELDS_OF = {"depot": ("capacity", "fixed_cost"), "customer": ("delivery", "pickup")}


class Node(records.Node):
    """A candidate depot, whose ``capacity`` is unlimited if absent, or a customer."""

    role: Literal["depot", "customer"]
    capacity: Amount | None = None
    fixed_cost: Amount = 0.0
    delivery: Amount = 0.0
    pickup: Amount = 0.0

    @field_validator("role", mode="before")
    @classmethod
    def _any_case(cls, role: Any) -> Any:
        return role.strip().lower() if isinstance(role, str) else role

    @model_validator(mode="after")
    def _fields_fit_role(self) -> Self:
        other = "customer" if self.role == "depot" else "depot"
        for field in _FIELDS_OF[other]:
            if value := getattr(self, field):
                reason = (
                    f"{self.id!r} is a {self.role}, so it cannot have a {field} of {value:g}; "
                    f"leave it empty, or add a {other} at the same place."
                )
                raise FieldError((field,), reason)
        return self


class Vehicle(Record):
    """The one type of vehicle. There is no limit on their number, and each route pays ``fixed_cost``."""

    capacity: Positive
    fixed_cost: Amount = 0.0


def _read_only(values: Any) -> Any:
    array = np.array(values)
    array.flags.writeable = False
    return array


class Instance(BaseInstance):
    """Choose depots and routes, for the least distance plus fixed costs of vehicles and depots.

    The arrays below have one entry for each node, in node order, and depots may come anywhere in it.
    A depot that is forced ``open`` pays its fixed cost even if it has no routes.
    """

    problem: Literal["lrpspd"] = "lrpspd"
    nodes: tuple[Node, ...] = Field(min_length=1)
    vehicle: Vehicle

    @model_validator(mode="after")
    def _has_both_roles(self) -> Self:
        for role in _FIELDS_OF:
            if all(node.role != role for node in self.nodes):
                raise FieldError(("nodes",), f"no node has the role {role!r}; at least one must.")
        return self

    @cached_property
    def sites(self) -> Bools:
        return _read_only([node.role == "depot" for node in self.nodes])

    @cached_property
    def depots(self) -> Ints:
        """The positions of the depots that may open, which leaves out the ``closed`` ones."""
        return _read_only(np.flatnonzero(self.may_open))

    @cached_property
    def customers(self) -> Ints:
        """The positions of the customers."""
        return _read_only(np.flatnonzero(~self.sites))

    @cached_property
    def delivery(self) -> Floats:
        return _read_only([node.delivery for node in self.nodes])

    @cached_property
    def pickup(self) -> Floats:
        return _read_only([node.pickup for node in self.nodes])

    @cached_property
    def depot_cost(self) -> Floats:
        return _read_only([node.fixed_cost for node in self.nodes])

    @cached_property
    def volume(self) -> float:
        """The larger of all deliveries and all pickups: what the open depots must hold together."""
        return float(max(self.delivery.sum(), self.pickup.sum()))

    @cached_property
    def depot_capacity(self) -> Floats:
        """What each depot holds, but at most ``volume``, so that it is finite. Zero at customers."""
        stated = [self.volume if node.capacity is None else node.capacity for node in self.nodes]
        return _read_only(np.minimum(stated, self.volume) * self.sites)


class Route(Record):
    """One vehicle leaves ``depot``, visits ``stops`` in order and returns."""

    depot: Id
    stops: tuple[Id, ...]

    @property
    def tour(self) -> tuple[str, ...]:
        return (self.depot, *self.stops, self.depot)


class Solution(BaseSolution):
    routes: tuple[Route, ...]

    @property
    def depots(self) -> tuple[str, ...]:
        """The depots that have routes."""
        return tuple(dict.fromkeys(route.depot for route in self.routes))
