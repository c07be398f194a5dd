"""The LP of a small subproblem, for exact multipliers where capacities or rules make the ascent crawl."""

from typing import NamedTuple

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.hlp.subproblem import Subproblem
from hubroute.decompose.master import Master
from hubroute.models.hlp.masters import allocation_master

# A node may go without a hub at so many times the dearest allocation.
_UNSERVED = 1e3


class LinearOptimum(NamedTuple):
    multipliers: Floats
    #: By [node, hub].
    shares: Floats


def _extra_costs(costs: Floats) -> tuple[Floats, Floats]:
    """Split costs into each node's least, and the rest."""
    cheapest = costs.min(axis=1)
    return cheapest, costs - cheapest[:, None]


class AllocationProgram:
    """The LP of one subproblem. With other costs and bounds it serves all that descend from it."""

    def __init__(self, sub: Subproblem, budget: Budget) -> None:
        self._nodes, self._hubs, extra = sub.nodes, sub.hubs, _extra_costs(sub.relaxation.costs)[1]
        finite = extra[np.isfinite(extra)]
        model = allocation_master(
            sub.relaxation._replace(costs=extra), _UNSERVED * float(finite.max() or 1.0)
        )
        self._master = master = Master(model, budget, unit=(finite.mean() or 1.0) / 10)
        self._cells = master.compiled.positions(model.allocate, extra.shape)
        self._one_hub, self._rules, self._hub_count = map(
            master.compiled.rows, (model.one_hub, model.rule, model.hub_count)
        )

    def optimum(self, sub: Subproblem) -> LinearOptimum | None:
        """Solve the relaxation with fractional knapsacks. The bound is computed anew from the multipliers."""
        master, relaxation, (cheapest, extra) = (
            self._master,
            sub.relaxation,
            _extra_costs(sub.relaxation.costs),
        )
        rows, allowed = np.searchsorted(self._nodes, sub.nodes), np.isfinite(extra)
        cells = self._cells[np.ix_(rows, np.searchsorted(self._hubs, sub.hubs))][allowed]
        settled, costs = sub.hub_of[self._nodes, None] == self._hubs, master.costs.copy()
        costs[cells] = extra[allowed]
        master.set_costs(costs)
        master.set_bounds(self._cells, settled, settled | np.isin(self._cells, cells))
        opened = np.count_nonzero(sub.hub_of[self._nodes] == self._nodes)
        master.set_sides(self._hub_count, relaxation.least + opened, relaxation.most + opened)
        try:
            if not master.solve():
                return None
        except UnsolvedError:
            return None
        shares = np.zeros(extra.shape)
        shares[allowed] = master.values[cells].clip(0.0, 1.0)
        prices = np.minimum(-master.duals[self._rules], relaxation.rules.penalty)
        return LinearOptimum(np.append(master.duals[self._one_hub[rows]] + cheapest, prices), shares)
