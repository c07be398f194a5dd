"""The 0-1 knapsack of one hub, with real weights, by depth-first branch-and-bound."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel

_MOST_BACKTRACKS = 300


class Knapsack(NamedTuple):
    """Fill the first entries of ``item``, ``profit`` and ``weight``. The rest is room to work in."""

    item: Ints
    profit: Floats
    weight: Floats
    ratio: Floats
    packed: Bools
    best: Bools


def new_knapsack(size: int) -> Knapsack:
    profit, weight, ratio = np.empty((3, size))
    packed, best = np.empty((2, size), dtype=bool)
    return Knapsack(np.empty(size, dtype=np.int64), profit, weight, ratio, packed, best)


@kernel
def _sort_by_ratio(work: Knapsack, items: int) -> None:
    """Shell sort, best first."""
    for k in range(items):
        work.ratio[k] = work.profit[k] / work.weight[k]
    gap = 1
    while gap < items // 9:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, items):
            moving, at = (work.item[k], work.profit[k], work.weight[k], work.ratio[k]), k
            while at >= gap and work.ratio[at - gap] < moving[3]:
                work.item[at], work.profit[at] = work.item[at - gap], work.profit[at - gap]
                work.weight[at], work.ratio[at] = work.weight[at - gap], work.ratio[at - gap]
                at -= gap
            work.item[at], work.profit[at], work.weight[at], work.ratio[at] = moving
        gap //= 3


@kernel
def _fractional(work: Knapsack, first: int, items: int, room: float) -> tuple[float, float]:
    """Return the most that the items from ``first`` on can add if one may be split, and that one's ratio."""
    profit = 0.0
    for k in range(first, items):
        if work.weight[k] > room:
            return profit + room * work.ratio[k], work.ratio[k]
        profit, room = profit + work.profit[k], room - work.weight[k]
    return profit, 0.0


@kernel
def _search(work: Knapsack, items: int, room: float) -> float:
    """Leave the best packing found in ``best``. Return its profit, or ``inf`` if it is not proven best."""
    at, profit, best = 0, 0.0, -1.0
    for _ in range(_MOST_BACKTRACKS):
        if profit + _fractional(work, at, items, room)[0] > best:
            for k in range(at, items):
                work.packed[k] = work.weight[k] <= room
                if work.packed[k]:
                    profit, room = profit + work.profit[k], room - work.weight[k]
            at = items
            if profit > best:
                best = profit
                for k in range(items):
                    work.best[k] = work.packed[k]
        while at and not work.packed[at - 1]:
            at -= 1
        if not at:
            return best
        work.packed[at - 1] = False
        profit, room = profit - work.profit[at - 1], room + work.weight[at - 1]
    return np.inf


@kernel
def pack(work: Knapsack, items: int, room: float, chosen: Ints) -> tuple[float, float, float, int]:
    """List a good packing in ``chosen``.

    Return a profit that no packing beats, the LP's profit and its price of room, and the number chosen.
    """
    profit, weight = 0.0, 0.0
    for k in range(items):
        profit, weight, chosen[k] = profit + work.profit[k], weight + work.weight[k], work.item[k]
    if weight <= room:
        return profit, profit, 0.0, items
    _sort_by_ratio(work, items)
    relaxed, price = _fractional(work, items - items, items, room)
    profit, count = min(relaxed, _search(work, items, room)), 0
    for k in range(items):
        chosen[count] = work.item[k]
        count += work.best[k]
    return profit, relaxed, price, count
