"""A construction for ``hndp`` that needs no solver."""

import numpy as np

from hubroute.heuristics.hndp.router import Router
from hubroute.instances import Run
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Service, cycle_length
from hubroute.instances.hndp.tour_tree import copies_needed, tour_tree


def tree_network(instance: Instance) -> tuple[list[Service], list[int]]:
    """Return a tree of tours and its hubs, each tour driven as often as is needed and the fleet allows."""
    tours, fleet, services = tour_tree(instance), instance.fleet, []
    left, needed = fleet.available.copy(), copies_needed(instance, tours)
    for number in np.argsort(-needed.sum(axis=1), kind="stable"):
        length, copies = cycle_length(instance.matrix, tours[number]), needed[number]
        cost = copies * (fleet.fixed_cost + fleet.cost_per_distance * length)
        vehicle = int(np.lexsort((cost, copies > left, length > fleet.reach, left == 0))[0])
        count = min(copies[vehicle], left[vehicle])
        services += [Service(vehicle, tuple(tours[number]))] * count
        left[vehicle] -= count
    return services, [tour[0] for tour in tours if instance.may_open[tour[0]]]


def greedy(instance: Instance, run: Run) -> Solution | None:
    """Hang tours from central hubs. This fails where the fleet is too small for so plain a network."""
    services, hubs = tree_network(instance)
    if any(
        cycle_length(instance.matrix, stops) > instance.fleet.reach[vehicle] for vehicle, stops in services
    ):
        return None
    return Router(instance).solution(services, hubs)
