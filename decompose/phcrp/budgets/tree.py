"""The search over branches. A branch's bound is the last trial objective that it was proven to miss."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hubroute.core import Run
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.master import CompiledModel, Master
from hubroute.decompose.phcrp.budgets import listing
from hubroute.decompose.phcrp.budgets.branches import Branch, Geometry
from hubroute.decompose.phcrp.budgets.branching import best_split
from hubroute.decompose.phcrp.budgets.cover import TOTAL, Cover, Start
from hubroute.decompose.phcrp.budgets.partition import EXHAUSTED, FOUND, PAUSED, partition
from hubroute.decompose.phcrp.budgets.pricing import Pricer
from hubroute.instances.phcrp import Instance
from hubroute.instances.phcrp.bounds import NO_ROUTES
from hubroute.models.phcrp.cover import cover_model
from hubroute.models.solvers.matrix import StoppedError

#: A trial lies at least this share of the gap above the branch's bound, and within these shares of the bound.
_STEP, _LEAST_STEP, _MOST_STEP = 0.14, 0.007, 0.15
#: A smaller margin is too dear to prove, and a larger one is better spent on a higher trial.
_LEAST_MARGIN, _AMPLE_MARGIN = 0.004, 0.05
#: The excesses at which the root is split, as shares of the objective.
_EXCESSES = 0.025, 0.06, 0.15, 0.4
#: A split that takes less than this share of the trial from the routes is not worth making.
_LEAST_SCORE = 1e-3
_ROUTES, _MOST_ROUTES, _STEPS = 50_000, 800_000, 5e7
_FIRST_ROOM, _MOST_FAILURES = 0.1, 6
_MEMORY = 7


@dataclass(frozen=True, eq=False)
class Node:
    bound: float
    branch: Branch
    start: Start | None = None
    #: The factor on the usual step to the next trial.
    stride: float = 1.0
    #: How often neither a proof nor a split was found. Each time, the listing gets more effort.
    failures: int = 0


class Prover:
    """Processes nodes on one thread."""

    def __init__(self, geometry: Geometry, run: Run, tree: Tree[Node], memory: int) -> None:
        self._geometry, self._run, self._tree = geometry, run, tree
        self._pricer = pricer = Pricer(geometry, run.budget, memory)
        self._model = CompiledModel(cover_model(geometry.instance, pricer.covered.tolist(), TOTAL))
        self._cold = Start(pricer.isolation, pricer.found.tours[:0].astype(np.int16))
        #: Up to how much room in the LP the routes have been few enough to list.
        self._room = _FIRST_ROOM

    def __call__(self, node: Node) -> list[Node]:
        with suppress(UnsolvedError):
            if (successors := self._process(node)) is not None:
                return successors
        if node.failures == _MOST_FAILURES:
            self._tree.abandon()
            return []
        return [replace(node, stride=max(0.125, min(node.stride, 1.0) / 2), failures=node.failures + 1)]

    def _process(self, node: Node) -> list[Node] | None:
        cover = self._cover(node)
        if cover.refuted:
            return self._proven(node, cover, 1.0 if self._run.best else 2.0)
        split, start = best_split(self._pricer, node.branch, cover.trial, *cover.used()), cover.start()
        splits = split.score > _LEAST_SCORE * cover.trial
        if self._geometry.instance.size <= listing.MOST_NODES and (-cover.margin < self._room or not splits):
            status, easy = self._settle(node, cover)
            if status != PAUSED:
                self._room = max(self._room, -1.2 * cover.margin)
                return (
                    [node] if status == FOUND else self._proven(node, cover, 2 * node.stride if easy else 1.0)
                )
            self._room = 0.85 * min(self._room, max(-cover.margin, self._room / 2))
        if not splits:
            return None
        children = filter(None, map(self._geometry.tightened, split.children))
        return [Node(max(node.bound, self._geometry.bound(child)), child, start) for child in children]

    @property
    def _top(self) -> float:
        return min(self._run.objective * (1 - 1e-12), self._geometry.ceiling)

    def _trial(self, node: Node) -> float:
        bound, top = max(node.bound, self._run.bound), self._top
        scale = max(bound, 0.01 * top)
        share = min(max(_STEP, 1.2 * (1 - bound / top)), 2 * _STEP)
        step = node.stride * min(max(share * (top - bound), _LEAST_STEP * scale), _MOST_STEP * scale)
        return top if bound + 1.5 * step > top else bound + step

    def new_cover(self, branch: Branch, trial: float, start: Start | None) -> Cover:
        return Cover(self._model, self._pricer, branch, trial, start or self._cold, self._run.budget)

    def _cover(self, node: Node) -> Cover:
        """Solve the node's LP at its next trial, or at a higher one that it can be proven to miss."""
        trial, top = self._trial(node), self._top
        cover = self.new_cover(node.branch, trial, node.start)
        cover.solve(_LEAST_MARGIN, _AMPLE_MARGIN if trial < top else math.inf)
        if cover.refuted or cover.margin <= _AMPLE_MARGIN or trial >= top:
            return cover
        start = cover.start()
        # Routes that are 1% longer cover about 1.3% more.
        cover.raise_trial(min(top, trial * (1 + min(0.12, (cover.margin - 0.02) / 1.6))))
        cover.solve(_LEAST_MARGIN)
        if not cover.refuted:
            cover = self.new_cover(node.branch, trial, start)
            cover.solve(_LEAST_MARGIN)
        return cover

    def _settle(self, node: Node, cover: Cover) -> tuple[int, bool]:
        """Decide the trial by listing routes. Return the outcome, and whether the list was short."""
        cover.solve(-math.inf)
        if cover.certificate is None or cover.refuted:
            return EXHAUSTED if cover.refuted else PAUSED, False
        effort, task = 4**node.failures, (self._pricer, node.branch, cover.trial)
        routes = listing.list_routes(*task, cover.certificate, min(_ROUTES * effort, _MOST_ROUTES))
        if routes is None:
            return PAUSED, False
        return partition(*task, routes, self._run, _STEPS * effort), len(routes.costs) < _ROUTES / 20

    def _proven(self, node: Node, cover: Cover, stride: float) -> list[Node]:
        if self._top <= cover.trial < self._geometry.ceiling:
            return []
        if node.failures:
            return [Node(cover.trial, node.branch, cover.start(), 1.5 * node.stride, node.failures)]
        return [Node(cover.trial, node.branch, cover.start(), stride)]


