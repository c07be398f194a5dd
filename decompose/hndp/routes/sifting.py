"""Sifting: price a shortlist of services often, and the whole list only to renew it or to get a bound."""

from typing import NamedTuple

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.hndp.routes.coefficients import Table
from hubroute.decompose.hndp.routes.listing import Listing
from hubroute.decompose.hndp.routes.pricing import Freight, Prices, price
from hubroute.models.solvers.matrix import StoppedError

_LONGEST_SHORTLIST, _SHORTEST_SHORTLIST, _SETS_PER_SHORTLISTED = 1500, 80, 20
# A rough scan tries the orders of only so many sets of stops.
_SETS_TO_ORDER, _ORDERS_TO_TRY = 5000, 20_000
# Of a long list, most rough scans look at a sample of the sets and at a pool of those that were cheap before.
_SAMPLE, _POOL, _SCANS_PER_WIDE_SCAN = 50_000, 30_000, 4
_SCAN_SLICE = 50_000


class Duals(NamedTuple):
    """One vector of duals, as the pricing kernels take it, with their work space."""

    table: Table
    freight: Freight
    prices: Prices


class Found(NamedTuple):
    """Columns, each a service with its anchor and hubs, and their reduced costs."""

    columns: Ints
    reduced: Floats


def _cheapest(costs: Floats, count: int) -> Ints:
    """Return the places of the least ``count`` costs, in their own order."""
    return np.sort(np.argpartition(costs, count)[:count]) if len(costs) > count else np.arange(len(costs))


class Sifter:
    """Prices the unordered services that are ``alive`` at one node of the tree, and their orders."""

    def __init__(self, listing: Listing, alive: Ints, budget: Budget) -> None:
        self._listing, self._services, self._budget = listing, listing.services, budget
        self._types, self._scans = len(listing.services.capacity), 0
        self.alive, self.shortlist, self.pool = alive, alive[:0], alive[:0]
        self.is_long = len(alive) > 2 * _SAMPLE
        #: After an exact scan, a lower bound on the reduced cost of each service that is alive.
        self.least_costs = np.zeros(len(alive))

    def _scan(self, duals: Duals, numbers: Ints, limit: float) -> Found:
        """Return the best column of each service. Its reduced cost is exact below ``limit``."""
        found = Found(np.repeat(numbers[:, None], 3, axis=1), np.empty(len(numbers)))
        for first in range(0, len(numbers), _SCAN_SLICE):
            if self._budget.expired:
                raise StoppedError
            part = slice(first, first + _SCAN_SLICE)
            price(self._services, *duals, limit, found.columns[part], found.reduced[part])
        return found

    def _scan_orders(self, duals: Duals, sets: Ints, least: Floats, limit: float, exact: bool) -> Found:
        """Price the orders of some unordered services, and raise the bounds ``least`` on their costs."""
        services, (numbers, owners) = self._services, self._listing.in_order(sets)
        cycles, vehicles = np.divmod(numbers, self._types)
        detours = services.length[cycles] - services.length[sets[owners] // self._types]
        costs = least[owners] + services.cost_per_distance[vehicles] * detours
        near = np.flatnonzero(costs < limit)
        near = near if exact else near[_cheapest(detours[near], _ORDERS_TO_TRY)]
        found, unordered = self._scan(duals, numbers[near], limit), least.copy()
        costs[near], least[:], tried = found.reduced, np.inf, np.full(len(sets), np.inf)
        np.minimum.at(least, owners, costs)
        np.minimum.at(tried, owners[near], found.reduced)
        self._listing.order_costs[sets] = np.minimum(tried, np.maximum(least, limit)) - unordered
        return found

    def _scan_sets(self, duals: Duals, sets: Ints, limit: float, exact: bool) -> Found:
        """Price unordered services, and then the orders of the cheap ones: if ``exact``, of all below 0."""
        least, order_costs = self._scan(duals, sets, limit).reduced, self._listing.order_costs
        unordered, found = least.copy(), []
        count = max(_SETS_TO_ORDER, exact * int((least < 0).sum()))
        cheap = _cheapest(least if exact else least + order_costs[sets], count)
        cheap = cheap[least[cheap] < limit]
        for part in np.split(cheap, range(_SETS_TO_ORDER, len(cheap), _SETS_TO_ORDER)):
            found.append(self._scan_orders(duals, sets[part], raised := least[part], limit, exact))
            least[part] = raised
        if self.is_long:
            self.pool = sets[_cheapest(unordered + order_costs[sets], _POOL)]
        if exact:
            self.least_costs = least
        return Found(*map(np.concatenate, zip(*found, strict=True)))

    def best(self, found: Found, count: int, orders: int) -> Found:
        """Return the cheapest columns, with only so many ``orders`` of the same stops."""
        best = _cheapest(found.reduced, 16 * count)
        best = best[np.argsort(found.reduced[best], kind="stable")]
        cycles, vehicles = np.divmod(found.columns[best, 0], self._types)
        sets = self._services.nodes[cycles] * self._types + vehicles
        by_set = np.argsort(sets, kind="stable")
        earlier = np.arange(len(best)) - np.searchsorted(sets[by_set], sets[by_set])
        best = best[np.sort(by_set[earlier < orders])[:count]]
        return Found(found.columns[best], found.reduced[best])

    def scan_shortlist(self, duals: Duals) -> Found:
        return self._scan(duals, self.shortlist, 0.0)

    def renew(self, duals: Duals, promising: float, exact: bool) -> Found:
        """Scan the list, and put on the shortlist the cheapest services below a ``promising`` cost."""
        sets, self._scans = self.alive, self._scans + 1
        if self.is_long and not exact and self._scans % _SCANS_PER_WIDE_SCAN:
            stride = 1 + len(sets) // (2 * _SAMPLE) * 2
            sets = np.union1d(self.pool, sets[self._scans % stride :: stride])
        found = self._scan_sets(duals, sets, promising if len(sets) <= 3 * _SAMPLE else 0.0, exact)
        length = min(_LONGEST_SHORTLIST, _SHORTEST_SHORTLIST + len(self.alive) // _SETS_PER_SHORTLISTED)
        new = self.best(found, length, 2).columns[:, 0]
        kept = self.shortlist[:: 1 + len(self.shortlist) // max(length // 4, length - len(new))]
        self.shortlist = np.union1d(new, kept)
        return found
