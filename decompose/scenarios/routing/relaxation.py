"""One scenario's LP over routes, solved approximately by a first-order method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.master.first_order import FirstOrderProgram
from hubroute.decompose.routes import EXACT, PricedRoutes, Routes
from hubroute.decompose.scenarios.routing.network import NO_LIMIT, Network
from hubroute.decompose.scenarios.routing.rings import Rings

# How far the duals are expected to move, in units of a customer's mean cost.
_WIDTH, _RING_WIDTH = 0.05, 0.25
_COLUMNS_PER_CUSTOMER = 10
# Heuristic pricing leaves a customer out where it is this much less attractive than at its best depot.
_NEAR = 0.7
_USED = 0.03


@dataclass(frozen=True)
class State:
    """What an LP needs to go on where it stopped."""

    exact: bool
    routes: Routes
    values: Floats
    duals: Floats
    #: Routes whose cycles the ng-neighbourhoods forbid.
    cyclic: Routes


def _keys(routes: Routes, customers: int) -> list[bytes]:
    stops = (routes.data < customers) | (np.arange(routes.data.shape[1]) < 2)
    return [line[own].tobytes() for line, own in zip(routes.data, stops, strict=True)]


class Relaxation:
    """Its routes are ng-routes if it is ``exact``, and otherwise those of the ``Rings``.

    The columns are the depots, one for each customer that leaves it off the routes, and then the routes. The
    rows are the network's, and then the rings'. ``start`` are the routes of a solution.
    """

    def __init__(
        self, network: Network, start: Routes, rents: Floats, exact: bool, state: State | None
    ) -> None:
        self._network, self._exact, size, own = network, exact, network.customers, network.starts[-1]
        self._rings = None if exact else Rings(network)
        self._first_route, self._reach = network.depots + size, network.reach()
        self._shares, self._typical = network.serving_costs(start)
        rows = own + (self._rings.size if self._rings else 0)
        self._upper, lower, widths = np.zeros(rows), np.full(rows, -np.inf), np.full(rows, _RING_WIDTH)
        lower[:size], self._upper[:size], widths[:own] = 1.0, 1.0, _WIDTH
        network.split(self._upper)[4][:] = network.available
        network.split(widths)[2][:] /= 3 * network.amounts.mean(axis=1, keepdims=True) + 1e-12
        duals = np.zeros(rows)
        if state is None:
            once, links, *_ = network.split(duals)
            once[:] = self._shares[:, start.depot].min(axis=1) if len(start) else self._typical
            links[:] = np.where(self._reach, np.minimum(0.0, self._shares - once[:, None]), 0.0)
        else:
            kept = rows if state.exact == exact else own
            duals[:kept] = state.duals[:kept]
            network.split(duals)[2][:] *= network.room < NO_LIMIT
        self.program = program = FirstOrderProgram()
        program.add_rows(lower, self._upper, csr_array((rows, 0)), duals, self._typical * widths)
        opening = np.pad(network.opening_lines(), ((0, 0), (0, rows - own)))
        # Leaving a customer out at a high price keeps the LP feasible, and is a relaxation.
        dear = 2 * np.abs(network.costs(start)).max(initial=0.0) + np.abs(rents).max() + self._typical
        costs = np.r_[rents, np.minimum(network.carrier, dear)]
        program.add_columns(costs, vstack([csr_array(opening), eye_array(size, rows)], "csr"))
        self.routes, self._cyclic, self._known = Routes.stacked([]), Routes.stacked([]), set[bytes]()
        if state is not None and state.exact == exact:
            self._cyclic = state.cyclic
            if exact:
                network.pricer.neighbours.forbid_cycles(state.cyclic)
                network.pricer.neighbours.count_as_near(state.routes)
            self._add(state.routes)
            program.values = state.values.copy()
        else:
            self._add(start)
            program.values[self._first_route :] = 1.0
        #: The Lagrangian at the last point, which estimates the LP's optimum.
        self.estimate = -np.inf

    @property
    def state(self) -> State:
        return State(self._exact, self.routes, self.program.values, self.program.duals, self._cyclic)

    def _add(self, routes: Routes) -> None:
        keys = _keys(routes, self._network.customers)
        if new := {key: number for number, key in enumerate(keys) if key not in self._known}:
            routes = routes[np.array(list(new.values()))]
            lines = self._network.lines(routes)
            lines = hstack([lines, self._rings.lines(routes)], "csr") if self._rings else lines
            self.program.add_columns(self._network.costs(routes, waiting=self._exact), lines)
            self.routes = Routes.stacked([self.routes, routes])
            self._known.update(new)

    def _keep(self, kept: Bools) -> None:
        self._known.difference_update(_keys(self.routes[~kept], self._network.customers))
        self.routes = self.routes[kept]
        self.program.keep_columns(np.r_[np.ones(self._first_route, dtype=bool), kept])

    def _reduced_costs(self, duals: Floats) -> Floats:
        return np.asarray(self.program.costs - self.program.lines @ duals)

    def solve(self, budget: Budget) -> None:
        network, program = self._network, self.program
        reduced = self._reduced_costs(program.duals)[self._first_route :]
        if len(reduced) > (most := _COLUMNS_PER_CUSTOMER * network.customers + 100):
            self._keep(
                (reduced <= np.partition(reduced, most)[most]) | (program.values[self._first_route :] > 1e-3)
            )
        live = program.duals != 0
        live[program.lines.indices[program.lines.indptr[network.depots] :]] = True
        network.split(live)[3][:] &= network.most_routes < network.customers
        network.split(live)[4][:] &= network.available < network.customers
        network.split(live)[2][:] &= network.room < NO_LIMIT
        program.iterate(live, budget)
        self.estimate = float(
            program.duals @ self._upper + self._reduced_costs(program.duals) @ program.values
        )

    def repaired(self, duals: Floats, margin: float = 1.0) -> Floats:
        """Lower the links' duals at the stops of each route whose reduced cost is negative."""
        network, duals = self._network, duals.copy()
        reduced = self._reduced_costs(duals)[self._first_route :]
        route, stop = network.stops(routes := self.routes[reduced < 0])
        each = -margin * reduced[reduced < 0] / np.bincount(route, minlength=len(routes))
        excess = np.zeros(network.visits.shape)
        np.maximum.at(excess, (stop, routes.depot[route]), each[route])
        network.split(duals)[1][:] -= excess
        return duals

    def price(self, duals: Floats, level: int, among: list[tuple[int, int]]) -> Floats:
        """Add routes, and return the bounds of ``PricedRoutes``. They are valid at the level ``EXACT``."""
        network, pricer, near = self._network, self._network.pricer, None
        once, links, loads, routes, types = network.split(duals)
        visits = network.visits - once[:, None] - links - network.amounts.T @ loads
        dispatch = network.dispatch - routes[:, None] - types
        if level < EXACT:
            losses = np.where(self._reach, self._shares + visits, np.inf)
            near = losses <= losses.min(axis=1, keepdims=True) + _NEAR * self._typical
        priced: PricedRoutes
        if self._rings:
            priced = self._rings.price(visits, dispatch, duals[network.starts[-1] :], among, near)
        else:
            pricer.set_costs(network.arcs, visits, dispatch, carried=network.carried)
            priced = pricer.price(level, network.customers + 20, near=near, among=among)
            pricer.neighbours.count_as_near(priced.routes)
        self._add(priced.routes)
        return priced.bounds

    def forbid_cycles(self) -> None:
        """Widen the ng-neighbourhoods against the cycles of the routes in use."""
        pricer, used = self._network.pricer, self.routes[self.program.values[self._first_route :] > _USED]
        cyclic = used[used.visit_counts(self._network.customers).max(axis=1, initial=0) > 1]
        if self._exact and pricer.neighbours.forbid_cycles(cyclic):
            self._cyclic = Routes.stacked([self._cyclic, cyclic])
            self._keep(pricer.reduced_costs(self.routes) < np.inf)

    def cut(self, duals: Floats, bounds: Floats) -> tuple[float, Floats]:
        """Return the Lagrangian as a constant and a slope for each depot, rents left out.

        What exact pricing still finds at these duals is charged to the links, which makes them feasible.
        """
        network = self._network
        constant = duals @ self._upper + np.minimum(0.0, network.carrier - duals[: network.customers]).sum()
        slopes = bounds.min(axis=1).sum(axis=1) - self.program.lines[: network.depots] @ duals
        return float(constant - 1e-11 * np.abs(duals).sum()), slopes
