"""Choose among hundreds of depots, by a capacitated facility location problem on the costs of haul.

A transport problem gives the first duals of its demand rows. Relaxing these leaves a knapsack for each depot
(Cornuéjols, Sridharan and Thizy, 1991). Subgradient steps give each depot a share of being open, and a dive
fixes those with the largest shares.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats
from hubroute.core.kernels import kernel

_FIRST_STEPS, _DIVE_STEPS, _FIXED_AT_ONCE = 400, 30, 0.2
_MOMENTUM, _BISECTIONS = 0.6, 10
# Sinkhorn's algorithm: its rounds at each smoothing, and the factor by which the smoothing then falls.
_SCALINGS, _SHARPENING = 40, 0.65


@dataclass(frozen=True)
class Location:
    """``haul[depot, zone]`` is the cost of a zone's whole ``volume``, and grows with its ``weight``."""

    haul: Floats
    volume: Floats
    weight: Floats
    capacity: Floats
    rent: Floats
    fewest: int
    most: int

    def spacing(self, depots: Bools) -> float:
        """Return about how much more a unit costs from the third nearest depot than from the nearest."""
        nearest = np.sort(self.haul[depots] / self.weight, axis=0)[:3]
        spread = float(np.median(nearest[-1] - nearest[0])) + 1e-9 * float(np.median(nearest[0])) + 1e-12
        return spread * self.weight.sum() / self.volume.sum()


def capacity_prices(problem: Location, depots: Bools, unit_rent: Floats, budget: Budget) -> Floats:
    """Return the duals of the capacities of some ``depots``, for transport at ``unit_rent`` more for a unit.

    It is Sinkhorn's algorithm (Cuturi, 2013), with ever less smoothing.
    """
    costs, mass = problem.haul[depots] / problem.volume + unit_rent[:, None], problem.volume.sum()
    volume, capacity = (
        (each / mass).astype(np.float32) for each in (problem.volume, problem.capacity[depots])
    )
    prices, last = np.zeros(len(costs)), 0.03 * problem.spacing(depots)
    smoothing = max(float(np.median(costs - costs.min(axis=0))), last)
    while smoothing >= last and not budget.expired:
        priced = costs + prices[:, None]
        affinity = np.exp(np.maximum((priced.min(axis=0) - priced) / smoothing, -40).astype(np.float32))
        scale, free = (
            np.ones(len(costs), np.float32),
            np.exp(np.minimum(prices / smoothing, 15)).astype(np.float32),
        )
        for _ in range(_SCALINGS):
            scale = np.clip(capacity / (affinity @ (volume / (scale @ affinity))), 1e-7, free)
        prices, smoothing = np.maximum(prices - smoothing * np.log(scale), 0.0), _SHARPENING * smoothing
    return prices


@kernel
def _wanted(
    haul: Floats, volume: Floats, duals: Floats, price: float, zones: Floats
) -> tuple[int, float, float]:
    """List the zones that gain more than ``price`` a unit. Return their number, volume and highest gain."""
    count, total, highest = 0, 0.0, 0.0
    for zone in range(len(volume)):
        gain = duals[zone] - haul[zone]
        if gain > price * volume[zone]:
            zones[0, count], zones[1, count], zones[2, count] = zone, gain, volume[zone]
            count, total, highest = count + 1, total + volume[zone], max(highest, gain / volume[zone])
    return count, total, highest


@kernel
def _fill(
    haul: Floats, volume: Floats, duals: Floats, capacity: float, low: float, served: Floats, zones: Floats
) -> tuple[float, float]:
    """Solve one depot's knapsack by bisection on the price of a unit, which is probably above ``low``.

    Write each zone's share into ``served``, and return the depot's gain and the price.
    """
    count, over, high = _wanted(haul, volume, duals, low, zones)
    if over <= capacity and low > 0:
        low = 0.0
        count, over, high = _wanted(haul, volume, duals, low, zones)
    high, under = (high, 0.0) if over > capacity else (0.0, over)
    for _ in range(_BISECTIONS if high else 0):
        price, load = (low + high) / 2, 0.0
        for i in range(count):
            load += zones[2, i] if zones[1, i] > price * zones[2, i] else 0.0
        if load > capacity:
            low, over = price, load
        else:
            high, under = price, load
    marginal, value = (capacity - under) / (over - under) if high else 0.0, 0.0
    for i in range(count):
        gain, size = zones[1, i], zones[2, i]
        share = 1.0 if gain > high * size else marginal * (gain > low * size)
        served[int(zones[0, i])], value = share, value + share * gain
    return value, high


