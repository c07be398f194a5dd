"""Branch, cut and price: the node of least bound goes first, so the run's bound is valid at every moment."""

import heapq
import math
from contextlib import suppress
from itertools import count

import numpy as np

from hubroute.decompose.lrpspd.arc_bound import arc_rows, bound_by_arcs, first_walks
from hubroute.decompose.lrpspd.branching import branch, depots_in_doubt
from hubroute.decompose.lrpspd.master import Master, UnsolvedError
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network, Walks
from hubroute.decompose.lrpspd.node import Ledger, Node
from hubroute.decompose.lrpspd.route_bound import RouteBound
from hubroute.decompose.lrpspd.rows import SubsetRow, model_rows
from hubroute.instances import Run
from hubroute.instances.lrpspd import Instance
from hubroute.models.memory import available_bytes
from hubroute.models.solvers.matrix import StoppedError

_MOST_CUSTOMERS_FOR_ROUTES = 400
# Branching on depots is far cheaper on arcs, unless their bound is too weak to rule any choice out.
_MOST_ARC_BRANCHES = 60
# With more stops than this on a route, pricing is slow and gains little over the arcs with their cuts.
_LONG_ROUTE = 14
_LEAST_FREE_BYTES = 5e8


class _Tree:
    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.ledger = network, Ledger(network, run)
        self._arc_rows, self._first_walks = list(arc_rows(network)), first_walks(network)
        self._route_bound: RouteBound | None = None
        self._branches = 0

    @property
    def outdated(self) -> bool:
        """Whether the best cost has fallen so far below the scale that the tolerances are too coarse."""
        return self.ledger.cutoff < TYPICAL_COST / 4

    def root(self) -> Node:
        network, rows = self.network, [*model_rows(self.network), *self._arc_rows]
        in_reach = network.customers <= _MOST_CUSTOMERS_FOR_ROUTES
        return Node(
            0.0,
            network.possible,
            network.forced,
            rows,
            np.zeros(len(rows)),
            self._first_walks,
            routes_in_reach=in_reach,
        )

    def _to_routes(self, node: Node) -> None:
        best = self.ledger.run.best
        node.keep_rows([not row.arcs_only for row in node.rows])
        node.on_routes, node.walks = True, Walks.stacked([]) if best is None else self.network.walks_of(best)

    def _back_to_arcs(self, node: Node) -> None:
        node.rows = [*(row for row in node.rows if not isinstance(row, SubsetRow)), *self._arc_rows]
        node.duals, node.walks = np.zeros(len(node.rows)), self._first_walks
        node.on_routes = node.routes_in_reach = False

    def work_on(self, node: Node) -> list[Node]:
        """Return what takes the node's place: itself if it is to go on later, its children, or nothing."""
        try:
            if node.on_routes:
                self._route_bound = self._route_bound or RouteBound(self.ledger)
                master = self._route_bound(node)
            else:
                master = bound_by_arcs(self.ledger, node)
        except UnsolvedError:
            if not node.on_routes:
                return []
            self._back_to_arcs(node)
            return [node]
        if self.ledger.closes(node.bound):
            return []
        if self.ledger.overtaken(node):
            return [node]
        may_switch = node.routes_in_reach and not node.on_routes
        children = [] if may_switch and self._prefers_routes(master) else branch(self.ledger, node, master)
        if may_switch and not children:
            self._to_routes(node)
            return [node]
        self._branches += 1
        return children

    def _prefers_routes(self, master: Master) -> bool:
        network = self.network
        if network.symmetric and network.customers > _LONG_ROUTE * network.loads.least_vehicles:
            return False
        return self._branches >= _MOST_ARC_BRANCHES or not depots_in_doubt(network, master.point())


def _explore(tree: _Tree) -> int:
    """Work until no node is left or the run is done. Return the number of nodes worked on."""
    ledger, order, worked = tree.ledger, count(1), 0
    waiting = [(0.0, 0, tree.root())]
    with suppress(StoppedError):
        while waiting and not tree.outdated and (worked % 50 < 49 or available_bytes() > _LEAST_FREE_BYTES):
            node = heapq.heappop(waiting)[-1]
            ledger.waiting = waiting[0][0] if waiting else math.inf
            ledger.report(node.bound)
            worked += 1
            successors = [] if ledger.closes(node.bound) else tree.work_on(node)
            for successor in successors:
                heapq.heappush(waiting, (successor.bound, -next(order), successor))
            if not successors:
                ledger.settled = min(ledger.settled, node.bound)
        ledger.waiting = waiting[0][0] if waiting else math.inf
        ledger.report(math.inf)
        if not waiting and ledger.run.best is None and ledger.closes(ledger.settled):
            ledger.run.prove_infeasible("Branch, cut and price proves that no solution exists.")
    return worked


def branch_and_price(instance: Instance, run: Run) -> None:
    """Raise the run's bound. The run's best solution prunes the tree, and better ones are offered."""
    with run.stage("branch, cut and price") as stage:
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        nodes = 0
        while not run.done:
            tree = _Tree(Network(instance, run.objective), run)
            nodes += _explore(tree)
            if not tree.outdated or run.objective == 0:
                break
        run.add_statistic("nodes", nodes)
