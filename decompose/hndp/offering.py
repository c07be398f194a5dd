"""Decide exactly whether given services carry all flows, for the leaves of a tree."""

from collections.abc import Sequence

import numpy as np

from hubroute.core import Run
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.hndp.capacity import check_capacity
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service, as_solution, service_cost
from hubroute.models.solvers.matrix import StoppedError


def cost_floor(instance: Instance) -> float:
    """Return the least that the hubs of a solution can cost, and so a bound on all of it."""
    prices, rules = instance.hub_prices, instance.side_rules
    return float(np.where(rules.required, prices, np.minimum(prices, 0.0))[rules.may_open].sum())


def cost_ceiling(instance: Instance) -> float:
    """Return a cost that no solution reaches."""
    fleet, longest = instance.fleet, instance.size * instance.matrix[np.isfinite(instance.matrix)].max()
    routes = fleet.available @ (fleet.fixed_cost + fleet.cost_per_distance * np.minimum(fleet.reach, longest))
    penalties = sum(
        row.penalty * max(0.0, most - row.upper, row.lower - least)
        for row in instance.side_rules.soft_rows
        for least, most in [row.reachable()]
    )
    return 2 * float(np.abs(instance.hub_prices).sum() + penalties + routes) + 1


def offer_network(run: Run, router: Router, services: Sequence[Service], hubs: Sequence[int]) -> bool:
    """Return whether the flows fit. If so, and the side rules allow these hubs, offer the solution."""
    instance: Instance = run.instance
    solution, fits = None, router.fits(services, hubs)
    if fits is None:
        if (routing := check_capacity(instance, services, hubs, True, run.budget)) is None:
            raise StoppedError if run.budget.expired else UnsolvedError
        if fits := not routing.overflow(instance, services):
            solution = as_solution(
                instance, services, routing.in_use(), hubs if instance.keeps_idle_hubs else ()
            )
    cost = instance.cost_of_hubs(hubs) + sum(service_cost(instance, s) for s in services)
    if fits and cost < run.objective and instance.side_rules.allows_sites(hubs):
        run.offer(solution or router.solution(services, hubs) or {})
        # Were the checker to refuse the solution, pruning its network would prove something false.
        if run.objective > cost + 1e-12 * (abs(cost) + np.abs(instance.hub_prices[list(hubs)]).sum()):
            raise UnsolvedError
    return bool(fits)
