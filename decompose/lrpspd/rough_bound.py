"""The bound of one node of a large instance: column generation on a master that is solved only roughly.

The duals are never optimal, and need not be. Exact pricing turns any duals into a Lagrangian bound.
"""

from dataclasses import replace

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.decompose.column_generation import Priced, Stabilisation
from hubroute.decompose.lrpspd.branching import branch_on_depots, branch_on_vehicles, depots_in_doubt
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import link, subset_rows
from hubroute.decompose.lrpspd.labels import BY_COST, BY_LOAD, BY_MEMORY
from hubroute.decompose.lrpspd.model_rows import model_rows
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, Subproblem, without_depots
from hubroute.decompose.lrpspd.pricing import Pricer
from hubroute.decompose.lrpspd.rough_master import RoughMaster
from hubroute.decompose.lrpspd.rows import Row, linear
from hubroute.decompose.lrpspd.walks import Walks
from hubroute.decompose.restricted_master import UnsolvedError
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


def _likely_prices(network: Network, routes: Walks) -> Floats:
    """Guess what serving each customer from each depot costs: its share of the round trip, and a detour."""
    radial = network.radial_costs() + network.visits(network.cost)
    near = np.minimum(np.sort(network.distances()[: network.customers], axis=1)[:, :3], network.lengths.max())
    detours = network.scale * network.fleet.rate.mean() * near.mean(axis=1)
    if len(routes):
        features = routes.features(network)
        left = routes.costs(network, features).sum() - (network.visits(features.sum(axis=0)) * radial).sum()
        detours *= max(0.0, left) / (detours.sum() or 1.0)
    return np.asarray(radial + detours[:, None])


def rough_root(network: Network, best: Solution | None) -> Node:
    """Return a root with every link, whose duals and values start near the best solution's."""
    routes, opened = Walks.of(network, best), network.opened(network.possible)
    pairs = np.argwhere(network.visits(network.possible) & ~network.required)
    rows = list(model_rows(network))
    used = np.isin(np.arange(network.depots), routes.depot) if best else opened
    prices, duals = _likely_prices(network, routes), np.zeros(len(rows))
    duals[: network.customers] = prices[:, used].min(axis=1)
    savings = np.minimum(0.0, prices - duals[: network.customers, None])[pairs[:, 0], pairs[:, 1]]
    rows += [link(network, i, k) for i, k in pairs.tolist()]
    node = Node(0.0, network.possible, network.required, rows, np.r_[duals, savings], routes, "first order")
    return replace(node, values=np.r_[used, np.ones(len(routes))])


