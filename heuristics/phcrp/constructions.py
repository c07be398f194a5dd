"""First plans. They ignore missing roads, and all side rules but those on which nodes may be hubs."""

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.heuristics.phc.allocation import Roads, first_hubs
from hubroute.heuristics.phcrp.routes import Plan
from hubroute.instances.phcrp import Instance


def random_hubs(instance: Instance, rng: np.random.Generator) -> Ints:
    return first_hubs(instance, rng.random(instance.size))


def _plan(hubs: Ints, stops: Ints, routes: Ints) -> Plan:
    return Plan(hubs, np.bincount(routes), stops[np.argsort(routes, kind="stable")])


def random_plan(instance: Instance, rng: np.random.Generator) -> Plan:
    hubs, count = random_hubs(instance, rng), instance.route_count
    stops = rng.permutation(np.setdiff1d(np.arange(instance.size), hubs))
    return _plan(
        hubs, stops, np.concatenate([np.arange(count), rng.integers(count, size=len(stops) - count)])
    )


def nearest_slots(roads: Roads, hubs: Ints, at_least: int) -> Ints:
    """Allocate each node to its nearest hub, after each hub has taken its ``at_least`` nearest."""
    distances = roads.out_of[hubs] + roads.into[hubs]
    slots, free = np.argmin(distances, axis=0), np.ones(distances.shape[1], dtype=bool)
    slots[hubs], free[hubs] = np.arange(len(hubs)), False
    for slot in np.tile(np.arange(len(hubs)), at_least):
        node = np.argmin(np.where(free, distances[slot], np.inf))
        slots[node], free[node] = slot, False
    return slots


def greedy_plan(instance: Instance, roads: Roads, hubs: Ints) -> Plan:
    """Deal each hub's nearest nodes out to its vehicles in turn, and visit them in the instance's order."""
    vehicles, stops = instance.vehicles_per_hub, np.setdiff1d(np.arange(instance.size), hubs)
    slots = nearest_slots(roads, hubs, vehicles)[stops]
    routes = slots * vehicles
    for slot in range(len(hubs)):
        routes[slots == slot] += np.arange(np.count_nonzero(slots == slot)) % vehicles
    return _plan(hubs, stops, routes)
