"""Freight aggregated by origin, and its decomposition into paths.

A lane is a set of arcs along which freight moves without a transfer: one vehicle's, or one cycle's.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Set, Var, quicksum

from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import (
    Ride,
    Service,
    Shipment,
    arcs_of,
    as_solution,
    places_ridden,
    ride_on,
    services_of,
    shipments_of,
)
from hubroute.models.formulation import chosen
from hubroute.models.graphs import Arc
from hubroute.models.rows import row

#: A volume for each origin, lane, tail and head.
Carried = Mapping[tuple[int, int, int, int], float]
_Place = tuple[int, int]
_Graph = dict[_Place, dict[_Place, float]]
_DOCK = -1


def volume_unit(instance: Instance) -> float:
    """Return the largest capacity. In a user's own unit, flows could fall foul of the solvers' tolerances."""
    return float(instance.fleet.capacity.max())


def add_flows(
    m: ConcreteModel, instance: Instance, lanes: Sequence[Sequence[Arc]], room: Callable[..., Any]
) -> None:
    """Add ``carry[o, lane, k, m]``, the freight from o on an arc, and ``board[o, lane, k]``, its transfers.

    Both count in largest vehicles. ``room(lane, k, m, most)`` is an arc's capacity in that unit, if no
    vehicle counts for more than ``most``.
    """
    scaled = instance.volumes / volume_unit(instance)
    volumes, sent = scaled.tolist(), scaled.sum(axis=1).tolist()
    m.origins = Set(initialize=[o for o in m.nodes if sent[o] > 0])
    m.lane_arcs = Set(initialize=[(lane, *arc) for lane, arcs in enumerate(lanes) for arc in arcs], dimen=3)
    m.carry = Var(
        [(o, *leg) for o in m.origins for leg in m.lane_arcs if leg[2] != o], domain=NonNegativeReals
    )
    growth, lanes_at = defaultdict(list), defaultdict(list)
    for (o, lane, k, h), freight in m.carry.items():
        growth[o, lane, k].append(freight)
        growth[o, lane, h].append(-freight)
    for o, lane, k in growth:
        lanes_at[o, k].append(lane)
    calls = [(o, lane, k) for o, lane, k in growth if k != o]
    m.board = Var([call for call in calls if call[2] in m.candidates], domain=NonNegativeReals)

    @m.Constraint(m.origins, m.nodes)
    def delivered(m: Any, o: int, k: int) -> Any:
        terms = (term for lane in lanes_at[o, k] for term in growth[o, lane, k])
        return row(k == o or quicksum(terms) == -volumes[o][k])

    @m.Constraint(calls)
    def stays_aboard(m: Any, o: int, lane: int, k: int) -> Any:
        return quicksum(growth[o, lane, k]) <= (m.board[o, lane, k] if k in m.candidates else 0)

    @m.Constraint(m.origins, m.candidates)
    def only_at_hubs(m: Any, o: int, k: int) -> Any:
        boarding = (m.board[o, lane, k] for lane in lanes_at[o, k])
        return row(k == o or quicksum(boarding) <= sent[o] * m.hub[k])

    @m.Constraint(m.lane_arcs)
    def within_capacity(m: Any, lane: int, k: int, h: int) -> Any:
        load = quicksum(m.carry[o, lane, k, h] for o in m.origins if o != h)
        return row(load <= room(lane, k, h, np.inf))

    @m.Constraint(list(m.carry))
    def needs_a_vehicle(m: Any, o: int, lane: int, k: int, h: int) -> Any:
        return row(sent[o] >= 1 or m.carry[o, lane, k, h] <= room(lane, k, h, sent[o]))


def hops(instance: Instance, solution: Solution) -> Iterator[tuple[Shipment, int, int, int]]:
    """Yield each shipment with the route, tail and head of each arc that it rides. It rides none twice."""
    services = services_of(instance, solution.routes)
    arcs = [arcs_of(service.stops) for service in services]
    for shipment in shipments_of(instance, solution):
        for route, board, alight in shipment.rides:
            for place in places_ridden(services[route].stops, board, alight):
                yield shipment, route, *arcs[route][place]


def load_flows(m: ConcreteModel, instance: Instance, solution: Solution, lane_of: Sequence[int]) -> None:
    growth: dict[tuple[int, int, int], float] = defaultdict(float)
    for shipment, route, k, h in hops(instance, solution):
        origin, lane = shipment.pair[0], lane_of[route]
        volume = shipment.volume / volume_unit(instance)
        m.carry[origin, lane, k, h].value += volume
        growth[origin, lane, k] += volume
        growth[origin, lane, h] -= volume
    for call, volume in growth.items():
        if call in m.board:
            m.board[call].value = max(0.0, volume)


def _flow_graph(
    origin: int, lanes: Mapping[int, Sequence[Service]], hubs: set[int], carried: Carried
) -> _Graph:
    """Return one origin's freight between the stops (lane, node) and the docks (``_DOCK``, node)."""
    graph: _Graph = defaultdict(dict)
    for lane, services in lanes.items():
        arcs = arcs_of(services[0].stops)
        loads = [carried.get((origin, lane, *arc), 0.0) for arc in arcs]
        for place, (k, h) in enumerate(arcs):
            graph[lane, k] = {(lane, h): loads[place], (_DOCK, k): loads[place - 1] - loads[place]}
            if k == origin or k in hubs:
                graph[_DOCK, k][lane, k] = loads[place] - loads[place - 1]
    return graph


