"""Digests of an instance's data, by which stored results and runs are matched to it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.limits import MAX_NODES
from hubroute.instances.fields.distance import RULES, coordinate_fields, from_coordinates

if TYPE_CHECKING:
    from hubroute.instances.schema.base import BaseInstance


def digest(instance: BaseInstance, distance: Floats | str | dict[str, float]) -> str:
    """Digest the fields that differ from their defaults, so that a new optional field changes no digest.

    A rule for ``distance`` counts by its name: the last bit of what it computes depends on the processor.
    """
    fields = {field: getattr(instance, field) for field in type(instance).model_fields}
    fields["distance"] = distance
    arrays = {field: value for field, value in fields.items() if isinstance(value, np.ndarray)}
    left_out = {"name", "description", "units", "distance", *arrays}
    plain = instance.model_dump(mode="json", exclude=left_out, exclude_defaults=True, context="digest")
    if isinstance(distance, str):
        plain["distance"] = distance
    elif isinstance(distance, dict):
        plain["distance"] = {key: float(value) for key, value in distance.items()}
    hashed = hashlib.sha256(json.dumps([instance.problem, plain], sort_keys=True).encode())
    for field in sorted(arrays):
        hashed.update(field.encode() + arrays[field].tobytes())
    return hashed.hexdigest()


def equivalent_digests(instance: BaseInstance) -> Iterator[str]:
    """Yield the digests of the same data with its rule written out as a matrix, or the other way round.

    ``export`` writes the matrix, and releases up to 0.2.0 digested it.
    """
    if not isinstance(instance.distance, np.ndarray):
        if instance.size <= MAX_NODES:
            yield digest(instance, instance.matrix)
        return
    for rule in RULES:
        placed = all(getattr(node, f) is not None for node in instance.nodes for f in coordinate_fields(rule))
        if placed and np.allclose(instance.distance, from_coordinates(instance.nodes, rule), 1e-13, 0):
            yield digest(instance, rule)
