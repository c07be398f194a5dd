"""Solve the LP of one node, by turns of column generation and cuts."""

import math
from itertools import count
from typing import Any

from hubroute.core import Run, check
from hubroute.core.arrays import Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.column_generation import DualBound, Stabilisation, generate_columns
from hubroute.decompose.mmlrp import cuts
from hubroute.decompose.mmlrp.master import Master

#: As shares of the gap: the least violation of a cut, the least gain of a round of cuts, and the loss from
#: unfinished pricing that calls for more steps instead of cuts.
_VIOLATION, _TAILING, LOSS = 0.003, 0.03, 0.15
_MOST_ROUNDS, _QUICK_ROUNDS = 20, 3
_STABILISATION = Stabilisation(growth=3.0, exact_every=1)


class CutAndPrice:
    def __init__(self, run: Run, tree: Tree[Any], prices: Floats) -> None:
        self._run, self._tree, self._prices = run, tree, prices

    def _generate(self, master: Master, goal: float) -> DualBound:
        return generate_columns(
            master,
            master.price,
            levels=2,
            stabilisation=_STABILISATION,
            on_bound=self._tree.improve,
            enough=lambda bound: bound >= goal,
        )

    def _haul_cuts(self, master: Master, violation: float) -> list[cuts.Row]:
        found = cuts.region_cuts(master, self._prices, violation)
        by_pair = master.node.stage and len(master.node.hubs) > 2
        return found + cuts.pair_cuts(master, self._prices, violation) if by_pair else found

    def _offer(self, master: Master) -> None:
        if (solution := master.solution()) is not None and master.value < self._run.objective:
            verdict = check(self._run.instance, solution)
            if verdict.feasible:
                self._run.offer(solution)

    def _cut_quickly(self, master: Master, violation: float) -> None:
        """Most rounds of cuts on line-hauls need no new search for routes."""
        for _ in range(_QUICK_ROUNDS):
            master.solve()
            if master.box_binds.any() or not (rows := self._haul_cuts(master, violation)):
                return
            master.add(rows)

    def solve(self, master: Master, goal: float, gap: float) -> DualBound:
        """Return the best bound with the last duals, once it reaches the goal or the cuts tail off."""
        bound, before, violation = -math.inf, -math.inf, max(_VIOLATION * gap, 1e-5 * master.unit)
        for rounds in count(1):
            found = self._generate(master, goal)
            bound = max(bound, found.bound)
            if found.converged:
                self._offer(master)
            tailing = master.value < before + _TAILING * gap and master.solution() is None
            if (
                not found.converged
                or bound >= min(goal, self._tree.cutoff)
                or tailing
                or rounds == _MOST_ROUNDS
            ):
                break
            rows, before = self._haul_cuts(master, violation), master.value
            if master.node.stage and master.loss < LOSS * gap:
                rows += cuts.subset_cuts(master)
            if not rows:
                break
            master.add(rows)
            self._cut_quickly(master, violation)
        return found._replace(bound=bound)
