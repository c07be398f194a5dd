"""The vehicle lemma of Bahrami (2025) as a block, for any load: a route's or a line-haul's."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Binary, Constraint, Expression, NonNegativeIntegers, Set, Var, quicksum

from hubroute.instances.mmlrp import Instance, Vehicle
from hubroute.instances.mmlrp.instance import FleetRule
from hubroute.instances.mmlrp.tariff import by_size

# A margin below this share of the largest vehicle would drown in the solvers' tolerances.
_FINEST_MARGIN = 1e-5
_MOST_DECIMALS = 6


def load_margin(instance: Instance) -> float:
    """Return an amount by which any load above a capacity is sure to exceed it, or 0 if there is none."""
    capacities = [vehicle.capacity for vehicle in instance.vehicles]
    amounts = np.concatenate([instance.volumes.ravel(), capacities])
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = amounts * 10**decimals
        if scaled.max() < 2**53 and np.allclose(scaled, np.round(scaled), rtol=1e-13, atol=0):
            margin = float(np.gcd.reduce(np.round(scaled).astype(np.int64))) / 10**decimals / 2
            return margin if margin >= _FINEST_MARGIN * max(capacities) else 0.0
    return 0.0


def rewards_padding(instance: Instance) -> bool:
    """Say whether a larger load can cost less: under the paper's rule, if a larger vehicle does."""
    types = by_size(instance.vehicles)
    return instance.fleet_rule == "paper" and any(small.cost > large.cost for small, large in pairwise(types))


def _most_useful(types: Sequence[Vehicle], v: int, most: float) -> float:
    """Bound the count of one type in a cheapest fleet, which wastes less than a vehicle of the best rate."""
    best = min(types, key=lambda vehicle: (vehicle.cost / vehicle.capacity, -vehicle.capacity))
    waste = types[v].cost - best.cost * types[v].capacity / best.capacity
    by_waste = best.cost / waste if waste > 1e-9 * types[v].cost else math.inf
    return float(np.ceil(min(most / types[v].capacity, by_waste)))


def fleet_block(
    block: Any,
    load: Any,
    vehicles: Sequence[Vehicle],
    rule: FleetRule = "paper",
    *,
    most: float = math.inf,
    margin: float | None = 0.0,
) -> None:
    """Fill a Pyomo ``Block`` with the vehicles that carry ``load``, a linear expression of at most ``most``.

    ``block.types`` numbers the vehicle types by capacity, ``block.hired[v]`` counts those of one type, and
    ``block.cost`` is their price. Under the paper's rule ``full`` is VR'_q, and ``last`` is VR_v, VR''_q.

    The printed (40) lets a load that just fills one type take the next. A positive ``margin``, which no load
    exceeds a capacity by less than, rules that out. None leaves out (40), which changes no optimum as long
    as larger vehicles cost more.
    """
    types = by_size(vehicles)
    unit, top = types[-1].capacity, len(types) - 1
    # Rows count in largest vehicles, so that their numbers are near 1 in any unit of volume.
    capacity = [vehicle.capacity / unit for vehicle in types]

    block.types = Set(initialize=range(len(types)))
    if rule == "cheapest":
        block.hired = Var(
            block.types, domain=NonNegativeIntegers, bounds=lambda _, v: (0, _most_useful(types, v, most))
        )
    else:
        block.full = Var(domain=NonNegativeIntegers, bounds=(0, np.ceil(most / unit)))
        block.last = Var(block.types, domain=Binary)
        block.hired = Expression(  # (37)
            block.types, rule=lambda b, v: b.last[v] + b.full if v == top else b.last[v]
        )
        block.one_last = Constraint(expr=quicksum(block.last.values()) <= 1)  # (38)
    room = quicksum(capacity[v] * block.hired[v] for v in block.types)
    block.carries_all = Constraint(expr=load / unit <= room)  # (39)
    if rule == "paper" and margin is not None:
        above = [size + margin / unit for size in (0.0, *capacity)]
        least = block.full + quicksum(above[v] * block.last[v] for v in block.types)
        block.none_too_large = Constraint(expr=load / unit >= least)  # (40)
    block.cost = Expression(expr=quicksum(types[v].cost * block.hired[v] for v in block.types))


def hire(block: Any, vehicles: Sequence[Vehicle], fleet: dict[Vehicle, int]) -> None:
    """Set a block's variables to a fleet."""
    types = by_size(vehicles)
    counts = [sum(n for used, n in fleet.items() if used.capacity == vehicle.capacity) for vehicle in types]
    if block.component("full") is None:
        block.hired.set_values(dict(enumerate(counts)))
    else:
        # The last vehicle is the smallest. If it is of the largest type, it need not be full.
        last = next((v for v, count in enumerate(counts) if count), None)
        block.full.value = counts[-1] - (last == len(types) - 1)
        block.last.set_values({v: int(v == last) for v in block.types})
