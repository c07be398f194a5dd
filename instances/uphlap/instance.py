"""The multiple-product uncapacitated p-hub location and arc problem of de Best (2023).

Whole trucks, hub capacities, direct trips and a free number of hubs extend it to *parcel networks*.
"""

from collections.abc import Mapping
from functools import cache, cached_property
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.errors import InputError
from hubroute.core.reading import notify
from hubroute.core.records import Amount, BaseSolution, Count, Id, Positive, Record, Whole
from hubroute.core.validation import FieldError
from hubroute.instances.fields import rows
from hubroute.instances.fields.candidates import HubCandidates, with_candidates, with_other_candidates
from hubroute.instances.fields.distance import Matrix
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.flows import keep_real_flows

_MATRICES = "distance", "time", "fixed_arc_cost", "unit_arc_cost"

Share = Annotated[Amount, Field(le=1)]


@cache
def _adapter(by_product: bool) -> TypeAdapter[Any]:
    return TypeAdapter(dict[Id, Amount] if by_product else Amount)


# Choosing the branch first gives one error message, and not one for each side of the union.
Handling = Annotated[
    dict[str, float] | float,
    BeforeValidator(lambda cost: _adapter(isinstance(cost, Mapping)).validate_python(cost)),
]


class Node(rows.Node):
    """A depot, an existing hub or a candidate. A hub without a list of ``products`` handles them all."""

    role: Literal["depot", "hub", "candidate"] = "depot"
    processing_time: Amount = 0.0
    #: For each unit: one number, or one by product. A product that is left out costs nothing here.
    handling_cost: Handling = Field(default_factory=dict)
    fixed_cost: Amount = 0.0
    products: tuple[Id, ...] | None = None
    #: The most volume that may pass through a hub.
    capacity: Amount | None = None

    def handling(self, product: str) -> float:
        cost = self.handling_cost
        return cost.get(product, 0.0) if isinstance(cost, dict) else cost

    def handles(self, product: str) -> bool:
        return self.products is None or product in self.products


class Flow(rows.Flow):
    """A volume of one product between two depots, to arrive within ``max_time`` if that is set."""

    product: Id = "freight"
    max_time: Amount | None = None


class Truck(Record):
    """What turns a distance into an arc's time and cost.

    One trip costs ``fixed_cost`` + ``cost_per_distance`` × distance. An arc pays for as many ``whole`` trips
    as its volume needs, or else ``fixed_share`` of one trip and 1 / ``capacity`` of one for each unit.
    """

    capacity: Positive
    cost_per_distance: Amount
    speed: Positive | None = None
    fixed_share: Share = 0.75
    fixed_cost: Amount = 0.0
    whole: bool = False


class FlowColumns(NamedTuple):
    """The flows as arrays, with nodes and ``products`` by position, and ``inf`` for no ``max_time``."""

    origin: Ints
    destination: Ints
    product: Ints
    volume: Floats
    max_time: Floats
    products: tuple[str, ...]


