"""The flow table of the many-to-many problems: its checks, and its volumes as a matrix."""

import warnings
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hubroute.instances.base import BaseInstance
from hubroute.instances.distance import Floats
from hubroute.instances.errors import InputNotice
from hubroute.instances.records import Flow

AnyFlow = TypeVar("AnyFlow", bound=Flow)


def keep_real_flows(instance: BaseInstance, flows: Sequence[AnyFlow]) -> None:
    """For an ``after`` validator: refuse unknown ends, then drop self-flows with a notice."""
    for row, flow in enumerate(flows):
        instance.require_node(flow.origin, ("flows", row, "from"))
        instance.require_node(flow.destination, ("flows", row, "to"))
    kept = tuple(flow for flow in flows if flow.origin != flow.destination)
    if dropped := len(flows) - len(kept):
        message = f"Dropped {dropped:,} flow(s) from a node to itself: they need no transport."
        warnings.warn(message, InputNotice, stacklevel=2)
        # Dropping them only now keeps the row numbers of the errors above true to the file.
        instance.__dict__["flows"] = kept


def volume_matrix(instance: BaseInstance, flows: Sequence[Flow]) -> Floats:
    """Return the volume between each ordered pair. Rows for the same pair add up."""
    volumes = np.zeros((instance.size, instance.size))
    for flow in flows:
        volumes[instance.index[flow.origin], instance.index[flow.destination]] += flow.volume
    volumes.flags.writeable = False
    return volumes
