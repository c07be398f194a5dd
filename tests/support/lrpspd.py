import math
from collections import Counter
from functools import cache
from itertools import accumulate, combinations, pairwise, permutations

import numpy as np

from hubroute.core.problem import Decisions
from hubroute.instances.lrpspd import Instance, Route, Solution

import support
from support import awkward_distances
from support.rules import added_cost, random_rules


def case_names():
    """The stored cases of this problem, with fleets and side rules too."""
    ruled = (name for name in support.case_names("rules") if support.case_fields(name)["problem"] == "lrpspd")
    return [*support.case_names("lrpspd"), *support.case_names("fleet"), *ruled]


def awkward_instance(seed, customers=6, depots=3):
    """Asymmetric or not, non-metric, with missing roads, zero demands, tight and forced depots.

    Depots and customers are mixed in the node order. Some of these instances are infeasible.
    """
    rng = np.random.default_rng(seed)
    amounts = rng.integers(0, 21, (customers, 2)) * (rng.random((customers, 1)) > 0.2)
    amounts = amounts * [1, seed % 7 != 3] * (0.1 if seed % 6 == 5 else 1)
    volume = amounts.sum(axis=0).max()
    nodes = [
        {"id": f"c{i}", "role": "customer", "delivery": delivery, "pickup": pickup}
        for i, (delivery, pickup) in enumerate(amounts.tolist())
    ] + [
        {
            "id": f"d{k}",
            "role": "depot",
            "capacity": None if rng.random() < 0.15 else math.ceil(volume * rng.uniform(0.3, 0.9)),
            "fixed_cost": int(rng.integers(0, 120)),
        }
        for k in range(depots)
    ]
    distance = awkward_distances(rng, len(nodes), symmetric=seed % 2 == 0, missing=0.3 * (seed % 3 == 0))
    return Instance(
        name=f"awkward-{seed}",
        nodes=[nodes[i] for i in rng.permutation(len(nodes))],
        distance=np.floor(distance / 25) * 25 if seed % 8 == 2 else distance,
        vehicle={
            "capacity": int(rng.integers(20, 50)) * (0.1 if seed % 6 == 5 else 1),
            "fixed_cost": int(rng.choice([0, 20, 150])),
        },
        open=["d0"] if seed % 5 == 1 else [],
        closed=[f"d{depots - 1}"] if seed % 4 == 1 and depots > 1 else [],
    )


def awkward_fleet(seed, customers=6, depots=3):
    """An awkward instance with a random part of the fleet fields. Its times may be unlike distances."""
    plain, rng = awkward_instance(seed, customers, depots), np.random.default_rng([seed, 1])
    windows, shifts, own_times, limits = rng.random(4) < 0.55

    def sometimes(chance, low, high, otherwise=None):
        return int(rng.integers(low, high)) if rng.random() < chance else otherwise

    def changed(node):
        if node.role == "depot":
            new = {"max_routes": sometimes(0.4 * limits, 1, 3), "unit_cost": sometimes(0.3, 1, 4, 0) / 2}
            new |= {"earliest": sometimes(0.4, 0, 40), "latest": sometimes(0.6 * windows, 300, 500)}
        else:
            opens = sometimes(0.7 * windows, 0, 220)
            new = {"service_time": sometimes(0.6, 0, 20, 0), "earliest": opens}
            new["latest"] = sometimes(0.7 * windows, max(70, opens or 0), 130 + (opens or 0))
        return node.model_dump() | new

    vehicles = [
        {
            "id": f"v{t}",
            "capacity": plain.vehicle.capacity * [1, 1.6, 0.6][t],
            "fixed_cost": int(rng.choice([0, 20, 60])),
            "cost_per_distance": float(rng.choice([1, 1, 0.5, 2, 1.3])),
            "available": sometimes(0.5 * limits, 1, 4) if t else sometimes(0.2, 3, 5),
            "depot": "d1" if t and depots > 1 and rng.random() < 0.25 else None,
            "max_distance": sometimes(0.3, 120, 260),
            "max_duration": sometimes(0.8 * shifts, 130, 280),
        }
        for t in range(rng.integers(1, 4))
    ]
    times = awkward_distances(rng, plain.size, missing=0.1 * (seed % 5 == 0), longest=70)
    timing = {"travel_time": times} if own_times else {"speed": float(rng.choice([1, 2]))}
    return plain.replace(nodes=[changed(n) for n in plain.nodes], vehicle=None, vehicles=vehicles, **timing)


