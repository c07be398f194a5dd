"""Distances in a unit that suits the solvers, for the models that have distances in their rows."""

import math
from typing import TypeVar

import numpy as np

from hubroute.instances.phc.bounds import ways_from
from hubroute.instances.phc.instance import HubCenterInstance

AnyInstance = TypeVar("AnyInstance", bound=HubCenterInstance)

_DWARFS = 100


def in_solver_units(instance: AnyInstance) -> tuple[AnyInstance, float]:
    """Return the instance with its distances divided by a unit, and that unit. It is 1 for ordinary data.

    The solvers' tolerances are absolute: they prove wrong optima on distances of 1e-5 or 1e9. A road that
    dwarfs the whole network, such as 1e9 typed for "no road", is shortened. That keeps every bound valid.
    """
    ways, present = ways_from(instance.matrix, 0), np.isfinite(instance.matrix)
    longest = float(instance.matrix.max(where=present, initial=0.0))
    extent = float(ways.max(where=np.isfinite(ways), initial=0.0)) or longest or 1.0
    unit = 1.0 if 1 <= extent <= 1e5 else 2.0 ** math.ceil(math.log2(extent / 1000))
    if unit == 1 and longest <= _DWARFS * extent:
        return instance, unit
    distance = np.where(present, np.minimum(instance.matrix, _DWARFS * extent), np.inf)
    return instance.replace(distance=distance / unit), unit
