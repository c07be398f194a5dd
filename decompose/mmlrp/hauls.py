"""What line-hauls cost when their loads lie in given ranges. Loads here include the ``LOAD_TOLERANCE``."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.mmlrp.tariff import LOAD_TOLERANCE, Tariff, fleet_costs


class Ranges(NamedTuple):
    """By pair of hubs: the load is more than ``above``, and at most ``up_to``."""

    above: Floats
    up_to: Floats


def narrowed(ranges: Ranges, volumes: Floats, allowed: Bools) -> Ranges:
    """Narrow the ranges by the cities that must, and that may, be in each region."""
    sure, pairs = allowed & (allowed.sum(axis=0) == 1), ~np.eye(len(allowed), dtype=bool)
    least, most = ((members @ volumes @ members.T)[pairs] * LOAD_TOLERANCE for members in (sure, allowed))
    return Ranges(
        np.maximum(ranges.above, least * (1 - 1e-13) - 1e-300), np.minimum(ranges.up_to, most * (1 + 1e-13))
    )


def step_below(tariff: Tariff, loads: Floats) -> Floats:
    """Return, for each load, the largest smaller one at which the tariff may step up, or ``-inf``."""
    repeats = np.ceil((loads[:, None] - tariff.loads) / tariff.repeat_load) - 1
    return np.asarray(
        np.where(repeats >= 0, tariff.loads + repeats * tariff.repeat_load, -np.inf).max(axis=1)
    )


def least_costs(tariff: Tariff, rate: float, ranges: Ranges) -> tuple[Floats, Floats]:
    """Return the least cost of a fleet in each range, and the least by which it exceeds ``rate`` × its load.

    Both are least where a step ends, and further repeats of a vehicle lower neither.
    """
    above, up_to = ranges.above[:, None], ranges.up_to[:, None]
    repeats = np.maximum(0.0, np.floor((above - tariff.loads) / tariff.repeat_load))
    ends = tariff.loads + repeats * tariff.repeat_load
    ends = np.minimum(np.where(ends > above, ends, ends + tariff.repeat_load), up_to)
    costs = fleet_costs(tariff, ends)
    return costs.min(axis=1), np.maximum(0.0, (costs - rate * ends).min(axis=1))
