"""A relaxation of the routes whose pricing takes a few milliseconds, however many resources limit them.

The routes of one depot and type fall into *rings*, by their farthest customer. Pricing keeps only the main
load, rounded down to a grid. Every other limit, and the exact load, holds only for the mean route of a ring,
as a row of the LP. That loses little, since the routes of a ring spend about as long on the way out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.decompose.routes import PricedRoutes, Routes
from hubroute.decompose.scenarios.routing import q_routes
from hubroute.decompose.scenarios.routing.network import Network

_RINGS = 7
_CELLS_PER_STOP, _FEWEST_CELLS, _MOST_CELLS = 10, 24, 200
_ROUTES_PER_RING = 10


class _Type(NamedTuple):
    """Resources count in shares of their limit. Matrices are by resource, and then by pair of nodes."""

    #: By direction: forward arcs are ``[0][to, from]``. One entry if the two are equal.
    paid: list[Floats]
    legs: list[Floats]
    #: By load and customer.
    loads: Floats
    cells: int
    steps: Ints


def _both_ways(matrix: Floats) -> list[Floats]:
    return [np.ascontiguousarray(matrix.swapaxes(-1, -2)), np.ascontiguousarray(matrix)]


def _type(network: Network, number: int) -> _Type:
    vehicles, size = network.pricer.vehicles, network.customers
    kind, roads, schedule = vehicles.types[number], vehicles.distances < np.inf, vehicles.schedule
    extra, legs = vehicles.surcharges(number), []
    paid = np.where(roads, network.arcs + (0.0 if extra is None else extra), np.inf)
    if 0 < kind.max_distance < np.inf:
        legs.append(np.where(roads, vehicles.distances, 0.0) / kind.max_distance)
    stops = float(size)
    if schedule is not None:
        hours = np.minimum(schedule.latest[size:], kind.latest) - np.maximum(
            schedule.earliest[size:], kind.earliest
        )
        if 0 < (longest := min(kind.max_duration, hours.max())) < np.inf:
            half = schedule.service / 2
            legs.append((kind.time_factor * schedule.travel + (half[:, None] + half)) / longest)
            stops = int(np.searchsorted(np.sort(schedule.service[:size]).cumsum(), longest, side="right"))
    loads = np.minimum(vehicles.shares(number).reshape(-1, size), 2.0)
    loads = loads[np.argsort(-loads.sum(axis=1), kind="stable")][: max(1, (loads.sum(axis=1) > 1).sum())]
    usual = min(stops, 1 / max(loads[0].mean(), 1e-9))
    cells = int(np.clip(_CELLS_PER_STOP * usual, _FEWEST_CELLS, _MOST_CELLS))
    steps = np.floor(loads[0] * cells).astype(np.int64)
    # A customer too light for a cell takes one all the same, and the vehicle gets one more for each.
    cells, steps = cells + int(min(stops, (steps == 0).sum())), np.maximum(steps, 1)
    cells = min(cells, int(np.sort(steps)[::-1][: int(stops)].sum()))
    stacked = np.reshape(legs, (len(legs), *roads.shape))
    directions = 1 if np.array_equal(paid, paid.T) and np.array_equal(stacked, stacked.swapaxes(1, 2)) else 2
    return _Type(_both_ways(paid)[:directions], _both_ways(stacked)[:directions], loads, cells, steps)


class Rings:
    """Its rows are by depot, type, ring and resource: the routes use at most 1 of the resource on average."""

    def __init__(self, network: Network) -> None:
        self._network, size, vehicles = network, network.customers, network.pricer.vehicles
        self._types = [_type(network, number) for number in range(len(vehicles.types))]
        resources = max(len(kind.legs[0]) + len(kind.loads) for kind in self._types)
        self.shape = (network.depots, len(self._types), _RINGS, resources)
        self.size = math.prod(self.shape)
        trips = vehicles.distances[:size, size:] + vehicles.distances[size:, :size].T
        #: By depot, type and customer: its ring, or −1 if it is out of reach.
        self._ring = np.full((*self.shape[:2], size), -1)
        for depot, number in np.argwhere(network.dispatch < np.inf).tolist():
            usable = network.reach_of(depot, number)
            way = np.minimum(
                trips[usable, depot], trips[usable, depot].max(where=trips[usable, depot] < np.inf, initial=0)
            )
            rings = _RINGS if len(self._types[number].legs[0]) else 1
            self._ring[depot, number, usable] = np.minimum(
                rings * (way / (way.max(initial=0.0) or 1.0)) ** 1.3, rings - 1
            )

    def lines(self, routes: Routes) -> csr_array:
        (route, stop), (leg, tails, heads) = self._network.stops(routes), routes.legs()
        depot, vehicle, count = routes.depot, routes.vehicle, len(routes)
        ring, used = np.zeros(count, dtype=np.int64), np.zeros((count, self.shape[-1]))
        np.maximum.at(ring, route, self._ring[depot[route], vehicle[route], stop])
        for number, kind in enumerate(self._types):
            amounts = [np.bincount(leg, legs[heads, tails], count) for legs in kind.legs[0]]
            amounts += [np.bincount(route, loads[stop], count) for loads in kind.loads]
            used[vehicle == number, : len(amounts)] = np.transpose(amounts)[vehicle == number] - 1
        rows = np.ravel_multi_index((depot, vehicle, ring, 0), self.shape)[:, None] + np.arange(
            self.shape[-1]
        )
        starts = np.arange(count + 1) * self.shape[-1]
        return csr_array((used.ravel(), rows.ravel(), starts), (count, self.size))

    def _cheapest(
        self, kind: _Type, nodes: Ints, first: int, own: Floats, prices: Floats
    ) -> tuple[Floats, Ints]:
        """Return the cheapest route through each of the ``nodes`` from ``first`` on. The depot comes last."""
        steps, tables, into = kind.steps[nodes[:-1]], [], np.empty((len(nodes), len(nodes)))
        for paid, legs in zip(kind.paid, kind.legs, strict=True):
            q_routes.gather(paid, legs, prices, own, nodes, into)
            tables.append(q_routes.new_paths(kind.cells, len(steps)))
            q_routes.fill(into, steps, tables[-1])
        costs = np.empty(len(steps) - first)
        tours = np.full((len(costs), kind.cells // int(steps.min()) + 2), len(steps))
        q_routes.join(tables[0], tables[-1], steps, first, costs, tours)
        return costs, tours

    def price(
        self,
        visits: Floats,
        dispatch: Floats,
        duals: Floats,
        among: Iterable[tuple[int, int]],
        near: Bools | None,
    ) -> PricedRoutes:
        """Take reduced costs as ``RoutePricer`` does, and the duals of the rings' rows."""
        network, prices, found = self._network, -duals.reshape(self.shape), []
        bounds = np.zeros(self._ring.shape)
        for depot, number in among:
            network.require_time()
            kind, ring = self._types[number], self._ring[depot, number]
            order = np.flatnonzero((ring >= 0) & (True if near is None else near[:, depot]))
            order, moving = order[np.argsort(ring[order], kind="stable")], len(kind.legs[0])
            ends = np.searchsorted(ring[order], np.arange(_RINGS + 1))
            for first, end, own in zip(ends, ends[1:], prices[depot, number], strict=False):
                if first < end:
                    inside, nodes = order[:end], np.append(order[:end], network.customers + depot)
                    paid = (
                        visits[inside, depot] + own[moving : moving + len(kind.loads)] @ kind.loads[:, inside]
                    )
                    paid = np.append(paid, dispatch[depot, number] - own[: moving + len(kind.loads)].sum())
                    costs, tours = self._cheapest(kind, nodes, first, paid, own[:moving].copy())
                    bounds[depot, number, inside[first:]] = np.minimum(costs, 0.0)
                    distinct = np.unique(costs.astype(np.float32), return_index=True)[1][:_ROUTES_PER_RING]
                    tours = tours[distinct[costs[distinct] < 0]]
                    width = (tours < end).sum(axis=1).max(initial=1) + 2
                    found.append(Routes.of(nodes[tours[:, :width]], depot, number))
        return PricedRoutes(Routes.stacked(found), bounds)
