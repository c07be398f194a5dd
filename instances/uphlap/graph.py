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


def leg_prices(instance: Instance, tails: Ints, heads: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the fixed costs, unit costs and times of arcs whose ends broadcast; ``inf`` is no road.

    With whole trucks, the fixed cost is that of one truck.
    """
    cells, truck = (tails, heads), instance.truck
    distance = instance.matrix[cells]
    missing = np.isinf(distance) | (tails == heads)
    distance[missing] = 0.0
    trip = truck.fixed_cost + distance * truck.cost_per_distance if truck else 0.0 * distance
    shares = (1.0, np.inf) if truck is None or truck.whole else (truck.fixed_share, truck.capacity)
    formulas = trip * shares[0], trip / shares[1], distance / (instance.speed or np.inf)
    matrices = instance.fixed_arc_cost, instance.unit_arc_cost, instance.time
    fixed, unit, time = (
        own if given is None else given[cells] for own, given in zip(formulas, matrices, strict=True)
    )
    missing |= np.isinf(fixed + unit + time)
    fixed[missing] = unit[missing] = time[missing] = np.inf
    return fixed, unit, time


def arc_prices(instance: Instance, tails: Ints, heads: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the ``leg_prices`` from each of some nodes to each of others."""
    return leg_prices(instance, tails[:, None], heads[None, :])


class Graphs:
    """Makes an instance's graph for any choice of new hubs. The existing hubs take the first slots."""

    def __init__(self, instance: Instance) -> None:
        self.instance, nodes = instance, instance.nodes
        self.origin, self.destination, self.product, self.volume, max_time, products = instance.columns
        used = np.bincount(np.append(self.origin, self.destination), minlength=len(nodes)) > 0
        self.depots, number = np.flatnonzero(used), np.cumsum(used) - 1
        self.leave, self.arrive = number[self.origin], number[self.destination] + len(self.depots)
        #: With the cost terms, so it may be negative.
        self.hub_cost = instance.site_costs + (instance.cost_terms.open if instance.costs else 0.0)
        processing, shape = np.array([node.processing_time for node in nodes]), (len(products), len(nodes))
        self.handling = np.reshape([[node.handling(p) for node in nodes] for p in products], shape)
        handles = np.reshape([[node.handles(p) for node in nodes] for p in products], shape)
        self.delay = np.where(handles, processing, np.inf)
        self.depot_time = processing[self.origin] + processing[self.destination]
        deadline = np.minimum(max_time, NO_DEADLINE)
        self.allowed = deadline + 1e-9 * np.maximum(1.0, deadline) - self.depot_time
        at_depots = self.handling[self.product, self.origin] + self.handling[self.product, self.destination]
        self.depot_handling = float((self.volume * at_depots).sum())

    def rent(self, choice: Sequence[int]) -> float:
        """Return all that the hubs alone decide: their fixed costs, cost terms and penalties."""
        instance = self.instance
        penalties = instance.side_rules.penalties(choice) if instance.has_rules else 0.0
        return float(self.hub_cost[self.hubs(choice)].sum()) + penalties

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
            touches=max(1, min(instance.max_hub_touches, len(instance.existing) + instance.most_new)),
            constant=self.depot_handling + self.rent(choice),
        )

    def solution(self, choice: Sequence[int], routes: Ints) -> Solution:
        """Turn the slots that each flow touches, padded with −1, into a solution."""
        ids, touches = np.array(self.instance.ids, dtype=object), (routes >= 0).sum(axis=1)
        names, paths = ids[self.hubs(choice)], np.empty(len(routes), dtype=object)
        for count in np.unique(touches).tolist():
            flows = np.flatnonzero(touches == count)
            stops = ids[self.origin[flows]], *names[routes[flows, :count].T], ids[self.destination[flows]]
            paths[flows] = np.fromiter(
                zip(*(stop.tolist() for stop in stops), strict=True), object, len(flows)
            )
        return Solution.model_construct(new_hubs=tuple(ids[sorted(choice)]), paths=tuple(paths.tolist()))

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