def _roots(geometry: Geometry, run: Run) -> list[Node]:
    """Split by the excess first: a long route is dear to price, and seldom pays."""
    bound, root = max(run.bound, 0.0), geometry.root()
    scale = min(run.objective, 2 * bound or geometry.ceiling)
    limits = [0.0, *(share * scale for share in _EXCESSES), geometry.ceiling]
    branches = (replace(root, least_excess=least, most_excess=most) for least, most in pairwise(limits))
    return [Node(max(bound, geometry.bound(b)), b) for b in filter(None, map(geometry.tightened, branches))]


def master(instance: Instance, run: Run) -> Master:
    """Return the master that asks whether any routes beat the best network so far."""
    geometry = Geometry(instance)
    prover = Prover(geometry, run, Tree(run, []), _MEMORY)
    cover = prover.new_cover(geometry.root(), min(run.objective, geometry.ceiling), None)
    with suppress(StoppedError, UnsolvedError):
        cover.solve(_LEAST_MARGIN)
    return cover.master


def branch_on_budgets(
    instance: Instance, run: Run, *, least_length: float = 0.0, memory: int = _MEMORY
) -> None:
    """Raise the run's bound. ``least_length`` bounds the sum of all M, and ``memory`` is the ng-routes'."""
    with run.stage("branch on budgets"):
        geometry = Geometry(instance, least_length)
        roots = [] if instance.side_rules.contradictory else _roots(geometry, run)
        tree = Tree(run, roots, ceiling=geometry.ceiling, infeasible=NO_ROUTES)

        def explore() -> None:
            tree.explore(Prover(geometry, run, tree, memory))

        with spare_workers(run, explore):
            explore()
