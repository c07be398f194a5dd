"""Branch, cut and price: which relaxation bounds a node, and when it is split."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hubroute.core import Run, check
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.chain import spare_workers
from hubroute.decompose.lrpspd.arc_bound import PathCut, bound_by_arcs, first_columns
from hubroute.decompose.lrpspd.branching import branch, depots_in_doubt
from hubroute.decompose.lrpspd.context import Context, Progress, objective_bound
from hubroute.decompose.lrpspd.cuts import Link, violated_links
from hubroute.decompose.lrpspd.first_order_bound import FirstOrderBound, first_order_root
from hubroute.decompose.lrpspd.network import Network, cost_unit
from hubroute.decompose.lrpspd.node import Node
from hubroute.decompose.lrpspd.route_bound import RouteBound
from hubroute.decompose.master import Master
from hubroute.decompose.routes import SubsetRow
from hubroute.instances.lrpspd import Instance, Solution

# Routes hardly ever add more than this share of its distance to the arc LP's bound.
_MOST_GAIN = 0.7
_MOST_DEPOT_BRANCHES = 60
# Up to this many stops, routes are quick to price and far stronger than arcs.
_SHORT_ROUTE = 7
_MOST_CUSTOMERS_FOR_QUICK_ARCS = 160
# With more stops than this on a route, pricing is slow and gains little. A tree on arcs gets the first try.
_LONG_ROUTE = 14
_FIRST_TRY_BRANCHES = 400
# With more customers than this, the simplex method takes too long over each node.
_FIRST_ORDER_ABOVE = 160
#: With twice as many, that holds for arcs too, and routes with up to this many stops are priced instead.
LONGEST_PRICED_ROUTE = 25
_NO_SOLUTION = "Branch, cut and price proves that no solution exists."


class _Strategy:
    """What the workers on one tree share."""

    def __init__(
        self,
        network: Network,
        run: Run,
        progress: Progress | None,
        *,
        first_try: bool,
        from_arcs: bool = False,
    ) -> None:
        self.network, self.run, self.progress, self.branches = network, run, progress, 0
        self.stops, fleet = network.customers / network.vehicles, network.fleet
        # The LP over arcs knows nothing of time or length, and little of types.
        plain = not network.limited and network.types == 1 and fleet.max_stops[0] >= network.customers
        self.stays_on_arcs = first_try and plain and self.stops > _LONG_ROUTE and network.instance.symmetric
        #: Whether pricing will be slow to give its first bound, while arcs would give a fair one at once.
        self.starts_slowly = not plain and self.stops > _LONG_ROUTE and not np.ptp(fleet.rate)
        large = network.customers > _FIRST_ORDER_ABOVE and self.stops <= _LONG_ROUTE
        if network.customers > 2 * _FIRST_ORDER_ABOVE and self.stops <= LONGEST_PRICED_ROUTE:
            large, self.stays_on_arcs, self.starts_slowly = True, False, False
        if (large or not plain) and not from_arcs:
            root = first_order_root(network, run.best, run.objective)
        else:
            duals = np.zeros(network.arc_master.row_count)
            root = Node(network.floor, network.possible, network.required, [], duals, first_columns(network))
        value = partial(objective_bound, network)
        self.tree = Tree(run, [root], ceiling=network.ceiling, value=value, infeasible=_NO_SOLUTION)

    def outdated(self) -> bool:
        """Whether to start again: arcs did not suffice, or a far better solution needs finer tolerances."""
        run, gives_up = self.run, self.stays_on_arcs and self.branches > _FIRST_TRY_BRANCHES
        cost = run.objective - self.network.floor
        return gives_up or (cost > 0 and 4 * cost_unit(cost, run.tolerance) < self.network.unit)

    def explore(self) -> None:
        self.tree.explore(_Worker(self), until=self.outdated)


class _Worker:
    def __init__(self, strategy: _Strategy) -> None:
        self._strategy, self._network = strategy, strategy.network
        self._context = Context(strategy.network, strategy.run, strategy.tree, strategy.progress)

    @cached_property
    def _route_bound(self) -> RouteBound:
        return RouteBound(self._context)

    def _to_routes(self, node: Node) -> None:
        node.keep_rows([not isinstance(row, PathCut) for row in node.rows])
        node.duals = np.append(node.duals[: self._network.compiled.row_count], node.added_duals)
        node.relaxation, node.columns = "routes", self._network.routes_of(self._strategy.run.best)

    def _back_to_arcs(self, node: Node) -> None:
        node.rows = [row for row in node.rows if not isinstance(row, SubsetRow | Link)]
        node.duals = np.zeros(self._network.arc_master.row_count + len(node.rows))
        node.relaxation, node.routes_in_reach, node.columns = "arcs", False, first_columns(self._network)

    def _prefers_routes(self, node: Node, master: Master) -> bool:
        """Whether a node moves on to routes before it is split. Depots are often better sorted out first."""
        strategy, network, point = self._strategy, self._network, master.point()
        gap = self._context.gap(node.bound)
        if strategy.stays_on_arcs:
            return False
        if strategy.branches >= _MOST_DEPOT_BRANCHES or not depots_in_doubt(network, point, gap):
            return True
        distance = (network.arcs(point) * np.abs(network.arcs(network.cost))).sum()
        arcs_are_strong = (
            strategy.stops > _SHORT_ROUTE and network.customers <= _MOST_CUSTOMERS_FOR_QUICK_ARCS
        )
        return not arcs_are_strong and gap < _MOST_GAIN * distance

    def _split(self, node: Node, master: Master) -> list[Node]:
        may_switch = node.routes_in_reach and node.relaxation == "arcs"
        switches = may_switch and self._prefers_routes(node, master)
        if not switches and (children := branch(self._context, node, master)):
            self._strategy.branches += 1
            return children[::-1]
        if may_switch:
            self._to_routes(node)
            return [node]
        self._context.tree.abandon()
        return []

    def __call__(self, node: Node) -> list[Node]:
        """Return what takes the node's place: itself if it is to go on later, its children, or nothing."""
        context = self._context
        try:
            if node.relaxation == "first order":
                return FirstOrderBound(context)(node)
            master = bound_by_arcs(context, node) if node.relaxation == "arcs" else self._route_bound(node)
        except UnsolvedError:
            if node.relaxation == "arcs":
                context.tree.abandon()
                return []
            self._back_to_arcs(node)
            return [node]
        return [node] if context.closes(node.bound) or context.overtaken(node) else self._split(node, master)


