"""A node's master under a first-order method, and the repair that makes its duals feasible."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.cuts import Link
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Node, columns_of
from hubroute.decompose.master import LinearRow, Master
from hubroute.decompose.master.first_order import FirstOrderProgram
from hubroute.decompose.master.sparse import line_numbers

# A dual is expected to move this share of the way to a neighbour.
_DUAL_SCALE = 0.15
# The master holds few of the routes with more stops than this, so its duals would swing unless damped.
_SHORT_ROUTE, _LEAST_DAMPING = 12, 0.08
_COLUMNS_PER_CUSTOMER = 15
# A share of a depot's reduced cost, and for each link a share of the way to a neighbour.
_SLACK_SPENT, _MOST_SPENT = 0.6, 0.25


def _dual_scales(network: Network, node: Node) -> Floats:
    """Return how far each dual is expected to move. One that only depots pay competes with their rents."""
    compiled, many = network.compiled, network.customers / 4
    on_routes = np.zeros(compiled.row_count, dtype=bool)
    on_routes[line_numbers(compiled.matrix)[compiled.matrix.indices >= network.depots]] = True
    own = np.where(
        on_routes, 1 / network.row_scales, many / np.maximum(compiled.largest_coefficients(), 1e-3)
    )
    added = [
        many if type(row) is LinearRow and row.positions.max() < network.depots else 1.0 for row in node.rows
    ]
    return np.asarray(_DUAL_SCALE * network.spacing * np.append(own, added))


class FirstOrderMaster(Master):
    """``duals`` are the ``raw_duals``, lowered until no route of the master has a negative reduced cost.

    ``objective`` is their Lagrangian bound if no other route has one either.
    """

    program: Any
    _network: Network
    _damping: float
    #: The first columns come from the best solution. They stay, or the LP may turn infeasible and diverge.
    _protected: int
    #: The rows that are links, and each one's place among the pairs of a customer and a depot.
    links: Any
    linked: Any
    #: The Lagrangian at the last point, which estimates the LP's optimum, its likely error, and the aim.
    estimate, error, tolerance = -np.inf, np.inf, 0.0

    @classmethod
    def of(cls, context: Context, node: Node) -> "FirstOrderMaster":
        network, pricer = context.network, context.pricer
        routes = len(context.run.best.routes) if context.run.best else 0
        stops = network.customers / max(routes, network.vehicles)
        damping = min(1.0, max(_LEAST_DAMPING, (_SHORT_ROUTE / stops) ** 4))
        master = context.new_master(cls, node, damping * _dual_scales(network, node))
        links, master.links = master.rows_of(Link, np.arange(len(node.duals)))  # type: ignore[arg-type]
        master.linked = np.array([link.positions[0] for link in links], dtype=np.int64) - network.assign[0, 0]
        master._network, master._protected, master._damping = network, routes, damping
        pricer.set_duals(node, master, node.duals, network.cost)
        kept = pricer.reduced_costs(node.columns) < np.inf
        pricer.add_routes(master, node.columns[kept])
        if node.values is not None and len(master.weights) == kept.sum():
            master.program.values = node.values[np.append(np.ones(network.first_arc, dtype=bool), kept)]
        return master

    def _new_program(self, options: dict[str, Any]) -> Any:
        return FirstOrderProgram()

    @property
    def raw_duals(self) -> Floats:
        return np.asarray(self.unit * self.program.duals)

    @property
    def box_binds(self) -> Bools:
        """There is no box, but the duals are as unfinished as in one while the error is too large."""
        return np.array([self.error > self.tolerance])

    def move_box(
        self, growth: float = 1.0, widths: ArrayLike | None = None, centre: Floats | None = None
    ) -> None:
        pass

    def _charges(self, duals: Floats) -> Floats:
        return np.asarray(self.program.lines[: len(self.values)] @ duals)

    def line_costs(self, duals: Floats) -> Floats:
        """Return the reduced costs of the ordinary variables, the depots first, and then of the routes."""
        return np.asarray(self.unit * self.program.costs - self.program.lines @ duals)

    def _busy_links(self) -> Bools:
        """Return the links that have a dual, or that concern a route of the master."""
        busy, lines = self.program.duals != 0, self.program.lines
        busy[lines.indices[lines.indptr[len(self.values)] :]] = True
        return np.asarray(busy[self.links])

    def _with_slack_spent(self, duals: Floats) -> Floats:
        """Let each closed depot put some of its reduced cost into its links, which spares it new routes."""
        network, busy, duals = self._network, self._busy_links(), duals.copy()
        depot = self.linked[busy] % network.depots
        slack = np.maximum(0.0, network.opened(self.line_costs(duals))) * (network.opened(self.lower) == 0)
        each = _SLACK_SPENT * slack / np.maximum(1, np.bincount(depot, minlength=network.depots))
        duals[self.links[busy]] -= np.minimum(each, _MOST_SPENT * network.spacing)[depot]
        return duals

    def repair(self, duals: Floats, margin: float = 1.0) -> None:
        """Take these duals, lowered at the stops of each route with a negative reduced cost."""
        network, costs = self._network, self.line_costs(duals)
        opening, costs = network.opened(costs), costs[len(self.values) :]
        routes, excess = columns_of(self)[costs < 0], np.zeros((network.customers + 1, network.depots))
        stops = np.minimum(routes.nodes, network.customers)
        each = -margin * costs[costs < 0] / (stops < network.customers).sum(axis=1)
        np.maximum.at(excess, (stops, routes.depot[:, None]), each[:, None])
        # A depot that stays closed by a wide margin can pay for its routes through its links, at no loss.
        pays = (opening > excess[:-1].sum(axis=0)) & (network.opened(self.lower) == 0)
        paid, self.duals = np.where(pays, excess[:-1], 0.0).ravel()[self.linked], duals.copy()
        self.duals[self.links] -= paid
        excess[:-1].ravel()[self.linked] -= paid
        self.duals[: network.customers] -= excess[:-1].max(axis=1)
        self.objective = self.bound()

    def solve(self) -> bool:
        program, count, most = self.program, len(self.values), _COLUMNS_PER_CUSTOMER * self._network.customers
        if len(self.weights) > most and self.estimate > -np.inf:
            costs = self.line_costs(self.raw_duals)[count:]
            costs[: self._protected] = -np.inf
            self.keep_columns((costs <= np.partition(costs, most)[most]) | (self.weights > 1e-3))
        # Most links are idle, and would only slow their depot down.
        moving = np.ones(len(self.duals), dtype=bool)
        moving[self.links] = self._busy_links()
        program.iterate(moving, self.budget, self._damping)
        self.values, self.weights, raw = program.values[:count], program.values[count:], self.raw_duals
        self.repair(self._with_slack_spent(raw))
        before, offset = self.estimate, self.compiled.offset
        self.estimate = offset + self.dual_value(raw) + float(self.line_costs(raw) @ program.values)
        infeasibility = abs(self.estimate - offset - self.unit * program.costs @ program.values)
        self.error = max(self.estimate - self.objective, 2 * abs(self.estimate - before), infeasibility / 4)
        return True
