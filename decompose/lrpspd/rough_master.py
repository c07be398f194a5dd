"""A node's restricted master, solved roughly by a first-order method, where the simplex method is too slow.

Each solve goes on from the last for a fixed number of iterations, which also keeps the duals from swinging.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.lrpspd import pdhg
from hubroute.decompose.lrpspd.context import Context
from hubroute.decompose.lrpspd.node import Node
from hubroute.decompose.lrpspd.rows import Rows
from hubroute.decompose.lrpspd.walks import Walks

_RESTARTS, _ITERATIONS = 3, 100
# What the step sizes expect: a dual moves this share of the way to a neighbour, or of its last move, and a
# column that is not in use moves this much.
_DUAL_SCALE, _FOLLOW, _IDLE_COLUMN = 0.15, 0.3, 0.05
_COLUMNS_PER_CUSTOMER = 15
# A share of a depot's reduced cost, and for each link a share of the way to a neighbour.
_SLACK_SPENT, _MOST_SPENT = 0.6, 0.25


class RoughMaster:
    """``duals`` are the method's, lowered until no route of the master has a negative reduced cost."""

    def __init__(self, context: Context, node: Node) -> None:
        network = self.network = context.network
        self._context, self._node, self.budget = context, node, context.run.budget
        self.rows, self.walks = Rows(network, node.rows), Walks.stacked([])
        #: A line for each depot, and then for each walk.
        self._lines, self._costs = self.rows.depot_coefficients(), network.opened(network.cost)
        self.duals, self.rough_duals = node.duals, node.duals.copy()
        self.values = np.zeros(network.depots)
        kept = node.walks.features(network) @ ~node.allowed == 0
        self.add_walks(node.walks[kept])
        if node.values is not None:
            self.values = node.values[np.r_[np.ones(network.depots, dtype=bool), kept]]
        self._least_scales = self._scales = self._dual_scales()
        #: The Lagrangian at the last point, which estimates the LP's optimum, and its likely error.
        self.estimate, self.error, self.tolerance = -np.inf, np.inf, 0.0
        self.objective, self.box_binds = -np.inf, np.ones(1, dtype=bool)

    def _dual_scales(self) -> Floats:
        """Return how far each dual is expected to move. One that only depots pay competes with rents."""
        network, on_depots = self.network, self.rows.on_depots_only
        largest = abs(self._lines[: network.depots]).max(axis=0).toarray().ravel()
        many = network.customers / 4 / np.maximum(largest, 1e-3)
        return np.asarray(_DUAL_SCALE * network.spacing * np.where(on_depots, many, 1.0))

    def add_walks(self, walks: Walks) -> int:
        if len(walks := walks.without(self.walks)):
            features = walks.features(self.network)
            self._lines = vstack([self._lines, self.rows.coefficients(walks, features)], format="csr")
            self._costs = np.r_[self._costs, walks.costs(self.network, features)]
            self.walks, self.values = (
                Walks.stacked([self.walks, walks]),
                np.r_[self.values, np.zeros(len(walks))],
            )
        return len(walks)

    def keep_walks(self, kept: Bools) -> None:
        columns = np.r_[np.ones(self.network.depots, dtype=bool), kept]
        self.walks, self._lines = self.walks[kept], self._lines[columns]
        self._costs, self.values = self._costs[columns], self.values[columns]

    @property
    def weights(self) -> Floats:
        return self.values[self.network.depots :]

    def point(self) -> Floats:
        point = self.walks.features(self.network).T @ self.weights
        self.network.opened(point)[:] = self.values[: self.network.depots]
        return point

    def reduced_costs(self, duals: Floats) -> Floats:
        return self._costs - self._lines @ duals

    def _drop_dear_walks(self) -> None:
        most = _COLUMNS_PER_CUSTOMER * self.network.customers
        if len(self.walks) > most and self.estimate > -np.inf:
            costs = self.reduced_costs(self.rough_duals)[self.network.depots :]
            self.keep_walks((costs <= np.partition(costs, most)[most]) | (self.weights > 1e-3))

    def _iterate(self) -> None:
        """Step sizes that are built from any positive scales in this way meet the Schur test."""
        depots, lines, rows, walks = self.network.depots, self._lines, self.rows, len(self.walks)
        # Most links concern no route of the master, and would only slow their depot down.
        live = ~rows.links | (self.rough_duals != 0)
        live[lines.indices[lines.indptr[depots] :]] = True
        lines, duals, scales = csr_array(lines[:, live]), self.rough_duals[live], self._scales[live]
        matrix = pdhg.Matrix(
            lines.indptr.astype(np.uint32), lines.indices.astype(np.uint32), lines.data.astype(float)
        )
        lower = np.r_[self._node.must_open, np.zeros(walks)]
        upper = np.r_[self.network.opened(self._node.allowed), np.full(walks, np.inf)]
        sizes, values = abs(lines), np.clip(self.values, lower, upper)
        for _ in range(_RESTARTS):
            self._context.require_time()
            ranges = _IDLE_COLUMN + np.minimum(values, 0.5)
            ranges[:depots] = np.where(lower < upper, ranges, 1e-6)[:depots]
            columns = pdhg.Side(lower, upper, ranges / (sizes @ scales + 1e-9), values, values.copy())
            steps = scales / (ranges @ sizes + _IDLE_COLUMN)
            sides = pdhg.Side(rows.lower[live], rows.upper[live], steps, duals, duals.copy())
            pdhg.iterate(matrix, self._costs, columns, sides, np.zeros(len(duals)), _ITERATIONS)
            moved = _FOLLOW * np.abs(duals - sides.anchor)
            scales = np.maximum(self._least_scales[live], np.sqrt(scales * np.maximum(moved, scales / 2)))
        self.values, self.rough_duals[live] = values, duals
        self._scales = self._scales.copy()
        self._scales[live] = scales

    def _with_slack_spent(self, duals: Floats) -> Floats:
        """Let each closed depot put some of its reduced cost into its links, which spares it new routes."""
        network, links = self.network, np.flatnonzero(self.rows.links)
        busy = np.zeros(len(duals), dtype=bool)
        busy[self._lines.indices[self._lines.indptr[network.depots] :]] = True
        busy = (busy | (duals != 0))[links]
        depot, duals = self.rows.link_visits[busy] % network.depots, duals.copy()
        slack = np.maximum(0.0, self.reduced_costs(duals)[: network.depots]) * ~self._node.must_open
        each = _SLACK_SPENT * slack / np.maximum(1, np.bincount(depot, minlength=network.depots))
        duals[links[busy]] -= np.minimum(each, _MOST_SPENT * network.spacing)[depot]
        return duals

    def repair(self, duals: Floats, margin: float = 1.0) -> None:
        """Take these duals, lowered at the stops of each route with a negative reduced cost."""
        network, costs = self.network, self.reduced_costs(duals)
        opening, costs = costs[: network.depots], costs[network.depots :]
        routes, excess = self.walks[costs < 0], np.zeros((network.customers + 1, network.depots))
        stops = np.minimum(routes.nodes, network.customers)
        each = -margin * costs[costs < 0] / (stops < network.customers).sum(axis=1)
        np.maximum.at(excess, (stops, routes.depot[:, None]), each[:, None])
        # A depot that stays closed by a wide margin can pay for its routes through its links, at no loss.
        linked, duals = self.rows.link_visits, duals.copy()
        pays = (opening > excess[:-1].sum(axis=0)) & ~self._node.must_open
        paid = np.where(pays, excess[:-1], 0.0).ravel()[linked]
        duals[self.rows.links] -= paid
        excess[:-1].ravel()[linked] -= paid
        duals[: network.customers] -= excess[:-1].max(axis=1)
        self.duals = duals
        self.objective = self._context.depot_bound(
            self._node, self.rows, duals, self.reduced_costs(duals)[: network.depots]
        )

    def solve(self) -> None:
        self._drop_dear_walks()
        self._iterate()
        self.repair(self._with_slack_spent(self.rough_duals))
        before = self.estimate
        columns_part = float(self.reduced_costs(self.rough_duals) @ self.values)
        self.estimate = self.rows.dual_value(self.rough_duals) + columns_part
        infeasibility = abs(self.estimate - self._costs @ self.values)
        self.error = max(self.estimate - self.objective, 2 * abs(self.estimate - before), infeasibility / 4)
        self.box_binds = np.array([self.error > self.tolerance])

    def move_box(self, growth: float) -> None:
        """There is no box."""
