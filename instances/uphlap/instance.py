"""The multiple-product uncapacitated p-hub location and arc problem of de Best (2023)."""

from functools import cached_property
from itertools import chain
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.arrays import Bools, Floats
from hubroute.core.reading import notify
from hubroute.core.records import Amount, BaseSolution, Count, Id, Positive, Record, Whole
from hubroute.core.validation import FieldError
from hubroute.instances.schema import rows
from hubroute.instances.schema.base import BaseInstance
from hubroute.instances.schema.distance import Matrix
from hubroute.instances.schema.flows import keep_real_flows

Share = Annotated[Amount, Field(le=1)]


class Node(rows.Node):
    """A depot, an existing hub or a candidate. A hub without a list of ``products`` handles them all."""

    role: Literal["depot", "hub", "candidate"] = "depot"
    processing_time: Amount = 0.0
    #: For each unit, by product. A product that is left out costs nothing here.
    handling_cost: dict[Id, Amount] = Field(default_factory=dict)
    fixed_cost: Amount = 0.0
    products: tuple[Id, ...] | None = None

    def handles(self, product: str) -> bool:
        return self.products is None or product in self.products


class Flow(rows.Flow):
    """A volume of one product between two depots, to arrive within ``max_time`` if that is set."""

    product: Id = "freight"
    max_time: Amount | None = None


class Truck(Record):
    """What turns a distance into an arc's time, fixed cost and unit cost."""

    capacity: Positive
    cost_per_distance: Amount
    speed: Positive | None = None
    fixed_share: Share = 0.75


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
    new_hubs: Whole = 1

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_depots()
        keep_real_flows(self, self.flows)
        self._notice_lookalike_products()
        if self.truck is None and (self.fixed_arc_cost is None or self.unit_arc_cost is None):
            raise FieldError(("truck",), "add it, or give both fixed_arc_cost and unit_arc_cost.")
        if self.time is None and self.speed is None and any(f.max_time is not None for f in self.flows):
            raise FieldError(("truck", "speed"), "flows have a max_time; add it, or give a time matrix.")
        return self

    def _require_depots(self) -> None:
        hubs = {node.id for node in self.nodes if node.role != "depot"}
        for row, flow in enumerate(self.flows):
            for field, end in (("from", flow.origin), ("to", flow.destination)):
                if end in hubs:
                    reason = f"{end!r} is no depot. Flows run between depots; add one at the same place."
                    raise FieldError(("flows", row, field), reason)

    def _notice_lookalike_products(self) -> None:
        """A product needs no declaring, so a slip in its name would silently make a new one."""
        named = (name for node in self.nodes for name in (*node.handling_cost, *(node.products or ())))
        spellings: dict[str, str] = {}
        for name in dict.fromkeys(chain(named, (flow.product for flow in self.flows))):
            if (first := spellings.setdefault(name.strip().casefold(), name)) != name:
                message = (
                    f"The products {first!r} and {name!r} count as two. If they are one, spell it one way."
                )
                notify(message)

    @property
    def speed(self) -> float | None:
        return self.truck.speed if self.truck else None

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
    def candidates(self) -> tuple[int, ...]:
        """The candidates, less those that are forced ``closed``."""
        return tuple(i for i, node in enumerate(self.nodes) if node.role == "candidate" and self.may_open[i])

    @cached_property
    def forced(self) -> tuple[int, ...]:
        """The candidates that are forced ``open``, or that the side rules plainly require."""
        required = self.side_rules.required if self.has_rules else self.must_open
        return tuple(i for i in self.candidates if required[i])

    @cached_property
    def optional(self) -> tuple[int, ...]:
        """The candidates that the remaining new hubs are chosen from."""
        if len(self.forced) >= self.new_hubs:
            return ()
        allowed = self.side_rules.may_open if self.has_rules else self.may_open
        return tuple(i for i in self.candidates if allowed[i] and i not in self.forced)


class Solution(BaseSolution):
    """The candidates to open, and each flow's path from origin to destination, in the order of the flows."""

    new_hubs: tuple[Id, ...]
    paths: tuple[tuple[Id, ...], ...]
