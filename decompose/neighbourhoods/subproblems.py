"""A compiled model with most of its columns fixed, small enough for a solver to take in at once."""

import copy
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import highspy
import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.models.solvers import highs
from hubroute.models.solvers.job import Job
from hubroute.models.solvers.matrix import TOLERANCE, Matrix, StoppedError
from hubroute.models.solvers.propagation import Propagator
from hubroute.models.solvers.sparse import Rows

Bounds = tuple[Floats, Floats]

# A subproblem is small, has a start and gets a moment: what pays on a whole model only delays it.
_QUICK = {
    "mip_rel_gap": 0.0,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
}
_QUICK_SCIP = {
    "presolving/maxrestarts": 0,
    "branching/pscost/priority": 100_000,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}


def _cliques(matrix: Matrix) -> tuple[Ints, Bools]:
    """Put the binary columns in groups of which at most one is 1. Return them, and the rows that say so.

    Any other column is a group by itself.
    """
    rows, width = matrix.rows, len(matrix.cost)
    owners = np.repeat(np.arange(len(rows)), np.diff(rows.starts))
    binary = matrix.integer & (matrix.lower == 0) & (matrix.upper <= 1)
    negative = np.bincount(owners, (rows.values < 0) | (matrix.lower[rows.columns] < 0), len(rows))
    stating = (negative == 0) & (rows.upper == 1) & (rows.lower == 1)
    group, members = np.arange(width), stating[owners] & binary[rows.columns] & (rows.values == 1)
    group[rows.columns[members]] = width + owners[members]
    return group, stating


class Compiled:
    """A model's arrays, and the lazy rows that have been found so far. Workers share it."""

    def __init__(self, matrix: Matrix, lazy: Callable[[Floats], Rows | None] | None = None) -> None:
        self.matrix, self._lazy, self.width = matrix, lazy, len(matrix.cost)
        #: Each column's value when it is not in use: the one nearest to zero.
        self.unused: Floats = np.clip(0.0, matrix.lower, matrix.upper)
        self.has_lazy_rows = lazy is not None
        self.propagator = Propagator(matrix.rows, matrix.integer)
        self.by_column = matrix.rows.as_sparse(self.width).tocsc()
        self.clique, self.clique_rows = _cliques(matrix)
        self.lazy_rows = self.no_rows = Rows.from_sparse(self.by_column[:0].tocsr(), np.zeros(0), np.zeros(0))
        self._known: set[int] = set()
        #: Held while the model's variables are in use.
        self.lock = threading.RLock()

    def separate(self, point: Floats) -> Rows | None:
        """Return the lazy rows that a point breaks, if any, and keep them."""
        if self._lazy is None:
            return None
        with self.lock:
            if not (rows := self._lazy(point)):
                return None
            spans = zip(pairwise(rows.starts.tolist()), rows.lower.tolist(), rows.upper.tolist(), strict=True)
            keys = [
                (rows.columns[a:b].tobytes(), rows.values[a:b].tobytes(), *sides) for (a, b), *sides in spans
            ]
            new = np.array([hash(key) not in self._known for key in keys])
            self._known.update(map(hash, keys))
            self.lazy_rows = self.lazy_rows.joined(rows.only(new, self.width))
        return rows

    def admits(self, point: Floats) -> bool:
        """Whether a point whose integer columns are whole is a solution."""
        matrix = self.matrix
        inside = (point >= matrix.lower - TOLERANCE).all() and (point <= matrix.upper + TOLERANCE).all()
        return bool(
            inside and (matrix.rows.violations(point) <= TOLERANCE).all() and not self.separate(point)
        )


class Solved(NamedTuple):
    #: The best solution of the whole model that was found, other than the start.
    point: Floats | None
    #: Whether the subproblem holds no better one.
    finished: bool


