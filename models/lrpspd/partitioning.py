"""Set partitioning over a given list of routes. Its bounds hold for that list only."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    NonNegativeIntegers,
    Objective,
    RangeSet,
    Set,
    Var,
    quicksum,
)
from scipy import sparse

from hubroute.core import Budget
from hubroute.core.arrays import Floats, Ints
from hubroute.instances.lrpspd import Instance, Route, Solution
from hubroute.instances.lrpspd.bounds import least_vehicles
from hubroute.instances.lrpspd.checker import route_costs
from hubroute.instances.lrpspd.fleet import Fleet
from hubroute.models.formulation import Hooks, attach, chosen, require_memory
from hubroute.models.rows import row
from hubroute.models.solvers.lp import LinearProgram

#: The number of a vehicle type, and then a depot and its stops as positions of nodes.
Tour = tuple[int, ...]

_COLUMNS_PER_ROUND = 300


def tours_of(instance: Instance, solution: Solution) -> list[Tour]:
    return [
        (
            instance.fleet.index(instance.vehicle_of(route)),
            *(instance.index[node] for node in route.tour[:-1]),
        )
        for route in solution.routes
    ]


def _as_route(instance: Instance, tour: Tour) -> Route:
    depot, *stops = (instance.ids[node] for node in tour[1:])
    return Route(depot=depot, vehicle=instance.fleet[tour[0]].id, stops=tuple(stops))


class SideRow(NamedTuple):
    """A row with a coefficient for each tour, and for some open depots."""

    tours: Floats
    open: dict[int, float]
    lower: float
    upper: float
    #: The cost of each unit beyond a limit.
    penalty: float = np.inf


class Columns:
    """The costs and volumes of some tours, each of which its vehicle can drive and the rules' masks allow.

    Volumes are in mean customers, so that a solver's tolerances mean the same in any unit.
    """

    def __init__(
        self, instance: Instance, tours: Sequence[Tour], costs: Mapping[Tour, float] | None = None
    ) -> None:
        """The known ``costs`` of tours spare working out their schedules."""
        self.instance, self.tours = instance, tours
        lengths, entries = np.fromiter(map(len, tours), int), np.fromiter(chain.from_iterable(tours), int)
        heads, sizes = lengths.cumsum() - lengths, lengths - 1
        self.vehicle, self._nodes, self._firsts = (
            entries[heads],
            np.delete(entries, heads),
            sizes.cumsum() - sizes,
        )
        self._tour_at = np.repeat(np.arange(len(tours)), sizes)
        self.depot = self._nodes[self._firsts]
        self._following = np.roll(self._nodes, -1)
        self._following[self._firsts + sizes - 1] = self.depot
        self.cost = self._costs(costs or {})
        units = np.where(instance.volumes > 0, instance.volumes / len(instance.customers), 1.0)
        #: For the deliveries and the pickups of each load: what the tours carry, and what the nodes hold.
        self.volumes = [
            (self._sum(amounts[load, self._nodes]) / unit, instance.depot_capacities[load] / unit)
            for load, unit in enumerate(units)
            for amounts in (instance.deliveries, instance.pickups)
            if amounts[load].any()
        ]

    def _costs(self, known: Mapping[Tour, float]) -> Floats:
        instance, fleet, homes = self.instance, Fleet.of(self.instance), self.depot[self._tour_at]
        lengths = self._sum(instance.distances(self._nodes, self._following))
        cost: Floats = fleet.fixed_cost[self.vehicle] + fleet.rate[self.vehicle] * lengths
        supply = instance.supply_costs[:, np.searchsorted(instance.depots, homes)]
        cost += self._sum((instance.deliveries[:, self._nodes] * supply).sum(axis=0))
        if instance.costs:
            terms = instance.cost_terms
            cost += self._sum(terms.assign[self._nodes, homes] + terms.drive[self._nodes, self._following])
        for r, tour in enumerate(self.tours if fleet.wage.any() else ()):
            if tour in known:
                cost[r] = known[tour]
            else:
                cost[r] += route_costs(instance, _as_route(instance, tour))["wages"]
        return cost

    def _sum(self, values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(values, self._firsts)
        return sums

    @cached_property
    def visits(self) -> Any:
        """A sparse matrix with a row for each node and a column for each tour."""
        entries = (np.ones(len(self._nodes)), self._nodes, np.r_[self._firsts, len(self._nodes)])
        return sparse.csc_array(entries, shape=(self.instance.size, len(self.tours)))

    def _coefficients(self, terms: dict[tuple[int, int], float], second: Ints) -> Floats:
        if not terms:
            return np.zeros(len(self.tours))
        table = sparse.csr_array((list(terms.values()), np.array(list(terms)).T), (self.instance.size,) * 2)
        return self._sum(table[self._nodes, second])

    @cached_property
    def side_rows(self) -> list[SideRow]:
        """The limits of the fleet, and the side rules with their largest coefficient as the unit."""
        instance, rows = self.instance, []
        for v, vehicle in enumerate(instance.fleet):
            if vehicle.available is not None:
                rows.append(SideRow(1.0 * (self.vehicle == v), {}, -np.inf, vehicle.available))
        for rule in (*instance.side_rules.rows, *instance.side_rules.soft_rows) if instance.has_rules else ():
            scale = max((abs(coefficient) for *_, coefficient in rule.terms()), default=1.0)
            line = self._coefficients(rule.assign, self.depot[self._tour_at])
            line += self._coefficients(rule.drive, self._following)
            opened = {k: coefficient / scale for k, coefficient in rule.open.items()}
            rows.append(
                SideRow(line / scale, opened, rule.lower / scale, rule.upper / scale, rule.penalty * scale)
            )
        return rows


def partitioning_model(
    instance: Instance, tours: Sequence[Tour], costs: Mapping[Tour, float] | None = None
) -> ConcreteModel:
    """Choose tours that visit each customer once, or leave it to its carrier, and pay for their depots."""
    require_memory(3.0 * sum(map(len, tours)), instance)
    columns = Columns(instance, tours, costs)
    visits, cost = columns.visits.tocsr(), columns.cost.tolist()
    through = [part.tolist() for part in np.split(visits.indices, visits.indptr[1:-1])]
    volumes = [(carried.tolist(), held) for carried, held in columns.volumes]
    rents, sides = (
        instance.depot_cost + (instance.cost_terms.open if instance.costs else 0.0),
        columns.side_rows,
    )

    m = ConcreteModel("lrpspd routes")
    m.tours = RangeSet(0, len(tours) - 1)
    m.depots = Set(initialize=np.union1d(columns.depot, np.flatnonzero(instance.must_open)).tolist())
    m.use = Var(m.tours, domain=Binary)
    m.open = Var(m.depots, domain=Binary, bounds=lambda _, k: (int(instance.must_open[k]), 1))
    m.fleet = Var(m.depots, domain=NonNegativeIntegers)
    m.by_carrier = Var(np.flatnonzero(instance.carrier_cost < np.inf).tolist(), bounds=(0, 1))
    m.excess = Var([number for number, side in enumerate(sides) if side.penalty < np.inf], bounds=(0, None))
    carriers, excesses = dict(m.by_carrier.items()), dict(m.excess.items())
    m.cost = Objective(
        expr=quicksum(cost[r] * m.use[r] for r in m.tours)
        + quicksum(float(rents[k]) * m.open[k] for k in m.depots)
        + quicksum(float(instance.carrier_cost[i]) * m.by_carrier[i] for i in m.by_carrier)
        + quicksum(sides[number].penalty * m.excess[number] for number in m.excess)
    )

    @m.Constraint(instance.customers.tolist())
    def visited_once(m: Any, i: int) -> Any:
        return row(quicksum(m.use[r] for r in through[i]) + carriers.get(i, 0) == 1)

    @m.Constraint(m.depots, range(len(volumes)))
    def depot_holds(m: Any, k: int, kind: int) -> Any:
        carried, held = volumes[kind]
        return row(quicksum(carried[r] * m.use[r] for r in through[k]) <= float(held[k]) * m.open[k])

    @m.Constraint(m.depots)
    def routes_counted(m: Any, k: int) -> Any:  # Branching on the counts closes much of the gap.
        return quicksum(m.use[r] for r in through[k]) == m.fleet[k]

    @m.Constraint(m.depots)
    def only_from_open_depots(m: Any, k: int) -> Any:
        return m.fleet[k] <= instance.max_routes[k] * m.open[k]

    @m.Constraint([k for k in m.depots if (instance.has_rules or rents[k] < 0) and not instance.must_open[k]])
    def open_only_with_a_route(m: Any, k: int) -> Any:
        return m.open[k] <= m.fleet[k]

    @m.Constraint(range(len(columns.side_rows)), [1, -1])
    def side_row_met(m: Any, number: int, sign: int) -> Any:
        side = columns.side_rows[number]
        if (limit := sign * (side.upper if sign > 0 else side.lower)) == np.inf:
            return Constraint.Skip
        total = quicksum(sign * side.tours[r] * m.use[r] for r in np.flatnonzero(side.tours).tolist())
        total += quicksum(sign * c * m.open[k] for k, c in side.open.items() if k in m.depots)
        return row(total <= float(limit) + excesses.get(number, 0))

    @m.Constraint()
    def enough_vehicles(m: Any) -> Any:
        return quicksum(m.fleet.values()) >= least_vehicles(instance)

    def load(m: Any, instance: Instance, solution: Solution) -> None:
        number = {tour: r for r, tour in enumerate(tours)}
        for tour in tours_of(instance, solution):
            m.use[number[tour]].value = m.open[tour[1]].value = 1
            m.fleet[tour[1]].value += 1
        for site in instance.open:
            m.open[instance.index[site]].value = 1
        for customer in solution.by_carrier:
            m.by_carrier[instance.index[customer]].value = 1
        for number, excess in m.excess.items():
            side = sides[number]
            total = side.tours[chosen(m.use)].sum() + sum(side.open.get(k, 0.0) for k in chosen(m.open))
            excess.value = max(0.0, total - side.upper, side.lower - total)

    def read(m: Any, instance: Instance) -> Solution:
        routes = tuple(_as_route(instance, tours[r]) for r in chosen(m.use))
        return Solution(routes=routes, by_carrier=tuple(instance.ids[i] for i in chosen(m.by_carrier)))

    return attach(m, Hooks(instance, load, read, priorities={"open": 2, "fleet": 1}, solver="scip"))


def _relaxed_rows(columns: Columns, known: Ints, same_fleets: bool) -> tuple[Any, Floats, Floats]:
    """Return the model's rows with every depot open and no soft rule, and their lower and upper sides."""
    instance, depots = columns.instance, np.unique(columns.depot)
    homes, ones, zeros = columns.visits[depots], np.ones(len(instance.customers)), np.zeros(len(depots))
    blocks: list[tuple[Any, Any, Any]] = [(columns.visits[instance.customers], ones, ones)]
    blocks += [(homes * carried, zeros, held[depots]) for carried, held in columns.volumes]
    if same_fleets:
        fleets = homes[:, known].sum(axis=1)
        blocks.append((homes, fleets, fleets))
    else:
        blocks.append(
            (np.ones((1, len(columns.cost))), [max(len(known) - 1, least_vehicles(instance))], [np.inf])
        )
        if "max_routes" in instance.fleet_fields:
            blocks.append((homes, zeros, instance.max_routes[depots]))
    opened = {*columns.depot[known].tolist(), *np.flatnonzero(instance.must_open).tolist()}
    for side in (side for side in columns.side_rows if side.penalty == np.inf):
        fixed = sum(coefficient for k, coefficient in side.open.items() if k in opened)
        blocks.append((side.tours[None], [side.lower - fixed], [side.upper - fixed]))
    rows, lower, upper = zip(*blocks, strict=True)
    return (
        sparse.vstack(list(map(sparse.csr_array, rows)), format="csc"),
        np.concatenate(lower),
        np.concatenate(upper),
    )


