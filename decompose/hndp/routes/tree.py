"""Branch-and-cut over all services of a small instance, with no flow variables.

The LP chooses services under partition and cut-set rows. It takes an undecided hub to be open and free,
and the tree decides on that hub once the LP relies on it. A whole-numbered choice then goes to the router.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.hndp.offering import cost_ceiling, offer_network
from hubroute.decompose.hndp.routes.columns import Columns, Count, Row, Traffic, columns_of, members
from hubroute.decompose.hndp.routes.hub_sets import HubSets
from hubroute.decompose.hndp.routes.master import Master
from hubroute.decompose.hndp.routes.separation import Separator
from hubroute.decompose.restricted_master import UnsolvedError
from hubroute.heuristics.hndp.router import Router
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.cycles import Cycles
from hubroute.instances.hndp.design import Service

#: The separation looks at every subset of the nodes.
MOST_NODES = 15
_WHOLE = 1e-3
_CUT_ROUNDS = 30
_WARM_COLUMNS = 60
_MOST_OPEN_BYTES = 500_000_000


@dataclass(frozen=True)
class _Node:
    """Solutions that obey the ``decisions``, and need the hubs ``opened`` but none outside ``allowed``."""

    bound: float
    opened: int
    allowed: int
    decisions: tuple[Count, ...]
    cuts: tuple[Row, ...]
    #: One bit for each column that may still be part of a better solution.
    alive: Any
    warm: Any

    def deciding(self, *decisions: Count) -> "_Node":
        return replace(self, decisions=self.decisions + decisions)


class _Worker:
    def __init__(self, run: Run, tree: Tree[_Node], columns: Columns, hub_sets: HubSets) -> None:
        self._instance: Instance = run.instance
        self._run, self._tree, self._columns, self._hub_sets = run, tree, columns, hub_sets
        self._traffic, self._router = Traffic(self._instance), Router(self._instance)
        self._separator = Separator(self._instance, columns, self._traffic)

    def __call__(self, node: _Node) -> list[_Node]:
        try:
            return self._children(node)
        except UnsolvedError:
            self._run.notice("An LP of the branch-and-cut could not be solved, so the bound is a weaker one.")
            self._tree.abandon()
            return []

    def _relax(self, node: _Node) -> tuple[_Node, Columns, Floats] | None:
        """Solve a node's LP with cuts. Return the node with what was learnt, and the LP's solution."""
        columns = self._columns.part(np.flatnonzero(np.unpackbits(node.alive)))
        paid, cheapest = float(self._hub_sets.cost[node.opened]), columns.cost.min(initial=math.inf)
        # Well inside the run's tolerance, so that a proof's bound is its cost.
        enough = min(self._run.objective - self._run.tolerance / 100, cost_ceiling(self._instance)) - paid
        if enough <= 0:
            return None
        most_routes = min(self._instance.fleet.available.sum(), enough / cheapest if cheapest else math.inf)
        master = Master(columns, node.allowed, self._traffic, enough, most_routes, self._run.budget)
        master.enter(np.flatnonzero(np.isin(columns.number, node.warm)))
        rows: list[Row] = [*node.decisions, *node.cuts]
        for _ in range(_CUT_ROUNDS):
            master.add_rows(rows)
            if not master.solve():
                return None
            self._tree.improve(paid + master.bound)
            used, counts = master.solution()
            if master.full or not (rows := self._separator.violated(used, counts, node.allowed)):
                break
        room, first_cut, reduced = enough - master.bound, len(node.decisions), master.reduced_costs
        alive = np.zeros(len(self._columns.cost), dtype=bool)
        alive[columns.number[reduced < room]] = True
        affordable = (
            k for k in members(node.allowed) if self._hub_sets.cost[node.opened | 1 << k] - paid < room
        )
        learnt = replace(
            node,
            bound=max(node.bound, paid + master.bound),
            allowed=sum(1 << k for k in affordable),
            cuts=tuple(itertools.compress(master.rows[first_cut:], master.duals[first_cut:] > 0)),
            alive=np.packbits(alive),
            warm=columns.number[np.argsort(reduced, kind="stable")[:_WARM_COLUMNS]],
        )
        return learnt, used, counts

    def _children(self, node: _Node) -> list[_Node]:
        if not (relaxed := self._relax(node)):
            return []
        learnt, used, counts = relaxed
        if learnt.allowed != node.allowed:
            return [learnt]
        whole = np.abs(counts - np.round(counts)).max(initial=0.0) < _WHOLE
        if node.allowed != node.opened and self._separator.violated(used, counts, node.opened):
            return self._by_hub(learnt, used, counts)
        if not whole:
            return self._by_count(learnt, used, counts)
        used, counts = used.part(np.flatnonzero(counts > 0.5)), np.round(counts[counts > 0.5])
        services = [used.service(c) for c, count in enumerate(counts) for _ in range(int(count))]
        if self._offer(services, node.opened):
            return self._all_but(learnt, used, counts)[:-1]
        if node.allowed != node.opened and self._offer(services, node.allowed):
            return self._by_hub(learnt, used, counts)
        return self._all_but(learnt, used, counts)

    def _offer(self, services: list[Service], hubs: int) -> bool:
        return offer_network(self._run, self._router, services, members(int(self._hub_sets.completed[hubs])))

    def _by_hub(self, node: _Node, used: Columns, counts: Floats) -> list[_Node]:
        visits = counts @ self._traffic.sets[used.nodes]
        hub = max(members(node.allowed & ~node.opened), key=lambda k: visits[k])
        # A hub on fewer than two routes is of no use, and the other branch holds that network.
        opened = replace(node, opened=node.opened | 1 << hub).deciding(Count(1, 2, nodes=1 << hub))
        return [replace(node, allowed=node.allowed ^ 1 << hub), opened]

    def _features(self, used: Columns) -> Iterator[list[Count]]:
        """Yield what to count, from coarse to fine."""
        types, nodes = range(len(self._instance.vehicles)), [1 << k for k in range(self._instance.size)]
        yield [Count(1, 0, t) for t in (-1, *types)]
        yield [Count(1, 0, t, node) for t in (-1, *types) for node in nodes]
        yield [Count(1, 0, t, a | b) for t in (-1, *types) for a, b in itertools.combinations(nodes, 2)]
        yield [Count(1, 0, number=number) for number in used.number.tolist()]

    def _by_count(self, node: _Node, used: Columns, counts: Floats) -> list[_Node]:
        for features in self._features(used):
            totals = np.array([feature.on(used, 0, self._traffic)[0] for feature in features]) @ counts
            best = int(np.argmax(distance := np.abs(totals - np.round(totals))))
            if distance[best] > 0.05:
                break
        below = math.floor(totals[best])
        return [
            node.deciding(replace(features[best], limit=below + 1)),
            node.deciding(replace(features[best], sign=-1, limit=below)),
        ]

    def _all_but(self, node: _Node, used: Columns, counts: Floats) -> list[_Node]:
        """Split off one choice of services: the rest lack one of them or, last, have them all and more."""
        children = []
        for column in np.argsort(-used.cost, kind="stable"):
            number, count = int(used.number[column]), int(counts[column])
            if Count(1, count, number=number) not in node.decisions:
                children.append(node.deciding(Count(-1, count - 1, number=number)))
                node = node.deciding(Count(1, count, number=number))
        return [*children, node.deciding(Count(1, int(counts.sum()) + 1))]


def branch_and_cut(instance: Instance, run: Run, cycles: Cycles) -> None:
    columns, hub_sets = columns_of(instance, cycles), HubSets(instance)
    fleet = tuple(Count(-1, vehicle.available, t) for t, vehicle in enumerate(instance.vehicles))
    alive = np.packbits(np.ones(len(columns.cost), dtype=bool))
    root = _Node(0.0, hub_sets.required, hub_sets.possible, fleet, (), alive, [])
    infeasible = "The branch-and-cut over all routes proves that no solution exists."
    tree = Tree(run, [root], ceiling=cost_ceiling(instance), infeasible=infeasible, statistic="tree_nodes")
    most_open = _MOST_OPEN_BYTES // (alive.nbytes + 2000)

    def explore() -> None:
        worker = _Worker(run, tree, columns, hub_sets)
        tree.explore(worker, until=lambda: tree.open_nodes > most_open)

    with run.stage("branch-and-cut") as stage, spare_workers(run, explore):
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        explore()
