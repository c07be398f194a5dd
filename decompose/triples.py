"""Separate subset rows on three nodes (Jepsen et al., 2008), for any set partitioning master."""

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Floats, Ints

_TRIED_FOR_A_NODE = 12


def violated_triples(visits: ArrayLike, weights: Floats, most: int, least_violation: float = 0.05) -> Ints:
    """Return up to ``most`` triples of nodes of which more than one column, by weight, visits two or more.

    ``visits[r, i]`` is 1 if column r visits node i. The most violated triples come first.
    """
    visits = np.asarray(visits, dtype=float)
    found: dict[tuple[int, ...], float] = {}
    together = (visits.T * weights) @ visits
    for i, shared in enumerate(together):
        near = np.flatnonzero((shared > 1e-6) & (shared < 1 - 1e-6))
        if len(near) < 2:
            continue
        through = np.flatnonzero(visits[:, i])
        with_i = visits[np.ix_(through, near)]
        all_three = (with_i.T * weights[through]) @ with_i
        total = shared[near, None] + shared[near] + together[np.ix_(near, near)] - 2 * all_three
        total[near == i] = total[:, near == i] = 0.0
        total = np.triu(total, 1).ravel()
        for best in np.argsort(-total)[:_TRIED_FOR_A_NODE]:
            if total[best] > 1 + least_violation:
                found[tuple(sorted((i, *near[list(divmod(best, len(near)))].tolist())))] = total[best]
    # Cuts spread over many nodes move the bound more than the same number in one spot.
    uses = np.zeros(len(together), dtype=int)
    kept: list[tuple[int, ...]] = []
    for triple in sorted(found, key=lambda triple: -found[triple]):
        if len(kept) < most and uses[list(triple)].max() < 2 + 3 * most // len(together):
            uses[list(triple)] += 1
            kept.append(triple)
    return np.array(kept, dtype=np.int64).reshape(-1, 3)
