"""A construction for ``hndp`` that needs no solver."""

from random import Random

import numpy as np

from hubroute.core import Run
from hubroute.heuristics.hndp.loading.search import construct
from hubroute.heuristics.hndp.reporting import has_time_to_report
from hubroute.heuristics.hndp.router import Router
from hubroute.heuristics.sites import SiteSpace, search_by_price
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Service, as_solution, cycle_length, without_rules
from hubroute.instances.hndp.instance import MANY_LOADS
from hubroute.instances.hndp.tour_tree import Tour, copies_needed, star_of_tours, tour_tree

_MOST_CLUSTERS = 6
_CLUSTERING_ROUNDS = 4
_RULED_ATTEMPTS = 5


def _clustered_tours(instance: Instance, count: int) -> list[Tour]:
    """Return a star of tours around k-medoids of the nodes with flows, or none if a node is out of reach."""
    round_trips = np.minimum(instance.matrix + instance.matrix.T, 2 * instance.reach)
    active, sites = instance.throughput > 0, np.flatnonzero(instance.may_open)
    if len(sites) < count:
        return []
    trips = round_trips[sites]
    chosen = [int(np.argmin(trips @ active))]
    while len(chosen) < count:
        chosen.append(int(np.argmax(trips[np.ix_(chosen, sites.tolist())].min(axis=0))))
    for _ in range(_CLUSTERING_ROUNDS):
        cluster = np.where(active, trips[chosen].argmin(axis=0), -1)
        chosen = list(dict.fromkeys(int(np.argmin(trips @ (cluster == c))) for c in range(len(chosen))))
    centres = sorted(sites[chosen].tolist(), key=lambda centre: round_trips[centre, sites[chosen]].max())
    if (
        max(round_trips[centres].min(axis=0)[active].max(), *round_trips[centres[0], centres])
        > instance.reach
    ):
        return []
    return star_of_tours(instance, centres, np.where(active, round_trips[centres].argmin(axis=0), -1))


def _with_vehicles(instance: Instance, tours: list[Tour]) -> tuple[int, list[Service]]:
    """Drive each tour as often as its load needs and the fleet allows, and count the vehicles lacking."""
    fleet, services, lacking = instance.fleet, [], 0
    left, needed = fleet.available.copy(), copies_needed(instance, tours)
    for number in np.argsort(-needed.sum(axis=1), kind="stable"):
        length, copies = cycle_length(instance.matrix, tours[number]), needed[number]
        cost = copies * (fleet.fixed_cost + fleet.cost_per_distance * length)
        vehicle = int(np.lexsort((cost, np.maximum(copies - left, 0), length > fleet.reach, left == 0))[0])
        count = min(copies[vehicle], left[vehicle])
        services += [Service(vehicle, tuple(tours[number]))] * count
        left[vehicle], lacking = left[vehicle] - count, lacking + copies[vehicle] - count
    return lacking, services


def _plain_network(instance: Instance, run: Run) -> tuple[list[Service], list[int]]:
    """Return the services and hubs of a tree of tours. While the fleet is too small, try more clusters."""
    tours = tour_tree(instance)
    lacking, services = _with_vehicles(instance, tours)
    for count in range(2, _MOST_CLUSTERS + 1):
        if lacking and not run.done and (star := _clustered_tours(instance, count)):
            short, others = _with_vehicles(instance, star)
            if short < lacking:
                tours, lacking, services = star, short, others
    return services, [tour[0] for tour in tours if instance.may_open[tour[0]]]


def tree_network(instance: Instance, run: Run) -> tuple[list[Service], list[int]]:
    """Return a tree of tours. If the side rules refuse its hubs, build it again on an allowed set nearby."""
    services, hubs = _plain_network(instance, run)
    hubs = sorted({*hubs, *np.flatnonzero(instance.side_rules.required).tolist()})
    if not instance.has_rules or instance.side_rules.allows_sites(hubs):
        return services, hubs
    space, rng, first = SiteSpace(instance, fewest=0), Random(run.seed), hubs
    for attempt in range(_RULED_ATTEMPTS):
        if run.done or (sites := space.random_set(rng) if attempt else space.repair(first, rng)) is None:
            continue
        closed, hubs = (
            [instance.ids[k] for k in np.flatnonzero(instance.may_open) if k not in sites],
            sorted(sites),
        )
        bare = without_rules(instance).replace(closed=closed)
        services = _plain_network(bare, run)[0]
        if {stop for service in services for stop in service.stops} >= {*np.flatnonzero(instance.throughput)}:
            break
    return services, hubs


def offer_bare_hubs(instance: Instance, run: Run) -> None:
    """Without flows, a solution is the cheapest set of hubs that the rules allow."""
    required = np.flatnonzero(instance.side_rules.required).tolist()
    if instance.side_rules.allows_sites(required) and not instance.has_costs:
        run.offer(as_solution(instance, [], [], required))
    else:
        search_by_price(instance, run, lambda _, hubs: Solution(hubs=hubs, routes=(), paths=()))


def greedy(instance: Instance, run: Run) -> Solution | None:
    """Hang tours from central hubs. This fails where the fleet is too small for so plain a network.

    Where vehicles are many, insert the flows one by one instead.
    """
    # Time must be left for the solution of the method that follows.
    if not has_time_to_report(instance, run, 3):
        return None
    if instance.full_loads >= MANY_LOADS:
        return construct(instance, run)
    services, hubs = tree_network(instance, run)
    if any(cycle_length(instance.matrix, stops) > instance.fleet.reach[kind] for kind, stops in services):
        return None
    return Router(instance).solution(services, hubs) if instance.side_rules.allows_sites(hubs) else None
