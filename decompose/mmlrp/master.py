"""The LP for given hubs: a partition into routes, and a variable for the cost of each line-haul."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import Priced
from hubroute.decompose.mmlrp.hauls import Ranges, least_costs, narrowed
from hubroute.decompose.mmlrp.pricing import QUICK_STEPS, Duals, Pricer, Routes
from hubroute.decompose.restricted_master import RestrictedMaster
from hubroute.instances.mmlrp import Solution
from hubroute.instances.mmlrp.instance import solution_from
from hubroute.instances.mmlrp.tariff import FORGIVEN, unit_rate

POOL, SEARCH = 0, 1
_FIRST_COLUMNS_PER_CITY, _FROM_POOL = 4, 40
# Half the box around a city's dual, in the LP's unit of cost.
_WIDTH = 25.0


class Row(NamedTuple):
    """``lower`` ≤ ``stops`` · allocation + ``routes`` · route counts + ``hauls`` · line-hauls ≤ ``upper``.

    A route also counts 1 if it stops at two cities of the ``subset``. Hubs are no stops.
    """

    lower: float
    upper: float
    stops: Floats
    routes: Floats
    hauls: Floats
    subset: Bools
    #: Half the box around its dual.
    width: float
    #: A cut may be dropped again. A side rule or a branching decision may not.
    is_cut: bool


@dataclass(frozen=True)
class Node:
    """The networks on exactly these ``hubs`` that keep to ``allowed`` (by hub and city) and the rest."""

    bound: float
    hubs: Ints
    allowed: Bools
    rows: tuple[Row, ...]
    loads: Ranges
    #: A guess: for each city that is no hub, and then for each row.
    duals: Floats
    #: By hub and city, how strongly the city leans to that hub.
    leaning: Floats
    #: A bound on the cost without ``route_cost``.
    without_routes: float
    #: The steps that one pricing may take.
    steps: int
    #: 0 until the first LP has converged, 1 until it has had its cuts, and more further down the tree.
    stage: int = 0


class Master(RestrictedMaster):
    """Costs count in ``unit``. The columns are the line-hauls, by pair of hubs, and then the routes.

    A line-haul's variable is its load at the best rate, or more if even its cheapest fleet costs more.
    """

    def __init__(self, pricer: Pricer, node: Node, budget: Budget) -> None:
        super().__init__(budget)
        self.node, self._pricer, self.costs = node, pricer, pricer.costs
        self.unit, hubs, size = self.costs.unit, node.hubs, node.allowed.shape[1]
        self.cities = np.setdiff1d(np.arange(size), hubs)
        self.pairs = np.nonzero(~np.eye(len(hubs), dtype=bool))
        self.usable = node.allowed.copy()
        self.usable[:, hubs] = False
        self.routes, self.slots = self.costs.none, np.zeros(0, dtype=np.int64)
        self._seen: list[set[tuple[bytes, float]]] = [set() for _ in hubs]
        self.rows: list[Row] = []
        self._stack()
        self.constant = float(self.costs.instance.hub_costs[hubs].sum()) + self._price_hauls()
        #: Whether the last search proved its least reduced cost, and what its bound lost if not.
        self.finished, self.loss = True, 0.0
        count = len(self.cities)
        self.add_rows(1.0, 1.0, csr_array((count, 0)), widths=_WIDTH, duals=node.duals[:count])
        self.add_columns(1.0, csr_array((len(self.pairs[0]), count)), *self.haul_bounds)
        self.add(list(node.rows), node.duals[count:])
        self._pooled = [self.costs.pooled(hub, self.usable[slot]) for slot, hub in enumerate(hubs.tolist())]
        self._take_from_pool(node.duals, _FIRST_COLUMNS_PER_CITY * self.usable.sum(axis=1), np.inf)

    def _price_hauls(self) -> float:
        """Bound the line-hauls' variables, and return the cost of the spare room that they must have."""
        instance = self.costs.instance
        self.ranges = narrowed(self.node.loads, instance.volumes, self.node.allowed)
        rate, factor = unit_rate(instance) / FORGIVEN, instance.linehaul_factor / self.unit
        least, spare = least_costs(self.costs.tariff, rate, self.ranges)
        self.haul_rate, self.haul_spare, lower = rate * factor, spare * factor, (least - spare) * factor
        self.haul_bounds = lower, np.maximum(lower, self.haul_rate * self.ranges.up_to)
        return instance.linehaul_factor * float(spare.sum())

    def _stack(self) -> None:
        count, (slots, size), rows = len(self.rows), self.usable.shape, self.rows
        self._on_stops = np.array([row.stops for row in rows]).reshape(count, slots, size)
        self._on_routes = np.array([row.routes for row in rows]).reshape(count, slots)
        self._on_hauls = np.array([row.hauls for row in rows]).reshape(count, len(self.pairs[0]))
        self._subsets = np.array([row.subset for row in rows], dtype=bool).reshape(count, size)

    def _entries(self, routes: Routes, slots: Ints, first: int = 0) -> Floats:
        """Return the coefficients of routes in the rows from ``first`` on."""
        visits = (routes.places > 0).astype(float)
        entries = self._on_routes[first:].T[slots] + (visits @ self._subsets[first:].T >= 2)
        for slot in np.unique(slots).tolist():
            entries[slots == slot] += visits[slots == slot] @ self._on_stops[first:, slot].T
        return np.asarray(entries)

    def add(self, rows: list[Row], duals: Floats | float = 0.0) -> None:
        if rows:
            first, self.rows = len(self.rows), self.rows + rows
            self._stack()
            lines = csr_array(np.c_[self._on_hauls[first:], self._entries(self.routes, self.slots, first).T])
            lower, upper, widths = np.array([(row.lower, row.upper, row.width) for row in rows]).T
            self.add_rows(lower, upper, lines, widths=widths, duals=duals)

    def _add_routes(self, by_slot: list[Routes]) -> int:
        new = [routes.unseen(seen) for routes, seen in zip(by_slot, self._seen, strict=True)]
        slots = np.repeat(np.arange(len(new)), [len(routes.costs) for routes in new])
        if len(slots):
            routes = Routes(*map(np.concatenate, zip(*new, strict=True)))
            lines = csr_array(np.c_[routes.places[:, self.cities] > 0, self._entries(routes, slots)])
            self.add_columns(routes.costs / self.unit, lines)
            self.routes, self.slots = self.routes.plus(routes), np.r_[self.slots, slots]
        return len(slots)

    def _earnings(self, duals: Floats) -> list[Duals]:
        of_rows = duals[len(self.cities) :] * self.unit
        stops, routes = np.tensordot(of_rows, self._on_stops, 1), (of_rows @ self._on_routes).tolist()
        stops[:, self.cities] += duals[: len(self.cities)] * self.unit
        priced = (of_rows != 0) & self._subsets.any(axis=1)
        return [
            Duals(*own, self._subsets[priced], of_rows[priced]) for own in zip(stops, routes, strict=True)
        ]

    def _take_from_pool(self, duals: Floats, counts: Ints, below: float) -> int:
        chosen = []
        for routes, earned, count in zip(self._pooled, self._earnings(duals), counts.tolist(), strict=True):
            reduced = earned.reduced_costs(routes)
            best = np.argsort(reduced)[:count]
            chosen.append(routes.only(best[reduced[best] < below]))
        return self._add_routes(chosen)

    def price(self, duals: Floats, level: int) -> Priced:
        """The bound is in the instance's own units."""
        if level == POOL:
            return Priced(
                self._take_from_pool(duals, np.full(len(self._pooled), _FROM_POOL), -1e-6 * self.unit)
            )
        parts = list(zip(self.node.hubs.tolist(), self.usable, self._earnings(duals), strict=True))
        found = [self._pricer.price(*part, QUICK_STEPS) for part in parts]
        if not (added := self._add_routes([pricing.routes for pricing in found])):
            found = [
                pricing if pricing.finished else self._pricer.price(*part, self.node.steps)
                for part, pricing in zip(parts, found, strict=True)
            ]
            added = self._add_routes([pricing.routes for pricing in found])
        self.finished = all(pricing.finished for pricing in found)
        return Priced(added, self._lagrangian_bound(duals, min(pricing.least for pricing in found)))

    def _lagrangian_bound(self, duals: Floats, least: float) -> float:
        """With R routes the cost is at least value + R × least, and ``without_routes`` + R × route cost."""
        reduced = 1 - duals[len(self.cities) :] @ self._on_hauls
        hauls = float(reduced @ np.where(reduced > 0, *self.haul_bounds))
        value, route_cost = (
            self.constant + self.unit * (self.dual_value(duals) + hauls),
            self.costs.instance.route_cost,
        )
        most_routes: float = len(self.cities)
        if route_cost > 0:
            most_routes = min(most_routes, max(0.0, value - self.node.without_routes) / (route_cost - least))
        self.loss = -least * most_routes
        return value - self.loss

    @property
    def value(self) -> float:
        """The LP's objective in the instance's own units. It is no bound."""
        return self.constant + self.unit * self.objective

    def used(self) -> tuple[Bools, Ints, Floats]:
        """Return the stops, the hub's slot and the value of each route in the LP's solution."""
        values = self.values[len(self.pairs[0]) :]
        used = values > 1e-9
        return self.routes.places[used] > 0, self.slots[used], values[used]

    def allocation(self) -> Floats:
        """Return the LP's share of each city at each hub."""
        (visits, slots, values), hubs = self.used(), self.node.hubs
        shares = ((slots == np.arange(len(hubs))[:, None]) * values) @ visits
        shares[np.arange(len(hubs)), hubs] = 1.0
        return np.asarray(shares)

    def solution(self) -> Solution | None:
        """Return the LP's solution if it is a partition into whole routes."""
        taken = np.flatnonzero(self.values[len(self.pairs[0]) :] > 0.5)
        places, hubs = self.routes.places[taken], self.node.hubs.tolist()
        if (np.count_nonzero(places[:, self.cities], axis=0) != 1).any():
            return None
        paths = [
            [hubs[slot], *np.argsort(row)[np.count_nonzero(row == 0) :].tolist()]
            for slot, row in zip(self.slots[taken].tolist(), places, strict=True)
        ]
        return solution_from(self.costs.instance, hubs, paths)

    def kept(self, duals: Floats) -> tuple[tuple[Row, ...], Floats]:
        """Return the rows that a later LP should start with, and the duals of the cities and those rows."""
        count = len(self.cities)
        duals = np.r_[duals, np.zeros(count + len(self.rows) - len(duals))]
        kept = [number for number, row in enumerate(self.rows) if not row.is_cut or duals[count + number]]
        return tuple(self.rows[number] for number in kept), np.r_[duals[:count], duals[count:][kept]]
