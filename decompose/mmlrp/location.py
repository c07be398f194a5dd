"""``mmlrp`` relaxed to a facility location problem, in which each city pays a share of all costs."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.mmlrp.pricing import Costs
from hubroute.heuristics.mmlrp.starts import hub_space
from hubroute.instances.mmlrp.tariff import unit_rate


class Location(NamedTuple):
    fixed: Floats
    #: By city and hub, and for each city the hubs from the cheapest to the dearest.
    costs: Floats
    order: Ints
    #: Once m is open, city i also pays ``paid[i, m]`` at each hub k with ``unpaid[k, m]``.
    paid: Floats
    unpaid: Bools
    compatible: Bools
    #: The side rules, as ``rows`` @ open ≤ ``upper``.
    rows: Floats
    upper: Floats
    fewest: int


def haul_prices(costs: Costs) -> Floats:
    """Return the least that each flow costs if it takes a line-haul."""
    instance = costs.instance
    return instance.linehaul_factor * unit_rate(instance) * instance.volumes


def _paid_by_central(costs: Costs) -> Floats:
    """Return what one city pays if it is parted from another: the more central pays for both directions."""
    instance, on_time, prices = costs.instance, costs.on_time, haul_prices(costs)
    if instance.late_penalty:
        # A late city must not get back more than its penalty.
        prices *= min(1.0, instance.late_penalty / (instance.linehaul_factor * unit_rate(instance) or 1.0))
    reached = on_time @ (instance.outgoing + instance.incoming) / (instance.outgoing.sum() or 1.0)
    centrality = reached**4 @ on_time
    return np.asarray((prices + prices.T) * (1 + np.sign(centrality[:, None] - centrality)) / 2)


def location_of(costs: Costs, stop_costs: Floats) -> Location:
    """``stop_costs`` is a lower bound on what each city adds to the routes of each hub.

    A city pays for a partner at each hub that is itself or that cannot reach the partner on time. If the
    partner is at that hub after all, it gets the amount back. So no allocation pays more than its line-hauls.
    """
    instance, space, on_time, paid = (
        costs.instance,
        hub_space(costs.instance),
        costs.on_time,
        _paid_by_central(costs),
    )
    out_of_reach = ~on_time @ paid.T - ~on_time * paid.sum(axis=0)
    as_hub = np.diag((paid * on_time).sum(axis=1)) - paid * on_time
    rents = np.where(costs.reach.candidates, instance.hub_costs + instance.cost_terms.open, 0.0)
    # Dual ascent needs fixed costs of at least zero, so a subsidy goes to the hub's own city.
    by_city = np.ascontiguousarray((stop_costs + out_of_reach + as_hub + np.diag(np.minimum(rents, 0.0))).T)
    return Location(
        np.maximum(rents, 0.0),
        by_city,
        np.argsort(by_city, axis=1, kind="stable"),
        paid,
        on_time & ~np.eye(instance.size, dtype=bool),
        costs.reach.compatible,
        space.limits.rows,
        space.limits.upper,
        space.fewest,
    )
