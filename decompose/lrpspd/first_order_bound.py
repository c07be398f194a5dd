"""The bound of one node of a large instance: column generation with a first-order method on the master.

The duals are never optimal, and need not be. Exact pricing turns any duals into a Lagrangian bound.
"""

from dataclasses import replace

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.column_generation import Priced, Stabilisation
from hubroute.decompose.lrpspd.branching import branch_on_depots, branch_on_vehicles, depots_in_doubt
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import Link, links
from hubroute.decompose.lrpspd.first_order_master import FirstOrderMaster
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, columns_of, without_depots
from hubroute.decompose.master import Row, linear_row
from hubroute.decompose.routes import EXACT, PricedRoutes, Routes, SubsetRow, subset_rows
from hubroute.instances.lrpspd import Solution

# A node is solved to within this share of the tree's gap, but no closer than this share of the cost.
_ACCURACY, _LEAST_TOLERANCE = 0.06, 1e-4
# After this many rounds the tolerance grows, so that the node ends whatever the method does.
_PATIENCE = 40
_MOST_REPAIRS = 4
_NEW_ROUTES = 1.5
_WHOLE = 0.03
_SUBSET_ROWS_PER_CUSTOMER = 2
# The share of the gap that a round of cuts must close, or else vehicles are split, or the simplex takes over.
_SLOW, _STALL = 0.15, 0.015
# Past this much work for one exact pricing problem, it gets no more subset rows, and no more memory.
_WORK_FOR_SUBSET_ROWS, _WORK_FOR_MEMORY = 3e7, 1e8
# Up to this many customers, the simplex method takes over as soon as the depots are settled.
_FEW_CUSTOMERS = 90
# Beyond this many pairs, each customer has links to its likeliest depots only.
_MOST_LINKS = 100_000


def _likely_prices(network: Network, routes: Routes, cost: float) -> Floats:
    """Guess what serving each customer from each depot costs: its share of the round trip, and a detour.

    The detours are scaled so that the ``routes`` cost what they do, in a solution of this ``cost``.
    """
    radial = network.serving_estimates(np.where(network.possible, network.cost, np.inf))
    near = np.minimum(network.nearest(network.distances[: network.customers]), network.longest)
    detours = network.rates.mean() * near.mean(axis=1)
    if len(routes):
        served = network.visits(network.totals(routes).sum(axis=0)) > 0
        carriers = network.by_carrier[~served.any(axis=1)]
        cost -= network.cost[np.r_[network.open[served.any(axis=0) | network.required], carriers]].sum()
        detours *= max(0.0, cost - radial[served].sum()) / (detours[served.any(axis=1)].sum() or 1.0)
    return np.asarray(radial + detours[:, None])


def first_order_root(network: Network, best: Solution | None, cost: float) -> Node:
    """Return a root with all its links, whose duals and values start near the ``best`` solution's."""
    routes, size = network.routes_of(best), network.customers
    used = np.isin(np.arange(network.depots), routes.depot) if best else network.opened(network.possible)
    prices, duals = _likely_prices(network, routes, cost), np.zeros(network.compiled.row_count)
    carrier = np.where(network.by_carrier < 0, np.inf, network.cost[network.by_carrier])
    duals[:size] = np.nan_to_num(np.minimum(carrier, prices[:, used].min(axis=1, initial=np.inf)), posinf=0.0)
    likely = np.argsort(np.argsort(prices, axis=1), axis=1) < _MOST_LINKS // size
    pairs = np.argwhere(likely & network.visits(network.possible) & ~network.required)
    duals = np.append(duals, np.minimum(0.0, prices - duals[:size, None])[pairs[:, 0], pairs[:, 1]])
    values = np.r_[used, np.zeros(network.first_arc - network.depots), np.ones(len(routes))]
    values[network.by_carrier[np.setdiff1d(np.arange(size), routes.nodes) if best else []]] = 1.0
    node = Node(network.floor, network.possible, network.required, links(network, pairs), duals, routes)
    return replace(node, relaxation="first order", values=values)


