"""The bound of one node from an LP over routes: column generation, cuts, elimination and enumeration."""

import math
from dataclasses import replace

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.column_generation import Priced, Stabilisation
from hubroute.decompose.lrpspd.branching import is_split, is_whole, shares_vehicles
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import violated_links
from hubroute.decompose.lrpspd.node import Node, columns_of
from hubroute.decompose.master import Master, Row
from hubroute.decompose.routes import EXACT, PricedRoutes, Routes, SubsetRow, subset_rows

# Both are multiples of the distance between neighbours: the box around a customer's dual, and the gap above
# which hardly any arc can be eliminated.
_BOX, _ELIMINATION_GAP = 0.15, 12.0
_NEW_ROUTES = 100
_STABILISATION = Stabilisation(growth=1.5, few_columns=_NEW_ROUTES // 10)
_NEAR_ARCS_ABOVE = 160
_MOST_SUBSET_ROWS = 250
# Listing routes may take about as long as the tree has worked so far.
_MOST_ENUMERATION_LABELS, _LABELS_PER_PRICING, _WORK_PER_LABEL = 400_000, 1000, 500
# Subset rows slow the pricing down. Past this much work for one exact pricing, branching is cheaper.
_MOST_PRICING_WORK = 6e7
# Elimination and enumeration may each take this much work for a subproblem, and that of 20 pricings.
_LEAST_EFFORT = 10**8
# Two rounds of cuts must close this share of the gap.
_STALL, _STALL_WITH_SHARED_VEHICLES = 0.04, 0.3


class RouteBound:
    def __init__(self, context: Context) -> None:
        self._context, self._network, self._pricer = context, context.network, context.pricer
        self._box, self._eliminate_at = (
            _BOX * context.network.spacing,
            _ELIMINATION_GAP * context.network.spacing,
        )
        # Learnt from the attempts at all nodes.
        self._enumerate_at, self._labels, self._retry_at = math.inf, 0.0, math.inf

    def _widths(self, node: Node, rows: list[Row]) -> Floats:
        """A branch, a side rule or the count of vehicles may be worth the whole gap. Others move little."""
        network, wide = self._network, 4 * self._context.gap(node.bound) + self._box
        widths = np.append(wide / network.row_scales, [self._box if row.cut else wide for row in rows])
        widths[: network.customers] = self._box
        return widths

    def new_master(self, node: Node) -> Master:
        pricer, master = self._pricer, self._context.new_master(Master, node, self._widths(node, node.rows))
        pricer.set_duals(node, master, master.duals)
        if node.pool is not None:
            costs = pricer.reduced_costs(node.pool)
            node.pool, costs = node.pool[costs < np.inf], costs[costs < np.inf]
            pricer.add_routes(master, node.pool[np.argsort(costs)[: 5 * self._network.customers]])
        pricer.add_routes(master, node.columns[pricer.reduced_costs(node.columns) < np.inf])
        return master

    def _price(self, node: Node, level: int) -> PricedRoutes:
        pricer, network = self._pricer, self._network
        if node.pool is None:
            near, before = level < EXACT and network.customers > _NEAR_ARCS_ABOVE, pricer.work
            priced = pricer.cheapest(level, _NEW_ROUTES, near=near)
            self._labels += _LABELS_PER_PRICING + (pricer.work - before) / _WORK_PER_LABEL
            return priced
        costs = pricer.reduced_costs(node.pool)
        helpful = np.flatnonzero(costs < -pricer.tolerance)
        bounds = np.full((*network.dispatch.shape, network.customers), costs.min(initial=0.0))
        return PricedRoutes(node.pool[helpful[np.argsort(costs[helpful])[:_NEW_ROUTES]]], bounds)

    def converge(self, node: Node, master: Master) -> tuple[float, Floats]:
        """Generate columns until none helps or the node closes. Return the last duals' bound and costs."""
        context, size, priced_at, costs = self._context, self._network.customers, np.zeros(0), np.zeros(0)
        levels = EXACT + 1 if node.pool is None else 1

        def price(duals: Floats, level: int) -> Priced:
            nonlocal priced_at, costs
            context.require_time()
            if duals is not priced_at:
                if len(master.weights) > 300 + 12 * size:
                    master.keep_cheapest(150 + 6 * size)
                priced_at, costs = duals, self._pricer.set_duals(node, master, duals)
            priced = self._price(node, level)
            added = self._pricer.add_routes(master, priced.routes)
            return (
                Priced(added)
                if level < levels - 1
                else Priced(added, master.bound(duals) + context.route_bound(priced))
            )

        return context.generate_columns(node, master, price, _STABILISATION, levels).bound, costs

    def _offer(self, routes: Routes, weights: Floats) -> None:
        """Round the LP's solution greedily. This finds the solution behind any whole flow."""
        size, taken = self._network.customers, []
        visits, served = routes.visit_counts(size), np.zeros(size)
        for route in np.argsort(-weights):
            if (served + visits[route]).max() <= 1:
                served += visits[route]
                taken.append(route)
        if served[self._network.by_carrier < 0].all():
            self._context.offer(routes[np.array(taken, dtype=np.int64)])

    def _eliminate(self, node: Node, gap: float, effort: int) -> bool:
        """Remove the arcs that no better solution drives. Return whether that let all routes be listed."""
        pricer = self._pricer
        listed: list[Routes] | None = [] if gap < self._enumerate_at else None
        node.eliminated_at = gap
        self._enumerate_at *= 1.05
        labels = int(min(_MOST_ENUMERATION_LABELS, self._labels))
        for subproblem in pricer.subproblems:
            try:
                node.arcs_left = node.arcs_left | {subproblem: pricer.arcs_within(subproblem, gap, effort)}
                if listed is not None:
                    listed.append(pricer.enumerate(effort, labels))
            except UnsolvedError:
                listed, self._enumerate_at = None, min(self._enumerate_at, 0.7 * gap)
                self._retry_at = 3 * labels if labels < _MOST_ENUMERATION_LABELS else math.inf
        if listed is not None:
            node.pool = Routes.stacked(listed)
        return listed is not None

    def _shrink(self, node: Node, master: Master, costs: Floats, gap: float, work: int) -> Master | None:
        """Use the gap to drop depots, arcs and routes. Return a new master if the routes were just listed."""
        self._context.fix_depots(node, self._network.opened(costs), gap)
        self._pricer.set_duals(node, master, master.duals, costs)
        if self._labels > self._retry_at:
            self._enumerate_at = self._retry_at = node.eliminated_at = math.inf
        if node.pool is not None:
            node.pool = node.pool[self._pricer.reduced_costs(node.pool) < gap]
        elif gap < min(self._eliminate_at, 0.75 * node.eliminated_at) and self._eliminate(
            node, gap, _LEAST_EFFORT + 20 * work
        ):
            # Memory only served the labelling.
            everywhere = np.ones(self._network.size, dtype=bool)
            node.rows = [
                replace(row, memory=everywhere) if isinstance(row, SubsetRow) else row for row in master.rows
            ]
            node.duals, node.columns = master.duals, Routes.stacked([])
            return self.new_master(node)
        return None

    def _cuts(self, node: Node, master: Master, work: int) -> list[Row]:
        size = self._network.customers
        cuts = self._context.separator(master.point(), 30)
        room = min(_MOST_SUBSET_ROWS - len(master.rows_of(SubsetRow, master.duals)[0]), 20 + size // 3)
        if len(cuts) < 10 and work < _MOST_PRICING_WORK and room > 0:
            cuts += subset_rows(
                columns_of(master),
                master.weights,
                size,
                self._network.depots,
                room,
                full_memory=node.pool is not None,
            )
        return cuts

    def _is_slow(self, node: Node, bounds: list[float], point: Floats) -> bool:
        impatient = node.pool is None and shares_vehicles(self._network, point)
        share = _STALL_WITH_SHARED_VEHICLES if impatient else _STALL
        return is_split(self._network, point, self._context.gap(node.bound)) or self._context.stalled(
            bounds, 2, share
        )

    def _tighten(self, node: Node, master: Master, bounds: list[float], work: int) -> bool:
        """Add cuts and forbid cycles, and return whether there were any worth it."""
        point, used = master.point(), columns_of(master)[master.weights > 1e-6]
        # Whole flows leave nothing to branch on, so their cuts and cycles are dealt with at any price.
        whole = is_whole(self._network, point)
        slow = not whole and self._is_slow(node, bounds, point)
        # A depot may be fractional only for want of its links.
        cuts = violated_links(self._network, point)
        cuts += [] if slow or self._context.overtaken(node) else self._cuts(node, master, work)
        affordable = whole or (not slow and work < _MOST_PRICING_WORK)
        widened = affordable and self._pricer.neighbours.forbid_cycles(used)
        master.move_box(widths=self._widths(node, master.rows))
        if not cuts and not widened:
            return False
        self._pricer.set_duals(node, master, master.duals)
        limit = np.inf if node.pool is None else self._context.gap(bounds[-1]) + 1e-5 * self._network.unit
        master.keep_columns(self._pricer.reduced_costs(columns_of(master)) < limit)
        if cuts:
            master.add_rows(cuts, widths=4 * self._box)
        return True

    def __call__(self, node: Node) -> Master:
        """Raise a node's bound until it closes or it is better to branch."""
        context, master, bounds = self._context, self.new_master(node), []
        while True:
            bound, costs = self.converge(node, master)
            used, work = master.weights > 1e-6, self._pricer.work
            self._offer(columns_of(master)[used], master.weights[used])
            if context.closes(node.bound):
                return master
            bounds.append(bound)
            master.drop_slack_cuts(1e-3)
            if listed := self._shrink(node, master, costs, context.gap(bound), work):
                master, bounds = listed, []
            elif not self._tighten(node, master, bounds, work):
                node.remember(master)
                return master
