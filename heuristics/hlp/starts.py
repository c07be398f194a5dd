"""Constructions for ``hlp``."""

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import (
    candidates,
    cost_ceiling,
    hub_count,
    load_limits,
    opening_costs,
    required,
    spoke_costs,
)

# Each step looks at so many allocations at most, and after so many steps the rest open at once.
_MOST_CELLS, _MOST_STEPS = 500_000, 100


def greedy_hubs(instance: Instance) -> Ints:
    """Open the hub that saves most on spokes, again and again, while that pays or more hubs are needed."""
    spokes = np.minimum(np.add(*spoke_costs(instance)), cost_ceiling(instance))
    spokes, opening = (
        spokes + instance.cost_terms.assign if instance.costs else spokes,
        opening_costs(instance),
    )
    count, limits, is_open = hub_count(instance), load_limits(instance), required(instance).copy()
    paid = spokes[:, is_open].min(axis=1, initial=spokes.max())
    for step in range(_MOST_STEPS):
        others = np.flatnonzero(candidates(instance) & ~is_open)
        if is_open.sum() >= count.most or not len(others):
            break
        stride = -(-len(others) * instance.size // _MOST_CELLS)
        others = others[step % stride :: stride]
        change = opening[others] - np.maximum(paid[:, None] - spokes[:, others], 0.0).sum(axis=0)
        if (
            change.min() >= 0
            and is_open.sum() >= count.least
            and limits[is_open].sum() >= instance.sent.sum()
        ):
            break
        is_open[best := others[change.argmin()]] = True
        np.minimum(paid, spokes[:, best], out=paid)
    else:
        others = np.flatnonzero(candidates(instance) & ~is_open)
        change = opening[others] - paid[others]
        more = np.clip((change < 0).sum(), count.least - is_open.sum(), count.most - is_open.sum())
        is_open[others[np.argsort(change, kind="stable")[: max(0, more)]]] = True
    return np.flatnonzero(is_open)
