"""Change the map of any generated instance: gather its nodes in towns, or make its roads one-sided."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hubroute.core.errors import InputError
from hubroute.core.records import Count
from hubroute.instances.schema.base import BaseInstance

#: A node keeps this share of its distance from its town's centre.
_SPREAD = 0.25


def reshaped(
    instance: BaseInstance,
    seed: int,
    *,
    towns: Count | None = None,
    asymmetry: Annotated[float, Field(ge=0, lt=1)] = 0.0,
) -> BaseInstance:
    """Move each node towards the nearest of so many random ones, and shorten each road by up to a share.

    Each direction is shortened on its own, so the distances are then neither symmetric nor metric.
    """
    rng = np.random.default_rng([seed, instance.size])
    if towns:
        if isinstance(instance.distance, np.ndarray) or instance.distance == "haversine":
            raise InputError(f"towns: the {instance.problem} generator gives no x and y to move.")
        places = np.array([(node.x, node.y) for node in instance.nodes])
        centres = rng.permutation(places)[:towns]
        nearest = centres[np.linalg.norm(places[:, None] - centres, axis=2).argmin(axis=1)]
        moved = zip(instance.nodes, (nearest + _SPREAD * (places - nearest)).round(3).tolist(), strict=True)
        nodes = [node.model_copy(update={"x": x, "y": y}) for node, (x, y) in moved]
        instance = instance.replace(nodes=nodes, name=f"{instance.name}-towns-{towns}")
    if asymmetry:
        distance = instance.matrix * (1 - asymmetry * rng.random(instance.matrix.shape))
        instance = instance.replace(distance=distance, name=f"{instance.name}-asymmetry-{asymmetry:g}")
    return instance
