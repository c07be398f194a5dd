"""An instance as the tree sees it: its compiled master, and what may be used in a better solution.

Costs, points and masks are vectors over the master's positions. Nodes are numbered as in ``master_model``.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.master import CompiledModel
from hubroute.decompose.routes import Routes
from hubroute.instances.lrpspd import Instance, Route, Solution
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.arcs import usable_arcs
from hubroute.models.lrpspd.loads import ROUNDING_SLACK, Loads, rounded_up
from hubroute.models.lrpspd.master import arc_master_model, kinds_of, master_model, named_sites

#: The LPs see a good solution as this many units of cost, whatever the user's currency.
TYPICAL_COST = 1e4
# Beside huge fixed costs the unit shrinks, so that what a proof may leave open stays above the LP's noise.
_LEAST_TOLERANCE, _MOST_MAGNIFICATION = 2e-3, 1e4
_SHORT_RULE = 8


def cost_unit(cost: float, tolerance: float) -> float:
    """Return the LPs' unit of cost, if a solution of this ``cost`` is to be proven within ``tolerance``."""
    plain = (cost or 1.0) / TYPICAL_COST
    return max(min(plain, tolerance / _LEAST_TOLERANCE or math.inf), plain / _MOST_MAGNIFICATION)


class Network:
    def __init__(self, instance: Instance, upper_bound: float, tolerance: float = 0.0) -> None:
        self.instance, self.positions = instance, np.r_[instance.customers, instance.depots]
        self.customers, self.depots = len(instance.customers), len(instance.depots)
        self.size, self.fleet, self.kinds = len(self.positions), Fleet.of(instance), kinds_of(instance)
        #: The number of each node, by its position in the instance.
        self.number = {position: i for i, position in enumerate(self.positions.tolist())}
        self.compiled = compiled = CompiledModel(master_model(instance, self.kinds))
        self.cost, self.types, model = compiled.costs, len(instance.fleet), compiled.model
        #: The positions of the model's variables and totals. A customer without a carrier has −1.
        self.open, self.by_carrier = (
            compiled.positions(model.open),
            compiled.positions(model.by_carrier, (self.customers,)),
        )
        self.assign, self.carry, self.dispatch, self._visits, self._volume, self._leaves, self._enters = (
            compiled.positions(model.routes.component(name))
            for name in ("assign", "carry", "dispatch", "visits", "volume", "leaves", "enters")
        )
        self.first_arc = len(compiled.variables)
        #: The depots that every solution opens, or may as well.
        self.required: Bools = self.opened(compiled.lower) > 0
        #: Whether time or length can rule out a route.
        self.limited = instance.timed or bool((self.fleet.max_distance < math.inf).any())
        #: The vehicles that it takes to carry all orders.
        self.vehicles = max(1.0, float(rounded_up(self.kinds.shares.sum(axis=1).max())))
        #: No solution costs less than this, nor as much as the ``ceiling``.
        self.floor = instance.cost_terms.least if instance.costs else 0.0
        self._take_masks(upper_bound - self.floor)
        self._take_rules()
        self._take_costs(upper_bound, tolerance)

    def _take_masks(self, most_cost: float) -> None:
        instance, fleet, grid = self.instance, self.fleet, np.ix_(self.positions, self.positions)
        self.possible = np.ones(self.compiled.size, dtype=bool)
        self.carried(self.possible)[:] = fleet.allowed[:, instance.customers].T
        for load in range(len(instance.loads)):
            loads = Loads.of(instance, load)
            self.arcs(self.possible)[:] &= usable_arcs(instance, loads, most_cost)[grid]
            heavier = loads.amounts.max(axis=0)[instance.customers, None]
            self.carried(self.possible)[:] &= heavier <= loads.sizes + ROUNDING_SLACK
        self.dispatched(self.possible)[:] = fleet.based.T
        self.opened(self.possible)[:] = self.opened(self.compiled.upper) > 0
        self.visits(self.possible)[:] = self.carried(self.possible) @ fleet.based
        if instance.has_rules:
            self.visits(self.possible)[:] &= instance.side_rules.may_assign[
                np.ix_(instance.customers, instance.depots)
            ]
        #: The lengths of the arcs, and ``inf`` for those that nobody drives.
        self.distances = np.where(self.arcs(self.possible), instance.matrix[grid], np.inf)

    def _take_rules(self) -> None:
        compiled, model = self.compiled, self.compiled.model
        stated = [model.component(name) for name in ("side_rules", "soft_rules")]
        rules = np.concatenate([self.open[:0], *(compiled.rows(each) for each in stated if each is not None)])
        #: By the model's row, the size of its coefficients. Only those of rules can be far from 1.
        self.row_scales = np.ones(compiled.row_count)
        self.row_scales[rules] = compiled.largest_coefficients()[rules]
        lines, named = compiled.matrix[rules], np.zeros(compiled.size, dtype=bool)
        named[lines.indices] = True
        #: The arcs and the depots that rules name.
        self.named_arcs, self.named_depots = self.arcs(named).copy(), named_sites(self.instance)
        short = np.unique(lines[np.diff(lines.indptr) <= _SHORT_RULE].indices)
        #: The arcs and assignments in short rules. Branching on one often settles its rule.
        self.decisive: Ints = short[short >= self.first_arc]
        arcs = self.arcs(self.cost)
        #: Whether an LP over arcs may ignore their direction.
        self.symmetric = (
            self.instance.symmetric and not self.named_arcs.any() and np.array_equal(arcs, arcs.T)
        )

    def _take_costs(self, upper_bound: float, tolerance: float) -> None:
        instance, fleet, roads = self.instance, self.fleet, self.arcs(self.possible)
        lengths, arcs = self.distances[roads], self.arcs(self.cost)[roads]
        times = (
            instance.times[np.ix_(self.positions, self.positions)][roads] if fleet.wage.any() else lengths[:0]
        )
        parts = (
            self.cost[self.possible],
            *(rate * lengths for rate in set(fleet.rate - fleet.rate.min()) if rate),
        )
        soft = instance.has_rules and bool(instance.side_rules.soft_rows)
        #: Whether every solution costs a whole number.
        self.whole = (
            not soft and not fleet.wage.any() and all((part == np.round(part)).all() for part in parts)
        )
        wages = fleet.wage * fleet.time_factor
        leg = (
            arcs.max(initial=0.0)
            + np.ptp(fleet.rate) * lengths.max(initial=0)
            + wages.max() * times.max(initial=0)
        )
        stop = fleet.fixed_cost.max() + 2 * leg + self.visits(self.cost).max(initial=0.0)
        stop += fleet.wage.max() * (instance.service_time.max() + instance.earliest.max())
        ordinary = np.maximum(self.cost[: self.first_arc], 0.0) @ self.compiled.upper
        self.ceiling = float(1.01 * (ordinary + self.customers * stop) + 2)
        self.unit = cost_unit(min(upper_bound, self.ceiling) - self.floor, tolerance)
        length = lengths.sum() or 1.0
        #: By type, about what a unit of distance costs, with wages and cost terms.
        self.rates: Floats = (
            fleet.rate - fleet.rate.min() + (np.abs(arcs).sum() + wages * times.sum()) / length
        )
        self.longest = float(lengths.max(initial=0.0))
        near = self.nearest(self.distances[: self.customers, : self.customers])
        #: The cost of the way to a neighbour, which is about how far a customer's dual price moves.
        self.spacing = max(self.rates.mean() * near[near < np.inf].sum() / near.size, 0.05 * self.unit)

    @staticmethod
    def nearest(distances: Floats) -> Floats:
        """Return the three least of each line."""
        return np.partition(distances, min(3, distances.shape[1]) - 1, axis=1)[:, :3]

    @cached_property
    def arc_master(self) -> CompiledModel:
        """It has the same positions, and begins with the same rows."""
        return CompiledModel(arc_master_model(self.instance, self.kinds, self.symmetric))

    @cached_property
    def _trips(self) -> tuple[Floats, Floats]:
        """By customer, depot and type the cost of the round trip, and by customer and type its share."""
        size, kinds = self.customers, self.kinds
        ways = np.minimum(
            np.minimum(self.distances[:size, size:], self.distances[size:, :size].T), self.longest
        )
        shares = kinds.amounts[:, :, None] / np.maximum(kinds.vehicles[:, None], 1e-9)
        fullest = shares.sum(axis=1).argmax(axis=0)
        shares = np.maximum(shares[fullest, :, np.arange(self.types)].T, 1 / self.fleet.max_stops)
        return 2 * ways[:, :, None] * self.rates, np.clip(shares, 1e-9, 1.0)

    def serving_estimates(self, costs: Floats) -> Floats:
        """Return by customer and depot the assignment's cost and its share of a full vehicle's round trip."""
        trips, shares = self._trips
        by_type = (trips + self.dispatched(costs)) * shares[:, None] + self.carried(costs)[:, None]
        return np.asarray(by_type.min(axis=2) + self.visits(costs))

    def opened(self, vector: NDArray[Any]) -> NDArray[Any]:
        """View the depots' part of a vector over the positions."""
        return vector[: self.depots]

    def arcs(self, vector: NDArray[Any]) -> NDArray[Any]:
        return vector[self.first_arc : self.first_arc + self.size**2].reshape(self.size, self.size)

    def visits(self, vector: NDArray[Any]) -> NDArray[Any]:
        return vector[self.assign[0, 0] : self.carry[0, 0]].reshape(self.assign.shape)

    def carried(self, vector: NDArray[Any]) -> NDArray[Any]:
        return vector[self.carry[0, 0] : self.dispatch[0, 0]].reshape(self.carry.shape)

    def dispatched(self, vector: NDArray[Any]) -> NDArray[Any]:
        return vector[self.dispatch[0, 0] : self._visits[0]].reshape(self.dispatch.shape)

    def arc(self, i: Any, j: Any) -> Any:
        return self.first_arc + i * self.size + j

    def edge(self, i: int, j: int) -> Ints:
        """Return the positions of the arcs between two nodes, both ways."""
        return np.array([self.arc(i, j), self.arc(j, i)])

    def flow(self, point: Floats) -> Floats:
        """Return how much each edge is driven, both ways together."""
        return self.arcs(point) + self.arcs(point).T

    def folded(self, costs: Floats) -> Floats:
        """Add the reduced costs of the sums by customer, depot and node to those of their terms, in place."""
        self.visits(costs)[:] += costs[self._visits][:, None] + self.kinds.amounts.T @ costs[self._volume]
        if costs[self._leaves].any() or costs[self._enters].any():
            self.arcs(costs)[:] += costs[self._leaves][:, None] + costs[self._enters]
        return costs

    def totals(self, columns: Routes) -> csr_array:
        """Return what each column adds to the master's totals.

        The LP over arcs has three other columns than routes: a lone arc has no depot and no type (−1), a lone
        assignment has one customer and no type, and a lone vehicle never leaves its depot.
        """
        (column, tails, heads), depot, vehicle = columns.legs(), columns.depot, columns.vehicle
        lone, typed = depot[column] < 0, np.flatnonzero(vehicle >= 0)
        assigned, stops = np.flatnonzero((depot >= 0) & (vehicle < 0)), ~lone & (heads < self.customers)
        owner, served = np.append(column[stops], assigned), np.append(heads[stops], columns.data[assigned, 2])
        volumes = np.array(
            [np.bincount(owner, amounts[served], len(columns)) for amounts in self.kinds.amounts]
        )
        terms: list[Any] = [
            (column, self.arc(tails, heads), 1),
            (owner, np.array([self.assign[served, depot[owner]], self._visits[served]]), 1),
            (np.arange(len(columns)), self._volume[:, depot], volumes),
            (typed, self.dispatch[depot[typed], vehicle[typed]], 1),
        ]
        if self.types > 1:
            terms.append((column[stops], self.carry[heads[stops], vehicle[column[stops]]], 1))
        if lone.any():
            terms.append((column[lone], np.array([self._leaves[tails[lone]], self._enters[heads[lone]]]), 1))
        return self.compiled.totals(len(columns), *terms)

    def routes_of(self, solution: Solution | None) -> Routes:
        instance, parts = self.instance, []
        for route in solution.routes if solution else ():
            tour = [self.number[instance.index[node]] for node in route.tour]
            parts.append(
                Routes.of([tour], tour[0] - self.customers, instance.fleet.index(instance.vehicle_of(route)))
            )
        return Routes.stacked(parts)

    def solution(self, routes: Routes) -> Solution:
        """Whoever is on none of the routes goes by carrier."""
        ids, size = [self.instance.ids[position] for position in self.positions], self.customers
        parts = zip(routes.depot.tolist(), routes.vehicle.tolist(), routes.stops(size), strict=True)
        return Solution(
            routes=tuple(
                Route(
                    depot=ids[size + k], vehicle=self.instance.fleet[t].id, stops=tuple(ids[i] for i in stops)
                )
                for k, t, stops in parts
            ),
            by_carrier=tuple(ids[i] for i in np.setdiff1d(np.arange(size), routes.nodes)),
        )
