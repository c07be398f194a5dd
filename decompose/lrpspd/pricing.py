"""Price, eliminate and enumerate routes for one set of duals, with the labelling kernels."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.lrpspd import labelling
from hubroute.decompose.lrpspd.completion import NO_TABLE, Grid, least_costs
from hubroute.decompose.lrpspd.graphs import at_depot, graphs_of
from hubroute.decompose.lrpspd.labeller import Labeller
from hubroute.decompose.lrpspd.labels import BY_COST, BY_MEMORY, BY_STOPS, WORK, Graph, Plan, Words, paths
from hubroute.decompose.lrpspd.network import TYPICAL_COST, Network
from hubroute.decompose.lrpspd.node import Node, Subproblem
from hubroute.decompose.lrpspd.rows import Rows
from hubroute.decompose.lrpspd.walks import Walks

# Where pricing is hard, neighbourhoods start small and grow only where the LP needs them.
_FIRST_NEIGHBOURS, _FEW_NEIGHBOURS, _LONG_ROUTE = 8, 4, 16
_LIGHT = 3e-4
_HEURISTIC_ARCS, _NEAR_ARCS = 10, 16
_MOST_PRICING_WORK = 2 * 10**9
_MOST_GRAPH_BYTES = 5e8
_NEVER = 2.0
# In multiples of the way to a neighbour.
_REACH = 0.7


def _packed(bits: Bools) -> Words:
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), dtype=bool)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def _adjacency(arcs: Bools) -> dict[str, Any]:
    where = np.flatnonzero(arcs)
    return {
        "starts": np.searchsorted(where, len(arcs) * np.arange(len(arcs) + 1)),
        "heads": where % len(arcs),
    }


def _tails(graph: Graph) -> Ints:
    return np.repeat(np.arange(len(graph.cost)), np.diff(graph.starts))


def _cheapest_arcs(cost: Floats, count: int) -> Bools:
    """Return the depot's arcs, and the cheapest few into and out of each customer."""
    count = min(count, len(cost) - 1)
    out_limit, in_limit = (np.partition(side, count, axis=1)[:, count] for side in (cost, cost.T))
    out_limit[-1] = in_limit[-1] = np.inf
    return cost <= np.maximum(out_limit[:, None], in_limit)


