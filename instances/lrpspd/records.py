"""The rows of an ``lrpspd`` instance, and its solutions."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator, model_validator

from hubroute.core.records import Amount, BaseSolution, Count, Id, Positive, Record, Whole
from hubroute.core.validation import FieldError, explain
from hubroute.instances.fields import rows


def _number_or_named(number: Any) -> Callable[[Any], Any]:
    """Validate only the form that was given, so that a message does not list both."""
    plain, named = TypeAdapter(number), TypeAdapter(dict[Id, Amount])

    def validated(value: Any) -> Any:
        try:
            return (named if isinstance(value, Mapping) else plain).validate_python(value)
        except ValidationError as error:
            raise explain(None, error) from None

    return validated


#: One number, or a number for each load by name, such as ``{"kg": 900, "pallets": 4}``.
PerLoad = Annotated[float | dict[str, float], BeforeValidator(_number_or_named(Amount))]
Capacity = Annotated[float | dict[str, float], BeforeValidator(_number_or_named(Positive))]

_FIELDS_OF = {
    "depot": ("capacity", "fixed_cost", "unit_cost", "max_routes", "location"),
    "customer": ("delivery", "pickup", "service_time", "carrier_cost", "allowed_vehicles", "part_of"),
}


def _require_window(owner: str, earliest: float | None, latest: float | None) -> None:
    if earliest is not None and latest is not None and earliest > latest:
        reason = (
            f"the window of {owner} closes at {latest:g}, before it opens at {earliest:g}. "
            "Swap the two, or count the hours on past midnight."
        )
        raise FieldError(("latest",), reason)


class Node(rows.Node):
    """A candidate depot, whose ``capacity`` is unlimited if absent, a customer, or a plant.

    A customer's service starts from ``earliest`` to ``latest``. A depot's routes run within them.
    A plant supplies the depots, and is on no route.
    """

    role: Literal["depot", "customer", "plant"]
    capacity: PerLoad | None = None
    fixed_cost: Amount = 0.0
    delivery: PerLoad = 0.0
    pickup: PerLoad = 0.0
    service_time: Amount = 0.0
    earliest: Amount | None = None
    latest: Amount | None = None
    max_routes: Whole | None = None
    #: For each unit that the depot delivers.
    unit_cost: PerLoad = 0.0
    #: The price at which a customer may be left off the routes.
    carrier_cost: Amount | None = None
    #: The types that may serve a customer. Empty: all.
    allowed_vehicles: tuple[Id, ...] = ()
    #: Depots with the same location are sizes of one site, and at most one of them opens.
    location: Id | None = None
    #: Set by ``split_orders``: the order of which this customer is a part.
    part_of: Id | None = None

    @field_validator("role", mode="before")
    @classmethod
    def _any_case(cls, role: Any) -> Any:
        return role.strip().lower() if isinstance(role, str) else role

    @field_validator("allowed_vehicles", mode="before")
    @classmethod
    def _as_list(cls, types: Any) -> Any:
        return () if types in (None, "") else (types,) if isinstance(types, str) else types

    @model_validator(mode="after")
    def _fields_fit_role(self) -> Self:
        for other, fields in _FIELDS_OF.items():
            for field in fields if other != self.role else ():
                value = getattr(self, field)
                if any(value.values()) if isinstance(value, dict) else value:
                    shown = f"{value:g}" if isinstance(value, int | float) else repr(value)
                    reason = (
                        f"{self.id!r} is a {self.role}, so it cannot have a {field} of {shown}; "
                        f"leave it empty, or add a {other} at the same place."
                    )
                    raise FieldError((field,), reason)
        _require_window(repr(self.id), self.earliest, self.latest)
        return self


class Vehicle(Record):
    """A type of vehicle. A route costs ``fixed_cost``, and the two rates times its length and duration."""

    id: Id | None = None
    capacity: Capacity
    fixed_cost: Amount = 0.0
    cost_per_distance: Amount = 1.0
    cost_per_time: Amount = 0.0
    #: The most routes of this type in all, and the only depot that they may leave from.
    available: Whole | None = None
    depot: Id | None = None
    #: Limits on one route.
    max_distance: Amount | None = None
    max_duration: Amount | None = None
    max_stops: Count | None = None
    #: Its own hours. Those of its depot hold as well.
    earliest: Amount | None = None
    latest: Amount | None = None
    #: Multiplies its travel times, and not the service times.
    time_factor: Positive = 1.0

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        _require_window("the vehicle" if self.id is None else repr(self.id), self.earliest, self.latest)
        return self


class Route(Record):
    """One vehicle leaves ``depot``, visits ``stops`` in order and returns. ``vehicle`` is its type's id."""

    depot: Id
    vehicle: Id | None = Field(default=None, exclude_if=lambda vehicle: vehicle is None)
    stops: tuple[Id, ...]

    @property
    def tour(self) -> tuple[str, ...]:
        return (self.depot, *self.stops, self.depot)


class Solution(BaseSolution):
    """The routes, and the customers that go ``by_carrier`` instead."""

    routes: tuple[Route, ...]
    by_carrier: tuple[Id, ...] = Field(default=(), exclude_if=lambda customers: not customers)

    @property
    def depots(self) -> tuple[str, ...]:
        """The depots that have routes."""
        return tuple(dict.fromkeys(route.depot for route in self.routes))