def _way(graph: _Graph, start: _Place, goal: _Place, least: float) -> list[_Place]:
    """Return the shortest way along which each step carries more than ``least``, or an empty list."""
    came_from, queue = {start: start}, [start]
    for place in queue:
        if place == goal:
            way = [goal]
            while way[-1] != start:
                way.append(came_from[way[-1]])
            return way[::-1]
        for onward, volume in graph[place].items():
            if volume > least and onward not in came_from:
                came_from[onward] = place
                queue.append(onward)
    return []


def _peel(graph: _Graph, origin: int, destination: int, volume: float) -> list[tuple[float, list[_Place]]]:
    """Take one flow's paths out of the graph, scaled to add up to the volume despite solver tolerances."""
    ends, left, paths = ((_DOCK, origin), (_DOCK, destination)), volume, []
    while left > 1e-9 * volume and (way := _way(graph, *ends, 1e-9 * volume)):
        amount = min(left, *(graph[a][b] for a, b in pairwise(way)))
        for a, b in pairwise(way):
            graph[a][b] -= amount
        paths.append((amount, way))
        left -= amount
    # A flow below the solver's tolerance may have been left out altogether.
    if not paths and (way := _way(graph, *ends, -np.inf)):
        return [(volume, way)]
    return [(amount * volume / (volume - left), way) for amount, way in paths]


def _spread(
    volume: float, rides: Sequence[Ride], shares: Mapping[int, list[tuple[int, float]]]
) -> list[Shipment]:
    """Divide a path among the vehicles that share each of its lanes, in proportion to their capacities."""
    cuts = sorted({0.0, *(end for lane, _, _ in rides for _, end in shares[lane])})
    return [
        Shipment(
            volume * (high - low),
            tuple((next(r for r, end in shares[lane] if end >= high), k, h) for lane, k, h in rides),
        )
        for low, high in pairwise(cuts)
    ]


def read_flows(
    m: ConcreteModel,
    instance: Instance,
    lanes: Mapping[int, Sequence[Service]],
    carried: Carried | None = None,
) -> Solution:
    """Return the solution in which the services of each lane carry the model's freight, or ``carried``."""
    if carried is None:
        unit = volume_unit(instance)
        carried = {index: unit * freight.value for index, freight in m.carry.items() if index[1] in lanes}
    services: list[Service] = []
    shares = {}
    for lane, own in lanes.items():
        ends = np.cumsum([instance.fleet.capacity[service.vehicle] for service in own])
        shares[lane] = list(enumerate((ends / ends[-1]).tolist(), len(services)))
        services += own
    hubs, shipments = set(chosen(m.hub)), []
    for origin in np.flatnonzero(instance.volumes.any(axis=1)).tolist():
        graph = _flow_graph(origin, lanes, hubs, carried)
        for destination in np.flatnonzero(instance.volumes[origin]).tolist():
            for volume, way in _peel(
                graph, origin, destination, float(instance.volumes[origin, destination])
            ):
                rides: list[Ride] = []
                for (lane, k), (_, h) in pairwise(way):
                    if k != h:
                        ride_on(rides, (lane, k, h))
                shipments += _spread(volume, rides, shares)
    return as_solution(instance, services, shipments, hubs)
