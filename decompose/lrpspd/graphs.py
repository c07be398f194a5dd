"""The pricing graph of each depot and vehicle type: everything in it that does not depend on the duals."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Floats, Ints
from hubroute.decompose.lrpspd.completion import NO_TABLE
from hubroute.decompose.lrpspd.labels import LIMITS, Graph, Key
from hubroute.decompose.lrpspd.network import Network
from hubroute.decompose.lrpspd.node import Subproblem
from hubroute.instances.schema.distance import shortest_from
from hubroute.models.lrpspd.fleet import leg_times
from hubroute.models.lrpspd.loads import forgiving

_NO_WORDS = np.zeros((0, 0), dtype=np.uint64)
_NO_INDICES = np.zeros(0, dtype=np.int64)
# A table of completion bounds pays with many customers, on a grid that loses little of the loads.
_TABLE_FROM_CUSTOMERS = 90
_CELLS, _MOST_CELLS, _MOST_ROUNDING = (160, 400), 2500, 0.08


class Graphs(NamedTuple):
    """Both directions, still without costs, arcs and memory. With no ``cells`` there is no table."""

    forward: Graph
    backward: Graph
    cells: int
    steps: Ints


def at_depot(matrix: NDArray[Any], customers: int, depot: int) -> NDArray[Any]:
    """Copy the customers' part of a matrix over all nodes, with one depot as the last vertex."""
    part = matrix[: customers + 1, : customers + 1].copy()
    part[-1, :-1], part[:-1, -1] = (
        matrix[customers + depot, :customers],
        matrix[:customers, customers + depot],
    )
    return part


def _way_back(legs: Floats) -> Floats:
    """Return the shortest way from each vertex to the depot, a little shorter for rounding errors."""
    return np.r_[shortest_from(legs[:-1, :-1].T, legs[:-1, -1]), 0.0] * (1 - 1e-12)


def _less(limit: float, needed: Floats) -> Floats:
    return limit - needed if limit < math.inf else np.full(len(needed), limit)


def _with_limits(graph: Graph, time: Floats, distance: Floats, windows: Floats, most: Floats) -> Graph:
    """A path must leave enough of each resource for the shortest way back, which need not be direct."""
    limits, back = np.zeros(len(time), dtype=LIMITS), _way_back(time)
    limits["opens"], limits["closes"] = windows[0], np.minimum(windows[1], _less(windows[1, -1], back))
    limits["duration"], limits["distance"] = _less(most[0], back), _less(most[1], _way_back(distance))
    # No path reaches a vertex with no way back, and the kernels are spared ∞ − ∞.
    limits["closes"] = np.where(np.isinf(back), windows[1], limits["closes"])
    time, distance = np.ascontiguousarray(time), np.ascontiguousarray(distance)
    return graph._replace(
        plain=False,
        limited=True,
        shifts=bool(most[0] < math.inf),
        time=time,
        distance=distance,
        limits=limits,
    )


def _scarcer_than_load(graph: Graph, stops: float) -> Key | None:
    """Return the key of the resource that a route runs out of long before it is full, if there is one."""

    def legs_within(limit: float, legs: Floats) -> float:
        near = np.sort(legs[:-1], axis=1)[:, :5]
        usual = near[near < math.inf].sum() / near.size
        return limit / usual if usual > 0 and limit > 0 else math.inf

    depot = graph.limits[-1]
    horizon = float(depot["closes"] - depot["opens"])
    windows = (graph.limits["closes"] - graph.limits["opens"]).mean() if horizon < math.inf else math.inf
    # Narrow windows fix the order of the stops, so that time splits a route well even if it is ample.
    choices = {
        "time": (horizon, 0.25 if windows < 0.4 * horizon else 1.0, graph.time),
        "duration": (float(depot["duration"]), 1.0, graph.time),
        "distance": (float(depot["distance"]), 1.0, graph.distance),
    }
    fits = {name: weight * legs_within(limit, legs) for name, (limit, weight, legs) in choices.items()}
    name = min(fits, key=fits.__getitem__)
    return Key(**{name: 1 / choices[name][0]}) if fits[name] < 1.5 * stops else None


def _grid(network: Network, vehicle: int, loads: Floats) -> tuple[int, Ints]:
    """Return the cells of a vehicle, and each vertex's. Whole amounts fit a grid of their own unit."""
    capacity = int(min(network.instance.fleet[vehicle].capacity, _MOST_CELLS))
    for cells in sorted((capacity, *_CELLS)) if network.customers >= _TABLE_FROM_CUSTOMERS else ():
        # This nudge is less in all than the one in ``room_left``.
        steps = np.floor(loads * cells * (1 + 1e-8)).astype(np.int64)
        if steps[:-1].min() > 0 and steps.sum() > (1 - _MOST_ROUNDING) * cells * loads.sum():
            return cells, steps
    return 0, _NO_INDICES


def graphs_of(network: Network, subproblem: Subproblem) -> Graphs:
    (depot, vehicle), size, instance = subproblem, network.customers, network.instance
    amounts = np.c_[network.loads.amounts[:, :size], np.zeros(2)] / network.loads.sizes[vehicle]
    # On this grid sums are exact, so equal loads compare equal. Rounding down loses no route.
    delivery, pickup = np.ascontiguousarray(np.floor(amounts * 2.0**46) / 2.0**46)
    share = float(amounts[0].sum() / amounts.sum()) if amounts.any() else 0.5
    loads = share * delivery + (1 - share) * pickup

    def plain(dropped: Floats, taken: Floats, peak_share: float) -> Graph:
        costs = {"cost": NO_TABLE, "length": NO_TABLE, "rest": NO_TABLE, "penalty": np.zeros(0)}
        words = dict.fromkeys(("keep", "toggle", "marks"), _NO_WORDS)
        unset: dict[str, Any] = {"starts": _NO_INDICES, "heads": _NO_INDICES, **costs, **words}
        unset |= {"time": NO_TABLE, "distance": NO_TABLE, "limits": np.zeros(0, dtype=LIMITS)}
        unset |= {
            "plain": not amounts.any(axis=1).all(),
            "limited": False,
            "shifts": False,
            "signatures": np.zeros(0, dtype=np.uint64),
        }
        return Graph(
            dropped=dropped, taken=taken, key=Key(peak_share, 1 - peak_share), peak_share=peak_share, **unset
        )

    forward, backward = plain(delivery, pickup, share), plain(pickup, delivery, 1 - share)
    most = forgiving(np.array([network.fleet.max_duration[vehicle], network.fleet.max_distance[vehicle]]))
    at = network.positions[np.r_[:size, size + depot]]
    windows = np.array([instance.earliest[at], forgiving(instance.latest[at])])
    if most[0] >= windows[1, -1] - windows[0, -1]:
        most[0] = math.inf
    clocked = min(most[0], windows[1].min()) < math.inf
    if clocked or most[1] < math.inf:
        distance = at_depot(network.distances(), size, depot)
        roads = np.where(distance < math.inf, 0.0, math.inf)
        time = roads + leg_times(instance)[np.ix_(at, at)] if clocked else roads
        distance, windows = distance if most[1] < math.inf else roads, windows * [[clocked], [1]]
        forward = _with_limits(forward, time, distance, windows, most)
        backward = _with_limits(backward, time.T, distance.T, -windows[::-1], most)
        if key := _scarcer_than_load(forward, 1 / max(loads.mean(), 1e-9)):
            forward, backward = forward._replace(key=key), backward._replace(key=key)
    return Graphs(forward, backward, *_grid(network, vehicle, loads))
