"""Can routes within their budgets visit every node? Column generation looks for a proof that they cannot.

The LP minimises the shortfall of the least-visited node. Its duals are prizes for the nodes, and a proof is
a set of prizes that even the best hubs, each with its best route on every vehicle, cannot collect.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.column_generation import Priced, Stabilisation, generate_columns
from hubroute.decompose.phcrp.budgets.branches import Branch
from hubroute.decompose.phcrp.budgets.pricing import Pricer, Prizes, Tours
from hubroute.decompose.restricted_master import RestrictedMaster

#: The sum of all nodes' prizes. A margin is a share of it.
TOTAL = 1e4
_LEAST_MARGIN, _TOLERANCE = 1e-7, 0.003
#: From this margin on the LP may have no solution at all, and its duals no limit.
_HOPELESS = 0.5
_BOX = 0.25
_STABILISATION = Stabilisation(growth=2.0, few_columns=2, exact_every=10**9)
_MOST_ROUNDS = 300


class Start(NamedTuple):
    """What a related LP has learnt: the nodes' prizes, the rules' duals, and routes."""

    prizes: Floats
    rule_duals: Floats
    tours: Tours


class Certificate(NamedTuple):
    """No route from hub k is worth more than ``tops[k]``. What it lacks of that is its reduced cost.

    Those of a solution in the branch, below the trial, add up to at most ``gap``. If it is negative, none is.
    """

    prizes: Prizes
    tops: Floats
    gap: float


class Cover:
    """The LP of one branch. Its rows: nodes, side rules, regions, hubs' vehicles, and the long route."""

    def __init__(self, pricer: Pricer, branch: Branch, trial: float, start: Start, budget: Budget) -> None:
        self._pricer, self._branch, self.trial = pricer, branch, trial
        instance, rules = pricer.instance, pricer.rules
        self._vehicles, self._routes = instance.vehicles_per_hub, instance.route_count
        self._hubs = np.flatnonzero(branch.region >= 0)
        self._master = RestrictedMaster(budget)
        self.certificate: Certificate | None = None
        nodes, worth, counts = len(pricer.covered), TOTAL / self._routes, np.array(branch.counts)
        prizes = start.prizes * (TOTAL / start.prizes.sum())
        blocks: list[tuple[Any, ...]] = [  # lower, upper, duals, widths
            (np.ones(nodes), np.inf, prizes, _BOX * (prizes + TOTAL / nodes) / 2),
            (rules.lower, rules.upper, start.rule_duals, TOTAL / nodes),
            (self._vehicles * counts, self._vehicles * counts, -worth, 2 * worth),
            (np.full(len(self._hubs), -np.inf), self._vehicles, 0.0, worth),
            (np.full(1, -np.inf), 1.0, 0.0, 2 * worth),
        ]
        lower, upper, duals, widths = np.hstack([np.broadcast_arrays(*block) for block in blocks])
        self._ends = np.cumsum([len(block[0]) for block in blocks])
        self._master.add_rows(lower, upper, csr_array((len(lower), 0)), widths=widths, duals=duals)
        self._master.add_columns(TOTAL, csr_array(1.0 * (np.arange(len(lower)) < nodes)[None]), -1.0)
        self._tours = start.tours[:0]
        self._add(start.tours[pricer.fit(branch, trial, start.tours)])

    def _add(self, tours: Tours) -> int:
        if count := len(tours):
            lines, hubs = np.zeros((count, self._ends[-1])), tours[:, 0]
            visits, activities = self._pricer.tally(tours)
            lines[:, : self._ends[1]] = np.hstack([visits[:, self._pricer.covered], activities])
            lines[np.arange(count), self._ends[1] + self._branch.region[hubs]] = 1
            lines[np.arange(count), self._ends[2] + np.searchsorted(self._hubs, hubs)] = 1
            lines[:, -1] = self._pricer.too_long(self._branch, self.trial, tours)
            self._master.add_columns(0.0, csr_array(lines))
            self._tours = np.concatenate([self._tours, tours])
        return count

    def _find(self, duals: Floats, allowance: float, *, exact: bool) -> int:
        """Add routes of negative reduced cost, by more than ``allowance`` for a whole solution's routes."""
        nodes, rules, regions, vehicles, long = np.split(duals, self._ends[:-1])
        prizes = self._pricer.prizes(nodes, rules, -float(long[0]))
        wanted = np.full(len(self._branch.region), np.inf)
        wanted[self._hubs] = allowance / self._routes - regions[self._branch.region[self._hubs]] - vehicles
        tours, best = self._pricer.best_routes(
            self._branch, self.trial, prizes, wanted, 0.0 if exact else TOTAL / self._routes
        )
        if exact:
            needed = self._master.dual_value(np.r_[nodes, rules, 0 * regions, 0 * vehicles, long])
            self.certificate = self._certify(prizes, best, needed)
        return self._add(tours)

    def _certify(self, prizes: Prizes, best: Floats, needed: float) -> Certificate:
        tops, most = best.copy(), 0.0
        for region, count in enumerate(self._branch.counts):
            if count:
                members = self._branch.region == region
                leading = np.sort(best[members])[-count:]
                tops[members] = np.maximum(best[members], leading[0])
                most += self._vehicles * float(leading.sum())
        return Certificate(prizes, tops, most - needed + _LEAST_MARGIN * (TOTAL + abs(needed)))

    def raise_trial(self, trial: float) -> None:
        """Go on with a higher trial objective, under which all routes so far still fit."""
        self.trial, self.certificate = trial, None

    @property
    def margin(self) -> float:
        """By what share the routes so far fail to cover the nodes. It is negative if they have room."""
        return self._master.objective / TOTAL

    @property
    def refuted(self) -> bool:
        """Whether it is proven that the branch holds no solution below the trial objective."""
        return self.certificate is not None and self.certificate.gap < 0

    def solve(self, prove_from: float, prove_to: float = math.inf) -> None:
        """Generate routes by heuristic, and exactly while the margin is within the given range."""
        self.certificate, master, rounds = None, self._master, iter(range(_MOST_ROUNDS))

        def price(duals: Floats, level: int) -> Priced:
            margin = master.dual_value(duals) / TOTAL
            if level == 0:
                return Priced(self._find(duals, TOTAL * max(_TOLERANCE, 0.3 * abs(margin)), exact=False))
            if not prove_from < margin <= prove_to and margin <= _HOPELESS:
                return Priced(0)
            added = self._find(duals, TOTAL * max(0.9 * margin, -0.1 * margin, 1e-5), exact=True)
            return Priced(added, 1.0 if self.refuted else -math.inf)

        generate_columns(
            master,
            price,
            levels=2,
            stabilisation=_STABILISATION,
            enough=lambda value: value > _HOPELESS * TOTAL or self.refuted,
            stop=lambda: next(rounds, None) is None or master.widths.max() > 1e4 * TOTAL,
        )

    def used(self) -> tuple[Tours, Floats]:
        """Return the routes of the LP's solution, and their shares."""
        shares = self._master.values[1:]
        return self._tours[shares > 1e-6], shares[shares > 1e-6]

    def start(self) -> Start:
        nodes, rules = np.split(self._master.duals, self._ends[:2])[:2]
        kept = np.argsort(self._master.reduced_costs[1:], kind="stable")[: 2 * len(nodes)]
        return Start(nodes + 1e-9, np.clip(rules, -TOTAL, TOTAL), self._tours[kept])
