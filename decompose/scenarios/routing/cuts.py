"""The Benders subproblem: column generation on one scenario's LP, with its depots open as far as given."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.routes import EXACT
from hubroute.decompose.scenarios.routing.network import NO_LIMIT, Network
from hubroute.decompose.scenarios.routing.relaxation import Relaxation, State
from hubroute.decompose.scenarios.subproblems import Answer
from hubroute.instances.lrpspd import Instance, Solution
from hubroute.models.solvers.matrix import StoppedError, require_time

_MOST_REPAIRS, _MOST_ATTEMPTS, _MOST_ROUNDS = 4, 20, 200
# The pricer's bounds count a route once for each of its stops, so this many tolerances are still little.
_OVERCOUNT = 5
# What pricing finds at a depot counts at least this much, however little the depot is open.
_LEAST_WEIGHT = 0.3


class Cut(NamedTuple):
    """The scenario costs at least ``constant + slopes @ open`` and its rents. ``-inf`` means no cut."""

    constant: float
    slopes: Floats
    state: State
    #: What a unit of the peak's load is worth at each depot, if it was a limit.
    prices: Floats


class Peak(NamedTuple):
    """The peak's load by customer. Each depot charges its ``prices`` for it, or else holds its ``room``."""

    weights: Floats
    room: Floats
    prices: Floats | None


@dataclass(frozen=True)
class RouteCut:
    """Its cut is valid for all depots, and strongest at the ``point``. Arrays are by ``instance.depots``."""

    instance: Instance
    start: Solution
    point: Floats
    rents: Floats
    exact: bool
    state: State | None
    #: After this time it makes do with the duals that it has.
    seconds: float
    #: The accuracy that is worth having.
    tolerance: float
    peak: Peak | None = None
    #: How often exact pricing widens its ng-neighbourhoods.
    ng_rounds: int = 1

    def __call__(self, budget: Budget) -> Answer:
        budget = budget.part(at_most=3 * self.seconds)
        network = Network(self.instance, lambda: require_time(budget))
        if peak := self.peak:
            network.limit(
                peak.weights, peak.room if peak.prices is None else np.full(network.depots, NO_LIMIT)
            )
            network.visits += 0.0 if peak.prices is None else np.outer(peak.weights, peak.prices)
        lp = Relaxation(network, network.routes_of(self.start), self.rents, self.exact, self.state)
        lp.program.set_column_bounds(np.arange(network.depots), self.point, self.point)
        generation = _Generation(self, lp, network, budget)
        with suppress(StoppedError, UnsolvedError):
            generation.run()
        prices = -network.split(lp.program.duals)[2][-1] if peak else np.zeros(network.depots)
        return Answer(memory=Cut(*generation.best, lp.state, prices))


class _Generation:
    def __init__(self, task: RouteCut, lp: Relaxation, network: Network, budget: Budget) -> None:
        self._task, self._lp, self._budget = task, lp, budget
        self._keys = [(depot, kind) for depot, kind in np.argwhere(network.dispatch < np.inf).tolist()]
        self._weights = np.maximum(task.point, _LEAST_WEIGHT)
        self.best, self._merit = (-np.inf, np.zeros(network.depots)), float("-inf")

    @property
    def _late(self) -> bool:
        return self._budget.elapsed > self._task.seconds

    def _losses(self, bounds: Floats) -> Floats:
        return np.asarray(-bounds.sum(axis=2) * self._weights[:, None])

    def _heuristically(self, level: int) -> None:
        """Price until little is found. A subproblem that had nothing to offer waits a few rounds."""
        lp, tolerance, busy = self._lp, self._task.tolerance, self._keys
        for round_number in range(1, _MOST_ROUNDS):
            lp.solve(self._budget)
            losses = self._losses(lp.price(lp.repaired(lp.program.duals), level, busy))
            little = losses.sum() < _OVERCOUNT * tolerance
            if self._late or (little and len(busy) == len(self._keys)):
                return
            busy = [
                key for key in self._keys if little or round_number % 4 == 0 or losses[key] > tolerance / 10
            ]

    def _certify(self) -> bool:
        """Lower the duals until exact pricing finds next to nothing. Return if the cut is close enough."""
        lp, task = self._lp, self._task
        duals, among = lp.repaired(lp.program.duals), self._keys
        bounds = lp.price(duals, EXACT, among)
        for repair in range(_MOST_REPAIRS + 1):
            (constant, slopes), losses = lp.cut(duals, bounds), self._losses(bounds)
            if (merit := float(constant + slopes @ self._weights)) > self._merit:
                self.best, self._merit = (constant, slopes), merit
            if losses.sum() < task.tolerance or repair == _MOST_REPAIRS:
                break
            if losses.sum() > 8 * _OVERCOUNT * task.tolerance and not self._late:
                return False
            duals, harmful = lp.repaired(duals, 1.1), losses > task.tolerance / len(self._keys)
            bounds[harmful] = lp.price(duals, EXACT, [key for key in self._keys if harmful[key]])[harmful]
        return bool(lp.estimate - constant - (slopes + task.rents) @ task.point < 2 * task.tolerance)

    def run(self) -> None:
        self._heuristically(0)
        for _ in range(self._task.ng_rounds if self._task.exact else 0):
            if not self._late:
                self._lp.forbid_cycles()
                self._heuristically(1)
        for _ in range(_MOST_ATTEMPTS):
            self._lp.solve(self._budget)
            if self._certify() or self._late:
                return
            if self._task.exact:
                self._heuristically(1)
