"""The Lagrangian relaxation of a parcel network, which reaches sizes that its LP does not.

A lane's trucks are its load plus its *waste*, the empty part of the last truck. Waste is at most 1, and
only at an open hub. These rows move into the objective: a flow needs its hubs open and a truck on its first
and last lane, the hubs' capacities, the side rules, and rounded cut-sets, which say that a depot wastes
some room. Each flow then takes its cheapest path, and the hubs that pay for themselves open.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from hubroute.core import Run
from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.volume import advance, new_volume
from hubroute.heuristics.sites import SiteSpace
from hubroute.heuristics.uphlap.parcels.paths import has_path
from hubroute.instances.uphlap.graph import Choice
from hubroute.instances.uphlap.lanes import DIRECT, Lanes, ParcelNetwork
from hubroute.models.uphlap.trucks import rounded_cut_sets

#: More routes than this are not listed, and there is no bound then.
MOST_ROUTES = 300_000
_LEAST_VIOLATION = 0.05
# The volume algorithm's first and shortest step, as shares of Polyak's, and its patience.
_FIRST_STEP, _SHORTEST_STEP, _PATIENCE = 0.1, 0.02, 10


class DepotCuts:
    """The waste on a ``row`` of spokes is at least ``side`` + ``weights`` · whether each flow takes a hub."""

    def __init__(self, network: ParcelNetwork) -> None:
        self._network, self._seen = network, set[tuple[int, float]]()
        self.row, self.side = np.zeros(0, dtype=np.int64), np.zeros(0)
        self.weights = csr_array((0, len(network.size)))

    def separate(self, via_hubs: Floats, waste: Floats) -> None:
        graphs, size = self._network.graphs, np.tile(self._network.size, 2)
        row, share = np.append(graphs.leave, graphs.arrive), np.tile(via_hubs, 2)
        cuts = rounded_cut_sets(row, size, share, waste + np.bincount(row, size * share, len(waste)))
        keys = [(r, cuts.side[r]) for r in np.flatnonzero(cuts.violation > _LEAST_VIOLATION).tolist()]
        new = np.array([key[0] for key in keys if key not in self._seen], dtype=np.int64)
        self._seen.update(keys)
        flows = np.tile(np.arange(len(via_hubs)), 2)
        weights = csr_array((cuts.weight - size, (row, flows)), shape=(len(waste), len(via_hubs)))
        self.row, self.side = np.append(self.row, new), np.append(self.side, cuts.side[new])
        self.weights = vstack([self.weights, weights[new]], "csr")


class Prices(NamedTuple):
    """The multipliers, or the violations of their rows."""

    #: By [flow, kind, slot]: for passing the hub, for the lane to it from the origin, and for that from it.
    links: Floats
    capacity: Floats
    rules: Floats
    cuts: Floats


class _Routing(NamedTuple):
    """The flows' subproblems: their costs, and the ``route`` of each."""

    #: For a truckload by spoke, for a truckload and for a unit by route, and by flow.
    spoke: Floats
    trunks: Floats
    unit: Floats
    direct: Floats
    #: The routes from slot h are those from ``start[h]`` to ``start[h + 1]``.
    start: Ints
    #: The least of ``trunks`` and ``unit`` by first slot.
    least_trunks: Floats
    least_unit: Floats
    route: Ints
    #: Room for what one flow pays at each first and each last hub.
    ends: Floats


@inline_kernel
def _between(lanes: Lanes, routing: _Routing, flow: int, route: int) -> float:
    unit = routing.unit[lanes.graph.product[flow], route]
    return float(lanes.size[flow] * routing.trunks[route] + lanes.graph.volume[flow] * unit)


@inline_kernel
def _path_cost(lanes: Lanes, routing: _Routing, links: Floats, flow: int, route: int) -> float:
    routes = lanes.routes
    cost = routing.ends[0, routes.first[route]] + routing.ends[1, routes.last[route]]
    for place in range(1, routes.slots.shape[1]):
        if routes.slots[route, place] >= 0:
            cost += links[flow, 0, routes.slots[route, place]]
    return float(cost + _between(lanes, routing, flow, route))


