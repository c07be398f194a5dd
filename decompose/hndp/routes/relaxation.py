"""The LP at one node of the tree. Pricing looks at every listed service, and few of them enter the LP."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import DualBound, Priced, Stabilisation
from hubroute.decompose.hndp.offering import cost_floor
from hubroute.decompose.hndp.routes.coefficients import CUT_SET, KIND, STEINER, Table
from hubroute.decompose.hndp.routes.listing import Listing
from hubroute.decompose.hndp.routes.pricing import Prices, fill_shares, new_freight, price
from hubroute.decompose.hndp.routes.rows import RowFactory, ServiceRow, table_of
from hubroute.decompose.hndp.routes.separation import Point, Separator
from hubroute.decompose.hndp.routes.services import masks_of, members_of
from hubroute.decompose.master import CompiledModel, LinearRow, Master, cut_and_price
from hubroute.decompose.master.branching import WHOLE
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import root_of
from hubroute.models.hndp.routes import route_master
from hubroute.models.solvers.matrix import StoppedError

_COLUMNS_PER_ROUND, _MOST_COLUMNS = 80, 400
# Sifting: between scans of the whole list, pricing looks only at a shortlist. A scan puts on it the
# cheapest services whose reduced costs are below this share of the gap.
_SHORTLIST, _SETS_PER_SHORTLISTED, _PROMISING = 1500, 20, 0.05
# A rough scan tries the orders of only so many sets of stops.
_SETS_TO_ORDER, _ORDERS_TO_TRY = 5000, 20_000
# Of a long list, it looks at a sample of the sets and at a pool of those that were cheap before.
_SAMPLE, _POOL, _FEW_COLUMNS, _SCANS_PER_WIDE_SCAN = 50_000, 30_000, 50, 4
_SCAN_SLICE = 50_000
# Between cuts, pricing stops once an iteration gains less than this share of the gap. In the end, it
# stops once the bound is within this share of the LP.
_ROUGH, _FINE = 0.03, 0.03
# Cuts have stalled when so many rounds close less than this share of the gap.
_PATIENCE, _LEAST_GAIN = 4, 0.02
_NEGLIGIBLE, _LEAST_VIOLATION, _IDLE_SOLVES = 1e-6, 0.02, 6


def _cheapest(costs: Floats, count: int) -> Ints:
    """Return the places of the least ``count`` costs, in their own order."""
    return np.sort(np.argpartition(costs, count)[:count]) if len(costs) > count else np.arange(len(costs))


class SharedData:
    """What the LPs of all nodes and workers have in common."""

    def __init__(self, instance: Instance, listing: Listing) -> None:
        self.instance, self.listing, self.root = instance, listing, root_of(instance)
        self.services = services = listing.services
        self.compiled = compiled = CompiledModel(model := route_master(instance))
        totals = model.routes.number, model.routes.calls, model.routes.handles, model.routes.handles_via
        self.number, self.calls, self.handles, self.handles_via = map(compiled.positions, totals)
        self.used, self.hub = (compiled.positions(own, (instance.size,)) for own in (model.used, model.hub))
        #: By unordered service, how much its best order last added to its reduced cost. Only a guide.
        self.order_costs = np.zeros(listing.sets * len(self.number))
        self.rows = RowFactory(services, self.used)
        self.separator, fleet = Separator(instance, services, self.rows), instance.fleet
        self.floor, shortest = (
            cost_floor(instance),
            services.length[: listing.sets].min(initial=instance.reach),
        )
        self.cheapest = float((fleet.fixed_cost + fleet.cost_per_distance * shortest).min())


class Relaxation:
    """Bounds the networks that use only ``alive`` sets of stops and ``allowed`` hubs, up to ``enough``."""

    def __init__(self, shared: SharedData, alive: Ints, allowed: int, enough: float, budget: Budget) -> None:
        self._shared, self.alive, self._allowed, self.enough = shared, alive, allowed, enough
        scale, instance = enough - shared.floor, shared.instance
        self._most_routes = min(instance.fleet.available.sum(), scale / max(shared.cheapest, 1e-9 * scale))
        self.master = Master(
            shared.compiled, budget, unit=scale / 1e4, widths=scale, options={"simplex_scale_strategy": 0}
        )
        self.master.set_bounds(shared.used, 0.0, members_of(allowed, instance.size))
        self.shortlist, self.pool, self._freight, self._scans = (
            alive[:0],
            alive[:0],
            new_freight(instance, 0),
            0,
        )
        #: From the last scan of the whole list: its bound and duals, and a bound on each reduced cost.
        self._scanned, self._reduced = DualBound(-math.inf, self.master.duals), np.zeros(len(alive))
        #: The rounds of cuts that are left, the last objective, and whether this round has had its scan.
        self._rounds, self._objective, self._scan_is_due = 0, math.inf, True

    def add_columns(self, totals: csr_array, columns: Ints) -> int:
        """Each of the ``columns`` is a service, its anchor and its hubs."""
        services = self._shared.services
        cycles, vehicles = np.divmod(columns[:, 0], len(services.capacity))
        return self.master.add_columns(
            totals, services.cost_per_distance[vehicles] * services.length[cycles], columns
        )

    def _totals(self, prices: Prices, columns: Ints) -> csr_array:
        shared, count, size = self._shared, len(columns), self._shared.instance.size
        cycles, vehicles = np.divmod(columns[:, 0], len(shared.number))
        fill_shares(shared.services, self._freight, prices, columns, shares := np.zeros((count, size)))
        (routes, stops), (users, hubs) = (
            np.nonzero(members_of(sets, size)) for sets in (shared.services.nodes[cycles], columns[:, 2])
        )
        return shared.compiled.totals(
            count,
            (np.arange(count), shared.number[vehicles], 1.0),
            (routes, shared.calls[vehicles[routes], stops], 1.0),
            (routes, shared.handles[stops], shares[routes, stops]),
            (users[:, None], shared.handles_via[hubs], shares[users]),
        )

    def _prices(self, duals: Floats) -> tuple[Table, Prices]:
        shared, costs = self._shared, self.master.reduced_costs(duals)
        rows, own = self.master.rows_of(ServiceRow, duals)
        binding = np.flatnonzero(own)
        ranks = np.array(
            [{STEINER: 0, CUT_SET: 1}.get(rows[r].line[KIND], 2) for r in binding.tolist()], dtype=np.int64
        )
        binding = binding[np.argsort(ranks, kind="stable")]
        if len(binding) > len(self._freight.at_best):
            self._freight = new_freight(shared.instance, 2 * len(rows))
        return table_of([rows[r] for r in binding.tolist()]), Prices(
            *(
                own[binding],
                np.cumsum(np.bincount(ranks, minlength=2)),
                costs[shared.number],
                costs[shared.calls],
            ),
            *(-costs[shared.handles], costs[shared.handles_via], 1 << shared.root, self._allowed),
        )

    def _scan(self, table: Table, prices: Prices, numbers: Ints, limit: float) -> tuple[Ints, Floats]:
        """Return the best column of each service, and its reduced cost, which is exact below ``limit``."""
        columns, reduced = np.repeat(numbers[:, None], 3, axis=1), np.empty(len(numbers))
        for first in range(0, len(numbers), _SCAN_SLICE):
            if self.master.budget.expired:
                raise StoppedError
            part = slice(first, first + _SCAN_SLICE)
            price(self._shared.services, table, self._freight, prices, limit, columns[part], reduced[part])
        return columns, reduced

    def _scan_sets(
        self, table: Table, prices: Prices, sets: Ints, limit: float, exact: bool
    ) -> tuple[Ints, Floats]:
        """Bound the reduced costs of unordered services, and return the cheap ones' columns in some orders.

        An ``exact`` scan tries all orders that could have a negative reduced cost.
        """
        services, types = self._shared.services, len(self._shared.number)
        reduced = self._reduced = self._scan(table, prices, sets, limit)[1]
        order_costs, unordered = self._shared.order_costs, reduced.copy()
        if exact:
            cheap = _cheapest(reduced, max(_SETS_TO_ORDER, int((reduced < 0).sum())))
        else:
            cheap = _cheapest(reduced + order_costs[sets], _SETS_TO_ORDER)
        cheap, found = cheap[reduced[cheap] < limit], []
        for part in np.split(cheap, range(_SETS_TO_ORDER, len(cheap), _SETS_TO_ORDER)):
            numbers, owners = self._shared.listing.in_order(sets[part])
            owners = part[owners]
            detours = services.length[numbers // types] - services.length[sets[owners] // types]
            costs = reduced[owners] + services.cost_per_distance[numbers % types] * detours
            near = np.flatnonzero(costs < limit)
            near = near if exact else near[_cheapest(detours[near], _ORDERS_TO_TRY)]
            columns, costs[near] = self._scan(table, prices, numbers[near], limit)
            reduced[part] = np.inf
            np.minimum.at(reduced, owners, costs)
            found.append((columns, costs[near]))
            tried = np.full(len(sets), np.inf)
            np.minimum.at(tried, owners[near], costs[near])
            order_costs[sets[part]] = (
                np.minimum(tried[part], np.maximum(reduced[part], limit)) - unordered[part]
            )
        self.pool = (
            sets[_cheapest(unordered + order_costs[sets], _POOL)]
            if len(self.alive) > 2 * _SAMPLE
            else sets[:0]
        )
        return np.concatenate([own for own, _ in found]), np.concatenate([own for _, own in found])

    def _renew(self, table: Table, prices: Prices, gap: float, exact: bool) -> int:
        """Scan all sets or, unless ``exact``, a sample of a long list. Return the columns added."""
        self._scans += 1
        stride = (
            1
            if exact or self._scans % _SCANS_PER_WIDE_SCAN == 0
            else 1 + len(self.alive) // (2 * _SAMPLE) * 2
        )
        sets = (
            self.alive if stride == 1 else np.union1d(self.pool, self.alive[self._scans % stride :: stride])
        )
        limit = _PROMISING * max(gap, 1e-3 * (self.enough - self._shared.floor)) * (len(sets) <= 3 * _SAMPLE)
        columns, reduced = self._scan_sets(table, prices, sets, limit, exact)
        length = min(_SHORTLIST, _COLUMNS_PER_ROUND + len(self.alive) // _SETS_PER_SHORTLISTED)
        best = columns[self._best(columns, reduced, length, 2), 0]
        kept = self.shortlist[:: 1 + len(self.shortlist) // max(length // 4, length - len(best))]
        self.shortlist = np.union1d(best, kept)
        return self._enter(prices, columns, reduced, gap)

    def _best(self, columns: Ints, reduced: Floats, count: int, orders: int) -> Ints:
        """Return the places of the cheapest columns, with only so many ``orders`` of the same stops."""
        best, types = _cheapest(reduced, 16 * count), len(self._shared.number)
        best = best[np.argsort(reduced[best], kind="stable")]
        sets = self._shared.services.nodes[columns[best, 0] // types] * types + columns[best, 0] % types
        by_set = np.argsort(sets, kind="stable")
        earlier = np.arange(len(best)) - np.searchsorted(sets[by_set], sets[by_set])
        return best[np.sort(by_set[earlier < orders])[:count]]

    def _enter(self, prices: Prices, columns: Ints, reduced: Floats, gap: float) -> int:
        best = self._best(columns, reduced, _COLUMNS_PER_ROUND, 1)
        best = best[
            reduced[best] < -max(_FINE * gap / max(self._most_routes, 1), _NEGLIGIBLE * self.master.unit)
        ]
        return self.add_columns(self._totals(prices, columns[best]), columns[best]) if len(best) else 0

    def _price(self, duals: Floats, _: int) -> Priced:
        """Price the shortlist while that helps, and renew it each round. The last ends with a bound."""
        master, gap, due = self.master, max(0.0, self.enough - self.master.objective), self._scan_is_due
        fall, self._objective = self._objective - master.objective, master.objective
        stalled = 0 <= fall < _ROUGH * abs(self.enough - master.objective)
        rough = self._rounds > 0 and gap > 0 and not master.box_binds.any()
        if stalled and rough and not due:
            return Priced(0)
        table, prices = self._prices(duals)
        if not (stalled and due) or fall < 0:
            added = self._enter(prices, *self._scan(table, prices, self.shortlist, 0.0), gap)
            if added or (rough and not due):
                self._scan_is_due |= stalled and len(self.alive) > 2 * _SAMPLE and fall < _ROUGH * gap / 10
                return Priced(added)
        self._scan_is_due = False
        if rough or len(self.alive) > 2 * _SAMPLE or not len(master.weights):
            if (added := self._renew(table, prices, gap, False)) > (0 if rough else _FEW_COLUMNS) or rough:
                return Priced(added)
        else:
            added = 0
        added += self._renew(table, prices, gap, True)
        bound = master.bound(duals) + self._most_routes * float(self._reduced.min(initial=0.0))
        self._scanned = DualBound(bound, duals)
        return Priced(added, bound)

    def _violated_links(self) -> list[LinearRow]:
        """Routes that have a hub handle a node's freight only so far as that hub is used."""
        shared, values = self._shared, self.master.point()
        excess = values[shared.handles_via] - values[shared.used, None]
        return [
            LinearRow(
                positions=np.array([shared.handles_via[k, i], shared.used[k]]),
                values=np.array([1.0, -1.0]),
                upper=0.0,
            )
            for k, i in np.argwhere(excess > _LEAST_VIOLATION).tolist()
        ]

    def _separate(self, stalled: bool) -> Sequence[LinearRow] | bool:
        master, point, was_rough = self.master, self.point(), self._rounds > 0
        self._rounds, self._objective, self._scan_is_due = (
            0 if stalled else max(0, self._rounds - 1),
            math.inf,
            True,
        )
        # A whole-numbered point is taken for a network, so it must break no cut.
        wanted = was_rough or np.abs(point.counts - point.counts.round()).max(initial=0.0) < WHOLE
        if wanted and (
            rows := [*self._violated_links(), *self._shared.separator.violated(point, self._allowed)]
        ):
            master.drop_slack_cuts(idle=_IDLE_SOLVES)
            if len(master.weights) > _MOST_COLUMNS:
                master.keep_cheapest(_MOST_COLUMNS // 2)
            return rows
        self._rounds = 0
        return was_rough

    def solve(self, on_bound: Callable[[float], object], rounds: int) -> float:
        """Return the LP's bound after up to so many ``rounds`` of cuts."""
        self._rounds = rounds
        return cut_and_price(
            self.master,
            self._price,
            self._separate,
            stabilisation=Stabilisation(growth=4.0),
            on_bound=on_bound,
            enough=lambda bound: bound >= self.enough,
            least_gain=lambda _: _LEAST_GAIN * (self.enough - self.master.objective),
            patience=_PATIENCE,
        ).bound

    def point(self) -> Point:
        shared, master, used = self._shared, self.master, self.master.weights > 1e-7
        columns, weights = master.columns.data[used].reshape(-1, 3), master.weights[used]
        numbers, which = np.unique(columns[:, 0], return_inverse=True)
        nodes, values = shared.services.nodes[numbers // len(shared.number)], np.append(master.values, 0.0)
        counts = np.bincount(which, weights, len(numbers)).astype(float)
        return Point(columns, weights, numbers, counts, nodes, values[shared.used], values[shared.hub])

    def fix_by_reduced_costs(self) -> tuple[Bools, int]:
        """Return which services that are alive, and which hubs, a cheaper network could still use."""
        shared, (bound, duals, _) = self._shared, self._scanned
        room, costs = self.enough - bound, np.maximum(self.master.reduced_costs(duals), 0.0)
        rise = costs[shared.used] + costs[shared.hub] * ~shared.instance.must_open
        return self._reduced < room, self._allowed & int(masks_of(rise < room))
