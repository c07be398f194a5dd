"""The Benders master LP for multiple allocation: the hubs, and the cost of each block of origins."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.hlp import Instance
from hubroute.instances.hlp.costs import hub_count
from hubroute.models.solvers.lp import LinearProgram

# A cut goes once it has had no dual in so many solves.
_MOST_IDLE = 6


class Optimum(NamedTuple):
    """``bound`` and ``reduced_costs`` are computed from the duals, so they hold whatever the LP's errors."""

    bound: float
    reduced_costs: Floats
    share: Floats
    block_costs: Floats


class Master:
    """Every row reads: the cost of its block, if it has one, + coefficients · hubs ≥ least."""

    def __init__(self, instance: Instance, hubs: Ints, blocks: int, unit: float) -> None:
        self._costs, self._blocks, self._unit = instance.hub_costs[hubs] / unit, blocks, unit
        self._program = LinearProgram()
        self._program.add_columns(self._costs, [((), ())] * len(hubs), 0.0, 1.0)
        self._program.add_columns(1.0, [((), ())] * blocks)
        self._rows, self._least = np.zeros((0, len(hubs))), np.zeros(0)
        self._block, self._idle = np.zeros((2, 0), dtype=np.int64)
        count = hub_count(instance)
        self.require(np.ones(len(hubs)), count.least)
        self.require(-np.ones(len(hubs)), -count.most)
        for row in instance.side_rules.rows if instance.has_rules else ():
            coefficients = np.array([row.open.get(hub, 0.0) for hub in hubs.tolist()])
            for sign, least in ((1, row.lower), (-1, -row.upper)):
                if least > -np.inf:
                    self.require(sign * coefficients, least - 0.9e-9 * max(1.0, abs(least)))

    def _add(self, rows: Floats, least: Floats, block: Ints) -> None:
        costs = block[:, None] == np.arange(self._blocks)
        self._program.add_rows(least, np.inf, csr_array(np.hstack([rows, costs])))
        self._rows, self._least = np.vstack([self._rows, rows]), np.append(self._least, least)
        self._block, self._idle = np.append(self._block, block), np.append(self._idle, np.zeros_like(block))

    def require(self, coefficients: Floats, least: float) -> None:
        scale = np.abs(coefficients).max() or 1.0
        self._add(coefficients[None] / scale, np.array([least / scale]), np.array([-1]))

    def add_cuts(self, prices: Floats, rebates: Floats, wanted: Bools) -> None:
        """Add the ``wanted`` blocks' cuts, and drop those that have long been idle."""
        stale = (self._idle > _MOST_IDLE) & (self._block >= 0)
        self._program.delete_rows(np.flatnonzero(stale))
        self._rows, self._least = self._rows[~stale], self._least[~stale]
        self._block, self._idle = self._block[~stale], self._idle[~stale]
        self._add(rebates[wanted] / self._unit, prices[wanted] / self._unit, np.flatnonzero(wanted))

    def solve(self, opened: Bools, allowed: Bools, budget: Budget) -> Optimum | str:
        """Return the optimum, or else the LP's status."""
        hubs = len(opened)
        self._program.set_column_bounds(np.arange(hubs), opened, allowed)
        if (status := self._program.solve(budget)) != "optimal":
            return status
        duals, values, cuts = np.maximum(self._program.duals, 0.0), self._program.values, self._block >= 0
        self._idle = np.where(duals > 0, 0, self._idle + 1)
        # A block's cost is at least any mixture of its cuts, and at least 0.
        duals[cuts] /= np.maximum(1.0, np.bincount(self._block[cuts], duals[cuts]))[self._block[cuts]]
        reduced = self._costs - duals @ self._rows
        bound = duals @ self._least + reduced[np.where(reduced < 0, allowed, opened)].sum()
        share = values[:hubs].clip(opened, allowed)
        return Optimum(float(bound) * self._unit, reduced * self._unit, share, values[hubs:] * self._unit)