class Instance(BaseInstance):
    """Open ``new_hubs`` candidates, and send each flow through hubs in time, at the least cost.

    The matrices ``time``, ``fixed_arc_cost`` and ``unit_arc_cost`` each replace the truck's formula.
    """

    problem: Literal["uphlap"] = "uphlap"
    nodes: tuple[Node, ...] = Field(min_length=1)
    flows: tuple[Flow, ...]
    truck: Truck | None = None
    time: Matrix | None = None
    fixed_arc_cost: Matrix | None = None
    unit_arc_cost: Matrix | None = None
    max_hub_touches: Count = 2
    #: 0 lets a flow go straight from depot to depot.
    min_hub_touches: Whole = 1
    #: None leaves the number free. TOML has no null, so "any" says the same.
    new_hubs: Annotated[Whole | None, BeforeValidator(lambda count: None if count == "any" else count)] = 1
    #: Adds a candidate at every depot's place to the ``nodes``.
    candidates: HubCandidates | None = None

    @model_validator(mode="before")
    @classmethod
    def _add_candidates(cls, fields: Any) -> Any:
        wanted = isinstance(fields, dict) and fields.get("candidates") is not None
        return with_candidates(fields, _MATRICES, HubCandidates) if wanted else fields

    def _fields_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        fields = super()._fields_with(changes)
        if self.candidates and "candidates" in changes:
            return with_other_candidates(fields, self.candidates, _MATRICES)
        return fields

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_depots()
        keep_real_flows(self, self.flows)
        self._notice_lookalike_products()
        if self.truck is None and (self.fixed_arc_cost is None or self.unit_arc_cost is None):
            raise FieldError(("truck",), "add it, or give both fixed_arc_cost and unit_arc_cost.")
        if self.time is None and self.speed is None and any(f.max_time is not None for f in self.flows):
            raise FieldError(("truck", "speed"), "flows have a max_time; add it, or give a time matrix.")
        if self.min_hub_touches > self.max_hub_touches:
            reason = f"{self.min_hub_touches} is above max_hub_touches, which is {self.max_hub_touches}."
            raise FieldError(("min_hub_touches",), reason)
        for field in ("fixed_arc_cost", "unit_arc_cost") if self.whole_trucks else ():
            if getattr(self, field) is not None:
                raise FieldError((field,), "whole trucks take its place. Remove it, or truck.whole.")
        return self

    def _require_depots(self) -> None:
        for row, node in enumerate(self.nodes):
            if node.role == "depot" and node.capacity is not None:
                reason = f"{node.id!r} is a depot, and only hubs have one. Remove it, or change the role."
                raise FieldError(("nodes", row, "capacity"), reason)
        hubs = {node.id for node in self.nodes if node.role != "depot"}
        for row, flow in enumerate(self.flows):
            for field, end in (("from", flow.origin), ("to", flow.destination)):
                if end in hubs:
                    reason = f"{end!r} is no depot. Flows run between depots; add one at the same place."
                    raise FieldError(("flows", row, field), reason)

    def _notice_lookalike_products(self) -> None:
        """A product needs no declaring, so a slip in its name would silently make a new one."""
        costs = (node.handling_cost for node in self.nodes if isinstance(node.handling_cost, dict))
        named = chain(*costs, *(node.products or () for node in self.nodes))
        spellings: dict[str, str] = {}
        for name in dict.fromkeys(chain(named, self.columns.products)):
            if (first := spellings.setdefault(name.strip().casefold(), name)) != name:
                message = (
                    f"The products {first!r} and {name!r} count as two. If they are one, spell it one way."
                )
                notify(message)

    @property
    def speed(self) -> float | None:
        return self.truck.speed if self.truck else None

    @property
    def whole_trucks(self) -> bool:
        return self.truck is not None and self.truck.whole

    @cached_property
    def parcel_fields(self) -> tuple[str, ...]:
        """The fields in use that the thesis lacks. With any of them, this is a parcel network."""
        used = {
            "truck.whole": self.whole_trucks,
            "a hub's capacity": bool(np.isfinite(self.capacities).any()),
            "min_hub_touches": self.min_hub_touches != 1,
            "new_hubs = null": self.new_hubs is None,
        }
        return tuple(field for field in used if used[field])

    def refuse_parcels(self, method: str, instead: str) -> None:
        """For what follows the thesis."""
        if self.parcel_fields:
            lacking = ", ".join(self.parcel_fields)
            raise InputError(f"{method} follows de Best (2023), which lacks {lacking}. Use {instead}.")

    @cached_property
    def columns(self) -> FlowColumns:
        def column(field: str) -> list[Any]:
            return list(map(attrgetter(field), self.flows))

        def numbered(names: list[str], index: Mapping[str, int]) -> Ints:
            return np.fromiter(map(index.__getitem__, names), np.int64, len(names))

        names = column("product")
        products = {name: p for p, name in enumerate(dict.fromkeys(names))}
        return FlowColumns(
            numbered(column("origin"), self.index),
            numbered(column("destination"), self.index),
            numbered(names, products),
            np.array(column("volume"), dtype=float),
            np.nan_to_num(np.array(column("max_time"), dtype=float), nan=np.inf),
            tuple(products),
        )

    @cached_property
    def capacities(self) -> Floats:
        """The capacity of each hub, and ``inf`` where there is no limit."""
        return np.array([np.inf if node.capacity is None else node.capacity for node in self.nodes])

    @cached_property
    def sites(self) -> Bools:
        return np.array([node.role != "depot" for node in self.nodes])

    @cached_property
    def rule_sites(self) -> Bools:
        return np.array([node.role == "candidate" for node in self.nodes])

    @cached_property
    def site_costs(self) -> Floats:
        return np.array([node.fixed_cost for node in self.nodes])

    @cached_property
    def existing(self) -> tuple[int, ...]:
        """The existing hubs, less those that are forced ``closed``."""
        return tuple(i for i, node in enumerate(self.nodes) if node.role == "hub" and self.may_open[i])

    @cached_property
    def candidate_hubs(self) -> tuple[int, ...]:
        """The candidates, less those that are forced ``closed``."""
        return tuple(i for i, node in enumerate(self.nodes) if node.role == "candidate" and self.may_open[i])

    @cached_property
    def forced(self) -> tuple[int, ...]:
        """The candidates that are forced ``open``, or that the side rules plainly require."""
        required = self.side_rules.required if self.has_rules else self.must_open
        return tuple(i for i in self.candidate_hubs if required[i])

    @cached_property
    def optional(self) -> tuple[int, ...]:
        """The candidates that the remaining new hubs are chosen from."""
        if self.new_hubs is not None and len(self.forced) >= self.new_hubs:
            return ()
        allowed = self.side_rules.may_open if self.has_rules else self.may_open
        return tuple(i for i in self.candidate_hubs if allowed[i] and i not in self.forced)

    @property
    def fewest_new(self) -> int:
        return len(self.forced) if self.new_hubs is None else self.new_hubs

    @property
    def most_new(self) -> int:
        return len(self.forced + self.optional) if self.new_hubs is None else self.new_hubs


class Solution(BaseSolution):
    """The candidates to open, and each flow's path from origin to destination, in the order of the flows."""

    new_hubs: tuple[Id, ...]
    paths: tuple[tuple[Id, ...], ...]
