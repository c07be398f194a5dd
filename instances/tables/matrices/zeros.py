"""Zeros in a matrix that are no distances: the filling of half a matrix, or a router's failure."""

import math
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats
from hubroute.instances.tables.cells.quantities import powers
from hubroute.instances.tables.grid import Grid, text
from hubroute.instances.tables.hints import toml
from hubroute.instances.tables.labels import Labels

_KEEP = 'If they are true, set zeros = "keep"'
_EITHER = f'If they stand for no value, set zeros = "missing". {_KEEP}.'
_ONLY = 'Only if the zeros are true, zeros = "keep" accepts them.'
_MOST_COMPARED = 2000
#: Of all pairs; and of the width of the map.
_MANY, _APART = 0.2, 0.1


class Points(NamedTuple):
    """The nodes' coordinates, if all have them."""

    values: Floats | None = None
    in_degrees: bool = False

    def instead(self, name: str) -> str:
        """Return the sentence that offers the coordinates in place of a matrix that is of no use."""
        rule = "haversine" if self.in_degrees else "euclidean"
        offer = f' Or use the coordinates: write distance = "{rule}".'
        return offer if name == "distance" and self.values is not None else ""


def _pair(labels: Labels, pair: Any) -> str:
    return f"{labels.ids[pair[0]]!r:.40} to {labels.ids[pair[1]]!r:.40}"


def _fills_a_half(values: Floats, zeros: Bools) -> bool:
    positive = values > 0
    np.fill_diagonal(positive, False)
    mirrored = np.count_nonzero(positive & zeros.T)
    return bool(not (positive & positive.T).any() and mirrored == np.count_nonzero(positive) > 1)


def _are_elsewhere(values: Floats, i: int, j: int) -> bool:
    """Two nodes in one place are as far from every other."""
    known = np.isfinite(values[i]) & np.isfinite(values[j])
    return bool(np.abs(values[i, known] - values[j, known]).sum() > 0.1 * values[[i, j]][:, known].sum() / 2)


def _refuse_odd_zeros(
    grid: Grid, values: Floats, zeros: Bools, labels: Labels, points: Floats | None
) -> None:
    size, count = len(values), np.count_nonzero(zeros)
    if size > 2 and (alone := np.flatnonzero(zeros.sum(axis=1) == size - 1)).size:
        raise grid.error(
            f"{labels.ids[alone[0]]!r:.60} is at 0 from every other node, as a router answers for a "
            f"place that it cannot find. Correct its row. {_ONLY}"
        )
    open_ended = zeros.sum(axis=0) == size - 1
    pairs = np.argwhere(zeros & ~open_ended)
    pairs = pairs[:: len(pairs) // _MOST_COMPARED + 1]
    if points is not None and len(pairs):
        apart = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
        longest = float(values.max(where=np.isfinite(values), initial=0))
        # In a matrix of a few whole numbers, a zero may be a short way rounded down.
        if apart.max() > max(_APART, 2 / longest) * np.hypot(*np.ptp(points, axis=0)):
            where = _pair(labels, pairs[apart.argmax()])
            raise grid.error(
                f"{where} is 0, but their coordinates lie far apart. Correct such zeros. {_EITHER}"
            )
    odd = [pair for pair in pairs if _are_elsewhere(values, *pair)]
    if len(odd) > 2 and count * len(odd) / len(pairs) > _MANY * size * (size - 1):
        raise grid.error(
            f"{count:,} pairs of different places are 0, such as {_pair(labels, odd[0])}. {_EITHER}"
        )
    if odd or (size > 2 and open_ended.any()):
        where = _pair(labels, odd[0] if odd else np.argwhere(zeros & open_ended)[0])
        grid.notice(
            f'{count:,} pair(s) are 0, such as {where}. If that means no value, set zeros = "missing".'
        )


def settle_zeros(grid: Grid, values: Floats, name: str, labels: Labels, points: Points) -> None:
    """Empty the cells whose zero is only a filling, and refuse those that look like a failure."""
    zeros, rule = values == 0, grid.settings.zeros
    np.fill_diagonal(zeros, False)
    if rule == "keep" or not zeros.any():
        return
    travel = bool(powers(name))
    if rule is None and _fills_a_half(values, zeros):
        if not (travel and grid.settings.symmetric is not False) and not grid.settings.symmetric:
            raise grid.error(f"one half of the matrix holds only zeros. {_EITHER}")
        grid.notice(f"one half of the matrix holds only zeros, which are read as empty. {_KEEP}.")
        values[zeros & (values.T > 0)] = math.nan
        zeros &= zeros.T
    if rule == "missing":
        values[zeros] = math.nan
    elif travel and zeros.any():
        if np.count_nonzero(zeros) == len(values) * (len(values) - 1):
            raise grid.error(
                "every value is 0, as a router answers for places off its map, or with latitude and "
                f"longitude swapped. Ask it again.{points.instead(name)} {_ONLY}"
            )
        whole = np.where(np.isnan(values), values.T, values)
        np.fill_diagonal(whole, 0)
        _refuse_odd_zeros(grid, whole, zeros | (np.isnan(values) & zeros.T), labels, points.values)


def refuse_filler(grid: Grid, values: Floats, order: list[int]) -> None:
    """Refuse half a matrix that is filled up with one number, such as 9999."""
    if grid.settings.symmetric is False or len(order) < 4:
        return
    start = values[np.ix_(order[:60], order[:60])]
    halves = start[np.triu_indices(len(start), 1)], start.T[np.triu_indices(len(start), 1)]
    for half, other in (halves, halves[::-1]):
        if 0 < half[0] < math.inf and (half == half[0]).all() and len(set(other.tolist())) > 2:
            filler = text(float(half[0]))
            raise grid.error(
                f"one half of the matrix holds only {filler}. If that stands for no value, "
                f"set missing = {toml([filler])}. If it is true, set symmetric = false."
            )
