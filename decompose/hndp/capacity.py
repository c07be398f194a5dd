"""The capacity verification problem (CVP), with its paths generated on demand."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np

from hubroute.core import Budget
from hubroute.core.arrays import Floats
from hubroute.decompose.hndp.paths import PathFinder, Way
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Routing, Service, Shipment
from hubroute.models.solvers.lp import LinearProgram

_TOLERANCE = 1e-9


class _Master:
    """The LP (32)–(36), in units of the largest vehicle, without the flows that have only one path.

    Each flow starts on its first path. A column moves volume from there to another path.
    """

    def __init__(self, first: list[Way], volumes: Floats, capacities: Floats) -> None:
        self.first, self._volumes, self._capacities = first, volumes, capacities
        self.others: list[tuple[int, Way]] = []
        self.ways = [[way] for way in first]
        self._moved, self._row_of = np.zeros(0), dict[int, int]()
        legs = np.fromiter(chain.from_iterable(way.legs for way in first), dtype=np.int64)
        weights = np.repeat(volumes, [len(way.legs) for way in first])
        self.loads = self._first_loads = np.bincount(legs, weights, len(capacities)).astype(float)
        self.prices = self.overloaded.astype(float)
        self._program = LinearProgram()
        self._program.add_rows(-np.inf, capacities - self.loads, [((), ())] * len(capacities))
        self._program.add_columns(1.0, [([leg], -1.0) for leg in range(len(capacities))])

    @property
    def overloaded(self) -> np.ndarray:
        return self.loads > self._capacities * (1 + _TOLERANCE)

    def add(self, paths: list[tuple[int, Way]]) -> None:
        new = [flow for flow, _ in paths if flow not in self._row_of]
        rows = self._program.add_rows(-np.inf, self._volumes[new], [((), ())] * len(new))
        self._row_of.update(zip(new, rows, strict=True))
        columns = []
        for flow, way in paths:
            self.ways[flow].append(way)
            gained, lost = {*way.legs} - {*self.first[flow].legs}, {*self.first[flow].legs} - {*way.legs}
            columns.append(
                ([*lost, *gained, self._row_of[flow]], [-1.0] * len(lost) + [1.0] * (len(gained) + 1))
            )
        self._program.add_columns(0.0, columns)
        self.others += paths

    def solve(self, budget: Budget) -> bool:
        if self._program.solve(budget) != "optimal":
            return False
        legs, values = len(self._capacities), self._program.values
        self._moved = np.maximum(values[legs:], 0.0)
        self.loads = self._first_loads + self._program.activities[:legs] + values[:legs]
        self.prices = np.maximum(-self._program.duals[:legs], 0.0)
        return True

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

    def around_overflow(self, master: _Master) -> list[tuple[int, Way]]:
        """The paper's rule: for the flows on overloaded legs, the shortest ways that avoid all of those."""
        full = set(np.flatnonzero(master.overloaded).tolist())
        flows = sorted(
            {flow for flow, way, share in master.shares() if share and not full.isdisjoint(way.legs)}
        )
        found = self.shortest(np.where(master.overloaded, np.inf, self.lengths), flows)
        return [(flow, way) for flow, way in found if way not in master.ways[flow]]

    def by_duals(self, master: _Master) -> list[tuple[int, Way]]:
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
    master = _Master(first, volumes / unit, capacities / unit)
    while master.overloaded.any() and (
        paths := (pricing.by_duals if exact else pricing.around_overflow)(master)
    ):
        master.add(paths)
        if budget.expired or not master.solve(budget):
            return None
    if master.overloaded.any() and budget.expired:
        return None
    amounts, ends = volumes.tolist(), np.cumsum([len(service.stops) for service in services], dtype=int)
    shipments = [Shipment(share * amounts[flow], way.rides) for flow, way, share in master.shares()]
    return Routing(shipments, np.split(master.loads * unit, ends)[:-1])
