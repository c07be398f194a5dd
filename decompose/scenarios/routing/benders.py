"""Benders decomposition: a MIP over the depots and the cuts gives the bound, and the next depots to try.

Each round adds a cut for every scenario, at a point a little inside the best set, so that it says something
about the closed depots too (Magnanti and Wong, 1981). The first rounds price the quick ``Rings``.

Under fixed territories the peak's capacities couple the scenarios, and are relaxed with multipliers. The cuts
of a round then hold only together, so the master gets their mean.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts, SiteMaster
from hubroute.decompose.scenarios.routing.cuts import Peak, RouteCut
from hubroute.decompose.scenarios.routing.network import Network
from hubroute.decompose.scenarios.routing.relaxation import State
from hubroute.decompose.scenarios.workers import Workers

# The share of the cost to which a scenario's LP is solved.
_ACCURACY = 0.003
# Exact pricing needs about this many seconds for a scenario's first cut, times its customers squared.
_EXACT_SECONDS = 3e-4
# The share of the time after which exact pricing takes over, if it can be afforded.
_RINGS_SHARE = 0.08
# The most of the time left that a round plans for.
_ROUND_SHARE = 0.6
# A set within this share of the best gets so many rounds against cycles.
_CLOSE, _NG_ROUNDS = 0.012, 3
# How far a set's first point and its second lie towards the middle of the sets so far.
_INSIDE = (0.2, 0.02)


class Benders:
    def __init__(self, first: FirstStage, run: Run, workers: Workers) -> None:
        self._first, self._run, self._workers, self._scenarios = first, run, workers, first.scenarios
        rows, sides = first.rows()
        covers = np.unique(np.concatenate([*map(self._covers, first.scenarios)]), axis=0)
        shares = first.scenarios.probabilities if run.instance.risk == "expected" else None
        self._peak = None if shares is None else first.peak
        shares = shares if self._peak is None else np.ones(1)
        self.master = SiteMaster(np.r_[rows, -1.0 * covers], np.r_[sides, -np.ones(len(covers))], shares)
        self.cuts = Cuts.none(len(first.sites))
        #: For the rings and for exact pricing, each scenario's LP.
        self._states: list[list[State | None]] = [[None] * len(first.scenarios) for _ in range(2)]
        #: The sets that have had a round, with their values by the rings alone, and by exact pricing.
        self._values: list[dict[tuple[str, ...], float]] = [{}, {}]
        self._visits: Counter[tuple[tuple[str, ...], bool]] = Counter()
        #: By set, the multipliers of the peak's capacities.
        self._prices: dict[tuple[str, ...], Floats] = {}
        self._empty = [number for number, one in enumerate(first.scenarios) if not one.served.any()]
        #: How long the last round of each kind took.
        self._seconds = [0.0, 0.0]

    def _covers(self, scenario: Any) -> Bools:
        """Return for each customer that must be on a route the depots that can reach it."""
        covers = np.zeros((int(scenario.must_route.sum()), len(self._first.sites)), dtype=bool)
        if len(covers):
            reach = Network(scenario).reach()[scenario.must_route[scenario.customers]]
            covers[:, scenario.may_open[scenario.rule_sites]] = reach
        return covers[~covers[:, self._first.allowed].all(axis=1)]

    def _solve_all(
        self, point: Floats, exact: bool, slack: float, prices: Floats | None
    ) -> tuple[Cuts, Floats]:
        """Return a cut for each scenario that gets one in time, and the mean prices of the peak's load.

        The cuts may be rougher at a set that seems dearer than the best by some ``slack``.
        """
        run, first, scenarios, states = self._run, self._first, self._scenarios, self._states[exact]
        seconds = _ROUND_SHARE * run.budget.remaining / math.ceil(len(scenarios) / self._workers.count)
        tolerance = max(max(_ACCURACY, 0.05 * (run.gap or 0.0)) * abs(run.objective), 0.25 * slack)
        ng_rounds = _NG_ROUNDS if slack < _CLOSE * abs(run.objective) else 1
        cuts, mean_prices, depots = Cuts.none(len(point)), np.zeros(len(point)), dict[int, Bools]()

        def task(number: int, scenario: Any) -> RouteCut:
            at = depots[number] = scenario.may_open[scenario.rule_sites]
            start, state = (
                run.best.scenarios[scenarios.ids[number]],
                states[number] or self._states[0][number],
            )
            peak = None
            if self._peak:
                weights, room = self._peak.in_scenario(scenario)
                peak = Peak(weights[scenario.customers], room[at], None if prices is None else prices[at])
            rents = first.rents[number, at]
            return RouteCut(
                scenario, start, point[at], rents, exact, state, seconds, tolerance, peak, ng_rounds
            )

        tasks = (task(*pair) for pair in enumerate(scenarios) if pair[0] not in self._empty)
        answers = self._workers.map(tasks, run.budget)
        for (number, at), answer in zip(depots.items(), answers, strict=False):
            if (cut := answer.memory) is not None:
                slopes, states[number] = first.rents[number].copy(), cut.state
                slopes[at] += cut.slopes
                mean_prices[at] += scenarios.probabilities[number] * cut.prices
                cuts = cuts.plus(number, cut.constant, slopes)
        for number in self._empty:
            cuts = cuts.plus(number, 0.0, first.rents[number])
        return cuts, mean_prices

    def _visit(self, sites: Bools, core: Floats, exact: bool) -> bool:
        """Add a round of cuts near a set. Return whether every scenario gave one."""
        run, names, shares = self._run, self._first.names(sites), self._scenarios.probabilities
        quick, started = self._values[0], run.budget.elapsed
        slack = quick[names] - min(quick.values()) if exact and self._values[1] else 0.0
        self._visits[names, exact] += 1
        point = sites + _INSIDE[self._visits[names, exact] - 1] * (core - sites)
        if self._peak and (not exact or self._visits[names, exact] > 1):
            # Each scenario keeps to its share of the capacities, which tells what they are worth.
            self._prices[names] = self._solve_all(point, False, slack, None)[1]
        new = self._solve_all(point, exact, slack, self._prices.get(names))[0]
        self._seconds[exact] = run.budget.elapsed - started
        if len(new.constant) < len(shares):
            self.cuts = self.cuts if self._peak else self.cuts.joined(new)
            return False
        if self._peak:
            slopes = shares[new.scenario] @ new.slopes - self._prices[names] * self._peak.capacity
            new = Cuts.none(len(sites)).plus(0, float(shares[new.scenario] @ new.constant), slopes)
        values = new.values(sites.astype(float), len(new.constant))
        self._values[exact][names] = float(values[0]) if self._peak else self._scenarios.combine(values)
        self.cuts = self.cuts.joined(new)
        return True

    @property
    def scenario_cuts(self) -> Cuts:
        """The cuts that hold for single scenarios."""
        return Cuts.none(len(self._first.sites)) if self._peak else self.cuts

    def leaders(self, count: int) -> list[tuple[str, ...]]:
        """Return the sets that have had a round and look best."""
        return sorted(self._values[0], key=self._values[0].__getitem__)[:count]

    def solve(self) -> bool:
        """Return whether only branching can raise the bound further."""
        first, run = self._first, self._run
        customers, count = float(first.template.served.sum()), len(self._scenarios)
        needed = _EXACT_SECONDS * customers**2 * count / self._workers.count
        affordable, exact, sites = needed < 0.7 * run.budget.remaining, False, first.mask(run.best.sites)
        core = np.where(first.required, 1.0, first.allowed * sites.sum() / first.allowed.sum())
        while not run.done:
            names = first.names(sites)
            # The rings go first, for they may already show that a set is dear.
            exactly = exact and names in self._values[0]
            if self._visits[names, exactly] >= 2 or run.budget.remaining < 0.5 * self._seconds[exactly]:
                return exactly and self._visits[names, exactly] >= 2
            complete = self._visit(sites, core, exactly)
            bound, best = self.master.best_set(self.cuts, first.required, first.allowed, run.budget)
            run.raise_bound(min(bound, run.objective))
            if best is None or not complete:
                return False
            sites, core = best, 0.8 * core + 0.2 * best
            late = run.budget.elapsed > _RINGS_SHARE * run.budget.seconds
            if affordable and not exact and (late or first.names(best) in self._values[0]):
                exact, sites = True, first.mask(self.leaders(1)[0])
        return False
