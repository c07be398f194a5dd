"""A first solution from a point that breaks rows: the same search, on a model in which those rows may give.

After Fischetti and Lodi (2008), "Repairing MIP infeasibility through local branching".
"""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array, hstack

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.neighbourhoods.adaptive import AdaptiveSearch
from hubroute.decompose.neighbourhoods.by_rows import ByRows
from hubroute.decompose.neighbourhoods.fixing import Fixing
from hubroute.decompose.neighbourhoods.subproblems import Bounds, Compiled
from hubroute.models.solvers.matrix import TOLERANCE
from hubroute.models.solvers.sparse import Rows

# A slack counts in units of what its row lacks, but no finer than this share of its largest coefficient.
_FINEST = 0.05
# Against one such unit, the dearest decision costs this much.
_COST_WEIGHT = 0.05
# Any gain will do, and a proof that there is no more is of no use.
_OPTIONS = {"mip_abs_gap": 0.01, "mip_max_nodes": 30, "mip_heuristic_run_feasibility_jump": True}
_PATIENCE, _WEIGHT_GROWTH, _HOPELESS_WEIGHT = 3, 3.0, 1e4


def _elastic(compiled: Compiled, point: Floats) -> tuple[Compiled, Floats]:
    """Add a slack column to each row that the point breaks. Return that model, and the point in it."""
    matrix, width = compiled.matrix, compiled.width
    compiled.separate(point)
    rows = matrix.rows.joined(compiled.lazy_rows)
    entries = rows.as_sparse(width)
    activity = entries @ point
    missing = np.clip(activity, rows.lower, rows.upper) - activity
    broken = np.flatnonzero(np.abs(missing) > TOLERANCE / 2)
    largest = np.maximum(abs(entries[broken]).max(axis=1).toarray().ravel(), TOLERANCE)
    scale = np.clip(np.abs(missing[broken]), _FINEST * largest, largest)
    slack = csr_array(
        (np.sign(missing[broken]) * scale, (broken, np.arange(len(broken)))), (len(rows), len(broken))
    )
    elastic, none = copy.copy(matrix), np.zeros(len(broken))
    elastic.rows = Rows.from_sparse(hstack([entries, slack], format="csr"), rows.lower, rows.upper)
    dearest = np.abs(matrix.cost * np.maximum(1.0, np.abs(point))).max() or 1.0
    elastic.cost, elastic.offset = np.r_[_COST_WEIGHT / dearest * matrix.cost, none + 1], 0.0
    needed = np.abs(missing[broken]) / scale
    elastic.lower, elastic.upper = np.r_[matrix.lower, none], np.r_[matrix.upper, np.maximum(1.0, needed)]
    elastic.integer = np.r_[matrix.integer, none > 0]

    def worsened(extended: Floats) -> Rows | None:
        """A lazy row that the point breaks as well has a slack, or gets one in the next round."""
        if (found := compiled.separate(extended[:width])) is None:
            return None
        new = found.violations(extended[:width]) > np.maximum(found.violations(point), 0.0) + TOLERANCE
        return found.only(new, width)

    return Compiled(elastic, worsened if compiled.has_lazy_rows else None), np.r_[point, needed]


def _around_slack(
    by_rows: ByRows, weights: Floats, options: int, point: Floats, size: int, rng: np.random.Generator
) -> Bounds:
    """Ruin and recreate around a broken row. The slacks are the last columns."""
    first = len(point) - len(weights)
    broken = np.abs(weights * point[first:]) + 1e-12
    return by_rows.related(
        point, size, rng, options, first + int(rng.choice(len(broken), p=broken / broken.sum()))
    )


def repaired(
    compiled: Compiled,
    family: Ints,
    point: Floats,
    appeal: Floats,
    budget: Budget,
    stop: Callable[[], bool],
    rng: np.random.Generator,
    steps: int | None = None,
) -> Floats | None:
    """Search until no row is broken. ``point`` must be whole where it should, and within its bounds.

    With a number of ``steps``, nothing depends on the clock.
    """
    width, left = compiled.width, steps or math.inf
    while left and not (compiled.admits(point) or budget.expired or stop()):
        elastic, extended = _elastic(compiled, point)
        if not len(added := np.zeros(elastic.width - width)):
            return None
        by_rows = ByRows(
            Fixing(elastic, np.r_[appeal, added]), np.r_[family, np.full(len(added), -1)], extended
        )
        kinds = {
            f"{n} options": partial(_around_slack, by_rows, elastic.matrix.cost[width:], n) for n in (8, 30)
        }
        search = AdaptiveSearch(elastic, kinds, extended, repeatable=steps is not None, options=_OPTIONS)
        while (
            left and (slack := search.point[width:] > TOLERANCE / 10).any() and not (budget.expired or stop())
        ):
            left -= 1
            if not search.step(budget, stop, rng) and search.failures >= _PATIENCE:
                # Rows that stay broken grow dearer, until it pays to break others in their place.
                weights = elastic.matrix.cost[width:]
                if weights[slack].min() > _HOPELESS_WEIGHT:
                    return None
                weights[slack] = np.minimum(_WEIGHT_GROWTH * weights[slack], 2 * _HOPELESS_WEIGHT)
                search.reprice()
        if search.point is extended:
            return None
        point = search.point[:width]
    return point if compiled.admits(point) else None
