"""An instance's costs and limits as arrays, for models, searches and bounds. The checker uses none of it."""

import math
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.fields.distance import shortest_from
from hubroute.instances.hlp.instance import Instance, Solution
from hubroute.instances.rules.compiled import Row


def leg_costs(instance: Instance, factor: float) -> Floats:
    """Return ``factor`` times each distance. A missing road stays missing even if the factor is 0."""
    distance = instance.matrix
    return np.asarray(np.multiply(distance, factor, out=distance.copy(), where=np.isfinite(distance)))


def load_limits(instance: Instance) -> Floats:
    """Return the capacities, widened by most of the rounding error that the checker forgives."""
    return np.asarray(instance.capacities + 0.9e-9 * np.maximum(1.0, instance.capacities))


def candidates(instance: Instance) -> Bools:
    """Return the nodes that are free to be a hub, and have room for their own volume."""
    allowed = instance.side_rules.may_open if instance.has_rules else instance.may_open
    return allowed & (instance.sent <= load_limits(instance))


def required(instance: Instance) -> Bools:
    return instance.side_rules.required if instance.has_rules else instance.must_open


def spoke_costs(instance: Instance) -> tuple[Floats, Floats]:
    """Return, by [node, hub], the cost of collecting and of distributing all of a node's volume."""
    with np.errstate(invalid="ignore"):
        collect = instance.sent[:, None] * leg_costs(instance, instance.collection)
        deliver = instance.received[:, None] * leg_costs(instance, instance.distribution).T
    collect[instance.sent == 0], deliver[instance.received == 0] = 0.0, 0.0
    return collect, deliver


def allocation_costs(instance: Instance) -> Floats:
    """Return, by [node, hub], what a single allocation costs before any line-haul; ``inf`` if it is barred.

    A hub's own cost is on the diagonal. A flow from a node to itself is paid in full here.
    """
    costs, sent, forced = np.add(*spoke_costs(instance)), instance.sent, required(instance)
    allowed = sent[:, None] + sent <= load_limits(instance)
    allowed[forced] = False
    np.fill_diagonal(allowed, True)
    allowed &= candidates(instance)
    if instance.has_rules:
        allowed &= instance.side_rules.may_assign
    np.fill_diagonal(costs, instance.hub_costs)
    costs[~(allowed & allowed.diagonal())] = np.inf
    return np.asarray(costs)


def opening_costs(instance: Instance) -> Floats:
    """Return the hubs' costs with their cost terms, which may be negative."""
    return instance.hub_costs + instance.cost_terms.open if instance.costs else instance.hub_costs


def shifted_costs(instance: Instance) -> tuple[Floats, float]:
    """Return the ``allocation_costs`` with the cost terms, and a constant that every network adds to them.

    Each node has exactly one hub, so its costs can be shifted until none is negative.
    """
    costs = allocation_costs(instance)
    if not instance.costs:
        return costs, 0.0
    costs += instance.cost_terms.assign + np.diag(instance.cost_terms.open)
    shifts = costs.min(axis=1, initial=0.0)
    return costs - shifts[:, None], float(shifts.sum())


class HubCount(NamedTuple):
    least: int
    most: int


def counts_hubs(instance: Instance, row: Row) -> bool:
    """Whether a rule only limits the number of hubs, as ``max_sites`` does."""
    every = np.flatnonzero(instance.side_rules.may_open).tolist()
    return row.on_sites_only and row.open == dict.fromkeys(every, 1.0)


def hub_count(instance: Instance) -> HubCount:
    """Return the numbers of hubs that ``hubs``, the rules, the forced hubs and the capacities leave."""
    allowed = candidates(instance)
    room = np.cumsum(np.sort(load_limits(instance)[allowed])[::-1])
    least = max(int(np.searchsorted(room, instance.sent.sum())) + 1, int(required(instance).sum()))
    least, most = max(least, instance.hubs or 1), min(int(allowed.sum()), instance.hubs or instance.size)
    for row in instance.side_rules.rows if instance.has_rules else ():
        if counts_hubs(instance, row):
            least = max(least, math.ceil(max(row.lower, 0.0) * (1 - 1e-9) - 1e-9))
            most = min(most, math.floor(min(row.upper, most) * (1 + 1e-9) + 1e-9))
    return HubCount(least, most)


def cost_ceiling(instance: Instance) -> float:
    """Return a cost that no solution reaches, not even in ``shifted_costs``."""
    longest = float(instance.matrix.max(where=np.isfinite(instance.matrix), initial=0.0))
    factors = instance.collection + instance.alpha + instance.distribution
    ceiling = instance.hub_costs.sum() + factors * longest * instance.sent.sum()
    if instance.costs:
        terms = instance.cost_terms
        ceiling += np.abs(terms.open).sum() + np.ptp(terms.assign, axis=1).sum()
    ceiling += instance.side_rules.most_penalties if instance.has_rules else 0.0
    return 1.01 * float(ceiling) or 1.0


def usual_leg_cost(instance: Instance) -> float:
    """Return about the most that a unit pays on an ordinary road, unlike one typed as 1e9 for "no road"."""
    distance = instance.matrix
    ways = shortest_from(distance, np.where(np.arange(instance.size) == 0, 0.0, np.inf))
    longest, farthest = (lengths.max(where=np.isfinite(lengths), initial=0.0) for lengths in (distance, ways))
    factor = max(instance.collection, instance.alpha, instance.distribution)
    return factor * float(min(longest, 2 * farthest or longest))


def sweep_and_regions(instance: Instance, count: int) -> tuple[Ints, Ints]:
    """Return the nodes by distance from an outlying one, and their regions by farthest-first centres."""
    apart = np.nan_to_num(np.minimum(instance.matrix, instance.matrix.T), posinf=1e15)
    centres = [int(apart[0].argmax())]
    while len(centres) < count:
        centres.append(int(apart[centres].min(axis=0).argmax()))
    return np.argsort(apart[centres[0]], kind="stable"), apart[centres].argmin(axis=0)


def allocated(instance: Instance, hub_of: Ints) -> Solution:
    """Return the single allocation solution that gives each node's hub by its position."""
    ids = instance.ids
    allocation = {node: ids[hub] for node, hub in zip(ids, hub_of.tolist(), strict=True)}
    return Solution(hubs=tuple(ids[hub] for hub in np.unique(hub_of)), allocation=allocation)


def opened(instance: Instance, hubs: Ints) -> Solution:
    """Return the multiple allocation solution with the hubs at these positions."""
    return Solution(hubs=tuple(instance.ids[hub] for hub in np.unique(hubs)))
