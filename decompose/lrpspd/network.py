"""An instance as the bounds see it.

Customers are numbered from 0 and the depots that may open follow them. Every row but a cut is linear in a
few kinds of features: an arc is driven, a customer is served from a depot, a depot is open. A mixed fleet
adds two: a type carries a customer, and a depot dispatches a vehicle of a type.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.instances.lrpspd import Instance
from hubroute.instances.rules.compiled import Row as SideRule
from hubroute.models.lrpspd.arcs import usable_arcs
from hubroute.models.lrpspd.fleet import Fleet
from hubroute.models.lrpspd.loads import ROUNDING_SLACK, Loads

#: Costs are scaled so that a good solution costs this much, whatever the user's unit.
TYPICAL_COST = 1e4
# Beside huge fixed costs the scale grows, so that what a proof may leave open stays above the LP's noise.
_LEAST_TOLERANCE, _MOST_MAGNIFICATION = 2e-3, 1e4
_SHORT_RULE = 8


def cost_scale(cost: float, tolerance: float) -> float:
    """Return the factor for costs, if a solution of this ``cost`` is to be proven within ``tolerance``."""
    plain = TYPICAL_COST / (cost or 1.0)
    return min(max(plain, _LEAST_TOLERANCE / tolerance if tolerance else 0.0), _MOST_MAGNIFICATION * plain)


class Network:
    """The features' costs are those of the cheapest type. A route pays the rest of its rate on top."""

    def __init__(self, instance: Instance, upper_bound: float, tolerance: float = 0.0) -> None:
        self.instance, self.positions = instance, np.r_[instance.customers, instance.depots]
        self.customers, self.depots = len(instance.customers), len(instance.depots)
        self.size, self.fleet = len(self.positions), Fleet.of(instance)
        #: The number of each node, by its position in the instance.
        self.number = {position: i for i, position in enumerate(self.positions.tolist())}
        instance.refuse(instance.order_fields, "This bound", "hubroute check")
        loads, grid = Loads.of(instance), np.ix_(self.positions, self.positions)
        self.loads = replace(
            loads, amounts=loads.amounts[:, self.positions], depot=loads.depot[:, self.positions]
        )
        #: The types that have features: none if there is only one.
        self.types = len(instance.fleet) if len(instance.fleet) > 1 else 0
        self.first_visit = self.size**2
        self.first_carried = self.first_visit + self.customers * self.depots
        self.first_dispatch = self.first_carried + self.customers * self.types
        self.first_depot = self.first_dispatch + self.depots * self.types
        self.feature_count = self.first_depot + self.depots
        #: Whether time or length can rule out a route.
        self.limited = instance.timed or bool((self.fleet.max_distance < math.inf).any())

        self.possible = np.ones(self.feature_count, dtype=bool)
        usable = self.arcs(self.possible)
        usable[:] = usable_arcs(instance, loads, upper_bound)[grid]
        if self.types:
            heavier = self.loads.amounts.max(axis=0)[: self.customers, None]
            self.carried(self.possible)[:] = heavier <= loads.sizes + ROUNDING_SLACK
            self.dispatched(self.possible)[:] = self.fleet.based.T
        self._take_rules()
        # With symmetric distances an arc also stands for its reverse, which may be usable on its own.
        self.lengths = np.where(usable | (usable.T & instance.symmetric), instance.matrix[grid], 0.0)
        self._take_costs(upper_bound, tolerance)

    def _take_rules(self) -> None:
        instance, depots = self.instance, self.instance.depots
        #: The arcs and the depots that rows of side rules name, and the depots that every solution opens.
        self.named_arcs = np.zeros((self.size, self.size), dtype=bool)
        #: The features of the arcs and visits in short rules. Branching on one often settles its rule.
        self.decisive = np.zeros(0, dtype=np.int64)
        self.named_depots, self.required = np.zeros(self.depots, dtype=bool), instance.must_open[depots]
        if instance.has_rules:
            rules = instance.side_rules
            self.visits(self.possible)[:] = rules.may_assign[np.ix_(instance.customers, depots)]
            self.opened(self.possible)[:] = rules.may_open[depots]
            self.required = rules.required[depots]
            for row in rules.rows:
                self.named_depots |= np.isin(depots, list(row.open))
                features = np.array(list(self.rule_terms(row)), dtype=np.int64)
                self.named_arcs.flat[features[features < self.first_visit]] = True
                if len(features) <= _SHORT_RULE:
                    self.decisive = np.union1d(self.decisive, features[features < self.first_depot])
        #: Whether an LP over arcs may ignore their direction.
        self.symmetric = instance.symmetric and not self.named_arcs.any()
        free = (instance.depot_cost[depots] == 0) & self.opened(self.possible)
        #: The depots that count as open even without a route. So may one whose opening changes nothing.
        self.forced: Bools = instance.must_open[depots] | (free & ~self.named_depots & ~self.required)
        self.required = self.required | self.forced

    def rule_terms(self, rule: SideRule) -> dict[int, float]:
        """Return the coefficients by feature. A leg to a closed depot has none."""
        number, first = self.number, self.customers
        terms = {self.first_depot + number[k] - first: times for k, times in rule.open.items() if k in number}
        for (i, k), times in rule.assign.items():
            if k in number:
                terms[int(self.visit(number[i], number[k] - first)[0])] = times
        for (i, j), times in rule.drive.items():
            if i in number and j in number:
                terms[number[i] * self.size + number[j]] = times
        return terms

    def _take_costs(self, upper_bound: float, tolerance: float) -> None:
        instance, fleet, lengths = self.instance, self.fleet, self.lengths
        rent, vehicle, rate = instance.depot_cost[instance.depots], fleet.fixed_cost.min(), fleet.rate.min()
        handling = np.outer(instance.delivery[instance.customers], instance.unit_cost[instance.depots])
        parts = (rent, handling, fleet.fixed_cost, *(each * lengths for each in set(fleet.rate.tolist())))
        #: Whether every solution costs a whole number.
        self.whole = all((part == np.round(part)).all() for part in parts)
        dearest = fleet.fixed_cost.max() + 2 * fleet.rate.max() * (lengths + lengths.T).max(axis=1)
        #: More than any solution costs.
        self.ceiling = float(1.01 * (rent.sum() + dearest.sum() + handling.max(axis=1, initial=0).sum()) + 2)
        self.scale = cost_scale(min(upper_bound, self.ceiling), tolerance)

        self.vehicle_cost, self.cost = self.scale * vehicle, np.zeros(self.feature_count)
        #: By type, what a unit of length costs on top of its arcs' features.
        self.extra_rate: Floats = self.scale * (fleet.rate - rate)
        at_depot = np.arange(self.size) >= self.customers
        self.arcs(self.cost)[:] = self.scale * (rate * lengths + vehicle / 2 * (at_depot[:, None] | at_depot))
        self.visits(self.cost)[:] = self.scale * handling
        self.dispatched(self.cost)[:] = self.scale * (fleet.fixed_cost - vehicle)[: self.types]
        self.opened(self.cost)[:] = self.scale * rent
        near = np.sort(self.distances()[: self.customers, : self.customers], axis=1)[:, :3]
        #: The cost of the way to a neighbour, which is about how far a customer's dual price moves.
        self.spacing = max(self.scale * fleet.rate.mean() * near[near < np.inf].sum() / near.size, 0.05)

    def distances(self) -> Floats:
        """Return the lengths of the arcs in the user's unit, and ``inf`` for those that nobody drives."""
        return np.where(self.arcs(self.possible), self.lengths, np.inf)

    def radial_costs(self) -> Floats:
        """Return by customer and depot its share of a full vehicle's round trip. It is not a bound."""
        size, fleet, distances = self.customers, self.fleet, self.distances()
        ways = np.minimum(np.minimum(distances[:size, size:], distances[size:, :size].T), self.lengths.max())
        shares = self.loads.shares[self.loads.shares.sum(axis=1).argmax(), :size]
        trips = (fleet.fixed_cost + 2 * ways[:, :, None] * fleet.rate) / self.loads.sizes
        return np.asarray(self.scale * shares[:, None] * trips.min(axis=2))

    def arcs(self, features: NDArray[Any]) -> NDArray[Any]:
        """View the arcs' part of a vector over the features, by tail and head."""
        return features[: self.first_visit].reshape(self.size, self.size)

    def visits(self, features: NDArray[Any]) -> NDArray[Any]:
        """View its second part, by customer and depot. Here and below, depots count from 0."""
        return features[self.first_visit : self.first_carried].reshape(self.customers, self.depots)

    def carried(self, features: NDArray[Any]) -> NDArray[Any]:
        return features[self.first_carried : self.first_dispatch].reshape(self.customers, self.types)

    def dispatched(self, features: NDArray[Any]) -> NDArray[Any]:
        return features[self.first_dispatch : self.first_depot].reshape(self.depots, self.types)

    def opened(self, features: NDArray[Any]) -> NDArray[Any]:
        return features[self.first_depot :]

    def edge(self, i: Any, j: Any) -> Ints:
        """Return the features of the arcs between i and j, both ways. Either may be an array."""
        return np.r_[i * self.size + j, j * self.size + i]

    def visit(self, customer: Any, depot: Any) -> Ints:
        return np.atleast_1d(self.first_visit + customer * self.depots + depot)

    def carry(self, customer: Any, vehicle: Any) -> Ints:
        return np.atleast_1d(self.first_carried + customer * self.types + vehicle)

    def dispatch(self, depot: Any, vehicle: Any) -> Ints:
        return np.atleast_1d(self.first_dispatch + depot * self.types + vehicle)

    def depot_arcs(self, depot: int) -> Ints:
        return self.edge(self.customers + depot, np.arange(self.customers))

    def flow(self, point: Floats) -> Floats:
        """Return how much each edge is driven, both ways together."""
        return self.arcs(point) + self.arcs(point).T
