"""The ways in which benchmark sets round their distances, by the names that ``--set rounding`` takes."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError, suggest
from hubroute.core.limits import MAX_NODES
from hubroute.instances.fields.distance import from_coordinates
from hubroute.instances.schema.base import BaseInstance

T = TypeVar("T", bound=BaseInstance)


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


#: Distances are multiplied by the first number, made whole, and divided by the second.
Rounding = tuple[float, Callable[[Floats], Floats], float]

ROUNDINGS: dict[str, Rounding] = {
    "nearest": (1, _nearest, 1),
    "up": (1, np.ceil, 1),
    "down": (1, np.floor, 1),
    "tenths": (10, np.floor, 10),
    "nearest-tenth": (10, _nearest, 10),
    "nearest-thousandth": (1000, _nearest, 1000),
    "times-100-up": (100, np.ceil, 1),
}


def rounded(distances: Floats, rounding: Rounding) -> Floats:
    factor, whole, divisor = rounding
    # A whole distance may come out of the square root a hair to either side.
    return whole(np.round(factor * distances, 9)) / divisor


def rounded_instance(instance: T, rounding: Rounding) -> T:
    if instance.size > MAX_NODES:
        raise InputError(
            f"rounded distances need a matrix, and so at most {MAX_NODES:,} nodes. Do not round."
        )
    return instance.replace(distance=rounded(instance.matrix, rounding))


def _is_rounded_euclidean(instance: BaseInstance) -> bool:
    placed = all(node.x is not None and node.y is not None for node in instance.nodes)
    if not placed or not isinstance(instance.distance, np.ndarray):
        return False
    exact = from_coordinates(instance.nodes, "euclidean")
    return any(np.array_equal(rounded(exact, way), instance.distance) for way in ROUNDINGS.values())


def with_rounding(instance: T, name: Any) -> T:
    """Round the distances as ``name`` says, in place of a rounding that they already have."""
    if name not in (known := ("none", *ROUNDINGS)):
        raise InputError(f"{name!r:.40} is no rounding. {suggest(str(name), known)}")
    if _is_rounded_euclidean(instance):
        instance = instance.replace(distance="euclidean")
    return instance if name == "none" else rounded_instance(instance, ROUNDINGS[name])