def awkward_orders(seed, customers=5, depots=3):
    """An awkward fleet with a random part of the fields of real orders, drivers and supply."""
    base, rng = awkward_fleet(seed, customers, depots), np.random.default_rng([seed, 2])
    named, carriers, barring, wages, hours, sizes, plant = rng.random(7) < 0.55

    def sometimes(chance, low, high, otherwise=None):
        return int(rng.integers(low, high)) if rng.random() < chance else otherwise

    def loads(amount, kg):
        given = {"crates": amount, "kg": kg}
        return {load: each for load, each in given.items() if each is not None} if named else amount

    def changed(node):
        if node.role == "depot":
            new = {"capacity": loads(node.capacity, sometimes(0.4, 80 * customers, 200 * customers))}
            new["unit_cost"] = loads(node.unit_cost, sometimes(0.3, 1, 3, 0) / 50)
            new["location"] = "mill" if sizes and node.id != "d2" else None
        else:
            new = {"delivery": loads(node.delivery, sometimes(1, 0, 300))}
            new["pickup"] = loads(node.pickup, sometimes(0.4 * (seed % 2), 0, 300))
            new["carrier_cost"] = sometimes(carriers * (1 if seed % 4 == 2 else 0.6), 0, 200)
            new["allowed_vehicles"] = [v.id for v in base.fleet if barring and rng.random() < 0.4]
        return node.model_dump() | new

    vehicles = [
        vehicle.model_dump()
        | {"capacity": loads(vehicle.capacity, sometimes(0.8, 300, 700)), "max_stops": sometimes(0.3, 1, 4)}
        | {
            "cost_per_time": sometimes(wages, 0, 5, 0) / 4,
            "time_factor": float(rng.choice([1, 1, 0.5, 1.25])),
        }
        | {"earliest": sometimes(0.5 * hours, 0, 60), "latest": sometimes(0.6 * hours, 250, 450)}
        for vehicle in base.fleet
    ]
    fields = {"nodes": [changed(node) for node in base.nodes], "vehicles": vehicles}
    if plant:
        fields["nodes"].insert(0, {"id": "plant", "role": "plant"})
        fields["inbound_rate"] = loads(0.02, 0.001)
        for name in ("distance", "travel_time") if base.travel_time is not None else ("distance",):
            fields[name] = np.pad(getattr(base, name), ((1, 0), (1, 0)), constant_values=1)
            fields[name][0] = [0, *rng.integers(0, 80, base.size)]
    return base.replace(**fields)


def with_random_rules(instance, seed, count=2):
    """Add rules that cut off the optimum. They may leave no solution."""
    solution = best_solution(instance)[1]
    return instance.replace(rules=random_rules(instance, solution, seed, count)) if solution else instance


def _subsets(members):
    return (frozenset(s) for size in range(len(members) + 1) for s in combinations(members, size))


def _duration(nodes, times, tour, vehicle):
    """Leave as late as the windows allow. ``inf`` if no departure meets them."""
    legs = [(nodes[a].service_time + vehicle.time_factor * times[a][b], nodes[b]) for a, b in pairwise(tour)]
    legs.append((0, vehicle))
    driven = list(accumulate(time for time, _ in legs))
    if driven[-1] == math.inf:
        return math.inf
    slack = (n.latest - sofar for sofar, (_, n) in zip(driven, legs, strict=True) if n.latest is not None)
    departure = clock = max(nodes[tour[0]].earliest or 0, vehicle.earliest or 0, min(slack, default=1e4))
    for time, node in legs:
        clock = max(clock + time, node.earliest or 0)
        if node.latest is not None and clock > node.latest + 1e-9:
            return math.inf
    return clock - departure


def _types_that_carry(instance, stops):
    """Yield the number and record of each type that may visit the stops, and holds their loads."""
    peaks = [
        max(accumulate((pickup[i] - delivery[i] for i in stops), initial=sum(delivery[i] for i in stops)))
        for delivery, pickup in zip(instance.deliveries, instance.pickups, strict=True)
    ]
    for number, (v, room) in enumerate(
        zip(instance.fleet, instance.vehicle_capacities.tolist(), strict=True)
    ):
        allowed = all(v.id in (instance.nodes[i].allowed_vehicles or [v.id]) for i in stops)
        fits = all(peak <= limit + 1e-9 for peak, limit in zip(peaks, room, strict=True))
        if allowed and fits and len(stops) <= (v.max_stops or math.inf):
            yield number, v


def fleet_routes(instance):
    """Yield ``(type, depot, stops, cost)`` in positions for every route that a vehicle can drive.

    The cost includes the cost terms on assignments and legs.
    """
    d, times, nodes = instance.matrix.tolist(), instance.times.tolist(), instance.nodes
    assign, drive = instance.cost_terms.assign.tolist(), instance.cost_terms.drive.tolist()
    for members in filter(None, _subsets(instance.customers.tolist())):
        delivered = instance.deliveries[:, list(members)].sum(axis=1)
        supply = (delivered @ instance.supply_costs).tolist()
        for stops in permutations(members) if (delivered <= instance.vehicle_capacities + 1e-9).any() else ():
            types = list(_types_that_carry(instance, stops))
            for depot, fees in zip(instance.depots.tolist(), supply, strict=True) if types else ():
                tour = (depot, *stops, depot)
                length = sum(d[a][b] for a, b in pairwise(tour))
                terms = (
                    sum(assign[a][depot] + drive[a][b] for a, b in pairwise(tour)) if instance.costs else 0
                )
                for number, v in types if length < math.inf else ():
                    duration = _duration(nodes, times, tour, v) if instance.timed else 0
                    limits = ((length, v.max_distance), (duration, v.max_duration), (duration, 1e18))
                    if v.depot in (None, nodes[depot].id) and all(
                        limit is None or used <= limit + 1e-9 for used, limit in limits
                    ):
                        own = v.fixed_cost + v.cost_per_distance * length + v.cost_per_time * duration
                        yield number, depot, stops, own + fees + terms


