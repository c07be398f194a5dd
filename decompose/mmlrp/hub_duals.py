"""For one hub, a share of the routing cost for each city that holds whichever other hubs are open."""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.column_generation import Priced, Stabilisation, generate_columns
from hubroute.decompose.mmlrp.pricing import QUICK_STEPS, Duals, Pricer
from hubroute.decompose.restricted_master import RestrictedMaster, UnsolvedError
from hubroute.models.solvers.matrix import StoppedError

# How far below zero a share may be, in route costs. Wilder shares suit only the hub's whole reach.
_LEAST_SHARE = 0.7
_CLOSE_ENOUGH = 0.98
_MOST_PRICINGS = 80
_STEPS = 10 * QUICK_STEPS


class _Shares:
    """The LP in which the hub serves every city that it reaches on time."""

    def __init__(self, pricer: Pricer, hub: int, budget: Budget) -> None:
        self._pricer, self._hub, costs = pricer, hub, pricer.costs
        instance, self._unit = costs.instance, costs.unit
        self._allowed = costs.on_time[hub] & (np.arange(instance.size) != hub)
        self.cities = cities = np.flatnonzero(self._allowed)
        self.master, self._seen = RestrictedMaster(budget), set[tuple[bytes, float]]()
        self.best, self.pricings = np.zeros(len(cities)), 0
        # No share exceeds the city's late penalty, so that late routes need no pricing.
        dearest = instance.route_cost + 2 * max(vehicle.cost for vehicle in instance.vehicles)
        self._most = np.minimum(instance.lateness[cities] if instance.late_penalty else np.inf, dearest)
        self._most = np.broadcast_to(self._most, len(cities)) / self._unit
        ways = costs.reach.ways[hub, cities]
        guess = np.minimum(
            instance.route_cost / self._unit * (ways / (ways.max() or 1.0)) ** 3 / 2, self._most
        )
        self.master.add_rows(1.0, 1.0, csr_array((len(cities), 0)), widths=1e3 + self._most)
        least = np.full(len(cities), _LEAST_SHARE * instance.route_cost / self._unit)
        slack = csr_array(np.vstack([np.eye(len(cities)), -np.eye(len(cities))]))
        self.master.add_columns(np.r_[self._most, least], slack)
        for factor in (1.0, 2.0):
            self.price(np.minimum(factor * guess, self._most), 0)

    def price(self, duals: Floats, _: int) -> Priced:
        costs, shares = self._pricer.costs, np.minimum(duals, self._most) * self._unit
        stops = costs.carrying.copy()
        stops[self.cities] += shares
        earned = Duals(stops, 0.0, np.zeros((0, len(stops)), dtype=bool), np.zeros(0))
        found, least, _finished = self._pricer.price(self._hub, self._allowed, earned, _STEPS, late=False)
        # Scaled like this, no route earns more than it costs.
        shares *= costs.instance.route_cost / (costs.instance.route_cost - least) if least < 0 else 1.0
        if shares.sum() > self.best.sum():
            self.best = shares
        routes, self.pricings = found.unseen(self._seen), self.pricings + 1
        if len(routes.costs):
            visits = routes.places[:, self.cities] > 0
            beyond_carrying = routes.costs - visits @ costs.carrying[self.cities]
            self.master.add_columns(beyond_carrying / self._unit, csr_array(visits.astype(float)))
        return Priced(len(routes.costs), float(shares.sum()) / self._unit)


def routing_shares(pricer: Pricer, hub: int, budget: Budget) -> Floats:
    """Return shares by city. Every route from the hub costs at least its stops' floors and shares."""
    shares = np.zeros(pricer.costs.instance.size)
    if pricer.costs.on_time[hub].sum() > 1:
        lp = _Shares(pricer, hub, budget)
        with suppress(StoppedError, UnsolvedError):
            generate_columns(
                lp.master,
                lp.price,
                stabilisation=Stabilisation(smoothing=0.6),
                enough=lambda bound: bound >= _CLOSE_ENOUGH * lp.master.objective,
                stop=lambda: lp.pricings >= _MOST_PRICINGS,
            )
        shares[lp.cities] = lp.best
    return shares
