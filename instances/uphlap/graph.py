"""The network for one choice of hubs, as the arrays that bounds, models and kernels read.

Every arc has a hub at one end, so arcs are cells of a table with one column (a *slot*) for each hub.
With D depots, row d holds the arcs from depot d, row D + d the arcs to it, and row 2D + a the arcs from the
hub in slot a. The first two kinds are *spokes* and the last are *trunks*.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.instances.uphlap.instance import Instance, Solution

#: The time allowed to a flow without a deadline. Only what is impossible takes longer: it takes ``inf``.
NO_DEADLINE = 1e300

#: Candidates that open together, as sorted node numbers.
Choice = tuple[int, ...]


class Graph(NamedTuple):
    #: By row and slot. A missing arc costs nothing and takes for ever, so that 0 × inf never arises.
    fixed: Floats
    unit: Floats
    time: Floats
    #: By product and slot. The delay is the processing time, or ``inf`` if the hub lacks the product.
    handling: Floats
    delay: Floats
    #: By flow: the rows of its first and last arc, and the time that the two depots leave it.
    leave: Ints
    arrive: Ints
    product: Ints
    volume: Floats
    allowed: Floats
    #: The first row of trunks, and the most hubs on a path.
    trunks: int
    touches: int
    #: What no path changes: the hubs' fixed costs and the handling at depots.
    constant: float


def arc_prices(instance: Instance, tails: Ints, heads: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the fixed costs, unit costs and times between two lists of nodes; ``inf`` is no road."""
    cells, truck = np.ix_(tails, heads), instance.truck
    distance = instance.matrix[cells]
    missing = np.isinf(distance) | (tails[:, None] == heads)
    distance[missing] = 0.0
    trip = distance * (truck.cost_per_distance if truck else 0.0)
    formulas = (
        trip * (truck.fixed_share if truck else 0.0),
        trip / (truck.capacity if truck else 1.0),
        distance / (instance.speed or np.inf),
    )
    matrices = instance.fixed_arc_cost, instance.unit_arc_cost, instance.time
    fixed, unit, time = (
        own if given is None else given[cells] for own, given in zip(formulas, matrices, strict=True)
    )
    missing |= np.isinf(fixed + unit + time)
    fixed[missing] = unit[missing] = time[missing] = np.inf
    return fixed, unit, time


class Graphs:
    """Makes an instance's graph for any choice of new hubs. The existing hubs take the first slots."""

    def __init__(self, instance: Instance) -> None:
        self.instance, nodes, flows = instance, instance.nodes, instance.flows
        self.origin = np.array([instance.index[flow.origin] for flow in flows], dtype=np.int64)
        self.destination = np.array([instance.index[flow.destination] for flow in flows], dtype=np.int64)
        self.depots = np.union1d(self.origin, self.destination)
        self.leave = np.searchsorted(self.depots, self.origin)
        self.arrive = np.searchsorted(self.depots, self.destination) + len(self.depots)
        products = {name: p for p, name in enumerate(dict.fromkeys(flow.product for flow in flows))}
        self.product = np.array([products[flow.product] for flow in flows], dtype=np.int64)
        self.volume = np.array([flow.volume for flow in flows], dtype=float)
        self.hub_cost = np.array([node.fixed_cost for node in nodes])
        processing, shape = np.array([node.processing_time for node in nodes]), (len(products), len(nodes))
        self.handling = np.reshape(
            [[node.handling_cost.get(p, 0.0) for node in nodes] for p in products], shape
        )
        handles = np.reshape([[node.handles(p) for node in nodes] for p in products], shape)
        self.delay = np.where(handles, processing, np.inf)
        self.depot_time = processing[self.origin] + processing[self.destination]
        deadline = np.array(
            [NO_DEADLINE if flow.max_time is None else flow.max_time for flow in flows], float
        )
        self.allowed = deadline + 1e-9 * np.maximum(1.0, deadline) - self.depot_time
        at_depots = self.handling[self.product, self.origin] + self.handling[self.product, self.destination]
        self.depot_handling = float((self.volume * at_depots).sum())

    @cached_property
    def flows_by_row(self) -> tuple[Ints, Ints]:
        """The flows of a row of spokes are ``flows[first[row] : first[row + 1]]``."""
        rows = np.concatenate([self.leave, self.arrive])
        order = np.argsort(rows, kind="stable")
        first = np.searchsorted(rows[order], np.arange(2 * len(self.depots) + 1))
        return first, order % max(1, len(self.leave))

    def hubs(self, choice: Sequence[int]) -> Ints:
        """Return the node in each slot."""
        return np.array([*self.instance.existing, *choice], dtype=np.int64)

    def ends(self, choice: Sequence[int], row: int, slot: int) -> tuple[int, int]:
        """Return the tail and head of an arc, as node numbers."""
        hubs, depots = (*self.instance.existing, *choice), len(self.depots)
        if row >= 2 * depots:
            return hubs[row - 2 * depots], hubs[slot]
        depot = int(self.depots[row % depots])
        return (depot, hubs[slot]) if row < depots else (hubs[slot], depot)

    def graph(self, choice: Sequence[int]) -> Graph:
        instance, depots, hubs = self.instance, self.depots, self.hubs(choice)
        parts = zip(
            *(arc_prices(instance, *ends) for ends in ((depots, hubs), (hubs, depots), (hubs, hubs))),
            strict=True,
        )
        fixed, unit, time = (
            np.ascontiguousarray(np.vstack([out, back.T, trunk])) for out, back, trunk in parts
        )
        fixed[np.isinf(time)] = unit[np.isinf(time)] = 0.0
        return Graph(
            fixed,
            unit,
            time,
            np.ascontiguousarray(self.handling[:, hubs]),
            np.ascontiguousarray(self.delay[:, hubs]),
            self.leave,
            self.arrive,
            self.product,
            self.volume,
            self.allowed,
            trunks=2 * len(depots),
            touches=max(1, min(instance.max_hub_touches, len(instance.existing) + instance.new_hubs)),
            constant=self.depot_handling + float(self.hub_cost[hubs].sum()),
        )

    def solution(self, choice: Sequence[int], routes: Ints) -> Solution:
        """Turn the slots that each flow touches, padded with −1, into a solution."""
        ids = self.instance.ids
        names = [ids[hub] for hub in self.hubs(choice)]
        paths = tuple(
            (flow.origin, *[names[slot] for slot in route if slot >= 0], flow.destination)
            for flow, route in zip(self.instance.flows, routes.tolist(), strict=True)
        )
        return Solution.model_construct(new_hubs=tuple(ids[hub] for hub in sorted(choice)), paths=paths)

    def routes(self, solution: Solution) -> tuple[Choice, Ints]:
        """The inverse of ``solution``."""
        choice = tuple(sorted(self.instance.index[hub] for hub in solution.new_hubs))
        slots = {self.instance.ids[hub]: slot for slot, hub in enumerate(self.hubs(choice))}
        touches = max(1, min(self.instance.max_hub_touches, len(slots)))
        routes = [
            [slots[hub] for hub in path[1:-1]] + [-1] * (touches + 2 - len(path)) for path in solution.paths
        ]
        return choice, np.array(routes, dtype=np.int64).reshape(len(routes), touches)


def graphs_of(instance: Instance) -> Graphs:
    """Return the instance's ``Graphs``, which every stage of one solve shares."""
    # Kept where a cached property would be, so that it lives as long as the instance and is not pickled.
    if "_graphs" not in instance.__dict__:
        instance.__dict__["_graphs"] = Graphs(instance)
    graphs: Graphs = instance.__dict__["_graphs"]
    return graphs