def feasible_routes(instance):
    """Yield ``(depot, stops, cost)`` for an instance with one type of vehicle."""
    return (route[1:] for route in fleet_routes(instance))


def _cheapest_routes(instance):
    """By depot and set of stops, the cheapest route for each use of limited vehicles and of named legs."""
    named = {tuple(map(instance.index.get, t.drive)) for r in instance.rules for t in r.terms if t.drive}
    cheapest = {}
    for vehicle, depot, stops, cost in fleet_routes(instance):
        limited = (vehicle,) * (instance.fleet[vehicle].available is not None)
        legs = frozenset(named.intersection(pairwise((depot, *stops, depot))))
        _keep(
            cheapest.setdefault((depot, frozenset(stops)), {}),
            limited,
            legs,
            cost,
            ((vehicle, depot, stops),),
        )
    return cheapest


def _keep(plans, limited, legs, cost, routes):
    if cost < plans.get((limited, legs), (math.inf,))[0]:
        plans[limited, legs] = cost, routes


def _joined(instance, plans, others, joined):
    """Put each of the plans together with each of the others, if the vehicles suffice."""
    for (limited, legs), (cost, routes) in plans.items():
        for (more, more_legs), (more_cost, more_routes) in others.items():
            used = tuple(sorted(limited + more))
            if all(used.count(vehicle) <= instance.fleet[vehicle].available for vehicle in used):
                _keep(joined, used, legs | more_legs, cost + more_cost, routes + more_routes)
    return joined


def _solution(instance, routes):
    ids, fleet, routed = instance.ids, instance.fleet, {i for *_, stops in routes for i in stops}
    return Solution(
        routes=[
            Route(depot=ids[k], vehicle=fleet[t].id, stops=[ids[i] for i in stops]) for t, k, stops in routes
        ],
        by_carrier=[ids[i] for i in instance.customers.tolist() if i not in routed],
    )


def best_solution(instance):
    """Enumerate the routes, and share the customers out over routes and depots. Return cost and solution."""
    cheapest, nodes, nothing = _cheapest_routes(instance), instance.nodes, {((), frozenset()): (0.0, ())}

    @cache
    def routing(depot, members, most):
        plans = {} if members else nothing
        for part in _subsets(members) if most else ():
            if (depot, part) in cheapest and min(members) in part:
                rest = members - part
                _joined(
                    instance, cheapest[depot, part], routing(depot, rest, min(most - 1, len(rest))), plans
                )
        return plans

    def sharings(depots, members, plans, rent):
        if not depots:
            rent += instance.carrier_cost[list(members)].sum()
            yield from ((cost + rent, routes) for cost, routes in plans.values() if rent < math.inf)
            return
        depot, carriers = depots[0], "carrier_cost" in instance.fleet_fields
        for part in _subsets(members) if depots[1:] or carriers else [members]:
            volumes = np.maximum(
                *(each[:, list(part)].sum(axis=1) for each in (instance.deliveries, instance.pickups))
            )
            if (volumes <= instance.depot_capacities[:, depot] + 1e-9).all():
                own = routing(depot, part, min(instance.max_routes[depot], len(part)))
                cost = nodes[depot].fixed_cost + instance.cost_terms.open[depot]
                if joined := _joined(instance, plans, own, {}):
                    paid = rent + cost * bool(part or instance.must_open[depot])
                    yield from sharings(depots[1:], members - part, joined, paid)

    everyone, best = frozenset(instance.customers.tolist()), (math.inf, None)
    soft = instance.replace(costs=()) if instance.costs else instance
    for cost, routes in sorted(sharings(instance.depots.tolist(), everyone, nothing, 0.0)):
        if cost >= best[0]:
            break
        tours = [[instance.ids[i] for i in (depot, *stops, depot)] for _, depot, stops in routes]
        served = {stop: tour[0] for tour in tours for stop in tour[1:-1]}
        made = Decisions(
            {*served.values(), *instance.open}, served, Counter(leg for t in tours for leg in pairwise(t))
        )
        sizes = (len(made.open & set(depots)) for depots in instance.locations.values())
        total = float(cost + added_cost(soft, made))
        if total < best[0] and max(sizes, default=0) <= 1 and not instance.broken_rules(made):
            best = total, _solution(instance, routes)
    return best


def optimum(instance):
    """The least cost under all fields, rules and costs, or ``inf``. It suits up to eight customers."""
    return best_solution(instance)[0]