def reduced_costs(columns: Columns, known: Ints, budget: Budget, same_fleets: bool) -> Floats | None:
    """Rank the tours by the LP with every depot open, or return None if time runs out.

    The tours ``known`` form a solution. Each depot keeps its number of routes in it if ``same_fleets``, and
    otherwise one route may go. Other tours join the LP only when they price out, since most never do.
    """
    matrix, lower, upper = _relaxed_rows(columns, known, same_fleets)
    program, entering, inside = (
        LinearProgram(simplex_strategy=4),
        known,
        np.zeros(len(columns.cost), dtype=bool),
    )
    program.add_rows(lower, upper, [((), ())] * len(lower))
    carriers = columns.instance.carrier_cost[columns.instance.customers]
    if len(optional := np.flatnonzero(carriers < np.inf)):
        program.add_columns(carriers[optional], [(np.array([i]), np.ones(1)) for i in optional])
    while True:
        spans = [slice(matrix.indptr[r], matrix.indptr[r + 1]) for r in entering]
        program.add_columns(columns.cost[entering], [(matrix.indices[s], matrix.data[s]) for s in spans])
        inside[entering] = True
        if program.solve(budget) != "optimal":
            return None
        reduced: Floats = columns.cost - program.solution().duals @ matrix
        cheap = np.flatnonzero(~inside & (reduced < -1e-7 * np.abs(columns.cost)))
        if not len(cheap):
            return reduced
        entering = cheap[np.argsort(reduced[cheap])[:_COLUMNS_PER_ROUND]]


def shortlist(
    instance: Instance,
    tours: Sequence[Tour],
    favoured: int,
    start: Solution,
    count: int,
    budget: Budget,
    *,
    same_fleets: bool,
    costs: Mapping[Tour, float] | None = None,
) -> list[Tour]:
    """Return the first ``favoured`` tours, with the start's, and the ``count`` of least reduced cost."""
    known = np.array([tours.index(tour) for tour in tours_of(instance, start)])
    reduced = reduced_costs(Columns(instance, tours, costs), known, budget, same_fleets)
    cheapest = [] if reduced is None else np.argsort(reduced, kind="stable")[:count].tolist()
    return [tours[r] for r in sorted({*range(favoured), *cheapest})]