class Subproblem:
    """The columns that ``bounds`` leave free, and the rows that they can still break."""

    def __init__(self, compiled: Compiled, bounds: Bounds, options: dict[str, Any]) -> None:
        self._compiled, matrix, (lower, upper) = compiled, compiled.matrix, bounds
        free: Bools = upper - lower > TOLERANCE / 10
        self.columns, self._fixed = np.flatnonzero(free), np.where(free, 0.0, lower)
        self.lower, self.upper, self.integer = lower[free], upper[free], matrix.integer[free]
        self.highs, self._options, self._rows = highs.new_highs(options), options, compiled.no_rows
        self.highs.addVars(len(self.columns), self.lower, self.upper)
        self._all = np.arange(len(self.columns), dtype=np.int32)
        self.highs.changeColsCost(len(self._all), self._all, matrix.cost[free])
        self._add(compiled.by_column, matrix.rows, compiled.clique_rows)
        self.add_rows(compiled.lazy_rows)

    def _exclusive(self, positive: Any) -> Floats:
        """Return how much of each row's sum cannot be reached, as only one column of a clique can be 1."""
        entries, cliques = positive.tocoo(), self._compiled.clique[self.columns]
        keys = entries.row.astype(np.int64) * (int(cliques.max(initial=0)) + 1) + cliques[entries.col]
        order = np.lexsort((-entries.data, keys))
        lesser = order[1:][np.diff(keys[order]) == 0]
        return np.bincount(entries.row[lesser], entries.data[lesser], positive.shape[0]).astype(float)

    def _add(self, entries: Any, rows: Rows, kept: Bools | bool = False) -> None:
        used, part = entries @ self._fixed, entries[:, self.columns].tocsr()
        lower, upper = rows.lower - used, rows.upper - used
        plus, minus = part.maximum(0), part.minimum(0)
        least, most = plus @ self.lower + minus @ self.upper, plus @ self.upper + minus @ self.lower
        if len(doubtful := np.flatnonzero((most > upper + TOLERANCE / 2) & ~np.asarray(kept))):
            most[doubtful] -= self._exclusive(plus[doubtful])
        needed = (least < lower - TOLERANCE / 2) | (most > upper + TOLERANCE / 2)
        highs.add_rows(self.highs, rows := Rows.from_sparse(part[needed], lower[needed], upper[needed]))
        self._rows = self._rows.joined(rows)

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._add(rows.as_sparse(self._compiled.width), rows)

    def whole(self, values: Any) -> Floats:
        point = self._fixed.copy()
        point[self.columns] = values
        return point

    def run(self, budget: Budget, earlier_seconds: float = 0.0) -> Any:
        highs.set_option(self.highs, "time_limit", earlier_seconds + budget.remaining)
        return highs.run(self.highs)

    def _by_highs(self, budget: Budget, stop: Callable[[], bool], start: Floats | None) -> tuple[Any, bool]:
        solver, integers = self.highs, self._all[self.integer]
        solver.changeColsIntegrality(len(integers), integers, np.ones_like(integers, np.uint8))
        solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.expired or stop()))
        if start is not None:
            solver.setSolution(len(self._all), self._all, start)
        finished = self.run(budget) in (highs.Status.kOptimal, highs.Status.kInfeasible)
        found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(solver.getSolution().col_value) if found else None, finished

    def _by_scip(self, budget: Budget, stop: Callable[[], bool], start: Floats | None) -> tuple[Any, bool]:
        """SCIP separates lazy rows inside its tree, where HiGHS would have to start again for each."""
        from hubroute.models.solvers import scip

        def missing(values: Floats) -> Rows:
            rows = self._compiled.separate(self.whole(values)) or self._compiled.no_rows
            entries = rows.as_sparse(self._compiled.width)
            used = entries @ self._fixed
            return Rows.from_sparse(entries[:, self.columns], rows.lower - used, rows.upper - used)

        part = copy.copy(self._compiled.matrix)
        part.lower, part.upper, part.integer = self.lower, self.upper, self.integer
        part.cost, part.offset, part.rows = part.cost[self.columns], 0.0, self._rows
        options = _QUICK_SCIP | {"limits/nodes": self._options.get("mip_max_nodes", -1)}
        seed = self._options.get("random_seed", 0)
        job = Job(part, budget, stop, "scip", start=start, seed=seed, options=options, lazy=missing)
        with suppress(StoppedError):
            scip.solve(job)
        return job.best, job.finished

    def solve(self, budget: Budget, stop: Callable[[], bool], start: Floats | None = None) -> Solved:
        """Solve it as a MIP, for a solution that is better than ``start``."""
        compiled, values, finished = self._compiled, np.zeros(0), True
        if len(self.columns):
            solver = self._by_scip if compiled.has_lazy_rows else self._by_highs
            values, finished = solver(budget, stop, None if start is None else start[self.columns])
        if values is None:
            return Solved(None, finished)
        point = self.whole(np.where(self.integer, np.round(values), values))
        ceiling = np.inf if start is None else compiled.matrix.objective(start)
        better = compiled.matrix.objective(point) < ceiling - 1e-9 * min(abs(ceiling), 1e20)
        return Solved(point if better and compiled.admits(point) else None, finished)


def quick_options(seed: int) -> dict[str, Any]:
    return _QUICK | {"random_seed": seed}