@kernel
def _route_flows(lanes: Lanes, routing: _Routing, links: Floats) -> float:
    """Give each flow its cheapest path, and return their cost. A flow's last route prunes the others."""
    graph, ends, total = lanes.graph, routing.ends, 0.0
    for flow in range(len(routing.route)):
        size, volume, least_end = lanes.size[flow], graph.volume[flow], np.inf
        out, back = graph.leave[flow], graph.arrive[flow]
        for slot in range(ends.shape[1]):
            ends[0, slot] = size * routing.spoke[out, slot] + volume * graph.unit[out, slot]
            ends[0, slot] += links[flow, 0, slot] + links[flow, 1, slot]
            ends[1, slot] = (
                size * routing.spoke[back, slot] + volume * graph.unit[back, slot] + links[flow, 2, slot]
            )
            least_end = min(least_end, ends[1, slot])
        best, least = routing.route[flow], np.inf
        if best != DIRECT:
            least = _path_cost(lanes, routing, links, flow, best)
        if routing.direct[flow] < least:
            best, least = DIRECT, routing.direct[flow]
        for slot in range(ends.shape[1]):
            onward = size * routing.least_trunks[slot] + volume * routing.least_unit[slot]
            if ends[0, slot] + onward + least_end >= least:
                continue
            for route in range(routing.start[slot], routing.start[slot + 1]):
                if (
                    ends[0, slot] + _between(lanes, routing, flow, route) + ends[1, lanes.routes.last[route]]
                    < least
                ):
                    cost = _path_cost(lanes, routing, links, flow, route)
                    if cost < least and has_path(lanes, flow, route):
                        best, least = route, cost
        routing.route[flow] = best
        total += least
    return total


@kernel
def _sum_links(lanes: Lanes, links: Floats, at_hubs: Floats, on_spokes: Floats) -> None:
    for flow in range(len(links)):
        out, back = lanes.graph.leave[flow], lanes.graph.arrive[flow]
        for slot in range(len(at_hubs)):
            at_hubs[slot] += links[flow, 0, slot]
            on_spokes[out, slot] += links[flow, 1, slot]
            on_spokes[back, slot] += links[flow, 2, slot]


@kernel
def _violations(lanes: Lanes, route: Ints, is_open: Floats, trucks: Floats, found: Prices) -> None:
    """Fill in the violations of the links, and the hubs' volumes. ``trucks`` comes with the waste in it."""
    graph, routes, links = lanes.graph, lanes.routes, found.links
    found.capacity[:] = 0.0
    for flow in range(len(route)):
        if route[flow] != DIRECT:
            trucks[graph.leave[flow], routes.first[route[flow]]] += lanes.size[flow]
            trucks[graph.arrive[flow], routes.last[route[flow]]] += lanes.size[flow]
    for flow in range(len(route)):
        out, back = graph.leave[flow], graph.arrive[flow]
        for slot in range(len(is_open)):
            links[flow, 0, slot] = -is_open[slot]
            links[flow, 1, slot], links[flow, 2, slot] = -trucks[out, slot], -trucks[back, slot]
        if route[flow] != DIRECT:
            needs_truck = lanes.size[flow] > 1e-8
            links[flow, 1, routes.first[route[flow]]] += needs_truck
            links[flow, 2, routes.last[route[flow]]] += needs_truck
            for slot in routes.slots[route[flow]]:
                if slot >= 0:
                    links[flow, 0, slot] += 1.0
                    found.capacity[slot] += graph.volume[flow]


