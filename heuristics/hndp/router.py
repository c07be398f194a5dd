"""Route all flows over given services and hubs in compiled code, and write out their paths."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from hubroute.heuristics.hndp import junctions, overflow
from hubroute.heuristics.hndp.junctions import FIRST, LAST, ROUTE, STRETCHES, TAIL, Graph
from hubroute.heuristics.hndp.network import CAPACITY, SearchData, network_of, search_data
from hubroute.heuristics.hndp.overflow import LOWER, STRANDED, UPPER, Master
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Ride, Service, Shipment, as_solution, ride_on
from hubroute.instances.hndp.instance import VOLUME_TOLERANCE

#: The rounds of pricing after which a network's overflow is left undecided.
ROUNDS = 200


def negligible_overflow(data: SearchData) -> float:
    """Return the total overflow that is sure to pass the checker."""
    return 0.01 * VOLUME_TOLERANCE * float(data.fleet[:, CAPACITY].min())


def stretch_count(size: int, services: Sequence[Service]) -> int:
    """Return a number of stretches that is enough for these services."""
    visits = np.bincount([stop for service in services for stop in service.stops], minlength=size)
    return int(visits[visits > 1].sum()) + len(services)


class Router:
    """Decides whether networks can carry an instance's flows. One thread may use it at a time."""

    def __init__(self, instance: Instance, data: SearchData | None = None) -> None:
        self._instance, self._data = instance, data or search_data(instance)
        self._graph = junctions.new_graph(instance.size, 1)
        self._master = overflow.new_master(self._graph)

    def fits(self, services: Sequence[Service], hubs: Iterable[int]) -> bool | None:
        """Return whether all flows can be carried, or None if that is too close to call."""
        size, negligible = self._instance.size, negligible_overflow(self._data)
        if (needed := stretch_count(size, services)) > len(self._graph.room):
            self._graph = junctions.new_graph(size, needed + 16)
            self._master = overflow.new_master(self._graph)
        network, graph, result = network_of(size, services, hubs), self._graph, self._master.result
        junctions.build_graph(self._data, network, graph)
        junctions.gather_demand(self._data, network, graph)
        overflow.least_overflow(graph, self._master, np.zeros(len(graph.room)), VOLUME_TOLERANCE, ROUNDS)
        if result[STRANDED] > 0 or result[LOWER] > VOLUME_TOLERANCE:
            return False
        return True if result[UPPER] <= negligible else None

    def solution(self, services: Sequence[Service], hubs: Sequence[int]) -> Solution | None:
        """Return the network with its paths, if it fits. Idle hubs close, unless they may be wanted."""
        instance = self._instance
        if not self.fits(services, hubs):
            return None
        shipments = _shipments(instance, services, self._graph, self._master)
        return as_solution(instance, services, shipments, hubs if instance.keeps_idle_hubs else ())


def _shipments(
    instance: Instance, services: Sequence[Service], graph: Graph, master: Master
) -> list[Shipment]:
    stretches, arcs, (start, finish, within) = (
        graph.counts[STRETCHES],
        graph.arcs.tolist(),
        graph.ends.tolist(),
    )
    rows, source_of = stretches + graph.counts[junctions.SOURCES], graph.source_of.tolist()

    def stop(arc: int, end: int) -> int:
        stops = services[arcs[arc][ROUTE]].stops
        return stops[arcs[arc][end] % len(stops)]

    @cache
    def ways(source: int, vertex: int) -> list[tuple[float, tuple[Ride, ...]]]:
        shares: dict[tuple[Ride, ...], float] = defaultdict(float)
        for row in np.flatnonzero((master.owner[:rows] == source) & (master.values[:rows] > 1e-12)):
            backwards, arc = [], master.trees[row, vertex]
            while arc >= 0:
                backwards += [arc] if arc < stretches else []
                arc = master.trees[row, arcs[arc][TAIL]]
            rides: list[Ride] = []
            for arc in reversed(backwards):
                ride_on(rides, (arcs[arc][ROUTE], stop(arc, FIRST), stop(arc, LAST)))
            shares[tuple(rides)] += float(master.values[row])
        return [(share / sum(shares.values()), rides) for rides, share in shares.items()]

    first_ride = {i: (arcs[arc][ROUTE], i, stop(arc, LAST)) for i, arc in enumerate(within) if arc >= 0}
    last_ride = {j: (arcs[arc][ROUTE], stop(arc, FIRST), j) for j, arc in enumerate(within) if arc >= 0}
    onward = {
        i: (services[route].stops.index(i) - arcs[within[i]][FIRST]) % len(services[route].stops)
        for i, (route, _, _) in first_ride.items()
    }

    @cache
    def beginnings(i: int, vertex: int) -> list[tuple[float, tuple[Ride, ...]]]:
        """Return the ways from a node to a vertex, which all flows that finish there share."""
        found = []
        for share, middle in ways(source_of[start[i]], vertex):
            rides = [first_ride[i]] if i in first_ride else []
            for ride in middle:
                ride_on(rides, ride)
            found.append((share, tuple(rides)))
        return found

    shipments, (origins, destinations) = [], np.nonzero(instance.volumes)
    volumes = instance.volumes[origins, destinations].tolist()
    for i, j, volume in zip(origins.tolist(), destinations.tolist(), volumes, strict=True):
        if within[i] == within[j] >= 0 and onward[i] < onward[j]:
            shipments.append(Shipment(volume, ((first_ride[i][0], i, j),)))
            continue
        last = last_ride.get(j)
        for share, rides in beginnings(i, finish[j]):
            if last and rides and rides[-1][0] == last[0]:
                whole = (*rides[:-1], (last[0], rides[-1][1], j))
            else:
                whole = (*rides, last) if last else rides
            shipments.append(Shipment(share * volume, whole))
    return shipments