class Pricer:
    """Holds the labels and the ng-neighbourhoods. Call ``set_duals`` before anything else."""

    def __init__(self, network: Network, require_time: Callable[[], None]) -> None:
        self.network, size = network, network.customers
        self.labeller = Labeller(size + 1, require_time)
        kept = int(_MOST_GRAPH_BYTES / (32 * size**2)) if network.limited else None
        self._graphs_of = lru_cache(kept)(partial(graphs_of, network))
        lengths = network.distances()[: size + 1, : size + 1]
        lengths = np.minimum(lengths, lengths.T)
        self._is_near = _cheapest_arcs(lengths, _NEAR_ARCS) & ~np.eye(size + 1, dtype=bool)
        self._near = _adjacency(self._is_near)
        self._nearest = np.argsort(lengths[:size, :size], axis=1)
        stops = size / max(network.loads.shares.sum(axis=1).max(), 1.0)
        self._remember(_FIRST_NEIGHBOURS if stops <= _LONG_ROUTE and not network.limited else _FEW_NEIGHBOURS)
        random = np.random.default_rng(0)
        # Enumeration keeps one shortest order of a set of stops. Tiny offsets make all nodes keep the same.
        offsets = random.random((network.size, network.size))
        self._lengths = network.scale * network.fleet.rate.max() * network.lengths
        self._lengths += (offsets + offsets.T) * 1e-9 * TYPICAL_COST / size
        self._signatures = random.integers(0, 2**64, size + 1, dtype=np.uint64)
        # A longer order may be needed for a side rule, so orders compete only if their marks agree.
        self._marks = random.integers(1, 2**64, offsets.shape, dtype=np.uint64) * network.named_arcs
        self._halfway, self._radial = 0.5, network.radial_costs()

    def _remember(self, neighbours: int) -> None:
        size, self._neighbours = self.network.customers, neighbours
        #: Whether a route at one customer still remembers another. A cycle must at least fill the vehicle.
        self.remembers = np.zeros((size, size), dtype=bool)
        self.remembers |= self.network.loads.amounts[:, :size].max(axis=0) < _LIGHT
        self.remembers[np.arange(size)[:, None], self._nearest[:, : neighbours - 1]] = True

    def forget(self) -> bool:
        """Shrink the neighbourhoods, which makes pricing easier and weaker. Return whether they could be."""
        before = self.remembers.sum()
        self._remember(max(1, self._neighbours // 2))
        return bool(self.remembers.sum() < before)

    @property
    def work(self) -> int:
        """Label comparisons since the duals were set."""
        return self.labeller.work

    def set_duals(self, node: Node, rows: Rows, duals: Floats, costs: Floats) -> None:
        """Take the duals of the rows, and the reduced ``costs`` of the features that follow from them."""
        size = self.network.customers
        self._node, self._costs, self.labeller.work = node, np.where(node.allowed, costs, np.inf), 0
        self.subproblems = node.subproblems(self.network)
        arcs = self.network.arcs(self._costs)
        self._symmetric = self.network.instance.symmetric and np.array_equal(arcs, arcs.T)
        # Quick pricing leaves a customer out where it is far less attractive than at its best depot.
        losses = self._radial + self.network.visits(self._costs)
        self._within_reach = losses <= losses.min(axis=1, keepdims=True) + _REACH * self.network.spacing
        penalties = -duals[rows.subsets]
        binding, itself = penalties > 0, np.eye(size + 1, size, dtype=bool)
        remembers = np.r_[self.remembers, np.zeros((1, size), dtype=bool)] & ~itself
        self._memory: dict[str, Any] = {
            "keep": _packed(np.c_[remembers, rows.memory[: size + 1, binding]]),
            "toggle": _packed(np.c_[itself, rows.members[: size + 1, binding]]),
            "penalty": np.r_[np.full(size, np.inf), penalties[binding]],
        }

    def _vertex_costs(self, subproblem: Subproblem) -> Floats:
        network, (depot, vehicle) = self.network, subproblem
        own = np.r_[network.visits(self._costs)[:, depot], 0.0]
        if network.types:
            own += np.r_[
                network.carried(self._costs)[:, vehicle], network.dispatched(self._costs)[subproblem]
            ]
        return own

    def _arc_costs(self, subproblem: Subproblem, own: Floats) -> Floats:
        """Each vertex's ``own`` reduced cost goes half to the arc into it and half to the arc out."""
        network, (depot, vehicle) = self.network, subproblem
        cost = at_depot(network.arcs(self._costs), network.customers, depot)
        cost += own[:, None] / 2
        cost += own / 2
        if rate := network.extra_rate[vehicle]:
            cost += rate * at_depot(network.lengths, network.customers, depot)
        left = self._node.arcs_left.get(subproblem)
        return cost if left is None else np.where(left, cost, np.inf)

    def _graphs(self, subproblem: Subproblem, limit: float, arcs: str = "all") -> tuple[Graph, Graph]:
        """Return both directions for routes below ``limit``, on the ``near``, ``cheap`` or ``all`` arcs."""
        (forward, backward, cells, steps), near = self._graphs_of(subproblem), arcs == "near"
        own = self._vertex_costs(subproblem)
        if near:
            own[:-1][~self._within_reach[:, subproblem[0]]] = np.inf
        cost = self._arc_costs(subproblem, own)
        if arcs == "cheap" and len(cost) > 2 * _HEURISTIC_ARCS:
            cost = np.where(_cheapest_arcs(cost, _HEURISTIC_ARCS), cost, np.inf)
        symmetric = self._symmetric and arcs != "cheap" and subproblem not in self._node.arcs_left
        reverse = cost if symmetric else np.ascontiguousarray(cost.T)
        ahead = self._near if near else _adjacency(cost < np.inf)
        behind = ahead if symmetric or near else _adjacency(reverse < np.inf)
        forward = forward._replace(cost=cost, **ahead, **self._memory)
        backward = backward._replace(cost=reverse, **behind, **self._memory)
        if not cells:
            return forward, backward
        grid = Grid(cells, steps, np.flatnonzero(own[:-1] < np.inf), **self._near)
        to_end = least_costs(backward, grid, limit, None if symmetric else NO_TABLE, near=near)
        from_start = to_end if symmetric else least_costs(forward, grid, limit, to_end, near=near)
        return forward._replace(rest=to_end), backward._replace(rest=from_start)

    def _routes(self, subproblem: Subproblem, vertices: Ints) -> Walks:
        """Turn lines of vertices into routes. The depot may pad them anywhere."""
        size, (depot, vehicle) = self.network.customers, subproblem
        longest = (vertices < size).sum(axis=1).max(initial=1)
        order = np.argsort(vertices == size, axis=1, kind="stable")[:, :longest]
        ends = np.full(len(vertices), size)
        tours = np.c_[ends, np.take_along_axis(vertices, order, axis=1), ends]
        return Walks.routes(np.where(tours == size, size + depot, tours), size, vehicle)

    def cheapest(
        self, subproblem: Subproblem, dominance: int, most: int, *, near: bool = False
    ) -> tuple[Walks, float]:
        """Return routes of negative reduced cost, and the least such cost or 0.

        ``BY_MEMORY`` is exact, unless routes drive only to ``near`` neighbours.
        """
        labeller, half = self.labeller, self._halfway
        labeller.allow(_MOST_PRICING_WORK)
        graph, reverse = self._graphs(
            subproblem, 0.0, "near" if near else "cheap" if dominance == BY_COST else "all"
        )
        # Both halves count the load of the customer where they meet, but only one counts the time to there.
        kept_to = _NEVER if graph.key.peak + graph.key.collected else 1 - half + 1e-8
        backward = labeller.grow(1, reverse, Plan(dominance, 1 - half + 1e-8, kept_to, _NEVER, 0.0))
        forward = labeller.grow(0, graph, Plan(dominance, half, half, _NEVER, 0.0))
        if dominance == BY_MEMORY:
            self._halfway = min(
                0.7, max(0.3, half + (0.01 if backward.tally[WORK] > forward.tally[WORK] else -0.01))
            )
        best, halves = labeller.join(graph, half, 0.0, any_will_do=False)
        arcs = np.flatnonzero(best < -1e-6)
        # The same route often turns up in both directions.
        arcs = arcs[np.unique(np.round(best[arcs], 8), return_index=True)[1][:most]]
        i, j = np.searchsorted(graph.starts, arcs, side="right") - 1, graph.heads[arcs]
        vertices = np.c_[paths(forward, i, halves[arcs, 0])[:, ::-1], paths(backward, j, halves[arcs, 1])]
        return self._routes(subproblem, vertices), float(best.min(initial=0.0))

    def cheapest_of_all(
        self, dominance: int, most: int, *, near: bool, among: Sequence[Subproblem] | None = None
    ) -> tuple[Walks, dict[Subproblem, float]]:
        """Return about ``most`` routes, or more from many subproblems, and the least reduced cost in each."""
        each = most // min(3, max(1, len(self.subproblems)))
        found = {key: self.cheapest(key, dominance, each, near=near) for key in among or self.subproblems}
        return Walks.stacked([routes for routes, _ in found.values()]), {key: found[key][1] for key in found}

    def arcs_within(self, subproblem: Subproblem, gap: float, effort: float) -> Bools:
        """Return the arcs on a route whose reduced cost is below ``gap``, with at most this much work."""
        labeller, half, (graph, reverse) = self.labeller, self._halfway, self._graphs(subproblem, gap)
        labeller.allow(effort)
        labeller.grow(1, reverse, Plan(BY_MEMORY, 1 - half + 1e-8, _NEVER, _NEVER, gap))
        labeller.grow(0, graph, Plan(BY_MEMORY, _NEVER, _NEVER, half, gap))
        labeller.grow(1, reverse, Plan(BY_MEMORY, _NEVER, _NEVER, -1.0, gap))
        within = np.zeros(graph.cost.shape, dtype=bool)
        within[_tails(graph), graph.heads] = labeller.join(graph, -1.0, gap, any_will_do=True)[0] < gap
        return within

    def routes_within(self, subproblem: Subproblem, gap: float, effort: float, most_labels: int) -> Walks:
        """Right after ``arcs_within``, list the elementary routes below ``gap``.

        Of those with the same stops and the same arcs that side rules name, only the shortest is kept.
        """
        self.labeller.allow(effort)
        size, graph = self.network.customers, self._graphs(subproblem, gap)[0]
        lengths, marks = (at_depot(matrix, size, subproblem[0]) for matrix in (self._lengths, self._marks))
        every_customer = _packed(np.arange(64 * graph.keep.shape[1])[None, :] < size)
        graph = graph._replace(length=lengths, keep=graph.keep | every_customer, signatures=self._signatures)
        graph = graph._replace(marks=marks) if marks.any() else graph
        labels = self.labeller.grow(0, graph, Plan(BY_STOPS, _NEVER, _NEVER, -1.0, gap), most_labels)
        last, slots = np.nonzero(np.arange(labels.sizes.max()) < labels.sizes[:size, None])
        closing = labels.at["cost"][last, slots] + graph.cost[last, size] < gap
        if graph.limited:
            used, time, limit = labels.usage[last, slots], graph.time[last, size], graph.limits[size]
            closing &= (used["earliest"] + time <= limit["closes"]) & (
                used["duration"] + time <= limit["duration"]
            )
            closing &= used["distance"] + graph.distance[last, size] <= limit["distance"]
        last, slots = last[closing], slots[closing]
        traces = labels.traces[last, slots]
        order = np.argsort(traces["length"] + lengths[last, size], kind="stable")
        shortest = order[np.unique((traces["signature"] ^ marks[last, size])[order], return_index=True)[1]]
        return self._routes(subproblem, paths(labels, last[shortest], slots[shortest])[:, ::-1])

    def reduced_costs(self, routes: Walks) -> Floats:
        """Return each route's reduced cost: ``inf`` if the node or the neighbourhoods rule it out."""
        costs = np.full(len(routes), np.inf)
        for depot, vehicle in self.subproblems:
            if len(own := np.flatnonzero((routes.depot == depot) & (routes.vehicle == vehicle))):
                graph = self._graphs_of((depot, vehicle)).forward
                cost = self._arc_costs((depot, vehicle), self._vertex_costs((depot, vehicle)))
                graph = graph._replace(cost=cost, **self._memory)
                labelling.price(graph, routes.nodes, own, costs)
        return costs

    def count_as_near(self, routes: Walks) -> None:
        """Let quick pricing use the arcs of these routes from now on."""
        tours = np.minimum(routes.nodes, self.network.customers)
        self._is_near[tours[:, :-1], tours[:, 1:]] = self._is_near[tours[:, 1:], tours[:, :-1]] = True
        self._is_near[-1, -1] = False
        self._near = _adjacency(self._is_near)

    def forbid_cycles(self, routes: Walks) -> bool:
        """Widen the neighbourhoods so that the routes' cycles cannot recur. Return whether any grew."""
        before = self.remembers.sum()
        for tour in routes.nodes.tolist():
            last_seen: dict[int, int] = {}
            for position, stop in enumerate(tour):
                if stop in last_seen and stop < self.network.customers:
                    self.remembers[tour[last_seen[stop] + 1 : position], stop] = True
                last_seen[stop] = position
        return bool(self.remembers.sum() > before)
