"""The location-routing problem with simultaneous pickup and delivery."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.records import Amount, BaseSolution, Id, Positive, Record, Whole, require_unique_ids
from hubroute.core.validation import FieldError, Location
from hubroute.instances.rules.fields import TermKind
from hubroute.instances.schema import rows
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.candidates import Candidates, with_candidates, with_other_candidates
from hubroute.instances.schema.distance import Matrix

_MATRICES = ("distance", "travel_time")
_FIELDS_OF = {
    "depot": ("capacity", "fixed_cost", "unit_cost", "max_routes"),
    "customer": ("delivery", "pickup", "service_time"),
}


class Node(rows.Node):
    """A candidate depot, whose ``capacity`` is unlimited if absent, or a customer.

    A customer's service starts from ``earliest`` to ``latest``. A depot's routes run within them.
    """

    role: Literal["depot", "customer"]
    capacity: Amount | None = None
    fixed_cost: Amount = 0.0
    delivery: Amount = 0.0
    pickup: Amount = 0.0
    service_time: Amount = 0.0
    earliest: Amount | None = None
    latest: Amount | None = None
    max_routes: Whole | None = None
    #: For each unit that the depot delivers.
    unit_cost: Amount = 0.0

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
        if self.earliest is not None and self.latest is not None and self.earliest > self.latest:
            reason = (
                f"the window of {self.id!r} closes at {self.latest:g}, before it opens at {self.earliest:g}. "
                "Swap the two, or count the hours on past midnight."
            )
            raise FieldError(("latest",), reason)
        return self


class Vehicle(Record):
    """A type of vehicle. A route costs ``fixed_cost`` plus ``cost_per_distance`` times its length."""

    id: Id | None = None
    capacity: Positive
    fixed_cost: Amount = 0.0
    cost_per_distance: Amount = 1.0
    #: The most routes of this type in all, and the only depot that they may leave from.
    available: Whole | None = None
    depot: Id | None = None
    #: Limits on one route.
    max_distance: Amount | None = None
    max_duration: Amount | None = None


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
    #: One type, or in its place several ``vehicles``, each with an ``id``.
    vehicle: Vehicle | None = None
    vehicles: tuple[Vehicle, ...] = ()
    #: In place of distance / ``speed``.
    travel_time: Matrix | None = None
    speed: Positive = 1.0
    #: Adds a depot at every customer's place to the ``nodes``.
    candidates: Candidates | None = None

    @model_validator(mode="before")
    @classmethod
    def _add_candidates(cls, fields: Any) -> Any:
        wanted = isinstance(fields, dict) and fields.get("candidates") is not None
        return with_candidates(fields, _MATRICES) if wanted else fields

    def _fields_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        fields = super()._fields_with(changes)
        if self.candidates and "candidates" in changes:
            return with_other_candidates(fields, self.candidates, _MATRICES)
        return fields

    @model_validator(mode="after")
    def _has_both_roles(self) -> Self:
        for role in _FIELDS_OF:
            if all(node.role != role for node in self.nodes):
                other = " Or put a depot at every customer, with candidates.fixed_cost." * (role == "depot")
                raise FieldError(("nodes",), f"no node has the role {role!r}; at least one must.{other}")
        return self

    @model_validator(mode="after")
    def _fleet_fits(self) -> Self:
        if self.vehicle is None and not self.vehicles:
            raise FieldError(("vehicle",), "this field is missing; add it, or a table of vehicles.")
        if self.vehicle is not None and self.vehicles:
            reason = (
                "there is also a single vehicle; keep one of the two fields, and --set vehicles.ID.FIELD."
            )
            raise FieldError(("vehicles",), reason)
        for row, vehicle in enumerate(self.fleet):
            place: Location = ("vehicles", row) if self.vehicles else ("vehicle",)
            if self.vehicles and vehicle.id is None:
                raise FieldError((*place, "id"), "this field is missing; add it.")
            if vehicle.depot is not None:
                self.require_node(vehicle.depot, (*place, "depot"))
                if not self.sites[self.index[vehicle.depot]]:
                    raise FieldError((*place, "depot"), f"{vehicle.depot!r} is a customer; give a depot.")
        require_unique_ids((str(vehicle.id) for vehicle in self.vehicles), "vehicles")
        return self

    @property
    def fleet(self) -> tuple[Vehicle, ...]:
        """The types of vehicle, whichever field gives them."""
        return self.vehicles if self.vehicle is None else (self.vehicle,)

    def vehicle_of(self, route: "Route") -> Vehicle | None:
        """Return the type that a route names. Where there is only one, it need not name it."""
        if route.vehicle is None:
            return self.fleet[0] if len(self.fleet) == 1 else None
        return next((vehicle for vehicle in self.fleet if vehicle.id == route.vehicle), None)

    @cached_property
    def fleet_fields(self) -> tuple[str, ...]:
        """The fields in use that the problem of Yu and Lin (2016) lacks. Without any, it is their problem."""
        in_use = ["vehicles"] if len(self.fleet) > 1 else []
        in_use += ["cost_per_distance"] if any(v.cost_per_distance != 1 for v in self.fleet) else []
        for field in ("available", "depot", "max_distance", "max_duration"):
            in_use += [field] if any(getattr(vehicle, field) is not None for vehicle in self.fleet) else []
        for field in ("latest", "max_routes"):
            in_use += [field] if any(getattr(node, field) is not None for node in self.nodes) else []
        in_use += ["unit_cost"] if self.unit_cost.any() else []
        if self.travel_time is not None and (np.isinf(self.travel_time) & np.isfinite(self.matrix)).any():
            in_use.append("travel_time")
        return tuple(in_use)

    @cached_property
    def timed(self) -> bool:
        """Whether time can make a route infeasible."""
        return bool({"latest", "max_duration", "travel_time"} & set(self.fleet_fields))

    @cached_property
    def times(self) -> Floats:
        """All travel times. A leg without a distance or without a time has no road, and is ``inf`` here."""
        if self.travel_time is not None:
            return _read_only(np.where(np.isinf(self.matrix), np.inf, self.travel_time))
        return self.matrix if self.speed == 1 else _read_only(self.matrix / self.speed)

    @cached_property
    def service_time(self) -> Floats:
        return _read_only([node.service_time for node in self.nodes])

    @cached_property
    def earliest(self) -> Floats:
        """Time starts at zero."""
        return _read_only([node.earliest or 0.0 for node in self.nodes])

    @cached_property
    def latest(self) -> Floats:
        return _read_only([np.inf if node.latest is None else node.latest for node in self.nodes])

    @cached_property
    def unit_cost(self) -> Floats:
        return _read_only([node.unit_cost for node in self.nodes])

    @cached_property
    def max_routes(self) -> Ints:
        """The most routes of each depot, but at most one for each customer, so that it is finite."""
        most = len(self.customers)
        return _read_only([most if n.max_routes is None else min(n.max_routes, most) for n in self.nodes])

    @cached_property
    def sites(self) -> Bools:
        return _read_only([node.role == "depot" for node in self.nodes])

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign", "drive")

    @property
    def served(self) -> Bools:
        return ~self.sites

    @property
    def site_costs(self) -> Floats:
        return self.depot_cost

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
    """One vehicle leaves ``depot``, visits ``stops`` in order and returns. ``vehicle`` is its type's id."""

    depot: Id
    vehicle: Id | None = Field(default=None, exclude_if=lambda vehicle: vehicle is None)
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
