"""For one hub, a share of the routing cost for each city that holds whichever other hubs are open."""

from contextlib import suppress
from itertools import count

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.column_generation import Priced, Stabilisation, generate_columns
from hubroute.decompose.master import Master
from hubroute.decompose.mmlrp.pricing import QUICK_STEPS, Duals, Pricer
from hubroute.models.mmlrp.master import shares_model
from hubroute.models.solvers.matrix import StoppedError

# How far below zero a share may be, in route costs. Wilder shares suit only the hub's whole reach.
_LEAST_SHARE = 0.7
_CLOSE_ENOUGH = 0.98
_MOST_PRICINGS = 80
_STEPS = 10 * QUICK_STEPS


def routing_shares(pricer: Pricer, hub: int, budget: Budget) -> Floats:
    """Return shares by city. Every route from the hub costs at least its stops' floors and shares.

    They are duals of the LP in which the hub serves every city that it reaches on time.
    """
    costs, instance = pricer.costs, pricer.costs.instance
    allowed, best = costs.on_time[hub] & (np.arange(instance.size) != hub), np.zeros(instance.size)
    if not len(cities := np.flatnonzero(allowed)):
        return best
    # No share exceeds the city's late penalty, so that late routes need no pricing.
    dearest = instance.route_cost + 2 * max(vehicle.cost for vehicle in instance.vehicles)
    most = (
        np.minimum(instance.lateness[cities], dearest)
        if instance.late_penalty
        else np.full(len(cities), dearest)
    )
    model = shares_model(most.tolist(), _LEAST_SHARE * instance.route_cost)
    master, pricings = Master(model, budget, unit=costs.unit, widths=np.inf), count()
    stops = master.compiled.positions(model.routes.stops)

    def price(duals: Floats, _: int) -> Priced:
        shares, earned = np.minimum(duals, most), costs.carrying.copy()
        earned[cities] += shares
        prizes = Duals(earned, 0.0, np.zeros((0, len(earned)), dtype=bool), np.zeros(0))
        routes, least, _finished = pricer.price(hub, allowed, prizes, _STEPS, late=False)
        # Scaled like this, no route earns more than it costs.
        shares *= instance.route_cost / (instance.route_cost - least) if least < 0 else 1.0
        if shares.sum() > best.sum():
            best[cities] = shares
        visits = routes.places[:, cities] > 0
        totals = master.compiled.totals(len(visits), (np.arange(len(visits))[:, None], stops, visits))
        return Priced(
            master.add_columns(totals, routes.costs - visits @ costs.carrying[cities]), shares.sum()
        )

    ways = costs.reach.ways[hub, cities]
    for factor in (0.5, 1.0):
        price(factor * instance.route_cost * (ways / (ways.max() or 1.0)) ** 3, 0)
    with suppress(StoppedError, UnsolvedError):
        generate_columns(
            master,
            price,
            stabilisation=Stabilisation(smoothing=0.6),
            enough=lambda bound: bound >= _CLOSE_ENOUGH * master.objective,
            stop=lambda: next(pricings) >= _MOST_PRICINGS,
        )
    return best