@kernel
def _fill_all(
    haul: Floats, volume: Floats, duals: Floats, depots: Floats, window: float, served: Floats, zones: Floats
) -> None:
    """``depots`` has rows for the capacities, gains and prices. Those move by less than ``window``."""
    for k in range(len(haul)):
        low = max(0.0, depots[2, k] - window)
        depots[1, k], depots[2, k] = _fill(haul[k], volume, duals, depots[0, k], low, served[k], zones)


class _Relaxation:
    def __init__(self, problem: Location, opened: Bools, closed: Bools, budget: Budget) -> None:
        self.problem, self.opened, self.closed = problem, opened.copy(), closed.copy()
        unit_rent = (
            np.maximum(problem.rent, 0) * ~opened / np.minimum(problem.capacity, problem.volume.sum())
        )[~closed]
        unit_rent += capacity_prices(problem, ~closed, unit_rent, budget)
        self._duals = (problem.haul[~closed] + np.outer(unit_rent, problem.volume)).min(axis=0)
        self._drift, self._spacing = np.zeros(len(problem.volume)), problem.spacing(~closed)
        self._depots = np.array([problem.capacity, 0 * problem.rent, 0 * problem.rent])
        self._served, self._zones = (
            cast(Floats, np.zeros(problem.haul.shape, np.float32)),
            np.empty((3, len(problem.volume))),
        )

    def _choice(self, values: Floats) -> Floats:
        """Open the depots that pay, and then shares of the cheapest others until they hold the volume."""
        problem, free = self.problem, ~self.opened & ~self.closed
        ranking, count = np.flatnonzero(free)[np.argsort(values[free])], int(self.opened.sum())
        paying = min(max(int((values[free] < 0).sum()), problem.fewest - count), problem.most - count)
        shares, others = self.opened.astype(float), ranking[max(paying, 0) :]
        shares[ranking[: max(paying, 0)]] = 1.0
        others = others[np.argsort(values[others] / problem.capacity[others])]
        lacking = problem.volume.sum() - shares @ problem.capacity - np.cumsum(problem.capacity[others])
        shares[others] = np.clip(1 + lacking / problem.capacity[others], 0.0, 1.0)
        return shares

    def ascend(self, first: float, last: float, steps: int, budget: Budget) -> Floats:
        """Shrink the step from ``first`` to ``last`` spacings, and return the depots' mean shares."""
        problem, mean = self.problem, np.zeros(len(self.opened))
        sizes = self._spacing * problem.weight * problem.volume.sum() / problem.weight.sum()
        for number, step in enumerate(np.geomspace(first, last, steps), 1):
            self._served.fill(0.0)
            arrays = problem.haul, problem.volume, self._duals, self._depots
            _fill_all(*arrays, self._spacing * (1 + 10 * step), self._served, self._zones)
            shares = self._choice(problem.rent - self._depots[1])
            self._drift += (1 - _MOMENTUM) * (1 - shares.astype(np.float32) @ self._served - self._drift)
            self._duals += step * sizes * self._drift
            mean += max(1 / number, 3 / steps) * (shares - mean)
            if budget.expired:
                break
        return mean


def choose_depots(problem: Location, opened: Bools, closed: Bools, budget: Budget) -> Bools:
    """Return depots that hold the volume if any do, with all that must be ``opened`` and none ``closed``."""
    dive = _Relaxation(problem, opened, closed, budget.part(0.4))
    shares = dive.ascend(0.5, 0.02, _FIRST_STEPS, budget)
    while (free := ~dive.opened & ~dive.closed).any():
        short = dive.opened @ problem.capacity < problem.volume.sum() or dive.opened.sum() < problem.fewest
        if not short and (shares[free].sum() < 0.5 or dive.opened.sum() >= problem.most):
            break
        ranking = np.flatnonzero(free)[np.argsort(-shares[free], kind="stable")]
        sure = int((shares[free] > 0.97).sum())
        doubtful = _FIXED_AT_ONCE * (shares[free].sum() - sure)
        dive.opened[ranking[: max(1, sure + math.floor(doubtful))]] = True
        if not budget.expired:
            shares = dive.ascend(0.1, 0.03, _DIVE_STEPS, budget)
    return dive.opened
