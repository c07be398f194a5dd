"""Three ways to split a branch. Each is scored by the length that it takes from the LP's routes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.phcrp.budgets.branches import Branch
from hubroute.decompose.phcrp.budgets.pricing import Pricer, Tours

_THRESHOLDS = np.linspace(0.1, 0.9, 9)
# Sharing out a region's hubs makes more children than the other splits, and gains less than its score.
_REGION_WEIGHT = 0.2


class Split(NamedTuple):
    score: float
    children: list[Branch]


class _Routes(NamedTuple):
    """The LP's routes: their shares and hubs, and trial / 2 − M."""

    shares: Floats
    hubs: Ints
    room: Floats


def _on_witness(pricer: Pricer, branch: Branch, routes: _Routes) -> Split:
    """Either some route has slack + distance to a node within a limit, or none has.

    Such a route is long and near the node, so all routes far from the node must be short.
    """
    apart, slack = pricer.geometry.apart, np.maximum(routes.room - branch.least_excess, 0.0)
    least, most = apart[:, routes.hubs] - slack, apart[:, routes.hubs] + slack
    limits = np.outer(most.min(axis=1), 1 - _THRESHOLDS) + np.outer(least.max(axis=1), _THRESHOLDS)
    if_some = np.maximum(least[:, None] - limits[:, :, None], 0.0) @ routes.shares
    if_none = np.maximum(limits[:, :, None] - most[:, None], 0.0) @ routes.shares
    scores = np.sqrt(if_some * if_none)
    node, step = np.unravel_index(np.argmax(scores), scores.shape)
    limit = float(limits[node, step])
    some = replace(branch, witnesses=(*branch.witnesses, (int(node), limit)))
    return Split(
        scores[node, step], [some, replace(branch, slack=np.maximum(branch.slack, limit - apart[node]))]
    )


def _on_excess(branch: Branch, routes: _Routes) -> Split:
    limit = branch.least_excess + max(0.0, -routes.room.min() - branch.least_excess) / 3
    if_less = np.maximum(-routes.room - limit, 0.0) @ routes.shares
    if_more = (
        np.maximum(branch.slack[routes.hubs] + limit - routes.room, 0.0) * (routes.room >= 0)
    ) @ routes.shares
    children = [replace(branch, most_excess=limit), replace(branch, least_excess=limit)]
    return Split(float(np.sqrt(if_less * if_more)), children)


def _on_regions(pricer: Pricer, branch: Branch, routes: _Routes, tours: Tours) -> Iterator[Split]:
    """Halve a region whose routes use more hubs than it holds, and share its hubs out in every way."""
    geometry, vehicles = pricer.geometry, pricer.instance.vehicles_per_hub
    distance = np.minimum(geometry.distance, geometry.ceiling)
    first, last = tours[:, 1], tours[np.arange(len(tours)), np.argmin(tours, axis=1) - 1]
    spokes = (distance[:, first] + distance[last].T) / 2 + branch.slack[:, None]
    # By [hub, route]: how much longer the route would be from there.
    detours = np.maximum(spokes - spokes[routes.hubs, np.arange(len(tours))], 0.0)
    used = np.bincount(routes.hubs, routes.shares, len(distance))
    for region, count in enumerate(branch.counts):
        members, own = branch.region == region, branch.region[routes.hubs] == region
        if not count or len(hubs := np.flatnonzero(members & (used > 0))) <= count:
            continue
        options, left = detours[np.ix_(members, own)], np.full(own.sum(), np.inf)
        for _ in range(count):
            left = np.minimum(left, options[np.argmin(np.minimum(options, left) @ routes.shares[own])])
        spread = np.outer(used[hubs], used[hubs]) ** 0.25 * (distance[np.ix_(hubs, hubs)] + 1e-300)
        np.fill_diagonal(spread, -1.0)
        one, other = hubs[list(np.unravel_index(np.argmax(spread), spread.shape))]
        moved = members & (distance[other] < distance[one])
        moved[one], moved[other] = False, True
        regions = np.where(moved, len(branch.counts), branch.region)
        before, after = branch.counts[:region], branch.counts[region + 1 :]
        children = [
            replace(branch, region=regions, counts=(*before, count - share, *after, share))
            for share in range(count + 1)
        ]
        yield Split(_REGION_WEIGHT * (1 - 0.8 / vehicles) * float(left @ routes.shares[own]), children)


def best_split(pricer: Pricer, branch: Branch, trial: float, tours: Tours, shares: Floats) -> Split:
    """Return the best split against the LP's solution. Its children together hold all of the branch."""
    if not len(tours):
        return Split(0.0, [branch])
    routes = _Routes(shares, tours[:, 0].astype(np.int64), trial / 2 - pricer.lengths(tours))
    splits = [_on_witness(pricer, branch, routes), _on_excess(branch, routes)]
    return max([*splits, *_on_regions(pricer, branch, routes, tours)], key=lambda split: split.score)
