"""Cut and branch at each node: on the fleet, the number of hubs, single vehicles, and then on any count."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.hndp.layers.branching import Count, split
from hubroute.decompose.hndp.layers.leaves import settle
from hubroute.decompose.hndp.layers.node import Node, by_fleet, by_vehicle
from hubroute.decompose.hndp.layers.program import Point
from hubroute.decompose.hndp.layers.relaxation import Relaxation, SharedData
from hubroute.decompose.hndp.offering import cost_ceiling, cost_floor
from hubroute.decompose.master import LinearRow, Master, cut_and_price
from hubroute.decompose.master.branching import WHOLE
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import layers_by_type
from hubroute.models.solvers.matrix import StoppedError

# With more vehicles, one more or less changes little, and they stay pooled until the LP is whole-numbered.
_FEW_VEHICLES = 6
# A pool is split when its routes use this share of their time on average.
_LONG = 0.75
_MOST_LINKS = 120_000
_KEPT_LINKS = 150_000
_ROUNDS, _FIRST_ROUNDS = 3, 8
# A node waits once it is this share of the gap ahead of the next.
_AHEAD = 0.03
_MOST_OPEN_NODES = 100_000


def _fractionality(values: Floats) -> Floats:
    distance: Floats = np.abs(values - np.round(values))
    return distance


class Worker:
    """Processes nodes on one thread."""

    def __init__(self, shared: SharedData, run: Run, tree: Tree[Node]) -> None:
        self._shared, self._run, self._tree, self._router = shared, run, tree, Router(shared.instance)
        kept = lru_cache(min(200, 2 + _KEPT_LINKS // shared.instance.size**2))
        self._relaxation = kept(lambda layers: Relaxation(shared, layers, run.budget))

    def __call__(self, node: Node) -> list[Node]:
        try:
            relaxation = self._relaxation(node.layers)
            if node.parent:
                parent, owners = self._relaxation(node.parent[0]).program, node.parent[1]
                node.rows, node.parent = relaxation.program.inherit(node.rows, parent, owners), None
            return self._branch(node, relaxation) if self._cut(node, relaxation) else [node]
        except UnsolvedError:
            self._run.notice("A branch was too large or hard for its LP, so the bound may be a weaker one.")
            self._tree.abandon()
            return []

    def _gap(self, bound: float) -> float:
        """Return the rise that would prune a node, or a typical cost while the incumbent is far off."""
        return max(0.0, min(self._tree.cutoff - bound, max(abs(bound), 100 * self._shared.unit)))

    def _cut(self, node: Node, relaxation: Relaxation) -> bool:
        """Raise the node's bound by some rounds of cuts. Return whether it is time to branch."""
        tree, before, gap = self._tree, node.bound, self._gap(node.bound)

        def waits(bound: float) -> bool:
            return tree.prunes(bound := max(bound, before)) or bound > tree.next_bound + _AHEAD * gap

        def separate(stalled: bool) -> list[LinearRow]:
            point = relaxation.point()
            # A whole-numbered point is taken for a network, so it must break no cut.
            return [] if stalled and _fractionality(point.drive).max() > WHOLE else relaxation.violated(point)

        rounds = _FIRST_ROUNDS if node.basis is None else _ROUNDS
        relaxation.load(node)
        found = cut_and_price(
            relaxation.master, None, separate, on_bound=tree.improve, enough=waits, most_rounds=rounds
        )
        node.bound = max(before, found.bound)
        if node.origin:
            (choice, up), node.origin = node.origin, None
            self._shared.pseudo_costs.record(choice.key, choice.value, up, min(node.bound - before, gap))
        if not tree.prunes(node.bound):
            relaxation.save(node)
        return not waits(node.bound)

    def _split_pool(self, node: Node, point: Point, r: int) -> list[Node]:
        """Seed a vehicle at one of the pool's calls, far from the nodes that tell other vehicles apart."""
        trips, calls = self._shared.trips, point.calls[r]
        if len(node.layers) * trips.size > _MOST_LINKS:
            raise UnsolvedError
        seeds = [d.total.nodes[0] for d in node.decisions if d.total.kind == "calls" and d.lower >= 1]
        remote = trips[seeds].min(axis=0) if seeds else trips.mean(axis=0)
        merit = (remote + 1e-9) * np.minimum(calls, 1.0) * (calls > min(0.5, calls.max() / 2))
        return by_vehicle(node, r, int(np.argmax(merit)))

    def _branch(self, node: Node, relaxation: Relaxation) -> list[Node]:
        point = relaxation.point()
        pools = [r for r, layer in enumerate(node.layers) if layer.most > 1]
        if point.routes.sum() < _FEW_VEHICLES + WHOLE:
            if not node.fleet_is_fixed:
                return by_fleet(node, point.routes)
            if _fractionality(point.used.sum()) > 0.05:
                hubs = Count("used", (), self._shared.regions[-1])
                return [node.deciding(decision) for decision in split(hubs, point.used.sum())]
            for r in pools:
                if point.length[r] > _LONG * point.routes[r]:
                    return self._split_pool(node, point, r)
        if choice := relaxation.choose_count(self._gap(node.bound)):
            branches = split(choice.total, choice.value)
            return [node.deciding(own, origin=(choice, up)) for up, own in enumerate(branches)]
        if _fractionality(point.hub).max() > WHOLE:
            hub = int(np.argmax(_fractionality(point.hub)))
            return [node.deciding(own) for own in split(Count("hub", (), (hub,)), point.hub[hub])]
        if _fractionality(point.drive).max() > WHOLE:
            r, i, j = map(int, np.unravel_index(np.argmax(_fractionality(point.drive)), point.drive.shape))
            return [node.deciding(own) for own in split(Count("drive", (r,), (i, j)), point.drive[r, i, j])]
        if not node.fleet_is_fixed:
            return by_fleet(node, point.routes)
        if pools:
            return self._split_pool(node, point, pools[0])
        return settle(self._run, self._router, node, point, relaxation.program.symmetric)


def new_tree(instance: Instance, run: Run) -> Tree[Node]:
    root = Node(cost_floor(instance), layers_by_type(instance))
    return Tree(run, [root], ceiling=cost_ceiling(instance), statistic="tree_nodes")


def root_master(instance: Instance, run: Run) -> Master:
    relaxation = Relaxation(SharedData(instance), layers_by_type(instance), run.budget)
    with suppress(StoppedError, UnsolvedError):
        cut_and_price(
            relaxation.master,
            None,
            lambda _: relaxation.violated(relaxation.point()),
            on_bound=run.raise_bound,
        )
    return relaxation.master


def branch_on_layers(instance: Instance, run: Run) -> None:
    tree, shared = new_tree(instance, run), SharedData(instance)

    def explore() -> None:
        tree.explore(Worker(shared, run, tree), until=lambda: tree.open_nodes > _MOST_OPEN_NODES)

    with run.stage("branch-and-cut on layers") as stage, spare_workers(run, explore):
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        explore()
