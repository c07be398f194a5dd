"""Branch-cut-and-price on hubroute's tree, warm-started by the search."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import hubroute
from hubroute import Run
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import search_then_bound
from hubroute.decompose.column_generation import Stabilisation
from hubroute.decompose.master import (
    LinearRow,
    PseudoCosts,
    StoppedError,
    UnsolvedError,
    choose_branch,
    cut_and_price,
    linear_row,
    split,
)
from two_echelon.master import TwoEchelonMaster
from two_echelon.problem import Instance
from two_echelon.search import search
from two_echelon.trucks import MOST_SATELLITES

_STABILISATION = Stabilisation(few_columns=10)
#: Two rounds of cuts must close this share of the gap.
_LEAST_GAIN = 0.05


class Node(NamedTuple):
    bound: float
    decisions: tuple[LinearRow, ...] = ()


def _candidates(master: TwoEchelonMaster, point: np.ndarray) -> Iterator[list[np.ndarray]]:
    """Yield groups of sums that are whole in every solution, those that matter most first."""
    vans, trucks = master.vans, master.trucks
    yield [trucks["open"], vans["open"], *trucks["open"], *vans["open"], trucks["count"], *trucks["count"]]
    edges = [
        vans["drive"][[i, j], [j, i]]
        for i, j in np.argwhere(np.triu(point[vans["drive"]] + point[vans["drive"]].T))
    ]
    singles = np.concatenate([trucks["visits"], trucks["together"], vans["visits"]], axis=None)
    yield [vans["count"], *vans["count"], *singles[point[singles] > 0], *edges]
    yield list(vans["drive"][point[vans["drive"]] > 0])


class BranchAndPrice:
    def __init__(self, instance: Instance, run: Run) -> None:
        self.run, self.master, self._pseudo_costs = run, TwoEchelonMaster(instance, run), PseudoCosts()
        self.tree = Tree(run, [Node(run.bound)], ceiling=instance.ceiling)

    def gap(self, bound: float) -> float:
        return min(self.tree.cutoff - bound, abs(bound))

    def process(self, node: Node) -> list[Node]:
        try:
            self.master.enter(node.decisions)
            found = cut_and_price(
                self.master,
                self.master.price,
                self.master.separate,
                levels=self.master.levels,
                stabilisation=_STABILISATION,
                on_bound=self.tree.improve,
                enough=self.tree.prunes,
                least_gain=lambda _: _LEAST_GAIN * self.gap(self.master.objective),
                patience=2,
            )
        except UnsolvedError:
            self.tree.abandon()
            return []
        if found.converged and hubroute.check(self.run.instance, solution := self.master.solution()).feasible:
            self.run.offer(solution)
        return (
            [node._replace(bound=found.bound)]
            if self.tree.prunes(found.bound)
            else self._branch(node, found.bound)
        )

    def _branch(self, node: Node, bound: float) -> list[Node]:
        point = self.master.point()
        for group in _candidates(self.master, point):
            rows = [linear_row((positions, 1)) for positions in group]
            values, keys = (
                np.array([row.activity(point) for row in rows]),
                [row.positions.tobytes() for row in rows],
            )
            settings = {"trials": 6, "pseudo_costs": self._pseudo_costs, "keys": keys}
            if (
                best := choose_branch(self.master, values, rows.__getitem__, self.gap(bound), **settings)
            ) is not None:
                return [Node(bound, (*node.decisions, side)) for side in split(rows[best], values[best])]
        self.tree.abandon(bound)
        return []


def branch_and_price(instance: Instance, run: Run) -> None:
    if len(instance.of("satellite")) > MOST_SATELLITES:
        run.notice(f"There is a bound only for up to {MOST_SATELLITES} satellites.")
        return
    with run.stage("branch-and-price"):
        solver = BranchAndPrice(instance, run)
        solver.tree.explore(solver.process)


def auto(instance: Instance, run: Run) -> None:
    search_then_bound(instance, run, search, branch_and_price, first_seconds=instance.size**2 / 600)


def root_master(instance: Instance, run: Run) -> TwoEchelonMaster:
    """For ``hubroute export --formulation master``."""
    master = TwoEchelonMaster(instance, run)
    with suppress(StoppedError, UnsolvedError):
        cut_and_price(master, master.price, master.separate, levels=master.levels, most_rounds=10)
    return master
