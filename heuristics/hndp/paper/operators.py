"""The six destroy, three repair and three hub operators of Real et al. (2021, sections 3.2, 3.3 and 3.5.1).

A destroy operator takes the share λ, and returns the nodes to put back.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.heuristics.hndp.paper.draft import Draft
from hubroute.instances.hndp.design import Service, service_cost

_NOISE = (0.8, 1.2)


def _how_many(draft: Draft, share: float, total: int) -> int:
    return int(draft.rng.integers(1, max(1, int(share * total)) + 1))


def _pick_several(draft: Draft, ranked: list[int], count: int) -> list[int]:
    picked = []
    for _ in range(min(count, len(ranked))):
        picked.append(draft.pick(ranked))
        ranked.remove(picked[-1])
    return picked


def _remove_routes(draft: Draft, share: float, rank: Callable[[Service], float]) -> list[int]:
    services, before = draft.services, draft.visits()
    ranked = sorted(range(len(services)), key=lambda route: rank(services[route]))
    gone = _pick_several(draft, ranked, _how_many(draft, share, len(services)))
    draft.services = [service for route, service in enumerate(services) if route not in gone]
    return sorted(before.keys() - draft.visits().keys())


def _remove_nodes(draft: Draft, share: float, rank: Floats, first: Sequence[int] = ()) -> list[int]:
    ranked = sorted(draft.visits().keys() - set(first), key=lambda node: (rank[node], node))
    nodes = [*first, *_pick_several(draft, ranked, _how_many(draft, share, draft.instance.size) - len(first))]
    draft.remove_nodes(nodes)
    return nodes


def expensive_routes(draft: Draft, share: float) -> list[int]:
    def cost_per_unit_and_distance(service: Service) -> float:
        room = draft.length(service) * draft.instance.vehicles[service.vehicle].capacity
        return service_cost(draft.instance, service) / room if room else np.inf

    return _remove_routes(draft, share, lambda service: -cost_per_unit_and_distance(service))


def shortest_routes(draft: Draft, share: float) -> list[int]:
    return _remove_routes(draft, share, draft.length)


def random_nodes(draft: Draft, share: float) -> list[int]:
    return _remove_nodes(draft, share, draft.rng.random(draft.instance.size))


def greedy_savings(draft: Draft, share: float) -> list[int]:
    distance, savings = draft.instance.matrix, np.zeros(draft.instance.size)
    for kind, stops in draft.services:
        vehicle, nodes = draft.instance.vehicles[kind], np.array(stops)
        before, after = np.roll(nodes, 1), np.roll(nodes, -1)
        shorter = (
            distance[before, nodes] + distance[nodes, after] - np.minimum(distance[before, after], 1e100)
        )
        savings[nodes] += vehicle.cost_per_distance * shorter + vehicle.fixed_cost * (len(stops) == 2)
    return _remove_nodes(draft, share, -savings)


def _shaw(draft: Draft, share: float, unlike: Callable[[int], Floats]) -> list[int]:
    node = int(draft.rng.choice(draft.services[draft.rng.integers(len(draft.services))].stops))
    return _remove_nodes(draft, share, unlike(node) * draft.rng.uniform(*_NOISE, draft.instance.size), [node])


def shaw_distance(draft: Draft, share: float) -> list[int]:
    return _shaw(draft, share, lambda node: draft.instance.matrix[node])


def shaw_demand(draft: Draft, share: float) -> list[int]:
    return _shaw(draft, share, lambda node: -(draft.instance.volumes[node] + draft.instance.volumes[:, node]))


def distance_insertion(draft: Draft, nodes: list[int]) -> None:
    for node in draft.rng.permutation(nodes).tolist():
        draft.insert_by_distance(node)


def demand_insertion(draft: Draft, nodes: list[int]) -> None:
    volumes = draft.instance.volumes
    for node in draft.rng.permutation(nodes).tolist():
        exchanged, places = volumes[node] + volumes[:, node], []
        for route, service in enumerate(draft.services):
            demand, longer = exchanged[list(service.stops)].sum(), draft.detours(route, [node])[0].tolist()
            places += [
                (-demand, detour, route, after) for after, detour in enumerate(longer) if detour < np.inf
            ]
        if places:
            draft.insert(node, *draft.pick(sorted(places))[2:])


def greedy_node_selection(draft: Draft, nodes: list[int]) -> None:
    waiting = list(nodes)
    while waiting and draft.services:
        longer = [draft.detours(route, waiting) for route in range(len(draft.services))]
        least = np.array([own.min(axis=1) for own in longer])
        costs = least.min(axis=0)
        if not (ranked := [row for row in np.argsort(costs, kind="stable").tolist() if costs[row] < np.inf]):
            return
        row = draft.pick(ranked)
        route = int(np.argmin(least[:, row]))
        draft.insert(waiting.pop(row), route, int(np.argmin(longer[route][row])))


def _open_hub(draft: Draft, rank: Floats) -> None:
    """Close the hubs that lie on one route, and open one more."""
    instance, visits = draft.instance, draft.visits()
    draft.hubs = {hub for hub in draft.hubs if visits[hub] > 1 or instance.must_open[hub]}
    ranked = [
        k for k in np.argsort(rank, kind="stable").tolist() if instance.may_open[k] and k not in draft.hubs
    ]
    if ranked:
        draft.hubs.add(draft.pick(ranked))


def highest_flow_hub(draft: Draft) -> None:
    _open_hub(draft, -(draft.instance.volumes.sum(axis=0) + draft.instance.volumes.sum(axis=1)))


def random_hub(draft: Draft) -> None:
    _open_hub(draft, draft.rng.random(draft.instance.size))


def central_hub(draft: Draft) -> None:
    # For points in a plane, the sum of squared distances ranks them by their distance from the centroid.
    roads = np.minimum(draft.instance.matrix, 1e100)
    _open_hub(draft, (roads**2).sum(axis=0) + (roads**2).sum(axis=1))


DESTROY = (expensive_routes, shortest_routes, random_nodes, greedy_savings, shaw_distance, shaw_demand)
REPAIR = (distance_insertion, demand_insertion, greedy_node_selection)
HUB = (highest_flow_hub, random_hub, central_hub)
