"""The trucks' tours. Satellites are few, so every set of them has its shortest tour in a table."""

import numpy as np
from numba import njit

from hubroute.heuristics.routing import search_routes
from two_echelon.problem import Instance, Tours

#: The table has an entry for each set: a million, for this many satellites.
MOST_SATELLITES = 20
#: Up to this many satellites in use, the trucks for given loads are found exactly.
_MOST_PARTITIONED = 12


def _set_sums(values: np.ndarray) -> np.ndarray:
    """Return the sum over each set. Set number k holds the members whose bits k has."""
    sums = np.zeros(1, dtype=values.dtype)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


@njit(cache=True)
def _paths(legs: np.ndarray) -> np.ndarray:
    """Return by set and last stop the shortest way from the platform, the last node (Held and Karp, 1962)."""
    size = len(legs) - 1
    paths = np.full((1 << size, size), np.inf)
    for visited in range(1, 1 << size):
        for last in range(size):
            if visited >> last & 1:
                before = visited ^ 1 << last
                least = np.inf if before else legs[size, last]
                for stop in range(size):
                    least = min(least, paths[before, stop] + legs[stop, last])
                paths[visited, last] = least
    return paths


def shortest_tour(instance: Instance, platform: int, stops: np.ndarray) -> list[int]:
    legs = instance.legs(stops, [platform])
    paths, left, tour = _paths(legs), 2 ** len(stops) - 1, [len(stops)]
    for _ in stops:
        tour.append(int((paths[left] + legs[:-1, tour[-1]]).argmin()))
        left ^= 1 << tour[-1]
    return [platform, *stops[tour[:0:-1]]]


def _tour_lengths(instance: Instance, platform: int, stops: np.ndarray) -> np.ndarray:
    return (_paths(instance.legs(stops, [platform])) + instance.matrix[stops, platform]).min(axis=1)


@njit(cache=True)
def _add_parts(before: np.ndarray, costs: np.ndarray, repeat: bool) -> tuple[np.ndarray, np.ndarray]:
    """Let each set give a part, or if ``repeat`` any number, to ``costs``. Return its cost and last part."""
    after, parts = before.copy(), np.zeros(len(costs), dtype=np.int64)
    for whole in range(len(costs)):
        part = whole
        while part:
            cost = costs[part] + (after if repeat else before)[whole ^ part]
            if cost < after[whole]:
                after[whole], parts[whole] = cost, part
            part = (part - 1) & whole
    return after, parts


def plan_trucks(instance: Instance, platforms: list[int], loads: dict[int, float]) -> tuple[float, Tours]:
    """Return the cheapest trucks for these satellites' loads, and their cost without the platforms'."""
    stops, amounts = np.array(list(loads), dtype=int), np.array(list(loads.values()))
    if len(stops) > _MOST_PARTITIONED:
        demand = np.bincount(stops, amounts, instance.size)
        limits = {
            "customers": stops,
            "vehicle_cost": instance.truck_cost,
            "depot_capacity": instance.capacity,
        }
        found = search_routes(
            instance.matrix, platforms, demand, instance.truck_capacity, iterations=200, **limits
        )
        return found.cost, [[depot, *visited] for depot, visited in found.routes]
    sums, steps, trucks = _set_sums(amounts) * (1 - 1e-10), [], []
    costs = empty = np.where(np.arange(len(sums)), np.inf, 0.0)
    for platform in platforms if len(stops) else ():
        tours = instance.truck_cost + _tour_lengths(instance, platform, stops)
        own, by_truck = _add_parts(empty, np.where(sums <= instance.truck_capacity, tours, np.inf), True)
        costs, by_platform = _add_parts(
            costs, np.where(sums <= instance.capacity[platform], own, np.inf), False
        )
        steps.append((platform, by_platform, by_truck))
    left = len(sums) - 1
    for platform, by_platform, by_truck in reversed(steps):
        served = by_platform[left]
        left ^= served
        while truck := by_truck[served]:
            trucks.append(shortest_tour(instance, platform, stops[truck >> np.arange(len(stops)) & 1 == 1]))
            served ^= truck
    return costs[-1], trucks


class TruckPricer:
    """A column is a tour and what it brings to each satellite. The best loads fill the truck greedily."""

    def __init__(self, instance: Instance) -> None:
        satellites, platforms = instance.of("satellite"), instance.of("platform")
        unit, self._bits = instance.demand.sum() or 1.0, np.arange(len(satellites))
        self._rooms = instance.capacity[satellites] / unit
        self._holds = instance.capacity[platforms].clip(max=instance.truck_capacity) / unit
        self._short = np.flatnonzero(_set_sums(np.ones(len(satellites))) <= 4)
        self.lengths = [_tour_lengths(instance, platform, satellites) for platform in platforms]

    def price(
        self,
        platform: int,
        route: float,
        visits: np.ndarray,
        loads: np.ndarray,
        pairs: np.ndarray,
        exact: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Take the reduced costs of a route, a visit, a unit of load and a pair of stops on one route.

        Return the best columns' stops, loads and lengths, and the least reduced cost.
        """
        lengths, holds, sets = self.lengths[platform], self._holds[platform], self._short
        if exact and len(sets) < len(lengths):
            # At any price for its room, a truck earns at most that price and what each stop pays above it.
            room = max(0.0, -np.median(loads))
            earned = _set_sums(visits + self._rooms * np.minimum(loads + room, 0.0)) - room * holds
            sets = np.flatnonzero(lengths + earned + route + pairs.clip(max=0.0).sum() < 0)
        order = np.argsort(loads)
        stops = (sets[:, None] >> self._bits & 1).astype(bool)
        wanted = stops[:, order] * (self._rooms * (loads < 0))[order]
        brought = np.diff(wanted.cumsum(axis=1).clip(max=holds), prepend=0.0)[:, np.argsort(order)]
        costs = lengths[sets] + route + np.where(stops, visits, 0.0).sum(axis=1) + brought @ loads
        for a, b in np.argwhere(pairs):
            costs[stops[:, a] & stops[:, b]] += pairs[a, b]
        best = np.argsort(costs)[:10]
        best = best[costs[best] < -1e-9 * np.abs(visits[np.isfinite(visits)]).sum()]
        return stops[best], brought[best], lengths[sets[best]], costs.min(initial=0.0)
