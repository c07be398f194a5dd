"""The LP of a small subproblem, for exact multipliers where capacities or rules make the ascent crawl."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.hlp.relaxation import Relaxation
from hubroute.models.solvers.lp import LinearProgram

# A node may go without a hub at so many times the dearest allocation, so the LP always has duals.
_UNSERVED = 1e3


class LinearOptimum(NamedTuple):
    multipliers: Floats
    #: By [node, hub].
    shares: Floats


def linear_optimum(relaxation: Relaxation, budget: Budget) -> LinearOptimum | None:
    """Solve the relaxation with fractional knapsacks. The bound is computed anew from the multipliers."""
    costs, own, sent, rules = relaxation.costs, relaxation.own, relaxation.sent, relaxation.rules
    (nodes, hubs), (node, hub) = costs.shape, np.nonzero(np.isfinite(costs))
    cells, column = np.arange(len(node)), np.zeros(costs.shape, dtype=np.int64)
    column[node, hub] = cells
    cheapest = costs.min(axis=1)
    extra = costs[node, hub] - cheapest[node]
    unit, volume = (extra.mean() or 1.0) / 10, sent.mean() or 1.0
    undecided, is_own = np.flatnonzero(own >= 0), own[hub] == node
    opening, room = column[own, np.arange(hubs)], np.minimum(relaxation.room, 2 * sent.sum()) / volume
    linked, relaxed = np.flatnonzero((own[hub] >= 0) & ~is_own), nodes + len(rules.upper)
    count, links = relaxed + hubs, relaxed + hubs + 1 + np.arange(len(linked))
    # The rows, by (row, column, value): one hub a node, the rules, capacities, the count, and only to hubs.
    entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (node, cells, 1.0),
        (nodes + rules.row, column[rules.node, rules.hub], rules.coefficient),
        (relaxed + hub, cells, np.where(is_own, -room[hub], sent[node] / volume)),
        (count, opening[undecided], 1.0),
        (links, linked, 1.0),
        (links, opening[hub[linked]], -1.0),
        (
            np.arange(relaxed),
            len(cells) + np.arange(relaxed),
            np.where(np.arange(relaxed) < nodes, 1.0, -1.0),
        ),
    ]
    rows, columns, values = map(
        np.concatenate, zip(*(np.broadcast_arrays(*part) for part in entries), strict=True)
    )
    upper = np.concatenate(
        [np.ones(nodes), rules.upper, np.where(own < 0, room, 0.0), [relaxation.most], 0 * links]
    )
    lower = np.full(len(upper), -np.inf)
    lower[:nodes], lower[count] = 1.0, relaxation.least
    program, objective = LinearProgram(), np.append(extra, np.full(relaxed, _UNSERVED * (extra.max() or 1.0)))
    program.add_columns(objective / unit, csr_array((len(objective), 1)))
    program.add_rows(lower, upper, csr_array((values, (rows, columns)), shape=(len(upper), len(objective))))
    if program.solve(budget) != "optimal":
        return None
    duals, shares = program.duals * unit, np.zeros(costs.shape)
    shares[node, hub] = program.values[: len(cells)].clip(0.0, 1.0)
    return LinearOptimum(np.append(duals[:nodes] + cheapest, np.maximum(-duals[nodes:relaxed], 0.0)), shares)
