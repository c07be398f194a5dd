"""What the relaxations need of the tree: its cutoff, masters for its nodes, and Lagrangian bounds."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from hubroute.core import Run, check
from hubroute.core.arrays import Floats
from hubroute.decompose.branch_and_bound import Tree
from hubroute.decompose.column_generation import DualBound, Pricing, Stabilisation, generate_columns
from hubroute.decompose.lrpspd.cuts import Separator
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, without_depots
from hubroute.decompose.lrpspd.pricing import Pricer
from hubroute.decompose.master import Master
from hubroute.decompose.routes import PricedRoutes, Routes
from hubroute.models.solvers.matrix import StoppedError

M = TypeVar("M", bound=Master)

# More than the rounding error of a bound, in the LPs' unit.
_ROUNDING_SLACK = 1e-4
# A bound has stalled if it closes less than this share of a gap that is not small, in this share of its time.
_STALL, _SMALL_GAP, _PATIENCE, _FIRST_PATIENCE = 0.03, 0.01, 0.4, 0.85


def objective_bound(network: Network, bound: float) -> float:
    """Round a bound up if all costs are whole."""
    return max(bound, math.ceil(bound - _ROUNDING_SLACK * network.unit)) if network.whole else bound


class Progress:
    """Tells when a bound has stalled, so that a search that was cut short would use the time better."""

    def __init__(self, run: Run) -> None:
        self._run, self._bound, self._seconds = run, run.bound, run.budget.remaining
        self._deadline = run.budget.elapsed + _FIRST_PATIENCE * self._seconds

    def stalled(self) -> bool:
        run = self._run
        if run.best is None or run.objective - run.bound < _SMALL_GAP * abs(run.objective):
            return False
        if run.bound - self._bound > _STALL * (run.objective - run.bound):
            self._bound, self._deadline = run.bound, run.budget.elapsed + _PATIENCE * self._seconds
        return run.budget.elapsed > self._deadline


class Context:
    """One worker's view of the tree."""

    def __init__(
        self, network: Network, run: Run, tree: Tree[Node], progress: Progress | None = None
    ) -> None:
        self._progress = progress
        self.network, self.run, self.tree, self.separator = network, run, tree, Separator(network, run.seed)

    @cached_property
    def pricer(self) -> Pricer:
        return Pricer(self.network, self.require_time)

    @property
    def cutoff(self) -> float:
        """The cost of the best solution, which another thread may lower at any moment."""
        return min(self.run.objective, self.network.ceiling)

    def gap(self, bound: float) -> float:
        """Return how far above ``bound`` a better solution may lie."""
        return max(0.0, self.cutoff + _ROUNDING_SLACK * self.network.unit - self.network.whole - bound)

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

    def offer(self, routes: Routes) -> None:
        """Offer routes from an LP, unless its tolerances or its missing cuts let them break a rule."""
        solution = self.network.solution(routes)
        if not check(self.network.instance, solution).violations:
            self.run.offer(solution)

    def require_time(self) -> None:
        if self.run.done or (self._progress and self._progress.stalled()):
            raise StoppedError

    def new_master(self, kind: type[M], node: Node, widths: Floats) -> M:
        """Return the node's master without columns. Its duals lie within ``widths`` of the node's."""
        network = self.network
        compiled = network.arc_master if node.relaxation == "arcs" else network.compiled
        own, variables = compiled.row_count, np.arange(network.first_arc)
        master = kind(
            compiled, self.run.budget, unit=network.unit, duals=node.duals[:own], widths=widths[:own]
        )
        lower = np.append(node.must_open, compiled.lower[network.depots :])
        master.set_bounds(variables, lower, np.maximum(lower, compiled.upper * node.allowed[variables]))
        master.add_rows(node.rows, duals=node.duals[own:], widths=widths[own:])
        return master

    def generate_columns(
        self, node: Node, master: Master, price: Pricing, stabilisation: Stabilisation, levels: int = 1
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

    def route_bound(self, priced: PricedRoutes) -> float:
        """Return the routes' part of the Lagrangian bound, for as many as a better solution could have."""
        network, total, least = self.network, 0.0, priced.least
        cheapest, most = network.fleet.fixed_cost.min(), network.instance.max_routes[network.instance.depots]
        left = limit = min(
            network.customers, (self.cutoff - network.floor) / cheapest + 1e-6 if cheapest else math.inf
        )
        for depot, vehicle in sorted(np.argwhere(least < 0).tolist(), key=lambda key: least[tuple(key)]):
            routes = min(left, most[depot], network.fleet.available[vehicle])
            total, left = total + routes * least[depot, vehicle], left - routes
        return max(float(total), priced.total(limit)) if total else 0.0

    def fix_depots(self, node: Node, opening: Floats, gap: float) -> None:
        """Decide the depots whose other choice would cost more than the gap, given their reduced costs."""
        node.must_open = node.must_open | (self.network.opened(node.allowed) & (opening < -gap))
        node.allowed = without_depots(self.network, node.allowed, (opening > gap) & ~node.must_open)
