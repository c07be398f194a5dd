"""The LP at one node of the tree. Pricing looks at every listed service, and few of them enter the LP."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hubroute.core import Budget
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.column_generation import DualBound, Priced, Stabilisation
from hubroute.decompose.hndp.offering import cost_floor
from hubroute.decompose.hndp.routes.coefficients import CUT_SET, KIND, STEINER
from hubroute.decompose.hndp.routes.listing import Listing
from hubroute.decompose.hndp.routes.pricing import Prices, fill_shares, new_freight
from hubroute.decompose.hndp.routes.rows import RowFactory, ServiceRow, table_of
from hubroute.decompose.hndp.routes.separation import Point, Separator
from hubroute.decompose.hndp.routes.services import masks_of, members_of
from hubroute.decompose.hndp.routes.sifting import Duals, Found, Sifter
from hubroute.decompose.master import CompiledModel, LinearRow, Master, cut_and_price
from hubroute.decompose.master.branching import WHOLE
from hubroute.instances.hndp import Instance
from hubroute.models.hndp.layers import root_of
from hubroute.models.hndp.routes import route_master

_COLUMNS_PER_ROUND, _MOST_COLUMNS = 80, 400
# A reduced cost is promising below this share of the gap. A long list is scanned exactly only once a rough
# scan finds few columns.
_PROMISING, _FEW_COLUMNS = 0.05, 50
# Between cuts, pricing stops once an iteration gains less than this share of the gap. In the end, it
# stops once the bound is within this share of the LP.
_ROUGH, _FINE = 0.03, 0.03
# Cuts have stalled when so many rounds close less than this share of the gap.
_PATIENCE, _LEAST_GAIN = 4, 0.02
# The order in which pricing takes the rows.
_RANKS = {STEINER: 0, CUT_SET: 1}
_NEGLIGIBLE, _LEAST_VIOLATION, _IDLE_SOLVES = 1e-6, 0.02, 6


class SharedData:
    """What the LPs of all nodes and workers have in common."""

    def __init__(self, instance: Instance, listing: Listing) -> None:
        self.instance, self.listing, self.root = instance, listing, root_of(instance)
        self.services = services = listing.services
        self.compiled = compiled = CompiledModel(model := route_master(instance))
        totals = model.routes.number, model.routes.calls, model.routes.handles, model.routes.handles_via
        self.number, self.calls, self.handles, self.handles_via = map(compiled.positions, totals)
        self.used, self.hub = (compiled.positions(own, (instance.size,)) for own in (model.used, model.hub))
        self.rows = RowFactory(services, self.used)
        self.separator, fleet = Separator(instance, services, self.rows), instance.fleet
        self.floor = cost_floor(instance)
        shortest = services.length[: listing.sets].min(initial=instance.reach)
        self.cheapest = float((fleet.fixed_cost + fleet.cost_per_distance * shortest).min())


class Relaxation:
    """Bounds the networks that use only ``alive`` sets of stops and ``allowed`` hubs, up to ``enough``."""

    def __init__(self, shared: SharedData, alive: Ints, allowed: int, enough: float, budget: Budget) -> None:
        self._shared, self._allowed, self.enough = shared, allowed, enough
        scale, instance = enough - shared.floor, shared.instance
        self._most_routes = min(instance.fleet.available.sum(), scale / max(shared.cheapest, 1e-9 * scale))
        self.master = Master(
            shared.compiled, budget, unit=scale / 1e4, widths=scale, options={"simplex_scale_strategy": 0}
        )
        self.master.set_bounds(
            shared.used[(shared.used >= 0) & ~members_of(allowed, instance.size)], 0.0, 0.0
        )
        self.sifter, self._freight = Sifter(shared.listing, alive, budget), new_freight(instance, 0)
        #: The bound and duals of the last exact scan.
        self._scanned = DualBound(-math.inf, self.master.duals)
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

    def _for_kernels(self, duals: Floats) -> Duals:
        shared, costs = self._shared, self.master.reduced_costs(duals)
        rows, own = self.master.rows_of(ServiceRow, duals)
        binding = np.flatnonzero(own)
        ranks = np.array([_RANKS.get(rows[r].line[KIND], 2) for r in binding.tolist()], dtype=np.int64)
        binding, ends = binding[np.argsort(ranks, kind="stable")], np.cumsum(np.bincount(ranks, minlength=2))
        if len(binding) > len(self._freight.at_best):
            self._freight = new_freight(shared.instance, 2 * len(rows))
        totals = costs[shared.number], costs[shared.calls], -costs[shared.handles], costs[shared.handles_via]
        prices = Prices(own[binding], ends, *totals, 1 << shared.root, self._allowed)
        return Duals(table_of([rows[r] for r in binding.tolist()]), self._freight, prices)

    def _enter(self, prices: Prices, found: Found, gap: float) -> int:
        columns, reduced = self.sifter.best(found, _COLUMNS_PER_ROUND, 1)
        least_gain = max(_FINE * gap / max(self._most_routes, 1), _NEGLIGIBLE * self.master.unit)
        columns = columns[reduced < -least_gain]
        return self.add_columns(self._totals(prices, columns), columns) if len(columns) else 0

    def _price(self, duals: Floats, _: int) -> Priced:
        """Price the shortlist while that helps, and renew it each round. The last ends with a bound."""
        master, sifter, due = self.master, self.sifter, self._scan_is_due
        gap = max(0.0, self.enough - master.objective)
        fall, self._objective = self._objective - master.objective, master.objective
        stalled = 0 <= fall < _ROUGH * abs(self.enough - master.objective)
        rough = self._rounds > 0 and gap > 0 and not master.box_binds.any()
        if stalled and rough and not due:
            return Priced(0)
        own, added = self._for_kernels(duals), 0
        if not (stalled and due):
            added = self._enter(own.prices, sifter.scan_shortlist(own), gap)
            if added or (rough and not due):
                self._scan_is_due |= stalled and sifter.is_long and fall < _ROUGH * gap / 10
                return Priced(added)
        self._scan_is_due, promising = False, _PROMISING * max(gap, 10 * master.unit)
        if rough or sifter.is_long or not len(master.weights):
            added = self._enter(own.prices, sifter.renew(own, promising, exact=False), gap)
            if rough or added > _FEW_COLUMNS:
                return Priced(added)
        added += self._enter(own.prices, sifter.renew(own, promising, exact=True), gap)
        bound = master.bound(duals) + self._most_routes * float(sifter.least_costs.min(initial=0.0))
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
        self._rounds = 0 if stalled else max(0, self._rounds - 1)
        self._objective, self._scan_is_due = math.inf, True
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
        return self.sifter.least_costs < room, self._allowed & int(masks_of(rise < room))
