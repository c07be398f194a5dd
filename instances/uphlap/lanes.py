"""A parcel network for one choice of hubs, as the arrays that its search, models and bounds read.

A *lane* is an arc that trucks may run on: first the cells of the ``Graph``, row by row, and then one direct
lane for each pair of depots. A *route* is a sequence of hubs. All flows choose among the same routes.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.uphlap.graph import Choice, Graph, Graphs, leg_prices
from hubroute.instances.uphlap.instance import Instance

#: A load this far above a whole number of trucks needs no further one. The checker forgives a little more.
OVERLOAD = 0.9e-9
#: The route of a flow that goes direct.
DIRECT = -1
# Where trucks are not whole, each flow counts as at least this share of an arc, so that it pays to use it.
_LEAST_SIZE = 1e-7


class Direct(NamedTuple):
    """The direct lanes, and by flow its lane among them and its cost by the unit; ``inf`` if it is barred."""

    tail: Ints
    head: Ints
    price: Floats
    lane: Ints
    cost: Floats


class Routes(NamedTuple):
    #: By route, sorted by first hub: the slots of its hubs and the lanes between them, padded with −1.
    slots: Ints
    trunks: Ints
    first: Ints
    last: Ints
    #: The largest flow that all its hubs can take.
    room: Floats
    #: By product and route, from arrival at the first hub to departure from the last.
    time: Floats
    unit: Floats
    #: Whether these are all the routes. Otherwise some with many hubs are missing.
    complete: bool


class Lanes(NamedTuple):
    graph: Graph
    routes: Routes
    direct: Direct
    #: By lane: the cost of a truck. An arc without whole trucks has one, which costs its fixed cost.
    price: Floats
    #: By flow: the share of a truck that it takes.
    size: Floats
    #: By slot, widened by most of the rounding error that the checker forgives.
    capacity: Floats


def _sequences(graph: Graph, instance: Instance, most_routes: int) -> tuple[Ints, bool]:
    """Extend sequences hub by hub, as long as some flow has the time. Past the limit, keep the fastest."""
    hubs, drive = graph.time.shape[1], graph.time[graph.trunks :]
    delay, latest = graph.delay.min(axis=0, initial=np.inf), graph.allowed.max(initial=0.0)
    level, time = np.arange(hubs)[:, None], delay
    levels, complete = [level], True
    while level.shape[1] < min(graph.touches, hubs) and len(level):
        if len(level) * hubs > most_routes and level.shape[1] > 1:
            fastest = np.argsort(time, kind="stable")[: most_routes // hubs]
            level, time, complete = level[fastest], time[fastest], False
        onward = time[:, None] + drive[level[:, -1]] + delay
        np.put_along_axis(onward, level, np.inf, axis=1)
        before, hub = np.nonzero(onward <= latest)
        level, time = np.column_stack([level[before], hub]), onward[before, hub]
        levels.append(level)
    levels = [level for level in levels if level.shape[1] >= instance.min_hub_touches]
    slots, at = np.full((sum(map(len, levels)), graph.touches), -1), 0
    for level in levels:
        slots[at : at + len(level), : level.shape[1]] = level
        at += len(level)
    return slots[np.argsort(slots[:, 0], kind="stable")], complete


def _routes(graph: Graph, instance: Instance, capacity: Floats, most_routes: int) -> Routes:
    slots, complete = _sequences(graph, instance, most_routes)
    stops, hubs = slots >= 0, len(capacity)
    trunks = np.where(stops[:, 1:], (graph.trunks + slots[:, :-1]) * hubs + slots[:, 1:], -1)

    def total(at_hubs: Floats, on_lanes: Floats) -> Floats:
        between = on_lanes.ravel()[trunks].sum(axis=1, where=trunks >= 0)
        return np.ascontiguousarray(at_hubs[:, slots].sum(axis=2, where=stops) + between)

    return Routes(
        slots,
        trunks,
        slots[:, 0].copy(),
        slots[np.arange(len(slots)), stops.sum(axis=1) - 1],
        capacity[slots].min(axis=1, where=stops, initial=np.inf),
        total(graph.delay, graph.time),
        total(graph.handling, graph.unit),
        complete,
    )


class ParcelNetwork:
    """Makes an instance's lanes for any choice of new hubs."""

    def __init__(self, graphs: Graphs) -> None:
        self.graphs, self.instance = graphs, (instance := graphs.instance)
        if instance.truck and instance.truck.whole:
            self.size = graphs.volume / instance.truck.capacity
        else:
            self.size = np.maximum(0.5 * graphs.volume / (graphs.volume.sum() or 1.0), _LEAST_SIZE)

    @cached_property
    def direct(self) -> Direct:
        graphs, instance, count = self.graphs, self.instance, len(self.size)
        if instance.min_hub_touches:
            none = np.zeros(0, dtype=np.int64)
            return Direct(none, none, np.zeros(0), np.zeros(count, dtype=np.int64), np.full(count, np.inf))
        pairs, lane = np.unique(graphs.origin * instance.size + graphs.destination, return_inverse=True)
        tail, head = np.divmod(pairs, instance.size)
        price, unit, time = leg_prices(instance, tail, head)
        price[np.isinf(time)] = unit[np.isinf(time)] = 0.0
        return Direct(tail, head, price, lane, np.where(time[lane] <= graphs.allowed, unit[lane], np.inf))

    @cached_property
    def ceiling(self) -> float:
        """A cost that no network reaches."""
        graphs, instance = self.graphs, self.instance
        graph = graphs.graph(instance.forced + instance.optional)
        price = max(graph.fixed.max(initial=0.0), self.direct.price.max(initial=0.0))
        direct = self.direct.cost.max(where=np.isfinite(self.direct.cost), initial=0.0)
        unit = graph.unit.max(initial=0.0) + graph.handling.max(initial=0.0) + direct
        cost = (graph.touches + 1) * (price * (self.size + 1).sum() + unit * graph.volume.sum())
        cost += instance.side_rules.most_penalties if instance.has_rules else 0.0
        return 1.01 * float(cost + graphs.depot_handling + np.abs(graphs.hub_cost).sum()) or 1.0

    def lanes(self, choice: Choice, most_routes: int) -> Lanes:
        graph, capacity = self.graphs.graph(choice), self.instance.capacities[self.graphs.hubs(choice)]
        capacity += OVERLOAD * np.maximum(1.0, capacity)
        routes = _routes(graph, self.instance, capacity, most_routes)
        price = np.append(graph.fixed.ravel(), self.direct.price)
        return Lanes(graph, routes, self.direct, price, self.size, capacity)


def slots_of(lanes: Lanes, chosen: Ints) -> Ints:
    """Return the slots of some routes, for ``Graphs.solution``."""
    slots = lanes.routes.slots
    return np.vstack([slots, np.full(slots.shape[1], -1)])[chosen]