def _without_depots(instance: Instance, run: Run) -> None:
    solution = Solution(routes=(), by_carrier=tuple(instance.ids[i] for i in instance.customers))
    if check(instance, solution).feasible:
        run.offer(solution)
        run.raise_bound(run.objective)
    else:
        run.prove_infeasible(_NO_SOLUTION)


def root_master(instance: Instance, run: Run) -> Master:
    """Return the master over routes, with the columns and links that its LP needs or that time allows."""
    network = Network(instance, math.inf)
    root = replace(first_order_root(network, run.best, run.objective), relaxation="routes")
    root.keep_rows([False] * len(root.rows))
    tree = Tree(run, [root], cutoff=lambda: network.ceiling)
    route_bound = RouteBound(Context(network, run, tree))
    master = route_bound.new_master(root)

    def solve(node: Node) -> list[Node]:
        route_bound.converge(node, master)
        while links := violated_links(network, master.point()):
            master.add_rows(links)
            route_bound.converge(node, master)
        return [node]

    with suppress(UnsolvedError):
        tree.explore(solve, most_nodes=1)
    return master


def branch_and_price(
    instance: Instance, run: Run, *, searching: bool = False, yielding: bool = False
) -> None:
    """Raise the run's bound. The run's best solution prunes the tree, and better ones are offered.

    Further workers join in at once, or if they are still ``searching``, when the search has stalled. A
    ``yielding`` tree ends early if its bound stalls.
    """
    with run.stage("branch, cut and price") as stage:
        stage.solver, stage.warm_start = "highs", True if run.best is not None else None
        if instance.has_rules and instance.side_rules.contradictory:
            run.prove_infeasible(_NO_SOLUTION)
        elif not len(instance.depots):
            _without_depots(instance, run)
        nodes, progress = 0, Progress(run) if yielding else None
        while not run.done:
            network = Network(instance, run.objective, run.tolerance)
            strategy = _Strategy(network, run, progress, first_try=nodes < _FIRST_TRY_BRANCHES)
            if strategy.starts_slowly and not nodes:
                quick = _Strategy(network, run, progress, first_try=False, from_arcs=True)
                quick.tree.explore(_Worker(quick), most_nodes=1)
            with spare_workers(run, strategy.explore, searching=searching):
                strategy.explore()
            nodes += strategy.tree.nodes
            if not strategy.outdated():
                break
