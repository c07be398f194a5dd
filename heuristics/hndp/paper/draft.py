"""A network while an ALNS iteration works on it, and the two steps that follow every repair."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product
from typing import TypeVar

import numpy as np
from networkx.utils import UnionFind

from hubroute.core.arrays import Floats
from hubroute.heuristics.hndp.paper.tours import detours, shortest_tour, split_tour
from hubroute.instances.hndp import Instance
from hubroute.instances.hndp.design import Service, cycle_length

Item = TypeVar("Item")


class Draft:
    """Routes and hubs that the operators change in place. ``determinism`` is the paper's p."""

    def __init__(
        self,
        instance: Instance,
        services: Iterable[Service],
        hubs: Iterable[int],
        rng: np.random.Generator,
        determinism: float,
    ) -> None:
        self.instance, self.rng, self._determinism = instance, rng, determinism
        self.services, self.hubs = list(services), set(hubs)

    def pick(self, ranked: Sequence[Item]) -> Item:
        """Choose the item at the position σ^p, where the best comes first."""
        return ranked[min(int(self.rng.random() ** self._determinism * len(ranked)), len(ranked) - 1)]

    def length(self, service: Service) -> float:
        return cycle_length(self.instance.matrix, service.stops)

    def visits(self) -> Counter[int]:
        return Counter(stop for service in self.services for stop in service.stops)

    def remove_nodes(self, nodes: Iterable[int]) -> None:
        """Take nodes off all their routes. A route that is left with one stop waits for the repair."""
        gone = set(nodes)
        kept = (Service(kind, tuple(k for k in stops if k not in gone)) for kind, stops in self.services)
        self.services = [service for service in kept if service.stops]

    def drop_broken_routes(self) -> None:
        """Drop routes of one stop, and those that a removal made too long, as non-metric distances can."""
        reach = self.instance.fleet.reach
        self.services = [s for s in self.services if len(s.stops) > 1 and self.length(s) <= reach[s.vehicle]]

    def detours(self, route: int, nodes: Sequence[int]) -> Floats:
        """Return Δd for each node and position in a route, and ``inf`` where the node cannot go."""
        service = self.services[route]
        longer = detours(self.instance.matrix, service.stops, nodes)
        longer[longer > self.instance.fleet.reach[service.vehicle] * (1 - 1e-12) - self.length(service)] = (
            np.inf
        )
        longer[[node in service.stops for node in nodes]] = np.inf
        return longer

    def insert(self, node: int, route: int, after: int) -> None:
        kind, stops = self.services[route]
        self.services[route] = Service(kind, (*stops[: after + 1], node, *stops[after + 1 :]))

    def insert_by_distance(self, node: int) -> bool:
        """Put a node in one of the routes that it lengthens least. Return False if it fits in none."""
        longer = [self.detours(route, [node])[0] for route in range(len(self.services))]
        ranked = sorted((own.min(), route) for route, own in enumerate(longer) if own.min() < np.inf)
        if ranked:
            _, route = self.pick(ranked)
            self.insert(node, route, int(np.argmin(longer[route])))
        return bool(ranked)

    def add_route(self, stops: tuple[int, ...]) -> bool:
        """Give a cycle the largest spare vehicle that can drive it. Return False if there is none."""
        fleet, length = self.instance.fleet, cycle_length(self.instance.matrix, stops)
        used = np.bincount([service.vehicle for service in self.services], minlength=len(fleet.reach))
        able = (used < fleet.available) & (length <= fleet.reach)
        if able.any():
            self.services.append(Service(int(np.argmax(fleet.capacity * able)), stops))
        return bool(able.any())


def _short_of_capacity(draft: Draft) -> list[int]:
    instance, incident = draft.instance, np.zeros(draft.instance.size)
    for kind, stops in draft.services:
        incident[list(stops)] += instance.vehicles[kind].capacity
    return list(np.flatnonzero(incident < instance.throughput).tolist())


def _partner(draft: Draft, node: int) -> int:
    """Draw one of the three nodes within reach that have the most freight from and to this one."""
    instance = draft.instance
    within = instance.matrix[node] + instance.matrix[:, node] <= instance.reach
    ranked = np.argsort(-(instance.volumes[node] + instance.volumes[:, node]), kind="stable")
    return int(draft.rng.choice([k for k in ranked if within[k] and k != node][:3] or [node]))


def cover_node_flows(draft: Draft) -> None:
    """Give each node whose routes cannot hold its own freight another route (end of section 3.3)."""
    instance = draft.instance
    draft.drop_broken_routes()
    waiting = [node for node in _short_of_capacity(draft) if not draft.insert_by_distance(node)]
    while waiting:
        nodes = waiting if len(waiting) > 1 else [*waiting, _partner(draft, waiting[0])]
        tour = shortest_tour(instance.matrix, list(dict.fromkeys(nodes)))
        cycles = split_tour(instance.matrix, tour, instance.reach) or [(tour[0], _partner(draft, tour[0]))]
        for cycle in cycles:
            if cycle[0] != cycle[1]:
                draft.add_route(cycle)
        waiting = [node for node in waiting if not any(node in cycle for cycle in cycles)]


def _partitions(draft: Draft) -> list[list[int]]:
    """Return the numbers of the routes in each connected part."""
    joined, parts = UnionFind(), dict[int, list[int]]()
    for service in draft.services:
        joined.union(*service.stops)
    for route, service in enumerate(draft.services):
        parts.setdefault(joined[service.stops[0]], []).append(route)
    return list(parts.values())


def _join(draft: Draft, parts: list[list[int]]) -> bool:
    """Let a route call at a node of another part, a hub if one fits, or else add a shuttle between parts."""
    instance, moves = draft.instance, []
    nodes = [sorted({k for route in part for k in draft.services[route].stops}) for part in parts]
    for part, routes in enumerate(parts):
        foreign = [k for other, own in enumerate(nodes) if other != part for k in own]
        for route in routes:
            longer = draft.detours(route, foreign)
            moves += [
                (k not in draft.hubs, not instance.may_open[k], least, k, route, after)
                for k, least, after in zip(
                    foreign, longer.min(axis=1), longer.argmin(axis=1).tolist(), strict=True
                )
                if least < np.inf
            ]
    if moves:
        draft.insert(*min(moves)[3:])
        return True
    pairs = product(nodes[0], [k for own in nodes[1:] for k in own])
    return draft.add_route(min(pairs, key=lambda pair: cycle_length(instance.matrix, pair)))


def reconnect(draft: Draft) -> None:
    """Join the parts of a network (section 3.4), as long as some flow runs between two of them."""
    while len(parts := _partitions(draft)) > 1:
        part_of = np.full(draft.instance.size, -1)
        for part, routes in enumerate(parts):
            part_of[[k for route in routes for k in draft.services[route].stops]] = part
        if not draft.instance.volumes[part_of[:, None] != part_of].any() or not _join(draft, parts):
            return
