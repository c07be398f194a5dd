"""The arcs that a solution can drive."""

import math

import numpy as np

from hubroute.core.arrays import Bools
from hubroute.instances.lrpspd import Instance
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.loads import ROUNDING_SLACK, Loads, forgiving


def roads(instance: Instance) -> Bools:
    """Return the arcs that a route could use: no loop, none between depots, none at a closed depot."""
    present = instance.served | instance.may_open
    arcs = (
        np.isfinite(instance.matrix) & np.outer(present, present) & ~np.outer(instance.sites, instance.sites)
    )
    np.fill_diagonal(arcs, False)
    return arcs


def _within_limits(instance: Instance, fleet: Fleet) -> Bools:
    """Look at each arc alone, since without the triangle inequality a detour may be quicker."""
    arcs: Bools = instance.matrix <= forgiving(fleet.max_distance.max())
    if instance.timed:
        times = instance.service_time[:, None] + fleet.time_factor.min() * instance.times
        arcs &= np.isfinite(times) & (times + instance.service_time <= forgiving(fleet.max_duration.max()))
        arcs &= instance.earliest[:, None] + times <= forgiving(instance.latest)
    return arcs


def usable_arcs(instance: Instance, loads: Loads, upper_bound: float = math.inf) -> Bools:
    """Return the roads that loads, limits and side rules allow, within a cost of ``upper_bound``."""
    (delivery, pickup), fleet = loads.amounts, Fleet.of(instance)
    arcs = roads(instance) & _within_limits(instance, fleet)
    for before, after in ((delivery, delivery), (pickup, pickup), (pickup, delivery)):
        arcs &= before[:, None] + after <= 1 + ROUNDING_SLACK
    if instance.has_rules:
        arcs &= instance.side_rules.may_drive
    for depot, based in zip(instance.depots, fleet.based.T, strict=True):
        fits = (loads.amounts <= loads.depot[:, depot, None] + ROUNDING_SLACK).all(axis=0) & based.any()
        if instance.has_rules:
            fits &= instance.side_rules.may_assign[:, depot]
        arcs[depot] &= fits
        arcs[:, depot] &= fits
    spare = upper_bound * (1 + 1e-9) - fleet.fixed_cost.min() * loads.least_vehicles
    fixed, lengths = instance.depot_cost, np.where(arcs, instance.matrix, 0.0)
    return arcs & (fleet.rate.min() * lengths + fixed[:, None] + fixed <= spare)
