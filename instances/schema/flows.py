"""What the many-to-many problems share: the flow table, and nodes that can become hubs at a cost."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from hubroute.core.arrays import Bools, Floats
from hubroute.core.reading import notify
from hubroute.core.records import Amount
from hubroute.instances.fields import rows
from hubroute.instances.fields.rows import Flow
from hubroute.instances.schema.base import BaseInstance

AnyFlow = TypeVar("AnyFlow", bound=Flow)


def keep_real_flows(instance: BaseInstance, flows: Sequence[AnyFlow]) -> None:
    """For an ``after`` validator: refuse unknown ends, then drop self-flows with a notice."""
    for row, flow in enumerate(flows):
        instance.require_node(flow.origin, ("flows", row, "from"))
        instance.require_node(flow.destination, ("flows", row, "to"))
    kept = tuple(flow for flow in flows if flow.origin != flow.destination)
    if dropped := len(flows) - len(kept):
        message = f"Dropped {dropped:,} flow(s) from a node to itself: they need no transport."
        notify(message)
        # Dropping them only now keeps the row numbers of the errors above true to the file.
        instance.__dict__["flows"] = kept


class Node(rows.Node):
    """A place that can become a hub for ``hub_cost``. Without one it is no candidate."""

    hub_cost: Amount | None = None


class ManyToManyInstance(BaseInstance):
    """Flows between nodes, any of which may be a candidate hub."""

    nodes: tuple[Node, ...] = Field(min_length=1)
    flows: tuple[Flow, ...]

    @model_validator(mode="after")
    def _flows_fit(self) -> Self:
        keep_real_flows(self, self.flows)
        return self

    @cached_property
    def sites(self) -> Bools:
        return np.array([node.hub_cost is not None for node in self.nodes])

    @cached_property
    def hub_costs(self) -> Floats:
        """The cost of each hub, and zero where there can be none."""
        return np.array([node.hub_cost or 0.0 for node in self.nodes])

    @property
    def site_costs(self) -> Floats:
        return self.hub_costs

    @cached_property
    def volumes(self) -> Floats:
        """The volume from each node to each other. Rows for the same pair add up."""
        volumes = np.zeros((self.size, self.size))
        for flow in self.flows:
            volumes[self.index[flow.origin], self.index[flow.destination]] += flow.volume
        volumes.flags.writeable = False
        return volumes
