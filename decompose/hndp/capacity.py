"""The capacity verification problem (CVP), with its paths generated on demand."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.core.errors import UnsolvedError
from hubroute.decompose.hndp.paths import PathFinder, Way
from hubroute.decompose.master import CompiledModel, Master, linear_row
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Routing, Service, Shipment
from hubroute.models.hndp.overflow import overflow_model
from hubroute.models.solvers.matrix import StoppedError

_TOLERANCE = 1e-9


@lru_cache(64)
def _compiled(legs: int, flows: int) -> CompiledModel:
    return CompiledModel(overflow_model(legs, flows))


class _Paths:
    """The paths so far and the loads that the LP gives them, in units of the largest vehicle."""

    def __init__(self, first: list[Way], volumes: Floats, capacities: Floats, budget: Budget) -> None:
        self.first, self._volumes, self._capacities, self._budget = first, volumes, capacities, budget
        self.others: list[tuple[int, Way]] = []
        self.ways, self._moved = [[way] for way in first], np.zeros(0)
        legs = np.fromiter(chain.from_iterable(way.legs for way in first), dtype=np.int64)
        weights = np.repeat(volumes, [len(way.legs) for way in first])
        self.loads = self._first_loads = np.bincount(legs, weights, len(capacities)).astype(float)
        self.prices = self.overloaded.astype(float)

    @property
    def overloaded(self) -> np.ndarray:
        return self.loads > self._capacities * (1 + _TOLERANCE)

    @cached_property
    def _master(self) -> Master:
        compiled = _compiled(len(self._capacities), len(self.first))
        master = Master(compiled, self._budget, unit=1.0, widths=np.inf)
        master.set_sides(np.arange(compiled.row_count), -np.inf, self._capacities - self._first_loads)
        return master

    def add(self, paths: list[tuple[int, Way]]) -> None:
        """Add paths, and solve the LP again."""
        master, compiled = self._master, self._master.compiled
        load, moved = map(
            compiled.positions, (compiled.model.detours.added_load, compiled.model.detours.moved)
        )
        new = [flow for flow, _ in paths if len(self.ways[flow]) == 1]
        master.add_rows([linear_row((moved[flow], 1.0), upper=self._volumes[flow]) for flow in new])
        columns, flows = np.arange(len(paths)), [flow for flow, _ in paths]
        terms = [(columns, moved[flows], 1.0)]
        for sign, ways in ((1.0, [way for _, way in paths]), (-1.0, [self.first[flow] for flow in flows])):
            legs = list(chain.from_iterable(way.legs for way in ways))
            terms.append((np.repeat(columns, [len(way.legs) for way in ways]), load[legs], sign))
        master.add_columns(compiled.totals(len(paths), *terms), data=len(self.others) + columns[:, None])
        for flow, way in paths:
            self.ways[flow].append(way)
        self.others += paths
        master.solve()
        self._moved, self.loads = np.maximum(master.weights, 0.0), self._first_loads + master.point()[load]
        self.prices = -master.duals[: len(load)]

    def shares(self) -> list[tuple[int, Way, float]]:
        """Return every path with its flow, and its share of that flow."""
        moved: dict[int, float] = defaultdict(float)
        others = []
        for (flow, way), share in zip(self.others, self._moved.tolist(), strict=True):
            share = min(share / self._volumes[flow], 1 - moved[flow])
            others.append((flow, way, float(share) if share > _TOLERANCE else 0.0))
            moved[flow] += others[-1][2]
        rest = (1 - moved.get(flow, 0.0) for flow in range(len(self.first)))
        return [
            (flow, self.first[flow], share * (share > _TOLERANCE)) for flow, share in enumerate(rest)
        ] + others


class _Pricing:
    def __init__(self, instance: Instance, finder: PathFinder, budget: Budget) -> None:
        self._finder, self._budget = finder, budget
        self.pairs = np.argwhere(instance.volumes > 0).tolist()
        self.lengths = np.array([instance.matrix[k, h] for _, k, h in finder.legs])

    def ways(self, prices: Floats, flows: Sequence[int], below: Iterable[float]) -> list[tuple[int, Way]]:
        """Return the cheapest way of each flow whose price is below its limit, until the time is up."""
        origins, found = sorted({self.pairs[flow][0] for flow in flows}), []
        labels, way = self._finder.cheapest(prices, origins) if origins else (np.zeros(0), None)
        label_of = dict(zip(origins, labels.tolist(), strict=True))
        for count, (flow, limit) in enumerate(zip(flows, below, strict=False)):
            origin, destination = self.pairs[flow]
            if count % 4096 == 4095 and self._budget.expired:
                break
            if way and label_of[origin][destination] < limit:
                found.append((flow, way(origin, destination)))
        return found

    def shortest(self, lengths: Floats, flows: Sequence[int]) -> list[tuple[int, Way]]:
        return self.ways(lengths, flows, [np.inf] * len(flows))

    def around_overflow(self, master: _Paths) -> list[tuple[int, Way]]:
        """The paper's rule: for the flows on overloaded legs, the shortest ways that avoid all of those."""
        full = set(np.flatnonzero(master.overloaded).tolist())
        flows = sorted(
            {flow for flow, way, share in master.shares() if share and not full.isdisjoint(way.legs)}
        )
        found = self.shortest(np.where(master.overloaded, np.inf, self.lengths), flows)
        return [(flow, way) for flow, way in found if way not in master.ways[flow]]

    def by_duals(self, master: _Paths) -> list[tuple[int, Way]]:
        """The exact rule. At an optimum, a flow's dual is the price of the cheapest path that it has."""
        prices = master.prices.tolist()
        duals = (min(sum(prices[leg] for leg in way.legs) for way in own) - 1e-7 for own in master.ways)
        return self.ways(master.prices, range(len(self.pairs)), duals)


def check_capacity(
    instance: Instance, services: Sequence[Service], hubs: Collection[int], exact: bool, budget: Budget
) -> Routing | None:
    """Return the routing with the least overflow found, or None if a flow has no way or the time is up.

    The ``exact`` rule transfers only at ``hubs``. The paper's may also use another candidate, at its cost.
    """
    opened = np.isin(np.arange(instance.size), list(hubs))
    closed_prices = np.inf if exact else np.where(instance.may_open, instance.hub_costs, np.inf)
    pricing = _Pricing(
        instance, finder := PathFinder(instance.size, services, np.where(opened, 0.0, closed_prices)), budget
    )
    first = [way for _, way in pricing.shortest(pricing.lengths, range(len(pricing.pairs)))]
    if len(first) < len(pricing.pairs):
        return None
    unit, volumes = instance.fleet.capacity.max(), instance.volumes[instance.volumes > 0]
    capacities = instance.fleet.capacity[[services[route].vehicle for route, _, _ in finder.legs]]
    master = _Paths(first, volumes / unit, capacities / unit, budget)
    price = pricing.by_duals if exact else pricing.around_overflow
    try:
        while master.overloaded.any() and not budget.expired and (paths := price(master)):
            master.add(paths)
    except (StoppedError, UnsolvedError):
        return None
    if master.overloaded.any() and budget.expired:
        return None
    amounts, ends = volumes.tolist(), np.cumsum([len(service.stops) for service in services], dtype=int)
    shipments = [Shipment(share * amounts[flow], way.rides) for flow, way, share in master.shares()]
    return Routing(shipments, np.split(master.loads * unit, ends)[:-1])
