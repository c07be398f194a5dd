"""The cost of a fleet as a step function of its load, for kernels, models and bounds."""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import InputError
from hubroute.instances.mmlrp.fleets import MOST_MIXES, TOO_MANY_MIXES
from hubroute.instances.mmlrp.instance import Instance, Vehicle

#: A load counts as this share of itself, so that the rounding error of a sum hires no vehicle.
LOAD_TOLERANCE = 1 - 1e-9


class Tariff(NamedTuple):
    """A load of at most ``loads[s]`` costs ``costs[s]``. Past the last step, one vehicle is repeated."""

    loads: Floats
    costs: Floats
    repeat_load: float
    repeat_cost: float


def fleet_costs(tariff: Tariff, loads: Floats) -> Floats:
    loads = loads * LOAD_TOLERANCE
    repeats = np.maximum(0.0, np.ceil((loads - tariff.loads[-1]) / tariff.repeat_load))
    steps = np.searchsorted(tariff.loads[:-1], loads - repeats * tariff.repeat_load)
    return np.asarray(repeats * tariff.repeat_cost + tariff.costs[steps])


def by_size(vehicles: Sequence[Vehicle]) -> list[Vehicle]:
    """Sort the types by capacity. Of those with the same, only the cheapest is ever used."""
    dearest_first = sorted(vehicles, key=lambda vehicle: (vehicle.capacity, -vehicle.cost))
    return list({vehicle.capacity: vehicle for vehicle in dearest_first}.values())


def unit_rate(instance: Instance) -> float:
    """Return the least that carrying one unit can cost."""
    return LOAD_TOLERANCE * min(vehicle.cost / vehicle.capacity for vehicle in instance.vehicles)


def _efficient_fleets(types: Sequence[Vehicle]) -> Iterator[tuple[float, float]]:
    """Yield the capacity and cost of each fleet that no other beats, from small to large.

    Each is an earlier one with one more vehicle, so each type keeps a place in the list so far.
    """
    fleets, places = [(0.0, 0.0)], [0] * len(types)
    while True:
        yield fleets[-1]
        offers = []
        for v, vehicle in enumerate(types):
            while fleets[places[v]][0] + vehicle.capacity <= fleets[-1][0] * (1 + 1e-12):
                places[v] += 1
            capacity, cost = fleets[places[v]]
            offers.append((capacity + vehicle.capacity, cost + vehicle.cost))
        fleets.append(min(offers, key=lambda offer: (offer[1], -offer[0])))


def _cheapest_steps(types: Sequence[Vehicle], best: Vehicle, most: float) -> tuple[list[float], list[float]]:
    """List steps up to the load ``most``, or until they repeat for as long as the largest vehicle.

    From there on they repeat for ever, since each step is a recent one with one more vehicle.
    """
    loads: list[float] = []
    costs: list[float] = []
    repeats_from = best.capacity
    for load, cost in _efficient_fleets(types):
        earlier = bisect.bisect_left(loads, load - best.capacity - 1e-12 * load)
        if earlier == len(loads) or not math.isclose(costs[earlier] + best.cost, cost, rel_tol=1e-12):
            repeats_from = max(repeats_from, load)
        loads.append(load)
        costs.append(cost)
        if load >= min(most, repeats_from + 2 * types[-1].capacity):
            break
        if len(loads) > 10 * MOST_MIXES:
            raise InputError(TOO_MANY_MIXES)
    return loads, costs


def tariff_of(instance: Instance) -> Tariff:
    types = by_size(instance.vehicles)
    if instance.fleet_rule == "paper":
        repeated = types[-1]
        loads, costs = [0.0, *(v.capacity for v in types)], [0.0, *(v.cost for v in types)]
    else:
        repeated = min(types, key=lambda vehicle: (vehicle.cost / vehicle.capacity, -vehicle.capacity))
        loads, costs = _cheapest_steps(types, repeated, float(instance.outgoing.sum()))
    return Tariff(np.array(loads), np.array(costs), repeated.capacity, repeated.cost)
