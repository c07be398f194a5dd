"""The LP at one node of the tree, whose hubs are fixed, and the pricing of its routes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import Priced
from hubroute.decompose.master import CompiledModel, LinearRow, Master, Row, linear_row
from hubroute.decompose.mmlrp.hauls import Ranges, least_costs, narrowed
from hubroute.decompose.mmlrp.pricing import QUICK_STEPS, Duals, Pricer, Routes
from hubroute.instances.mmlrp import Solution
from hubroute.instances.mmlrp.instance import solution_from
from hubroute.instances.mmlrp.tariff import LOAD_TOLERANCE, unit_rate

POOL, SEARCH = 0, 1
_FIRST_COLUMNS_PER_CITY, _FROM_POOL = 4, 40
# Half the box around a dual, in the LP's unit of cost: of a city, of a row on line-hauls, and of any other.
_CITY_WIDTH, _HAUL_WIDTH, _OTHER_WIDTH = 25.0, 2.0, 200.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedRoute(Row):
    """Counts the routes that stop at two or more ``cities``: a subset row, or a Ryan–Foster branch."""

    cities: Bools

    @staticmethod
    def coefficients(rows: Sequence[Any], data: NDArray[Any]) -> NDArray[Any]:
        return (data[:, 1:] > 0).astype(np.float32) @ np.array([row.cities for row in rows]).T >= 2


@dataclass(frozen=True)
class Node:
    """The networks on exactly these ``hubs`` that keep to ``allowed`` (by hub and city) and the rest."""

    bound: float
    hubs: Ints
    allowed: Bools
    loads: Ranges
    #: A guess at the duals of the model's rows, or only of the cities', which come first.
    duals: Floats
    #: By hub and city, how strongly the city leans to that hub.
    leaning: Floats
    #: A bound on the cost without ``route_cost``.
    without_routes: float
    #: The steps that one pricing may take.
    steps: int
    #: By hub and city, the coefficients of a first cut on all line-hauls. Once made, it is among the rows.
    transfers: Floats | None = None
    #: Cuts and branching decisions, each with a guess at its dual.
    rows: tuple[tuple[Row, float], ...] = ()
    #: 0 until the first LP has converged, 1 until it has had its cuts, and more further down the tree.
    stage: int = 0


class RouteMaster(Master):
    """A column's data is its hub's slot, and then each city's place on it.

    A line-haul's variable is its load at the best rate, or more if even its cheapest fleet costs more.
    """

    def __init__(self, compiled: CompiledModel, pricer: Pricer, node: Node, budget: Budget) -> None:
        self.node, self._pricer, self.routing = node, pricer, pricer.costs
        model, hubs, unit = compiled.model, node.hubs, pricer.costs.unit
        duals, widths = np.zeros(compiled.row_count), _OTHER_WIDTH * unit / compiled.largest_coefficients()
        duals[: len(node.duals)], widths[: len(model.cities)] = node.duals, _CITY_WIDTH * unit
        super().__init__(compiled, budget, unit=unit, duals=duals, widths=widths)
        self.cities, self.pairs = np.array(model.cities), np.nonzero(~np.eye(len(hubs), dtype=bool))
        self.hauls, self.stops, self.counts = map(
            compiled.positions, (model.linehaul, model.routes.stops, model.routes.count)
        )
        self.usable = node.allowed.copy()
        self.usable[:, hubs] = False
        self._bound_hauls()
        #: Whether the last search proved its least reduced cost, and what its bound lost if not.
        self.finished, self.loss = True, 0.0
        self.add([row for row, _ in node.rows], [dual for _, dual in node.rows])
        if node.transfers is not None and len(hubs) > 1:
            self.add([self.haul_cut(self.hauls, node.transfers / unit)], unit)
        pooled = self.routing.pooled
        self._pooled = [pooled(hub, self.usable[slot]) for slot, hub in enumerate(hubs.tolist())]
        self._take_from_pool(self.duals, _FIRST_COLUMNS_PER_CITY * self.usable.sum(axis=1), np.inf)

    def _bound_hauls(self) -> None:
        """Bound the line-hauls' variables, and note the cost of the spare room that they must have."""
        instance = self.routing.instance
        self.ranges = narrowed(self.node.loads, instance.volumes, self.node.allowed)
        rate, factor = unit_rate(instance) / LOAD_TOLERANCE, instance.linehaul_factor / self.unit
        least, spare = least_costs(self.routing.tariff, rate, self.ranges)
        self.haul_rate, self.haul_spare, lower = rate * factor, spare * factor, (least - spare) * factor
        self.set_bounds(self.hauls, lower, np.maximum(lower, self.haul_rate * self.ranges.up_to))
        self._spare_cost = instance.linehaul_factor * float(spare.sum())

    def haul_cut(self, hauls: Ints, stops: Floats, constant: float = 0.0) -> LinearRow:
        """Return the cut by which some line-hauls cost at least ``stops`` · allocation + ``constant``."""
        hubs, cities = self.node.hubs, self.cities
        # A hub is in its own region, and is no stop.
        least = constant + float(stops[np.arange(len(hubs)), hubs].sum())
        return linear_row((hauls, 1.0), (self.stops[:, cities], -stops[:, cities]), lower=least)

    def add(self, rows: Sequence[Row], duals: Sequence[float] | float = 0.0) -> None:
        on_hauls = [isinstance(row, LinearRow) and row.positions[0] < len(self.values) for row in rows]
        self.add_rows(rows, duals=duals, widths=np.where(on_hauls, _HAUL_WIDTH, _OTHER_WIDTH) * self.unit)

    def _add_routes(self, by_slot: list[Routes]) -> int:
        slots = np.repeat(np.arange(len(by_slot)), [len(routes.costs) for routes in by_slot])
        if not len(slots):
            return 0
        places, costs = map(np.concatenate, zip(*by_slot, strict=True))
        route, city = np.nonzero(places)
        terms = (route, self.stops[slots[route], city], 1), (np.arange(len(slots)), self.counts[slots], 1)
        data = np.column_stack([slots.astype(np.uint8), places])
        return self.add_columns(self.compiled.totals(len(slots), *terms), costs, data)

    def _earnings(self, duals: Floats) -> list[Duals]:
        earned, (rows, prices) = -self.reduced_costs(duals), self.rows_of(SharedRoute, duals)
        subsets = np.array([row.cities for row in rows], dtype=bool).reshape(len(rows), self.stops.shape[1])
        by_hub = zip(earned[self.stops], earned[self.counts].tolist(), strict=True)
        return [Duals(*own, subsets[prices != 0], prices[prices != 0]) for own in by_hub]

    def _take_from_pool(self, duals: Floats, counts: Ints, below: float) -> int:
        chosen = []
        for routes, earned, count in zip(self._pooled, self._earnings(duals), counts.tolist(), strict=True):
            reduced = earned.reduced_costs(routes)
            best = np.argsort(reduced)[:count]
            chosen.append(routes.only(best[reduced[best] < below]))
        return self._add_routes(chosen)

    def price(self, duals: Floats, level: int) -> Priced:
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
        value, route_cost = self._spare_cost + self.bound(duals), self.routing.instance.route_cost
        most_routes: float = len(self.cities)
        if route_cost > 0:
            most_routes = min(most_routes, max(0.0, value - self.node.without_routes) / (route_cost - least))
        self.loss = -least * most_routes
        return value - self.loss

    @property
    def value(self) -> float:
        """The LP's objective with the line-hauls' spare room. It is no bound."""
        return self._spare_cost + self.objective

    def used(self) -> tuple[Bools, Floats]:
        """Return the stops and the value of each route in the LP's solution."""
        used = self.weights > 1e-9
        return self.columns.data[used, 1:].reshape(-1, self.stops.shape[1]) > 0, self.weights[used]

    def allocation(self) -> Floats:
        """Return the LP's share of each city at each hub."""
        shares, hubs = self.point()[self.stops], self.node.hubs
        shares[np.arange(len(hubs)), hubs] = 1.0
        return shares

    def solution(self) -> Solution | None:
        """Return the LP's solution if it is a partition into whole routes."""
        taken, hubs = self.columns.data[self.weights > 0.5], self.node.hubs.tolist()
        if not len(taken) or (np.count_nonzero(taken[:, 1 + self.cities], axis=0) != 1).any():
            return None
        paths = [
            [hubs[row[0]], *np.argsort(row[1:])[np.count_nonzero(row[1:] == 0) :].tolist()] for row in taken
        ]
        return solution_from(self.routing.instance, hubs, paths)

    def kept(self, duals: Floats) -> dict[str, Any]:
        """Return the fields of a node whose next LP starts with these duals and the rows they price."""
        first = self.compiled.row_count
        prices = np.append(duals, np.zeros(len(self.duals) - len(duals)))[first:].tolist()
        rows = tuple((row, dual) for row, dual in zip(self.rows, prices, strict=True) if dual or not row.cut)
        return {"duals": duals[:first], "rows": rows, "transfers": None}
