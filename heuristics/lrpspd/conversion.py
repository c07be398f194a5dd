"""Between an instance with its solutions, and the search's arrays and giant tours."""

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.heuristics.lrpspd.data import CARRIER, PLACE_BITS, VEHICLE_SHIFT, routes_in
from hubroute.heuristics.lrpspd.model import RoutingModel, Timing, table_of
from hubroute.heuristics.rules import rule_rows
from hubroute.instances.lrpspd import Instance, Route, Solution
from hubroute.instances.lrpspd.fleet import Fleet


def _needs_tracking(instance: Instance) -> bool:
    """Whether a row can break while routes change on an allowed set of depots, some of which may empty."""
    return bool(instance.side_rules.soft_rows) or any(
        not row.on_sites_only or row.lower > 0 or min(row.open.values(), default=0.0) < 0
        for row in instance.side_rules.rows
    )


def routing_model(instance: Instance) -> RoutingModel:
    """Fold the rules' masks and the cost terms into the matrices."""
    rules = instance.side_rules if instance.has_rules else None
    terms = instance.cost_terms.kinds if instance.costs else ()

    def distances(origins: Ints, destinations: Ints) -> Floats:
        matrix, pairs = instance.distances(origins[:, None], destinations), np.ix_(origins, destinations)
        if instance.travel_time is not None:
            matrix[np.isinf(instance.travel_time[pairs])] = np.inf
        if rules:
            matrix[~rules.may_drive[pairs]] = np.inf
        return matrix

    def assignment(customers: Ints, depots: Ints) -> Floats:
        supply, pairs = (
            instance.supply_costs[:, np.searchsorted(instance.depots, depots)],
            np.ix_(customers, depots),
        )
        costs: Floats = instance.deliveries[:, customers].T @ supply
        if "assign" in terms:
            costs += instance.cost_terms.assign[pairs]
        return np.where(rules.may_assign[pairs] | ~rules.may_open[depots], costs, np.inf) if rules else costs

    travel = None if instance.travel_time is None else table_of(instance.travel_time)
    timing = Timing(travel, instance.speed, instance.service_time, instance.earliest, instance.latest)
    return RoutingModel(
        customers=instance.customers,
        depots=instance.depots,
        distances=distances,
        deliveries=instance.deliveries,
        pickups=instance.pickups,
        depot_capacities=instance.depot_capacities,
        depot_cost=instance.depot_cost + (instance.cost_terms.open if "open" in terms else 0.0),
        forced=instance.must_open,
        max_routes=instance.max_routes * (rules.may_open if rules else 1),
        fleet=Fleet.of(instance),
        carrier_cost=instance.carrier_cost,
        assignment=assignment if rules or "assign" in terms or instance.supply_costs.any() else None,
        tolls=table_of(instance.cost_terms.drive) if "drive" in terms else None,
        timing=timing if instance.timed else None,
        rules=rule_rows(instance, soft=True) if rules and _needs_tracking(instance) else None,
    )


def as_solution(instance: Instance, tour: Ints) -> Solution:
    ids = [instance.ids[node] for node in (*instance.customers.tolist(), *instance.depots.tolist())]
    listed = sorted(
        routes_in(tour, len(instance.customers)), key=lambda route: (route[0] & PLACE_BITS, route)
    )
    routes = (
        Route(
            depot=ids[head & PLACE_BITS],
            vehicle=instance.fleet[head >> VEHICLE_SHIFT].id,
            stops=tuple(ids[c] for c in stops),
        )
        for head, *stops in listed
        if head != CARRIER
    )
    return Solution(routes=tuple(routes), by_carrier=tuple(ids[r[1]] for r in listed if r[0] == CARRIER))


def as_giant_tour(instance: Instance, solution: Solution) -> Ints:
    nodes = (*instance.customers.tolist(), *instance.depots.tolist())
    place, entries = {instance.ids[node]: position for position, node in enumerate(nodes)}, []
    for route in solution.routes:
        vehicle = instance.fleet.index(instance.vehicle_of(route))
        entries += [place[route.depot] | vehicle << VEHICLE_SHIFT, *(place[stop] for stop in route.stops)]
    for customer in solution.by_carrier:
        entries += [CARRIER, place[customer]]
    return np.array(entries, dtype=np.int64)
