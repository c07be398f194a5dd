"""Classic hub location (O'Kelly, 1987; Campbell, 1994; Ernst and Krishnamoorthy, 1996)."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from hubroute.core.arrays import Bools, Floats
from hubroute.core.records import Amount, BaseSolution, Count, Id
from hubroute.core.validation import FieldError
from hubroute.instances.fields import rows
from hubroute.instances.hlp.flows import Flows
from hubroute.instances.rules.fields import TermKind
from hubroute.instances.schema.base import BaseInstance

Allocation = Literal["single", "multiple"]


class Node(rows.Node):
    """A place that can become a hub for ``hub_cost``, unless that is None.

    A hub's ``capacity`` limits the volume that starts at its nodes, its own included.
    """

    hub_cost: Amount | None = 0.0
    capacity: Amount | None = None


class Instance(BaseInstance):
    """Choose hubs, and send each flow through one or two of them at the least cost.

    A unit from i to j through k and m costs ``collection`` · d(i, k) + ``alpha`` · d(k, m) +
    ``distribution`` · d(m, j). Without ``hubs`` their number is free.
    """

    problem: Literal["hlp"] = "hlp"
    nodes: tuple[Node, ...] = Field(min_length=1)
    flows: Flows
    hubs: Count | None = None
    allocation: Allocation = "single"
    collection: Amount = 1.0
    alpha: Amount = 1.0
    distribution: Amount = 1.0

    @model_validator(mode="after")
    def _flows_and_capacities_fit(self) -> Self:
        for row, flow in enumerate(() if isinstance(self.flows, np.ndarray) else self.flows):
            if flow.origin not in self.index or flow.destination not in self.index:
                self.require_node(flow.origin, ("flows", row, "from"))
                self.require_node(flow.destination, ("flows", row, "to"))
        for row, node in enumerate(self.nodes):
            if node.capacity is not None and not self.single:
                reason = 'multiple allocation has no capacities. Remove them, or set allocation = "single".'
                raise FieldError(("nodes", row, "capacity"), reason)
        return self

    @property
    def single(self) -> bool:
        return self.allocation == "single"

    @cached_property
    def sites(self) -> Bools:
        return np.array([node.hub_cost is not None for node in self.nodes])

    @cached_property
    def hub_costs(self) -> Floats:
        """The cost of each hub, and zero where there can be none."""
        return np.array([node.hub_cost or 0.0 for node in self.nodes])

    @cached_property
    def capacities(self) -> Floats:
        """The capacity of each hub, and ``inf`` where there is no limit."""
        return np.array([np.inf if node.capacity is None else node.capacity for node in self.nodes])

    @cached_property
    def volumes(self) -> Floats:
        """The volume from each node to each, itself included. Rows for the same pair add up."""
        if isinstance(self.flows, np.ndarray):
            return self.flows
        volumes, index = np.zeros((self.size, self.size)), self.index
        for flow in self.flows:
            volumes[index[flow.origin], index[flow.destination]] += flow.volume
        volumes.flags.writeable = False
        return volumes

    @cached_property
    def sent(self) -> Floats:
        """The volume that starts at each node."""
        return np.asarray(self.volumes.sum(axis=1))

    @cached_property
    def received(self) -> Floats:
        """The volume that ends at each node."""
        return np.asarray(self.volumes.sum(axis=0))

    @property
    def rule_terms(self) -> tuple[TermKind, ...]:
        return ("open", "assign") if self.single else ("open",)

    @property
    def site_costs(self) -> Floats:
        return self.hub_costs


class Solution(BaseSolution):
    """The hubs, and under single allocation the hub of each node. A hub is allocated to itself."""

    hubs: tuple[Id, ...]
    allocation: dict[Id, Id] | None = None

    @model_serializer(mode="wrap")
    def _without_absent_allocation(self, plain: SerializerFunctionWrapHandler) -> Any:
        return {field: value for field, value in plain(self).items() if value is not None}
