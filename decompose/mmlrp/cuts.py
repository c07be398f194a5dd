"""The cuts of the master: Benders cuts that price the line-hauls, and subset rows."""

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.master import Row
from hubroute.decompose.mmlrp.master import RouteMaster, SharedRoute
from hubroute.decompose.triples import violated_triples

_MOST_SUBSETS, _LEAST_VIOLATION = 30, 0.1
_MOST_PAIR_CUTS = 60


def region_cuts(master: RouteMaster, prices: Floats, violation: float) -> list[Row]:
    """What leaves a region, or enters it, is at least Σ volume(i, j) × (x_i − x_j) over any pairs."""
    shares, hubs, cuts = master.allocation(), master.node.hubs, list[Row]()
    paid = master.values[master.hauls]
    # With two hubs, what leaves one region enters the other.
    for slot in range(len(hubs) if len(hubs) > 2 else len(hubs) - 1):
        rank = np.argsort(np.lexsort((master.node.leaning[slot], shares[slot].round(6))))
        for ends, flows in zip(master.pairs, (prices, prices.T), strict=True):
            crossing = flows * (rank[:, None] > rank) / master.unit
            stops = np.zeros_like(shares)
            stops[slot] = crossing.sum(axis=1) - crossing.sum(axis=0)
            if stops[slot] @ shares[slot] > paid[ends == slot].sum() + violation / master.unit:
                cuts.append(master.haul_cut(master.hauls[ends == slot], stops))
    return cuts


def pair_cuts(master: RouteMaster, prices: Floats, violation: float) -> list[Row]:
    """The line-haul from k to m carries at least Σ volume(i, j) × (x_ik + x_jm − 1) over any pairs."""
    shares, cuts = master.allocation(), list[Row]()
    for haul, tail, head in zip(master.hauls, *master.pairs, strict=True):
        carried = prices * (shares[tail, :, None] + shares[head] > 1 + 1e-6) / master.unit
        stops = np.zeros_like(shares)
        stops[tail], stops[head] = carried.sum(axis=1), carried.sum(axis=0)
        if (stops * shares).sum() - carried.sum() > master.values[haul] + violation / master.unit:
            cuts.append(master.haul_cut(haul, stops, -float(carried.sum())))
    return cuts[:_MOST_PAIR_CUTS]


def subset_cuts(master: RouteMaster) -> list[Row]:
    """At most one route stops at two of any three cities."""
    visits, values = master.used()
    triples = violated_triples(visits, values, _MOST_SUBSETS, _LEAST_VIOLATION)
    return [SharedRoute(cities=np.isin(np.arange(visits.shape[1]), triple), upper=1.0) for triple in triples]
