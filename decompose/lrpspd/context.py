"""What the relaxations need of the tree: its cutoff, their Lagrangian bounds, and their shared cuts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.column_generation import (
    DualBound,
    MasterProblem,
    Pricing,
    Stabilisation,
    generate_columns,
)
from hubroute.decompose.lrpspd.cuts import capacity_cuts, depot_cuts
from hubroute.decompose.lrpspd.master import Master
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, Subproblem, without_depots
from hubroute.decompose.lrpspd.rows import Row, Rows
from hubroute.decompose.lrpspd.walks import Walks
from hubroute.models.capacity_cuts import capacity_sets
from hubroute.models.solvers.matrix import StoppedError

# More than the rounding error of a bound, in the network's scale.
_ROUNDING_SLACK = 1e-4
_MOST_KNOWN_SET_STEPS = 4e7


def objective_bound(network: Network, bound: float) -> float:
    """Turn a bound in the network's scale into one on the objective, rounded up if all costs are whole."""
    rounded = math.ceil((bound - _ROUNDING_SLACK) / network.scale) if network.whole else -math.inf
    return max(bound / network.scale, rounded)


class Context:
    """One worker's view of the tree. Costs are in the network's scale."""

    def __init__(self, network: Network, run: Run, tree: Tree[Node]) -> None:
        self.network, self.run, self.tree = network, run, tree
        self._random = np.random.default_rng(run.seed)
        self._known_sets = np.zeros((0, network.customers), dtype=bool)

    @property
    def cutoff(self) -> float:
        """The cost of the best solution, which another thread may lower at any moment."""
        return self.network.scale * min(self.run.objective, self.network.ceiling)

    def gap(self, bound: float) -> float:
        """Return how far above ``bound`` a better solution may lie."""
        return max(0.0, self.cutoff + _ROUNDING_SLACK - self.network.scale * self.network.whole - bound)

    def closes(self, bound: float) -> bool:
        return self.tree.prunes(bound)

    def improve(self, node: Node, bound: float) -> None:
        node.bound = max(node.bound, bound)
        self.tree.improve(node.bound)

    def overtaken(self, node: Node) -> bool:
        """Whether the node is so far ahead of a waiting one that the run's bound needs work on that one."""
        waiting = self.tree.next_bound
        return node.bound - waiting > 0.3 * (self.cutoff - waiting) > 0

    def stalled(self, bounds: Sequence[float], rounds: int, share: float) -> bool:
        """Whether the last ``rounds`` of cuts closed less than this share of the gap."""
        if len(bounds) <= rounds:
            return False
        return bounds[-1] - bounds[-1 - rounds] < share * (self.cutoff - bounds[-1 - rounds])

    def offer(self, routes: Walks) -> None:
        """Offer routes from an LP, unless its tolerances or its missing cuts let them break a rule."""
        solution = routes.solution(self.network)
        if not check(self.network.instance, solution).violations:
            self.run.offer(solution)

    def require_time(self) -> None:
        if self.run.done:
            raise StoppedError

    def new_master(self, node: Node, widths: Floats | float) -> Master:
        master = Master(self.network, node.must_open, self.network.opened(node.allowed), self.run.budget)
        master.impose(node.rows, node.duals, widths)
        return master

    def generate_columns(
        self, node: Node, master: MasterProblem, price: Pricing, stabilisation: Stabilisation, levels: int = 1
    ) -> DualBound:
        """Raise the node's bound until no column helps or the node closes."""
        return generate_columns(
            master,
            price,
            levels=levels,
            stabilisation=stabilisation,
            on_bound=lambda bound: self.improve(node, bound),
            enough=self.closes,
            stop=lambda: self.closes(node.bound),
        )

    def depot_bound(self, node: Node, rows: Rows, duals: Floats, opening: Floats) -> float:
        """Return the Lagrangian bound but for the walks' part, given the depots' reduced costs."""
        may_open = self.network.opened(node.allowed)
        return rows.dual_value(duals) + float(opening[node.must_open | (may_open & (opening < 0))].sum())

    def route_bound(self, least: Mapping[Subproblem, float]) -> float:
        """Return the routes' part, from each subproblem's least reduced cost: as many as could be driven."""
        network, total = self.network, 0.0
        affordable = self.cutoff / network.vehicle_cost if network.vehicle_cost else math.inf
        left, most = min(network.customers, affordable), network.instance.max_routes[network.instance.depots]
        for (depot, vehicle), cost in sorted(least.items(), key=lambda item: item[1]):
            routes = min(left, most[depot], network.fleet.available[vehicle])
            total, left = total + routes * min(cost, 0.0), left - routes
        return float(total)

    def fix_depots(self, node: Node, opening: Floats, gap: float) -> None:
        """Decide the depots whose other choice would cost more than the gap."""
        node.must_open = node.must_open | (self.network.opened(node.allowed) & (opening < -gap))
        node.allowed = without_depots(self.network, node.allowed, (opening > gap) & ~node.must_open)

    def cuts(self, point: Floats, most: int) -> list[Row]:
        """Return violated depot and capacity cuts, which suit both arcs and routes."""
        network, customers = self.network, self.network.customers
        flow, shares = network.flow(point)[:customers, :customers], network.loads.shares[:, :customers]
        sets = capacity_sets(flow, shares, self._random, most, self._known_sets)
        known = dict.fromkeys(inside.tobytes() for inside in (*sets, *self._known_sets))
        kept = b"".join(list(known)[: min(1500, int(_MOST_KNOWN_SET_STEPS / customers**2))])
        self._known_sets = np.frombuffer(kept, dtype=bool).reshape(-1, customers)
        return [*depot_cuts(network, point), *capacity_cuts(network, sets)]
