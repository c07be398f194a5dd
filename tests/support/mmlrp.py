import math
from functools import cache, partial
from itertools import combinations, pairwise, permutations, product

import numpy as np

from hubroute.core import Decisions
from hubroute.instances.mmlrp import Instance, Solution, Vehicle

from support import awkward_distances
from support.rules import added_cost, random_rules, with_random_costs

#: Capacities and costs: the paper's, a single type, twins, a dear middle size, and a cheap small one.
PRICE_LISTS = [
    [(20, 25), (30, 35), (40, 40)],
    [(35, 30)],
    [(15, 12), (15, 9), (25, 30), (45, 41), (60, 47)],
    [(10, 20), (25, 60), (40, 35)],
    [(7.5, 4), (20, 19), (33, 40)],
]


def vehicles_of(prices):
    return [Vehicle(id=f"v{v}", capacity=capacity, cost=cost) for v, (capacity, cost) in enumerate(prices)]


def awkward_instance(seed, size=6):
    """Asymmetric or not, non-metric, with missing roads, idle cities, forced sites and odd price lists."""
    rng = np.random.default_rng(seed)
    ids = [f"n{i}" for i in range(size)]
    volumes = 5 * rng.integers(0, 5, (size, size)) * (rng.random((size, size)) < 0.6)
    if seed % 3 == 1:
        volumes[0] = volumes[:, 0] = 0
    costs = [None if i == 5 and seed % 2 else int(rng.integers(0, 120)) for i in range(size)]
    return Instance(
        nodes=[{"id": node, "hub_cost": cost} for node, cost in zip(ids, costs, strict=True)],
        distance=awkward_distances(rng, size, symmetric=seed % 2 == 0, missing=0.4 * (seed % 3 == 0)),
        flows=[
            {"from": ids[i], "to": ids[j], "volume": int(volumes[i, j])}
            for i, j in permutations(range(size), 2)
            if volumes[i, j]
        ],
        vehicles=vehicles_of(PRICE_LISTS[seed % 5]),
        route_cost=rng.choice([0, 10, 40]),
        regular_limit=(regular := int(rng.choice([0, 30, 45, 60]))),
        extended_limit=regular + rng.choice([0, 30, 80]),
        linehaul_limit=rng.choice([40, 70, 100]),
        linehaul_factor=rng.choice([0, 0.5, 1.5]),
        late_penalty=rng.choice([0, 0.1, 2]),
        fleet_rule=["paper", "cheapest"][seed // 5 % 2],
        open=ids[1:2] if seed % 7 == 1 else [],
        closed=ids[2:4] if seed % 4 == 1 else [],
    )


@cache
def fleet_price(prices, rule, load):
    """The fleet rules, from their definitions."""
    if load <= 0:
        return 0
    if rule == "cheapest":
        return min(cost + fleet_price(prices, rule, load - capacity) for capacity, cost in prices)
    largest, dear = min(prices, key=lambda price: (-price[0], price[1]))
    full, rest = divmod(load, largest)
    return full * dear + (min(price for price in prices if price[0] >= rest)[1] if rest else 0)


def networks(instance):
    """Yield the cost and decisions of every allocation, with the best way to cut each region into paths."""
    d, volumes, nodes = instance.matrix.tolist(), instance.volumes.tolist(), range(instance.size)
    prices = tuple((vehicle.capacity, vehicle.cost) for vehicle in instance.vehicles)
    fleet = partial(fleet_price, prices, instance.fleet_rule)

    @cache
    def route(hub, stops):
        length = min(sum(d[a][b] for a, b in pairwise((hub, *order))) for order in permutations(stops))
        loads = sum(sum(volumes[i]) for i in stops), sum(row[i] for row in volumes for i in stops)
        late = instance.late_penalty * sum(loads) * (length > instance.regular_limit)
        return (
            math.inf if length > instance.extended_limit else instance.route_cost + fleet(max(loads)) + late
        )

    @cache
    def region(hub, cities):
        splits = (chosen for count in range(len(cities)) for chosen in combinations(cities[1:], count))
        costs = (
            route(hub, (cities[0], *chosen)) + region(hub, tuple(i for i in cities[1:] if i not in chosen))
            for chosen in splits
        )
        return min(costs, default=0)

    def network(hubs, hub_of):
        members = {k: [i for i in nodes if hub_of[i] == k] for k in hubs}
        hauls = (sum(volumes[i][j] for i in members[k] for j in members[m]) for k, m in permutations(hubs, 2))
        routes = sum(region(k, tuple(i for i in members[k] if i != k)) for k in hubs)
        return (
            sum(instance.nodes[k].hub_cost for k in hubs)
            + routes
            + instance.linehaul_factor * sum(map(fleet, hauls))
        )

    sites = [
        i for i in nodes if instance.nodes[i].hub_cost is not None and instance.ids[i] not in instance.closed
    ]
    ids = instance.ids
    for hubs in (hubs for count in range(1, len(sites) + 1) for hubs in combinations(sites, count)):
        near = all(d[k][m] <= instance.linehaul_limit for k in hubs for m in hubs)
        if near and set(instance.open) <= {ids[k] for k in hubs}:
            for hub_of in product(*([i] if i in hubs else hubs for i in nodes)):
                if (cost := network(hubs, hub_of)) < math.inf:
                    yield cost, Decisions([ids[k] for k in hubs], {ids[i]: ids[hub_of[i]] for i in nodes})


def optimum(instance):
    priced = (
        (cost + (added_cost(instance, made) if instance.has_costs else 0), made)
        for cost, made in networks(instance)
    )
    ranked = sorted(priced, key=lambda network: network[0])
    return next((cost for cost, made in ranked if not instance.broken_rules(made)), math.inf)


def solution_of(made):
    """Serve each city directly, which is all that rules see."""
    routes = [{"hub": hub, "stops": [city]} for city, hub in made.assign.items() if city != hub]
    return Solution(hubs=made.open, routes=routes)


def with_rules(instance, seed):
    """Add rules that cut off the optimum, and sometimes one of the planners' short forms."""
    if (best := min(networks(instance), key=lambda network: network[0], default=None)) is None:
        return instance
    count = len(best[1].open)
    short = [
        {},
        {"min_sites": count + 1},
        {},
        {"max_service_distance": 55},
        {},
        {"max_sites": max(1, count - 1)},
    ]
    rules = random_rules(instance, solution_of(best[1]), seed, 1 + seed % 3)
    return instance.replace(rules=rules, **short[seed // 3 % 6])


def with_costs(instance, seed):
    """Add costs of either sign and soft rules, and to every third instance hard rules."""
    best = min(networks(instance), key=lambda network: network[0], default=None)
    instance = with_rules(instance, seed + 100) if seed % 3 == 2 else instance
    return with_random_costs(instance, solution_of(best[1]), seed, size=60) if best else instance