class RoughBound:
    def __init__(self, context: Context, pricer: Pricer) -> None:
        self._context, self._network, self._pricer = context, context.network, pricer
        #: What exact pricing last took for one subproblem.
        self._work = 0.0
        self._idle: set[Subproblem] = set()
        #: The best bound of this visit, and the depots' reduced costs at its duals.
        self._best = -np.inf, np.zeros(context.network.depots)
        #: The dominance rule, and whether arcs must be near. With one resource a middle level saves nothing.
        self._levels = [(BY_COST, True), *[(BY_LOAD, True)] * context.network.limited, (BY_MEMORY, False)]

    def _price(
        self, node: Node, master: RoughMaster, level: int, among: list[Subproblem] | None = None
    ) -> tuple[int, dict[Subproblem, float]]:
        """Add routes. Return how many of them matter, and the least reduced cost in each subproblem."""
        network, (dominance, near) = self._network, self._levels[level]
        self._pricer.set_duals(node, master.rows, master.duals, master.rows.reduced_costs(master.duals))
        if near:
            # A closed depot that had nothing to offer waits for exact pricing.
            busy = master.values[: network.depots] > 0
            among = [key for key in self._pricer.subproblems if busy[key[0]] or key not in self._idle]
        most = int(_NEW_ROUTES * network.customers)
        routes, least = self._pricer.cheapest_of_all(dominance, most, near=near, among=among)
        added, shallow = master.add_walks(routes), -2 * master.tolerance / network.loads.least_vehicles
        self._idle = (self._idle - set(least)) | {key for key, cost in least.items() if cost >= shallow}
        if not near:
            self._pricer.count_as_near(routes)
            self._work = self._pricer.work / max(1, len(least)) if among is None else self._work
        costs = master.reduced_costs(master.duals)[len(master.values) - added :]
        return int((costs < shallow).sum()), least

    def _report(self, node: Node, master: RoughMaster, least: dict[Subproblem, float]) -> None:
        bound = master.objective + self._context.route_bound(least)
        if bound > self._best[0]:
            self._best = bound, master.reduced_costs(master.duals)[: self._network.depots]
            self._context.improve(node, bound)

    def _certify(self, node: Node, master: RoughMaster, least: dict[Subproblem, float]) -> bool:
        """Lower the duals until pricing finds next to nothing. Return False if that loses too much.

        Only duals of customers and links fall. So no route gets cheaper, and no bound in ``least`` lapses.
        """
        context, allowed = self._context, master.tolerance
        if self._network.customers <= _FEW_CUSTOMERS:
            # Such a tree is likely to close, and then only the bounds of its leaves count.
            allowed = max(allowed, (context.cutoff - master.estimate) / 2)
        for _ in range(_MOST_REPAIRS):
            if -context.route_bound(least) < master.tolerance / 3 or context.closes(node.bound):
                break
            master.repair(master.duals, margin=1.05)
            lossy = master.estimate - master.objective > allowed and not context.closes(master.objective)
            # A node without any bound worth having takes what it can get first.
            if lossy and master.objective - node.bound < 3 * (master.estimate - master.objective):
                return False
            harmful = [
                key for key, cost in least.items() if cost * self._network.customers < -master.tolerance / 4
            ]
            least = least | self._price(node, master, len(self._levels) - 1, harmful)[1]
            self._report(node, master, least)
        return master.estimate - master.objective <= allowed or context.closes(node.bound)

    def _converge(self, node: Node, master: RoughMaster) -> None:
        context, rounds, few = self._context, 0, self._network.customers // 6

        def price(_: Floats, level: int) -> Priced:
            nonlocal rounds
            rounds += 1
            gap = context.cutoff - min(max(master.estimate, node.bound), context.tree.next_bound)
            master.tolerance = max(_ACCURACY * gap, _LEAST_TOLERANCE * context.cutoff)
            master.tolerance *= 1.1 ** max(0, rounds - _PATIENCE)
            deep, least = self._price(node, master, level)
            if level < len(self._levels) - 1:
                return Priced(deep if deep > few else 0)
            self._report(node, master, least)
            if master.box_binds.any() and not context.closes(master.objective):
                return Priced(deep if deep > few else 0, node.bound)
            return Priced(0 if self._certify(node, master, least) else 1, node.bound)

        context.generate_columns(node, master, price, Stabilisation(exact_every=12), len(self._levels))

    def _cuts(self, master: RoughMaster, point: Floats) -> list[Row]:
        size, used = self._network.customers, master.weights > 0.02
        room = min(_SUBSET_ROWS_PER_CUSTOMER * size - len(master.rows.subsets), size // 3)
        cuts = self._context.cuts(point, size // 5)
        if room > 0 and self._work < _WORK_FOR_SUBSET_ROWS:
            cuts += subset_rows(self._network, master.walks[used], master.weights[used], room, False)
        return cuts

    def _without_links(self, node: Node, master: RoughMaster, point: Floats) -> Node:
        """Drop the links, and lower each customer's dual by what they added to its routes."""
        network, duals, linked = self._network, node.duals.copy(), master.rows.link_visits
        links = np.array([row.role == "link" for row in node.rows])
        paid = master.rough_duals[master.rows.links] * network.visits(point).ravel()[linked]
        duals[: network.customers] += np.bincount(linked // network.depots, paid, network.customers)
        node = replace(node, duals=duals)
        node.keep_rows((~links).tolist())
        return node

    def _successors(self, node: Node, master: RoughMaster, point: Floats, gain: float) -> list[Node]:
        network, gap = self._network, self._context.gap(node.bound)
        opened, undecided = network.opened(point), network.opened(node.allowed) & ~node.must_open
        # The point is only rough, and may still use a depot that has just been decided.
        opened[~undecided] = node.must_open[~undecided]
        if depots_in_doubt(network, point, gap, _WHOLE):
            return branch_on_depots(network, node, opened, _WHOLE)
        chosen = undecided & (opened > 0.5)
        rents = network.opened(network.cost)[undecided]
        if (undecided & network.named_depots).any() or rents.sum() > 0.5 * gap:
            # These very depots, or any other set.
            others = linear(
                (network.first_depot + np.flatnonzero(undecided), np.where(chosen, 1, -1)[undecided]),
                upper=chosen.sum() - 1.0,
                role="branch",
            )
            allowed = without_depots(network, node.allowed, undecided & ~chosen)
            same = replace(node, allowed=allowed, must_open=node.must_open | chosen)
            return [self._without_links(same, master, point), node.with_row(others)]
        exact = [replace(self._without_links(node, master, point), relaxation="routes")]
        if network.customers <= _FEW_CUSTOMERS:
            return exact
        if gain < (_SLOW if network.types else _STALL) * gap and (
            children := branch_on_vehicles(network, node, point)
        ):
            return children
        return exact if gain < _STALL * gap else [node]

    def __call__(self, node: Node) -> list[Node]:
        """Raise the node's bound once, and return what takes its place. Its successors get new cuts."""
        context, before = self._context, node.estimate
        master = RoughMaster(context, node)
        self._pricer.set_duals(node, master.rows, master.duals, self._network.cost)
        master.keep_walks(self._pricer.reduced_costs(master.walks) < np.inf)
        try:
            self._converge(node, master)
        except UnsolvedError:
            if not self._pricer.forget():
                raise
            node.walks, node.values, node.duals = master.walks, master.values, master.rough_duals
            return [node]
        if context.closes(node.bound):
            return [node]
        context.fix_depots(node, self._best[1], context.gap(self._best[0]))
        point, node.estimate = master.point(), master.estimate
        if self._work < _WORK_FOR_MEMORY:
            self._pricer.forbid_cycles(master.walks[master.weights > 0.03])
        node.walks, node.values, node.duals = master.walks, master.values, master.rough_duals
        node.keep_rows(
            [row.role != "cut" or dual != 0 for row, dual in zip(node.rows, node.duals, strict=True)]
        )
        cuts = self._cuts(master, point)
        node.rows, node.duals = node.rows + cuts, np.r_[node.duals, np.zeros(len(cuts))]
        return self._successors(node, master, point, master.estimate - before)
