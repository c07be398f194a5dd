"""The rows of the master: side rules, cuts that price the line-hauls, and subset-row cuts."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.mmlrp.master import Master, Row
from hubroute.instances.mmlrp import Instance

_WIDE = 200.0
_MOST_SUBSETS, _SUBSETS_PER_CITY, _LEAST_VIOLATION = 30, 3, 0.1
_MOST_PAIR_CUTS = 60


def new_row(
    hubs: Ints,
    size: int,
    lower: float = -np.inf,
    upper: float = np.inf,
    *,
    stops: Floats | None = None,
    routes: Floats | None = None,
    hauls: Floats | None = None,
    subset: Bools | None = None,
    is_cut: bool = False,
) -> Row:
    """``stops`` is by hub and city, and may count the hubs, each of which is in its own region."""
    count = len(hubs)
    stops = np.zeros((count, size)) if stops is None else stops.astype(float)
    constant = float(stops[np.arange(count), hubs].sum())
    stops[:, hubs] = 0.0
    return Row(
        lower - constant,
        upper - constant,
        stops,
        np.zeros(count) if routes is None else routes.astype(float),
        np.zeros(count * (count - 1)) if hauls is None else hauls.astype(float),
        np.zeros(size, dtype=bool) if subset is None else subset,
        _WIDE if hauls is None else 2.0,
        is_cut,
    )


def side_rule_rows(instance: Instance, hubs: Ints) -> Iterator[Row]:
    """Yield the side rules that name a city at one of these hubs. The choice of hubs settles the others."""
    slots = {hub: slot for slot, hub in enumerate(hubs.tolist())}
    for rule in instance.side_rules.rows if instance.has_rules else ():
        stops = np.zeros((len(hubs), instance.size))
        for (city, hub), times in [*rule.assign.items(), *(((k, k), c) for k, c in rule.open.items())]:
            if hub in slots:
                stops[slots[hub], city] += times
        if not rule.on_sites_only:
            scale = float(np.abs(stops).max()) or 1.0
            lower, upper = (
                rule.lower - 1e-9 * max(1.0, abs(rule.lower)),
                rule.upper + 1e-9 * max(1.0, abs(rule.upper)),
            )
            yield new_row(hubs, instance.size, lower / scale, upper / scale, stops=stops / scale)


def haul_cut(hubs: Ints, hauls: Bools, stops: Floats, constant: float = 0.0) -> Row:
    """Return the cut by which some line-hauls cost at least ``stops`` · allocation + ``constant``."""
    return new_row(hubs, stops.shape[1], constant, stops=-stops, hauls=hauls.astype(float), is_cut=True)


def region_cuts(master: Master, prices: Floats, violation: float) -> list[Row]:
    """What leaves a region, or enters it, is at least Σ volume(i, j) × (x_i − x_j) over any pairs."""
    shares, hubs, cuts = master.allocation(), master.node.hubs, []
    paid = master.values[: len(master.pairs[0])]
    # With two hubs, what leaves one region enters the other.
    for slot in range(len(hubs) if len(hubs) > 2 else len(hubs) - 1):
        rank = np.argsort(np.lexsort((master.node.leaning[slot], shares[slot].round(6))))
        for ends, flows in zip(master.pairs, (prices, prices.T), strict=True):
            crossing = flows * (rank[:, None] > rank) / master.unit
            stops = np.zeros_like(shares)
            stops[slot] = crossing.sum(axis=1) - crossing.sum(axis=0)
            if stops[slot] @ shares[slot] > paid[ends == slot].sum() + violation / master.unit:
                cuts.append(haul_cut(hubs, ends == slot, stops))
    return cuts


def pair_cuts(master: Master, prices: Floats, violation: float) -> list[Row]:
    """The line-haul from k to m carries at least Σ volume(i, j) × (x_ik + x_jm − 1) over any pairs."""
    shares, cuts = master.allocation(), list[Row]()
    for pair, (tail, head) in enumerate(zip(*master.pairs, strict=True)):
        carried = prices * (shares[tail, :, None] + shares[head] > 1 + 1e-6) / master.unit
        stops = np.zeros_like(shares)
        stops[tail], stops[head] = carried.sum(axis=1), carried.sum(axis=0)
        if (stops * shares).sum() - carried.sum() > master.values[pair] + violation / master.unit:
            hauls = np.arange(len(master.pairs[0])) == pair
            cuts.append(haul_cut(master.node.hubs, hauls, stops, -float(carried.sum())))
    return cuts[:_MOST_PAIR_CUTS]


def _violated_triples(visits: Bools, values: Floats) -> Iterator[list[int]]:
    fractional = values < 1 - 1e-6
    cities = np.flatnonzero(visits[fractional].any(axis=0))
    visits, values = visits[fractional][:, cities], values[fractional]
    weighted, members = visits * values[:, None], visits.astype(float)
    together, found = weighted.T @ members, []
    for a in range(len(cities)):
        rest = slice(a + 1, None)
        all_three = (weighted[:, rest] * members[:, a, None]).T @ members[:, rest]
        twice = np.triu(together[a, rest, None] + together[a, rest] + together[rest, rest] - 2 * all_three, 1)
        found += [
            (twice[b, c], a, a + 1 + b, a + 1 + c)
            for b, c in np.argwhere(twice > 1 + _LEAST_VIOLATION).tolist()
        ]
    uses = np.zeros(len(cities), dtype=np.int64)
    for _, *triple in sorted(found, reverse=True):
        if uses[triple].max() < _SUBSETS_PER_CITY:
            uses[triple] += 1
            yield cities[triple].tolist()


def subset_cuts(master: Master) -> list[Row]:
    """At most one route stops at two of any three cities."""
    (visits, _, values), hubs = master.used(), master.node.hubs
    size = visits.shape[1]
    return [
        new_row(hubs, size, upper=1.0, subset=np.isin(np.arange(size), triple), is_cut=True)
        for triple in islice(_violated_triples(visits, values), _MOST_SUBSETS)
    ]
