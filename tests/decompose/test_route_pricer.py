import math
from itertools import accumulate, pairwise, permutations

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from hubroute.decompose.column_generation import Priced
from hubroute.decompose.master import Master, cut_and_price
from hubroute.decompose.routes import (
    EXACT,
    RoutePricer,
    Routes,
    Schedule,
    SubsetRow,
    VehicleType,
    capacity_cuts,
    neighbours,
    subset_rows,
    vehicles,
)
from hubroute.models.columns import column_family

from support import awkward_distances, seeds

SIZE, DEPOTS = 6, 2
NODES = SIZE + DEPOTS
ORDERS = [stops for count in range(1, SIZE + 1) for stops in permutations(range(SIZE), count)]


class Network:
    """Random data with a random part of the resources, and every feasible route by plain simulation."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        symmetric, windows, pickups, two_loads = rng.random(4) < [0.6, 0.4, 0.4, 0.5]
        self.distances = awkward_distances(rng, NODES, symmetric=symmetric, missing=0.15 * (seed % 3 == 0))
        self.delivery = rng.integers(seed % 4 > 0, 12, (1 + two_loads, SIZE))
        self.pickup = rng.integers(0, 12, self.delivery.shape) * pickups
        served = np.arange(NODES) < SIZE
        opens = rng.integers(0, 200, NODES) * served * windows
        closes = np.where(windows & (rng.random(NODES) < 0.7), opens + np.where(served, 110, 500), np.inf)
        travel = awkward_distances(rng, NODES, symmetric=symmetric, longest=50)
        self.schedule = Schedule(travel, rng.integers(0, 20, NODES) * served, opens, closes)
        choices = {"cost_per_distance": 0.5, "cost_per_time": 0.7, "max_distance": 210, "max_duration": 170}
        choices |= {"max_stops": 3, "time_factor": 1.25, "earliest": 30, "latest": 330}
        self.types = [
            VehicleType(
                rng.integers(15, 40, 1 + two_loads),
                **{k: v for k, v in choices.items() if rng.random() < 0.35},
            )
            for _ in range(2)
        ]
        listed = [(k, t, stops) for k in range(DEPOTS) for t in range(2) for stops in ORDERS]
        costs = np.array([self.vehicle_cost(*route) for route in listed])
        lines = [[k, t, SIZE + k, *stops, *[SIZE + k] * (SIZE + 1 - len(stops))] for k, t, stops in listed]
        self.routes, self.costs = (
            Routes(np.array(lines, dtype=np.int16))[costs < np.inf],
            costs[costs < np.inf],
        )

    def vehicle_cost(self, depot, vehicle, stops):
        kind, (travel, service, opens, closes) = self.types[vehicle], self.schedule
        for delivery, pickup, capacity in zip(self.delivery, self.pickup, kind.capacity, strict=True):
            changes = (pickup[i] - delivery[i] for i in stops)
            if max(accumulate(changes, initial=sum(delivery[i] for i in stops))) > capacity:
                return math.inf
        tour = (SIZE + depot, *stops, SIZE + depot)
        length = sum(self.distances[leg] for leg in pairwise(tour))
        legs = [service[i] + kind.time_factor * travel[i, j] for i, j in pairwise(tour)]
        latest = [*closes[list(stops)], min(closes[tour[0]], kind.latest)]
        clock = start = max(kind.earliest, min(1e4, *np.subtract(latest, np.cumsum(legs))))
        for leg, j, end in zip(legs, tour[1:], latest, strict=True):
            if (clock := max(clock + leg, opens[j])) > end + 1e-9:
                return math.inf
        fits = length <= min(kind.max_distance, 1e9) and len(stops) <= kind.max_stops
        fits = fits and clock - start <= kind.max_duration + 1e-9
        return kind.cost_per_distance * length + kind.cost_per_time * (clock - start) if fits else math.inf


def cheapest_by_stops(routes, costs, named):
    cheapest, nodes = {}, routes.nodes
    marked = np.where(named[nodes[:, :-1], nodes[:, 1:]], nodes[:, :-1] * 100 + nodes[:, 1:], 0).tolist()
    for tour, legs, cost in zip(nodes.tolist(), marked, costs, strict=True):
        key = frozenset(tour), frozenset(legs) - {0}
        cheapest[key] = min(cost, cheapest.get(key, math.inf))
    return cheapest


def along(matrix, routes):
    route, tails, heads = routes.legs()
    return np.bincount(route, matrix[tails, heads], len(routes))


def among(some, routes):
    return set(map(tuple, Routes.stacked([some, routes]).data[: len(some)].tolist())) <= set(
        map(tuple, routes.data.tolist())
    )


@pytest.mark.parametrize("seed", seeds(12))
def test_pricing_elimination_and_enumeration_agree_with_a_list_of_all_routes(seed, monkeypatch):
    network = Network(seed)
    rng, routes = network.rng, network.routes
    if seed % 3:
        monkeypatch.setattr(vehicles, "_TABLE_FROM_CUSTOMERS", 0)
        monkeypatch.setattr(neighbours, "_NEAR_ARCS", 0)
        for name, value in (
            ("_GROUPS_FROM_CUSTOMERS", 0),
            ("_LEAST_GROUP", 2),
            ("depot_groups", lambda *_: [0, 0]),
        ):
            monkeypatch.setattr(f"hubroute.decompose.routes.pricer.{name}", value)
    monkeypatch.setattr(vehicles, "_JOINS_LOAD", rng.choice([0, 100]))
    monkeypatch.setattr(vehicles, "_REPLACES_LOAD", rng.choice([0, 0, 100]))
    monkeypatch.setattr(neighbours, "_FEW_NEIGHBOURS", SIZE)
    slack = {"max_duration", "max_distance", "latest"}
    types = [kind._replace(**{name: getattr(kind, name) + 1e-7 for name in slack}) for kind in network.types]
    schedule = network.schedule._replace(latest=network.schedule.latest + 1e-7)
    pricer = RoutePricer(network.distances, network.delivery, types, pickup=network.pickup, schedule=schedule)
    true = np.where(network.distances < np.inf, network.distances, 0.0) - 20 * (seed % 2)
    arcs = true + rng.normal(0, 10, true.shape) * (seed % 4 == 0)
    visits, dispatch = -rng.uniform(0, 180, (SIZE, DEPOTS)), rng.normal(50, 50, (DEPOTS, 2))
    triples = [np.isin(np.arange(NODES), rng.choice(SIZE, 3, replace=False)) for _ in range(70 * (seed % 2))]
    rows = [SubsetRow(members=m, memory=m | (rng.random(NODES) < 0.5), upper=1) for m in triples]
    duals = -rng.uniform(0, 4, len(rows))
    costs = network.costs + along(arcs, routes) + dispatch[routes.depot, routes.vehicle]
    costs += (routes.visit_counts(SIZE) * visits.T[routes.depot]).sum(axis=1)
    costs -= SubsetRow.coefficients(rows, routes.data) @ duals if rows else 0.0

    pricer.set_costs(arcs, visits, dispatch, subset_rows=(rows, duals))
    assert pricer.vehicle_costs(routes) == pytest.approx(network.costs, abs=1e-5)
    assert pricer.reduced_costs(routes) == pytest.approx(costs, abs=1e-5)
    for level in range(EXACT + 1):
        priced = pricer.price(level, 1000)
        assert among(priced.routes, routes)
        assert (pricer.reduced_costs(priced.routes) < 0).all()
    covering = np.where(routes.visit_counts(SIZE), priced.bounds[routes.depot, routes.vehicle], np.inf)
    assert (covering.min(axis=1) <= costs + 1e-5)[costs < 0].all()
    marks = rng.integers(1, 2**64, true.shape, dtype=np.uint64) * (rng.random(true.shape) < 0.1 * (seed % 2))
    np.fill_diagonal(marks, 0)
    for key in pricer.subproblems:
        own = (routes.depot == key[0]) & (routes.vehicle == key[1])
        assert priced.least[key] == pytest.approx(costs[own].min(initial=0), abs=1e-5)
        gap = np.quantile(costs[own], 0.2) + 1e-3 if own.any() else 0.0
        within, used = routes[own & (costs < gap)], np.zeros((SIZE + 1,) * 2, dtype=bool)
        used[tuple(np.minimum(within.legs()[1:], SIZE))] = True
        assert (pricer.arcs_within(key, gap, 1e9) == used).all()
        assert among(pricer.routes_within(true, marks, 1e9, 10**6), within)
        pricer.arcs_within(key, 1e9, 1e9)
        listed = pricer.routes_within(true, marks, 1e9, 10**6)
        expected = cheapest_by_stops(routes[own], (network.costs + along(true, routes))[own], marks > 0)
        found = cheapest_by_stops(listed, pricer.vehicle_costs(listed) + along(true, listed), marks > 0)
        assert len(listed) == len(expected)
        assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_routing_master_of_ones_own_gets_a_bound_between_its_lp_and_its_optimum(seed):
    rng = np.random.default_rng(seed)
    distances, demand = awkward_distances(rng, SIZE + 1), rng.integers(3, 9, SIZE)
    m = pyo.ConcreteModel()
    m.routes = column_family(drive=distances, visits=np.zeros(SIZE))
    m.once = pyo.Constraint(range(SIZE), rule=lambda m, i: m.routes.visits[i] == 1)
    m.cost = pyo.Objective(expr=0)
    master, pricer = Master(m), RoutePricer(distances, demand, 14)
    arcs, visits = (master.compiled.positions(total) for total in (m.routes.drive, m.routes.visits))

    def price(duals, level):
        costs = master.reduced_costs(duals)
        pricer.set_costs(costs[arcs], costs[visits][:, None], subset_rows=master.rows_of(SubsetRow, duals))
        routes = (priced := pricer.price(level)).routes
        route, tails, heads = routes.legs()
        terms = (route, arcs[tails, heads], 1), (route, np.append(visits, -1)[heads], 1)
        added = master.add_columns(master.compiled.totals(len(routes), *terms), data=routes.data)
        return Priced(added, master.bound(duals) + priced.total() if level == EXACT else -math.inf)

    def separate(_):
        cuts = capacity_cuts(master.point(), arcs, demand / 14, rng)
        return cuts or subset_rows(Routes(master.columns.data), master.weights, SIZE, 1)

    orders = [stops for stops in ORDERS if demand[list(stops)].sum() <= 14]
    costs = [sum(distances[leg] for leg in pairwise((SIZE, *stops, SIZE))) for stops in orders]
    once = {"A_eq": [[i in stops for stops in orders] for i in range(SIZE)], "b_eq": np.ones(SIZE)}
    assert cut_and_price(master, price, levels=3).bound == pytest.approx(linprog(costs, **once).fun)
    bound = cut_and_price(master, price, separate, levels=3).bound
    assert linprog(costs, **once).fun - 1e-6 <= bound <= linprog(costs, **once, integrality=1).fun + 1e-6
