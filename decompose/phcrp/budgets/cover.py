"""Can routes within their budgets visit every node? Column generation looks for a proof that they cannot.

The LP minimises the shortfall of the least-visited node. Its duals are prizes for the nodes, and a proof is
a set of prizes that even the best hubs, each with its best route on every vehicle, cannot collect.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.column_generation import Priced, Stabilisation, generate_columns
from hubroute.decompose.master import CompiledModel, Master, linear_row
from hubroute.decompose.phcrp.budgets.branches import Branch
from hubroute.decompose.phcrp.budgets.pricing import Pricer, Prizes, Tours

#: The sum of all nodes' prizes. A margin is a share of it.
TOTAL = 1e4
_LEAST_MARGIN, _TOLERANCE = 1e-7, 0.003
#: From this margin on the LP may have no solution at all, and its duals no limit.
_HOPELESS = 0.5
_BOX = 0.25
_STABILISATION = Stabilisation(growth=2.0, few_columns=2, exact_every=10**9)
_MOST_ROUNDS = 300


class Start(NamedTuple):
    """What a related LP has learnt: routes, and the duals of the model's rows, or only the nodes' prizes."""

    duals: Floats
    tours: Tours


class Certificate(NamedTuple):
    """No route from hub k is worth more than ``tops[k]``. What it lacks of that is its reduced cost.

    Those of a solution in the branch, below the trial, add up to at most ``gap``. If it is negative, none is.
    """

    prizes: Prizes
    tops: Floats
    gap: float


class Cover:
    """The LP of one branch: ``cover_model``, and a row for the number of routes from each region."""

    def __init__(
        self,
        compiled: CompiledModel,
        pricer: Pricer,
        branch: Branch,
        trial: float,
        start: Start,
        budget: Budget,
    ) -> None:
        self._pricer, self._branch, self.trial = pricer, branch, trial
        instance, model = pricer.instance, compiled.model
        self._vehicles, self._routes = instance.vehicles_per_hub, instance.route_count
        self.certificate: Certificate | None = None
        self._node_rows, self._hub_rows = compiled.rows(model.visited), compiled.rows(model.vehicles_of_hub)
        nodes, worth = len(self._node_rows), TOTAL / self._routes
        duals, widths = np.zeros(compiled.row_count), TOTAL / nodes / compiled.largest_coefficients()
        duals[: len(start.duals)] = start.duals
        duals[self._node_rows] *= TOTAL / duals[self._node_rows].sum()
        widths[self._node_rows] = _BOX * (duals[self._node_rows] + TOTAL / nodes) / 2
        widths[self._hub_rows], widths[compiled.rows(model.one_long_route)] = worth, 2 * worth
        self.master = Master(compiled, budget, unit=1.0, duals=duals, widths=widths)
        starts, counts = compiled.positions(model.routes.start), self._vehicles * np.array(branch.counts)
        regions = [
            linear_row((starts[branch.region == region], 1), lower=count, upper=count, cut=False)
            for region, count in enumerate(counts.tolist())
        ]
        self.master.add_rows(regions, duals=-worth, widths=2 * worth)
        self._none = start.tours[:0]
        self._add(start.tours[pricer.fit(branch, trial, start.tours)])

    @property
    def _tours(self) -> Tours:
        return self.master.columns.data if len(self.master.weights) else self._none

    def _add(self, tours: Tours) -> int:
        if not len(tours):
            return 0
        compiled, each = self.master.compiled, np.arange(len(tours))
        routes, positions, hubs = compiled.model.routes, compiled.positions, tours[:, 0]
        route, place = np.nonzero(tours[:, 1:] >= 0)
        stop = tours[route, place + 1]
        terms: list[tuple[Any, Any, Any]] = [
            (route, positions(routes.stops)[stop], 1),
            (each, positions(routes.start)[hubs], 1),
            (each, positions(routes.long), self._pricer.too_long(self._branch, self.trial, tours)),
        ]
        if len(routes.assign):
            terms.append((route, positions(routes.assign)[stop, hubs[route]], 1))
        if len(routes.drive):
            drive, last = positions(routes.drive), tours[each, np.argmin(tours, axis=1) - 1]
            terms += [(route, drive[tours[route, place], stop], 1), (each, drive[last, hubs], 1)]
        return self.master.add_columns(compiled.totals(len(tours), *terms), data=tours)

    def _find(self, duals: Floats, allowance: float, *, exact: bool) -> int:
        """Add routes of negative reduced cost, by more than ``allowance`` for a whole solution's routes."""
        master, region = self.master, self._branch.region
        routes, part = master.compiled.model.routes, master.compiled.part
        # A certificate picks the best hubs of each region itself, so it leaves their rows' duals out.
        own = duals.copy()
        own[self._hub_rows], own[master.compiled.row_count :] = 0.0, 0.0
        earned = -master.reduced_costs(own)
        at_hub, driven = part(earned, routes.start), part(earned, routes.drive)
        at_stop = self._pricer.forbidden + part(earned, routes.stops) + part(earned, routes.assign).T
        prizes = Prizes(at_hub, at_stop, np.array([driven, driven.T]), -part(earned, routes.long).item())
        wanted = allowance / self._routes + part(master.reduced_costs(duals), routes.start) + at_hub
        tours, best = self._pricer.best_routes(
            self._branch,
            self.trial,
            prizes,
            np.where(region >= 0, wanted, np.inf),
            0.0 if exact else TOTAL / self._routes,
        )
        if exact:
            self.certificate = self._certify(prizes, best, master.dual_value(own))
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
        return self.master.objective / TOTAL

    @property
    def refuted(self) -> bool:
        """Whether it is proven that the branch holds no solution below the trial objective."""
        return self.certificate is not None and self.certificate.gap < 0

    def solve(self, prove_from: float, prove_to: float = math.inf) -> None:
        """Generate routes by heuristic, and exactly while the margin is within the given range."""
        self.certificate, master, rounds = None, self.master, iter(range(_MOST_ROUNDS))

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
            stop=lambda: next(rounds, None) is None or master.program.widths.max() > 1e4 * TOTAL,
        )

    def used(self) -> tuple[Tours, Floats]:
        """Return the routes of the LP's solution, and their shares."""
        shares = self.master.weights
        return self._tours[shares > 1e-6], shares[shares > 1e-6]

    def start(self) -> Start:
        master, compiled = self.master, self.master.compiled
        duals = np.clip(master.duals[: compiled.row_count], -TOTAL, TOTAL)
        duals[self._node_rows] += 1e-9
        duals[self._hub_rows], duals[compiled.rows(compiled.model.one_long_route)] = 0.0, 0.0
        kept = np.argsort(master.column_reduced_costs(), kind="stable")[: 2 * len(self._node_rows)]
        return Start(duals, self._tours[kept])