class FirstOrderBound:
    def __init__(self, context: Context) -> None:
        self._context, self._network, self._pricer = context, context.network, context.pricer
        #: What exact pricing last took for one subproblem, and the subproblems that had nothing to offer.
        self._work, self._idle = 0.0, set[tuple[int, int]]()
        #: The best bound of this visit, and the depots' reduced costs at its duals.
        self._best = -np.inf, np.zeros(context.network.depots)
        #: The pricer's level, and whether arcs must be near. With one resource a middle level saves nothing.
        self._levels = [(0, True), *[(1, True)] * context.network.limited, (EXACT, False)]

    def _price(
        self, node: Node, master: FirstOrderMaster, level: int, among: list[tuple[int, int]] | None = None
    ) -> tuple[int, PricedRoutes]:
        """Add routes. Return how many of them matter, and the pricer's bounds."""
        network, pricer, (level, near) = self._network, self._pricer, self._levels[level]
        pricer.set_duals(node, master, master.duals)
        # A closed depot that had nothing to offer waits for exact pricing.
        busy = network.opened(master.values) > 0
        keys = among or [
            key for key in pricer.subproblems if not near or busy[key[0]] or key not in self._idle
        ]
        priced = pricer.cheapest(level, int(_NEW_ROUTES * network.customers), near=near, among=keys)
        added, shallow = pricer.add_routes(master, priced.routes), -2 * master.tolerance / network.vehicles
        least = priced.least
        self._idle = (self._idle - set(keys)) | {key for key in keys if least[key] >= shallow}
        if not near and among is None:
            self._work = pricer.work / max(1, len(keys))
        costs = master.line_costs(master.duals)
        return int((costs[len(costs) - added :] < shallow).sum()), priced

    def _report(self, node: Node, master: FirstOrderMaster, priced: PricedRoutes) -> None:
        bound = master.objective + self._context.route_bound(priced)
        if bound > self._best[0]:
            self._best = bound, self._network.opened(master.line_costs(master.duals))
            self._context.improve(node, bound)

    def _certify(self, node: Node, master: FirstOrderMaster, priced: PricedRoutes) -> bool:
        """Lower the duals until pricing finds next to nothing. Return False if that loses too much.

        Only duals of customers and links fall. So no route gets cheaper, and the ``priced`` bounds hold.
        """
        context, allowed = self._context, master.tolerance
        if self._network.customers <= _FEW_CUSTOMERS:
            # Such a tree is likely to close, and then only the bounds of its leaves count.
            allowed = max(allowed, (context.cutoff - master.estimate) / 2)
        for _ in range(_MOST_REPAIRS):
            if -context.route_bound(priced) <= master.tolerance / 3 or context.closes(node.bound):
                break
            master.repair(master.duals, margin=1.05)
            lossy = master.estimate - master.objective > allowed and not context.closes(master.objective)
            # A node without any bound worth having takes what it can get first.
            if lossy and master.objective - node.bound < 3 * (master.estimate - master.objective):
                return False
            losses = -priced.bounds.sum(axis=2)
            ranked = np.sort(losses, axis=None)
            harmful = losses >= ranked[np.searchsorted(np.cumsum(ranked), master.tolerance / 4, "right")]
            keys = [(depot, vehicle) for depot, vehicle in np.argwhere(harmful).tolist()]
            priced.bounds[harmful] = self._price(node, master, len(self._levels) - 1, keys)[1].bounds[harmful]
            self._report(node, master, priced)
        return master.estimate - master.objective <= allowed or context.closes(node.bound)

    def _converge(self, node: Node, master: FirstOrderMaster) -> None:
        context, rounds, few = self._context, 0, self._network.customers // 6

        def price(_: Floats, level: int) -> Priced:
            nonlocal rounds
            rounds += 1
            gap = context.cutoff - min(max(master.estimate, node.bound), context.tree.next_bound)
            master.tolerance = max(_ACCURACY * gap, _LEAST_TOLERANCE * (context.cutoff - self._network.floor))
            master.tolerance *= 1.1 ** max(0, rounds - _PATIENCE)
            deep, priced = self._price(node, master, level)
            if level < len(self._levels) - 1:
                return Priced(deep if deep > few else 0)
            self._report(node, master, priced)
            if master.box_binds.any() and not context.closes(master.objective):
                return Priced(deep if deep > few else 0, node.bound)
            return Priced(0 if self._certify(node, master, priced) else 1, node.bound)

        context.generate_columns(node, master, price, Stabilisation(exact_every=12), len(self._levels))

    def _cuts(self, master: FirstOrderMaster, point: Floats) -> list[Row]:
        size, weights = self._network.customers, master.weights * (master.weights > 0.02)
        room = min(
            _SUBSET_ROWS_PER_CUSTOMER * size - len(master.rows_of(SubsetRow, master.duals)[0]), size // 3
        )
        cuts = self._context.separator(point, size // 5)
        if room > 0 and self._work < _WORK_FOR_SUBSET_ROWS:
            cuts += subset_rows(columns_of(master), weights, size, self._network.depots, room)
        return cuts

    def _without_links(self, node: Node, master: FirstOrderMaster, point: Floats) -> Node:
        """Drop the links, and lower each customer's dual by what they added to its routes."""
        network, duals = self._network, node.duals.copy()
        paid = master.raw_duals[master.links] * network.visits(point).ravel()[master.linked]
        duals[: network.customers] += np.bincount(master.linked // network.depots, paid, network.customers)
        node = replace(node, duals=duals)
        node.keep_rows([not isinstance(row, Link) for row in node.rows])
        return node

    def _successors(self, node: Node, master: FirstOrderMaster, point: Floats, gain: float) -> list[Node]:
        network, gap = self._network, self._context.gap(node.bound)
        opened, undecided = network.opened(point), network.opened(node.allowed) & ~node.must_open
        # The point is only approximate, and may still use a depot that has just been decided.
        opened[~undecided] = node.must_open[~undecided]
        if depots_in_doubt(network, point, gap, _WHOLE):
            return branch_on_depots(network, node, opened, _WHOLE)
        chosen = undecided & (opened > 0.5)
        rents = network.opened(network.cost)[undecided]
        if (undecided & network.named_depots).any() or np.abs(rents).sum() > 0.5 * gap:
            # These very depots, or any other set.
            signs = np.where(chosen, 1, -1) * undecided
            others = linear_row((network.open, signs), upper=chosen.sum() - 1.0, cut=False)
            allowed = without_depots(network, node.allowed, undecided & ~chosen)
            same = replace(node, allowed=allowed, must_open=node.must_open | chosen)
            return [self._without_links(same, master, point), node.with_row(others)]
        exact = [replace(self._without_links(node, master, point), relaxation="routes")]
        if network.customers <= _FEW_CUSTOMERS:
            return exact
        if gain < (_SLOW if network.types > 1 else _STALL) * gap and (
            children := branch_on_vehicles(network, node, point)
        ):
            return children
        return exact if gain < _STALL * gap else [node]

    def __call__(self, node: Node) -> list[Node]:
        """Raise the node's bound once, and return what takes its place. Its successors get new cuts."""
        context, before = self._context, node.estimate
        master = FirstOrderMaster.of(context, node)
        try:
            self._converge(node, master)
        except UnsolvedError:
            if not self._pricer.neighbours.shrink():
                raise
            node.columns, node.values, node.duals = (
                columns_of(master),
                master.program.values,
                master.raw_duals,
            )
            return [node]
        if context.closes(node.bound):
            return [node]
        context.fix_depots(node, self._best[1], context.gap(self._best[0]))
        point, node.estimate = master.point(), master.estimate
        if self._work < _WORK_FOR_MEMORY:
            self._pricer.neighbours.forbid_cycles(columns_of(master)[master.weights > 0.03])
        node.columns, node.values, node.duals = columns_of(master), master.program.values, master.raw_duals
        rows = zip(node.rows, node.added_duals.tolist(), strict=True)
        node.keep_rows([not row.cut or dual != 0 or isinstance(row, Link) for row, dual in rows])
        cuts = self._cuts(master, point)
        node.rows, node.duals = node.rows + cuts, np.r_[node.duals, np.zeros(len(cuts))]
        return self._successors(node, master, point, master.estimate - before)