class Relaxation:
    """For the networks that open all ``opened`` of the ``allowed`` candidates, and as many as ``count``."""

    def __init__(
        self,
        network: ParcelNetwork,
        space: SiteSpace,
        cuts: DepotCuts,
        allowed: Choice,
        opened: Choice,
        count: tuple[int, int],
    ) -> None:
        graphs, instance, self._cuts = network.graphs, network.instance, cuts
        self.lanes = lanes = network.lanes(allowed, MOST_ROUTES)
        self.hubs, graph, routes, direct = graphs.hubs(allowed), lanes.graph, lanes.routes, lanes.direct
        self.free = np.isin(self.hubs, allowed) & ~np.isin(self.hubs, opened)
        self._least, self._most = (limit - len(opened) for limit in count)
        self._rent, self._constant = graphs.hub_cost[self.hubs], graphs.depot_handling
        if instance.has_rules and not self.free.any():
            self._constant += instance.side_rules.penalties(opened)
        # The first two limits are on the number of hubs, which the subproblem keeps to itself.
        rows, self._upper = (part[2:] for part in space.limits[:2])
        self._rules = rows[:, self.hubs] * instance.rule_sites[self.hubs]
        self._capacity = np.minimum(lanes.capacity, graph.volume.sum())
        self._direct = np.multiply(
            direct.cost, graph.volume, out=direct.cost.copy(), where=np.isfinite(direct.cost)
        )
        if len(direct.price):
            # Flows that share a direct lane each pay a part that never adds up to more than its trucks.
            alone, load = np.bincount(direct.lane) == 1, np.bincount(direct.lane, lanes.size)
            shared = lanes.size / load.clip(1e-8, 1.0)[direct.lane]
            self._direct += direct.price[direct.lane] * np.where(
                alone[direct.lane], np.ceil(lanes.size - 1e-9), shared
            )
        trunks = lanes.price[routes.trunks].sum(axis=1, where=routes.trunks >= 0)
        start = np.searchsorted(routes.first, np.arange(len(self.hubs) + 1))
        least = np.full((2, len(self.hubs)), 1e30)
        np.minimum.at(least[0], routes.first, trunks)
        np.minimum.at(least[1], routes.first, routes.unit.min(axis=0, initial=1e30))
        route, ends = np.full(len(lanes.size), DIRECT), np.zeros((2, len(self.hubs)))
        self._routing = _Routing(
            graph.fixed, trunks, routes.unit, self._direct, start, least[0], least[1], route, ends
        )
        #: The average solution: how far each hub is open, each flow takes a hub, and each depot wastes.
        self.openness, self._via, self._waste = (
            0.5 + 0.5 * ~self.free,
            np.ones(len(route)),
            np.zeros(graph.trunks),
        )
        self._step = _FIRST_STEP

    def no_prices(self) -> Prices:
        links = np.zeros((len(self.lanes.size), 3, len(self.hubs)))
        return Prices(links, np.zeros(len(self.hubs)), np.zeros(len(self._upper)), np.zeros(0))

    def _split(self, vector: Floats) -> Prices:
        shape = len(self.lanes.size), 3, len(self.hubs)
        links, capacity, rules, cuts = np.split(
            vector, np.cumsum([np.prod(shape), shape[2], len(self._upper)])
        )
        return Prices(links.reshape(shape), capacity, rules, cuts)

    def _scale(self) -> Floats:
        """Make every multiplier move the price of a unit by about as much for the same relative violation."""
        volume, size = self.lanes.graph.volume, self.lanes.size
        mean, total = volume.mean() or 1.0, volume.sum() or 1.0
        links = np.repeat(volume + 0.05 * mean, 3 * len(self.hubs)).reshape(len(volume), 3, -1)
        links[:, 1:] *= (size > 1e-8)[:, None, None]
        truckload = total / max(size.sum(), self.lanes.graph.trunks / 2)
        capacity = (self._capacity < volume.sum()) / np.maximum(self._capacity, mean)
        rules, cuts = (
            np.full(len(self._upper), total / 10),
            np.full(len(self._cuts.row), truckload),
        )
        return np.concatenate([links.ravel(), capacity, rules, cuts])

    def _open(self, values: Floats) -> Bools:
        """Open the free hubs of least value, within the limits on their number."""
        order = np.flatnonzero(self.free)[np.argsort(values[self.free], kind="stable")]
        is_open = ~self.free
        is_open[order[: min(max(np.count_nonzero(values[order] < 0), self._least), self._most)]] = True
        return is_open

    def _solve(self, prices: Prices, found: Prices) -> tuple[float, Floats, Bools, Floats]:
        """Fill in the violations. Return the bound, the hubs' values, the open ones, and each row's waste."""
        lanes, cuts, slots, rows = self.lanes, self._cuts, self.lanes.routes.slots, self.lanes.graph.trunks
        at_hubs, on_spokes = np.zeros(len(self.hubs)), np.zeros((rows, len(self.hubs)))
        _sum_links(lanes, prices.links, at_hubs, on_spokes)
        spoke, via = lanes.graph.fixed[:rows] - on_spokes, prices.cuts @ cuts.weights
        unit = lanes.routes.unit + np.append(prices.capacity, 0.0)[slots].sum(axis=1)
        routing = self._routing._replace(spoke=spoke, unit=unit, direct=self._direct - via)
        bound = self._constant + _route_flows(lanes, routing, prices.links) + via.sum()
        wasting = spoke - np.bincount(cuts.row, prices.cuts, rows)[:, None]
        wasting[np.isinf(lanes.graph.time[:rows])] = 0.0
        values = (
            self._rent - at_hubs - prices.capacity * self._capacity + np.minimum(wasting, 0.0).sum(axis=0)
        )
        values += prices.rules @ self._rules
        is_open = self._open(values)
        bound += values[is_open].sum() + prices.cuts @ cuts.side - prices.rules @ self._upper
        trucks = ((wasting < 0) & is_open).astype(float)
        waste = trucks.sum(axis=1)
        _violations(lanes, routing.route, is_open.astype(float), trucks, found)
        found.capacity[:] -= self._capacity * is_open
        found.rules[:] = self._rules @ is_open - self._upper
        found.cuts[:] = cuts.side + cuts.weights @ (routing.route != DIRECT) - waste[cuts.row]
        return float(bound), values, is_open, waste

    def ascend(self, start: Prices, steps: int, cutoff: float, run: Run) -> tuple[float, Prices]:
        """Raise the bound by the volume algorithm. It is ``inf`` if a flow has no path."""
        cuts = np.pad(start.cuts, (0, len(self._cuts.row) - len(start.cuts)))
        multipliers = np.concatenate([start.links.ravel(), start.capacity, start.rules, cuts])
        volume = new_volume(multipliers, self._scale(), 0, self._step, _PATIENCE)
        trial, found, state = self._split(volume.trial), self._split(volume.subgradient), volume.state[0]
        for step in range(steps):
            value, _, is_open, waste = self._solve(trial, found)
            if value == np.inf:
                return value, start
            if not step:
                volume.direction[:] = volume.subgradient
            best = max(value, state["bound"])
            weight = advance(
                volume,
                value,
                min(cutoff + 10 * run.tolerance if run.best else np.inf, best + 0.2 * abs(best) + 1),
            )
            self.openness += weight * (is_open - self.openness)
            self._via += weight * ((self._routing.route != DIRECT) - self._via)
            self._waste += weight * (waste - self._waste)
            if best >= cutoff or run.done:
                break
        self._step = max(float(state["step"]), _SHORTEST_STEP)
        return float(state["bound"]) - 1e-9 * abs(state["bound"]), self._split(multipliers)

    def separate(self) -> None:
        self._cuts.separate(self._via, self._waste)

    def if_switched(self, prices: Prices) -> tuple[Bools, Floats]:
        """Return the hubs that these prices open, and the bound if one of the free ones did the opposite."""
        found = self._split(np.zeros(sum(part.size for part in prices)))
        bound, values, is_open, _ = self._solve(prices, found)
        inside, outside = values[self.free & is_open], values[self.free & ~is_open]
        on_opening = min(-inside.max(initial=-np.inf), 0.0 if len(inside) < self._most else np.inf)
        on_closing = min(outside.min(initial=np.inf), 0.0 if len(inside) > self._least else np.inf)
        return is_open, bound - 1e-9 * abs(bound) + np.where(
            is_open, on_closing - values, on_opening + values
        )
