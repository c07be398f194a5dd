"""Our formulations of ``hlp``. Neither needs the triangle inequality."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Var, quicksum

from hubroute.core.arrays import Floats
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import leg_costs, sweep_and_regions
from hubroute.models.formulation import require_memory
from hubroute.models.hlp.location import allocation, finish, location_model, share_at
from hubroute.models.rows import row

# Regions are added while the model has fewer line-haul variables than this.
_MOST_HAULS = 30_000
_SAMPLED_FLOWS = 20


class _Bundle(NamedTuple):
    """The flows between one node and a region, as ``shares`` of their ``volume`` by the other end."""

    node: int
    outgoing: bool
    volume: float
    shares: dict[int, float]


def _region_count(instance: Instance) -> int:
    return int(
        np.clip(_MOST_HAULS // (instance.size * max(1, instance.may_open.sum()) ** 2), 1, instance.size)
    )


def tight_nonzeros(instance: Instance, *, presolve: bool = False) -> float:
    size, sites = instance.size, np.flatnonzero(instance.may_open)
    if instance.single:
        bundles = size * _region_count(instance) * (1 if instance.symmetric else 2)
        return float(len(sites) * (bundles * (6 * len(sites) + 6) + size * (size + 12)))
    flows = np.argwhere(instance.volumes > 0)
    sample = flows[:: max(1, len(flows) // _SAMPLED_FLOWS)].tolist()
    legs = _legs(instance, sites.tolist())
    paths = sum(int(np.isfinite(_path_costs(legs, i, j, presolve)).sum()) for i, j in sample)
    return len(flows) * (7 * paths / max(1, len(sample)) + 4 * len(sites))


def tight_model(instance: Instance, *, presolve: bool = False) -> ConcreteModel:
    """Build the model of bundles for single allocation, or that of paths for multiple allocation.

    ``presolve`` leaves out dominated paths, and is for a model that gets no further rows.
    """
    require_memory(tight_nonzeros(instance, presolve=presolve), instance)
    m = location_model(instance)
    routing_cost = _add_bundles(m, instance) if instance.single else _add_paths(m, instance, presolve)
    return finish(m, instance, routing_cost)


def _bundles(instance: Instance) -> Iterator[_Bundle]:
    """Sweep across the network, and give each node its flows with the nodes ahead, region by region.

    The relaxation lets the flows of a bundle trade hubs, which gains little if they all point one way.
    """
    sweep, region = sweep_and_regions(instance, _region_count(instance))
    order, volumes = sweep.tolist(), instance.volumes
    sides = {True: volumes + volumes.T} if instance.symmetric else {True: volumes, False: volumes.T}
    for position, i in enumerate(order):
        for outgoing, flows in sides.items():
            by_region: dict[int, dict[int, float]] = defaultdict(dict)
            for j in order[position + 1 :]:
                if flows[i, j] > 0:
                    by_region[region[j]][j] = flows[i, j]
            for ends in by_region.values():
                volume = sum(ends.values())
                yield _Bundle(i, outgoing, volume, {j: part / volume for j, part in ends.items()})


def _add_bundles(m: ConcreteModel, instance: Instance) -> Any:
    """Add ``haul[b, k, h]``: the share of bundle b whose node is at hub k and whose other end is at h."""
    bundles, costs = list(_bundles(instance)), leg_costs(instance, instance.alpha)
    prices = {
        (b, k, h): bundle.volume * price
        for b, bundle in enumerate(bundles)
        for k in m.hubs
        if (bundle.node, k) in m.spokes
        for h in m.hubs
        if (price := costs[k, h] if bundle.outgoing else costs[h, k]) < np.inf
    }
    m.haul = Var(list(prices), domain=NonNegativeReals)

    @m.Constraint(range(len(bundles)), m.hubs)
    def near_end(m: Any, b: int, k: int) -> Any:
        share = quicksum(m.haul[b, k, h] for h in m.hubs if (b, k, h) in prices)
        return row(share == allocation(m, bundles[b].node, k))

    @m.Constraint(range(len(bundles)), m.hubs)
    def far_end(m: Any, b: int, h: int) -> Any:
        share = quicksum(m.haul[b, k, h] for k in m.hubs if (b, k, h) in prices)
        return row(share == share_at(m, bundles[b].shares, h))

    return quicksum(price * m.haul[key] for key, price in prices.items())


def _legs(instance: Instance, hubs: list[int]) -> tuple[Floats, Floats, Floats]:
    return (
        leg_costs(instance, instance.collection)[:, hubs],
        leg_costs(instance, instance.alpha)[np.ix_(hubs, hubs)],
        leg_costs(instance, instance.distribution)[hubs],
    )


def _path_costs(legs: tuple[Floats, Floats, Floats], i: int, j: int, presolve: bool) -> Floats:
    """Return a unit's cost by first and last hub. ``presolve`` bars those that the same hubs beat."""
    costs = legs[0][i, :, None] + legs[1] + legs[2][:, j]
    if not presolve:
        return costs
    alone = costs.diagonal()
    useful = (costs < np.minimum.outer(alone, alone)) & (costs <= costs.T)
    return np.asarray(np.where(useful | np.eye(len(costs), dtype=bool), costs, np.inf))


def _add_paths(m: ConcreteModel, instance: Instance, presolve: bool) -> Any:
    """Add ``path[i, j, k, h]``: the share of the flow from i to j that goes through k and then h."""
    hubs, flows = list(m.hubs), list(map(tuple, np.argwhere(instance.volumes > 0).tolist()))
    legs, prices = _legs(instance, hubs), {}
    of_flow, through = defaultdict(list), defaultdict(list)
    for i, j in flows:
        costs = _path_costs(legs, i, j, presolve)
        for first, last in np.argwhere(costs < np.inf).tolist():
            key = (i, j, hubs[first], hubs[last])
            prices[key] = instance.volumes[i, j] * costs[first, last]
            of_flow[i, j].append(key)
            for hub in set(key[2:]):
                through[i, j, hub].append(key)
    m.path = Var(list(prices), domain=NonNegativeReals)

    @m.Constraint(flows)
    def one_path(m: Any, i: int, j: int) -> Any:
        return row(quicksum(m.path[key] for key in of_flow[i, j]) == 1)

    @m.Constraint(list(through))
    def only_through_hubs(m: Any, i: int, j: int, k: int) -> Any:
        return quicksum(m.path[key] for key in through[i, j, k]) <= m.hub[k]

    return quicksum(price * m.path[key] for key, price in prices.items())
