"""From a forbidden set of sites to an allowed one nearby, by tabu search with weights on what is violated."""

from collections.abc import Collection, Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats

_NOISE = 0.3


class Limits(NamedTuple):
    """What a set must meet, with one column for each node.

    ``rows`` @ set ≤ ``upper``; each row of ``covers`` has a 1 at a member; no two members ``conflict``.
    """

    rows: Floats
    upper: Floats
    covers: Floats
    conflict: Floats | None


def repairs(
    limits: Limits, free: list[int], sites: Collection[int], kept: Collection[int], rng: Random, flips: int
) -> Iterator[frozenset[int]]:
    """Open or close one of the ``free`` sites at a time, and yield each set that meets the limits.

    The ``kept`` sites stay as they are at first, or the repair would only undo the move that it follows.
    """
    noise = np.random.default_rng(rng.getrandbits(63))
    member, tabu_until = np.zeros(limits.rows.shape[1]), np.full(limits.rows.shape[1], np.inf)
    member[list(sites)], tabu_until[free] = 1.0, 0
    tabu_until[list(kept)] += flips // 2
    row_weights, cover_weights = np.ones(len(limits.rows)), np.ones(len(limits.covers))
    for flip in range(flips + 1):
        excess, covered, sign = limits.rows @ member - limits.upper, limits.covers @ member, 1 - 2 * member
        conflicts = np.zeros_like(member) if limits.conflict is None else limits.conflict[member > 0].sum(0)
        if (excess <= 0).all() and covered.all() and not conflicts @ member:
            yield frozenset(np.flatnonzero(member).tolist())
        row_weights += excess > 0
        cover_weights += covered == 0
        after = excess[:, None] + limits.rows * sign
        # A violation counts for something however small it is.
        harm = row_weights @ np.where(after > 0, after + 0.2, 0.0) + (1 + flip) * sign * conflicts
        if len(covered):
            lost, won = (np.where(covered == count, cover_weights, 0.0) @ limits.covers for count in (1, 0))
            harm += np.where(member > 0, lost, -won)
        harm += _NOISE * noise.random(len(harm))
        harm[tabu_until > flip] = np.inf
        if harm[site := int(harm.argmin())] < np.inf:
            member[site], tabu_until[site] = 1 - member[site], flip + 1 + rng.randint(1, 3)
