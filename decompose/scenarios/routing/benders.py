"""Benders decomposition: a MIP over the depots and the cuts gives the bound, and the next depots to try.

Each round adds a cut for every scenario, at a point a little inside the best set, so that it says something
about the closed depots too (Magnanti and Wong, 1981). The first rounds price the quick ``Rings``.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.scenarios.first_stage import FirstStage
from hubroute.decompose.scenarios.master import Cuts, SiteMaster
from hubroute.decompose.scenarios.routing.cuts import RouteCut
from hubroute.decompose.scenarios.routing.network import Network
from hubroute.decompose.scenarios.routing.relaxation import State
from hubroute.decompose.scenarios.workers import Workers

# The share of the cost to which a scenario's LP is solved.
_ACCURACY = 0.003
# Exact pricing needs about this many seconds for a scenario's first cut, times its customers squared.
_EXACT_SECONDS = 3e-4
# The share of the time after which exact pricing takes over, if it can be afforded.
_RINGS_SHARE = 0.08
# How far a set's first point and its second lie towards the middle of the sets so far.
_INSIDE = (0.2, 0.02)


class Benders:
    def __init__(self, first: FirstStage, run: Run, workers: Workers) -> None:
        self._first, self._run, self._workers, self._scenarios = first, run, workers, first.scenarios
        rows, sides = first.rows()
        covers = np.unique(np.concatenate([*map(self._covers, first.scenarios)]), axis=0)
        shares = first.scenarios.probabilities if run.instance.risk == "expected" else None
        self.master = SiteMaster(np.r_[rows, -1.0 * covers], np.r_[sides, -np.ones(len(covers))], shares)
        self.cuts = Cuts.none(len(first.sites))
        #: For the rings and for exact pricing, each scenario's LP.
        self._states: list[list[State | None]] = [[None] * len(first.scenarios) for _ in range(2)]
        #: The sets that have had a round, with their values by the rings alone, and by exact pricing.
        self._values: list[dict[tuple[str, ...], float]] = [{}, {}]
        self._visits: Counter[tuple[tuple[str, ...], bool]] = Counter()
        #: How long the last round of each kind took.
        self._seconds = [0.0, 0.0]

    def _covers(self, scenario: Any) -> Bools:
        """Return for each customer that must be on a route the depots that can reach it."""
        covers = np.zeros((int(scenario.must_route.sum()), len(self._first.sites)), dtype=bool)
        if len(covers):
            reach = Network(scenario).reach()[scenario.must_route[scenario.customers]]
            covers[:, scenario.may_open[scenario.rule_sites]] = reach
        return covers[~covers[:, self._first.allowed].all(axis=1)]

    def _round(self, point: Floats, exact: bool, share: float, slack: float) -> bool:
        """Add a cut for each scenario, in about this share of the time at most. Return whether all got one.

        The cuts may be rougher at a set that seems dearer than the best by some ``slack``.
        """
        run, first, scenarios = self._run, self._first, self._scenarios
        numbers, own = [], {}
        seconds = share * run.budget.remaining / math.ceil(len(scenarios) / self._workers.count)
        tolerance = max(max(_ACCURACY, 0.05 * (run.gap or 0.0)) * abs(run.objective), 0.25 * slack)

        def tasks() -> Iterator[RouteCut]:
            scenario: Any
            for number, scenario in enumerate(scenarios):
                if not scenario.served.any():
                    self.cuts = self.cuts.plus(number, 0.0, first.rents[number])
                    continue
                numbers.append(number)
                at = own[number] = scenario.may_open[scenario.rule_sites]
                start, state = (
                    run.best.scenarios[scenarios.ids[number]],
                    self._states[exact][number] or self._states[0][number],
                )
                yield RouteCut(
                    scenario, start, point[at], first.rents[number, at], exact, state, seconds, tolerance
                )

        made = [answer.memory for answer in self._workers.map(tasks(), run.budget)]
        for number, cut in zip(numbers, made, strict=False):
            if cut is not None:
                slopes, self._states[exact][number] = first.rents[number].copy(), cut.state
                slopes[own[number]] += cut.slopes
                self.cuts = self.cuts.plus(number, cut.constant, slopes)
        return not run.budget.expired and all(cut is not None and cut.constant > -math.inf for cut in made)

    def _visit(self, sites: Bools, core: Floats, exact: bool) -> bool:
        run, names, started = self._run, self._first.names(sites), self._run.budget.elapsed
        quick, slack = self._values[0], 0.0
        if exact and self._values[1]:
            slack = quick[names] - min(quick.values())
        self._visits[names, exact] += 1
        inside, before = _INSIDE[self._visits[names, exact] - 1], len(self.cuts.constant)
        complete = self._round(sites + inside * (core - sites), exact, 0.6, slack)
        own = self.cuts[np.arange(before, len(self.cuts.constant))].values(sites * 1.0, len(self._scenarios))
        if complete:
            self._values[exact][names] = self._scenarios.combine(own)
        self._seconds[exact] = run.budget.elapsed - started
        return complete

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
